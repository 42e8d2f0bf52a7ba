"""What a venue's module provides, and what all of them share."""

import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import ClassVar

import msgspec

from hfsv_stream.reading.options import Price
from hfsv_stream.ticks.records import SECOND

MILLISECOND = SECOND // 1000

_CLOCK_PATIENCE = 5 * SECOND  # for the venue to give a time, before this machine's is used
_WRONG_TIME = 10 * SECOND  # no route is this much slower than another, so such a time was wrong


class Tick(msgspec.Struct, gc=False):
    """A quote, or a trade with its price on both sides.

    Attributes:
        time: Nanoseconds since the epoch.
        order: A number that never falls for a symbol, by which repeats are known.
        mark: Tells apart ticks of one `order`.
    """

    symbol: str
    time: int
    bid: float
    ask: float
    order: int
    mark: object = None


class RefusedError(Exception):
    """The venue will not serve this key or these symbols. The text ends with the remedy."""


class TryAgainError(Exception):
    """This connection is of no more use, and a new one may be."""


class Venue(ABC):
    """Our side of a venue's protocol, across all connections. It does no I/O.

    Attributes:
        ORIGIN: The scheme, host and port.
        SYMBOL: A pattern for the venue's symbols, and `EXAMPLE` one of them.
        KEYS: The environment variables that hold the user's keys, in the order of `keys`.
        COUNTS_TRADES: Whether each trade's `order` is one more than the last.
        outbox: What to send as JSON: on connecting, and after each `read`.
        drops: Where to count the ticks that are left out, by reason.
        clock: Stamps the quotes that come without a time.
    """

    ORIGIN: ClassVar[str]
    CALENDAR: ClassVar[str]
    SYMBOL: ClassVar[str]
    EXAMPLE: ClassVar[str]
    KEYS: ClassVar[tuple[str, ...]] = ()
    COUNTS_TRADES: ClassVar[bool] = True

    def __init__(
        self, symbols: Sequence[str], price: Price, keys: Sequence[str], drops: Counter[str]
    ) -> None:
        self.symbols, self.keys, self.drops = symbols, keys, drops
        self.wants_quotes = price == "mid"
        self.outbox: list[object] = []
        self.clock = VenueClock()

    @abstractmethod
    def begin(self) -> str:
        """Start a connection: put any opening messages in `outbox`, and give the path."""

    @abstractmethod
    def read(self, message: bytes) -> Iterable[Tick]:
        """The ticks in a message that are of the wanted kind, and not from before the connection.

        Raises:
            RefusedError, TryAgainError: As the venue says.
            ValueError: The message cannot be read.
        """


class VenueClock:
    """Stamps quotes that come without a time, by the venue's clock and not this machine's."""

    def __init__(self) -> None:
        self._offset: int | None = None  # from the monotonic clock
        self._first_asked: int | None = None
        self._last = 0

    def set(self, time_ns: int) -> None:
        """Take the venue's time from a message that has just come."""
        self._offset = time_ns - time.monotonic_ns()
        if time_ns < self._last - _WRONG_TIME:
            self._last = time_ns

    def now(self) -> int | None:
        """A time that falls only to undo a wrong one; None while the venue has yet to give any."""
        if self._offset is None:
            self._first_asked = self._first_asked or time.monotonic_ns()
            if time.monotonic_ns() < self._first_asked + _CLOCK_PATIENCE:
                return None
            self._offset = time.time_ns() - time.monotonic_ns()
        self._last = max(self._last, time.monotonic_ns() + self._offset)
        return self._last
