"""`hfsv summary`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from hfsv_stream.reading.options import ReadOptions


def summary(
    calibration: Path,
    *,
    symbol: tuple[str, ...] = (),
    json: Annotated[bool, Parameter(negative=())] = False,
) -> None:
    """Show a calibration: convergence, parameters and each day's integrated variance.

    Example: `hfsv summary cal.nc --symbol IBM`

    Args:
        calibration: A file made by `hfsv calibrate`.
        symbol: Show only these symbols (repeat the flag, or use commas).
        json: Print JSON, with parameters per second.
    """
    from hfsv_batch.summary.text import print_json, print_tables
    from hfsv_stream.calibration import CalibrationFile

    with CalibrationFile(calibration) as file:
        fits = file.fits(ReadOptions(symbol=symbol).symbol or None)
        if json:
            print_json(fits)
        else:
            print_tables(fits, file.header)
