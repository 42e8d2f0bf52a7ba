"""A source of ticks and a stream in this process, joined by real sockets on loopback."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from threading import Event

import zmq

from hfsv_stream.feed.service.options import StreamOptions
from hfsv_stream.feed.service.stream import Stream
from hfsv_stream.feed.sources import outlet, replay
from hfsv_stream.feed.sources.connection import Connection
from hfsv_stream.feed.sources.recording import recording
from hfsv_stream.feed.sources.request import Request
from hfsv_stream.feed.wire import sockets
from hfsv_stream.filter.options import FilterOptions
from hfsv_stream.reading.options import ReadOptions
from hfsv_stream.reading.source import TickSource

_ANY_PORT = "tcp://127.0.0.1:*"


class LocalFeed:
    """A running stream, and the source that will feed it.

    Attributes:
        address: Where the estimates are published.
    """

    def __init__(self, address: str, streaming: Future[None], start: Callable[[], Future[object]]):
        self.address = address
        self._jobs: list[Future[None] | Future[object]] = [streaming]
        self._start = start

    def play(self) -> None:
        """Start the source. Subscribe first, to get every estimate."""
        self._jobs.append(self._start())

    def check(self) -> None:
        """Raise whatever has stopped the stream or the source."""
        for job in self._jobs:
            if job.done():
                job.result()


@contextmanager
def local_feed(
    source: TickSource,
    calibration: Path | None,
    speed: float,
    filtering: FilterOptions | None = None,
) -> Iterator[LocalFeed]:
    """Replay files into a stream, in background threads. It stays up after the last tick."""
    with sockets.bind(_ANY_PORT, replay.SOCKET_OPTIONS) as socket:
        player = replay.Replay(socket, source, replay.Playback(speed))
        with _beside_a_stream(socket, player.run, calibration, filtering) as feed:
            yield feed


@contextmanager
def venue_feed(
    request: Request,
    calibration: Path | None,
    filtering: FilterOptions,
    reading: ReadOptions,
    record: Path | None,
) -> Iterator[LocalFeed]:
    """Connect a venue to a stream, in background threads. Every symbol runs, calibrated or not."""
    with ExitStack() as stack:
        socket = stack.enter_context(sockets.bind(_ANY_PORT, outlet.SOCKET_OPTIONS))
        files = stack.enter_context(recording(record, request)) if record else None
        run = Connection(request, socket, files).run
        yield stack.enter_context(_beside_a_stream(socket, run, calibration, filtering, reading))


@contextmanager
def _beside_a_stream(
    socket: zmq.Socket,
    source: Callable[[Event], object],
    calibration: Path | None,
    filtering: FilterOptions | None,
    reading: ReadOptions | None = None,
) -> Iterator[LocalFeed]:
    stop = Event()
    options = StreamOptions(ticks=sockets.endpoint(socket), publish=_ANY_PORT, any_symbol=True)
    with (
        Stream(calibration, filtering or FilterOptions(), options, reading=reading) as stream,
        ThreadPoolExecutor(2, "hfsv-feed") as pool,
    ):
        streaming = pool.submit(stream.run, stop)
        feed = LocalFeed(stream.address, streaming, lambda: pool.submit(source, stop))
        try:
            yield feed
        finally:
            stop.set()
    feed.check()
