"""The realized measures that the report sets beside a calibration."""

import datetime as dt
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from hfsv_batch.realized.measures import realized_kernel, realized_variance, subsampled_variance
from hfsv_batch.realized.prices import Prices
from hfsv_batch.realized.table import FEWEST_TICKS, read_prices
from hfsv_stream.calibration import Calibration
from hfsv_stream.errors import DataWarning
from hfsv_stream.reading.options import ReadOptions
from hfsv_stream.reading.source import open_ticks
from hfsv_stream.ticks.contracts import calibrated_as
from hfsv_stream.writing.text import printable

SIGNATURE_STEPS = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1200)  # seconds


@dataclass(frozen=True)
class DayMeasures:
    """One day's realized kernel, five-minute variance, and variance at each signature step."""

    kernel: float
    sparse: float
    signature: tuple[float, ...]

    @classmethod
    def of(cls, prices: Prices) -> "DayMeasures":
        signature = tuple(subsampled_variance(prices, step) for step in SIGNATURE_STEPS)
        return cls(realized_kernel(prices), realized_variance(prices, 300), signature)


Realized = dict[dt.date, DayMeasures]


def measure_fitted_days(
    ticks: Sequence[Path], reading: ReadOptions, calibration: Calibration
) -> dict[str, Realized]:
    """The measures of each symbol of a calibration, on its fitted days that have ticks."""
    measured: dict[str, Realized] = {symbol: {} for symbol in calibration.fits}
    most: dict[tuple[str, dt.date], int] = {}  # of a product's contracts, the busiest was fitted
    with open_ticks(ticks, reading, like=calibration) as source:
        for name, days in read_prices(source):
            symbol = calibrated_as(name, calibration.fits) or name
            for date in filter(days.__contains__, calibration.fits[symbol].dates):
                if len(days[date].time) >= most.get((symbol, date), FEWEST_TICKS):
                    most[symbol, date] = len(days[date].time)
                    measured[symbol][date] = DayMeasures.of(days[date])
    if missing := [printable(symbol) for symbol, days in measured.items() if not days]:
        message = f"the ticks hold none of the fitted days of {', '.join(missing)}"
        warnings.warn(f"{message}; their realized measures are left out", DataWarning, stacklevel=2)
    return measured
