"""The arguments of every command that reads tick files."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from hfsv_stream.reading.options import ReadOptions

Files = Annotated[
    list[Path],
    Parameter(help="Tick files, folders or glob patterns.", negative=()),
]
Reading = Annotated[ReadOptions, Parameter(name="*", group="Reading files", negative=())]

DEFAULT_READING = ReadOptions()


@contextmanager
def rows_read() -> Iterator[Callable[[int], None] | None]:
    """A `progress` for `open_ticks` that counts rows on a terminal, and leaves no trace."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console

    with Console(stderr=True).status("Reading") as status:
        yield lambda rows: status.update(f"Reading: {rows:,} rows")
