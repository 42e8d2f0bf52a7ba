"""Where the sampler keeps things. A lane is one day of one chain.

Parameters are unconstrained numbers, for one bin, with prices in basis points.
"""

import numpy as np

from hfsv_stream.model import price
from hfsv_stream.model.signals import ROW_OF_SIGNAL

# Parameters. A chain has one of each.
(
    DRIFT,  # μ
    ALPHA,  # α
    DECAY,  # logit(1 − θ)
    TAU2,  # log τ²
    RHO,  # logit((1 + ρ) / 2)
    NOISE,  # log of ξ² above its floor
    FAST_DECAY,  # logit(1 − θ) of the fast factor
    FAST_SD,  # log of its stationary sd
    *_OF_PRICE,  # see `model.price.PARTS`
    JUMP_ODDS,  # log odds of a jump against no event
    OUTLIER_ODDS,
    EFFECT_SD,  # log of the stationary sd of the day effects
    EFFECT_MEMORY,  # logit of their correlation from day to day
    DAY_EFFECT,  # these two belong to a lane: the day's departures from ALPHA and NOISE
    DAY_NOISE,
) = range(14 + len(price.PARTS))
PARAMETERS, FIRST_PART = DAY_EFFECT, _OF_PRICE[0]
ROW_OF_PART = dict(zip(price.PARTS, _OF_PRICE, strict=True))
STALE_WIDTH, STALE_PROB = ROW_OF_PART["stale_width"], ROW_OF_PART["stale_prob"]
REVERSION = ROW_OF_PART["reversion"]
OF_FACTORS = (RHO, DECAY, TAU2, FAST_DECAY, FAST_SD)
OFF = -50.0  # the value of a log or a logit whose part the model lacks

# Data: the fields of SIGNAL, in its order, and three more.
SEEN, FRESH, MOVE = (ROW_OF_SIGNAL[name] for name in ("seen", "fresh", "move"))
(
    INSIDE,  # 1 after the day's first observation, up to its last
    LIVE,  # 1 from that first observation to the close; shorter days are padded
    CLOCK,  # the argument of the time-of-day series
) = range(len(ROW_OF_SIGNAL), len(ROW_OF_SIGNAL) + 3)
DATA = CLOCK + 1

# Latent paths, which last from sweep to sweep, and then those that each sweep works out anew.
(
    SLOW_SHOCK,  # η: row 0 is the stationary start, row j + 1 moves the factor after bin j
    FAST_SHOCK,
    SEASON,  # the time-of-day term
    JUMP,  # the variance of the bin's jump; 0 without one
    OUTLIER,  # the same for its outlier
    LOG_VOL,  # h
    SIGMA,  # the bin's sd: exp(h), on the tick clock
    STEP_MEAN,  # of the price's step, given h and η
    STEP_VAR,
    NOISE_VAR,
    RETURN,  # the step less its drift; and less its jump, once `prices.take_out_jumps` has run
    PROXY,  # log |return| less the means of its mixture component and of the tick clock
    PROXY_VAR,  # that component's variance
    SLOPE,  # ε ≈ SLOPE × (1 + PROXY − h) in that component
) = range(14)
# Pairs of rows, slow then fast: see `feedback`. Then what a forward pass leaves a backward one.
DRIVE, TRIAL, VELOCITY, SCRATCH = range(SLOPE + 1, SLOPE + 9, 2)
LATENT = SCRATCH + 5

UNSEEN = 1e10  # the variance of an observation that is not there

CONSTANTS = np.dtype(
    [
        ("market", "?"),
        ("noise_floor", "f8"),
        ("event_small", "f8"),  # variances of jumps and outliers
        ("event_large", "f8"),
        ("tiny", "f8"),  # added to a squared return, since log 0 fits no component
    ]
)
