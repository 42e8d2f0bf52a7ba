"""The level stage: volatility, integrated variance and forecasts of the `market` model."""
