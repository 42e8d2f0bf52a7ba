"""Convergence diagnostics for draws shaped (chain, draw).

Both follow Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021). Each chain is split in two, so
that a drift shows as disagreement, and draws are replaced by the normal scores of their ranks, so
that heavy tails do no harm. With n draws a chain, W the mean variance within chains and B the
variance of the chains' means:

    V = W (n − 1)/n + B        R-hat = √(V / W)        ρ_t = 1 − (W − mean autocovariance_t) / V

and ESS is the number of draws over 1 + 2 Σ ρ_t, with the sum cut off by Geyer's monotone rule.
"""

import math

import numpy as np
from scipy import fft, special

MAX_RHAT = 1.01
MIN_ESS = 400.0


def ess(draws: np.ndarray) -> float:
    """The bulk effective sample size; NaN for draws that are too few, constant or not finite."""
    if not _can_be_judged(draws):
        return math.nan
    scores = _normal_scores(_split(draws))
    correlation = _autocorrelation(scores)
    pairs = correlation[: 2 * max((len(correlation) - 1) // 2, 1)].reshape(-1, 2).sum(axis=1)
    negative = np.flatnonzero(pairs <= 0)
    cut = negative[0] if negative.size else len(pairs) - 1
    time = 2 * np.minimum.accumulate(pairs[:cut]).sum() - 1 + max(correlation[2 * cut], 0)
    return float(scores.size / max(time, 1 / math.log10(scores.size)))


def rhat(draws: np.ndarray) -> float:
    """The worse R-hat of location and of scale; NaN where `ess` is. One chain will do."""
    if not _can_be_judged(draws):
        return math.nan
    halves = _split(draws)
    folded = np.abs(halves - np.median(halves))
    return float(np.fmax(_rhat(_normal_scores(halves)), _rhat(_normal_scores(folded))))


def _can_be_judged(draws: np.ndarray) -> bool:
    return draws.shape[1] >= 4 and bool(np.isfinite(draws).all()) and np.ptp(_split(draws)) > 0


def _split(draws: np.ndarray) -> np.ndarray:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """Blom's scores. Ties, which every rejected proposal makes, share their mean rank."""
    _, position, ties = np.unique(draws, return_inverse=True, return_counts=True)
    ranks = np.cumsum(ties) - (ties - 1) / 2
    return special.ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))[position].reshape(draws.shape)


def _variances(chains: np.ndarray) -> tuple[np.float64, np.float64]:
    """W and V."""
    length = chains.shape[1]
    within = chains.var(axis=1, ddof=1).mean()
    return within, within * (length - 1) / length + chains.mean(axis=1).var(ddof=1)


def _rhat(chains: np.ndarray) -> np.float64:
    within, pooled = _variances(chains)
    with np.errstate(divide="ignore", invalid="ignore"):  # chains that never move
        return np.sqrt(pooled / within)


def _autocorrelation(chains: np.ndarray) -> np.ndarray:
    length = chains.shape[1]
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(chains - chains.mean(axis=1, keepdims=True), padded)
    covariance = fft.irfft((np.abs(spectrum) ** 2).mean(axis=0), padded)[:length] / length
    within, pooled = _variances(chains)
    correlation = 1 - (within - covariance) / pooled
    correlation[0] = 1
    return correlation
