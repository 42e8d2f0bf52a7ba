"""One bin of the Rao-Blackwellised particle filter.

Given a particle's volatility path the price is linear and normal, so it is filtered exactly and
never sampled. So is the day's mean. For each bin: draw the shock η; predict the price, whose
step given η is N(drift + ρ σ η, (1 − ρ²) σ²); weigh the particle by the density of the
observation; update the price; move the volatility.
"""

import math

import numpy as np

from hfsv_stream.filter.cloud import layout as at
from hfsv_stream.lanes import (
    WIDTH,
    Lanes,
    anywhere,
    as_lanes,
    clip,
    exp,
    fill,
    largest,
    log,
    maximum,
    normals,
    sqrt,
    subkey,
    total,
    uniform,
    where,
)
from hfsv_stream.lanes.compiled import inline
from hfsv_stream.model import price, signals
from hfsv_stream.model.fit import REACH
from hfsv_stream.model.signals import EVENT_SIZES

_SMALL_SHARE = EVENT_SIZES[0][0]
_SURPRISING = 3.0**2  # χ² below which a jump or an outlier is too unlikely to be worth weighing
_FIRST_OUTLIERS = 1 / WIDTH  # the share of particles that take a day's first price for an outlier
_LEAST_VAR = 1e-12


@inline
def scatter(cloud: np.ndarray, shared: np.void, mean: float, var: float, key: np.uint64) -> None:
    """Draw the particles afresh, for a day whose `DAY_MEAN` has this mean and variance."""
    c, fitted = as_lanes(cloud), shared["calibrated"]
    spread = var + fitted["slow_var"]
    share = var / spread if spread > 0 else 0.0
    for i in range(c.shape[1]):
        (slow, fast), (noise, _) = normals(key, 2 * i), normals(key, 2 * i + 1)
        c[at.SLOW, i] = mean + math.sqrt(spread) * slow
        c[at.DAY_MEAN, i] = mean + share * math.sqrt(spread) * slow
        c[at.FAST, i] = math.sqrt(fitted["fast_var"]) * fast
        c[at.NOISE, i] = fitted["noise"] + math.sqrt(fitted["noise_var"]) * noise
        c[at.NOISE_VAR, i] = exp(c[at.NOISE, i])
        c[at.IV, i] = c[at.PRICE, i] = c[at.PRICE_VAR, i] = fill(0.0)
        c[at.JUMPS, i] = c[at.JUMP_VAR, i] = fill(0.0)
        c[at.WEIGHT, i] = fill(1 / cloud.shape[1])

    shared["day_mean_var"], shared["iv"], shared["iv_var"] = share * fitted["slow_var"], 0.0, 0.0
    centre = shared["centre"]
    centre[at.DAY_MEAN] = centre[at.SLOW] = mean
    centre[at.FAST], centre[at.NOISE], centre[at.IV] = 0.0, fitted["noise"], 0.0


@inline
def in_lanes(fitted: np.void, current: np.void) -> tuple:
    """What `predict` needs of a bin, read once for all particles."""
    signal = signals.in_all_lanes(current["signal"])
    return signal, fill(current["season"]), fill(fitted["noise_floor"])


