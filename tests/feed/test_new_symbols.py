"""Symbols that the calibration lacks, and running with no calibration at all."""

import logging
from dataclasses import replace
from threading import Event

import numpy as np
import polars as pl
import pytest

from hfsv_stream import VolatilityFilter, day_so_far, load_calibration
from hfsv_stream.cli.filter import filter as filter_command
from hfsv_stream.feed.service import recent
from hfsv_stream.feed.wire import messages
from hfsv_stream.filter.options import FilterOptions
from tests.feed.rig import (
    PARTICLES,
    PATIENCE,
    Feeder,
    Reader,
    assert_same,
    read_record,
    replayer,
    streaming,
    wait_until,
)

pytestmark = pytest.mark.usefixtures("quick_heartbeat")

OPEN = 1_704_378_600 * 10**9  # 2024-01-04 09:30 in New York


def filtered(file, folder, **choices):
    output = folder / "filtered.parquet"
    filter_command([file], output=output, filtering=FilterOptions(particles=PARTICLES), **choices)
    return pl.read_parquet(output)


@pytest.fixture
def only_aaa(calibration_file, tmp_path):
    whole = load_calibration(calibration_file)
    replace(whole, fits={"AAA": whole.fits["AAA"]}).save(tmp_path / "aaa.nc")
    return tmp_path / "aaa.nc"


def test_with_no_calibration_a_restarted_stream_equals_the_filter(
    ticks, today, expected, tmp_path, capsys
):
    options = {"state": tmp_path / "state", "output": tmp_path / "r.csv"}
    with Feeder() as feeder, streaming(None, feeder.address, **options) as running:
        feeder.await_stream()
        assert running.status.market is None
        feeder.send_ticks(ticks.head(3000))
        wait_until(lambda: running.status.ticks == 3000)
    with (
        replayer(ticks.slice(3000)) as (player, address),
        streaming(None, address, **options) as running,
    ):
        assert sorted(running.status.uncalibrated) == ["AAA", "BBB"]
        player.run(Event())
        wait_until(lambda: running.status.state == "ended")
    general = filtered(today, tmp_path)
    assert_same(read_record(options["output"]), general)
    assert "AAA, BBB started from the general prior" in capsys.readouterr().err
    closes = [table.group_by("symbol").last().sort("symbol")["iv"] for table in (general, expected)]
    assert np.abs(np.log(closes[0] / closes[1])).max() < 0.5


@pytest.mark.parametrize(
    ("symbol", "said", "flags", "calendar"),
    [
        ("IBM", None, {}, "XNYS"),
        ("BTCUSDT", None, {}, "24x7"),
        ("IBM", "24x5", {}, "24x5"),
        ("BTCUSDT", "24x5", {"calendar": "XLON"}, "XLON"),
    ],
)
def test_the_market_comes_from_the_flags_the_source_or_the_name(
    symbol, said, flags, calendar, caplog
):
    with Feeder() as feeder, streaming(None, feeder.address, reading=flags) as running:
        feeder.await_stream()
        feeder.send("source|", market={"calendar": "nowhere"}, price="mid")
        if said:
            feeder.send("source|", market={"calendar": said}, price="mid")
        feeder.send(f"tick|{symbol}|", time=OPEN, bid=10, ask=10.01)
        wait_until(lambda: running.status.ticks)
        assert (running.status.market.calendar, running.status.drops) == (
            calendar,
            {"malformed": 1},
        )
    assert ("the source sends --calendar 24x5" in caplog.text) == bool(flags)


def test_any_symbol_adds_to_a_calibration_and_only_when_asked(
    only_aaa, ticks, today, expected, tmp_path
):
    both = filtered(today, tmp_path, calibration=only_aaa, any_symbol=True)
    assert_same(both.filter(symbol="AAA"), expected.filter(symbol="AAA"))
    assert_same(both.filter(symbol="BBB"), filtered(today, tmp_path).filter(symbol="BBB"))
    for asked in (False, True):
        with (
            replayer(ticks) as (player, address),
            streaming(only_aaa, address, any_symbol=asked) as running,
            Reader(running.address, "vol", queue=0) as reader,
        ):
            player.run(Event())
            assert_same(reader.to_end(), both if asked else expected.filter(symbol="AAA"))
        unknown = 0 if asked else len(ticks.filter(symbol="BBB"))
        assert reader.status["drops"].get("unknown_symbol", 0) == unknown
        assert reader.status["uncalibrated"] == ["BBB"] * asked


