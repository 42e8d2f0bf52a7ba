"""From a calibration file, and perhaps its ticks, to the report."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from hfsv_batch.report.measures import measure_fitted_days
from hfsv_batch.report.page import is_converged, overview_row, page
from hfsv_stream.calibration import CalibrationFile
from hfsv_stream.reading.options import ReadOptions

MOST_DRAWN = 12  # unless they are named: each symbol takes seconds, and most of a megabyte


def build_report(path: Path, ticks: Sequence[Path], reading: ReadOptions) -> str:
    """List every symbol, those that have not converged first, and draw the first few."""
    with CalibrationFile(path) as file:
        market = file.header.market
        rows = [overview_row(*entry, market) for entry in file.fits(reading.symbol or None)]
        rows.sort(key=is_converged)
        chosen = [row[0] for row in (rows if reading.symbol else rows[:MOST_DRAWN])]
        fits = dict(file.fits(chosen))
        drawn = replace(file.header, fits={symbol: fits[symbol] for symbol in chosen})
    realized = measure_fitted_days(ticks, reading, drawn) if ticks else {}
    return page(f"Calibration report: {path.name}", drawn, rows, realized)
