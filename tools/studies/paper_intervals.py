"""The paper's second study: how often a 95% interval covers a day's true integrated variance.

    python -m tools.studies.paper_intervals [--days 300] [--other-days 300] [--draws 50]

Run it again to resume; delete results/intervals to start over.
"""

import argparse

import numpy as np

from hfsv_stream.simulation.days import simulate_days
from hfsv_stream.simulation.design import PAPER
from hfsv_stream.ticks.records import Day
from tools.results import RESULTS, print_table, remembered
from tools.studies.paper_fits import VARIANTS, paper_fit

DELTAS = (300, 60, 30, 15, 5)
KERNELS = ("kernel, returns resampled", "kernel, terms resampled")
PUBLISHED = {
    "ξ² estimated": (95, 91, 92, 96, 97),
    "ξ² = 0": (93, 72, 28, 3, 0),
    "ξ² fixed": (95, 79, 57, 23, 0),
} | dict.fromkeys(KERNELS, (53, 51, 48, 59, 76))
RESAMPLES = 500


def kernel_terms(returns: np.ndarray) -> np.ndarray:
    """Terms whose sum is the estimator of Zhou and of Hansen and Lunde, γ_0 + 2 γ_1."""
    return returns * (returns + 2 * np.roll(returns, 1, axis=-1))


def stationary_bootstrap(count: int, rng: np.random.Generator) -> np.ndarray:
    """Positions in circular blocks of geometric length, with mean n^(1/3) (Politis and Romano)."""
    position = np.arange(count)
    starts_block = rng.random((RESAMPLES, count)) < count ** (-1 / 3)
    start = np.maximum.accumulate(position * starts_block, axis=1)
    origin = np.take_along_axis(rng.integers(count, size=start.shape), start, axis=1)
    return (origin + position - start) % count


def iv_draws(method: str, day: Day, delta: int, draws: int, seed: int) -> np.ndarray:
    """Posterior or bootstrap draws of a day's integrated variance."""
    if method in VARIANTS:
        return paper_fit(day, delta, method, draws, seed).daily["iv"]
    returns = np.diff(np.log(day.bins["price"]))
    resampled = stationary_bootstrap(len(returns), np.random.default_rng(seed))
    if method == KERNELS[0]:
        return kernel_terms(returns[resampled]).sum(axis=1)
    return kernel_terms(returns)[resampled].sum(axis=1)


def one_day(method: str, seed: int, draws: int) -> np.ndarray:
    """For each Δ: the 2.5%, 50% and 97.5% points of IV, over the truth."""
    day = next(simulate_days(PAPER, 1, seed))
    samples = (iv_draws(method, day.binned(delta), delta, draws, seed) for delta in DELTAS)
    return np.array([np.percentile(iv, [2.5, 50, 97.5]) for iv in samples]) / day.truth["iv"][-1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=300, help="with ξ² estimated")
    parser.add_argument("--other-days", type=int, default=300, help="for the other rows")
    parser.add_argument("--draws", type=int, default=50, help="per chain")
    options = parser.parse_args()
    folder = RESULTS / "intervals" / f"{options.draws}-draws"

    header = ["Δ", *(f"{delta} s" for delta in DELTAS)]
    coverage, accuracy = [[*header, "days"]], [header]
    for i, (name, published) in enumerate(PUBLISHED.items()):
        count = options.other_days if i else options.days
        days = [
            remembered(folder / f"{i}-{seed}.json", one_day, name, seed, options.draws)
            for seed in range(count)
        ]
        low, middle, high = np.array(days).T
        percent = 100 * np.mean((low <= 1) & (high >= 1), axis=1)
        coverage.append([name, *map("{:.0f} ({})".format, percent, published), count])
        centre, width = np.median(middle, axis=1), np.median(high - low, axis=1) / 2
        accuracy.append([name, *map("{:.2f} ± {:.2f}".format, centre, width)])
    print_table("Percent of days covered, with the published figure", coverage)
    print_table("Median estimate and half-width of the interval, over the true IV", accuracy)


if __name__ == "__main__":
    main()
