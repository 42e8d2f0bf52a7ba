"""Text as people save it, turned into blocks of whole UTF-8 lines."""

import codecs
import io
import re
from collections.abc import Callable, Collection, Generator, Iterator
from typing import IO, Any

from hfsv_stream.errors import InputError
from hfsv_stream.reading.files.blob import Blob

MAX_LINE_BYTES = 1 << 16

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# A header's word for a time, a price or a trade gives away the code pages of East Asia.
_HEADER_WORDS = {
    "gb18030": ("时间", "最新价", "成交价"),
    "cp950": ("時間", "成交價"),
    "cp932": ("時刻", "約定", "現在値"),
    "cp949": ("시간", "체결", "현재가"),
}
_LONE_RETURN = re.compile(rb"\r(?=[^\r\n])")


def _as_windows_1252(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("hfsv-legacy", _as_windows_1252)


def code_page(blob: Blob, column_names: Collection[str]) -> str | None:
    """The East Asian code page in which a file's start holds a usual or a wanted heading."""
    with blob.open() as stream:
        head = stream.read(4096).rpartition(b"\n")[0]
    if _as_utf8(head) == head:
        return None
    wanted = [name for name in column_names if not name.isascii()]
    for page, words in _HEADER_WORDS.items():
        text = head.decode(page, "replace")
        if "\ufffd" not in text and any(word in text for word in (*words, *wanted)):
            return page
    return None


def text_blocks(
    blob: Blob, size: int, encoding: str | None, on_legacy: Callable[[], None] = lambda: None
) -> Generator[bytes, None, None]:
    """Blocks of about `size` bytes. Only a line that is too long is cut.

    A byte-order mark overrules `encoding`. Without either, bytes that are not UTF-8
    are taken for Windows-1252, and `on_legacy` is called. Numbers and times are the same in every
    legacy code page, so only a name can come out wrong.
    """
    with blob.open() as stream:
        encoding = _recoding(stream, encoding)
        if encoding:
            blocks = _recoded_blocks(stream, size, encoding, blob)
        else:
            blocks = iter(lambda: _read_lines(stream, size), b"")
        for number, block in enumerate(blocks):
            block = block if number else block.removeprefix(codecs.BOM_UTF8)
            if not block.isascii() and (mended := _as_utf8(block)) != block:
                block = mended
                on_legacy()
            yield block if block.endswith(b"\n") else block + b"\n"


def _read_lines(stream: IO[bytes], size: int) -> bytes:
    if not isinstance(getattr(stream, "raw", None), io.FileIO):
        return stream.read(size) + stream.readline(MAX_LINE_BYTES)
    start = stream.tell()  # on disk, finding the line's end first saves copying the block
    stream.seek(start + size)
    size += len(stream.readline(MAX_LINE_BYTES))
    stream.seek(start)
    return stream.read(size)


def _recoded_blocks(stream: IO[bytes], size: int, encoding: str, blob: Blob) -> Iterator[bytes]:
    try:
        with io.TextIOWrapper(stream, encoding, "hfsv-legacy") as text:
            while block := text.read(size) + text.readline(MAX_LINE_BYTES):
                yield block.encode()
    except UnicodeError:
        raise InputError(f"{blob} is not text; save it as CSV in UTF-8") from None


def _as_utf8(block: bytes) -> bytes:
    return block.decode(errors="hfsv-legacy").encode()


def _recoding(stream: IO[bytes], given: str | None) -> str | None:
    """The encoding of a stream whose characters or line ends need translating."""
    head = stream.peek(MAX_LINE_BYTES)[:4096]  # type: ignore[attr-defined]
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    if given and codecs.lookup(given).name != "utf-8" and not head.startswith(codecs.BOM_UTF8):
        return given
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return encoding
    return "utf-8" if _LONE_RETURN.search(head) else None
