"""Order, spilling, naming and whole days."""

import datetime as dt
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from hfsv_stream.cli import ticks as command
from hfsv_stream.errors import InputError
from hfsv_stream.reading.files import delimited
from hfsv_stream.reading.frames import read_ticks
from hfsv_stream.reading.options import ReadOptions
from hfsv_stream.reading.rows import spool
from hfsv_stream.reading.source import open_ticks
from hfsv_stream.ticks.binner import Binner
from hfsv_stream.ticks.days import read_days
from hfsv_stream.ticks.hours import Market
from hfsv_stream.ticks.records import SECOND

OPEN = 1_514_903_400 * SECOND  # 2018-01-02 in New York
NAMELESS = "time,price\n2018-01-02 10:00:00,10\n"


def table(source, batches):
    ticks = np.concatenate(list(batches))
    names = np.array(source.symbols)[ticks["symbol"]]
    return pl.DataFrame({"time": ticks["time"], "symbol": names, "price": ticks["price"]})


@pytest.mark.parametrize(
    ("order", "step"), [(["symbol", "time"], 1), (["time"], 1), (["time"], -1), ([], 1)]
)
def test_a_spilled_file_in_any_order_comes_out_stably_sorted(tmp_path, monkeypatch, order, step):
    for name, value in {"MEMORY_BYTES": 20_000, "BATCH_ROWS": 256, "_BLOCK": 16}.items():
        monkeypatch.setattr(spool, name, value)
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 12_000)
    rng = np.random.default_rng(0)
    frame = pl.DataFrame(
        {
            "time": OPEN + rng.integers(300, size=4000) * SECOND,
            "symbol": rng.choice(list("ABCDE"), 4000, p=[0.6, 0.1, 0.1, 0.1, 0.1]),
            "price": 100 + np.arange(4000) / 4096,
        }
    )
    frame = frame.sort(order, maintain_order=True) if order else frame
    frame[::step].write_csv(tmp_path / "x.csv")
    with open_ticks(tmp_path / "x.csv") as source:
        rank = pl.col("symbol").cast(pl.Enum(source.symbols))
        assert table(source, source.batches()).equals(frame.sort(rank, "time", maintain_order=True))
        by_time = frame.sort("time", rank, maintain_order=True)
        assert table(source, source.merged()).equals(by_time)
        assert max(map(len, source.merged())) < 600

        start, end = source.moment("9:31", "--from"), source.moment("2018-01-02T14:32Z", "--to")
        window = by_time.filter(pl.col("time").is_between(OPEN + 60 * SECOND, OPEN + 120 * SECOND))
        assert table(source, source.merged(start, end)).equals(window)
        with pytest.raises(InputError, match="--from 'noon'"):
            source.moment("noon", "--from")


def test_days_run_from_the_open_and_agree_with_the_live_bins():
    times = ["2018-11-21 10:30:00", "2018-11-23 09:30:01", "2018-11-23 04:00:00"]
    frame = pl.DataFrame({"time": times, "symbol": ["A", "A", "B"], "price": [10.0, 10.1, 5.0]})
    source = open_ticks(frame, ReadOptions(calendar="XNYS"))
    (_, days), nothing = read_days(source, 1800.0)
    assert nothing == ("B", [])
    assert source.drops == {"outside_hours": 1}
    assert [(day.date, len(day.bins)) for day in days] == [
        (dt.date(2018, 11, 21), 13),
        (dt.date(2018, 11, 23), 7),
    ]
    np.testing.assert_array_equal(days[0].bins["price"][:3], [np.nan, 10.0, np.nan])
    assert np.diff(days[0].bins["time"]).tolist() == [1800 * SECOND] * 12

    binner = Binner(source.market, 2, 1800.0)
    live = np.concatenate([*binner.push(next(source.merged())), *binner.finish()])
    whole = np.concatenate([day.bins for day in days])[1:]
    for name in live.dtype.names:
        np.testing.assert_array_equal(whole[name], live[name])


