"""Prices that cross zero, as a spread's do. They have no logarithm, and so no volatility."""

import warnings
from collections import Counter
from collections.abc import Sequence

import numpy as np

from hfsv_stream.errors import DataWarning, InputError
from hfsv_stream.writing.text import listed

_SHARE = 0.05  # of a symbol's prices; fewer are taken for wrong prints
_FEWEST = 3


class Signs:
    """Counts each symbol's prices below zero, and its rows that are kept."""

    def __init__(self) -> None:
        self._kept = np.zeros(0, np.int64)
        self._negative: Counter[int] = Counter()
        self._first_value: dict[int, float] = {}
        self._varying: set[int] = set()  # one value alone, such as -1, marks a missing price

    def totals(self, symbols: int) -> np.ndarray:
        """The counts of kept rows, with room for this many symbols, for the caller to add to."""
        self._kept = np.pad(self._kept, (0, symbols - len(self._kept)))
        return self._kept

    def count_negative(self, symbols: np.ndarray, prices: np.ndarray, kept: np.ndarray) -> None:
        """Take in the prices of the rows that `kept` marks."""
        rows = np.flatnonzero(prices < 0)
        rows = rows[kept[rows]]
        pairs, counts = np.unique([symbols[rows], prices[rows]], axis=1, return_counts=True)
        for symbol, price, count in zip(
            pairs[0].astype(int).tolist(), pairs[1], counts, strict=True
        ):
            self._negative[symbol] += count
            if self._first_value.setdefault(symbol, price) != price:
                self._varying.add(symbol)

    def crossing_zero(self, names: Sequence[str], place: str) -> list[int]:
        """The symbols to leave out, with a warning. Files that have no others are refused."""
        found = sorted(
            symbol
            for symbol in self._varying
            if self._negative[symbol] >= max(_FEWEST, _SHARE * self._kept[symbol])
        )
        if found:
            count = sum(self._negative[symbol] for symbol in found)
            cause = (
                f"{place}: {count:,} prices of {listed([names[symbol] for symbol in found])} are "
                "below zero, like a spread's, and a price that crosses zero has no volatility"
            )
            if len(found) == len(names):
                raise InputError(f"{cause}; give an outright price, or another with --columns")
            warnings.warn(f"{cause}; all their rows are dropped", DataWarning, stacklevel=2)
        return found
