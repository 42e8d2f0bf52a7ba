"""`hfsv dashboard`."""

import time
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from hfsv_stream.cli.reading import DEFAULT_READING, rows_read
from hfsv_stream.errors import InputError
from hfsv_stream.feed.wire.addresses import ESTIMATES_ADDRESS
from hfsv_stream.reading.options import ReadOptions

_REPLAYING = Parameter(group="Charting files, with no stream running")


def dashboard(
    address: str = ESTIMATES_ADDRESS,
    *,
    port: int = 8050,
    browser: bool = True,
    key: Path | None = None,
    server_key: Path | None = None,
    replay: Annotated[tuple[Path, ...], _REPLAYING, Parameter(consume_multiple=True)] = (),
    calibration: Annotated[Path | None, _REPLAYING] = None,
    speed: Annotated[str, _REPLAYING] = "120",
    reading: Annotated[
        ReadOptions, Parameter(name="*", group="Reading the --replay files", negative=())
    ] = DEFAULT_READING,
) -> None:
    """Chart live estimates in a browser.

    The page is served on 127.0.0.1 only, until Ctrl-C.

    Example: `hfsv dashboard tcp://127.0.0.1:5556`

    From a file: `hfsv dashboard --replay today.csv --calibration cal.nc`

    Args:
        address: Where `hfsv stream` publishes.
        port: The page's port; 0 takes any free one.
        browser: Open the page, when run in a terminal on a desktop.
        key: Your .key_secret file, for an encrypted stream.
        server_key: The stream's .key file, for an encrypted stream.
        replay: Tick files to replay into a stream of this command's own.
        calibration: The file that `hfsv calibrate` wrote.
        speed: Market seconds per second, or max.
    """
    if "://" not in address:
        raise InputError(
            f"{address!r} is no address; write it as {ESTIMATES_ADDRESS}, "
            "or chart a file with --replay FILE --calibration cal.nc"
        )
    if bool(replay) != bool(calibration):
        raise InputError("--replay and --calibration go together; give both, or neither")
    if replay and (address != ESTIMATES_ADDRESS or key or server_key):
        raise InputError("--replay runs a stream of its own; leave out the address and the keys")
    if not replay and reading != DEFAULT_READING:
        raise InputError("the flags that read files, such as --symbol, apply only with --replay")

    from hfsv_stream.dashboard.server import announce, serve

    with ExitStack() as stack:
        feed = None
        if calibration:
            from hfsv_stream.calibration import load_calibration
            from hfsv_stream.cli.logs import log_to_stderr
            from hfsv_stream.feed.local import local_feed
            from hfsv_stream.feed.sources.replay import read_speed
            from hfsv_stream.reading.source import open_ticks

            log_to_stderr()
            pace, like = read_speed(speed), load_calibration(calibration, max_draws=1)
            with rows_read() as progress:
                source = stack.enter_context(open_ticks(replay, reading, like, progress))
            feed = stack.enter_context(local_feed(source, calibration, pace))
            address = feed.address
        announce(stack.enter_context(serve(address, port, key, server_key)), browser)
        if feed:
            feed.play()
        while True:
            time.sleep(0.5)
            if feed:
                feed.check()
