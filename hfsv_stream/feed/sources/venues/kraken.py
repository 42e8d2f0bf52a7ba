"""Kraken spot, version 2 of its WebSocket API."""

from collections.abc import Iterable, Iterator

import msgspec

from hfsv_stream.feed.sources.venues.venue import RefusedError, Tick, TryAgainError, Venue
from hfsv_stream.feed.wire.messages import nanoseconds


class _Entry(msgspec.Struct, gc=False):
    symbol: str = ""
    timestamp: str = ""
    trade_id: int = 0
    price: float = 0.0
    bid: float = 0.0
    ask: float = 0.0


class _Message(msgspec.Struct, gc=False):
    channel: str = ""
    type: str = ""
    data: list[_Entry] = []
    error: str = ""
    time_out: str = ""  # when the venue sent an answer


_decode = msgspec.json.Decoder(_Message).decode


class Kraken(Venue):
    """The snapshot of past trades is declined, and dropped if it comes all the same."""

    ORIGIN = "wss://ws.kraken.com"
    CALENDAR = "24x7"
    SYMBOL, EXAMPLE = r"\w[\w.]*/\w[\w.]*", "BTC/USD"

    def begin(self) -> str:
        self._channel = "ticker" if self.wants_quotes else "trade"
        params = {"channel": self._channel, "symbol": self.symbols, "snapshot": False}
        if self.wants_quotes:
            params["event_trigger"] = "bbo"
        self.outbox.append({"method": "subscribe", "params": params})
        return "/v2"

    def read(self, message: bytes) -> Iterable[Tick]:
        news = _decode(message)
        if "pair" in news.error.lower():
            raise RefusedError(f"{news.error}; check the symbols, and write BTC for XBT")
        if news.error:
            raise TryAgainError(news.error)
        if news.time_out:
            self.clock.set(nanoseconds(news.time_out))
        if news.channel != self._channel:
            return ()
        if news.type == "snapshot":
            self.drops["old"] += len(news.data)
            return ()
        return self._quotes(news.data) if self.wants_quotes else map(_trade, news.data)

    def _quotes(self, entries: list[_Entry]) -> Iterator[Tick]:
        for entry in entries:
            time = nanoseconds(entry.timestamp) if entry.timestamp else self.clock.now()
            if time is None:
                self.drops["no_time"] += 1
            else:
                yield Tick(entry.symbol, time, entry.bid, entry.ask, time, (entry.bid, entry.ask))


def _trade(entry: _Entry) -> Tick:
    return Tick(
        entry.symbol, nanoseconds(entry.timestamp), entry.price, entry.price, entry.trade_id
    )
