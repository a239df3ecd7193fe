"""What meshes of triangles and of polyhedra have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, Self, TypeVar, cast

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.mesh.control_volumes import CellGraph

Derived = TypeVar("Derived")


class BaseMesh(ABC):
    """Cells and the faces between them. A face's *owner* is the first of its cells, and its normal points out of that.

    Attributes:
        points: (vertices, dimension) coordinates, in m.
        cells: the vertices of each.
    """

    points: Floats
    cells: Ints

    @property
    @abstractmethod
    def _topology(self) -> tuple[Ints, Ints, Ints]:
        """The `faces`, the `face_cells` and the `cell_faces`."""

    def keep_topology(self, faces: Ints, face_cells: Ints, cell_faces: Ints) -> None:
        """Take these, in place of those that would follow from the cells' vertices."""
        vars(self)["_topology"] = tuple(np.array(part, np.int32, order="C") for part in (faces, face_cells, cell_faces))

    @property
    def dimension(self) -> int:
        return int(self.points.shape[1])

    @property
    def cell_count(self) -> int:
        return len(self.cells)

    @property
    def face_count(self) -> int:
        return len(self.faces)

    @property
    def faces(self) -> Ints:
        """The vertices of each face, anticlockwise around the owner or as seen from outside it."""
        return self._topology[0]

    @property
    def face_cells(self) -> Ints:
        """(faces, 2) owner and neighbour. The owner has the lower number; an outer face's neighbour is -1."""
        return self._topology[1]

    @property
    def cell_faces(self) -> Ints:
        """The faces of each cell, and -1 where it has fewer than others."""
        return self._topology[2]

    @cached_property
    def graph(self) -> CellGraph:
        return CellGraph(self.cell_count, self.face_cells)

    @property
    def boundary_faces(self) -> Ints:
        return self.graph.boundary_faces

    @property
    def boundary_cells(self) -> Ints:
        """The cell behind each boundary face."""
        return self.graph.boundary_cells

    @cached_property
    def cell_signs(self) -> Floats:
        """For each of the `cell_faces`: 1 where its normal points out of the cell, else -1; 0 where there is none."""
        owned = self.face_cells[:, 0][self.cell_faces] == np.arange(self.cell_count)[:, None]
        return np.where(owned, 1.0, -1.0) * (self.cell_faces >= 0)

    @cached_property
    def neighbours(self) -> Ints:
        """The cell across each of the `cell_faces`, or -1."""
        return np.where(self.cell_faces < 0, -1, self.face_cells.ravel()[2 * self.cell_faces + (self.cell_signs > 0)])

    @cached_property
    def _derived(self) -> dict[Hashable, Any]:
        return {}

    def derived(self, build: Callable[[Self], Derived], key: Hashable = None) -> Derived:
        """`build(self)`, computed once for this mesh however many runs use it, and known by `key` if there is one."""
        if (key or build) not in self._derived:
            self._derived[key or build] = build(self)
        return cast(Derived, self._derived[key or build])

    def forget(self) -> None:
        """Let go of what has been `derived`."""
        self._derived.clear()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_derived"}
