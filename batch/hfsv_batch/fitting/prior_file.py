"""Priors in the units that people use, and their translation into moments per second.

With Y the trading seconds in a year:

    α̂ = log(annual volatility) − ½ log Y        an index V stands for a volatility of log(1 + V/100)
    θ̂ = log 2 / half-life
    τ̂² = 2 θ̂ s²                                 s is the stationary sd of log volatility
    ξ = max(spread, tick) / (2 price)
"""

import math
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct

from hfsv_stream.errors import InputError

_Positive = Annotated[float, Meta(ge=1e-12, le=1e12)]
_Name = Literal["mu", "alpha", "theta", "tau2", "xi2", "rho"]
_FLAT_RHO_SD = 1 / math.sqrt(3)


class _Moments(Struct, frozen=True, forbid_unknown_fields=True):
    mean: Annotated[float, Meta(ge=-1e3, le=1e3)]
    sd: Annotated[float, Meta(ge=1e-30, le=1e3)]


class _Beliefs(Struct, frozen=True, forbid_unknown_fields=True):
    """One table of the file. An uncertainty is a standard deviation as a share of the mean."""

    annual_volatility: Annotated[float, Meta(ge=1e-6, le=10)] | None = None
    vix: Annotated[float, Meta(ge=1, le=1000)] | None = None
    volatility_uncertainty: _Positive = 1.0
    half_life_minutes: _Positive | None = None
    half_life_uncertainty: _Positive = 0.5
    log_vol_sd: _Positive | None = None
    log_vol_sd_uncertainty: _Positive = 0.5
    spread: _Positive | None = None
    tick: _Positive | None = None
    price: _Positive | None = None
    noise_bp: _Positive | None = None
    noise_uncertainty: _Positive = 1.0
    leverage_sd: Annotated[float, Meta(ge=1e-6, le=1)] | None = None
    per_second: dict[_Name, _Moments] = {}


# Each parameter, the keys that can state it (one way at a time), and the key of its uncertainty.
_WAYS = {
    "alpha": ((("annual_volatility",), ("vix",)), "volatility_uncertainty"),
    "theta": ((("half_life_minutes",),), "half_life_uncertainty"),
    "tau2": ((("log_vol_sd",),), "log_vol_sd_uncertainty"),
    "xi2": ((("spread", "tick"), ("noise_bp",)), "noise_uncertainty"),
    "rho": ((("leverage_sd",),), None),
}

_PAPER = {
    "per_second": {
        "mu": {"mean": 1.7e-9, "sd": 1e-8},
        "alpha": {"mean": -9.546, "sd": 10.0},
        "theta": {"mean": 5.6e-4, "sd": 1e-3},
        "tau2": {"mean": 1.3e-4, "sd": 1e-3},
        "xi2": {"mean": 2.5e-7, "sd": 1e-6},
        "rho": {"mean": 0.0, "sd": _FLAT_RHO_SD},
    }
}


class Priors:
    """What a user believes about every symbol, and about some in particular.

    Args:
        source: None for no beliefs, "paper", a TOML file, or the same tables as a mapping.
    """

    def __init__(self, source: str | Path | Mapping[str, Any] | None) -> None:
        if isinstance(source, str | Path):
            name, table = str(source), _PAPER if source == "paper" else _read(Path(source))
        else:
            name, table = "priors", dict(source or {})
        common = {key: value for key, value in table.items() if key != "symbols"}
        symbols = table.get("symbols", {})
        if not isinstance(symbols, dict) or not all(isinstance(t, dict) for t in symbols.values()):
            raise InputError(f"{name}: write a symbol's own priors in a table, as [symbols.IBM]")
        self._common = _checked(common, name)
        self._own = {
            symbol: _checked(_overridden(common, own), f"{name}, [symbols.{symbol}]")
            for symbol, own in symbols.items()
        }

    @property
    def symbols(self) -> tuple[str, ...]:
        """The symbols that have a table of their own."""
        return tuple(self._own)

    def per_second(
        self, symbol: str, price: float, seconds_per_year: float
    ) -> dict[str, tuple[float, float]]:
        """The mean and sd of each parameter that the user has a belief about."""
        given = self._own.get(symbol, self._common)
        moments: dict[str, tuple[float, float]] = {
            name: (stated.mean, stated.sd) for name, stated in given.per_second.items()
        }
        if volatility := given.annual_volatility or math.log1p((given.vix or 0) / 100):
            level = math.log(volatility) - math.log(seconds_per_year) / 2
            moments["alpha"] = level, given.volatility_uncertainty
        if given.half_life_minutes:
            rate = math.log(2) / (60 * given.half_life_minutes)
            moments["theta"] = rate, rate * given.half_life_uncertainty
        if given.log_vol_sd:
            diffusion = 2 * moments["theta"][0] * given.log_vol_sd**2
            moments["tau2"] = _of_a_square(diffusion, given.log_vol_sd_uncertainty)
        width = max(given.spread or 0, given.tick or 0)
        if width or given.noise_bp:
            noise = given.noise_bp / 1e4 if given.noise_bp else width / (2 * (given.price or price))
            moments["xi2"] = _of_a_square(noise**2, given.noise_uncertainty)
        if given.leverage_sd:
            moments["rho"] = 0.0, given.leverage_sd
        return moments


