"""The layouts of tick files. A new one is a module here, and a line in `FORMATS`."""

import io
from collections.abc import Sequence

import polars as pl

from hfsv_stream.reading.files.archives import Blob
from hfsv_stream.reading.files.delimited import DelimitedTable
from hfsv_stream.reading.files.table import FrameTable, Table, plain_name
from hfsv_stream.reading.formats import crypto, databento, lean, lobster, plain, taq
from hfsv_stream.reading.formats.reader import Reader
from hfsv_stream.reading.options import ReadOptions

FORMATS = {  # the first to recognise a file reads it
    "lean": lean.LEAN,
    "lobster": lobster.LOBSTER,
    "taq": taq.DAILY_TAQ,
    "wrds": taq.WRDS,
    "databento": databento.DATABENTO,
    "binance": crypto.BINANCE,
    "tardis": crypto.TARDIS,
    "plain": plain.PLAIN,
}


def open_table(blob: Blob, options: ReadOptions) -> Table:
    """Look at the start of a file, Parquet or text."""
    with blob.open() as stream:
        if stream.read(4) == b"PAR1":
            is_packed = not isinstance(stream, io.BufferedReader)
            source = b"PAR1" + stream.read() if is_packed else blob.path
            return FrameTable(pl.scan_parquet(source, glob=False), str(blob), blob.name)
    return DelimitedTable(blob, {plain_name(name) for name in options.given_columns().values()})


def open_readers(tables: Sequence[Table], options: ReadOptions) -> list[Reader]:
    """A reader for each table that holds ticks."""
    readers = []
    for table in tables:
        fitting = (each for each in FORMATS.values() if each.recognises(table))
        chosen = FORMATS[options.format] if options.format else next(fitting)
        readers.append(chosen.open(table, options, tables))
    return [reader for reader in readers if reader.columns]
