"""The record of a stream: each estimate once, whenever the process is killed.

Rows are appended to a CSV file. For a Parquet record, which cannot be appended to, that file is a
journal beside it, folded in when the source ends and on exit. A restart cuts off a torn last line,
finds each symbol's last recorded time, and skips what the engine then computes again.
"""

import logging
import os
from collections.abc import Sequence
from contextlib import AbstractContextManager, ExitStack
from itertools import count
from pathlib import Path
from typing import Self

import msgspec
import numpy as np
import polars as pl

from hfsv_stream.errors import InputError
from hfsv_stream.feed.storage import record_versions as versions
from hfsv_stream.feed.storage.locks import exclusive
from hfsv_stream.filter.estimate import as_frame
from hfsv_stream.filter.records import ESTIMATE
from hfsv_stream.writing.atomic import atomic, naming
from hfsv_stream.writing.tables import FORMULA_START, csv_text

log = logging.getLogger("hfsv")

JOURNAL = ".journal.csv"

_INDEX_EVERY = 1 << 26  # bytes; a restart reads no more than this of the rows
_QUICK_FOLD = 1 << 27  # bytes that can be folded without holding up an exit
_LONGEST_LINE = 1 << 16


class _Index(msgspec.Struct):
    """Each symbol's last time in the first `length` bytes of the rows, which saves reading them."""

    version: int = versions.VERSION
    length: int = 0
    until: dict[str, int] = {}


def lock(path: Path) -> AbstractContextManager[None]:
    """Check a record's name, and keep other streams from it."""
    if path.suffix.lower() not in (".csv", ".parquet") or path.is_dir():
        raise InputError(f"cannot record to {path}; name a file that ends in .parquet or .csv")
    return exclusive(path.with_name(f".{path.name}.lock"), path, "--output")


