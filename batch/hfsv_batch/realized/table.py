"""Realized measures for every symbol and day of a source."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from hfsv_batch.realized import measures
from hfsv_batch.realized.prices import Prices, across_breaks, clean_prices
from hfsv_stream.reading.source import TickSource
from hfsv_stream.ticks.hours import EPOCH
from hfsv_stream.writing.text import aligned, printable

FEWEST_TICKS = 10  # with fewer, two scales and a kernel's jittered ends have nothing to work on

_MEASURES = ("rv", "rv_subsampled", "bipower", "two_scales", "pre_averaged", "kernel")
SCHEMA = pl.Schema(
    {"symbol": pl.String, "date": pl.Date, "ticks": pl.Int64, "outliers": pl.Int64}
    | dict.fromkeys(_MEASURES, pl.Float64)
    | {"bandwidth": pl.Int64}
)


class _Run(NamedTuple):
    """Cleaned ticks of one symbol, within one of the spans that a session's breaks divide."""

    symbol: int
    span: np.void
    ticks: np.ndarray


def read_prices(source: TickSource) -> Iterator[tuple[str, dict[dt.date, Prices]]]:
    """Each symbol's sessions in turn, after the same cleaning that the model's ticks get."""
    sessions: dict[int, dict[dt.date, Prices]] = defaultdict(dict)
    done = 0
    for (symbol, day), runs in groupby(_runs(source), lambda run: (run.symbol, run.span["day"])):
        for finished in range(done, symbol):
            yield source.symbols[finished], sessions.pop(finished, {})
        done = symbol
        sessions[symbol][EPOCH + dt.timedelta(int(day))] = _session(runs)
    for finished in range(done, len(source.symbols)):
        yield source.symbols[finished], sessions.pop(finished, {})


def _runs(source: TickSource) -> Iterator[_Run]:
    for ticks in filter(len, source.cleaned()):
        spans = source.market.spans_around(ticks["time"].min(), ticks["time"].max())
        at = np.searchsorted(spans["open"], ticks["time"], "right") - 1
        starts = np.flatnonzero(np.diff(at, prepend=-1) | np.diff(ticks["symbol"], prepend=-1))
        for start, run in zip(starts, np.split(ticks, starts[1:]), strict=True):
            yield _Run(int(run["symbol"][0]), spans[at[start]], run)


def _session(runs: Iterable[_Run]) -> Prices:
    spans, parts = [], []
    for span, same in groupby(runs, lambda run: run.span):
        ticks = np.concatenate([run.ticks for run in same])
        spans.append(span)
        parts.append(clean_prices(ticks["time"], ticks["price"]))
    return across_breaks(parts, sum(int(b["open"] - a["close"]) for a, b in pairwise(spans)))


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
