"""Yardsticks: the targets and the baselines' forecasts, none of which depend on the model."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import polars as pl

from hfsv_batch.evaluation import baselines
from hfsv_batch.evaluation.targets import MINUTE_BANDWIDTH, Blocks, cut_blocks
from hfsv_batch.realized.measures import pre_averaged, realized_kernel
from hfsv_batch.realized.prices import Prices
from hfsv_stream.filter.settings import FilterSettings
from hfsv_stream.ticks.records import Day

MOVES = {"move_95": 0.05, "move_99": 0.01}  # each field, and the chance of passing it
TIME = pl.Datetime("ns", "UTC")

_ZERO_TARGET = 0.01  # as a share of the day's mean block
_NUMBERS = ("target", "floor", *baselines.BASELINES, "move", *(f"desk_{name}" for name in MOVES))
_FORECASTS: dict[str, Any] = {"date": pl.Date, "time": TIME, "span": pl.String} | dict.fromkeys(
    _NUMBERS, pl.Float64
)


@dataclass(frozen=True)
class Tables:
    """The two tables that scores are computed from. `scores.match` adds the model's columns.

    Attributes:
        days: Per symbol and date: the times of the `first` bin, of a `third` of the way to the
            `close`, and of the last bin with a tick (`time`); and the realized `kernel` and
            `pre_averaged` variance up to then.
        forecasts: Per symbol, date, `time` of the forecast and `span` ("iv_ahead", "iv_close"
            for the rest of the day, or "log_vol" for the next minute): the `target`, the `floor`
            under its logarithm, and a column for each baseline. A horizon ahead also has the size
            of the real `move`, and the desk's `desk_move_95` and `desk_move_99`.
    """

    days: pl.DataFrame
    forecasts: pl.DataFrame

    @classmethod
    def concat(cls, parts: Iterable[Self]) -> Self:
        """Pool several symbols, days or sets."""
        days, forecasts = zip(*((part.days, part.forecasts) for part in parts), strict=True)
        return cls(pl.concat(days), pl.concat(forecasts))


@dataclass(frozen=True)
class Measured:
    """One session: its row of `Tables.days`, and its blocks of a horizon and of a minute."""

    row: dict[str, Any]
    blocks: Blocks
    minutes: Blocks | None  # a grid step need not divide a minute


def measure(day: Day, prices: Prices, settings: FilterSettings) -> Measured:
    """All that is read from one session alone."""
    times, seen = day.bins["time"], np.flatnonzero(np.isfinite(day.bins["price"]))
    row = {
        "date": day.date,
        "time": times[seen[-1]],
        "first": times[0],
        "third": times[(2 * seen[0] + len(times) - 1) // 3],
        "close": times[-1],
        "kernel": realized_kernel(prices),
        "pre_averaged": pre_averaged(prices),
    }
    blocks, minutes = cut_blocks(day, prices, settings.delta, settings.horizon), None
    if 60 % settings.delta == 0:
        minutes = cut_blocks(day, prices, settings.delta, 60, MINUTE_BANDWIDTH)
    return Measured(row, blocks, minutes)


def tables(symbol: str, earlier: Sequence[Measured], later: Sequence[Measured]) -> Tables:
    """The yardsticks of the `later` days, with baselines fitted to the `earlier` ones."""
    days = pl.DataFrame([day.row for day in later])
    days = days.with_columns(pl.col("time", "first", "third", "close").cast(TIME))
    frames = [pl.DataFrame(schema=_FORECASTS)]
    dates = [day.row["date"] for day in later]
    frames += _horizon_rows(dates, [day.blocks for day in earlier], [day.blocks for day in later])
    minutes = ([day.minutes for day in part if day.minutes] for part in (earlier, later))
    frames += _minute_rows(dates, *minutes)
    label = pl.lit(symbol).alias("symbol")
    forecasts = pl.concat(frames, how="diagonal_relaxed")
    return Tables(days.select(label, pl.all()), forecasts.select(label, pl.all()))


def yardsticks(
    symbol: str,
    days: Sequence[Day],
    prices: Mapping[dt.date, Prices],
    settings: FilterSettings,
    window: int,
) -> Tables:
    """Measure each day but the first, and fit the baselines to the `window` days before it."""
    measured = [measure(day, prices[day.date], settings) for day in days]
    return Tables.concat(
        tables(symbol, measured[max(i - window, 0) : i], measured[i : i + 1])
        for i in range(1, len(days))
    )


def _rows(
    span: str, dates: Sequence[dt.date], days: Sequence[Blocks], columns: Mapping[str, np.ndarray]
) -> pl.DataFrame:
    """The forecasts made within the data's span, whose target is known."""
    lengths = [len(day.end) for day in days]
    means = [np.nansum(day.target) / max(np.isfinite(day.target).sum(), 1) for day in days]
    target = np.concatenate([day.rest if span == "iv_close" else day.ahead for day in days])
    floor = _ZERO_TARGET * np.repeat(means, lengths)
    frame = pl.DataFrame(
        {
            "date": np.repeat(np.array(dates, "M8[D]"), lengths),
            "time": pl.Series(np.concatenate([day.end for day in days])).cast(TIME),
            "target": target,
            "floor": floor,
            **columns,
        }
    )
    covered = np.isfinite(np.concatenate([day.target for day in days]))
    kept = frame.filter(covered & np.isfinite(target) & (floor > 0))
    return kept.fill_nan(None).with_columns(span=pl.lit(span))


def _can_forecast(earlier: Sequence[Blocks], later: Sequence[Blocks]) -> bool:
    return bool(earlier and later) and all(len(day.end) > 1 for day in later)


def _horizon_rows(
    dates: Sequence[dt.date], earlier: Sequence[Blocks], later: Sequence[Blocks]
) -> list[pl.DataFrame]:
    earlier = baselines.usable(earlier)
    if not _can_forecast(earlier, later):
        return []
    fitted = baselines.forecast_fitted(earlier, later)
    ahead, rest = ({name: pair[i] for name, pair in fitted.items()} for i in range(2))

    # The desk's moves are its forecast's root times its own quantiles on the earlier days.
    desk = baselines.forecast_desk(earlier, later, baselines.DESK)
    known = sum(len(day.end) for day in earlier)
    moves = np.concatenate([np.r_[day.move[1:], np.nan] for day in (*earlier, *later)])
    ahead |= {"desk": desk[known:], "move": moves[known:]}
    past = (moves / np.sqrt(desk))[:known]
    for name, chance in MOVES.items() if np.isfinite(past).any() else ():
        ahead[f"desk_{name}"] = np.nanquantile(past, 1 - chance) * np.sqrt(desk[known:])
    return [_rows("iv_ahead", dates, later, ahead), _rows("iv_close", dates, later, rest)]


def _minute_rows(
    dates: Sequence[dt.date], earlier: Sequence[Blocks], later: Sequence[Blocks]
) -> list[pl.DataFrame]:
    earlier = baselines.usable(earlier)
    if not _can_forecast(earlier, later):
        return []
    desk = baselines.forecast_desk(earlier, later, baselines.MINUTE_DESK)
    return [_rows("log_vol", dates, later, {"desk": desk[sum(len(day.end) for day in earlier) :]})]
