"""The fits that the paper's studies make: its model and priors, under three views of the noise."""

import math
import warnings
from typing import Literal

from hfsv_batch.fitting import run
from hfsv_batch.fitting.prior_file import Priors
from hfsv_batch.fitting.settings import FitSettings
from hfsv_stream.errors import HfsvWarning
from hfsv_stream.model.fit import SymbolFit
from hfsv_stream.simulation.days import MARKET
from hfsv_stream.ticks.records import Day

PRIORS = Priors("paper").per_second("", math.nan, MARKET.seconds_per_year)
CHAINS = 16  # on one day, these fill the vector lanes and cost no more than one
VARIANTS = ("ξ² = 0", "ξ² fixed", "ξ² estimated")


def paper_fit(
    day: Day,
    delta: float,
    variant: str,
    draws: int,
    seed: int,
    **priors: tuple[float, float],
) -> SymbolFit:
    """Fit one day. `priors` replace the paper's, and a fixed ξ² is its prior mean."""
    priors = PRIORS | priors
    noises: tuple[Literal["estimate"] | float, ...] = 0.0, priors["xi2"][0], "estimate"
    noise = noises[VARIANTS.index(variant)]
    settings = FitSettings(delta, "paper", noise, True, priors, draws, CHAINS, seed)
    # The studies misfit the noise on purpose, and fix their number of draws.
    with warnings.catch_warnings(action="ignore", category=HfsvWarning):
        return run.fit_symbol([day], settings, session_seconds=MARKET.session_seconds)
