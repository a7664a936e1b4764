"""Sixteen float32 values as one Numba type, for loops that LLVM will not vectorise by itself.

An arg-max, a running minimum and an exponential all defeat the auto-vectoriser. These operations emit
generic LLVM vectors, which become AVX-512, AVX2 or NEON to suit the machine. They exist only inside
compiled code; there ``+ - * /`` and ``abs`` work too, and a number stands for sixteen copies of itself.
Arrays are C-contiguous float32, addressed by flat offset and never bounds-checked.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import lower_builtin, models, register_model
from numpy.typing import NDArray

from harnet.ops.native.compiler import jit

WIDTH = 16

Lanes: TypeAlias = Any
Floats: TypeAlias = NDArray[np.float32]
Indices: TypeAlias = NDArray[np.int64]
Operation: TypeAlias = Callable[..., Any]

# Nothing here allocates. Reference counts and unused entry points would only slow the compiler.
_INNER: dict[str, Any] = {
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "no_cpython_wrapper": True,
    "error_model": "numpy",
}
#: Decorators for functions called from Python, and for those called only from compiled code.
compiled: Operation = jit(_nrt=False)
inner: Operation = njit(**_INNER)
inlined: Operation = njit(forceinline=True, **_INNER)

#: The place of the lowest bit that is set.
first_bit: Operation = trailing_zeros

_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)


class LanesType(types.Type):
    """Numba's name for the vector."""


_LANES = LanesType("Lanes")
register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def aligned(*shape: int) -> Floats:
    """An uninitialised array that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    spare = np.empty(size + WIDTH, np.float32)
    start = -spare.ctypes.data // spare.itemsize % WIDTH
    return spare[start : start + size].reshape(shape)


def interleave(rows: Floats) -> Floats:
    """``[N, D]`` to ``[block, D, WIDTH]``, a row in each lane. The last row fills the last block."""
    whole, rest = divmod(len(rows), WIDTH)
    blocks = aligned(whole + (rest > 0), rows.shape[1], WIDTH)
    blocks[:whole] = rows[: whole * WIDTH].reshape(whole, WIDTH, rows.shape[1]).transpose(0, 2, 1)
    if rest:
        blocks[whole] = rows[np.arange(whole * WIDTH, (whole + 1) * WIDTH).clip(max=len(rows) - 1)].T
    return blocks


def _broadcast(builder: ir.IRBuilder, number: ir.Value) -> ir.Value:
    first = builder.insert_element(_FLOATS(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTEGERS(None))


def _call(builder: ir.IRBuilder, name: str, result: ir.Type, *values: ir.Value, **options: Any) -> ir.Value:
    kind = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f32")
    return builder.call(function, values, **options)


def _operands(context: Any, builder: ir.IRBuilder, kinds: Any, values: Any) -> list[ir.Value]:
    """Vectors, after a pointer if the arguments begin with an array and an offset."""
    if kinds and isinstance(kinds[0], types.Array):
        data = context.make_array(kinds[0])(context, builder, values[0]).data
        pointer = builder.gep(data, [context.cast(builder, values[1], kinds[1], types.intp)])
        return [pointer, *_operands(context, builder, kinds[2:], values[2:])]
    return [
        value if kind == _LANES else _broadcast(builder, context.cast(builder, value, kind, types.float32))
        for kind, value in zip(kinds, values, strict=True)
    ]


def _operation(result: types.Type = _LANES, overloads: Operation | None = None) -> Operation:
    """Make ``emit(builder, *operands)`` callable from compiled code, without its first argument."""

    def register(emit: Operation) -> Operation:
        class Typing(AbstractTemplate):
            key = overloads or emit

            def generic(self, kinds: Any, _: Any) -> Any:
                arrays = [kind for kind in kinds if isinstance(kind, types.Array)]
                readable = all(kind.dtype == types.float32 and kind.layout == "C" for kind in arrays)
                ours = overloads is None or kinds[0] == _LANES
                return result(*map(types.unliteral, kinds)) if readable and ours else None

        infer_global(Typing.key, types.Function(Typing))

        @lower_builtin(Typing.key, *([LanesType] if overloads else []), types.VarArg(types.Any))
        def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
            value = emit(builder, *_operands(context, builder, signature.args, values))
            return context.get_dummy_value() if result == types.none else value

        return emit

    return register


_operation(overloads=operator.add)(ir.IRBuilder.fadd)
_operation(overloads=operator.sub)(ir.IRBuilder.fsub)
_operation(overloads=operator.mul)(ir.IRBuilder.fmul)
_operation(overloads=operator.truediv)(ir.IRBuilder.fdiv)
_operation(overloads=abs)(lambda builder, value: _call(builder, "fabs", _FLOATS, value))


@_operation(types.none)
def no_unrolling(builder: ir.IRBuilder) -> None:
    """Keep LLVM from unrolling the calling function's loops, which can take it seconds and gain nothing."""
    builder.function.attributes.add("optsize")


