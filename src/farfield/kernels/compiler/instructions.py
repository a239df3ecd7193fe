"""What the instructions of `unchecked` and `simd` compile to. Those modules say what each one means."""

# mypy: allow-untyped-decorators

import platform
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

_VECTOR = ir.VectorType(ir.DoubleType(), 4)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, vector: Any) -> None:
        super().__init__(name=f"Lanes{vector.count}")
        self.vector = vector


_LANES = _LanesType(_VECTOR)
_LANES_OF = {types.float64: _LANES, types.float32: _LanesType(ir.VectorType(ir.FloatType(), 8))}
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))


def _address(context: Any, builder: Any, signature: Any, args: Any, count: int = 1) -> Any:
    """Emit the address of `count` elements, for an intrinsic whose first arguments are an array and an index."""
    array = context.data_model_manager[signature.args[0]]
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    if numba.config.BOUNDSCHECK and count:
        last_start = builder.sub(array.get(builder, args[0], "nitems"), index.type(count))
        outside = builder.or_(
            builder.icmp_signed("<", index, index.type(0)), builder.icmp_signed(">", index, last_start)
        )
        with cgutils.if_unlikely(builder, outside):
            context.call_conv.return_user_exc(builder, IndexError, ("index is out of bounds",))
    return builder.gep(array.get(builder, args[0], "data"), [index])


@intrinsic
def get(_: Any, array: Any, at: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args))

    return (array.dtype(array, at), emit) if array.layout == "C" else None


@intrinsic
def put(_: Any, array: Any, at: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args))

    return (types.none(array, at, array.dtype), emit) if array.layout == "C" else None


def _vector_address(context: Any, builder: Any, signature: Any, args: Any, vector: Any) -> Any:
    return builder.bitcast(_address(context, builder, signature, args, vector.count), vector.as_pointer())


@intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = signature.return_type.vector
        return builder.load(_vector_address(context, builder, signature, args, vector), align=4, typ=vector)

    return _LANES_OF[array.dtype](array, at), emit


@intrinsic
def load_singles(_: Any, array: Any, at: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        singles = ir.VectorType(ir.FloatType(), 4)
        pointer = _vector_address(context, builder, signature, args, singles)
        return builder.fpext(builder.load(pointer, align=4, typ=singles), _VECTOR)

    return _LANES(array, at), emit


@intrinsic
def store(_: Any, array: Any, at: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _vector_address(context, builder, signature, args, args[2].type), align=4)

    return types.none(array, at, _LANES_OF[array.dtype]), emit


@intrinsic
def prefetch(_: Any, array: Any, at: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = builder.bitcast(_address(context, builder, signature, args, 0), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, _INDEX, _INDEX, _INDEX])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer.type], kind)
        builder.call(function, [pointer, _INDEX(0), _INDEX(3), _INDEX(1)])  # to read, into all levels, as data

    return types.none(array, at), emit


@intrinsic
def broadcast(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = signature.return_type.vector
        first = builder.insert_element(vector(ir.Undefined), args[0], _INDEX(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, vector.count)([0] * vector.count))

    return _LANES_OF[value](value), emit


@intrinsic
def lanes_of(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = _VECTOR(ir.Undefined)
        for lane, value in enumerate(args):
            vector = builder.insert_element(vector, value, _INDEX(lane))
        return vector

    return _LANES(*[types.float64] * 4), emit


@intrinsic
def fnmadd(_: Any, start: Any, lanes: Any, factor: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fsub(args[0], builder.fmul(args[1], args[2], flags=["contract"]), flags=["contract"])

    return start(start, start, start), emit


def _lane_by_lane(operation: str) -> Any:
    """The intrinsic for one of LLVM's operations on two vectors."""

    def typer(_: Any, first: Any, second: Any) -> Any:
        return first(first, first), lambda context, builder, signature, args: getattr(builder, operation)(*args)

    return intrinsic(typer)


add, subtract, multiply, divide = map(_lane_by_lane, ("fadd", "fsub", "fmul", "fdiv"))


@intrinsic
def magnitude(_: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.fabs.v4f64"), args)

    return _LANES(_LANES), emit


@intrinsic
def folded(_: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        masks = (ir.VectorType(_INDEX, 4)(list(range(first, first + 4))) for first in (0, 4))
        return builder.fpext(builder.fadd(*(builder.shuffle_vector(args[0], args[0], mask) for mask in masks)), _VECTOR)

    return _LANES(_LANES_OF[types.float32]), emit


@intrinsic
def reduce_add(_: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b, c, d = (builder.extract_element(args[0], _INDEX(lane)) for lane in range(4))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return types.float64(_LANES), emit


@intrinsic
def swap_control(_: Any, keep: Any, bits: Any) -> Any:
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
