"""Opening tick files: settling the market, the kind of price and the symbols, then reading."""

import datetime as dt
import os
import warnings
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
import polars as pl

from hfsv_stream.errors import DataWarning, InputError
from hfsv_stream.reading.files.archives import find_blobs
from hfsv_stream.reading.files.table import FrameTable, Table
from hfsv_stream.reading.formats import open_readers, open_table
from hfsv_stream.reading.formats.reader import Reader, symbol_in_name
from hfsv_stream.reading.intake import Intake
from hfsv_stream.reading.options import Price, ReadOptions
from hfsv_stream.reading.store import TickSource
from hfsv_stream.reading.symbols import listed
from hfsv_stream.ticks.hours import Market
from hfsv_stream.ticks.records import SECOND

PathLike = str | os.PathLike[str]
TickData = PathLike | Iterable[PathLike] | pl.DataFrame | pl.LazyFrame  # or a pandas frame

_WORDS: dict[Price, str] = {"trades": "trades", "mid": "quotes"}


class Precedent(Protocol):
    """The choices of an earlier reading, as a calibration records them."""

    @property
    def market(self) -> Market: ...
    @property
    def price(self) -> str: ...
    @property
    def fits(self) -> Mapping[str, Any]: ...


def open_ticks(
    data: TickData,
    options: ReadOptions | None = None,
    like: Precedent | None = None,
    progress: Callable[[int], None] | None = None,
) -> TickSource:
    """Read files, folders, patterns or a frame, in bounded memory.

    With `like`, its market and price are the defaults, and only its symbols are kept.
    `progress` is told the number of rows read so far.
    """
    options = options or ReadOptions()
    tables = _tables(data, options)
    place = tables[0].label + (" and the rest" if tables[1:] else "")
    readers = _of_symbols(open_readers(tables, options), options)
    price = _price(readers, options.price, like.price if like else None)
    readers = [reader for reader in readers if price in reader.columns]
    known = list(like.fits) if like else []
    intake = Intake(_market(readers, options, like), price, options, options.symbol or known)
    try:
        for reader, name in zip(readers, _names(readers, price, options, known), strict=True):
            intake.read(reader, name, progress)
        if not intake.rows or intake.drops["empty"] == intake.rows:
            raise InputError(f"{place} has no rows; export the ticks again")
        intake.symbols.require(options.symbol or known, place, every=bool(options.symbol))
        intake.exchanges.require([options.exchange] if options.exchange else [], place, every=True)
        _check_hours(intake, place, options)
        _check_spelling(intake.symbols.names)
    except BaseException:
        intake.spool.close()
        raise
    return TickSource(intake)


def _tables(data: Any, options: ReadOptions) -> list[Table]:
    if hasattr(data, "iloc"):
        data = _from_pandas(data)
    if isinstance(data, pl.DataFrame | pl.LazyFrame):
        return [FrameTable(data.lazy(), "the frame", "")]
    paths = [data] if isinstance(data, str | os.PathLike) else data
    return [open_table(blob, options) for blob in find_blobs(paths)]


def _from_pandas(frame: Any) -> pl.DataFrame:
    """Column by column, so that PyArrow is not needed. An index of times becomes a column."""
    frame = frame.to_frame(frame.name or "price") if frame.ndim == 1 else frame
    if frame.index.dtype.kind == "M" and frame.index.name is None and "time" not in frame:
        frame = frame.rename_axis("time")
    if any(name is not None and name not in frame for name in frame.index.names):
        frame = frame.reset_index()
    columns = {}
    for name, values in frame.items():
        if getattr(values.dtype, "tz", None):
            column = pl.Series(values.to_numpy("datetime64[ns]")).dt.replace_time_zone("UTC")
        elif isinstance(values.dtype, np.dtype) and values.dtype.kind in "mM":
            column = pl.Series(values.to_numpy(f"{values.dtype.kind}8[ns]"))
        elif isinstance(values.dtype, np.dtype) and values.dtype.kind in "iufb":
            column = pl.Series(values.to_numpy())
        else:
            texts = values.astype("string").to_numpy(object, na_value=None)
            column = pl.Series(texts.tolist(), dtype=pl.String)
        columns[str(name)] = column
    return pl.DataFrame(columns)


def _of_symbols(readers: list[Reader], options: ReadOptions) -> list[Reader]:
    """Leave unread the files whose names show that they are of other symbols."""
    wanted = {"", *(name.casefold() for name in options.symbol)}
    return [r for r in readers if not options.symbol or r.symbol.casefold() in wanted] or readers


