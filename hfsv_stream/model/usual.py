"""What a `market` fit says is usual for its symbol, whichever release or prior it came from."""

import math
from collections.abc import Mapping

import numpy as np

from hfsv_stream.model import level, season
from hfsv_stream.model.fit import MOST_SLOW_SD, SymbolFit
from hfsv_stream.model.general import is_general
from hfsv_stream.model.measures import HABITS
from hfsv_stream.model.pooled import Pooled, level_law, shipped
from hfsv_stream.model.signals import BASIS_POINT

ROUND_THE_CLOCK = 20 * 3600  # a session this long has no opening rush to expect

_ROUGH_FACTOR = 2.0  # a first release's variance is believed within this of five-minute returns'


def usual_of(fit: SymbolFit, pooled: Pooled | None = None) -> Mapping[str, np.ndarray]:
    """A `market` fit's `log_rates` and `season`. Without a level, the sampler's draws stand in."""
    if fit.level:
        return fit.level
    draws, session = fit.posterior, fit.constants["session_seconds"]
    terms = np.zeros((3, season.LEVEL_TERMS))
    log_rate = rough = math.log((fit.constants["day_sd"] / BASIS_POINT) ** 2 / session)
    if not is_general(fit.constants):
        own = draws["season"].mean(axis=(0, 1))
        terms[:, : len(own)] = np.outer([2.0, 2.0, 1.0], own)
        slow_var = np.minimum(draws["tau2"] / (2 * draws["theta"]), MOST_SLOW_SD**2)
        spread = slow_var + draws.get("fast_sd", 0.0) ** 2 + draws.get("level_sd", 0.0) ** 2
        log_rate = 2 * float(np.mean(draws["alpha"] + spread)) - 2 * math.log(BASIS_POINT)
    elif session < ROUND_THE_CLOCK:
        typical = np.array((pooled or shipped())["general"]["season"])
        terms[:, : typical.shape[1]] = typical
    rough -= math.log(season.mean_factor(terms[level.VARIANCE]))
    log_rate = np.clip(log_rate, rough - math.log(_ROUGH_FACTOR), rough + math.log(_ROUGH_FACTOR))
    return {"log_rates": np.array([log_rate, log_rate, 0.0]), "season": terms}


def usual_variance(fit: SymbolFit) -> float:
    """The mean variance of a second of a regular session: `vol_usual` squared, on average."""
    usual = usual_of(fit)
    factor = season.mean_factor(usual["season"][level.VARIANCE])
    return BASIS_POINT**2 * math.exp(usual["log_rates"][level.VARIANCE]) * factor


def law_of(fit: SymbolFit, pooled: Pooled, delta: float) -> np.ndarray:
    """A symbol's `level.LAW`."""
    habits = dict(zip(HABITS.names or (), fit.level.get("habits", ()), strict=False))
    inflation = habits["squares"] / max(habits["kernel"], 1e-12) if habits else 1.0
    fast_sd = float(np.mean(fit.posterior.get("fast_sd", 0.0)))
    return level_law(pooled, delta, fast_sd, inflation)
