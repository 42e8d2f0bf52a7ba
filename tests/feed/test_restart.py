"""Kills, restarts and late starts, which must leave the unbroken run's record."""

import json
import signal
from threading import Event

import numpy as np
import polars as pl
import pytest

from hfsv_stream.errors import InputError
from hfsv_stream.feed.storage import record
from hfsv_stream.feed.storage.record import Record
from hfsv_stream.feed.wire import sockets
from hfsv_stream.feed.wire.client import day_so_far
from hfsv_stream.filter.records import ESTIMATE
from tests.feed.rig import (
    PARTICLES,
    PATIENCE,
    Feeder,
    Reader,
    assert_same,
    command,
    in_thread,
    read_record,
    replayer,
    streaming,
    wait_until,
)


def test_signals_and_kills_lose_and_double_nothing(calibration_file, ticks, expected, tmp_path):
    out, output, state = f"ipc://{tmp_path}/out", tmp_path / "estimates.parquet", tmp_path / "state"
    words = ["stream", "--calibration", calibration_file, "--particles", PARTICLES, "--log", "json"]
    words += ["--publish", out, "--state", state, "-o", output, "--exit-on-end"]

    def interrupt(number, checkpointed, further):
        with Feeder() as feeder, command(*words, "--ticks", feeder.address) as process:
            feeder.await_stream()
            with Reader(out, "vol") as reader:
                feeder.send_ticks(ticks.head(checkpointed))
                wait_until(lambda: list(state.glob("block-*.npz")))
                feeder.send_ticks(ticks.slice(checkpointed, further))
                stamp = f"{ticks['time'][checkpointed + further // 2]:%FT%T}"
                reader.until(lambda: reader.estimates and reader.estimates[-1]["time"] > stamp)
            process.send_signal(number)
            return process.wait(PATIENCE), [json.loads(line) for line in process.stderr]

    assert interrupt(signal.SIGKILL, 2000, 6000)[0] == -signal.SIGKILL
    status, log = interrupt(signal.SIGTERM, 8000, 2000)
    assert status == 0 and any("resumed" in line["message"] for line in log)
    assert len(read_record(output)) >= 1000
    with (
        replayer(ticks) as (player, address),
        streaming(calibration_file, address, state=state, output=output) as running,
    ):
        player.run(Event())
        wait_until(lambda: running.status.state == "ended")
    assert_same(read_record(output), expected)
    assert not list(tmp_path.glob("*journal*"))


def test_a_replay_starts_again_for_a_stream_that_left(calibration_file, ticks, expected):
    with replayer(ticks, speed=20_000) as (player, address):
        left, arrived = Event(), Event()

        def play(stop):  # held at its first message until the first subscriber has gone
            return player.run(stop, lambda _: arrived.set() or left.wait(PATIENCE))

        with in_thread(play):
            with sockets.connect(address, 10) as first:
                first.subscribe(b"")
                arrived.wait(PATIENCE)
            left.set()
            with streaming(calibration_file, address) as running:
                wait_until(lambda: running.status.state == "ended")
                day = day_so_far(running.address, "AAA", timeout=PATIENCE)
    assert_same(day, expected.filter(symbol="AAA"))


def test_a_restart_goes_on_from_the_checkpoint(calibration_file, ticks, expected, tmp_path):
    options = {"state": tmp_path / "state", "output": tmp_path / "estimates.csv"}
    with (
        Feeder() as feeder,
        streaming(calibration_file, feeder.address, **options) as running,
        Reader(running.address) as reader,
    ):
        feeder.await_stream()
        feeder.send_ticks(ticks.head(3000))
        reader.until(lambda: reader.status["ticks"] == 3000)
    with (
        replayer(ticks.slice(3000)) as (player, address),
        streaming(calibration_file, address, **options) as running,
        Reader(running.address, "vol|AAA|") as reader,
    ):
        player.run(Event())
        seq = reader.to_end()["seq"]
        day = day_so_far(running.address, "AAA", timeout=PATIENCE)
    assert seq.to_list() == list(range(seq[0], len(day) + 1)) and seq[0] > 1
    assert_same(day, expected.filter(symbol="AAA"))
    assert_same(read_record(options["output"]), expected)


