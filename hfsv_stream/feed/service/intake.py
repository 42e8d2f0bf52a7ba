"""From the feed's messages to arrays of ticks. Whatever is left out is counted."""

import logging
import time
from collections import Counter
from collections.abc import Iterator

import numpy as np
import zmq

from hfsv_stream.feed.service import sequence
from hfsv_stream.feed.service.backlog import Backlog
from hfsv_stream.feed.service.roster import NEW, UNKNOWN, Roster
from hfsv_stream.feed.service.symbol_table import SymbolTable
from hfsv_stream.feed.wire import messages
from hfsv_stream.feed.wire.messages import MalformedError
from hfsv_stream.ticks.hours import Market
from hfsv_stream.ticks.pairs import calendar_of
from hfsv_stream.ticks.records import TICK

log = logging.getLogger("hfsv")

_READ_MESSAGES, _READ_BYTES = 1024, 1 << 18  # a few milliseconds of work, which stays in cache
_SAMPLE = 100  # the first ticks, which show whether the feed is of trades or of quotes

Event = np.ndarray | int | None  # `TICK` records, the time of a `clock|`, or `end|`


class Intake:
    """Reads a SUB socket.

    Attributes:
        drained: Whether the last `read` left nothing unread.
        since: A wall-clock time, in ns, after which all that `read` now gives has arrived.
        tracks: A `sequence.TRACK` for each row.
        examples: The last malformed message and the last unknown symbol, for the log.
    """

    def __init__(self, socket: zmq.Socket, roster: Roster) -> None:
        self.backlog = Backlog(socket)
        self.drained = True
        self.since = 0
        self.tracks = np.zeros(roster.state.engine.capacity, sequence.TRACK)
        self.examples: dict[str, str] = {}
        self._socket, self._roster = socket, roster
        self._rows_by_topic: dict[bytes, int] = {}
        self._has_fitted_kind = [False] * len(self.tracks)
        self._counts: Counter[str] = Counter()
        self._first_spreads: list[float] = []
        self._pending: list[tuple[int, float, float, int]] = []
        self._pending_rows: list[int] = []
        self._pending_packed: list[np.ndarray] = []
        self._index_symbols()

    @property
    def gaps(self) -> int:
        """Ticks that the feed numbered and that never came."""
        return int(self.tracks["gaps"].sum())

    @property
    def drops(self) -> Counter[str]:
        """The ticks and messages dropped so far, by reason."""
        repeats = int(self.tracks["duplicate"].sum())
        return self._counts + Counter(duplicate=repeats)

    def prepare(self) -> None:
        """Load the kernels now, so that the first tick does not wait."""
        self._packed(np.empty(0, messages.packed_dtype(1)))

    def listen(self) -> None:
        """Subscribe: to everything, so that a wrong topic is counted too, and to what is asked."""
        self.since = time.time_ns()
        for topic in (b"", messages.RECEIPT, messages.SOURCE):
            self._socket.subscribe(topic)

    def read(self) -> Iterator[Event]:
        """Give what is waiting, in order and up to a limit, with runs of ticks joined."""
        backlog, began = self.backlog, time.time_ns()
        self.drained, emptied = False, backlog.fill()
        for topic, payload, frames in backlog.take(_READ_MESSAGES, _READ_BYTES):
            try:
                if frames != 2 and (frames, topic) != (1, messages.END):
                    raise MalformedError(f"a message has two frames, not {frames}")
                row = self._rows_by_topic.get(topic, UNKNOWN)
                if row < 0 and not topic.startswith(messages.TICK):
                    yield from self._other(topic, payload)
                    continue
                if self._pending_packed:
                    yield from self._flush()
                if row >= 0 or (row := self._find(topic, payload)) >= 0:
                    self._single(row, payload)
            except MalformedError as error:
                self._counts["malformed"] += 1
                self.examples["malformed"] = f"{topic[:40]!r}: {str(error)[:120]}"
                if (row := self._rows_by_topic.get(topic, UNKNOWN)) >= 0:
                    self.tracks["malformed"][row] += 1
        yield from self._flush()
        if emptied and not backlog:
            self.drained, self.since = True, began

    def _index_symbols(self) -> None:
        rows = self._roster.rows
        self._table = SymbolTable(list(rows))
        self._row_of_entry = np.array([*rows.values(), UNKNOWN], np.int32)  # the last is for -1

    def _single(self, row: int, payload: bytes) -> None:
        quotes = self._roster.state.engine.price == "mid"
        stamp, price, spread, seq, is_quote = messages.read_tick(payload, quotes)
        if is_quote == quotes:
            self._has_fitted_kind[row] = True
        elif self._has_fitted_kind[row]:  # the feed has trades and quotes: never mix them
            self._counts["other_price"] += 1
            price = 0.0
        self._pending.append((stamp, price, spread, seq))
        self._pending_rows.append(row)

    def _find(self, topic: bytes, payload: bytes) -> int:
        """The row for a JSON tick whose topic has none yet. Only a sound tick can make one."""
        name = topic[len(messages.TICK) : -1]
        if not name or not topic.endswith(b"|"):
            raise MalformedError("a tick's topic is tick|SYMBOL|")
        row = self._roster.look_up(name)
        if row == NEW:
            row = self._add_symbol(name, is_quote=messages.read_tick(payload, True)[-1])
        if row >= 0:
            self._rows_by_topic[topic] = row
        elif row == UNKNOWN:
            self._note_unknown(name, 1)
        return row

    def _add_symbol(self, name: bytes, *, is_quote: bool) -> int:
        roster, symbol = self._roster, name.decode()
        if not roster.knows_market:
            market = Market(calendar_of([symbol]))
            roster.set_market(market, "mid" if is_quote else "trades", f"guessed from {symbol}")
        return roster.row_of(symbol)

    def _other(self, topic: bytes, payload: bytes) -> Iterator[Event]:
        if topic.startswith(messages.PACKED):
            records = messages.unpack(topic, payload)
            if not self._pending_packed or self._pending_packed[0].dtype != records.dtype:
                yield from self._flush()
            self._pending_packed.append(records)
            return
        yield from self._flush()
        if topic == messages.CLOCK:
            yield messages.read_clock(payload)
        elif topic == messages.RECEIPT:
            self._socket.subscribe(messages.SIGNED)
            self._socket.unsubscribe(messages.SIGNED)
        elif topic == messages.SOURCE:
            source = messages.read_source(payload)
            self._roster.hear_of(source.market, source.price)
        elif topic == messages.END:
            self.tracks["seq"] = self.tracks["time"] = 0  # the next source numbers its own ticks
            yield None
        else:
            raise MalformedError("the wire has no such topic")

    def _flush(self) -> Iterator[np.ndarray]:
        if self._pending:
            records = np.array(self._pending, sequence.NUMBERED)
            rows = np.array(self._pending_rows, np.int32)
            self._pending, self._pending_rows = [], []
            yield self._in_sequence(records, rows)
        if self._pending_packed:
            parts, self._pending_packed = self._pending_packed, []
            yield self._packed(np.frombuffer(b"".join(part.data for part in parts), parts[0].dtype))

    def _packed(self, packed: np.ndarray) -> np.ndarray:
        if len(self._row_of_entry) <= len(self._roster.rows):
            self._index_symbols()
        rows = self._row_of_entry[self._table.rows(packed["symbol"])]
        numbers = packed.getfield(f"V{sequence.NUMBERED.itemsize}")  # bytes are copied faster
        records = numbers.copy().view(sequence.NUMBERED)
        sound = sequence.are_sound(records)
        if not sound.all():
            self._counts["malformed"] += int(np.count_nonzero(~sound))
            self.examples["malformed"] = f"the packed tick {packed[~sound][-1]}"[:160]
            np.add.at(self.tracks["malformed"], rows[~sound & (rows >= 0)], 1)
        strange = sound & (rows == UNKNOWN)
        if strange.any():
            rows[strange] = self._find_packed(packed[strange])
        rows[~sound] = UNKNOWN
        return self._in_sequence(records, rows)

    def _find_packed(self, packed: np.ndarray) -> np.ndarray:
        """The rows for packed ticks whose names have none yet."""
        names, which, counts = np.unique(packed["symbol"], return_inverse=True, return_counts=True)
        is_quote, rows = bool(packed["spread"].any()), []
        for name, count in zip(names.tolist(), counts.tolist(), strict=True):
            row = self._roster.look_up(name)
            rows.append(self._add_symbol(name, is_quote=is_quote) if row == NEW else row)
            if rows[-1] == UNKNOWN:
                self._note_unknown(name, count)
        return np.array(rows)[which]

    def _in_sequence(self, records: np.ndarray, rows: np.ndarray) -> np.ndarray:
        ticks = np.empty(len(records), TICK)
        ticks = ticks[: sequence.follow(records, rows, self.tracks, ticks)]
        if len(self._first_spreads) < _SAMPLE:
            self._check_kind(ticks)
        return ticks

    def _check_kind(self, ticks: np.ndarray) -> None:
        self._first_spreads += ticks["spread"][:_SAMPLE].tolist()
        quotes = self._roster.state.engine.price == "mid"
        if len(self._first_spreads) >= _SAMPLE and any(self._first_spreads) != quotes:
            ours, sent = ("quotes", "no spreads") if quotes else ("trades", "quotes")
            holder = "calibration" if self._roster.calibrated else "stream"
            log.warning("the %s is of %s, but the feed sends %s", holder, ours, sent)

    def _note_unknown(self, name: bytes, count: int) -> None:
        self._counts["unknown_symbol"] += count
        self.examples["unknown_symbol"] = repr(name[:40].decode(errors="replace"))
