"""A coordinate for the noise in which one length of step suits the whole posterior.

Where ξ² is too small to see, only its prior holds it, and that is wide in log ξ². Where the ticks
see it, it trades with other parameters along a line in ξ² itself. So the Hamiltonian move takes

    w = x + eˣ,      x = the days' mean of log(ξ² / knee),

which is the log below the knee and linear above it.
"""

import math
from collections.abc import Sequence

import numpy as np

from hfsv_batch.gibbs import layout as at
from hfsv_stream.lanes.compiled import kernel

_KNEE = 0.4  # in standard errors of the moves' variance; it sets only how fast the chains mix
_NEWTON_STEPS = 7  # from the start below, enough for float64


def log_knee(days: Sequence[np.ndarray], all_days: int) -> float:
    """About the least ξ² that `all_days` like these could show."""
    moves = np.concatenate([day[at.MOVE] for day in days]).astype(float)
    squares = moves[moves != 0] ** 2 if moves.any() else np.ones(1)
    return math.log(_KNEE * np.median(squares) / math.sqrt(len(squares) * all_days / len(days)))


def to_warped(u: np.ndarray, noises: np.ndarray, knee: float) -> np.ndarray:
    """The chains' vectors with w in place of `NOISE`. `noises` are the places of the days' own."""
    warped, x = u.copy(), u[:, at.NOISE] + u[:, noises].mean(axis=1) - knee
    warped[:, at.NOISE] = x + np.exp(x)
    return warped


@kernel
def from_warped(warped: np.ndarray, noises: np.ndarray, knee: float) -> np.ndarray:
    """The inverse of `to_warped`."""
    u = warped.copy()
    for c in range(len(u)):
        w = warped[c, at.NOISE]
        x = math.log(w) if w > 1 else w
        for _ in range(_NEWTON_STEPS):
            x -= (x + math.exp(x) - w) / (1 + math.exp(x))
        u[c, at.NOISE] = x + knee
        for place in noises:
            u[c, at.NOISE] -= u[c, place] / len(noises)
    return u


@kernel
def change_variable(
    u: np.ndarray, noises: np.ndarray, knee: float, density: np.ndarray, slopes: np.ndarray
) -> None:
    """Make each chain's log density and slopes at `u` those of the warped vector, in place."""
    for c in range(len(u)):
        x = u[c, at.NOISE] - knee
        for place in noises:
            x += u[c, place] / len(noises)
            slopes[c, place] -= slopes[c, at.NOISE] / len(noises)
        shrink = 1 / (1 + math.exp(x))  # dx / dw
        density[c] += math.log(shrink)
        slopes[c, at.NOISE] = shrink * (slopes[c, at.NOISE] + shrink - 1)
