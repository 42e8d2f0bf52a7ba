"""Each check speaks up on its fault, and is silent on the good file that most resembles it."""

import datetime as dt
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

from hfsv_stream import DataWarning, read_ticks
from hfsv_stream.reading import store
from hfsv_stream.reading.files import delimited
from hfsv_stream.reading.rows import spool

ROWS = 400


def day(first="09:30", last="16:00", rows=ROWS, date="2024-03-05"):
    """A random walk in cents, evenly through some hours."""
    start, end = (dt.datetime.fromisoformat(f"{date} {clock}") for clock in (first, last))
    times = [start + (end - start) * (at + 0.5) / rows for at in range(rows)]
    steps = np.random.default_rng(rows).integers(-1, 2, rows)
    return pl.DataFrame({"time": times, "price": 50 + steps.cumsum() / 100})


def coin(share=0.5):
    return pl.Series(np.random.default_rng(1).random(ROWS) < share)


def labelled(name, values, gap, share=0.5):
    """A day on which the rows of the second value lie `gap` higher."""
    label = pl.when(coin(share)).then(pl.lit(values[1])).otherwise(pl.lit(values[0]))
    return day().with_columns(label.alias(name), price=pl.col("price") + gap * coin(share))


def week(first, last):
    return pl.concat(day(first, last, date=f"2024-03-0{number}") for number in range(4, 9))


@pytest.mark.parametrize(
    ("ticks", "options"),
    [
        (day("09:15", "15:30"), {}),  # Mumbai
        (day("08:00", "16:30"), {}),  # London
        (pl.concat([day("09:30", "12:00"), day("13:00", "16:00")]), {}),  # Hong Kong
        (week("10:00", "16:00"), {}),  # Sydney
        (day("08:30", "15:00"), {"calendar": "XNYS"}),  # New York on Chicago's clock
        (day("03:45", "10:00"), {"calendar": "XBOM"}),  # Mumbai in UTC
    ],
)
def test_busy_hours_that_do_not_fit_the_calendar(read, ticks, options):
    assert "give --calendar, --hours or --timezone" in read(ticks, **options)[1].warnings


@pytest.mark.parametrize(
    ("ticks", "options"),
    [
        (pl.concat([day("04:00", "09:30", 30), day(), day("16:00", "20:00", 30)]), {}),
        (day("09:30", "11:00"), {}),
        (day("13:00", "16:00"), {}),
        (week("10:00", "16:00"), {"hours": "10:00-16:00"}),
        (week("00:00", "23:59"), {"calendar": "XNYS"}),
        (day("09:15", "15:30"), {"calendar": "XBOM"}),
    ],
)
def test_quiet_extra_hours_part_days_and_chosen_hours_fit(read, ticks, options):
    assert not read(ticks, **options)[1].warnings


@pytest.mark.parametrize("is_large", [False, True])
def test_two_levels(read, monkeypatch, is_large):
    if is_large:
        monkeypatch.setattr(store, "_CHECKED_AT_ONCE", 0)
        monkeypatch.setattr(spool, "BATCH_ROWS", 100)
    mixed = day().with_columns(pl.col("price") + 0.5 * coin(0.2))
    assert read(mixed)[1].warnings.count("ASSET alternates between two levels") == 1


def test_a_narrow_gap_shows_in_a_long_series():
    ticks = day(rows=3000)
    higher = np.random.default_rng(2).random(len(ticks)) < 0.3
    with pytest.warns(DataWarning, match="alternates between two levels"):
        read_ticks(ticks.with_columns(pl.col("price") + 0.08 * higher))


def test_two_levels_of_quotes_show_within_their_spread(read):
    mid = pl.col("price") + 0.2 * coin(0.3)
    quotes = day().select("time", bid=mid - 0.15, ask=mid + 0.15)
    assert "alternates between two levels" in read(quotes)[1].warnings


def test_a_bounce_a_jump_and_a_flickering_quote_are_not_two_levels(read):
    price, flicker = pl.col("price"), 0.6 * coin()
    for ticks in (
        day().with_columns(price + 0.03 * coin()),
        day().with_columns(price=50 + 0.5 * coin()),
        day().with_columns(price + 0.5 * (pl.int_range(ROWS) > 200)),
        day().select("time", bid=price - 1, ask=price + flicker),
    ):
        assert not read(ticks)[1].warnings


@pytest.mark.parametrize(
    ("name", "values", "gap"),
    [
        ("kind", ("B", "A"), 0.02),
        ("Side", ("bid", "ask"), 0.02),
        ("month", (202403, 202406), 0.05),
        ("venue", ("LSE", "CHIX"), 0.05),
    ],
)
def test_an_unused_column_that_splits_the_prices(write, read, name, values, gap):
    path = write("x.csv", labelled(name, values, gap).write_csv())
    said = read(path)[1].warnings
    assert f"column {name!r} splits the prices, those of '{values[0]}' lying below" in said
    ticks, source = read(path, where=f"{name}={values[1]}")
    assert (len(ticks), source.warnings) == (coin().sum(), "")
    assert not read(path, columns=f"symbol={name}")[1].warnings


