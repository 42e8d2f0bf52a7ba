"""The symbols of a set of files: tidied, chosen and numbered."""

import difflib
import re
import unicodedata
from collections.abc import Collection

import numpy as np
import polars as pl

from hfsv_stream.errors import InputError
from hfsv_stream.reading.files.codes import by_code
from hfsv_stream.tables import FORMULA_START

MAX_SYMBOL_LENGTH = 64
UNWANTED, UNREADABLE = -1, -2

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


class Numbering:
    """Numbers the names in columns of text, in the order in which they first appear."""

    def __init__(self, wanted: Collection[str] = ()) -> None:
        """With `wanted`, other names get `UNWANTED`. Letter case does not matter in choosing."""
        self.names: dict[str, int] = {}
        self._wanted = {name.casefold() for name in wanted}
        self._numbers: dict[str, int] = {}

    def number(self, text: str) -> int:
        """The number of one name, as a file spells it."""
        if text not in self._numbers:
            name = _tidy(text)
            if not 0 < len(name) <= MAX_SYMBOL_LENGTH or _CONTROL.search(name):
                self._numbers[text] = UNREADABLE
            elif self._wanted and name.casefold() not in self._wanted:
                self._numbers[text] = UNWANTED
            else:
                self._numbers[text] = self.names.setdefault(name, len(self.names))
        return self._numbers[text]

    def numbers(self, column: pl.Series) -> np.ndarray:
        """The number of each row's name."""
        return by_code(column, self.number, np.int32)

    def require(self, names: Collection[str], place: str, *, every: bool) -> None:
        """Refuse files that lack one of these names, or with `every` false, all of them."""
        found = {name.casefold() for name in self.names}
        missing = [name for name in names if name.casefold() not in found]
        if missing and (every or len(missing) == len(names)):
            seen = sorted({_tidy(text) for text in self._numbers if text})
            near = difflib.get_close_matches(missing[0].upper(), seen, 5) or seen
            raise InputError(
                f"no ticks of {listed(missing)} in {place}; choose among those there, "
                f"such as {listed(near)}"
            )


def listed(names: Collection[str]) -> str:
    """The first few names, for a message."""
    shown = [name if name.isprintable() else repr(name) for name in list(names)[:5]]
    return ", ".join(shown) + (f" and {len(names) - 5:,} more" if len(names) > 5 else "")


def _tidy(text: str) -> str:
    """Without padding, and without the apostrophe that guards a formula in CSV."""
    name = unicodedata.normalize("NFKC", text).strip(" \t\r\n\0")
    if text.startswith(" "):  # after a space, Polars takes a quoted field literally
        name = re.sub(r'^"(.*)"$', r"\1", name)
    return re.sub(f"^'(?={FORMULA_START})", "", name)
