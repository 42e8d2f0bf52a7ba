"""The kernels of the Hamiltonian move: one leap of the drives, and the slopes that it meets.

The drives are nearly standard normal, and that part of their motion is an exact rotation (Shahbaba
and others 2014). The rest of the force comes in kicks, whose length tan(angle / 2) makes a leap
exact for a normal of any mean.
"""

import math

import numpy as np

from hfsv_batch.gibbs import layout as at
from hfsv_batch.gibbs.prices import PART_COUNT, frictions_of, log_density
from hfsv_batch.gibbs.volatility import factors
from hfsv_stream.lanes import WIDTH, Lanes, accumulate, as_lanes, fill, normals, where
from hfsv_stream.lanes.compiled import inline, kernel
from hfsv_stream.model import price, signals

DENSITY, KINETIC = at.PARAMETERS, at.PARAMETERS + 1  # rows of a leap's result, after the slopes
FRICTIONS = [at.DRIFT, at.NOISE, *at.ROW_OF_PART.values()]  # their slopes take a pass more
_STEP_MEAN, _LOG_SD, _NOISE_VAR = range(at.SCRATCH, at.SCRATCH + 3)  # rows that `_kick` leaves


@kernel
def launch(latent: np.ndarray, gains: np.ndarray, moving: int, key: np.uint64) -> np.ndarray:
    """Copy the drives to the trial rows and draw their velocities. Gives the kinetic energy."""
    z, sums, speeds = as_lanes(latent), np.zeros((1, WIDTH)), gains[2] ** -0.5
    for j in range(1, z.shape[1]):
        slow, fast = normals(key, j)
        z[at.TRIAL, j], z[at.VELOCITY, j] = z[at.DRIVE, j], speeds[0] * slow
        energy = slow * slow
        if moving > 1:
            z[at.TRIAL + 1, j], z[at.VELOCITY + 1, j] = z[at.DRIVE + 1, j], speeds[1] * fast
            energy += fast * fast
        accumulate(sums, 0, 0.5 * energy)
    return sums[0]


@inline
def _push(z: Lanes, k: int, j: int, force: Lanes, mass: float, length: float) -> None:
    """Kick one velocity by the force that a standard normal would not exert."""
    z[at.VELOCITY + k, j] += length * (force * (1 / mass) + z[at.TRIAL + k, j])


@inline
def _kick(
    z: Lanes, p: Lanes, gains: np.ndarray, moving: int, length: float, out: np.ndarray
) -> None:
    """Kick the drives, and add the slopes in the volatility's parameters to `out`.

    One backward pass: the Kalman smoother gives the slopes in each bin's mean, log sd and noise
    variance (Koopman and Shephard 1992), and the factors' recursion, transposed, carries the
    second to what made h.
    """
    theta, tau, rho, slow_sd, fast_theta, fast_tau, fast_sd = factors(p)
    (ss, sf), (fs, ff), (slow_mass, fast_mass) = gains[0], gains[1], gains[2]
    pull = pull_var = on_slow = on_fast = fill(0.0)
    by_alpha = by_rho = by_theta = by_tau = by_fast_theta = by_fast_tau = fill(0.0)

    for j in range(z.shape[1] - 2, -1, -1):
        keep, sigma, eta = z[at.SCRATCH + 1, j], z[at.SIGMA, j], z[at.SLOW_SHOCK, j + 1]
        gain, precision = 1.0 - keep, z[at.SCRATCH + 2, j]
        error = z[at.SCRATCH, j] - gain * pull
        by_noise = 0.5 * (error * error - precision - gain * gain * pull_var)
        pull, pull_var = z[at.SCRATCH, j] + keep * pull, precision + keep * keep * pull_var
        by_mean, by_var = sigma * pull, sigma * sigma * (pull * pull - pull_var)
        score = (1.0 - rho * rho) * by_var + rho * eta * by_mean
        z[_STEP_MEAN, j], z[_LOG_SD, j], z[_NOISE_VAR, j] = pull, score, by_noise
        by_alpha += score
        by_rho += eta * by_mean - rho * by_var
        by_theta += on_slow * z[at.SCRATCH + 3, j]
        by_tau += on_slow * eta

        slow_force, fast_force = rho * by_mean - eta + tau * on_slow, fill(0.0)
        _push(z, 0, j + 1, slow_force, slow_mass, length)
        if moving > 1:
            shock = z[at.FAST_SHOCK, j + 1]
            by_fast_theta += on_fast * z[at.SCRATCH + 4, j]
            by_fast_tau += on_fast * shock
            fast_force = fast_tau * on_fast - shock
            _push(z, 1, j + 1, fast_force, fast_mass, length)
        on_slow = score + theta * on_slow - ss * slow_force - fs * fast_force
        on_fast = score + fast_theta * on_fast - sf * slow_force - ff * fast_force

    # The chain rule, to the unconstrained parameters. The stationary sds set the first state.
    by_start, by_fast_tau = on_slow * slow_sd * z[at.SLOW_SHOCK, 0], by_fast_tau * fast_tau
    accumulate(out, at.ALPHA, by_alpha)
    accumulate(out, at.RHO, 0.5 * (1.0 - rho * rho) * by_rho)
    accumulate(out, at.TAU2, 0.5 * (tau * by_tau + by_start))
    accumulate(out, at.DECAY, theta * ((theta - 1.0) * by_theta - by_start * theta / (1.0 + theta)))
    accumulate(out, at.FAST_SD, by_fast_tau + on_fast * fast_sd * z[at.FAST_SHOCK, 0])
    through_sd = by_fast_tau * fast_theta / (1.0 + fast_theta)
    accumulate(out, at.FAST_DECAY, fast_theta * ((fast_theta - 1.0) * by_fast_theta + through_sd))


