"""A complex number for each of LANES trajectories, held in vector registers.

LLVM will not vectorise `x[target] += c * x[source]` by itself, since two rows may overlap. Its own vector
type says what is meant, and it splits that type into whatever registers the CPU has.

An array of such values has shape (rows, 2, LANES): real parts, then imaginary parts. `load` and `store`
also take a plain complex array, so the same kernel serves a single trajectory. An array of shape
(rows, 2·SHIFTS) holds the narrower values in which one state is solved for SHIFTS frequencies at once.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16  # one AVX-512 register of the noise's single precision; every seed's trajectories depend on it
SHIFTS = 8  # one such register of double precision
_CACHE_LINE = 64  # bytes
_FUSE = ("contract",)

Parts = tuple[ir.Value, ir.Value]


def _intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Numba passes the first argument itself, so callers see another signature than the definition's."""
    return intrinsic(definition)


def zeros(rows: int, dtype: type = np.float64, shape: tuple[int, ...] = (2, LANES)) -> np.ndarray:
    """An array of `rows` values that starts on a cache line."""
    size = rows * math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, dtype=np.uint8)
    skip = -raw.ctypes.data % _CACHE_LINE
    return raw[skip : skip + size].view(dtype).reshape(rows, *shape)


def packed(values: np.ndarray) -> np.ndarray:
    """Complex (rows, SHIFTS) as an array of narrow values."""
    return np.concatenate([values.real, values.imag], axis=1)


def unpacked(array: np.ndarray) -> np.ndarray:
    return array[:, :SHIFTS] + 1j * array[:, SHIFTS:]


class _Lanes(types.Type):
    def __init__(self, real: types.Float, width: int) -> None:
        self.real, self.width = real, width
        self.vector = ir.VectorType(ir.DoubleType() if real == types.float64 else ir.FloatType(), width)
        super().__init__(name=f"Lanes({real}, {width})")


def _value_in(array: Any) -> _Lanes:
    return _Lanes(array.dtype, SHIFTS if array.ndim == 2 else LANES)


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, ir.LiteralStructType([lanes.vector] * 2))


def _pack(builder: Any, parts: Parts) -> ir.Value:
    empty = ir.Constant(ir.LiteralStructType([parts[0].type] * 2), ir.Undefined)
    return builder.insert_value(builder.insert_value(empty, parts[0], 0), parts[1], 1)


def _parts(builder: Any, value: ir.Value, kind: types.Type, lanes: _Lanes) -> Parts:
    """The real and imaginary vectors of a value or a complex scalar, in the precision of `lanes`."""

    def convert(part: ir.Value) -> ir.Value:
        if isinstance(kind, types.Complex):
            undefined = ir.Constant(ir.VectorType(part.type, lanes.width), ir.Undefined)
            first = builder.insert_element(undefined, part, ir.IntType(32)(0))
            part = builder.shuffle_vector(first, undefined, ir.VectorType(ir.IntType(32), lanes.width)(None))
        if part.type == lanes.vector:
            return part
        return (builder.fpext if lanes.real == types.float64 else builder.fptrunc)(part, lanes.vector)

    return convert(builder.extract_value(value, 0)), convert(builder.extract_value(value, 1))


def _addresses(context: Any, builder: Any, signature: Any, arguments: Any) -> list[ir.Value]:
    """Where a row's real and imaginary parts stand, or, in a plain complex array, its one number."""
    array, index = signature.args[:2]
    data = context.make_array(array)(context, builder, arguments[0]).data
    row = context.cast(builder, arguments[1], index, types.intp)
    if array.ndim == 1:
        return [builder.gep(data, [row])]
    vectors = builder.bitcast(data, _value_in(array).vector.as_pointer())
    real = builder.gep(vectors, [builder.add(row, row)])
    return [real, builder.gep(real, [row.type(1)])]


@_intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """load(array, row): the row's value."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = tuple(builder.load(at, align=4) for at in _addresses(context, builder, signature, arguments))
        return parts[0] if array.ndim == 1 else _pack(builder, parts)

    kind = array.dtype if array.ndim == 1 else _value_in(array)
    return (kind(array, row), emit) if array.layout == "C" else None


@_intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    """store(array, row, value): set the row, in the array's precision. A scalar fills every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = arguments[2:] if array.ndim == 1 else _parts(builder, arguments[2], value, _value_in(array))
        for part, at in zip(parts, _addresses(context, builder, signature, arguments), strict=True):
            builder.store(part, at, align=4)
        return context.get_dummy_value()

    return (types.none(array, row, value), emit) if array.layout == "C" else None


