"""SIMD vectors of four doubles or of eight singles, for the kernels of the linear solvers.

The blocks of a sparse factor are too short for the compiler's own vectoriser or for a BLAS call. These
functions emit LLVM vector instructions, which every processor target supports. They work only inside
kernels, and check their indices only as those of `unchecked` do.
"""

import platform
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from farfield.kernels.compiled import inner
from farfield.kernels.unchecked import address, checked_view, instruction

_VECTOR = ir.VectorType(ir.DoubleType(), 4)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, vector: Any) -> None:
        super().__init__(name=f"Lanes{vector.count}")
        self.vector = vector


_LANES = _LanesType(_VECTOR)
_LANES_OF = {types.float64: _LANES, types.float32: _LanesType(ir.VectorType(ir.FloatType(), 8))}
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))


def _vector_address(context: Any, builder: Any, signature: Any, args: Any, vector: Any) -> Any:
    return builder.bitcast(address(context, builder, signature, args, vector.count), vector.as_pointer())


@instruction(lambda array, at: checked_view(array, at, 32 // array.itemsize).copy())
def load(_: Any, array: Any, at: Any) -> Any:
    """`array[at : at + 4]`, or eight entries in single precision."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = signature.return_type.vector
        return builder.load(_vector_address(context, builder, signature, args, vector), align=4, typ=vector)

    return _LANES_OF[array.dtype](array, at), emit


@instruction(lambda array, at: checked_view(array, at, 4).astype(float))
def load_singles(_: Any, array: Any, at: Any) -> Any:
    """Four doubles from an array in single precision."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        singles = ir.VectorType(ir.FloatType(), 4)
        pointer = _vector_address(context, builder, signature, args, singles)
        return builder.fpext(builder.load(pointer, align=4, typ=singles), _VECTOR)

    return _LANES(array, at), emit


@instruction(lambda array, at, value: np.copyto(checked_view(array, at, len(value)), value))
def store(_: Any, array: Any, at: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _vector_address(context, builder, signature, args, args[2].type), align=4)

    return types.none(array, at, _LANES_OF[array.dtype]), emit


@instruction(lambda array, at: None)
def prefetch(_: Any, array: Any, at: Any) -> Any:
    """Start to bring `array[at]` into the cache. It may lie outside the array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = builder.bitcast(address(context, builder, signature, args, 0), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, _INDEX, _INDEX, _INDEX])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer.type], kind)
        builder.call(function, [pointer, _INDEX(0), _INDEX(3), _INDEX(1)])  # to read, into all levels, as data

    return types.none(array, at), emit


@instruction(lambda value: np.full(32 // np.asarray(value).itemsize, value))
def broadcast(_: Any, value: Any) -> Any:
    """`value` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = signature.return_type.vector
        first = builder.insert_element(vector(ir.Undefined), args[0], _INDEX(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, vector.count)([0] * vector.count))

    return _LANES_OF[value](value), emit


@instruction(lambda *values: np.array(values))
def lanes_of(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Four doubles. To store them as one lets a later `load` take them without waiting."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = _VECTOR(ir.Undefined)
        for lane, value in enumerate(args):
            vector = builder.insert_element(vector, value, _INDEX(lane))
        return vector

    return _LANES(*[types.float64] * 4), emit


@instruction(lambda start, lanes, factor: start - lanes * factor)
def fnmadd(_: Any, start: Any, lanes: Any, factor: Any) -> Any:
    """`start - lanes * factor`, fused where the processor can."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fsub(args[0], builder.fmul(args[1], args[2], flags=["contract"]), flags=["contract"])

    return start(start, start, start), emit


@instruction(np.add)
def add(_: Any, first: Any, second: Any) -> Any:
    """`first + second`."""
    return first(first, first), lambda context, builder, signature, args: builder.fadd(*args)


@instruction(np.subtract)
def subtract(_: Any, first: Any, second: Any) -> Any:
    """`first - second`."""
    return first(first, first), lambda context, builder, signature, args: builder.fsub(*args)


@instruction(np.multiply)
def multiply(_: Any, first: Any, second: Any) -> Any:
    """`first * second`."""
    return first(first, first), lambda context, builder, signature, args: builder.fmul(*args)


@instruction(np.divide)
def divide(_: Any, first: Any, second: Any) -> Any:
    """`first / second`."""
    return first(first, first), lambda context, builder, signature, args: builder.fdiv(*args)


@instruction(np.abs)
def magnitude(_: Any, lanes: Any) -> Any:
    """The absolute values of doubles."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.fabs.v4f64"), args)

    return _LANES(_LANES), emit


@instruction(lambda lanes: (lanes[:4] + lanes[4:]).astype(float))
def folded(_: Any, lanes: Any) -> Any:
    """Four doubles with the sum of eight singles."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        masks = (ir.VectorType(_INDEX, 4)(list(range(first, first + 4))) for first in (0, 4))
        return builder.fpext(builder.fadd(*(builder.shuffle_vector(args[0], args[0], mask) for mask in masks)), _VECTOR)

    return _LANES(_LANES_OF[types.float32]), emit


@instruction(np.sum)
def reduce_add(_: Any, lanes: Any) -> Any:
    """The sum of four doubles."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b, c, d = (builder.extract_element(args[0], _INDEX(lane)) for lane in range(4))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return types.float64(_LANES), emit


@instruction(lambda keep, bits: 0)
def swap_control(_: Any, keep: Any, bits: Any) -> Any:
    """Set the x86 floating-point control word to `word & keep | bits`, and return what it was.

    Fill-in and the tails of plumes underflow, and x86 processors can be a hundred times slower on denormal
    numbers. Other processors are left alone.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if platform.machine().lower() not in ("x86_64", "amd64"):
            return _INDEX(0)
        word = cgutils.alloca_once(builder, _INDEX)
        pointer = builder.bitcast(word, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [pointer.type])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse.stmxcsr"), [pointer])
        before = builder.load(word)
        builder.store(builder.or_(builder.and_(before, args[0]), args[1]), word)
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse.ldmxcsr"), [pointer])
        return before

    return types.int32(types.int32, types.int32), emit


@inner
def flush_denormals() -> int:
    """Treat denormal numbers as zero on this thread, until the result is given to `restore_denormals`."""
    return int(swap_control(-1, 0x8040))


@inner
def restore_denormals(control: int) -> None:
    swap_control(0, control)
