"""What a user may choose about a fit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from hfsv_stream.model.fit import Model


@dataclass(frozen=True)
class FitSettings:
    """The choices that, with the data, fix one symbol's draws.

    Attributes:
        delta: The grid step, in seconds.
        noise: "estimate", or the value of ξ²; zero is plain stochastic volatility.
        priors: Mean and standard deviation, per second, for any of `mu`, `alpha`, `theta`,
            `tau2`, `xi2` and `rho`. The rest are scaled from the data.
        draws: Draws per chain, unthinned. None samples until the chains have converged.
    """

    delta: float = 5.0
    model: Model = "market"
    noise: Literal["estimate"] | float = "estimate"
    leverage: bool = True
    priors: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    draws: int | None = None
    chains: int = 4
    seed: int = 0
