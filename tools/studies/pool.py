"""Fit the numbers that all symbols share, and write hfsv_stream/model/pooled.json.

    HFSV_TICK_DATA=FOLDER python -m tools.studies.pool [--steps 3] [--resume]

It reads the development days alone. Each market weighs the same, and so do its sets.

    level       Gauss–Newton steps on the QLIKE of the level's own forecasts, from `START`
    forecast    a ridge regression, by QLIKE, of what those forecasts miss
    the rest    medians of the folds' calibrations, and the widening that makes `iv_close` hold

Real targets hold bounce, and a level fitted to them alone would learn to forecast it. So for the
level, simulated stocks with their true variance count as two more markets.

The same numbers without each market go to results/pooled, for the scoreboard. There the level's
last step is taken without that market, which for a quadratic loss would be the whole refit.
"""

import json
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from hfsv_stream.filter.level.forecast import FEATURES, HORIZONS
from hfsv_stream.model import pooled
from hfsv_stream.model.usual import ROUND_THE_CLOCK
from hfsv_stream.simulation.days import MARKET
from tools.studies import simulated
from tools.studies.replays import Replay, all_forecasts, replay
from tools.studies.samples import SETS, Fold, folds
from tools.studies.scoreboard import LEFT_OUT, parser_for

# Round numbers from the samplers' fits and a first look at the corpus. The loss is flat in many
# directions, such as all variances and all noises together, and a penalty holds those here.
START = {
    "factor_var": [0.2, 0.2, 0.2, 0.15, 0.1],
    "factor_seconds": [60.0, 500.0, 4000.0, 7e4, 3e6],
    "activity_var": [0.1, 0.1, 0.15],
    "bias_var": [0.06, 0.1],
    "bias_seconds": 3e5,
    "ticks_on_variance": 0.9,
    "fine_on_activity": 0.25,
    "fine_seconds": 35.0,
    "fine_changes": 2.0,
    "ticks_seconds": 10.0,
    "ticks_changes": 2.0,
    "kernel_information": 0.2,
    "cap": 15.0,
    "night_seconds": 8000.0,
    "opening_var": 0.1,
    "pattern_mix": [0.45, 0.38, 0.25],
    "burst_var_power": 0.5,
    "burst_noise_power": 0.4,
    "bounce_power": 0.2,
}
# Fifteen days say nothing of the slowest states, and the loss is flat in the cap.
HELD = {("factor_var", 4), ("factor_seconds", 4), ("bias_seconds", 0), ("bias_var", 1), ("cap", 0)}
FREE = [(n, k) for n, v in START.items() for k in range(np.size(v)) if (n, k) not in HELD]

HORIZON_WEIGHTS = np.array([1.0, 1.0, 0.3, 0.1])
_SIMULATED, _SIMULATED_WEIGHT = "simulated", 2.0
_PENALTY, _DAMPING, _NUDGE, _RIDGE = 1e-3, 5e-4, 0.1, 5e-3
_MOST_RATIO = 30.0  # a target beyond this many times its forecast pulls no harder
_TYPICAL = (
    *("theta", "tau2", "fast_theta", "fast_sd", "stale_prob", "tick_clock", "reversion"),
    *("jump_rate", "outlier_prob", "level_sd", "level_memory"),
)
_GENERAL_TERMS = 6  # later ones are each market's own
_WIDENINGS, _HELD_SHARE = (1.0, 1.5, 2.0), 0.93


def market_of(each: Replay) -> str:
    return SETS[each.fold.set].market if each.fold.set in SETS else _SIMULATED


