"""The model as a recipe for data, in plain NumPy. Prices are in basis points, and time in bins.

Arrays have the bin as their first axis. Any further axes are independent copies of the day, and
a parameter may differ along them.
"""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from hfsv_batch.gibbs import layout as at
from hfsv_batch.gibbs.panel import day_data
from hfsv_stream.model import season, signals
from hfsv_stream.model.fit import DAY_NOISE_SD, REACH, SymbolFit
from hfsv_stream.ticks.records import BIN, DAY, SECOND, Day

BP = 1e-4
SESSION = 23_400.0
FIRST_DAY = 19_724  # a Tuesday

PAPER = {"mu": 0.0, "alpha": -9.5, "theta": 1e-3, "tau2": 2e-4, "xi2": 1e-8, "rho": -0.5}
MARKET = PAPER | {
    "fast_theta": 0.02,
    "fast_sd": 0.25,
    "stale_width": 1e-4,
    "stale_prob": 0.7,
    "tick_clock": 0.4,
    "reversion": 0.15,
    "jump_rate": 3e-5,
    "outlier_prob": 3e-4,
    "level_sd": 0.25,
    "level_memory": 0.7,
    "last_level": 0.0,
    "anchor": 0.0,
    "anchor_sd": 0.0,
    "season": np.r_[0.3, 0.25, 0.05, np.zeros(season.TERMS - 3)],
}


def constants(delta, session=SESSION, **changes):
    """What a survey would find of a $100 stock that moves about 1% a day."""
    return {
        "delta": delta,
        "session_seconds": session,
        "last_day": FIRST_DAY - 1.0,
        "price": 100.0,
        "tick": 0.0,
        "spread": 0.0,
        "day_sd": 0.012,
        "typical_move": 1.5e-4,
        "noise_floor": 0.0,
    } | changes


def certain_fit(named, fixed):
    """A fit whose posterior is one point."""
    posterior = {name: np.asarray(value, float)[None, None] for name, value in named.items()}
    return SymbolFit(posterior, fixed, {}, {}, (), {}, np.zeros((0, 0)), np.zeros((0, 0, 3)))


@dataclass(frozen=True)
class Law:
    """The parameters for one bin. The defaults switch off what `paper` lacks."""

    mu: float
    alpha: float
    theta: float
    tau: float
    rho: float
    noise: float
    floor: float = 0.0
    fast_theta: float = 0.0
    fast_sd: float = 0.0
    width: float = 1.0
    stale_prob: float = 0.0
    tick_clock: float = 0.0
    reversion: float = 0.0
    jump_odds: float = 0.0
    outlier_odds: float = 0.0

    @property
    def slow_sd(self):
        return self.tau / np.sqrt(1 - self.theta**2)

    @property
    def fast_tau(self):
        return self.fast_sd * np.sqrt(1 - self.fast_theta**2)

    @property
    def gain(self):
        """The share of a step that is left once it has reverted."""
        return 1 / (1 + self.reversion)


def per_bin(named, fixed):
    """The law on a grid, from a posterior's names."""
    delta, floor = fixed["delta"], fixed["noise_floor"]
    reversion = named.get("reversion", 0.0)
    unit, theta = BP / (1 + reversion), np.exp(-named["theta"] * delta)
    parts = {}
    if "season" in named:
        parts = {
            "fast_theta": np.exp(-named["fast_theta"] * delta),
            "width": named["stale_width"] / BP,
            "jump_odds": named["jump_rate"] * delta,
            "outlier_odds": named["outlier_prob"] / (1 - named["outlier_prob"]),
        } | {name: named[name] for name in ("fast_sd", "stale_prob", "tick_clock")}
    return Law(
        mu=named["mu"] * delta / unit,
        alpha=named["alpha"] + np.log(np.sqrt(delta) / unit),
        theta=theta,
        tau=np.sqrt(named["tau2"] * (1 - theta**2) / (2 * named["theta"])),
        rho=named["rho"],
        noise=(named["xi2"] - floor) / BP**2,
        floor=floor / BP**2,
        reversion=reversion,
        **parts,
    )


