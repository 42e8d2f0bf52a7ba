"""The versions of a record, and taking up one that an earlier release began.

An estimate's fields are only ever appended to, so an earlier record's columns are the first of
today's, and its rows are null in the rest. A Parquet record holds its version in its metadata.
CSV has no place for one, so there it stands in the index beside the file.
"""

import os
from pathlib import Path

import polars as pl

from hfsv_stream.errors import InputError
from hfsv_stream.writing.atomic import atomic

VERSION = 2
METADATA = {"hfsv_record_version": str(VERSION)}

_LAST_OF_VERSION_1 = "ess"


def check_version(path: Path, version: int) -> None:
    """Refuse a record that a later release wrote."""
    if version > VERSION:
        raise InputError(
            f"{path} is a record of version {version}, and this hfsv writes {VERSION}; "
            "use the hfsv that wrote it, or record elsewhere"
        )


def missing_columns(path: Path, found: list[str], schema: pl.Schema) -> list[str]:
    """The columns of `schema` that an earlier record lacks. Any other table is refused."""
    if found != schema.names()[: len(found)] or _LAST_OF_VERSION_1 not in found:
        raise InputError(
            f"{path} has other columns than this hfsv records; move it away, or record elsewhere"
        )
    return schema.names()[len(found) :]


def scan_parquet(path: Path, schema: pl.Schema) -> pl.LazyFrame:
    """A Parquet record of any version, with today's columns."""
    with path.open("rb") as file:
        check_version(path, int(pl.read_parquet_metadata(file).get("hfsv_record_version", 1)))
    table = pl.scan_parquet(path, glob=False)
    missing = missing_columns(path, table.collect_schema().names(), schema)
    return table.with_columns(pl.lit(None, schema[name]).alias(name) for name in missing)


def widen_csv(path: Path, missing: list[str]) -> None:
    """Add empty columns to a file of whole lines. The other cells keep their text."""
    table = pl.scan_csv(path, infer_schema=False, glob=False)
    with atomic(path) as temporary:
        table.with_columns(pl.lit(None, pl.String).alias(n) for n in missing).sink_csv(temporary)
        with temporary.open("rb") as file:
            os.fsync(file.fileno())
