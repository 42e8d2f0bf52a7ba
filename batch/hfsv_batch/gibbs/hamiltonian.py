"""A Hamiltonian move of the drives and the volatility's parameters, the price integrated out.

The drives are nearly standard normal, and that part of their motion is an exact rotation (Shahbaba
and others 2014). The rest of the force comes in kicks, whose length tan(angle / 2) makes a leap
exact for a normal of any mean. The parameters take ordinary leapfrog steps beside them.
"""

import math
from collections.abc import Callable

import numpy as np

from hfsv_batch.gibbs import layout as at
from hfsv_batch.gibbs.panel import Panel
from hfsv_batch.gibbs.prices import log_density
from hfsv_batch.gibbs.prior import Prior
from hfsv_batch.gibbs.volatility import factors
from hfsv_batch.gibbs.walk import Shape
from hfsv_stream.lanes import WIDTH, Lanes, accumulate, as_lanes, fill, normals, where
from hfsv_stream.lanes.compiled import inline, kernel

MOVED = (at.ALPHA, at.DECAY, at.TAU2, at.RHO, at.FAST_DECAY, at.FAST_SD)
_DENSITY, _KINETIC = at.PARAMETERS, at.PARAMETERS + 1  # rows of a leap's result, after the slopes
_WIDEST_ANGLE, _TARGET_RATE = 1.0, 0.75


@kernel
def _launch(latent: np.ndarray, gains: np.ndarray, moving: int, key: np.uint64) -> np.ndarray:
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
def _push(z: Lanes, k: int, j: int, force: Lanes, mass: float, length: float) -> Lanes:
    """Kick one velocity by the force that a standard normal would not exert. Gives its energy."""
    velocity = z[at.VELOCITY + k, j] + length * (force * (1 / mass) + z[at.TRIAL + k, j])
    z[at.VELOCITY + k, j] = velocity
    return 0.5 * mass * velocity * velocity


@kernel
def _kick(
    latent: np.ndarray, parameters: np.ndarray, gains: np.ndarray, moving: int, length: float
) -> np.ndarray:
    """Kick the drives, and give the slopes of the density in the parameters.

    One backward pass: the Kalman smoother gives the score of each bin's h (Koopman and Shephard
    1992), and the factors' recursion, transposed, carries it to what made h.
    """
    z, out = as_lanes(latent), np.zeros((_KINETIC + 1, WIDTH))
    theta, tau, rho, slow_sd, fast_theta, fast_tau, fast_sd = factors(as_lanes(parameters))
    (ss, sf), (fs, ff), (slow_mass, fast_mass) = gains[0], gains[1], gains[2]
    pull = pull_var = on_slow = on_fast = fill(0.0)
    by_level = by_rho = by_theta = by_tau = by_fast_theta = by_fast_tau = fill(0.0)

    for j in range(z.shape[1] - 2, -1, -1):
        keep, sigma, eta = z[at.SCRATCH + 1, j], z[at.SIGMA, j], z[at.SLOW_SHOCK, j + 1]
        pull = z[at.SCRATCH, j] + keep * pull
        pull_var = z[at.SCRATCH + 2, j] + keep * keep * pull_var
        by_mean, by_var = sigma * pull, sigma * sigma * (pull * pull - pull_var)
        score = (1.0 - rho * rho) * by_var + rho * eta * by_mean
        by_level += score
        by_rho += eta * by_mean - rho * by_var
        by_theta += on_slow * z[at.SCRATCH + 3, j]
        by_tau += on_slow * eta

        slow_force, fast_force = rho * by_mean - eta + tau * on_slow, fill(0.0)
        energy = _push(z, 0, j + 1, slow_force, slow_mass, length)
        if moving > 1:
            shock = z[at.FAST_SHOCK, j + 1]
            by_fast_theta += on_fast * z[at.SCRATCH + 4, j]
            by_fast_tau += on_fast * shock
            fast_force = fast_tau * on_fast - shock
            energy += _push(z, 1, j + 1, fast_force, fast_mass, length)
        accumulate(out, _KINETIC, energy)
        on_slow = score + theta * on_slow - ss * slow_force - fs * fast_force
        on_fast = score + fast_theta * on_fast - sf * slow_force - ff * fast_force

    # The chain rule, to the unconstrained parameters. The stationary sds set the first state.
    by_start, by_fast_tau = on_slow * slow_sd * z[at.SLOW_SHOCK, 0], by_fast_tau * fast_tau
    accumulate(out, at.ALPHA, by_level)
    accumulate(out, at.RHO, 0.5 * (1.0 - rho * rho) * by_rho)
    accumulate(out, at.TAU2, 0.5 * (tau * by_tau + by_start))
    accumulate(out, at.DECAY, theta * ((theta - 1.0) * by_theta - by_start * theta / (1.0 + theta)))
    accumulate(out, at.FAST_SD, by_fast_tau + on_fast * fast_sd * z[at.FAST_SHOCK, 0])
    by_fast_decay = (fast_theta - 1.0) * by_fast_theta + by_fast_tau * fast_theta / (
        1.0 + fast_theta
    )
    accumulate(out, at.FAST_DECAY, fast_theta * by_fast_decay)
    return out


