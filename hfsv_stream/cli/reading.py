"""The arguments of every command that reads tick files."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from hfsv_stream.reading.options import ReadOptions

Files = Annotated[
    list[Path],
    Parameter(help="Tick files, folders or glob patterns; - is standard input.", negative=()),
]
Reading = Annotated[ReadOptions, Parameter(name="*", group="Reading files", negative=())]

DEFAULT_READING = ReadOptions()


def with_standard_input(words: Sequence[str]) -> list[str]:
    """A command line whose lone dashes, which the parser takes for options, name a file."""
    return [
        "/dev/stdin" if word == "-" and before not in ("-o", "--output") else word
        for before, word in zip(["", *words], words, strict=False)
    ]


@contextmanager
def rows_read() -> Iterator[Callable[[int], None] | None]:
    """A `progress` for `open_ticks` that counts rows on a terminal, and leaves no trace."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console

    with Console(stderr=True).status("Reading") as status:
        yield lambda rows: status.update(f"Reading: {rows:,} rows")
