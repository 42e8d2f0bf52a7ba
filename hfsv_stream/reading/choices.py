"""What one reading must settle for all its files: the market, the kind of price, the symbols."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Protocol

from hfsv_stream.errors import InputError
from hfsv_stream.reading.files.names import NAMELESS, likely_symbols
from hfsv_stream.reading.formats.reader import Reader
from hfsv_stream.reading.notices import warn
from hfsv_stream.reading.options import Price, ReadOptions
from hfsv_stream.ticks.contracts import product_of
from hfsv_stream.ticks.hours import Market
from hfsv_stream.writing.text import listed

_WORDS: dict[Price, str] = {"trades": "trades", "mid": "quotes"}


class Precedent(Protocol):
    """The choices of an earlier reading, as a calibration records them."""

    @property
    def market(self) -> Market: ...
    @property
    def price(self) -> str: ...
    @property
    def fits(self) -> Mapping[str, Any]: ...


def wanted_readers(readers: list[Reader], options: ReadOptions) -> list[Reader]:
    """Leave unread the files whose names show that they are of other symbols."""
    wanted = {each.casefold() for name in options.symbol for each in (name, product_of(name))}
    chosen = [each for each in readers if not each.symbol or _is_among(each.symbol, wanted)]
    return chosen if options.symbol and chosen else readers


def _is_among(symbol: str, folded: Collection[str]) -> bool:
    """Whether a symbol, or its product if it is a contract, is among names in lower case."""
    return any(name and name.casefold() in folded for name in (symbol, product_of(symbol)))


def price(readers: Sequence[Reader], given: Price | None, inherited: str | None) -> Price:
    """One kind of price for all files: mid-quotes, unless trades cover more symbols."""
    symbols = {kind: {r.symbol for r in readers if kind in r.columns} for kind in _WORDS}
    offered = [kind for kind in _WORDS if symbols[kind]]
    if given and given not in offered:
        raise InputError(
            f"{readers[0].table.label} has no {_WORDS[given]}, only {_WORDS[offered[0]]}; "
            f"use --price {offered[0]}"
        )
    best: Price = "trades" if len(symbols["trades"]) > len(symbols["mid"]) else "mid"
    chosen = given or next((kind for kind in offered if kind == inherited), best)
    other: Price = "trades" if chosen == "mid" else "mid"
    if inherited and not given and chosen != inherited:
        warn(f"the calibration is of {_WORDS[other]}, but these files have only {_WORDS[chosen]}")
    elif not given and not inherited and other in offered:
        warn(f"found trades and quotes; using the {_WORDS[chosen]} (or give --price {other})")
    if lost := sorted(symbols[other] - symbols[chosen] - {""}):
        warn(f"left out {listed(lost)}, for want of {_WORDS[chosen]}")
    return chosen


def market(readers: Sequence[Reader], options: ReadOptions, like: Precedent | None) -> Market:
    """The calendar and its overrides: by the flags, else the calibration's, else the formats'."""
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


def symbol_names(
    readers: Sequence[Reader], kind: Price, options: ReadOptions, known: Sequence[str]
) -> list[str]:
    """Each file's symbol, if no column gives it. One wanted symbol names nameless files."""
    choices = {name.casefold(): name for name in options.symbol or known}
    nameless = [
        at for at, r in enumerate(readers) if not r.symbol and "symbol" not in r.columns[kind]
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
            warn(f"files that name no symbol, perhaps of {listed(others)}, are taken for {only}")
        return [only if at in guesses else name for at, name in enumerate(names)]
    return [choices.get(name.casefold(), name) for name in names]
