"""How often the live filter's 95% intervals cover the truth, on the paper's simulated days.

    python -m tools.studies.filter_coverage [--calibrations 6] [--days 50] [--delta 5 1]

Each cell pools several calibrations, made on days of their own, so that one unlucky calibration
does not decide it. Every day opens at $100: the noise is in cents, so in log price it would change
as the price wandered. Run it again to resume; delete results/coverage to start over.
"""

import argparse
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from hfsv_batch.fitting.run import fit_symbol
from hfsv_batch.fitting.settings import FitSettings
from hfsv_stream.filter.bank import ParticleBank
from hfsv_stream.filter.settings import DEFAULT_PARTICLES, FilterSettings
from hfsv_stream.simulation.days import MARKET, simulate_days
from hfsv_stream.simulation.design import PAPER, Design
from tools.results import RESULTS, print_table, remembered

CALIBRATION_DAYS = 5
CHAINS = 3  # times the days, these fit in one set of vector lanes
NOON = 9000  # seconds after the open
COLUMNS = ("IV at noon", "IV at the close", "log volatility", "closing IV, forecast at noon")


def covers(estimates: np.ndarray, name: str, truth: np.ndarray) -> float:
    return float(np.mean((estimates[f"{name}_lo"] <= truth) & (truth <= estimates[f"{name}_hi"])))


def one_calibration(design: Design, settings: FitSettings, days: int) -> list[list[Any]]:
    """For each later day, whether each of `COLUMNS` is covered; then closing IV, and its
    interval's half-width, over the truth."""
    names = map(str, range(CALIBRATION_DAYS + days))
    simulated = (next(simulate_days(design, 1, settings.seed, symbol=name)) for name in names)
    past = [next(simulated).binned(settings.delta) for _ in range(CALIBRATION_DAYS)]
    fit = fit_symbol(past, settings, session_seconds=MARKET.session_seconds)
    filtering = FilterSettings(settings.delta, DEFAULT_PARTICLES[settings.model], settings.seed)
    rows = []
    for day in simulated:
        bank = ParticleBank([day.symbol], [fit], filtering, MARKET.seconds_per_year)
        estimates = bank.step(day.binned(settings.delta).bins)
        truth = day.truth_at(estimates["time"])
        noon = round(NOON / settings.delta) - 1
        rows.append(
            [
                covers(estimates[noon], "iv", truth["iv"][noon]),
                covers(estimates[-1], "iv", truth["iv"][-1]),
                covers(estimates, "log_vol", truth["log_vol"]),
                covers(estimates[noon], "iv_close", truth["iv"][-1]),
                estimates["iv"][-1] / truth["iv"][-1],
                (estimates["iv_hi"][-1] - estimates["iv_lo"][-1]) / 2 / truth["iv"][-1],
            ]
        )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--calibrations", type=int, default=6, help="per cell")
    parser.add_argument("--days", type=int, default=50, help="per calibration")
    parser.add_argument("--delta", type=float, nargs="+", default=[5, 1])
    parser.add_argument("--model", choices=["paper", "market"], default="paper")
    parser.add_argument("--draws", type=int, help="per chain; by default, until converged")
    options = parser.parse_args()
    folder = RESULTS / "coverage" / f"{options.model}-{options.days}-{options.draws or 'auto'}"

    rows = [["Δ, spread, ρ", *COLUMNS, "closing IV / truth", "its sd", "stated sd"]]
    for delta, spread, rho in product(options.delta, (0.10, 0.01), (0.0, -0.5)):
        design, days = replace(PAPER, spread=spread, rho=rho), []
        for seed in range(options.calibrations):
            settings = FitSettings(
                delta, options.model, draws=options.draws, chains=CHAINS, seed=seed
            )
            path = folder / f"{delta:g}s-{spread}-{rho}-{seed}.json"
            days += remembered(path, one_calibration, design, settings, options.days)
        *shares, ratio, half_width = np.mean(days, axis=0)
        sizes = ratio, np.std(days, axis=0)[-2], half_width / 1.96
        label = f"{delta:g} s, ${spread:.2f}, {rho:g}"
        rows.append([label, *(f"{share:.1%}" for share in shares), *map("{:.3f}".format, sizes)])
    print_table(f"Coverage of 95% intervals, on {len(days)} days a row", rows)


if __name__ == "__main__":
    main()
