"""Names for the kinds of array that the package passes around, and the one helper that NumPy lacks."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Singles: TypeAlias = NDArray[np.float32]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Flags: TypeAlias = NDArray[np.bool_]


def ranges(starts: Ints, counts: Ints) -> Ints:
    """`starts[i], starts[i] + 1, ...`, `counts[i]` of each, one run after another."""
    return np.asarray(np.repeat(starts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum()))


def cross(a: Floats, b: Floats) -> Floats:
    """The cross product of vectors in a plane."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def sum_in_order(values: Floats, axis: int) -> Floats:
    """The sum along a short axis. Unlike NumPy's, its digits do not depend on the lengths of the other axes."""
    return sum(np.moveaxis(values, axis, 0), np.zeros(np.delete(values.shape, axis)))
