"""Elementary functions of lanes, as polynomials, good to a few float32 roundings."""

import math

from hfsv_stream.lanes.compiled import inline
from hfsv_stream.lanes.vector import Lanes, from_bits, nearest, to_bits, where

_LOG_2 = math.log(2)
_EXPONENT_STEP = 2.0**23  # what doubling a float32 adds to its bit pattern
_EXPONENT_BIAS = 127.0


@inline
def maximum(a: Lanes, b: Lanes) -> Lanes:
    """The larger of each pair; `b` where `a` is NaN."""
    return where(a > b, a, b)


@inline
def minimum(a: Lanes, b: Lanes) -> Lanes:
    """The smaller of each pair; `b` where `a` is NaN."""
    return where(a < b, a, b)


@inline
def clip(x: Lanes, low: float, high: float) -> Lanes:
    """`x`, held between two bounds."""
    return minimum(maximum(x, low), high)


@inline
def _power_of_two(n: Lanes) -> Lanes:
    return to_bits(n * _EXPONENT_STEP + _EXPONENT_BIAS * _EXPONENT_STEP)


@inline
def exp(x: Lanes) -> Lanes:
    """eˣ = 2ⁿ eʳ with |r| ≤ ½ log 2. It saturates at e^±60, so products stay normal numbers."""
    x = clip(x, -60.0, 60.0)
    n = nearest(x * (1 / _LOG_2))
    r = x - n * _LOG_2
    tail = 1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720)))
    return (1.0 + r * (1.0 + r * (0.5 + r * tail))) * _power_of_two(n)


@inline
def log(x: Lanes) -> Lanes:
    """log x = n log 2 + 2 artanh((m − 1)/(m + 1)), for a positive x = 2ⁿ m with m near 1."""
    n = nearest(from_bits(x) * (1 / _EXPONENT_STEP) - _EXPONENT_BIAS)
    m = x * _power_of_two(-n)
    t = (m - 1.0) / (m + 1.0)
    u = t * t
    return n * _LOG_2 + t * (2.0 + u * (2 / 3 + u * (2 / 5 + u * (2 / 7))))


@inline
def logistic(x: Lanes) -> Lanes:
    """1 / (1 + e⁻ˣ)."""
    return 1.0 / (1.0 + exp(-x))
