import asyncio
import datetime as dt
import json
import math
from contextlib import ExitStack
from dataclasses import replace
from threading import Event

import numpy as np
import polars as pl
import pytest
import zmq

from hfsv_stream.calibration import load_calibration
from hfsv_stream.errors import InputError
from hfsv_stream.feed.service import recent
from hfsv_stream.feed.service.options import StreamOptions
from hfsv_stream.feed.sources.replay import read_speed
from hfsv_stream.feed.wire import sockets
from hfsv_stream.feed.wire.client import day_so_far, subscribe
from hfsv_stream.filter.live import VolatilityFilter
from tests.feed.rig import (
    PARTICLES,
    PATIENCE,
    Reader,
    assert_same,
    in_thread,
    read_record,
    replayer,
    streaming,
    wait_until,
)


@pytest.mark.parametrize("speed", [math.inf, 40_000])
def test_replay_at_any_speed_equals_the_filter(calibration_file, ticks, expected, speed):
    with (
        replayer(ticks, speed=speed) as (player, address),
        streaming(calibration_file, address) as running,
        Reader(running.address, "vol|") as reader,
    ):
        assert player.run(Event()) == len(ticks)
        assert_same(reader.to_end(), expected)
        assert reader.status["gaps"] == 0
        assert_same(
            day_so_far(running.address, "BBB", timeout=PATIENCE), expected.filter(symbol="BBB")
        )
        assert day_so_far(running.address, "ZZZ", timeout=PATIENCE).is_empty()


def test_a_plain_subscriber_reads_the_chosen_stretch_with_numpy(ticks):
    stamps = ticks["time"].to_physical()
    start, end = stamps[1000], stamps[30_000]
    layout = [
        ("time", "<i8"),
        ("price", "<f8"),
        ("spread", "<f8"),
        ("seq", "<i8"),
        ("symbol", "S3"),
    ]
    parts, clock = [], 0
    with (
        replayer(ticks, start=start, end=end) as (player, address),
        in_thread(player.run),
        zmq.Context.instance().socket(zmq.SUB) as socket,
    ):
        socket.rcvhwm, socket.rcvtimeo = 1, 1000 * PATIENCE
        socket.connect(address)
        socket.subscribe("")
        while (frames := socket.recv_multipart())[0] != b"end|":
            if frames[0] == b"clock|":
                clock = json.loads(frames[1])["time"]
            else:
                parts.append(np.frombuffer(frames[1], layout))
                assert frames[0] == b"ticks|3|" and parts[-1]["time"].min() > clock
    assert (
        np.concatenate(parts)["time"].tolist()
        == stamps.filter(stamps.is_between(start, end)).to_list()
    )


def test_a_replay_keeps_within_two_receipts_of_a_stream(ticks, monkeypatch):
    monkeypatch.setattr("hfsv_stream.feed.sources.replay._RECEIPT_TICKS", 4096)
    sent = []
    with (
        replayer(ticks) as (player, address),
        in_thread(lambda stop: player.run(stop, sent.append)),
        sockets.connect(address, 0) as socket,
    ):
        socket.rcvtimeo = 1000 * PATIENCE
        socket.subscribe("receipt|")
        socket.subscribe("")
        read = 0
        while (topic := socket.recv_multipart()[0]) != b"end|":
            read += topic.startswith(b"ticks|")
            if topic == b"receipt|":
                socket.poll(20)
                assert len(sent) <= read + 3
                socket.subscribe("signed|")
                socket.unsubscribe("signed|")
    assert read == len(sent) > 20


def test_nights_take_no_time(calibration_file):
    times = ["2024-01-04 04:00:00", "2024-01-04 15:59:59.9", "2024-01-05 09:30:00.1"]
    ticks = pl.DataFrame({"time": times, "symbol": "AAA", "price": 180.0})
    with (
        pytest.warns(match="outside the hours"),
        replayer(ticks, speed=1) as (player, address),
        streaming(calibration_file, address),
        in_thread(player.run) as job,
    ):
        assert job.result(PATIENCE) == 3


def test_shards_split_the_symbols_and_change_no_estimate(calibration_file, ticks, tmp_path):
    names = ["A", "A|B", "BRK B", '=1+"1",2', "Ünï", "NA"]
    fitted = load_calibration(calibration_file)
    fitted = replace(fitted, fits=dict.fromkeys(names, fitted.fits["AAA"]))
    fitted.save(tmp_path / "odd.nc")
    late = ticks.filter(symbol="AAA").tail(300)
    many = pl.concat(late.with_columns(symbol=pl.lit(name)) for name in names)
    expected = VolatilityFilter(fitted, particles=PARTICLES).run(many)
    with ExitStack() as stack:
        player, address = stack.enter_context(replayer(many, subscribers=2))
        readers, clients = [], []
        for n in (1, 2):
            output = tmp_path / f"{n}.parquet"
            shard = streaming(tmp_path / "odd.nc", address, shard=f"{n}/2", output=output)
            running = stack.enter_context(shard)
            readers.append(stack.enter_context(Reader(running.address, "vol|")))
            clients.append(stack.enter_context(subscribe(running.address, "A")))
            wait_until(lambda: clients[-1].poll(0.1) or clients[-1].status)
        player.run(Event())
        assert_same(pl.concat(reader.to_end() for reader in readers), expected)
        assert all("unknown_symbol" not in reader.status["drops"] for reader in readers)
        assert {each.symbol for client in clients for each in client} == {"A"}
    assert_same(pl.concat(read_record(tmp_path / f"{n}.parquet") for n in (1, 2)), expected)


def test_asyncio_reads_to_the_end(calibration_file, ticks, expected):
    async def collect(subscription):
        return [each.iv async for each in subscription]

    with (
        replayer(ticks) as (player, address),
        streaming(calibration_file, address) as running,
        subscribe(running.address, ["AAA"]) as subscription,
    ):
        wait_until(lambda: subscription.poll(0.1) or subscription.status)
        with in_thread(player.run):
            assert (
                asyncio.run(collect(subscription)) == expected.filter(symbol="AAA")["iv"].to_list()
            )
        assert subscription.missed == 0


def test_a_large_stream_thins_the_day(calibration_file, ticks, expected, monkeypatch):
    monkeypatch.setattr(recent, "MAX_POINTS", 78)
    yesterday = ticks.with_columns(pl.col("time").dt.offset_by("-1d"))
    afternoon = ticks.filter(pl.col("time").dt.hour() >= 18)
    with (
        replayer(pl.concat([yesterday, afternoon])) as (player, address),
        streaming(calibration_file, address) as running,
        Reader(running.address) as reader,
    ):
        player.run(Event())
        reader.to_end()
        times = day_so_far(running.address, "AAA", timeout=PATIENCE)["time"]
    assert times.to_list() == [
        expected["time"][-1] - dt.timedelta(minutes=5 * n) for n in range(35, -1, -1)
    ]


@pytest.mark.parametrize("text", ["0", "-1", "nan", "fast"])
def test_a_speed_must_be_positive(text):
    with pytest.raises(InputError, match="--speed"):
        read_speed(text)


@pytest.mark.parametrize("text", ["3/2", "1/0", "1", "-1/2"])
def test_a_shard_must_be_a_part(text):
    with pytest.raises(InputError, match="--shard"):
        StreamOptions(shard=text)
