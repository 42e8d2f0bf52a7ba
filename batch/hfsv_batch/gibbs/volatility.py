"""Log volatility given the returns and their mixture components: a linear Gaussian model.

    proxy_j    = day_mean + season_j + slow_j + fast_j + e_j        e_j ~ N(0, V_j)
    slow_{j+1} = θ slow_j + τ ρ slope_j (1 + e_j) + τ √(1 − ρ²) n_j
    fast_{j+1} = θ_f fast_j + τ_f n′_j

Leverage makes the slow factor's shock share e_j with the observation, which the gain allows for.
Where there is no return, V is vast, the slope is 0 and the shock has its whole variance τ².
"""

import numpy as np

from hfsv_batch.gibbs import layout as at
from hfsv_stream.lanes import (
    WIDTH,
    Lanes,
    accumulate,
    as_lanes,
    exp,
    fill,
    log,
    logistic,
    minimum,
    normals,
    sqrt,
    where,
)
from hfsv_stream.lanes.compiled import inline, kernel
from hfsv_stream.model import season
from hfsv_stream.model.fit import REACH

_FLUSH = 64  # bins that a float32 sum may hold


@inline
def factors(p: Lanes) -> tuple[Lanes, ...]:
    """θ, τ, ρ and the stationary sd of the slow factor; θ, τ and that sd of the fast one."""
    decay, tau = logistic(p[at.DECAY]), exp(0.5 * p[at.TAU2])
    fast_decay = logistic(p[at.FAST_DECAY])
    fast_sd = where(p[at.FAST_SD] > at.OFF, exp(p[at.FAST_SD]), 0.0)
    return (
        1.0 - decay,
        tau,
        2.0 * logistic(p[at.RHO]) - 1.0,
        minimum(tau / sqrt(decay * (2.0 - decay)), REACH),
        1.0 - fast_decay,
        fast_sd * sqrt(fast_decay * (2.0 - fast_decay)),
        fast_sd,
    )


@inline
def _stationary(f: tuple[Lanes, ...]) -> tuple[Lanes, Lanes, Lanes]:
    """The factors' covariance at the open: slow with slow, slow with fast, fast with fast."""
    return f[3] * f[3], fill(0.0), f[6] * f[6]


@inline
def _gains(f: tuple[Lanes, ...], cov: tuple[Lanes, ...], v: Lanes, slope: Lanes) -> tuple:
    """One step of the covariance: the next one, the proxy's precision, and the two gains."""
    theta, tau, rho, _, fast_theta, fast_tau, _ = f
    ss, sf, ff = cov
    lean = tau * rho * slope
    own = tau * tau * where(v < at.UNSEEN, 1.0 - rho * rho, 1.0)
    with_slow, with_fast = theta * (ss + sf) + lean * v, fast_theta * (sf + ff)
    precision = 1.0 / (ss + v + 2.0 * sf + ff)
    following = (
        theta * theta * ss + (lean * lean * v + own) - with_slow * with_slow * precision,
        theta * fast_theta * sf - with_slow * with_fast * precision,
        fast_theta * fast_theta * ff + fast_tau * fast_tau - with_fast * with_fast * precision,
    )
    return following, precision, with_slow * precision, with_fast * precision


@kernel
def log_likelihood(latent: np.ndarray, parameters: np.ndarray) -> np.ndarray:
    """log p(proxies | parameters) of each lane, with both factors integrated out."""
    z, p = as_lanes(latent), as_lanes(parameters)
    f, day_mean = factors(p), p[at.ALPHA] + p[at.DAY_EFFECT]
    cov = _stationary(f)
    slow = fast = fill(0.0)
    sums = np.zeros((1, WIDTH))
    for j in range(z.shape[1] - 1):
        v, slope = z[at.PROXY_VAR, j], z[at.SLOPE, j]
        cov, precision, slow_gain, fast_gain = _gains(f, cov, v, slope)
        surprise = z[at.PROXY, j] - z[at.SEASON, j] - day_mean - slow - fast
        slow = f[0] * slow + f[1] * f[2] * slope + slow_gain * surprise
        fast = f[4] * fast + fast_gain * surprise
        accumulate(sums, 0, log(v * precision) - surprise * surprise * precision)
    return 0.5 * sums[0]