def _of_a_square(mean: float, uncertainty_of_root: float) -> tuple[float, float]:
    return mean, 2 * uncertainty_of_root * mean


def _read(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text("utf-8-sig"))
    except OSError as error:
        raise InputError(
            f"cannot read {path}: {error.strerror}; --priors takes a TOML file, or the word paper"
        ) from None
    except ValueError as error:
        raise InputError(f"{path} is not TOML: {error}; write lines such as vix = 18") from None


def _stated(table: Mapping[str, Any], parameter: str) -> list[str]:
    """The ways in which a table states a parameter."""
    ways = [way for way in _WAYS[parameter][0] if any(key in table for key in way)]
    raw = table.get("per_second")
    in_raw = isinstance(raw, dict) and parameter in raw
    return ["/".join(way) for way in ways] + [f"per_second.{parameter}"] * in_raw


def _overridden(common: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """A symbol's table on top of the common one, in whichever way each states a parameter."""
    kept, raw = dict(common), dict(common.get("per_second", {}))
    for parameter, (ways, uncertainty) in _WAYS.items():
        stated = _stated(own, parameter)
        if not stated:
            continue
        raw.pop(parameter, None)
        for key in (key for way in ways if "/".join(way) not in stated for key in way):
            kept.pop(key, None)
        if uncertainty and stated == [f"per_second.{parameter}"]:
            kept.pop(uncertainty, None)
    own_raw = own.get("per_second", {})
    return {**kept, **own, "per_second": raw | own_raw if isinstance(own_raw, dict) else own_raw}


def _checked(table: Mapping[str, Any], place: str) -> _Beliefs:
    keys = _Beliefs.__struct_fields__
    if unknown := [key for key in table if key not in keys]:
        raise InputError(f"{place}: {unknown[0]!r} is not a prior; use {', '.join(keys)}")
    try:
        beliefs = msgspec.convert(table, _Beliefs)
    except msgspec.ValidationError as error:
        reason = str(error).replace("`$.", "`").replace("`float | null`", "a number")
        hint = "; 0.2 means 20% a year" if "annual_volatility" in reason else ""
        raise InputError(f"{place}: {reason}{hint}") from None
    for parameter in _WAYS:
        if len(stated := _stated(table, parameter)) > 1:
            raise InputError(f"{place}: {stated[0]} and {stated[1]} set the same prior; keep one")
    if beliefs.log_vol_sd and not _stated(table, "theta"):
        raise InputError(f"{place}: log_vol_sd needs half_life_minutes too")
    for name, stated_raw in beliefs.per_second.items():
        if name in ("theta", "tau2", "xi2") and stated_raw.mean <= 0:
            raise InputError(f"{place}: the mean of per_second.{name} must be positive")
        if name == "rho" and (stated_raw.mean != 0 or stated_raw.sd > 1):
            raise InputError(f"{place}: per_second.rho needs mean = 0 and an sd of at most 1")
    return beliefs
