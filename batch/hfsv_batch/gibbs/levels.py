"""The mean of log volatility: α, a level for each day, and the time-of-day terms."""

import numpy as np
from scipy.special import expit

from hfsv_batch.gibbs import layout as at
from hfsv_stream.model import season

SEASON_SCALE = 0.4
SEASON_SD = SEASON_SCALE / np.arange(1, season.TERMS + 1)  # the prior prefers a smooth pattern


def level_precision(x: np.ndarray, days: int) -> np.ndarray:
    """The prior precision of each chain's day levels, a stationary AR(1): (chain, day, day)."""
    memory = expit(x[:, at.LEVEL_MEMORY])[:, None, None]
    variance = np.exp(2 * x[:, at.LEVEL_SD])[:, None, None]
    innovations = np.eye(days) - memory * np.eye(days, k=-1)
    innovations[:, 1:] /= np.sqrt(1 - memory**2)
    return innovations.swapaxes(1, 2) @ innovations / variance


def level_log_prior(x: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """log p(day levels | their sd and memory), for each chain."""
    memory, log_sd = expit(x[:, at.LEVEL_MEMORY]), x[:, at.LEVEL_SD]
    days, unexplained = levels.shape[1], 1 - memory**2
    innovations = levels[:, 1:] - memory[:, None] * levels[:, :-1]
    squares = levels[:, 0] ** 2 + (innovations**2).sum(axis=1) / unexplained
    return -days * log_sd - 0.5 * ((days - 1) * np.log(unexplained) + squares * np.exp(-2 * log_sd))


def draw_change(
    products: np.ndarray,
    x: np.ndarray,
    levels: np.ndarray,
    terms: np.ndarray,
    alpha_prior: tuple[float, float],
    rng: np.random.Generator,
) -> np.ndarray:
    """Draw the change in (α, season terms, day levels) from their joint normal conditional.

    Args:
        products: `volatility.level_information`, shaped (column, column, chain, day).
        x: The parameters.
        levels: The day levels, shaped (chain, day), or (chain, 0) in a model without them.
        terms: The season's coefficients, shaped (chain, term).
        alpha_prior: The mean and sd of α.
        rng: The source of the draw.
    """
    lower = np.moveaxis(products, (0, 1), (2, 3))
    full = lower + np.tril(lower, -1).swapaxes(2, 3)
    (chains, days), shared = levels.shape, 1 + terms.shape[1]

    prior = np.zeros((chains, shared + days, shared + days))
    prior[:, :shared, :shared] = np.diag(np.r_[alpha_prior[1], SEASON_SD[: shared - 1]] ** -2.0)
    prior[:, shared:, shared:] = level_precision(x, days)
    now = np.concatenate([x[:, [at.ALPHA]] - alpha_prior[0], terms, levels], axis=1)

    precision, pull = prior.copy(), -prior @ now[..., None]
    precision[:, :shared, :shared] += full[:, :, 1:, 1:].sum(axis=1)
    pull[:, :shared, 0] += full[:, :, 0, 1:].sum(axis=1)
    own = np.arange(shared, shared + days)  # a day's level has α's regressor, on that day
    precision[:, own, own] += full[:, :days, 1, 1]
    precision[:, shared:, :shared] = full[:, :days, 1, 1:]
    precision[:, :shared, shared:] = full[:, :days, 1, 1:].swapaxes(1, 2)
    pull[:, shared:, 0] += full[:, :days, 0, 1]

    noise = np.linalg.cholesky(precision) @ rng.standard_normal(pull.shape)
    return np.linalg.solve(precision, pull + noise)[..., 0]
