"""The time-of-day term of log volatility: a Chebyshev series in a warped clock.

Chebyshev polynomials are finest at their ends, which is where the pattern is steep: the warp
sharpens the open further. A short session keeps the open and the close of a regular one and
loses its middle. Each term averages zero over a regular day, so α stays the mean level.
"""

import numpy as np

from hfsv_stream.lanes import Lanes, clip, exp, fill, log
from hfsv_stream.lanes.compiled import inline

TERMS = 14  # in the sampler and the particles
LEVEL_TERMS = 28  # in the patterns of the level
_WARP = 0.7


def clock(elapsed: np.ndarray, remaining: np.ndarray, session_seconds: float) -> np.ndarray:
    """The series' argument: 1 at the open, −1 at the close. Times are in seconds."""
    length = elapsed + remaining
    part = elapsed / length
    missing = np.maximum(session_seconds - length, 0.0)
    position = (elapsed + missing * part * part * (3 - 2 * part)) / (length + missing)
    return 1 - 2 * position**_WARP


@inline
def clock_lanes(elapsed: Lanes, length: float, session_seconds: float) -> Lanes:
    """`clock` inside a kernel, for a session of `length` seconds; it stops at the close."""
    part = clip(elapsed / length, 1e-9, 1.0)
    missing = max(session_seconds - length, 0.0)
    position = part * (length + missing * part * (3.0 - 2.0 * part)) / (length + missing)
    return 1.0 - 2.0 * exp(_WARP * log(position))


def _polynomials(x: np.ndarray) -> np.ndarray:
    return np.polynomial.chebyshev.chebvander(x, LEVEL_TERMS)[..., 1:]


_DAY = (np.arange(4096) + 0.5) / 4096
MEANS = _polynomials(clock(_DAY, 1 - _DAY, 1.0)).mean(axis=0)
_COARSE_BASIS = _polynomials(clock(_DAY, 1 - _DAY, 1.0)[2::4]) - MEANS


def basis(
    elapsed: np.ndarray, remaining: np.ndarray, session_seconds: float, terms: int = TERMS
) -> np.ndarray:
    """The terms at each time, shaped (time, term): `basis @ season` is the pattern."""
    return (_polynomials(clock(elapsed, remaining, session_seconds)) - MEANS)[..., :terms]


def series(x: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """The pattern with these coefficients, at clock `x`."""
    return np.polynomial.chebyshev.chebval(x, np.r_[-MEANS[: len(terms)] @ terms, terms])


def mean_factor(terms: np.ndarray) -> float:
    """The mean of exp(pattern) over a regular day."""
    return float(np.exp(_COARSE_BASIS[:, : len(terms)] @ terms).mean())


@inline
def pattern(x: Lanes, season: np.ndarray) -> Lanes:
    """`basis @ season` inside a kernel, at clock `x`. The coefficients may be lanes."""
    previous, term, result = fill(1.0), x, fill(0.0)
    for k in range(len(season)):
        result += season[k] * (term - MEANS[k])
        previous, term = term, 2.0 * x * term - previous
    return result
