"""What a user asks of a venue, checked: its name, the symbols, the address and the keys."""

import ipaddress
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from hfsv_stream.errors import InputError
from hfsv_stream.feed.sources.venues import VENUES
from hfsv_stream.feed.sources.venues.venue import Venue
from hfsv_stream.reading.options import Price

_LONGEST_SYMBOL = 40


@dataclass(frozen=True)
class Request:
    """A live feed to connect to. `origin` is its scheme, host and port."""

    name: str
    venue: type[Venue]
    symbols: tuple[str, ...]
    price: Price
    origin: str
    keys: tuple[str, ...] = field(repr=False)

    def without_keys(self, text: str) -> str:
        """A venue's words, fit for a log: they may quote what was sent."""
        for key in self.keys:
            text = text.replace(key, "***")
        return "".join(letter if letter.isprintable() else " " for letter in text[:300])


def read_request(
    name: str, symbols: Iterable[str], price: Price, url: str | None, credentials: Path | None
) -> Request:
    """Check the arguments of `hfsv connect`, and find the keys."""
    name = name.lower()
    if name not in VENUES:
        raise InputError(f"{name!r} is not a venue; use one of {', '.join(VENUES)}")
    venue = VENUES[name]
    chosen = read_symbols(name, symbols)
    origin = read_origin(url or venue.ORIGIN, ("wss", "ws"))
    if venue.KEYS and origin.startswith("ws:") and not is_loopback(origin):
        raise InputError(f"--url {origin} would send your key unencrypted; use wss://")
    return Request(name, venue, chosen, price, origin, _read_keys(name, venue.KEYS, credentials))


def read_symbols(name: str, given: Iterable[str]) -> tuple[str, ...]:
    """Symbols as a venue spells them. Commas may part them, and all lower case means upper."""
    venue = VENUES[name]
    words = [word for entry in given for word in entry.replace(",", " ").split()]
    if not words:
        raise InputError(f"name one or more symbols after {name}, such as {venue.EXAMPLE}")
    for word in words:
        if len(word) > _LONGEST_SYMBOL or not re.fullmatch(venue.SYMBOL, word):
            raise InputError(f"{word!r} is not a symbol of {name}; write it like {venue.EXAMPLE}")
    has_case = venue.CALENDAR != "24x7"  # as in BACpL, a preferred share
    return tuple(dict.fromkeys(w if has_case and not w.islower() else w.upper() for w in words))


def read_origin(url: str, schemes: Sequence[str]) -> str:
    """A `--url`, which is a scheme, a host and perhaps a port."""
    try:
        parts = urlsplit(url)
        _ = parts.port  # which raises if it is no port
        extras = parts.path.strip("/") or parts.query or parts.fragment or "@" in parts.netloc
        if parts.scheme in schemes and parts.hostname and not extras:
            return f"{parts.scheme}://{parts.netloc}"
    except ValueError:
        pass
    raise InputError(
        f"--url takes a scheme, a host and a port only; write {schemes[0]}://HOST:PORT"
    )


def is_loopback(origin: str) -> bool:
    """Whether a URL is of this machine, which is then reached without any proxy."""
    host = urlsplit(origin).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _read_keys(name: str, variables: Sequence[str], file: Path | None) -> tuple[str, ...]:
    found = dict(os.environ)
    if file:
        try:
            text = file.read_text("utf-8-sig", "replace")
        except OSError as error:
            raise InputError(
                f"cannot read --credentials: {error.strerror}; name a file of NAME=value lines"
            ) from None
        found.update(
            re.findall(r"""(?m)^\s*(?:export\s+)?(\w+)[ \t]*=[ \t]*["']?([^\s"']+)""", text)
        )
    if missing := [variable for variable in variables if not found.get(variable, "").strip()]:
        raise InputError(
            f"{name} needs a key; set {' and '.join(missing)} in the environment, "
            "or as NAME=value in a --credentials file"
        )
    return tuple(found[variable].strip() for variable in variables)
