"""What time it is on the feed, given its stamps and a wall clock that the caller reads."""

import numpy as np

from hfsv_stream.ticks.records import DAY, SECOND

_NEAR = 10 * SECOND  # stamps this close to the wall clock are current
_SETTLED = 2 * SECOND  # a fast replay passes through the present in less than this
_LAPSE = 60 * SECOND
_LONGEST_CLOSURE = 7 * DAY
_FAR = 180 * DAY  # past both clocks, no feed is believed, not even a simulation of the future


class FeedClock:
    """Follows a feed's stamps. Every time is in nanoseconds since the epoch.

    Attributes:
        time: The feed's last stamp; 0 before the first.
        refused: Ticks and `clock|` messages that were stamped in the future.
    """

    def __init__(self, grace: float) -> None:
        self.time = 0
        self.refused = 0
        self._grace = round(grace * SECOND)
        self._since = 0  # when stamps became current; 0 while they are not
        self._newest = 0  # the newest current stamp, and how old it was when it came
        self._delay = 0

    @property
    def is_current(self) -> bool:
        """Whether the feed is live, and not a replay of history."""
        return self._since > 0

    def admit_ticks(self, ticks: np.ndarray, now: int) -> np.ndarray:
        """Note some ticks, and give them back less any that are stamped in the future."""
        if not len(ticks):
            return ticks
        newest = int(ticks["time"].max())
        limit = now + _NEAR if self._is_settled(now) else max(now, self.time) + _FAR
        if newest > limit and self.time:
            possible = ticks["time"] <= limit
            self.refused += len(ticks) - int(possible.sum())
            return self.admit_ticks(ticks[possible], now)
        self._note(newest if self.is_current else int(ticks["time"][-1]), now)
        return ticks

    def admit_clock(self, stamp: int, now: int) -> bool:
        """Note a `clock|` message, unless it leaps ahead: a wrong one would end everyone's day."""
        if self._is_settled(now):
            leaps = stamp > now + _NEAR
        else:
            leaps = 0 < self.time < stamp - _LONGEST_CLOSURE and abs(stamp - now) > _NEAR
        if leaps:
            self.refused += 1
        else:
            self._note(stamp, now)
        return not leaps

    def complete_until(self, now: int) -> int:
        """For a current feed, the time up to which its ticks should all have come by `now`."""
        return now - self._delay - self._grace

    def stop(self) -> None:
        """The source has ended: the wall clock closes no more bins."""
        self._since = self._newest = 0

    def _is_settled(self, now: int) -> bool:
        return self.is_current and self._since + _SETTLED < now < self._newest + _LAPSE

    def _note(self, stamp: int, now: int) -> None:
        if stamp <= self._newest:
            return  # a straggler says nothing of the feed's delay
        # In a replay of history, one stamp of today is a wrong stamp; it takes two to be current.
        follows = self.is_current or self.time == 0 or abs(stamp - self.time) < DAY
        self.time = stamp
        if follows and abs(now - stamp) <= _NEAR:
            self._since = self._since or now
            self._newest, self._delay = stamp, max(now - stamp, 0)
        else:
            self.stop()
