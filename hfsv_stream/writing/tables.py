"""Writing a table of any length to Parquet or CSV, one frame at a time."""

import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from hfsv_stream.errors import InputError
from hfsv_stream.writing.atomic import atomic

Write = Callable[[pl.DataFrame], None]

FORMULA_START = r"[=+\-@\t\r]"  # what makes a spreadsheet run a cell
_PART_ROWS = 250_000


@contextmanager
def table_writer(
    path: str | Path, schema: Mapping[str, pl.DataType] | None = None
) -> Iterator[Write]:
    """Give a function that appends a frame. The file appears only if the block succeeds.

    `schema` gives the columns of a table that may get no frame at all.
    """
    writer = {".csv": _csv, ".parquet": _parquet}.get(Path(path).suffix.lower())
    if writer is None:
        raise InputError(f"cannot tell what to write to {path}; end its name in .parquet or .csv")
    with atomic(path) as temporary, writer(temporary) as write:
        if schema is not None:
            write(pl.DataFrame(schema=schema))
        yield write


def write_table(frame: pl.DataFrame, path: str | Path) -> None:
    """Write one frame as a whole file."""
    with table_writer(path) as write:
        write(frame)


def csv_text(frame: pl.DataFrame, *, header: bool) -> str:
    """CSV with RFC 3339 times, and an apostrophe before any text that looks like a formula."""
    text = pl.col(pl.String, pl.Categorical, pl.Enum).cast(pl.String)
    frame = frame.with_columns(text.str.replace(f"^({FORMULA_START})", "'${1}"))
    zoned = pl.selectors.datetime(time_zone="*").dt.convert_time_zone("UTC")
    frame = frame.with_columns(zoned.dt.to_string("%Y-%m-%dT%H:%M:%S%.9fZ"))
    return frame.write_csv(include_header=header)


@contextmanager
def _csv(path: Path) -> Iterator[Write]:
    with path.open("wb") as file:

        def write(frame: pl.DataFrame) -> None:
            file.write(csv_text(frame, header=file.tell() == 0).encode())

        yield write


@contextmanager
def _parquet(path: Path) -> Iterator[Write]:
    """Polars cannot append to Parquet, so a long table is written in parts and then joined."""
    held: list[pl.DataFrame] = []
    parts: list[Path] = []
    rows = 0
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=path.name) as folder:

        def write(frame: pl.DataFrame) -> None:
            nonlocal rows
            if rows >= _PART_ROWS:
                parts.append(Path(folder, f"{len(parts)}.parquet"))
                pl.concat(held).write_parquet(parts[-1], compression="lz4")
                held.clear()
                rows = 0
            held.append(frame)
            rows += len(frame)

        yield write
        rest = pl.concat(held) if held else pl.DataFrame()
        if parts:
            pl.concat([pl.scan_parquet(parts, glob=False), rest.lazy()]).sink_parquet(path)
        else:
            rest.write_parquet(path)
