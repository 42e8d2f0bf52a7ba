"""The priors at each Δ against Monte Carlo, and the maps between units."""

import warnings

import numpy as np
import pytest
from scipy import special, stats

from hfsv_batch.fitting import priors, units
from hfsv_batch.fitting.settings import FitSettings
from hfsv_batch.gibbs import layout as at
from hfsv_batch.gibbs.prior import Prior
from hfsv_stream.errors import PriorWarning
from hfsv_stream.model.fit import MEANINGS
from tests.gibbs import rig
from tests.model.law import BP, MARKET, PAPER, constants, per_bin

SURVEYED = constants(5.0, tick=0.01, spread=0.02, typical_move=1e-4, bounce=0.0)
DELTAS = [0.1, 1.0, 5.0, 60.0, 300.0]
GIVEN = {
    "mu": (1.7e-9, 1e-8),
    "alpha": (-9.546, 10.0),
    "theta": (5.6e-4, 3e-4),
    "tau2": (1.3e-4, 1e-4),
    "xi2": (2.5e-7, 1e-7),
    "rho": (0.0, 0.3),
}


def moments_of(law, value, low=-45.0, high=25.0):
    """The mean and sd of `value(u)` under a law, by quadrature of the sampler's own density."""
    for _ in range(3):  # closing in on the mass
        u = np.linspace(low, high, 20_001)
        density = Prior({0: law}).log_density(np.tile(u[:, None], at.PARAMETERS))
        held = u[density > density.max() - 60]
        low, high = held[0] - (u[1] - u[0]), held[-1] + (u[1] - u[0])
    weights = special.softmax(density)
    mean = weights @ value(u)
    return mean, np.sqrt(weights @ (value(u) - mean) ** 2)


def gamma(mean, sd, rng):
    return rng.gamma((mean / sd) ** 2, sd**2 / mean, 400_000)


@pytest.mark.parametrize("k", rig.PAPER_PRIORS)
def test_each_family_has_scipys_moments(k):
    law, reference, link = rig.PAPER_PRIORS[k]
    value = {None: np.asarray, "log": np.exp, "logit": special.expit}[link]
    assert moments_of(law, value) == pytest.approx((reference.mean(), reference.std()), rel=1e-4)


@pytest.mark.parametrize("delta", DELTAS)
def test_the_prior_at_any_delta_has_the_moments_of_the_continuous_one(delta):
    rng = np.random.default_rng(0)
    laws = priors.at_delta(SURVEYED, FitSettings(delta, "paper", priors=GIVEN)).laws
    named = {name: rng.normal(*GIVEN[name], 400_000) for name in ("mu", "alpha", "rho")}
    named |= {name: gamma(*GIVEN[name], rng) for name in ("theta", "tau2", "xi2")}
    law = per_bin(named, constants(delta))
    for k, value, drawn in [
        (at.DRIFT, np.asarray, law.mu),
        (at.ALPHA, np.asarray, law.alpha),
        (at.DECAY, special.expit, 1 - law.theta),
        (at.TAU2, np.exp, law.tau**2),
        (at.NOISE, np.exp, law.noise),
        (at.RHO, lambda u: np.tanh(u / 2), law.rho),
    ]:
        mean, sd = moments_of(laws[k], value, -100, 100)
        assert mean == pytest.approx(drawn.mean(), abs=4 * stats.sem(drawn))
        assert sd == pytest.approx(drawn.std(), rel=0.01)


@pytest.mark.parametrize("delta", DELTAS)
@pytest.mark.parametrize(
    "theta",
    [(5.6e-4, 1e-3), (1e-6, 1e-8), (1e-6, 1e-3), (1e-3, 1e-7), (0.01, 0.1), (0.1, 0.05)],
    ids=str,
)
def test_a_truncated_normal_keeps_the_mean_and_the_nearest_sd(theta, delta):
    drawn = -np.expm1(-gamma(*theta, np.random.default_rng(0)) * delta)
    mean, sd = priors.decay_moments(theta, delta)
    if theta[1] < 100 * theta[0]:  # a wilder gamma's moments lie in draws too rare to see
        assert (mean, sd) == pytest.approx((drawn.mean(), drawn.std()), rel=0.03, abs=1e-3 * mean)

    law, reached = priors.match_truncated_normal(mean, sd)
    found = moments_of(law, special.expit)
    assert found == pytest.approx((mean, reached), rel=0.02, abs=1e-3 * mean)
    assert reached <= 1.001 * sd
    assert reached == pytest.approx(sd, rel=0.01, abs=1e-3 * mean) or law.s2 == 0  # an exponential


@pytest.mark.filterwarnings("ignore::hfsv_stream.errors.PriorWarning")
def test_a_half_life_far_below_delta_still_gives_a_proper_prior():
    law = priors.at_delta(SURVEYED, FitSettings(300.0, priors={"theta": (1.0, 0.1)})).laws[at.DECAY]
    assert 0.99 < moments_of(law, special.expit)[0] < 1


def test_the_papers_prior_for_theta_cannot_be_matched_and_says_so():
    with pytest.warns(PriorWarning, match="theta.*56%"):
        priors.at_delta(SURVEYED, FitSettings(priors={"theta": (5.6e-4, 1e-3)}))


@pytest.mark.parametrize("model", ["paper", "market"])
@pytest.mark.parametrize("delta", DELTAS)
def test_the_default_priors_are_proper_and_quiet(delta, model):
    with warnings.catch_warnings(action="error"):
        prior = priors.at_delta(SURVEYED, FitSettings(delta, model))
    for law in prior.laws.values():
        mean, sd = moments_of(law, np.asarray)
        assert abs(mean) < 15 and 0 < sd < 3


@pytest.mark.parametrize("delta", DELTAS)
@pytest.mark.parametrize("named", [PAPER, MARKET], ids=["paper", "market"])
def test_units_go_there_and_back_and_mean_what_the_model_says(named, delta):
    floor, x = rig.FLOOR * BP**2, np.full(at.PARAMETERS, at.OFF)
    x[at.REVERSION] = 0.0
    for k, value in units.from_posterior(named, delta, floor).items():
        x[k] = value

    expected = vars(per_bin(named, constants(delta, noise_floor=floor)))
    for name, value in vars(rig.law_of(x)).items():
        if named is MARKET or name not in ("fast_theta", "width"):
            assert value == pytest.approx(expected[name], rel=1e-6, abs=1e-15), name

    back = units.to_posterior(x, delta, floor, named is MARKET)
    assert set(named) <= set(MEANINGS)
    assert back == pytest.approx({name: named[name] for name in back}, rel=1e-9, abs=0)
