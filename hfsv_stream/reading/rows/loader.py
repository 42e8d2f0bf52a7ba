"""From a reader's chunks to sorted rows, counting every row that is left out."""

import warnings
from collections import Counter
from collections.abc import Callable, Collection, Iterator

import numpy as np
import polars as pl

from hfsv_stream.errors import DataWarning, InputError
from hfsv_stream.lanes.compiled import kernel
from hfsv_stream.reading.checks.columns import UnusedColumns, code_columns
from hfsv_stream.reading.checks.signs import Signs
from hfsv_stream.reading.files.codes import passes
from hfsv_stream.reading.files.numbers import NumberParser
from hfsv_stream.reading.files.table import Chunk, Column
from hfsv_stream.reading.formats.columns import given_column
from hfsv_stream.reading.formats.reader import DROP_REASONS, Exchanges, Reader
from hfsv_stream.reading.options import Price, ReadOptions
from hfsv_stream.reading.prefetch import prefetched
from hfsv_stream.reading.rows.faults import Faults, Sieve, first_fault, is_missing, is_unparsed
from hfsv_stream.reading.rows.front_month import FrontMonths
from hfsv_stream.reading.rows.record import NOT_FIRM, ROW
from hfsv_stream.reading.rows.spool import Spool
from hfsv_stream.reading.symbols import CALENDAR_SPREAD, UNREADABLE, UNWANTED, NameTable, Symbols
from hfsv_stream.ticks.grid import FIRST_DAY, LAST_DAY
from hfsv_stream.ticks.hours import Market
from hfsv_stream.ticks.records import DAY
from hfsv_stream.writing.text import listed

MAX_EXCHANGES = 255  # each quote is compared with the last of every exchange

_PRICES = ("price", "bid", "ask")
_TIMES_SAMPLED = 500  # of each chunk, for the check of the hours


