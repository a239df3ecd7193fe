"""Operations on long arrays in as few passes through memory as they need. NumPy would take one for each operator."""

from collections.abc import Sequence

import numpy as np

from farfield.arrays import Floats
from farfield.kernels.compiled import kernel
from farfield.kernels.simd import flush_denormals, restore_denormals
from farfield.kernels.unchecked import get, put

BLOCK = 256
"""A search first counts the candidates among so many entries, which the compiler vectorises, and then looks closer."""


def stacked(parts: Sequence[Floats]) -> Floats:
    """The rows of all parts together. A single part is not copied."""
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def same(first: Floats, second: Floats) -> bool:
    """Whether two arrays of one shape are equal. Unlike NumPy's test, it stops at the first difference."""
    return first is second or _equal(first.ravel(), second.ravel())


def weighted_sum(a: float, x: Floats, b: float, y: Floats) -> Floats:
    """a x + b y, for arrays of one shape."""
    return _alike(np.array([[a, b, 0.0, 0.0]]), x, y)


def extrapolated(start: Floats, share: float, towards: Floats) -> Floats:
    """start + share (towards - start), for arrays of one shape."""
    return _alike(np.array([[1.0, share, 0.0, 1.0]]), start, towards)


def _alike(coefficients: Floats, x: Floats, y: Floats) -> Floats:
    row = y.ravel()[None]
    return combined(coefficients, x.ravel()[None], row, row).reshape(x.shape)


def combined(coefficients: Floats, x: Floats, y: Floats, z: Floats) -> Floats:
    """a x + b (y - d x) + c z, for contiguous tables of one shape. Each row has its own `coefficients` (a, b, c, d)."""
    total = np.empty(x.shape)
    _combine(coefficients, x, y, z, total)
    return total


@kernel
def _equal(first: Floats, second: Floats) -> bool:
    for block in range(0, len(first), BLOCK):
        others = 0
        for i in range(block, min(block + BLOCK, len(first))):
            others += get(first, i) != get(second, i)
        if others:
            return False
    return True


@kernel
def _combine(coefficients: Floats, x: Floats, y: Floats, z: Floats, total: Floats) -> None:
    control, width = flush_denormals(), total.shape[1]
    for row in range(len(coefficients)):
        a, b, c, d = coefficients[row, 0], coefficients[row, 1], coefficients[row, 2], coefficients[row, 3]
        for i in range(row * width, (row + 1) * width):
            put(total, i, a * get(x, i) + (b * (get(y, i) - d * get(x, i)) + c * get(z, i)))
    restore_denormals(control)