@inline
def predict(
    c: Lanes, p: Lanes, i: int, market: bool, bin_: tuple, eta: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """For particles `i`: the bin's σ², the price's mean and variance, and the noise's variance."""
    signal, season, floor = bin_
    k = i % (at.DRAWS // WIDTH)
    rho, drift, noise = p[at.RHO, k], p[at.DRIFT, k], c[at.NOISE_VAR, i]
    if market:
        h, parts = c[at.SLOW, i] + c[at.FAST, i] + season, price.values(p[at.FIRST_PART :, k])
        sigma, drift, noise = price.step(parts, signal, h, drift, floor, noise)
    else:
        sigma, noise = exp(c[at.SLOW, i]), noise + floor
    var = c[at.PRICE_VAR, i] + (1.0 - rho * rho) * sigma * sigma + _LEAST_VAR
    return sigma * sigma, c[at.PRICE, i] + drift + rho * sigma * eta, var, noise


@inline
def _weigh_events(
    fitted: np.void, current: np.void, surprise: Lanes, var: Lanes, log_height: Lanes, u: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """The log density once events are allowed for, and a draw of a jump's or outlier's variance."""
    small, large = var + fitted["event_small"], var + fitted["event_large"]
    odds2 = fitted["event_odds"] ** 2
    square = surprise * surprise
    log_small = 0.5 * (log(odds2 * _SMALL_SHARE**2 / small) - square / small)
    log_large = 0.5 * (log(odds2 * (1 - _SMALL_SHARE) ** 2 / large) - square / large)
    best = maximum(log_height, log_large)
    none, of_small, of_large = exp(log_height - best), exp(log_small - best), exp(log_large - best)
    whole = none + of_small + of_large
    u = u * whole - none
    is_large = u > of_small
    size = where(is_large, fitted["event_large"], where(u > 0.0, fitted["event_small"], 0.0))
    within = where(is_large, (u - of_small) / of_large, u / of_small)  # uniform again
    jump = where(within < current["jump_share"], size, 0.0)
    return best + log(whole), jump, size - jump


@inline
def _draw_shocks(shocks: Lanes, key: np.uint64, market: bool) -> None:
    """Normals, in a loop of their own: the processor overlaps short iterations, not long ones.

    `market` has two factors, and gives each shock to one particle and its negative to another.
    """
    count = shocks.shape[1]
    for i in range(0, count, 2):
        (a, b), partner = normals(key, i), min(i + 1, count - 1)
        if market:
            shocks[0, partner], shocks[1, partner] = -a, -b
            shocks[0, i], shocks[1, i] = a, b
        else:
            shocks[0, partner], shocks[0, i] = a, b


@inline
def advance(
    cloud: np.ndarray,
    table: np.ndarray,
    shared: np.void,
    current: np.void,
    work: np.ndarray,
) -> float:
    """Move every particle through a bin.

    It leaves the observation's density, height × exp(exponent) / √2π, as the two rows of `work`,
    and gives the largest exponent.
    """
    c, p, out, fitted = as_lanes(cloud), as_lanes(table), as_lanes(work), shared["calibrated"]
    signal, key = current["signal"], current["key"]
    market, move, other = fitted["market"], fill(signal["move"]), subkey(key, 0)
    seen, fresh, stale = signal["seen"] > 0, signal["fresh"] > 0, signal["stale"] > 0

    # The slow factor's step is also a noisy observation of the mean that it reverts to.
    step_var = fitted["tau2"] + fitted["decay"] ** 2 * shared["day_mean_var"] + 1e-30
    day_gain = shared["day_mean_var"] * fitted["decay"] / math.sqrt(step_var)
    shared["day_mean_var"] -= day_gain**2
    recentre = fill(shared["centre"][at.IV])
    shared["iv"] = max(shared["iv"] + shared["centre"][at.IV], 0.0)
    shared["centre"][at.IV] = 0.0

    _draw_shocks(out, key, market)
    best, bin_ = fill(-np.inf), in_lanes(fitted, current)
    for i in range(c.shape[1]):
        k = i % (at.DRAWS // WIDTH)
        eta, fast_shock = out[0, i], out[1, i]
        sigma2, mean, var, noise = predict(c, p, i, market, bin_, eta)

        if fresh:
            mean, var = fill(0.0), noise
            if market:
                u = uniform(other, i) * (1 / _FIRST_OUTLIERS)
                var += where(u < 0.5, fitted["event_small"], where(u < 1.0, signals.DIFFUSE, 0.0))
        elif seen:
            shown = fill(1.0)  # the chance of this price being shown, over its normal density
            parts = price.values(p[at.FIRST_PART :, k])
            if market and stale:
                noise, shown = noise + parts.stale_var, price.unchanged_weight(parts)
            elif market:
                shown = maximum(price.changed_weight(parts, bin_[0]), 1e-6)
            surprise, precision = move - mean, 1.0 / (var + noise)
            chi2 = surprise * surprise * precision
            height, exponent = shown * sqrt(precision), -0.5 * chi2

            if market and anywhere(chi2 > _SURPRISING):
                plain = 0.5 * log(precision) + exponent
                exponent, jump, outlier = _weigh_events(
                    fitted, current, surprise, var + noise, plain, uniform(other, i)
                )
                height, precision = shown, 1.0 / (var + jump + noise + outlier)
                if current["wild"]:  # an ordinary move never counts as a jump
                    size = jump * precision * surprise
                    c[at.JUMPS, i] += size
                    c[at.JUMP_VAR, i] += size * size + jump * precision * (var + noise)
                var, noise = var + jump, noise + outlier
            mean, var = -surprise * noise * precision, var * noise * precision
            out[0, i], out[1, i], best = height, exponent, maximum(best, exponent)

        c[at.PRICE, i], c[at.PRICE_VAR, i] = mean, var
        slow = c[at.SLOW, i] + p[at.DECAY, k] * (c[at.DAY_MEAN, i] - c[at.SLOW, i])
        c[at.SLOW, i] = clip(slow + p[at.TAU, k] * eta, -REACH, REACH)
        c[at.DAY_MEAN, i] += day_gain * eta
        if market:
            c[at.FAST, i] = p[at.FAST_THETA, k] * c[at.FAST, i] + p[at.FAST_TAU, k] * fast_shock
        else:
            c[at.IV, i] += sigma2 - recentre
    return largest(best)


@inline
def reweigh(cloud: np.ndarray, work: np.ndarray, best: float) -> float:
    """Multiply the weights by the densities and normalise. Gives the log predictive density."""
    c, density = as_lanes(cloud), as_lanes(work)
    mass = fill(0.0)
    for i in range(c.shape[1]):
        c[at.WEIGHT, i] *= density[0, i] * exp(maximum(density[1, i] - best, -35.0))
        mass += c[at.WEIGHT, i]
    whole = total(mass)
    for i in range(c.shape[1]):
        c[at.WEIGHT, i] = c[at.WEIGHT, i] * (1 / whole) + 1e-12  # never subnormal
    return best + math.log(whole / math.sqrt(2 * math.pi))
