"""The two loops of `hfsv watch`: JSON Lines for a pipe, and a live table for a person."""

import sys
import time
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace

import msgspec

from hfsv_stream.dashboard.health import health
from hfsv_stream.dashboard.remote import RemoteStream
from hfsv_stream.errors import DataWarning
from hfsv_stream.feed.wire.client import Subscription
from hfsv_stream.filter.estimate import Estimate

_REFRESH_SECONDS = 0.25
_PATIENCE_SECONDS = 10.0  # before a pipe's reader is told that nothing has come
_MOST_FROM_THE_OPEN = 50  # symbols; each costs the stream one request


def print_lines(stream: RemoteStream, symbols: Sequence[str]) -> None:
    """Write each estimate as a line of JSON, and any trouble to standard error."""
    encoder = msgspec.json.Encoder()
    patient_until = time.monotonic() + _PATIENCE_SECONDS
    told = ""
    with stream.subscribe(*symbols) as subscription:
        for estimates in _batches(stream, subscription, symbols):
            sys.stdout.buffer.write(encoder.encode_lines(estimates))
            sys.stdout.buffer.flush()
            feed = health(subscription, stream.address)
            starting = feed.state == "waiting" and time.monotonic() < patient_until
            news = feed.alarm if feed.state == "live" else feed.label
            if news != told and not starting:
                told = news
                if feed.alarm:
                    print(f"hfsv: {feed.alarm}", file=sys.stderr)


def draw_table(stream: RemoteStream, symbols: Sequence[str]) -> None:
    """Keep a table of the latest estimates on the screen, and leave its last state there."""
    from rich.live import Live

    from hfsv_stream.dashboard.terminal import Sparklines, screen

    sparklines = Sparklines()
    due = 0.0
    with stream.subscribe(*symbols) as subscription, Live(auto_refresh=False) as live:
        for estimates in _batches(stream, subscription, symbols):
            sparklines.add(estimates)
            if time.monotonic() >= due or subscription.ended:
                feed = health(subscription, stream.address)
                if feed.state == "live" and (unseen := _unseen(subscription, symbols)):
                    feed = replace(
                        feed, alarm=f"No estimate yet for {unseen}. {feed.alarm}".strip()
                    )
                lines = live.console.height
                view = screen(subscription, sparklines, feed, _clock(subscription), lines)
                live.update(view, refresh=True)
                due = time.monotonic() + _REFRESH_SECONDS


def _clock(subscription: Subscription) -> str:
    """The time of the newest estimate, on the market's clock."""
    newest = max((estimate.time for estimate in subscription.latest.values()), default=None)
    market = subscription.status and subscription.status.market
    return f"{newest.astimezone(market.zone):%Y-%m-%d %H:%M:%S %Z}" if newest and market else ""


def _batches(
    stream: RemoteStream, subscription: Subscription, symbols: Sequence[str]
) -> Iterator[list[Estimate]]:
    """Estimates as they come, until the source ends. A few named symbols start at the open."""
    behind = set(symbols) if len(symbols) <= _MOST_FROM_THE_OPEN else set()
    while not subscription.ended:
        batch = []
        for estimate in subscription.poll(_REFRESH_SECONDS):
            if estimate.symbol in behind and estimate.seq > 1:
                day = stream.day(estimate.symbol)
                if day is None:
                    behind.clear()
                    _warn("the stream did not send the day so far")
                batch += [each for each in day or () if each.seq < estimate.seq]
            behind.discard(estimate.symbol)
            batch.append(estimate)
        yield batch
    if unseen := _unseen(subscription, symbols):
        _warn(f"the feed ended with no estimate for {unseen}")
    if subscription.missed:
        _warn(f"{subscription.missed:,} estimates were missed; `hfsv stream -o` records them all")


def _unseen(subscription: Subscription, symbols: Sequence[str]) -> str:
    return ", ".join(repr(symbol) for symbol in symbols if symbol not in subscription.latest)


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=2)
