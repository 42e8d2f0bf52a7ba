"""Which symbols a stream runs, from which fits, and on which market.

A name that the calibration lacks gets a row at its first tick, if it is a futures contract of a
calibrated product, or if the stream adopts any symbol and has not reached its limit.
"""

import logging
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from hfsv_stream.calibration import CalibrationFile
from hfsv_stream.errors import InputError
from hfsv_stream.feed.service.options import StreamOptions
from hfsv_stream.feed.service.state import StreamState, fixed_choices
from hfsv_stream.feed.wire.messages import MAX_SYMBOL_BYTES
from hfsv_stream.filter.engine import MAX_DRAWS
from hfsv_stream.filter.options import FilterOptions
from hfsv_stream.filter.priors import no_calibration
from hfsv_stream.model.fit import SymbolFit
from hfsv_stream.reading.options import Price, ReadOptions
from hfsv_stream.reading.source import Precedent
from hfsv_stream.reading.symbols import listed
from hfsv_stream.ticks.contracts import calibrated_as
from hfsv_stream.ticks.hours import Market

log = logging.getLogger("hfsv")

UNKNOWN, ELSEWHERE, NEW = -1, -2, -3  # in place of a row; ELSEWHERE is another shard's symbol

_REMEMBERED_NAMES = 1 << 15
_NAMED_IN_LOG = 20