def _price(readers: Sequence[Reader], given: Price | None, inherited: str | None) -> Price:
    """One kind of price for all files: mid-quotes, unless trades cover more symbols."""
    symbols = {kind: {r.symbol for r in readers if kind in r.columns} for kind in _WORDS}
    offered = [kind for kind in _WORDS if symbols[kind]]
    if given and given not in offered:
        raise InputError(
            f"{readers[0].table.label} has no {_WORDS[given]}, only {_WORDS[offered[0]]}; "
            f"use --price {offered[0]}"
        )
    best: Price = "trades" if len(symbols["trades"]) > len(symbols["mid"]) else "mid"
    price = given or next((kind for kind in offered if kind == inherited), best)
    other: Price = "trades" if price == "mid" else "mid"
    if inherited and not given and price != inherited:
        _warn(f"the calibration is of {_WORDS[other]}, but these files have only {_WORDS[price]}")
    elif not given and not inherited and other in offered:
        _warn(f"found trades and quotes; using the {_WORDS[price]} (or give --price {other})")
    if lost := sorted(symbols[other] - symbols[price] - {""}):
        _warn(f"left out {listed(lost)}, for want of {_WORDS[price]}")
    return price


def _market(readers: Sequence[Reader], options: ReadOptions, like: Precedent | None) -> Market:
    if like and (not options.calendar or Market(options.calendar).calendar == like.market.calendar):
        default = like.market
    else:
        by_calendar = {reader.calendar: reader.table.label for reader in readers}
        if len(by_calendar) > 1 and not options.calendar:
            examples = " and ".join(f"{file} is {name}" for name, file in by_calendar.items())
            raise InputError(f"the markets differ: {examples}; read them apart, or give --calendar")
        default = Market(options.calendar or readers[0].calendar)
    return Market(
        default.calendar, options.hours or default.hours, options.timezone or default.timezone
    )


def _names(
    readers: Sequence[Reader], price: Price, options: ReadOptions, known: Sequence[str]
) -> list[str]:
    """Each file's symbol, if no column gives it. One wanted symbol names nameless files."""
    choices = {name.casefold(): name for name in options.symbol or known}
    guesses = {
        index: symbol_in_name(reader.table.name)
        for index, reader in enumerate(readers)
        if not reader.symbol and "symbol" not in reader.columns[price]
    }
    names = [guesses.get(index, reader.symbol) for index, reader in enumerate(readers)]
    if len(choices) == 1 and not any(name.casefold() in choices for name in names):
        (only,) = choices.values()
        others = sorted(set(guesses.values()) - {symbol_in_name("")})
        if len(others) > (1 if options.symbol else 0):
            _warn(f"files that name no symbol, perhaps of {listed(others)}, are taken for {only}")
        return [only if index in guesses else name for index, name in enumerate(names)]
    return [choices.get(name.casefold(), name) for name in names]


def _check_spelling(names: Collection[str]) -> None:
    spellings = Counter(name.casefold().rstrip(".") for name in names)
    if alike := [name for name in names if spellings[name.casefold().rstrip(".")] > 1]:
        _warn(f"{listed(alike)} are spelt alike, and are kept as separate symbols")


def _check_hours(intake: Intake, place: str, options: ReadOptions) -> None:
    """Refuse files of which nothing is left, and warn where the calendar looks wrong."""
    if not intake.sampled_times:
        counts = ", ".join(f"{count:,} {reason}" for reason, count in intake.drops.most_common())
        raise InputError(f"every row of {place} was dropped ({counts}); check its prices")
    times = np.sort(np.concatenate(intake.sampled_times))
    year = dt.datetime.fromtimestamp(times[len(times) // 2] // SECOND, dt.UTC).year
    times = times[
        times.astype("datetime64[ns]").astype("datetime64[Y]") == np.datetime64(str(year))
    ]
    sessions = intake.market.sessions(year)
    opened = np.searchsorted(sessions["open"], times, "right")
    inside = np.mean(opened > np.searchsorted(sessions["close"], times))
    if inside == 0 or (inside < 0.75 and not (options.calendar or intake.market.hours)):
        _warn(
            f"many ticks of {place} lie outside the hours of {intake.market.calendar}; "
            "if that is wrong, give --calendar, --hours or --timezone"
        )


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=4)
