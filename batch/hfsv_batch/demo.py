"""The whole pipeline on simulated ticks, whose true volatility is known."""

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
from rich import box
from rich.console import Console
from rich.table import Table

from hfsv_batch.overnight.calibrate import calibrate
from hfsv_stream.dashboard.server import announce, serve
from hfsv_stream.errors import ConvergenceWarning
from hfsv_stream.feed.local import LocalFeed, local_feed
from hfsv_stream.feed.wire.client import subscribe
from hfsv_stream.filter.estimate import Estimate
from hfsv_stream.reading.source import open_ticks
from hfsv_stream.simulation.days import MARKET, SimulatedDay, simulate_days
from hfsv_stream.simulation.design import ONE_TICK, WIDE, Design
from hfsv_stream.ticks.records import SECOND

_PAST_DAYS = 3
_DRAWS, _CHAINS = 200, 2  # enough for a demonstration, where `calibrate` would go on to converge
_STOCKS = {"ACME": WIDE, "BOLT": replace(WIDE, price=60.0, spread=0.02, rho=-0.4), "CORK": ONE_TICK}
_CHART_SPEED = 120.0
_ROW_SECONDS = 1800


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
    _print_comparison(estimates, today[symbol])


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
        _say(f"2/3 Calibrating on the first {_PAST_DAYS} (a first run also compiles)")
        path = Path(folder, "demo.nc")
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            calibrate(pl.concat(past), draws=_DRAWS, chains=_CHAINS, seed=seed).save(path)
        _say("3/3 Replaying the last day over ZeroMQ into the particle filter")
        ticks = pl.concat(day.tick_frame() for day in today.values())
        with open_ticks(ticks) as source, local_feed(source, path, speed) as feed:
            yield feed, today


def _say(step: str) -> None:
    print(step, file=sys.stderr, flush=True)


def _print_comparison(estimates: list[Estimate], day: SimulatedDay) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    table.add_column("\nTime")
    for title in ("Volatility\n% a year", "IV so far\n%²"):
        for heading in (title, "\n95% band", "\nTruth"):
            table.add_column(heading, justify="right")
    covered = 0
    for estimate in estimates:
        stamp = round(estimate.time.timestamp())
        truth = day.truth_at(stamp * SECOND)
        covered += estimate.log_vol_lo <= float(truth["log_vol"]) <= estimate.log_vol_hi
        if stamp % _ROW_SECONDS == 0:
            table.add_row(*_row(estimate, float(truth["log_vol"]), float(truth["iv"])))
    console = Console(highlight=False)
    console.print(table)
    console.print(
        f"{len(estimates):,} estimates of {day.symbol}. The true volatility was inside "
        f"the 95% band in {covered / len(estimates):.0%} of them.\n"
        "Next: hfsv demo --dashboard, or hfsv calibrate --help for your own ticks."
    )


def _row(estimate: Estimate, true_log_vol: float, true_iv: float) -> list[str]:
    log_vols = (estimate.log_vol, estimate.log_vol_lo, estimate.log_vol_hi, true_log_vol)
    percents = [100 * math.sqrt(MARKET.seconds_per_year) * math.exp(value) for value in log_vols]
    variances = [1e4 * value for value in (estimate.iv, estimate.iv_lo, estimate.iv_hi, true_iv)]

    cells = [f"{estimate.time.astimezone(MARKET.zone):%H:%M}"]
    for values, digits in ((percents, 1), (variances, 3)):
        middle, low, high, truth = (f"{value:.{digits}f}" for value in values)
        cells += [middle, f"{low}–{high}", truth]
    return cells
