"""A stream between peers that know only the wire."""

import datetime as dt
import logging
import random
import re
import time
import urllib.request
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
import zmq

from hfsv_stream.calibration import load_calibration
from hfsv_stream.feed.service import heartbeat, publisher, stream
from hfsv_stream.feed.wire import messages
from hfsv_stream.feed.wire.client import subscribe
from hfsv_stream.filter.live import VolatilityFilter
from hfsv_stream.ticks.hours import Market
from tests.feed.rig import (
    PARTICLES,
    Feeder,
    Reader,
    as_table,
    assert_same,
    streaming,
    wait_until,
)

SECOND = 10**9
OPEN = int(dt.datetime(2024, 1, 4, 14, 30, tzinfo=dt.UTC).timestamp()) * SECOND


@pytest.fixture
def rig(calibration_file):
    with (
        Feeder() as feeder,
        streaming(calibration_file, feeder.address) as running,
        Reader(running.address, "vol|") as reader,
    ):
        feeder.await_stream()
        yield feeder, running, reader


def malformed(stamp):
    def packed(price):
        return messages.pack(np.array([(stamp, price, 0, 0, b"AAA")], messages.packed_dtype(3)))

    tick = b'{"time": %d, "price": %%s}' % stamp
    return [
        [b"tick|AAA|"],
        [b"tick|AAA|", tick % b"180", b"more"],
        [b"tick|AAA", tick % b"180"],
        [b"", b""],
        [b"tick|AAA|", b"\xff\x00"],
        [b"tick|AAA|", b'{"price": 180}'],
        [b"tick|AAA|", b'{"time": %d, "bid": 0, "ask": 180}' % stamp],
        *([b"tick|AAA|", tick % price] for price in (b"NaN", b"0", b"-1", b"1e999", b'"180"')),
        [b"clock|", b'{"time": "noon"}'],
        [b"ticks|3|", packed(180)[1][:-1]],
        *(packed(price) for price in (np.nan, 0, -1, np.inf)),
    ]


def test_json_ticks_among_malformed_messages_equal_the_filter(rig, ticks, expected):
    feeder, _, reader = rig
    junk, sent = random.Random(0), 0
    eleven = dt.datetime(2024, 1, 4, 16, tzinfo=dt.UTC)
    morning = expected.filter(pl.col("time") <= eleven)
    for part in ticks.filter(pl.col("time") <= eleven).iter_slices(50):
        feeder.send_ticks(part)
        for frames in junk.sample(malformed(part["time"].to_physical()[-1] + 60 * SECOND), 10):
            feeder.socket.send_multipart(frames)
            sent += 1
    feeder.send("clock|", time=eleven.isoformat())
    reader.until(lambda: len(reader.estimates) == len(morning))
    table = as_table(reader.estimates)
    assert_same(table, morning)
    reader.until(lambda: reader.status["drops"].get("malformed") == sent)
    for (_,), rows in table.group_by("symbol"):
        assert rows["seq"].to_list() == list(range(1, len(rows) + 1))


def test_a_large_message_after_many_small_ones_stalls_nothing(rig):
    feeder, _, reader = rig
    large = np.array([(OPEN, 180, 0, 0, b"AAA")] * 50_000, messages.packed_dtype(3))
    for total, sizes in ((53_000, [1] * 3000 + [50_000]), (53_001, [1])):
        for size in sizes:
            feeder.socket.send_multipart(messages.pack(large[:size]))
        reader.until(lambda total=total: reader.status["ticks"] == total)


