"""The messages: a topic frame, then a payload frame. docs/wire.md is the reference.

A symbol stands in its topic as it is, in UTF-8, between the first `|` and the last.
"""

import datetime as dt
import math
import re
from functools import lru_cache

import msgspec
import numpy as np

from hfsv_stream.filter.estimate import EARLIEST_NS, LATEST_NS
from hfsv_stream.reading.options import Price
from hfsv_stream.ticks.hours import Market

PROTOCOL = 1

TICK = b"tick|"
PACKED = b"ticks|"
CLOCK = b"clock|"
END = b"end|"
SOURCE = b"source|"  # says what the ticks are, to those who subscribe to it by name
RECEIPT = b"receipt|"  # asks a stream to sign when it has read this far
SIGNED = b"signed|"  # never sent: a stream signs by subscribing to it and unsubscribing
VOL = b"vol|"
LIVE = b"vol"  # matches every estimate, without asking for the latest to be repeated
PACKED_ESTIMATES = b"packed|"
STATUS = b"status|"
LATEST = b"latest|"
DAY = b"day|"

MAX_JSON_BYTES = 1 << 16
MAX_PACKED_BYTES = 1 << 24
MAX_SYMBOL_BYTES = 256

_RFC_3339 = re.compile(
    r"(\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d:\d\d)(?:\.(\d+))?([Zz]|[-+]\d\d:?\d\d)", re.ASCII
)
_PACKED_TOPIC = re.compile(rb"ticks\|(\d{1,3})\|")


class MalformedError(ValueError):
    """A message that breaks the wire's rules."""


class Status(msgspec.Struct, frozen=True, kw_only=True):
    """A stream's heartbeat. Counts run from its start.

    Attributes:
        time: The stream's wall clock.
        state: "waiting" for a first tick, "live", "silent", or "ended" after `end|`.
        delta: The grid step, in seconds; `horizon` is that of `iv_ahead`.
        market: The calendar, hours and time zone of the calibration.
        feed_time: The newest stamp that the feed has sent.
        silence: Seconds since the feed's last message.
        lag: Seconds from the close of the last bin to its estimate; None for historical stamps.
        gaps: Ticks that the feed numbered and that never came.
        drops: Ticks and messages left out, by reason.
        losing: The symbols that are losing their ticks, at most 100, each with the chief reason.
        uncalibrated: The symbols that run from the general prior.
        calibration_age: Days from the end of the calibration to the session under way.
        packs: Whether the stream offers packed estimates.
    """

    protocol: int = PROTOCOL
    time: dt.datetime
    state: str
    symbols: int
    delta: float
    horizon: float | None = None
    market: Market | None = None
    feed_time: dt.datetime | None = None
    silence: float = 0.0
    lag: float | None = None
    ticks: int = 0
    estimates: int = 0
    gaps: int = 0
    drops: dict[str, int] = {}
    losing: dict[str, str] = {}
    uncalibrated: list[str] = []
    calibration_age: int | None = None
    packs: bool = False


class Source(msgspec.Struct, frozen=True):
    """What a publisher's ticks are, which a stream with no calibration needs to know."""

    market: Market
    price: Price


class _Tick(msgspec.Struct, gc=False):
    time: int | str
    price: float | None = None
    bid: float | None = None
    ask: float | None = None
    seq: int | None = None


class _Clock(msgspec.Struct, gc=False):
    time: int | str


_decode_tick = msgspec.json.Decoder(_Tick).decode
_decode_clock = msgspec.json.Decoder(_Clock).decode
# What msgspec raises on bytes that are not the JSON it was asked for.
BAD_JSON = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)


def topic(kind: bytes, symbol: str) -> bytes:
    """The topic of one symbol's messages of one kind."""
    return kind + symbol.encode() + b"|"


@lru_cache(maxsize=64)
def _whole_seconds(text: str) -> int:
    return int(dt.datetime.fromisoformat(text.upper()).timestamp())


