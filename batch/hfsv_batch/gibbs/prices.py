"""The price given the volatility: its likelihood, its events and its path.

`model.price` states a bin. Given the volatility's shock η its step is normal, so each function
here is a scalar Kalman recursion. Its mean is kept relative to the last observation.
"""

import numpy as np

from hfsv_batch.gibbs import layout as at
from hfsv_batch.gibbs.volatility import factors
from hfsv_stream.lanes import (
    WIDTH,
    Lanes,
    accumulate,
    anywhere,
    as_lanes,
    clip,
    exp,
    fill,
    log,
    minimum,
    normals,
    sqrt,
    uniform,
    where,
)
from hfsv_stream.lanes.compiled import inline, kernel
from hfsv_stream.model import price, signals
from hfsv_stream.model.fit import REACH
from hfsv_stream.model.signals import EVENT_SIZES

PART_COUNT = len(price.PARTS)
_SMALL_SHARE = EVENT_SIZES[0][0]


@inline
def frictions_of(p: Lanes, constants: np.ndarray, room: np.ndarray) -> tuple:
    """A lane's mean of h, drift, noise floor, noise and `price.Values`; those stay in `room`."""
    rows = as_lanes(room)
    for k in range(PART_COUNT):
        rows[k] = price.constrain(k, p[at.FIRST_PART + k])[0]
    floor, noise = fill(constants[0]["noise_floor"]), exp(p[at.NOISE] + p[at.DAY_NOISE])
    return p[at.ALPHA] + p[at.DAY_EFFECT], p[at.DRIFT], floor, noise, price.values(rows)


@inline
def _step(
    d: Lanes, z: Lanes, j: int, market: bool, frictions: tuple, both_factors: Lanes
) -> tuple[Lanes, ...]:
    """Bin j's h, σ, drift and noise variance."""
    day_mean, drift, floor, noise, parts = frictions
    h = clip(day_mean + both_factors + (z[at.SEASON, j] if market else fill(0.0)), -REACH, REACH)
    if not market:
        return h, exp(h), drift, floor + noise
    signal = signals.from_rows(d, j)
    sigma, drift, noise = price.step(parts, signal, h, drift, floor, noise)
    return h, sigma, drift, noise + parts.stale_var * signal.stale


@kernel
def describe_steps(
    data: np.ndarray, latent: np.ndarray, parameters: np.ndarray, constants: np.ndarray
) -> None:
    """Run the factors forward from their shocks, and write each bin's normal laws."""
    d, z, p = as_lanes(data), as_lanes(latent), as_lanes(parameters)
    theta, tau, rho, slow_sd, fast_theta, fast_tau, fast_sd = factors(p)
    frictions = frictions_of(p, constants, np.empty(PART_COUNT * WIDTH, np.float32))
    market = constants[0]["market"]
    slow, fast = slow_sd * z[at.SLOW_SHOCK, 0], fast_sd * z[at.FAST_SHOCK, 0]
    for j in range(d.shape[1] - 1):
        eta = z[at.SLOW_SHOCK, j + 1]
        h, sigma, drift, noise = _step(d, z, j, market, frictions, slow + fast)
        z[at.LOG_VOL, j], z[at.SIGMA, j], z[at.NOISE_VAR, j] = h, sigma, noise
        z[at.STEP_MEAN, j] = drift + rho * sigma * eta
        z[at.STEP_VAR, j] = (1.0 - rho * rho) * sigma * sigma
        slow, fast = (
            theta * slow + tau * eta,
            fast_theta * fast + fast_tau * z[at.FAST_SHOCK, j + 1],
        )


@inline
def _observe(mean: Lanes, var: Lanes, move: Lanes, noise: Lanes, seen: Lanes) -> tuple[Lanes, ...]:
    """One Kalman update: the new mean and variance, the surprise, and its precision."""
    precision = seen / (var + noise)
    surprise = move - mean
    keep = where(seen > 0.0, noise * precision, 1.0)  # 1 − gain, without the cancellation
    return -surprise * keep, var * keep, surprise, precision


