"""What the model reads from each bin. The sampler and the filter share this code.

Everything here looks only backwards. Prices are in basis points of log price, as moves from the
last observation, so that float32 holds them.
"""

import math
from typing import NamedTuple

import numpy as np

from hfsv_stream.lanes import Lanes, fill
from hfsv_stream.lanes.compiled import inline, kernel

BASIS_POINT = 1e-4
DIFFUSE = 1e8  # the variance, in bp², of a price about which nothing is known

# Round numbers, chosen on the US stocks and EURUSD of the samples and not fitted.
REVERSION_SECONDS = 4.0  # the memory of the average of past moves
RATE_SECONDS = 120.0  # the memory of the tick rate
OUTAGE_SECONDS, OUTAGE_TICKS = 30.0, 20.0  # a silence longer than both is no sign of calm

# Jumps and outliers come in two sizes: (share of events, sd as a multiple of a day's sd).
EVENT_SIZES = ((0.9, 0.15), (0.1, 1.5))
_COARSE_TICKS = 10  # a grid is coarse if a day's sd is fewer

SCALES = np.dtype(
    [
        ("delta", "f8"),  # seconds
        ("spread", "f8"),  # the usual spread over the price; 0 for trades
        ("move_cap", "f8"),  # bp: no more of a move than this is expected to revert
    ]
)

MEMORY = np.dtype(
    [
        ("last", "f8"),  # the last observed price; 0 before the first
        ("trend", "f8"),
        ("stamps", "f8"),  # a discounted sum of the bins' stamps
        ("bins", "f8"),  # the same sum of ones
        ("silent", "f8"),  # bins since the last observation
    ]
)

SIGNAL = np.dtype(
    [
        ("seen", "f4"),  # 1 if the bin holds a price
        ("fresh", "f4"),  # DIFFUSE if that price follows no other: at the open, after a break
        ("stale", "f4"),  # 1 if it equals the last one
        ("move", "f4"),  # its change from the last one, in bp
        ("busy", "f4"),  # the bin's ticks over their recent mean, less 1
        ("spread2", "f4"),  # the square of the spread over the usual one
        ("trend", "f4"),  # an average of the moves before this bin, in bp per bin
    ]
)


class Signal(NamedTuple):
    """What the equations of `model.price` read of a `SIGNAL`, in lanes."""

    stale: Lanes
    move: Lanes
    busy: Lanes
    spread2: Lanes
    trend: Lanes


ROW_OF_SIGNAL = {field[0]: row for row, field in enumerate(SIGNAL.descr)}
_STALE, _MOVE, _BUSY, _SPREAD2, _TREND = (ROW_OF_SIGNAL[name] for name in Signal._fields)


@inline
def in_all_lanes(signal: np.void) -> Signal:
    """One `SIGNAL`, for every particle."""
    stale, move, busy = fill(signal["stale"]), fill(signal["move"]), fill(signal["busy"])
    return Signal(stale, move, busy, fill(signal["spread2"]), fill(signal["trend"]))


@inline
def from_rows(days: np.ndarray, j: int) -> Signal:
    """Bin j of days that lie side by side, with a row for each field of `SIGNAL`."""
    stale, move, busy = days[_STALE, j], days[_MOVE, j], days[_BUSY, j]
    return Signal(stale, move, busy, days[_SPREAD2, j], days[_TREND, j])


@inline
def forget(memory: np.void) -> None:
    """Start a day."""
    memory["last"] = memory["trend"] = memory["stamps"] = memory["bins"] = memory["silent"] = 0.0


@inline
def in_outage(memory: np.void, delta: float) -> bool:
    """Whether the present silence is too long to be the market's."""
    missed = memory["silent"] * memory["stamps"] / max(memory["bins"], 1.0)
    return missed > OUTAGE_TICKS and memory["silent"] * delta > OUTAGE_SECONDS


@inline
def _busy(memory: np.void, stamps: int, delta: float) -> float:
    """How many more ticks than usual the bin holds. An outage counts as a usual bin."""
    memory["silent"] = 0.0 if stamps else memory["silent"] + 1
    if not stamps and (memory["stamps"] == 0 or in_outage(memory, delta)):
        return 0.0
    # The memory stretches to hold a few ticks of even the thinnest symbol.
    keep = math.exp(-delta / RATE_SECONDS * min(memory["stamps"] / OUTAGE_TICKS, 1.0))
    memory["stamps"] = keep * memory["stamps"] + stamps
    memory["bins"] = keep * memory["bins"] + 1
    return stamps * memory["bins"] / memory["stamps"] - 1


@inline
def read(memory: np.void, bin_: np.void, scales: np.void, signal: np.void) -> None:
    """Fill `signal` from the next bin of a day, and remember what later bins need."""
    if bin_["resumed"]:
        forget(memory)
    price, last = bin_["price"], memory["last"]
    seen = price > 0
    move = math.log(price / last) / BASIS_POINT if seen and last > 0 else 0.0
    quoted = seen and bin_["spread"] > 0 and scales["spread"] > 0

    signal["seen"] = seen
    signal["fresh"] = DIFFUSE if seen and last == 0 else 0.0
    signal["stale"] = price == last
    signal["move"] = move
    signal["busy"] = _busy(memory, max(bin_["stamps"], 1) if seen else 0, scales["delta"])
    signal["spread2"] = (bin_["spread"] / price / scales["spread"]) ** 2 if quoted else 1.0
    signal["trend"] = memory["trend"]

    capped = min(max(move, -scales["move_cap"]), scales["move_cap"])
    trend = capped + math.exp(-scales["delta"] / REVERSION_SECONDS) * (memory["trend"] - capped)
    memory["trend"] = trend if abs(trend) > 1e-9 else 0.0  # subnormal numbers are slow
    if seen:
        memory["last"] = price


@kernel
def sessions_in(days: float) -> float:
    """How many sessions apart two days are. A long weekend is one night."""
    return 1.0 if days <= 4 else days * 5 / 7


@kernel
def move_cap(day_sd: float, bin_sd: float, tick: float) -> float:
    """The size of the largest move that is not yet a jump."""
    return EVENT_SIZES[0][1] * day_sd + 4 * (bin_sd + tick)


@kernel
def event_variances_of(day_sd: float, tick: float) -> tuple[float, float]:
    """The variances of a small and of a large jump or outlier."""
    if day_sd < _COARSE_TICKS * tick:  # or every change of price would pass for an event
        day_sd = 3 * _COARSE_TICKS * tick
    return (EVENT_SIZES[0][1] * day_sd) ** 2, (EVENT_SIZES[1][1] * day_sd) ** 2


def _day_sd_and_tick(constants: dict[str, float]) -> tuple[float, float]:
    return constants["day_sd"] / BASIS_POINT, constants["tick"] / constants["price"] / BASIS_POINT


def scales(constants: dict[str, float], delta: float) -> np.ndarray:
    """The `SCALES` record of a symbol on a grid of `delta` seconds."""
    day_sd, tick = _day_sd_and_tick(constants)
    cap = move_cap(day_sd, day_sd * math.sqrt(delta / constants["session_seconds"]), tick)
    return np.array((delta, constants["spread"] / constants["price"], cap), SCALES)


def event_variances(constants: dict[str, float]) -> tuple[float, float]:
    """`event_variances_of` a symbol, in bp²."""
    return event_variances_of(*_day_sd_and_tick(constants))