def test_a_late_start_warms_up_from_a_file(calibration_file, ticks, expected, tmp_path):
    ticks.head(20_000).write_csv(tmp_path / "morning.csv")
    options = {"warm_up": [tmp_path / "morning.csv"], "output": tmp_path / "estimates.parquet"}
    with (
        replayer(ticks.slice(19_000)) as (player, address),  # the feed overlaps the file
        streaming(calibration_file, address, **options) as running,
    ):
        player.run(Event())
        wait_until(lambda: running.status.estimates == len(expected))
    assert_same(read_record(options["output"]), expected)


def test_a_state_folder_refuses_what_it_cannot_resume(calibration_file, tmp_path):
    def start(**options):
        return streaming(calibration_file, f"ipc://{tmp_path}/ticks", state=tmp_path, **options)

    def refused(message, **options):
        with pytest.raises(InputError, match=message), start(**options):
            pass

    with start():
        refused("another stream")
    refused("saved with delta 5.0, not 1.0", delta="1s")
    block = next(tmp_path.glob("block-*"))
    block.write_bytes(block.read_bytes()[:-9])
    refused(f"{block.name} is damaged")
    (tmp_path / "settings.json").write_text('{"version": 99}')
    refused("format version 99")


def rows(*seconds):
    estimates = np.zeros(len(seconds), ESTIMATE)
    estimates["time"] = 10**18 + 10**9 * np.array(seconds)
    return estimates


def recorded_seconds(path):
    return (read_record(path)["time"].dt.epoch("s") - 10**9).to_list()


@pytest.mark.parametrize("name", ["r.csv", "r.parquet"])
@pytest.mark.parametrize("index_every", [1, 10**9])
def test_a_record_cut_anywhere_resumes_whole(tmp_path, monkeypatch, name, index_every):
    monkeypatch.setattr(record, "_INDEX_EVERY", index_every)
    with Record(tmp_path / name, ["=A"], resume=False) as first:
        for part in (rows(1, 2), rows(3)):
            first.add(part)
            first.flush()
        left = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    journal = next(name for name in left if name.endswith(".csv"))
    for cut in range(0, len(left[journal]) + 1, 37):
        folder = tmp_path / str(cut)
        folder.mkdir()
        for file, content in left.items():
            (folder / file).write_bytes(content[:cut] if file == journal else content)
        with Record(folder / name, ["=A"], resume=True) as second:
            second.add(rows(1, 2, 3, 4))
        assert recorded_seconds(folder / name) == [1, 2, 3, 4]


def test_a_kill_just_after_folding_doubles_nothing(tmp_path):
    path, journal = tmp_path / "r.parquet", tmp_path / "r.parquet.journal.csv"
    with Record(path, ["=A"], resume=False) as first:
        first.add(rows(1, 2))
        first.flush()
        left = journal.read_bytes()
    journal.write_bytes(left)
    with Record(path, ["=A"], resume=True) as second:
        second.add(rows(2, 3))
    assert recorded_seconds(path) == [1, 2, 3]
    assert pl.read_parquet(path)["symbol"].unique().to_list() == ["=A"]


def test_two_streams_may_not_share_a_record(tmp_path):
    with Record(tmp_path / "r.csv", ["A"], resume=False), pytest.raises(InputError, match="own"):
        Record(tmp_path / "r.csv", ["B"], resume=False)


def test_a_fresh_start_keeps_the_earlier_record_aside(tmp_path):
    for seconds in (1, 2):
        with Record(tmp_path / "r.csv", ["A"], resume=False) as fresh:
            fresh.add(rows(seconds))
    assert [recorded_seconds(tmp_path / name) for name in ("r.1.csv", "r.csv")] == [[1], [2]]
