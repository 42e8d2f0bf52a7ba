"""From a reader's chunks to sorted rows, counting every row that is left out."""

import warnings
from collections import Counter
from collections.abc import Callable, Collection, Iterator

import numpy as np
import polars as pl

from hfsv_stream.compiled import kernel
from hfsv_stream.errors import DataWarning, InputError
from hfsv_stream.reading.book import NOT_FIRM, ROW
from hfsv_stream.reading.files.numbers import NumberParser
from hfsv_stream.reading.files.table import Chunk
from hfsv_stream.reading.formats.reader import FLAGS, Reader
from hfsv_stream.reading.options import Price, ReadOptions
from hfsv_stream.reading.pipeline import ahead
from hfsv_stream.reading.spool import Spool
from hfsv_stream.reading.symbols import UNREADABLE, UNWANTED, Numbering
from hfsv_stream.ticks.grid import FIRST_DAY, LAST_DAY
from hfsv_stream.ticks.hours import Market
from hfsv_stream.ticks.records import DAY

MAX_EXCHANGES = 255

_PRICES = ("price", "bid", "ask")
_MISSING = r"(?i)^\s*(|\.|-|na|n/a|nan|null|none)\s*$"
_TIMES_SAMPLED = 100  # of each chunk


class Intake:
    """Reads files one after another into a spool of `ROW`s."""

    def __init__(
        self, market: Market, price: Price, options: ReadOptions, wanted: Collection[str]
    ) -> None:
        self.market, self.price, self._options = market, price, options
        self.symbols = Numbering(wanted)
        self.exchanges = Numbering([options.exchange] if options.exchange else [])
        self.spool = Spool(ROW, by_symbol=True)
        self.rows = 0
        self.drops: Counter[str] = Counter()
        self.span = (LAST_DAY * DAY, 0)
        self.sampled_times: list[np.ndarray] = []
        self._files = 0

    def read(self, reader: Reader, symbol: str, progress: Callable[[int], None] | None) -> None:
        """Take one file. `symbol` names its ticks if it has no column for that."""
        columns = dict(reader.columns[self.price])
        if self._options.exchange and "exchange" not in columns:
            raise InputError(f"{reader.table.label} names no exchanges; leave --exchange out")
        if not self._options.exchange and not (reader.per_exchange and self.price == "mid"):
            columns.pop("exchange", None)
        self._files += 1
        rows_before, unreadable, first_fault, direction = self.rows, 0, "", 0
        chunks = self._converted(reader, ahead(reader.table.chunks(columns)))
        for number, (chunk, frame) in enumerate(ahead(chunks)):
            rows, faults = self._rows(reader, chunk, frame, symbol)
            self.rows += len(frame)
            if faults:
                unreadable += sum(map(len, faults.values()))
                first_fault = first_fault or _describe(reader, chunk, faults)
                if 2 * unreadable > self.rows - rows_before:
                    raise InputError(f"{first_fault}, as in most rows; check it, or see --columns")
            direction = direction or _direction(rows)
            self._keep(rows[::-1] if direction < 0 else rows, number * direction)
            if progress:
                progress(self.rows)
        if unreadable:
            message = f"{first_fault}; dropped {unreadable:,} such row(s)"
            warnings.warn(message, DataWarning, stacklevel=2)

    def _converted(
        self, reader: Reader, chunks: Iterator[Chunk]
    ) -> Iterator[tuple[Chunk, pl.DataFrame]]:
        numbers = NumberParser(reader.table, self._options.decimal)
        for chunk in chunks:
            raw = chunk.frame
            try:
                prices = [numbers.parse(raw[role], chunk.first) for role in _PRICES if role in raw]
                frame = reader.convert(raw.with_columns(prices), self.market)
            except pl.exceptions.PolarsError:
                types = ", ".join(f"{role} is {dtype}" for role, dtype in raw.schema.items())
                raise InputError(
                    f"{reader.table.label}: cannot make ticks of columns where {types}; "
                    "choose others with --columns"
                ) from None
            yield chunk, frame

    def _rows(
        self, reader: Reader, chunk: Chunk, frame: pl.DataFrame, symbol: str
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The rows to keep, and for each column the positions of those that cannot be read."""
        time = frame["time"].fill_null(0).to_numpy(writable=True)
        sides = [_scaled(frame[role], reader.scale) for role in _PRICES if role in frame]
        bid, ask = sides[0], sides[-1]
        symbols = (
            self.symbols.numbers(frame["symbol"])
            if "symbol" in frame
            else np.full(len(frame), self.symbols.number(symbol), np.int32)
        )
        venues = self._venues(reader, frame)
        keep = np.ones(len(frame), np.bool_)

        def drop(reason: str, rows: np.ndarray) -> np.ndarray:
            rows = rows & keep
            if count := int(np.count_nonzero(rows)):
                self.drops[reason] += count
                keep[:] &= ~rows
            return rows

        undated = (time < FIRST_DAY * DAY) | (time >= LAST_DAY * DAY)
        if undated.any():
            drop("empty", np.logical_and.reduce([_is_missing(each) for each in chunk.frame]))
        drop("other_symbol", symbols == UNWANTED)
        if self._options.exchange:
            drop("other_exchange", venues <= 0)
        suspects = {"time": undated, "symbol": symbols == UNREADABLE}
        for role in (role for role in _PRICES if role in frame):
            if chunk.frame[role].dtype == pl.String:
                suspects[role] = _is_unparsed(chunk.frame[role], frame[role])
        faults = {role: drop("malformed", rows) for role, rows in suspects.items()}

        per_exchange = reader.per_exchange and self.price == "mid"
        for flag in (flag for flag in FLAGS if flag in frame):
            if flag == "quote_condition" and per_exchange:
                bid = np.where(frame[flag].to_numpy(), NOT_FIRM, bid)
            else:
                drop(flag, frame[flag].to_numpy())
        priced = (bid > 0) & (bid < np.inf) if len(sides) == 1 else ~np.isnan(bid) | ~np.isnan(ask)
        drop("no_price", ~priced)
        rows = np.empty(np.count_nonzero(keep), ROW)
        first, last = _pack(keep, time, bid, ask, symbols, venues * per_exchange, rows)
        self.span = min(self.span[0], first), max(self.span[1], last)
        return rows, {role: np.flatnonzero(bad) for role, bad in faults.items() if bad.any()}

    def _venues(self, reader: Reader, frame: pl.DataFrame) -> np.ndarray:
        """Each row's exchange from 1; 0 or less where none, or an unwanted one, is named."""
        if "exchange" not in frame:
            return np.zeros(len(frame), np.int32)
        venues = self.exchanges.numbers(frame["exchange"]) + 1
        if len(self.exchanges.names) > MAX_EXCHANGES:
            raise InputError(
                f"{reader.table.label} names more than {MAX_EXCHANGES} exchanges; "
                "check its exchange column, or choose one with --exchange"
            )
        return venues

    def _keep(self, rows: np.ndarray, rank: int) -> None:
        if len(rows):
            times = rows["time"]
            self.sampled_times.append(times[:: len(times) // _TIMES_SAMPLED + 1].copy())
            self.spool.add(rows, (self._files, rank))


def _scaled(prices: pl.Series, scale: float) -> np.ndarray:
    """Divided by NumPy, which rounds as parsing the decimal would; below zero is as zero."""
    values = np.maximum(prices.to_numpy(), 0.0)
    return values if scale == 1 else values / scale


def _is_missing(values: pl.Series) -> np.ndarray:
    if values.dtype != pl.String:
        return values.is_null().to_numpy()
    return values.str.contains(_MISSING).fill_null(True).to_numpy()


def _is_unparsed(text: pl.Series, numbers: pl.Series) -> np.ndarray:
    """Text that is neither a number nor a mark of no value. A format may have made it zero."""
    unset = (numbers.fill_null(0.0) == 0).to_numpy()
    zero = text.str.contains(r"^[\s0.,]+$|^\s*-?9{10}|^\s*9\d{18}").fill_null(False).to_numpy()
    return unset & ~zero & ~_is_missing(text)


@kernel
def _pack(
    keep: np.ndarray,
    time: np.ndarray,
    bid: np.ndarray,
    ask: np.ndarray,
    symbols: np.ndarray,
    venues: np.ndarray,
    rows: np.ndarray,
) -> tuple[int, int]:
    """Fill `rows`, and give their first and last times."""
    filled, first, last = 0, LAST_DAY * DAY, 0
    for i in range(len(keep)):
        if keep[i]:
            row = rows[filled]
            row.time, row.bid, row.ask = time[i], bid[i], ask[i]
            row.symbol, row.venue = symbols[i], max(venues[i], 0)
            filled, first, last = filled + 1, min(first, time[i]), max(last, time[i])
    return first, last


def _direction(rows: np.ndarray) -> int:
    """-1 if rows come newest first, so that ties must be reversed too; 0 if time stands still."""
    order = np.argsort(rows["symbol"], stable=True)
    steps = np.sign(np.diff(rows["time"][order]))[np.diff(rows["symbol"][order]) == 0]
    return -1 if np.sum(steps < 0) > 4 * np.sum(steps > 0) else int(steps.any())


def _describe(reader: Reader, chunk: Chunk, faults: dict[str, np.ndarray]) -> str:
    role = max(faults, key=lambda role: len(faults[role]))
    at = int(faults[role][0])
    parts = ["date", "time"] if role == "time" else [role]
    value = " ".join(str(chunk.frame[part][at] or "") for part in parts if part in chunk.frame)
    table = reader.table
    return f"{table.label}, {table.unit} {chunk.first + at}: {value[:60]!r} is no valid {role}"
