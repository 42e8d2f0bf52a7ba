"""From the feed's messages to arrays of ticks. Whatever is left out is counted."""

import logging
import time
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import zmq

from hfsv_stream.compiled import kernel
from hfsv_stream.feed.service.symbol_table import UNKNOWN, SymbolTable
from hfsv_stream.feed.wire import messages
from hfsv_stream.feed.wire.messages import MalformedError
from hfsv_stream.filter.estimate import EARLIEST_NS, LATEST_NS
from hfsv_stream.ticks.records import DAY, TICK

log = logging.getLogger("hfsv")

QUEUE = 200_000  # unread messages. Changing the mark of a connected socket can stall it for ever.
_MESSAGES_PER_READ, _PACKED_PER_READ = 1024, 16
_SAMPLE = 100  # the first ticks, which show whether the feed is of trades or of quotes

_GAPS, _DUPLICATE, _UNKNOWN_SYMBOL, _MALFORMED = range(4)
_REASONS = {"duplicate": _DUPLICATE, "unknown_symbol": _UNKNOWN_SYMBOL, "malformed": _MALFORMED}
_NUMBERED = np.dtype([("time", "i8"), ("price", "f8"), ("spread", "f8"), ("seq", "i8")])

# Plain integers and the unwrapped methods: pyzmq's enums cost as much as the rest of a tick.
_NOBLOCK, _RCVMORE = int(zmq.NOBLOCK), zmq.RCVMORE
_get = zmq.backend.Socket.get

Event = np.ndarray | int | None  # `TICK` records, the time of a `clock|`, or `end|`


class Intake:
    """Reads a SUB socket.

    Attributes:
        drained: Whether the last `read` emptied the socket.
        heard: The monotonic time of the last message; None before the first.
        examples: The last malformed message and the last unknown symbol, for the log.
    """

    def __init__(
        self, socket: zmq.Socket, symbols: Sequence[str], others: Sequence[str], quotes: bool
    ) -> None:
        """Ticks of `others` are known and skipped. `quotes` is whether mid-quotes were fitted."""
        self.drained = True
        self.heard: float | None = None
        self.examples: dict[str, str] = {}
        self._socket = socket
        self._quotes = quotes
        known = [*symbols, *others]
        self._rows = {
            messages.topic(messages.TICK, symbol): row for row, symbol in enumerate(known)
        }
        self._table = SymbolTable(known)
        self._last = np.zeros((len(symbols), 2), np.int64)  # each symbol's seq and time
        self._has_fitted_kind = [False] * len(known)
        self._counts = np.zeros(4, np.int64)
        self._other_kind = 0
        self._first_spreads: list[float] = []
        self._pending: list[tuple[int, float, float, int]] = []
        self._pending_rows: list[int] = []

    @property
    def gaps(self) -> int:
        """Ticks that the feed numbered and that never came."""
        return int(self._counts[_GAPS])

    @property
    def drops(self) -> Counter[str]:
        """The ticks and messages dropped so far, by reason."""
        counts = {reason: int(self._counts[place]) for reason, place in _REASONS.items()}
        return +Counter(counts | {"other_price": self._other_kind})

    def prepare(self) -> np.ndarray:
        """Load the kernels now, so that the first tick does not wait. Gives no ticks."""
        return self._packed(np.empty(0, messages.packed_dtype(1)))

    def listen(self) -> None:
        """Subscribe: to everything, so that a wrong topic is counted too, and to receipts."""
        self._socket.subscribe(b"")
        self._socket.subscribe(messages.RECEIPT)

    def read(self) -> Iterator[Event]:
        """Give what is waiting, in order and up to a limit, with runs of single ticks joined."""
        socket, packed = self._socket, 0
        self.drained = False
        for count in range(_MESSAGES_PER_READ):
            try:
                topic = socket.recv(_NOBLOCK)
            except zmq.Again:
                self.drained = True
                break
            if count == 0:
                self.heard = time.monotonic()
            frames, payload = 1, b""
            while _get(socket, _RCVMORE):
                frames, payload = frames + 1, socket.recv()
            try:
                if frames != 2 and (frames, topic) != (1, messages.END):
                    raise MalformedError(f"a message has two frames, not {frames}")
                if topic.startswith(messages.TICK):
                    self._single(topic, payload)
                    continue
                yield from self._other(topic, payload)
            except MalformedError as error:
                self._counts[_MALFORMED] += 1
                self.examples["malformed"] = f"{topic[:40]!r}: {str(error)[:120]}"
                continue
            packed += topic != messages.CLOCK
            if packed == _PACKED_PER_READ:
                break
        yield from self._flush()

    def _single(self, topic: bytes, payload: bytes) -> None:
        row = self._rows.get(topic)
        if row is None:
            if len(topic) <= len(messages.TICK) + 1 or not topic.endswith(b"|"):
                raise MalformedError("a tick's topic is tick|SYMBOL|")
            self._counts[_UNKNOWN_SYMBOL] += 1
            self._note_unknown(topic[len(messages.TICK) : -1])
            return
        stamp, price, spread, seq, is_quote = messages.read_tick(payload, self._quotes)
        if is_quote == self._quotes:
            self._has_fitted_kind[row] = True
        elif self._has_fitted_kind[row]:  # the feed has trades and quotes: never mix them
            self._other_kind += row < len(self._last)
            price = 0.0
        self._pending.append((stamp, price, spread, seq))
        self._pending_rows.append(row)

    def _other(self, topic: bytes, payload: bytes) -> Iterator[Event]:
        if topic.startswith(messages.PACKED):
            records = messages.unpack(topic, payload)
            yield from self._flush()
            yield self._packed(records)
        elif topic == messages.CLOCK:
            stamp = messages.read_clock(payload)
            yield from self._flush()
            yield stamp
        elif topic == messages.RECEIPT:
            self._socket.subscribe(messages.SIGNED)
            self._socket.unsubscribe(messages.SIGNED)
        elif topic == messages.END:
            yield from self._flush()
            self._last[:] = 0  # the next source numbers its own ticks
            yield None
        else:
            raise MalformedError("the topic is none of tick|, ticks|, clock|, receipt| and end|")

    def _flush(self) -> Iterator[np.ndarray]:
        if self._pending:
            records = np.array(self._pending, _NUMBERED)
            rows = np.array(self._pending_rows, np.int32)
            self._pending, self._pending_rows = [], []
            yield self._in_sequence(records, rows)

    def _packed(self, packed: np.ndarray) -> np.ndarray:
        rows = self._table.rows(packed["symbol"])
        numbers = packed.getfield(f"V{_NUMBERED.itemsize}")  # copied as bytes, which is faster
        records = numbers.copy().view(_NUMBERED)
        unknown, malformed = _screen(records, rows, self._counts)
        if unknown >= 0:
            self._note_unknown(packed["symbol"][unknown])
        if malformed >= 0:
            self.examples["malformed"] = f"the packed tick {packed[malformed]}"[:160]
        return self._in_sequence(records, rows)

    def _in_sequence(self, records: np.ndarray, rows: np.ndarray) -> np.ndarray:
        ticks = np.empty(len(records), TICK)
        ticks = ticks[: _follow_seq(records, rows, self._last, self._counts, ticks)]
        if len(self._first_spreads) < _SAMPLE:
            self._check_kind(ticks)
        return ticks

    def _check_kind(self, ticks: np.ndarray) -> None:
        self._first_spreads += ticks["spread"][:_SAMPLE].tolist()
        if len(self._first_spreads) >= _SAMPLE and any(self._first_spreads) != self._quotes:
            fitted, sent = ("quotes", "no spreads") if self._quotes else ("trades", "quotes")
            log.warning("the calibration is of %s, but the feed sends %s", fitted, sent)

    def _note_unknown(self, symbol: bytes) -> None:
        self.examples["unknown_symbol"] = repr(symbol[:40].decode(errors="replace"))


