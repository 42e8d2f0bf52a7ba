"""What the page is told: one thread reads the feed, and each connection draws events from it."""

import datetime as dt
import math
import threading
from collections import deque
from collections.abc import Generator, Sequence
from dataclasses import asdict

from hfsv_stream.dashboard.health import ahead, health
from hfsv_stream.dashboard.remote import RemoteStream, vol_band
from hfsv_stream.errors import InputError
from hfsv_stream.feed.wire.client import Subscription
from hfsv_stream.filter.estimate import Estimate
from hfsv_stream.ticks.hours import Market
from hfsv_stream.ticks.records import SECOND

Events = Generator[tuple[str, object], None, None]  # each a name and its data

_TABLE_SECONDS = 0.5
_CHART_SECONDS = 0.2
_BACKLOG = 100_000  # estimates held for a slow chart; past that it sees a gap, and starts afresh
_DRAWN = ("price", "vol_annual", "vol_usual", "iv", "iv_lo", "iv_hi")
_FORECAST = ("iv_close", "iv_close_lo", "iv_close_hi")
_AHEAD = ("iv_ahead", "iv_ahead_lo", "iv_ahead_hi", "move_95", "move_99")  # older streams lack four


class Relay:
    """Passes a subscription on to any number of pages, until `stopped` is set."""

    def __init__(self, stream: RemoteStream, subscription: Subscription) -> None:
        self.stopped = threading.Event()
        self._stream = stream
        self._subscription = subscription
        self._charts: dict[object, tuple[str, deque[Estimate]]] = {}
        self._refusal = ""

    def read(self) -> None:
        """Read the feed. This is the only thread that touches its socket."""
        while not self.stopped.is_set():
            try:
                estimates = self._subscription.poll(0.1)
            except InputError as error:
                self._refusal = str(error)
                continue
            for symbol, arrivals in self._charts.copy().values():
                arrivals.extend([each for each in estimates if each.symbol == symbol])

    def table(self) -> Events:
        """The feed's health, and the rows that have changed since they were last sent."""
        sent: dict[str, Estimate] = {}
        while True:
            feed = asdict(health(self._subscription, self._stream.address))
            if self._refusal:
                feed.update(state="dead", label="Refused", alarm=self._refusal)
            status = self._subscription.status
            general, losing = (status.uncalibrated, list(status.losing)) if status else ([], [])
            yield (
                "feed",
                {**feed, "address": self._stream.address, "general": general, "losing": losing},
            )
            latest = self._subscription.latest.copy()
            if rows := [_row(new) for symbol, new in latest.items() if new is not sent.get(symbol)]:
                yield "rows", rows
            sent = latest
            if self.stopped.wait(_TABLE_SECONDS):
                return

    def day(self, symbol: str) -> Events:
        """One symbol's `day` from the open, then `more`; the whole again after any gap."""
        arrivals: deque[Estimate] = deque(maxlen=_BACKLOG)
        chart = object()
        self._charts[chart] = symbol, arrivals
        try:
            while not self.stopped.is_set():
                yield from self._until_a_gap(symbol, arrivals)
        finally:
            del self._charts[chart]

    def _until_a_gap(self, symbol: str, arrivals: deque[Estimate]) -> Events:
        """Events until a gap, a new day, or a chance to fetch a history that was missing."""
        subscription = self._subscription
        arrivals.clear()
        seen = subscription.latest.get(symbol)
        history = self._stream.day(symbol) if seen and subscription.alive else None
        drawn = history or []
        if seen and (not drawn or seen.time > drawn[-1].time):
            drawn.append(seen)
        market = subscription.status and subscription.status.market
        start, close = _session(market, drawn[-1].time) if market and drawn else (None, None)
        drawn = [each for each in drawn if start is None or each.time.timestamp() > start]
        whole = {
            "symbol": symbol,
            "open": start,
            "close": close,
            "timezone": market.zone.key if market else "UTC",
            "ahead": ahead(subscription.status),
            "partial": bool(seen) and history is None,
            "columns": _columns(drawn),
        }
        yield "day", whole

        while not self.stopped.wait(_CHART_SECONDS):
            if seen is None:
                if symbol in subscription.latest:
                    return
                yield "idle", None  # a write is how a closed page is noticed
                continue
            if subscription.alive and (history is None or (subscription.status and not market)):
                return
            fresh = []
            while arrivals:
                estimate = arrivals.popleft()
                if estimate is seen:
                    continue
                if estimate.seq != seen.seq + 1 or estimate.time.timestamp() > (close or math.inf):
                    return
                seen = estimate
                if estimate.time > drawn[-1].time:
                    fresh.append(estimate)
            yield ("more", _columns(fresh)) if fresh else ("idle", None)


def _session(market: Market, time: dt.datetime) -> tuple[float, float] | tuple[None, None]:
    """The open and close around the right edge of a bin, in seconds since the epoch."""
    for year in (time.year, time.year + 1, time.year - 1):
        for start, close in market.sessions(year)[["open", "close"]].tolist():
            if start < time.timestamp() * SECOND <= close:
                return start / SECOND, close / SECOND
    return None, None


def _row(estimate: Estimate) -> tuple[object, ...]:
    values = (estimate.vol_annual, estimate.vol_usual, estimate.iv, estimate.iv_close)
    return estimate.symbol, estimate.time.timestamp(), *values


def _columns(estimates: Sequence[Estimate]) -> dict[str, list[float]]:
    names = _DRAWN + _FORECAST + _AHEAD
    columns = {name: [getattr(each, name) for each in estimates] for name in names}
    bands = [vol_band(each) for each in estimates]
    return columns | {
        "time": [each.time.timestamp() for each in estimates],
        "vol_lo": [low for low, _ in bands],
        "vol_hi": [high for _, high in bands],
    }
