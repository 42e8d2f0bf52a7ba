"""`hfsv watch`."""

import sys
from pathlib import Path

from hfsv_stream.errors import InputError
from hfsv_stream.feed.wire.addresses import ESTIMATES_ADDRESS


def watch(
    address: str = ESTIMATES_ADDRESS,
    *symbols: str,
    key: Path | None = None,
    server_key: Path | None = None,
) -> None:
    """Show live estimates: a table in a terminal, JSON Lines in a pipe.

    Symbols that you name start from the open, and otherwise from now. It stops when the feed ends.

    Example: `hfsv watch tcp://127.0.0.1:5556 IBM SPY`

    Args:
        address: Where `hfsv stream` publishes.
        symbols: The symbols to show; all of them by default.
        key: Your .key_secret file, for an encrypted stream.
        server_key: The stream's .key file, for an encrypted stream.
    """
    if "://" not in address:
        raise InputError(
            f"{address!r} is no address; it comes first, as in hfsv watch {ESTIMATES_ADDRESS} IBM"
        )

    from hfsv_stream.dashboard.follow import draw_table, print_lines
    from hfsv_stream.dashboard.remote import RemoteStream

    show = draw_table if sys.stdout.isatty() else print_lines
    show(RemoteStream(address, key, server_key), symbols)