@kernel
def _screen(records: np.ndarray, rows: np.ndarray, counts: np.ndarray) -> tuple[int, int]:
    """Count and unmark packed ticks that break the rules. Returns the last of each kind, or -1."""
    unknown = malformed = -1
    for i in range(len(records)):
        tick = records[i]
        dated = EARLIEST_NS <= tick.time < LATEST_NS
        if rows[i] == UNKNOWN:
            counts[_UNKNOWN_SYMBOL] += 1
            unknown = i
        elif not (dated and tick.seq >= 0 and abs(tick.spread) < 2 * tick.price < np.inf):
            counts[_MALFORMED] += 1
            rows[i], malformed = UNKNOWN, i
    return unknown, malformed


@kernel
def _follow_seq(
    records: np.ndarray, rows: np.ndarray, last: np.ndarray, counts: np.ndarray, out: np.ndarray
) -> int:
    """Count gaps and repeats in `seq`, and write our symbols' ticks to `out`. Returns how many.

    An old number with a new time is a publisher that started again. A price of zero marks a tick
    that is not wanted, but whose number counts.
    """
    filled = 0
    for i in range(len(records)):
        tick, row = records[i], rows[i]
        if not 0 <= row < len(last):
            continue
        if tick.seq:
            seq, stamp = last[row, 0], last[row, 1]
            if tick.seq <= seq and stamp - DAY < tick.time <= stamp:
                counts[_DUPLICATE] += tick.price > 0
                continue
            if 0 < seq < tick.seq:
                counts[_GAPS] += min(tick.seq - seq - 1, 1 << 32)
            last[row, 0], last[row, 1] = tick.seq, tick.time
        if tick.price > 0:
            kept = out[filled]
            kept.time, kept.price, kept.spread, kept.symbol = (
                tick.time,
                tick.price,
                tick.spread,
                row,
            )
            filled += 1
    return filled
