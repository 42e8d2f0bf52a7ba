"""When a market trades: calendars, overrides of their hours, and sessions in UTC.

A session is one trading day. It is made of spans, with a break between each and the next.

A session may start the evening before its date. In America and Europe that is the evening of the
calendar day before, so Monday starts on Sunday. From Moscow eastwards no market opens on a Sunday
evening: a night part follows the trading day before, so Friday's night belongs to Monday.
"""

import datetime as dt
import re
import warnings
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from hfsv_stream.errors import DataWarning, InputError
from hfsv_stream.ticks.exchanges import exchange, regular_hours, schedule
from hfsv_stream.ticks.records import DAY, SECOND

SPAN = np.dtype(
    [
        ("day", "i8"),  # the session's date, in days since 1970-01-01
        ("open", "i8"),  # this and the next in ns since the epoch
        ("close", "i8"),
    ]
)

EPOCH = dt.date(1970, 1, 1)
_HOUR, _DAY_MINUTES = 60, 24 * 60
_ROUND_THE_CLOCK = {"24x5": 260, "24x7": 365}  # sessions in a year
_EXCHANGE_SESSIONS = 252  # the convention, whatever the exchange
_FOREX_ZONE, _FOREX_HOURS = ZoneInfo("America/New_York"), "17:00-17:00"
_MOSCOW = 3 * _HOUR  # ahead of UTC
_NIGHT_ENDS = 8 * _HOUR  # after Sydney's night part, the last to end
_LATE_EVENING = 21 * _HOUR  # when China's night parts start; some end before midnight
_SPAN_TEXT = re.compile(r"([01]?\d|2[0-4]):([0-5]\d)-([01]?\d|2[0-4]):([0-5]\d)")

Minutes = list[tuple[int, int]]  # spans, in minutes after the midnight that starts the date


@dataclass(frozen=True)
class Market:
    """A calendar and its overrides. An empty `hours` or `timezone` means the calendar's own."""

    calendar: str = "XNYS"
    hours: str = ""
    timezone: str = ""

    def __post_init__(self) -> None:
        name = self.calendar.strip().lower().replace("/", "x")
        if name not in _ROUND_THE_CLOCK:
            name = "XNYS" if name == "xnys" else exchange(self.calendar.strip()).name
        object.__setattr__(self, "calendar", name)
        object.__setattr__(self, "hours", self.hours or "")
        object.__setattr__(self, "timezone", self.timezone or "")
        if self.hours:
            _minutes(self.hours)
        if self.timezone:
            _zone(self.timezone)

    @property
    def exchange_zone(self) -> ZoneInfo:
        """The calendar's own zone, whatever `timezone` says."""
        if self.calendar in _ROUND_THE_CLOCK:
            return ZoneInfo("UTC")
        return _zone(str(exchange(self.calendar).tz))

    @property
    def zone(self) -> ZoneInfo:
        """The zone of `hours`, and of times that name none."""
        return _zone(self.timezone) if self.timezone else self.exchange_zone

    @property
    def session_seconds(self) -> float:
        """The length of a regular day, without its breaks."""
        return 60.0 * sum(end - start for start, end in self._regular_hours()[0])

    @property
    def seconds_per_year(self) -> float:
        """The trading time in a year, which annualises a volatility."""
        return self.session_seconds * _ROUND_THE_CLOCK.get(self.calendar, _EXCHANGE_SESSIONS)

    @property
    def spans_per_session(self) -> int:
        """The width of `spans`. Any exchange may have had a lunch break in some year."""
        if self.hours or self.calendar in _ROUND_THE_CLOCK:
            return len(self._regular_hours()[0])
        return 2

    @cache  # noqa: B019 (markets are few and small)
    def spans(self, year: int) -> np.ndarray:
        """A row of `SPAN` records for each session dated in one year, in order.

        Spans that a session lacks, as on a half day, open and close at its close.
        """
        listed = None if self.calendar in _ROUND_THE_CLOCK else schedule(self.calendar, year)
        if listed is None:
            if self.calendar not in _ROUND_THE_CLOCK:
                lack = f"{self.calendar} has no holidays on record for {year}"
                warnings.warn(f"{lack}; every weekday trades", DataWarning, stacklevel=2)
            edges = self._regular_edges(year)
            lacking = 2 * self.spans_per_session - edges.shape[1]
            return _as_spans(self._dates(year), np.pad(edges, ((0, 0), (0, lacking)), "edge"))
        days, edges, closes_early = listed
        if self.hours:
            last = np.where(closes_early, edges[:, -1], np.iinfo(np.int64).max)
            edges = np.minimum(self._regular_edges(year), last[:, None])
        return _as_spans(days, edges)[edges[:, 0] < edges[:, -1]]

    def sessions(self, year: int) -> np.ndarray:
        """One `SPAN` record for each session of a year, from its first open to its last close."""
        spans = self.spans(year)
        sessions = spans[:, 0].copy()
        sessions["close"] = spans["close"][:, -1]
        return sessions

    def spans_around(self, first: int, last: int) -> np.ndarray:
        """The `SPAN` records, flat and in order, of the years that two times in ns reach over."""
        ahead = 15 if self._night_spans() else 1  # a night part may precede a long holiday
        days = first // DAY - 1, last // DAY + ahead
        start, end = ((EPOCH + dt.timedelta(int(day))).year for day in days)
        spans = np.concatenate([self.spans(year).ravel() for year in range(start, end + 1)])
        return spans[spans["open"] < spans["close"]]

    def _regular_hours(self) -> tuple[Minutes, ZoneInfo]:
        if self.hours:
            return _minutes(self.hours, eastern=_ahead_of_utc(self.zone) >= _MOSCOW), self.zone
        if self.calendar == "24x5":
            return _minutes(_FOREX_HOURS), _FOREX_ZONE
        if self.calendar == "24x7":
            return _minutes("00:00-24:00"), self.zone
        return _minutes(regular_hours(self.calendar)), self.exchange_zone

    def _night_spans(self) -> int:
        """How many of a session's first spans follow the trading day before."""
        home = self.zone if self.calendar in _ROUND_THE_CLOCK else self.exchange_zone
        if not self.hours or _ahead_of_utc(home) < _MOSCOW:
            return 0
        shift = _ahead_of_utc(home) - _ahead_of_utc(self.zone)
        spans = self._regular_hours()[0]
        return sum(end + shift <= _NIGHT_ENDS for _, end in spans) * (spans[0][0] + shift < 0)

    def _dates(self, year: int) -> np.ndarray:
        """A year's trading days, in days since 1970."""
        if self.calendar not in _ROUND_THE_CLOCK and (listed := schedule(self.calendar, year)):
            return listed[0]
        dates = np.arange(f"{year}", f"{year + 1}", dtype="datetime64[D]")
        return (dates if self.calendar == "24x7" else dates[np.is_busday(dates)]).astype(np.int64)

    def _regular_edges(self, year: int) -> np.ndarray:
        """For each trading day, the open and close of every span, in ns since the epoch."""
        spans, zone = self._regular_hours()
        nights, days = self._night_spans(), self._dates(year).tolist()
        before = int(self._dates(year - 1)[-1]) if nights else 0
        rows = [
            [
                _instant(previous + 1 if place < nights else day, minute, zone)
                for place, span in enumerate(spans)
                for minute in span
            ]
            for previous, day in pairwise([before, *days])
        ]
        return np.array(rows, np.int64)


