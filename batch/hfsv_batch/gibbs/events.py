"""What the numbers of jumps and outliers say of their odds."""

import math
from collections.abc import Sequence

import numpy as np

from hfsv_batch.gibbs import layout as at
from hfsv_batch.gibbs.leaps import DENSITY
from hfsv_stream.lanes.compiled import kernel


def chances(days: Sequence[np.ndarray]) -> np.ndarray:
    """For each day, how many bins could hold either event, a jump only, and an outlier only."""
    marks = [day[[at.INSIDE, at.SEEN]] > 0 for day in days]
    return np.array([[(i & s).sum(), (i & ~s).sum(), (~i & s).sum()] for i, s in marks], float)


@kernel
def add_density(u: np.ndarray, counts: np.ndarray, chances: np.ndarray, sums: np.ndarray) -> None:
    """Add to the `sums` of a leap. Like the `counts`, they are shaped (row, chain, day)."""
    for c in range(len(u)):
        jump, outlier = u[c, at.JUMP_ODDS], u[c, at.OUTLIER_ODDS]
        a, b = math.exp(jump), math.exp(outlier)
        for d in range(len(chances)):
            either, jump_only, outlier_only = chances[d, 0], chances[d, 1], chances[d, 2]
            jumps, outliers, shared = counts[0, c, d], counts[1, c, d], either / (1 + a + b)
            sums[at.JUMP_ODDS, c, d] += jumps - a * (shared + jump_only / (1 + a))
            sums[at.OUTLIER_ODDS, c, d] += outliers - b * (shared + outlier_only / (1 + b))
            sums[DENSITY, c, d] += jumps * jump + outliers * outlier - either * math.log1p(a + b)
            sums[DENSITY, c, d] -= jump_only * math.log1p(a) + outlier_only * math.log1p(b)
