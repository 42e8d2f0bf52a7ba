"""What the particles say of the price: where it is, how far it jumped, and how it really moved."""

import math

import numpy as np

from hfsv_stream.filter.cloud import layout as at
from hfsv_stream.filter.cloud.particles import in_lanes, predict
from hfsv_stream.lanes import (
    WIDTH,
    Lanes,
    as_lanes,
    exp,
    fill,
    logistic,
    normals,
    sqrt,
    subkey,
    total,
    where,
)
from hfsv_stream.lanes.compiled import inline
from hfsv_stream.model import price, signals
from hfsv_stream.model.signals import BASIS_POINT

_PIT_PARTICLES = 256  # a larger cloud is thinned to about this many, which is one for each draw

# Round numbers, not fitted. The first two are in root mean squares of recent changes of price,
# which on a coarse grid are ticks.
_WILD = 2.5  # no smaller move is a jump or an outlier, so a bounce of two ticks never is
_GROSS = 15.0  # no more counts towards that mean, nor passes when the particles cannot judge it
_REMEMBERED_CHANGES = 300.0  # in that mean
_FEWEST_CHANGES = 4.0  # before that mean is trusted
_OUTAGE_TICKS = 3 * signals.OUTAGE_TICKS  # a slow hour can have a third of the usual ticks


@inline
def _normal_cdf(z: Lanes) -> Lanes:
    """Φ(z) to within 2e-4 (Page 1977)."""
    return logistic(z * (1.5976 + 0.070566 * z * z))


