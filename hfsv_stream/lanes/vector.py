"""The lanes type, taught to Numba: its operators, its reductions and arrays of it.

Wherever an operation takes lanes, a plain number stands for itself in every lane.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model
from numba.np.arrayobj import populate_array

WIDTH = 16

Lanes: TypeAlias = Any  # exists only inside compiled code

FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
WORDS = ir.VectorType(ir.IntType(32), WIDTH)
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)


class VectorType(types.Type):
    """Lanes of float32, or the mask that comparing them gives."""


lanes = VectorType("lanes")
mask = VectorType("lanes_mask")


@register_model(VectorType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, FLOATS if kind == lanes else _BITS)


def broadcast(builder: Any, scalar: Any) -> Any:
    """Emit a vector with `scalar` in every lane."""
    empty = ir.VectorType(scalar.type, WIDTH)(ir.Undefined)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, WORDS(None))


def _operation(result: Any, operands: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    """A signature, and code that calls `emit(builder, *vectors)` with numbers broadcast."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = [
            value
            if isinstance(kind, VectorType)
            else broadcast(builder, context.cast(builder, value, kind, types.float32))
            for kind, value in zip(signature.args, values, strict=True)
        ]
        return emit(builder, *vectors)

    return result(*operands), generate


def _call(builder: Any, name: str, result: Any, *values: Any, **options: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f32")
    return builder.call(function, values, **options)


def _define(function: Any, result: Any, arity: int, emit: Callable[..., Any]) -> None:
    """Give an operator a meaning on lanes. Lowering it directly compiles faster than overloads."""

    @infer_global(function)
    class _Typing(AbstractTemplate):
        def generic(self, operands: Any, _: Any) -> Any:
            numeric = all(kind == lanes or isinstance(kind, types.Number) for kind in operands)
            return result(*operands) if numeric and lanes in operands else None

    mixed = [(VectorType, types.Number), (types.Number, VectorType)] if arity == 2 else []
    for pattern in [(VectorType,) * arity, *mixed]:
        lower_builtin(function, *pattern)(_operation(result, (), emit)[1])


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), lanes, 2, _arithmetic(_code))
    _define(getattr(operator, f"i{_name}"), lanes, 2, _arithmetic(_code))
_define(operator.lt, mask, 2, _comparison("<"))
_define(operator.gt, mask, 2, _comparison(">"))
_define(operator.neg, lanes, 1, lambda builder, a: builder.fneg(a))


@intrinsic
def fill(_: Any, number: Any) -> Any:
    """One number in every lane."""
    return _operation(lanes, (number,), lambda _, vector: vector)


@intrinsic
def where(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    """`yes` in the lanes where the condition holds, `no` in the others."""
    return _operation(lanes, (condition, yes, no), lambda builder, *v: builder.select(*v))


@intrinsic
def anywhere(_: Any, condition: Any) -> Any:
    """Whether the condition holds in any lane."""

    def emit(builder: Any, bits: Any) -> Any:
        word = builder.bitcast(bits, ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", word, word.type(0))

    return _operation(types.boolean, (condition,), emit)


@intrinsic
def sqrt(_: Any, x: Any) -> Any:
    """The square root of each lane."""
    return _operation(lanes, (x,), lambda builder, v: _call(builder, "sqrt", FLOATS, v))


@intrinsic
def total(_: Any, x: Any) -> Any:
    """The sum of the lanes."""

    def emit(builder: Any, vector: Any) -> Any:
        zero = ir.FloatType()(0.0)
        value = _call(builder, "vector.reduce.fadd", zero.type, zero, vector, fastmath=["reassoc"])
        return builder.fpext(value, ir.DoubleType())

    return _operation(types.float64, (x,), emit)


@intrinsic
def largest(_: Any, x: Any) -> Any:
    """The largest of the lanes."""

    def emit(builder: Any, vector: Any) -> Any:
        value = _call(builder, "vector.reduce.fmax", ir.FloatType(), vector)
        return builder.fpext(value, ir.DoubleType())

    return _operation(types.float64, (x,), emit)


@intrinsic
def to_bits(_: Any, x: Any) -> Any:
    """The floats whose bit patterns are the whole numbers `x`."""
    return _operation(lanes, (x,), lambda b, v: b.bitcast(b.fptosi(v, WORDS), FLOATS))


@intrinsic
def from_bits(_: Any, x: Any) -> Any:
    """The bit patterns of `x`, as whole numbers rounded to float32."""
    return _operation(lanes, (x,), lambda b, v: b.sitofp(b.bitcast(v, WORDS), FLOATS))


@intrinsic
def nearest(_: Any, x: Any) -> Any:
    """The nearest whole numbers."""
    return _operation(lanes, (x,), lambda builder, v: _call(builder, "rint", FLOATS, v))


@intrinsic
def as_lanes(_: Any, array: Any) -> Any:
    """View a C-ordered float32 array as lanes: its last axis becomes `WIDTH` times shorter."""
    if array.dtype != types.float32 or array.layout != "C":
        return None
    view_type = types.Array(lanes, array.ndim, "C", aligned=False)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        source = context.make_array(array)(context, builder, values[0])
        *shape, last = cgutils.unpack_tuple(builder, source.shape)
        *strides, _ = cgutils.unpack_tuple(builder, source.strides)
        size = last.type(4 * WIDTH)
        view = context.make_array(view_type)(context, builder)
        data = builder.bitcast(source.data, view.data.type)
        shape.append(builder.udiv(last, last.type(WIDTH)))
        populate_array(view, data, shape, [*strides, size], size, source.meminfo)
        if context.enable_nrt:
            context.nrt.incref(builder, view_type, view._getvalue())
        return view._getvalue()

    return view_type(array), generate


@intrinsic
def accumulate(_: Any, sums: Any, row: Any, x: Any) -> Any:
    """Add lanes to a row of a float64 array: sums over a day are too long for float32."""
    if sums.dtype != types.float64 or sums.layout != "C" or sums.ndim != 2:
        return None

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = context.make_array(sums)(context, builder, values[0]).data
        place = builder.gep(builder.bitcast(data, _DOUBLES.as_pointer()), [values[1]])
        widened = builder.fpext(values[2], _DOUBLES)
        builder.store(builder.fadd(builder.load(place, align=8), widened), place, align=8)
        return context.get_dummy_value()

    return types.none(sums, types.intp, x), generate


def aligned_zeros(shape: tuple[int, ...]) -> np.ndarray:
    """Float32 zeros whose lanes never straddle two cache lines."""
    size = int(np.prod(shape))
    memory = np.zeros(size + WIDTH, np.float32)
    start = -memory.ctypes.data // 4 % WIDTH
    return memory[start : start + size].reshape(shape)
