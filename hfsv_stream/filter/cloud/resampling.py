"""Resampling that keeps the spread of integrated variance and of the noise's size.

Resampling copies particles. Volatility gets new shocks, so copies soon differ in it; IV so far and
the noise's size get none, and would collapse to one value. So each is regressed on the volatility
factors, and a particle keeps only the fitted part. For IV, the residual's variance is added to one
number that all particles share. For the noise's size, the residual is shrunk and given a fresh
shock, as in Liu and West (2001).
"""

import math

import numpy as np

from hfsv_stream.filter.cloud import layout as at
from hfsv_stream.lanes import Lanes, as_lanes, exp, fill, normals, subkey, total
from hfsv_stream.lanes.compiled import inline

# A resampling turns this much of a variance, over the effective size, into error in the mean.
# It would be 1 if the particles were independent; many are copies.
_LOSS = 3.0
_KEEP = 0.9  # of the noise's residual: Liu and West's a
_RENEW = 5e-5  # how far it then moves towards a fresh draw, so that it can drift in a day


@inline
def effective_size(cloud: np.ndarray) -> float:
    """How many equally weighted particles the cloud is worth."""
    c, squares = as_lanes(cloud), fill(0.0)
    for i in range(c.shape[1]):
        squares += c[at.WEIGHT, i] * c[at.WEIGHT, i]
    return min(max(1 / total(squares), 1.0), cloud.shape[1])


@inline
def _add_multiple(sums: tuple[Lanes, ...], w: Lanes, x: tuple[Lanes, ...]) -> tuple[Lanes, ...]:
    """sums + w x, for five lanes that stay in registers."""
    s0, s1, s2, s3, s4 = sums
    return s0 + w * x[0], s1 + w * x[1], s2 + w * x[2], s3 + w * x[3], s4 + w * x[4]


@inline
def moments(cloud: np.ndarray, shared: np.void, cov: np.ndarray) -> None:
    """Put the weighted means of the first five rows in `shared`, and their covariance in `cov`."""
    c, centre = as_lanes(cloud), shared["centre"]
    zero = fill(0.0)
    first = row0 = row1 = row2 = row3 = row4 = (zero, zero, zero, zero, zero)
    about = fill(centre[0]), fill(centre[1]), fill(centre[2]), fill(centre[3]), fill(centre[4])
    for i in range(c.shape[1]):
        w = c[at.WEIGHT, i]
        x = _add_multiple((c[0, i], c[1, i], c[2, i], c[3, i], c[4, i]), fill(-1.0), about)
        first = _add_multiple(first, w, x)
        row0, row1 = _add_multiple(row0, w * x[0], x), _add_multiple(row1, w * x[1], x)
        row2, row3 = _add_multiple(row2, w * x[2], x), _add_multiple(row3, w * x[3], x)
        row4 = _add_multiple(row4, w * x[4], x)

    # The compiler drops the sums above the diagonal, which nothing reads.
    cov[0, 0] = total(row0[0])
    for b in range(2):
        cov[1, b] = total(row1[:2][b])
    for b in range(3):
        cov[2, b] = total(row2[:3][b])
    for b in range(4):
        cov[3, b] = total(row3[:4][b])
    for b in range(5):
        cov[4, b] = total(row4[b])
    for a in range(at.MOMENTS):
        shift = total(first[a])
        centre[a] += shift
        for b in range(a + 1):
            cov[b, a] = cov[a, b] = cov[a, b] - shift * total(first[b])
        cov[a, a] = max(cov[a, a], 0.0)


@inline
def _factor(cov: np.ndarray) -> None:
    """From SLOW on, overwrite the lower triangle with L and the diagonal with D of L D Lᵀ.

    Row a then holds the slopes of variable a on the unexplained parts of those before it.
    """
    for a in range(at.SLOW, at.MOMENTS):
        for b in range(at.SLOW, a + 1):
            for k in range(at.SLOW, b):
                cov[a, b] -= cov[a, k] * cov[b, k] * cov[k, k]
            if b < a:
                cov[a, b] = cov[a, b] / cov[b, b] if cov[b, b] > 1e-10 else 0.0
        cov[a, a] = max(cov[a, a], 0.0)


@inline
def _choose(weights: np.ndarray, u: float, parents: np.ndarray) -> None:
    """Systematic resampling, without a branch that depends on a weight."""
    count, reached = len(weights), u
    for i in range(count):
        parents[i] = 0
    for i in range(count - 1):  # mark where the copies of each parent start
        reached += count * np.float64(weights[i])
        parents[np.uint64(min(int(reached), count))] = i + 1
    parent = np.uint32(0)
    for i in range(count):
        parent = parents[i] = max(parent, parents[i])


@inline
def resample(
    cloud: np.ndarray,
    shared: np.void,
    cov: np.ndarray,
    key: np.uint64,
    parents: np.ndarray,
    work: np.ndarray,
) -> None:
    """Replace the cloud by an equally weighted one. `cov` must be its `moments`; it is spoilt."""
    c, moved, count = as_lanes(cloud), as_lanes(work), cloud.shape[1]
    centre, fitted = shared["centre"], shared["calibrated"]
    loss = min(_LOSS / effective_size(cloud), 0.5)
    _choose(cloud[at.WEIGHT], (subkey(key, 0) >> np.uint64(11)) * 2.0**-53, parents)
    for field in range(at.WEIGHT):
        if field != at.IV and (fitted["market"] or field not in (at.FAST, at.JUMPS, at.JUMP_VAR)):
            source, target = cloud[field], work[0]
            for i in range(count):
                target[i] = source[parents[i]]
            for i in range(c.shape[1]):
                c[field, i] = moved[0, i]

    shared["iv_var"] += loss * cov[at.IV, at.IV]
    _factor(cov)
    shared["iv_var"] += cov[at.IV, at.IV]
    restored = loss if cov[at.NOISE, at.NOISE] < fitted["noise_var"] else 0.0
    shock_sd = math.sqrt((1 - _KEEP**2 + restored) * cov[at.NOISE, at.NOISE])
    renew = math.sqrt(_RENEW * (2 - _RENEW) * fitted["noise_var"])
    for i in range(c.shape[1]):
        a, b = normals(key, i)
        slow = c[at.SLOW, i] - centre[at.SLOW]
        fast = c[at.FAST, i] - centre[at.FAST] - cov[at.FAST, at.SLOW] * slow
        explained = centre[at.NOISE] + cov[at.NOISE, at.SLOW] * slow + cov[at.NOISE, at.FAST] * fast
        residual = _KEEP * (c[at.NOISE, i] - explained) + shock_sd * a
        noise = (1 - _RENEW) * (explained + residual) + _RENEW * fitted["noise"]
        c[at.NOISE, i] = noise + renew * b
        c[at.IV, i] = centre[at.IV] + cov[at.IV, at.SLOW] * slow
        c[at.IV, i] += cov[at.IV, at.FAST] * fast + cov[at.IV, at.NOISE] * residual
        c[at.NOISE_VAR, i], c[at.WEIGHT, i] = exp(c[at.NOISE, i]), fill(1 / count)
