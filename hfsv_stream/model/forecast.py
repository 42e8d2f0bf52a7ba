"""Integrated variance on a day that has not begun, from a calibration alone."""

import numpy as np

from hfsv_stream.model import level, season, usual
from hfsv_stream.model.fit import MOST_SLOW_SD, SymbolFit
from hfsv_stream.model.pooled import shipped
from hfsv_stream.model.signals import BASIS_POINT

_STEPS = 780  # of a simulated path: one each half minute of a US session


def predict_iv(fit: SymbolFit, seconds: float, days_ahead: int = 1, seed: int = 0) -> np.ndarray:
    """One simulated IV for each posterior draw, over the first `seconds` of a later session."""
    rng, step = np.random.default_rng(seed), seconds / _STEPS
    if fit.model == "market":
        return _market(fit, step, days_ahead, rng)
    alpha, rate, tau2 = (fit.posterior[n].ravel().astype(float) for n in ("alpha", "theta", "tau2"))
    sd, theta = np.minimum(np.sqrt(tau2 / (2 * rate)), MOST_SLOW_SD), np.exp(-rate * step)
    slow, iv = sd * rng.standard_normal(len(alpha)), np.zeros(len(alpha))
    for _ in range(_STEPS):
        iv += step * np.exp(2 * (alpha + slow))
        slow = theta * slow + sd * np.sqrt(1 - theta**2) * rng.standard_normal(len(alpha))
    return iv


def _market(fit: SymbolFit, step: float, days_ahead: int, rng: np.random.Generator) -> np.ndarray:
    """Paths of the level's factors, from where the last fitted day left them."""
    session, factors = fit.constants["session_seconds"], slice(level.FACTORS)
    law, known = usual.law_of(fit, shipped(), step), usual.usual_of(fit)
    var, seconds = law["var"][factors], law["seconds"][factors]
    mean = fit.level.get("mean", np.zeros(level.STATES))[factors]
    cov = fit.level.get("cov", np.diag(law["var"]))[factors, factors]
    states = rng.multivariate_normal(mean, cov, fit.posterior["alpha"].size)

    def later(states: np.ndarray, span: float) -> np.ndarray:
        keep = np.exp(-span / seconds)
        return keep * states + np.sqrt(var * (1 - keep**2)) * rng.standard_normal(states.shape)

    night = min(float(law["night_seconds"]), max(86_400 - session, 0.0))
    states = later(states, days_ahead * (night + session) - session)
    elapsed = (np.arange(_STEPS) + 0.5) * step % session
    x = season.clock(elapsed, session - elapsed, session)
    pattern = known["log_rates"][level.VARIANCE] + season.series(x, known["season"][level.VARIANCE])
    iv = np.zeros(len(states))
    for log_rate in pattern - var.sum() / 2:
        iv += step * np.exp(log_rate + states.sum(axis=1))
        states = later(states, step)
    return iv * BASIS_POINT**2
