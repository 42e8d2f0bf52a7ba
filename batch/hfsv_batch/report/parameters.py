"""Figures of the parameters: prior beside posterior, and traces."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from hfsv_batch.fitting import priors
from hfsv_batch.fitting.settings import FitSettings
from hfsv_batch.report.canvas import BLUE, ORANGE, legend_above, panels
from hfsv_batch.summary.quantities import human_units
from hfsv_stream.model.fit import SymbolFit
from hfsv_stream.ticks.hours import Market

_TRACE_POINTS = 400


def prior_and_posterior(fit: SymbolFit, market: Market) -> Figure:
    """A histogram of each main parameter's draws, under its prior's density."""
    units = human_units(market.seconds_per_year, fit)
    names = [name for name in units if np.ptp(fit.posterior[name])]
    figure, grid = panels(len(names), 1.9)
    for axes, name in zip(grid, names, strict=True):
        draws, convert = fit.posterior[name].ravel().astype(float), units[name].convert
        shown = convert(draws)
        tail = 0.03 if name == "theta" else 0.001  # a half-life has a long one
        density, edges = np.histogram(shown, 32, tuple(np.quantile(shown, [0.001, 1 - tail])))
        density = density / (draws.size * np.diff(edges))
        axes.stairs(density, edges, fill=True, color=BLUE, alpha=0.75, label="posterior")
        margin = 0.3 * (edges[-1] - edges[0])
        low = edges[0] - margin if name in ("mu", "rho") else max(edges[0] - margin, 0)
        axes.set(title=units[name].title, yticks=[], xlim=(low, edges[-1] + margin))
        axes.set_ylim(-0.02 * density.max(), 1.15 * density.max())
        if name in fit.priors:
            prior = prior_distribution(name, fit)
            raw = _beyond(draws, positive=name in ("theta", "tau2", "xi2"))
            at = convert(raw)
            height = np.abs(np.diff(prior.cdf(raw)) / np.diff(at))
            axes.plot((at[1:] + at[:-1]) / 2, height, color=ORANGE, lw=1.8, label="prior")
        axes.spines["left"].set_visible(False)
        axes.locator_params(axis="x", nbins=5)
    legend_above(figure, grid[0])
    return figure


def prior_distribution(name: str, fit: SymbolFit) -> Any:
    """A parameter's prior in continuous time: the member of its family with the fit's moments."""
    mean, sd = fit.priors[name]
    if name in ("mu", "alpha"):
        return stats.norm(mean, sd)
    if name == "rho":
        shape = max((1 / sd**2 - 1) / 2, 1)
        return stats.beta(shape, shape, loc=-1, scale=2)
    relative_var = (sd / mean) ** 2
    if name == "theta":
        return stats.gamma(1 / relative_var, scale=mean * relative_var)
    floor = fit.constants["noise_floor"] if name == "xi2" else 0.0
    if name == "xi2" and (mean, sd) == priors.moments(fit.constants, FitSettings())[name]:
        return stats.lognorm(np.log1p(relative_var) ** 0.5, floor, mean / (1 + relative_var) ** 0.5)
    return stats.invgamma(2 + 1 / relative_var, floor, mean * (1 + 1 / relative_var))


def _beyond(draws: np.ndarray, positive: bool) -> np.ndarray:
    """A grid that reaches well past the draws on both sides."""
    values = np.log(draws) if positive else draws
    grid = np.linspace(values.min() - np.ptp(values), values.max() + np.ptp(values), 400)
    return np.exp(grid) if positive else grid


def traces(moving: Mapping[str, np.ndarray]) -> Figure:
    """Draws against their number, a colour to a chain."""
    figure, grid = panels(len(moving), 1.45)
    for axes, (name, draws) in zip(grid, moving.items(), strict=True):
        numbers = np.arange(0, draws.shape[1], -(-draws.shape[1] // _TRACE_POINTS))
        axes.plot(numbers, draws[:, numbers].T, lw=0.6, alpha=0.8)
        axes.set_title(name, loc="right")
        axes.margins(x=0)
        axes.locator_params(nbins=4)
        axes.ticklabel_format(axis="y", scilimits=(-3, 4))
    return figure
