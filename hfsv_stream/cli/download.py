"""`hfsv download`."""

import datetime as dt
import logging
from functools import partial
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from hfsv_stream.cli.logs import log_to_stderr
from hfsv_stream.errors import InputError

log = logging.getLogger("hfsv")

_MOST_DAYS = 3660


def download(
    venue: str,
    symbols: Annotated[list[str], Parameter(negative=())],
    *,
    output: Annotated[Path, Parameter(name=("--output", "-o"))],
    days: int = 5,
    to: str | None = None,
    url: str | None = None,
) -> None:
    """Fetch past trades from Binance's public archive, for `hfsv calibrate`.

    Each file's checksum is verified. A second run fetches only what is missing.

    Example: `hfsv download binance BTCUSDT ETHUSDT --days 5 -o past`

    Args:
        venue: binance, or binance-usdm for its futures.
        symbols: As Binance spells them.
        output: The folder to keep the files in.
        days: How many days.
        to: The last day, as 2024-08-08. The default is the newest in the archive.
        url: A scheme, host and port in place of the archive's.
    """
    from hfsv_stream.cli.progress import progress_bar
    from hfsv_stream.feed.sources.download import ARCHIVES, ORIGIN, Archive
    from hfsv_stream.feed.sources.request import read_origin, read_symbols
    from hfsv_stream.feed.storage.locks import exclusive

    log_to_stderr()
    venue = venue.lower()
    if venue not in ARCHIVES:
        raise InputError(
            f"there is no archive of {venue!r}; use {' or '.join(ARCHIVES)}, "
            "or keep another venue's ticks with `hfsv connect --record`"
        )
    if not 1 <= days <= _MOST_DAYS:
        raise InputError(f"--days {days} is out of range; use 1 to {_MOST_DAYS:,}")
    names, last = read_symbols(venue, symbols), _date(to) if to else None
    archive = Archive(venue, read_origin(url or ORIGIN, ("https", "http")))
    files = [file for name in names for file in archive.find(name, days, last)]
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make {output}: {error.strerror}; choose another -o") from None

    failed = []
    with (
        exclusive(output / ".download.lock", output, "-o", "download"),
        progress_bar("Downloading") as bar,
    ):
        task = bar.add_task("", total=len(files))

        def show(done: int, share: float) -> None:
            bar.update(task, completed=done + share, description=files[done].name)

        for done, file in enumerate(files):
            if not bar.console.is_terminal:
                log.info("%d of %d: %s", done + 1, len(files), file.name)
            if not archive.fetch(file, output, partial(show, done)):
                failed.append(file.name)
    if failed:
        raise ConnectionError(
            f"the checksum of {', '.join(failed)} failed twice, so it was not kept; try again later"
        )
    log.info("%d file(s) are in %s; next: hfsv calibrate %s -o cal.nc", len(files), output, output)


def _date(text: str) -> dt.date:
    try:
        date = dt.date.fromisoformat(text)
        if date.year >= 2000:
            return date
    except ValueError:
        pass
    raise InputError(f"--to {text!r} is no date in the archive; write it as 2024-08-08")
