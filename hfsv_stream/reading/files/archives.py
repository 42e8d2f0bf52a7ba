"""From files, folders and patterns to streams of bytes, whatever the compression."""

import bz2
import glob
import gzip
import lzma
import os
import re
import sys
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

from hfsv_stream.errors import DataWarning, InputError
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
_DATA_NAME = re.compile(r"[^.]*|.*\.(csv|tsv|psv|txt|dat|parquet|pq|dbn|zip|gz|zst|bz2|xz)", re.I)
_SIDECAR = re.compile(r"(^|/)(\.|__MACOSX|_SUCCESS)|readme|licen[cs]e|\.checksum$", re.I)


@dataclass(frozen=True)
class Blob:
    """A file, or a member of a zip archive. It can be opened any number of times."""

    path: Path
    member: str = ""

    def __str__(self) -> str:
        return f"{self.path} ({self.member})" if self.member else str(self.path)

    @property
    def name(self) -> str:
        """The innermost file name, which often holds the date and the symbol."""
        return PurePosixPath(self.member).name or self.path.name

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The bytes, unpacked. Compression is known by its signature, not by the name."""
        with ExitStack() as stack:
            try:
                raw = stack.enter_context(self.path.open("rb"))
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
                raise _damaged(self, raw.tell(), error) from None

    def _open_member(self, archive: zipfile.ZipFile) -> IO[bytes]:
        try:
            return archive.open(self.member)
        except RuntimeError:  # a password, or a method that Python lacks
            raise InputError(f"{self} is locked or oddly packed; unzip it first") from None


def find_blobs(paths: Iterable[str | os.PathLike[str]]) -> list[Blob]:
    """Each file that the paths name, once, with folders and archives opened up."""
    files = {file.resolve(): file for path in paths for file in _files(Path(path).expanduser())}
    if not files:
        raise InputError("no tick files were given; name a file, a folder or a pattern")
    return [blob for file in files.values() for blob in _members(file)]


def _files(path: Path) -> list[Path]:
    if path.is_dir():
        inside = [file.relative_to(path).as_posix() for file in path.rglob("*") if file.is_file()]
        return [path / name for name in _data_names(path, inside)]
    if path.is_file():
        return [path]
    if path.exists():
        raise InputError(f"{path} is a pipe or a device; save the ticks to a file first")
    matches = sorted(glob.glob(str(path), recursive=True))  # noqa: PTH207 (may be absolute)
    if not matches or matches == [str(path)]:
        raise InputError(f"{path}: no such file; check the name and the current folder")
    return [file for match in matches for file in _files(Path(match))]


def _members(path: Path) -> list[Blob]:
    try:
        with path.open("rb") as file:
            if file.read(4) not in (b"PK\x03\x04", b"PK\x05\x06"):
                return [Blob(path)]
        with zipfile.ZipFile(path) as archive:
            names = [entry.filename for entry in archive.infolist() if not entry.is_dir()]
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError):
        raise _damaged(path, path.stat().st_size, "the zip's directory is unreadable") from None
    return [Blob(path, name) for name in _data_names(path, names)]


def _data_names(container: Path, names: list[str]) -> list[str]:
    """Those names in a folder or an archive that may hold ticks."""
    names = sorted(name for name in names if not _SIDECAR.search(name))
    data = [name for name in names if _DATA_NAME.fullmatch(PurePosixPath(name).name)]
    if not data:
        raise InputError(f"{container} holds no tick files; hfsv reads CSV, Parquet and DBN")
    if others := sorted(set(names) - set(data)):
        message = f"{container}: passed over {len(others)} file(s) by name, such as {others[0]}"
        warnings.warn(message, DataWarning, stacklevel=2)
    return data


def _damaged(file: Blob | Path, position: int, cause: object) -> InputError:
    return InputError(
        f"{file} is cut short or damaged near byte {position:,} ({cause}); fetch it again"
    )