def _as_spans(days: np.ndarray, edges: np.ndarray) -> np.ndarray:
    spans = np.empty((len(days), edges.shape[1] // 2), SPAN)
    spans["day"], spans["open"], spans["close"] = days[:, None], edges[:, ::2], edges[:, 1::2]
    return spans


def _instant(day: int, minute: int, zone: ZoneInfo) -> int:
    midnight = dt.datetime.combine(EPOCH + dt.timedelta(day), dt.time(), zone)
    return int((midnight + dt.timedelta(minutes=minute)).timestamp()) * SECOND


def _ahead_of_utc(zone: ZoneInfo) -> int:
    """In minutes, in a recent January."""
    return (zone.utcoffset(dt.datetime(2024, 1, 15)) or dt.timedelta()) // dt.timedelta(minutes=1)


def _minutes(hours: str, *, eastern: bool = False) -> Minutes:
    """The spans of `--hours`. A night part that is written after the day goes before it."""
    matches = [_SPAN_TEXT.fullmatch(text) for text in hours.replace(" ", "").split(",")]
    numbers = [int(group) for match in matches if match for group in match.groups()]
    edges = [60 * hour + minute for hour, minute in zip(numbers[::2], numbers[1::2], strict=True)]
    if edges and edges[-1] == 0:
        edges[-1] = _DAY_MINUTES
    if len(edges) > 2 and edges[0] < 12 * _HOUR:
        past_midnight = edges[-1] < edges[0] < edges[-2]
        if past_midnight or (eastern and edges[-2] >= _LATE_EVENING):
            edges = edges[-2:] + edges[:-2]
    for i in reversed(range(len(edges) - 1)):
        if edges[i] >= edges[i + 1]:  # the session began the evening before
            edges[i] -= _DAY_MINUTES
    ordered = all(matches) and all(a < b for a, b in pairwise(edges))
    if not ordered or max(edges[-1], edges[-1] - edges[0]) > _DAY_MINUTES:
        raise InputError(
            f"--hours {hours!r} are not the hours of one day; "
            "write 09:30-16:00, or 09:00-11:30,12:30-15:00 with a lunch break"
        )
    return list(zip(edges[::2], edges[1::2], strict=True))


def _zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"--timezone {name!r} is unknown; use a name such as UTC or America/New_York"
        ) from None
