"""Which fit a symbol's filter starts from: its own, its futures product's, or the general prior."""

from collections.abc import Iterable
from dataclasses import replace

from hfsv_stream.calibration import Calibration, CalibrationFile
from hfsv_stream.filter.engine import MAX_DRAWS
from hfsv_stream.reading.options import Price
from hfsv_stream.ticks.contracts import calibrated_as
from hfsv_stream.ticks.hours import Market

GENERAL_DELTA = 5.0  # seconds: the grid of `hfsv calibrate`


def no_calibration(market: Market, price: Price) -> Calibration:
    """A calibration of no symbol, under which each starts from the general prior."""
    return Calibration({}, "market", GENERAL_DELTA, market, price)


def read_fits(file: CalibrationFile, symbols: Iterable[str]) -> Calibration:
    """A file's calibration, with only the fits that serve these symbols."""
    names = dict.fromkeys(filter(None, (calibrated_as(symbol, file) for symbol in symbols)))
    return replace(file.header, fits=dict(file.fits(list(names), MAX_DRAWS)) if names else {})
