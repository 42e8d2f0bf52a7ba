"""The compiled loops that put cleaned ticks on the grid.

Bin j of a session is (t_{j-1}, t_j], counted from the open of each of its spans. A tick exactly at
an open joins the span's first bin; a span's last bin may be short. `spans` is a table with a row of
`hours.SPAN` records for each day, which the caller fills when a kernel asks for a day.

Each symbol has two cursors. `NOW` is the day that it is in. When a tick leaps over whole sessions,
the old day is parked in `BEFORE` until the new day has a bin to close. If ticks of the old day
resume first, the leap was a wrong stamp, and the old day is taken up again. So it is if a lone
stamp over a year ahead is followed only by another leap, or by the end of the feed; and if a
symbol's very first stamp is followed by a much earlier one.

`counts` has a row of verdicts for each symbol, and a last row for ticks of no known symbol.

Both kernels stop when `out` is full, before they change anything else, and can be called again.
"""

from typing import Any

import numpy as np

from hfsv_stream.lanes.compiled import inline, kernel
from hfsv_stream.ticks import cleaning
from hfsv_stream.ticks.records import DAY, SECOND

CURSOR = np.dtype(
    [
        ("edge", "i8"),  # right edge of the bin being filled; 0 when no day is under way
        ("stamp", "i8"),  # the latest stamp in trading hours
        ("closed", "i8"),  # right edge of the last bin given out
        ("day", "i8"),  # the session's date, and its row in `spans`
        ("index", "i4"),  # of the bin being filled
        ("count", "i4"),
        ("stamps", "i4"),
        ("price", "f8"),
        ("spread", "f8"),
        ("seen_price", "f8"),  # the last tick judged, to know it again
        ("seen_spread", "f8"),
        *cleaning.GATE_FIELDS,
        ("started", "?"),  # the day has kept a tick
        ("leapt", "?"),  # `BEFORE` holds a parked day
    ],
    align=True,
)
NOW, BEFORE = 0, 1

FIRST_DAY, LAST_DAY = 2, 84_000  # stamps from 1970 to 2199 are taken for real
END_OF_TIME = np.iinfo(np.int64).max
UNKNOWN, HOLIDAY = 0, -1  # fill a row of `spans` that is not yet looked up, or has no session
DONE, FULL = -1, -2  # why a kernel stopped; any other value is a day that it needs looked up
LEAP = 300 * SECOND  # a stamp this far from its neighbours may be wrong
_LONGEST_CLOSURE = 15  # days; the Lunar New Year's is up to 12


@inline
def _holds(spans: Any, day: int, time: int) -> bool:
    held = False
    for k in range(spans.shape[1]):
        held |= spans[day, k].open <= time <= spans[day, k].close
    return held


@inline
def _next_edge(spans: Any, day: int, edge: int, delta: int) -> int:
    """The right edge of the bin after the one that ends at `edge`, or 0 after the last."""
    for k in range(spans.shape[1]):
        span = spans[day, k]
        if edge < span.close:
            return min(max(edge, span.open) + delta, span.close)
    return 0


@inline
def _follows_a_break(spans: Any, day: int, edge: int, delta: int) -> bool:
    follows = False
    for k in range(1, spans.shape[1]):
        follows |= spans[day, k].open < edge <= min(spans[day, k].open + delta, spans[day, k].close)
    return follows


@inline
def _unknown_day(cursors: Any, symbol: int, spans: Any) -> int:
    """A day that restored cursors are in and that is not yet looked up, or 0."""
    now, before = cursors[symbol, NOW], cursors[symbol, BEFORE]
    if now.leapt and before.day and spans[before.day, 0].day == UNKNOWN:
        return before.day
    return now.day if spans[now.day, 0].day == UNKNOWN else 0


@inline
def _is_due(cursor: Any, until: int) -> bool:
    return 0 < cursor.edge <= until


@inline
def _decimal(value: float, price: float) -> float:
    """Undo the rounding of (bid + ask) / 2 or ask - bid, so that equal decimals compare equal."""
    nearest = np.rint(value * 1e8) / 1e8
    return nearest if abs(nearest - value) < 1e-15 * price else value