@kernel
def leap(
    data: np.ndarray,
    latent: np.ndarray,
    parameters: np.ndarray,
    constants: np.ndarray,
    gains: np.ndarray,
    angle: float,
    kick: float,
) -> np.ndarray:
    """Rotate the trial drives, then kick them. Gives the slopes, the density and the energy."""
    z, moving = as_lanes(latent), 2 if constants[0]["market"] else 1
    cos, sin = math.cos(angle), math.sin(angle)
    for k in range(moving if angle else 0):
        for j in range(1, z.shape[1]):
            place, velocity = z[at.TRIAL + k, j], z[at.VELOCITY + k, j]
            z[at.TRIAL + k, j] = cos * place + sin * velocity
            z[at.VELOCITY + k, j] = cos * velocity - sin * place
    density = log_density(data, latent, parameters, constants, gains, at.TRIAL)
    result = _kick(latent, parameters, gains, moving, kick)
    result[_DENSITY] = density
    return result


@kernel
def _land(latent: np.ndarray, moving: int, accepted: np.ndarray) -> None:
    z, accept = as_lanes(latent), as_lanes(accepted)[0] > 0.0
    for k in range(moving):
        for j in range(1, z.shape[1]):
            z[at.DRIVE + k, j] = where(accept, z[at.TRIAL + k, j], z[at.DRIVE + k, j])


class Flight:
    """The move, with its tuning: the parameters' mass is their curvature given the drives."""

    def __init__(self, panel: Panel, constants: np.ndarray, prior: Prior, leaps: int) -> None:
        self.panel, self.constants, self.prior, self.leaps = panel, constants, prior, leaps
        self.shape = Shape([k for k in MOVED if prior.free[k]])
        self.angle = 0.3

    def move(
        self,
        x: np.ndarray,
        to_lanes: Callable[[np.ndarray], np.ndarray],
        gains: np.ndarray,
        rng: np.random.Generator,
        adapt: float,
    ) -> np.ndarray:
        """Move the drives in place, and give the new parameters. It spoils the shocks."""
        panel, which, root = self.panel, self.shape.which, self.shape.root
        moving = 2 if self.constants[0]["market"] else 1
        angle = self.angle * rng.uniform(0.6, 1.0)  # a short step frees a chain that sticks

        def advance(x: np.ndarray, turn: float, share: float) -> tuple[np.ndarray, ...]:
            """The push on the parameters, the log density, and the drives' kinetic energy."""
            p, kick = to_lanes(x), 2 * share * math.tan(angle / 2)
            sums = panel.gather(
                lambda g: leap(
                    panel.data[g], panel.latent[g], p[g], self.constants, gains, turn, kick
                )
            ).sum(axis=-1)
            push = share * angle * (sums[which].T + self.prior.slopes(x)[:, which]) @ root.T
            return push, sums[_DENSITY] + self.prior.log_density(x), sums[_KINETIC]

        keys = rng.integers(2**64, size=len(panel.latent), dtype=np.uint64)
        kinetic = panel.gather(lambda g: _launch(panel.latent[g], gains, moving, keys[g]))
        momentum = rng.standard_normal((len(x), len(which)))
        push, density, _ = advance(x, 0.0, 0.5)
        before = density - kinetic.sum(axis=1) - (momentum**2).sum(axis=1) / 2

        trial = x
        with np.errstate(all="ignore"):  # a flight that diverges is simply refused
            for left in range(self.leaps, 0, -1):
                momentum += push
                trial = self.shape.moved(trial, angle * momentum @ root)
                push, density, kinetic = advance(trial, angle, 1.0 if left > 1 else 0.5)
            ratio = density - kinetic - ((momentum + push) ** 2).sum(axis=1) / 2 - before
        chance = np.exp(np.minimum(np.where(np.isfinite(ratio), ratio, -np.inf), 0.0))
        accept = rng.random(len(x)) < chance

        for latent, accepted in zip(panel.latent, panel.spread(accept[:, None]), strict=True):
            _land(latent, moving, accepted)
        self.angle = min(self.angle * np.exp(adapt * (chance.mean() - _TARGET_RATE)), _WIDEST_ANGLE)
        return np.where(accept[:, None], trial, x)
