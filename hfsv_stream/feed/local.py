"""A replay and a stream in this process, joined by real sockets on loopback."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from threading import Event

from hfsv_stream.feed.service.options import StreamOptions
from hfsv_stream.feed.service.stream import Stream
from hfsv_stream.feed.sources import replay
from hfsv_stream.feed.wire import sockets
from hfsv_stream.filter.options import FilterOptions
from hfsv_stream.reading.source import TickSource

_ANY_PORT = "tcp://127.0.0.1:*"


class LocalFeed:
    """A running stream, and the replay that will feed it.

    Attributes:
        address: Where the estimates are published.
    """

    def __init__(self, address: str, streaming: Future[None], start: Callable[[], Future[int]]):
        self.address = address
        self._jobs: list[Future[None] | Future[int]] = [streaming]
        self._start = start

    def play(self) -> None:
        """Start the replay. Subscribe first, to get every estimate."""
        self._jobs.append(self._start())

    def check(self) -> None:
        """Raise whatever has stopped the stream or the replay."""
        for job in self._jobs:
            if job.done():
                job.result()


@contextmanager
def local_feed(
    source: TickSource, calibration: Path, speed: float, filtering: FilterOptions | None = None
) -> Iterator[LocalFeed]:
    """Run both in background threads. The stream stays up after the last tick."""
    stop = Event()
    with sockets.bind(_ANY_PORT, replay.SOCKET_OPTIONS) as socket:
        player = replay.Replay(socket, source, replay.Playback(speed))
        options = StreamOptions(ticks=sockets.endpoint(socket), publish=_ANY_PORT)
        with (
            Stream(calibration, filtering or FilterOptions(), options) as stream,
            ThreadPoolExecutor(2, "hfsv-feed") as pool,
        ):
            streaming = pool.submit(stream.run, stop)
            feed = LocalFeed(stream.address, streaming, lambda: pool.submit(player.run, stop))
            try:
                yield feed
            finally:
                stop.set()
    feed.check()
