"""`hfsv stream`."""

import gc
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from hfsv_stream.cli.compiling import compile_meanwhile
from hfsv_stream.cli.filtering import DEFAULT_FILTERING, CalibrationPath, Filtering
from hfsv_stream.cli.logs import LogFormat, log_to_stderr
from hfsv_stream.cli.reading import DEFAULT_READING
from hfsv_stream.cli.signals import stop_on_signals
from hfsv_stream.feed.service.options import StreamOptions
from hfsv_stream.reading.options import ReadOptions

_DEFAULT_OPTIONS = StreamOptions()


def stream(
    *,
    calibration: CalibrationPath = None,
    output: Annotated[Path | None, Parameter(name=("--output", "-o"))] = None,
    options: Annotated[StreamOptions, Parameter(name="*", negative=())] = _DEFAULT_OPTIONS,
    warm_up: Annotated[tuple[Path, ...], Parameter(consume_multiple=True)] = (),
    log: LogFormat = "text",
    filtering: Filtering = DEFAULT_FILTERING,
    reading: Annotated[
        ReadOptions,
        Parameter(
            name="*",
            group="The --warm-up files, and the market if there is no calibration",
            negative=(),
        ),
    ] = DEFAULT_READING,
) -> None:
    """Turn live ticks into live estimates.

    A new calibration at the same path applies from the next open.
    SIGTERM and Ctrl-C flush the record and the state, and exit.

    Example: `hfsv stream --calibration cal.nc --state state -o estimates.parquet`

    Args:
        output: Also record the estimates, to a .parquet or .csv file.
        warm_up: Tick files of the day so far, to go through before the feed.
        log: The format of the log on standard error.
    """
    from hfsv_stream.feed.service.stream import Stream

    log_to_stderr(log)
    compile_meanwhile()
    with Stream(calibration, filtering, options, output, reading) as running:
        stop = stop_on_signals()
        gc.freeze()  # or a full collection of the imported modules could delay a bin
        running.run(stop, warm_up)