@dataclass(frozen=True)
class Problem:
    """All forecasts end to end. Each `group`, a fold at one horizon, has a free constant."""

    target: np.ndarray
    horizon: np.ndarray
    group: np.ndarray
    market: np.ndarray
    weight: np.ndarray

    @classmethod
    def of(cls, replays: Sequence[Replay], logs: np.ndarray) -> "Problem":
        target, horizon, floor = (
            np.concatenate([getattr(each, name) for each in replays])
            for name in ("target", "horizon", "floor")
        )
        lengths = [len(each.at) for each in replays]
        fold = np.repeat(np.arange(len(replays)), lengths)
        group = np.unique(fold * len(HORIZONS) + horizon, return_inverse=True)[1]
        market = np.repeat([market_of(each) for each in replays], lengths)
        problem = cls(target, horizon, group, market, np.zeros(len(target)))

        # A set counts by the share of its own loss that is saved.
        ratios = problem.ratios(logs)
        losses = ratios - np.log(np.maximum(target, floor)) + logs + problem.constants(logs) - 1
        markets = {each.fold.set: market_of(each) for each in replays}
        sizes, sets = Counter(markets.values()), np.repeat([r.fold.set for r in replays], lengths)
        for name, place in ((name, place) for name in markets for place in range(len(HORIZONS))):
            if (rows := (sets == name) & (horizon == place)).any():
                share = _SIMULATED_WEIGHT if markets[name] == _SIMULATED else 1.0
                share *= HORIZON_WEIGHTS[place] / sizes[markets[name]]
                problem.weight[rows] = share / max(losses[rows].mean(), 0.3) / rows.sum()
        return problem

    def means(self, values: np.ndarray) -> np.ndarray:
        return (np.bincount(self.group, values) / np.bincount(self.group))[self.group]

    def constants(self, logs: np.ndarray) -> np.ndarray:
        return np.log(self.means(self.target * np.exp(-logs)))

    def ratios(self, logs: np.ndarray) -> np.ndarray:
        return self.target * np.exp(-logs - self.constants(logs))

    def centred(self, columns: np.ndarray) -> np.ndarray:
        return columns - np.column_stack([self.means(column) for column in columns.T])

    def newton(self, design: np.ndarray, logs: np.ndarray, rows: np.ndarray) -> tuple[Any, Any]:
        """The loss's curvature and downward slope over some rows, for a `centred` design."""
        ratios = np.minimum(self.ratios(logs), _MOST_RATIO)
        weight, design = self.weight[rows] / self.weight[rows].sum(), design[rows]
        return (design.T * weight) @ design, design.T @ (
            weight * (ratios / self.means(ratios) - 1)[rows]
        )


def _as_vector(level: dict[str, Any]) -> np.ndarray:
    return np.log([np.ravel(level[name])[k] for name, k in FREE])


def _as_level(vector: np.ndarray) -> dict[str, Any]:
    level = {name: np.array(value, float) for name, value in START.items()}
    for (name, k), value in zip(FREE, np.exp(vector), strict=True):
        level[name].flat[k] = float(f"{value:.3g}")
    return {name: value.tolist() for name, value in level.items()}


def fit_level(replays: Sequence[Replay], start: dict[str, Any], steps: int) -> dict[str, Any]:
    """The level's numbers without each market, and under "" with all."""

    def logs_at(vector: np.ndarray) -> np.ndarray:
        return all_forecasts(replays, {**pooled.shipped(), "level": _as_level(vector)})[0]

    vector, unit = _as_vector(start), np.eye(len(FREE))
    for _ in range(steps):
        here, logs = vector, logs_at(vector)
        problem = Problem.of(replays, logs)
        slopes = np.column_stack([logs_at(here + _NUDGE * row) - logs for row in unit]) / _NUDGE
        slopes, found = problem.centred(slopes), {}
        for market in ["", *sorted(set(map(market_of, replays)) - {_SIMULATED})]:
            curvature, pull = problem.newton(slopes, logs, problem.market != market)
            pull -= _PENALTY * (here - _as_vector(START))
            found[market] = here + np.linalg.solve(curvature + (_PENALTY + _DAMPING) * unit, pull)
        vector = found[""]
        print(_as_level(vector), file=sys.stderr, flush=True)
    return {market: _as_level(vector) for market, vector in found.items()}


