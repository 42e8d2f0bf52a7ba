"""The `market` model against known truth, on the market simulator.

    python -m tools.studies.simulated [--runs 8] [--days 25] [--uncalibrated]

Each run calibrates on five days and filters on through those after them. With --uncalibrated each
day is the first of a symbol without a calibration, and the band is judged from its fifth minute on.
The EWMA that `log_vol` must beat has its step, its memory and its scale chosen with hindsight.
"""

import argparse
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.signal import lfilter

from hfsv_batch.fitting.levels import live_bins, with_level
from hfsv_batch.fitting.run import sample
from hfsv_batch.fitting.settings import FitSettings
from hfsv_stream.errors import HfsvWarning
from hfsv_stream.filter.bank import ParticleBank
from hfsv_stream.filter.settings import FilterSettings
from hfsv_stream.model.fit import SymbolFit
from hfsv_stream.model.general import general_fit
from hfsv_stream.simulation.days import MARKET, simulate_days
from hfsv_stream.simulation.design import COARSE, ONE_TICK, THIN, WIDE, Design
from hfsv_stream.ticks.records import Day
from tools.results import RESULTS, print_table
from tools.studies.samples import DELTA, kept

STOCKS = {
    "$180, trades": WIDE,
    "$180, mid-quotes": replace(WIDE, quotes=True),
    "$14, trades": ONE_TICK,
    "$14, mid-quotes": replace(ONE_TICK, quotes=True),
    "thin, trades": THIN,
    "coarse, trades": COARSE,
    "coarse, mid-quotes": replace(COARSE, quotes=True),
}
FITTED_DAYS = 5
FOLDER = RESULTS / "simulated"
_FIFTH_MINUTE, _HORIZON = round(240 / DELTA), round(FilterSettings.horizon / DELTA)


@dataclass(frozen=True)
class Run:
    """Days on the grid, each from its first tick, and the truth at the later ones' bins."""

    name: str
    price: str
    earlier: list[Day]
    later: list[Day]
    truth: list[np.ndarray]


def simulate(design: Design, seed: int, days: int) -> Run:
    name = f"{design.price:g}-{design.quotes}-{seed}"

    def draw() -> Run:
        pairs = [
            (day.binned(DELTA), day) for day in simulate_days(design, FITTED_DAYS + days, seed)
        ]
        binned = [day for day, _ in pairs]
        truth = [whole.truth_at(day.bins["time"]) for day, whole in pairs[FITTED_DAYS:]]
        price = "mid" if design.quotes else "trades"
        return Run(name, price, binned[:FITTED_DAYS], binned[FITTED_DAYS:], truth)

    return kept(FOLDER / f"{name}-{days}", Run, draw)


def sampled(run: Run, draws: int | None) -> SymbolFit:
    def draw() -> SymbolFit:
        settings = FitSettings(DELTA, draws=draws, chains=3 if draws else FitSettings.chains)
        with warnings.catch_warnings(action="ignore", category=HfsvWarning):
            return sample(run.earlier, settings, MARKET.session_seconds)

    return kept(FOLDER / f"draws-{draws or 'auto'}" / run.name, SymbolFit, draw)


def estimates(run: Run, draws: int | None, uncalibrated: bool) -> list[np.ndarray]:
    def bank(fit: SymbolFit) -> ParticleBank:
        return ParticleBank([run.name], [fit], FilterSettings(DELTA), MARKET.seconds_per_year)

    if uncalibrated:
        fit = general_fit(MARKET.session_seconds, run.price)
        return [bank(fit).step(live_bins([day])) for day in run.later]
    running = bank(with_level(sampled(run, draws), run.earlier, 0))
    return [running.step(live_bins([day])) for day in run.later]


