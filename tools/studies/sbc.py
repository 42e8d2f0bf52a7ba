"""Simulation-based calibration of the `paper` model's fit (Talts et al. 2018).

python -m tools.studies.sbc [--runs 300] [--delta 30] [--results results]

Each run draws parameters from the prior and a day from the exact model, with leverage and a tenth
of its bins missing, and then fits it as a user would, warm-up and all. If the fit is right, the
truth's rank among nearly independent draws is uniform. A rerun resumes.
"""

import argparse
import datetime as dt
import math
import warnings
from pathlib import Path

import numpy as np
from scipy import special, stats

from hfsv_batch.fitting import priors
from hfsv_batch.fitting.run import fit_symbol
from hfsv_batch.fitting.settings import FitSettings
from hfsv_stream.errors import ConvergenceWarning
from hfsv_stream.simulation.days import MARKET
from hfsv_stream.simulation.efficient import ornstein_uhlenbeck
from hfsv_stream.ticks.records import BIN, SECOND, Day
from tools.results import RESULTS, print_table, remembered

PRIORS = {
    "mu": (0.0, 2e-7),
    "alpha": (-9.5, 0.5),
    "theta": (1e-3, 5e-4),
    "tau2": (2e-4, 2e-4),
    "xi2": (5e-8, 5e-8),
    "rho": (0.0, 0.35),
}
CHAINS, DRAWS, THIN = 16, 240, 60
KEPT = CHAINS * DRAWS // THIN - 1  # so that the ranks fall evenly into cells
CELLS = 8


def inverse_gamma(mean: float, sd: float, rng: np.random.Generator) -> float:
    shape = 2 + (mean / sd) ** 2
    return mean * (shape - 1) / rng.gamma(shape)


def draw_day(delta: float, rng: np.random.Generator) -> tuple[Day, dict[str, float]]:
    """A day, and its truth in continuous time."""
    law, _ = priors.match_truncated_normal(*priors.decay_moments(PRIORS["theta"], delta))
    sd = math.sqrt(-0.5 / law.s2)
    centre = law.s * sd**2
    theta = 1 - stats.truncnorm.ppf(rng.random(), -centre / sd, (1 - centre) / sd, centre, sd)
    tau2 = inverse_gamma(*priors.tau2_moments(PRIORS["tau2"], PRIORS["theta"], delta), rng)
    shape = (PRIORS["rho"][1] ** -2 - 1) / 2
    truth = {name: rng.normal(*PRIORS[name]) for name in ("mu", "alpha")}
    truth["theta"] = -math.log(theta) / delta
    truth["tau2"] = tau2 * 2 * truth["theta"] / (1 - theta**2)
    truth["xi2"] = inverse_gamma(*PRIORS["xi2"], rng)
    truth["rho"] = rho = 2 * rng.beta(shape, shape) - 1

    count = round(MARKET.session_seconds / delta)
    shocks, (own, errors) = rng.standard_normal(count + 1), rng.standard_normal((2, count))
    slow = ornstein_uhlenbeck(shocks, theta, math.sqrt(tau2 / (1 - theta**2)))[:-1]
    sigma = np.exp(truth["alpha"] + slow) * math.sqrt(delta)
    steps = truth["mu"] * delta + sigma * (rho * shocks[1:] + math.sqrt(1 - rho**2) * own)
    truth["iv"] = float(sigma @ sigma)

    bins = np.zeros(count, BIN)
    bins["index"], bins["count"] = np.arange(count), count
    bins["time"] = np.arange(1, count + 1) * round(delta * SECOND)
    bins["stamps"] = (rng.random(count) > 0.1) | (bins["index"] == 0)
    prices = 100 * np.exp(steps.cumsum() + math.sqrt(truth["xi2"]) * errors)
    bins["price"] = np.where(bins["stamps"], prices, np.nan)
    return Day(dt.date(1970, 1, 1), bins), truth


def ranks(run: int, delta: float) -> dict[str, int]:
    day, truth = draw_day(delta, np.random.default_rng([run, 1]))
    settings = FitSettings(delta, "paper", priors=PRIORS, draws=DRAWS, chains=CHAINS, seed=run)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        fit = fit_symbol([day], settings, session_seconds=MARKET.session_seconds)
    draws = fit.posterior | {"iv": fit.daily["iv"][..., 0]}
    return {
        name: int((draws[name][:, THIN - 1 :: THIN].ravel()[:KEPT] < value).sum())
        for name, value in truth.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=300)
    parser.add_argument("--delta", type=float, default=30.0)
    parser.add_argument("--results", type=Path, default=RESULTS)
    options = parser.parse_args()
    folder = options.results / f"sbc-{options.delta:g}s"
    runs = [remembered(folder / f"{n}.json", ranks, n, options.delta) for n in range(options.runs)]

    rows = [["", "ranks by eighth", "p, χ²", "p, location", "p, spread"]]
    even = special.ndtri((np.arange(KEPT + 1) + 0.5) / (KEPT + 1))
    for name in runs[0]:
        found = np.array([run[name] for run in runs])
        counts = np.bincount(found * CELLS // (KEPT + 1), minlength=CELLS)
        p = [stats.chisquare(counts).pvalue]
        for score in (even, even**2):
            z = (score[found].mean() - score.mean()) / score.std() * math.sqrt(len(runs))
            p.append(2 * special.ndtr(-abs(z)))
        rows.append([name, " ".join(map(str, counts)), *(f"{value:.3f}" for value in p)])
    print_table(f"Ranks of the truth in {len(runs)} runs at {options.delta:g} s", rows)


if __name__ == "__main__":
    main()
