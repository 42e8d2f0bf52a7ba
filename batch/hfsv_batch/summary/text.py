"""What `hfsv summary` prints, a symbol at a time."""

import sys
import textwrap
from collections.abc import Iterable

import msgspec

from hfsv_batch.summary.convergence import verdict
from hfsv_batch.summary.quantities import (
    choices_line,
    day_table,
    days_and_draws,
    human_table,
    parameter_table,
    summarise,
)
from hfsv_stream.calibration import Calibration
from hfsv_stream.model.fit import SymbolFit
from hfsv_stream.writing.text import aligned, printable


def print_json(fits: Iterable[tuple[str, SymbolFit]]) -> None:
    """One JSON object in UTF-8, with a line for each symbol. NaN becomes null."""
    before = b"{"
    for symbol, fit in fits:
        sys.stdout.buffer.write(before + msgspec.json.encode({symbol: summarise(fit)})[1:-1])
        before = b",\n"
    sys.stdout.buffer.write(b"}\n")


def print_tables(fits: Iterable[tuple[str, SymbolFit]], header: Calibration) -> None:
    """Plain text that fits 80 columns."""
    for count, (symbol, fit) in enumerate(fits):
        print("" if count else f"{choices_line(header)}\n")
        print(f"{printable(symbol)}: {days_and_draws(fit)}")
        print(textwrap.fill(verdict(fit), 80))
        market = header.market
        for table in (human_table(fit, market), parameter_table(fit), day_table(fit, market)):
            print(f"\n{aligned(table)}")
