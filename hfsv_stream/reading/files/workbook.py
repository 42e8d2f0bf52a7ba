"""Excel's and LibreOffice's workbooks: each sheet is written out as CSV, and read as that."""

import csv
import io
import zipfile
from collections.abc import Iterator
from pathlib import Path

from hfsv_stream.errors import InputError

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}  # of .xlsx, .xlsb and .ods


def is_workbook(path: Path) -> bool:
    """Whether a file is one, by its content."""
    with path.open("rb") as file:
        start = file.read(4)
    if start == b"PK\x03\x04":
        with zipfile.ZipFile(path) as archive:
            return not _PARTS.isdisjoint(archive.namelist())
    return start == _OLD_EXCEL


def sheets_as_csv(path: Path, label: str) -> Iterator[tuple[str, bytes]]:
    """The name and text of each sheet that is not empty. A line's number is its row's."""
    try:
        import python_calamine as calamine
    except ImportError:
        raise InputError(
            f'{label} is a workbook, which needs an extra: pip install ".[excel]"; '
            "or save it as CSV"
        ) from None
    try:
        with path.open("rb") as file:
            workbook = calamine.CalamineWorkbook.from_filelike(file)
        for name in workbook.sheet_names:
            if rows := workbook.get_sheet_by_name(name).to_python(skip_empty_area=False):
                text = io.StringIO()
                csv.writer(text, lineterminator="\n").writerows(map(_text, row) for row in rows)
                yield name, text.getvalue().encode()
    except calamine.CalamineError as error:
        raise InputError(f"{label} is locked or damaged ({error}); save it again") from None


def _text(cell: object) -> str:
    """A workbook holds every number as a float, stamps and codes included."""
    is_whole = isinstance(cell, float) and cell.is_integer()
    return f"{cell:.0f}" if is_whole else str(cell).replace("\n", " ")
