"""What every forecast is scored against: the realized variance of blocks one horizon long.

Plain returns will not do. On a stock whose spread is one tick, half the variance of 30-second
returns is bounce, and a contender would win by forecasting it; five-minute returns leave one
square per block. So a block's one-second returns are averaged over 90 seconds before they are
squared, which is the Parzen kernel with that bandwidth. It uses no price from outside the
block, is never negative, and over five minutes is about as precise as seven clean returns.
"""

from dataclasses import dataclass

import numpy as np

from hfsv_batch.realized.measures import jittered_returns, parzen_sum
from hfsv_batch.realized.prices import Prices
from hfsv_stream.errors import InputError
from hfsv_stream.ticks.records import SECOND, Day

# In seconds. The next minute, against which `log_vol` is scored, needs a shorter kernel.
BANDWIDTH, MINUTE_BANDWIDTH = 90, 20
_PLAIN_STEP = 5
_LEAST_HORIZON = 60


@dataclass(frozen=True)
class Blocks:
    """A session cut into blocks, the last ending at the close. NaN outside the data's span.

    Attributes:
        end: Each block's right edge, ns since the epoch. Forecasts are made there.
        target: The variance that forecasts are scored against.
        plain: Five-second realized variance: noisier in level, but a sharper signal
            where the spread is small. Baselines may use it.
        move: The size of the block's log return, between the bins' own prices; NaN over a break.
    """

    end: np.ndarray
    target: np.ndarray
    plain: np.ndarray
    move: np.ndarray

    @property
    def ahead(self) -> np.ndarray:
        """The next block's target, as of each block's end."""
        return np.r_[self.target[1:], np.nan]

    @property
    def rest(self) -> np.ndarray:
        """The sum of all later targets, as of each block's end."""
        return np.r_[later_sums(self.target)[:-1], np.nan]


def later_sums(values: np.ndarray) -> np.ndarray:
    """For each position, the sum of what comes after it."""
    return np.r_[np.cumsum(values[:0:-1])[::-1], 0.0]


def bins_per_block(delta: float, horizon: float) -> int:
    """Refuse a horizon that cannot be scored at the edges of bins."""
    count = round(horizon / delta)
    if horizon < _LEAST_HORIZON or horizon % 1 or not np.isclose(count * delta, horizon):
        raise InputError(
            f"cannot score a --horizon of {horizon:g} s at --delta {delta:g} s; make it whole "
            f"seconds, at least {_LEAST_HORIZON}, and a multiple of --delta"
        )
    return count


def _moves(bins: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The size of the return up to each of the bins at `ends`, from the one before."""
    latest = np.maximum.accumulate(np.where(bins["price"] > 0, np.arange(len(bins)), 0))[ends]
    part = np.cumsum(bins["resumed"])
    unbroken = part[latest[:-1]] == part[ends[1:]]
    return np.r_[np.nan, np.where(unbroken, np.abs(np.diff(np.log(bins["price"][latest]))), np.nan)]


def cut_blocks(
    day: Day, prices: Prices, delta: float, horizon: float, bandwidth: int = BANDWIDTH
) -> Blocks:
    """Measure each block of a day."""
    count = bins_per_block(delta, horizon)
    jitter = bandwidth // 6  # seconds over which each end price is averaged
    ends = np.arange(len(day.bins))[len(day.bins) % count + count - 1 :: count]
    end = day.bins["time"][ends]
    log_price = prices.at(end[:, None] + np.arange(-round(horizon), 1) * SECOND)
    # A silence at the end is the market's, unless it is longer than any before: then the file's.
    last = prices.time[-1] + np.diff(prices.time).max()
    covered = (end > prices.time[0]) & (end - round(horizon) * SECOND < last)
    lost = 2 * np.sum(1 - (np.arange(1, jitter) / jitter) ** 2)  # seconds, to the jitter
    target = parzen_sum(jittered_returns(log_price, jitter), bandwidth) / (1 - lost / horizon)
    plain = np.sum(np.diff(log_price[:, ::-_PLAIN_STEP]) ** 2, axis=1)
    move = _moves(day.bins, ends)[: len(end)]
    return Blocks(end, *(np.where(covered, each, np.nan) for each in (target, plain, move)))