@inline
def _friction_slopes(
    d: Lanes, z: Lanes, p: Lanes, constants: np.ndarray, room: np.ndarray, out: np.ndarray
) -> None:
    """Carry each bin's slopes, which `_kick` left, to the parameters of `model.price`."""
    _, _, _, noise, parts = frictions_of(p, constants, room)
    market, by_part = constants[0]["market"], as_lanes(room)
    by_drift = by_noise = fill(0.0)
    for k in range(PART_COUNT):
        by_part[k] = fill(0.0)
    for j in range(d.shape[1] - 1):
        signal, by_mean, by_var = signals.from_rows(d, j), z[_STEP_MEAN, j], z[_NOISE_VAR, j]
        by_drift += by_mean
        by_noise += by_var * (signal.spread2 if market else fill(1.0))
        if market:
            slopes = price.slopes(parts, signal, z[_LOG_SD, j], by_mean, by_var)
            for k in range(PART_COUNT):
                by_part[k] += slopes[k]
    accumulate(out, at.DRIFT, by_drift)
    accumulate(out, at.NOISE, noise * by_noise)
    for k in range(PART_COUNT):
        row = at.FIRST_PART + k
        accumulate(out, row, by_part[k] * price.constrain(k, p[row])[1])


@kernel
def leap(
    data: np.ndarray,
    latent: np.ndarray,
    parameters: np.ndarray,
    constants: np.ndarray,
    gains: np.ndarray,
    angle: float,
    kick: float,
    scored: bool,
    frictions: bool,
) -> np.ndarray:
    """Rotate the trial drives, then kick them.

    Gives the slopes, which are zero in the `FRICTIONS` unless those are asked for; and, if
    `scored`, the density and the energy.
    """
    z, p, moving = as_lanes(latent), as_lanes(parameters), 2 if constants[0]["market"] else 1
    cos, sin = math.cos(angle), math.sin(angle)
    for k in range(moving if angle else 0):
        for j in range(1, z.shape[1]):
            place, velocity = z[at.TRIAL + k, j], z[at.VELOCITY + k, j]
            z[at.TRIAL + k, j] = cos * place + sin * velocity
            z[at.VELOCITY + k, j] = cos * velocity - sin * place
    out = np.zeros((KINETIC + 1, WIDTH))
    density = log_density(data, latent, parameters, constants, gains, at.TRIAL, scored)
    for lane in range(WIDTH):  # assigning a whole row would take seconds to compile
        out[DENSITY, lane] = density[lane]
    _kick(z, p, gains, moving, kick, out)
    if frictions:
        room = np.empty(PART_COUNT * WIDTH, np.float32)
        _friction_slopes(as_lanes(data), z, p, constants, room, out)
    for k in range(moving if scored else 0):
        for j in range(1, z.shape[1]):
            accumulate(
                out, KINETIC, 0.5 * gains[2, k] * z[at.VELOCITY + k, j] * z[at.VELOCITY + k, j]
            )
    return out


@kernel
def add_days(
    by_day: np.ndarray,
    weights: np.ndarray,
    own: np.ndarray,
    density: np.ndarray,
    slopes: np.ndarray,
) -> np.ndarray:
    """Add a leap's results to each chain's density and slopes, and give its kinetic energy.

    Each parameter's slope has a weight. `own` holds the places of the days' effects and noises.
    """
    kinetic = np.zeros(len(density))
    for c in range(len(density)):
        for d in range(by_day.shape[2]):
            density[c] += by_day[DENSITY, c, d]
            kinetic[c] += by_day[KINETIC, c, d]
            for k in range(at.PARAMETERS):
                slopes[c, k] += weights[k] * by_day[k, c, d] if weights[k] else 0.0
            slopes[c, own[0, d]] += by_day[at.ALPHA, c, d]
            slopes[c, own[1, d]] += weights[at.NOISE] * by_day[at.NOISE, c, d]
    return kinetic


@kernel
def land(latent: np.ndarray, moving: int, accepted: np.ndarray) -> None:
    """Keep the trial drives of the lanes whose move was accepted."""
    z, accept = as_lanes(latent), as_lanes(accepted)[0] > 0.0
    for k in range(moving):
        for j in range(1, z.shape[1]):
            z[at.DRIVE + k, j] = where(accept, z[at.TRIAL + k, j], z[at.DRIVE + k, j])
