"""What a format says about one file."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, auto

import polars as pl

from hfsv_stream.reading.files.table import Column, Table
from hfsv_stream.reading.files.times import TimeParser
from hfsv_stream.reading.options import Price
from hfsv_stream.ticks.hours import Market

Tables = Mapping[str, Table]  # by label
Columns = dict[Price, dict[str, Column]]  # for each kind of price that a file has, by role

# `Reader.convert` drops a row by a boolean column of such a name; the first that is true counts.
DROP_REASONS = (
    "not_a_trade",
    "not_a_quote",
    "corrected",
    "sale_condition",
    "quote_condition",
    "off_market",
    "suspicious",
)
PARSING_OPTIONS = ("columns", "date_order", "decimal")  # of no use where a vendor fixes the layout


class Exchanges(Enum):
    """What a file's `exchange` column means."""

    ONE_PRICE = auto()  # the rows of all exchanges form one series, as trades on a tape do
    OWN_QUOTES = auto()  # a quote is its exchange's own, and the best of all is wanted
    OWN_PRICES = auto()  # each exchange is a market apart, as in crypto


@dataclass(frozen=True)
class Reader:
    """The columns to take from a table, and how they become ticks.

    `convert` gets the columns named by role, with `price`, `bid` and `ask` already numbers, and
    returns them with `time` in nanoseconds since the epoch. It may add any of `DROP_REASONS`, and a
    `contract`. A side of a quote that is null is unchanged, and one that is zero is withdrawn.
    """

    table: Table
    columns: Columns  # empty for a file that holds no ticks of its own
    convert: Callable[[pl.DataFrame, Market], pl.DataFrame]
    times: TimeParser  # the one that `convert` uses: it remembers what it had to assume
    calendar: str = "XNYS"  # "" for a market that has none, which the user must describe
    hours: str = ""  # if the market's differ from its calendar's
    symbol: str = ""  # of a file that has no `symbol` column, where the format states it
    likely_symbol: str = ""  # the same, where `--symbol` may rename it
    scale: float = 1.0  # prices are this many times too large
    exchanges: Exchanges = Exchanges.ONE_PRICE
    is_free_form: bool = False  # the calendar is a guess, and an unused column may mean anything
    ignores: tuple[str, ...] = ()  # the fields of `ReadOptions` that have no effect
    caveat: str = ""  # a warning, given once for all files that share it
    format: str = ""  # the module's name, which `open_ticks` fills in
