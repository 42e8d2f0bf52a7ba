"""The particles of many symbols, stepped in one compiled call."""

import math
from typing import Any, NamedTuple

import numpy as np

from hfsv_stream.filter.cloud import layout as at
from hfsv_stream.filter.cloud import opening, paper, particles, prices, resampling
from hfsv_stream.lanes import WIDTH, aligned_zeros, fill, largest, subkey
from hfsv_stream.lanes.compiled import inline, kernel
from hfsv_stream.model import season, signals

_RESAMPLE_BELOW = 0.5  # effective size, as a share of the particles: the customary half

# A wild price is a jump in some particles and an outlier in others until the next one decides.
# Each explanation keeps at least this share, or resampling could lose the true one meanwhile.
_LEAST_SHARE = 0.1


class Clouds(NamedTuple):
    """A row for each symbol. The last two hold the calibration that its next open will use."""

    clouds: np.ndarray
    tables: np.ndarray
    shared: np.ndarray
    next_tables: np.ndarray
    next_calibrated: np.ndarray

    @classmethod
    def empty(cls, count: int, particles: int) -> "Clouds":
        particles = -(-particles // WIDTH) * WIDTH
        tables = count, at.PARAMETERS, min(particles, at.DRAWS)
        return cls(
            aligned_zeros((count, at.FIELDS, particles)),
            aligned_zeros(tables),
            np.zeros(count, at.SHARED),
            np.zeros(tables, np.float32),
            np.zeros(count, at.CALIBRATED),
        )


class Scratch(NamedTuple):
    """Working space for one call of `step`."""

    current: np.ndarray
    cov: np.ndarray  # of a cloud's first `MOMENTS` rows
    work: np.ndarray  # two numbers for each particle
    parents: np.ndarray

    @classmethod
    def for_clouds(cls, rows: Clouds) -> "Scratch":
        particles = rows.clouds.shape[2]
        return cls(
            np.empty(1, at.CURRENT),
            np.empty((at.MOMENTS, at.MOMENTS)),
            np.zeros((2, particles), np.float32),
            np.empty(particles + 1, np.uint32),
        )


@inline
def _read(shared: np.void, bin_: np.void, current: np.void) -> None:
    """Fill `current`, and remember what later bins need."""
    fitted, memory = shared["calibrated"], shared["memory"]
    delta = fitted["scales"]["delta"]
    reopens = signals.in_outage(memory, delta)  # then a far price is no bad print, but news
    signals.read(memory, bin_, fitted["scales"], current["signal"])
    current["key"] = subkey(subkey(fitted["key"], bin_["day"]), bin_["index"])
    current["season"] = 0.0
    current["wild"] = current["undone"] = current["gross"] = False
    if fitted["market"]:
        elapsed, length = fill((bin_["index"] + 0.5) * delta), bin_["count"] * delta
        x = season.clock_lanes(elapsed, length, fitted["session_seconds"])
        current["season"] = largest(season.pattern(x, fitted["season"]))
        prices.note_move(shared["prices"], max(bin_["stamps"], 1), current)
        share = 1.0 if reopens else fitted["jump_share"]
        current["jump_share"] = min(max(share, _LEAST_SHARE), 1 - _LEAST_SHARE)


@inline
def _weigh(
    cloud: np.ndarray, table: np.ndarray, shared: np.void, current: np.void, work: np.ndarray
) -> tuple[float, float]:
    """Move the particles through a bin. Gives its `pit` and its `log_score`."""
    fitted, signal = shared["calibrated"], current["signal"]
    was_forecast = signal["seen"] > 0 and signal["fresh"] == 0
    pit = prices.pit(cloud, table, fitted, current) if was_forecast else math.nan
    best = particles.advance(cloud, table, shared, current, work)
    if not was_forecast:
        return math.nan, math.nan
    # An unchanged price has a probability: spread over one tick, it is a density too.
    atom = fitted["market"] and signal["stale"] > 0 and fitted["tick"] > 0
    unit = signals.BASIS_POINT * (fitted["tick"] if atom else 1.0)
    return pit, particles.reweigh(cloud, work, best) - math.log(unit)


@inline
def _open_day(rows: Clouds, bin_: np.void, cov: np.ndarray) -> bool:
    """Take up the latest calibration. Gives whether the price has been split."""
    s = bin_["symbol"]
    for parameter in range(at.PARAMETERS):
        for draw in range(rows.tables.shape[2]):
            rows.tables[s, parameter, draw] = rows.next_tables[s, parameter, draw]
    return opening.open_day(rows.clouds[s], rows.shared[s], rows.next_calibrated[s], bin_, cov)


@inline
def _step_bin(
    rows: Clouds, bin_: np.void, asked: Any, scratch: Scratch, cleaned: np.void, out: np.void
) -> None:
    s, current, cov = bin_["symbol"], scratch.current[0], scratch.cov
    cloud, table, shared = rows.clouds[s], rows.tables[s], rows.shared[s]
    fitted = shared["calibrated"]
    cleaned["continued"] = shared["started"] and shared["day"] == bin_["day"]
    if not cleaned["continued"]:
        cleaned["split"] = _open_day(rows, bin_, cov)
    if opening.needs_scale(shared):
        opening.take_scale(cloud, table, shared, subkey(fitted["key"], bin_["time"]))

    _read(shared, bin_, current)
    out["symbol"], out["time"], out["observed"] = s, bin_["time"], current["signal"]["seen"] > 0
    out["pit"], out["log_score"] = _weigh(cloud, table, shared, current, scratch.work)
    out["ess"] = resampling.effective_size(cloud)
    cleaned["move"] = prices.estimate_price(cloud, shared, current)
    cleaned["market"], cleaned["outage"] = fitted["market"], prices.in_outage(shared)
    out["price"], out["jump_var"] = shared["prices"]["price"], shared["prices"]["jump_var"]

    resample = out["ess"] < _RESAMPLE_BELOW * cloud.shape[1]
    if resample or not fitted["market"]:
        resampling.moments(cloud, shared, cov)
    if asked is not None and not fitted["market"]:
        paper.describe(cloud, shared, cov, bin_, asked, out)
        cleaned["bounce"] = 2 * (math.exp(shared["centre"][at.NOISE]) + fitted["noise_floor"])
    if resample:
        key = subkey(current["key"], 2)
        resampling.resample(cloud, shared, cov, key, scratch.parents, scratch.work)


@kernel
def step(
    rows: Clouds,
    bins: np.ndarray,
    asked: np.void | None,
    scratch: Scratch,
    cleaned: np.ndarray,
    estimates: np.ndarray,
) -> None:
    """For each bin, write a `CLEANED` record and the particles' part of an estimate.

    Only `paper` reads `asked`. Where it is None, that model's estimate is not even compiled.
    """
    for row in range(len(bins)):
        _step_bin(rows, bins[row], asked, scratch, cleaned[row], estimates[row])
