"""`hfsv replay`."""

import logging
from contextlib import ExitStack
from pathlib import Path
from threading import Event
from typing import Annotated

from cyclopts import Parameter

from hfsv_stream.cli.logs import log_to_stderr
from hfsv_stream.cli.reading import DEFAULT_READING, Files, Reading, rows_read
from hfsv_stream.errors import InputError
from hfsv_stream.feed.wire.addresses import TICKS_ADDRESS

log = logging.getLogger("hfsv")


def replay(
    files: Files,
    *,
    publish: str = TICKS_ADDRESS,
    speed: str = "60",
    start: Annotated[str | None, Parameter(name="--from")] = None,
    end: Annotated[str | None, Parameter(name="--to")] = None,
    subscribers: int = 1,
    key: Path | None = None,
    allow: Path | None = None,
    reading: Reading = DEFAULT_READING,
) -> None:
    """Publish the ticks of files as a live feed.

    It waits for a subscriber, goes no faster than the slowest one reads, and loses nothing.

    Example: `hfsv replay today.csv --speed 60 --from 10:00`

    Args:
        publish: The address to bind, and publish ticks on.
        speed: Market seconds per second, or max. Time outside trading hours is skipped.
        start: Start at this time: 10:30 on the market's clock, or a date and a time.
        end: Stop after this time.
        subscribers: How many subscribers to wait for, such as the shards of a stream.
        key: This publisher's .key_secret file, to encrypt the ticks.
        allow: The folder that holds the .key file of each subscriber to admit.
    """
    from hfsv_stream.cli.progress import progress_bar
    from hfsv_stream.feed.sources.replay import SOCKET_OPTIONS, Playback, Replay, read_speed
    from hfsv_stream.feed.wire import sockets
    from hfsv_stream.filter.drops import listed_drops
    from hfsv_stream.filter.estimate import utc
    from hfsv_stream.reading.source import open_ticks

    log_to_stderr()
    pace = read_speed(speed)
    if subscribers < 1:
        raise InputError(f"--subscribers {subscribers} would lose the first ticks; use 1 or more")
    with ExitStack() as stack:
        socket = stack.enter_context(sockets.bind(publish, SOCKET_OPTIONS, key, allow))
        with rows_read() as progress:
            source = stack.enter_context(open_ticks(files, reading, progress=progress))
        first = max(source.moment(start, "--from"), source.span[0]) if start else source.span[0]
        last = min(source.moment(end, "--to"), source.span[1]) if end else source.span[1]

        def local(stamp: int) -> str:
            return f"{utc(stamp).astimezone(source.market.zone):%Y-%m-%d %H:%M:%S}"

        if first > last:
            raise InputError(
                "--from and --to leave nothing to replay; "
                f"the ticks run from {local(source.span[0])} to {local(source.span[1])}"
            )
        player = Replay(socket, source, Playback(pace, first, last, subscribers))
        log.info("waiting for a subscriber on %s", sockets.endpoint(socket))
        with progress_bar("Replaying") as bar:
            task = bar.add_task("", total=last - first)
            sent = player.run(
                Event(), lambda at: bar.update(task, completed=at - first, description=local(at))
            )
    log.info("sent %s ticks; rows left out: %s", f"{sent:,}", listed_drops(source.drops))
