"""Walking forward: each day is filtered with a calibration made on the days before it."""

import datetime as dt
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from hfsv_batch.evaluation.scores import match
from hfsv_batch.evaluation.yardsticks import Tables, yardsticks
from hfsv_batch.fitting.settings import FitSettings
from hfsv_batch.overnight.processes import usable_cores
from hfsv_batch.overnight.task import Task, run_task, symbol_seed
from hfsv_batch.realized.prices import Prices
from hfsv_batch.realized.table import FEWEST_TICKS, read_prices
from hfsv_stream import errors
from hfsv_stream.filter.bank import ParticleBank
from hfsv_stream.filter.estimate import as_frame
from hfsv_stream.filter.settings import FilterSettings
from hfsv_stream.model.fit import SymbolFit
from hfsv_stream.reading.source import TickSource
from hfsv_stream.ticks.days import read_days
from hfsv_stream.ticks.hours import Market
from hfsv_stream.ticks.records import Day
from hfsv_stream.writing.text import printable


@dataclass(frozen=True)
class History:
    """One symbol's days, oldest first: on the grid for the model, and tick by tick."""

    symbol: str
    market: Market
    days: list[Day]
    prices: dict[dt.date, Prices]


def read_histories(source: TickSource, delta: float) -> Iterator[History]:
    """Each symbol in turn, without the days that have no realized variance to score against."""
    pairs = zip(read_days(source, delta), read_prices(source), strict=True)
    for (symbol, days), (_, prices) in pairs:
        usable = {
            date: day
            for date, day in prices.items()
            if len(day.time) >= FEWEST_TICKS and np.ptp(day.log_price) > 0
        }
        for day in days:
            if day.date not in usable:
                _warn(symbol, f"left out {day.date}, which has too few ticks or a constant price")
        yield History(symbol, source.market, [day for day in days if day.date in usable], usable)


def calibrate_for(
    history: History, index: int, settings: FitSettings, window: int, warm: SymbolFit | None
) -> SymbolFit | None:
    """A fit to the `window` days before the one at `index`; None, with a warning, if it fails."""
    symbol, date = history.symbol, history.days[index].date
    earlier = history.days[max(index - window, 0) : index]
    settings = replace(settings, seed=symbol_seed(settings.seed, symbol))
    task = Task(symbol, earlier, settings, history.market.session_seconds, warm)
    outcome = run_task(task, usable_cores())
    for category, message in outcome.warnings:
        _warn(symbol, f"calibrating for {date}: {message}", getattr(errors, category))
    if outcome.fit is None:
        _warn(symbol, f"left out {date}, for want of a calibration: {outcome.failure}")
    return outcome.fit


def filter_day(
    symbol: str, day: Day, fit: SymbolFit, settings: FilterSettings, market: Market
) -> pl.DataFrame:
    """A day's estimates, from a filter that starts that morning."""
    bins = day.bins[np.argmax(np.isfinite(day.bins["price"])) :].copy()
    bins["symbol"] = 0
    estimates = ParticleBank([symbol], [fit], settings, market.seconds_per_year).step(bins)
    return as_frame(estimates, pl.Series([symbol]))


def walk_forward(
    history: History,
    fitting: FitSettings,
    filtering: FilterSettings,
    window: int,
    progress: Callable[[str, dt.date], None],
) -> Tables | None:
    """One symbol's estimates matched to their yardsticks, or None if no day can be scored."""
    if len(history.days) < 2:
        _warn(history.symbol, "left out, with fewer than two days")
    estimates, fit = [], None
    for index, day in enumerate(history.days[1:], 1):
        if fit := calibrate_for(history, index, fitting, window, fit):
            estimates.append(filter_day(history.symbol, day, fit, filtering, history.market))
            progress(history.symbol, day.date)
    if not estimates:
        return None
    measured = yardsticks(history.symbol, history.days, history.prices, filtering, window)
    return match(pl.concat(estimates), measured)


def _warn(symbol: str, message: str, category: type[Warning] = errors.DataWarning) -> None:
    warnings.warn(f"{printable(symbol)}: {message}", category, stacklevel=3)