def nanoseconds(stamp: int | str) -> int:
    """Read a stamp: integer nanoseconds since the epoch, or RFC 3339 with every digit kept."""
    if isinstance(stamp, str):
        match = _RFC_3339.fullmatch(stamp)
        if not match:
            raise MalformedError("time is not RFC 3339 with a zone, as in 2024-01-02T14:30:00Z")
        try:
            whole = _whole_seconds(match[1] + match[3])
        except ValueError as error:
            raise MalformedError(f"time is impossible: {error}") from None
        stamp = whole * 10**9 + int((match[2] or "")[:9].ljust(9, "0"))
    if not EARLIEST_NS <= stamp < LATEST_NS:
        raise MalformedError("time is not in nanoseconds since 1970")
    return stamp


def read_tick(payload: bytes, prefer_quote: bool) -> tuple[int, float, float, int, bool]:
    """Read a `tick|` payload as time, price, spread, seq (0 for none), and whether it is a quote.

    `prefer_quote` decides a message that has both a price and a quote.
    """
    if len(payload) > MAX_JSON_BYTES:
        raise MalformedError(f"a tick is longer than {MAX_JSON_BYTES} bytes")
    try:
        tick = _decode_tick(payload)
    except BAD_JSON as error:
        raise MalformedError(str(error)) from None
    stamp, price, bid, ask, seq = tick.time, tick.price, tick.bid, tick.ask, tick.seq or 0
    if isinstance(stamp, str) or not EARLIEST_NS <= stamp < LATEST_NS:  # the rest skip a call
        stamp = nanoseconds(stamp)
    if not 0 <= seq < 2**63:
        raise MalformedError("seq is negative or too large")
    if bid is not None and ask is not None and (prefer_quote or price is None):
        if not (bid > 0 and ask > 0 and bid + ask < math.inf):
            raise MalformedError("bid or ask is not a positive number")
        return stamp, (bid + ask) / 2, ask - bid, seq, True
    if price is None:
        raise MalformedError("a tick needs a price, or a bid and an ask")
    if not 0 < price < math.inf:
        raise MalformedError("price is not a positive number")
    return stamp, price, 0.0, seq, False


def read_clock(payload: bytes) -> int:
    """Read a `clock|` payload as nanoseconds since the epoch."""
    try:
        return nanoseconds(_decode_clock(payload).time)
    except BAD_JSON as error:
        raise MalformedError(str(error)) from None


def read_source(payload: bytes) -> Source:
    """Read a `source|` payload."""
    try:
        return msgspec.json.decode(payload, type=Source)
    except BAD_JSON as error:
        raise MalformedError(str(error)) from None


def source(market: Market, price: Price) -> list[bytes]:
    """The message that says what a publisher's ticks are."""
    return [SOURCE, msgspec.json.encode(Source(market, price))]


def clock(time_ns: int) -> list[bytes]:
    """The message that every tick up to and including `time_ns` has been sent."""
    return [CLOCK, b'{"time":%d}' % time_ns]


@lru_cache(maxsize=MAX_SYMBOL_BYTES)
def packed_dtype(width: int) -> np.dtype:
    """The record of a `ticks|WIDTH|` payload, whose symbols are padded with zeros to `width`."""
    numbers = [("time", "<i8"), ("price", "<f8"), ("spread", "<f8"), ("seq", "<i8")]
    return np.dtype([*numbers, ("symbol", f"S{width}")])


def pack(records: np.ndarray) -> list[bytes]:
    """The message that carries records of a `packed_dtype`."""
    return [b"%s%d|" % (PACKED, records.dtype["symbol"].itemsize), records.tobytes()]


def unpack(packed_topic: bytes, payload: bytes) -> np.ndarray:
    """View a `ticks|WIDTH|` payload as records."""
    match = _PACKED_TOPIC.fullmatch(packed_topic)
    if not match or not 0 < int(match[1]) <= MAX_SYMBOL_BYTES:
        raise MalformedError(f"a packed topic is ticks|WIDTH|, with WIDTH up to {MAX_SYMBOL_BYTES}")
    dtype = packed_dtype(int(match[1]))
    if not 0 < len(payload) <= MAX_PACKED_BYTES or len(payload) % dtype.itemsize:
        raise MalformedError(
            f"a packed payload is whole records of {dtype.itemsize} bytes, "
            f"{MAX_PACKED_BYTES} bytes at most; this one has {len(payload)}"
        )
    return np.frombuffer(payload, dtype)
