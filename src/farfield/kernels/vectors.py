"""Vectors in space as tuples, for kernels, which allocate nothing."""

from farfield.arrays import Floats
from farfield.kernels.compiled import inner
from farfield.kernels.unchecked import get, put

Vector = tuple[float, float, float]

ZERO: Vector = (0.0, 0.0, 0.0)


@inner
def row(array: Floats, index: int) -> Vector:
    """Of an (n, 3) array."""
    return get(array, 3 * index), get(array, 3 * index + 1), get(array, 3 * index + 2)


@inner
def set_row(array: Floats, index: int, a: Vector) -> None:
    put(array, 3 * index, a[0]), put(array, 3 * index + 1, a[1]), put(array, 3 * index + 2, a[2])


@inner
def plus(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inner
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inner
def scaled(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inner
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inner
def tensor_times(tensors: Floats, index: int, a: Vector) -> Vector:
    """For symmetric tensors in rows of xx, xy, yy, xz, yz, zz."""
    (xx, xy, yy), (xz, yz, zz) = row(tensors, 2 * index), row(tensors, 2 * index + 1)
    return dot((xx, xy, xz), a), dot((xy, yy, yz), a), dot((xz, yz, zz), a)
