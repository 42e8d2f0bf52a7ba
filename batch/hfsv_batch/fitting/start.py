"""Setting up a symbol's chains: their teams, their constants and where they begin."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from hfsv_batch.fitting import priors, units
from hfsv_batch.fitting.settings import FitSettings
from hfsv_batch.gibbs import layout as at
from hfsv_batch.gibbs.hierarchy import Hierarchy
from hfsv_batch.gibbs.panel import day_data
from hfsv_batch.gibbs.prior import Prior
from hfsv_batch.gibbs.summaries import Summary
from hfsv_batch.gibbs.sweep import Chains
from hfsv_stream.lanes import WIDTH
from hfsv_stream.model.fit import SymbolFit
from hfsv_stream.model.price import PARTS
from hfsv_stream.model.signals import BASIS_POINT, event_variances
from hfsv_stream.ticks.records import Day

_ZERO_WHEN_OFF = [
    at.RHO,
    *(at.ROW_OF_PART[n] for n, part in PARTS.items() if part.kind == "number"),
]
_FEWEST_TEAMS = 4  # of a run to convergence: the cores that it can use. Each costs a warm-up.
_VISIBLE_NOISE = 0.15  # of a typical move's square: a round guess
_SCATTER = 0.3  # of cold starts: wide enough that R-hat can see chains that have not met


def _from_the_data(
    constants: Mapping[str, float], bin_sd: float, hierarchy: Hierarchy
) -> dict[int, float]:
    """Starts that are better than the prior's mode.

    Many unchanged prices can mean a large π or a large w, and the ridge between the two takes
    a hundred sweeps to walk. Real ticks are at its end, with π near 1; the share of zeros is then
    about w / √(w² + the variance of a move).

    Under its default prior, the noise starts where the ticks see it. Below that, nothing leads up.
    """
    move, prior = constants["typical_move"] / BASIS_POINT, hierarchy.prior
    zeros = min(max(constants["zero_share"], 0.01), 0.7)
    width = move * zeros / math.sqrt(1 - zeros**2)
    starts = {at.ALPHA: math.log(bin_sd), at.STALE_PROB: 4.0, at.STALE_WIDTH: math.log(width)}
    if hierarchy.market and prior.free[at.NOISE] and prior.laws[at.NOISE].u2:
        starts[at.NOISE] = max(prior.normal(at.NOISE)[0], math.log(_VISIBLE_NOISE * move**2))
    return starts


def _cold(
    prior: Prior, given: Mapping[int, float], chains: int, rng: np.random.Generator
) -> np.ndarray:
    """Starts scattered about those `given`, and otherwise about the prior's mode."""
    x = np.full((chains, at.PARAMETERS), at.OFF)
    x[:, _ZERO_WHEN_OFF] = 0.0
    grid = np.linspace(-30.0, 20.0, 501)
    for k, law in prior.laws.items():
        if law.u2:
            centre, sd = prior.normal(k)
        else:
            density = Prior({k: law}).log_density(np.tile(grid[:, None], at.PARAMETERS))
            centre, sd = grid[density.argmax()], 1.0
        x[:, k] = given.get(k, centre) + _SCATTER * min(sd, 1.0) * rng.standard_normal(chains)
    return x


def make_teams(
    days: Sequence[Day],
    constants: dict[str, float],
    settings: FitSettings,
    warm: SymbolFit | None = None,
    summaries: Mapping[int, Summary] | None = None,
) -> list[Chains]:
    """Chains at their starts, in teams that each fill their lanes and can run in a thread.

    Spare lanes cost nothing to fill, so there may be more chains than were asked for. The teams do
    not depend on the number of threads, and so nor do the draws.
    """
    floor = priors.noise_floor(constants, settings)
    prior = priors.at_delta(constants, settings)
    bin_sd = constants["day_sd"] * math.sqrt(settings.delta / constants["session_seconds"])
    bin_sd /= BASIS_POINT
    fixed = (settings.model == "market", floor / BASIS_POINT**2, *event_variances(constants))
    kernel_constants = np.array([(*fixed, 1e-8 * bin_sd**2)], at.CONSTANTS)

    hierarchy = Hierarchy(prior, settings.model == "market", len(days), summaries)
    data = [day_data(days[day].bins, constants) for day in hierarchy.sampled]
    each = max(WIDTH // len(data), 1)
    count = max(-(-settings.chains // each), 1 if settings.draws else _FEWEST_TEAMS)

    rng = np.random.default_rng(settings.seed)
    u = np.zeros((count * each, hierarchy.places.size))
    given = _from_the_data(constants, bin_sd, hierarchy)
    u[:, : at.PARAMETERS] = _cold(prior, given, len(u), rng)
    if warm is not None:
        chain, draw = (rng.integers(n, size=len(u)) for n in warm.posterior["mu"].shape)
        earlier = {name: np.asarray(v[chain, draw], float) for name, v in warm.posterior.items()}
        for k, value in units.from_posterior(earlier, settings.delta, floor).items():
            u[:, k] = np.where(prior.free[k] & np.isfinite(value), value, u[:, k])
        if hierarchy.market and warm.model == "market":
            u[:, hierarchy.places.terms] = earlier["season"]
    return [
        Chains(data, kernel_constants, hierarchy, start, stream)
        for start, stream in zip(np.split(u, count), rng.spawn(count), strict=True)
    ]
