"""The forecasts to beat. Each is a time-of-day pattern times a level that follows recent blocks.

With z a block's realized variance over the pattern's value there, the level is

    desk    a fixed mix of three exponentially weighted means of z, which run on across nights
    ewma    an exponentially weighted mean of z
    garch   d q, where d forecasts the day from earlier days and q' = 1 − a − b + a z/d + b q:
            the multiplicative components of Engle and Sokalska (2012), fed with realized
            variance, which is a far better signal than their squared return
    har     a constant plus the means of z over a block, six blocks and a day (after Corsi 2009)

z averages the target's own measure with five-second realized variance, each over its own pattern,
so the baselines see what the model sees. The last three are fitted to the loss they are scored by,
on the days that the model is calibrated on. A free fit to so few days does worse out of sample than
a desk's usual decay, so a penalty holds the decay near that until the data say otherwise.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import nnls
from scipy.signal import lfilter

from hfsv_batch.evaluation.targets import Blocks, later_sums

BASELINES = ("ewma", "garch", "har", "desk")

Forecast = tuple[np.ndarray, np.ndarray]  # of the next block, and of the rest of the day

# The desk's weights and decays, for blocks of five minutes and of one. They are fixed, not fitted.
DESK = ((0.35, 0.6), (0.45, 0.92), (0.2, 0.995))
MINUTE_DESK = ((0.3, 0.7), (0.5, 0.96), (0.2, 0.999))

_HAR_DAYS = 3  # the fewest that its daily term can be fitted to
_DECAYS = (0.4, 0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.93, 0.96, 0.98, 0.99)
# a / (1 − b). Lower values win only in sample, where the level of the days is known.
_REACTIONS = (0.6, 0.7, 0.8, 0.9, 0.95)
_USUAL_DECAYS = 0.8, 0.96  # for the next block, and for the rest of the day
_PENALTY = 10.0  # in summed QLIKE, on the squared log of a memory over the usual one
_DAILY_DECAY = 0.5  # of GARCH's forecast of the day
_LEAST = 0.02  # no level and no part of the pattern is below this share of the mean


@dataclass(frozen=True)
class _Sample:
    """The blocks of the earlier days and the later ones, end to end and free of the pattern.

    Attributes:
        z: The signal, with a mean near one.
        ahead, rest: The targets over the pattern's forecast of them; NaN on the later days.
        patterns: The pattern on each day's blocks.
    """

    z: np.ndarray
    ahead: np.ndarray
    rest: np.ndarray
    patterns: list[np.ndarray]


def usable(days: Sequence[Blocks]) -> list[Blocks]:
    """The days that a pattern can be fitted to."""
    return [day for day in days if np.nansum(day.ahead) > 0 and np.nansum(day.plain) > 0]


def forecast_desk(
    earlier: Sequence[Blocks], later: Sequence[Blocks], mix: Sequence[tuple[float, float]]
) -> np.ndarray:
    """The next block's variance, as of each block of all the days, which must be `usable`."""
    sample = _sample(earlier, later)
    level = sum(weight * _trailing(sample.z, decay=decay) for weight, decay in mix)
    return level * np.concatenate([_following(pattern) for pattern in sample.patterns])


def forecast_fitted(earlier: Sequence[Blocks], later: Sequence[Blocks]) -> dict[str, Forecast]:
    """Forecasts as of each block of the later days, by the baselines that `usable` days can fit."""
    sample = _sample(earlier, later)
    levels = {"ewma": _ewma(sample), "garch": _garch(sample)}
    if len(earlier) >= _HAR_DAYS:
        levels["har"] = _har(sample)
    patterns = sample.patterns[len(earlier) :]
    following, rests = (np.concatenate([*map(of, patterns)]) for of in (_following, later_sums))
    count = len(following)
    return {
        name: (ahead[-count:] * following, rest[-count:] * rests)
        for name, (ahead, rest) in levels.items()
    }


def _sample(earlier: Sequence[Blocks], later: Sequence[Blocks]) -> _Sample:
    days = [*earlier, *later]
    lengths = [len(day.end) for day in days]
    patterns = _patterns([day.target for day in earlier], lengths)
    plain_patterns = _patterns([day.plain for day in earlier], lengths)
    kernel = np.concatenate([day.target for day in days]) / np.concatenate(patterns)
    plain = np.concatenate([day.plain for day in days]) / np.concatenate(plain_patterns)
    pairs = list(zip(earlier, patterns, strict=False))
    unknown = np.full(sum(lengths[len(earlier) :]), np.nan)
    return _Sample(
        z=(kernel + plain) / 2,
        ahead=np.concatenate([*(day.ahead / _following(p) for day, p in pairs), unknown]),
        rest=np.concatenate([*(day.rest / later_sums(p) for day, p in pairs), unknown]),
        patterns=patterns,
    )


