"""Simulated days on the New York Stock Exchange's own sessions, with the truth beside them."""

import datetime as dt
import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import count, islice

import numpy as np
import polars as pl

from hfsv_stream.errors import InputError
from hfsv_stream.simulation.design import Design
from hfsv_stream.simulation.efficient import STEPS_PER_SECOND, efficient_path, ornstein_uhlenbeck
from hfsv_stream.simulation.prints import market_prints, paper_prints
from hfsv_stream.ticks.binner import Binner
from hfsv_stream.ticks.hours import EPOCH, Market
from hfsv_stream.ticks.records import BIN, SECOND, TICK, Day

MARKET = Market("XNYS")
START = dt.date(2024, 1, 2)
TRUTH = np.dtype([("time", "i8"), *((n, "f8") for n in ("price", "log_vol", "iv", "jump_var"))])

_YEARS = range(1971, 2199)  # within those that a tick file may hold
_EFFECT_DECAY, _EFFECT_SD = 0.7, 0.2  # of each day's own term in log volatility, from day to day


@dataclass(frozen=True)
class SimulatedDay:
    """One symbol's session.

    Attributes:
        prints: The feed's columns: `time` in ns since the epoch, and `price` or `bid` and `ask`.
        truth: A `TRUTH` record for each second from the open to the close. Its fields mean what
            they do in an estimate, and the last record holds the whole day's variances.
    """

    symbol: str
    date: dt.date
    prints: dict[str, np.ndarray]
    truth: np.ndarray

    def truth_at(self, time: np.ndarray | int) -> np.ndarray:
        """The truth at the last whole second up to each time."""
        return self.truth[(time - self.truth["time"][0]) // SECOND]

    def ticks(self) -> np.ndarray:
        """The prints as `TICK` records of symbol 0."""
        ticks = np.zeros(len(self.prints["time"]), TICK)
        ticks["time"] = self.prints["time"]
        if "price" in self.prints:
            ticks["price"] = self.prints["price"]
        else:
            bid, ask = self.prints["bid"], self.prints["ask"]
            ticks["price"], ticks["spread"] = (bid + ask) / 2, ask - bid
        return ticks

    def binned(self, delta: float) -> Day:
        """The day as the sampler and the filter would get it from a file."""
        binner = Binner(MARKET, 1, delta)
        batches = [np.empty(0, BIN), *binner.push(self.ticks()), *binner.finish()]
        return Day(self.date, np.concatenate(batches, dtype=BIN))

    def tick_frame(self) -> pl.DataFrame:
        """The prints, as a plain tick file holds them."""
        return self._labelled(pl.DataFrame(self.prints))

    def truth_frame(self) -> pl.DataFrame:
        """The truth, with the symbol and the time as an estimate has them."""
        return self._labelled(pl.DataFrame(self.truth))

    def _labelled(self, frame: pl.DataFrame) -> pl.DataFrame:
        time = pl.col("time").cast(pl.Datetime("ns", "UTC"))
        return frame.select(time, pl.lit(self.symbol).alias("symbol"), pl.exclude("time"))


def simulate_days(
    design: Design, days: int, seed: int = 0, *, symbol: str = "SIM", start: dt.date = START
) -> Iterator[SimulatedDay]:
    """Consecutive sessions from `start` on, each opening at the last one's closing price.

    The draws are keyed by seed, symbol and date, so asking for more days changes no earlier one.
    Trades and quotes of one seed share their efficient price.
    """
    if seed < 0:
        raise InputError(f"--seed {seed} is negative; use 0 or more")
    key = [seed, zlib.crc32(symbol.encode())]
    shocks = np.random.default_rng([*key, start.toordinal(), 1]).standard_normal(days)
    effects = ornstein_uhlenbeck(shocks, _EFFECT_DECAY, _EFFECT_SD)
    price = design.price
    for session, effect in zip(islice(_sessions(start), days), effects, strict=True):
        date = EPOCH + dt.timedelta(int(session["day"]))
        rng = np.random.default_rng([*key, date.toordinal()])
        seconds = int(session["close"] - session["open"]) // SECOND
        path = efficient_path(design, seconds, price, effect, rng)
        prints = (paper_prints if design.model == "paper" else market_prints)(design, path, rng)
        prints["time"] += session["open"]

        truth = np.empty(seconds + 1, TRUTH)
        truth["time"] = session["open"] + np.arange(seconds + 1) * SECOND
        truth["price"] = np.exp(path.log_price[::STEPS_PER_SECOND])
        for name in ("log_vol", "iv", "jump_var"):
            truth[name] = getattr(path, name)[::STEPS_PER_SECOND]
        price = math.exp(path.log_price[-1])
        yield SimulatedDay(symbol, date, prints, truth)


def _sessions(start: dt.date) -> Iterator[np.void]:
    for year in count(start.year):
        if year not in _YEARS:
            raise InputError(f"cannot simulate {year}; choose a --start from 1971 to 2198")
        sessions = _sessions_in(year)
        yield from sessions[sessions["day"] >= (start - EPOCH).days]


_sessions_in = cache(MARKET.sessions)