def test_a_nameless_file_takes_the_flag_or_else_its_own_name(write, read):
    ibm, other = write("a/ibm_1999-12_trades.csv", NAMELESS), write("a/2018_msft.csv", NAMELESS)
    assert read(ibm.parent)[1].symbols == ("MSFT", "IBM")
    assert read(ibm.parent / "i*.csv", symbol=("X",))[1].symbols == ("X",)
    assert read([ibm, other], symbol=("IBM",))[1].drops == {"other_symbol": 1}
    assert read([write(f"day{n}.csv", NAMELESS) for n in (1, 2)])[1].symbols == ("ASSET",)


@pytest.mark.parametrize(
    ("path", "symbol"),
    [
        ("HINDALCO2022-06-14_.csv", "HINDALCO"),
        ("AAPL2024.csv", "AAPL"),
        ("BAJAJ-AUTO_2022-06-14.csv", "BAJAJ-AUTO"),
        ("M&M_14Jun2022.csv", "M&M"),
        ("IBM-TRADES-2018-01.csv", "IBM"),
        ("aapl-bats.csv", "AAPL"),
        ("rb2010_20200601.csv", "RB2010"),
        ("2330_20240102.csv", "2330"),
        ("binance_eth_usdt.csv", "ETH_USDT"),
        ("EUR_USD_ticks.csv", "EUR_USD"),
        ("xagusd/2016/02/2016-02-09--14h_ticks.csv", "XAGUSD"),
        ("MSFT/trades/20180102.csv", "MSFT"),
        ("symbol=BRK.B/date=2018-01-02/part-0.csv", "BRK.B"),
        ("Downloads/day1.csv", "ASSET"),
    ],
)
def test_a_symbol_from_the_name_of_a_file_or_a_folder(write, read, path, symbol):
    assert read(write(path, NAMELESS))[1].symbols == (symbol,)


def test_files_of_one_name_and_date_are_of_their_folders(write, read):
    files = [write(f"{folder}/2018-01-02.csv", NAMELESS) for folder in ("ibm", "msft")]
    assert read(files)[1].symbols == ("IBM", "MSFT")


def test_a_calibration_s_choices_are_the_defaults(write, read):
    like = SimpleNamespace(market=Market("24x7", "", "Asia/Tokyo"), price="trades", fits={"A": 0})
    text = "time,symbol,price,bid,ask\n2018-01-06 10:00,A,10,8,9\n2018-01-06 10:00,B,10,8,9\n"
    ticks, source = read(write("x.csv", text), like)
    assert (ticks, source.warnings) == ([("2018-01-06T01:00:00", "A", 10)], "")
    assert read(write("x.csv", text), like, price="mid", timezone="UTC")[0] == [
        ("2018-01-06T10:00:00", "A", 8.5)
    ]
    assert "perhaps of MSFT, are taken for A" in read(write("msft.csv", NAMELESS), like)[1].warnings


def test_what_is_not_there_is_named(write, read, tmp_path):
    path = write("x.csv", "time,symbol,price\n2018-01-02 10:00:00,AAPL,10\n")
    for data, options, message in [
        (tmp_path / "gone.csv", {}, "gone.csv: no such file"),
        (path, {"symbol": ("APPL",)}, "no ticks of APPL in .*x.csv.*AAPL"),
        (path, {"price": "mid"}, "x.csv has no quotes"),
        (path, {"exchange": "N"}, "x.csv names no exchanges"),
    ]:
        with pytest.raises(InputError, match=message):
            read(data, **options)


def test_a_wrong_calendar_draws_a_warning(write, read):
    path = write("x.csv", "time,price\n2018-01-02 08:00:00,10\n")
    assert "--calendar" in read(path)[1].warnings
    assert read(path, calendar="XLON")[0] == [("2018-01-02T08:00:00", "X", 10)]


def test_the_command_counts_drops_and_its_csv_reads_back(write, tmp_path, capsys):
    rows = ["10:00:00.000000001,=A1,10", "10:00:01,=A1,100", "10:00:02,=A1,10.1", "10:00:03,NA,5"]
    path = write("x_20180102.csv", "\n".join(["time,symbol,price", *rows]))
    output = tmp_path / "out.csv"
    command.ticks([path], output=output)
    assert capsys.readouterr().out.endswith("4  rows read\n3  kept\n1  dropped: outlier\n")
    assert "2018-01-02T15:00:00.000000001Z,'=A1,10.0" in output.read_text()
    assert read_ticks(output).equals(read_ticks(path))
