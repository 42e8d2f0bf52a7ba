"""QuantConnect's Lean: a headerless file for each symbol, day and kind.

The rows do not say their scale or their zone. Those follow from the folders, as in
forex/fxcm/tick/eurusd, and without them from the file's name and width.
"""

import re
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import polars as pl

from hfsv_stream.errors import InputError
from hfsv_stream.reading.files.codes import passes
from hfsv_stream.reading.files.table import Column, Table, sampled_texts
from hfsv_stream.reading.files.times import TimeParser, after_midnight
from hfsv_stream.reading.files.zones import NEW_YORK, UTC, UTC_MINUS_5
from hfsv_stream.reading.formats.columns import named_columns
from hfsv_stream.reading.formats.reader import PARSING_OPTIONS, Columns, Reader, Tables
from hfsv_stream.reading.options import Price, ReadOptions
from hfsv_stream.ticks.hours import Market

_NAME = re.compile(
    r"\d{8}_(?P<symbol>.+?)_(?:(?:trade|quote)_tick"
    r"|(?P<resolution>tick|second|minute)_(?P<kind>trade|quote|openinterest))"
    r"(?:_(?P<contract>\d{6})[\d_]*|_(?P<option>american|european)_.*|_perp)?\.csv",
    re.I,
)
_FOLDERS = re.compile(r"/(equity|index|forex|cfd|crypto|future)(?:future)?/(\w+)/(tick|second|min)")
_EQUITY_SCALE = 10_000
_CHICAGO, _MUMBAI = ZoneInfo("America/Chicago"), ZoneInfo("Asia/Kolkata")


@dataclass(frozen=True)
class _Convention:
    calendar: str
    zone: ZoneInfo | None  # None where Lean keeps the exchange's own, which the user must give


# By type of security and market, as in Lean's database of market hours. "" is any other market.
_CONVENTIONS = {
    "equity": {"usa": _Convention("XNYS", NEW_YORK), "india": _Convention("XBOM", _MUMBAI)},
    "index": {"usa": _Convention("XNYS", _CHICAGO), "india": _Convention("XBOM", _MUMBAI)},
    "forex": {"fxcm": _Convention("24x5", UTC_MINUS_5), "": _Convention("24x5", UTC)},
    "cfd": {"fxcm": _Convention("24x5", UTC_MINUS_5), "": _Convention("24x5", UTC)},
    "crypto": {"": _Convention("24x7", UTC)},
    "future": {
        **dict.fromkeys(("usa", "cme", "cbot", "comex", "nymex"), _Convention("CMES", UTC)),
        **dict.fromkeys(("cfe", "cboe"), _Convention("XCBF", UTC)),
        "ice": _Convention("IEPA", UTC),
        "eurex": _Convention("XEUR", UTC),
        "india": _Convention("XBOM", _MUMBAI),
        "": _Convention("", UTC),
    },
}
_OWN_CONVENTIONS = {("index", "ndx"): _Convention("XNYS", NEW_YORK)}  # by type and symbol
# The role of each column, by kind of price and number of columns.
_LAYOUTS: dict[tuple[Price, int], str] = {
    ("trades", 3): "time price -",
    ("trades", 4): "time price - suspicious",
    ("trades", 6): "time price - exchange sale_condition suspicious",
    ("mid", 3): "time bid ask",
    ("mid", 5): "time bid - ask -",
    ("mid", 6): "time bid - ask - suspicious",
    ("mid", 7): "time bid - ask - exchange suspicious",
    ("mid", 8): "time bid - ask - exchange quote_condition suspicious",
}

# Conditions are hexadecimal masks. These bits mark a trade that is late, out of hours or not at
# the market's price, and a quote that is firm (regular, slow, opening, manual or fast).
_IRREGULAR_SALE = sum(1 << bit for bit in (1, 2, 3, 9, 10, 13, 14, 18, 20, 22, 25))
_FIRM_QUOTE = sum(1 << bit for bit in (0, 1, 11, 20, 21))
_TESTS = {
    "sale_condition": lambda code: _has_bits(code, _IRREGULAR_SALE),
    "quote_condition": lambda code: _has_bits(code, ~_FIRM_QUOTE),
    "suspicious": lambda code: code == "1",
}