@_operation()
def load(builder: ir.IRBuilder, pointer: ir.Value) -> ir.Value:
    """``load(array, offset)``: sixteen consecutive elements."""
    return builder.load(builder.bitcast(pointer, _FLOATS.as_pointer()), align=4)


@_operation()
def load_one(builder: ir.IRBuilder, pointer: ir.Value) -> ir.Value:
    """``load_one(array, offset)``: one element in every lane."""
    return _broadcast(builder, builder.load(pointer))


@_operation(types.none)
def store(builder: ir.IRBuilder, pointer: ir.Value, value: ir.Value) -> None:
    """``store(array, offset, value)``."""
    builder.store(value, builder.bitcast(pointer, _FLOATS.as_pointer()), align=4)


@_operation()
def filled(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    """A number in every lane."""
    return value


@_operation()
def counting_from(builder: ir.IRBuilder, start: ir.Value) -> ir.Value:
    return builder.fadd(start, _FLOATS([float(lane) for lane in range(WIDTH)]))


@_operation()
def multiply_add(builder: ir.IRBuilder, left: ir.Value, right: ir.Value, addend: ir.Value) -> ir.Value:
    return _call(builder, "fmuladd", _FLOATS, left, right, addend)


@_operation()
def if_less(builder: ir.IRBuilder, left: ir.Value, right: ir.Value, yes: ir.Value, no: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered("<", left, right), yes, no)


@_operation()
def minimum(builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
    return if_less(builder, left, right, left, right)


@_operation()
def maximum(builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
    return if_less(builder, right, left, left, right)


@_operation(types.float32)
def lowest(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    return _call(builder, "vector.reduce.fmin", ir.FloatType(), value, fastmath=("nnan", "nsz"))


@_operation(types.float32)
def highest(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    return _call(builder, "vector.reduce.fmax", ir.FloatType(), value, fastmath=("nnan", "nsz"))


@_operation(types.int64)
def at_most(builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
    """A bit for each lane where ``left <= right``; lane 0 is the lowest bit."""
    bits = builder.bitcast(builder.fcmp_ordered("<=", left, right), ir.IntType(WIDTH))
    return builder.zext(bits, ir.IntType(64))


@_operation()
def _as_exponent(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    """The float whose exponent field is the low bits of ``value``."""
    return builder.bitcast(builder.shl(builder.bitcast(value, _INTEGERS), _INTEGERS([23] * WIDTH)), _FLOATS)


@inlined
def expm1(value: Lanes) -> Lanes:
    """``exp(value) - 1`` to float32 precision, for ``value <= 0``."""
    value = maximum(value, -30.0)
    # Adding 1.5 * 2^23 rounds to a whole number and leaves it in the low bits; 127 is the exponent's bias.
    rounder = 12582912.0 + 127.0
    rounded = multiply_add(value, 1.4426950408889634, rounder)
    rest = multiply_add(rounded - rounder, -0.6931471805599453, value)
    series = multiply_add(multiply_add(rest, 1 / 5040, 1 / 720), rest, 1 / 120)
    series = multiply_add(multiply_add(multiply_add(series, rest, 1 / 24), rest, 1 / 6), rest, 0.5)
    scale = _as_exponent(rounded)
    return multiply_add(scale, multiply_add(series, rest * rest, rest), scale - 1.0)
