"""Short days in the sampler's lanes, with every latent path open to a test."""

import numpy as np
from scipy import stats
from scipy.special import expit

from hfsv_batch.fitting.units import SOURCES
from hfsv_batch.gibbs import layout as at
from hfsv_batch.gibbs import prior as laws
from hfsv_batch.gibbs.hierarchy import Hierarchy
from hfsv_batch.gibbs.panel import day_data
from hfsv_batch.gibbs.sweep import Chains
from hfsv_stream.lanes import WIDTH
from hfsv_stream.model.price import PARTS
from hfsv_stream.model.signals import event_variances
from tests.model.law import Law, constants, make_bins

FIXED = constants(5.0, session=200.0, day_sd=0.0025, spread=0.02, tick=0.01)
FLOOR = 0.05

# For each parameter: the sampler's prior, SciPy's, and the map from the first's variable to the
# second's. They are tight, so that a few dozen bins and the prior both matter.
PAPER_PRIORS = {
    at.DRIFT: (laws.normal(0.1, 0.2), stats.norm(0.1, 0.2), None),
    at.ALPHA: (laws.normal(0.3, 0.4), stats.norm(0.3, 0.4), None),
    at.DECAY: (laws.truncated_normal(15, 50), stats.truncnorm(-1.5, 8.5, 0.15, 0.1), "logit"),
    at.TAU2: (laws.inverse_gamma(0.08, 0.04), stats.invgamma(6, scale=0.4), "log"),
    at.RHO: (laws.beta(3, 7), stats.beta(3, 7), "logit"),
    at.NOISE: (laws.inverse_gamma(0.4, 0.2), stats.invgamma(6, scale=2), "log"),
}
MARKET_PRIORS = PAPER_PRIORS | {
    k: (laws.normal(*moments), stats.norm(*moments), None)
    for k, moments in {
        at.FAST_DECAY: (0.0, 0.7),
        at.FAST_SD: (-1.0, 0.4),
        at.STALE_WIDTH: (0.0, 0.4),
        at.STALE_PROB: (0.5, 0.8),
        at.ROW_OF_PART["tick_clock"]: (0.0, 1.0),
        at.REVERSION: (0.15, 0.15),
        at.JUMP_ODDS: (-3.0, 0.6),
        at.OUTLIER_ODDS: (-2.7, 0.6),
        at.EFFECT_SD: (-1.2, 0.4),
        at.EFFECT_MEMORY: (0.7, 0.7),
    }.items()
}


def priors_of(market):
    return MARKET_PRIORS if market else PAPER_PRIORS


def from_quantiles(market, quantiles):
    """The parameters that lie at these quantiles of their priors, shaped (..., parameter)."""
    x = np.full(quantiles.shape, at.OFF)
    x[..., at.REVERSION] = 0.0
    for k, (_, law, link) in priors_of(market).items():
        value = law.ppf(quantiles[..., k])
        x[..., k] = np.log(value / (1 - value * (link == "logit"))) if link else value
    return x


def normal_scores(market, x):
    """Parameters, by name, mapped so that their priors are standard normal."""
    names = {k: name for name, k in SOURCES.items()}
    inverse = {None: np.asarray, "log": np.exp, "logit": expit}
    return {
        names[k]: stats.norm.ppf(law.cdf(inverse[link](x[..., k])))
        for k, (_, law, link) in priors_of(market).items()
    }


def law_of(x, day_effect=0.0, day_noise=0.0):
    """What the sampler's parameters, on the first axis of `x`, stand for."""
    return Law(
        mu=x[at.DRIFT],
        alpha=x[at.ALPHA] + day_effect,
        theta=expit(-x[at.DECAY]),
        tau=np.exp(x[at.TAU2] / 2),
        rho=np.tanh(x[at.RHO] / 2),
        noise=np.exp(x[at.NOISE] + day_noise),
        floor=FLOOR,
        fast_theta=expit(-x[at.FAST_DECAY]),
        fast_sd=np.exp(x[at.FAST_SD]),
        width=np.exp(x[at.STALE_WIDTH]),
        stale_prob=expit(x[at.STALE_PROB]),
        tick_clock=PARTS["tick_clock"].most * expit(x[at.ROW_OF_PART["tick_clock"]]),
        reversion=x[at.REVERSION],
        jump_odds=np.exp(x[at.JUMP_ODDS]),
        outlier_odds=np.exp(x[at.OUTLIER_ODDS]),
    )


