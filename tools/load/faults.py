"""Putting a stream through faults. Each compares with `hfsv filter`."""

import json
import os
import random
import shutil
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

import numpy as np
import polars as pl

import hfsv_stream
from hfsv_stream.feed.wire import messages
from hfsv_stream.filter.live import VolatilityFilter
from tools.load.rig import HFSV, Bench, Running, names, running, show, ticks_of

KILLS, DAYS, MALFORMED = 8, 20, 100_000


def _verdict(found: pl.DataFrame, expected: pl.DataFrame) -> str:
    same = found.select(expected.columns).sort("symbol", "time").equals(expected)
    return f"{len(found):,} of {len(expected):,} rows, {'identical' if same else 'DIFFERENT'}"


def _as_frame(payloads: list[bytes]) -> pl.DataFrame:
    frame = pl.DataFrame(list(map(json.loads, payloads)), infer_schema_length=None)
    return frame.with_columns(pl.col("time").str.to_datetime(time_unit="ns", time_zone="UTC"))


def _send_json(stream: Running, ticks: pl.DataFrame) -> None:
    for stamp, symbol, price in ticks.with_columns(pl.col("time").to_physical()).rows():
        payload = json.dumps({"time": stamp, "price": price}).encode()
        stream.feed.send_multipart([messages.topic(messages.TICK, symbol), payload])


@contextmanager
def _replay(bench: Bench, ticks: pl.DataFrame, speed: str) -> Iterator[str]:
    ticks.write_parquet(bench.folder / "ticks.parquet")
    address = f"ipc://{bench.folder}/ticks"
    words = [*HFSV, "replay", bench.folder / "ticks.parquet", "--publish", address]
    with subprocess.Popen([*words, "--speed", speed], stderr=subprocess.DEVNULL) as process:
        try:
            yield address
        finally:
            process.kill()


def kills(bench: Bench) -> None:
    print(f"A day of 20 symbols, with kill -9 at {KILLS} random moments")
    ticks, record = ticks_of(names(20), 1), bench.folder / "killed.parquet"
    flags = ["--state", bench.folder / "killed", "-o", record]
    moments, reached = random.Random(), []
    with _replay(bench, ticks, "1000") as address:
        for _ in range(KILLS):
            with bench.stream(20, *flags, ticks=address) as stream:
                deadline = time.monotonic() + moments.uniform(0.5, 3.0)
                while time.monotonic() < deadline:
                    stream.read()
                reached.append((stream.status["feed_time"] or "-" * 16)[11:16])
    with _replay(bench, ticks, "max") as address, bench.stream(20, *flags, ticks=address) as stream:
        while stream.status["state"] != "ended":
            stream.read()
    show("last heartbeat before each kill, UTC", " ".join(reached))
    expected = VolatilityFilter(bench.calibration(20)).run(ticks)
    show("the record, against hfsv filter", _verdict(pl.read_parquet(record), expected))


def memory(bench: Bench) -> None:
    print(f"{DAYS} days of 5 symbols, replayed at full speed with --state and -o")
    flags = ["--state", bench.folder / "days", "-o", bench.folder / "days.csv"]
    sizes: dict[bytes, float] = {}
    with (
        _replay(bench, ticks_of(names(5), DAYS), "max") as address,
        bench.stream(5, *flags, ticks=address) as stream,
    ):
        while (message := stream.read())[0] != messages.END:
            date = message[1].partition(b'"time":"')[2][:10]
            if message[0].startswith(messages.VOL) and date not in sizes:
                sizes[date] = stream.megabytes("VmRSS")
        after = [*list(sizes.values())[1:], stream.megabytes("VmRSS")]
    chosen = ", ".join(f"{after[day - 1]:.0f}" for day in (1, 5, 10, 15, DAYS))
    show(f"memory after days 1, 5, 10, 15 and {DAYS}", f"{chosen} MB")


def flood(bench: Bench) -> None:
    count, each = 2000, 25_000
    print(f"{count:,} packed messages of 1 MB, sent as fast as they will go")
    ticks = np.array(
        [(1_704_378_601 * 10**9, 180, 0, 0, b"S00000")] * each, messages.packed_dtype(8)
    )
    topic, payload = messages.pack(ticks)
    with bench.stream(1) as stream:
        before = stream.megabytes("VmRSS")
        for _ in range(count):
            stream.feed.send_multipart([topic, payload], copy=False)
        stream.feed.send_multipart([messages.END, b"{}"])
        stream.to_end()
        show(
            "memory before, and at its peak", f"{before:,.0f}, {stream.megabytes('VmHWM'):,.0f} MB"
        )
    show("ticks that reached the engine", f"{stream.status['ticks']:,} of {count * each:,}")


def _junk(stamp: int) -> list[list[bytes]]:
    topic, tick = b"tick|S00000|", b'{"time": %d, "price": %%s}' % stamp
    packed = [
        messages.pack(np.array([(stamp, price, 0, 0, b"S00000")], messages.packed_dtype(6)))
        for price in (180, np.nan, 0, -180)
    ]
    return [
        [topic],
        [topic, tick % b"180", b""],
        [topic, tick[:20]],
        *([topic, tick % price] for price in (b"NaN", b"0", b"-180")),
        [packed[0][0], packed[0][1][:-3]],
        *packed[1:],
    ]


def malformed(bench: Bench) -> None:
    print(f"A day of JSON ticks with {MALFORMED:,} malformed messages mixed in")
    ticks, rounds = ticks_of(names(1), 1), MALFORMED // len(_junk(0))
    edges = np.linspace(0, len(ticks), rounds + 1).astype(int)
    with bench.stream(1) as stream:
        for start, end in pairwise(edges):
            _send_json(stream, ticks[start:end])
            for frames in _junk(ticks["time"].to_physical()[int(end) - 1] + 60 * 10**9):
                stream.feed.send_multipart(frames)
        stream.feed.send_multipart([messages.END, b"{}"])
        found = _as_frame(stream.to_end())
    show("counted as malformed", f"{stream.status['drops']['malformed']:,}")
    show("against hfsv filter", _verdict(found, VolatilityFilter(bench.calibration(1)).run(ticks)))


def read_only(bench: Bench) -> None:
    print("A copy of the package where no cache can be written, and no home")
    copy = bench.folder / "install" / "hfsv_stream"
    package = Path(hfsv_stream.__file__).parent
    shutil.copytree(package, copy, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [copy, *(path for path in copy.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()  # a file in the folder's place stops even root
    environment = {"HOME": os.devnull, "PYTHONPATH": str(copy.parent)}
    ticks = ticks_of(names(1), 1)
    words = [*HFSV, "stream", "--calibration", bench.calibration(1)]
    with running(words, env=environment, cwd=copy.parent) as stream:
        cpu = stream.cpu_seconds()
        _send_json(stream, ticks)
        stream.feed.send_multipart([messages.END, b"{}"])
        found = _as_frame(stream.to_end())
    show("start-up, compiling every kernel", f"{stream.start_up:.1f} s ({cpu:.1f} s of CPU)")
    show("against hfsv filter", _verdict(found, VolatilityFilter(bench.calibration(1)).run(ticks)))
