"""Columns of few distinct texts, such as symbols and conditions, handled once for each text."""

from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

from hfsv_stream.lanes.compiled import kernel


def by_code(values: pl.Series, meaning: Callable[[str], Any], dtype: type) -> np.ndarray:
    """`meaning` of each value's text, called in order of first appearance. A null is ""."""
    codes, firsts = _encode(values.hash().to_numpy())
    texts = values.gather(firsts).to_list()
    meanings = [meaning("" if text is None else str(text)) for text in texts]
    return np.array(meanings, dtype).take(codes)


def passes(values: pl.Series, test: Callable[[str], bool]) -> pl.Series:
    """Whether each value, without its padding, passes a test."""
    return pl.Series(by_code(values, lambda text: test(text.strip()), np.bool_))


def _encode(hashes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct 64-bit hashes, and give the first row of each."""
    codes, firsts = np.empty(len(hashes), np.int32), np.empty(len(hashes), np.uint32)
    size = 1024
    while (count := _fill(hashes, np.full(size, -1, np.int32), codes, firsts)) < 0:
        size *= 32
    return codes, firsts[:count]


@kernel
def _fill(hashes: np.ndarray, slots: np.ndarray, codes: np.ndarray, firsts: np.ndarray) -> int:
    """Open addressing. Returns the number of codes, or -1 if the table is too small."""
    count, last = 0, len(slots) - 1
    for row in range(len(hashes)):
        slot = np.int64(hashes[row] >> np.uint64(32)) & last
        while slots[slot] >= 0 and hashes[firsts[slots[slot]]] != hashes[row]:
            slot = (slot + 1) & last
        if slots[slot] < 0:
            if 4 * count > last:
                return -1
            slots[slot], firsts[count] = count, row
            count += 1
        codes[row] = slots[slot]
    return count
