"""Opening tick files: settling the market, the kind of price and the symbols, then reading."""

import os
import warnings
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from typing import Any, Protocol, get_args

import numpy as np
import polars as pl

from hfsv_stream.errors import DataWarning, InputError
from hfsv_stream.reading.account import state_assumptions
from hfsv_stream.reading.checks.flags import check_flags
from hfsv_stream.reading.checks.hours import check_hours
from hfsv_stream.reading.files.opening import open_tables
from hfsv_stream.reading.files.table import Table
from hfsv_stream.reading.formats import Format
from hfsv_stream.reading.formats.columns import NoColumnError
from hfsv_stream.reading.formats.reader import Reader
from hfsv_stream.reading.loader import Loader
from hfsv_stream.reading.names import NAMELESS, likely_symbols
from hfsv_stream.reading.options import Price, ReadOptions
from hfsv_stream.reading.store import TickSource
from hfsv_stream.reading.symbols import listed
from hfsv_stream.ticks.contracts import product_of
from hfsv_stream.ticks.hours import Market

PathLike = str | os.PathLike[str]
TickData = PathLike | Iterable[PathLike] | pl.DataFrame | pl.LazyFrame  # or a pandas frame

_FORMATS = {name: import_module(f"{__package__}.formats.{name}") for name in get_args(Format)}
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

    With `like`, its market and price are the defaults. If it has symbols, only they are kept, and
    the contracts of those that are futures products. `progress` is told the rows read so far.
    """
    options = options or ReadOptions()
    tables = open_tables(data, options)
    place = tables[0].label + (" and the rest" if tables[1:] else "")
    readers = _of_symbols(_open_readers(tables, options, place), options)
    price = _price(readers, options.price, like.price if like else None)
    readers = [reader for reader in readers if price in reader.columns]
    known = list(like.fits) if like else []
    loader = Loader(_market(readers, options, like), price, options, known)
    try:
        for reader, name in zip(readers, _names(readers, price, options, known), strict=True):
            loader.read(reader, name, progress)
        spreads = _refuse_unfit(loader, options, known, place)
        state_assumptions(readers, loader)
        _warn_of_doubts(readers, loader, options, place, has_precedent=like is not None)
        return TickSource(loader, spreads, place)
    except BaseException:
        loader.spool.close()
        raise


def _open_readers(tables: Sequence[Table], options: ReadOptions, place: str) -> list[Reader]:
    """A reader for each table that holds ticks. A workbook may have other sheets too."""
    by_label = {table.label: table for table in tables}
    readers, other_sheets = [], []
    for table in tables:
        name = options.format or next(name for name in _FORMATS if _FORMATS[name].recognises(table))
        try:
            reader = _FORMATS[name].open_reader(table, options, by_label)
        except NoColumnError as error:
            if not table.is_sheet:
                raise
            other_sheets.append(error)
        else:
            readers += [replace(reader, format=name)] if reader.columns else []
    if other_sheets and not readers:
        raise other_sheets[0]
    if not readers:
        raise InputError(f"{place} holds no trades or quotes; give files that do")
    if other_sheets:
        _warn(f"passed over {len(other_sheets)} sheet(s): {other_sheets[0]}")
    return readers


def _of_symbols(readers: list[Reader], options: ReadOptions) -> list[Reader]:
    """Leave unread the files whose names show that they are of other symbols."""
    wanted = {each.casefold() for name in options.symbol for each in (name, product_of(name))}
    chosen = [each for each in readers if not each.symbol or _is_among(each.symbol, wanted)]
    return chosen if options.symbol and chosen else readers


def _is_among(symbol: str, folded: Collection[str]) -> bool:
    """Whether a symbol, or its product if it is a contract, is among names in lower case."""
    return any(name and name.casefold() in folded for name in (symbol, product_of(symbol)))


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
    elif options.calendar:
        default = Market(options.calendar)
    else:
        by_calendar = {reader.calendar: reader.table.label for reader in readers}
        if "" in by_calendar:
            raise InputError(
                f"{by_calendar['']} is of a market whose calendar hfsv does not know; "
                "give --calendar, such as 24x5 with the market's --timezone and --hours"
            )
        if len(by_calendar) > 1:
            examples = " and ".join(f"{file} is {name}" for name, file in by_calendar.items())
            raise InputError(f"the markets differ: {examples}; read them apart, or give --calendar")
        default = Market(readers[0].calendar, "" if options.timezone else readers[0].hours)
    return Market(
        default.calendar, options.hours or default.hours, options.timezone or default.timezone
    )


def _names(
    readers: Sequence[Reader], price: Price, options: ReadOptions, known: Sequence[str]
) -> list[str]:
    """Each file's symbol, if no column gives it. One wanted symbol names nameless files."""
    choices = {name.casefold(): name for name in options.symbol or known}
    nameless = [
        at for at, r in enumerate(readers) if not r.symbol and "symbol" not in r.columns[price]
    ]
    in_names = likely_symbols([readers[at].table for at in nameless])
    guesses = {
        at: readers[at].likely_symbol or name for at, name in zip(nameless, in_names, strict=True)
    }
    names = [guesses.get(at, reader.symbol) for at, reader in enumerate(readers)]
    if len(choices) == 1 and not any(_is_among(name, choices) for name in names):
        (only,) = choices.values()
        others = sorted(set(guesses.values()) - {NAMELESS})
        if len(others) > (1 if options.symbol else 0):
            _warn(f"files that name no symbol, perhaps of {listed(others)}, are taken for {only}")
        return [only if at in guesses else name for at, name in enumerate(names)]
    return [choices.get(name.casefold(), name) for name in names]


def _refuse_unfit(
    loader: Loader, options: ReadOptions, known: Sequence[str], place: str
) -> list[int]:
    """Refuse files that lack what was asked for. Gives the symbols whose prices cross zero."""
    if not loader.rows or loader.drops["empty"] == loader.rows:
        raise InputError(f"{place} has no rows; export the ticks again")
    loader.symbols.require(options.symbol or known, place, every=bool(options.symbol))
    loader.exchanges.require([options.exchange] if options.exchange else [], place, every=True)
    spreads = loader.signs.spreads(list(loader.symbols.names), place)
    if not loader.sampled_times:
        counts = ", ".join(f"{count:,} {reason}" for reason, count in loader.drops.most_common())
        remedy = "--where" if loader.drops["other_value"] else "its prices"
        raise InputError(f"every row of {place} was dropped ({counts}); check {remedy}")
    return spreads


def _warn_of_doubts(
    readers: Sequence[Reader],
    loader: Loader,
    options: ReadOptions,
    place: str,
    *,
    has_precedent: bool,
) -> None:
    for caveat, label in {r.caveat: r.table.label for r in reversed(readers) if r.caveat}.items():
        _warn(f"{label}: {caveat}")
    check_flags(readers, options, loader.market, place)
    told = bool(options.calendar or loader.market.hours)
    guessed = not told and not has_precedent and any(reader.is_free_form for reader in readers)
    times = np.concatenate(loader.sampled_times)
    check_hours(times, loader.market, place, told=told, guessed=guessed)
    names = loader.symbols.names
    spellings = Counter(name.casefold().rstrip(".") for name in names)
    if alike := [name for name in names if spellings[name.casefold().rstrip(".")] > 1]:
        _warn(f"{listed(alike)} are spelt alike, and are kept as separate symbols")


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=4)
