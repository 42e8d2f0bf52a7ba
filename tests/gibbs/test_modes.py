"""Chains that have parted start again from the likelier place."""

from dataclasses import replace

import numpy as np
import pytest

from hfsv_batch.fitting import modes
from tests.model.law import MARKET, certain_fit, constants, simulate

FIXED = constants(15.0)
RIVAL = MARKET | {"stale_prob": 0.999, "stale_width": 2e-5, "fast_sd": 1.0}


@pytest.mark.parametrize("chain", range(4))
def test_the_true_mode_is_chosen_though_one_chain_in_four_found_it(chain):
    days = simulate(MARKET, FIXED, 2, seed=0).days()
    fits = [certain_fit(MARKET if n == chain else RIVAL, FIXED) for n in range(4)]
    posterior = {name: np.concatenate([fit.posterior[name] for fit in fits]) for name in MARKET}
    chosen = modes.likeliest_draw(replace(fits[0], posterior=posterior), days, seed=0)
    assert chosen.posterior["stale_prob"].item() == MARKET["stale_prob"]
