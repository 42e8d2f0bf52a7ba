"""Databento's binary encoding, turned into its CSV by Databento's own library."""

import io
from typing import IO, Any

from hfsv_stream.errors import InputError

_STEP = 1 << 16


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
        self._transcoder = dbn.Transcoder(
            self._text,
            dbn.Encoding("csv"),
            dbn.Compression("none"),
            pretty_ts=False,
            map_symbols=True,
        )

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._ready and (data := self._stream.read(_STEP)):
            self._ready = memoryview(self._transcode(data))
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
