"""Packed estimates, and JSON for only those who ask."""

import struct
from threading import Event

import msgspec
import polars as pl
import pytest

from hfsv_stream import subscribe
from hfsv_stream.feed.service import publisher
from hfsv_stream.feed.wire import packed_estimates
from hfsv_stream.filter.records import VALUES
from tests.feed.rig import Feeder, Reader, as_table, assert_same, replayer, streaming, wait_until

OPEN = 1_704_378_600 * 10**9


def test_a_subscription_gets_the_same_estimates_packed_and_only_topics_in_demand_are_encoded(
    calibration_file, ticks, expected, monkeypatch
):
    encoded, encode = set(), publisher._encode
    monkeypatch.setattr(
        publisher, "_encode", lambda it: encoded.add(getattr(it, "symbol", "")) or encode(it)
    )
    with (
        replayer(ticks) as (player, address),
        streaming(calibration_file, address) as running,
        subscribe(running.address) as client,
    ):
        with Reader(running.address, "vol|AAA|"):
            pass
        wait_until(lambda: client.poll(0.1) or client.status)
        with Reader(running.address, "vol|B", queue=0) as reader:
            wait_until(lambda: list(running._publisher._audience._json) == [b"vol|B"])
            player.run(Event())
            assert_same(reader.to_end(), expected.filter(symbol="BBB"))
        found = as_table(msgspec.to_builtins(list(client)))
    assert_same(found, expected)
    assert found.filter(symbol="BBB")["seq"].equals(as_table(reader.estimates)["seq"])
    assert encoded == {"", "BBB"} and client.missed == client.unreadable == 0


def test_the_layout_is_as_documented_and_the_empty_prefix_gets_only_json(calibration_file):
    with (
        Feeder() as feeder,
        streaming(calibration_file, feeder.address) as running,
        Reader(running.address, "") as reader,
        Reader(running.address, "packed|") as raw,
    ):
        feeder.await_stream()
        feeder.send("tick|AAA|", time=OPEN + 1, price=180)
        feeder.send("clock|", time=OPEN + 10 * 10**9)
        feeder.send("end|")
        first = reader.to_end().row(0, named=True)  # which would fail on anything but JSON
        while not (frames := raw.socket.recv_multipart())[0].startswith(b"packed|"):
            pass
    assert frames[0] == b"packed|3|%d|" % len(VALUES)
    time, seq, observed, *values, symbol = next(
        struct.iter_unpack(f"<qq?{len(VALUES)}d3s", frames[1])
    )
    assert (time, seq, observed, symbol) == (OPEN + 5 * 10**9, 1, True, b"AAA")
    assert pl.Series(values).fill_nan(None).to_list() == list(first.values())[4:]


def test_values_that_a_later_release_adds_are_ignored():
    count = len(VALUES) + 2
    payload = struct.pack(f"<qq?{count}d4s", OPEN, 7, True, *range(count), "ü".encode())
    (found,) = packed_estimates.unpack(b"packed|4|%d|" % count, [payload])
    assert (
        msgspec.structs.astuple(found)[2:] == (7, True, *range(len(VALUES))) and found.symbol == "ü"
    )
    with pytest.raises(ValueError, match="whole records"):
        packed_estimates.unpack(b"packed|4|%d|" % count, [payload[1:]])
