"""What time it is on the feed and for each symbol, given a wall clock that the caller reads."""

import numpy as np

from hfsv_stream.lanes.compiled import kernel
from hfsv_stream.ticks.records import DAY, SECOND

_NEAR = 10 * SECOND  # stamps this close to the wall clock are current
_STEADY = 2 * SECOND  # a fast replay passes through the present in less than this
_LAPSE = 60 * SECOND  # without a current stamp, after which the feed may be something else
_LONGEST_CLOSURE = 7 * DAY  # that a `clock|` may cross with no tick to bear it out
_FAR = 180 * DAY  # past both clocks, no feed is believed, not even a simulation of the future

_MEMORY = 30 * SECOND  # of a symbol's greatest delay
_STRAGGLERS = 3  # old stamps in a row, beyond which a symbol has fallen behind
_UNSEEN, _BEHIND, _CATCHING_UP = -1, -2, -3
_LATENESS = np.dtype(
    [
        ("delay", "i8"),
        ("newest", "i8"),  # the latest current stamp
        ("old_run", "i4"),  # old stamps in a row
        ("has_fractions", "?"),  # some stamp was no whole second
    ],
    align=True,
)


class FeedClock:
    """Follows a feed's stamps. Every time is in nanoseconds since the epoch.

    Attributes:
        time: The feed's last stamp; 0 before the first.
        refused: Ticks and `clock|` messages that were stamped in the future.
        grace: How long a bin waits for stragglers, beyond the feed's delay.
    """

    def __init__(self, grace: float, rows: int) -> None:
        self.time = 0
        self.refused = 0
        self.refused_by_symbol = np.zeros(rows, np.int64)
        self.grace = round(grace * SECOND)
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
        limit = now + _NEAR if self._is_steady(now) else max(now, self.time) + _FAR
        if newest > limit and self.time:
            possible = ticks["time"] <= limit
            self.refused += len(ticks) - int(possible.sum())
            np.add.at(self.refused_by_symbol, ticks["symbol"][~possible], 1)
            return self.admit_ticks(ticks[possible], now)
        is_live = self.is_current or abs(now - newest) <= _NEAR
        self._note(newest if is_live else int(ticks["time"][-1]), now)
        return ticks

    def admit_clock(self, stamp: int, now: int) -> bool:
        """Note a `clock|` message, unless it leaps ahead: a wrong one would end everyone's day."""
        if self._is_steady(now):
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
        return now - self._delay - self.grace

    def has_been_current(self, now: int) -> bool:
        """Whether it has been so for long enough that any busy symbol has shown its own delay."""
        return self.is_current and now > self._since + _NEAR

    def stop(self) -> None:
        """The source has ended: the wall clock closes no more bins."""
        self._since = self._newest = 0

    def _is_steady(self, now: int) -> bool:
        return self.is_current and self._since + _STEADY < now < self._newest + _LAPSE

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


class SymbolDelays:
    """How far each symbol's stamps run behind the wall clock, so that none is closed too soon.

    A symbol's delay is the greatest recent age of its ticks on arrival, and a second more while its
    stamps are all whole seconds. The wall clock closes no bin of a symbol that is over 10 s behind.

    Attributes:
        delay: For each row, nanoseconds, or one of the negative states.
    """

    def __init__(self, rows: int) -> None:
        self._symbols = np.zeros(rows, _LATENESS)
        self.delay = self._symbols["delay"]
        self.delay[:] = _UNSEEN

    def note(self, ticks: np.ndarray, since: int, now: int) -> None:
        """Take ticks that arrived between two times, having perhaps waited in our own queue."""
        _note_ages(ticks, self._symbols, since, now)

    def complete_until(self, count: int, now: int, feed: FeedClock) -> np.ndarray:
        """For the first rows, the time up to which their ticks should all have come by `now`.

        None is later than the feed's, which also serves a symbol whose own delay is not known.
        """
        symbols, latest = self._symbols[:count], feed.complete_until(now)
        own = now - feed.grace - symbols["delay"] - np.where(symbols["has_fractions"], 0, SECOND)
        unknown = np.where(symbols["delay"] == _UNSEEN, latest * feed.has_been_current(now), 0)
        return np.where(symbols["delay"] >= 0, np.minimum(own, latest), unknown)


@kernel
def _note_ages(ticks: np.ndarray, symbols: np.ndarray, since: int, now: int) -> None:
    for i in range(len(ticks)):
        time, own = ticks[i].time, symbols[ticks[i].symbol]
        least, most = since - time, now - time
        own.has_fractions |= time % SECOND != 0
        if least > _NEAR:
            own.old_run += 1
            if time >= own.newest or own.old_run > _STRAGGLERS:
                own.delay = _BEHIND
        elif abs(most) <= _NEAR and time >= own.newest:
            if own.delay == _BEHIND:  # one current stamp may be a wrong one
                own.delay = _CATCHING_UP
            elif own.delay < 0:
                own.delay = max(most, 0)
            else:
                fading = min(max(time - own.newest, 0) / _MEMORY, 0.5)
                own.delay = max(least, int(own.delay + fading * (max(least, 0) - own.delay)))
            own.newest, own.old_run = time, 0