def make_bins(prices, delta, day=FIRST_DAY, stamps=1, spread=0.0, resumed_at=None):
    """A session of `BIN` records. NaN is an empty bin."""
    bins, seen = np.zeros(len(prices), BIN), ~np.isnan(prices)
    bins["day"], bins["index"], bins["count"] = day, np.arange(len(bins)), len(bins)
    bins["time"] = day * DAY + (bins["index"] + np.int64(1)) * round(delta * SECOND)
    bins["price"], bins["stamps"], bins["spread"] = prices, seen * stamps, seen * spread
    bins["resumed"] = bins["index"] == resumed_at
    return bins


@dataclass(frozen=True)
class Grid:
    """What the model takes as given: when ticks come, how many, and how wide their spreads are."""

    seen: np.ndarray
    resumed: np.ndarray
    inside: np.ndarray  # after the first observation, up to the last
    busy: np.ndarray
    spread2: np.ndarray
    terms: np.ndarray  # of the time of day, on the last axis


def grid_of(bins, fixed):
    data, seen = day_data(bins, fixed).astype(float), bins["price"] > 0
    inside = (seen.cumsum() - seen > 0) & (seen[::-1].cumsum()[::-1] > 0)
    elapsed = (np.arange(len(bins)) + 0.5) * fixed["delta"]
    terms = season.basis(elapsed, elapsed[::-1], fixed["session_seconds"])
    return Grid(
        seen,
        bins["resumed"],
        inside,
        data[at.ROW_OF_SIGNAL["busy"]],
        data[at.ROW_OF_SIGNAL["spread2"]],
        terms,
    )


def factor(theta, sd, shocks):
    """A stationary AR(1). The first shock starts it, and shock j + 1 moves it after bin j."""
    path = [np.minimum(sd, REACH) * shocks[0]]
    for shock in shocks[1:-1]:
        path.append(theta * path[-1] + sd * np.sqrt(1 - theta**2) * shock)
    return np.array(path)


def log_volatility(law, slow_shocks, fast_shocks):
    """h, without its time-of-day term."""
    slow = factor(law.theta, law.slow_sd, slow_shocks)
    return law.alpha + slow + factor(law.fast_theta, law.fast_sd, fast_shocks)


def event_table(law, fixed):
    """The odds, jump variance and outlier variance of each thing that may happen in a bin."""
    sizes = [(share, (size * fixed["day_sd"] / BP) ** 2) for share, size in signals.EVENT_SIZES]
    jumps = [(share * law.jump_odds, var, 0.0) for share, var in sizes]
    outliers = [(share * law.outlier_odds, 0.0, var) for share, var in sizes]
    return [(1.0, 0.0, 0.0), *jumps, *outliers]


def draw_events(law, grid, fixed, shape, rng):
    """The variance of each bin's jump and of its outlier."""
    odds, jumps, outliers = zip(*event_table(law, fixed), strict=True)
    drawn = np.zeros((2, *shape))
    for j in range(shape[0]):
        allowed = [
            np.broadcast_to(o * (grid.inside[j] if a else grid.seen[j] if b else 1), shape[1:])
            for o, a, b in zip(odds, jumps, outliers, strict=True)
        ]
        running = np.cumsum(allowed, axis=0)
        chosen = (running < rng.random(shape[1:]) * running[-1]).sum(axis=0)
        drawn[:, j] = np.take(jumps, chosen), np.take(outliers, chosen)
    return drawn


def follow(trend, move, fixed):
    """The average of past moves, one bin on."""
    cap = signals.scales(fixed, fixed["delta"])["move_cap"]
    keep = np.exp(-fixed["delta"] / signals.REVERSION_SECONDS)
    return keep * trend + (1 - keep) * np.clip(move, -cap, cap)


