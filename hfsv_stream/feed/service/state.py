"""What a stream knows of its symbols, and would lose without checkpoints."""

from collections.abc import Iterable, Sequence

import numpy as np

from hfsv_stream.errors import InputError
from hfsv_stream.feed.service.recent import RecentEstimates
from hfsv_stream.feed.storage.checkpoints import Block
from hfsv_stream.filter.engine import Engine


class StreamState:
    """The engine, and each symbol's day so far."""

    def __init__(self, engine: Engine, recent: RecentEstimates) -> None:
        self.engine, self.recent = engine, recent

    @property
    def symbols(self) -> Sequence[str]:
        return self.engine.symbols

    @property
    def seq(self) -> np.ndarray:
        return self.engine.seq

    def arrays(self) -> dict[str, np.ndarray]:
        """Views of it all, whose first axis is the symbol's."""
        return self.engine.state() | self.recent.state()

    def restore(self, blocks: Iterable[Block]) -> int:
        """Take up what was saved, and say of how many symbols."""
        known, found = {symbol: row for row, symbol in enumerate(self.symbols)}, 0
        for block in blocks:
            places = [place for place, symbol in enumerate(block.symbols) if symbol in known]
            rows = np.array([known[block.symbols[place]] for place in places], np.intp)
            saved = {name: array[places] for name, array in block.arrays.items()}
            if not self.engine.restore(rows, saved, block.version):
                raise InputError(f"another version of hfsv wrote {block.path}; empty the folder")
            self.recent.restore(rows, saved)
            found += len(rows)
        return found
