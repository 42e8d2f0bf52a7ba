"""Real streams on ephemeral ports, and peers that use nothing but pyzmq and json."""

import json
import math
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event

import polars as pl
import zmq
from polars.testing import assert_frame_equal

from hfsv_stream.feed.service.options import StreamOptions
from hfsv_stream.feed.service.stream import Stream
from hfsv_stream.feed.sources import replay
from hfsv_stream.feed.wire import sockets
from hfsv_stream.filter.options import FilterOptions
from hfsv_stream.reading.options import ReadOptions
from hfsv_stream.reading.source import open_ticks

ANY_PORT = "tcp://127.0.0.1:*"
PARTICLES = 32
PATIENCE = 120  # seconds; only a failing test waits this long


def wait_until(condition, pause=0.01):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(pause)
    return result


def assert_same(frame, expected):
    """The same estimates to the bit, in any order."""
    frame = frame.select(expected.columns).sort("symbol", "time")
    assert_frame_equal(frame, expected.sort("symbol", "time"), check_exact=True)


def as_table(messages):
    frame = pl.DataFrame(messages, infer_schema_length=None)
    return frame.with_columns(pl.col("time").str.to_datetime(time_unit="ns", time_zone="UTC"))


def read_record(path):
    if path.suffix == ".parquet":
        return pl.read_parquet(path)
    return as_table(pl.read_csv(path, infer_schema_length=None))


class Peer:
    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close(linger=0)


class Feeder(Peer):
    """A publisher of single JSON ticks."""

    def __init__(self, address=ANY_PORT):
        self.socket = zmq.Context.instance().socket(zmq.XPUB)
        self.socket.sndhwm = 0
        self.socket.rcvtimeo = 1000 * PATIENCE
        self.socket.bind(address)
        self.address = self.socket.last_endpoint.decode()

    def await_stream(self):
        while self.socket.recv() != b"\1":
            pass

    def send(self, topic, **fields):
        self.socket.send_multipart([topic.encode(), json.dumps(fields).encode()])

    def send_ticks(self, ticks):
        for stamp, symbol, price in ticks.with_columns(pl.col("time").to_physical()).rows():
            self.send(f"tick|{symbol}|", time=stamp, price=price)


class Reader(Peer):
    """A subscriber, which the stream has heard from by the time that it is made."""

    def __init__(self, address, *topics, queue=1000):
        self.socket = zmq.Context.instance().socket(zmq.SUB)
        self.socket.rcvtimeo = 1000 * PATIENCE
        self.socket.rcvhwm = queue
        self.socket.connect(address)
        for topic in (*topics, "end|", "status|"):
            self.socket.subscribe(topic)
        self.estimates, self.status, self.ended = [], None, False
        self.until(lambda: self.status)

    def read(self):
        topic, payload = self.socket.recv_multipart()
        content = json.loads(payload, parse_constant=self.refuse)
        if topic == b"status|":
            self.status = content
        elif topic.startswith(b"vol|"):
            assert topic == f"vol|{content['symbol']}|".encode()
            self.estimates.append(content)
        self.ended |= topic == b"end|"

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, f"still waiting, at {self.status}"
            self.read()

    def to_end(self):
        self.until(lambda: self.ended)
        return as_table(self.estimates) if self.estimates else None

    @staticmethod
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")


@contextmanager
def in_thread(work):
    """Run `work(stop)` beside the block; leaving sets `stop`, and raises what the work raised."""
    stop = Event()
    with ThreadPoolExecutor(1) as pool:
        job = pool.submit(work, stop)
        try:
            yield job
        finally:
            stop.set()
    job.result()


@contextmanager
def streaming(
    calibration,
    ticks,
    *,
    output=None,
    warm_up=(),
    reading=(),
    delta=None,
    particles=PARTICLES,
    **options,
):
    options = StreamOptions(**{"ticks": ticks, "publish": ANY_PORT, **options})
    filtering = FilterOptions(particles=particles, delta=delta)
    with (
        Stream(calibration, filtering, options, output, ReadOptions(**dict(reading))) as stream,
        in_thread(lambda stop: stream.run(stop, warm_up)),
    ):
        yield stream


@contextmanager
def replayer(ticks, address=ANY_PORT, speed=math.inf, key=None, allow=None, **playback):
    """A bound replay that has not started, and its address."""
    with (
        sockets.bind(address, replay.SOCKET_OPTIONS, key, allow) as socket,
        open_ticks(ticks) as source,
    ):
        yield (
            replay.Replay(socket, source, replay.Playback(speed, **playback)),
            sockets.endpoint(socket),
        )
        socket.linger = 0


@contextmanager
def command(*words, **popen):
    """A running `hfsv` process, killed if it outlives the block."""
    words = [sys.executable, "-m", "hfsv_stream", *map(str, words)]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True, **popen) as process:
        try:
            yield process
        finally:
            process.kill()
