"""Control volumes and their connections: all that the limiter, the budget and the solvers know of a mesh."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from farfield.arrays import Floats, Ints


class Links(NamedTuple):
    """Each cell's faces, in compressed rows: those of cell K are `start[K] : start[K + 1]` of the other arrays.

    Attributes:
        signs: 1 where the cell owns the face, so that a positive flux leaves it, and -1 elsewhere.
        neighbours: the cell across the face, or -1 at the boundary.
    """

    start: Ints
    faces: Ints
    signs: Ints
    neighbours: Ints


@dataclass(frozen=True, eq=False)
class CellGraph:
    """Cells of any shape and dimension, joined by faces.

    Attributes:
        face_cells: (faces, 2) the owner of each face and its neighbour, which is -1 at the boundary.
    """

    cell_count: int
    face_cells: Ints

    @property
    def face_count(self) -> int:
        return len(self.face_cells)

    @cached_property
    def all_faces(self) -> Ints:
        return np.arange(self.face_count)

    @cached_property
    def boundary_faces(self) -> Ints:
        return np.flatnonzero(self.face_cells[:, 1] < 0)

    @cached_property
    def boundary_cells(self) -> Ints:
        """The cell behind each boundary face."""
        return np.asarray(self.face_cells[self.boundary_faces, 0], dtype=np.int64)

    @cached_property
    def links(self) -> Links:
        cells = self.face_cells.ravel()
        sides = np.argsort(cells, kind="stable")[len(self.boundary_faces) :]
        start = np.append(0, np.cumsum(np.bincount(cells[sides], minlength=self.cell_count)))
        return Links(
            start.astype(np.int32),
            (sides // 2).astype(np.int32),
            (1 - 2 * (sides % 2)).astype(np.int8),
            cells[sides ^ 1].astype(np.int32),
        )

    def sum_over_faces(self, by_face: Floats) -> Floats:
        """The sum, for each cell, of the values on its faces."""
        return np.add.reduceat(by_face.take(self.links.faces, axis=0), self.links.start[:-1])


@dataclass(frozen=True, eq=False)
class ControlVolumes:
    """A `graph` with its measures, in m³ and m², and the (cells, dimensions) `centroids`."""

    graph: CellGraph
    volumes: Floats
    face_areas: Floats
    centroids: Floats

    def place(self, cell: int) -> str:
        """A cell's coordinates, for a message."""
        return coordinates(self.centroids[cell])


def coordinates(point: Floats, digits: int = 6) -> str:
    """A point, for a message."""
    return f"({', '.join(f'{x:.{digits}g}' for x in point)})"
