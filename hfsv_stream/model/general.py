"""The general prior: what is assumed of a symbol that has no calibration."""

import math

import numpy as np

from hfsv_stream.model import season
from hfsv_stream.model.fit import SymbolFit

_DRAWS = 256
_DAY_SD = 0.015
_TYPICAL = {
    "mu": 0.0,
    "theta": 1 / 1800,
    "tau2": 1e-4,
    "rho": 0.0,
    "fast_theta": 1 / 20,
    "fast_sd": 0.3,
    "stale_width": 3e-5,
    "stale_prob": 0.5,
    "tick_clock": 0.3,
    "reversion": 0.0,
    "outlier_prob": 2e-4,
    "level_sd": 0.25,
    "level_memory": 0.7,
    "last_level": 0.0,
    "anchor": 0.0,
    "anchor_sd": 0.3,
}


def general_fit(session_seconds: float, price: str) -> SymbolFit:
    """Typical values, with a wide level and noise. `price` is "trades" or "mid"."""
    normal = np.random.default_rng(0).standard_normal((2, 1, _DRAWS))
    posterior = {name: np.full((1, _DRAWS), value) for name, value in _TYPICAL.items()}
    posterior["alpha"] = math.log(_DAY_SD / math.sqrt(session_seconds)) + normal[0]
    posterior["xi2"] = (1e-9 if price == "trades" else 1e-10) * np.exp(2.5 * normal[1])
    posterior["jump_rate"] = np.full((1, _DRAWS), 0.5 / session_seconds)
    posterior["season"] = np.zeros((1, _DRAWS, season.TERMS))
    constants = dict.fromkeys(("last_day", "tick", "spread", "noise_floor"), 0.0)
    constants |= {"session_seconds": session_seconds, "price": 1.0, "day_sd": _DAY_SD}
    constants |= {"typical_move": 2e-4, "forecast_scale": 1.0}
    return SymbolFit(posterior, constants, {}, {}, (), {}, np.empty((0, 0)), np.empty((0, 0, 3)))
