"""What a format says about one file."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from hfsv_stream.reading.files.table import Column, Table
from hfsv_stream.reading.options import Price, ReadOptions
from hfsv_stream.ticks.hours import Market

# The boolean columns by which `Reader.convert` drops a row; the first that is true is counted.
FLAGS = ("not_a_trade", "corrected", "sale_condition", "quote_condition", "suspicious")

_NOT_A_SYMBOL = re.compile(
    r"(ticks?|trades?|quotes?|prices?|data|day|part|raw|clean(ed)?|my|past|today|sample)\d*"
    r"|\d{1,2}|(19|20)\d\d(\d\d){0,2}|\d{7,}|",
    re.I,
)


@dataclass(frozen=True)
class Reader:
    """The columns to take from a table, and how they become ticks.

    Columns are named by role. `convert` gets them with `price`, `bid` and `ask` already numbers,
    and returns them with `time` in nanoseconds since the epoch. It may add any of `FLAGS`.
    A side of a quote that is null is unchanged, and one that is zero is withdrawn.
    """

    table: Table
    columns: Mapping[Price, Mapping[str, Column]]  # for each kind of price that the file has
    convert: Callable[[pl.DataFrame, Market], pl.DataFrame]
    calendar: str = "XNYS"
    symbol: str = ""  # of a file that has no `symbol` column, where the format states it
    scale: float = 1.0  # prices are this many times too large
    per_exchange: bool = False  # each quote is one exchange's own, not the best of all


@dataclass(frozen=True)
class Format:
    """A vendor's layout. `open` also gets all tables being read, for layouts of paired files."""

    recognises: Callable[[Table], bool]
    open: Callable[[Table, ReadOptions, Sequence[Table]], Reader]


def symbol_in_name(name: str) -> str:
    """A symbol for a file that states none: IBM for ibm_1999-12_trades.csv.gz."""
    stem = re.sub(r"(\.(csv|tsv|psv|txt|dat|parquet|pq|gz|zst|bz2|xz))+$", "", name, flags=re.I)
    words = (word.strip(".") for word in re.split(r"[^\w.]|_", stem))
    return next((word.upper() for word in words if not _NOT_A_SYMBOL.fullmatch(word)), "ASSET")
