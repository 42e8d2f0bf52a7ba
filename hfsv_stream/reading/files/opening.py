"""From paths or a frame to tables, whatever holds them."""

import io
import os
import warnings
from typing import Any

import numpy as np
import polars as pl

from hfsv_stream.errors import DataWarning
from hfsv_stream.reading.files.bi5 import Bi5Table
from hfsv_stream.reading.files.blob import Blob
from hfsv_stream.reading.files.delimited import DelimitedTable
from hfsv_stream.reading.files.finding import find_blobs
from hfsv_stream.reading.files.table import FrameTable, NoRowsError, Table, naming_damage
from hfsv_stream.reading.options import ReadOptions

_PARQUET, _ARROW_FILE, _ARROW_STREAM = b"PAR1", b"ARROW1", b"\xff\xff\xff\xff"


def open_tables(data: Any, options: ReadOptions) -> list[Table]:
    """A table for each file, sheet or frame. An empty file among others is passed over."""
    if hasattr(data, "iloc"):
        data = _from_pandas(data)
    if isinstance(data, pl.DataFrame | pl.LazyFrame):
        return [FrameTable(data.lazy(), "the frame")]
    tables, empty = [], []
    for blob in find_blobs([data] if isinstance(data, str | os.PathLike) else data):
        try:
            tables.append(_open_table(blob, options))
        except NoRowsError as error:
            empty.append((blob, error))
    if not tables:
        raise empty[0][1]
    if odd := [blob for blob, error in empty if not error.is_usual]:
        message = f"passed over {len(odd):,} file(s) without rows, such as {odd[0]}"
        warnings.warn(message, DataWarning, stacklevel=2)
    return tables


def _open_table(blob: Blob, options: ReadOptions) -> Table:
    if blob.name.lower().endswith(".bi5"):
        return Bi5Table(blob)
    with blob.open() as stream:
        start = stream.read(6)
        if not start.startswith((_PARQUET, _ARROW_FILE, _ARROW_STREAM)):
            return DelimitedTable(blob, options)
        is_on_disk = isinstance(getattr(stream, "raw", None), io.FileIO) and not blob.copy
        source = blob.path if is_on_disk else start + stream.read()
    with naming_damage(str(blob)):
        if start.startswith(_PARQUET):
            frame = pl.scan_parquet(source, glob=False)
        elif start.startswith(_ARROW_FILE):
            frame = pl.scan_ipc(source, glob=False)
        else:
            frame = pl.read_ipc_stream(source).lazy()
    return FrameTable(frame, str(blob), blob.name, blob.folders)


def _from_pandas(frame: Any) -> pl.DataFrame:
    """Column by column, so that PyArrow is not needed. An index of times becomes a column."""
    frame = frame.to_frame(frame.name or "price") if frame.ndim == 1 else frame
    if frame.index.dtype.kind == "M" and frame.index.name is None and "time" not in frame:
        frame = frame.rename_axis("time")
    if any(name is not None and name not in frame for name in frame.index.names):
        frame = frame.reset_index()
    columns = {}
    for name, values in frame.items():
        if getattr(values.dtype, "tz", None):
            column = pl.Series(values.to_numpy("datetime64[ns]")).dt.replace_time_zone("UTC")
        elif isinstance(values.dtype, np.dtype) and values.dtype.kind in "mM":
            column = pl.Series(values.to_numpy(f"{values.dtype.kind}8[ns]"))
        elif isinstance(values.dtype, np.dtype) and values.dtype.kind in "iufb":
            column = pl.Series(values.to_numpy())
        else:
            texts = values.astype("string").to_numpy(object, na_value=None)
            column = pl.Series(texts.tolist(), dtype=pl.String)
        columns[str(name)] = column
    return pl.DataFrame(columns)
