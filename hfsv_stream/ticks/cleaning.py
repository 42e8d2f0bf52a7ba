"""The gate that each tick passes: crossed quotes, very wide quotes and gross outliers.

A tick is judged against what earlier time stamps left behind, never against its own stamp. So the
gate looks only backwards, and a tick or a run of ticks sent twice gets the same verdicts.

    wide      spread > max(10 · usual spread, 0.1% of the price), or ask > 3 · bid
    outlier   the price moved by more than max(5%, 3 cents up to 50%, 10 · usual move),
              and the stamp before did not already show the new level

"Usual" is a running mean over some 32 stamps. Rejected ticks enter it too, capped at the limit:
one bad tick hardly moves it, while a lasting change opens the gate within a few stamps. Smaller
jumps and outliers pass, and are the model's to explain.
"""

from typing import Any

from hfsv_stream.lanes.compiled import inline

REASONS = (
    "malformed",
    "unknown_symbol",
    "outside_hours",
    "late",
    "future",
    "duplicate",
    "crossed",
    "wide",
    "outlier",
)
MALFORMED, UNKNOWN_SYMBOL, OUTSIDE_HOURS, LATE, FUTURE, DUPLICATE, CROSSED, WIDE, OUTLIER = range(9)
KEPT = len(REASONS)

GATE_FIELDS = [
    ("reference", "f8"),  # the last price kept before this stamp; here and below, 0 for none
    ("suspect", "f8"),  # an outlier of the stamp before, which this stamp may confirm
    ("usual_move", "f8"),  # relative to the price
    ("usual_spread", "f8"),
    ("move_limit", "f8"),
    ("stamp_kept", "f8"),  # this stamp's last kept price, last outlier, and last spread
    ("stamp_outlier", "f8"),
    ("stamp_spread", "f8"),
]

# Round numbers, not fitted. They are loose, since the model explains smaller faults.
_WEIGHT = 1 / 32
_TIMES_USUAL = 10.0
_GROSS_MOVE = 0.05
_PENNY_MOVE, _LARGEST_PENNY_SHARE = 0.03, 0.5
_OVERNIGHT_MOVE = 0.25
_HARMLESS_SPREAD = 0.001


@inline
def _apart(a: float, b: float, limit: float) -> bool:
    return max(a, b) > min(a, b) * (1 + limit)


@inline
def _spread_limit(gate: Any, price: float) -> float:
    return max(_TIMES_USUAL * gate.usual_spread, _HARMLESS_SPREAD * price)


@inline
def next_stamp(gate: Any) -> None:
    """Fold the stamp that has ended into the gate's memory."""
    seen = gate.stamp_kept if gate.stamp_kept > 0 else gate.stamp_outlier
    if seen > 0:
        if gate.reference > 0 and seen != gate.reference:
            move = abs(seen - gate.reference) / min(seen, gate.reference)
            gate.usual_move += _WEIGHT * (min(move, gate.move_limit) - gate.usual_move)
        if gate.stamp_kept > 0:
            gate.reference = gate.stamp_kept
        gate.suspect = gate.stamp_outlier
        penny = min(_PENNY_MOVE / gate.reference, _LARGEST_PENNY_SHARE)
        gate.move_limit = max(_GROSS_MOVE, penny, _TIMES_USUAL * gate.usual_move)
    if gate.stamp_spread > 0 and gate.usual_spread > 0:
        capped = min(gate.stamp_spread, _spread_limit(gate, gate.reference))
        gate.usual_spread += _WEIGHT * (capped - gate.usual_spread)
    elif gate.stamp_spread > 0:
        gate.usual_spread = gate.stamp_spread
    gate.stamp_kept = gate.stamp_outlier = gate.stamp_spread = 0.0


@inline
def next_day(gate: Any) -> None:
    """Forget all but the last price, which still guards against a wild first print."""
    next_stamp(gate)
    gate.suspect = gate.usual_move = gate.usual_spread = 0.0
    gate.move_limit = max(gate.move_limit, _OVERNIGHT_MOVE)


@inline
def judge(gate: Any, price: float, spread: float) -> int:
    """`KEPT`, or the reason to drop a tick of the current stamp."""
    if spread < 0:
        return CROSSED
    if spread > price:
        return WIDE
    gate.stamp_spread = spread
    if gate.usual_spread > 0 and spread > _spread_limit(gate, price):
        return WIDE
    far = gate.reference > 0 and _apart(price, gate.reference, gate.move_limit)
    if far and _apart(price, gate.suspect, gate.move_limit):
        gate.stamp_outlier = price
        return OUTLIER
    gate.stamp_kept = price
    return KEPT
