"""Array access without index checks, for the inner loops of kernels.

`get` and `put` take a C-contiguous array of any shape as a flat one, and skip Numba's test for a negative index.
They do check their index when `NUMBA_BOUNDSCHECK=1` is set, and are plain Python when `NUMBA_DISABLE_JIT=1` is.
"""

from collections.abc import Callable
from typing import Any, cast

import numba
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def instruction(fallback: Callable[..., Any]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Declare a Numba intrinsic, and the Python function that replaces it when compilation is disabled."""
    return lambda typer: fallback if numba.config.DISABLE_JIT else cast(Callable[..., Any], intrinsic(typer))


def address(context: Any, builder: Any, signature: Any, args: Any, count: int = 1) -> Any:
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


def checked_view(array: Any, at: int, count: int) -> Any:
    """A view of `count` elements of the flattened array."""
    if not (array.flags.c_contiguous and 0 <= at <= array.size - count):
        raise IndexError("index is out of bounds")
    return array.reshape(-1)[at : at + count]


@instruction(lambda array, at: checked_view(array, at, 1).item())
def get(_: Any, array: Any, at: Any) -> Any:
    """`array.flat[at]`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(address(context, builder, signature, args))

    return (array.dtype(array, at), emit) if array.layout == "C" else None


@instruction(lambda array, at, value: checked_view(array, at, 1).fill(value))
def put(_: Any, array: Any, at: Any, value: Any) -> Any:
    """`array.flat[at] = value`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], address(context, builder, signature, args))

    return (types.none(array, at, array.dtype), emit) if array.layout == "C" else None
