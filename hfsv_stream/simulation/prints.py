"""What a feed shows of an efficient price.

Both designs give columns by name: `time` in ns since the open, and `price` or `bid` and `ask`.
`market` is a mechanism, with no noise variance anywhere in it, so it tests a model that has one.
"""

import math

import numpy as np

from hfsv_stream.lanes.compiled import kernel
from hfsv_stream.simulation.design import TICK_SIZE, Design
from hfsv_stream.simulation.efficient import STEPS_PER_SECOND, EfficientPath, ornstein_uhlenbeck

_MS_PER_STEP = 1000 // STEPS_PER_SECOND
_NS_PER_MS = 1_000_000
_QUOTES_PER_TRADE = 2.5
_BURST_SHAPE = 0.4  # of the gamma factor on each second's arrival rate; small is bursty
_OWN_DECAY, _OWN_SD = 0.999, 0.3  # a second, and in logs: the arrival rate's own factor
_RUSH, _RUSH_SECONDS = 2, 900  # the rate's extra share at the close, and how fast it builds
_REPEAT_SIDE = 0.5  # the chance that a trade continues the order before it
_SAME_STAMP = 0.25  # the chance that another print follows under the same stamp
_LEAST_ERROR = 0.002  # of a bad print, relative to the price; the largest is ten times that


def paper_prints(
    design: Design, path: EfficientPath, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Evenly spaced prices: the efficient one plus uniform noise, rounded to cents."""
    seconds = (len(path.log_price) - 1) // STEPS_PER_SECOND
    count = int(seconds * design.rate)
    ms = np.round(np.arange(1, count + 1) * (1000 / design.rate)).astype(np.int64)
    price = np.exp(path.log_price[ms // _MS_PER_STEP])
    price += rng.uniform(-design.spread / 2, design.spread / 2, count)
    return {"time": ms * _NS_PER_MS, "price": _dollars(price / TICK_SIZE)}


def market_prints(
    design: Design, path: EfficientPath, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Sticky quotes, or trades at them, at irregular times and with a few wrong ones."""
    ms, activity = _arrivals(design, path, rng)
    efficient = np.exp(path.log_price[ms // _MS_PER_STEP]) / TICK_SIZE
    widths = 1 + rng.poisson(max(design.spread / TICK_SIZE - 1, 0) * np.sqrt(activity))
    bid, ask = _follow(efficient, widths, design.stickiness)

    copies = rng.geometric(1 - _SAME_STAMP, len(ms))
    ms, efficient, bid, ask = (np.repeat(column, copies) for column in (ms, efficient, bid, ask))
    error = _errors(design, efficient, rng)
    time = ms * _NS_PER_MS
    if design.quotes:
        return {"time": time, "bid": _dollars(bid + error), "ask": _dollars(ask + error)}

    # Buyers come when the ask is cheap, and an order is often filled in several trades.
    buys = rng.random(len(ms)) < 0.25 + 0.5 * (efficient - bid) / (ask - bid)
    order = np.maximum.accumulate(np.arange(len(ms)) * (rng.random(len(ms)) > _REPEAT_SIDE))
    return {"time": time, "price": _dollars(np.where(buys[order], ask, bid) + error)}


def _arrivals(
    design: Design, path: EfficientPath, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Distinct stamps in ms, and volatility at each as a multiple of the day's mean.

    The rate follows volatility, but also a factor of its own and a rush into the close, so
    that counting ticks tells something of volatility and not everything.
    """
    activity = np.exp(path.log_vol[:-1:STEPS_PER_SECOND])
    activity /= activity.mean()
    seconds = np.arange(len(activity))
    own = ornstein_uhlenbeck(rng.standard_normal(len(seconds)), _OWN_DECAY, _OWN_SD)
    rate = activity * np.exp(own)
    rate *= 1 + _RUSH * np.exp(-seconds[::-1] / _RUSH_SECONDS)
    rate *= design.rate * (_QUOTES_PER_TRADE if design.quotes else 1) / rate.mean()
    counts = rng.poisson(rate * rng.gamma(_BURST_SHAPE, 1 / _BURST_SHAPE, len(seconds)))
    ms = np.unique(np.repeat(seconds * 1000, counts) + rng.integers(1, 1001, counts.sum()))
    return ms, activity[(ms - 1) // 1000]


@kernel
def _follow(
    efficient: np.ndarray, widths: np.ndarray, stickiness: float
) -> tuple[np.ndarray, np.ndarray]:
    """Quotes in cents, which stand until the efficient price leaves them, then centre on it."""
    bids, asks = np.empty_like(efficient), np.empty_like(efficient)
    bid = ask = -math.inf
    for i, price in enumerate(efficient):
        if not bid - stickiness <= price <= ask + stickiness:
            bid = np.floor(price - widths[i] / 2 + 0.5)
            ask = bid + widths[i]
        bids[i], asks[i] = bid, ask
    return bids, asks


def _errors(design: Design, efficient: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Zeros, but for a few errors of whole cents, too small for a gross check to catch."""
    error = np.zeros_like(efficient)
    wrong = rng.permutation(len(error))[: rng.poisson(design.bad_prints)]
    size = _LEAST_ERROR * 10 ** rng.random(len(wrong))
    error[wrong] = rng.choice([-1, 1], len(wrong)) * np.ceil(size * efficient[wrong])
    return error


def _dollars(cents: np.ndarray) -> np.ndarray:
    return np.maximum(np.round(cents), 1) / round(1 / TICK_SIZE)
