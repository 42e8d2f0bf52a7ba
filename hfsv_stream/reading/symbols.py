"""The symbols, contracts and exchanges of a set of files: tidied, chosen and numbered."""

import difflib
import re
import unicodedata
from collections.abc import Collection

import numpy as np
import polars as pl

from hfsv_stream.errors import InputError
from hfsv_stream.reading.files.codes import by_code
from hfsv_stream.ticks.contracts import is_spread, product_of
from hfsv_stream.writing.tables import FORMULA_START
from hfsv_stream.writing.text import listed

MAX_SYMBOL_LENGTH = 64
MAX_CONTRACTS = np.iinfo(np.int16).max
UNWANTED, UNREADABLE, CALENDAR_SPREAD = -1, -2, -3  # in place of a name's number

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_JOINT = "\x1f"  # between a symbol and its contract


class NameTable:
    """Numbers the names in columns of text, in the order in which they first appear."""

    def __init__(self, wanted: Collection[str] = ()) -> None:
        """With `wanted`, other names get `UNWANTED`. Letter case does not matter in choosing."""
        self.names: dict[str, int] = {}
        self._wanted = {name.casefold() for name in wanted}
        self._numbers: dict[str, int] = {}

    def number(self, text: str) -> int:
        """The number of one name, as a file spells it."""
        if text not in self._numbers:
            self._numbers[text] = self._new_number(text)
        return self._numbers[text]

    def numbers(self, column: pl.Series) -> np.ndarray:
        """The number of each row's name."""
        return by_code(column, self.number, np.int32)

    def require(self, names: Collection[str], place: str, *, every: bool) -> None:
        """Refuse files that lack one of these names, or with `every` false, all of them."""
        if not names:
            return
        found = {each.casefold() for name in self.names for each in (name, product_of(name))}
        missing = [name for name in names if name.casefold() not in found]
        if missing and (every or len(missing) == len(names)):
            seen = sorted({_tidy(text.partition(_JOINT)[0]) for text in self._numbers if text})
            near = difflib.get_close_matches(missing[0].upper(), seen, 5) or seen
            raise InputError(
                f"no ticks of {listed(missing)} in {place}; choose among those there, "
                f"such as {listed(near)}"
            )

    def _new_number(self, text: str) -> int:
        name = _tidy(text)
        if not _is_readable(name):
            return UNREADABLE
        if self._wanted and name.casefold() not in self._wanted:
            return UNWANTED
        return self.names.setdefault(name, len(self.names))


class Symbols(NameTable):
    """Numbers symbols, and the futures contracts that stand behind a product's symbol.

    A symbol that names a contract, as ESH5 does, is a symbol like any other. Rows belong to a
    product, and have a contract's number from 1, if the file gives the contract in a column of its
    own or if the product was asked for by name. All other rows have contract 0.

    Attributes:
        products: The numbers of the symbols that have contracts behind them.
    """

    def __init__(self, asked: Collection[str], calibrated: Collection[str]) -> None:
        """Only the symbols `asked` for are wanted, or else those that a calibration can serve."""
        super().__init__(asked or calibrated)
        self.products: set[int] = set()
        self._asked = {name.casefold(): name for name in asked}
        self._calibrated = set() if asked else set(calibrated)
        self._contracts: dict[str, int] = {}
        self._contract_of: dict[str, int] = {}
        self._gathered: set[tuple[int, int]] = set()  # contracts such as ESH5, under --symbol ES
        self._outright: set[int] = set()

    def of_rows(self, frame: pl.DataFrame, default: str) -> tuple[np.ndarray, np.ndarray]:
        """Each row's symbol and contract. `default` names rows that have no `symbol`."""
        if "contract" in frame:
            symbol = pl.col("symbol").cast(pl.String) if "symbol" in frame else pl.lit(default)
            contract = pl.col("contract").cast(pl.String).fill_null("")
            texts = frame.select(symbol + _JOINT + contract).to_series()
        elif "symbol" in frame:
            texts = frame["symbol"]
        else:
            symbols = np.full(len(frame), self.number(default), np.int32)
            return symbols, np.full(len(frame), self._contract_of.get(default, 0), np.int16)
        symbols = self.numbers(texts)
        if not self.products:
            return symbols, np.zeros(len(frame), np.int16)
        return symbols, by_code(texts, lambda text: self._contract_of.get(text, 0), np.int16)

    def namesake_contracts(self) -> set[tuple[int, int]]:
        """Contracts gathered under a name that also has ticks of its own, as BTCUSDT has."""
        return {pair for pair in self._gathered if pair[0] in self._outright}

    def _new_number(self, text: str) -> int:
        name, contract = (_tidy(part) for part in text.partition(_JOINT)[::2])
        whole = contract if contract.startswith(name) else name + contract
        if not _is_readable(name) or not _is_readable(whole):
            return UNREADABLE
        product, is_gathered = product_of(name) if self._wanted else "", False
        if whole.casefold() in self._wanted:
            name, contract = whole, ""
        elif self._wanted and not (name.casefold() in self._wanted or product in self._calibrated):
            if product.casefold() not in self._asked:
                return UNWANTED
            name, contract, is_gathered = self._asked[product.casefold()], whole, True
        elif is_spread(whole) or is_spread(contract):
            return CALENDAR_SPREAD
        number = self.names.setdefault(name, len(self.names))
        if not contract:
            self._outright.add(number)
            return number
        if len(self._contracts) >= MAX_CONTRACTS:
            raise InputError(f"the files name over {MAX_CONTRACTS:,} contracts; give --symbol")
        self._contract_of[text] = self._contracts.setdefault(contract, len(self._contracts) + 1)
        self.products.add(number)
        if is_gathered:
            self._gathered.add((number, self._contract_of[text]))
        return number


def _is_readable(name: str) -> bool:
    return 0 < len(name) <= MAX_SYMBOL_LENGTH and not _CONTROL.search(name)


def _tidy(text: str) -> str:
    """Without padding, and without the apostrophe that guards a formula in CSV."""
    name = unicodedata.normalize("NFKC", text).strip(" \t\r\n\0")
    if text.startswith(" "):  # after a space, Polars takes a quoted field literally
        name = re.sub(r'^"(.*)"$', r"\1", name)
    return re.sub(f"^'(?={FORMULA_START})", "", name)