@dataclass(frozen=True)
class Prints:
    shown: np.ndarray  # NaN in an empty bin
    move: np.ndarray  # from the last price shown; NaN if there is none
    trend: np.ndarray  # before the bin
    sigma: np.ndarray


def show_prices(law, h, eta, events, grid, fixed, rng):
    """What the market shows, given volatility, its shocks and the events."""
    price, last, trend = 0.0, np.nan, np.zeros(h.shape[1:])
    rows = []
    for j, (own, error, chance) in enumerate(
        zip(*rng.standard_normal((2, *h.shape)), rng.random(h.shape), strict=True)
    ):
        last, trend = np.where(grid.resumed[j], np.nan, last), trend * ~grid.resumed[j]
        sigma = np.exp(h[j]) * np.sqrt(1 + law.tick_clock * grid.busy[j])
        price = price + law.mu - law.reversion * trend
        price += (
            law.rho * sigma * eta[j] + np.sqrt((1 - law.rho**2) * sigma**2 + events[0, j]) * own
        )
        landing = price + np.sqrt(law.floor + law.noise * grid.spread2[j] + events[1, j]) * error
        stale = chance < law.stale_prob * np.exp(-0.5 * ((landing - last) / law.width) ** 2)
        shown = np.where(grid.seen[j], np.where(stale, last, landing), np.nan)
        rows.append((shown, shown - last, trend, sigma))
        trend = follow(trend, np.nan_to_num(shown - last), fixed)
        last = np.where(grid.seen[j], shown, last)
    return Prints(*map(np.array, zip(*rows, strict=True)))


@dataclass(frozen=True)
class Simulated:
    """Copies of a day, and their truth in the units of an estimate, shaped (copy, bin)."""

    bins: np.ndarray  # a copy's symbol is its position
    log_vol: np.ndarray
    iv: np.ndarray  # running

    def days(self):
        """The copies as consecutive days of one symbol."""
        days = []
        for n, bins in enumerate(self.bins.copy()):
            bins["symbol"], bins["day"], bins["time"] = 0, bins["day"] + n, bins["time"] + n * DAY
            days.append(Day(dt.date(1970, 1, 1) + dt.timedelta(int(bins["day"][0])), bins))
        return days


def simulate(named, fixed, copies, seed, count=None, rate=3.0, level=None):
    """Days from the model, with `rate` ticks a bin. A `market` day draws its noise and level."""
    rng, delta = np.random.default_rng(seed), fixed["delta"]
    count = count or round(fixed["session_seconds"] / delta)
    stamps = rng.poisson(rate, count)
    stamps[0] = rate + 1
    template = make_bins(np.where(stamps > 0, 100.0, np.nan), delta, stamps=stamps)
    law, grid = per_bin(named, fixed), grid_of(template, fixed)

    slow, fast = rng.standard_normal((2, count + 1, copies))
    h = log_volatility(law, slow, fast)
    if "season" in named:
        if level is None:
            memory, news = named["level_memory"], rng.standard_normal(copies)
            level = memory * named["last_level"] + named["level_sd"] * np.sqrt(1 - memory**2) * news
        h += level + (grid.terms @ named["season"])[:, None]
        noise = law.noise * np.exp(DAY_NOISE_SD * rng.standard_normal(copies))
        law = Law(**vars(law) | {"noise": noise})
    events = draw_events(law, grid, fixed, h.shape, rng)
    prints = show_prices(law, h, slow[1:], events, grid, fixed, rng)

    bins = np.tile(template, (copies, 1))
    bins["symbol"], bins["price"] = np.arange(copies)[:, None], 100 * np.exp(BP * prints.shown.T)
    unit = law.gain * BP
    log_vol = h + np.log(unit / np.sqrt(delta))
    return Simulated(bins, log_vol.T, np.cumsum((unit * prints.sigma) ** 2, axis=0).T)
