"""Folds whose prices the particles have cleaned once, so that the level can be run many times."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numba import njit

from hfsv_batch.evaluation.yardsticks import Tables
from hfsv_batch.fitting.levels import first_state, live_bins
from hfsv_batch.fitting.patterns import Patterns, fit_patterns
from hfsv_batch.overnight.processes import usable_cores
from hfsv_stream.filter.bank import ParticleBank
from hfsv_stream.filter.level import forecast, update
from hfsv_stream.filter.settings import FilterSettings
from hfsv_stream.model import level
from hfsv_stream.model.fit import SymbolFit
from hfsv_stream.model.pooled import Pooled
from tools.studies.samples import DELTA, Fold

_FEATURES = len(forecast.FEATURES)
_WARM_UP_DAYS = 2


@dataclass(frozen=True)
class Replay:
    """A fold's days end to end, and the moments at which forecasts are scored.

    Attributes:
        fitted: How many of the bins are the calibration's.
        at, horizon, target, floor: For each forecast: its bin, its place in `forecast.HORIZONS`,
            the variance that followed, and the floor under its logarithm.
    """

    fold: Fold
    fit: SymbolFit
    bins: np.ndarray
    cleaned: np.ndarray
    estimates: np.ndarray
    fitted: int
    patterns: Patterns
    at: np.ndarray
    horizon: np.ndarray
    target: np.ndarray
    floor: np.ndarray

    def bank(self, pooled: Pooled) -> ParticleBank:
        """A bank on the morning of the calibration's first day."""
        past = slice(self.fitted)
        first = first_state(self.fit, self.bins[past], self.cleaned[past], self.patterns, pooled)
        fit = replace(self.fit, level=first)
        return ParticleBank([self.fold.symbol], [fit], FilterSettings(DELTA, 16), 1.0, pooled)

    def finish(self, pooled: Pooled) -> np.ndarray:
        """The later days' estimates."""
        found = self.bank(pooled).finish(self.bins, self.cleaned.copy(), self.estimates.copy())
        return found[self.fitted :]

    def forecasts(self, pooled: Pooled) -> tuple[np.ndarray, np.ndarray]:
        """The level's own log forecasts, and the regression's features."""
        days = np.unique(self.bins["day"][: self.fitted])
        start = np.searchsorted(self.bins["day"], days[-_WARM_UP_DAYS:][0])
        seconds = np.array(forecast.HORIZONS)[self.horizon]
        rows = self.bank(pooled).levels
        return _forecasts(rows, self.bins, self.cleaned, start, self.at, seconds)


@njit(nogil=True, error_model="numpy")
def _forecasts(rows, bins, cleaned, start, at, seconds):
    symbol, law, work = (
        rows.symbols[0],
        rows.next_calibrated[0]["usual"]["law"],
        np.empty((2, level.STATES)),
    )
    logs, features, n = np.empty(len(at)), np.empty((len(at), _FEATURES)), 0
    for j in range(start, len(bins)):
        if j == start or bins[j]["day"] != bins[j - 1]["day"]:
            update.open_day(symbol, rows.next_calibrated[0], bins[j], False, work)
        update.update(symbol, bins[j], cleaned[j], DELTA, work)
        while n < len(at) and at[n] == j:
            logs[n] = np.log(forecast.expected(symbol, law, bins[j], DELTA, seconds[n]))
            forecast.read_state(symbol, DELTA, features[n])
            forecast.read_clock(symbol, bins[j], DELTA, seconds[n], features[n])
            n += 1
    return logs, features


def _targets(yardsticks: Tables) -> pl.DataFrame:
    """The next minute, the next five, and sums of those over the longer horizons."""
    frames = []
    for place, seconds in enumerate(forecast.HORIZONS):
        rows = yardsticks.forecasts.filter(span="iv_ahead" if place else "log_vol").sort("time")
        if place:
            blocks = round(seconds / FilterSettings.horizon)
            sums = pl.col("target").rolling_sum(blocks).shift(1 - blocks).over("date")
            rows = rows.with_columns(target=sums.clip(0), floor=blocks * pl.col("floor"))
        frames.append(rows.select("time", "target", "floor", horizon=place).drop_nulls())
    return pl.concat(frames).sort("time", "horizon")


def replay(fold: Fold, fit: SymbolFit, targets: pl.DataFrame | None = None) -> Replay:
    """`fit` is the sampler's. The `targets` are by default the fold's own."""
    earlier = fold.fitted_days(fit)
    bins, fitted = live_bins([*earlier, *fold.later]), len(live_bins(earlier))
    fit = replace(fit, constants=fit.constants | {"last_day": bins["day"][0] - 1.0})
    cleaned, estimates = ParticleBank([fold.symbol], [fit], FilterSettings(DELTA), 1.0).clean(bins)
    patterns = fit_patterns(bins[:fitted], cleaned[:fitted], DELTA, fold.session_seconds)
    targets = _targets(fold.yardsticks) if targets is None else targets
    at = np.searchsorted(bins["time"], targets["time"].cast(pl.Int64).to_numpy())
    columns = (targets[name].to_numpy() for name in ("horizon", "target", "floor"))
    return Replay(fold, fit, bins, cleaned, estimates, fitted, patterns, at, *columns)


def all_forecasts(replays: Sequence[Replay], pooled: Pooled) -> tuple[np.ndarray, np.ndarray]:
    with ThreadPoolExecutor(usable_cores()) as pool:
        logs, features = zip(*pool.map(lambda each: each.forecasts(pooled), replays), strict=True)
    return np.concatenate(logs), np.concatenate(features)
