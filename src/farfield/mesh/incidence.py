"""Which cells or faces meet at each vertex."""

from typing import NamedTuple

import numpy as np

from farfield.arrays import Ints
from farfield.kernels.compiled import kernel
from farfield.mesh.base import BaseMesh


class Incidence(NamedTuple):
    """The rows of an array that name vertex `v` are `rows[start[v] : start[v + 1]]`, in rising order."""

    start: Ints
    rows: Ints


def incidence(vertices: Ints, count: int) -> Incidence:
    """That of rows of `vertices`, of which there are `count`. A row counts once for a vertex that it repeats."""
    start, rows = np.zeros(count + 2, np.int32), np.empty(vertices.size, np.int32)
    _sort_by_vertex(vertices, start, rows, np.full(count, -1, np.int32))
    return Incidence(start[:-1], rows[: start[-1]].copy())


def cells_around(mesh: BaseMesh) -> Incidence:
    return incidence(mesh.cells, len(mesh.points))


@kernel
def _sort_by_vertex(vertices: Ints, start: Ints, rows: Ints, last: Ints) -> None:
    """A counting sort."""
    for row in range(len(vertices)):
        for k in range(vertices.shape[1]):
            start[vertices[row, k] + 2] += last[vertices[row, k]] != row
            last[vertices[row, k]] = row
    for vertex in range(len(last)):
        start[vertex + 2] += start[vertex + 1]
        last[vertex] = -1
    for row in range(len(vertices)):
        for k in range(vertices.shape[1]):
            vertex = vertices[row, k]
            if last[vertex] != row:
                rows[start[vertex + 1]], last[vertex] = row, row
                start[vertex + 1] += 1
