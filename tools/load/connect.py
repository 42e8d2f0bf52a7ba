"""How `hfsv connect` keeps up with a mock of Binance on loopback.

    python -m tools.load.connect [--rate 50000] [--seconds 60]

The mock sends trades of ten symbols at a steady rate, in a write each millisecond. `hfsv connect`
runs on one core with --record, and a subscriber checks every trade id. The baseline is a bare
`websockets` client that reads the same messages and does nothing. Costs are in CPU time.
"""

import argparse
import itertools
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import zmq
from websockets.server import ServerProtocol

from hfsv_stream.feed.wire import messages
from tools.load.rig import CORES, HFSV, Running, show

SYMBOLS = [f"COIN{number}USDT" for number in range(10)]
TRADE = (
    b'{"stream":"%s@trade","data":{"e":"trade","E":%d,"s":"%s","t":%d,'
    b'"p":"61837.%02d000000","q":"0.02000000","T":%d,"m":true,"M":true}}'
)
BARE = """
import asyncio, sys
from websockets.asyncio.client import connect
async def main():
    async with connect(sys.argv[1], proxy=None, ping_interval=None) as line:
        while True:
            await line.recv(decode=False)
asyncio.run(main())
"""


def frames() -> Iterator[bytes]:
    """Text frames, each of 126 bytes or more, and so with a length of two bytes."""
    start, names = time.time_ns() // 10**6, [symbol.encode() for symbol in SYMBOLS]
    for number in itertools.count():
        name, ms = names[number % 10], start + number // 50
        text = TRADE % (name.lower(), ms, name, number // 10 + 1, number % 97, ms)
        yield b"\x81\x7e" + len(text).to_bytes(2) + text


@contextmanager
def client(words: list[str]) -> Iterator[tuple[Running, socket.socket]]:
    """A process whose last argument is a mock's URL, and the mock's end of its connection."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"ws://127.0.0.1:{server.getsockname()[1]}"
        with subprocess.Popen([*words, url], stderr=subprocess.DEVNULL) as process:
            try:
                os.sched_setaffinity(process.pid, CORES[:1])
                server.settimeout(60)
                with server.accept()[0] as line:
                    protocol = ServerProtocol()
                    protocol.receive_data(line.recv(1 << 16))
                    protocol.send_response(protocol.accept(protocol.events_received()[0]))
                    line.sendall(b"".join(protocol.data_to_send()))
                    line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    time.sleep(1)
                    yield Running(process, None, None), line
            finally:
                process.kill()


def play(
    running: Running, line: socket.socket, rate: int, seconds: int
) -> tuple[float, float, list[float]]:
    """CPU µs a message, the rate achieved, and the memory in MB after each second."""
    source, memory = frames(), []
    cpu, start = running.cpu_seconds(), time.monotonic()
    for ms in range(1, 1000 * seconds + 1):
        line.sendall(b"".join(itertools.islice(source, rate // 1000)))
        time.sleep(max(start + ms / 1000 - time.monotonic(), 0))
        if ms % 1000 == 0:
            memory.append(running.megabytes("VmRSS"))
    achieved = rate * seconds / (time.monotonic() - start)
    time.sleep(1)
    return 1e6 * (running.cpu_seconds() - cpu) / (rate * seconds), achieved, memory


def count_in_order(subscriber: zmq.Socket) -> int:
    """How many trades come, until a silence. Any that is missing or repeated is an error."""
    count = 0
    while subscriber.poll(5000 if count else 60_000):
        ticks = messages.unpack(*subscriber.recv_multipart())
        if (ticks["seq"] != np.arange(count, count + len(ticks)) // 10 + 1).any():
            raise SystemExit(f"the trades are out of order after {count:,}")
        count += len(ticks)
    return count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rate", type=int, default=50_000, help="messages a second")
    parser.add_argument("--seconds", type=int, default=60)
    args = parser.parse_args()
    os.sched_setaffinity(0, CORES[1:] or CORES)
    with client([sys.executable, "-c", BARE]) as bare:
        baseline, *_ = play(*bare, args.rate, min(args.seconds, 10))
    with (
        tempfile.TemporaryDirectory(prefix="hfsv-load-") as folder,
        zmq.Context.instance().socket(zmq.SUB) as subscriber,
        ThreadPoolExecutor(1) as pool,
    ):
        subscriber.connect(address := f"ipc://{folder}/ticks")
        subscriber.subscribe(messages.PACKED)
        counting = pool.submit(count_in_order, subscriber)
        words = ["connect", "binance", *SYMBOLS, "--publish", address, "--record", folder, "--url"]
        with client([*HFSV, *words]) as ours:
            cost, achieved, memory = play(*ours, args.rate, args.seconds)
            count = counting.result()
    print(f"hfsv connect, at {args.rate:,} messages a second for {args.seconds} s")
    show("taken from the mock", f"{achieved:,.0f} a second")
    show("trades on the wire, in order", f"{count:,} of {args.rate * args.seconds:,}")
    show("CPU a message", f"{cost:.1f} µs, {cost / baseline:.1f} × the bare client's")
    show("share of its core", f"{cost * achieved / 1e6:.0%}")
    show("memory after the first second, and the last", f"{memory[0]:.1f}, {memory[-1]:.1f} MB")


if __name__ == "__main__":
    main()
