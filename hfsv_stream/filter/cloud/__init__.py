"""The particle stage: the price behind the noise, its jumps, and all of the `paper` model."""
