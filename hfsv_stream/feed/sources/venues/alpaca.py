"""Alpaca's US stocks: the free feed of one exchange, IEX, and the consolidated tape."""

from collections.abc import Iterator

import msgspec

from hfsv_stream.feed.sources.venues.venue import RefusedError, Tick, TryAgainError, Venue
from hfsv_stream.feed.wire.messages import nanoseconds
from hfsv_stream.ticks.conditions import is_irregular_sale

# Any other error may pass: above all 406, while the venue still holds a connection that has died.
_REMEDIES = {
    400: "check the symbols",
    402: "check APCA_API_KEY_ID and APCA_API_SECRET_KEY",
    405: "ask for fewer symbols",
    409: "this account lacks the feed; the venue `alpaca` is the free one",
}


class _Entry(msgspec.Struct, gc=False):
    kind: str = msgspec.field(name="T")
    symbol: str = msgspec.field(name="S", default="")
    time: str = msgspec.field(name="t", default="")
    price: float = msgspec.field(name="p", default=0.0)
    conditions: list[str] | str | None = msgspec.field(name="c", default=None)
    trade_id: int = msgspec.field(name="i", default=0)  # each exchange has its own
    exchange: str = msgspec.field(name="x", default="")
    bid: float = msgspec.field(name="bp", default=0.0)
    ask: float = msgspec.field(name="ap", default=0.0)
    code: int = 0
    msg: str = ""


_decode = msgspec.json.Decoder(list[_Entry]).decode


class Iex(Venue):
    """Corrections and cancellations come after the bin has closed, and are ignored."""

    ORIGIN = "wss://stream.data.alpaca.markets"
    CALENDAR = "XNYS"
    SYMBOL, EXAMPLE = r"\w[\w.-]*", "AAPL"
    KEYS = ("APCA_API_KEY_ID", "APCA_API_SECRET_KEY")
    COUNTS_TRADES = False

    def begin(self) -> str:
        return "/v2/iex"

    def read(self, message: bytes) -> Iterator[Tick]:
        for entry in _decode(message):
            if entry.kind == "q" and self.wants_quotes:
                time, sides = nanoseconds(entry.time), (entry.bid, entry.ask)
                yield Tick(entry.symbol, time, *sides, time, sides)
            elif entry.kind == "t" and not self.wants_quotes:
                if is_irregular_sale("".join(entry.conditions or ())):
                    self.drops["sale_condition"] += 1
                    continue
                time, mark = nanoseconds(entry.time), (entry.exchange, entry.trade_id)
                yield Tick(entry.symbol, time, entry.price, entry.price, time, mark)
            else:
                self._answer(entry)

    def _answer(self, entry: _Entry) -> None:
        if entry.kind == "error" and entry.code in _REMEDIES:
            raise RefusedError(f"{entry.msg}; {_REMEDIES[entry.code]}")
        if entry.kind == "error":
            raise TryAgainError(f"{entry.msg} ({entry.code})")
        if entry.msg == "connected":
            self.outbox.append({"action": "auth", "key": self.keys[0], "secret": self.keys[1]})
        elif entry.msg == "authenticated":
            channel = "quotes" if self.wants_quotes else "trades"
            self.outbox.append({"action": "subscribe", channel: self.symbols})


class Sip(Iex):
    def begin(self) -> str:
        return "/v2/sip"
