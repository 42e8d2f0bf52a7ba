"""From a calibration's continuous-time draws to the particles' numbers for one bin."""

import hashlib
import math

import numpy as np

from hfsv_stream.calibration.reader import evenly_spaced
from hfsv_stream.filter.cloud import layout as at
from hfsv_stream.filter.settings import FilterSettings
from hfsv_stream.model import signals
from hfsv_stream.model.fit import DAY_NOISE_SD, MOST_SLOW_SD, SymbolFit, long_run_gain
from hfsv_stream.model.general import is_general
from hfsv_stream.model.signals import BASIS_POINT

_NO_NOISE = 1e-20  # bp², standing for none
_MEDIAN_OF_SIZE = 0.6745  # that of a standard normal


def _draws(fit: SymbolFit) -> dict[str, np.ndarray]:
    """Exactly `DRAWS` draws of each variable, repeated if the fit has fewer."""
    chosen = np.resize(evenly_spaced(fit.posterior["mu"].size, at.DRAWS), at.DRAWS)
    return {
        name: value.reshape(-1, *value.shape[2:])[chosen].astype(float)
        for name, value in fit.posterior.items()
    }


def fill_in(symbol: str, fit: SymbolFit, settings: FilterSettings, known: np.void) -> np.ndarray:
    """Fill a symbol's `CALIBRATED` record, which must hold zeros, and give its table of draws."""
    table = np.zeros((at.PARAMETERS, at.DRAWS), np.float32)
    draws, constants, delta = _draws(fit), fit.constants, settings.delta
    market = "season" in draws
    name = hashlib.blake2b(f"{settings.seed}|{symbol}".encode(), digest_size=8)
    known["market"], known["key"] = market, int.from_bytes(name.digest(), "little")
    known["scales"] = signals.scales(constants, delta)
    known["session_seconds"], known["last_day"] = (
        constants["session_seconds"],
        constants["last_day"],
    )
    known["tick"] = constants["tick"] / constants["price"] / BASIS_POINT

    reversion = draws.get("reversion", 0.0)
    gain = long_run_gain(reversion, draws.get("anchor", 0.0))
    known["gain"] = math.exp(np.log(gain).mean())
    known["to_log_vol"] = math.log(known["gain"] * BASIS_POINT / math.sqrt(delta))
    alpha = draws["alpha"] - np.log(gain * BASIS_POINT / math.sqrt(delta))
    known["alpha"], known["alpha_var"] = alpha.mean(), alpha.var()

    rate = np.maximum(draws["theta"] * delta, 1e-9)
    slow_var = draws["tau2"] * delta / (2 * rate)
    table[at.DRIFT] = draws["mu"] * delta / BASIS_POINT / long_run_gain(reversion)
    table[at.DECAY] = -np.expm1(-rate)
    table[at.TAU] = np.sqrt(slow_var * -np.expm1(-2 * rate))
    table[at.RHO] = draws["rho"]
    known["decay"], known["tau2"] = table[at.DECAY].mean(), np.mean(table[at.TAU] ** 2)
    known["slow_rate"] = rate.mean()
    known["slow_var"] = min(known["tau2"] / -math.expm1(-2 * known["slow_rate"]), MOST_SLOW_SD**2)

    floor = constants["noise_floor"]
    excess = (draws["xi2"] - floor) / BASIS_POINT**2
    noise = np.log(np.maximum(excess, _NO_NOISE))
    known["noise_floor"] = floor / BASIS_POINT**2
    known["noise"], known["noise_var"] = noise.mean(), noise.var()
    if market:
        _fill_in_market(draws, constants, delta, known, table)
        last_level = alpha + draws["last_level"]
        known["last_level"], known["last_level_var"] = last_level.mean(), last_level.var()
        known["noise_var"] += DAY_NOISE_SD**2
    elif np.ptp(noise) > 0:  # the same noise in cents is another in log price once the price moves
        known["noise_var"] += 8 * constants["day_sd"] ** 2
    return table


def _fill_in_market(
    draws: dict[str, np.ndarray],
    constants: dict[str, float],
    delta: float,
    known: np.void,
    table: np.ndarray,
) -> None:
    rate = draws["fast_theta"] * delta
    table[at.FAST_THETA] = np.exp(-rate)
    table[at.FAST_TAU] = draws["fast_sd"] * np.sqrt(-np.expm1(-2 * rate))
    table[at.STALE_VAR] = (draws["stale_width"] / BASIS_POINT) ** 2
    table[at.STALE_PROB], table[at.TICK_CLOCK] = draws["stale_prob"], draws["tick_clock"]
    table[at.REVERSION] = draws["reversion"]

    known["season"] = draws["season"].mean(axis=0)
    known["fast_var"] = np.mean(draws["fast_sd"] ** 2)
    known["level_var"] = np.mean(draws["level_sd"] ** 2)
    known["level_memory"] = draws["level_memory"].mean()
    reversion = draws["reversion"].mean()
    fading = -math.expm1(-delta / signals.REVERSION_SECONDS)
    known["revert"] = reversion * long_run_gain(reversion) / fading

    known["general"], known["price"] = is_general(constants), constants["price"]
    known["move2"] = (constants["typical_move"] / _MEDIAN_OF_SIZE / BASIS_POINT) ** 2

    jumps, outliers = draws["jump_rate"].mean() * delta, draws["outlier_prob"].mean()
    known["event_odds"] = jumps + outliers
    known["jump_share"] = jumps / (jumps + outliers)
    known["event_small"], known["event_large"] = signals.event_variances(constants)
