"""Calibrating the `market` model's level, once the sampler has fitted the price.

The particles take jumps and bad prints out of the fitted days. The patterns and usual rates are
fitted to what is left. Then the live filter itself runs over those days, so the state that a
calibration stores is the one that a stream would have reached, and its days' IV is what a stream
would have published.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hfsv_batch.fitting.patterns import Patterns, fit_patterns
from hfsv_batch.fitting.smoothing import smoothed_path
from hfsv_stream.filter import risk
from hfsv_stream.filter.bank import ParticleBank
from hfsv_stream.filter.level import seeding
from hfsv_stream.filter.settings import FilterSettings
from hfsv_stream.lanes.compiled import kernel
from hfsv_stream.model import level, measures, season
from hfsv_stream.model.bands import Z_95
from hfsv_stream.model.fit import SymbolFit
from hfsv_stream.model.pooled import Pooled, shipped
from hfsv_stream.model.usual import law_of
from hfsv_stream.ticks.records import Day


def live_bins(days: Sequence[Day]) -> np.ndarray:
    """The days' bins end to end, each from its first price, as those of symbol 0."""
    bins = np.concatenate([day.bins[np.argmax(day.bins["price"] > 0) :] for day in days])
    bins["symbol"] = 0
    return bins


def _bank(fit: SymbolFit, seed: int, pooled: Pooled) -> ParticleBank:
    settings = FilterSettings(fit.constants["delta"], seed=seed, horizon=risk.FITTED_HORIZON)
    return ParticleBank([""], [fit], settings, 1.0, pooled)


@kernel
def _read_days(
    bins: np.ndarray,
    cleaned: np.ndarray,
    usual: np.ndarray,
    delta: float,
    session: float,
    found: np.void,
) -> tuple[float, float]:
    """The kernel's total over the days, and its mean had variance been `usual`."""
    total = mean = 0.0
    for j in range(len(bins)):
        if j == 0 or bins[j]["day"] != bins[j - 1]["day"]:
            measures.open_day(found)
        if not cleaned[j]["outage"]:
            stamps = max(bins[j]["stamps"], 1) if bins[j]["price"] > 0 else 0
            before = found["total"]
            measures.read(found, cleaned[j]["move"], stamps, usual[j], delta, session)
            total, mean = total + found["total"] - before, mean + usual[j]
    return measures.share(found["habits"]) * total, mean


def first_state(
    fit: SymbolFit, bins: np.ndarray, cleaned: np.ndarray, patterns: Patterns, pooled: Pooled
) -> dict[str, np.ndarray]:
    """A fit's `level` as of the morning of its first day: its usual rates, and no news."""
    delta, session = fit.constants["delta"], fit.constants["session_seconds"]
    terms = np.array([pooled["level"]["pattern_mix"] @ patterns.terms, *patterns.terms[::2]])
    elapsed = (bins["index"] + 0.5) * delta
    x = season.clock(elapsed, bins["count"] * delta - elapsed, session)
    usual = delta * np.exp(season.series(x, terms[level.VARIANCE]))

    found = np.zeros(1, measures.MEASURES)[0]
    _read_days(bins, cleaned, usual, delta, session, found)  # this pass settles the bandwidth
    found["habits"]["long_kernel"] = found["habits"]["long_patient"] = 0.0
    total, mean = _read_days(bins, cleaned, usual, delta, session, found)
    least = measures.squared_move(found["habits"]) / 4 + 1e-12  # the price may only have bounced
    return {
        "log_rates": np.r_[math.log(max(total, least) / mean), patterns.log_rates[::2]],
        "season": terms,
        "spikes": patterns.spikes,
        "mean": np.zeros(level.STATES),
        "cov": np.diag(law_of(fit, pooled, delta)["var"]),
        "habits": np.array(found["habits"].item()),
        "last_bin": np.zeros(1),
    }


def with_level(
    fit: SymbolFit, days: Sequence[Day], seed: int, pooled: Pooled | None = None
) -> SymbolFit:
    """The sampler's fit with its `level`, and with IV and volatility on that level's scale."""
    pooled, bins, constants = pooled or shipped(), live_bins(days), fit.constants
    before = replace(fit, constants=constants | {"last_day": bins["day"][0] - 1.0})
    cleaned, estimates = _bank(before, seed, pooled).clean(bins)
    cleaned["split"] = False
    patterns = fit_patterns(bins, cleaned, constants["delta"], constants["session_seconds"])
    first = first_state(fit, bins, cleaned, patterns, pooled)

    bank = _bank(replace(before, level=first), seed, pooled)
    stops = np.searchsorted(bins["time"], fit.path_time.ravel()).clip(max=len(bins) - 1)
    states, done = np.empty(len(stops), bank.levels.symbols.dtype), 0
    for k, stop in enumerate([*(stops + 1), len(bins)]):
        bank.finish(bins[done:stop], cleaned[done:stop], estimates[done:stop])
        states[k : k + 1], done = bank.levels.symbols, stop
    last = seeding.last_state(bank.levels.symbols[0]) | risk.last_state(bank.risks.symbols[0])
    last["habits"] = first["habits"]  # the same days must not count twice

    closes = estimates[np.r_[np.flatnonzero(np.diff(bins["day"])), len(bins) - 1]]
    law = bank.levels.symbols[0]["usual"]["law"]
    path = smoothed_path(states.reshape(fit.path_time.shape), law, constants["delta"])
    return _rescaled(replace(fit, level=first | last, path=path), closes, seed)


def _rescaled(fit: SymbolFit, closes: np.ndarray, seed: int) -> SymbolFit:
    """Draw each day's IV from the level's law for it, and move `alpha` to that scale."""
    sampled = fit.daily["iv"]
    sd = np.log(closes["iv_hi"] / closes["iv_lo"]) / (2 * Z_95)
    shocks = np.random.default_rng(seed).standard_normal(sampled.shape)
    iv = closes["iv"] * np.exp(sd * shocks - sd**2 / 2)
    misses = np.log(iv / sampled)
    anchor = misses.mean(axis=-1)
    posterior = fit.posterior | {"anchor": anchor, "anchor_sd": misses.std(axis=-1)}
    posterior["alpha"] = fit.posterior["alpha"] + anchor / 2
    return replace(fit, posterior=posterior, daily=fit.daily | {"iv": iv})
