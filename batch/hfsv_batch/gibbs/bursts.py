"""Whether a large step was a jump or a burst of volatility.

Drawn in turn, each explanation locks the other out for tens of sweeps. So they are drawn together,
given the price's steps: the fast factor is raised by a bump that peaks at that bin, and the bump's
height and the jump come from their joint conditional.

The heights are an even grid, which is the same from whichever of its points one starts. A step is
large if it is so without the fast factor, which no draw here changes. Both keep the draw exact.
In this file the lanes hold the grid, and the days are taken one at a time.
"""

import math

import numpy as np

from hfsv_batch.gibbs import layout as at
from hfsv_batch.gibbs.volatility import factors
from hfsv_stream.lanes import (
    WIDTH,
    Lanes,
    anywhere,
    as_lanes,
    exp,
    fill,
    largest,
    log,
    uniform,
    where,
)
from hfsv_stream.lanes.compiled import inline, kernel
from hfsv_stream.model.fit import REACH
from hfsv_stream.model.signals import EVENT_SIZES

# These set only how fast the chains mix, and were chosen on the corpus.
_LARGE = 3.0  # sds, when the fast factor is one sd up
_SIDE = 6  # bins of the bump on each side of its peak
_FADE = 0.8  # a bump fades faster than the factor, since the steps beside it hold it down
_LOWEST, _SPACING = -2.0, 0.5  # of the grid of the factor's values at the peak, in its sds

_FAST, _SIZE = at.SCRATCH, at.SCRATCH + 1  # the fast factor; a step's size over the large one's
_THETA, _TAU, _SD, _RHO, _ODDS, _CHANCE, _GRID, _WEIGHTS = range(8)  # rows of `work`
_SHARES = np.array([share for share, _ in EVENT_SIZES])


@inline
def _bump(work: np.ndarray, lane: int, bins: int, j: int, k: int) -> float:
    """At bin k, for a height of 1 at bin j."""
    inside = 0 <= k < bins and abs(k - j) <= _SIDE
    return (_FADE * work[_THETA, lane]) ** abs(k - j) if inside else 0.0


@inline
def _shock_change(work: np.ndarray, lane: int, k: int, bump: float, before: float) -> float:
    """What that bump adds to the shock that leads to bin k."""
    return (bump - work[_THETA, lane] * before) / work[_TAU if k else _SD, lane]


@inline
def _log_step(
    latent: np.ndarray, place: int, rho: float, scale: Lanes, jump: float
) -> tuple[Lanes, Lanes]:
    """The χ² and the variance of a step whose σ is `scale` times as large."""
    sigma = latent[at.SIGMA, place] * scale
    miss = latent[at.RETURN, place] - rho * latent[at.SLOW_SHOCK, place + WIDTH] * sigma
    var = (1.0 - rho * rho) * sigma * sigma + jump
    return miss * miss / var, var