@kernel
def log_density(
    data: np.ndarray,
    latent: np.ndarray,
    parameters: np.ndarray,
    constants: np.ndarray,
    gains: np.ndarray,
    drives: int,
    scored: bool,
) -> np.ndarray:
    """log p(y, drives | parameters, events) of each lane, with the price integrated out.

    `drives` is the first of the two rows that hold them; `feedback` says what they are. For the
    `TRIAL` rows, the pass also leaves what the gradient needs. That alone is quicker to find:
    unless `scored`, the result is zero.
    """
    d, z, p = as_lanes(data), as_lanes(latent), as_lanes(parameters)
    theta, tau, rho, slow_sd, fast_theta, fast_tau, fast_sd = factors(p)
    frictions = frictions_of(p, constants, np.empty(PART_COUNT * WIDTH, np.float32))
    market = constants[0]["market"]
    parts = frictions[4]
    stale_weight = price.unchanged_weight(parts)
    (ss, sf), (fs, ff) = gains[0], gains[1]
    slow, fast = slow_sd * z[at.SLOW_SHOCK, 0], fast_sd * z[at.FAST_SHOCK, 0]
    mean = var = shock = fill(0.0)
    sums = np.zeros((1, WIDTH))

    for j in range(d.shape[1] - 1):
        seen, fresh, move = d[at.SEEN, j], d[at.FRESH, j], d[at.MOVE, j]
        eta = z[drives, j + 1] - ss * slow - sf * fast
        _, sigma, drift, noise = _step(d, z, j, market, frictions, slow + fast)
        step = (1.0 - rho * rho) * sigma * sigma + fresh
        if drives == at.TRIAL:
            z[at.SCRATCH + 3, j], z[at.SCRATCH + 4, j] = slow, fast
        if market:
            step, noise = step + z[at.JUMP, j], noise + z[at.OUTLIER, j]
            shock = z[drives + 1, j + 1] - fs * slow - ff * fast
            fast = fast_theta * fast + fast_tau * shock
        slow = theta * slow + tau * eta

        mean, var, surprise, precision = _observe(
            mean + (drift + rho * sigma * eta), var + step, move, noise, seen
        )
        if scored:
            signal, weight = signals.from_rows(d, j), fill(1.0)
            if market:
                weight = where(
                    signal.stale > 0.0, stale_weight, price.changed_weight(parts, signal)
                )
            term = log(precision * weight * weight + 1e-30) - surprise * surprise * precision
            accumulate(sums, 0, where(fresh > 0.0, 0.0, seen) * term - eta * eta - shock * shock)
        if drives == at.TRIAL:
            z[at.SLOW_SHOCK, j + 1], z[at.FAST_SHOCK, j + 1], z[at.SIGMA, j] = eta, shock, sigma
            z[at.SCRATCH, j], z[at.SCRATCH + 2, j] = surprise * precision, precision
            z[at.SCRATCH + 1, j] = where(seen > 0.0, noise * precision, 1.0)
    return 0.5 * sums[0]


@inline
def _agreement(
    past: Lanes, past_var: Lanes, noise: Lanes, future: Lanes, future_var: Lanes
) -> tuple[Lanes, Lanes]:
    """How well the past, an observation at 0 and the future agree on a price: χ² and a height."""
    scale = 1.0 / (past_var * noise + (past_var + noise) * future_var)
    gap = past - future
    chi2 = future_var * past * past + noise * gap * gap + past_var * future * future
    return chi2 * scale, sqrt(scale)


@kernel
def draw_events(
    data: np.ndarray,
    latent: np.ndarray,
    parameters: np.ndarray,
    constants: np.ndarray,
    key: np.uint64,
) -> None:
    """Draw, bin by bin, whether there is a jump, an outlier or neither, the price integrated out.

    A backward pass sums up what later bins say of each price (Gerlach, Carter and Kohn 2000).
    """
    d, z, p = as_lanes(data), as_lanes(latent), as_lanes(parameters)
    small, large = constants[0]["event_small"], constants[0]["event_large"]
    jump_odds, outlier_odds = exp(p[at.JUMP_ODDS]), exp(p[at.OUTLIER_ODDS])
    bins = d.shape[1] - 1

    mean, var = fill(0.0), fill(at.UNSEEN)
    for j in range(bins - 1, -1, -1):
        z[at.SCRATCH, j], z[at.SCRATCH + 1, j] = mean, var
        noise = z[at.NOISE_VAR, j] + z[at.OUTLIER, j]
        mean, var, _, _ = _observe(mean, var, fill(0.0), noise, d[at.SEEN, j])
        mean += d[at.MOVE, j] - z[at.STEP_MEAN, j]
        var += z[at.STEP_VAR, j] + z[at.JUMP, j] + d[at.FRESH, j]

    mean = var = fill(0.0)
    for j in range(bins):
        seen, move = d[at.SEEN, j], d[at.MOVE, j]
        mean += z[at.STEP_MEAN, j]
        var += z[at.STEP_VAR, j] + d[at.FRESH, j]
        noise = where(seen > 0.0, z[at.NOISE_VAR, j], at.UNSEEN)
        past, future, future_var = mean - move, z[at.SCRATCH, j], z[at.SCRATCH + 1, j]

        c0, h0 = _agreement(past, var, noise, future, future_var)
        c1, h1 = _agreement(past, var + small, noise, future, future_var)
        c2, h2 = _agreement(past, var + large, noise, future, future_var)
        c3, h3 = _agreement(past, var, noise + small, future, future_var)
        c4, h4 = _agreement(past, var, noise + large, future, future_var)
        jumps, outliers = jump_odds * d[at.INSIDE, j], outlier_odds * seen
        best = minimum(where(jumps > 0.0, c2, c0), where(outliers > 0.0, c4, c0))
        s0 = h0 * exp(0.5 * (best - c0))
        s1 = s0 + _SMALL_SHARE * jumps * h1 * exp(0.5 * (best - c1))
        s2 = s1 + (1 - _SMALL_SHARE) * jumps * h2 * exp(0.5 * (best - c2))
        s3 = s2 + _SMALL_SHARE * outliers * h3 * exp(0.5 * (best - c3))
        s4 = s3 + (1 - _SMALL_SHARE) * outliers * h4 * exp(0.5 * (best - c4))
        u = uniform(key, j) * s4
        jump = where(u > s2, 0.0, where(u > s1, large, where(u > s0, small, 0.0)))
        outlier = where(u > s3, large, where(u > s2, small, 0.0))

        z[at.JUMP, j], z[at.OUTLIER, j] = jump, outlier
        mean, var, _, _ = _observe(mean, var + jump, move, noise + outlier, seen)


