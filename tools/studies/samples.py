"""The real ticks that studies use, cut into folds, with their yardsticks and fits kept on disk.

A fold is one symbol's calibration on eight sessions (four round the clock, two in a set of five
days) and up to fifteen sessions after them. The last third of each corpus set's days is `unseen`:
no choice and no pooled number rests on it. All other days are for `development`.
"""

import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TypeVar

import polars as pl

from hfsv_batch.evaluation.walk import read_histories
from hfsv_batch.evaluation.yardsticks import Tables, measure, tables
from hfsv_batch.fitting.run import sample
from hfsv_batch.fitting.settings import FitSettings
from hfsv_batch.fitting.survey import since_last_change
from hfsv_batch.overnight import codec
from hfsv_stream.errors import HfsvWarning
from hfsv_stream.filter.settings import FilterSettings
from hfsv_stream.model.fit import SymbolFit
from hfsv_stream.model.usual import ROUND_THE_CLOCK
from hfsv_stream.reading.options import ReadOptions
from hfsv_stream.reading.source import open_ticks
from hfsv_stream.ticks.records import Day
from hfsv_stream.writing.atomic import atomic
from tools.results import RESULTS

T = TypeVar("T")

DELTA = FitSettings.delta
FOLDER = RESULTS / "samples"
_SCORED_DAYS = 15


@dataclass(frozen=True)
class Set:
    """Sets of one `market` are left out together. A `corpus` set has unseen days."""

    files: str
    market: str
    reading: ReadOptions = ReadOptions()  # noqa: RUF009
    thin: bool = False

    @property
    def corpus(self) -> bool:
        return self.files.startswith("corpus/")


_UAE = ReadOptions(calendar="24x7", timezone="Asia/Dubai", hours="10:00-14:45")
_TAIWAN = ReadOptions(calendar="XTAI", hours="08:45-13:45")
SETS = {
    "india": Set("corpus/india.parquet", "india", ReadOptions(calendar="XBOM")),
    "silver": Set("corpus/silver.parquet", "silver", ReadOptions(calendar="24x5")),
    "nzdusd": Set("corpus/nzdusd.parquet", "currencies", ReadOptions(calendar="24x5")),
    "bitcoin": Set("corpus/bitcoin.parquet", "bitcoin", ReadOptions(calendar="24x7")),
    "taifex": Set("corpus/taifex.parquet", "taiwan", _TAIWAN, thin=True),
    "uae-trades": Set("corpus/uae-trades.parquet", "uae", _UAE, thin=True),
    "uae-quotes": Set("corpus/uae-quotes.parquet", "uae", _UAE, thin=True),
    "eurusd": Set("lean/eurusd/*_quote.zip", "currencies"),
    "ibm-trades": Set("lean/ibm/*_trade.zip", "usa"),
    "ibm-mid": Set("lean/ibm/*_quote.zip", "usa"),
    "bac-trades": Set("lean/bac/*_trade.zip", "usa"),
    "bac-mid": Set("lean/bac/*_quote.zip", "usa"),
    "spy-trades": Set("lean/spy/*_trade.zip", "usa"),
    "ibm-1999": Set("plain/ibm_1999-12_trades.csv.gz", "usa-1999", thin=True),
}


@dataclass(frozen=True)
class Fold:
    """`name` labels its files, and is unique."""

    name: str
    set: str
    symbol: str
    price: str
    session_seconds: float
    earlier: list[Day]
    later: list[Day]

    @property
    def yardsticks(self) -> Tables:
        return Tables(*(pl.read_parquet(path) for path in _table_paths(self.name)))

    def sampled(self, draws: int | None) -> SymbolFit:
        """The sampler's fit to the earlier days, without its level."""

        def run() -> SymbolFit:
            settings = FitSettings(DELTA, draws=draws, chains=2 if draws else FitSettings.chains)
            start = time.process_time()
            with warnings.catch_warnings(action="ignore", category=HfsvWarning):
                fit = sample(since_last_change(self.earlier), settings, self.session_seconds)
            print(f"sampled {self.name} in {time.process_time() - start:.0f} s", file=sys.stderr)
            return fit

        return kept(FOLDER / f"draws-{draws or 'auto'}" / self.name, SymbolFit, run)

    def fitted_days(self, fit: SymbolFit) -> list[Day]:
        return [day for day in self.earlier if day.date in fit.dates]


def kept(path: Path, kind: type[T], compute: Callable[[], T]) -> T:
    """What a file holds, which `compute` fills unless an earlier run has."""
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        data = codec.encode(compute())
        with atomic(path) as temporary:
            temporary.write_bytes(data)
    return codec.decode(path.read_bytes(), kind)


def _table_paths(name: str) -> list[Path]:
    return [FOLDER / "yardsticks" / f"{name}.{table}.parquet" for table in ("days", "forecasts")]


def _cut(name: str, unseen: bool) -> Iterator[Fold]:
    files = sorted(Path(os.environ["HFSV_TICK_DATA"]).glob(SETS[name].files))
    with warnings.catch_warnings(action="ignore"), open_ticks(files, SETS[name].reading) as source:
        histories, price = list(read_histories(source, DELTA)), source.price
    dates = sorted({day.date for history in histories for day in history.days})
    hidden = set(dates[len(dates) - len(dates) // 3 :]) if SETS[name].corpus else set()
    (FOLDER / "yardsticks").mkdir(parents=True, exist_ok=True)
    for history in histories:
        days, session = history.days, history.market.session_seconds
        fitted = 2 if len(days) <= 5 else 4 if session >= ROUND_THE_CLOCK else 8
        shown = sum(day.date not in hidden for day in days)
        first, end = (shown, len(days)) if unseen else (fitted, shown)
        for start in range(first, end - 1, _SCORED_DAYS):
            parts = days[start - fitted : start], days[start : min(start + _SCORED_DAYS, end)]
            label = f"{name}.{history.symbol}.{days[start].date}"
            measured = (
                [measure(day, history.prices[day.date], FilterSettings(DELTA)) for day in part]
                for part in parts
            )
            found = tables(history.symbol, *measured)
            for table, path in zip((found.days, found.forecasts), _table_paths(label), strict=True):
                table.write_parquet(path)
            yield Fold(label, name, history.symbol, price, session, *parts)


@cache
def folds(name: str, unseen: bool = False) -> list[Fold]:
    """A set's folds for development, or those that score its unseen days."""
    path = FOLDER / f"{name}.{'unseen' if unseen else 'development'}"
    return kept(path, list[Fold], lambda: list(_cut(name, unseen)))
