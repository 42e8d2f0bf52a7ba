"""The records that pass from readers to the binner, and on to the sampler and the filter."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

SECOND = 1_000_000_000  # in nanoseconds, the unit of every time stamp
DAY = 86_400 * SECOND

TICK = np.dtype(
    [
        ("time", "i8"),  # ns since the epoch
        ("price", "f8"),  # a trade's price, or (bid + ask) / 2
        ("spread", "f8"),  # 0 for a trade, or ask - bid
        ("symbol", "i4"),  # position in the caller's list of symbols
    ],
    align=True,
)

BIN = np.dtype(
    [
        ("symbol", "i4"),  # position in the caller's list of symbols
        ("day", "i4"),  # the session's date, in days since 1970-01-01
        ("index", "i4"),  # bins since the open, from 0; a break holds none
        ("count", "i4"),  # bins in this session
        ("time", "i8"),  # right edge, ns since the epoch
        ("price", "f8"),  # the last valid price or mid-quote; NaN if the bin held none
        ("spread", "f8"),  # ask - bid of that quote; 0 for a trade or an empty bin
        ("stamps", "i4"),  # distinct time stamps among the bin's valid ticks
        ("resumed", "?"),  # the first bin after a break
    ],
    align=True,
)


@dataclass(frozen=True)
class Day:
    """One symbol's session on the grid: `BIN` records from the open to the close."""

    date: dt.date
    bins: np.ndarray
