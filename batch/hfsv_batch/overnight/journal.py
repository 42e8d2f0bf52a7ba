"""The fits that a run has finished, kept on disk until its calibration is written.

An entry is named by a hash of its task and of hfsv's version, so a rerun takes up only what it
would have computed itself: other ticks, options or releases never match.
"""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from hfsv_batch.overnight.codec import decode, encode
from hfsv_batch.overnight.task import Outcome, Task
from hfsv_stream.errors import InputError
from hfsv_stream.model.fit import SymbolFit
from hfsv_stream.writing.atomic import atomic

_DIGEST_SIZE = 32


class Journal(Mapping[str, SymbolFit]):
    """The finished fits by symbol, in alphabetical order, each read from disk when asked for."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._version = version("hfsv").encode()
        self._entries: dict[str, Path] = {}
        self._finished: set[str] = set()

    def recall(self, task: Task) -> Outcome | None:
        """The outcome that an earlier run left for this task, if it is there and whole."""
        name = _digest(self._version + encode(task)).hex()
        self._entries[task.symbol] = self.folder / f"{name}.fit"
        outcome = self._read(task.symbol)
        if outcome:
            self._finished.add(task.symbol)
        return outcome

    def record(self, outcome: Outcome) -> None:
        """Keep the outcome of a task that `recall` did not find."""
        data = encode(outcome)
        self.folder.mkdir(exist_ok=True)
        with atomic(self._entries[outcome.symbol]) as temporary:
            temporary.write_bytes(_digest(data) + data)
        self._finished.add(outcome.symbol)

    def discard(self) -> None:
        """Remove every entry, of this run and of earlier ones."""
        for entry in self.folder.glob("*.fit*"):
            entry.unlink(missing_ok=True)
        with suppress(OSError):  # it holds something of the user's
            self.folder.rmdir()

    def __getitem__(self, symbol: str) -> SymbolFit:
        outcome = self._read(symbol)
        if outcome is None or outcome.fit is None:
            raise InputError(
                f"{self._entries[symbol]} was changed during the run; "
                "give each run its own --output, and run again"
            )
        return outcome.fit

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self._finished))

    def __len__(self) -> int:
        return len(self._finished)

    def _read(self, symbol: str) -> Outcome | None:
        try:
            stored = self._entries[symbol].read_bytes()
        except FileNotFoundError:
            return None
        digest, data = stored[:_DIGEST_SIZE], stored[_DIGEST_SIZE:]
        return decode(data, Outcome) if digest == _digest(data) else None


def _digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()
