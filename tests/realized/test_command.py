import datetime as dt
import json

import numpy as np
import polars as pl
import pytest

from hfsv_batch.cli.realized import realized
from hfsv_stream.errors import InputError
from hfsv_stream.reading.options import ReadOptions
from hfsv_stream.simulation.days import simulate_days
from hfsv_stream.simulation.design import ONE_TICK, WIDE


def test_each_symbol_and_day_is_near_its_truth(tmp_path, capsys):
    days = [
        *simulate_days(WIDE, 3, symbol="AAA", start=dt.date(2023, 12, 28)),
        *simulate_days(ONE_TICK, 2, symbol="BBB"),
    ]
    ticks = pl.concat([*(day.tick_frame() for day in days)]).sort("time", maintain_order=True)
    pl.concat([ticks, ticks[-3:].with_columns(symbol=pl.lit("FEW"))]).write_parquet(
        tmp_path / "ticks.parquet"
    )
    realized([tmp_path / "ticks.parquet"])
    table = pl.read_csv(capsys.readouterr().out.encode(), try_parse_dates=True).sort(
        "symbol", "date"
    )
    assert table.select("symbol", "date")[:-1].rows() == [(day.symbol, day.date) for day in days]
    truth = np.array([day.truth["iv"][-1] + day.truth["jump_var"][-1] for day in days])
    assert table["kernel"][:-1].to_numpy() == pytest.approx(truth, rel=0.25)
    assert table["symbol", "kernel"].row(-1) == ("FEW", None)


def test_a_forex_session_runs_across_midnight(tmp_path, capsys):
    time = pl.datetime_range(
        dt.datetime(2024, 1, 9), dt.datetime(2024, 1, 10, 12), "1m", eager=True
    )
    price = 1.1 + 1e-4 * (np.arange(len(time)) % 2)
    pl.DataFrame({"time": time, "price": price}).write_csv(tmp_path / "fx.csv")
    realized(
        [tmp_path / "fx.csv"], interval="1min", json=True, reading=ReadOptions(calendar="24x5")
    )
    rows = json.loads(capsys.readouterr().out)
    assert [(row["date"], row["ticks"]) for row in rows] == [
        ("2024-01-09", 1320),
        ("2024-01-10", 841),
    ]
    assert rows[1]["rv"] == pytest.approx(840 * np.log(1.1001 / 1.1) ** 2)


def test_a_weekend_inside_a_session_has_no_return_and_takes_no_time(tmp_path, capsys):
    """Friday's night belongs to Monday. Without the break, the measures must be the same."""
    steps = np.random.default_rng(0).normal(0, 1e-4, 3600)
    steps[1800] = 0.0
    walk, is_late = 20_000 * np.exp(steps.cumsum()), np.arange(3600) >= 1800
    elapsed = np.arange(3600) * np.timedelta64(2000, "ms") + np.timedelta64(500, "ms")
    weekend = np.timedelta64(58, "h")
    broken = np.datetime64("2024-03-08T22:00") + elapsed + weekend * is_late
    whole = np.datetime64("2024-03-11T09:00") + elapsed
    rows = []
    for time, price, hours in (
        (broken, walk * np.where(is_late, 1.03, 1), "22:00-23:00,09:00-10:00"),
        (whole, walk, "09:00-11:00"),
    ):
        pl.DataFrame({"time": time, "price": price}).write_csv(tmp_path / "tx.csv")
        realized(
            [tmp_path / "tx.csv"], json=True, reading=ReadOptions(calendar="XTAI", hours=hours)
        )
        rows += json.loads(capsys.readouterr().out)
    assert [(row["date"], row["ticks"]) for row in rows] == [("2024-03-11", 3600)] * 2
    for name in ("rv", "two_scales", "pre_averaged", "kernel"):
        assert rows[0][name] == pytest.approx(rows[1][name], rel=0.01)


def test_an_absurd_interval_is_refused_before_reading():
    with pytest.raises(InputError, match="--interval"):
        realized(["absent.csv"], interval="1e-9")


def test_on_real_ticks_trades_and_quotes_tell_the_same_variance(tick_data, capsys):
    kernels = []
    for kind in ("trade", "quote"):
        realized([tick_data / f"lean/ibm/*_{kind}.zip"], json=True)
        kernels.append([row["kernel"] for row in json.loads(capsys.readouterr().out)])
    assert len(kernels[0]) == 5
    assert kernels[0] == pytest.approx(kernels[1], rel=0.2)
