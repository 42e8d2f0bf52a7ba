"""Publishing recorded ticks as a feed, at any speed, and losing none."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from threading import Event

import numpy as np
import zmq

from hfsv_stream.errors import InputError
from hfsv_stream.feed.wire import messages
from hfsv_stream.filter.estimate import utc
from hfsv_stream.reading.source import TickSource
from hfsv_stream.ticks.numbering import count_up
from hfsv_stream.ticks.records import DAY, SECOND

log = logging.getLogger("hfsv")

# A full queue refuses a message in place of dropping it, and every coming and going is reported.
SOCKET_OPTIONS: dict[int, int] = {
    zmq.XPUB_NODROP: 1,
    zmq.XPUB_VERBOSER: 1,
    zmq.SNDHWM: 64,
    zmq.SNDTIMEO: 100,
}

_MESSAGE_TICKS = 2048
_RECEIPT_TICKS = 1 << 17
_SUBSCRIBING = 0.25  # seconds for a subscriber's other subscriptions to follow its first
_CLOCK_EVERY = 0.02
_RETURN_WITHIN = 60.0


class _SubscriberLeft(Exception):
    """A subscriber has gone, and with it whatever was on its way there."""


class _Stopped(Exception):
    """The caller has asked for a stop."""


def read_speed(text: str) -> float:
    """Read "max", "60" or "60x" as market seconds per second."""
    try:
        speed = math.inf if text.lower() == "max" else float(text.lower().removesuffix("x"))
    except ValueError:
        speed = math.nan
    if not speed > 0:
        raise InputError(f"--speed {text!r} is not a speed; write 1, 60 or max")
    return speed


@dataclass(frozen=True)
class Playback:
    """What to replay, and how.

    Attributes:
        speed: Market seconds per second. Time outside trading hours takes none.
        start: The first stamp to send, in ns; `end` is the last.
        subscribers: How many must be listening.
    """

    speed: float
    start: int | None = None
    end: int | None = None
    subscribers: int = 1


class Replay:
    """Sends a source through an XPUB socket with `SOCKET_OPTIONS`.

    A slow subscriber slows the replay. When one leaves too early, the replay waits for it to come
    back and starts again, at full speed up to where it was; a stream skips what it has had.
    """

    def __init__(self, socket: zmq.Socket, source: TickSource, playback: Playback) -> None:
        self._socket, self._source, self._playback = socket, source, playback
        self._names = np.array([symbol.encode() for symbol in source.symbols])
        if self._names.itemsize > messages.MAX_SYMBOL_BYTES:
            raise InputError(f"a symbol is over the wire's {messages.MAX_SYMBOL_BYTES} bytes")
        self._dtype = messages.packed_dtype(self._names.itemsize)
        self._topic = messages.pack(np.empty(0, self._dtype))[0]
        first, last = (utc(stamp).year for stamp in (source.span[0] - DAY, source.span[1] + DAY))
        self._years = range(first, last + 1)
        self._listeners = self._streams = self._unsigned = 0
        self._reached = 0
        self._lost = self._is_asked = False
        self._stop = Event()

    def run(self, stop: Event, progress: Callable[[int], object] = lambda stamp: None) -> int:
        """Replay to the end, or until `stop` is set. Returns how many ticks were sent.

        `progress` is told the stamp that each message reaches.
        """
        self._stop = stop
        patience = math.inf
        try:
            while True:
                self._await_subscribers(patience)
                try:
                    return self._play(progress)
                except _SubscriberLeft:
                    log.warning("a subscriber left; the replay starts again when it is back")
                    patience = _RETURN_WITHIN
        except _Stopped:
            return 0

    def _await_subscribers(self, patience: float) -> None:
        deadline = time.monotonic() + patience
        while self._listeners < self._playback.subscribers:
            if time.monotonic() > deadline:
                raise ConnectionError("the subscriber did not come back; the replay is incomplete")
            self._listen(0.1)
        self._lost = False
        deadline = time.monotonic() + _SUBSCRIBING
        while time.monotonic() < deadline:
            self._listen(_SUBSCRIBING / 5)

    def _play(self, progress: Callable[[int], object]) -> int:
        seq = np.zeros(len(self._names), np.int64)
        self._unsigned = unasked = 0
        if self._is_asked:
            self._send(messages.source(self._source.market, self._source.price))
        for ticks in self._messages():
            records = np.empty(len(ticks), self._dtype)
            for name in ("time", "price", "spread"):
                records[name] = ticks[name]
            records["seq"] = count_up(ticks["symbol"].copy(), seq)
            records["symbol"] = self._names[ticks["symbol"]]
            self._send(messages.pack(records))
            stamp = int(ticks["time"][-1])
            self._send(messages.clock(stamp - 1))
            self._reached = max(self._reached, stamp)
            progress(stamp)
            unasked += len(ticks)
            if unasked >= _RECEIPT_TICKS:
                self._ask_for_receipts()
                unasked = 0
        self._ask_for_receipts()
        self._await_receipts()
        self._send([messages.END, b"{}"])
        self._socket.linger = -1
        return int(seq.sum())

    def _ask_for_receipts(self) -> None:
        """A stream's queue is long, so only its receipts keep a fast replay out of its memory."""
        self._await_receipts()
        if self._streams:
            self._send([messages.RECEIPT, b"{}"])
            self._unsigned = self._streams

    def _await_receipts(self) -> None:
        while self._unsigned > 0:
            self._listen(0.1)

    def _messages(self) -> Iterator[np.ndarray]:
        """The ticks of each message, when it is due."""
        speed = self._playback.speed
        edges = np.zeros(0, np.int64) if speed == math.inf else self._trading_edges()
        origin, last_due, last_stamp, resume_at = None, 0.0, 0, self._reached
        for ticks in self._source.merged(self._playback.start, self._playback.end):
            stamps = np.concatenate([[last_stamp], ticks["time"]])
            stretch = np.searchsorted(edges, stamps, "right")  # odd within trading hours
            paced = (np.diff(stretch) == 0) & (stretch[1:] % 2 == 1) & (stamps[1:] > resume_at)
            due = last_due + np.cumsum(np.diff(stamps) * paced) / (SECOND * speed)
            at = 0
            while at < len(ticks):
                if origin is None and due[at] > 0:
                    origin = time.monotonic()
                elapsed = 0.0 if origin is None else time.monotonic() - origin
                ready = min(int(np.searchsorted(due, elapsed, "right")), at + _MESSAGE_TICKS)
                if ready > at:
                    yield ticks[at:ready]
                    at = ready
                else:
                    self._wait(due[at] - elapsed, int(stamps[at + 1]))
            last_due, last_stamp = (due[-1], stamps[-1]) if len(ticks) else (last_due, last_stamp)

    def _wait(self, seconds: float, next_stamp: int) -> None:
        """Pass some of the time until the next tick, and tell the market's time meanwhile."""
        self._send(messages.clock(next_stamp - 1 - round(seconds * self._playback.speed * SECOND)))
        self._listen(min(max(seconds, 0.001), _CLOCK_EVERY))

    def _trading_edges(self) -> np.ndarray:
        spans = np.concatenate([self._source.market.spans(year) for year in self._years])
        return np.stack([spans["open"], spans["close"]], -1).ravel()

    def _send(self, frames: list[bytes]) -> None:
        while True:
            self._listen(0)
            if self._lost:
                raise _SubscriberLeft
            try:
                self._socket.send_multipart(frames)
                return
            except zmq.Again:
                continue

    def _listen(self, seconds: float) -> None:
        """Count the subscriptions that come and go, waiting a while for the first."""
        if self._stop.is_set():
            raise _Stopped
        timeout = math.ceil(1000 * seconds)
        while self._socket.poll(timeout):
            message, timeout = self._socket.recv(), 0
            change = {b"\1": 1, b"\0": -1}.get(message[:1], 0)
            if message[1:] == messages.SIGNED:
                self._unsigned -= change < 0
            elif message[1:] == messages.SOURCE:
                self._is_asked = True
            elif message[1:] == messages.RECEIPT:
                self._streams += change
                self._unsigned -= change < 0  # one that has left owes none
            elif self._topic.startswith(message[1:]):
                self._listeners += change
                self._lost |= change < 0 and self._listeners < self._playback.subscribers
