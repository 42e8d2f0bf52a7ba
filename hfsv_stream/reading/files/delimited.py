"""Delimited text: finding the separator and the header, and parsing it block by block."""

import csv
import re
import warnings
from collections import Counter
from collections.abc import Collection, Generator, Iterator, Mapping
from contextlib import closing

import numpy as np
import polars as pl

from hfsv_stream.errors import DataWarning, InputError
from hfsv_stream.reading.files.blob import Blob
from hfsv_stream.reading.files.lines import odd_rows
from hfsv_stream.reading.files.table import (
    CHUNK_ROWS,
    SAMPLE_ROWS,
    Chunk,
    Column,
    NoRowsError,
    plain_name,
)
from hfsv_stream.reading.files.text import MAX_LINE_BYTES, code_page, text_blocks
from hfsv_stream.reading.options import ReadOptions
from hfsv_stream.reading.prefetch import prefetched

MAX_COLUMNS = 1_000
BLOCK_BYTES = 16 << 20

_SEPARATORS = "\t|;,"  # in a tie the comma loses, since it may be a decimal mark
_HEADER_LINES = 100
_HEADER_WORD = re.compile(
    "time|date|stamp|^ts|^dt$|price|^last|^ltp$|^mid|bid|ask|offer|ofr|sym|ticker"
)
_NUMBER_START = re.compile(r"\s*[-+]?\.?\d")
_MARGINS = re.compile(rb"^ +| +(?=\r?$)", re.M)
_GAP = re.compile(rb" +")
_GAP_OUTSIDE_STAMPS = re.compile(rb"(?!(?<=[-/.]\d\d) \d\d?:|(?<=\d{4}) \d\d?:) +")
_NO_ROW = re.compile(rb"[-\s\x00\x1a,;|]*|#.*|```\s*|END\b.*", re.S)


