"""One file's bytes, whatever the compression and wherever the file lies."""

import bz2
import gzip
import lzma
import os
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from hfsv_stream.errors import InputError
from hfsv_stream.reading.files.dbn import dbn_as_csv

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_OPENERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\x28\xb5\x2f\xfd": zstd.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"DBN": dbn_as_csv,
}
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zstd.ZstdError, zipfile.BadZipFile)
STANDARD_INPUT = ("-", "/dev/stdin")


@dataclass(frozen=True)
class Blob:
    """A file, a member of a zip archive or a sheet. It can be opened any number of times."""

    path: Path
    name: str  # the innermost, which often holds the date and the symbol
    member: str = ""
    sheet: str = ""
    copy: IO[bytes] | None = None  # a temporary file that stands in for a pipe or a sheet

    def __str__(self) -> str:
        place = "standard input" if str(self.path) in STANDARD_INPUT else str(self.path)
        return f"{place} ({self.member or self.sheet})" if self.member or self.sheet else place

    @property
    def folders(self) -> tuple[str, ...]:
        """The folders and the archive that hold it, outermost first."""
        if str(self.path) in STANDARD_INPUT:
            return ()
        return Path(os.path.abspath(self.path / self.member)).parent.parts  # noqa: PTH100 (keeps links)

    @property
    def stored_at(self) -> Path:
        """Where its bytes are."""
        return Path(self.copy.name) if self.copy else self.path

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The bytes, unpacked. Compression is known by its signature, not by the name."""
        with ExitStack() as stack:
            try:
                raw = stack.enter_context(self.stored_at.open("rb"))
            except OSError as error:
                raise InputError(f"cannot read {self.path}: {error.strerror}") from None
            try:
                stream: Any = raw
                if self.member:
                    archive = stack.enter_context(zipfile.ZipFile(raw))
                    stream = stack.enter_context(self._open_member(archive))
                for signature, opener in _OPENERS.items():
                    if stream.peek(len(signature)).startswith(signature):
                        stream = stack.enter_context(opener(stream))
                yield stream
            except _DAMAGE as error:
                raise damaged(self, raw.tell(), error) from None

    def _open_member(self, archive: zipfile.ZipFile) -> IO[bytes]:
        try:
            return archive.open(self.member)
        except RuntimeError:  # a password, or a method that Python lacks
            raise InputError(f"{self} is locked or oddly packed; unzip it first") from None


def damaged(file: Blob, position: int, cause: object) -> InputError:
    """The error for a file that cannot be unpacked."""
    return InputError(
        f"{file} is cut short or damaged near byte {position:,} ({cause}); fetch it again"
    )