@pytest.mark.parametrize(
    ("name", "values", "gap"),
    [("side", ("sell", "buy"), 0.04), ("type", (1, 0), 0.02), ("venue", ("LSE", "CHIX"), 0.0)],
)
def test_an_aggressor_s_side_and_a_venue_of_the_same_price_split_nothing(read, name, values, gap):
    assert not read(labelled(name, values, gap))[1].warnings


@pytest.mark.parametrize("is_one_file", [False, True])
def test_a_column_that_splits_only_the_last_of_many_days(write, read, monkeypatch, is_one_file):
    monkeypatch.setattr(delimited, "CHUNK_ROWS", ROWS)
    days = [labelled("month", (202403, 202406), 0.04, share) for share in (0, 0, 0, 0, 0.5)]
    days = [each.with_columns(pl.col("time") + dt.timedelta(7 * n)) for n, each in enumerate(days)]
    parts = [pl.concat(days)] if is_one_file else days
    paths = [write(f"day{n}.csv", part.write_csv()) for n, part in enumerate(parts)]
    assert f"{paths[-1]}: the column 'month' splits the prices" in read(paths)[1].warnings


def test_unused_columns_of_any_type_do_no_harm(read):
    extras = {"wait": pl.duration(seconds=1), "raw": pl.lit(b"\xff"), "none": None, "list": [1]}
    assert len(read(day().with_columns(**extras, calendar=pl.lit("Gregorian")))[0]) == ROWS


def scaled(ticks, start, stop, factor):
    inside = pl.int_range(len(ticks)).is_between(start, stop, closed="left")
    return ticks.with_columns(pl.when(inside).then(pl.col("price") * factor).otherwise("price"))


def test_pence_and_pounds(read):
    assert (
        "flips by 100 times near 2024-03-05T16:07"
        in read(scaled(day(), 100, 130, 0.01))[1].warnings
    )
    days = week("09:30", "16:00")
    assert "flips by 100 times" in read(scaled(days, ROWS, 2 * ROWS, 100))[1].warnings


def test_a_wrong_print_and_a_reverse_split_are_no_change_of_unit(read):
    for ticks in (
        scaled(day(), 100, 101, 100),
        scaled(day(), 0, 1, 100),
        scaled(week("09:30", "16:00"), ROWS, 5 * ROWS, 100),
    ):
        assert not read(ticks)[1].warnings


@pytest.mark.parametrize(
    ("name", "text", "options"),
    [
        ("x.csv", "time,price\n2024-03-05T15:00:00Z,10", {"timezone": "Asia/Tokyo"}),
        ("x.csv", "time,price\n2024-03-05 10:00:00,10", {"date": "2024-03-06"}),
        ("20240305_x_Trade_Tick.csv", "36000000,100000,1,N,1,0", {"timezone": "UTC"}),
        ("20240305_x_Trade_Tick.csv", "36000000,100000,1,N,1,0", {"columns": "price=3"}),
        ("X-trades-2024-03-05.csv", "1,10,1,1,1709650800000,True,True", {"decimal": "comma"}),
    ],
)
def test_a_flag_without_effect(write, read, name, text, options):
    ticks, source = read(write(name, text), **options)
    assert [(time, price) for time, _, price in ticks] == [("2024-03-05T15:00:00", 10)]
    assert f"--{next(iter(options))} has no effect on" in source.warnings


def test_a_zone_for_the_hours_has_effect_and_a_zone_in_a_heading_needs_one(write, read):
    path = write("x.csv", "time,price\n2024-03-05T15:00:00Z,10")
    assert not read(path, timezone="Europe/Paris", hours="15:30-22:00")[1].warnings
    path = write("x.csv", "Time (EET),price\n2024-03-05 15:00:00,10")
    assert "headed 'Time (EET)'" in read(path)[1].warnings


def test_many_bad_prices_draw_a_warning(read):
    holes = day().with_columns(pl.col("price") * coin(0.6))
    lost = ROWS - coin(0.6).sum()
    assert f"of the rows of the frame ({lost} no_price)" in read(holes)[1].warnings


def test_a_command_says_what_it_assumed_and_dropped():
    done = subprocess.run(
        [sys.executable, "-m", "hfsv_stream", "realized", "-", "--hours", "09:30-12:45"],
        input=day().with_columns(symbol=pl.lit("IBM")).write_csv(),
        capture_output=True,
        text=True,
        check=True,
    )
    assert [line for line in done.stderr.splitlines() if "compiling" not in line] == [
        "hfsv: format plain; trades of IBM; times in America/New_York; "
        "calendar XNYS, hours 09:30-12:45 in America/New_York",
        "hfsv: dropped 50% of the rows of standard input (200 outside_hours)",
    ]
    assert "IBM,2024-03-05,200," in done.stdout
