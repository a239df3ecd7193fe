"""SIMD vectors of four doubles or of eight singles, for the kernels of the linear solvers.

The blocks of a sparse factor are too short for the compiler's own vectoriser or for a BLAS call. These
functions become LLVM vector instructions, which every processor target supports. They work only inside
kernels, and check their indices only as those of `unchecked` do.
"""

from typing import Any

import numpy as np

from farfield.kernels.compiled import inner, instruction
from farfield.kernels.unchecked import checked_view


@instruction
def load(array: Any, at: Any) -> Any:
    """`array[at : at + 4]`, or eight entries in single precision."""
    return checked_view(array, at, 32 // array.itemsize).copy()


@instruction
def load_singles(array: Any, at: Any) -> Any:
    """Four doubles from an array in single precision."""
    return checked_view(array, at, 4).astype(float)


@instruction
def store(array: Any, at: Any, lanes: Any) -> Any:
    """The reverse of `load`."""
    np.copyto(checked_view(array, at, len(lanes)), lanes)


@instruction
def prefetch(array: Any, at: Any) -> Any:
    """Start to bring `array[at]` into the cache. It may lie outside the array."""


@instruction
def broadcast(value: Any) -> Any:
    """`value` in every lane."""
    return np.full(32 // np.asarray(value).itemsize, value)


@instruction
def lanes_of(a: Any, b: Any, c: Any, d: Any) -> Any:
    """Four doubles. To store them as one lets a later `load` take them without waiting."""
    return np.array([a, b, c, d])


@instruction
def fnmadd(start: Any, lanes: Any, factor: Any) -> Any:
    """It is fused where the processor can."""
    return start - lanes * factor


@instruction
def add(first: Any, second: Any) -> Any:
    return first + second


@instruction
def subtract(first: Any, second: Any) -> Any:
    return first - second


@instruction
def multiply(first: Any, second: Any) -> Any:
    return first * second


@instruction
def divide(first: Any, second: Any) -> Any:
    return first / second


@instruction
def magnitude(lanes: Any) -> Any:
    """The absolute values of doubles."""
    return np.abs(lanes)


@instruction
def folded(lanes: Any) -> Any:
    """Four doubles with the sum of eight singles."""
    return (lanes[:4] + lanes[4:]).astype(float)


@instruction
def reduce_add(lanes: Any) -> Any:
    """The sum of four doubles."""
    return np.sum(lanes)


@instruction
def swap_control(keep: Any, bits: Any) -> Any:
    """Set the x86 floating-point control word to `word & keep | bits`, and return what it was.

    Fill-in and the tails of plumes underflow, and x86 processors can be a hundred times slower on denormal
    numbers. Other processors are left alone, and so is the interpreter.
    """
    return 0


@inner
def flush_denormals() -> int:
    """Treat denormal numbers as zero on this thread, until the result is given to `restore_denormals`."""
    return int(swap_control(-1, 0x8040))


@inner
def restore_denormals(control: int) -> None:
    swap_control(0, control)
