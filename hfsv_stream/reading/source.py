"""Opening tick files: recognising each, reading them all, and refusing what is unfit."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from importlib import import_module
from typing import get_args

import numpy as np
import polars as pl

from hfsv_stream.errors import InputError
from hfsv_stream.reading import choices
from hfsv_stream.reading.checks.flags import check_flags
from hfsv_stream.reading.checks.hours import check_hours
from hfsv_stream.reading.choices import Precedent
from hfsv_stream.reading.files.opening import open_tables
from hfsv_stream.reading.files.table import Table
from hfsv_stream.reading.formats.columns import NoColumnError
from hfsv_stream.reading.formats.reader import Reader
from hfsv_stream.reading.notices import state_assumptions, warn
from hfsv_stream.reading.options import Format, ReadOptions
from hfsv_stream.reading.rows.loader import Loader
from hfsv_stream.reading.store import TickSource
from hfsv_stream.writing.text import listed

PathLike = str | os.PathLike[str]
TickData = PathLike | Iterable[PathLike] | pl.DataFrame | pl.LazyFrame  # or a pandas frame

_FORMATS = {name: import_module(f"{__package__}.formats.{name}") for name in get_args(Format)}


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
    readers = choices.wanted_readers(_open_readers(tables, options, place), options)
    price = choices.price(readers, options.price, like.price if like else None)
    readers = [reader for reader in readers if price in reader.columns]
    known = list(like.fits) if like else []
    loader = Loader(choices.market(readers, options, like), price, options, known)
    names = choices.symbol_names(readers, price, options, known)
    try:
        for reader, name in zip(readers, names, strict=True):
            loader.read(reader, name, progress)
        crossing_zero = _refuse_unfit(loader, options, known, place)
        state_assumptions(readers, loader)
        _warn_of_doubts(readers, loader, options, place, has_precedent=like is not None)
        return TickSource(loader, crossing_zero, place)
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
        warn(f"passed over {len(other_sheets)} sheet(s): {other_sheets[0]}")
    return readers


def _refuse_unfit(
    loader: Loader, options: ReadOptions, known: Sequence[str], place: str
) -> list[int]:
    """Refuse files that lack what was asked for. Gives the symbols whose prices cross zero."""
    if not loader.rows or loader.drops["empty"] == loader.rows:
        raise InputError(f"{place} has no rows; export the ticks again")
    loader.symbols.require(options.symbol or known, place, every=bool(options.symbol))
    loader.exchanges.require([options.exchange] if options.exchange else [], place, every=True)
    crossing_zero = loader.signs.crossing_zero(list(loader.symbols.names), place)
    if not loader.sampled_times:
        counts = ", ".join(f"{count:,} {reason}" for reason, count in loader.drops.most_common())
        remedy = "--where" if loader.drops["other_value"] else "its prices"
        raise InputError(f"every row of {place} was dropped ({counts}); check {remedy}")
    return crossing_zero


def _warn_of_doubts(
    readers: Sequence[Reader],
    loader: Loader,
    options: ReadOptions,
    place: str,
    *,
    has_precedent: bool,
) -> None:
    for caveat, label in {r.caveat: r.table.label for r in reversed(readers) if r.caveat}.items():
        warn(f"{label}: {caveat}")
    check_flags(readers, options, loader.market, place)
    told = bool(options.calendar or loader.market.hours)
    guessed = not told and not has_precedent and any(reader.is_free_form for reader in readers)
    times = np.concatenate(loader.sampled_times)
    check_hours(times, loader.market, place, told=told, guessed=guessed)
    names = loader.symbols.names
    spellings = Counter(name.casefold().rstrip(".") for name in names)
    if alike := [name for name in names if spellings[name.casefold().rstrip(".")] > 1]:
        warn(f"{listed(alike)} are spelt alike, and are kept as separate symbols")
