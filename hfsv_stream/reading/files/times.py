"""Times as people write them, turned into nanoseconds since the epoch."""

import datetime as dt
from collections.abc import Callable
from typing import NamedTuple
from zoneinfo import ZoneInfo

import polars as pl

from hfsv_stream.errors import InputError
from hfsv_stream.reading.files.dates import (
    SPREADSHEET_DAYS,
    SPREADSHEET_EPOCH,
    date_in_name,
    evident_order,
    parse_date,
)
from hfsv_stream.reading.files.table import Column, Table
from hfsv_stream.reading.files.zones import WallClock
from hfsv_stream.reading.options import DateOrder, ReadOptions
from hfsv_stream.ticks.hours import EPOCH
from hfsv_stream.ticks.records import DAY, SECOND

_MINUTE, _HOUR = 60 * SECOND, 3600 * SECOND
_ISO = r"^(19[7-9]|2[01]\d)\d-\d\d-\d\d{}\d\d:\d\d:\d\d(\.\d{{1,9}})?{}$"
_ISO_LAYOUTS = [  # which Polars parses fast: a pattern, its layout, whether it names a zone
    (_ISO.format(joint, pattern), f"%Y-%m-%d{joint}%H:%M:%S%.f{suffix}", bool(suffix))
    for joint in " T"
    for pattern, suffix in (("", ""), ("Z", "Z"), (r"[-+]\d\d:?\d\d", "%z"))
]
_CLOCK = r"^\d\d?:\d\d:\d\d(\.\d{1,9})?$"
_STAMP = (
    r"(?i)^(?:(?<date>.{6,20}?)[T _,D:-]+)??"
    r"(?<hour>\d\d?):(?<minute>[0-5]\d)(?::(?<second>[0-5]\d)(?:[.,:](?<fraction>\d+))?)?"
    r" *(?<half>[AP]M)? *(?<zone>Z|UTC|GMT|E[SD]T|CES?T)?"
    r" *(?:(?<sign>[-+])(?<hours>\d\d?):?(?<minutes>\d\d)?)?$"
)
_COMPACT_STAMP = r"^((?:19|20)\d{6})[T _-]?(\d\d)(\d\d)(\d\d)(?:\.?(\d{3,9}))?(Z?)$"
_YEAR_LAST = r"^\s*(\d\d?[-/]\d\d?[-/]\d{2,4})"
_TEXT_TYPES = (pl.String, pl.Categorical)
_ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "EST": -5, "EDT": -4, "CET": 1, "CEST": 2}
_NUMBER = r"^\d+([.,]\d*)?([eE]\+?\d+)?$"
_FIRST_EPOCH_SECOND = 240_000_000  # in 1977; smaller numbers are times of day, up to HHMMSSmmm
_LAST_EPOCH_SECOND = 7 * 10**9  # in 2191


class _Stamps(NamedTuple):
    values: pl.Series  # in ns since the epoch
    on_wall_clock: bool | pl.Series  # for all rows or for each: its zone is yet to be applied


