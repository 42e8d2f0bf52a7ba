"""Where the particles of a symbol are kept. Prices are in basis points, and rates are per bin."""

import numpy as np

from hfsv_stream.model import price, season
from hfsv_stream.model.signals import MEMORY, SCALES, SIGNAL

# A particle. The first five rows are those whose joint moments the filter takes.
(
    DAY_MEAN,  # the mean of the day's own log volatility, given this particle's path
    SLOW,  # that plus the slow factor
    FAST,
    NOISE,  # log of ξ² above its floor
    IV,  # integrated variance, less the shared `iv`; `paper` only
    PRICE,  # the Kalman mean of the price, less the last observation
    PRICE_VAR,
    JUMPS,  # the sum of those that are not yet settled
    JUMP_VAR,  # that of their squares
    WEIGHT,
    NOISE_VAR,  # exp(NOISE), which changes only at a resampling
) = range(11)
MOMENTS, FIELDS = IV + 1, NOISE_VAR + 1

# A posterior draw, which is a column of a symbol's table. Particle i always uses draw i modulo
# DRAWS: resampling copies a particle's state and not its draw, so no draw ever dies out.
(
    DRIFT,
    DECAY,  # 1 − θ
    TAU,
    RHO,
    FAST_THETA,
    FAST_TAU,
    FIRST_PART,  # the first of `model.price.Values`
) = range(7)
PARAMETERS = FIRST_PART + len(price.PARTS)
STALE_VAR = FIRST_PART + price.Values._fields.index("stale_var")
DRAWS = 256

# What a calibration says of a symbol as a whole: posterior means, unless named otherwise.
CALIBRATED = np.dtype(
    [
        ("market", "?"),
        ("general", "?"),  # it says nothing of this symbol's own scale
        ("key", "u8"),
        ("scales", SCALES),
        *((name, "f8") for name in ("session_seconds", "last_day", "tick", "price", "move2")),
        ("season", "f8", season.TERMS),
        ("to_log_vol", "f8"),  # what turns a particle's log volatility into log σ̂
        ("gain", "f8"),  # volatility over long spans, as a multiple of a step's
        ("revert", "f8"),  # the reversion still to come, for each unit of trend
        *((name, "f8") for name in ("alpha", "alpha_var", "last_mean", "last_mean_var")),
        *((name, "f8") for name in ("effect_var", "effect_memory")),
        *((name, "f8") for name in ("decay", "tau2", "slow_rate", "slow_var", "fast_var")),
        *((name, "f8") for name in ("noise_floor", "noise", "noise_var")),
        *((name, "f8") for name in ("event_odds", "jump_share", "event_small", "event_large")),
    ],
    align=True,
)

# The size of recent moves, and what is needed to take jumps and outliers out of the next.
PRICES = np.dtype(
    [
        *((name, "f8") for name in ("changes", "squares", "bins", "stamps")),  # discounted sums
        ("wild_move", "f8"),  # the last move, if it was large enough for a jump or an outlier
        ("follows_first", "?"),  # the price has not changed since the open or a break
        ("offset", "f8"),  # the price less its jumps and outlier, less the last observation
        ("price", "f8"),  # the last estimate, which stands until the next price
        ("jump_var", "f8"),
        ("settled_var", "f8"),  # the part of that which the particles no longer carry
    ],
    align=True,
)

# What a symbol's particles share.
SHARED = np.dtype(
    [
        ("calibrated", CALIBRATED),  # the one in use today
        ("memory", MEMORY),
        ("prices", PRICES),
        ("started", "?"),
        ("unscaled", "?"),  # the particles await enough moves to take their scale from
        ("own_scale", "f8"),  # the usual move from which they took it; 0 if from a calibration
        ("day", "i8"),
        ("day_mean_var", "f8"),  # of `DAY_MEAN`, given a particle's path
        ("iv", "f8"),
        ("iv_var", "f8"),  # what pooling has taken out of the particles' spread
        ("centre", "f8", MOMENTS),  # the last means: moments about them are safe in float32
    ],
    align=True,
)

# The bin at hand.
CURRENT = np.dtype(
    [
        ("signal", SIGNAL),
        ("season", "f8"),
        ("key", "u8"),
        ("wild", "?"),  # the move, or the one before, is large enough for a jump or an outlier
        ("undone", "?"),  # the move takes back such a one
        ("gross", "?"),  # the move is too large to be believed without one
        ("jump_share", "f8"),  # of jumps and outliers
    ],
    align=True,
)