@inline
def _choose(
    latent: np.ndarray, work: np.ndarray, sizes: np.ndarray, lane: int, j: int, own: int
) -> tuple[float, float]:
    """The bump's height and the jump's variance. The factor is now at point `own` of the grid."""
    rows, bins, rho = as_lanes(work), latent.shape[1] // WIDTH - 1, work[_RHO, lane]
    spacing = _SPACING * work[_SD, lane]
    height, cost, before = (rows[_GRID, 0] - own) * spacing, fill(0.0), 0.0
    for k in range(max(j - _SIDE, 0), min(j + _SIDE + 1, bins) + 1):
        place, bump = k * WIDTH + lane, _bump(work, lane, bins, j, k)
        shock = latent[at.FAST_SHOCK, place] + height * _shock_change(work, lane, k, bump, before)
        cost, before = cost + shock * shock, bump
        if bump:
            h = latent[at.LOG_VOL, place] + height * bump
            if abs(latent[at.LOG_VOL, place]) >= REACH:  # it is clipped, and would not follow
                return 0.0, latent[at.JUMP, j * WIDTH + lane]
            cost = where(h * h < REACH**2, cost, 1e30)
            if k != j:
                chi2, var = _log_step(
                    latent, place, rho, exp(height * bump), latent[at.JUMP, place]
                )
                cost += chi2 + log(var)

    best = -np.inf
    for n, jump in enumerate(sizes):
        chi2, var = _log_step(latent, j * WIDTH + lane, rho, exp(height), jump)
        odds = work[_ODDS, lane] + math.log(_SHARES[n - 1]) if n else 0.0
        rows[_WEIGHTS + n, 0] = odds - 0.5 * (cost + chi2 + log(var))
        best = max(best, largest(rows[_WEIGHTS + n, 0]))
    for n in range(len(sizes)):
        rows[_WEIGHTS + n, 0] = exp(rows[_WEIGHTS + n, 0] - best)

    left = 0.0
    for n in range(len(sizes) * WIDTH):
        left += work[_CHANCE, lane] * work[_WEIGHTS + n // WIDTH, n % WIDTH]
    for n in range(len(sizes) * WIDTH):
        left -= work[_WEIGHTS + n // WIDTH, n % WIDTH]
        if left <= 0:
            return (n % WIDTH - own) * spacing, sizes[n // WIDTH]
    return 0.0, latent[at.JUMP, j * WIDTH + lane]  # the weights were not numbers


@inline
def _raise(latent: np.ndarray, work: np.ndarray, lane: int, j: int, height: float) -> None:
    bins, before = latent.shape[1] // WIDTH - 1, 0.0
    for k in range(max(j - _SIDE, 0), min(j + _SIDE + 1, bins) + 1):
        place, bump = k * WIDTH + lane, height * _bump(work, lane, bins, j, k)
        latent[at.FAST_SHOCK, place] += _shock_change(work, lane, k, bump, before)
        latent[_FAST, place] += bump
        latent[at.LOG_VOL, place] += bump
        latent[at.SIGMA, place] *= math.exp(bump)
        before = bump


@kernel
def draw(
    data: np.ndarray,
    latent: np.ndarray,
    parameters: np.ndarray,
    constants: np.ndarray,
    key: np.uint64,
) -> None:
    """Draw the jump and the fast factor about each large step. `RETURN` must hold its jump."""
    d, z, p = as_lanes(data), as_lanes(latent), as_lanes(parameters)
    sizes = np.zeros(3)
    sizes[1], sizes[2] = constants[0]["event_small"], constants[0]["event_large"]
    work = np.empty((_WEIGHTS + len(sizes), WIDTH), np.float32)
    rows = as_lanes(work)
    _, _, rho, _, theta, tau, sd = factors(p)
    rows[_THETA, 0], rows[_TAU, 0], rows[_SD, 0] = theta, tau, sd
    rows[_RHO, 0], rows[_ODDS, 0] = rho, p[at.JUMP_ODDS]
    for lane in range(WIDTH):
        work[_GRID, lane] = lane

    fast = sd * z[at.FAST_SHOCK, 0]
    for j in range(z.shape[1] - 1):
        size = z[at.RETURN, j] * exp(fast - sd) / (_LARGE * z[at.SIGMA, j])
        z[_SIZE, j] = where(z[at.OUTLIER, j] > 0.0, 0.0, d[at.INSIDE, j] * size * size)
        z[_FAST, j], fast = fast, theta * fast + tau * z[at.FAST_SHOCK, j + 1]

    for j in range(z.shape[1] - 1):
        if anywhere(z[_SIZE, j] > 1.0):
            rows[_CHANCE, 0] = uniform(key, j)
            for lane in range(WIDTH):
                place = j * WIDTH + lane
                point = (latent[_FAST, place] / work[_SD, lane] - _LOWEST) / _SPACING
                if latent[_SIZE, place] > 1 and 0 <= point < WIDTH:
                    height, latent[at.JUMP, place] = _choose(
                        latent, work, sizes, lane, j, int(point)
                    )
                    _raise(latent, work, lane, j, height)