def test_every_loss_is_counted_by_reason_and_logged_sparingly(rig, caplog):
    feeder, _, reader = rig
    for seq, seconds in ((1, 1), (2, 12), (2, 12), (5, 13), (6, 2)):
        feeder.send("tick|AAA|", time=OPEN + seconds * SECOND, price=180, seq=seq)
    feeder.send("tick|AAA|", time=OPEN + 14 * SECOND, bid=179, ask=181, seq=7)
    feeder.send("clock|", time=OPEN + 1000 * 86400 * SECOND)
    for _ in range(100):
        feeder.send("tick|ZZZ|", time=OPEN, price=1)
    reader.until(lambda: reader.status["drops"].get("unknown_symbol") == 100)
    drops = {"duplicate": 1, "late": 1, "other_price": 1, "future": 1, "unknown_symbol": 100}
    assert (reader.status["gaps"], reader.status["drops"]) == (2, drops)
    assert len(reader.estimates) == 2
    assert len(wait_until(lambda: [m for m in caplog.messages if "left out" in m])) < 5


def test_a_clock_closes_bins_and_a_tick_years_ahead_wedges_nothing(rig):
    feeder, _, reader = rig
    feeder.send("tick|AAA|", time="2024-01-04T09:30:01-05:00", price=180, seq=1)
    feeder.send("tick|AAA|", time="2026-01-06T15:00:00Z", price=180, seq=2)
    feeder.send("tick|AAA|", time="2024-01-04T14:30:06.5Z", price=180.01, seq=3)
    feeder.send("clock|", time="2024-01-04T14:30:15Z")
    reader.until(lambda: len(reader.estimates) == 3)
    assert [(each["time"], each["observed"]) for each in reader.estimates] == [
        ("2024-01-04T14:30:05Z", True),
        ("2024-01-04T14:30:10Z", True),
        ("2024-01-04T14:30:15Z", False),
    ]


def test_the_wall_clock_closes_the_bins_of_a_current_feed(calibration_file, tmp_path):
    always = replace(load_calibration(calibration_file), market=Market("24x7"))
    always.save(tmp_path / "always.nc")
    with (
        Feeder() as feeder,
        streaming(tmp_path / "always.nc", feeder.address, delta="250ms") as running,
        Reader(running.address, "vol|AAA|") as reader,
    ):
        feeder.await_stream()
        feeder.send("tick|AAA|", time=time.time_ns(), price=180)
        reader.until(lambda: reader.estimates)
        assert reader.estimates[0]["observed"]
        assert as_table(reader.estimates)["time"].to_physical().max() <= time.time_ns()
        reader.until(lambda: reader.status["lag"] is not None)


