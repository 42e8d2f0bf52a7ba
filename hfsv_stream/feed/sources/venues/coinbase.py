"""Coinbase Exchange. Its quotes come with trades, and not on each change of the book."""

from collections import Counter
from collections.abc import Iterable

import msgspec

from hfsv_stream.feed.sources.venues.venue import RefusedError, Tick, TryAgainError, Venue
from hfsv_stream.feed.wire.messages import nanoseconds

_MOST_OVERDUE = 15  # heartbeats, one a second, that tell of a trade which has not come


class _Message(msgspec.Struct, gc=False):
    type: str
    product_id: str = ""
    time: str = ""
    trade_id: int = 0
    last_trade_id: int = 0
    price: str = ""
    best_bid: str = ""
    best_ask: str = ""
    message: str = ""
    reason: str = ""


_decode = msgspec.json.Decoder(_Message).decode


class Coinbase(Venue):
    """A subscription is answered with each product's last trade and ticker, which may be old."""

    ORIGIN = "wss://ws-feed.exchange.coinbase.com"
    CALENDAR = "24x7"
    SYMBOL, EXAMPLE = r"\w+-\w+", "BTC-USD"

    def begin(self) -> str:
        self._has_ticked: set[str] = set()
        self._newest_id: dict[str, int] = {}
        self._overdue: Counter[str] = Counter()
        channels = ["ticker" if self.wants_quotes else "matches", "heartbeat"]
        self.outbox.append({"type": "subscribe", "product_ids": self.symbols, "channels": channels})
        return "/"

    def read(self, message: bytes) -> Iterable[Tick]:
        news = _decode(message)
        if news.type == ("ticker" if self.wants_quotes else "match"):
            return self._tick(news)
        if news.type == "last_match" and not self.wants_quotes:
            self.drops["old"] += 1
        elif news.type == "heartbeat" and news.product_id in self.symbols:
            self._check_heartbeat(news)
        elif news.type == "error" and "subscribe" in news.message:
            raise RefusedError(f"{news.reason or news.message}; check the symbols")
        elif news.type == "error":
            raise TryAgainError(f"{news.message} {news.reason}".strip())
        return ()

    def _tick(self, news: _Message) -> Iterable[Tick]:
        symbol = news.product_id
        self._newest_id[symbol], self._overdue[symbol] = news.trade_id, 0
        if self.wants_quotes and symbol not in self._has_ticked:
            self._has_ticked.add(symbol)
            self.drops["old"] += 1
            return ()
        sides = (news.best_bid, news.best_ask) if self.wants_quotes else (news.price, news.price)
        bid, ask = map(float, sides)
        return (Tick(symbol, nanoseconds(news.time), bid, ask, news.trade_id),)

    def _check_heartbeat(self, news: _Message) -> None:
        symbol = news.product_id
        newest = self._newest_id.setdefault(symbol, news.last_trade_id)
        self._overdue[symbol] += news.last_trade_id > newest
        if self._overdue[symbol] > _MOST_OVERDUE:
            raise TryAgainError(f"heartbeats tell of trades in {symbol} that have not come")
