"""Choosing among chains that have settled in different places.

Unchanged prices have two explanations: nearly all small moves are hidden, or some larger ones.
A chain seldom crosses from one to the other, and one is usually far likelier. The sampler's own
density cannot say which, since it holds the volatility path. The particles integrate that out.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hfsv_batch.fitting.levels import live_bins
from hfsv_stream.filter.bank import ParticleBank
from hfsv_stream.filter.settings import FilterSettings
from hfsv_stream.model.fit import SymbolFit
from hfsv_stream.ticks.records import Day

_APART = 1.1  # an R-hat that more sweeps will not mend; chains that mix are under 1.05 by then
_CANDIDATES = 12  # as many as the chains that a fit of five days runs


def have_parted(fit: SymbolFit) -> bool:
    """Whether a `market` fit's chains are in different modes, or some are stuck."""
    return fit.model == "market" and any(ratio > _APART for _, ratio in fit.diagnostics.values())


def likeliest_draw(fit: SymbolFit, days: Sequence[Day], seed: int) -> SymbolFit:
    """Of some evenly spaced draws, the one under which the prices are likeliest, as a fit."""
    bins, shape = live_bins(days), fit.posterior["mu"].shape
    before = replace(fit, constants=fit.constants | {"last_day": bins["day"][0] - 1.0})

    def only(place: int) -> SymbolFit:
        at = np.unravel_index(place, shape)
        return replace(before, posterior={k: v[at][None, None] for k, v in fit.posterior.items()})

    def log_likelihood(candidate: SymbolFit) -> float:
        settings = FilterSettings(fit.constants["delta"], seed=seed)
        estimates = ParticleBank([""], [candidate], settings, 1.0).clean(bins)[1]
        return float(np.nansum(estimates["log_score"]))

    places = (np.arange(_CANDIDATES) + 0.5) / _CANDIDATES * np.prod(shape)
    return max(map(only, places.astype(int)), key=log_likelihood)
