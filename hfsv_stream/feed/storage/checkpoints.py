"""Checkpoints that neither stall the feed nor double its memory.

Symbols are independent, so they need not be saved at one moment. They are assigned by name to
small blocks; now and then one block is copied, and a thread writes it while the engine goes on.

    DIR/settings.json    the format's version, and the options that the state depends on
    DIR/block-NNN.npz    `version`, `symbols`, and their rows of each array of the state

Blocks are replaced one by one, so after an upgrade a folder holds blocks of two versions.
"""

import json
import logging
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from hfsv_stream.errors import InputError
from hfsv_stream.feed.storage.locks import exclusive
from hfsv_stream.writing.atomic import atomic

log = logging.getLogger("hfsv")

VERSION = 2
_BLOCKS = 128
_BYTES_PER_SECOND = 1 << 20  # sets how long a round of all blocks takes, within these limits
_SHORTEST_ROUND, _LONGEST_ROUND = 1.0, 60.0


class Block(NamedTuple):
    """What was saved of some symbols. The first axis of each array is theirs."""

    path: Path
    version: int
    symbols: list[str]
    arrays: dict[str, np.ndarray]


class State(Protocol):
    """What is saved. Symbols may be appended; a symbol is worth saving when its `seq` changes."""

    @property
    def symbols(self) -> Sequence[str]: ...
    @property
    def seq(self) -> np.ndarray: ...
    @property
    def settings(self) -> dict[str, Any]: ...
    def arrays(self) -> dict[str, np.ndarray]: ...


def saved_particles(folder: Path) -> int | None:
    """The particles of a folder's state, if it has one. `Checkpoints` reports any fault in it."""
    try:
        return int(json.loads((folder / "settings.json").read_bytes())["particles"])
    except (OSError, ValueError, LookupError, TypeError):
        return None


class Checkpoints:
    """A state folder, locked for this process.

    Attributes:
        settings: What an earlier run saved its state with; empty if there was none.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._settings_file = folder / "settings.json"
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"cannot make {folder}: {error.strerror}; choose another --state"
            ) from None
        with ExitStack() as stack:
            stack.enter_context(exclusive(folder / "lock", folder, "--state"))
            self.settings = self._read_settings() if self._settings_file.exists() else {}
            self._lock = stack.pop_all()
        for leftover in folder.glob(".block-*.part"):
            leftover.unlink()
        self._writer = ThreadPoolExecutor(1, "hfsv-checkpoints")
        self._writing: Future[None] | None = None
        self._rows: dict[Path, list[int]] = {}
        self._saved = np.zeros(0, np.int64)  # each symbol's `seq` when it was last copied
        self._due = 0.0
        self._turn = 0

    def blocks(self, settings: dict[str, Any]) -> Iterator[Block]:
        """What was saved, if that was with these settings."""
        for name, value in settings.items():
            if self.settings.get(name, value) != value:
                raise InputError(
                    f"{self._folder} was saved with {name} {self.settings[name]}, not {value}; "
                    "use the same options, or empty the folder to start afresh"
                )
        return map(_read_block, sorted(self._folder.glob("block-*.npz")))

    def start(self, state: State, sync: Callable[[], None]) -> None:
        """Save `state` from now on. `sync` is called before each write, to flush the record."""
        self._state, self._sync = state, sync
        self._assign_blocks()
        self._saved[:] = state.seq[: len(self._saved)]

    def tend(self, now: float) -> None:
        """If a monotonic clock says so, start writing the next block that has had estimates."""
        if now < self._due or (self._writing is not None and not self._writing.done()):
            return
        if self._writing is not None and (error := self._writing.exception()):
            log.error("a checkpoint failed, and will be tried again: %s", error)
            self._saved[:] = -1
            self._writing, self._due = None, now + _LONGEST_ROUND
            return
        self._assign_blocks()
        if not self._rows:
            return
        self._due = now + self._round_seconds / len(self._rows)
        self._turn = (self._turn + 1) % len(self._rows)
        path, rows = list(self._rows.items())[self._turn]
        if (self._state.seq[rows] != self._saved[rows]).any():
            self._writing = self._writer.submit(self._write, path, self._copy(rows))

    def save_all(self) -> None:
        """Write every block, and wait. The engine must rest meanwhile."""
        self._writer.shutdown()
        self._assign_blocks()
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda path: self._write(path, self._copy(self._rows[path])), self._rows))

    def close(self) -> None:
        """Finish the write under way, and unlock the folder."""
        self._writer.shutdown()
        self._lock.close()

    def _read_settings(self) -> dict[str, Any]:
        try:
            saved = json.loads(self._settings_file.read_bytes())
            version = int(saved["version"])
        except (ValueError, LookupError, TypeError):
            raise InputError(f"{self._settings_file} is damaged; empty the folder") from None
        if not 1 <= version <= VERSION:
            raise InputError(
                f"{self._folder} has format version {version}, and this hfsv reads up to "
                f"{VERSION}; use the hfsv that wrote it, or empty the folder"
            )
        return saved

    def _assign_blocks(self) -> None:
        """Give each new symbol its block. The settings are final once there is a symbol."""
        symbols, assigned = self._state.symbols, len(self._saved)
        if len(symbols) == assigned:
            return
        if not assigned:
            with atomic(self._settings_file) as temporary, temporary.open("w") as file:
                json.dump({"version": VERSION, **self._state.settings}, file, indent=2)
                file.flush()
                os.fsync(file.fileno())
        for row in range(assigned, len(symbols)):
            block = (zlib.crc32(symbols[row].encode()) >> 16) % _BLOCKS  # shards use the low bits
            self._rows.setdefault(self._folder / f"block-{block:03}.npz", []).append(row)
        self._saved = np.pad(self._saved, (0, len(symbols) - assigned))
        size = len(symbols) * sum(view[0].nbytes for view in self._state.arrays().values())
        self._round_seconds = min(max(size / _BYTES_PER_SECOND, _SHORTEST_ROUND), _LONGEST_ROUND)

    def _copy(self, rows: list[int]) -> dict[str, Any]:
        self._saved[rows] = self._state.seq[rows]
        names = np.array([self._state.symbols[row] for row in rows])
        arrays = {name: view[rows] for name, view in self._state.arrays().items()}
        return {"version": VERSION, "symbols": names, **arrays}

    def _write(self, path: Path, arrays: dict[str, Any]) -> None:
        self._sync()
        with atomic(path) as temporary, temporary.open("wb") as file:
            np.savez(file, **arrays)
            file.flush()
            os.fsync(file.fileno())


def _read_block(path: Path) -> Block:
    try:
        with np.load(path) as file:
            arrays = {name: file[name] for name in file.files}
        return Block(path, int(arrays.pop("version", 1)), arrays.pop("symbols").tolist(), arrays)
    except (OSError, ValueError, EOFError, KeyError, NotImplementedError, zipfile.BadZipFile):
        raise InputError(f"{path} is damaged; remove it, and its symbols start afresh") from None
