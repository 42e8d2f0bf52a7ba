"""What the sampler learns about one symbol, in continuous time (seconds, log price)."""

import datetime as dt
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from hfsv_stream.model.price import PARTS

Model = Literal["market", "paper"]

MEANINGS = {
    "mu": "drift of log price, per second",
    "alpha": "mean log volatility, per √second",
    "theta": "rate at which log volatility returns to its mean, per second",
    "tau2": "variance that log volatility gains per second",
    "xi2": "variance of the noise in log price, at the usual spread",
    "rho": "correlation of returns with changes in volatility",
    "fast_theta": "rate at which a burst of volatility fades, per second",
    "fast_sd": "size of bursts: their standard deviation in log volatility",
    **{name: part.meaning for name, part in PARTS.items()},
    "jump_rate": "jumps per second",
    "outlier_prob": "chance that a bin's price is an outlier",
    "level_sd": "standard deviation of a day's own effect on log volatility",
    "level_memory": "correlation of that effect from one day to the next",
    "last_level": "that effect on the last day fitted",
    "anchor": "log ratio of integrated variance to that read from the finest moves alone",
    "anchor_sd": "how much that log ratio differs from day to day",
    "season": "coefficients of the time-of-day term",
}

DAY_NOISE_SD = 0.5  # how much log ξ², above its floor, differs from day to day
MOST_SLOW_SD = 1.0  # forecasts hold a wilder slow factor to this: only a misfit gives one
REACH = 15.0  # no step's log sd, in basis points, goes beyond ± this; it keeps a misfit finite


def long_run_gain(reversion: np.ndarray | float, anchor: np.ndarray | float = 0.0) -> np.ndarray:
    """Volatility over long spans, as a multiple of that of one step in the price."""
    return np.exp(anchor / 2) / np.maximum(1 + reversion, 0.25)


@dataclass(frozen=True)
class SymbolFit:
    """The posterior of one symbol.

    Attributes:
        posterior: Draws by name, shaped (chain, draw), or (chain, draw, knot) for `season`.
        constants: Numbers read off the data, such as `tick` and `price`.
        priors: The prior mean and standard deviation of each parameter that has them.
        diagnostics: Bulk ESS and R-hat of each sampled scalar, from before thinning.
        dates: The days that were fitted, oldest first.
        daily: Draws by name (`iv`, `jump_var`, ...), shaped (chain, draw, day).
        path_time: Times of the smoothed volatility, ns since the epoch, shaped (day, point).
        path: Mean, 2.5% and 97.5% points of log volatility then, shaped (day, point, 3).
        level: What the `market` model's level has learnt, by name; see `filter.level.seeding`.
            A fit of the first release has none, and its level is learnt from the live ticks.
        summaries: Each day's likelihood in brief, by name, shaped (day, ...); a later fit that
            holds the same day need not sample it again.
    """

    posterior: dict[str, np.ndarray]
    constants: dict[str, float]
    priors: dict[str, tuple[float, float]]
    diagnostics: dict[str, tuple[float, float]]
    dates: tuple[dt.date, ...]
    daily: dict[str, np.ndarray]
    path_time: np.ndarray
    path: np.ndarray
    level: dict[str, np.ndarray] = field(default_factory=dict)
    summaries: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def model(self) -> Model:
        """The model that was fitted."""
        return "market" if "season" in self.posterior else "paper"
