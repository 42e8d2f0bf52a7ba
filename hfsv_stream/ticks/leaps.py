"""Holding back a tick whose stamp leaps ahead, until it is known to be right.

One stamp an hour ahead would close an hour of empty bins, and make that hour's ticks late. So a
tick that comes after an unusual gap waits for the symbol's next tick. If that one goes on from the
old time, the leap was a wrong stamp, and is dropped. Ticks that are in order all pass, so files
give the same bins with or without this.

A gap is unusual if it is over 50 times the symbol's mean gap and over 10 s, or if it is over 5 min.
"""

from typing import Any

import numpy as np

from hfsv_stream.lanes.compiled import inline, kernel
from hfsv_stream.ticks.grid import END_OF_TIME, LEAP, is_sound
from hfsv_stream.ticks.records import SECOND, TICK

_SHORTEST_LEAP = 10 * SECOND
_TIMES_USUAL = 50.0
_MEMORY = 32  # stamps in the mean gap, which is not trusted before it has them

_PACE = np.dtype(
    [
        ("newest", "i8"),  # the latest time that is believed; 0 before the first tick
        ("stamps", "i8"),
        ("gap", "f8"),  # the mean, in ns
        ("held_time", "i8"),  # 0 if no tick is held
        ("held_price", "f8"),
        ("held_spread", "f8"),
    ]
)


class LeapGuard:
    """Passes `TICK` records on, each symbol's in the order that they came.

    Attributes:
        dropped: Each symbol's count of ticks whose stamps were wrong.
    """

    def __init__(self, symbol_count: int) -> None:
        self.dropped = np.zeros(symbol_count, np.int64)
        self._paces = np.zeros(symbol_count, _PACE)

    def admit(self, ticks: np.ndarray) -> np.ndarray:
        """Take ticks, and give those that may go on, some of which were held."""
        ticks = np.ascontiguousarray(ticks).view()
        ticks.flags.writeable = False  # so that one compiled signature serves every caller
        out = np.empty(len(ticks) + min(len(ticks), len(self._paces)), TICK)
        return out[: _admit(ticks, self._paces, self.dropped, out)]

    def release(self, until: np.ndarray) -> np.ndarray:
        """Give the held ticks that time has borne out. `until` has a time for each symbol."""
        out = np.empty(len(until), TICK)
        return out[: _release(until, self._paces, out)]

    def state(self) -> dict[str, np.ndarray]:
        """Views of all that a restart needs, whose first axis is the symbol's."""
        return {name: self._paces[name] for name in _PACE.names or ()}


@kernel
def _admit(ticks: np.ndarray, paces: np.ndarray, dropped: np.ndarray, out: np.ndarray) -> int:
    filled = 0
    for i in range(len(ticks)):
        tick = ticks[i]
        if 0 <= tick.symbol < len(paces) and is_sound(tick):
            pace = paces[tick.symbol]
            if pace.stamps == 0 or (pace.stamps == 1 and tick.time < pace.newest - LEAP):
                pace.newest, pace.stamps = tick.time, 1  # the grid undoes a wrong first stamp
            if tick.time > pace.newest:
                limit = LEAP
                if pace.stamps > _MEMORY:
                    limit = min(max(int(_TIMES_USUAL * pace.gap), _SHORTEST_LEAP), LEAP)
                if pace.held_time:
                    if pace.held_time - tick.time > min(limit, tick.time - pace.newest):
                        dropped[tick.symbol] += 1
                        pace.held_time = 0
                    else:
                        _note_gap(pace, pace.held_time)
                        filled = _let_go(pace, tick.symbol, out, filled)
                if tick.time > pace.newest + limit:
                    pace.held_time, pace.held_price = tick.time, tick.price
                    pace.held_spread = tick.spread
                    continue
                _note_gap(pace, tick.time)
        out[filled] = tick
        filled += 1
    return filled


@kernel
def _release(until: np.ndarray, paces: np.ndarray, out: np.ndarray) -> int:
    filled = 0
    for symbol in range(len(until)):
        pace = paces[symbol]
        if 0 < pace.held_time <= until[symbol]:
            _note_gap(pace, pace.held_time)
            filled = _let_go(pace, symbol, out, filled)
        if pace.stamps and until[symbol] < END_OF_TIME:
            pace.newest = max(pace.newest, until[symbol])
    return filled


@inline
def _note_gap(pace: Any, time: int) -> None:
    if time > pace.newest:
        pace.gap += (min(time - pace.newest, LEAP) - pace.gap) / min(pace.stamps, _MEMORY)
        pace.newest = time
        pace.stamps += 1


@inline
def _let_go(pace: Any, symbol: int, out: np.ndarray, filled: int) -> int:
    tick = out[filled]
    tick.time, tick.price, tick.spread = pace.held_time, pace.held_price, pace.held_spread
    tick.symbol, pace.held_time = symbol, 0
    return filled + 1
