"""From a reader's chunks to sorted rows, counting every row that is left out."""

import warnings
from collections import Counter
from collections.abc import Callable, Collection, Iterator

import numpy as np
import polars as pl

from hfsv_stream.errors import DataWarning, InputError
from hfsv_stream.lanes.compiled import kernel
from hfsv_stream.reading.best_quote import NOT_FIRM, ROW
from hfsv_stream.reading.checks.columns import check_unused_columns
from hfsv_stream.reading.checks.signs import Signs
from hfsv_stream.reading.faults import Faults, first_fault, is_missing, is_unparsed
from hfsv_stream.reading.files.codes import where
from hfsv_stream.reading.files.numbers import NumberParser
from hfsv_stream.reading.files.table import Chunk, Column
from hfsv_stream.reading.formats.columns import given_column
from hfsv_stream.reading.formats.reader import FLAGS, Exchanges, Reader
from hfsv_stream.reading.front_month import FrontMonths
from hfsv_stream.reading.options import Price, ReadOptions
from hfsv_stream.reading.pipeline import ahead
from hfsv_stream.reading.spool import Spool
from hfsv_stream.reading.symbols import SPREAD, UNREADABLE, UNWANTED, NameTable, Symbols, listed
from hfsv_stream.ticks.grid import FIRST_DAY, LAST_DAY
from hfsv_stream.ticks.hours import Market
from hfsv_stream.ticks.records import DAY

MAX_EXCHANGES = 255

_PRICES = ("price", "bid", "ask")
_TIMES_SAMPLED = 500  # of each chunk, for the check of the hours
_FILES_PROBED = 3  # for an unused column that splits the prices; later files are much the same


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
        self._probes_left = _FILES_PROBED
        self._exchange_of: dict[int, int] = {}  # by symbol, where exchanges have their own prices

    def read(self, reader: Reader, symbol: str, progress: Callable[[int], None] | None) -> None:
        """Take one file. `symbol` names its ticks if it has no column for that."""
        self._files += 1
        columns = self._columns(reader)
        rows_before, unreadable, fault, direction = self.rows, 0, "", 0
        chunks = self._converted(reader, ahead(reader.table.chunks(columns)))
        for number, (chunk, frame) in enumerate(ahead(chunks)):
            rows, kept, faults = self._rows(reader, chunk, frame, symbol)
            self.rows += len(frame)
            if faults:
                unreadable += sum(map(len, faults.values()))
                fault = fault or first_fault(reader.table, chunk, faults)
                if 2 * unreadable > self.rows - rows_before:
                    raise InputError(f"{fault}, as in most rows; check it, or see --columns")
            if number == 0 and reader.is_free_form and self._probes_left:
                has_warned = check_unused_columns(reader.table, columns, rows, kept)
                self._probes_left = 0 if has_warned else self._probes_left - 1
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
        if condition := self._options.given_condition():
            columns["condition"] = Column(given_column(reader.table, condition[0], "--where"))
        return columns

    def _has_own_quotes(self, reader: Reader) -> bool:
        return reader.exchanges is Exchanges.OWN_QUOTES and self.price == "mid"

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
    ) -> tuple[np.ndarray, np.ndarray, Faults]:
        """The `ROW`s to keep, which of the chunk's they are, and what could not be read."""
        time = frame["time"].fill_null(0).to_numpy(writable=True)
        symbols, contracts = self.symbols.of_rows(frame, symbol)
        exchanges = self._exchanges(reader, frame)
        keep = np.ones(len(frame), np.bool_)

        def drop(reason: str, rows: np.ndarray) -> np.ndarray:
            rows = rows & keep
            if count := int(np.count_nonzero(rows)):
                self.drops[reason] += count
                keep[:] &= ~rows
            return rows

        undated = (time < FIRST_DAY * DAY) | (time >= LAST_DAY * DAY)
        if undated.any():
            drop("empty", np.logical_and.reduce([is_missing(each) for each in chunk.frame]))
        drop("other_symbol", symbols == UNWANTED)
        drop("spread", symbols == SPREAD)
        if self._options.exchange:
            drop("other_exchange", exchanges <= 0)
        if condition := self._options.given_condition():
            wanted = condition[1].casefold()
            matches = where(frame["condition"], lambda text: text.casefold() == wanted)
            drop("other_value", ~matches.to_numpy())

        withdrawn = None
        if self._has_own_quotes(reader) and "quote_condition" in frame:
            withdrawn, frame = frame["quote_condition"].to_numpy(), frame.drop("quote_condition")
        suspects = {"time": undated, "symbol": symbols == UNREADABLE}
        for role in (role for role in _PRICES if role in frame):
            if chunk.frame[role].dtype == pl.String and not _shares_a_column(reader, role):
                suspects[role] = is_unparsed(chunk.frame[role], frame[role])
        faults = {role: drop("malformed", rows) for role, rows in suspects.items()}
        for flag in (flag for flag in FLAGS if flag in frame):
            drop(flag, frame[flag].to_numpy())

        prices = {role: frame[role].to_numpy() for role in _PRICES if role in frame}
        self.signs.count_negative(symbols, next(iter(prices.values())), keep)
        bid, ask = _sides(prices, reader.scale)
        if withdrawn is not None:
            bid = np.where(withdrawn, NOT_FIRM, bid)
        is_trade = self.price == "trades"
        drop(
            "no_price", ~((bid > 0) & (bid < np.inf)) if is_trade else np.isnan(bid) & np.isnan(ask)
        )
        if reader.exchanges is Exchanges.OWN_PRICES:
            self._refuse_two_exchanges(reader, symbols[keep], exchanges[keep])

        rows = np.empty(np.count_nonzero(keep), ROW)
        exchanges *= self._has_own_quotes(reader)
        totals = self.signs.totals(len(self.symbols.names))
        first, last = _pack(keep, time, bid, ask, symbols, exchanges, contracts, rows, totals)
        self.span = min(self.span[0], first), max(self.span[1], last)
        return rows, keep, {role: np.flatnonzero(bad) for role, bad in faults.items() if bad.any()}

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


def _shares_a_column(reader: Reader, role: str) -> bool:
    """Whether bids and asks come from one column, so that each is null in the other's rows."""
    quotes = reader.columns.get("mid", {})
    return role != "price" and quotes.get("bid") == quotes.get("ask")


@kernel
def _pack(
    keep: np.ndarray,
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
    for i in range(len(keep)):
        if keep[i]:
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
    return -1 if np.sum(steps < 0) > 4 * np.sum(steps > 0) else int(steps.any())
