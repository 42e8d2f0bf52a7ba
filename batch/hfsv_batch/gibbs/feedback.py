"""Coordinates in which the volatility path barely resists a change of parameters.

Holding the path fixed pins τ down by its roughness; holding the shocks fixed pins it down by the
path's swings, which the data see. Instead hold

    drive_j = shock_j + K (slow_j, fast_j),

where K is the gain of the regulator that keeps the path on course at least cost, given how much
a bin says about h. A new τ then changes the roughness and leaves the swings. The map is
triangular with a unit diagonal, so it has no Jacobian; and it makes the drives' posterior nearly
white, so long Hamiltonian steps can redraw a whole day with the price integrated out.
"""

import numpy as np
from scipy.linalg import solve_discrete_are
from scipy.special import expit

from hfsv_batch.gibbs import layout as at
from hfsv_batch.gibbs.volatility import factors
from hfsv_stream.lanes import as_lanes
from hfsv_stream.lanes.compiled import kernel

NO_FEEDBACK = np.array([[0, 0], [0, 0], [1, 1]], np.float32)


def _dynamics(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """θ and τ of both factors, along the last axis."""
    theta = np.minimum(1 - expit(x[..., [at.DECAY, at.FAST_DECAY]]), 1 - 1e-6)
    fast_tau = np.exp(x[..., at.FAST_SD]) * np.sqrt(1 - theta[..., 1] ** 2)
    return theta, np.stack([np.exp(x[..., at.TAU2] / 2), fast_tau], axis=-1)


def is_stable(x: np.ndarray, gains: np.ndarray) -> bool:
    """Whether these gains steady every chain. If τ has outgrown them, they would blow a path up."""
    theta, tau = _dynamics(x)
    closed_loop = theta[:, :, None] * np.eye(2) - tau[:, :, None] * gains[:2]
    return bool(np.abs(np.linalg.eigvals(closed_loop)).max() < 1)


def regulator(x: np.ndarray, information: float) -> np.ndarray:
    """K, and in a third row the drives' precisions, for one chain's parameters.

    `information` is what one bin says about h: 2 without noise, and less with it.
    """
    a, b = map(np.diag, _dynamics(x))
    cost = solve_discrete_are(a, b, np.full((2, 2), information), np.eye(2))
    precision = np.eye(2) + b @ cost @ b
    return np.array([*np.linalg.solve(precision, b @ cost @ a), np.diag(precision)], np.float32)


@kernel
def convert(latent: np.ndarray, parameters: np.ndarray, gains: np.ndarray, hold: bool) -> None:
    """Work out the drives from the shocks if `hold`, and otherwise the shocks from the drives."""
    z = as_lanes(latent)
    theta, tau, _, slow_sd, fast_theta, fast_tau, fast_sd = factors(as_lanes(parameters))
    slow, fast = slow_sd * z[at.SLOW_SHOCK, 0], fast_sd * z[at.FAST_SHOCK, 0]
    (ss, sf), (fs, ff) = gains[0], gains[1]
    for j in range(1, z.shape[1]):
        on_slow, on_fast = ss * slow + sf * fast, fs * slow + ff * fast
        if hold:
            eta, shock = z[at.SLOW_SHOCK, j], z[at.FAST_SHOCK, j]
            z[at.DRIVE, j], z[at.DRIVE + 1, j] = eta + on_slow, shock + on_fast
        else:
            eta, shock = z[at.DRIVE, j] - on_slow, z[at.DRIVE + 1, j] - on_fast
            z[at.SLOW_SHOCK, j], z[at.FAST_SHOCK, j] = eta, shock
        slow, fast = theta * slow + tau * eta, fast_theta * fast + fast_tau * shock
