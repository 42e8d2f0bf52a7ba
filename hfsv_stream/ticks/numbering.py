"""Sequence numbers that count up for each symbol, on ticks and on estimates."""

import numpy as np

from hfsv_stream.lanes.compiled import kernel


@kernel
def count_up(symbols: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Give each row the number after its symbol's `last`, which is updated."""
    numbers = np.empty(len(symbols), np.int64)
    for row, symbol in enumerate(symbols):
        last[symbol] += 1
        numbers[row] = last[symbol]
    return numbers
