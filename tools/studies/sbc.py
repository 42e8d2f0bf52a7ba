"""Simulation-based calibration of the sampler (Talts et al. 2018).

    python -m tools.studies.sbc [--model market] [--runs 1000] [--delta 30]

Each run draws parameters from the prior and ticks from the exact model, with leverage and some bins
missing, and then fits them, warm-up and all. If the fit is right, the truth's rank among nearly
independent draws is uniform. `paper` has one day. `market` has two, from the recipe that the tests
use, with its priors scaled by fixed numbers and not by the data; its level is no part of the
posterior, and is left out. A rerun resumes.
"""

import argparse
import datetime as dt
import math
import warnings

import numpy as np
from scipy import special, stats

from hfsv_batch.fitting import priors, units
from hfsv_batch.fitting.run import sample_given
from hfsv_batch.fitting.settings import FitSettings
from hfsv_batch.fitting.survey import survey
from hfsv_batch.gibbs import layout as at
from hfsv_batch.gibbs.hierarchy import SEASON_SD
from hfsv_batch.gibbs.prior import Law, Prior
from hfsv_stream.errors import ConvergenceWarning
from hfsv_stream.model.fit import Model
from hfsv_stream.simulation.days import MARKET
from hfsv_stream.simulation.efficient import ornstein_uhlenbeck
from hfsv_stream.ticks.records import BIN, SECOND, Day
from tests.model import law as recipe
from tools.results import RESULTS, print_table, remembered

PRIORS = {
    "mu": (0.0, 2e-7),
    "alpha": (-9.5, 0.5),
    "theta": (1e-3, 5e-4),
    "tau2": (2e-4, 2e-4),
    "xi2": (5e-8, 5e-8),
    "rho": (0.0, 0.35),
}
KEPT, THIN = 63, 15  # 64 ranks fall evenly into cells
CELLS, LANES = 8, 16

Drawn = tuple[list[Day], dict[str, float], dict[str, float]]  # days, their constants, the truth


def inverse_gamma(mean: float, sd: float, rng: np.random.Generator) -> float:
    shape = 2 + (mean / sd) ** 2
    return mean * (shape - 1) / rng.gamma(shape)


def draw_paper(delta: float, rng: np.random.Generator) -> Drawn:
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
    days = [Day(dt.date(1970, 1, 1), bins)]
    return days, survey(days, delta, MARKET.session_seconds) | {"noise_floor": 0.0}, truth


def draw_from(law: Law, rng: np.random.Generator) -> float:
    """By the inverse of its distribution function, on a grid."""
    grid = np.linspace(-25.0, 15.0, 80_001)
    density = special.softmax(Prior({0: law}).log_density(np.tile(grid[:, None], at.PARAMETERS)))
    return float(np.interp(rng.random(), density.cumsum() - density / 2, grid))


def draw_market(delta: float, rng: np.random.Generator) -> Drawn:
    constants = recipe.constants(delta, typical_move=3e-4, bounce=5e-8)
    laws = priors.at_delta(constants, FitSettings(delta, priors=PRIORS)).laws
    u = np.array([draw_from(laws[k], rng) for k in range(at.PARAMETERS)])
    truth = {name: float(value) for name, value in units.to_posterior(u, delta, 0.0, True).items()}
    terms = SEASON_SD * rng.standard_normal(len(SEASON_SD))
    levels = recipe.factor(truth["level_memory"], truth["level_sd"], rng.standard_normal(3))
    drawn = recipe.simulate(truth | {"season": terms}, constants, 2, rng, level=levels)
    truth |= {"last_level": levels[-1], "season": terms[0], "iv": drawn.iv[0, -1]}
    days = drawn.days()
    return days, survey(days, delta, MARKET.session_seconds) | constants, truth


def ranks(model: Model, run: int, delta: float) -> dict[str, int]:
    """Of a quantity with several values, such as `iv`, the first is ranked."""
    draw = draw_market if model == "market" else draw_paper
    days, constants, truth = draw(delta, np.random.default_rng([run, 1]))
    chains = LANES // len(days)
    draws = (KEPT + 1) * THIN // chains
    settings = FitSettings(delta, model, priors=PRIORS, draws=draws, chains=chains, seed=run)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        fit = sample_given(constants, days, settings)
    found = fit.posterior | {"iv": fit.daily["iv"]}
    kept = {name: found[name][:, THIN - 1 :: THIN].reshape(KEPT + 1, -1) for name in truth}
    return {name: int((kept[name][:KEPT, 0] < value).sum()) for name, value in truth.items()}


def main() -> None:
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=layout)
    parser.add_argument("--model", choices=["market", "paper"], default="market")
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--delta", type=float, default=30.0)
    options = parser.parse_args()
    folder = RESULTS / f"sbc-{options.model}-{options.delta:g}s"
    runs = [
        remembered(folder / f"{n}.json", ranks, options.model, n, options.delta)
        for n in range(options.runs)
    ]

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
