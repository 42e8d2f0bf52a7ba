"""The engine: ticks and times in, estimates out. It owns no socket and reads no clock."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hfsv_stream.calibration import Calibration
from hfsv_stream.errors import InputError
from hfsv_stream.filter import upgrade
from hfsv_stream.filter.bank import ParticleBank
from hfsv_stream.filter.cloud.layout import DRAWS
from hfsv_stream.filter.cores import Threads
from hfsv_stream.filter.settings import FilterSettings
from hfsv_stream.model.fit import SymbolFit
from hfsv_stream.model.general import general_fit
from hfsv_stream.ticks.binner import Binner
from hfsv_stream.ticks.contracts import calibrated_as
from hfsv_stream.ticks.grid import END_OF_TIME, NOW
from hfsv_stream.ticks.leaps import LeapGuard
from hfsv_stream.ticks.numbering import count_up
from hfsv_stream.ticks.records import BIN, TICK

MAX_DRAWS = DRAWS  # as many as the bank reads of a fit
_STEP_BINS, _STEP_PARTICLES = 1 << 10, 1 << 19  # a thread's most in one step: a few milliseconds
_SPARE_SYMBOLS, _SPARE_PARTICLES = 1000, 1 << 24  # the second keeps spare rows under a gigabyte


class Step(NamedTuple):
    """Closed `BIN` records, and row for row their `ESTIMATE` records and sequence numbers."""

    bins: np.ndarray
    estimates: np.ndarray
    seq: np.ndarray


def usual_spare(settings: FilterSettings) -> int:
    """How many rows to keep for symbols that come later. Unused, they take only address space."""
    return min(_SPARE_SYMBOLS, _SPARE_PARTICLES // settings.particles)


class Engine:
    """Cleans, bins and filters the ticks of many symbols.

    `push`, `advance` and `finish` are generators of short steps, so that a caller can publish as
    it goes. Run each to its end before the next call, and before reading the state.

    Attributes:
        symbols: What the `symbol` of a tick or an estimate indexes.
        seq: How many estimates each row has had. There are `capacity` rows.
    """

    def __init__(
        self,
        calibration: Calibration,
        symbols: Sequence[str],
        settings: FilterSettings,
        spare: int = 0,
        threads: int | None = None,
    ) -> None:
        """A symbol that the calibration does not serve starts from the general prior."""
        self._threads = Threads(threads)
        self.symbols: list[str] = []
        self.settings = settings
        self.market, self.price = calibration.market, calibration.price
        self.capacity = rows = len(symbols) + spare
        try:
            self._bank = ParticleBank([""] * rows, [], settings, self.market.seconds_per_year)
        except MemoryError:
            raise InputError(
                f"{rows:,} symbols of {settings.particles:,} particles do not fit in "
                "memory; lower --particles, or split the symbols"
            ) from None
        self.seq = np.zeros(rows, np.int64)
        self._guard = LeapGuard(rows)
        self._binner = Binner(self.market, rows, settings.delta)
        self._fitted_day = np.zeros(rows, np.int32)  # the last of each fit; 0 for the general prior
        self._general_day = np.zeros(rows, np.int32)  # the last that ran from the general prior
        affordable = max(_STEP_PARTICLES // settings.particles, 1)
        self._step_bins = min(affordable, _STEP_BINS) * self._threads.count
        for symbol in symbols:
            name = calibrated_as(symbol, calibration.fits)
            self.add(symbol, None if name is None else calibration.fits[name])

    @property
    def drops(self) -> Counter[str]:
        """The ticks dropped so far, by reason."""
        return self._binner.drops + Counter(future=int(self._guard.dropped.sum()))

    def verdicts(self) -> dict[str, np.ndarray]:
        """For "kept" and for each reason to drop a tick, each row's count so far."""
        counts = self._binner.verdicts()
        return counts | {"future": counts["future"] + self._guard.dropped}

    def uncalibrated(self) -> list[str]:
        """The symbols whose present day runs from the general prior."""
        general = (self._fitted_day == 0) | ((self._general_day == self._days) & (self._days > 0))
        return [self.symbols[row] for row in np.flatnonzero(general[: len(self.symbols)])]

    def calibration_age(self) -> int | None:
        """For the median calibrated symbol, the days from the end of its fit to its present day."""
        known = (self._fitted_day > 0) & (self._days > 0) & (self.seq > 0)
        return int(np.median((self._days - self._fitted_day)[known])) if known.any() else None

    def add(self, symbol: str, fit: SymbolFit | None) -> int:
        """Give a symbol the next spare row. Without a fit, it starts from the general prior."""
        row = len(self.symbols)
        self._bank.assign(row, symbol, fit or self._general_fit)
        self._fitted_day[row] = fit.constants["last_day"] if fit else 0
        self.symbols.append(symbol)
        return row

    def use_fit(self, row: int, fit: SymbolFit) -> None:
        """Use a newer fit from a symbol's next open on."""
        self._bank.reseed(row, fit)
        self._fitted_day[row] = fit.constants["last_day"]

    def push(self, ticks: np.ndarray) -> Iterator[Step]:
        """Take `TICK` records, and estimate the bins that they close."""
        return self._filter(self._binner.push(self._guard.admit(ticks)))

    def advance(self, time_ns: int | np.ndarray) -> Iterator[Step]:
        """Estimate every bin that ends by a time up to which all ticks have been pushed.

        An array gives each symbol a time of its own.
        """
        until = np.full(len(self.symbols), time_ns, np.int64)
        if len(held := self._guard.release(until)):
            yield from self._filter(self._binner.push(held))
        yield from self._filter(self._binner.advance(until))

    def finish(self) -> Iterator[Step]:
        """Estimate the rest of every day under way, up to its close."""
        return self.advance(END_OF_TIME)

    def state(self) -> dict[str, np.ndarray]:
        """All that a restart needs, as views whose first axis is the symbol's.

        Symbols are independent: rows saved at different moments may be written back together.
        """
        parts = {"leaps": self._guard.state(), "bins": self._binner.state()}
        del parts["bins"]["counts"]
        parts["bank"] = self._bank.state()
        views = {f"{part}.{name}": view for part in parts for name, view in parts[part].items()}
        return {"seq": self.seq, "general_day": self._general_day, **views}

    def restore(self, rows: np.ndarray, saved: Mapping[str, np.ndarray], version: int) -> bool:
        """Put back rows of a `state` that a checkpoint of some version holds, if they fit."""
        views = self.state()
        if version == 1:
            fresh = {name: view[rows] for name, view in views.items()}
            saved = fresh | upgrade.from_version_1(saved)
        if any(name not in saved or _layout(saved[name]) != _layout(views[name]) for name in views):
            return False
        for name, view in views.items():
            view[rows] = saved[name]
        return True

    def prepare(self) -> None:
        """Load the kernels and touch the memory now, so that the first bins do not wait."""
        list(self.advance(0))
        list(self.push(np.empty(0, TICK)))
        self._step(np.empty(0, BIN))
        for view in self._bank.state().values():
            used = view[: len(self.symbols)]
            np.maximum(used, used, out=used)

    @property
    def _days(self) -> np.ndarray:
        return self._binner.state()["day"][:, NOW]

    @cached_property
    def _general_fit(self) -> SymbolFit:
        return general_fit(self.market.session_seconds, self.price)

    def _filter(self, batches: Iterable[np.ndarray]) -> Iterator[Step]:
        for batch in batches:
            general = batch[self._fitted_day[batch["symbol"]] == 0]
            self._general_day[general["symbol"]] = general["day"]
            for start in range(0, len(batch), self._step_bins):
                yield self._step(batch[start : start + self._step_bins])

    def _step(self, bins: np.ndarray) -> Step:
        estimates = self._threads.step(self._bank, bins)
        return Step(bins, estimates, count_up(bins["symbol"].copy(), self.seq))


def _layout(array: np.ndarray) -> tuple[np.dtype, tuple[int, ...]]:
    return array.dtype, array.shape[1:]