def awkward_day(market, count, seed):
    """Bins that are empty at both ends and between, with a break; for `market`, stale ones too."""
    rng = np.random.default_rng(seed)
    moves = 2e-4 * rng.standard_normal(count) * (rng.random(count) > 0.3 * market)
    prices = 100 * np.exp(moves.cumsum())
    prices[[0, 4, 5, count // 2, count - 4, count - 1]] = np.nan
    spread = rng.choice([0.01, 0.02, 0.03], count) * market
    return make_bins(prices, 5.0, 0, rng.integers(1, 6, count), spread, resumed_at=count // 2)


def make_chains(market, days, x, kind=Chains, summaries=None):
    prior = laws.Prior({k: law for k, (law, _, _) in priors_of(market).items()})
    fixed = np.array([(market, FLOOR, *event_variances(FIXED), 1e-10)], at.CONSTANTS)
    data = [day_data(bins, FIXED) for bins in days]
    hierarchy = Hierarchy(prior, market, len(days), summaries)
    u = np.pad(x, ((0, 0), (0, hierarchy.places.size - at.PARAMETERS)))
    return kind([data[n] for n in hierarchy.sampled], fixed, hierarchy, u, np.random.default_rng(1))


def parts(chains):
    """Views of the chains' parameters, terms, day effects and day noises."""
    places = chains.hierarchy.places
    return np.split(chains.u, [at.PARAMETERS, places.effects[0], places.noises[0]], axis=1)


def _rows(store, field):
    return store[:, field].reshape(len(store), -1, WIDTH).swapaxes(0, 1)


def get(chains, field):
    """A latent path, shaped (row, chain, day). The lanes must be full."""
    rows = _rows(chains.panel.latent, field)
    return rows.reshape(len(rows), *chains.panel.shape).astype(float)


def put(chains, field, values, store="latent"):
    """Set the first rows of a path, from values that broadcast to (row, chain, day)."""
    values = np.broadcast_to(values, (len(values), *chains.panel.shape))
    rows = _rows(getattr(chains.panel, store), field)
    rows[: len(values)] = values.reshape(len(values), -1, WIDTH)


def assert_normal(draws, mean, cov):
    """Rows of `draws` must have this mean and covariance, to within Monte Carlo error."""
    white = np.linalg.solve(np.linalg.cholesky(cov), (draws - mean).T)
    size, count = white.shape
    assert np.abs(white.mean(axis=1)).max() < 4.5 / np.sqrt(count)
    errors = (white @ white.T / count - np.eye(size)) / np.sqrt(1 + np.eye(size))
    assert np.abs(errors).max() < 5 / np.sqrt(count)
    assert abs(np.mean(white**2) - 1) < 4 * np.sqrt(2 / white.size)


def conditional(wanted, shown, values):
    """The law of one affine map of standard normals, given the values of another.

    A map is a matrix whose first column is its constant.
    """
    a, b = wanted[:, 1:], shown[:, 1:]
    gain = np.linalg.solve(b @ b.T, b @ a.T).T
    return wanted[:, 0] + gain @ (values - shown[:, 0]), a @ a.T - gain @ b @ a.T


def log_density(shown, values):
    """Of an affine map of standard normals at these values, without its powers of 2π."""
    cov, gap = shown[:, 1:] @ shown[:, 1:].T, values - shown[:, 0]
    return -0.5 * (np.linalg.slogdet(cov)[1] + gap @ np.linalg.solve(cov, gap))
