"""Checkpoints that neither stall the feed nor double its memory.

Symbols are independent, so they need not be saved at one moment. They are dealt by name into
small blocks; now and then one block is copied, and a thread writes it while the engine goes on.

    DIR/settings.json    the format's version, and the options that the state depends on
    DIR/block-NNN.npz    `symbols`, and their rows of each array of the state
"""

import json
import logging
import os
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from hfsv_stream.errors import InputError
from hfsv_stream.feed.storage.locks import exclusive
from hfsv_stream.output import atomic

log = logging.getLogger("hfsv")

VERSION = 1
_BLOCKS = 128
_BYTES_PER_SECOND = 1 << 20  # sets how long a round of all blocks takes, within these limits
_SHORTEST_ROUND, _LONGEST_ROUND = 1.0, 60.0

State = Mapping[str, np.ndarray]


class Checkpoints:
    """A state folder, locked for this process.

    Attributes:
        is_used: Whether an earlier run had the folder.
    """

    def __init__(self, folder: Path, settings: dict[str, Any]) -> None:
        self._folder = folder
        self._settings = {"version": VERSION, **settings}
        self._settings_file = folder / "settings.json"
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"cannot make {folder}: {error.strerror}; choose another --state"
            ) from None
        with ExitStack() as stack:
            stack.enter_context(exclusive(folder / "lock", folder, "--state"))
            self.is_used = self._settings_file.exists()
            if self.is_used:
                self._check_settings()
            self._lock = stack.pop_all()
        for leftover in folder.glob(".block-*.part"):
            leftover.unlink()
        self._writer = ThreadPoolExecutor(1, "hfsv-checkpoints")
        self._writing: Future[None] | None = None
        self._due = 0.0
        self._turn = 0

    def restore(
        self, symbols: Sequence[str], state: State, extras: State, sync: Callable[[], None]
    ) -> int:
        """Fill the views with what was saved, and save them from now on.

        Args:
            state: Views by symbol, with `seq`, which changes whenever a symbol is worth saving.
            extras: More views, which start afresh if their shapes have changed.
            sync: Called before a block is written, to put the record on the disk first.

        Returns:
            How many symbols were found.
        """
        self._symbols, self._state, self._sync = symbols, {**state, **extras}, sync
        rows = defaultdict(list)
        for row, symbol in enumerate(symbols):
            block = (zlib.crc32(symbol.encode()) >> 16) % _BLOCKS  # shards use the low bits
            rows[self._folder / f"block-{block:03}.npz"].append(row)
        self._blocks = [(path, np.array(members)) for path, members in rows.items()]
        found = sum(
            self._read(*block, state, extras) for block in self._blocks if block[0].exists()
        )
        self._saved = state["seq"].copy()
        size = sum(view.nbytes for view in self._state.values())
        round_seconds = min(max(size / _BYTES_PER_SECOND, _SHORTEST_ROUND), _LONGEST_ROUND)
        self._pause = round_seconds / len(self._blocks)
        if not self.is_used:
            with atomic(self._settings_file) as temporary, temporary.open("w") as file:
                json.dump(self._settings, file, indent=2)
                file.flush()
                os.fsync(file.fileno())
        return found

    def tend(self, now: float) -> None:
        """If a monotonic clock says so, start writing the next block that has had estimates."""
        if now < self._due or (self._writing is not None and not self._writing.done()):
            return
        if self._writing is not None and (error := self._writing.exception()):
            log.error("a checkpoint failed, and will be tried again: %s", error)
            self._saved[:] = -1
            self._writing, self._due = None, now + _LONGEST_ROUND
            return
        self._due = now + self._pause
        self._turn = (self._turn + 1) % len(self._blocks)
        path, rows = self._blocks[self._turn]
        if (self._state["seq"][rows] != self._saved[rows]).any():
            self._writing = self._writer.submit(self._write, path, self._copy(rows))

    def save_all(self) -> None:
        """Write every block, and wait. The engine must rest meanwhile."""
        self._writer.shutdown()
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda block: self._write(block[0], self._copy(block[1])), self._blocks))

    def close(self) -> None:
        """Finish the write under way, and unlock the folder."""
        self._writer.shutdown()
        self._lock.close()

    def _check_settings(self) -> None:
        try:
            saved = json.loads(self._settings_file.read_bytes())
            version = int(saved["version"])
        except (ValueError, LookupError, TypeError):
            raise InputError(f"{self._settings_file} is damaged; empty the folder") from None
        if version != VERSION:
            raise InputError(
                f"{self._folder} has format version {version}, and this hfsv reads {VERSION}; "
                "use the hfsv that wrote it, or empty the folder"
            )
        for name, value in self._settings.items():
            if saved.get(name) != value:
                raise InputError(
                    f"{self._folder} was saved with {name} {saved.get(name)}, not {value}; "
                    "use the same options, or empty the folder to start afresh"
                )

    def _read(self, path: Path, rows: np.ndarray, state: State, extras: State) -> int:
        try:
            with np.load(path) as file:
                saved = {name: file[name] for name in file.files}
            places = {symbol: place for place, symbol in enumerate(saved["symbols"].tolist())}
        except (OSError, ValueError, EOFError, KeyError, NotImplementedError, zipfile.BadZipFile):
            raise InputError(
                f"{path} is damaged; remove it, and its symbols start afresh"
            ) from None

        def fits(views: State) -> bool:
            return all(
                name in saved
                and (saved[name].dtype, saved[name].shape[1:]) == (view.dtype, view.shape[1:])
                for name, view in views.items()
            )

        if not fits(state):
            raise InputError(f"another version of hfsv wrote {path}; empty the folder")
        found = [row for row in rows if self._symbols[row] in places]
        sources = [places[self._symbols[row]] for row in found]
        for name, view in (self._state if fits(extras) else state).items():
            view[found] = saved[name][sources]
        return len(found)

    def _copy(self, rows: np.ndarray) -> dict[str, Any]:
        self._saved[rows] = self._state["seq"][rows]
        names = np.array([self._symbols[row] for row in rows])
        return {"symbols": names, **{name: view[rows] for name, view in self._state.items()}}

    def _write(self, path: Path, arrays: dict[str, Any]) -> None:
        self._sync()
        with atomic(path) as temporary, temporary.open("wb") as file:
            np.savez(file, **arrays)
            file.flush()
            os.fsync(file.fileno())