def test_junk_names_stop_at_the_limit_and_thin_the_day_so_far(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(recent, "MAX_BYTES", 2_000_000)
    names = [b"", b"\xff", b"a\nb", *(b"=J%d" % number for number in range(500))]
    junk = np.array([(OPEN, 10, 0, 0, name) for name in names], messages.packed_dtype(8))
    options = {"max_adopted": 40, "output": tmp_path / "r.csv", "reading": {"calendar": "XNYS"}}
    with Feeder() as feeder, streaming(None, feeder.address, **options) as running:
        feeder.await_stream()
        feeder.send("tick|BAD|", time=OPEN, price=-1)
        feeder.send("tick|A|", time=OPEN, price=10)
        feeder.send("clock|", time=OPEN + 3600 * 10**9)
        wait_until(lambda: running.status.estimates == 720)
        whole = day_so_far(running.address, "A", timeout=PATIENCE)
        feeder.socket.send_multipart(messages.pack(junk))
        wait_until(lambda: running.status.drops.get("unknown_symbol") == len(names) - 39)
        thinned = day_so_far(running.address, "A", timeout=PATIENCE)
        feeder.send("clock|", time=OPEN + 3605 * 10**9)
        wait_until(lambda: running.status.estimates == 40 * 721)
    assert running.status.symbols == 40 and caplog.text.count("--max-adopted 40") == 1
    assert 16 < len(thinned) < len(whole) == 720
    assert thinned.equals(whole.filter(pl.col("seq").is_in(thinned["seq"].to_list())))
    assert thinned["seq"][-1] == 720
    assert {name[:3] for name in read_record(options["output"])["symbol"]} == {"A", "'=J"}


@pytest.mark.parametrize("adopted", [False, True])
def test_a_new_calibration_brings_a_symbol_in_without_a_restart(
    only_aaa, calibration_file, ticks, expected, caplog, adopted
):
    caplog.set_level(logging.INFO, "hfsv")
    today = ticks.filter(symbol="BBB").head(500)
    with (
        Feeder() as feeder,
        streaming(only_aaa, feeder.address, any_symbol=adopted) as running,
        Reader(running.address, "vol", queue=0) as reader,
    ):
        feeder.await_stream()
        feeder.send_ticks(today.with_columns(pl.col("time").dt.offset_by("-1d")))
        reader.until(
            lambda: reader.estimates or reader.status["drops"].get("unknown_symbol") == 500
        )
        load_calibration(calibration_file).save(only_aaa)
        wait_until(lambda: "applies to 2 symbols" in caplog.text)
        with Reader(running.address) as late:
            assert late.status["uncalibrated"] == ["BBB"] * adopted  # until its next open
        feeder.send_ticks(today)
        feeder.send("end|")
        found = reader.to_end().filter(pl.col("time").dt.day() == 4)
    assert reader.status["uncalibrated"] == []
    assert found["vol_usual"][0] == pytest.approx(
        expected.filter(symbol="BBB")["vol_usual"][0], rel=0.01
    )


def test_a_futures_contract_starts_from_its_products_fit(calibration_file, ticks, tmp_path):
    whole = load_calibration(calibration_file)
    for name in ("ES", "ESM4"):
        replace(whole, fits={name: whole.fits["AAA"]}).save(tmp_path / f"{name}.nc")
    contract = ticks.filter(symbol="AAA").head(500).with_columns(symbol=pl.lit("ESM4"))
    own = VolatilityFilter(tmp_path / "ESM4.nc", particles=PARTICLES).run(contract)
    with (
        replayer(contract) as (player, address),
        streaming(tmp_path / "ES.nc", address) as running,
        Reader(running.address, "vol", queue=0) as reader,
    ):
        player.run(Event())
        assert_same(reader.to_end(), own)
    live = VolatilityFilter(tmp_path / "ES.nc", particles=PARTICLES)
    for time, symbol, price in contract.rows():
        live.update(symbol, time, price)
    assert live.finish()[-1].iv == own["iv"][-1]


def test_a_calibration_weeks_older_than_the_ticks_gets_a_warning(
    calibration_file, ticks, tmp_path, caplog, capsys
):
    for days, warned in ((7, False), (28, True)):
        later = ticks.head(200).with_columns(pl.col("time").dt.offset_by(f"{days}d"))
        later.write_csv(tmp_path / "later.csv")
        filtered(tmp_path / "later.csv", tmp_path, calibration=calibration_file)
        with Feeder() as feeder, streaming(calibration_file, feeder.address) as running:
            feeder.await_stream()
            feeder.send_ticks(later)
            wait_until(lambda: running.status.calibration_age == days + 1)  # noqa: B023
        for text in (caplog.text, capsys.readouterr().err):
            assert (f"ends {days + 1} days before" in text) == warned
