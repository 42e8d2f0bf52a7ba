"""The particles of many symbols, stepped in one compiled call."""

import math
from typing import NamedTuple

import numpy as np

from hfsv_stream.filter.cloud import layout as at
from hfsv_stream.filter.cloud import opening, paper, particles, prices, resampling
from hfsv_stream.lanes import WIDTH, aligned_zeros, fill, largest, subkey
from hfsv_stream.lanes.compiled import inline, kernel
from hfsv_stream.model import general, season, signals

_RESAMPLE_BELOW = 0.5  # effective size, as a share of the particles

# A wild price is a jump in some particles and an outlier in others until the next one decides.
# Each reading keeps at least this share, or resampling could lose the true one meanwhile.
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
        return cls(
            aligned_zeros((count, at.FIELDS, -(-particles // WIDTH) * WIDTH)),
            aligned_zeros((count, at.PARAMETERS, at.DRAWS)),
            np.zeros(count, at.SHARED),
            np.zeros((count, at.PARAMETERS, at.DRAWS), np.float32),
            np.zeros(count, at.CALIBRATED),
        )


@inline
def _read(shared: np.void, bin_: np.void, now: np.void) -> None:
    """Fill `now`, and remember what later bins need."""
    known, memory = shared["calibrated"], shared["memory"]
    delta = known["scales"]["delta"]
    reopens = signals.in_outage(memory, delta)  # then a far price is no bad print, but news
    signals.read(memory, bin_, known["scales"], now["signal"])
    now["key"] = subkey(subkey(known["key"], bin_["day"]), bin_["index"])
    now["season"], now["wild"], now["gross"] = 0.0, False, False
    if known["market"]:
        elapsed, length = fill((bin_["index"] + 0.5) * delta), bin_["count"] * delta
        x = season.clock_lanes(elapsed, length, known["session_seconds"])
        now["season"] = largest(season.pattern(x, known["season"]))
        prices.note_move(shared["prices"], max(bin_["stamps"], 1), now)
        share = 1.0 if reopens else known["jump_share"]
        now["jump_share"] = min(max(share, _LEAST_SHARE), 1 - _LEAST_SHARE)


@inline
def _weigh(
    cloud: np.ndarray, table: np.ndarray, shared: np.void, now: np.void, spare: np.ndarray
) -> tuple[float, float]:
    """Move the particles through a bin. Gives its `pit` and its `log_score`."""
    known, signal = shared["calibrated"], now["signal"]
    if signal["seen"] == 0 or signal["fresh"] > 0:
        particles.advance(cloud, table, shared, now, spare)
        return math.nan, math.nan
    pit = prices.pit(cloud, table, known, now)
    best = particles.advance(cloud, table, shared, now, spare)
    # An unchanged price has a probability: spread over one tick, it is a density too.
    atom = known["market"] and signal["stale"] > 0 and known["tick"] > 0
    unit = signals.BASIS_POINT * (known["tick"] if atom else 1.0)
    return pit, particles.reweigh(cloud, spare, best) - math.log(unit)


@kernel
def step(
    rows: Clouds, bins: np.ndarray, asked: np.void, cleaned: np.ndarray, estimates: np.ndarray
) -> None:
    """For each bin, write a `CLEANED` record and the particles' part of an estimate."""
    count = rows.clouds.shape[2]
    spare, parents = np.zeros((2, count), np.float32), np.empty(count + 1, np.uint32)
    cov, scratch = np.empty((at.MOMENTS, at.MOMENTS)), np.empty(1, at.NOW)

    for row in range(len(bins)):
        bin_, out, now, s = bins[row], estimates[row], scratch[0], bins[row]["symbol"]
        cloud, table, shared = rows.clouds[s], rows.tables[s], rows.shared[s]
        known = shared["calibrated"]
        told = cleaned[row]
        told["continued"] = shared["started"] and shared["day"] == bin_["day"]
        if not told["continued"]:
            for k in range(table.size):
                table.flat[k] = rows.next_tables[s].flat[k]
            told["split"] = opening.open_day(cloud, shared, rows.next_calibrated[s], bin_, cov)
        if shared["unscaled"] and shared["prices"]["changes"] >= general.SURVEYED_CHANGES:
            opening.take_scale(cloud, table, shared, subkey(known["key"], bin_["time"]))

        _read(shared, bin_, now)
        out["symbol"], out["time"], out["observed"] = s, bin_["time"], now["signal"]["seen"] > 0
        out["pit"], out["log_score"] = _weigh(cloud, table, shared, now, spare)
        out["ess"] = resampling.effective_size(cloud)
        told["market"], told["move"] = known["market"], prices.settle(cloud, shared, now)
        told["outage"] = prices.in_outage(shared)
        out["price"], out["jump_var"] = shared["prices"]["price"], shared["prices"]["jump_var"]

        resample = out["ess"] < _RESAMPLE_BELOW * count
        if resample or not known["market"]:
            resampling.moments(cloud, shared, cov)
        if not known["market"]:
            paper.describe(cloud, shared, cov, bin_, asked, out)
            told["bounce"] = 2 * (math.exp(shared["centre"][at.NOISE]) + known["noise_floor"])
        if resample:
            resampling.resample(cloud, shared, cov, subkey(now["key"], 2), parents, spare)