@inline
def pit(cloud: np.ndarray, table: np.ndarray, fitted: np.void, current: np.void) -> float:
    """The predictive distribution function at the bin's price, before the particles see it.

    An unchanged price is an atom of that distribution, and takes a random place within it.
    """
    c, p, signal, key = as_lanes(cloud), as_lanes(table), current["signal"], current["key"]
    move = signal["move"]
    passed = (subkey(key, 1) >> np.uint64(11)) * 2.0**-53 if signal["stale"] else 1.0 * (move > 0)
    below, mass, bin_ = fill(0.0), fill(0.0), in_lanes(fitted, current)
    for i in range(0, c.shape[1], cloud.shape[1] // _PIT_PARTICLES | 1):  # odd: it meets all draws
        eta = normals(subkey(key, 3), i)[0]
        _, mean, var, noise = predict(c, p, i, fitted["market"], bin_, eta)
        var += noise
        chance = _normal_cdf((move - mean) / sqrt(var))
        if fitted["market"]:
            parts = price.values(p[at.FIRST_PART :, i % (at.DRAWS // WIDTH)])
            precision = 1.0 / (var + parts.stale_var)
            narrowed = parts.stale_var * precision
            atom = parts.stale_prob * sqrt(narrowed) * exp(-0.5 * mean * mean * precision)
            chance += atom * (passed - _normal_cdf((move - narrowed * mean) / sqrt(narrowed * var)))
        below += c[at.WEIGHT, i] * chance
        mass += c[at.WEIGHT, i]
    return min(max(total(below) / total(mass), 0.0), 1.0)


@inline
def usual_move(prices: np.void) -> float:
    """The root mean square of recent changes of price; infinite while there are too few."""
    enough = prices["changes"] >= _FEWEST_CHANGES
    return math.sqrt(prices["squares"] / prices["changes"]) if enough else math.inf


@inline
def in_outage(shared: np.void) -> bool:
    """Whether a silence is an outage by the last hours' ticks too: a lull after a rush is none."""
    memory, prices = shared["memory"], shared["prices"]
    long = memory["silent"] * prices["stamps"] > _OUTAGE_TICKS * prices["bins"]
    return long and signals.in_outage(memory, shared["calibrated"]["scales"]["delta"])


@inline
def note_move(prices: np.void, stamps: int, current: np.void) -> None:
    """Say in `current` how large a bin's move is, and remember it."""
    signal = current["signal"]
    prices["bins"] += 1
    if signal["seen"] == 0:
        return
    prices["stamps"] += stamps
    size, usual, before = abs(signal["move"]), usual_move(prices), prices["wild_move"]
    left = abs(before + signal["move"])
    current["undone"] = left < min(abs(before) / 2, _WILD * usual)
    is_wild = size > _WILD * usual and not current["undone"]
    prices["wild_move"] = signal["move"] if is_wild else 0.0
    unweighable = prices["follows_first"] and usual == math.inf
    if size > 0 and not unweighable:
        keep = 1 - 1 / _REMEMBERED_CHANGES
        prices["changes"], prices["bins"] = keep * prices["changes"] + 1, keep * prices["bins"]
        prices["stamps"] *= keep
        prices["squares"] = keep * prices["squares"] + min(size, _GROSS * usual) ** 2
    current["wild"] = is_wild or before != 0
    current["gross"] = unweighable or size > _GROSS * usual


@inline
def _likelier_side(c: Lanes, move: float, mean: float) -> float:
    """Where the particles are split on following a move, the mean of those with more weight."""
    var = near = near_sum = fill(0.0)
    for i in range(c.shape[1]):
        weight, offset = c[at.WEIGHT, i], c[at.PRICE, i]
        follows = where(offset * offset < move * move / 4, weight, 0.0)
        var += weight * (offset - mean) * (offset - mean)
        near, near_sum = near + follows, near_sum + follows * offset
    if total(var) <= (move / 8) ** 2:  # they agree to within an eighth of it
        return mean
    share, inside = total(near), total(near_sum)
    return inside / share if share > 0.5 else (mean - inside) / (1 - share)


@inline
def _clear_jumps(c: Lanes) -> None:
    for i in range(c.shape[1]):
        c[at.JUMPS, i] = c[at.JUMP_VAR, i] = fill(0.0)


@inline
def estimate_price(cloud: np.ndarray, shared: np.void, current: np.void) -> float:
    """Update the estimates of the price and its jumps. Gives the move less jumps and outliers."""
    c, signal = as_lanes(cloud), current["signal"]
    prices, memory = shared["prices"], shared["memory"]
    if current["undone"]:  # it was a bad print, whatever the particles made of it
        _clear_jumps(c)
    offsets = jumps = jump_var = fill(0.0)
    for i in range(c.shape[1]):
        weight = c[at.WEIGHT, i]
        offsets += weight * c[at.PRICE, i]
        jumps += weight * c[at.JUMPS, i]
        jump_var += weight * c[at.JUMP_VAR, i]
    offset = total(offsets)
    pending = total(jump_var) * BASIS_POINT**2
    prices["jump_var"] = prices["settled_var"] + pending

    if signal["seen"] == 0 and prices["wild_move"] != 0:
        return 0.0  # the last estimate stands until a price decides
    if shared["unscaled"]:  # the particles do not know its scale yet
        shown = offset = prices["jump_var"] = 0.0
        jumps = fill(0.0)
    elif current["wild"]:
        shown = _likelier_side(c, signal["move"], offset)
    else:
        shown = offset - shared["calibrated"]["revert"] * memory["trend"]
    if memory["last"] > 0:
        prices["price"] = memory["last"] * math.exp(shown * BASIS_POINT)

    if signal["move"] == 0 and not current["wild"] and signal["fresh"] == 0:
        return 0.0  # whatever else the particles have learnt waits for the next change
    outlier = offset if current["wild"] and not current["undone"] else 0.0
    before, prices["offset"] = prices["offset"], outlier - total(jumps)
    move = signal["move"] + prices["offset"] - before
    if pending > 0 and not current["wild"]:  # later resampling would only add noise to them
        prices["settled_var"], prices["offset"] = prices["jump_var"], 0.0
        _clear_jumps(c)
    unjudged = shared["unscaled"] or prices["follows_first"]  # a first price may itself be wrong
    prices["follows_first"] = signal["fresh"] > 0
    return 0.0 if signal["fresh"] > 0 or (unjudged and current["gross"]) else move
