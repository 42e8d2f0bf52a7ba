"""`hfsv filter`."""

import sys
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from hfsv_stream.cli.compiling import compile_meanwhile
from hfsv_stream.cli.filtering import DEFAULT_FILTERING, CalibrationPath, Filtering
from hfsv_stream.cli.reading import DEFAULT_READING, Files, Reading, rows_read


def filter(
    files: Files,
    *,
    calibration: CalibrationPath = None,
    any_symbol: Annotated[bool, Parameter(negative=())] = False,
    output: Annotated[Path | None, Parameter(name=("--output", "-o"))] = None,
    filtering: Filtering = DEFAULT_FILTERING,
    reading: Reading = DEFAULT_READING,
) -> None:
    """Run the live engine on files, with no sockets.

    Each bin gives one row, the same to the bit as `hfsv stream` would publish.

    Example: `hfsv filter today.csv --calibration cal.nc -o estimates.parquet`

    Args:
        any_symbol: Also run the symbols that the calibration lacks, from the general prior.
        output: The file to write, .parquet or .csv. The default is CSV on standard output.
    """
    from hfsv_stream.calibration import CalibrationFile
    from hfsv_stream.cli.progress import progress_bar
    from hfsv_stream.filter.drops import listed_drops
    from hfsv_stream.filter.files import filter_source, precedent
    from hfsv_stream.filter.priors import no_calibration, read_fits
    from hfsv_stream.reading.source import open_ticks
    from hfsv_stream.ticks.contracts import calibrated_as
    from hfsv_stream.writing.tables import csv_text, table_writer

    compile_meanwhile()
    rows = 0
    notices: list[str] = []
    with ExitStack() as stack:
        file = stack.enter_context(CalibrationFile(calibration)) if calibration else None
        if file and not any_symbol:  # refuse an unknown --symbol before the reading
            next(file.fits([calibrated_as(name, file) or name for name in reading.symbol], 1), None)
        like = precedent(file, any_symbol=any_symbol) if file else None
        write = stack.enter_context(table_writer(output)) if output else None
        with rows_read() as progress:
            source = stack.enter_context(open_ticks(files, reading, like, progress))
        fitted = (
            read_fits(file, source.symbols) if file else no_calibration(source.market, source.price)
        )
        settings = filtering.settings(fitted.delta, fitted.model)
        bar = stack.enter_context(progress_bar("Filtering", shown=output is not None))
        task = bar.add_task("", total=source.rows - source.drops.total())
        for frame in filter_source(
            source, fitted, settings, partial(bar.advance, task), notices.append
        ):
            if write:
                write(frame)
            else:
                sys.stdout.write(csv_text(frame, header=not rows))
            rows += len(frame)
    for notice in notices:
        print(f"hfsv: {notice}", file=sys.stderr)
    print(
        f"hfsv: {rows:,} estimates; ticks left out: {listed_drops(source.drops)}", file=sys.stderr
    )
