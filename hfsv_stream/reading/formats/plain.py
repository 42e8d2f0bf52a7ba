"""Any table with a time, a price or a bid and an ask, and perhaps a symbol, by their names."""

import re
from collections.abc import Mapping

import polars as pl

from hfsv_stream.reading.files.names import likely_symbol
from hfsv_stream.reading.files.table import Column, Table, find_column, sampled_texts
from hfsv_stream.reading.files.times import TimeParser
from hfsv_stream.reading.files.zones import UTC
from hfsv_stream.reading.formats.columns import NAMES, named_columns
from hfsv_stream.reading.formats.reader import Columns, Exchanges, Reader, Tables
from hfsv_stream.reading.options import ReadOptions
from hfsv_stream.ticks.contracts import product_of
from hfsv_stream.ticks.hours import Market
from hfsv_stream.ticks.pairs import calendar_of

_NAMES = {
    **NAMES,
    "contract": "contract contractmonth expiry expirydate expiration expirationdate deliverymonth",
}
_SPLIT_CLOCK = {
    "time": "hour hours hr hh",
    "minute": "minute minutes min mm",
    "second": "second seconds sec ss",
    "millisecond": "millisecond milliseconds msec ms",
    "year": "year",
    "month": "month",
}
_MONTH = re.compile(
    r"[\d\W]+(W\d)?|[FGHJKMNQUVXZ]\d\d?"  # 202503, H5
    r"|[\d\W]*(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[\d\W]+",
    re.I,
)
_CALENDAR = re.compile(r"24x[57]|[A-Z]{4}")
_SIDE_IN_NAME = re.compile(r"(?<![a-z])(bid|ask)(?=s?(?![a-z]))", re.I)
_OTHER_SIDE = {"bid": "ask", "Bid": "Ask", "BID": "ASK"}
_OTHER_SIDE |= {ask: bid for bid, ask in _OTHER_SIDE.items()}
_ZONE_IN_HEADING = re.compile(r"[(\[_ ]((?:[CEMP][DS]?|CES?|EES?|[BIJK]S|HK|SG)T|MSK)[)\]]?$")


def recognises(_: Table) -> bool:
    return True


def open_reader(table: Table, options: ReadOptions, tables: Tables) -> Reader:
    columns = as_one_side(table, tables, _columns(table, options))
    shared = next(iter(columns.values()))
    times = TimeParser(table, options)
    heading = table.header[shared["time"].index] if table.header else ""
    says_utc = not options.timezone and re.search("utc|gmt", heading, re.I)
    named_by_contract = "contract" in shared and shared["contract"] == shared.get("symbol")

    def convert(frame: pl.DataFrame, market: Market) -> pl.DataFrame:
        if "minute" in frame:
            frame = _joined_clock(frame)
        if named_by_contract:
            frame = _by_product(frame)
        zone = UTC if says_utc else market.zone
        return frame.with_columns(time=times.parse(frame, zone))

    return Reader(
        table,
        columns,
        convert,
        times,
        calendar=_calendar(table, options, shared),
        exchanges=Exchanges.OWN_QUOTES if "exchange" in shared else Exchanges.ONE_PRICE,
        is_free_form=True,
        caveat="" if options.timezone else _zone_caveat(heading),
    )


def as_one_side(table: Table, tables: Tables, columns: Columns) -> Columns:
    """A file's prices as bids or asks, if its name says so and the other side's file is given."""
    if list(columns) == ["trades"]:
        for word in _SIDE_IN_NAME.findall(table.label):
            other = re.sub(rf"(?<![A-Za-z]){word}", _OTHER_SIDE.get(word, word), table.label)
            if other != table.label and other in tables:
                own = dict(columns["trades"])
                return {"mid": {word.lower(): own.pop("price"), **own}}
    return columns


def _columns(table: Table, options: ReadOptions) -> Columns:
    has_time = "time" in options.given_columns() or _has(table, NAMES["time"])
    is_split = not has_time and all(_has(table, _SPLIT_CLOCK[part]) for part in ("time", "minute"))
    columns = named_columns(table, options, _NAMES | _SPLIT_CLOCK if is_split else _NAMES)
    for own in columns.values():
        if "contract" in own and "symbol" not in own and _names_products(table, options, own):
            own["symbol"] = own["contract"]
    return columns


def _has(table: Table, names: str) -> bool:
    return find_column(table, *names.split()) is not None


def _names_products(table: Table, options: ReadOptions, columns: Mapping[str, Column]) -> bool:
    """Whether contracts go by names, not months alone, and `--symbol` does not rename them."""
    texts = sampled_texts(table, columns["contract"].index)
    products = {product_of(text) or text for text in texts if not _MONTH.fullmatch(text)}
    asked = {product_of(name) or name for name in options.symbol}
    return bool(products) and (len(asked) != 1 or len(products) > 1 or asked == products)


def _by_product(frame: pl.DataFrame) -> pl.DataFrame:
    """ESH5 becomes a contract of the symbol ES. Any other name is a symbol by itself."""
    names = frame["contract"].cast(pl.String).str.strip_chars()
    products = {name: product_of(name) or name for name in names.drop_nulls().unique()}
    symbols = names.replace(products)
    return frame.with_columns(symbol=symbols, contract=pl.when(symbols != names).then(names))


def _joined_clock(frame: pl.DataFrame) -> pl.DataFrame:
    """Times of day, and dates, from columns that each hold one part."""

    def part(role: str) -> pl.Expr:
        if role not in frame:
            return pl.lit(0.0)
        return pl.col(role).cast(pl.String).str.strip_chars().cast(pl.Float64, strict=False)

    seconds = 3600 * part("time") + 60 * part("minute") + part("second") + part("millisecond") / 1e3
    clock = (seconds * 1e9).round().cast(pl.Int64, strict=False).cast(pl.Duration("ns"))
    frame = frame.with_columns(time=pl.when(seconds.is_between(0, 86_400)).then(clock))
    if {"year", "month", "date"} <= set(frame.columns):
        digits = 10_000 * part("year") + 100 * part("month") + part("date")
        return frame.with_columns(date=digits.cast(pl.Int64, strict=False))
    return frame


def _calendar(table: Table, options: ReadOptions, columns: Mapping[str, Column]) -> str:
    """That of a `calendar` column, or else round the clock for currency and crypto pairs."""
    index = find_column(table, "calendar")
    stated = "" if index is None else "".join(sampled_texts(table, index)[:1])
    if _CALENDAR.fullmatch(stated):
        return stated
    if "symbol" in columns and not options.symbol:
        return calendar_of(sampled_texts(table, columns["symbol"].index))
    return calendar_of(options.symbol or [likely_symbol(table)])


def _zone_caveat(heading: str) -> str:
    """An abbreviation does not fix a zone: IST is India's, Israel's and Ireland's."""
    named = _ZONE_IN_HEADING.search(heading)
    return f"its times are headed {heading!r}; say which zone that is with --timezone" * bool(named)
