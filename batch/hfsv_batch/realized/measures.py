"""Realized measures of one session. Each estimates the variance of log price over the day.

Bipower variation leaves jumps out; the others include them. The first three sample sparsely
to keep noise small; the last three use every tick and correct for it.
"""

import math

import numpy as np
from scipy.signal import convolve

from hfsv_batch.realized.prices import Prices
from hfsv_stream.ticks.records import SECOND

# Both are those of Barndorff-Nielsen, Hansen, Lunde and Shephard (2009).
_PARZEN_CONSTANT = 3.5134
_JITTER = 2  # ticks averaged at each end


def _sparse_returns(prices: Prices, step: float) -> np.ndarray:
    """Returns between multiples of `step` seconds on the clock, from first tick to last."""
    ns = round(step * SECOND)
    edges = np.arange((prices.time[0] - 1) // ns + 1, -(-prices.time[-1] // ns) + 1) * ns
    return np.diff(prices.at(edges[edges > prices.time[0]]), prepend=prices.log_price[0])


def realized_variance(prices: Prices, step: float) -> float:
    """The sum of squared returns over `step` seconds."""
    return float(np.sum(_sparse_returns(prices, step) ** 2))


def subsampled_variance(prices: Prices, step: float) -> float:
    """Realized variance, averaged over grids that start a second apart (or closer)."""
    grids = math.ceil(step)
    returns = convolve(_sparse_returns(prices, step / grids), np.ones(grids))
    return float(np.sum(returns**2) / grids)


def bipower_variation(prices: Prices, step: float) -> float:
    """(π/2) Σ |r_j| |r_{j-1}|, scaled for the missing term; NaN with under two returns."""
    size = np.abs(_sparse_returns(prices, step))
    if len(size) < 2:
        return math.nan
    return float(math.pi / 2 * len(size) * np.mean(size[1:] * size[:-1]))


def two_scales(prices: Prices) -> float:
    """Five-minute less ten-second subsampled variance, both in tick time.

    The fast scale is more than one tick so that autocorrelated noise cancels too
    (Aït-Sahalia, Mykland and Zhang 2011, with their adjustment for small samples).
    """
    x = prices.log_price
    n = len(x) - 1
    slow = max(min(prices.ticks_in(300), n // 4), 2)
    fast = min(prices.ticks_in(10), slow // 2)
    slow_square, fast_square = (np.mean((x[k:] - x[:-k]) ** 2) for k in (slow, fast))
    return float(n * (slow_square - fast_square) / (slow - fast))


def pre_averaged(prices: Prices) -> float:
    """Squared returns averaged over 0.8 √n ticks with weights min(u, 1 − u), less the noise.

    Jacod, Li, Mykland, Podolskij and Vetter (2009), with the weights' exact sums.
    """
    returns = np.diff(prices.log_price)
    window = max(round(0.8 * math.sqrt(len(returns))), 3)
    u = np.arange(window + 1) / window
    weights = np.minimum(u, 1 - u)
    signal, noise = np.sum(weights**2), np.sum(np.diff(weights) ** 2) / 2
    averaged = convolve(returns, weights[1:-1], mode="valid")
    excess = np.mean(averaged**2) - noise * np.mean(returns**2)
    return float(len(returns) * excess / (signal - noise))


def jittered_returns(log_price: np.ndarray, count: int) -> np.ndarray:
    """Returns along the last axis, after `count` prices at each end give way to their mean.

    A kernel cancels the noise of every price but the first and the last; this shrinks theirs.
    """
    x = log_price - log_price[..., :1]
    first, last = (end.mean(axis=-1, keepdims=True) for end in (x[..., :count], x[..., -count:]))
    return np.diff(x[..., count:-count], prepend=first, append=last)


def parzen_sum(returns: np.ndarray, bandwidth: int) -> np.ndarray:
    """Σ_h k(h / (H + 1)) γ_h along the last axis, which is never negative."""
    total = np.einsum("...i,...i", returns, returns)
    for lag in range(1, min(bandwidth, returns.shape[-1] - 1) + 1):
        u = lag / (bandwidth + 1)
        weight = 1 - 6 * u**2 + 6 * u**3 if u <= 0.5 else 2 * (1 - u) ** 3
        total += 2 * weight * np.einsum("...i,...i", returns[..., lag:], returns[..., :-lag])
    return total


def kernel_bandwidth(prices: Prices) -> int:
    """H = 3.5134 (ω² / IV)^(2/5) n^(3/5), in ticks.

    As in Barndorff-Nielsen, Hansen, Lunde and Shephard (2009): IV is the subsampled
    twenty-minute variance, and ω² half the mean square of those returns over about two
    minutes of ticks that are not zero.
    """
    x = prices.log_price
    lag = min(prices.ticks_in(120), len(x) - 1)
    moves = x[lag:] - x[:-lag]
    if not moves.any() or (iv := subsampled_variance(prices, 1200)) == 0:
        return 1
    noise_var = np.mean(moves[moves != 0] ** 2) / 2
    return min(math.ceil(_PARZEN_CONSTANT * (noise_var / iv) ** 0.4 * len(x) ** 0.6), len(x))


def realized_kernel(prices: Prices) -> float:
    """The Parzen realized kernel, with each end price a mean of two ticks."""
    returns = jittered_returns(prices.log_price, _JITTER)
    return float(parzen_sum(returns, kernel_bandwidth(prices)))