def best_ewma_error(runs: Sequence[Run]) -> float:
    """The least root mean square error in log volatility, over steps and memories."""
    errors = []
    for lag, memory in product((1, 3, 12, 24, 60), (60, 150, 300, 600, 1200, 2400, 4800)):
        keep, misses = np.exp(-DELTA / memory), []
        for run in runs:
            squares = []
            for bins in (day.bins for day in (run.earlier[-1], *run.later)):
                latest = np.maximum.accumulate((bins["price"] > 0) * np.arange(len(bins)))
                x = np.log(bins["price"][latest])
                squares.append((x - x[np.maximum(np.arange(len(x)) - lag, 0)]) ** 2)
            smooth = lfilter([1 - keep], [1, -keep], np.concatenate(squares))[len(squares[0]) :]
            misses.append(np.log(smooth + 1e-30) / 2 - np.concatenate(run.truth)["log_vol"])
        errors.append(np.concatenate(misses).std())
    return min(errors)


def row(runs: Sequence[Run], found: Sequence[list[np.ndarray]], skipped: int) -> list[str]:
    days = [
        pair
        for run, each in zip(runs, found, strict=True)
        for pair in zip(each, run.truth, strict=True)
    ]
    ours, true = (
        np.concatenate([day[skipped:] for day in side]) for side in zip(*days, strict=True)
    )
    closes, true_closes = (np.array([day[-1] for day in side]) for side in zip(*days, strict=True))

    def held(rows: np.ndarray, name: str, value: np.ndarray) -> np.ndarray:
        return (rows[f"{name}_lo"] <= value) & (value <= rows[f"{name}_hi"])

    ahead = [
        held(e[:-_HORIZON], "iv_ahead", t["iv"][_HORIZON:] - t["iv"][:-_HORIZON]) for e, t in days
    ]
    ratios = closes["iv"] / true_closes["iv"]
    with_jumps = (closes["iv"] + closes["jump_var"]) / (true_closes["iv"] + true_closes["jump_var"])
    ewma = kept(FOLDER / f"ewma-{runs[-1].name}-{len(days)}", float, lambda: best_ewma_error(runs))
    by_run = ratios.reshape(len(runs), -1).mean(axis=1)
    return [
        f"{ratios.mean() - 1:+.1%}",
        f"{by_run.std(ddof=1) / np.sqrt(len(runs)):.1%}",
        f"{with_jumps.mean() - 1:+.1%}",
        f"{np.median(np.abs(np.log(ratios))):.3f}",
        f"{held(closes, 'iv', true_closes['iv']).mean():.1%}",
        f"{np.concatenate(ahead).mean():.1%}",
        f"{held(ours, 'log_vol', true['log_vol']).mean():.1%}",
        f"{np.sqrt(np.mean((ours['log_vol'] - true['log_vol']) ** 2)):.3f}",
        f"{ewma:.3f}",
    ]


def main() -> None:
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=layout)
    parser.add_argument("--runs", type=int, default=8, help="calibrations of each stock")
    parser.add_argument("--days", type=int, default=25, help="filtered after each")
    parser.add_argument(
        "--seed", type=int, default=200, help="of the first run; 0 to 107 were seen"
    )
    parser.add_argument("--draws", type=int, default=50, help="0 runs to convergence")
    parser.add_argument("--stocks", nargs="+", default=[""], help="words of their labels")
    parser.add_argument("--uncalibrated", action="store_true")
    options = parser.parse_args()
    rows = [["stock", "bias of IV", "s.e.", "with jumps", "its error", "`iv` held"]]
    rows[0] += ["`iv_ahead` held", "`log_vol` held", "its error", "the best EWMA's"]
    for label, design in STOCKS.items():
        if not any(word in label for word in options.stocks):
            continue
        runs = [simulate(design, options.seed + k, options.days) for k in range(options.runs)]
        found = [estimates(run, options.draws or None, options.uncalibrated) for run in runs]
        rows.append([label, *row(runs, found, _FIFTH_MINUTE * options.uncalibrated)])
    print_table("Known truth", rows)


if __name__ == "__main__":
    main()
