"""A compiled count of the fields on each line of a CSV, 64 bytes at a time.

Polars skips the fields that it is not asked for, so it cannot see that a row is ragged.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from hfsv_stream.lanes.compiled import inline, kernel

_STRIDE = 64
_NEWLINE, _QUOTE = ord("\n"), ord('"')
_NONE, _ONE = np.uint64(0), np.uint64(1)


@intrinsic
def _matches(_: Any, text: Any, at: Any, byte: Any) -> Any:
    """A mask whose bit i says that `text[at + i] == byte`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = ir.VectorType(ir.IntType(8), _STRIDE)
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        address = builder.bitcast(builder.gep(array.data, [arguments[1]]), lanes.as_pointer())
        wanted = builder.trunc(arguments[2], ir.IntType(8))
        first = builder.insert_element(lanes(None), wanted, ir.IntType(32)(0))
        zeros = ir.VectorType(ir.IntType(32), _STRIDE)(None)
        everywhere = builder.shuffle_vector(first, first, zeros)
        equal = builder.icmp_unsigned("==", builder.load(address, align=1), everywhere)
        return builder.bitcast(equal, ir.IntType(_STRIDE))

    return types.uint64(text, types.int64, types.int64), generate


@intrinsic
def _count_bits(_: Any, mask: Any) -> Any:
    return types.int64(types.uint64), lambda _c, builder, _s, given: builder.ctpop(given[0])


@inline
def _mask(text: np.ndarray, at: int, byte: int) -> Any:
    if at + _STRIDE <= len(text):
        return _matches(text, at, byte)
    mask = _NONE
    for i in range(at, len(text)):
        mask |= np.uint64(text[i] == byte) << np.uint64(i - at)
    return mask


@kernel
def odd_rows(
    text: np.ndarray, separator: int, width: int, longest: int
) -> tuple[list[tuple[int, int, int]], int, int]:
    """Find the rows that have not `width` fields, or more than `longest` bytes.

    Returns the start, end and field count of each; the number of rows; and where the last ends.
    Separators and line ends between double quotes do not count.
    """
    odd = []
    rows, start, fields, carried = 0, 0, 1, _NONE
    for at in range(0, len(text), _STRIDE):
        quoted = _mask(text, at, _QUOTE)
        if quoted | carried:
            for shift in (1, 2, 4, 8, 16, 32):  # a running parity
                quoted ^= quoted << np.uint64(shift)
            quoted ^= carried
            carried = _NONE - (quoted >> np.uint64(_STRIDE - 1))
        separators = _mask(text, at, separator) & ~quoted
        ends = _mask(text, at, _NEWLINE) & ~quoted
        while ends:
            before = (ends - _ONE) & ~ends
            end = at + _count_bits(before) + 1
            fields += _count_bits(separators & before)
            if fields != width or end - start > longest:
                odd.append((start, end, fields))
            rows, start, fields = rows + 1, end, 1
            separators &= ~before
            ends &= ends - _ONE
        fields += _count_bits(separators)
    return odd, rows, start