class Record:
    """An open record; use it in `with`. Without `resume`, an earlier one is renamed and kept.

    The caller may append to `symbols` at any time.
    """

    def __init__(self, path: Path, symbols: Sequence[str], *, resume: bool) -> None:
        locked = lock(path)
        self._path = path
        is_csv = path.suffix.lower() == ".csv"
        self._rows_file = path if is_csv else path.with_name(path.name + JOURNAL)
        self._index_file = path.with_name(f".{path.name}.index")
        self._symbols = symbols
        self._names = pl.Series([], dtype=pl.String)
        self._until = np.zeros(0, np.int64)
        empty = as_frame(np.empty(0, ESTIMATE), self._names)
        self._schema, self._header = empty.schema, csv_text(empty, header=True).encode()
        self._held: list[np.ndarray] = []
        with ExitStack() as stack:
            stack.enter_context(locked)
            try:
                if not resume:
                    self._set_aside()
                self._found = self._recover()
            except pl.exceptions.PolarsError:
                raise InputError(f"{path} is damaged; move it away, or record elsewhere") from None
            self._note_symbols()
            self._open()
            self._lock = stack.pop_all()

    def add(self, estimates: np.ndarray, days: np.ndarray | None = None) -> None:
        """Hold `ESTIMATE` records for the next `flush`. Only a `DailyRecord` needs their days."""
        self._held.append(estimates)

    def flush(self) -> None:
        """Hand the rows to the operating system, where they outlive this process."""
        if not self._held:
            return
        rows = np.concatenate(self._held, dtype=ESTIMATE)
        self._held.clear()
        self._note_symbols()
        rows = rows[rows["time"] > self._until[rows["symbol"]]]
        self._until[rows["symbol"]] = rows["time"]
        self._append(csv_text(as_frame(rows, self._names), header=False).encode())
        if self._file.tell() > self._indexed + _INDEX_EVERY:
            self._write_index()

    def sync(self) -> None:
        """Wait until the disk has what was flushed. Any thread may call this."""
        try:
            with naming(self._rows_file), self._rows_file.open("rb") as file:
                os.fsync(file.fileno())
        except FileNotFoundError:
            pass  # it has just been folded, which syncs too

    def fold(self) -> None:
        """Bring the named file up to date, and go on recording."""
        self.flush()
        self._file.close()
        self._fold()
        self._open()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        """Finish the record. A large journal is left for the next start, to exit promptly."""
        with self._lock:
            with naming(self._rows_file), self._file:
                self.flush()
            self._finish(failed=failure is not None)

    def _finish(self, *, failed: bool) -> None:
        size = sum(file.stat().st_size for file in {self._path, self._rows_file} if file.exists())
        if failed and not self._has_rows():
            self._index_file.unlink(missing_ok=True)
            self._rows_file.unlink()
        elif self._rows_file != self._path and size > _QUICK_FOLD and self._has_rows():
            log.info("the newest rows of %s stay in %s for now", self._path, self._rows_file)
        else:
            self._mend()  # a failed write can leave half a row
            self._fold()

    def _has_rows(self) -> bool:
        return self._rows_file.stat().st_size > len(self._header)

    def _note_symbols(self) -> None:
        if added := self._symbols[len(self._names) :]:
            self._names = pl.Series(self._symbols, dtype=pl.String)
            self._until = np.append(self._until, [self._found.get(name, 0) for name in added])

    def _open(self) -> None:
        self._file = self._rows_file.open("ab")
        if self._file.tell() == 0:
            self._index_file.unlink(missing_ok=True)
            self._append(self._header)
        self._write_index()

    def _append(self, text: bytes) -> None:
        with naming(self._rows_file):
            self._file.write(text)
            self._file.flush()

    def _write_index(self) -> None:
        self._indexed = self._file.tell()
        until = self._found | dict(zip(self._names, self._until.tolist(), strict=True))
        with atomic(self._index_file) as temporary:
            temporary.write_bytes(msgspec.json.encode(_Index(length=self._indexed, until=until)))

    def _set_aside(self) -> None:
        if self._rows_file != self._path and self._rows_file.exists():
            self._mend()
            self._fold()
        if self._path.exists() and self._path.stat().st_size:
            names = (self._path.with_stem(f"{self._path.stem}.{n}") for n in count(1))
            kept = self._path.rename(next(name for name in names if not name.exists()))
            log.warning("%s held an earlier run, which is now %s", self._path, kept)

    def _recover(self) -> dict[str, int]:
        """Mend what a kill left, and find each symbol's last time."""
        index = _Index()
        length = self._mend() if self._rows_file.exists() else 0
        if length and self._index_file.exists():
            try:
                found = msgspec.json.decode(self._index_file.read_bytes(), type=_Index)
                versions.check_version(self._path, found.version)
                index = found if found.length <= length else index
            except msgspec.DecodeError:
                log.warning("%s is damaged; reading the whole record", self._index_file)
        tables = self._folded()
        if index.length:
            with self._rows_file.open("rb") as file:
                file.seek(index.length)
                tables.append(self._scan(self._header + file.read()))
        elif length:
            tables.append(self._scan(self._rows_file))
        for table in tables:
            for symbol, time in (
                _last_times(table).with_columns(pl.col("last").to_physical()).rows()
            ):
                index.until[symbol] = max(time, index.until.get(symbol, 0))
        return index.until

    def _mend(self) -> int:
        """Cut the rows after their last whole line, add any new columns, and give their length."""
        with self._rows_file.open("r+b") as file:
            header, missing = file.readline(_LONGEST_LINE), []
            if not self._header.startswith(header):
                found = header.decode(errors="replace").removesuffix("\n").split(",")
                missing = versions.missing_columns(self._rows_file, found, self._schema)
            start = file.seek(max(file.seek(0, os.SEEK_END) - _LONGEST_LINE, 0))
            file.truncate(start + file.read().rfind(b"\n") + 1)
        if missing:
            self._index_file.unlink(missing_ok=True)
            versions.widen_csv(self._rows_file, missing)
            log.info("%s has new columns, which are empty in its earlier rows", self._rows_file)
        return self._rows_file.stat().st_size

    def _scan(self, rows: Path | bytes) -> pl.LazyFrame:
        table = pl.scan_csv(rows, schema=self._schema, glob=False, raise_if_empty=False)
        return table.with_columns(pl.col("symbol").str.replace(f"^'({FORMULA_START})", "${1}"))

    def _folded(self) -> list[pl.LazyFrame]:
        has_parquet = self._rows_file != self._path and self._path.exists()
        return [versions.scan_parquet(self._path, self._schema)] if has_parquet else []

    def _fold(self) -> None:
        if self._rows_file == self._path:
            return
        tables, rows = self._folded(), self._scan(self._rows_file)
        if not tables or self._has_rows():
            for table in tables:  # a kill just after the last fold leaves its rows in both files
                last = _last_times(table).lazy()
                rows = rows.join(last, on="symbol", how="left", maintain_order="left")
                rows = rows.filter((pl.col("time") > pl.col("last")).fill_null(True)).drop("last")
            with atomic(self._path) as temporary:
                pl.concat([*tables, rows]).sink_parquet(temporary, metadata=versions.METADATA)
                with temporary.open("rb") as file:
                    os.fsync(file.fileno())
        self._index_file.unlink(missing_ok=True)
        self._rows_file.unlink()


def _last_times(table: pl.LazyFrame) -> pl.DataFrame:
    return table.group_by("symbol").agg(last=pl.col("time").max()).collect(engine="streaming")
