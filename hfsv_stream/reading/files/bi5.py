"""Dukascopy's binary ticks: records of 20 bytes, packed with LZMA."""

import lzma
from collections.abc import Generator, Mapping

import numpy as np
import polars as pl

from hfsv_stream.errors import InputError
from hfsv_stream.reading.files.blob import Blob
from hfsv_stream.reading.files.table import SAMPLE_ROWS, Chunk, Column, NoRowsError

_RECORD = np.dtype([("time", ">u4"), ("ask", ">u4"), ("bid", ">u4"), ("volumes", ">f4", 2)])
_MOST_BYTES = 1 << 28  # an hour holds a few megabytes at the very most


class Bi5Table:
    """One hour's file: milliseconds into the hour, and the ask and the bid in points."""

    row_name, separator, title, is_sheet = "record", "", "", False

    def __init__(self, blob: Blob) -> None:
        self._blob, self.label, self.name, self.folders = blob, str(blob), blob.name, blob.folders
        self.header = ["time", "ask", "bid"]
        self.sample = self._frame(SAMPLE_ROWS)
        if self.sample.is_empty():  # as every hour of a weekend is
            raise NoRowsError(f"{self.label} is empty; export the ticks again", is_usual=True)

    def chunks(self, columns: Mapping[str, Column]) -> Generator[Chunk, None, None]:
        chosen = (pl.nth(column.index).alias(role) for role, column in columns.items())
        yield Chunk(self._frame().select(chosen), 1)

    def _frame(self, rows: int | None = None) -> pl.DataFrame:
        with self._blob.open() as stream:
            packed, unpacker = stream.read(), lzma.LZMADecompressor(lzma.FORMAT_ALONE)
            data = unpacker.decompress(packed, _MOST_BYTES)
        if len(data) % _RECORD.itemsize or (packed and not unpacker.eof):
            raise InputError(f"{self.label} is cut short, or holds no ticks; fetch it again")
        records = np.frombuffer(data, _RECORD)[:rows]
        return pl.DataFrame({name: records[name].astype(np.int64) for name in self.header})
