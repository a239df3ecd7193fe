"""The shapes of cells in space.

A shape is known by its number of corners. Those of its base come first, anticlockwise as seen from the others.
Rows of vertices that are shorter than their array repeat their last.
"""

from functools import cache
from itertools import permutations

import numpy as np

from farfield.arrays import Flags, Floats, Ints

TETRAHEDRON, PYRAMID, PRISM, HEXAHEDRON = 4, 5, 6, 8
NAMES = {TETRAHEDRON: "tetrahedra", PYRAMID: "pyramids", PRISM: "prisms", HEXAHEDRON: "hexahedra"}

FACES: dict[
    int, list[tuple[int, ...]]
] = {  # anticlockwise from outside; the base first, and then the top if there is one
    TETRAHEDRON: [(0, 2, 1), (0, 1, 3), (1, 2, 3), (2, 0, 3)],
    PYRAMID: [(0, 3, 2, 1), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    PRISM: [(0, 2, 1), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    HEXAHEDRON: [(0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)],
}


def _table(rows: dict[int, list[int]]) -> Ints:
    """An array whose row `shape` is that shape's, padded."""
    return np.array([(row := rows.get(shape, [0])) + row[-1:] * (8 - len(row)) for shape in range(9)], np.int32)


MIRRORED = _table({4: [0, 2, 1, 3], 5: [0, 3, 2, 1, 4], 6: [0, 2, 1, 3, 5, 4], 8: [0, 3, 2, 1, 4, 7, 6, 5]})
_AS_HEXAHEDRON = _table({4: [0, 1, 2, 2, 3], 5: [0, 1, 2, 3, 4], 6: [0, 1, 2, 2, 3, 4, 5], 8: list(range(8))})

CUBE = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)])
_FACTORS = np.where(CUBE[:, None] == CUBE, 0.5 + 12**-0.5, 0.5 - 12**-0.5)  # (Gauss points, corners, axes)
GAUSS_WEIGHTS: Floats = _FACTORS.prod(axis=2)
"""(8, 8): the Gauss points of a hexahedron as means of its corners."""


def padded(rows: Ints, width: int) -> Ints:
    return rows[:, np.minimum(np.arange(width), rows.shape[1] - 1)]


def as_hexahedra(cells: Ints, shapes: Ints) -> Ints:
    """The cells as hexahedra with collapsed edges, so that one trilinear map serves for all."""
    return np.take_along_axis(cells, _AS_HEXAHEDRON[shapes], axis=1)


def gauss_volumes(points: Floats, hexahedra: Ints) -> Floats:
    """(cells, 8) the volume that each Gauss point stands for. It is negative where a cell is inside out."""
    slopes = GAUSS_WEIGHTS[:, :, None] / _FACTORS * (2 * CUBE - 1)
    volumes = np.empty(hexahedra.shape)
    for first in range(0, len(hexahedra), 4096):  # so that the intermediate arrays stay in the cache
        corners = points.T[:, hexahedra[first : first + 4096]]
        a, b, c = ((corners - corners[:, :, :1]) @ slopes[:, :, axis].T for axis in range(3))
        volumes[first : first + 4096] = sum(a[i] * (b[i - 2] * c[i - 1] - b[i - 1] * c[i - 2]) for i in range(3)) / 8
    return volumes


def mirrored(cells: Ints, shapes: Ints) -> Ints:
    """The cells with their corners in the other sense."""
    return np.take_along_axis(cells, MIRRORED[shapes], axis=1)


def collapsed(cells: Ints, shapes: Ints) -> tuple[Ints, Ints, Flags]:
    """The cells and their shapes, where those that repeat a vertex take a simpler shape if one fits.

    So a prism with an edge of no length is a pyramid. The third array tells which cells are still solid.
    """
    cells, shapes, solid = cells.copy(), shapes.copy(), np.ones(len(cells), bool)
    rows = np.flatnonzero((np.diff(np.sort(cells, axis=1), axis=1) > 0).sum(axis=1) + 1 < shapes)
    firsts = (cells[rows, :, None] == cells[rows, None, :]).argmax(axis=2)
    patterns, kind = np.unique(np.column_stack([shapes[rows], firsts]), axis=0, return_inverse=True)
    for number, (shape, *first) in enumerate(patterns.tolist()):
        these, corners = rows[kind.ravel() == number], _simpler(shape, tuple(first))
        solid[these] = bool(corners)
        if corners:
            cells[these], shapes[these] = padded(cells[these][:, corners], 8), len(corners)
    return cells, shapes, solid


def _loops(shape: int, vertices: tuple[int, ...]) -> list[tuple[int, ...]]:
    """The faces of a cell that still have an area, each from its lowest vertex, sorted."""
    loops = [[vertices[k] for k in face] for face in FACES[shape]]
    loops = [[vertex for k, vertex in enumerate(loop) if vertex != loop[k - 1]] for loop in loops]
    return sorted(tuple(np.roll(loop, -np.argmin(loop)).tolist()) for loop in loops if len(set(loop)) > 2)


@cache
def _simpler(shape: int, first: tuple[int, ...]) -> list[int]:
    """The corners that give a cell's simplest shape, if each corner is the same vertex as its `first`; none if flat."""
    loops, distinct = _loops(shape, first), sorted(set(first))
    if len({frozenset(loop) for loop in loops}) < 4:
        return []
    fitting = (order for order in permutations(distinct) if len(order) in FACES and _loops(len(order), order) == loops)
    return list(next(fitting, range(shape)))
