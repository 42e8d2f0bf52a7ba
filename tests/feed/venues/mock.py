"""Venues on loopback, each written from its protocol and not from hfsv's decoder."""

import datetime as dt
import json
import socket
import struct
import threading
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from unittest.mock import patch

import numpy as np
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

from hfsv_stream.feed.sources import connection, outlet
from hfsv_stream.feed.sources.recording import recording
from hfsv_stream.feed.sources.request import read_request
from hfsv_stream.feed.wire import sockets
from tests.feed.rig import ANY_PORT, PATIENCE, Peer, in_thread

KEYS = {
    "APCA_API_KEY_ID": "key-id-1",
    "APCA_API_SECRET_KEY": "secret-2",
    "MASSIVE_API_KEY": "key-3",
}
CUT, MUTE = "cut the line", "fall silent"
START_MS = 1_704_380_400_000  # 2024-01-04 10:00 in New York


def rfc_3339(ms):
    return f"{dt.datetime.fromtimestamp(ms / 1000, dt.UTC):%FT%T.%f}Z"


def message(venue, symbol, number, ms, price, *, quote=False, conditions=None):
    """One trade, or a quote from `price` to a cent above, as a venue sends it."""
    time, ask = rfc_3339(ms), round(price + 0.01, 8)
    match venue.split("-")[0], quote:
        case "binance", False:
            ids = (
                {"e": "trade", "t": number}
                if venue == "binance"
                else {"e": "aggTrade", "a": number}
            )
            return {"stream": "s", "data": {**ids, "E": ms, "s": symbol, "p": str(price), "T": ms}}
        case "binance", True:
            timed = {} if venue == "binance" else {"e": "bookTicker", "T": ms}
            sides = {"b": str(price), "B": "1", "a": str(ask), "A": "1"}
            return {"stream": "s", "data": {"u": 7 * number, "s": symbol, **sides, **timed}}
        case "coinbase", _:
            kind = {"type": "ticker", "best_bid": str(price), "best_ask": str(ask)}
            common = {"product_id": symbol, "trade_id": number, "time": time, "price": str(price)}
            return common | (kind if quote else {"type": "match"})
        case "kraken", _:
            own = {"bid": price, "ask": ask} if quote else {"price": price, "trade_id": number}
            data = [{"symbol": symbol, "timestamp": time, **own}]
            return {"channel": "ticker" if quote else "trade", "type": "update", "data": data}
        case "alpaca", _:
            own = (
                {"T": "q", "bp": price, "ap": ask} if quote else {"T": "t", "p": price, "i": number}
            )
            return [{"S": symbol, "t": time, "c": conditions or ["@"], **own}]
        case "massive", _:
            own = {"ev": "Q", "bp": price, "ap": ask, "c": 2, "i": [604]}
            own = own if quote else {"ev": "T", "p": price, "i": "1", "c": conditions or [14, 41]}
            return [{"sym": symbol, "t": ms, "q": 3 * number, **own}]


@dataclass
class Mock:
    """`script` is played across connections. An int in it refuses one with that HTTP status."""

    venue: str
    script: list
    go: threading.Event = field(default_factory=threading.Event)
    paths: list = field(default_factory=list)
    heard: list = field(default_factory=list)
    patience: ExitStack = field(default_factory=ExitStack)
    url: str = ""

    def screen(self, line, request):
        self.paths.append(request.path)
        self.patience.close()
        if self.script and isinstance(self.script[0], int):
            response = line.respond(self.script.pop(0), "no")
            response.headers["Retry-After"] = "0"
            return response
        return None

    def play(self, line):
        with suppress(ConnectionClosed):
            self.greet(line)
            self.go.wait(PATIENCE)
            while self.script:
                item = self.script.pop(0)
                if item == MUTE:  # hfsv is impatient only now, so that no other line looks mute
                    self.patience.enter_context(patch.object(connection, "MUTE_AFTER", 0.2))
                    break
                if item == CUT:  # no closing frame
                    line.socket.shutdown(socket.SHUT_WR)
                    return
                item = item() if callable(item) else item
                line.send(item if isinstance(item, str | bytes) else json.dumps(item))
            for _ in line:  # pings are answered meanwhile
                pass

    def greet(self, line):
        def hear():
            text = line.recv(PATIENCE)
            assert isinstance(text, str)
            self.heard.append(json.loads(text))
            return self.heard[-1]

        if self.venue.startswith("alpaca"):
            line.send('[{"T":"success","msg":"connected"}]')
            said = hear()
            if [said["key"], said["secret"]] != list(KEYS.values())[:2]:
                line.send(json.dumps([{"T": "error", "code": 402, "msg": f"auth failed: {said}"}]))
            else:
                line.send('[{"T":"success","msg":"authenticated"}]')
        elif self.venue == "massive":
            line.send('[{"ev":"status","status":"connected"}]')
            said = hear()
            status = "auth_success" if said["params"] == KEYS["MASSIVE_API_KEY"] else "auth_failed"
            line.send(
                json.dumps([{"ev": "status", "status": status, "message": f"{status} {said}"}])
            )
        if not self.venue.startswith("binance"):
            hear()


@contextmanager
def mock_venue(venue, script, tls=None):
    mock = Mock(venue, list(script))
    with serve(
        mock.play, "127.0.0.1", 0, process_request=mock.screen, ssl=tls, close_timeout=1
    ) as server:
        mock.url = f"{'wss' if tls else 'ws'}://127.0.0.1:{server.socket.getsockname()[1]}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield mock
        finally:
            mock.go.set()
            mock.patience.close()


@contextmanager
def connected(mock, symbols, price="trades", record=None, publish=ANY_PORT):
    """A running connection to a mock, the address of its ticks, and its job."""
    request = read_request(mock.venue, symbols, price, mock.url, None)
    with (
        sockets.bind(publish, outlet.SOCKET_OPTIONS) as bound,
        recording(record, request) if record else nullcontext() as files,
    ):
        running, address = connection.Connection(request, bound, files), sockets.endpoint(bound)
        with in_thread(running.run) as job:
            yield running, address, job


class Listener(Peer):
    """Reads packed ticks as docs/wire.md says. The publisher knows of it once it is made."""

    def __init__(self, address, queue=0):
        self.socket = sockets.connect(address, queue)
        self.socket.rcvtimeo = 1000 * PATIENCE
        for topic in ("ticks|", "source|"):
            self.socket.subscribe(topic)
        self.source = json.loads(self.socket.recv_multipart()[1])

    def ticks(self, count):
        """The next (time, price, spread, seq, symbol) records, at least `count` of them."""
        found = []
        while len(found) < count:
            topic, payload = self.socket.recv_multipart()
            if topic.startswith(b"ticks|"):
                found += struct.iter_unpack(f"<qddq{int(topic.split(b'|')[1])}s", payload)
        return [(*numbers, name.rstrip(b"\0").decode()) for *numbers, name in found]


def random_walk(count, start=100.0):
    steps = 2e-4 * np.random.default_rng(0).standard_normal(count)
    return (start * np.exp(steps.cumsum())).round(2).tolist()
