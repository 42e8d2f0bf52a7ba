"""The engine: ticks and times in, estimates out. It owns no socket and reads no clock."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hfsv_stream.calibration import Calibration
from hfsv_stream.errors import InputError
from hfsv_stream.filter import upgrade
from hfsv_stream.filter.bank import ParticleBank
from hfsv_stream.filter.settings import FilterSettings
from hfsv_stream.model.fit import SymbolFit
from hfsv_stream.numbering import count_up
from hfsv_stream.ticks.binner import Binner
from hfsv_stream.ticks.records import BIN

MAX_DRAWS = 256  # as many as the bank reads of a fit
_STEP_PARTICLES = 1 << 19  # particle moves in one step: a few milliseconds


class Step(NamedTuple):
    """Closed `BIN` records, and row for row their `ESTIMATE` records and sequence numbers."""

    bins: np.ndarray
    estimates: np.ndarray
    seq: np.ndarray


class Engine:
    """Cleans, bins and filters the ticks of many symbols.

    `push`, `advance` and `finish` are generators of short steps, so that a caller can publish as
    it goes. Run each to its end before the next call, and before reading the state.

    Attributes:
        symbols: What the `symbol` of a tick or an estimate indexes.
        seq: How many estimates each symbol has had.
    """

    def __init__(
        self, calibration: Calibration, symbols: Sequence[str], settings: FilterSettings
    ) -> None:
        self.symbols = tuple(symbols)
        self.settings = settings
        self.market = calibration.market
        self.seq = np.zeros(len(symbols), np.int64)
        self._binner = Binner(self.market, len(symbols), settings.delta)
        fits = [calibration.fits[symbol] for symbol in symbols]
        try:
            self._bank = ParticleBank(symbols, fits, settings, self.market.seconds_per_year)
        except MemoryError:
            raise InputError(
                f"{len(symbols):,} symbols of {settings.particles:,} particles do not fit in "
                "memory; lower --particles, or split the symbols"
            ) from None
        self._step_bins = max(_STEP_PARTICLES // settings.particles, 1)

    @property
    def drops(self) -> Counter[str]:
        """The ticks dropped so far, by reason."""
        return self._binner.drops

    def push(self, ticks: np.ndarray) -> Iterator[Step]:
        """Take `TICK` records, and estimate the bins that they close."""
        return self._filter(self._binner.push(ticks))

    def advance(self, time_ns: int) -> Iterator[Step]:
        """Estimate every bin that ends by a time up to which all ticks have been pushed."""
        return self._filter(self._binner.advance(time_ns))

    def finish(self) -> Iterator[Step]:
        """Estimate the rest of every day under way, up to its close."""
        return self._filter(self._binner.finish())

    def reseed(self, symbol: int, fit: SymbolFit) -> None:
        """Use a newer fit from a symbol's next open on."""
        self._bank.reseed(symbol, fit)

    def state(self) -> dict[str, np.ndarray]:
        """All that a restart needs, as views whose first axis is the symbol's.

        Symbols are independent: rows saved at different moments may be written back together.
        """
        bins = {f"bins.{name}": view for name, view in self._binner.state().items()}
        del bins["bins.counts"]
        bank = {f"bank.{name}": view for name, view in self._bank.state().items()}
        return {"seq": self.seq, **bins, **bank}

    def restore(self, rows: np.ndarray, saved: Mapping[str, np.ndarray], version: int) -> bool:
        """Put back rows of a `state` that a checkpoint of some version holds, if they fit."""
        if version == 1:
            saved = upgrade.from_version_1(saved)
        views = {name: view for name, view in self.state().items() if name in saved}
        if any(_layout(view) != _layout(saved[name]) for name, view in views.items()):
            return False
        for name, view in views.items():
            view[rows] = saved[name]
        return True

    def prepare(self) -> None:
        """Load the kernels and touch the memory now, so that the first bins do not wait."""
        list(self.advance(0))
        self._step(np.empty(0, BIN))
        for view in self._bank.state().values():
            np.maximum(view, view, out=view)

    def _filter(self, batches: Iterable[np.ndarray]) -> Iterator[Step]:
        for batch in batches:
            for start in range(0, len(batch), self._step_bins):
                yield self._step(batch[start : start + self._step_bins])

    def _step(self, bins: np.ndarray) -> Step:
        return Step(bins, self._bank.step(bins), count_up(bins["symbol"].copy(), self.seq))


def _layout(array: np.ndarray) -> tuple[np.dtype, tuple[int, ...]]:
    return array.dtype, array.shape[1:]
