"""Putting a venue's ticks on the wire, packed, without ever waiting for a subscriber."""

from collections.abc import Sequence

import numpy as np
import zmq

from hfsv_stream.feed.sources.request import Request
from hfsv_stream.feed.sources.venues.venue import Tick
from hfsv_stream.feed.wire import messages
from hfsv_stream.ticks.hours import Market

# A subscriber that is this many messages behind loses the next ones, and sees a gap. Subscriptions
# are taken by hand, so that a stream hears what the ticks are before it gets the first.
SOCKET_OPTIONS: dict[int, int] = {zmq.SNDHWM: 10_000, zmq.XPUB_MANUAL: 1}

_MESSAGE_TICKS = 1024
_SUBSCRIBING_MS = 20  # for a subscriber's other subscriptions to follow its first
_MOST_SUBSCRIPTIONS = 100  # at a time


class Outlet:
    """The sending end of an XPUB socket with `SOCKET_OPTIONS`."""

    def __init__(self, socket: zmq.Socket, request: Request) -> None:
        self._socket = socket
        self._names = {symbol: symbol.encode() for symbol in request.symbols}
        self._dtype = messages.packed_dtype(max(map(len, self._names.values())))
        self._is_numbered = request.venue.COUNTS_TRADES and request.price == "trades"
        self._source = messages.source(Market(request.venue.CALENDAR), request.price)
        self._is_asked = False

    def send(self, ticks: Sequence[Tick]) -> None:
        """Publish ticks."""
        names, numbered = self._names, self._is_numbered
        rows = [
            (t.time, (t.bid + t.ask) / 2, t.ask - t.bid, t.order * numbered, names[t.symbol])
            for t in ticks
        ]
        for start in range(0, len(rows), _MESSAGE_TICKS):
            records = np.array(rows[start : start + _MESSAGE_TICKS], self._dtype)
            self._socket.send_multipart(messages.pack(records))

    def announce(self) -> None:
        """Say what the ticks are. On a quiet market, that shows a stream that the feed is up."""
        if self._is_asked:
            self._socket.send_multipart(self._source)

    def serve(self) -> None:
        """Take in waiting subscriptions."""
        wait, asked = 0, False
        for _ in range(_MOST_SUBSCRIPTIONS):
            if not self._socket.poll(wait):
                break
            message = self._socket.recv()
            kind, prefix = message[:1], message[1:]
            if kind == b"\1":
                self._socket.subscribe(prefix)
                asked |= prefix == messages.SOURCE
                wait = _SUBSCRIBING_MS * (not asked)
            elif kind == b"\0":
                self._socket.unsubscribe(prefix)
        if asked:
            self._is_asked = True
            self.announce()
