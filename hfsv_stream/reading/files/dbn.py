"""Databento's binary encoding, turned into its CSV by Databento's own library."""

import io
from typing import IO, Any

from hfsv_stream.errors import InputError

_STEP = 1 << 16
_LOOK_AHEAD = 64  # steps of a live capture in which to find what it holds
# The schema of each type of record. Of a capture with several, the first listed is read.
_SCHEMAS = {"mbp-1": "mbp-1", "cmbp-1": "cmbp-1", "mbp-10": "mbp-10", "tcbbo": "tcbbo"}
_SCHEMAS |= {"mbp-0": "trades", "mbo": "mbo"}
_SCHEMAS |= {name: name for name in ("bbo-1s", "cbbo-1s", "bbo-1m", "cbbo-1m")}


def dbn_as_csv(stream: IO[bytes]) -> IO[bytes]:
    """A stream of the CSV that a stream of DBN stands for."""
    return io.BufferedReader(_Transcoded(stream))


class _Transcoded(io.RawIOBase):
    def __init__(self, stream: IO[bytes]) -> None:
        try:
            import databento_dbn as dbn
        except ImportError:
            raise InputError('DBN files need an extra: pip install ".[databento]"') from None
        self._stream, self._text, self._ready = stream, io.BytesIO(), memoryview(b"")
        self._failure = dbn.DBNError
        schema, self._unread = _schema(dbn, stream)
        self._transcoder = dbn.Transcoder(
            self._text,
            dbn.Encoding("csv"),
            dbn.Compression("none"),
            pretty_ts=False,
            map_symbols=True,
            schema=schema,
        )

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._ready and (data := self._unread or self._stream.read(_STEP)):
            self._ready, self._unread = memoryview(self._transcode(data)), b""
        if not self._ready and self._transcoder.buffer():
            raise EOFError("it ends within a record")
        size = min(len(buffer), len(self._ready))
        buffer[:size], self._ready = self._ready[:size], self._ready[size:]
        return size

    def _transcode(self, data: bytes) -> bytes:
        self._text.seek(0)
        self._text.truncate()
        try:
            self._transcoder.write(data)
            self._transcoder.flush()
        except (self._failure, ValueError) as error:
            raise OSError(str(error)) from None
        return self._text.getvalue()


def _schema(dbn: Any, stream: IO[bytes]) -> tuple[Any, bytes]:
    """The schema to transcode, and the bytes that were read to find it.

    A historical file states its schema. A live capture does not, and mixes in records of others.
    """
    decoder, kinds = dbn.DBNDecoder(), set()
    read: list[bytes] = []
    while (data := stream.read(_STEP)) or not read:
        read.append(data)
        try:
            decoder.write(data)
            records = decoder.decode()
        except (dbn.DBNError, ValueError) as error:
            raise OSError(str(error)) from None
        if records and getattr(records[0], "schema", None) is not None:
            return None, b"".join(read)
        kinds |= {str(record.rtype) for record in records if hasattr(record, "rtype")}
        if len(read) >= _LOOK_AHEAD and not kinds.isdisjoint(_SCHEMAS):
            break
    found = next((schema for kind, schema in _SCHEMAS.items() if kind in kinds), "trades")
    return dbn.Schema(found), b"".join(read)
