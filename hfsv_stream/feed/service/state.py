"""What a stream knows of its symbols, and would lose without checkpoints."""

import math
from collections.abc import Callable, Iterable
from dataclasses import asdict
from typing import Any

import numpy as np

from hfsv_stream.calibration import Calibration
from hfsv_stream.errors import InputError
from hfsv_stream.feed.service.clock import SymbolDelays
from hfsv_stream.feed.service.recent import RecentEstimates
from hfsv_stream.feed.storage.checkpoints import Block
from hfsv_stream.filter.engine import Engine, usual_spare
from hfsv_stream.filter.options import FilterOptions
from hfsv_stream.model.fit import SymbolFit


def fixed_choices(calibration: Calibration) -> dict[str, str]:
    """The choices that a running stream, or its saved state, cannot change."""
    return {"model": calibration.model, "price": calibration.price, **asdict(calibration.market)}


class StreamState:
    """The engine, and beside it each symbol's day so far and its feed's delay.

    Attributes:
        symbols: By row. It is always the same list, and only grows.
        fixed_choices: The calibration's choices.
    """

    def __init__(
        self, calibration: Calibration, filtering: FilterOptions, room: int, threads: int | None
    ) -> None:
        """It starts with no symbol. There is room for so many, and for a later calibration's."""
        self.symbols: list[str] = []
        self._settings = filtering.settings(calibration.delta, calibration.model)
        self._rows, self._threads = room + usual_spare(self._settings), threads
        self.start_from(calibration)

    @property
    def seq(self) -> np.ndarray:
        return self.engine.seq

    @property
    def settings(self) -> dict[str, Any]:
        """All the choices that the state depends on."""
        return asdict(self._settings) | self.fixed_choices

    def start_from(self, calibration: Calibration) -> None:
        """Begin afresh, as a stream with no symbol yet does when it learns its market."""
        self.fixed_choices = fixed_choices(calibration)
        self.engine = Engine(calibration, [], self._settings, self._rows, self._threads)
        self.delays = SymbolDelays(self.engine.capacity)
        bins_per_day = math.ceil(calibration.market.session_seconds / self._settings.delta)
        self.recent = RecentEstimates(bins_per_day)

    def add(self, symbol: str, fit: SymbolFit | None) -> int:
        """Run one more symbol, from a fit or else from the general prior, and give its row."""
        self.symbols.append(symbol)
        self.recent.make_room(len(self.symbols))
        return self.engine.add(symbol, fit)

    def arrays(self) -> dict[str, np.ndarray]:
        """Views of it all, whose first axis is the symbol's."""
        return self.engine.state() | self.recent.state() | {"delay": self.delays.delay}

    def restore(self, blocks: Iterable[Block], row_of: Callable[[str], int]) -> int:
        """Take up what was saved of the symbols that have a row from 0 up, and count them."""
        found = 0
        for block in blocks:
            rows = np.array([row_of(symbol) for symbol in block.symbols], np.intp)
            saved = {name: array[rows >= 0] for name, array in block.arrays.items()}
            rows = rows[rows >= 0]
            if not self.engine.restore(rows, saved, block.version):
                raise InputError(f"another version of hfsv wrote {block.path}; empty the folder")
            self.recent.restore(rows, saved)
            if "delay" in saved:
                self.delays.delay[rows] = saved["delay"]
            found += len(rows)
        return found
