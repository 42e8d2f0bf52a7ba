"""The general prior: what is assumed of a symbol that has no calibration.

It holds what is typical of the shape of volatility, and almost nothing of its scale. The filter
surveys a symbol's first changes of price, and takes the scale from those.
"""

import math
from collections.abc import Mapping

import numpy as np

from hfsv_stream.lanes.compiled import kernel
from hfsv_stream.model import pooled, season
from hfsv_stream.model.fit import SymbolFit

SURVEYED_CHANGES = 20  # their mean square is then known to within about a third
DAY_SD = 0.015  # the guess before the first change of price

# The particles' start, as multiples of a usual change of price; the variances are of logs.
# They are round guesses, which the first minutes' ticks overrule.
STALE_WIDTH, NOISE = 0.3, 0.25
DAY_MEAN_VAR, NOISE_LOG_VAR = 0.5, 2.0

_SPLIT = 1.45  # just under three for two


@kernel
def has_split(before: float, after: float) -> bool:
    """Whether a price has changed so much that its tick and noise are another symbol's."""
    return before > 0 and (after > _SPLIT * before or before > _SPLIT * after)


def is_general(constants: Mapping[str, float]) -> bool:
    """Whether these are the general prior's, which was fitted to no day of the symbol."""
    return constants["last_day"] == 0


def general_fit(session_seconds: float, price: str) -> SymbolFit:
    """The prior, as a posterior of one draw. `price` is "trades" or "mid"."""
    typical = pooled.shipped()["general"][price] | {
        "alpha": math.log(DAY_SD / math.sqrt(session_seconds)),
        "xi2": 1e-9,
        "stale_width": 1e-5,
    }
    typical |= dict.fromkeys(("mu", "rho", "last_level", "anchor", "anchor_sd"), 0.0)
    posterior = {name: np.full((1, 1), value) for name, value in typical.items()}
    posterior["season"] = np.zeros((1, 1, season.TERMS))
    constants = dict.fromkeys(("last_day", "tick", "spread", "noise_floor"), 0.0)
    constants |= {"session_seconds": session_seconds, "price": 1.0, "day_sd": DAY_SD}
    constants |= {"typical_move": 2e-4}
    return SymbolFit(posterior, constants, {}, {}, (), {}, np.empty((0, 0)), np.empty((0, 0, 3)))
