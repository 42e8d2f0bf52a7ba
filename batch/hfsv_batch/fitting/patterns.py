"""Time-of-day patterns of the level's measures, from their sums over each minute of some days.

A pattern is the posterior mode of a gamma regression on the Chebyshev terms, with a free level for
each day and a prior that prefers a smooth shape. It fits the mean, which is what a forecast needs.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hfsv_batch.gibbs.hierarchy import SEASON_SCALE
from hfsv_stream.filter.level.layout import SLOT_SECONDS, SLOTS
from hfsv_stream.lanes.fading import fading_sums
from hfsv_stream.model import season
from hfsv_stream.model.measures import FINE_SECONDS

_SLOW_SECONDS = 40.0  # squares smoothed for this long hold little bounce, and are hardly late
_STEPS = 8

# Errors last for hours, so they are larger than those of five-minute slots suggest. On the corpus,
# any factor from 2 to 4 forecast about as well.
_PERSISTENCE = 2.5
_SPIKE_PRIOR_DAYS, _SPIKE_PRIOR_CHANGES = 1.0, 30.0  # the weight of the belief that there is none


@dataclass(frozen=True)
class Patterns:
    """What the days say of the time of day.

    Attributes:
        terms: Coefficients for the fine measure, slower squares and ticks, shaped (3, term).
        log_rates: A second's worth of each, where its pattern is 0.
        spikes: The log of how much busier than the smooth patterns each slot of the day was.
    """

    terms: np.ndarray
    log_rates: np.ndarray
    spikes: np.ndarray


@dataclass(frozen=True)
class _Cells:
    """Bins gathered by day and minute."""

    of_bin: np.ndarray
    seconds: np.ndarray
    day: np.ndarray
    slot: np.ndarray
    basis: np.ndarray

    def sums(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.of_bin, values)

    def means(self, values: np.ndarray, terms: np.ndarray) -> np.ndarray:
        """Each cell's mean under a pattern, at its own day's level."""
        shape = np.exp(self.basis @ terms)
        levels = np.bincount(self.day, values / shape) / np.bincount(self.day, self.seconds)
        return np.maximum(levels, 0.05 * levels.mean() + 1e-30)[self.day] * shape * self.seconds


def _cells(bins: np.ndarray, delta: float, session_seconds: float) -> _Cells:
    day = np.unique(bins["day"], return_inverse=True)[1]
    elapsed = (bins["index"] + 0.5) * delta
    keys = day * 10**6 + (elapsed // 60).astype(int)
    _, first, of_bin, count = np.unique(keys, True, True, True)
    middle = np.bincount(of_bin, elapsed) / count
    remaining = bins["count"][first] * delta - middle
    basis = season.basis(middle, remaining, session_seconds, season.LEVEL_TERMS)
    slot = np.minimum(middle // SLOT_SECONDS, SLOTS - 1).astype(int)
    return _Cells(of_bin, count * delta, day[first], slot, basis)


def _fit(cells: _Cells, values: np.ndarray, scale: float) -> np.ndarray:
    """Fisher scoring, with the dispersion read from the slots' residuals."""
    prior = np.diag((np.arange(1, season.LEVEL_TERMS + 1) / scale) ** 2)
    day_means = [np.bincount(cells.day, cells.seconds * column) for column in cells.basis.T]
    basis = cells.basis - (day_means / np.bincount(cells.day, cells.seconds)).T[cells.day]
    information, terms = (basis.T * cells.seconds) @ basis, np.zeros(season.LEVEL_TERMS)
    for _ in range(_STEPS):
        scores = cells.seconds * (values / cells.means(values, terms) - 1)
        by_slot = np.bincount(cells.day * SLOTS + cells.slot, scores)
        dispersion = _PERSISTENCE * max(by_slot @ by_slot / cells.seconds.sum(), 1.0)
        pull = basis.T @ scores / dispersion - prior @ terms
        terms += np.clip(np.linalg.solve(information / dispersion + prior, pull), -0.5, 0.5)
    return terms


def _spikes(cells: _Cells, values: np.ndarray, terms: np.ndarray, prior: float) -> np.ndarray:
    found = np.bincount(cells.slot, cells.seconds * values / cells.means(values, terms), SLOTS)
    return np.log((found + prior) / (np.bincount(cells.slot, cells.seconds, SLOTS) + prior))


def _smoothed_squares(days: Sequence[np.ndarray], delta: float, seconds: float) -> np.ndarray:
    keep = math.exp(-delta / seconds)
    return np.concatenate([fading_sums(day, keep) ** 2 * (1 - keep**2) for day in days])


def fit_patterns(
    bins: np.ndarray, cleaned: np.ndarray, delta: float, session_seconds: float
) -> Patterns:
    """From some days' `BIN` records, end to end, and their `CLEANED` ones."""
    live, moves = ~cleaned["outage"], cleaned["move"]
    days = np.split(moves, np.flatnonzero(np.diff(bins["day"])) + 1)
    cells = _cells(bins[live], delta, session_seconds)
    fine, slow, ticks, sizes = (
        cells.sums(values[live])
        for values in (
            _smoothed_squares(days, delta, FINE_SECONDS),
            _smoothed_squares(days, delta, _SLOW_SECONDS),
            np.maximum(bins["stamps"], bins["price"] > 0),
            np.abs(moves),
        )
    )
    # The prior is the sampler's for log volatility, and twice that for a variance.
    terms = np.array(
        [_fit(cells, y, power * SEASON_SCALE) for y, power in ((fine, 2), (slow, 2), (ticks, 1))]
    )
    totals = (np.array([fine, slow, ticks]) / np.exp(terms @ cells.basis.T)).sum(axis=1)
    log_rates = np.log(totals / cells.seconds.sum() + 1e-30)

    seconds_a_change = cells.seconds.sum() / max(np.count_nonzero(moves), 1)
    prior = _SPIKE_PRIOR_DAYS * SLOT_SECONDS + _SPIKE_PRIOR_CHANGES * seconds_a_change
    of_ticks = _spikes(cells, ticks, terms[2], prior)
    of_sizes = _spikes(cells, sizes, _fit(cells, sizes, SEASON_SCALE), prior)
    return Patterns(terms, log_rates, (of_ticks + of_sizes) / 2)
