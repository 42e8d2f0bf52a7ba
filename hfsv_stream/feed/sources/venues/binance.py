"""Binance: spot, and USD-M futures. The streams are named in the path, and nothing is sent."""

from collections.abc import Iterable
from urllib.parse import quote

import msgspec

from hfsv_stream.feed.sources.venues.venue import MILLISECOND, Tick, TryAgainError, Venue


class _Event(msgspec.Struct, gc=False):
    kind: str = msgspec.field(name="e", default="bookTicker")  # which a spot quote does not say
    symbol: str = msgspec.field(name="s", default="")
    time: int = msgspec.field(name="T", default=0)
    price: str = msgspec.field(name="p", default="")
    trade_id: int = msgspec.field(name="t", default=0)
    bid: str | int = msgspec.field(name="b", default="")  # an order's id in older spot trades
    ask_or_aggregate_id: str | int = msgspec.field(name="a", default="")
    update_id: int = msgspec.field(name="u", default=0)


class _Message(msgspec.Struct, gc=False):
    data: _Event | None = None


_decode = msgspec.json.Decoder(_Message).decode


class Spot(Venue):
    """A quote has no time, so trades are subscribed to beside quotes, for the venue's clock."""

    ORIGIN = "wss://stream.binance.com:9443"
    CALENDAR = "24x7"
    SYMBOL, EXAMPLE = r"\w+", "BTCUSDT"

    def begin(self) -> str:
        return self._streams("trade", "bookTicker") if self.wants_quotes else self._streams("trade")

    def read(self, message: bytes) -> Iterable[Tick]:
        event = _decode(message).data
        if event is None:
            return ()
        if event.kind == "bookTicker":
            return self._quote(event) if self.wants_quotes else ()
        if event.kind in ("trade", "aggTrade"):
            return self._trade(event)
        if event.kind == "serverShutdown":
            raise TryAgainError("the server is shutting down")
        return ()

    def _streams(self, *kinds: str) -> str:
        names = (f"{quote(symbol.lower())}@{kind}" for symbol in self.symbols for kind in kinds)
        return "/stream?streams=" + "/".join(names)

    def _trade(self, event: _Event) -> Iterable[Tick]:
        time = event.time * MILLISECOND
        if self.wants_quotes:
            self.clock.set(time)
            return ()
        price = float(event.price)
        number = event.trade_id if event.kind == "trade" else int(event.ask_or_aggregate_id)
        return (Tick(event.symbol, time, price, price, number),)

    def _quote(self, event: _Event) -> Iterable[Tick]:
        bid, ask = float(event.bid), float(event.ask_or_aggregate_id)
        time = event.time * MILLISECOND or self.clock.now()
        if time is None:
            self.drops["no_time"] += 1
            return ()
        return (Tick(event.symbol, time, bid, ask, event.update_id),)


class UsdM(Spot):
    """Trades and quotes are on different paths. The old common path accepts, and sends no trade."""

    ORIGIN = "wss://fstream.binance.com"

    def begin(self) -> str:
        if self.wants_quotes:
            return "/public" + self._streams("bookTicker")
        return "/market" + self._streams("aggTrade")