@inline
def _emit(
    cursor: Any, symbol: int, until: int, spans: Any, delta: int, out: Any, filled: int
) -> int:
    """Give out one cursor's bins that end by `until`, as far as `out` has room."""
    while _is_due(cursor, until) and filled < len(out):
        if cursor.started:
            row = out[filled]
            row.symbol, row.day, row.index = symbol, cursor.day, cursor.index
            row.count, row.time, row.stamps = cursor.count, cursor.edge, cursor.stamps
            row.price = _decimal(cursor.price, cursor.price) if cursor.stamps else np.nan
            row.spread = _decimal(cursor.spread, cursor.price) if cursor.stamps else 0.0
            row.resumed = _follows_a_break(spans, cursor.day, cursor.edge, delta)
            filled += 1
        cursor.closed, cursor.stamps = cursor.edge, 0
        cursor.index += 1
        cursor.edge = _next_edge(spans, cursor.day, cursor.edge, delta)
    return filled


@inline
def _close(
    cursors: Any, symbol: int, until: int, spans: Any, delta: int, out: Any, filled: int
) -> int:
    """Give out a symbol's bins that end by `until`, those of a parked day first."""
    now = cursors[symbol, NOW]
    if now.leapt:
        filled = _emit(cursors[symbol, BEFORE], symbol, until, spans, delta, out, filled)
        if filled == len(out) or not _is_due(now, until):
            return filled
        now.leapt = False
    return _emit(now, symbol, until, spans, delta, out, filled)


@inline
def _is_stray(cursors: Any, symbol: int) -> bool:
    now, before = cursors[symbol, NOW], cursors[symbol, BEFORE]
    return now.leapt and now.stamps <= 1 and 0 < before.day < now.day - 366


@inline
def _is_false_start(cursors: Any, symbol: int, time: int) -> bool:
    now = cursors[symbol, NOW]
    is_first = now.leapt and now.stamps <= 1 and cursors[symbol, BEFORE].day == 0
    return is_first and time < now.stamp - LEAP


@inline
def _undo_leap(cursors: Any, symbol: int, counts: Any) -> None:
    counts[symbol, cleaning.FUTURE] += cursors[symbol, NOW].stamps
    cursors[symbol, NOW] = cursors[symbol, BEFORE]


@inline
def _session_of(spans: Any, time: int) -> tuple[int, int]:
    """The day whose session holds a time, or -1; and a day to look up first, or 0.

    Where two sessions meet, it is the later. A night part may come days before its date.
    """
    today = time // DAY
    following = today + 1
    while spans[following, 0].day == HOLIDAY and following < today + _LONGEST_CLOSURE:
        following += 1
    for day in (following, today, today - 1):
        if spans[day, 0].day == UNKNOWN:
            return -1, day
        if _holds(spans, day, time):
            return day, 0
    return -1, 0


@inline
def _skips_a_session(spans: Any, start: int, end: int) -> bool:
    for day in range(start + 1, min(end, start + _LONGEST_CLOSURE)):
        if spans[day, 0].day > 0:
            return True
    return end - start > _LONGEST_CLOSURE


@inline
def _begin_day(cursor: Any, spans: Any, day: int, time: int, delta: int) -> None:
    cursor.day, cursor.count, cursor.edge = day, 0, 0
    for k in range(spans.shape[1]):
        span = spans[day, k]
        if cursor.edge == 0 and time <= span.close:
            passed = max(time - span.open - 1, 0) // delta
            cursor.index = cursor.count + passed
            cursor.edge = min(span.open + (passed + 1) * delta, span.close)
        cursor.count += (span.close - span.open + delta - 1) // delta
    cursor.stamps, cursor.started = 0, False
    cleaning.next_day(cursor)


@inline
def _take(cursor: Any, tick: Any) -> int:
    """Judge a tick that falls in the bin being filled, and keep it if it passes."""
    if tick.time > cursor.stamp:
        cleaning.next_stamp(cursor)
        cursor.stamp = tick.time
    elif tick.price == cursor.seen_price and tick.spread == cursor.seen_spread:
        return cleaning.DUPLICATE
    cursor.seen_price, cursor.seen_spread = tick.price, tick.spread
    first_of_stamp = cursor.stamp_kept == 0
    verdict = cleaning.judge(cursor, tick.price, tick.spread)
    if verdict == cleaning.KEPT:
        cursor.price, cursor.spread, cursor.started = tick.price, tick.spread, True
        cursor.stamps += first_of_stamp
    return verdict


