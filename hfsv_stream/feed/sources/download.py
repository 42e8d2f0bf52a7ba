"""Fetching past trades from Binance's public archive, which has a zip file for each day.

A file gets its name only once its SHA-256 is the archive's. Until then it is a hidden `.part`,
which a later run goes on from.
"""

import datetime as dt
import hashlib
import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from http import HTTPStatus
from http.client import HTTPException, HTTPResponse, IncompleteRead
from pathlib import Path
from typing import TypeVar
from urllib.error import HTTPError
from urllib.parse import quote
from urllib.request import ProxyHandler, Request, build_opener

from hfsv_stream.errors import InputError
from hfsv_stream.feed.sources import backoff
from hfsv_stream.feed.sources.request import is_loopback
from hfsv_stream.writing.atomic import naming

log = logging.getLogger("hfsv")

ORIGIN = "https://data.binance.vision"
# Each venue's folder, and the kind of trades that `hfsv connect` gets from it.
ARCHIVES = {"binance": ("spot", "trades"), "binance-usdm": ("futures/um", "aggTrades")}

_TRIES = 5
_TIMEOUT_SECONDS = 30
_CHUNK_BYTES = 1 << 18

T = TypeVar("T")
Progress = Callable[[float], object]  # is told the share of a file that is done


@dataclass(frozen=True)
class DayFile:
    """One symbol's day in the archive."""

    name: str
    url: str
    sha256: str


class Archive:
    """A venue's part of the archive."""

    def __init__(self, venue: str, origin: str) -> None:
        self._origin = origin
        self._market, self._kind = ARCHIVES[venue]
        self._opener = build_opener(ProxyHandler({} if is_loopback(origin) else None))

    def find(self, symbol: str, days: int, last: dt.date | None) -> list[DayFile]:
        """A symbol's files, oldest first. By default they end with the newest that is out."""
        end = last or dt.datetime.now(dt.UTC).date() - dt.timedelta(1)
        if last is None and self._look_up(symbol, end) is None:
            end -= dt.timedelta(1)  # a day comes out some hours after it ends
        dates = [end - dt.timedelta(back) for back in reversed(range(days))]
        files = {date: self._look_up(symbol, date) for date in dates}
        missing = [str(date) for date, file in files.items() if file is None]
        if len(missing) == days:
            raise InputError(
                f"the archive has no trades of {symbol} from {dates[0]} to {end}; "
                "check the symbol, or give an earlier --to"
            )
        if missing:
            log.warning("the archive has no trades of %s on %s", symbol, ", ".join(missing))
        return [file for file in files.values() if file]

    def fetch(self, file: DayFile, folder: Path, progress: Progress) -> bool:
        """See that the folder has a file, and say whether its checksum came out right."""
        path, part = folder / file.name, folder / f".{file.name}.part"
        if path.exists() and _sha256(path) == file.sha256:
            return True
        path.unlink(missing_ok=True)
        for _ in range(2):  # the part that was gone on from may have been the fault
            self._with_retries(file.url, lambda: self._append(file.url, part, progress))
            if _sha256(part) == file.sha256:
                part.replace(path)
                return True
            part.unlink()
        return False

    def _look_up(self, symbol: str, date: dt.date) -> DayFile | None:
        name = f"{symbol}-{self._kind}-{date}.zip"
        url = self._origin + quote(f"/data/{self._market}/daily/{self._kind}/{symbol}/{name}")

        def read() -> DayFile | None:
            try:
                with self._open(f"{url}.CHECKSUM") as response:
                    return DayFile(name, url, response.read(64).decode("latin-1").lower())
            except HTTPError as error:
                if error.code == HTTPStatus.NOT_FOUND:
                    return None
                raise

        return self._with_retries(f"{url}.CHECKSUM", read)

    def _append(self, url: str, part: Path, progress: Progress) -> None:
        have = part.stat().st_size if part.exists() else 0
        try:
            response = self._open(url, {"Range": f"bytes={have}-"} if have else {})
        except HTTPError as error:
            if error.code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                return  # it is all here
            raise
        resumed = response.status == HTTPStatus.PARTIAL_CONTENT
        with response, part.open("ab" if resumed else "wb", buffering=0) as file:
            total = file.tell() + (response.length or 0)
            while chunk := response.read1(_CHUNK_BYTES):
                with naming(part):
                    file.write(chunk)
                progress(min(file.tell() / total, 1.0) if total else 0.0)
            if file.tell() < total:
                raise IncompleteRead(b"", total - file.tell())

    def _open(self, url: str, headers: dict[str, str] | None = None) -> HTTPResponse:
        return self._opener.open(Request(url, headers=headers or {}), timeout=_TIMEOUT_SECONDS)

    def _with_retries(self, url: str, attempt: Callable[[], T]) -> T:
        """Try again after a fault of the network or the server, but not one of the disk."""
        for failures in range(_TRIES):
            retry_after = None
            try:
                return attempt()
            except HTTPError as error:
                trouble, retry_after = f"HTTP {error.code}", error.headers.get("Retry-After")
                if error.code < 500 and error.code != HTTPStatus.TOO_MANY_REQUESTS:
                    break
            except (OSError, HTTPException) as error:
                if getattr(error, "filename", None):
                    raise
                trouble = str(getattr(error, "reason", error))
            if failures < _TRIES - 1:
                time.sleep(backoff.pause(failures, retry_after))
        raise ConnectionError(f"cannot fetch {url}: {trouble}; run the command again to go on")


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
