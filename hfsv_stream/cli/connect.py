"""`hfsv connect`."""

import logging
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from hfsv_stream.cli.logs import LogFormat, log_to_stderr
from hfsv_stream.cli.signals import stop_on_signals
from hfsv_stream.feed.wire.addresses import TICKS_ADDRESS
from hfsv_stream.reading.options import Price


def connect(
    venue: str,
    symbols: Annotated[list[str], Parameter(negative=())],
    *,
    price: Price = "trades",
    publish: str = TICKS_ADDRESS,
    record: Path | None = None,
    url: str | None = None,
    credentials: Path | None = None,
    key: Path | None = None,
    allow: Path | None = None,
    log: LogFormat = "text",
) -> None:
    """Publish a venue's live ticks, for `hfsv stream`.

    It reconnects for ever, and never waits for a subscriber. Crypto needs no key. Alpaca's are read
    from APCA_API_KEY_ID and APCA_API_SECRET_KEY, and Massive's from MASSIVE_API_KEY.

    Example: `hfsv connect binance BTCUSDT ETHUSDT --record ticks`

    Args:
        venue: Such as binance, coinbase, kraken, alpaca or massive. A wrong name lists them all.
        symbols: As the venue spells them: BTCUSDT, BTC-USD, BTC/USD or AAPL.
        price: Trade prices, or quotes.
        publish: The address to bind, and publish ticks on.
        record: A folder to keep the ticks in, one file a day, which `hfsv calibrate` reads.
        url: A scheme, host and port in place of the venue's.
        credentials: A file of NAME=value lines that holds the venue's keys.
        key: This publisher's .key_secret file, to encrypt the ticks.
        allow: The folder that holds the .key file of each subscriber to admit.
        log: The format of the log on standard error.
    """
    from hfsv_stream.feed.sources.connection import Connection
    from hfsv_stream.feed.sources.outlet import SOCKET_OPTIONS
    from hfsv_stream.feed.sources.recording import recording
    from hfsv_stream.feed.sources.request import read_request
    from hfsv_stream.feed.wire import sockets
    from hfsv_stream.filter.drops import listed_drops

    log_to_stderr(log)
    logger = logging.getLogger("hfsv")
    request = read_request(venue, symbols, price, url, credentials)
    with ExitStack() as stack:
        socket = stack.enter_context(sockets.bind(publish, SOCKET_OPTIONS, key, allow))
        socket.linger = 500  # ms
        files = stack.enter_context(recording(record, request)) if record else None
        connection, stop = Connection(request, socket, files), stop_on_signals()
        logger.info("publishing the ticks of %s on %s", request.name, sockets.endpoint(socket))
        connection.run(stop)
    logger.info(
        "sent %s ticks; left out: %s", f"{connection.sent:,}", listed_drops(connection.drops)
    )
