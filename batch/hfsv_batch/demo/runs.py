"""Simulate some days, calibrate on all but the last, and replay that one into a stream."""

import math
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import polars as pl

from hfsv_batch.demo.table import print_comparison
from hfsv_batch.overnight.calibrate import calibrate
from hfsv_stream.dashboard.server import announce, serve
from hfsv_stream.errors import ConvergenceWarning
from hfsv_stream.feed.local import LocalFeed, local_feed
from hfsv_stream.feed.wire.client import subscribe
from hfsv_stream.filter.estimate import Estimate
from hfsv_stream.reading.source import open_ticks
from hfsv_stream.simulation.days import SimulatedDay, simulate_days
from hfsv_stream.simulation.design import ONE_TICK, WIDE, Design

_PAST_DAYS = 3
_DRAWS, _CHAINS = 200, 2  # enough for a demonstration, where `calibrate` would go on to converge
_STOCKS = {"ACME": WIDE, "BOLT": replace(WIDE, price=60.0, spread=0.02, rho=-0.4), "CORK": ONE_TICK}
_CHART_SPEED = 120.0


def compare(seed: int) -> None:
    """Replay one stock's day at full speed, and print the estimates beside the truth."""
    symbol, design = next(iter(_STOCKS.items()))
    estimates: list[Estimate] = []
    pipeline = _pipeline({symbol: design}, seed, math.inf)
    with pipeline as (feed, today), subscribe(feed.address) as subscription:
        while subscription.status is None:
            subscription.poll(0.1)
            feed.check()
        feed.play()
        while not subscription.ended:
            estimates += subscription.poll(0.1)
            feed.check()
    print_comparison(estimates, today[symbol])


def chart(seed: int) -> None:
    """Replay a few stocks at a watchable pace, and serve the dashboard until Ctrl-C."""
    with _pipeline(_STOCKS, seed, _CHART_SPEED) as (feed, _), serve(feed.address) as url:
        announce(url)
        feed.play()
        while True:
            time.sleep(0.5)
            feed.check()


@contextmanager
def _pipeline(
    stocks: Mapping[str, Design], seed: int, speed: float
) -> Iterator[tuple[LocalFeed, dict[str, SimulatedDay]]]:
    _say(f"1/3 Simulating {_PAST_DAYS + 1} days of trades, with bounce, jumps and bad prints")
    past, today = [], {}
    for symbol, design in stocks.items():
        *earlier, today[symbol] = simulate_days(design, _PAST_DAYS + 1, seed, symbol=symbol)
        past += [day.tick_frame() for day in earlier]
    with tempfile.TemporaryDirectory(prefix="hfsv-demo-") as folder:
        _say(f"2/3 Calibrating on the first {_PAST_DAYS}")
        path = Path(folder, "demo.nc")
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            calibrate(pl.concat(past), draws=_DRAWS, chains=_CHAINS, seed=seed).save(path)
        _say("3/3 Replaying the last day over ZeroMQ into the filter")
        ticks = pl.concat(day.tick_frame() for day in today.values())
        with open_ticks(ticks) as source, local_feed(source, path, speed) as feed:
            yield feed, today


def _say(step: str) -> None:
    print(step, file=sys.stderr, flush=True)
