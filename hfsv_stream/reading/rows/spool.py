"""Sorting more records than fit in memory.

Records come in runs, each sorted on arrival and, past a budget, kept in a temporary file. Every
`_BLOCK`-th key of a run stays in memory as a fence. To merge, blocks are taken up in the order of
their fences: whatever sorts before the next fence is then at hand, and can be given out.
"""

import tempfile
import threading
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np

from hfsv_stream.errors import InputError
from hfsv_stream.lanes.compiled import kernel

MEMORY_BYTES = 192 << 20
BATCH_ROWS = 1 << 17
_BLOCK = 512


@dataclass(frozen=True)
class _Run:
    rank: tuple[int, ...]
    length: int
    fences: np.ndarray
    stored: np.ndarray | int  # the records, or their offset in the file


class Spool:
    """A stable sort of records by `time`, or by `symbol` and then `time`."""

    def __init__(self, dtype: np.dtype, *, by_symbol: bool) -> None:
        self._dtype, self._by_symbol = dtype, by_symbol
        self._opaque = np.dtype((np.void, dtype.itemsize))  # which NumPy copies far faster
        self._runs: list[_Run] = []
        self._held = 0
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    def add(self, records: np.ndarray, rank: tuple[int, ...]) -> None:
        """Keep some records. Among equal keys, those of a lower `rank` come first."""
        if len(records):
            records = self._sorted(records)
            self._held += records.nbytes
            stored = records if self._held <= MEMORY_BYTES else self._write(records)
            self._runs.append(_Run(rank, len(records), records[::_BLOCK].copy(), stored))

    def batches(self) -> Iterator[np.ndarray]:
        """All records, in order, about `BATCH_ROWS` at a time."""
        if not self._runs:
            return
        runs = sorted(self._runs, key=lambda run: run.rank)
        fences = self._joined([run.fences for run in runs])
        owners = np.repeat(np.arange(len(runs)), [len(run.fences) for run in runs])
        order = self._order(fences)
        lengths = np.array([run.length for run in runs])
        taken, given = np.zeros_like(lengths), np.zeros_like(lengths)
        step = max(BATCH_ROWS // _BLOCK, 1)
        for start in range(0, len(order), step):
            np.add.at(taken, owners[order[start : start + step]], _BLOCK)
            np.minimum(taken, lengths, out=taken)
            fence = fences[order[start + step]] if start + step < len(order) else None
            parts = []
            for index in np.flatnonzero(taken > given):
                part = self._read(runs[index], given[index], taken[index])
                if fence is not None:
                    limit = (*self._key(fence), owners[order[start + step]] >= index)
                    part = part[: bisect_left(part, limit, key=lambda r: (*self._key(r), False))]
                given[index] += len(part)
                parts.append(part)
            batch = self._sorted(self._joined(parts))
            if len(batch):
                yield batch

    def close(self) -> None:
        """Free the memory and the file."""
        self._runs.clear()
        if self._file is not None:
            self._file.close()

    def _key(self, record: np.void) -> tuple[int, int]:
        return int(record["symbol"]) if self._by_symbol else 0, int(record["time"])

    def _order(self, records: np.ndarray) -> np.ndarray:
        if not self._by_symbol:
            return np.argsort(records["time"], kind="stable")
        return np.lexsort((records["time"], records["symbol"]))

    def _sorted(self, records: np.ndarray) -> np.ndarray:
        if self._is_sorted(records):
            return np.ascontiguousarray(records)
        if self._by_symbol:  # most files are in time order, so that grouping them is enough
            grouped = self._taken(records, _grouped(records["symbol"]))
            if self._is_sorted(grouped):
                return grouped
        return self._taken(records, self._order(records))

    def _is_sorted(self, records: np.ndarray) -> bool:
        return _in_order(records["symbol"], records["time"], self._by_symbol)

    def _taken(self, records: np.ndarray, order: np.ndarray) -> np.ndarray:
        return records.view(self._opaque).take(order).view(self._dtype)

    def _joined(self, parts: list[np.ndarray]) -> np.ndarray:
        if len(parts) == 1:
            return parts[0]
        return np.concatenate([part.view(self._opaque) for part in parts]).view(self._dtype)

    def _write(self, records: np.ndarray) -> int:
        try:
            self._file = self._file or tempfile.TemporaryFile(prefix="hfsv-")  # noqa: SIM115
            offset = self._file.seek(0, 2)
            self._file.write(records.view(np.uint8).data)
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"cannot spill ticks to a temporary file: {error.strerror}; set TMPDIR to a folder "
                "with more room, or read fewer symbols with --symbol"
            ) from None
        return offset

    def _read(self, run: _Run, start: int, stop: int) -> np.ndarray:
        if isinstance(run.stored, np.ndarray):
            return run.stored[start:stop]
        assert self._file is not None
        records = np.empty(stop - start, self._dtype)
        with self._lock:
            self._file.seek(run.stored + start * self._dtype.itemsize)
            self._file.readinto(records.view(np.uint8).data)  # type: ignore[attr-defined]
        return records


@kernel
def _in_order(symbols: np.ndarray, times: np.ndarray, by_symbol: bool) -> bool:
    for i in range(1, len(times)):
        if by_symbol and symbols[i] != symbols[i - 1]:
            if symbols[i] < symbols[i - 1]:
                return False
        elif times[i] < times[i - 1]:
            return False
    return True


def _grouped(symbols: np.ndarray) -> np.ndarray:
    """A stable order by symbol. NumPy sorts 16-bit keys in linear time."""
    return np.argsort(
        symbols.astype(np.uint16) if symbols.max() < 1 << 16 else symbols, stable=True
    )
