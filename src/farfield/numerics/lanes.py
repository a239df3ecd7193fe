"""Four doubles side by side, for the dense kernels of the direct solver.

The blocks of a sparse factor are too short for the compiler's own vectoriser or for a BLAS call. These
functions emit LLVM vector instructions, which every processor target supports. They work only inside
kernels, and they check no index.
"""

import platform
from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from farfield.numerics.compiled import inner

_VECTOR = ir.VectorType(ir.DoubleType(), 4)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _instruction(typer: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], intrinsic(typer))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(data, [context.cast(builder, args[1], signature.args[1], types.intp)])


def _vector_address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.bitcast(_address(context, builder, signature, args), _VECTOR.as_pointer())


@_instruction
def load(_: Any, array: Any, at: Any) -> Any:
    """`array[at : at + 4]`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_vector_address(context, builder, signature, args), align=8, typ=_VECTOR)

    return _LANES(array, at), emit


@_instruction
def store(_: Any, array: Any, at: Any, value: Any) -> Any:
    """`array[at : at + 4] = value`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _vector_address(context, builder, signature, args), align=8)

    return types.none(array, at, value), emit


@_instruction
def get(_: Any, array: Any, at: Any) -> Any:
    """`array[at]`, without the test for a negative index."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args))

    return array.dtype(array, at), emit


@_instruction
def put(_: Any, array: Any, at: Any, value: Any) -> Any:
    """`array[at] = value`, without the test for a negative index."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args))

    return types.none(array, at, array.dtype), emit


@_instruction
def prefetch(_: Any, array: Any, at: Any) -> Any:
    """Start to bring `array[at]` into the cache. It may lie outside the array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = builder.bitcast(_address(context, builder, signature, args), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INDEX, _INDEX, _INDEX])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, _INDEX(0), _INDEX(3), _INDEX(1)])  # to read, into all levels, as data

    return types.none(array, at), emit


@_instruction
def spread(_: Any, value: Any) -> Any:
    """`value` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), args[0], _INDEX(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, 4)([0] * 4))

    return _LANES(types.float64), emit


@_instruction
def less_product(_: Any, start: Any, lanes: Any, factor: Any) -> Any:
    """`start - lanes * factor`, fused where the processor can."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fsub(args[0], builder.fmul(args[1], args[2], flags=["contract"]), flags=["contract"])

    return _LANES(start, lanes, factor), emit


@_instruction
def add(_: Any, first: Any, second: Any) -> Any:
    """`first + second`."""
    return _LANES(first, second), lambda context, builder, signature, args: builder.fadd(*args)


@_instruction
def multiply(_: Any, first: Any, second: Any) -> Any:
    """`first * second`."""
    return _LANES(first, second), lambda context, builder, signature, args: builder.fmul(*args)


@_instruction
def total(_: Any, lanes: Any) -> Any:
    """The sum of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b, c, d = (builder.extract_element(args[0], _INDEX(lane)) for lane in range(4))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return types.float64(lanes), emit


@_instruction
def swap_control(_: Any, keep: Any, bits: Any) -> Any:
    """Set the x86 floating-point control word to `word & keep | bits`, and return what it was.

    Fill-in and the tails of plumes underflow, and x86 processors can be a hundred times slower on denormal
    numbers. Other processors are left alone.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if platform.machine().lower() not in ("x86_64", "amd64"):
            return _INDEX(0)
        word = cgutils.alloca_once(builder, _INDEX)
        address = builder.bitcast(word, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse.stmxcsr"), [address])
        before = builder.load(word)
        builder.store(builder.or_(builder.and_(before, args[0]), args[1]), word)
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse.ldmxcsr"), [address])
        return before

    return types.int32(types.int32, types.int32), emit


@inner
def flush_denormals() -> int:
    """Treat denormal numbers as zero on this thread, until the result is given to `restore_denormals`."""
    return int(swap_control(-1, 0x8040))


@inner
def restore_denormals(control: int) -> None:
    swap_control(0, control)
