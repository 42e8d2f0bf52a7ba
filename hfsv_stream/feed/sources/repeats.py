"""Knowing a tick that a venue has sent before, as it may after a reconnection."""

import time

from hfsv_stream.feed.sources.venues.venue import Tick
from hfsv_stream.ticks.records import SECOND

_RESTARTED = 60 * SECOND  # a low number with a stamp this much later is a new count, not a repeat
_WRONG = 10 * SECOND  # a stamp this far ahead of the next, or of the wall clock, was wrong
_MOST_MARKS = 1000


class Position:
    """How far one symbol's ticks have come."""

    def __init__(self) -> None:
        self.has_ticked = False
        self._order, self._time = -1, 0
        self._marks: set[object] = set()  # of the ticks that share `_order`
        self._is_catching_up = False

    def reconnect(self) -> None:
        """Expect ticks of any age, until a new one comes."""
        self._is_catching_up = self._time < time.time_ns() + _WRONG

    def fault(self, tick: Tick) -> str:
        """Take a tick, and say if it is "old" or a "repeat"."""
        if tick.order > self._order or tick.time > self._time + _RESTARTED or self._undoes(tick):
            self._order, self._time, self._marks = tick.order, tick.time, {tick.mark}
            self.has_ticked, self._is_catching_up = True, False
        elif tick.order < self._order:
            return "old"
        elif tick.mark in self._marks:
            return "repeat"
        elif len(self._marks) < _MOST_MARKS:
            self._marks.add(tick.mark)
        return ""

    def _undoes(self, tick: Tick) -> bool:
        """Where the order is the time itself, one wrong stamp must not make the rest look old."""
        is_by_time = tick.order == tick.time
        return is_by_time and not self._is_catching_up and tick.time < self._time - _WRONG
