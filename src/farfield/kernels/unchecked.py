"""Array access without index checks, for the inner loops of kernels.

`get` and `put` take a C-contiguous array of any shape as a flat one, and skip Numba's test for a negative index.
They do check their index when `NUMBA_BOUNDSCHECK=1` is set, and are plain Python when `NUMBA_DISABLE_JIT=1` is.
"""

from typing import Any

from farfield.kernels.compiled import instruction


def checked_view(array: Any, at: int, count: int) -> Any:
    """A view of `count` elements of the flattened array."""
    if not (array.flags.c_contiguous and 0 <= at <= array.size - count):
        raise IndexError("index is out of bounds")
    return array.reshape(-1)[at : at + count]


@instruction
def get(array: Any, at: Any) -> Any:
    """`array.flat[at]`."""
    return checked_view(array, at, 1).item()


@instruction
def put(array: Any, at: Any, value: Any) -> Any:
    """`array.flat[at] = value`."""
    checked_view(array, at, 1).fill(value)