def after_midnight(values: pl.Series, per_second: int) -> pl.Series:
    """Nanoseconds, from a count since midnight. A float holds a day's nanoseconds exactly."""
    text = values.dtype == pl.String
    count = (values.str.strip_chars() if text else values).cast(pl.Float64, strict=False)
    clock = (count * (SECOND // per_second)).round().cast(pl.Int64, strict=False)
    return clock.set(~clock.is_between(0, DAY).fill_null(False), None)


def from_clock_digits(digits: pl.Expr) -> pl.Expr:
    """Nanoseconds after midnight, from the integer HHMMSS followed by nine digits.

    Read as a count, those digits give a minute 100 seconds and an hour 100 minutes: 40 too many.
    """
    return digits - digits // 10**11 * (40 * SECOND) - digits // 10**13 * (40 * _MINUTE)


class TimeParser:
    """Parses one file's `time` column, with its `date` column if there is one.

    Attributes:
        assumed_zone: The zone taken for times that name none; "" if there has been no such time.
        took_file_date: Whether the date came from `--date` or from the file's name.
    """

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.assumed_zone, self.took_file_date = "", False
        self._table, self._options = table, options
        self._order = options.date_order
        self._time_of_day: Callable[[pl.Expr], pl.Expr] | None = None
        self._wall_clock = WallClock(table.label)

    def parse(self, frame: pl.DataFrame, zone: ZoneInfo) -> pl.Series:
        """Null where a value is no time, or a local time that a clock change leaves in doubt."""
        values, on_wall_clock = self._stamps(frame)
        if not isinstance(on_wall_clock, pl.Series):
            return self._to_utc(values, zone) if on_wall_clock else values
        wall = values.set(~on_wall_clock, None)
        return self._to_utc(wall, zone).zip_with(on_wall_clock, values) if wall.count() else values

    def midnight(self, zone: ZoneInfo) -> int:
        """What to add to a time of day, where the clocks do not change in trading hours."""
        self.assumed_zone = zone.key
        noon = dt.datetime.combine(self.file_date(), dt.time(12), zone)
        return int(noon.timestamp()) * SECOND - 12 * _HOUR

    def file_date(self) -> dt.date:
        """The date of a file whose rows give only the time of day."""
        date = self._options.given_date() or date_in_name(self._table.name)
        if date is None:
            raise InputError(
                f"{self._table.label} gives times of day, and its name holds no date; "
                "give one as --date 2018-01-02"
            )
        self.took_file_date = True
        return date

    def _to_utc(self, wall: pl.Series, zone: ZoneInfo) -> pl.Series:
        self.assumed_zone = zone.key
        return self._wall_clock.to_utc(wall, zone)

    def _stamps(self, frame: pl.DataFrame) -> _Stamps:
        values = frame["time"]
        if isinstance(values.dtype, pl.Datetime):
            return _Stamps(values.dt.cast_time_unit("ns").to_physical(), not values.dtype.time_zone)
        if values.dtype in (pl.Time, pl.Duration):
            clock = values if values.dtype == pl.Time else values.dt.cast_time_unit("ns")
            return _Stamps(self._days(frame) * DAY + clock.to_physical(), True)
        if values.dtype.is_integer() and self._is_epoch(values):
            return _from_epoch(values.cast(pl.Int64, strict=False).to_frame("whole"))
        text = values.cast(pl.String).str.strip_chars(' \t"')
        head = text.drop_nulls().head(50)
        if 2 * head.str.contains(_NUMBER).sum() > len(head) and not _is_compact(head):
            return self._from_numbers(frame.with_columns(time=text), values.dtype.is_float())
        return self._from_text(frame.with_columns(time=text))

    @staticmethod
    def _is_epoch(whole: pl.Series) -> bool:
        typical = whole.drop_nulls().head(50)
        large = 2 * (typical >= _FIRST_EPOCH_SECOND).sum() > len(typical)
        return large and not _is_compact(typical.cast(pl.String))

    def _from_numbers(self, frame: pl.DataFrame, rounded: bool) -> _Stamps:
        """Whole and fraction are read apart: a float cannot hold a stamp's nanoseconds."""
        text = pl.col("time").str.replace(",", ".", literal=True)
        exact = text.cast(pl.Decimal(38, 9), strict=False).round(6 if rounded else 9)
        billionths = exact.to_physical()
        parts = frame.select(
            whole=(billionths // SECOND).cast(pl.Int64, strict=False),
            part=(billionths % SECOND).cast(pl.Int64),
        )
        if self._is_epoch(parts["whole"]):
            return _from_epoch(parts)
        if self._time_of_day is None:
            self._refuse_day_numbers(parts, "date" in frame)
            self._time_of_day = _time_of_day_reading(parts["whole"])
        whole = pl.when(pl.col("whole").is_between(0, _FIRST_EPOCH_SECOND)).then("whole")
        clock = parts.select(self._time_of_day(whole * SECOND + pl.col("part"))).to_series()
        return _Stamps(self._days(frame) * DAY + clock, True)

    def _refuse_day_numbers(self, parts: pl.DataFrame, has_dates: bool) -> None:
        """A spreadsheet's 43102.396, or 0.396 beside a date, would pass for seconds."""
        whole = parts["whole"].drop_nulls().to_numpy()
        if not len(whole) or not parts["part"].sum():
            return
        named = self._options.given_date() or date_in_name(self._table.name)
        near = whole.min() if named is None else (named - SPREADSHEET_EPOCH).days
        is_day = int(near) in SPREADSHEET_DAYS and abs(whole - near).max() < (3 if named else 100)
        if not whole.any() or (is_day and not has_dates):
            raise InputError(
                f"{self._table.label}: its times look like a spreadsheet's day numbers; format the "
                "cells as dates and times and save again, or give --date if they count seconds"
            )

    def _from_text(self, frame: pl.DataFrame) -> _Stamps:
        text = frame["time"]
        for pattern, layout, zoned in _ISO_LAYOUTS:
            if text.head(5).str.contains(pattern).any():
                parsed = text.str.to_datetime(layout, time_unit="ns", strict=False, cache=False)
                left = (parsed.is_null() | ~text.str.contains("^(19[7-9]|2[01])")).arg_true()
                if left.is_empty():
                    return _Stamps(parsed.to_physical(), not zoned)
                others = self._from_any_text(frame[left], dated=True)
                on_wall_clock = pl.repeat(not zoned, len(text), eager=True)
                return _Stamps(
                    parsed.to_physical().scatter(left, others.values),
                    on_wall_clock.scatter(left, others.on_wall_clock),
                )
        if text.head(5).str.contains(_CLOCK).any():
            clock = text.str.to_time("%H:%M:%S%.f", strict=False, cache=False).to_physical()
            if clock.null_count() == text.null_count():
                return _Stamps(self._days(frame) * DAY + clock, True)
        return self._from_any_text(frame, dated=False)

    def _from_any_text(self, frame: pl.DataFrame, *, dated: bool) -> _Stamps:
        """`dated` says that the file's stamps hold their dates, so that a bare time is an error."""
        text = frame["time"].str.replace(_COMPACT_STAMP, "${1} ${2}:${3}:${4}.${5}0${6}")
        parts = text.str.extract_groups(_STAMP).struct.unnest()
        if dated or parts["date"].count() or not parts["hour"].count():
            days = self._parse_days(parts["date"])
        else:
            days = self._days(frame)
        clock, offset = parts.select(clock=_clock(), offset=_offset())
        return _Stamps(days * DAY + clock - offset.fill_null(0), offset.is_null())

    def _days(self, frame: pl.DataFrame) -> pl.Series:
        """Days since the epoch, from the date column or else from the file."""
        if "date" not in frame.columns:
            day = (self.file_date() - EPOCH).days
            return pl.Series([day], dtype=pl.Int64)
        if frame["date"].dtype.is_temporal():
            return frame["date"].dt.date().cast(pl.Int64)
        return self._parse_days(frame["date"].cast(pl.String))

    def _parse_days(self, dates: pl.Series) -> pl.Series:
        texts = dates.drop_nulls().unique(maintain_order=True).to_list()
        self._order = self._order or evident_order(texts)
        if self._order is None:
            either = [each for each in texts if parse_date(each, "dmy") != parse_date(each, "mdy")]
            self._order = self._order_in_whole_file(either[0]) if either else None
        parsed = {text: parse_date(text, self._order or "dmy") for text in texts}
        days = {text: (date - EPOCH).days if date else None for text, date in parsed.items()}
        return dates.replace_strict(days, default=None, return_dtype=pl.Int64)

    def _order_in_whole_file(self, doubtful: str) -> DateOrder:
        """Read on for a date, such as 03/14/2018, that settles how to read the earlier ones."""
        texts = (each.cast(pl.String) for each in self._table.sample if each.dtype in _TEXT_TYPES)
        dated = [each.name for each in texts if each.str.contains(_YEAR_LAST).any()]
        for index in map(self._table.sample.get_column_index, dated[:1]):
            for chunk in self._table.chunks({"date": Column(index)}):
                dates = chunk.frame["date"].cast(pl.String).str.extract(_YEAR_LAST)
                if order := evident_order(dates.drop_nulls().unique()):
                    return order
        raise InputError(
            f"{self._table.label}: the date {doubtful!r} is ambiguous; say whether the day or "
            "the month comes first with --date-order dmy or --date-order mdy"
        )


def _is_compact(head: pl.Series) -> bool:
    """Whether these are stamps like 20180102093000, which no likely count since 1970 resembles."""
    return 2 * head.str.contains(r"^(19[89]|20\d)\d[01]\d{9}(\d{3}|\.\d+)?$").sum() > len(head)


def _from_epoch(parts: pl.DataFrame) -> _Stamps:
    """Seconds, milliseconds, microseconds or nanoseconds: the size of a number tells which."""
    whole = pl.col("whole")
    part = pl.col("part") if "part" in parts.columns else pl.lit(0, pl.Int64)
    readings = (
        pl.when(whole.is_between(_FIRST_EPOCH_SECOND * units, _LAST_EPOCH_SECOND * units)).then(
            whole * (SECOND // units) + part // units
        )
        for units in (1, 10**3, 10**6, 10**9)  # in a second
    )
    return _Stamps(parts.select(pl.coalesce(readings)).to_series(), False)


def _time_of_day_reading(whole: pl.Series) -> Callable[[pl.Expr], pl.Expr]:
    """How to read billionths of a number: as seconds or milliseconds, counted or as HHMMSS.

    Twenty counted seconds all look like a clock's with a chance of at most 0.6²⁰, or 4e-5.
    """
    per_second = 1000 if (whole >= 240_000).sum() * 2 > len(whole) else 1
    seconds = (whole // per_second).drop_nulls().unique()
    like_a_clock = ((seconds % 100 < 60) & (seconds // 100 % 100 < 60)).all()
    if like_a_clock and (len(seconds) >= 20 or (seconds > 86_400).any()):
        return lambda billionths: from_clock_digits(billionths // per_second)
    return lambda billionths: pl.when(billionths // per_second <= DAY).then(
        billionths // per_second
    )


def _clock() -> pl.Expr:
    """Nanoseconds after midnight, from the groups of `_STAMP`."""
    hour, half = _integer("hour"), pl.col("half").str.to_uppercase()
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "PM"))
    fraction = pl.col("fraction").str.slice(0, 9).str.pad_end(9, "0").cast(pl.Int64, strict=False)
    clock = hour * _HOUR + _integer("minute") * _MINUTE
    clock += _integer("second").fill_null(0) * SECOND + fraction.fill_null(0)
    return pl.when(clock <= DAY).then(clock)


def _offset() -> pl.Expr:
    """Nanoseconds ahead of UTC, from the groups of `_STAMP`; null where no zone is named."""
    zone = pl.col("zone").str.to_uppercase()
    named = zone.replace_strict(_ZONE_HOURS, default=None, return_dtype=pl.Int64) * _HOUR
    size = _integer("hours") * _HOUR + _integer("minutes").fill_null(0) * _MINUTE
    return pl.coalesce(pl.when(pl.col("sign") == "-").then(-size).otherwise(size), named)


def _integer(group: str) -> pl.Expr:
    return pl.col(group).cast(pl.Int64, strict=False)
