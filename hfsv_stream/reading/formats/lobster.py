"""LOBSTER: a file of messages and, row for row, a file of the order book."""

import re
from collections.abc import Generator, Mapping

import polars as pl

from hfsv_stream.errors import InputError
from hfsv_stream.reading.files.codes import passes
from hfsv_stream.reading.files.table import Chunk, Column, Table
from hfsv_stream.reading.files.times import TimeParser, after_midnight
from hfsv_stream.reading.files.zones import NEW_YORK
from hfsv_stream.reading.formats.reader import PARSING_OPTIONS, Columns, Reader, Tables
from hfsv_stream.reading.options import ReadOptions
from hfsv_stream.ticks.hours import Market

_NAME = re.compile(r"(.+?)_\d{4}-\d\d-\d\d_\d+_\d+_(message|orderbook)_\d+")
_SCALE = 10_000
_EMPTY_SIDE = 9_999_999_999
_EXECUTIONS = ("4", "5", "6")  # of a visible order, of a hidden one, and in an auction
_TIME = Column(0, pl.Float64)
_TRADES = {"time": _TIME, "event": Column(1), "price": Column(4, pl.Float64)}
_QUOTES = {"time": _TIME, "ask": Column(0, pl.Float64), "bid": Column(2, pl.Float64)}


class _Pair:
    """The two files as one table, in which `bid` and `ask` come from the book."""

    def __init__(self, messages: Table, book: Table) -> None:
        self._messages, self._book = messages, book
        self.label, self.name, self.row_name = messages.label, messages.name, messages.row_name
        self.separator, self.header, self.sample = messages.separator, messages.header, book.sample
        self.folders, self.title, self.is_sheet = messages.folders, messages.title, False

    def chunks(self, columns: Mapping[str, Column]) -> Generator[Chunk, None, None]:
        sides = {role: columns[role] for role in ("bid", "ask") if role in columns}
        messages = self._messages.chunks({r: c for r, c in columns.items() if r not in sides})
        if not sides:
            yield from messages
            return
        times, line = pl.DataFrame(), 1
        for chunk in self._book.chunks(sides):
            rows = len(chunk.frame)
            while len(times) < rows and (more := next(messages, None)):
                times = pl.concat([times, more.frame], how="diagonal_relaxed")
            if len(times) < rows:
                raise self._unequal(line + len(times))
            yield Chunk(chunk.frame.hstack(times.head(rows)), line)
            times, line = times.slice(rows), line + rows
        if len(times) or next(messages, None):
            raise self._unequal(line)

    def _unequal(self, line: int) -> InputError:
        return InputError(
            f"{self.label} and {self._book.label} must match row for row, but one has no "
            f"line {line}; fetch both again"
        )


def _partner(table: Table, tables: Tables, own: str, other: str) -> Table | None:
    name = table.name.replace(own, other)
    return next((each for each in tables.values() if each.name == name != table.name), None)


def recognises(table: Table) -> bool:
    return not table.header and bool(_NAME.match(table.name))


def open_reader(table: Table, options: ReadOptions, tables: Tables) -> Reader:
    times = TimeParser(table, options)

    def convert(frame: pl.DataFrame, _: Market) -> pl.DataFrame:
        start = times.midnight(NEW_YORK)
        frame = frame.with_columns(time=after_midnight(frame["time"], 1) + start)
        if "event" in frame:
            return frame.with_columns(not_a_trade=~passes(frame["event"], _EXECUTIONS.__contains__))
        return frame.with_columns(pl.col("bid", "ask").replace([_EMPTY_SIDE, -_EMPTY_SIDE], 0.0))

    is_book = "orderbook" in table.name
    if table.sample.width < (4 if is_book else 6):
        raise InputError(f"{table.label} has too few columns for LOBSTER; fetch it again")
    if is_book:
        if _partner(table, tables, "orderbook", "message") is None:
            raise InputError(f"{table.label} has no times; give its message file as well")
        return Reader(table, {}, convert, times)
    book = _partner(table, tables, "message", "orderbook")
    columns: Columns = {"trades": _TRADES}
    if book is not None:
        columns["mid"] = _QUOTES
    named = _NAME.match(table.name)
    both = table if book is None else _Pair(table, book)
    symbol = named[1] if named else ""
    return Reader(
        both, columns, convert, times, symbol=symbol, scale=_SCALE, ignores=PARSING_OPTIONS
    )
