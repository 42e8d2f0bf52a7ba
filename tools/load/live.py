"""A whole market in real time: how long after a bin's close its estimate reaches a subscriber."""

import multiprocessing
import signal
import tempfile
import time
from array import array
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import zmq

from hfsv_stream.feed.wire import messages
from hfsv_stream.ticks.records import SECOND
from tools.load.rig import ANY_PORT, Bench, Running, Trades, show

TICKS_PER_SYMBOL = 50
MESSAGES_PER_SECOND = 500
DEADLINE_MS = 250
STEPS = 16  # by which `capacity` reaches all the symbols
SETTLING_SECONDS = 2  # after more symbols begin to tick


def _publish(pipe, symbols: int) -> None:
    """Send current ticks at a steady rate, of as many symbols as the pipe last said."""
    trades, step = Trades(symbols), SECOND // MESSAGES_PER_SECOND
    Trades(1).between(0, 1, 1)  # loads the kernel
    with zmq.Context.instance().socket(zmq.PUB) as socket:
        socket.bind(ANY_PORT)
        pipe.send(socket.last_endpoint.decode())
        ticking, due = pipe.recv(), time.time_ns()
        while True:
            due += step
            count = max(ticking * TICKS_PER_SYMBOL // MESSAGES_PER_SECOND, 1)
            message = messages.pack(trades.between(due - step, due, count, ticking))
            time.sleep(max(due - time.time_ns(), 0) / SECOND)
            socket.send_multipart(message)
            if due // step % 50 == 0 and pipe.poll():
                ticking = pipe.recv()


class _Market:
    """A stream at 1 s with --state and a record, and its publisher."""

    def __init__(self, stream: Running, pipe) -> None:
        self.stream, self._pipe = stream, pipe

    def run(self, symbols: int, seconds: int) -> float:
        """Let so many symbols tick, print the figures, and give the 99th percentile in ms."""
        print(f"{symbols:,} symbols, {symbols * TICKS_PER_SYMBOL:,} ticks a second, {seconds} s")
        self._pipe.send(symbols)
        first = time.time_ns() // SECOND + 1 + SETTLING_SECONDS
        cpu, began = self.stream.cpu_seconds(), time.monotonic()
        by_close = self._delays(until=first + seconds)
        busy = (self.stream.cpu_seconds() - cpu) / (time.monotonic() - began)
        delays = np.concatenate([by_close[close] for close in range(first, first + seconds)])
        due = symbols * seconds
        show("estimates received", f"{len(delays):,} of {due:,}")
        delays = np.append(delays, np.full(max(due - len(delays), 0), np.inf))
        median, p99, worst = np.percentile(delays, [50, 99, 100], method="higher")
        status = self.stream.status
        show("close to subscriber: median, 99%, worst", f"{median:.0f}, {p99:.0f}, {worst:.0f} ms")
        show(
            "ticks lost, and dropped as late", f"{status['gaps']}, {status['drops'].get('late', 0)}"
        )
        show("CPU, as a share of one core", f"{busy:.0%}")
        show("peak memory", f"{self.stream.megabytes('VmHWM'):,.0f} MB")
        return p99 if not status["gaps"] else np.inf

    def _delays(self, until: int) -> dict[int, array]:
        """Read packed estimates, as docs/wire.md says. Gives ms of delay for each close."""
        by_close = defaultdict(lambda: array("f"))
        while time.time_ns() < until * SECOND:
            topic, payload = self.stream.read()
            if topic.startswith(messages.PACKED_ESTIMATES):
                now, (width, count) = time.time_ns(), map(int, topic.split(b"|")[1:3])
                for start in range(0, len(payload), 17 + 8 * count + width):
                    close = int.from_bytes(payload[start : start + 8], "little")
                    by_close[close // SECOND].append((now - close) / 1e6)
        return by_close


@contextmanager
def _market(bench: Bench) -> Iterator[_Market]:
    spawn = multiprocessing.get_context("spawn")
    pipe, far_end = spawn.Pipe()
    publisher = spawn.Process(target=_publish, args=(far_end, bench.symbols), daemon=True)
    publisher.start()
    folder = Path(tempfile.mkdtemp(dir=bench.folder))
    flags = ["--delta", "1s", "--state", folder / "state", "-o", folder / "record.csv"]
    wiring = {"calendar": "24x7", "ticks": pipe.recv(), "topic": messages.PACKED_ESTIMATES}
    try:
        with bench.stream(bench.symbols, *flags, **wiring) as stream:
            print(f"A stream of {bench.symbols:,} symbols on {bench.cores} core(s)")
            show("start-up", f"{stream.start_up:.1f} s")
            yield _Market(stream, pipe)
    finally:
        publisher.kill()


def market(bench: Bench) -> None:
    with _market(bench) as live:
        live.run(bench.symbols, bench.seconds)
        began = time.monotonic()
        live.stream.process.send_signal(signal.SIGTERM)
        live.stream.process.wait()
        show("SIGTERM to exit, with a full checkpoint", f"{time.monotonic() - began:.1f} s")


def capacity(bench: Bench) -> None:
    held, step = 0, bench.symbols // STEPS
    with _market(bench) as live:
        for symbols in range(STEPS // 4 * step, bench.symbols + 1, step):
            if live.run(symbols, bench.seconds) > DEADLINE_MS:
                break
            held = symbols
    print(f"The most that held 99% within {DEADLINE_MS} ms: {held:,} symbols")
