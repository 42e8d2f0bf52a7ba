"""Finding the symbols of packed ticks, with no Python per tick."""

from collections.abc import Sequence

import numpy as np

from hfsv_stream.lanes.compiled import inline, kernel

UNKNOWN = -1
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class SymbolTable:
    """An open-addressed hash table, at most a quarter full, of names read as 8-byte words."""

    def __init__(self, symbols: Sequence[str]) -> None:
        self._names = _words(np.array([symbol.encode() for symbol in symbols], np.bytes_))
        self._slots = np.full(4 << len(symbols).bit_length(), UNKNOWN, np.int32)
        _fill(self._names, self._slots)

    def rows(self, names: np.ndarray) -> np.ndarray:
        """The position of each zero-padded name among the symbols, or `UNKNOWN`."""
        return _look_up(_words(names), self._names, self._slots)


def _words(names: np.ndarray) -> np.ndarray:
    count = -(-names.itemsize // 8)
    return names.astype(f"S{8 * count}").view(np.uint64).reshape(len(names), count)


@inline
def _home(names: np.ndarray, row: int, slots: int) -> int:
    """A name's first slot. Padding does not change it."""
    code = np.uint64(0)
    for word in range(names.shape[1]):
        if names[row, word]:
            code = (code ^ names[row, word]) * _GOLDEN
            code = (code ^ (code >> np.uint64(32))) * _GOLDEN
    return np.int64(code >> np.uint64(32)) & (slots - 1)  # type: ignore[return-value]


@kernel
def _fill(names: np.ndarray, slots: np.ndarray) -> None:
    for row in range(len(names)):
        slot = _home(names, row, len(slots))
        while slots[slot] != UNKNOWN:
            slot = (slot + 1) & (len(slots) - 1)
        slots[slot] = row


@kernel
def _look_up(wanted: np.ndarray, names: np.ndarray, slots: np.ndarray) -> np.ndarray:
    rows = np.empty(len(wanted), np.int32)
    for i in range(len(wanted)):
        slot = _home(wanted, i, len(slots))
        while slots[slot] != UNKNOWN:
            same = True
            for word in range(max(wanted.shape[1], names.shape[1])):
                ours = names[slots[slot], word] if word < names.shape[1] else np.uint64(0)
                same &= ours == (wanted[i, word] if word < wanted.shape[1] else np.uint64(0))
            if same:
                break
            slot = (slot + 1) & (len(slots) - 1)
        rows[i] = slots[slot]
    return rows
