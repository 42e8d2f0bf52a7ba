"""What a format needs of a file: column names, a sample, and chosen columns in chunks."""

import re
import unicodedata
from collections.abc import Generator, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import polars as pl

from hfsv_stream.errors import InputError

CHUNK_ROWS = 300_000  # parsed at once, which bounds the memory
SAMPLE_ROWS = 200  # from which a format and its conventions are told


class NoRowsError(InputError):
    """A file holds no rows. `is_usual` if its vendor writes such files as a matter of course."""

    def __init__(self, message: str, *, is_usual: bool = False) -> None:
        super().__init__(message)
        self.is_usual = is_usual


@dataclass(frozen=True)
class Column:
    """A column by position. A CSV column comes as `dtype` where it parses so, or else as text."""

    index: int
    dtype: type[pl.DataType] = pl.String


@dataclass(frozen=True)
class Chunk:
    """Some rows, with columns named by their roles."""

    frame: pl.DataFrame
    first: int  # the number of its first row, as the table's `row_name` counts


class Table(Protocol):
    """A file, a sheet or a frame, before any format gives its columns a meaning."""

    label: str  # for messages
    name: str  # the file's name alone
    folders: tuple[str, ...]  # the folders and the archive that hold it, outermost first
    row_name: str  # what a message counts, such as "line" or "row"
    separator: str  # "" if it is not text
    is_sheet: bool  # of a workbook
    title: str  # the lines above the header
    header: list[str]  # empty if the file has none
    sample: pl.DataFrame  # the first rows, of every column

    def chunks(self, columns: Mapping[str, Column]) -> Generator[Chunk, None, None]: ...


@lru_cache(maxsize=4096)
def plain_name(name: str) -> str:
    """A column's name without case, spacing, punctuation, or a unit in brackets."""
    bare = re.sub(r"\s*[(\[].*[)\]]\s*$", "", unicodedata.normalize("NFKC", name)) or name
    return re.sub(r"[\W_]", "", bare.casefold())


def find_column(table: Table, *names: str) -> int | None:
    """The position of the first of these names that the table has, compared as `plain_name`s."""
    own = [plain_name(name) for name in table.header]
    for name in map(plain_name, names):
        if own.count(name) > 1:
            raise InputError(
                f"{table.label} has more than one column named {name!r}; "
                "choose one by its number, as in --columns price=3"
            )
        if name in own:
            return own.index(name)
    return None


class FrameTable:
    """A table that already has types: a Parquet or Arrow file, or a frame from Python."""

    row_name, separator, title, is_sheet = "row", "", "", False

    def __init__(
        self, frame: pl.LazyFrame, label: str, name: str = "", folders: tuple[str, ...] = ()
    ) -> None:
        self._frame, self.label, self.name, self.folders = frame, label, name, folders
        with naming_damage(label):
            self.sample = frame.head(SAMPLE_ROWS).collect()
        self.header = self.sample.columns
        if self.sample.is_empty():
            raise NoRowsError(f"{label} has no rows; export the ticks again")

    def chunks(self, columns: Mapping[str, Column]) -> Generator[Chunk, None, None]:
        chosen = self._frame.select(
            pl.nth(column.index).alias(role) for role, column in columns.items()
        )
        first = 1
        with naming_damage(self.label):
            for frame in chosen.collect_batches(chunk_size=CHUNK_ROWS):
                yield Chunk(frame, first)
                first += len(frame)


@contextmanager
def naming_damage(label: str) -> Iterator[None]:
    """Turn Polars' failure to read a file into a message that names the file."""
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{label} is cut short or damaged ({cause}); write it again") from None


def sampled_texts(table: Table, index: int) -> list[str]:
    """A column's values in the sample, as text without padding, and without the empty ones."""
    values = table.sample[:, index].drop_nulls().to_list()
    return [text for value in values if (text := str(value).strip())]
