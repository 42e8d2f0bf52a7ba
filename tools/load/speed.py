"""What one message costs a stream: in delay, in taking ticks in, and in publishing."""

import json
import signal
import sys
import time

import numpy as np

from hfsv_stream.feed.wire import messages
from hfsv_stream.ticks.records import SECOND
from tools.load.rig import Bench, Running, Trades, running, show

OPEN = 1_704_378_600 * SECOND  # 2024-01-04, 09:30 in New York

# The baseline: pyzmq and json alone, which answers a `clock|` or an `end|` and computes nothing.
BARE_RELAY = """
import json, sys, zmq
ticks, out = zmq.Context.instance().socket(zmq.SUB), zmq.Context.instance().socket(zmq.XPUB)
ticks.rcvhwm = 0
ticks.connect(sys.argv[2]); ticks.subscribe(b""); out.bind(sys.argv[4])
print("publishing on", out.last_endpoint.decode(), file=sys.stderr, flush=True)
out.recv(); out.send_multipart([b"status|", b'{"state": "live"}'])
while True:
    topic, payload = ticks.recv_multipart()
    json.loads(payload)
    if topic in (b"clock|", b"end|"):
        out.send_multipart([b"vol|" if topic == b"clock|" else topic, payload])
"""


def _tick(stamp: int, price: float, symbol: str = "S00000", seq: int = 0) -> list[bytes]:
    payload = json.dumps({"time": stamp, "price": price, "seq": seq})
    return [messages.topic(messages.TICK, symbol), payload.encode()]


def _round_trips(stream: Running, *, by_clock: bool) -> np.ndarray:
    """Microseconds from sending the message that closes a bin to having its estimate."""
    trades, times = Trades(1), []
    for edge in range(OPEN + 5 * SECOND, OPEN + 5 * 3000 * SECOND, 5 * SECOND):
        tick = _tick(edge - SECOND, trades.between(0, 1, 200)["price"][-1])
        if by_clock or edge == OPEN + 5 * SECOND:
            stream.feed.send_multipart(tick)
            if not by_clock:
                continue
        time.sleep(0.001)
        began = time.perf_counter()
        stream.feed.send_multipart(messages.clock(edge) if by_clock else tick)
        while not stream.read()[0].startswith(messages.VOL):
            pass
        times.append(1e6 * (time.perf_counter() - began))
    return np.percentile(times, [50, 99])


def latency(bench: Bench) -> None:
    print("One symbol: there and back over TCP, from the message that closes a bin (median, 99%)")
    with running([sys.executable, "-c", BARE_RELAY]) as relay:
        bare = _round_trips(relay, by_clock=True)
    show("a bare relay", f"{bare[0]:.0f}, {bare[1]:.0f} µs")
    for label, by_clock in (("closed by clock|", True), ("closed by the next tick", False)):
        with bench.stream(1) as stream:
            median, p99 = _round_trips(stream, by_clock=by_clock)
        show(label, f"{median:.0f}, {p99:.0f} µs (median {median / bare[0]:.1f} × the relay's)")


def _flat_out(stream: Running, batch: list[list[bytes]]) -> float:
    """The stream's CPU seconds for some messages. The wall clock would time the publisher too."""
    stream.feed.send_multipart(_tick(OPEN, 180.0))  # the first tick looks up the calendar
    stream.feed.send_multipart(messages.clock(OPEN + 5 * SECOND))
    while not stream.read()[0].startswith(messages.VOL):
        pass
    cpu = stream.cpu_seconds()
    stream.process.send_signal(signal.SIGSTOP)  # let a backlog build, as when the core is full
    for frames in batch:
        stream.feed.send_multipart(frames)
    stream.feed.send_multipart(messages.clock(OPEN + 10 * SECOND))
    stream.process.send_signal(signal.SIGCONT)
    while not stream.read()[0].startswith(messages.VOL):
        pass
    return stream.cpu_seconds() - cpu


def rates(bench: Bench) -> None:
    print("Ticks a second that one core takes in, cleans and bins (1,000 symbols)")
    start, end = OPEN + 5 * SECOND, OPEN + 10 * SECOND
    rows = Trades(1000).between(start, end, 500_000).tolist()
    single = [_tick(stamp, price, symbol.decode(), seq) for stamp, price, _, seq, symbol in rows]
    with running([sys.executable, "-c", BARE_RELAY]) as relay:
        bare = len(single) / _flat_out(relay, single)
    show("JSON, by a bare pyzmq and json loop", f"{bare:,.0f}")
    with bench.stream(1000) as stream:
        rate = len(single) / _flat_out(stream, single)
    show("JSON, one tick a message", f"{rate:,.0f} ({rate / bare:.2f} × the bare loop)")
    many = Trades(1000).between(start, end, 5_000_000)
    with bench.stream(1000) as stream:
        rate = len(many) / _flat_out(stream, [messages.pack(part) for part in np.split(many, 5000)])
    show("packed, 1,000 ticks a message", f"{rate:,.0f} ({rate / bare:.0f} × the bare loop)")


def _publishing_cost(bench: Bench, topic: bytes) -> float:
    """The stream's CPU µs for each estimate, of few particles, with one subscriber to a topic."""
    symbols, bins = 1000, 90  # fewer estimates than a subscriber's queue holds
    with bench.stream(symbols, "--particles", 16, topic=topic) as stream:
        stream.feed.send_multipart(
            messages.pack(Trades(symbols).between(OPEN, OPEN + SECOND, 20 * symbols))
        )
        cpu = 0.0
        for turn in range(1, 7):  # the first is a warm-up
            cpu = stream.cpu_seconds() if turn == 2 else cpu
            stream.feed.send_multipart(messages.clock(OPEN + turn * bins * 5 * SECOND))
            while stream.status["estimates"] < turn * bins * symbols:
                stream.read()
        return 1e6 * (stream.cpu_seconds() - cpu) / (5 * bins * symbols)


def estimates(bench: Bench) -> None:
    print("CPU that the stream spends on publishing an estimate")
    unsent = _publishing_cost(bench, messages.STATUS)
    as_json = _publishing_cost(bench, messages.LIVE) - unsent
    packed = _publishing_cost(bench, messages.PACKED_ESTIMATES) - unsent
    show("as JSON", f"{as_json:.1f} µs")
    show("packed", f"{packed:.1f} µs ({packed / as_json:.2f} × JSON)")
