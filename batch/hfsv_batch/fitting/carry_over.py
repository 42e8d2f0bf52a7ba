"""What one night's `market` fit leaves the next: a summary of each day's likelihood.

Tonight's fit samples only the days that last night's did not hold. A fit's `summaries` are

    checksum                   of the day's bins, and of the choices that its likelihood rests on
    centre, slope, curvature   see `gibbs.summaries`; the noise is that at a spread of 1 bp
    iv                         the day's IV as the sampler read it, before reversion
"""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hfsv_batch.fitting.settings import FitSettings
from hfsv_batch.gibbs import layout as at
from hfsv_batch.gibbs.summaries import POWERS, Summary, summarise
from hfsv_batch.gibbs.sweep import Chains
from hfsv_stream.model.fit import SymbolFit, long_run_gain
from hfsv_stream.model.signals import BASIS_POINT
from hfsv_stream.ticks.records import Day

_FEWEST_SWEEPS = 2000  # over all chains; a summary's error is then a few hundredths of an sd


@dataclass(frozen=True)
class KnownDay:
    """A day that an earlier fit sampled. `jump_var` holds its draws, in one row."""

    summary: Summary
    iv: float
    jump_var: np.ndarray
    path: np.ndarray


def _checksum(day: Day, constants: Mapping[str, float], settings: FitSettings) -> float:
    choices = settings.delta, settings.noise, settings.leverage, constants["tick"], *at.ROW_OF_PART
    digest = hashlib.blake2b(f"{choices}{POWERS}".encode(), digest_size=6)  # as a float can hold
    for name in ("time", "price", "spread", "stamps", "resumed"):
        digest.update(day.bins[name].tobytes())
    return float(int.from_bytes(digest.digest()))


def _with_noise_times(summary: Summary, factor: float) -> Summary:
    """The same likelihood, in a noise that is this many times as large."""
    scale = np.where(np.arange(len(summary.centre)) == at.NOISE, factor, 1.0)
    centre, slope, curvature = summary
    return Summary(centre * scale, slope / scale, curvature / np.outer(scale, scale))


def _usual_spread2(constants: Mapping[str, float]) -> float:
    """The sampler's noise is that at the usual spread, which changes from night to night."""
    return (constants["spread"] / constants["price"] / BASIS_POINT) ** 2 or 1.0


def recall(
    earlier: SymbolFit | None,
    days: Sequence[Day],
    constants: Mapping[str, float],
    settings: FitSettings,
) -> dict[int, KnownDay]:
    """The days, by position, that need not be sampled again. The newest always is."""
    if earlier is None or not earlier.summaries:
        return {}
    stored, known = earlier.summaries, {}
    places = {checksum: n for n, checksum in enumerate(stored["checksum"].tolist())}
    for position, day in enumerate(days[:-1]):
        if (n := places.get(_checksum(day, constants, settings))) is not None:
            summary = Summary(*(stored[name][n] for name in Summary._fields))
            summary = _with_noise_times(summary, _usual_spread2(constants))
            jump_var = earlier.daily["jump_var"][..., n].ravel()
            known[position] = KnownDay(summary, stored["iv"][n], jump_var, earlier.path[n])
    return known


def keep(
    teams: Sequence[Chains],
    known: Mapping[int, KnownDay],
    fit: SymbolFit,
    days: Sequence[Day],
    settings: FitSettings,
) -> dict[str, np.ndarray]:
    """The `summaries` for the fit that these teams made. Too short a run leaves none."""
    hierarchy, constants = teams[0].hierarchy, fit.constants
    if not hierarchy.market or sum(team.slopes[0].count for team in teams) < _FEWEST_SWEEPS:
        return {}
    found = {position: day.summary for position, day in known.items()}
    for n, position in enumerate(hierarchy.sampled):
        found[position] = summarise([team.slopes for team in teams], n, hierarchy.prior.free)
    iv = fit.daily["iv"] / long_run_gain(fit.posterior["reversion"])[..., None] ** 2
    stored = [_with_noise_times(found[n], 1 / _usual_spread2(constants)) for n in sorted(found)]
    return dict(zip(Summary._fields, map(np.array, zip(*stored, strict=True)), strict=True)) | {
        "checksum": np.array([_checksum(day, constants, settings) for day in days]),
        "iv": np.exp(np.log(iv).mean(axis=(0, 1))),
    }
