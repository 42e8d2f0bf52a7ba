"""What release c2855e0 stored and sent still opens whole. released/write.py made the files."""

import json
import shutil
from pathlib import Path
from threading import Event

import msgspec
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from hfsv_stream import Estimate, InputError, VolatilityFilter, day_so_far, subscribe
from hfsv_stream.feed.storage import record_versions
from hfsv_stream.feed.storage.record import Record
from hfsv_stream.filter.records import VALUES
from tests.feed.rig import (
    PATIENCE,
    Feeder,
    Reader,
    read_record,
    replayer,
    streaming,
    wait_until,
)

RELEASED = Path(__file__).with_name("released")
MESSAGES = json.loads((RELEASED / "messages.json").read_text())


@pytest.mark.parametrize(("model", "name"), [("market", "record.parquet"), ("paper", "record.csv")])
def test_a_stream_goes_on_from_a_released_state_and_record(model, name, tmp_path):
    folder = shutil.copytree(RELEASED / model, tmp_path / model)
    before, unbroken = read_record(folder / "record.csv"), read_record(folder / "unbroken.parquet")
    rest = read_record(RELEASED / "today.csv").filter(pl.col("time").dt.hour() >= 15)
    options = {"state": folder / "state", "output": folder / name, "particles": 64}
    with (
        replayer(rest) as (player, address),
        streaming(folder / "cal.nc", address, **options) as running,
        Reader(running.address, "vol") as reader,
    ):
        player.run(Event())
        seq = reader.to_end()["seq"].to_list()
        day = day_so_far(running.address, "AAA", timeout=PATIENCE)
    record = read_record(folder / name)

    assert seq == list(range(len(before) + 1, len(unbroken) + 1))
    assert record.columns[3:] == list(VALUES)
    for table in (record, day):
        assert table["time"].equals(unbroken["time"])
        old, new = table.head(len(before)), table.slice(len(before))
        assert_frame_equal(old.select(before.columns), before, check_exact=True)
        for added in set(VALUES) - set(before.columns):
            assert old[added].is_null().all() and new[added].is_not_null().all()
    # The morning's variance is carried over, and the rest of the day adds its own.
    assert record["iv"][len(before)] == pytest.approx(before["iv"][-1], rel=0.1)
    assert np.allclose(record["iv"], unbroken["iv"], rtol=0.3, atol=0)

    with streaming(folder / "cal.nc", f"ipc://{tmp_path}/ticks", **options) as again:
        assert day_so_far(again.address, "AAA", timeout=PATIENCE).equals(day)


@pytest.mark.parametrize("name", ["record.csv", "record.parquet"])
def test_a_released_record_is_set_aside_whole(name, tmp_path):
    folder = shutil.copytree(RELEASED / "market", tmp_path / "market")
    before = read_record(folder / "record.csv")
    with Record(folder / name, ["AAA"], resume=False):
        pass
    kept = read_record(folder / name.replace(".", ".1."))
    assert_frame_equal(kept.select(before.columns), before, check_exact=True)


@pytest.mark.parametrize("name", ["r.csv", "r.parquet"])
def test_a_later_releases_record_is_refused(name, tmp_path, monkeypatch):
    with Record(tmp_path / name, ["A"], resume=False):
        pass
    monkeypatch.setattr(record_versions, "VERSION", record_versions.VERSION - 1)
    with pytest.raises(InputError, match="use the hfsv that wrote it"):
        Record(tmp_path / name, ["A"], resume=True)


def test_a_client_reads_a_released_streams_messages():
    with Feeder() as old, subscribe(old.address) as client:
        while old.socket.recv() != b"\1vol":
            pass
        old.send("vol|AAA|", **MESSAGES["vol|AAA|"])
        (found,) = wait_until(lambda: client.poll(0.1))
        wait_until(
            lambda: old.send("status|", **MESSAGES["status|"]) or client.poll(0.1) or client.status
        )
    for topic, decoded in (("vol|AAA|", found), ("status|", client.status)):
        fields = json.loads(msgspec.json.encode(decoded))
        assert {name: fields[name] for name in MESSAGES[topic]} == MESSAGES[topic]
    assert client.unreadable == 0


def test_an_estimate_can_be_built_from_the_released_fields():
    fields = MESSAGES["vol|AAA|"]
    assert Estimate(*fields.values()) == Estimate(**fields)


def test_the_papers_model_gives_the_released_estimates():
    released = read_record(RELEASED / "paper" / "unbroken.parquet")
    found = VolatilityFilter(RELEASED / "paper" / "cal.nc", particles=64).run(
        RELEASED / "today.csv"
    )
    # Another kind of processor may round differently, and then resample other particles.
    assert_frame_equal(found.select(released.columns).head(3), released.head(3), rel_tol=1e-4)
