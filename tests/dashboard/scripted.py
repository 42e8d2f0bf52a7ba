"""A stream whose estimates a test dictates."""

import datetime as dt
import math
import queue
import threading
from collections import defaultdict
from contextlib import contextmanager

import msgspec
import zmq

from hfsv_stream import Estimate, Status
from hfsv_stream.ticks.hours import Market

OPEN = dt.datetime(2024, 1, 4, 14, 30, tzinfo=dt.UTC)


def estimate(symbol, seq, vol=0.2, time=None):
    """The `seq`-th estimate of a day of one-minute bins; the usual volatility is 20%."""
    log_vol, iv = math.log(vol / math.sqrt(252 * 23400)), 1e-6 * seq
    values = dict.fromkeys(Estimate.__struct_fields__, 0.0)
    values |= {"symbol": symbol, "seq": seq, "observed": True, "price": 100.0 + seq}
    values |= {"time": time or OPEN + dt.timedelta(minutes=seq), "vol_annual": vol}
    values |= {"log_vol": log_vol, "log_vol_lo": log_vol - 0.3, "log_vol_hi": log_vol + 0.3}
    values |= {"vol_usual": 0.2, "iv": iv, "iv_lo": 0.9 * iv, "iv_hi": 1.1 * iv}
    values |= {"iv_ahead": 4e-6, "iv_ahead_lo": 2e-6, "iv_ahead_hi": 9e-6}
    values |= {"move_95": 0.0041, "move_99": 0.0123}
    return Estimate(**values | {"iv_close": 4e-4, "iv_close_lo": 3e-4, "iv_close_hi": 5e-4})


class Script:
    """Set `state` to change the heartbeat, or to None to fall silent altogether."""

    def __init__(self, address):
        self.address = address
        self.state = "live"
        self.more_status = {}
        self.outbox = queue.SimpleQueue()

    def publish(self, estimates, lost=False):
        """Send estimates; lost ones reach only those who ask for the day."""
        self.outbox.put((list(estimates), lost))


def _run(socket, script, stop):
    days = defaultdict(list)

    def send(topic, content):
        socket.send_multipart([topic.encode(), msgspec.json.encode(content)])

    while not stop.wait(0.02):
        if script.state is None:
            continue
        state = script.state
        while not script.outbox.empty():
            estimates, lost = script.outbox.get()
            for each in estimates:
                days[each.symbol].append(each)
                if not lost:
                    send(f"vol|{each.symbol}|", each)
        while socket.poll(0):
            message = socket.recv().decode()
            kind, _, symbol = message[:-1].partition("|")
            if kind == "\1latest":
                send("latest|", [day[-1] for day in days.values()])
            elif kind == "\1day":
                send(message[1:], days.get(symbol, []))
            elif kind == "\1vol" and symbol in days:
                send(message[1:], days[symbol][-1])
        now = dt.datetime.now(dt.UTC)
        fields = {
            "symbols": len(days),
            "delta": 60.0,
            "horizon": 300.0,
            "silence": 75.0,
            "market": Market(),
        }
        send("status|", Status(time=now, state=state, **fields, **script.more_status))


@contextmanager
def scripted_stream():
    stop = threading.Event()
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.linger, socket.sndhwm, socket.xpub_verbose = 0, 0, 1
        socket.bind("tcp://127.0.0.1:*")
        script = Script(socket.last_endpoint.decode())
        thread = threading.Thread(target=_run, args=(socket, script, stop))
        thread.start()
        try:
            yield script
        finally:
            stop.set()
            thread.join()
