"""QuantConnect's Lean: a headerless file for each symbol, day and kind."""

import re
from collections.abc import Sequence

import polars as pl

from hfsv_stream.errors import InputError
from hfsv_stream.reading.files.codes import where
from hfsv_stream.reading.files.table import Column, Table
from hfsv_stream.reading.files.times import NEW_YORK, UTC, after_midnight, file_date, midnight
from hfsv_stream.reading.formats.reader import Format, Reader
from hfsv_stream.reading.options import Price, ReadOptions
from hfsv_stream.ticks.hours import Market

_NAME = re.compile(r"\d{8}_(.+?)_(?:(?:trade|quote)_tick|tick_(?:trade|quote))\.csv", re.I)
_EQUITY_SCALE = 10_000

# By kind and number of columns: the calendar, and the role of each column.
_LAYOUTS: dict[tuple[Price, int], tuple[str, str]] = {
    ("trades", 6): ("XNYS", "time price - exchange sale_condition suspicious"),
    ("mid", 8): ("XNYS", "time bid - ask - exchange quote_condition suspicious"),
    ("mid", 3): ("24x5", "time bid ask"),
    ("trades", 3): ("24x7", "time price -"),
    ("mid", 5): ("24x7", "time bid - ask -"),
}

# Conditions are hexadecimal masks. These bits mark a trade that is late, out of hours or not at
# the market's price, and a quote that is firm (regular, slow, opening, manual or fast).
_IRREGULAR_SALE = sum(1 << bit for bit in (1, 2, 3, 9, 10, 13, 14, 18, 20, 22, 25))
_FIRM_QUOTE = sum(1 << bit for bit in (0, 1, 11, 20, 21))


def _has_bits(code: str, mask: int) -> bool:
    return bool(re.fullmatch("[0-9a-fA-F]+", code) and int(code, 16) & mask)


_TESTS = {
    "sale_condition": lambda code: _has_bits(code, _IRREGULAR_SALE),
    "quote_condition": lambda code: _has_bits(code, ~_FIRM_QUOTE),
    "suspicious": lambda code: code == "1",
}


def _open(table: Table, options: ReadOptions, _: Sequence[Table]) -> Reader:
    width, name = table.sample.width, table.name.lower()
    is_trade = width == 6 or (width == 3 and "trade" in name)
    kind: Price = "trades" if is_trade else "mid"
    if (kind, width) not in _LAYOUTS:
        raise InputError(
            f"{table.label} has {width} column(s), which no Lean tick file has; "
            "read it with --format plain and --columns"
        )
    calendar, roles = _LAYOUTS[kind, width]
    is_equity = calendar == "XNYS" or "trade_tick" in name
    numbers = ("time", "price", "bid", "ask")
    columns = {
        role: Column(index, pl.Float64 if role in numbers else pl.String)
        for index, role in enumerate(roles.split())
        if role != "-"
    }
    start = midnight(file_date(table, options), NEW_YORK if is_equity else UTC)

    def convert(frame: pl.DataFrame, _: Market) -> pl.DataFrame:
        flags = {role: where(frame[role], test) for role, test in _TESTS.items() if role in frame}
        sides = [pl.col(side).replace(0.0, None) for side in ("bid", "ask") if side in frame]
        time = after_midnight(frame["time"], 1000) + start
        return frame.with_columns(*sides, time=time, **flags)

    named = _NAME.match(table.name)
    return Reader(
        table,
        {kind: columns},
        convert,
        calendar="XNYS" if is_equity else calendar,
        symbol=named[1].upper() if named else "",
        scale=_EQUITY_SCALE if is_equity else 1,
    )


LEAN = Format(lambda table: not table.header and bool(_NAME.match(table.name)), _open)
