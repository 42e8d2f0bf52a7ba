"""What the runs share: a calibration of any size, and a stream with its two peers."""

import datetime as dt
import json
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import zmq

from hfsv_batch.overnight.calibrate import calibrate
from hfsv_stream.feed.wire import messages
from hfsv_stream.filter.live import VolatilityFilter
from hfsv_stream.simulation.days import simulate_days
from hfsv_stream.simulation.design import WIDE
from hfsv_stream.ticks.hours import Market
from hfsv_stream.ticks.numbering import count_up
from tools.results import RESULTS

CORES = sorted(os.sched_getaffinity(0))
HFSV = [sys.executable, "-m", "hfsv_stream"]
ANY_PORT = "tcp://127.0.0.1:*"


def names(count: int) -> list[str]:
    return [f"S{number:05}" for number in range(count)]


def ticks_of(symbols: list[str], days: int) -> pl.DataFrame:
    """Simulated trades, from the day after the calibration's."""
    start = dt.date(2024, 1, 4)
    every = (day for s in symbols for day in simulate_days(WIDE, days, symbol=s, start=start))
    return pl.concat(day.tick_frame() for day in every).sort("time", maintain_order=True)


def show(label: str, value: str) -> None:
    print(f"  {label:<44}{value}", flush=True)


class Trades:
    """Numbered trades of symbols drawn at random, whose prices wander on a one-cent grid."""

    def __init__(self, symbols: int) -> None:
        self._rng = np.random.default_rng(0)
        self._names = np.array(names(symbols), "S8")
        self._prices, self._seq = np.full(symbols, 180.0), np.zeros(symbols, np.int64)

    def between(self, start: int, end: int, count: int, among: int = 0) -> np.ndarray:
        """Evenly spaced trades, of all the symbols or of the first few."""
        rows = self._rng.integers(among or len(self._names), size=count, dtype=np.int32)
        self._prices[rows] += self._rng.normal(0, 0.002, count)
        records = np.zeros(count, messages.packed_dtype(8))
        records["time"] = start + np.arange(1, count + 1) * (end - start) // count
        records["price"] = np.round(self._prices[rows] + self._rng.uniform(-0.02, 0.02, count), 2)
        records["seq"], records["symbol"] = count_up(rows, self._seq), self._names[rows]
        return records


class Bench:
    """A scratch folder, and one fit of the market model that every symbol is given."""

    def __init__(self, folder: Path, symbols: int, seconds: int, cores: int) -> None:
        self.folder, self.symbols, self.seconds, self.cores = folder, symbols, seconds, cores
        past = pl.concat(day.tick_frame() for day in simulate_days(WIDE, 2))
        with warnings.catch_warnings(action="ignore"):
            self._fitted = calibrate(past, draws=128, chains=2, jobs=1, progress=False)
        VolatilityFilter(self._fitted).run(past.head(100))
        with self.stream(1):  # so that no timed start includes compiling
            pass
        os.sched_setaffinity(0, CORES[cores:] or CORES)

    def calibration(self, symbols: int, calendar: str = "XNYS") -> Path:
        """Kept between runs, because a large one takes minutes to write."""
        path = RESULTS.resolve() / "load" / f"{symbols}-{calendar}.nc"
        path.parent.mkdir(parents=True, exist_ok=True)
        if not path.exists():
            fits = dict.fromkeys(names(symbols), self._fitted.fits["SIM"])
            replace(self._fitted, fits=fits, market=Market(calendar)).save(path)
        return path

    @contextmanager
    def stream(
        self,
        symbols: int,
        *flags: object,
        calendar: str = "XNYS",
        ticks: str = "",
        topic: bytes = b"",
    ) -> Iterator["Running"]:
        """A stream that is ready, fed by `Running.feed` unless `ticks` names a publisher."""
        words = [*HFSV, "stream", "--calibration", self.calibration(symbols, calendar), *flags]
        with running(words, ticks, topic, self.cores) as stream:
            yield stream


class Running:
    """A process that takes ticks from `feed`, and publishes to `reader`."""

    def __init__(self, process: subprocess.Popen, feed: zmq.Socket, reader: zmq.Socket) -> None:
        self.process, self.feed, self.reader = process, feed, reader
        self.start_up = 0.0
        self.status: dict = {}

    def read(self) -> tuple[bytes, bytes]:
        topic = self.reader.recv()
        payload = self.reader.recv()
        if topic == b"status|":
            self.status = json.loads(payload)
        return topic, payload

    def to_end(self) -> list[bytes]:
        """The payloads of the estimates, up to `end|`."""
        payloads = []
        while (message := self.read())[0] != b"end|":
            if message[0].startswith(b"vol|"):
                payloads.append(message[1])
        return payloads

    def megabytes(self, field: str) -> float:
        """VmRSS, the memory now, or VmHWM, its peak."""
        lines = Path(f"/proc/{self.process.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith(field)) * 1024 / 1e6

    def cpu_seconds(self) -> float:
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


@contextmanager
def running(
    words: list, ticks: str = "", topic: bytes = b"", cores: int = 1, **popen: object
) -> Iterator[Running]:
    """Start a command that takes --ticks and --publish, and wait for its first heartbeat."""
    context = zmq.Context.instance()
    with context.socket(zmq.XPUB) as feed, context.socket(zmq.SUB) as reader:
        feed.linger = reader.linger = feed.sndhwm = reader.rcvhwm = 0
        feed.rcvtimeo = reader.rcvtimeo = 180_000
        feed.bind(ANY_PORT)
        words = [*words, "--ticks", ticks or feed.last_endpoint.decode(), "--publish", ANY_PORT]
        began = time.monotonic()
        with subprocess.Popen(
            list(map(str, words)),
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: os.sched_setaffinity(0, CORES[:cores]),
            **popen,
        ) as process:
            try:
                stream = Running(process, feed, reader)
                reader.connect(_announced_address(process))
                for prefix in dict.fromkeys([topic, b"status|"]):
                    reader.subscribe(prefix)
                while not stream.status:
                    stream.read()
                if not ticks:
                    feed.recv()
                stream.start_up = time.monotonic() - began
                yield stream
            finally:
                process.kill()


def _announced_address(process: subprocess.Popen) -> str:
    lines = []
    for line in process.stderr:
        if "publishing" in line:
            return next(word for word in line.split() if "://" in word).rstrip(",")
        lines.append(line)
    raise SystemExit("the stream did not start:\n" + "".join(lines))