def recognises(table: Table) -> bool:
    return not table.header and bool(_NAME.match(table.name))


def open_reader(table: Table, options: ReadOptions, _: Tables) -> Reader:
    match, times = _NAME.match(table.name), TimeParser(table, options)
    named = {part: text.lower() for part, text in (match.groupdict("") if match else {}).items()}
    if named.get("option"):
        raise InputError(f"{table.label} holds an option, which hfsv does not read; leave it out")
    if named.get("kind") == "openinterest":
        return Reader(table, {}, lambda frame, _: frame, times)
    has_bars = named.get("resolution") in ("second", "minute")
    columns = _bar_columns(table, options) if has_bars else _tick_columns(table)
    filed = _FOLDERS.search("/".join(("", *table.folders[-5:])).lower())
    security, market = (filed[1], filed[2]) if filed else (_security(table, named), "usa")
    convention = (
        _OWN_CONVENTIONS.get((security, named.get("symbol", "")))
        or _CONVENTIONS[security].get(market)
        or _CONVENTIONS[security].get("")
        or _Convention("", None)
    )
    times.file_date()  # a file without one is refused before any is read

    def convert(frame: pl.DataFrame, chosen: Market) -> pl.DataFrame:
        # Outside its folders a currency file may be of any broker, and --timezone says which.
        is_told = not filed and security == "forex" and chosen.timezone and not chosen.hours
        start = times.midnight(
            chosen.zone if is_told or convention.zone is None else convention.zone
        )
        marks = {role: passes(frame[role], test) for role, test in _TESTS.items() if role in frame}
        sides = [pl.col(side).replace(0.0, None) for side in ("bid", "ask") if side in frame]
        contract = [pl.lit(named["contract"]).alias("contract")] if named.get("contract") else []
        time = after_midnight(frame["time"], 1000) + start
        return frame.with_columns(*sides, *contract, time=time, **marks)

    return Reader(
        table,
        columns,
        convert,
        times,
        calendar=convention.calendar,
        symbol=named.get("symbol", "").upper(),
        scale=_EQUITY_SCALE if security == "equity" else 1,
        ignores=() if has_bars else PARSING_OPTIONS,
    )


def _tick_columns(table: Table) -> Columns:
    width, name = table.sample.width, table.name.lower()
    is_trade = "trade" in name or (width in (4, 6) and "quote" not in name)
    kind: Price = "trades" if is_trade else "mid"
    if (kind, width) not in _LAYOUTS:
        raise InputError(
            f"{table.label} has {width} column(s), which no Lean tick file has; "
            "read it with --format plain and --columns"
        )
    numbers = ("time", "price", "bid", "ask")
    roles = enumerate(_LAYOUTS[kind, width].split())
    own = {role: Column(at, pl.Float64 if role in numbers else pl.String) for at, role in roles}
    own.pop("-", None)
    return {kind: own}


def _bar_columns(table: Table, options: ReadOptions) -> Columns:
    if not options.columns:
        closes = "price=5" if table.sample.width < 10 else "bid=5,ask=10"
        raise InputError(
            f"{table.label} holds bars, not ticks; give the files of Lean's tick folder, "
            f"or read the bars' closes with --columns time=1,{closes}"
        )
    return named_columns(table, options, {})


def _security(table: Table, named: dict[str, str]) -> str:
    """The type of a file outside Lean's folders. Only an equity's prices are always whole."""
    name, width = table.name.lower(), table.sample.width
    is_whole = width > 1 and "." not in "".join(sampled_texts(table, 1))
    if named.get("contract"):
        return "future"
    if "trade_tick" in name or "quote_tick" in name or width == 8:
        return "equity"
    if named.get("resolution") in ("second", "minute"):
        return "equity" if is_whole else "forex"
    if width == 6 and "quote" not in name:
        return "equity" if is_whole else "index"
    return "forex" if width == 3 and "trade" not in name else "crypto"


def _has_bits(code: str, mask: int) -> bool:
    return bool(re.fullmatch("[0-9a-fA-F]+", code) and int(code, 16) & mask)
