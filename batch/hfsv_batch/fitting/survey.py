"""A first look at a symbol's days: the rough scales from which priors and units follow."""

import math
import warnings
from collections.abc import Sequence

import numpy as np

from hfsv_stream.errors import DataWarning, InputError
from hfsv_stream.model.general import has_split
from hfsv_stream.ticks.records import Day

FEWEST_OBSERVATIONS = 30
_ROUGH_SECONDS = 300.0  # returns this long are nearly free of noise
_ON_GRID = 0.8  # the share of prices that a tick must divide; the rest are midpoint prints
_TICKS = sorted(
    {m * 10.0**e for m in (1, 2.5, 5) for e in range(-10, 4)} | {2.0**-e for e in range(1, 9)},
    reverse=True,
)


def observed(day: Day) -> np.ndarray:
    """The bins that hold a price."""
    return day.bins[day.bins["price"] > 0]


def infer_tick(prices: np.ndarray) -> float:
    """The coarsest decimal or binary grid on which most prices lie; 0 if there is none."""
    changed = prices[1:][np.diff(prices) != 0]
    widest = np.median(np.abs(np.diff(changed))) * 1.001 if len(changed) > 1 else math.inf
    for tick in _TICKS:
        steps = changed / tick
        if tick <= widest and np.mean(np.abs(steps - np.rint(steps)) < 0.01) >= _ON_GRID:
            return tick
    return 0.0


def _has_new_tick(before: np.ndarray, after: np.ndarray) -> bool:
    """Whether the grid has changed twofold or more, and is coarse enough on one side to matter."""
    changes = [np.abs(np.diff(prices)) for prices in (before, after)]
    changes = [sizes[sizes > 0] for sizes in changes]
    if min(map(len, changes)) < FEWEST_OBSERVATIONS:
        return False
    ticks = [infer_tick(before), infer_tick(after)]
    moves = [np.median(sizes) for sizes in changes]
    coarser = int(ticks[1] > ticks[0])
    binds = moves[coarser] < 1.5 * ticks[coarser] and moves[coarser] > 1.9 * moves[1 - coarser]
    if not binds:
        return False
    # Mid-quotes can keep to whole ticks for a day. On a new grid, no price at all is off it.
    steps = (before, after)[coarser] / ticks[coarser]
    on_grid = np.mean(np.abs(steps - np.rint(steps)) < 0.01)
    return bool(ticks[coarser] > 1.9 * ticks[1 - coarser] and on_grid > 0.99)


def since_last_change(days: Sequence[Day]) -> list[Day]:
    """The days since the last split or change of tick. Earlier ones had other noise."""
    prices = [observed(day)["price"] for day in days]
    for k in range(len(days) - 1, 0, -1):
        split = has_split(np.median(prices[k - 1][-9:]), np.median(prices[k][:9]))
        if split or _has_new_tick(prices[k - 1], np.concatenate(prices[k:])):
            warnings.warn(
                f"the {'price' if split else 'tick'} changes scale on {days[k].date}, so the "
                f"{k} day{'s' * (k > 1)} before that {'are' if k > 1 else 'is'} left out",
                DataWarning,
                stacklevel=3,
            )
            return list(days[k:])
    return list(days)


def _rough_variance(days: Sequence[np.ndarray], delta: float, longest: int) -> float:
    """Variance per second, from overlapping long returns with the wildest of them capped."""
    squares = []
    for bins in days:
        span = np.arange(bins["index"][0], bins["index"][-1] + 1)
        carried = np.log(bins["price"])[np.searchsorted(bins["index"], span, "right") - 1]
        lag = max(1, min(longest, len(span) // 20))
        squares.append((carried[lag:] - carried[:-lag]) ** 2 / (lag * delta))
    pooled = np.concatenate(squares)
    if not pooled.any():  # the price only ever comes back to where it was
        return _rough_variance(days, delta, longest=1)
    return float(np.minimum(pooled, 40 * np.median(pooled[pooled > 0])).mean())


def survey(days: Sequence[Day], delta: float, session_seconds: float) -> dict[str, float]:
    """The constants of a fit. Each day must hold an observation."""
    seen = [observed(day) for day in days]
    count = sum(len(bins) for bins in seen)
    if count - len(days) < FEWEST_OBSERVATIONS:
        raise InputError(
            f"too few observations: {count} bins of {delta:g} s hold a price, and a fit needs "
            f"more than {FEWEST_OBSERVATIONS}; give more days or a smaller --delta"
        )
    moves = [np.diff(np.log(bins["price"])) for bins in seen]
    pooled, bins = np.concatenate(moves), np.concatenate(seen)
    if not pooled.any():
        raise InputError("the price is constant within each day, so there is no volatility to fit")

    typical = float(np.median(np.abs(pooled[pooled != 0])))
    capped = np.clip(pooled, -5 * typical, 5 * typical)
    products = capped[1:] * capped[:-1]
    bounce = -products.mean() - 2 * products.std() / math.sqrt(len(products))
    variance = _rough_variance(seen, delta, longest=round(_ROUGH_SECONDS / delta))
    return {
        "delta": delta,
        "session_seconds": session_seconds,
        "last_day": float(bins["day"][-1]),
        "price": float(np.median(bins["price"])),
        "tick": infer_tick(bins["price"]),
        "spread": float(np.median(bins["spread"])),
        "day_sd": math.sqrt(variance * session_seconds),
        "typical_move": typical,
        "bounce": max(float(bounce), 0.0),  # Roll's noise variance, less two standard errors
        "zero_share": float(np.mean(pooled == 0)),
    }
