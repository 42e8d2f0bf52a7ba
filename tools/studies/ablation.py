"""What each part of the `market` model earns, on the corpus's development days.

    HFSV_TICK_DATA=FOLDER python -m tools.studies.ablation

A part is switched off and nothing is fitted again, so each row is the most that it can be worth.
The last row has neither particles nor level: it is one regression on trailing ratios to the
time-of-day patterns, fitted without the market that it is scored on.
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.signal import lfilter

from hfsv_batch.fitting.patterns import fit_patterns
from hfsv_stream.filter.level.forecast import FEATURES, HORIZONS
from hfsv_stream.filter.settings import FilterSettings
from hfsv_stream.model import season
from hfsv_stream.model.signals import BASIS_POINT
from tools.results import print_table
from tools.studies.pool import Problem, market_of, regress
from tools.studies.replays import Replay, replay
from tools.studies.samples import DELTA, SETS, folds
from tools.studies.scoreboard import against_best, parser_for, pooled_without, score

_MEMORIES = (30_000.0, 3000.0, 400.0, 60.0)
_AHEAD = HORIZONS.index(FilterSettings.horizon)


def without_terms(*words: str) -> Callable[[dict], None]:
    zeros = {name: [0.0] * len(HORIZONS) for name in FEATURES if name.startswith(words)}
    return lambda pooled: pooled["forecast"].update(zeros)


def with_level(**changes: Any) -> Callable[[dict], None]:
    return lambda pooled: pooled["level"].update(changes)


def without_hours(pooled: dict) -> None:
    pooled["level"]["factor_var"][2:] = [1e-6] * 3


EDITS = {
    "the whole model": lambda pooled: None,
    "without the forecast's correction": without_terms(""),
    "without its net moves": without_terms("drift"),
    "without its terms in the clock": without_terms("spike", "mark"),
    "without its terms in the level's states": without_terms("factor", "activity"),
    "without memory beyond minutes": without_hours,
    "without ticks as a measure": with_level(ticks_seconds=1e9),
    "without the fine measure": with_level(fine_seconds=1e9),
    "without the kernel as a measure": with_level(kernel_information=1e-9),
}


def edited(each: Replay, edit: Callable[[dict], None]) -> np.ndarray:
    pooled = copy.deepcopy(dict(pooled_without(market_of(each))))
    edit(pooled)
    return each.finish(pooled)


def without_particles(each: Replay) -> Replay:
    """The same fold, with every jump and bad print left in its moves."""
    bins, cleaned, estimates = each.bins, each.cleaned.copy(), each.estimates.copy()
    seen = np.flatnonzero(bins["price"] > 0)
    part = (np.cumsum(bins["resumed"]) + bins["day"])[seen]
    cleaned["move"], estimates["jump_var"] = 0.0, 0.0
    cleaned["move"][seen[1:]] = (
        np.diff(np.log(bins["price"][seen])) / BASIS_POINT * (np.diff(part) == 0)
    )
    past = slice(each.fitted)
    patterns = fit_patterns(bins[past], cleaned[past], DELTA, each.fold.session_seconds)
    return replace(each, cleaned=cleaned, estimates=estimates, patterns=patterns)


def _plain_features(each: Replay) -> np.ndarray:
    """Patterns ahead, trailing ratios to them, and the product's drifts, spikes and marks."""
    bins, moves, live = each.bins, each.cleaned["move"], ~each.cleaned["outage"]
    length, columns = bins["count"] * DELTA, []
    squares = (lfilter([1.0], [1.0, -np.exp(-DELTA / s)], moves) ** 2 for s in (10, 40))
    for values, terms in zip((*squares, bins["stamps"]), each.patterns.terms, strict=True):
        now, ahead = (
            season.series(season.clock(t, length - t, each.fold.session_seconds), terms)
            for t in (np.minimum((bins["index"] + 0.5) * DELTA + lead, length) for lead in (0, 150))
        )
        ratios = live * values / np.exp(now)
        ratios, slower = ratios / ratios[: each.fitted].mean(), 1.0
        prior = 2 / np.mean(moves[: each.fitted] != 0)  # two changes of price, at the slower mean
        for memory in _MEMORIES:
            sums, counts = lfilter([1.0], [1.0, -np.exp(-DELTA / memory)], [ratios, live])[
                :, each.at
            ]
            slower = (sums + prior * slower) / (counts + prior)
            columns.append(np.log(slower + 1e-3))
        columns.append(ahead[each.at])
    shared = [k for k, name in enumerate(FEATURES) if name.startswith(("drift", "spike", "mark"))]
    return np.column_stack(
        [*columns, each.forecasts(pooled_without(market_of(each)))[1][:, shared]]
    )


def regression_alone(replays: Sequence[Replay]) -> dict[str, np.ndarray]:
    """Estimates whose `iv_ahead`, where it is scored, is the plain regression's."""
    features = np.concatenate([_plain_features(each) for each in replays])
    lengths = [len(each.at) for each in replays]
    usual = np.repeat([each.patterns.log_rates[1] for each in replays], lengths)
    start = usual + features[:, 2 * len(_MEMORIES) + 1]  # the slower squares, with their pattern
    problem = Problem.of(replays, start)
    design, logs = problem.centred(features), start.copy()
    for market in set(problem.market):
        own = problem.market == market
        weights = regress(problem, design, start, ~own & (problem.horizon == _AHEAD))
        logs[own] += features[own] @ weights  # not `design`, whose centres are hindsight
    found, unit = {}, FilterSettings.horizon * BASIS_POINT**2
    parts = np.split(logs, np.cumsum(lengths)[:-1])
    for each, part in zip(replays, parts, strict=True):
        rows, scored = edited(each, lambda pooled: None), each.horizon == _AHEAD
        rows["iv_ahead"][each.at[scored] - each.fitted] = np.exp(part[scored]) * unit
        found[each.fold.name] = rows
    return found


def main() -> None:
    options = parser_for(__doc__).parse_args()
    names = [name for name in options.sets if SETS[name].corpus]
    fitted = (replay(f, f.sampled(options.draws or None)) for name in names for f in folds(name))
    replays = {each.fold.name: each for each in fitted}
    raw = {name: without_particles(each) for name, each in replays.items()}
    plain = regression_alone(list(raw.values()))
    runs = {label: lambda f, e=edit: edited(replays[f.name], e) for label, edit in EDITS.items()}
    runs["without the particles"] = lambda fold: edited(raw[fold.name], lambda pooled: None)
    runs["a plain regression alone"] = lambda fold: plain[fold.name]

    rows = [["", "`iv_ahead`", "`log_vol`", "its band", "IV error"]]
    for label, run in runs.items():
        scores = [score(name, False, run) for name in names]
        ahead, minute = (
            np.mean([against_best(s, span)[1] for s in scores]) for span in ("iv_ahead", "log_vol")
        )
        iv = np.mean([each["iv"]["median_abs_log_ratio"] for each in scores])
        band = np.mean([each["band"] for each in scores])
        others = [""] * 3 if "plain" in label else [f"{minute:+.1%}", f"{band:.1f}", f"{iv:.3f}"]
        rows.append([label, f"{ahead:+.1%}", *others])
    print_table("Means over the corpus's sets", rows)


if __name__ == "__main__":
    main()
