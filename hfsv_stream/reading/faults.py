"""Values that cannot be read: finding them, and naming the first."""

import numpy as np
import polars as pl

from hfsv_stream.reading.files.table import Chunk, Table

Faults = dict[str, np.ndarray]  # for each role, the positions in a chunk of its unreadable values

_MISSING = r"(?i)^\s*(|\.|-|na|n/a|nan|null|none)\s*$"


def is_missing(values: pl.Series) -> np.ndarray:
    """Empty, or a usual mark of no value."""
    if values.dtype != pl.String:
        return values.is_null().to_numpy()
    return values.str.contains(_MISSING).fill_null(True).to_numpy()


def is_unparsed(text: pl.Series, numbers: pl.Series) -> np.ndarray:
    """Text that is neither a number nor a mark of no value. A format may have made it zero."""
    unset = (numbers.fill_null(0.0) == 0).to_numpy()
    zero = text.str.contains(r"^[\s0.,]+$|^\s*-?9{10}|^\s*9\d{18}").fill_null(False).to_numpy()
    return unset & ~zero & ~is_missing(text)


def first_fault(table: Table, chunk: Chunk, faults: Faults) -> str:
    """The place and the value of a fault in the column that has the most."""
    role = max(faults, key=lambda role: len(faults[role]))
    at = int(faults[role][0])
    parts = ["date", "time"] if role == "time" else [role]
    value = " ".join(str(chunk.frame[part][at] or "") for part in parts if part in chunk.frame)
    return f"{table.label}, {table.unit} {chunk.first + at}: {value[:60]!r} is no valid {role}"
