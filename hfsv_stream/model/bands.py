"""The arithmetic of forecasts and their intervals, which both models share."""

import math

import numpy as np

from hfsv_stream.lanes import WIDTH
from hfsv_stream.lanes.compiled import inline

Z_95 = 1.959964

# Points in (0, 1) and their weights: a quadrature over the time ahead. It is dense at both ends,
# for the fast factors and for the close.
_U = (np.arange(WIDTH) + 0.5) / WIDTH
NODES = np.array([_U * _U * (3 - 2 * _U), _U * (1 - _U) / (_U @ (1 - _U))], np.float32)


@inline
def quantile(mean: float, log_var: float, z: float) -> float:
    """A quantile of the log-normal with this mean."""
    log_var = min(log_var, 9.0)  # any wider, and the mean would leave its own interval
    return mean * math.exp(z * math.sqrt(log_var) - log_var / 2)


@inline
def unforeseen(span: float) -> float:
    """The variance that later shocks give a unit OU factor's mean over `span` time constants."""
    if span < 1e-3:
        return 2 * span / 3
    start = -math.expm1(-span) / span
    return 2 * (1 - start) / span - start * start


@inline
def write_close(out: np.void, rest: float, rest_var: float, corr: float) -> None:
    """Forecast the day's IV: an estimate's so far, plus a `rest` whose log has this correlation."""
    iv = out["iv"]
    out["iv_close"] = iv + rest
    a, b = iv - out["iv_lo"], rest - quantile(rest, rest_var, -Z_95)
    out["iv_close_lo"] = iv + rest - math.sqrt(a * a + 2 * corr * a * b + b * b)
    a, b = out["iv_hi"] - iv, quantile(rest, rest_var, Z_95) - rest
    out["iv_close_hi"] = iv + rest + math.sqrt(a * a + 2 * corr * a * b + b * b)
