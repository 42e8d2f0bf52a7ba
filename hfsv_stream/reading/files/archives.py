"""From files, folders and patterns to streams of bytes, whatever the compression."""

import bz2
import glob
import gzip
import io
import lzma
import os
import re
import shutil
import sys
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

from hfsv_stream.errors import DataWarning, InputError
from hfsv_stream.reading.files.dbn import dbn_as_csv
from hfsv_stream.reading.files.workbook import is_workbook, sheets_as_csv

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

DATA_SUFFIXES = "csv|tsv|psv|txt|dat|rpt|parquet|pq|arrow|feather|ipc|dbn|bi5|zip|gz|zst|bz2|xz"
WORKBOOK_SUFFIXES = "xlsx|xlsm|xlsb|xls|ods"

_OPENERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\x28\xb5\x2f\xfd": zstd.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"DBN": dbn_as_csv,
}
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zstd.ZstdError, zipfile.BadZipFile)
_DATA_NAME = re.compile(rf"[^.]*|.*\.(?:{DATA_SUFFIXES})", re.I)
_WORKBOOK_NAME = re.compile(rf"[^~].*\.(?:{WORKBOOK_SUFFIXES})", re.I)
_STANDARD_INPUT = ("-", "/dev/stdin")
_SIDECAR = re.compile(
    r"(^|/)(\.|__MACOSX|_SUCCESS)|readme|licen[cs]e|\.checksum$"
    r"|DAT_(ASCII|NT)_\w+\.txt$",  # HistData's list of gaps
    re.I,
)


@dataclass(frozen=True)
class Blob:
    """A file, a member of a zip archive or a sheet. It can be opened any number of times."""

    path: Path
    name: str  # the innermost, which often holds the date and the symbol
    member: str = ""
    sheet: str = ""
    copy: IO[bytes] | None = None  # a temporary file that stands in for a pipe or a sheet

    def __str__(self) -> str:
        place = "standard input" if str(self.path) in _STANDARD_INPUT else str(self.path)
        return f"{place} ({self.member or self.sheet})" if self.member or self.sheet else place

    @property
    def folders(self) -> tuple[str, ...]:
        """The folders and the archive that hold it, outermost first."""
        if str(self.path) in _STANDARD_INPUT:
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
    return [blob for file in files.values() for blob in _members(_as_blob(file))]


def _files(path: Path) -> list[Path]:
    if _is_pipe(path):
        return [path]
    if path.is_dir():
        inside = [file.relative_to(path).as_posix() for file in path.rglob("*") if file.is_file()]
        return [path / name for name in _data_names(path, inside)]
    if path.is_file():
        return [path]
    if path.exists():
        raise InputError(f"{path} is a device; save the ticks to a file first")
    matches = sorted(glob.glob(str(path), recursive=True))  # noqa: PTH207 (may be absolute)
    if not matches or matches == [str(path)]:
        raise InputError(f"{path}: no such file; check the name and the current folder")
    return [file for match in matches for file in _files(Path(match))]


def _is_pipe(path: Path) -> bool:
    return str(path) in _STANDARD_INPUT or path.is_fifo()


def _as_blob(path: Path) -> Blob:
    """A pipe can be read only once, so it is copied."""
    if not _is_pipe(path):
        return Blob(path, path.name)
    if str(path) not in _STANDARD_INPUT:
        with path.open("rb") as pipe:
            return Blob(path, path.name, copy=_copied(pipe))
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("- stands for standard input, and nothing is piped to it; name a file")
    return Blob(path, "", copy=_copied(sys.stdin.buffer))


def _copied(stream: IO[bytes]) -> IO[bytes]:
    """A temporary file, which is removed when its last user lets go of it."""
    copy = tempfile.NamedTemporaryFile(prefix="hfsv-")  # noqa: SIM115
    shutil.copyfileobj(stream, copy)
    copy.flush()
    return copy


def _members(blob: Blob) -> list[Blob]:
    path = blob.stored_at
    try:
        if is_workbook(path):
            return _sheets(blob)
        with path.open("rb") as file:
            if file.read(4) not in (b"PK\x03\x04", b"PK\x05\x06"):
                return [blob]
        with zipfile.ZipFile(path) as archive:
            names = [entry.filename for entry in archive.infolist() if not entry.is_dir()]
    except OSError as error:
        raise InputError(f"cannot read {blob}: {error.strerror}") from None
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError):
        raise _damaged(blob, path.stat().st_size, "the zip's directory is unreadable") from None
    return [
        replace(blob, name=PurePosixPath(name).name, member=name)
        for name in _data_names(blob.path, names)
    ]


def _sheets(workbook: Blob) -> list[Blob]:
    """A sheet goes by both names. Its own comes first if the workbook has several."""
    texts = sheets_as_csv(workbook.stored_at, str(workbook))
    copies = {sheet: _copied(io.BytesIO(text)) for sheet, text in texts}
    if not copies:
        raise InputError(f"{workbook} is empty; export the ticks again")
    pattern = "{sheet} {workbook}" if len(copies) > 1 else "{workbook} {sheet}"
    return [
        Blob(
            workbook.path,
            pattern.format(sheet=sheet, workbook=workbook.path.stem),
            sheet=sheet,
            copy=copy,
        )
        for sheet, copy in copies.items()
    ]


def _data_names(container: Path, names: list[str]) -> list[str]:
    """Those names in a folder or an archive that may hold ticks; workbooks, if no others do."""
    names = sorted(name for name in names if not _SIDECAR.search(name))
    data, workbooks = (
        [name for name in names if kind.fullmatch(PurePosixPath(name).name)]
        for kind in (_DATA_NAME, _WORKBOOK_NAME)
    )
    if not (data := data or workbooks):
        raise InputError(f"{container} holds no tick files; hfsv reads CSV, Parquet and DBN")
    if others := sorted(set(names) - set(data)):
        message = f"{container}: passed over {len(others)} file(s) by name, such as {others[0]}"
        warnings.warn(message, DataWarning, stacklevel=2)
    return data


def _damaged(file: Blob, position: int, cause: object) -> InputError:
    return InputError(
        f"{file} is cut short or damaged near byte {position:,} ({cause}); fetch it again"
    )
