"""The filter's options as people write them."""

from dataclasses import dataclass

from hfsv_stream.errors import InputError
from hfsv_stream.filter.settings import DEFAULT_PARTICLES, FilterSettings
from hfsv_stream.ticks.durations import seconds

MAX_PARTICLES = 1 << 20


@dataclass(frozen=True, kw_only=True)
class FilterOptions:
    """The choices that, with a calibration and the ticks, fix every estimate."""

    delta: str | None = None
    """The grid step, such as 1s. The default is the calibration's."""
    particles: int | None = None
    """Particles for each symbol; more cost time. The default is 128, or 1024 for `paper`."""
    seed: int = FilterSettings.seed
    """The same seed gives the same estimates."""
    horizon: str = "5min"
    """How far iv_ahead and the moves look."""

    def __post_init__(self) -> None:
        if self.particles is not None and not 16 <= self.particles <= MAX_PARTICLES:
            raise InputError(
                f"--particles {self.particles} is out of range; use 16 to {MAX_PARTICLES:,}"
            )
        if not 0 <= self.seed < 2**63:
            raise InputError(f"--seed {self.seed} is out of range; use 0 or more, below 2**63")
        self.settings(1.0, "market")

    def settings(self, fitted_delta: float, model: str) -> FilterSettings:
        """The options in seconds, for a calibration with this grid step and model."""
        delta = fitted_delta if self.delta is None else seconds(self.delta, "--delta")
        particles = self.particles or DEFAULT_PARTICLES[model]
        return FilterSettings(delta, particles, self.seed, seconds(self.horizon, "--horizon"))
