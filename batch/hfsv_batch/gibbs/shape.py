"""The covariance of some unknowns given all else, learnt from their density's curvature.

That can be far narrower than their spread over the run, so past draws would mislead.
"""

from collections.abc import Sequence

import numpy as np

_FIRST_SD = 0.1
_MOST_GROWTH = 3.0  # of an sd in one lesson, since a flat spot says little


class Shape:
    """`root` has a row for each direction in the unknowns `which`, one sd long.

    Row k moves the kth of them, and those after it as far as they follow. It moves no other.
    """

    def __init__(self, which: Sequence[int], unknowns: int) -> None:
        self._which = np.array(which, int)
        self.root = _FIRST_SD * np.eye(unknowns)[self._which]

    def learn(self, curvature: np.ndarray, weight: float) -> None:
        """Mix in a curvature, measured along the rows of `root`."""
        values, vectors = np.linalg.eigh(curvature)
        values = np.maximum(np.abs(values), _MOST_GROWTH**-2) ** weight
        rows = (vectors / np.sqrt(values)).T @ self.root[:, self._which]
        self.root[:, self._which] = np.linalg.qr(rows).R
