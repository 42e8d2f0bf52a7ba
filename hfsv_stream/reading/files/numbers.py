"""Prices as people write them: 1,234.5 or 1.234,5 or 1 234,5, with or without a currency sign."""

import polars as pl

from hfsv_stream.errors import InputError
from hfsv_stream.reading.files.table import Table
from hfsv_stream.reading.options import DecimalMark

_PADDING = r"""[\s"'’$€£¥]"""
_WRITTEN = {
    "point": r"^[-+]?(\d{1,3}(,\d{2,3})*,\d{3}|\d*)(\.\d*)?([eE][-+]?\d+)?$",
    "comma": r"^[-+]?(\d{1,3}(\.\d{3})+|\d*)(,\d*)?([eE][-+]?\d+)?$",
}


class NumberParser:
    """Parses one file's prices. The first values that can be read in only one way set the mark."""

    def __init__(self, table: Table, mark: DecimalMark | None) -> None:
        self._table, self._mark = table, mark

    def parse(self, values: pl.Series, first: int) -> pl.Series:
        """Floats, null where a value is no number. `first` numbers the first row, for messages."""
        if (
            values.dtype.is_numeric()
            and values.dtype != pl.Float32
            and not values.dtype.is_decimal()
        ):
            return values.cast(pl.Float64)
        text = values.cast(pl.String).str.normalize("NFKC").str.replace_all(_PADDING, "")
        mark = self._mark or self._detect(text, first)
        digits = text.str.replace_all("." if mark == "comma" else ",", "", literal=True)
        numbers = digits.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
        return numbers.set(~self._fits(text, mark), None)

    def _detect(self, text: pl.Series, first: int) -> DecimalMark:
        point, comma = self._fits(text, "point"), self._fits(text, "comma")
        doubtful = (point & comma & text.str.contains(",", literal=True)).arg_true()
        if point.sum() != comma.sum():
            self._mark = "point" if point.sum() > comma.sum() else "comma"
        elif len(doubtful) and self._table.separator == ";":
            self._mark = "comma"
        elif len(doubtful):
            raise InputError(
                f"{self._table.label}, {self._table.row_name} {first + doubtful[0]}: the comma in "
                f"{text[doubtful[0]]!r} may mark decimals or thousands; "
                "say which mark decimals have with --decimal comma or --decimal point"
            )
        return self._mark or "point"

    @staticmethod
    def _fits(text: pl.Series, mark: DecimalMark) -> pl.Series:
        grouped_zero = text.str.contains(r"^0,\d" if mark == "point" else r"^0\.\d")
        return (text.str.contains(_WRITTEN[mark]) & ~grouped_zero).fill_null(False)
