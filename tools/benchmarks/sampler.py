"""The sampler beside the plain Gibbs sweep, and how it scales.

python -m tools.benchmarks.sampler [5s 5s-leverage 1s 1s-leverage scaling memory converge]

The first four fit the `paper` model to one simulated day, on one core. Both samplers have the
same priors, and neither's warm-up is timed; the plain chain starts at the posterior median.
A bin is counted once for each chain. An ESS under about 30 is rough, and tends to be too high:
`--patience 10` runs ten times as long.
"""

import argparse
import math
import multiprocessing
import resource
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from hfsv_batch.fitting import priors, units
from hfsv_batch.fitting.diagnostics import ess
from hfsv_batch.fitting.run import KEPT_DRAWS, WARM_UP, fit_symbol
from hfsv_batch.fitting.settings import FitSettings
from hfsv_batch.fitting.start import make_teams
from hfsv_batch.fitting.survey import survey
from hfsv_batch.gibbs.sweep import Chains
from hfsv_stream.errors import HfsvWarning
from hfsv_stream.lanes import WIDTH
from hfsv_stream.simulation.days import MARKET, simulate_days
from hfsv_stream.simulation.design import PAPER, WIDE, Design
from hfsv_stream.ticks.records import Day
from tools.benchmarks.plain_sweep import PlainChain
from tools.results import print_table

NOISE_PRIOR = {"xi2": (2.5e-7, 1e-6)}  # the paper's: the plain sweep needs it conjugate
PLAIN_SECONDS = {5.0: 25.0, 1.0: 70.0}
OUR_SECONDS = {5.0: 4.0, 1.0: 8.0}


def days_of(design: Design, count: int, delta: float) -> list[Day]:
    return [day.binned(delta) for day in simulate_days(design, count, seed=1)]


def teams_of(days: Sequence[Day], settings: FitSettings) -> list[Chains]:
    """The fewest teams that hold the chains. A run to convergence would add some, for its cores."""
    constants = survey(days, settings.delta, MARKET.session_seconds)
    return make_teams(days, constants, replace(settings, draws=KEPT_DRAWS))


def for_a_while(work: Callable[[], np.ndarray], seconds: float) -> tuple[np.ndarray, float]:
    """What `work` gives, again and again for this much CPU time, and the time it took."""
    results, start = [], time.process_time()
    while (spent := time.process_time() - start) < seconds:
        results.append(work())
    return np.array(results), spent


def run_ours(day: Day, settings: FitSettings, seconds: float) -> tuple[dict, float]:
    (team,) = teams_of([day], settings)
    for _ in range(WARM_UP):
        team.sweep(tune=True)

    def sweep() -> np.ndarray:
        team.sweep()
        return team.u

    x, spent = for_a_while(sweep, seconds)
    return units.to_posterior(x.swapaxes(0, 1), settings.delta, 0.0, market=False), spent


def run_plain(day: Day, settings: FitSettings, start: dict, seconds: float) -> tuple[dict, float]:
    constants = survey([day], settings.delta, MARKET.session_seconds)
    prior = priors.at_delta(constants, settings)
    chain = PlainChain(day.bins["price"], settings.delta, prior, start, seed=0)
    chain.run(WARM_UP)
    blocks, spent = for_a_while(partial(chain.run, 50), seconds)
    draws = chain.named(np.concatenate(blocks))
    return {name: draws[name][None] for name in start}, spent