@kernel
def mean_information(
    data: np.ndarray, latent: np.ndarray, parameters: np.ndarray, terms: int
) -> np.ndarray:
    """Normal equations for a change in α and in `terms` season terms, factors out.

    The filter whitens each regressor as it does the proxies (de Jong 1991).

    Returns:
        The lower triangle of the cross products of (proxies, 1, terms...), for each lane.
    """
    d, z, p = as_lanes(data), as_lanes(latent), as_lanes(parameters)
    f, day_mean = factors(p), p[at.ALPHA] + p[at.DAY_EFFECT]
    cov = _stationary(f)
    size, bins = terms + 2, z.shape[1] - 1
    sums = np.zeros((size * size, WIDTH))
    scratch = np.zeros((size + 3, size * WIDTH), np.float32)
    work = as_lanes(scratch)  # the products, then three rows with one entry per column
    column, slow, fast = size, size + 1, size + 2

    for j in range(bins):
        slope, x = z[at.SLOPE, j], d[at.CLOCK, j]
        cov, precision, slow_gain, fast_gain = _gains(f, cov, z[at.PROXY_VAR, j], slope)
        work[column, 0], work[column, 1] = z[at.PROXY, j] - z[at.SEASON, j] - day_mean, fill(1.0)
        previous, term = fill(1.0), x
        for k in range(terms):
            work[column, k + 2] = term - season.MEANS[k]
            previous, term = term, 2.0 * x * term - previous

        for a in range(size):
            surprise = work[column, a] - work[slow, a] - work[fast, a]
            work[column, a] = surprise
            work[slow, a] = f[0] * work[slow, a] + slow_gain * surprise
            work[fast, a] = f[4] * work[fast, a] + fast_gain * surprise
        work[slow, 0] += f[1] * f[2] * slope
        for a in range(size):
            weighted = work[column, a] * precision
            for b in range(a + 1):
                work[a, b] += weighted * work[column, b]

        if j % _FLUSH == 0 or j == bins - 1:
            for a in range(size):
                for b in range(a + 1):
                    accumulate(sums, a * size + b, work[a, b])
            scratch[:size] = 0
    return sums.reshape(size, size, WIDTH)


@kernel
def write_season(data: np.ndarray, latent: np.ndarray, coefficients: np.ndarray) -> None:
    """Evaluate the time-of-day term in every bin."""
    d, z, terms = as_lanes(data), as_lanes(latent), as_lanes(coefficients)
    for j in range(d.shape[1] - 1):
        z[at.SEASON, j] = season.pattern(d[at.CLOCK, j], terms)


@kernel
def draw_shocks(latent: np.ndarray, parameters: np.ndarray, key: np.uint64) -> None:
    """Draw both factors' paths, as standardised shocks.

    As for the price, the forward filter runs on perturbed noises and the backward pass smooths
    them. It inverts no covariance, so it also serves where a factor is switched off.
    """
    z, p = as_lanes(latent), as_lanes(parameters)
    f, day_mean = factors(p), p[at.ALPHA] + p[at.DAY_EFFECT]
    theta, tau, rho, slow_sd, fast_theta, fast_tau, fast_sd = f
    cov, own, bins = _stationary(f), sqrt(1.0 - rho * rho), z.shape[1] - 1
    z[at.SLOW_SHOCK, 0], z[at.FAST_SHOCK, 0] = normals(key, 2 * bins)
    slow, fast = slow_sd * z[at.SLOW_SHOCK, 0], fast_sd * z[at.FAST_SHOCK, 0]

    for j in range(bins):
        v, slope = z[at.PROXY_VAR, j], z[at.SLOPE, j]
        cov, precision, slow_gain, fast_gain = _gains(f, cov, v, slope)
        n, fast_shock = normals(key, 2 * j)
        e = sqrt(v) * normals(key, 2 * j + 1)[0]
        eta = where(v < at.UNSEEN, rho * slope * (1.0 + e) + own * n, n)
        surprise = z[at.PROXY, j] - z[at.SEASON, j] - day_mean - e - slow - fast
        slow = theta * slow + tau * eta + slow_gain * surprise
        fast = fast_theta * fast + fast_tau * fast_shock + fast_gain * surprise
        z[at.SLOW_SHOCK, j + 1], z[at.FAST_SHOCK, j + 1] = eta, fast_shock
        z[at.SCRATCH, j] = surprise * precision
        z[at.SCRATCH + 1, j], z[at.SCRATCH + 2, j] = slow_gain, fast_gain

    on_slow = on_fast = fill(0.0)  # how later proxies pull on each factor
    for j in range(bins - 1, -1, -1):
        v, lean = z[at.PROXY_VAR, j], rho * z[at.SLOPE, j]
        u = z[at.SCRATCH, j] - z[at.SCRATCH + 1, j] * on_slow - z[at.SCRATCH + 2, j] * on_fast
        e = v * (u + tau * lean * on_slow)
        z[at.SLOW_SHOCK, j + 1] += lean * e + tau * where(v < at.UNSEEN, own * own, 1.0) * on_slow
        z[at.FAST_SHOCK, j + 1] += fast_tau * on_fast
        on_slow, on_fast = u + theta * on_slow, u + fast_theta * on_fast
    z[at.SLOW_SHOCK, 0] += slow_sd * on_slow
    z[at.FAST_SHOCK, 0] += fast_sd * on_fast
