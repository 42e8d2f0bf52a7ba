"""From a calibration's continuous-time draws to the particles' numbers for one bin."""

import hashlib
import math

import numpy as np

from hfsv_stream.calibration.reader import evenly_spaced
from hfsv_stream.filter.cloud import layout as at
from hfsv_stream.filter.settings import FilterSettings
from hfsv_stream.model import price, signals
from hfsv_stream.model.fit import DAY_NOISE_SD, MOST_SLOW_SD, SymbolFit, long_run_gain
from hfsv_stream.model.general import is_general
from hfsv_stream.model.signals import BASIS_POINT

_NOTHING = 1e-20  # bp²: a variance of zero that has a log, and can be divided by
_MEDIAN_OF_SIZE = 0.6745  # that of a standard normal


def _draws(fit: SymbolFit) -> dict[str, np.ndarray]:
    """Exactly `DRAWS` draws of each variable, repeated if the fit has fewer."""
    chosen = np.resize(evenly_spaced(fit.posterior["mu"].size, at.DRAWS), at.DRAWS)
    return {
        name: value.reshape(-1, *value.shape[2:])[chosen].astype(float)
        for name, value in fit.posterior.items()
    }


def fill_in(symbol: str, fit: SymbolFit, settings: FilterSettings, fitted: np.void) -> np.ndarray:
    """Fill a symbol's `CALIBRATED` record, which must hold zeros, and give its table of draws."""
    table = np.zeros((at.PARAMETERS, at.DRAWS), np.float32)
    draws, constants, delta = _draws(fit), fit.constants, settings.delta
    market = fit.model == "market"
    name = hashlib.blake2b(f"{settings.seed}|{symbol}".encode(), digest_size=8)
    fitted["market"], fitted["key"] = market, int.from_bytes(name.digest(), "little")
    fitted["scales"] = signals.scales(constants, delta)
    fitted["session_seconds"] = constants["session_seconds"]
    fitted["last_day"] = constants["last_day"]
    fitted["tick"] = constants["tick"] / constants["price"] / BASIS_POINT

    reversion = draws.get("reversion", 0.0)
    gain = long_run_gain(reversion, draws.get("anchor", 0.0))
    fitted["gain"] = math.exp(np.log(gain).mean())
    fitted["to_log_vol"] = math.log(fitted["gain"] * BASIS_POINT / math.sqrt(delta))
    alpha = draws["alpha"] - np.log(gain * BASIS_POINT / math.sqrt(delta))
    fitted["alpha"], fitted["alpha_var"] = alpha.mean(), alpha.var()

    rate = np.maximum(draws["theta"] * delta, 1e-9)
    slow_var = draws["tau2"] * delta / (2 * rate)
    table[at.DRIFT] = draws["mu"] * delta / BASIS_POINT / long_run_gain(reversion)
    table[at.DECAY] = -np.expm1(-rate)
    table[at.TAU] = np.sqrt(slow_var * -np.expm1(-2 * rate))
    table[at.RHO] = draws["rho"]
    fitted["decay"], fitted["tau2"] = table[at.DECAY].mean(), np.mean(table[at.TAU] ** 2)
    fitted["slow_rate"] = rate.mean()
    stationary_var = fitted["tau2"] / -math.expm1(-2 * fitted["slow_rate"])
    fitted["slow_var"] = min(stationary_var, MOST_SLOW_SD**2)

    floor = constants["noise_floor"]
    excess = (draws["xi2"] - floor) / BASIS_POINT**2
    noise = np.log(np.maximum(excess, _NOTHING))
    fitted["noise_floor"] = floor / BASIS_POINT**2
    fitted["noise"], fitted["noise_var"] = noise.mean(), noise.var()
    if market:
        _fill_in_market(draws, constants, delta, fitted, table)
        last_mean = alpha + draws["last_level"]
        fitted["last_mean"], fitted["last_mean_var"] = last_mean.mean(), last_mean.var()
        fitted["noise_var"] += DAY_NOISE_SD**2
    elif np.ptp(noise) > 0:  # the same noise in cents is another in log price once the price moves
        fitted["noise_var"] += 2 * (2 * constants["day_sd"]) ** 2  # two days' move, in log ξ²
    return table


def _fill_in_market(
    draws: dict[str, np.ndarray],
    constants: dict[str, float],
    delta: float,
    fitted: np.void,
    table: np.ndarray,
) -> None:
    rate = draws["fast_theta"] * delta
    table[at.FAST_THETA] = np.exp(-rate)
    table[at.FAST_TAU] = draws["fast_sd"] * np.sqrt(-np.expm1(-2 * rate))
    for row, (name, part) in enumerate(price.PARTS.items(), at.FIRST_PART):
        value = draws.get(name, 0.0)  # a fit from before a part has it switched off
        table[row] = (value / BASIS_POINT) ** 2 + _NOTHING if part.kind == "size" else value

    fitted["season"] = draws["season"].mean(axis=0)
    fitted["fast_var"] = np.mean(draws["fast_sd"] ** 2)
    fitted["effect_var"] = np.mean(draws["level_sd"] ** 2)
    fitted["effect_memory"] = draws["level_memory"].mean()
    reversion = draws["reversion"].mean()
    fading = -math.expm1(-delta / signals.REVERSION_SECONDS)
    fitted["revert"] = reversion * long_run_gain(reversion) / fading

    fitted["general"], fitted["price"] = is_general(constants), constants["price"]
    fitted["move2"] = (constants["typical_move"] / _MEDIAN_OF_SIZE / BASIS_POINT) ** 2

    jumps, outliers = draws["jump_rate"].mean() * delta, draws["outlier_prob"].mean()
    fitted["event_odds"] = jumps + outliers
    fitted["jump_share"] = jumps / (jumps + outliers)
    fitted["event_small"], fitted["event_large"] = signals.event_variances(constants)
