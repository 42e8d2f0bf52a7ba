"""The levels of many symbols, stepped in one compiled call."""

from typing import NamedTuple

import numpy as np

from hfsv_stream.filter.level import describe, forecast, update
from hfsv_stream.filter.level import layout as at
from hfsv_stream.lanes.compiled import kernel
from hfsv_stream.model import level, measures
from hfsv_stream.model.pooled import Pooled

_FEATURES = len(forecast.FEATURES)

POOLED = np.dtype(
    [
        ("close_widening", "f8"),  # of the variance of the log of the rest of the day
        ("weights", "f8", (len(forecast.HORIZONS), _FEATURES)),
    ]
)


class Levels(NamedTuple):
    """A row for each symbol, the calibration that its next open will use, and what they share."""

    symbols: np.ndarray
    next_calibrated: np.ndarray
    pooled: np.ndarray

    @classmethod
    def empty(cls, count: int, pooled: Pooled) -> "Levels":
        shared = np.zeros(1, POOLED)
        shared["weights"] = forecast.weights(pooled)
        shared["close_widening"] = pooled["close_widening"]
        return cls(np.zeros(count, at.SYMBOL), np.zeros(count, at.CALIBRATED), shared)


@kernel
def step(
    rows: Levels, bins: np.ndarray, asked: np.void, cleaned: np.ndarray, estimates: np.ndarray
) -> None:
    """For each bin of a `market` symbol, write the level's part of an estimate."""
    work, features = np.empty((2, level.STATES)), np.empty(_FEATURES)
    pooled = rows.pooled[0]
    for row in range(len(bins)):
        bin_, s = bins[row], bins[row]["symbol"]
        symbol, latest = rows.symbols[s], rows.next_calibrated[s]
        if not cleaned[row]["market"]:
            continue
        if not symbol["started"] or symbol["day"] != bin_["day"]:
            update.open_day(symbol, latest, bin_, cleaned[row]["split"], work)
        update.update(symbol, bin_, cleaned[row], asked["delta"], work)
        describe.describe(symbol, pooled, bin_, asked, work, features, estimates[row])
        cleaned[row]["bounce"] = measures.bounce(symbol["measures"]["habits"])
