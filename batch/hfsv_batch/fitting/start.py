"""Setting up a symbol's chains: their teams, their constants and where they begin."""

import math
from collections.abc import Sequence

import numpy as np

from hfsv_batch.fitting import priors, units
from hfsv_batch.fitting.settings import FitSettings
from hfsv_batch.gibbs import layout as at
from hfsv_batch.gibbs.panel import day_data
from hfsv_batch.gibbs.prior import Prior
from hfsv_batch.gibbs.sweep import Chains
from hfsv_stream.lanes import WIDTH
from hfsv_stream.model.fit import SymbolFit
from hfsv_stream.model.signals import BASIS_POINT, event_variances
from hfsv_stream.ticks.records import Day

_ZERO_WHEN_OFF = [at.RHO, at.REVERSION]
_SCATTER = 0.3  # of cold starts: wide enough that R-hat can see chains that have not met


def _cold(prior: Prior, alpha: float, chains: int, rng: np.random.Generator) -> np.ndarray:
    """Starts scattered about the prior's mode, at the data's own level of volatility."""
    x = np.full((chains, at.PARAMETERS), at.OFF)
    x[:, _ZERO_WHEN_OFF] = 0.0
    grid = np.linspace(-30.0, 20.0, 501)
    for k, law in prior.laws.items():
        if law.u2:
            centre, sd = prior.normal(k)
        else:
            density = Prior({k: law}).log_density(np.tile(grid[:, None], at.PARAMETERS))
            centre, sd = grid[density.argmax()], 1.0
        x[:, k] = alpha if k == at.ALPHA else centre
        x[:, k] += _SCATTER * min(sd, 1.0) * rng.standard_normal(chains)
    return x


def make_teams(
    days: Sequence[Day],
    constants: dict[str, float],
    settings: FitSettings,
    warm: SymbolFit | None = None,
) -> list[Chains]:
    """Chains at their starts, in teams that each fill their lanes and can run in a thread.

    The teams depend on the numbers of chains and days alone, and so do the draws.
    """
    floor = priors.noise_floor(constants, settings)
    prior = priors.at_delta(constants, settings)
    bin_sd = constants["day_sd"] * math.sqrt(settings.delta / constants["session_seconds"])
    bin_sd /= BASIS_POINT
    fixed = (settings.model == "market", floor / BASIS_POINT**2, *event_variances(constants))
    kernel_constants = np.array([(*fixed, 1e-8 * bin_sd**2)], at.CONSTANTS)

    rng = np.random.default_rng(settings.seed)
    x = _cold(prior, math.log(bin_sd), settings.chains, rng)
    earlier: dict[str, np.ndarray] = {}
    if warm is not None:
        chain, draw = (rng.integers(n, size=settings.chains) for n in warm.posterior["mu"].shape)
        earlier = {name: np.asarray(v[chain, draw], float) for name, v in warm.posterior.items()}
        for k, value in units.from_posterior(earlier, settings.delta, floor).items():
            x[:, k] = np.where(prior.free[k] & np.isfinite(value), value, x[:, k])

    data = [day_data(day.bins, constants) for day in days]
    count = -(-settings.chains // max(WIDTH // len(days), 1))
    members = np.array_split(np.arange(settings.chains), count)
    teams = []
    for chains, stream in zip(members, rng.spawn(count), strict=True):
        teams.append(Chains(data, kernel_constants, prior, x[chains], stream))
        if settings.model == "market" and "season" in earlier:
            teams[-1].set_season(earlier["season"][chains])
    return teams
