"""`hfsv dashboard`."""

import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from hfsv_stream.cli.compiling import compile_meanwhile
from hfsv_stream.cli.filtering import DEFAULT_FILTERING, CalibrationPath
from hfsv_stream.cli.logs import log_to_stderr
from hfsv_stream.cli.reading import DEFAULT_READING, rows_read
from hfsv_stream.errors import InputError
from hfsv_stream.feed.wire.addresses import ESTIMATES_ADDRESS
from hfsv_stream.filter.options import FilterOptions
from hfsv_stream.reading.options import ReadOptions

if TYPE_CHECKING:
    from hfsv_stream.feed.local import LocalFeed

_CONNECTING = Parameter(group="Charting a venue, with no stream running")
_REPLAYING = Parameter(group="Charting files, with no stream running")
_EITHER = Parameter(group="The filter, with --connect or --replay")
_SEVERAL = Parameter(consume_multiple=True)


def dashboard(
    address: str = ESTIMATES_ADDRESS,
    *,
    port: int = 8050,
    browser: bool = True,
    key: Path | None = None,
    server_key: Path | None = None,
    connect: Annotated[tuple[str, ...], _CONNECTING, _SEVERAL, Parameter(negative=())] = (),
    url: Annotated[str | None, _CONNECTING] = None,
    credentials: Annotated[Path | None, _CONNECTING] = None,
    record: Annotated[Path | None, _CONNECTING] = None,
    replay: Annotated[tuple[Path, ...], _REPLAYING, _SEVERAL] = (),
    speed: Annotated[str, _REPLAYING] = "120",
    calibration: Annotated[CalibrationPath, _EITHER] = None,
    filtering: Annotated[FilterOptions, _EITHER, Parameter(name="*")] = DEFAULT_FILTERING,
    reading: Annotated[
        ReadOptions,
        Parameter(name="*", group="The --replay files, and the market of --connect", negative=()),
    ] = DEFAULT_READING,
) -> None:
    """Chart live estimates in a browser.

    The page is served on 127.0.0.1 only, until Ctrl-C.

    Example: `hfsv dashboard --connect binance BTCUSDT ETHUSDT`

    From a running stream: `hfsv dashboard tcp://127.0.0.1:5556`

    From a file: `hfsv dashboard --replay today.csv --calibration cal.nc`

    Args:
        address: Where `hfsv stream` publishes.
        port: The page's port; 0 takes any free one.
        browser: Open the page, when run in a terminal on a desktop.
        key: Your .key_secret file, for an encrypted stream.
        server_key: The stream's .key file, for an encrypted stream.
        connect: A venue and its symbols, as `hfsv connect` takes them.
        url: A scheme, host and port in place of the venue's.
        credentials: A file of NAME=value lines that holds the venue's keys.
        record: A folder to keep the venue's ticks in, which `hfsv calibrate` reads.
        replay: Tick files to replay into a stream of this command's own.
        speed: Market seconds per second, or max.
    """
    if "://" not in address:
        raise InputError(
            f"{address!r} is no address; write it as {ESTIMATES_ADDRESS}, "
            "or chart a venue with --connect VENUE SYMBOLS, or a file with --replay FILE"
        )
    if connect and replay:
        raise InputError("--connect and --replay are two sources of ticks; give one")
    if (connect or replay) and (address != ESTIMATES_ADDRESS or key or server_key):
        flag = "--connect" if connect else "--replay"
        raise InputError(f"{flag} runs a stream of its own; leave out the address and the keys")
    if not connect and (url or credentials or record):
        raise InputError("--url, --credentials and --record apply only with --connect")
    chosen = calibration or (filtering, reading) != (DEFAULT_FILTERING, DEFAULT_READING)
    if chosen and not (connect or replay):
        raise InputError(
            "--calibration, and flags such as --delta and --symbol, "
            "apply only with --connect or --replay"
        )

    from hfsv_stream.dashboard.server import announce, serve

    with ExitStack() as stack:
        feed = None
        if connect or replay:
            log_to_stderr()
            compile_meanwhile()
        if connect:
            feed = _connect(
                stack, connect, url, credentials, record, calibration, filtering, reading
            )
        elif replay:
            feed = _replay(stack, replay, speed, calibration, filtering, reading)
        announce(
            stack.enter_context(serve(feed.address if feed else address, port, key, server_key)),
            browser,
        )
        if feed:
            feed.play()
        while True:
            time.sleep(0.5)
            if feed:
                feed.check()


def _connect(
    stack: ExitStack,
    words: tuple[str, ...],
    url: str | None,
    credentials: Path | None,
    record: Path | None,
    calibration: Path | None,
    filtering: FilterOptions,
    reading: ReadOptions,
) -> "LocalFeed":
    from hfsv_stream.calibration import CalibrationFile
    from hfsv_stream.feed.local import venue_feed
    from hfsv_stream.feed.sources.request import read_request

    if replace(reading, price=None, calendar=None, hours=None, timezone=None) != DEFAULT_READING:
        raise InputError(
            "with --connect, the reading flags are --price, --calendar, --hours and --timezone"
        )
    price = reading.price or "trades"
    if calibration:
        with CalibrationFile(calibration) as file:
            price = file.header.price
        if reading not in (DEFAULT_READING, ReadOptions(price=price)):
            raise InputError(f"{calibration} gives the price and the market; leave those flags out")
    request = read_request(words[0], words[1:], price, url, credentials)
    reading = replace(reading, price=price, calendar=reading.calendar or request.venue.CALENDAR)
    return stack.enter_context(venue_feed(request, calibration, filtering, reading, record))


def _replay(
    stack: ExitStack,
    files: tuple[Path, ...],
    speed: str,
    calibration: Path | None,
    filtering: FilterOptions,
    reading: ReadOptions,
) -> "LocalFeed":
    from hfsv_stream.calibration import load_calibration
    from hfsv_stream.feed.local import local_feed
    from hfsv_stream.feed.sources.replay import read_speed
    from hfsv_stream.reading.source import open_ticks

    pace = read_speed(speed)
    like = load_calibration(calibration, max_draws=1) if calibration else None
    with rows_read() as progress:
        source = stack.enter_context(open_ticks(files, reading, like, progress))
    return stack.enter_context(local_feed(source, calibration, pace, filtering))
