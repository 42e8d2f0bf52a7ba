"""A day's likelihood as a quadratic in its view, so that a later fit need not sample it again.

Given the paths, the slope of a day's log density is known exactly, and its mean over the paths is
the slope of the likelihood (Fisher's identity). So a regression of the slopes that the sampler
meets on the places where it meets them gives the likelihood's slope and curvature, averaged over
the posterior (Salimans and Knowles 2013).

A likelihood is flat in the log of a noise that is too small to see, and in the logit of a share
that is nearly 0 or 1. It is far closer to a quadratic in the noise and the share themselves, so
a summary takes those. It is flat, too, in the log of a decay that is too slow to see. There the
square root did best on the corpus.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from hfsv_batch.gibbs import layout as at
from hfsv_stream.model import price

POWERS = {at.NOISE: 1.0, at.DECAY: 0.5}  # a summary takes exp(power × u) of these
_SHARES = [k for name, k in at.ROW_OF_PART.items() if price.PARTS[name].kind == "share"]
_STEP = 0.02  # of a difference: short beside any posterior sd, and long beside float32's rounding


class Summary(NamedTuple):
    """log likelihood ≈ slope·d − d'·curvature·d / 2, with d the `natural` view less `centre`."""

    centre: np.ndarray
    slope: np.ndarray
    curvature: np.ndarray


def natural(views: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Views, on the last axis, in a summary's coordinates; and each coordinate's derivative."""
    values, derivatives = views.copy(), np.ones(views.shape)
    for k, power in POWERS.items():
        values[..., k] = value = np.exp(power * views[..., k])
        derivatives[..., k] = power * value
    values[..., _SHARES] = shares = expit(views[..., _SHARES])
    derivatives[..., _SHARES] = shares * (1 - shares)
    return values, derivatives


class Slopes:
    """Running moments of each day's view, and of the slopes in some of its elements."""

    def __init__(self, views: np.ndarray, rows: Sequence[int]) -> None:
        """`views` holds each day's matrix; `rows` are the elements whose slopes will be given."""
        self.views, self.rows = views, list(rows)
        size = 1 + views.shape[1] + len(rows)
        self.moments = np.zeros((len(views), size, size))

    @property
    def count(self) -> int:
        """How many sweeps of a chain have been added."""
        return int(self.moments[0, 0, 0])

    def add(self, unknowns: np.ndarray, slopes: np.ndarray) -> None:
        """Take the chains' vectors, and their slopes shaped (row, chain, day)."""
        values, derivatives = natural(unknowns @ self.views.swapaxes(1, 2))
        ones, slopes = np.ones((*values.shape[:2], 1)), slopes.T / derivatives[..., self.rows]
        seen = np.concatenate([ones, values, slopes], axis=2)
        if np.isfinite(seen).all():
            self.moments += seen.swapaxes(1, 2) @ seen

    def add_differences(
        self, unknowns: np.ndarray, by_day: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        """The same, given the days' log densities as a function of the vectors."""
        steps = _STEP * np.eye(unknowns.shape[1])[self.rows]
        rises = [by_day(unknowns + step) - by_day(unknowns - step) for step in steps]
        self.add(unknowns, np.array(rises) / (2 * _STEP))


def summarise(by_team: Sequence[Sequence[Slopes]], day: int, free: np.ndarray) -> Summary:
    """From each team's kinds of slopes. `free` marks the parameters that were sampled.

    The kinds hold different paths fixed, and so differ in noise. What two of them estimate, and
    each cross term, which has two rows, is averaged by precision.
    """
    size = by_team[0][0].views.shape[1]
    varies = np.flatnonzero(np.r_[free, np.ones(size - at.PARAMETERS, bool)])
    varies = varies[~np.isin(varies, (at.EFFECT_SD, at.EFFECT_MEMORY))]  # no day's ticks see these
    kinds = [
        np.sum([each.moments[day] for each in kind], axis=0) for kind in zip(*by_team, strict=True)
    ]
    centre, block = kinds[0][0, 1 : 1 + size] / kinds[0][0, 0], np.ix_(varies, varies)
    slopes, bends = np.zeros((2, size)), np.zeros((2, size, size))  # weighted sums, and weights

    for sums, kind in zip(kinds, by_team[0], strict=True):
        count, mean = sums[0, 0], sums[0, 1:] / sums[0, 0]
        cov = sums[1:, 1:] / count - np.outer(mean, mean)
        precision = np.linalg.inv(cov[block])
        for n, row in enumerate(kind.rows, size):
            fitted = precision @ cov[varies, n]
            weight = count / max(cov[n, n] - fitted @ cov[varies, n], 1e-12)
            slopes[:, row] += weight * (mean[n] + fitted @ (centre - mean[:size])[varies]), weight
            bends[:, row, varies] += weight / np.diag(precision) * [-fitted, np.ones(len(varies))]

    slope, curvature = np.zeros(size), np.zeros((size, size))
    slope[varies] = slopes[0, varies] / slopes[1, varies]
    weighted, weights = bends + bends.swapaxes(1, 2)
    curvature[block] = _concave(weighted[block] / weights[block], cov[block])
    return Summary(centre, slope, curvature)


def _concave(curvature: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """Flatten any direction that bends upwards, in which a later fit could run away."""
    root = np.linalg.cholesky(spread)
    values, vectors = np.linalg.eigh(root.T @ curvature @ root)
    back = np.linalg.solve(root.T, vectors)
    return (back * np.maximum(values, 0.0)) @ back.T
