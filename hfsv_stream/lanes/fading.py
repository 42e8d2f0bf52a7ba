"""Sums that fade. `scipy.signal.lfilter` gives the same, but takes over a second to import."""

import numpy as np

from hfsv_stream.lanes.compiled import kernel


@kernel
def _fade(x: np.ndarray, keep: float) -> None:
    for j in range(1, len(x)):
        x[j] += keep * x[j - 1]


def fading_sums(x: np.ndarray, keep: float) -> np.ndarray:
    """y, where y[j] = x[j] + keep × y[j − 1]."""
    sums = np.array(x, float)
    _fade(sums, keep)
    return sums
