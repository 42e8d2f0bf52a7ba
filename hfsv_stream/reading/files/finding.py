"""From paths, patterns, folders, archives and workbooks to the files in them."""

import glob
import io
import os
import re
import shutil
import sys
import tempfile
import warnings
import zipfile
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import IO

from hfsv_stream.errors import DataWarning, InputError
from hfsv_stream.reading.files.blob import STANDARD_INPUT, Blob, damaged
from hfsv_stream.reading.files.workbook import is_workbook, sheets_as_csv

DATA_SUFFIXES = "csv|tsv|psv|txt|dat|rpt|parquet|pq|arrow|feather|ipc|dbn|bi5|zip|gz|zst|bz2|xz"
WORKBOOK_SUFFIXES = "xlsx|xlsm|xlsb|xls|ods"

_DATA_NAME = re.compile(rf"[^.]*|.*\.(?:{DATA_SUFFIXES})", re.I)
_WORKBOOK_NAME = re.compile(rf"[^~].*\.(?:{WORKBOOK_SUFFIXES})", re.I)
_SIDECAR = re.compile(
    r"(^|/)(\.|__MACOSX|_SUCCESS)|readme|licen[cs]e|\.checksum$"
    r"|DAT_(ASCII|NT)_\w+\.txt$",  # HistData's list of gaps
    re.I,
)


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
    return str(path) in STANDARD_INPUT or path.is_fifo()


def _as_blob(path: Path) -> Blob:
    """A pipe can be read only once, so it is copied."""
    if not _is_pipe(path):
        return Blob(path, path.name)
    if str(path) not in STANDARD_INPUT:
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
        raise damaged(blob, path.stat().st_size, "the zip's directory is unreadable") from None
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
