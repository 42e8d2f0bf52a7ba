"""A fit in a few numbers, and in the words and units that people use."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hfsv_batch.fitting.diagnostics import ess, rhat
from hfsv_stream.calibration import Calibration
from hfsv_stream.model.fit import SymbolFit
from hfsv_stream.model.usual import usual_variance
from hfsv_stream.ticks.hours import Market
from hfsv_stream.writing.text import TextTable
from hfsv_stream.writing.text import printable as printable


@dataclass(frozen=True)
class Interval:
    """A posterior mean, with the central 95% interval."""

    mean: float
    lo: float
    hi: float

    @classmethod
    def of(cls, draws: np.ndarray) -> "Interval":
        lo, hi = np.quantile(draws, [0.025, 0.975]).tolist()
        return cls(lo if np.ptp(draws) == 0 else float(draws.mean(dtype=float)), lo, hi)


@dataclass(frozen=True)
class Unit:
    """A parameter as people quote it."""

    title: str
    convert: Callable[[np.ndarray], np.ndarray]


def human_units(seconds_per_year: float, fit: SymbolFit | None = None) -> dict[str, Unit]:
    """The unit of each of the six parameters that every model has.

    A `market` fit's volatility is a root mean square, like `vol_usual`; exp(alpha) is a median.
    """
    percent = 100 * seconds_per_year**0.5
    if fit is not None and fit.model == "market":
        percent *= math.sqrt(usual_variance(fit)) / math.exp(np.median(fit.posterior["alpha"]))
    return {
        "alpha": Unit("Annual volatility, %", lambda alpha: percent * np.exp(alpha)),
        "theta": Unit("Half-life, minutes", lambda theta: math.log(2) / 60 / theta),
        "tau2": Unit("Vol of vol over a minute, %", lambda tau2: 100 * np.sqrt(60 * tau2)),
        "xi2": Unit("Noise, basis points", lambda xi2: 1e4 * np.sqrt(xi2)),
        "rho": Unit("Leverage correlation", lambda rho: rho),
        "mu": Unit("Annual drift, %", lambda mu: 100 * mu * seconds_per_year),
    }


def summarise(fit: SymbolFit) -> dict[str, Any]:
    """One symbol's part of `hfsv summary --json`. NaN stands for what cannot be judged."""
    days = [
        {"date": date.isoformat()}
        | {name: vars(Interval.of(draws[..., day])) for name, draws in fit.daily.items()}
        for day, date in enumerate(fit.dates)
    ]
    return {"parameters": _parameters(fit), "days": days}


def _parameters(fit: SymbolFit) -> dict[str, dict[str, float]]:
    parameters = {}
    for name, draws in _scalars(fit):
        interval = Interval.of(draws)
        effective, agreement = fit.diagnostics.get(name) or (ess(draws), rhat(draws))
        parameters[name] = {
            "mean": interval.mean,
            "sd": float(draws.std(ddof=1, dtype=float)) if np.ptp(draws) else 0.0,
            "lo": interval.lo,
            "hi": interval.hi,
            "ess": effective,
            "rhat": agreement,
        }
    return parameters


def _scalars(fit: SymbolFit) -> Iterator[tuple[str, np.ndarray]]:
    for name, draws in fit.posterior.items():
        if draws.ndim == 2:
            yield name, draws
        else:
            yield from ((f"{name}[{term}]", draws[..., term]) for term in range(draws.shape[2]))


def human_table(fit: SymbolFit, market: Market) -> TextTable:
    """The main parameters as people quote them. Medians, since a half-life has a long tail."""
    table = [["In plain units", "median", "2.5%", "97.5%"]]
    for name, unit in human_units(market.seconds_per_year, fit).items():
        points = np.quantile(unit.convert(fit.posterior[name]), [0.5, 0.025, 0.975])
        table.append([unit.title, *map(significant, points)])
    return table


def parameter_table(fit: SymbolFit) -> TextTable:
    """Every scalar parameter as it is stored, with its diagnostics."""
    table = [["Per second", "mean", "sd", "2.5%", "97.5%", "ESS", "R-hat"]]
    for name, row in _parameters(fit).items():
        if name in fit.posterior:
            moments = (significant(row[key], 4) for key in ("mean", "sd", "lo", "hi"))
            judged = f"{row['ess']:,.0f}", f"{row['rhat']:.3f}"
            table.append([name, *moments, *(text.replace("nan", "-") for text in judged)])
    return table


def day_table(fit: SymbolFit, market: Market) -> TextTable:
    """Each day's integrated variance and squared jumps."""
    table = [["Day", "IV", "2.5%", "97.5%", "jump var", "annual vol, %"]]
    for day, date in enumerate(fit.dates):
        iv = Interval.of(fit.daily["iv"][..., day])
        variances = iv.mean, iv.lo, iv.hi, fit.daily["jump_var"][..., day].mean()
        volatility = significant(float(annual_percent(iv.mean, market)))
        table.append([f"{date}", *(f"{v:.2e}" if v else "0" for v in variances), volatility])
    return table


def choices_line(calibration: Calibration) -> str:
    """The choices behind a calibration, as one line."""
    market, noise = calibration.market, calibration.noise
    parts = [
        f"{calibration.model} model",
        "mid-quotes" if calibration.price == "mid" else "trades",
        f"{calibration.delta:g} s bins",
        " ".join(filter(None, (market.calendar, market.hours, market.timezone))),
        "" if noise == "estimate" else f"noise variance held at {noise:g}" if noise else "no noise",
        "" if calibration.leverage else "no leverage",
        f"seed {calibration.seed}",
    ]
    return ", ".join(filter(None, parts))


def days_and_draws(fit: SymbolFit) -> str:
    """The days of a fit, and its draws."""
    first, last = fit.dates[0], fit.dates[-1]
    days = f"{first}" if first == last else f"{len(fit.dates)} days, {first} to {last}"
    chains, draws = fit.posterior["alpha"].shape
    return f"{days}; {chains} chain{'s' * (chains > 1)} of {draws:,} draws"


def annual_percent(daily_variance: Any, market: Market) -> np.ndarray:
    """The volatility of a year of such days."""
    return 100 * np.sqrt(daily_variance * market.seconds_per_year / market.session_seconds)


def significant(value: float, digits: int = 3) -> str:
    """So many significant digits, without an exponent for sizes that people write out."""
    if math.isnan(value):
        return "-"
    if 10 ** (digits - 1) - 0.05 <= abs(value) < 1e7:
        return f"{value:,.0f}"
    return f"{value:#.{digits}g}" if value else "0"
