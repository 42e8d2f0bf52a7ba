"""The compiled checks of ticks off the wire: that they are sound, and that none is missing."""

import numpy as np

from hfsv_stream.filter.estimate import EARLIEST_NS, LATEST_NS
from hfsv_stream.lanes.compiled import kernel
from hfsv_stream.ticks.records import DAY

NUMBERED = np.dtype([("time", "i8"), ("price", "f8"), ("spread", "f8"), ("seq", "i8")])

# What is known of each symbol's numbering, and its counts of what went wrong.
TRACK = np.dtype(
    [("seq", "i8"), ("time", "i8"), ("gaps", "i8"), ("duplicate", "i8"), ("malformed", "i8")]
)


@kernel
def are_sound(records: np.ndarray) -> np.ndarray:
    """Whether each `NUMBERED` record keeps the wire's rules."""
    sound = np.empty(len(records), np.bool_)
    for i in range(len(records)):
        tick = records[i]
        dated = EARLIEST_NS <= tick.time < LATEST_NS
        sound[i] = dated and tick.seq >= 0 and abs(tick.spread) < 2 * tick.price < np.inf
    return sound


@kernel
def follow(records: np.ndarray, rows: np.ndarray, tracks: np.ndarray, out: np.ndarray) -> int:
    """Count gaps and repeats in `seq`, and write the ticks that have a row to `out`.

    An old number with a new time is a publisher that started again. A price of zero marks a tick
    that is not wanted, but whose number counts. Returns how many ticks were written.
    """
    filled = 0
    for i in range(len(records)):
        tick, row = records[i], rows[i]
        if row < 0:
            continue
        track = tracks[row]
        if tick.seq:
            if tick.seq <= track.seq and track.time - DAY < tick.time <= track.time:
                track.duplicate += tick.price > 0
                continue
            if 0 < track.seq < tick.seq:
                track.gaps += min(tick.seq - track.seq - 1, 1 << 32)
            track.seq, track.time = tick.seq, tick.time
        if tick.price > 0:
            kept = out[filled]
            kept.time, kept.symbol = tick.time, row
            kept.price, kept.spread = tick.price, tick.spread
            filled += 1
    return filled
