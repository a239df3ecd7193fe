"""Operations on long arrays in as few passes through memory as they need. NumPy would take one for each operator."""

from collections.abc import Sequence

import numpy as np

from farfield.arrays import Floats
from farfield.kernels.compiled import kernel
from farfield.kernels.simd import flush_denormals, restore_denormals

BLOCK = 256
"""A search first counts the candidates among so many entries, which the compiler vectorises, and then looks closer."""


def stacked(parts: Sequence[Floats]) -> Floats:
    """The rows of all parts together. A single part is not copied."""
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def weighted_sum(a: float, x: Floats, b: float, y: Floats) -> Floats:
    """a x + b y, for arrays of one shape."""
    total = np.empty(x.shape)
    _weighted_sum(a, x.ravel(), b, y.ravel(), total.ravel())
    return total


def extrapolated(start: Floats, share: float, towards: Floats) -> Floats:
    """start + share (towards - start), for arrays of one shape."""
    total = np.empty(start.shape)
    _extrapolate(start.ravel(), share, towards.ravel(), total.ravel())
    return total


def plus_multiples(start: Floats, a: float, x: Floats, b: float, y: Floats, of_change: bool = False) -> Floats:
    """start + a x + b y; or the same with the multiple `of_change`, x - start."""
    total = np.empty(start.shape)
    _add_multiples(start.ravel(), float(of_change), a, x.ravel(), b, y.ravel(), total.ravel())
    return total


@kernel
def _add_multiples(start: Floats, origin: float, a: float, x: Floats, b: float, y: Floats, total: Floats) -> None:
    control = flush_denormals()
    for i in range(len(total)):
        total[i] = start[i] + (a * (x[i] - origin * start[i]) + b * y[i])
    restore_denormals(control)


@kernel
def _weighted_sum(a: float, x: Floats, b: float, y: Floats, total: Floats) -> None:
    control = flush_denormals()
    for i in range(len(total)):
        total[i] = a * x[i] + b * y[i]
    restore_denormals(control)


@kernel
def _extrapolate(start: Floats, share: float, towards: Floats, total: Floats) -> None:
    for i in range(len(total)):
        total[i] = start[i] + share * (towards[i] - start[i])
