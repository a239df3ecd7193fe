"""Coordinates in a cell of any shape.

Every shape is a product of simplices: a hexahedron of three segments, a prism of a segment and a triangle. Each side
belongs to one of those factors, and has a barycentric coordinate there that is zero on it. A pyramid is a hexahedron
whose top has shrunk to a point.
"""

import math
from typing import NamedTuple

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.kernels.compiled import inner
from farfield.kernels.vectors import ZERO, Vector, cross, dot, minus, plus, row, scaled, set_row
from farfield.mesh import shapes

SEGMENT, TRIANGLE, FRACTURE_TRIANGLE, QUADRILATERAL, TETRAHEDRON, PRISM, HEXAHEDRON = range(7)
SIDES = 6
_SHAPES: list[
    tuple[list[tuple[int, ...]], list[tuple[int, ...]]]
] = [  # the corners of each side, and the factors' sides
    ([(0,), (1,)], [(0, 1)]),
    ([(1, 2), (2, 0), (0, 1)], [(0, 1, 2)]),
    ([(0, 1), (1, 2), (2, 0)], [(0, 1, 2)]),
    ([(0, 1), (1, 2), (2, 3), (3, 0)], [(0, 2), (1, 3)]),
    (shapes.FACES[shapes.TETRAHEDRON], [(0, 1, 2, 3)]),
    (shapes.FACES[shapes.PRISM], [(0, 1), (2, 3, 4)]),
    (shapes.FACES[shapes.HEXAHEDRON], [(0, 1), (2, 4), (3, 5)]),
]
_MAX_ITERATIONS = 12


class Reference(NamedTuple):
    """Arrays have a row for each shape.

    Attributes:
        counts: of its sides, its corners and its factors.
        factors: that of each side; `dimensions` is the factor's, and `firsts` its first side.
        opposite: for each corner and factor, the side that the corner is not on.
        measures: of the shape in its own coordinates.
    """

    counts: Ints
    factors: Ints
    dimensions: Floats
    firsts: Ints
    opposite: Ints
    measures: Floats


def reference() -> Reference:
    count = len(_SHAPES)
    factors, firsts = np.zeros((2, count, SIDES), np.int64)
    found = Reference(
        np.zeros((count, 3), np.int64),
        factors,
        np.ones((count, SIDES)),
        firsts,
        np.zeros((count, 8, 3), np.int64),
        np.ones(count),
    )
    for shape, (sides, groups) in enumerate(_SHAPES):
        found.counts[shape] = len(sides), (corners := max(map(max, sides)) + 1), len(groups)
        for factor, group in enumerate(map(list, groups)):
            factors[shape, group], found.dimensions[shape, group], firsts[shape, group] = (
                factor,
                len(group) - 1,
                group[0],
            )
            found.opposite[shape, :corners, factor] = [
                next(s for s in group if c not in sides[s]) for c in range(corners)
            ]
            found.measures[shape] /= math.factorial(len(group) - 1)
    return found


@inner
def position(tables: Reference, shape: int, corners: Floats, at: Floats, slopes: Floats) -> Vector:
    """The point with the coordinates `at`. Its derivative by each of them goes to the `slopes`."""
    for side in range(SIDES):
        set_row(slopes, side, ZERO)
    point, factors = ZERO, tables.counts[shape, 2]
    for corner in range(tables.counts[shape, 1]):
        for factor in range(factors):
            weight, side = 1.0, tables.opposite[shape, corner, factor]
            for other in range(factors):
                weight *= 1.0 if other == factor else at[tables.opposite[shape, corner, other]]
            set_row(slopes, side, plus(row(slopes, side), scaled(row(corners, corner), weight)))
        point = plus(point, scaled(row(corners, corner), weight * at[side]))
    return point


@inner
def _axes(tables: Reference, shape: int, slopes: Floats) -> tuple[Vector, Vector, Vector]:
    """The derivatives by all but the first coordinate of each factor, and unit normals for those that it lacks."""
    a, b, c, found = ZERO, ZERO, ZERO, 0
    for side in range(tables.counts[shape, 0]):
        if side != tables.firsts[shape, side]:
            a, b, c, found = minus(row(slopes, side), row(slopes, tables.firsts[shape, side])), a, b, found + 1
    if found < 2:
        b = (0.0, 0.0, 1.0)
    if found < 3:
        c = cross(a, b)
        c = scaled(c, 1 / math.sqrt(dot(c, c) + 1e-300))
    return a, b, c


@inner
def local_size(tables: Reference, shape: int, slopes: Floats) -> float:
    """The size that the cell would have if it were everywhere as it is where the `slopes` were taken."""
    a, b, c = _axes(tables, shape, slopes)
    return float(abs(dot(a, cross(b, c))) * tables.measures[shape])


@inner
def normalise(tables: Reference, shape: int, at: Floats) -> None:
    """Bring coordinates into the cell."""
    for factor in range(tables.counts[shape, 2]):
        total = 0.0
        for side in range(tables.counts[shape, 0]):
            at[side] = max(at[side], 0.0)
            total += at[side] * (tables.factors[shape, side] == factor)
        for side in range(tables.counts[shape, 0]):
            at[side] /= total if tables.factors[shape, side] == factor else 1.0


@inner
def locate(tables: Reference, shape: int, corners: Floats, point: Vector, at: Floats, slopes: Floats) -> None:
    """Find the coordinates of a point, or of one near it in the cell, by Newton's method."""
    for side in range(SIDES):
        at[side] = 1 / (tables.dimensions[shape, side] + 1)
    for _ in range(_MAX_ITERATIONS if tables.counts[shape, 2] > 1 else 1):
        gap = minus(point, position(tables, shape, corners, at, slopes))
        a, b, c = _axes(tables, shape, slopes)
        volume, moved = dot(a, cross(b, c)), 0.0
        if not abs(volume) > 0:
            break
        steps = scaled((dot(gap, cross(b, c)), dot(gap, cross(c, a)), dot(gap, cross(a, b))), 1 / volume)
        for side in range(tables.counts[shape, 0] - 1, -1, -1):
            if side != tables.firsts[shape, side]:
                at[side] += steps[0]
                at[tables.firsts[shape, side]] -= steps[0]
                moved, steps = moved + abs(steps[0]), (steps[1], steps[2], 0.0)
        normalise(tables, shape, at)
        if moved < 1e-7:
            break
