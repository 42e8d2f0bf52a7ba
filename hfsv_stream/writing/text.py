"""Names, times and tables as they go to a terminal or a log."""

from collections.abc import Collection

import numpy as np

TextTable = list[list[str]]  # the first row is the header

_MOST_LISTED = 5


def printable(symbol: str) -> str:
    """A symbol with its control characters, or its emptiness, spelled out."""
    return symbol if symbol.isprintable() and symbol else repr(symbol)


def listed(names: Collection[str]) -> str:
    """The first few names, for a message."""
    more = len(names) - _MOST_LISTED
    shown = ", ".join(map(printable, list(names)[:_MOST_LISTED]))
    return f"{shown} and {more:,} more" if more > 0 else shown


def utc_second(time_ns: int) -> str:
    """A time as 2024-03-05T16:07:00Z."""
    return f"{np.datetime64(int(time_ns), 'ns').astype('M8[s]')}Z"


def aligned(table: TextTable) -> str:
    """A table as indented lines: the first column flush left, the others flush right."""
    first, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    return "\n".join(
        "  ".join(["", label.ljust(first), *map(str.rjust, cells, widths)])
        for label, *cells in table
    )