def _patterns(days: Sequence[np.ndarray], lengths: Sequence[int]) -> list[np.ndarray]:
    """Mean variance by time since the open, for sessions of the given lengths.

    A few days' raw means are mostly noise, so each day is divided by its own level and the result
    is smoothed: hardly at the open and the close, where it bends fast, and widely at midday.
    """
    count = max(lengths)
    table = np.full((len(days), count), np.nan)
    for row, day in zip(table, days, strict=True):
        row[: len(day)] = day
    k = np.arange(count)
    width = np.clip(0.4 * np.minimum(k, k[::-1]), 0.4, max(count / 12, 0.4)) * len(days) ** -0.2
    weights = np.exp(-0.5 * ((k[:, None] - k) / width[:, None]) ** 2)
    shape = np.ones(count)
    for _ in range(3):  # the level of a part of a day can only be told once the shape is known
        levels = np.nansum(table, axis=1) / (np.isfinite(table) @ shape)
        shares = np.nansum(table / levels[:, None], axis=0)
        shape = _mean(weights @ shares, weights @ np.isfinite(table).sum(axis=0))
    pattern = shape * levels.mean()
    return [pattern[:length] for length in lengths]


def _following(pattern: np.ndarray) -> np.ndarray:
    return np.r_[pattern[1:], np.nan]


def _mean(total: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """A weighted mean of values near one, which is one where there are none."""
    return np.maximum((total + 1e-9) / (weight + 1e-9), _LEAST)


def _trailing(z: np.ndarray, *, decay: float = 0.0, blocks: int = 1) -> np.ndarray:
    """The mean of z up to each block, exponentially weighted or over a window; skips NaN."""
    recursion = np.ones(blocks), [1.0, -decay]
    return _mean(lfilter(*recursion, np.nan_to_num(z)), lfilter(*recursion, np.isfinite(z)))


def _loss(target: np.ndarray, level: np.ndarray, decay: float, usual: float) -> float:
    """QLIKE on the earlier days, up to a constant, plus the penalty on an unusual decay."""
    penalty = _PENALTY * math.log((1 - decay) / (1 - usual)) ** 2
    return float(np.nansum(target / level + np.log(level))) + penalty


def _scaled(target: np.ndarray, level: np.ndarray) -> np.ndarray:
    """The multiple of a level that has the least loss."""
    return level * np.nanmean(target / level)


def _ewma(sample: _Sample) -> Forecast:
    near, far = _USUAL_DECAYS
    levels = {decay: _trailing(sample.z, decay=decay) for decay in _DECAYS}
    scaled = {decay: _scaled(sample.ahead, level) for decay, level in levels.items()}
    ahead = min(_DECAYS, key=lambda decay: _loss(sample.ahead, scaled[decay], decay, near))
    rest = min(_DECAYS, key=lambda decay: _loss(sample.rest, levels[decay], decay, far))
    return scaled[ahead], levels[rest]


def _mean_or_nan(values: np.ndarray) -> float:
    return float(np.nanmean(values)) if np.isfinite(values).any() else math.nan


def _garch(sample: _Sample) -> Forecast:
    lengths = [len(pattern) for pattern in sample.patterns]
    earlier = np.split(sample.z, np.cumsum(lengths[:-1]))[:-1]
    means = np.array([np.nan, *(_mean_or_nan(day) for day in earlier)])
    daily = np.repeat(_trailing(means, decay=_DAILY_DECAY), lengths)
    candidates = []
    for decay, reaction in product(_DECAYS, _REACTIONS):
        q = 1 - reaction + reaction * _trailing(sample.z / daily, decay=decay)
        loss = _loss(sample.ahead, _scaled(sample.ahead, daily * q), decay, _USUAL_DECAYS[0])
        candidates.append((loss, q, decay + reaction * (1 - decay)))
    _, q, persistence = min(candidates, key=lambda candidate: candidate[0])
    # q − 1 fades by a + b a block; `kept` is its mean share over the rest of the day.
    kept = np.concatenate(
        [
            lfilter([0.0, 1.0], [1.0, -persistence], pattern[::-1])[::-1]
            / np.r_[later_sums(pattern)[:-1], 1.0]
            for pattern in sample.patterns
        ]
    )
    return _scaled(sample.ahead, daily * q), daily * (1 + (q - 1) * kept)


def _har(sample: _Sample) -> Forecast:
    windows = (1, 6, max(map(len, sample.patterns)))
    means = (_trailing(sample.z, blocks=window) for window in windows)
    design = np.column_stack([np.ones(len(sample.z)), *means])
    return _regress(sample.ahead, design), _regress(sample.rest, design)


def _regress(target: np.ndarray, design: np.ndarray) -> np.ndarray:
    """Fitted values with no negative coefficient; reweighted least squares minimises QLIKE."""
    known = np.isfinite(target)
    level = np.ones(len(target))
    for _ in range(8 if known.any() else 0):
        slopes, _ = nnls(design[known] / level[known, None], target[known] / level[known])
        level = np.maximum(design @ slopes, _LEAST)
    return level