class Roster:
    """Builds a stream's state, and adds symbols to it.

    Attributes:
        adopts: Whether a symbol with no fit starts from the general prior.
        rows: The row of each running symbol, and `ELSEWHERE` for the calibration's others.
        calibrated: The names in the calibration.
        knows_market: Whether the market and the kind of price are known. With no calibration they
            come from the flags, the saved state, the source or the first tick, in that order.
    """

    def __init__(
        self,
        calibration: Path | None,
        filtering: FilterOptions,
        options: StreamOptions,
        reading: ReadOptions,
    ) -> None:
        self.adopts = options.any_symbol or calibration is None
        self.knows_market = calibration is not None or bool(reading.calendar and reading.price)
        self.calibrated: frozenset[str] = frozenset()
        self._path, self._options, self._reading = calibration, options, reading
        self._adopted: set[str] = set()
        self._warned: set[str] = set()
        self._classify = lru_cache(_REMEMBERED_NAMES)(self._classify_afresh)
        self.rows: dict[str, int] = {}
        adoptable = self.adopts * options.max_adopted
        if calibration is None:
            header = no_calibration(*self._chosen(Market(), "trades"))
            self.state = StreamState(header, filtering, adoptable, options.threads)
            return
        with CalibrationFile(calibration) as file:
            symbols = list(filter(options.holds, file.symbols))
            if not symbols and not self.adopts:
                raise InputError(f"--shard {options.shard} holds none of {calibration}; use fewer")
            room = len(symbols) + adoptable
            self.state = StreamState(file.header, filtering, room, options.threads)
            self.state.recent.make_room(len(symbols))
            self.calibrated = frozenset(file.symbols)
            self.rows = dict.fromkeys(self.calibrated, ELSEWHERE)
            for symbol, fit in file.fits(symbols, MAX_DRAWS):  # all at once, they take 40 kB each
                self._add(symbol, fit)

    @property
    def precedent(self) -> Precedent | None:
        """What files of ticks for this stream are read like."""
        engine = self.state.engine
        unread: dict[str, Any] = {} if self.adopts else dict.fromkeys(sorted(self.calibrated))
        like = replace(no_calibration(engine.market, engine.price), fits=unread)
        return like if self.knows_market else None

    def set_market(self, market: Market, price: Price, origin: str) -> None:
        """Unless that is done, take this market and kind of price where no flag gives them."""
        if not self.knows_market:
            market, price = self._chosen(market, price)
            self.state.start_from(no_calibration(market, price))
            self.knows_market = True
            log.info(
                "with no calibration, using --calendar %s --price %s (%s)",
                market.calendar,
                price,
                origin,
            )

    def hear_of(self, market: Market, price: Price) -> None:
        """Take what a source says that its ticks are."""
        self.set_market(market, price, "as the source says")
        engine = self.state.engine
        if (market.calendar, price) != (engine.market.calendar, engine.price):
            self._warn_once(
                f"the source sends --calendar {market.calendar} --price {price}, and the stream "
                f"has --calendar {engine.market.calendar} --price {engine.price}"
            )

    def look_up(self, name: bytes) -> int:
        """A name's row, or `UNKNOWN`, `ELSEWHERE`, or `NEW` if it may be given one."""
        row = self.rows.get(name.decode(errors="surrogateescape"))
        if row is not None:
            return row
        return self._classify(name) if len(name) <= MAX_SYMBOL_BYTES else UNKNOWN

    def row_of(self, symbol: str) -> int:
        """A symbol's row, which is made if it may have one; otherwise `UNKNOWN` or `ELSEWHERE`."""
        row = self.look_up(symbol.encode())
        if row != NEW:
            return row
        if product := calibrated_as(symbol, self.calibrated):
            return self._add_contract(symbol, product)
        return self._adopt(symbol)

    def take_up(self, file: CalibrationFile) -> Iterator[None]:
        """Apply a new calibration, a symbol at each step."""
        self._check(file)
        self.calibrated = frozenset(file.symbols)
        self._classify.cache_clear()
        self._warned.clear()
        running = self.state.symbols.copy()
        users: dict[str, list[str]] = {}
        for symbol in dict.fromkeys([*running, *filter(self._options.holds, file.symbols)]):
            if name := calibrated_as(symbol, file):
                users.setdefault(name, []).append(symbol)
        for name, fit in file.fits(users, MAX_DRAWS):
            for symbol in users[name]:
                self._adopted.discard(symbol)
                if symbol in self.rows:
                    self.state.engine.use_fit(self.rows[symbol], fit)
                else:
                    self._add(symbol, fit)
            yield
        kept = [s for s in running if s not in self._adopted and not calibrated_as(s, file)]
        served = sum(symbol in self.rows for symbols in users.values() for symbol in symbols)
        log.info("the new calibration applies to %d symbols from their next open", served)
        if kept:
            log.warning("it lacks %s, for which the old one stays", listed(kept))
        if added := self.state.symbols[len(running) :]:
            log.info("now also running %s", listed(added))

    def _chosen(self, market: Market, price: Price) -> tuple[Market, Price]:
        flags = self._reading
        if flags.calendar and Market(flags.calendar).calendar != market.calendar:
            market = Market(flags.calendar)
        hours, timezone = flags.hours or market.hours, flags.timezone or market.timezone
        return Market(market.calendar, hours, timezone), flags.price or price

    def _check(self, file: CalibrationFile) -> None:
        for name, value in fixed_choices(file.header).items():
            if value != self.state.fixed_choices[name]:
                raise InputError(
                    f"{file.path} has {name} {value!r}, not {self.state.fixed_choices[name]!r}, "
                    "which takes a restart"
                )

    def _classify_afresh(self, name: bytes) -> int:
        symbol = name.decode(errors="surrogateescape")
        if not (symbol and symbol.isprintable()):
            return UNKNOWN
        if not (self.adopts or calibrated_as(symbol, self.calibrated)):
            return UNKNOWN
        return NEW if self._options.holds(symbol) else ELSEWHERE

    def _adopt(self, symbol: str) -> int:
        limit = self._options.max_adopted
        if len(self._adopted) >= limit:
            self._warn_once(f"--max-adopted {limit} is reached; new symbols are left out", symbol)
            return UNKNOWN
        row = self._add(symbol, None)
        if row >= 0:
            self._adopted.add(symbol)
            if len(self._adopted) <= _NAMED_IN_LOG:
                log.info("%s has no calibration, and starts from the general prior", symbol)
        return row

    def _add_contract(self, symbol: str, product: str) -> int:
        """Contracts come seldom, so their product's fit is read again, and not kept in memory."""
        trouble = f"cannot read the fit of {product} again; its new contracts are left out"
        if trouble in self._warned or self._is_full(symbol) or self._path is None:
            return UNKNOWN
        try:
            with CalibrationFile(self._path) as file:
                self._check(file)
                fit = dict(file.fits([product], MAX_DRAWS))[product]
        except (InputError, OSError):
            self._warn_once(trouble, symbol)
            return UNKNOWN
        log.info("%s starts from the calibration of %s", symbol, product)
        return self._add(symbol, fit)

    def _add(self, symbol: str, fit: SymbolFit | None) -> int:
        if self._is_full(symbol):
            return UNKNOWN
        self.rows[symbol] = row = self.state.add(symbol, fit)
        return row

    def _is_full(self, symbol: str) -> bool:
        full = len(self.state.symbols) == self.state.engine.capacity
        if full:
            self._warn_once("there is no room for new symbols until a restart", symbol)
        return full

    def _warn_once(self, trouble: str, example: str = "") -> None:
        if trouble not in self._warned:
            self._warned.add(trouble)
            log.warning("%s%s", trouble, example and f", such as {example}")
