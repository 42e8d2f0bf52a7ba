"""The records that the filter's stages are given, pass on, and write for each bin."""

import numpy as np

VALUES = (
    "price",
    "log_vol",
    "log_vol_lo",
    "log_vol_hi",
    "vol_annual",
    "vol_usual",
    "iv",
    "iv_lo",
    "iv_hi",
    "jump_var",
    "iv_ahead",
    "iv_close",
    "iv_close_lo",
    "iv_close_hi",
    "pit",  # NaN without an observation, as is log_score
    "log_score",
    "ess",
    "bin_var",
    "iv_ahead_lo",
    "iv_ahead_hi",
    "move_95",
    "move_99",
)

ESTIMATE = np.dtype(
    [("symbol", "i4"), ("observed", "?"), ("time", "i8"), *((name, "f8") for name in VALUES)],
    align=True,
)

# What the user asked for, in seconds.
ASKED = np.dtype([(name, "f8") for name in ("delta", "horizon", "year_root")])

# What one stage tells the next of a bin, in basis points.
CLEANED = np.dtype(
    [
        ("move", "f8"),  # of the price, less its jumps and outliers
        ("bounce", "f8"),  # what noise adds to the square of a long return
        ("outage", "?"),
        ("market", "?"),  # the symbol's model
        ("split", "?"),  # the day opens with this bin, at a price that is another symbol's
        ("continued", "?"),  # the particles had begun the day before this bin
    ],
    align=True,
)
