"""The mean of log volatility: α, an effect for each day, and the time-of-day terms."""

import numpy as np

from hfsv_batch.gibbs import layout as at
from hfsv_batch.gibbs.hierarchy import Hierarchy


def draw(
    products: np.ndarray, u: np.ndarray, hierarchy: Hierarchy, rng: np.random.Generator
) -> np.ndarray:
    """The chains' vectors, with all three drawn from their joint normal conditional.

    `products` is `volatility.mean_information`, shaped (column, column, chain, sampled day).
    """
    places = hierarchy.places
    lower = np.moveaxis(products, (0, 1), (2, 3))
    full = lower + np.tril(lower, -1).swapaxes(2, 3)
    precision, pull = hierarchy.curvature(u), hierarchy.evaluate(u)[1]

    shared = np.r_[at.ALPHA, places.terms]
    precision[:, shared[:, None], shared] += full[:, :, 1:, 1:].sum(axis=1)
    pull[:, shared] += full[:, :, 0, 1:].sum(axis=1)
    own = places.effects[hierarchy.sampled]  # a day's effect has α's regressor, on that day
    precision[:, own, own] += full[:, :, 1, 1]
    precision[:, own[:, None], shared] += full[:, :, 1, 1:]
    precision[:, shared[:, None], own] += full[:, :, 1, 1:].swapaxes(1, 2)
    pull[:, own] += full[:, :, 0, 1]

    drawn = np.r_[shared, places.effects] if hierarchy.market else shared
    precision, pull = precision[:, drawn[:, None], drawn], pull[:, drawn, None]
    noise = np.linalg.cholesky(precision) @ rng.standard_normal(pull.shape)
    moved = u.copy()
    moved[:, drawn] += np.linalg.solve(precision, pull + noise)[..., 0]
    return moved