def test_a_silent_feed_is_reported_and_resumes(calibration_file, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(heartbeat, "_SILENT_AFTER", 0.1)
    monkeypatch.setattr(stream, "_HEARTBEAT", 0.02)
    address = f"ipc://{tmp_path}/ticks"
    with streaming(calibration_file, address) as running, Reader(running.address, "vol|") as reader:
        assert reader.status["state"] == "waiting"
        for count in (1, 2):
            with Feeder(address) as feeder:
                feeder.await_stream()
                feeder.send("tick|AAA|", time=OPEN + (5 * count - 1) * SECOND, price=180)
                feeder.send("clock|", time=OPEN + 5 * count * SECOND)
                reader.until(lambda count=count: len(reader.estimates) == count)
            reader.until(lambda: reader.status["state"] == "silent")
    assert "has been silent" in caplog.text


def test_a_stalled_subscriber_holds_up_nobody_and_learns_of_its_gap(
    calibration_file, ticks, expected, tmp_path, monkeypatch
):
    monkeypatch.setitem(publisher.SOCKET_OPTIONS, zmq.SNDHWM, 2000)
    monkeypatch.setattr("hfsv_stream.feed.wire.client._QUEUE", 10)
    address = f"ipc://{tmp_path}/estimates"  # a Unix socket buffers little
    with (
        Feeder() as feeder,
        streaming(calibration_file, feeder.address, publish=address),
        Reader(address, "vol|") as reader,
        subscribe(address, "AAA") as stalled,
    ):
        feeder.await_stream()
        wait_until(lambda: stalled.poll(0.1) or stalled.status)
        *morning, last = ticks.iter_slices(2000)
        for part in morning:  # in step with the reader, whose queue is as short
            feeder.send_ticks(part)
            due = expected.filter(pl.col("time") < part["time"][-1] - dt.timedelta(minutes=2))
            reader.until(lambda due=due: len(reader.estimates) >= len(due))
        got, woke = [], dt.datetime.now(dt.UTC)
        wait_until(lambda: got.extend(stalled.poll(0.1)) or stalled.status.time > woke)
        feeder.send_ticks(last)
        feeder.send("end|")
        assert_same(reader.to_end(), expected)
        got += stalled
    assert stalled.missed == len(expected.filter(symbol="AAA")) - len(got) > 0


def test_a_late_subscriber_gets_the_latest_and_others_no_repeat(rig):
    feeder, running, reader = rig
    for symbol in ("AAA", "BBB"):
        feeder.send(f"tick|{symbol}|", time=OPEN + SECOND, price=180)
    feeder.send("clock|", time=OPEN + 10 * SECOND)
    reader.until(lambda: len(reader.estimates) == 4)
    latest = [each for each in reader.estimates if each["seq"] == 2]
    with Reader(running.address, "vol|BBB|") as late, subscribe(running.address) as client:
        assert late.estimates == latest[1:]
        wait_until(lambda: client.poll(0.1))
        assert [each.iv for each in client.latest.values()] == [each["iv"] for each in latest]
    feeder.send("clock|", time=OPEN + 15 * SECOND)
    reader.until(lambda: len(reader.estimates) == 6)
    assert [each["seq"] for each in reader.estimates[4:]] == [3, 3]
    with Reader(running.address, "vol|") as late:
        late.until(lambda: len(late.estimates) == 2)
        assert late.estimates == reader.estimates[4:]


def test_a_new_calibration_applies_from_the_next_open(calibration_file, ticks, tmp_path, caplog):
    caplog.set_level(logging.INFO, "hfsv")
    old, path = load_calibration(calibration_file), tmp_path / "cal.nc"
    new = replace(old, fits={"AAA": old.fits["BBB"], "BBB": old.fits["AAA"]})
    old.save(path)
    first = ticks.tail(400)
    second = first.with_columns(pl.col("time").dt.offset_by("1d"))
    with (
        Feeder() as feeder,
        streaming(path, feeder.address) as running,
        Reader(running.address, "vol|") as reader,
    ):
        feeder.await_stream()
        feeder.send_ticks(first)
        reader.until(lambda: len({each["symbol"] for each in reader.estimates}) == 2)
        path.write_bytes(path.read_bytes()[:-100])
        wait_until(lambda: "refused the new calibration" in caplog.text)
        new.save(path)
        wait_until(lambda: "applies to 2 symbols" in caplog.text)
        feeder.send_ticks(second)
        feeder.send("end|")
        found = reader.to_end()
    unchanged = VolatilityFilter(old, particles=PARTICLES).run(pl.concat([first, second]))
    is_first = pl.col("time").dt.day() == 4
    assert_same(found.filter(is_first), unchanged.filter(is_first))
    closes = [table.sort("time", "symbol")["iv"][-1] for table in (found, unchanged)]
    assert len(found) == len(unchanged) and closes[0] != closes[1]


def test_quotes_for_a_calibration_of_trades_get_a_warning(rig, caplog):
    for number in range(100):
        rig[0].send("tick|AAA|", time=OPEN + number, bid=180, ask=180.02)
    assert wait_until(lambda: "of trades, but the feed sends quotes" in caplog.text)


def test_prometheus_sees_the_heartbeat(calibration_file, caplog):
    caplog.set_level(logging.INFO, "hfsv")
    with Feeder() as feeder, streaming(calibration_file, feeder.address, metrics="0") as running:
        feeder.await_stream()
        feeder.send("tick|ZZZ|", time=OPEN, price=1)
        wait_until(lambda: running.status.drops)
        url = re.search(r"http://127.0.0.1:\d+/metrics", caplog.text)[0]
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as response:
            page = response.read().decode()
    assert 'hfsv_drops_total{reason="unknown_symbol"} 1.0' in page
    assert "hfsv_symbols 2.0" in page