def mixing(delta: float, leverage: bool, patience: float) -> None:
    (day,) = days_of(replace(PAPER, rho=-0.5 if leverage else 0.0), 1, delta)
    settings = FitSettings(delta, "paper", leverage=leverage, priors=NOISE_PRIOR)
    # On one day, a fit runs as many chains as there are lanes.
    ours = run_ours(day, replace(settings, chains=WIDTH), patience * OUR_SECONDS[delta])
    start = {name: np.median(draws) for name, draws in ours[0].items()}
    runs = {"plain": run_plain(day, settings, start, patience * PLAIN_SECONDS[delta]), "ours": ours}

    names = [name for name in start if leverage or name != "rho"]
    rows: list[list[object]] = [
        ["sampler", "ns per bin and sweep", "slowest", "its ESS", "ESS per second", "× plain"]
    ]
    rows[0].append("sweeps per effective draw: " + " / ".join(names))
    rates = {}
    for label, (draws, seconds) in runs.items():
        sizes, sweeps = {name: ess(draws[name]) for name in names}, draws["mu"].size
        slowest = min(sizes, key=sizes.__getitem__)
        rates[label] = sizes[slowest] / seconds
        cost = seconds / sweeps / len(day.bins) * 1e9
        row = [label, f"{cost:.0f}", slowest, f"{sizes[slowest]:.0f}", f"{rates[label]:.3g}"]
        row.append(f"{rates[label] / rates['plain']:.0f}")
        rows.append([*row, " / ".join(f"{sweeps / size:.0f}" for size in sizes.values())])
    print_table(f"One day at {delta:g} s, {'with' if leverage else 'without'} leverage", rows)


def scaling(patience: float) -> None:
    days = days_of(WIDE, 60, 5.0)
    rows = [["model", "ms per sweep, 6 days", "60 days", "ratio", "ns per bin, 60 days"]]
    for model in ("paper", "market"):
        settings = FitSettings(model=model)
        costs = []
        for count in (6, 60):
            teams = teams_of(days[:count], settings)

            def sweep(teams: list[Chains] = teams) -> np.ndarray:
                for team in teams:
                    team.sweep()
                return teams[0].u

            sweep()
            done, seconds = for_a_while(sweep, 2 * patience)
            costs.append(seconds / len(done))
        bins = settings.chains * sum(len(day.bins) for day in days)
        figures = 1e3 * costs[0], 1e3 * costs[1], costs[1] / costs[0], costs[1] / bins * 1e9
        rows.append([model, *(f"{figure:.1f}" for figure in figures)])
    print_table("Four chains at 5 s, one core", rows)


def peak_megabytes() -> float:
    """Of a process that sets up 60 days at 1 s and sweeps. Later sweeps only add their draws."""
    for team in teams_of(days_of(WIDE, 60, 1.0), FitSettings(delta=1.0)):
        team.sweep(tune=True)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def memory(_: float) -> None:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        peak = pool.submit(peak_megabytes).result()
    print(f"\nPeak memory, `market`, four chains, 60 days at 1 s: {peak:.0f} MB", flush=True)


def converge(_: float) -> None:
    rows: list[list[object]] = [["model", "seconds", "sweeps", "least ESS", "worst R-hat"]]
    for design in (PAPER, WIDE):
        days, settings = days_of(design, 5, 5.0), FitSettings(model=design.model)
        teams_of(days, settings)[0].sweep()  # compile
        done: list[int] = []
        start = time.perf_counter()
        fit = fit_symbol(
            days,
            settings,
            session_seconds=MARKET.session_seconds,
            threads=2,
            progress=lambda sweeps, _, done=done: done.append(sweeps),  # type: ignore[misc]
        )
        seconds = time.perf_counter() - start
        size, name = min((size, name) for name, (size, _) in fit.diagnostics.items())
        worst = max(ratio for _, ratio in fit.diagnostics.values())
        rows.append(
            [design.model, f"{seconds:.1f}", done[-1], f"{size:.0f} ({name})", f"{worst:.3f}"]
        )
    print_table("Five days at 5 s to convergence, two cores", rows)


CASES: dict[str, Callable[[float], None]] = {
    "5s": partial(mixing, 5.0, False),
    "5s-leverage": partial(mixing, 5.0, True),
    "1s": partial(mixing, 1.0, False),
    "1s-leverage": partial(mixing, 1.0, True),
    "scaling": scaling,
    "memory": memory,
    "converge": converge,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help="all of them by default")
    parser.add_argument("--patience", type=float, default=1.0)
    options = parser.parse_args()
    if not (set(options.cases) <= set(CASES) and 0 < options.patience < math.inf):
        parser.error(f"choose from {', '.join(CASES)}, with a positive --patience")
    warnings.simplefilter("ignore", HfsvWarning)
    for case in options.cases or CASES:
        CASES[case](options.patience)


if __name__ == "__main__":
    main()
