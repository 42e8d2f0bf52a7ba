"""Rows that are left out: counting them, finding unreadable values, and naming the first."""

from collections import Counter

import numpy as np
import polars as pl

from hfsv_stream.reading.files.table import Chunk, Table

Faults = dict[str, np.ndarray]  # for each role, the positions in a chunk of its unreadable values

_MISSING = r"(?i)^\s*(|\.|-|na|n/a|nan|null|none)\s*$"
_ZERO = r"^[\s0.,]+$|^\s*-?9{10}|^\s*9\d{18}"  # or LOBSTER's or Databento's mark of no price


class Sieve:
    """Which of a chunk's rows are kept. Each of the others counts under its first reason."""

    def __init__(self, rows: int, drops: Counter[str]) -> None:
        self.kept, self._drops = np.ones(rows, np.bool_), drops

    def drop(self, reason: str, rows: np.ndarray) -> np.ndarray:
        """Leave out the rows that a mask marks, and mark those that were kept until now."""
        rows = rows & self.kept
        if count := int(np.count_nonzero(rows)):
            self._drops[reason] += count
            self.kept &= ~rows
        return rows


def is_missing(values: pl.Series) -> np.ndarray:
    """Empty, or a usual mark of no value."""
    if values.dtype != pl.String:
        return values.is_null().to_numpy()
    return values.str.contains(_MISSING).fill_null(True).to_numpy()


def is_unparsed(text: pl.Series, numbers: pl.Series) -> np.ndarray:
    """Text that is neither a number nor a mark of no value. A format may have made it zero."""
    unset = (numbers.fill_null(0.0) == 0).to_numpy()
    zero = text.str.contains(_ZERO).fill_null(False).to_numpy()
    return unset & ~zero & ~is_missing(text)


def first_fault(table: Table, chunk: Chunk, faults: Faults) -> str:
    """The place and the value of a fault in the column that has the most."""
    role = max(faults, key=lambda role: len(faults[role]))
    at = int(faults[role][0])
    parts = ["date", "time"] if role == "time" else [role]
    value = " ".join(str(chunk.frame[part][at] or "") for part in parts if part in chunk.frame)
    return f"{table.label}, {table.row_name} {chunk.first + at}: {value[:60]!r} is no valid {role}"
