"""Volatility through the fitted days, given each day's later ticks too."""

import numpy as np

from hfsv_stream.model import level
from hfsv_stream.model.bands import Z_95
from hfsv_stream.model.signals import BASIS_POINT
from hfsv_stream.ticks.records import SECOND


def smoothed_path(states: np.ndarray, law: np.ndarray, delta: float) -> np.ndarray:
    """Log volatility and its 95% band, shaped (day, point, 3), from `SYMBOL` records at the points.

    This is the smoother of Rauch, Tung and Striebel. It steps from point to point, so what the
    ticks between two of them say reaches the earlier one only through the later.
    """
    mean, cov = states["level"]["mean"].copy(), states["level"]["cov"].copy()
    gaps = np.maximum(np.diff(states["time"]) / SECOND, delta)
    for k in range(states.shape[1] - 2, -1, -1):
        keep = np.exp(-gaps[:, k, None] / law["seconds"])
        ahead = keep[:, :, None] * cov[:, k]
        predicted = (
            ahead * keep[:, None] + np.eye(level.STATES) * (law["var"] * (1 - keep**2))[:, None]
        )
        gain = np.linalg.solve(predicted, ahead).swapaxes(1, 2)
        mean[:, k] += np.einsum("dab,db->da", gain, mean[:, k + 1] - keep * mean[:, k])
        cov[:, k] += gain @ (cov[:, k + 1] - predicted) @ gain.swapaxes(1, 2)

    factors = slice(level.FACTORS)
    var = np.maximum(cov[..., factors, factors].sum(axis=(2, 3)), 0.0)
    log_var = mean[..., factors].sum(axis=2) - law["var"][factors].sum() / 2
    centre = (log_var + np.log(states["per_bin"][..., level.VARIANCE] * BASIS_POINT**2 / delta)) / 2
    reach = Z_95 * np.sqrt(var) / 2
    return np.stack([centre + var / 4, centre - reach, centre + reach], axis=-1)