class Loader:
    """Reads files one after another into a spool of `ROW`s."""

    def __init__(
        self, market: Market, price: Price, options: ReadOptions, calibrated: Collection[str]
    ) -> None:
        self.market, self.price, self._options = market, price, options
        self.symbols = Symbols(options.symbol, calibrated)
        self.exchanges = NameTable([options.exchange] if options.exchange else [])
        self.front_months, self.signs = FrontMonths(market), Signs()
        self.spool = Spool(ROW, by_symbol=True)
        self.rows = 0
        self.drops: Counter[str] = Counter()
        self.span = (LAST_DAY * DAY, 0)
        self.sampled_times: list[np.ndarray] = []
        self._files = 0
        self._unused = UnusedColumns()
        self._exchange_of: dict[int, int] = {}  # by symbol, where exchanges have their own prices

    def read(self, reader: Reader, symbol: str, progress: Callable[[int], None] | None) -> None:
        """Take one file. `symbol` names its ticks if it has no column for that."""
        self._files += 1
        columns = self._columns(reader)
        rows_before, unreadable, fault, direction = self.rows, 0, "", 0
        unused = code_columns(reader.table, columns) if reader.is_free_form else {}
        chunks = prefetched(reader.table.chunks(columns | unused))
        converted = prefetched(self._converted(reader, chunks, unused))
        for number, (chunk, frame, codes) in enumerate(converted):
            rows, kept, faults = self._rows(reader, chunk, frame, symbol)
            self.rows += len(frame)
            if faults:
                unreadable += sum(map(len, faults.values()))
                fault = fault or first_fault(reader.table, chunk, faults)
                if 2 * unreadable > self.rows - rows_before:
                    raise InputError(f"{fault}, as in most rows; check it, or see --columns")
            self._unused.check(reader.table, codes, rows, kept)
            direction = direction or _direction(rows)
            self._keep(rows[::-1] if direction < 0 else rows, number * direction)
            if progress:
                progress(self.rows)
        if unreadable:
            warnings.warn(f"{fault}; dropped {unreadable:,} such row(s)", DataWarning, stacklevel=2)

    def _columns(self, reader: Reader) -> dict[str, Column]:
        columns = dict(reader.columns[self.price])
        if self._options.exchange and "exchange" not in columns:
            raise InputError(f"{reader.table.label} names no exchanges; leave --exchange out")
        has_own_prices = reader.exchanges is Exchanges.OWN_PRICES
        if not (self._options.exchange or has_own_prices or self._has_own_quotes(reader)):
            columns.pop("exchange", None)
        if where := self._options.given_where():
            columns["where"] = Column(given_column(reader.table, where[0], "--where"))
        return columns

    def _has_own_quotes(self, reader: Reader) -> bool:
        return reader.exchanges is Exchanges.OWN_QUOTES and self.price == "mid"

    def _converted(
        self, reader: Reader, chunks: Iterator[Chunk], unused: Collection[str]
    ) -> Iterator[tuple[Chunk, pl.DataFrame, list[pl.Series]]]:
        """Each chunk as it came, as its format converts it, and its `unused` columns apart."""
        numbers = NumberParser(reader.table, self._options.decimal)
        for chunk in chunks:
            raw, codes = chunk.frame.drop(unused), [chunk.frame[name] for name in unused]
            try:
                prices = [numbers.parse(raw[role], chunk.first) for role in _PRICES if role in raw]
                frame = reader.convert(raw.with_columns(prices), self.market)
            except pl.exceptions.PolarsError:
                types = ", ".join(f"{role} is {dtype}" for role, dtype in raw.schema.items())
                raise InputError(
                    f"{reader.table.label}: cannot make ticks of columns where {types}; "
                    "choose others with --columns"
                ) from None
            yield Chunk(raw, chunk.first), frame, codes

    def _rows(
        self, reader: Reader, chunk: Chunk, frame: pl.DataFrame, symbol: str
    ) -> tuple[np.ndarray, np.ndarray, Faults]:
        """The `ROW`s to keep, which of the chunk's they are, and what could not be read."""
        time = frame["time"].fill_null(0).to_numpy(writable=True)
        symbols, contracts = self.symbols.of_rows(frame, symbol)
        exchanges = self._exchanges(reader, frame)
        sieve = Sieve(len(frame), self.drops)
        undated = (time < FIRST_DAY * DAY) | (time >= LAST_DAY * DAY)
        if undated.any():
            sieve.drop("empty", np.logical_and.reduce([is_missing(each) for each in chunk.frame]))
        self._drop_unwanted(sieve, frame, symbols, exchanges)

        withdrawn = None
        if self._has_own_quotes(reader) and "quote_condition" in frame:
            withdrawn, frame = frame["quote_condition"].to_numpy(), frame.drop("quote_condition")
        suspects = {"time": undated, "symbol": symbols == UNREADABLE}
        suspects |= _unparsed_prices(reader, chunk, frame)
        faults = {role: sieve.drop("malformed", rows) for role, rows in suspects.items()}
        for reason in (reason for reason in DROP_REASONS if reason in frame):
            sieve.drop(reason, frame[reason].to_numpy())

        prices = {role: frame[role].to_numpy() for role in _PRICES if role in frame}
        self.signs.count_negative(symbols, next(iter(prices.values())), sieve.kept)
        bid, ask = _sides(prices, reader.scale)
        if withdrawn is not None:
            bid = np.where(withdrawn, NOT_FIRM, bid)
        if self.price == "trades":
            sieve.drop("no_price", ~((bid > 0) & (bid < np.inf)))
        else:
            sieve.drop("no_price", np.isnan(bid) & np.isnan(ask))
        kept = sieve.kept
        if reader.exchanges is Exchanges.OWN_PRICES:
            self._refuse_two_exchanges(reader, symbols[kept], exchanges[kept])

        rows = np.empty(np.count_nonzero(kept), ROW)
        exchanges *= self._has_own_quotes(reader)
        totals = self.signs.totals(len(self.symbols.names))
        first, last = _pack(kept, time, bid, ask, symbols, exchanges, contracts, rows, totals)
        self.span = min(self.span[0], first), max(self.span[1], last)
        return rows, kept, {role: np.flatnonzero(bad) for role, bad in faults.items() if bad.any()}

    def _drop_unwanted(
        self, sieve: Sieve, frame: pl.DataFrame, symbols: np.ndarray, exchanges: np.ndarray
    ) -> None:
        sieve.drop("other_symbol", symbols == UNWANTED)
        sieve.drop("spread", symbols == CALENDAR_SPREAD)
        if self._options.exchange:
            sieve.drop("other_exchange", exchanges <= 0)
        if where := self._options.given_where():
            wanted = where[1].casefold()
            matches = passes(frame["where"], lambda text: text.casefold() == wanted)
            sieve.drop("other_value", ~matches.to_numpy())

    def _exchanges(self, reader: Reader, frame: pl.DataFrame) -> np.ndarray:
        """Each row's exchange from 1; 0 or less where none, or an unwanted one, is named."""
        if "exchange" not in frame:
            return np.zeros(len(frame), np.int32)
        exchanges = self.exchanges.numbers(frame["exchange"]) + 1
        if len(self.exchanges.names) > MAX_EXCHANGES:
            raise InputError(
                f"{reader.table.label} names more than {MAX_EXCHANGES} exchanges; "
                "check its exchange column, or choose one with --exchange"
            )
        return exchanges

    def _refuse_two_exchanges(
        self, reader: Reader, symbols: np.ndarray, exchanges: np.ndarray
    ) -> None:
        pairs = pl.DataFrame([symbols, exchanges], orient="col").filter(exchanges > 0).unique()
        for symbol, exchange in pairs.iter_rows():
            if (earlier := self._exchange_of.setdefault(symbol, exchange)) != exchange:
                names = [list(self.exchanges.names)[each - 1] for each in (earlier, exchange)]
                raise InputError(
                    f"{reader.table.label}: {listed([list(self.symbols.names)[symbol]])} comes "
                    f"from two exchanges ({listed(names)}), each with its own price; "
                    "choose one with --exchange"
                )

    def _keep(self, rows: np.ndarray, rank: int) -> None:
        if len(rows):
            times = rows["time"]
            self.sampled_times.append(times[:: len(times) // _TIMES_SAMPLED + 1].copy())
            if self.symbols.products:
                self.front_months.count(rows)
            self.spool.add(rows, (self._files, rank))


def _sides(prices: dict[str, np.ndarray], scale: float) -> tuple[np.ndarray, np.ndarray]:
    """A `ROW`'s bid and ask; below zero is as zero. NumPy divides as parsing would round."""
    scaled = {role: np.maximum(values, 0.0) for role, values in prices.items()}
    if scale != 1:
        scaled = {role: values / scale for role, values in scaled.items()}
    if "price" in scaled:
        return scaled["price"], scaled["price"]
    unchanged = np.full_like(next(iter(scaled.values())), np.nan)
    return scaled.get("bid", unchanged), scaled.get("ask", unchanged)


def _unparsed_prices(reader: Reader, chunk: Chunk, frame: pl.DataFrame) -> dict[str, np.ndarray]:
    """For each column of prices that came as text, a mask of the rows that hold no number."""
    quotes = reader.columns.get("mid", {})
    # Where bids and asks come from one column, each is rightly null in the other's rows.
    roles = ("price",) if quotes.get("bid") == quotes.get("ask") else _PRICES
    texts = (role for role in roles if role in frame and chunk.frame[role].dtype == pl.String)
    return {role: is_unparsed(chunk.frame[role], frame[role]) for role in texts}


@kernel
def _pack(
    kept: np.ndarray,
    time: np.ndarray,
    bid: np.ndarray,
    ask: np.ndarray,
    symbols: np.ndarray,
    exchanges: np.ndarray,
    contracts: np.ndarray,
    rows: np.ndarray,
    totals: np.ndarray,
) -> tuple[int, int]:
    """Fill `rows`, add them to their symbols' `totals`, and give their first and last times."""
    filled, first, last = 0, LAST_DAY * DAY, 0
    for i in range(len(kept)):
        if kept[i]:
            row = rows[filled]
            row.time, row.bid, row.ask = time[i], bid[i], ask[i]
            row.symbol, row.exchange, row.contract = symbols[i], max(exchanges[i], 0), contracts[i]
            totals[symbols[i]] += 1
            filled, first, last = filled + 1, min(first, time[i]), max(last, time[i])
    return first, last


def _direction(rows: np.ndarray) -> int:
    """-1 if rows come newest first, so that ties must be reversed too; 0 if time stands still."""
    order = np.argsort(rows["symbol"], stable=True)
    steps = np.sign(np.diff(rows["time"][order]))[np.diff(rows["symbol"][order]) == 0]
    # Rows in no order step back about as often as forth, so four to one is no accident.
    return -1 if np.sum(steps < 0) > 4 * np.sum(steps > 0) else int(steps.any())