@_intrinsic
def prefetch(_: Any, array: Any, row: Any) -> Any:
    """prefetch(array, row): start bringing a narrow row into the cache."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for at in _addresses(context, builder, signature, arguments):
            # For reading, into every level of the cache, as data.
            builder.call(function, [builder.bitcast(at, pointer), number(0), number(3), number(1)])
        return context.get_dummy_value()

    return types.none(array, row), emit


def _arithmetic(formula: Callable[..., Parts]) -> Callable[..., Any]:
    """Type and emit formula(builder, *parts of each operand), in the widest precision among the lanes."""

    def define(*operands: Any) -> Any:
        widths = [kind for kind in operands if isinstance(kind, _Lanes)]
        if not widths or not all(isinstance(kind, _Lanes | types.Complex) for kind in operands):
            return None
        lanes = max(widths, key=lambda kind: kind.real.bitwidth)

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            parts = [_parts(builder, *operand, lanes) for operand in zip(arguments, operands, strict=True)]
            return _pack(builder, formula(builder, *parts))

        return lanes(*operands), emit

    return define


def _sum(builder: Any, x: Parts, y: Parts) -> Parts:
    return builder.fadd(x[0], y[0], flags=_FUSE), builder.fadd(x[1], y[1], flags=_FUSE)


def _difference(builder: Any, x: Parts, y: Parts) -> Parts:
    return builder.fsub(x[0], y[0], flags=_FUSE), builder.fsub(x[1], y[1], flags=_FUSE)


def _times_real(builder: Any, x: Parts, real: ir.Value) -> Parts:
    return builder.fmul(x[0], real, flags=_FUSE), builder.fmul(x[1], real, flags=_FUSE)


def _turned(builder: Any, x: Parts) -> Parts:
    return builder.fneg(x[1]), x[0]


def _product(builder: Any, x: Parts, y: Parts) -> Parts:
    return _sum(builder, _times_real(builder, x, y[0]), _times_real(builder, _turned(builder, x), y[1]))


def _sum_with_product(builder: Any, base: Parts, x: Parts, y: Parts) -> Parts:
    partial = _sum(builder, base, _times_real(builder, x, y[0]))
    return _sum(builder, partial, _times_real(builder, _turned(builder, x), y[1]))


def _quotient(builder: Any, x: Parts, y: Parts) -> Parts:
    square = builder.fadd(*(builder.fmul(part, part, flags=_FUSE) for part in y), flags=_FUSE)
    inverse = builder.fdiv(ir.Constant(square.type, 1.0), square)
    return _product(builder, x, _times_real(builder, (y[0], builder.fneg(y[1])), inverse))


@_intrinsic
def lane_sum(_: Any, x: Any) -> Any:
    """lane_sum(x): the complex sum over the lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums = []
        for part in _parts(builder, arguments[0], x, x):
            while (half := part.type.count // 2) >= 1:
                picks = (ir.VectorType(ir.IntType(32), half)(list(range(k, k + half))) for k in (0, half))
                part = builder.fadd(*(builder.shuffle_vector(part, part, pick) for pick in picks))
            sums.append(builder.extract_element(part, ir.IntType(32)(0)))
        return _pack(builder, (sums[0], sums[1]))

    return types.complex128(x), emit


@_intrinsic
def times_i(_: Any, x: Any) -> Any:
    return _arithmetic(_turned)(x)


@_intrinsic
def conjugate(_: Any, x: Any) -> Any:
    return _arithmetic(lambda builder, parts: (parts[0], builder.fneg(parts[1])))(x)


@_intrinsic
def mirrored(_: Any, x: Any) -> Any:
    """mirrored(x): the conjugate, with the lanes in the opposite order."""

    def formula(builder: Any, parts: Parts) -> Parts:
        backwards = ir.VectorType(ir.IntType(32), x.width)(list(range(x.width))[::-1])
        real, imaginary = (builder.shuffle_vector(part, part, backwards) for part in parts)
        return real, builder.fneg(imaginary)

    return _arithmetic(formula)(x)


@_intrinsic
def add_product(_: Any, base: Any, x: Any, y: Any) -> Any:
    """add_product(base, x, y): base + x·y, as four fused multiply-adds. It takes three scalars too."""

    def emit_scalar(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = [(builder.extract_value(value, 0), builder.extract_value(value, 1)) for value in arguments]
        return _pack(builder, _sum_with_product(builder, *parts))

    return _arithmetic(_sum_with_product)(base, x, y) or (base(base, x, y), emit_scalar)


def _define_operator(symbol: Callable[[Any, Any], Any], formula: Callable[..., Parts]) -> None:
    define = _arithmetic(formula)

    @type_callable(symbol)
    def result_type(_: Any) -> Any:
        return lambda x, y: typed[0].return_type if (typed := define(x, y)) else None

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return define(*signature.args)[1](context, builder, signature, arguments)

    for operands in ((_Lanes, _Lanes), (_Lanes, types.Complex), (types.Complex, _Lanes)):
        lower_builtin(symbol, *operands)(emit)


_define_operator(operator.add, _sum)
_define_operator(operator.sub, _difference)
_define_operator(operator.mul, _product)
_define_operator(operator.truediv, _quotient)
