"""Whether the ticks' busy hours fit the calendar. If not, the calendar or the zone is wrong.

Good files have quiet trading outside the hours, and may start or end in mid-session. So the
signs of a misfit are these:

    outside    a large share of the ticks lies outside the hours
    spilling   just outside the hours, ticks come about as fast as within them
    idle       a part of the session has no ticks on any day

With hours that the user chose, or a vendor's own calendar, one sign is not enough.
"""

import datetime as dt
import warnings
from dataclasses import dataclass

import numpy as np

from hfsv_stream.errors import DataWarning
from hfsv_stream.ticks.hours import Market
from hfsv_stream.ticks.records import DAY, SECOND

_MINUTE = 60 * SECOND
_MARGIN = 15 * _MINUTE  # how far outside the hours to look
_AUCTION = 5 * _MINUTE  # after the close, in which its prints are still reported
_BUSY = 0.5  # of the rate within the hours
_IDLE = 20 * _MINUTE  # a shorter pause may be an auction's, or a halt's
_NIGHT_MINUTES = 180  # ticks with no longer pause come round the clock
_LEAST_INSIDE = 0.75  # of the ticks; a stock's extended hours hold far less than the rest
_WEEKEND_SHARE = 0.01  # a clock that is two hours out moves more than this into the weekend
_FEW, _MANY = 3, 20  # ticks expected in an idle stretch: beside another sign, and alone


@dataclass(frozen=True)
class _Coverage:
    inside: float  # the share of the ticks
    sessions: int  # that hold a tick
    spills: bool
    idle_start: float  # ticks expected, and not seen, before the earliest of any session
    idle_middle: float  # the same in the longest stretch between two ticks
    idle_end: float


def check_hours(
    times: np.ndarray, market: Market, place: str, *, told: bool, guessed: bool
) -> None:
    """Warn of a misfit, from a sample of times.

    Args:
        told: Whether a flag or a calibration chose the calendar or the hours.
        guessed: Whether neither they nor the files' format did.
    """
    times = np.sort(times)
    years = times.astype("M8[ns]").astype("M8[Y]")
    times = times[years == years[len(years) // 2]]
    coverage = _coverage(times, market)
    if coverage.inside == 0 or (coverage.inside < _LEAST_INSIDE and not told):
        cause = f"many ticks of {place} lie outside the hours of {market.calendar}"
    elif _has_two_signs(coverage, market) or (guessed and _has_one_sign(coverage, market)):
        cause = f"the busy hours of {place} do not fit those of {market.calendar}"
    else:
        return
    warnings.warn(
        f"{cause}; if that is wrong, give --calendar, --hours or --timezone"
        + _daily_range(times, market),
        DataWarning,
        stacklevel=2,
    )


def _has_two_signs(coverage: _Coverage, market: Market) -> bool:
    if market.hours and coverage.sessions == 1:
        return False  # it may be a part of a day, of a market that trades beyond the chosen hours
    is_idle = max(coverage.idle_start, coverage.idle_end) >= _FEW
    return is_idle and (coverage.spills or coverage.inside < 0.5)


def _has_one_sign(coverage: _Coverage, market: Market) -> bool:
    if market.calendar in ("24x5", "24x7"):  # where quiet hours are usual
        return coverage.spills or (coverage.sessions >= 5 and coverage.inside < 1 - _WEEKEND_SHARE)
    at_an_edge = max(coverage.idle_start, coverage.idle_end) if coverage.sessions > 2 else 0
    return coverage.spills or max(coverage.idle_middle, at_an_edge) >= _MANY


def _coverage(times: np.ndarray, market: Market) -> _Coverage:
    spans = market.spans_around(times[0], times[-1])
    at = np.maximum(np.searchsorted(spans["open"], times, "right") - 1, 0)
    inside = (spans["open"][at] <= times) & (times <= spans["close"][at])
    if not inside.any():
        return _Coverage(0.0, 0, False, 0.0, 0.0, 0.0)

    # Each tick's place in its session, on a clock that stops in the breaks.
    lengths = spans["close"] - spans["open"]
    before = np.cumsum(lengths) - lengths
    before -= before[np.searchsorted(spans["day"], spans["day"])]
    places = np.sort((before[at] + times - spans["open"][at])[inside])
    active = np.isin(spans["day"], spans["day"][at[inside]])
    sessions, length = len(np.unique(spans["day"][active])), (before + lengths)[active].max()
    rate = len(places) / max(places[-1] - places[0], _MARGIN)  # of all sessions together

    def expected(stretch: int, shortest: int = _IDLE) -> float:
        return rate * stretch if stretch >= shortest else 0.0

    def spills(starts: np.ndarray, is_closed: np.ndarray) -> bool:
        """Whether the margins that start at these times, where the market is closed, are busy."""
        starts = starts[active & is_closed]
        seen = np.sum(np.searchsorted(times, starts + _MARGIN) - np.searchsorted(times, starts))
        return bool(seen >= max(2, _BUSY * rate / sessions * _MARGIN * len(starts)))

    is_break = spans["open"][1:] - spans["close"][:-1] > _MARGIN + _AUCTION
    return _Coverage(
        inside=float(inside.mean()),
        sessions=sessions,
        spills=spills(spans["open"] - _MARGIN, np.append(True, is_break))
        or spills(spans["close"] + _AUCTION, np.append(is_break, True)),
        idle_start=expected(places[0]),
        idle_middle=expected(np.diff(places).max(initial=0), 2 * _IDLE),
        idle_end=expected(length - places[-1]),
    )


def _daily_range(times: np.ndarray, market: Market) -> str:
    """A remark on the first and the last time of day, unless ticks come round the clock."""
    middle = dt.datetime.fromtimestamp(times[len(times) // 2] // SECOND, market.zone)
    offset = int((middle.utcoffset() or dt.timedelta()).total_seconds()) * SECOND
    minutes = np.unique((times + offset) % DAY // _MINUTE)
    pauses = np.diff(minutes, prepend=minutes[-1] - DAY // _MINUTE)
    first = np.argmax(pauses)
    clocks = ("{:02}:{:02}".format(*divmod(minutes[at], 60)) for at in (first, first - 1))
    remark = f" (the ticks run from {' to '.join(clocks)} in the zone {market.zone.key})"
    return remark if pauses[first] > _NIGHT_MINUTES else ""