@inline
def is_sound(tick: Any) -> bool:
    """A possible date, and a finite price whose bid and ask are both above zero."""
    dated = FIRST_DAY * DAY <= tick.time < LAST_DAY * DAY
    return dated and abs(tick.spread) < 2 * tick.price < np.inf


@kernel
def push(
    ticks: np.ndarray,
    start: int,
    cursors: np.ndarray,
    spans: np.ndarray,
    delta: int,
    counts: np.ndarray,
    kept: np.ndarray,
    out: np.ndarray,
) -> tuple[int, int, int]:
    """Take ticks from `start` on. Returns why it stopped, the next tick, and the bins in `out`."""
    filled = 0
    for i in range(start, len(ticks)):
        tick = ticks[i]
        time, symbol = tick.time, tick.symbol
        if not 0 <= symbol < len(cursors):
            counts[-1, cleaning.UNKNOWN_SYMBOL] += 1
            continue
        if not is_sound(tick):
            counts[symbol, cleaning.MALFORMED] += 1
            continue
        if _is_false_start(cursors, symbol, time):
            day, unknown = _session_of(spans, time)
            if unknown:
                return unknown, i, filled
            if day >= 0:
                _undo_leap(cursors, symbol, counts)
        now = cursors[symbol, NOW]
        unknown = _unknown_day(cursors, symbol, spans)
        if unknown:
            return unknown, i, filled
        day, leaps = now.day, False
        just_ended = now.edge == 0 and now.stamp < time == spans[day, -1].close
        if just_ended or not _holds(spans, day, time):
            day, unknown = _session_of(spans, time)
            if unknown:
                return unknown, i, filled
            if day >= 0 and now.leapt:
                resumes = cursors[symbol, BEFORE].stamp <= time < spans[now.day, 0].open - DAY
                if resumes or (day > now.day + 366 and _is_stray(cursors, symbol)):
                    _undo_leap(cursors, symbol, counts)
                    day = now.day if _holds(spans, now.day, time) else day
            if day < 0:
                leaps = time > spans[now.day, -1].close + DAY // 2
            elif day > now.day:
                leaps = _skips_a_session(spans, now.day, day)

        if not leaps and _is_due(now, time - 1):
            filled = _close(cursors, symbol, time - 1, spans, delta, out, filled)
        elif day > now.day and now.leapt:  # make room to park the day under way
            filled = _emit(cursors[symbol, BEFORE], symbol, time, spans, delta, out, filled)
        if filled == len(out):
            return FULL, i, filled
        if day < 0:
            verdict = cleaning.OUTSIDE_HOURS
        elif time < now.stamp or (day <= now.day and time <= now.closed) or day < now.day:
            verdict = cleaning.LATE
        else:
            if day > now.day:
                if leaps:
                    now.leapt = False
                    cursors[symbol, BEFORE] = now
                now.leapt = leaps
                _begin_day(now, spans, day, time, delta)
            verdict = _take(now, tick)
        counts[symbol, verdict] += 1
        kept[i] = verdict == cleaning.KEPT
    return DONE, len(ticks), filled


@kernel
def advance(
    times: np.ndarray,
    start: int,
    cursors: np.ndarray,
    spans: np.ndarray,
    delta: int,
    counts: np.ndarray,
    out: np.ndarray,
) -> tuple[int, int, int]:
    """Close bins that end by each symbol's time, from `start` on. Returns as `push` does."""
    filled = 0
    for symbol in range(start, len(times)):
        now, until = cursors[symbol, NOW], times[symbol]
        unknown = _unknown_day(cursors, symbol, spans)
        if unknown:
            return unknown, symbol, filled
        if until == END_OF_TIME and _is_stray(cursors, symbol):
            _undo_leap(cursors, symbol, counts)
        if now.leapt or _is_due(now, until):
            filled = _close(cursors, symbol, until, spans, delta, out, filled)
            if filled == len(out):
                return FULL, symbol, filled
    return DONE, len(times), filled
