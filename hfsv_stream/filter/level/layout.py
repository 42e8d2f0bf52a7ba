"""Where the level of a symbol is kept. Variances are in bp²."""

import numpy as np

from hfsv_stream.lanes import WIDTH
from hfsv_stream.model import season
from hfsv_stream.model.level import LAW, LEVEL
from hfsv_stream.model.measures import HABITS, MEASURES

SLOT_SECONDS, SLOTS = 300.0, 288  # a day's five-minute slots, counted from the open
DRIFT_SECONDS = (60.0, 300.0, 1800.0)

# What is usual for a symbol. Rows are `level.VARIANCE`, `FINE` and `TICKS`.
USUAL = np.dtype(
    [
        ("session_seconds", "f8"),
        ("general", "?"),  # the variance below is a guess
        ("log_rates", "f8", 3),  # a second's worth of each, where its time-of-day term is 0
        ("season", "f4", (3, season.LEVEL_TERMS)),
        ("spikes", "f4", SLOTS + 1),  # how much busier than its pattern each slot is, accumulated
        ("law", LAW),
    ],
    align=True,
)

# What a calibration gives: that, and the state after its last day.
CALIBRATED = np.dtype(
    [
        ("measured", "?"),  # it holds that state, and rates for all three rows
        ("last_day", "i8"),
        ("time", "i8"),
        ("usual", USUAL),
        ("level", LEVEL),
        ("habits", HABITS),
    ],
    align=True,
)

# Sums over the first changes of price, from which unknown rates are taken.
SURVEY = np.dtype(
    [("under_way", "?"), ("changes", "f8"), ("found", "f8", 3), ("usual", "f8", 3)], align=True
)

# Sums over the day, from which its integrated variance follows.
TODAY = np.dtype(
    [
        ("model", "f8"),  # of the variance that the level expected
        ("unseen", "f8"),  # the part of that since the last tick
        ("span", "f8"),  # of the kernel's spans
        ("kernel_mean", "f8"),  # of the means of the kernel's parts, and of their variances
        ("kernel_var", "f8"),
    ]
)

SYMBOL = np.dtype(
    [
        ("started", "?"),
        ("learning", "?"),  # `log_rates` follow the ticks, since no calibration measured them
        ("day", "i8"),
        ("time", "i8"),
        ("inherited", "f8"),  # the IV of a day that the first release began
        ("inherited_day", "i8"),
        ("log_rates", "f8", 3),
        ("factors", "f4", (3, WIDTH)),  # their time-of-day factors, from the bin `first_factor` on
        ("first_factor", "i8"),
        ("per_bin", "f8", 3),  # the usual size of each in the last bin
        ("rate", "f8"),  # the variance that the level expected of that bin
        ("drifts", "f8", len(DRIFT_SECONDS)),  # discounted sums of moves
        ("survey", SURVEY),
        ("today", TODAY),
        ("measures", MEASURES),
        ("level", LEVEL),
        ("usual", USUAL),
    ],
    align=True,
)
