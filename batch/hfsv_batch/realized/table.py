"""Realized measures for every symbol and day of a source."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby

import numpy as np
import polars as pl

from hfsv_batch.realized import measures
from hfsv_batch.realized.prices import Prices, clean_prices
from hfsv_batch.summary.quantities import printable
from hfsv_batch.summary.text import aligned
from hfsv_stream.reading.source import TickSource
from hfsv_stream.ticks.hours import EPOCH

FEWEST_TICKS = 10

_MEASURES = ("rv", "rv_subsampled", "bipower", "two_scales", "pre_averaged", "kernel")
SCHEMA = pl.Schema(
    {"symbol": pl.String, "date": pl.Date, "ticks": pl.Int64, "outliers": pl.Int64}
    | dict.fromkeys(_MEASURES, pl.Float64)
    | {"bandwidth": pl.Int64}
)


def read_prices(source: TickSource) -> Iterator[tuple[str, dict[dt.date, Prices]]]:
    """Each symbol's sessions in turn, after the same cleaning that the model's ticks get."""
    sessions: dict[int, dict[dt.date, Prices]] = defaultdict(dict)
    done = 0
    for (symbol, date), runs in groupby(_runs(source), key=lambda run: run[:2]):
        for finished in range(done, symbol):
            yield source.symbols[finished], sessions.pop(finished, {})
        done = symbol
        ticks = np.concatenate([run[2] for run in runs])
        sessions[symbol][date] = clean_prices(ticks["time"], ticks["price"])
    for finished in range(done, len(source.symbols)):
        yield source.symbols[finished], sessions.pop(finished, {})


def _runs(source: TickSource) -> Iterator[tuple[int, dt.date, np.ndarray]]:
    """Runs of cleaned ticks that share a symbol and a session."""
    for ticks in filter(len, source.cleaned()):
        spans = source.market.spans_around(ticks["time"].min(), ticks["time"].max())
        day = spans["day"][np.searchsorted(spans["open"], ticks["time"], "right") - 1]
        starts = np.flatnonzero(np.diff(day, prepend=-1) | np.diff(ticks["symbol"], prepend=-1))
        for start, run in zip(starts, np.split(ticks, starts[1:]), strict=True):
            yield int(run["symbol"][0]), EPOCH + dt.timedelta(int(day[start])), run


def measure_days(symbol: str, days: dict[dt.date, Prices], step: float) -> pl.DataFrame:
    """One row a day. `step` is the sparse measures' interval; a day of too few ticks has nulls."""
    rows = []
    for date, prices in days.items():
        row = {"symbol": symbol, "date": date, "ticks": len(prices.time)}
        row["outliers"] = prices.outliers
        if len(prices.time) >= FEWEST_TICKS:
            row |= {
                "rv": measures.realized_variance(prices, step),
                "rv_subsampled": measures.subsampled_variance(prices, step),
                "bipower": measures.bipower_variation(prices, step),
                "two_scales": measures.two_scales(prices),
                "pre_averaged": measures.pre_averaged(prices),
                "kernel": measures.realized_kernel(prices),
                "bandwidth": measures.kernel_bandwidth(prices),
            }
        rows.append(row)
    return pl.DataFrame(rows, SCHEMA).fill_nan(None)


def text_table(table: pl.DataFrame) -> str:
    """The measures, aligned for a terminal."""
    rows = [["symbol", "date", "rv", "subsamp.", "bipower", "2 scales", "pre-avg", "kernel"]]
    for symbol, date, *values in table.select("symbol", "date", *_MEASURES).iter_rows():
        cells = ("-" if value is None else f"{value:.2e}" for value in values)
        rows.append([printable(symbol), str(date), *cells])
    return aligned(rows)