@kernel
def draw_steps(
    data: np.ndarray, latent: np.ndarray, parameters: np.ndarray, key: np.uint64
) -> None:
    """Draw the price path. It is left in `RETURN`, as steps that still hold their jumps.

    The forward filter runs on steps and observations perturbed by their own noise; smoothing
    those backwards gives an exact draw (Durbin and Koopman 2002), and gives it as steps, where
    differencing a float32 path would lose the small ones.
    """
    d, z = as_lanes(data), as_lanes(latent)
    rho = factors(as_lanes(parameters))[2]
    bins = d.shape[1] - 1

    mean = var = fill(0.0)
    for j in range(bins):
        seen, step = d[at.SEEN, j], z[at.STEP_VAR, j] + z[at.JUMP, j]
        noise = z[at.NOISE_VAR, j] + z[at.OUTLIER, j]
        a, b = normals(key, j)
        shock, error = sqrt(step) * a, seen * sqrt(noise) * b
        mean, var, surprise, precision = _observe(
            mean + z[at.STEP_MEAN, j] + shock,
            var + step + d[at.FRESH, j],
            d[at.MOVE, j] - error,
            noise,
            seen,
        )
        mean -= error
        z[at.RETURN, j] = shock
        z[at.SCRATCH, j] = surprise * precision
        z[at.SCRATCH + 1, j] = where(seen > 0.0, noise * precision, 1.0)

    pull = fill(0.0)
    for j in range(bins - 1, -1, -1):
        pull = z[at.SCRATCH, j] + z[at.SCRATCH + 1, j] * pull
        lean = rho * z[at.SIGMA, j] * z[at.SLOW_SHOCK, j + 1]
        z[at.RETURN, j] += (z[at.STEP_VAR, j] + z[at.JUMP, j]) * pull + lean


@kernel
def take_out_jumps(
    data: np.ndarray, latent: np.ndarray, parameters: np.ndarray, key: np.uint64
) -> np.ndarray:
    """Draw each jump's size, and take it from its step.

    Returns:
        Rows of integrated variance, squared jumps, the number of jumps and that of outliers.
    """
    d, z = as_lanes(data), as_lanes(latent)
    rho = factors(as_lanes(parameters))[2]
    sums = np.zeros((4, WIDTH))
    for j in range(d.shape[1] - 1):
        sigma, jump = z[at.SIGMA, j], z[at.JUMP, j]
        if anywhere(jump > 0.0):
            diffusion = (1.0 - rho * rho) * sigma * sigma
            share = jump / (diffusion + jump)
            shock = z[at.RETURN, j] - rho * sigma * z[at.SLOW_SHOCK, j + 1]
            size = share * shock + sqrt(share * diffusion) * normals(key, j)[0]
            z[at.RETURN, j] -= size
            accumulate(sums, 1, size * size)
            accumulate(sums, 2, where(jump > 0.0, 1.0, 0.0))
        accumulate(sums, 0, d[at.LIVE, j] * sigma * sigma)
        accumulate(sums, 3, where(z[at.OUTLIER, j] > 0.0, 1.0, 0.0))
    return sums
