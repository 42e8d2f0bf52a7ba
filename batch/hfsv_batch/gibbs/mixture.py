"""log |ε| as a mixture of ten normals (Omori, Chib, Shephard and Nakajima 2007).

The table is theirs, for log ε²; halved, it is for log |ε|. Within a component with error e,
ε ≈ sign(ε) exp(m/2 + v²/8) (1 + e), which keeps leverage linear in log volatility.
"""

import numpy as np

from hfsv_batch.gibbs import layout as at
from hfsv_batch.gibbs.volatility import factors
from hfsv_stream.lanes import WIDTH, as_lanes, exp, fill, log, maximum, uniform, where
from hfsv_stream.lanes.compiled import kernel

_WEIGHT, _M, _V2 = np.array(
    [
        [0.00609, 1.92677, 0.11265],
        [0.04775, 1.34744, 0.17788],
        [0.13057, 0.73504, 0.26768],
        [0.20674, 0.02266, 0.40611],
        [0.22715, -0.85173, 0.62699],
        [0.18842, -1.97278, 0.98583],
        [0.12047, -3.46788, 1.57469],
        [0.05591, -5.55246, 2.54498],
        [0.01575, -8.68384, 4.16591],
        [0.00115, -14.65, 7.33342],
    ]
).T
COMPONENTS = len(_WEIGHT)
WEIGHT = _WEIGHT.astype(np.float32)
MEAN = (_M / 2).astype(np.float32)
VARIANCE = (_V2 / 4).astype(np.float32)
SLOPE = np.exp(_M / 2 + _V2 / 8).astype(np.float32)
_LOG_HEIGHT = np.log(WEIGHT / np.sqrt(VARIANCE))
_FALLOFF = 0.5 / VARIANCE


@kernel
def draw_components(
    data: np.ndarray,
    latent: np.ndarray,
    parameters: np.ndarray,
    constants: np.ndarray,
    key: np.uint64,
) -> None:
    """Draw each return's component, and write the linear observation of h that it gives."""
    d, z = as_lanes(data), as_lanes(latent)
    rho = factors(as_lanes(parameters))[2]
    leverage_falloff = 0.5 / (1.0 - rho * rho)
    tiny = fill(constants[0]["tiny"])
    odds = as_lanes(np.empty(COMPONENTS * WIDTH, np.float32))

    for j in range(d.shape[1] - 1):
        r, sigma, eta = z[at.RETURN, j], z[at.SIGMA, j], z[at.SLOW_SHOCK, j + 1]
        log_epsilon = 0.5 * log((r * r + tiny) / (sigma * sigma))
        sign = where(r < 0.0, -1.0, 1.0)
        lean = sign * rho

        best = fill(-np.inf)
        for k in range(COMPONENTS):
            e = log_epsilon - MEAN[k]
            miss = eta - lean * SLOPE[k] * (1.0 + e)
            odds[k] = _LOG_HEIGHT[k] - _FALLOFF[k] * e * e - leverage_falloff * miss * miss
            best = maximum(best, odds[k])
        running = fill(0.0)
        for k in range(COMPONENTS):
            running += exp(odds[k] - best)
            odds[k] = running

        u = uniform(key, j) * running
        mean, variance, slope = fill(MEAN[0]), fill(VARIANCE[0]), fill(SLOPE[0])
        for k in range(1, COMPONENTS):
            beyond = u > odds[k - 1]
            mean = where(beyond, MEAN[k], mean)
            variance = where(beyond, VARIANCE[k], variance)
            slope = where(beyond, SLOPE[k], slope)

        inside = d[at.INSIDE, j]
        z[at.PROXY, j] = z[at.LOG_VOL, j] + log_epsilon - mean
        z[at.PROXY_VAR, j] = where(inside > 0.0, variance, at.UNSEEN)
        z[at.SLOPE, j] = inside * sign * slope
