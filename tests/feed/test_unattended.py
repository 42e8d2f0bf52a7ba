"""What a month of running needs: records by day, a bounded queue, and errors that name a file."""

import errno
import subprocess
import sys
from contextlib import suppress
from threading import Event

import numpy as np
import polars as pl
import pytest
import zmq

from hfsv_stream import VolatilityFilter
from hfsv_stream.feed.service import backlog
from hfsv_stream.feed.storage import daily
from hfsv_stream.feed.storage.daily import DailyRecord
from hfsv_stream.feed.storage.record import Record
from hfsv_stream.feed.wire import sockets
from hfsv_stream.filter.records import ESTIMATE
from tests.feed.rig import (
    PARTICLES,
    Feeder,
    assert_same,
    read_record,
    replayer,
    streaming,
    wait_until,
)

pytestmark = pytest.mark.usefixtures("quick_heartbeat")


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_each_session_has_its_own_record_across_a_restart(
    calibration_file, ticks, tmp_path, suffix
):
    day = ticks.tail(1000)
    both = pl.concat([day, day.with_columns(pl.col("time").dt.offset_by("1d"))])
    options = {"state": tmp_path / "state", "output": tmp_path / f"r{suffix}", "rotate": True}
    with Feeder() as feeder, streaming(calibration_file, feeder.address, **options) as running:
        feeder.await_stream()
        feeder.send_ticks(both.head(1500))
        wait_until(lambda: running.status.ticks == 1500)
    with (
        replayer(both) as (player, address),
        streaming(calibration_file, address, **options) as running,
    ):
        player.run(Event())
        wait_until(lambda: running.status.state == "ended")
    whole = VolatilityFilter(calibration_file, particles=PARTICLES).run(both)
    files = sorted(tmp_path.glob("r.*"))
    assert [file.name for file in files] == [f"r.2024-01-04{suffix}", f"r.2024-01-05{suffix}"]
    for number, file in enumerate(files, 4):
        assert_same(read_record(file), whole.filter(pl.col("time").dt.day() == number))


def rows(symbol, *seconds):
    estimates = np.zeros(len(seconds), ESTIMATE)
    estimates["symbol"], estimates["time"] = symbol, 10**9 * np.array(seconds)
    return estimates, np.array(seconds) // 86400


def test_a_finished_day_is_folded_and_still_takes_a_symbol_that_was_behind(tmp_path, monkeypatch):
    monkeypatch.setattr(daily, "_IDLE_SECONDS", -1.0)
    first = tmp_path / "r.1970-01-01.parquet"
    with DailyRecord(tmp_path / "r.parquet", ["A", "B"], resume=False) as record:
        record.add(*rows(0, 86399, 86401))
        record.flush()
        wait_until(first.exists)
        record.add(*rows(1, 86398))
    assert pl.read_parquet(first)["symbol"].to_list() == ["A", "B"]
    assert sorted(tmp_path.glob("r.*")) == [first, tmp_path / "r.1970-01-02.parquet"]


def test_a_journal_that_a_kill_left_on_an_earlier_day_is_folded(tmp_path):
    journal = tmp_path / "r.1970-01-01.parquet.journal.csv"
    with Record(
        tmp_path / journal.name.removesuffix(".journal.csv"), ["A"], resume=False
    ) as killed:
        killed.add(*rows(0, 1, 2))
        killed.flush()
        left = journal.read_bytes()
    next(tmp_path.glob("*.parquet")).unlink()
    journal.write_bytes(left)
    with DailyRecord(tmp_path / "r.parquet", ["A"], resume=True):
        pass
    assert [len(pl.read_parquet(file)) for file in tmp_path.glob("r.*")] == [2]


def test_a_full_queue_makes_the_publisher_wait_and_loses_nothing(monkeypatch, tmp_path):
    monkeypatch.setattr(backlog, "MAX_BYTES", 3_000_000)
    context, address = zmq.Context.instance(), f"ipc://{tmp_path}/ticks"
    with context.socket(zmq.XPUB) as feed, sockets.connect(address, backlog.QUEUE) as socket:
        feed.linger, feed.sndhwm, feed.xpub_nodrop, feed.sndtimeo = 0, 2, 1, 200
        feed.bind(address)
        socket.subscribe(b"")
        feed.recv()
        queue, sent = backlog.Backlog(socket), []

        def send(size):
            message = (b"%d" % len(sent), bytes(size), 2)
            with suppress(zmq.Again):
                feed.send_multipart(message[:2])
                sent.append(message)
            queue.keep_up()
            return sent[-1:] == [message]

        while len(queue) < 500:  # the socket's count of these must not stall it later
            send(10)
        small = len(sent)
        while send(300_000) or len(queue) < small + 10:
            assert len(sent) < small + 25, "the queue takes more than its limit"
        for message in sent:
            wait_until(lambda: (queue.fill(), len(queue))[1], pause=0.001)
            assert queue.take(2, 1) == [message]


@pytest.mark.parametrize("name", ["r.csv", "r.parquet"])
def test_a_write_that_fails_names_its_file(tmp_path, name):
    script = f"""
import resource, signal, numpy as np
from pathlib import Path
from hfsv_stream.feed.storage.record import Record
from hfsv_stream.filter.records import ESTIMATE
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
rows = np.zeros(100, ESTIMATE)
rows["time"] = 1
try:
    with Record(Path({name!r}), ["A"], resume=False) as record:
        record.add(rows)
        record.flush()
except OSError as error:
    print(error.errno, error.filename)
"""
    done = subprocess.run(
        [sys.executable, "-Bc", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.startswith(f"{errno.EFBIG} {name}"), done
