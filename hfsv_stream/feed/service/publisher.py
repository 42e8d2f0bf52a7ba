"""Sending estimates, and answering those who subscribe late.

The socket takes subscriptions by hand, which lets it send one message to the newest subscriber
alone. Each subscriber has its own queue; when that is full, ZeroMQ drops that subscriber's
messages, nobody waits, and the gap shows in `seq`.
"""

import math
import time

import msgspec
import numpy as np
import zmq

from hfsv_stream.feed.service.audience import Audience
from hfsv_stream.feed.service.state import StreamState
from hfsv_stream.feed.wire import messages, packed_estimates, sockets
from hfsv_stream.filter.engine import Step
from hfsv_stream.filter.estimate import Estimate, as_objects

QUEUE = 100_000  # messages waiting for one subscriber, some 70 MB of JSON
SOCKET_OPTIONS: dict[int, int] = {zmq.SNDHWM: QUEUE, zmq.XPUB_MANUAL: 1}

_SERVING_SECONDS = 0.01  # the most that subscriptions may take from the engine at a time
_REPEAT_SECONDS = 1.0
_ALL_JSON = [b"v", b"s", b"e", b"l", b"d"]  # the empty prefix gets every topic but `packed|`

_encode = msgspec.json.Encoder().encode
_send, _MORE = zmq.backend.Socket.send, int(zmq.SNDMORE)  # a third of the wrapped method's cost


class Publisher:
    """The stream's end of an XPUB socket with `SOCKET_OPTIONS`.

    Attributes:
        status_wanted: The monotonic time of a subscription to `status|` that has had none yet.
    """

    def __init__(self, socket: zmq.Socket, state: StreamState) -> None:
        self.status_wanted = math.inf
        self._socket = socket
        self._state, self._symbols = state, state.symbols
        self._audience = Audience()
        self._names = np.zeros(0, "S1")
        self._topics: list[bytes] = []
        self._rows: dict[bytes, int] = {}
        self._awaiting_end = 0
        self._repeat_wanted = False
        self._repeated = -_REPEAT_SECONDS

    def estimates(self, step: Step) -> None:
        """Publish a step's estimates."""
        self._publish(step.estimates, step.seq)

    def status(self, status: messages.Status) -> None:
        """Publish a heartbeat."""
        self._socket.send_multipart([messages.STATUS, _encode(status)])
        self.status_wanted = math.inf

    def end(self) -> None:
        """Say that the source has finished."""
        self._socket.send_multipart([messages.END, b"{}"])

    def repeat_latest(self) -> None:
        """Publish each symbol's newest estimate again, with the `seq` that it had."""
        self._publish(*self._state.recent.latest(np.arange(len(self._symbols))))
        self._repeat_wanted, self._repeated = False, time.monotonic()

    def serve(self) -> None:
        """Take in waiting subscriptions, and answer them."""
        start = time.monotonic()
        while self._socket.poll(0):
            message = self._socket.recv()
            kind, prefix = message[:1], message[1:]
            if change := {b"\1": 1, b"\0": -1}.get(kind):
                for each in [prefix] if prefix else _ALL_JSON:
                    self._socket.set(zmq.SUBSCRIBE if change > 0 else zmq.UNSUBSCRIBE, each)
                self._awaiting_end += change * messages.END.startswith(prefix)
                self._audience.change(prefix, change)
            if change == 1:
                self._welcome(prefix)
            if time.monotonic() > start + _SERVING_SECONDS:
                break
        if self._repeat_wanted and start > self._repeated + _REPEAT_SECONDS:
            self.repeat_latest()

    def linger(self, seconds: float) -> None:
        """Let subscribers read what is queued for them, for at most this long after closing."""
        deadline = time.monotonic() + seconds
        if sockets.endpoint(self._socket).startswith("ipc"):
            # ZeroMQ discards what a busy reader has left in a Unix socket that its peer closes.
            while self._awaiting_end > 0 and time.monotonic() < deadline:
                self._socket.poll(20)
                self.serve()
        self._socket.linger = max(round(1000 * (deadline - time.monotonic())), 0)

    def _note_symbols(self) -> None:
        known = len(self._topics)
        if added := self._symbols[known:]:
            self._topics += [messages.topic(messages.VOL, symbol) for symbol in added]
            self._rows.update((topic, row) for row, topic in enumerate(self._topics[known:], known))
            self._names = np.append(self._names, [symbol.encode() for symbol in added])

    def _welcome(self, prefix: bytes) -> None:
        self._note_symbols()
        if messages.STATUS.startswith(prefix):
            self.status_wanted = time.monotonic()
        everything = prefix in (b"", messages.VOL)
        row = self._rows.get(prefix, self._rows.get(prefix + b"|"))
        if row is not None or (everything and len(self._symbols) == 1):
            for estimate in self._latest(np.array([row or 0])):
                self._reply(self._topics[row or 0], estimate)
        elif everything:  # more than one message cannot be sent to one subscriber alone
            self._repeat_wanted |= not self._state.recent.is_empty
        elif prefix == messages.LATEST:
            self._reply(prefix, self._latest(np.arange(len(self._symbols))))
        elif prefix.startswith(messages.DAY) and prefix != messages.DAY and prefix.endswith(b"|"):
            row = self._rows.get(messages.VOL + prefix.removeprefix(messages.DAY))
            day = [] if row is None else as_objects(*self._state.recent.day(row), self._symbols)
            self._reply(prefix, day)

    def _latest(self, rows: np.ndarray) -> list[Estimate]:
        return as_objects(*self._state.recent.latest(rows), self._symbols)

    def _reply(self, topic: bytes, content: object) -> None:
        """Send to the subscriber whose subscription was read last, and to no other."""
        self._socket.set(zmq.XPUB_MANUAL_LAST_VALUE, 1)
        self._socket.send_multipart([topic, _encode(content)])
        self._socket.set(zmq.XPUB_MANUAL_LAST_VALUE, 0)  # which also turns XPUB_MANUAL off
        self._socket.set(zmq.XPUB_MANUAL, 1)

    def _publish(self, estimates: np.ndarray, seq: np.ndarray) -> None:
        """Packed first: a client that takes both stops reading the JSON at the first of those."""
        self._note_symbols()
        socket, topics = self._socket, self._topics
        if self._audience.wants_packed:
            topic, payloads = packed_estimates.pack(estimates, seq, self._names)
            for payload in payloads:
                _send(socket, topic, _MORE)
                _send(socket, payload)
        wanted = self._audience.wants_json(topics)[estimates["symbol"]]
        if not wanted.all():
            estimates, seq = estimates[wanted], seq[wanted]
        if len(estimates):
            objects = as_objects(estimates, seq, self._symbols)
            for row, estimate in zip(estimates["symbol"].tolist(), objects, strict=True):
                _send(socket, topics[row], _MORE)
                _send(socket, _encode(estimate))
