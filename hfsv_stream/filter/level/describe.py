"""From a symbol's level to the `market` model's estimate. Nothing here changes the level.

The day's IV has two readings: the realized kernel, which is unbiased and noisy, and the sum of
what the level expected, which is steady and can miss a burst. They are averaged by precision.
"""

import math

import numpy as np

from hfsv_stream.filter.level import forecast, survey
from hfsv_stream.lanes.compiled import inline
from hfsv_stream.model import level, measures
from hfsv_stream.model.bands import Z_95, quantile, write_close
from hfsv_stream.model.level import VARIANCE
from hfsv_stream.model.signals import BASIS_POINT

NOW_SECONDS = 60.0  # "volatility now" is the rate at which variance will accrue over this long

# The variance of the log of the level's sum about the true IV. On the corpus it is near 0.03 for
# liquid symbols and 0.4 for thin ones. But the sum shares the kernel's error, so the kernel
# deserves more weight than that: this gives it about nine tenths on a thin day.
_MODEL_VAR = 1.0
_SHARE_DOUBT = 0.4  # the sd of the log of the kernel's `share`, as a part of that log
# Two more parts of the variance of log IV, both chosen on the simulator. A day that is worth n
# squared changes of price is known no better than _GRID_DOUBT / n, since the price is only seen
# to cross ticks. And a jump too small to be told from an ordinary move counts as IV.
_GRID_DOUBT, _JUMP_DOUBT = 0.55, 0.001
_CLOSE_CORR = 0.5  # between the errors of IV so far and of the rest: a round guess
_MOST_SKEW_VAR = 2.0  # a root mean square lies above the median; this keeps it inside its band


@inline
def _kernel_var(symbol: np.void) -> float:
    """The sampling variance of the log of today's kernel. What is pending is one squared normal."""
    today = symbol["today"]
    pending = measures.usual_pending(symbol["measures"])
    pending *= symbol["rate"] / symbol["per_bin"][VARIANCE]
    return (today["kernel_var"] + 2 * pending**2) / (today["kernel_mean"] + pending) ** 2


@inline
def _grid_var(symbol: np.void, variance: float) -> float:
    """The doubt that a coarse grid leaves in the log of a measured `variance`, which is in bp²."""
    habits = symbol["measures"]["habits"]
    of_share = (_SHARE_DOUBT * math.log(measures.share(habits))) ** 2
    return of_share + _GRID_DOUBT * measures.squared_move(habits) / variance


@inline
def _scale_var(symbol: np.void) -> float:
    """What the level's own covariance leaves out: its scale is the kernel's, and that errs too."""
    usual = symbol["usual"]
    if usual["general"]:
        return survey.doubt(symbol)
    return _grid_var(symbol, math.exp(symbol["log_rates"][VARIANCE]) * usual["session_seconds"])


@inline
def integrated(symbol: np.void, level_var: float) -> tuple[float, float]:
    """Today's IV so far, in bp², and the variance of its log."""
    today, found = symbol["today"], symbol["measures"]
    share, kernel_var = measures.share(found["habits"]), _kernel_var(symbol)
    # At first the sum is no surer than the level itself.
    model_var = _MODEL_VAR + level_var / (1 + today["span"] / measures.KERNEL_VAR)
    weight = model_var / (model_var + kernel_var)
    realized = share * max(found["total"], 0.0) + today["unseen"]
    iv = weight * realized + (1 - weight) * today["model"]
    unseen_var = (level_var + 1) * (today["unseen"] / today["model"]) ** 2
    var = weight * (kernel_var + weight * unseen_var)
    var += _grid_var(symbol, today["model"]) + _JUMP_DOUBT
    return iv + symbol["inherited"] * (symbol["inherited_day"] == symbol["day"]), var


@inline
def describe(
    symbol: np.void,
    pooled: np.void,
    bin_: np.void,
    asked: np.void,
    work: np.ndarray,
    features: np.ndarray,
    out: np.void,
) -> None:
    """Write volatility, IV and the forecasts. `work` and `features` are scratch."""
    law, state = symbol["usual"]["law"], symbol["level"]
    delta, unit = asked["delta"], BASIS_POINT**2
    unsure = _scale_var(symbol)
    var = level.doubt_ahead(state, law, 0.0, work[0]) + unsure
    rate = unit * forecast.expected(symbol, law, bin_, delta, NOW_SECONDS)
    out["log_vol"], out["vol_annual"] = math.log(rate) / 2, math.sqrt(rate) * asked["year_root"]
    centre, reach = out["log_vol"] - min(var, _MOST_SKEW_VAR) / 4, Z_95 * math.sqrt(var) / 2
    out["log_vol_lo"], out["log_vol_hi"] = centre - reach, centre + reach
    usual = unit * symbol["per_bin"][VARIANCE] / delta
    if not symbol["usual"]["general"]:
        usual *= math.exp(symbol["usual"]["log_rates"][VARIANCE] - symbol["log_rates"][VARIANCE])
    out["vol_usual"] = math.sqrt(usual) * asked["year_root"]

    iv, iv_var = integrated(symbol, var)
    out["iv"] = iv = unit * iv
    out["iv_lo"], out["iv_hi"] = quantile(iv, iv_var, -Z_95), quantile(iv, iv_var, Z_95)

    forecast.read_state(symbol, delta, features)
    rest = (bin_["count"] - bin_["index"] - 1) * delta
    for closing, seconds in enumerate((asked["horizon"], max(rest, 1e-6))):
        forecast.read_clock(symbol, bin_, delta, seconds, features)
        mean = unit * seconds * forecast.expected(symbol, law, bin_, delta, seconds)
        mean *= forecast.correction(pooled["weights"], features, seconds)
        var = level.doubt_ahead(state, law, seconds, work[0]) + unsure
        if closing:  # the kernel will measure the rest with an error of its own
            var *= pooled["close_widening"]
            span = seconds / max(symbol["measures"]["memory_seconds"], delta)
            var += math.log1p(1 / (1 + span / measures.KERNEL_VAR))
            write_close(out, mean * (rest > 0), var, _CLOSE_CORR)
        else:
            out["iv_ahead"], out["iv_ahead_lo"] = mean, quantile(mean, var, -Z_95)
            out["iv_ahead_hi"] = quantile(mean, var, Z_95)
