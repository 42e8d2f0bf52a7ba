"""Reading a stream's estimates from Python."""

import time
from collections.abc import AsyncIterator, Iterable, Iterator
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Self

import msgspec
import zmq

from hfsv_stream.errors import InputError
from hfsv_stream.feed.wire import messages, packed_estimates, sockets
from hfsv_stream.feed.wire.addresses import ESTIMATES_ADDRESS
from hfsv_stream.feed.wire.messages import Status
from hfsv_stream.filter.estimate import Estimate

if TYPE_CHECKING:
    import polars as pl

_QUEUE = 50_000  # unread messages held here, before the stream's own queue starts to fill
_BATCH = 5_000  # messages read by one `poll`, so that it returns however fast they come
_DEAD_AFTER = 3.5  # seconds, or three missed heartbeats

_decode_estimate = msgspec.json.Decoder(Estimate).decode
_decode_estimates = msgspec.json.Decoder(list[Estimate]).decode
_decode_status = msgspec.json.Decoder(Status).decode


class Subscription:
    """Live estimates. Iterate with `for` or `async for`, which stop when the source ends.

    Attributes:
        latest: Each symbol's newest estimate.
        status: The stream's last heartbeat, or None before the first.
        missed: Estimates that never came, because this reader was too slow or was cut off.
        unreadable: Messages that were not what their topic promised.
        ended: Whether the stream's source has finished. A new source clears it.
    """

    def __init__(self, socket: zmq.Socket, symbols: Iterable[str]) -> None:
        self.latest: dict[str, Estimate] = {}
        self.status: Status | None = None
        self.missed = 0
        self.unreadable = 0
        self.ended = False
        self._socket = socket
        self._symbols = frozenset(symbols)
        self._heard = -_DEAD_AFTER
        self._is_packed = False
        chosen = [messages.topic(messages.VOL, symbol) for symbol in self._symbols]
        every = [messages.PACKED_ESTIMATES, messages.LIVE, messages.LATEST]
        for topic in (*(chosen or every), messages.END, messages.STATUS):
            socket.subscribe(topic)

    @property
    def alive(self) -> bool:
        """Whether anything has come from the stream within its last few heartbeats."""
        return time.monotonic() - self._heard < _DEAD_AFTER

    def poll(self, timeout: float | None = 0.0) -> list[Estimate]:
        """Wait up to `timeout` seconds for any message, and give the estimates that have come."""
        estimates: list[Estimate] = []
        if not sockets.wait(self._socket, timeout):
            return estimates
        self._heard = time.monotonic()
        for topic, run in groupby(self._receive(), itemgetter(0)):
            payloads = [payload for _, payload in run]
            is_packed = topic.startswith(messages.PACKED_ESTIMATES)
            for part in [payloads] if is_packed else ([payload] for payload in payloads):
                try:
                    estimates += filter(self._admit, self._read(topic, part))
                except (*messages.BAD_JSON, messages.MalformedError):
                    self.unreadable += len(part)
        return estimates

    def _receive(self) -> Iterator[tuple[bytes, bytes]]:
        for _ in range(_BATCH):
            try:
                frames = self._socket.recv_multipart(zmq.NOBLOCK)
            except zmq.Again:
                return
            yield frames[0], frames[-1]
            if frames[0] == messages.END:
                return

    def _read(self, topic: bytes, payloads: list[bytes]) -> list[Estimate]:
        """Read one JSON message, or a run of packed ones."""
        if topic.startswith(messages.PACKED_ESTIMATES):
            self._use_packed(True)
            return packed_estimates.unpack(topic, payloads)
        if topic.startswith(messages.VOL):
            return [] if self._is_packed else [_decode_estimate(payloads[0])]
        if topic == messages.LATEST:
            return _decode_estimates(payloads[0])
        if topic == messages.END:
            self.ended = True
        elif topic == messages.STATUS:
            self.status = _decode_status(payloads[0])
            self.ended = self.status.state == "ended"
            self._use_packed(self.status.packs and not self._symbols)
            if self.status.protocol > messages.PROTOCOL:
                raise InputError(
                    f"the stream speaks protocol {self.status.protocol}, and this hfsv "
                    f"only {messages.PROTOCOL}; upgrade it"
                )
        return []

    def _use_packed(self, is_packed: bool) -> None:
        """A follower of every symbol takes JSON only from a stream that offers nothing better."""
        if is_packed != self._is_packed:
            self._is_packed = is_packed
            self._socket.set(zmq.UNSUBSCRIBE if is_packed else zmq.SUBSCRIBE, messages.LIVE)

    def _admit(self, estimate: Estimate) -> bool:
        """Note an estimate, unless it is a repeat, or of `A|B` when `A` was asked for."""
        if self._symbols and estimate.symbol not in self._symbols:
            return False
        last = self.latest.get(estimate.symbol)
        if last is not None:
            if estimate.seq == last.seq and estimate.time == last.time:
                return False
            self.missed += max(estimate.seq - last.seq - 1, 0)
        self.latest[estimate.symbol] = estimate
        self.ended = False
        return True

    def __iter__(self) -> Iterator[Estimate]:
        while True:
            yield from self.poll(None)
            if self.ended:
                return

    async def __aiter__(self) -> AsyncIterator[Estimate]:
        import asyncio

        import zmq.asyncio

        poller = zmq.asyncio.Poller()
        poller.register(self._socket, zmq.POLLIN)
        while True:
            await poller.poll(1000)  # `poll` must run now and then, to try a refused key again
            for estimate in self.poll():
                yield estimate
            if self.ended:
                return
            await asyncio.sleep(0)  # a busy feed never makes the poller wait

    def close(self) -> None:
        """Disconnect."""
        self._socket.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def subscribe(
    address: str = ESTIMATES_ADDRESS,
    symbols: str | Iterable[str] = (),
    *,
    key: str | Path | None = None,
    server_key: str | Path | None = None,
) -> Subscription:
    """Follow a stream, which need not be running yet. Each symbol's latest estimate comes first.

    Args:
        address: Where `hfsv stream` publishes.
        symbols: The symbols to follow; all of them by default.
        key: Your .key_secret file, for an encrypted stream.
        server_key: The stream's .key file, for an encrypted stream.
    """
    socket = sockets.connect(address, _QUEUE, key, server_key)
    return Subscription(socket, [symbols] if isinstance(symbols, str) else symbols)


def day_so_far(
    address: str,
    symbol: str,
    *,
    timeout: float = 5.0,
    key: str | Path | None = None,
    server_key: str | Path | None = None,
) -> "pl.DataFrame":
    """Ask a stream for a symbol's estimates since the open; a large stream keeps them thinned.

    The frame has the fields of `Estimate`, and no rows for a symbol with no estimate yet.
    Each call makes its own connection, so any thread may call it.

    Raises:
        TimeoutError: No stream answered within `timeout` seconds.
    """
    import polars as pl

    with sockets.connect(address, 1, key, server_key) as socket:
        socket.subscribe(messages.topic(messages.DAY, symbol))
        if not sockets.wait(socket, timeout):
            raise TimeoutError(f"no stream answered at {address} within {timeout:g} s")
        estimates = _decode_estimates(socket.recv_multipart()[-1])
    schema = pl.Schema(dict.fromkeys(Estimate.__struct_fields__, pl.Float64))
    schema.update(
        symbol=pl.String(), time=pl.Datetime("ns", "UTC"), seq=pl.Int64(), observed=pl.Boolean()
    )
    return pl.DataFrame(list(map(msgspec.structs.astuple, estimates)), schema, orient="row")
