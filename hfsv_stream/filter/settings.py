"""What a user may choose about the filter."""

from dataclasses import dataclass

# Under `market` they serve only the price and its jumps; docs/performance.md has the curve.
DEFAULT_PARTICLES = {"market": 128, "paper": 1024}


@dataclass(frozen=True)
class FilterSettings:
    """The choices that, with a calibration and the ticks, fix every estimate.

    Attributes:
        delta: The grid step, in seconds.
        particles: Particles per symbol, rounded up to a multiple of 16.
        horizon: How far `iv_ahead` looks, in seconds.
    """

    delta: float
    particles: int = DEFAULT_PARTICLES["market"]
    seed: int = 0
    horizon: float = 300.0
