"""The choices that say how a stream runs. None of them changes an estimate."""

import re
import zlib
from dataclasses import dataclass
from pathlib import Path

from hfsv_stream.errors import InputError
from hfsv_stream.feed.wire.addresses import ESTIMATES_ADDRESS, TICKS_ADDRESS

_MOST_ADOPTED, _MOST_THREADS = 100_000, 256


@dataclass(frozen=True, kw_only=True)
class StreamOptions:
    """How a stream runs."""

    ticks: str = TICKS_ADDRESS
    """The address to take ticks from. The publisher need not be running yet."""
    publish: str = ESTIMATES_ADDRESS
    """The address to bind, and publish estimates on."""
    state: Path | None = None
    """A folder for checkpoints, which a restart resumes from."""
    any_symbol: bool = False
    """Also run the symbols that the calibration lacks, from the general prior."""
    max_adopted: int = 1000
    """The most symbols to run from the general prior. Further ones are counted as unknown."""
    rotate: bool = False
    """Record each session in a file of its own, with the date in the name that -o gives."""
    exit_on_end: bool = False
    """Exit when the source says that it has finished."""
    shard: str | None = None
    """Take one part of the symbols: 1/4 to 4/4 together cover them all."""
    threads: int | None = None
    """Threads for the filter. The default is one for each core, up to 4."""
    grace: str = "100ms"
    """How long a live bin waits for stragglers, beyond the feed's own delay."""
    metrics: str | None = None
    """Serve Prometheus metrics at this PORT, or HOST:PORT."""
    key: Path | None = None
    """This stream's .key_secret file, for --allow and --ticks-key."""
    allow: Path | None = None
    """Encrypt the estimates, and admit only the clients whose .key files are in this folder."""
    ticks_key: Path | None = None
    """The .key file of a tick publisher that encrypts."""

    def __post_init__(self) -> None:
        if bool(self.key) != bool(self.allow or self.ticks_key):
            raise InputError(
                "--key goes with --allow, to encrypt the estimates, or with --ticks-key, to read "
                "encrypted ticks; `hfsv keygen` makes the files"
            )
        if not 1 <= self.max_adopted <= _MOST_ADOPTED:
            raise InputError(
                f"--max-adopted {self.max_adopted} is out of range; use 1 to {_MOST_ADOPTED:,}"
            )
        if self.threads is not None and not 1 <= self.threads <= _MOST_THREADS:
            raise InputError(f"--threads {self.threads} is out of range; use 1 to {_MOST_THREADS}")
        self.holds("")

    def holds(self, symbol: str) -> bool:
        """Whether a symbol is in this shard. Shard n/n may also be written 0/n."""
        match = re.fullmatch(r"(\d{1,9})/([1-9]\d{0,8})", self.shard or "1/1")
        if not match or int(match[1]) > int(match[2]):
            raise InputError(f"--shard {self.shard!r} is not a part of a whole; write it as 1/4")
        return (zlib.crc32(symbol.encode()) - int(match[1])) % int(match[2]) == 0
