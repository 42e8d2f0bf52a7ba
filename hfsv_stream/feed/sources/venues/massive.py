"""Massive, formerly Polygon: the consolidated tape of US stocks."""

from collections.abc import Iterator

import msgspec

from hfsv_stream.feed.sources.venues.venue import (
    MILLISECOND,
    RefusedError,
    Tick,
    TryAgainError,
    Venue,
)
from hfsv_stream.ticks.conditions import is_irregular_sale

# The venue numbers the tape's sale conditions. These are the tape's own letters for them.
_LETTERS = {
    **{1: "A", 2: "W", 4: "B", 5: "G", 7: "C", 8: "6", 9: "X", 10: "4", 11: "D", 12: "T", 13: "U"},
    **{14: "F", 15: "M", 16: "Q", 20: "N", 21: "H", 22: "P", 23: "K", 25: "O", 27: "1", 28: "5"},
    **{29: "R", 30: "L", 32: "Z", 33: "Z", 34: "S", 36: "Y", 37: "I", 38: "9", 52: "V", 53: "7"},
}
_IRREGULAR = frozenset(number for number, letter in _LETTERS.items() if is_irregular_sale(letter))


class _Entry(msgspec.Struct, gc=False):
    kind: str = msgspec.field(name="ev")
    symbol: str = msgspec.field(name="sym", default="")
    time: int = msgspec.field(name="t", default=0)
    number: int = msgspec.field(name="q", default=0)  # unique within a symbol's day
    price: float = msgspec.field(name="p", default=0.0)
    conditions: tuple[int, ...] | int = msgspec.field(name="c", default=())  # a quote has one
    bid: float = msgspec.field(name="bp", default=0.0)
    ask: float = msgspec.field(name="ap", default=0.0)
    status: str = ""
    message: str = ""


_decode = msgspec.json.Decoder(list[_Entry]).decode


def _is_irregular(trade: _Entry) -> bool:
    return isinstance(trade.conditions, tuple) and not _IRREGULAR.isdisjoint(trade.conditions)


class Massive(Venue):
    """Quotes are the national best bid and offer."""

    ORIGIN = "wss://socket.massive.com"
    CALENDAR = "XNYS"
    SYMBOL, EXAMPLE = r"\w[\w.-]*", "AAPL"
    KEYS = ("MASSIVE_API_KEY",)
    COUNTS_TRADES = False

    def begin(self) -> str:
        self._kind = "Q" if self.wants_quotes else "T"
        return "/stocks"

    def read(self, message: bytes) -> Iterator[Tick]:
        for entry in _decode(message):
            if entry.kind != self._kind:
                self._answer(entry)
            elif entry.kind == "T" and _is_irregular(entry):
                self.drops["sale_condition"] += 1
            else:
                sides = (entry.bid, entry.ask) if self.wants_quotes else (entry.price, entry.price)
                time = entry.time * MILLISECOND
                yield Tick(entry.symbol, time, *sides, time, (entry.number, sides))

    def _answer(self, entry: _Entry) -> None:
        if entry.status == "connected":
            self.outbox.append({"action": "auth", "params": self.keys[0]})
        elif entry.status == "auth_success":
            channels = ",".join(f"{self._kind}.{symbol}" for symbol in self.symbols)
            self.outbox.append({"action": "subscribe", "params": channels})
        elif entry.status in ("auth_failed", "error"):
            raise RefusedError(
                f"{entry.message}; check MASSIVE_API_KEY, and what its plan includes"
            )
        elif entry.status in ("auth_timeout", "max_connections"):
            raise TryAgainError(entry.message)