class DelimitedTable:
    """A CSV file, or one with tabs, semicolons, bars or spaces."""

    row_name = "line"

    def __init__(self, blob: Blob, options: ReadOptions) -> None:
        self._blob, self.label, self.name, self.folders = blob, str(blob), blob.name, blob.folders
        self.is_sheet = bool(blob.sheet)
        given = options.given_columns().values()
        self._encoding = None if blob.sheet else options.encoding or code_page(blob, given)
        self._has_warned = False
        lines = self._first_lines()
        self.separator = max(_SEPARATORS, key=lambda mark: _usual_width(lines, mark)[1])
        self._gap = _spacing(lines, self.separator)
        if self._gap:
            self.separator = "\t"
            lines = self._with_tabs("\n".join(lines).encode()).decode().split("\n")
        rows = [_split(line, self.separator) for line in lines]
        width = _usual_width(lines, self.separator)[0]
        at = _find_header(rows, width, {plain_name(name) for name in given})
        self.title = "\n".join(lines[: at or 0])
        self.header = [] if at is None else rows[at]
        self._skip = 0 if at is None else at + 1
        body = [row for row in rows[self._skip :] if any(row)]
        if not body:
            raise NoRowsError(f"{self.label} has a header and no rows; export the ticks again")
        if self.header:
            usual = Counter(map(len, body)).most_common(1)[0][0]
            typical = next(row for row in body if len(row) == usual)
            trailing = not any(self.header[usual:]) and not any(typical[len(self.header) :])
            width = usual if trailing else len(self.header)
            self.header = (self.header + [""] * width)[:width]
        if width > MAX_COLUMNS:
            raise InputError(
                f"{self.label} has {width:,} columns and the limit is {MAX_COLUMNS:,}; "
                "give one tick a row"
            )
        self._schema = {str(index): pl.String for index in range(width)}
        whole = [row for row in body if len(row) == width][:SAMPLE_ROWS]
        self.sample = pl.DataFrame(whole, self._schema, orient="row")

    def chunks(self, columns: Mapping[str, Column]) -> Generator[Chunk, None, None]:
        for block, line, rows in prefetched(self._checked_blocks()):
            frame = self._parse(block, line, rows, columns)
            for start in range(0, rows, CHUNK_ROWS):
                yield Chunk(frame.slice(start, CHUNK_ROWS), line + start)

    def _first_lines(self) -> list[str]:
        with closing(text_blocks(self._blob, MAX_LINE_BYTES, self._encoding)) as blocks:
            head = next(blocks, b"")
        if not head.strip():
            raise NoRowsError(f"{self.label} is empty; export the ticks again")
        if 50 * len(re.findall(rb"[\x01-\x08\x0e-\x19]", head[:4096])) > len(head[:4096]):
            raise InputError(f"{self.label} is not text; hfsv reads CSV, Parquet and DBN")
        lines = head.split(b"\n")[:-1]
        for number, line in enumerate(lines, 1):
            if len(line) >= MAX_LINE_BYTES:
                raise self._too_long(number)
        return [line.decode().replace("\r", "") for line in lines[: _HEADER_LINES + SAMPLE_ROWS]]

    def _checked_blocks(self) -> Iterator[tuple[bytes, int, int]]:
        """Blocks in which every row has the header's width, each with its first line and rows."""
        line, rest = 1, b""
        for block in text_blocks(self._blob, BLOCK_BYTES, self._encoding, self._warn_of_legacy):
            block = self._with_tabs(block)
            if line <= self._skip:
                *above, block = block.split(b"\n", self._skip + 1 - line)
                line += len(above)
            block = rest + block
            odd, rows, end = odd_rows(
                np.frombuffer(block, np.uint8),
                ord(self.separator),
                len(self._schema),
                MAX_LINE_BYTES,
            )
            block, rest = block[:end], block[end:]
            if rows:
                yield self._blank_out(block, odd, line), line, rows
            line += rows
            if len(rest) > MAX_LINE_BYTES:
                break
        if rest:
            raise InputError(f'{self.label}, line {line}: a " is never closed; mend the line')

    def _with_tabs(self, block: bytes) -> bytes:
        """Put a tab in place of each run of spaces that separates two fields."""
        return self._gap.sub(b"\t", _MARGINS.sub(b"", block)) if self._gap else block

    def _warn_of_legacy(self) -> None:
        if not self._has_warned:
            self._has_warned = True
            message = f"{self.label} is not UTF-8, so its names are read as Windows-1252"
            warnings.warn(
                f"{message}; if that is wrong, give --encoding", DataWarning, stacklevel=2
            )

    def _blank_out(self, block: bytes, odd: list[tuple[int, int, int]], line: int) -> bytes:
        """Put empty fields in place of blank lines, comments and TAQ's last row."""
        width = len(self._schema)
        last = block.rfind(b"\n", 0, -1) + 1
        if block.startswith(b"END|", last) and not (odd and odd[-1][0] == last):
            odd = [*odd, (last, len(block), width)]
        pieces, done = [], 0
        for start, end, fields in odd:
            if end - start > MAX_LINE_BYTES:
                raise self._too_long(line + block.count(b"\n", 0, start))
            if not _NO_ROW.fullmatch(block, start, end):
                number = line + block.count(b"\n", 0, start)
                raise InputError(
                    f"{self.label}, line {number}: {fields} field(s) where {width} belong; "
                    "mend or remove the line"
                )
            pieces += [block[done:start], self.separator.encode() * (width - 1), b"\n"]
            done = end
        return b"".join([*pieces, block[done:]]) if odd else block

    def _parse(
        self, block: bytes, line: int, rows: int, columns: Mapping[str, Column]
    ) -> pl.DataFrame:
        chosen = [pl.col(str(column.index)).alias(role) for role, column in columns.items()]
        typed = self._schema | {str(column.index): column.dtype for column in columns.values()}
        for schema in (typed, self._schema):
            try:
                scan = pl.scan_csv(block, has_header=False, separator=self.separator, schema=schema)
                frame = scan.select(chosen).collect()
            except pl.exceptions.PolarsError:
                continue
            if len(frame) == rows:
                return frame
        stray = re.search(rb'[^\n"%s]"[^\r\n"%s]' % ((self.separator.encode(),) * 2), block)
        line += block.count(b"\n", 0, stray.start()) if stray else 0
        raise InputError(f'{self.label}, from line {line}: a " stands within a field; remove it')

    def _too_long(self, line: int) -> InputError:
        return InputError(
            f"{self.label}, line {line}: longer than the limit of {MAX_LINE_BYTES:,} bytes; "
            'give one tick a line, and close every "'
        )


def _split(line: str, separator: str) -> list[str]:
    fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [field.strip() for field in fields]


def _spacing(lines: list[str], separator: str) -> re.Pattern[bytes] | None:
    """What stands between the fields of a file that only spaces separate, or else None."""
    rows = [re.split(" +", line.strip()) for line in lines if line.strip()] or [[]]
    is_usual = 2 * _usual_width(lines, separator)[1] >= len(rows)
    if is_usual or len(rows[-1]) < 2 or separator in "".join(rows[-1]):
        return None
    has_short_header = not _NUMBER_START.match(lines[0]) and len(rows[0]) == len(rows[-1]) - 1
    return _GAP_OUTSIDE_STAMPS if has_short_header else _GAP


def _usual_width(lines: list[str], separator: str) -> tuple[int, int]:
    """The commonest number of fields above one, and how many lines have it."""
    widths = Counter(len(_split(line, separator)) for line in lines if separator in line)
    del widths[1]
    return widths.most_common(1)[0] if widths else (1, 0)


def _find_header(rows: list[list[str]], width: int, names: Collection[str]) -> int | None:
    """The line of words that best names ticks' columns, or else the first that is wide enough."""

    def is_words(row: list[str]) -> bool:
        return not any(_NUMBER_START.match(field) for field in row)

    def score(at: int) -> int:
        plain = map(plain_name, rows[at]) if is_words(rows[at]) else ()
        return sum(name in names or bool(_HEADER_WORD.search(name)) for name in plain)

    best = max(range(min(len(rows), _HEADER_LINES)), key=score)
    if score(best) >= 2:
        return best
    first = next((at for at, row in enumerate(rows) if len(row) == width and any(row)), 0)
    return first if is_words(rows[first]) else None
