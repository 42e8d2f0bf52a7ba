"""`hfsv realized`."""

import sys
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from hfsv_stream.cli.reading import DEFAULT_READING, Files, Reading, rows_read
from hfsv_stream.errors import InputError
from hfsv_stream.ticks.durations import seconds


def realized(
    files: Files,
    *,
    output: Annotated[Path | None, Parameter(alias="-o")] = None,
    interval: str = "5min",
    json: Annotated[bool, Parameter(negative=())] = False,
    reading: Reading = DEFAULT_READING,
) -> None:
    """Compute the classical realized measures, for each symbol and day.

    Example: `hfsv realized past.csv`

    Prints a table on a terminal, and CSV when piped. Variances are of log price over the day.

    Args:
        output: Write the rows to this .parquet or .csv file instead.
        interval: The sampling interval of realized variance and bipower variation.
        json: Print a JSON list of the rows.
    """
    import msgspec
    import polars as pl

    from hfsv_batch.realized.table import measure_days, read_prices, text_table
    from hfsv_stream.reading.source import open_ticks
    from hfsv_stream.writing.tables import csv_text, write_table

    step = seconds(interval, "--interval")
    if not 0.01 <= step <= 86_400:
        raise InputError(f"--interval {interval} is out of range; use 10ms to 24h")
    if output and any(file.resolve() == output.resolve() for file in files):
        raise InputError(f"{output} is one of the tick files; name another file to write")
    with rows_read() as rows:
        source = open_ticks(files, reading, progress=rows)
    with source:
        table = pl.concat(measure_days(symbol, days, step) for symbol, days in read_prices(source))
    if table.is_empty():
        raise InputError("no tick falls in trading hours; check --calendar, --hours and --timezone")
    if output:
        write_table(table, output)
    if json:
        print(msgspec.json.encode(table.to_dicts()).decode())
    elif not output:
        print(text_table(table) if sys.stdout.isatty() else csv_text(table, header=True).rstrip())