def regress(problem: Problem, design: np.ndarray, logs: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Ridge weights on a `centred` design that best correct some rows' log forecasts."""
    weights, ridge = np.zeros(design.shape[1]), _RIDGE * np.eye(design.shape[1])
    for _ in range(8):
        curvature, pull = problem.newton(design, logs + design @ weights, rows)
        weights += 0.8 * np.linalg.solve(curvature + ridge, pull - ridge @ weights)
    return weights


def fit_forecast(replays: Sequence[Replay], given: pooled.Pooled) -> dict[str, list[float]]:
    """The regression's weights. Its constant leaves the mean forecast where the level has it."""
    logs, features = all_forecasts(replays, given)
    problem = Problem.of(replays, logs)
    design, weights = problem.centred(features), np.zeros((len(HORIZONS), len(FEATURES)))
    for place, row in enumerate(weights):
        rows = problem.horizon == place
        row += regress(problem, design, logs, rows)
        lost = problem.constants(logs + features @ row) - problem.constants(logs)
        row[FEATURES.index("constant")] = np.average(lost[rows], weights=problem.weight[rows])
    return dict(zip(FEATURES, weights.T.round(3).tolist(), strict=True))


def _over_markets(values: Sequence[tuple[str, Any]], average: Any = np.median) -> Any:
    markets = {market: [v for m, v in values if m == market] for market, _ in values}
    result = average([average(each, axis=0) for each in markets.values()], axis=0)
    return np.vectorize(lambda value: float(f"{value:.3g}"))(result).tolist()


def fit_general(replays: Sequence[Replay], level: dict[str, Any]) -> dict[str, Any]:
    """What is typical of trades and of mid-quotes, and the shape of a day that opens and closes."""
    general: dict[str, Any] = {}
    for price in ("trades", "mid"):
        chosen = [each for each in replays if each.fold.price == price]
        general[price] = {
            name: _over_markets([(market_of(r), np.median(r.fit.posterior[name])) for r in chosen])
            for name in _TYPICAL
        }
    mix = np.array([level["pattern_mix"], [1, 0, 0], [0, 0, 1]])
    shapes = [
        (market_of(each), mix @ each.patterns.terms[:, :_GENERAL_TERMS])
        for each in replays
        if each.fold.session_seconds < ROUND_THE_CLOCK
    ]
    return general | {"season": _over_markets(shapes, np.mean)}


def try_out(replays: Sequence[Replay], given: pooled.Pooled) -> list[tuple[str, np.ndarray]]:
    """For each fold: its last multiples, then the share of closes that each widening holds."""
    found = []
    for each in replays:
        days, shares = each.fold.yardsticks.days, []
        third, close = (
            np.searchsorted(each.bins["time"], days[n].cast(pl.Int64)) for n in ("third", "close")
        )
        for widening in _WIDENINGS:
            bank = each.bank({**given, "close_widening": widening})
            rows = bank.finish(each.bins, each.cleaned.copy(), each.estimates.copy())
            early, iv = rows[third], rows["iv"][close]
            shares.append(np.mean((early["iv_close_lo"] <= iv) & (iv <= early["iv_close_hi"])))
        multiples = np.exp(bank.risks.symbols["learnt"]["log_multiples"][0])
        found.append((market_of(each), np.r_[multiples, shares]))
    return found


def simulated_replays(draws: int | None) -> list[Replay]:
    """One run of each stock, with the true variance of each next minute as its target."""
    replays = []
    for label, design in simulated.STOCKS.items():
        run = simulated.simulate(design, 0, 15)
        fold = Fold(
            run.name, label, run.name, run.price, MARKET.session_seconds, run.earlier, run.later
        )
        time = np.concatenate([day.bins["time"][:-12:12] for day in run.later])
        target = np.concatenate([np.diff(truth["iv"][::12]) for truth in run.truth])
        targets = pl.DataFrame({"time": time, "target": target, "floor": target, "horizon": 0})
        replays.append(replay(fold, simulated.sampled(run, draws), targets))
    return replays


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--steps", type=int, default=3, help="of the level's fit")
    parser.add_argument("--resume", action="store_true", help="start from the shipped level")
    options = parser.parse_args()
    draws = options.draws or None
    real = [replay(fold, fold.sampled(draws)) for name in options.sets for fold in folds(name)]
    start = pooled.shipped()["level"] if options.resume else START
    levels, tried = fit_level(real + simulated_replays(draws), start, options.steps), []

    LEFT_OUT.mkdir(parents=True, exist_ok=True)
    for market, level in levels.items():
        others = [each for each in real if market_of(each) != market]
        result = {**pooled.shipped(), "level": level, "general": fit_general(others, level)}
        result["forecast"] = fit_forecast(others, result)
        tried = tried or try_out(real, result)
        rest = [pair for pair in tried if pair[0] != market]
        result["multiples"] = _over_markets(rest)[:2]
        shares = _over_markets(rest, np.mean)[2:]
        result["close_widening"] = round(np.interp(_HELD_SHARE, shares, _WIDENINGS), 2)
        path = (
            LEFT_OUT / f"without-{market}.json"
            if market
            else Path(pooled.__file__).with_suffix(".json")
        )
        path.write_text(_compact(result) + "\n")


def _compact(value: Any, indent: str = "") -> str:
    """JSON with a line for each key."""
    if not isinstance(value, dict):
        return json.dumps(value)
    inner = indent + "  "
    lines = (f'{inner}"{key}": {_compact(each, inner)}' for key, each in value.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


if __name__ == "__main__":
    main()
