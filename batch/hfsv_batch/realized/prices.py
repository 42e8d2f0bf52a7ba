"""One session's prices, made fit for realized measures.

These measures have no defence of their own against one wrong print, and they are computed after
the close, so this cleaning may look both ways. The model never sees its result.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from hfsv_stream.ticks.records import SECOND

_NEIGHBOURS, _DEVIATIONS = 25, 10  # on each side; both are those of rule Q4, cited below
_MOVES = 3  # a bounce across a spread of up to so many usual moves is no wrong print


@dataclass(frozen=True)
class Prices:
    """Log prices at strictly increasing times, in ns since the epoch.

    Attributes:
        outliers: How many stamps were left out as wrong prints.
        closed: How long the market was in a break between the first time and the last, in ns.
    """

    time: np.ndarray
    log_price: np.ndarray
    outliers: int = 0
    closed: int = 0

    def at(self, times: np.ndarray) -> np.ndarray:
        """The last log price at or before each time; the first one before there is any."""
        return self.log_price[np.maximum(np.searchsorted(self.time, times, "right") - 1, 0)]

    def ticks_in(self, seconds: float) -> int:
        """How many ticks come in so much trading on average, and at least one."""
        trading = max(int(self.time[-1] - self.time[0]) - self.closed, 1) / SECOND
        return max(round((len(self.time) - 1) * seconds / trading), 1)


def clean_prices(time: np.ndarray, price: np.ndarray) -> Prices:
    """Keep the median price of each stamp, and drop those far from their neighbours.

    These are rules T3 and Q4 of Barndorff-Nielsen, Hansen, Lunde and Shephard (2009).
    """
    ordered = np.log(price[np.lexsort((price, time))])
    stamps, first, count = np.unique(time, return_index=True, return_counts=True)
    log_price = (ordered[first + (count - 1) // 2] + ordered[first + count // 2]) / 2
    wrong = _outliers(log_price)
    return Prices(stamps[~wrong], log_price[~wrong], int(wrong.sum()))


def across_breaks(parts: Sequence[Prices], closed: int) -> Prices:
    """A session from its parts. Each goes on from the last one's price: a break has no return."""
    log_prices = [parts[0].log_price]
    for part in parts[1:]:
        log_prices.append(part.log_price - part.log_price[0] + log_prices[-1][-1])
    time, outliers = np.concatenate([p.time for p in parts]), sum(p.outliers for p in parts)
    return Prices(time, np.concatenate(log_prices), outliers, closed)


def _outliers(log_price: np.ndarray) -> np.ndarray:
    """Mark what lies ten mean absolute deviations from the centred rolling median.

    A quote can stand still for the whole window, so a few ordinary moves are always allowed.
    """
    moves = np.abs(np.diff(log_price))
    if len(log_price) <= _NEIGHBOURS or not moves.any():
        return np.zeros(len(log_price), bool)
    width = 2 * _NEIGHBOURS + 1
    median = median_filter(log_price, width, mode="mirror")
    padded = np.pad(log_price, _NEIGHBOURS, mode="reflect")
    distance = np.abs(log_price - median)
    total = sum(np.abs(padded[k : k + len(median)] - median) for k in range(width))
    deviation = (total - distance) / (width - 1)
    return distance > np.maximum(_DEVIATIONS * deviation, _MOVES * np.median(moves[moves > 0]))
