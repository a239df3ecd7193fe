"""A conforming mesh of triangles in a plane, with its names and arrays."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from farfield.arrays import Flags, Floats, Ints
from farfield.mesh.control_volumes import CellGraph

Derived = TypeVar("Derived")


@dataclass(frozen=True, eq=False)
class Mesh:
    """Cells, the faces between them, and their geometry, in metres.

    Face `i` of a cell lies opposite its vertex `i`. A face's *owner* is the first of its cells; its normal
    points out of the owner, so out of the domain on an outer face.

    Attributes:
        points: (vertices, 2) coordinates in the model's plane.
        cells: (cells, 3) vertices, anticlockwise.
        regions: the cells of each named region.
        lines: (n, 2) vertex pairs of each named line.
        tags: the Gmsh physical tag or `MaterialIDs` of each cell, if the file has them.
        cell_arrays: arrays of the mesh file with one row a cell.
        point_arrays: arrays of the mesh file with one row a vertex.
        file_points: (vertices, 3) coordinates as the file gives them, if there was a file.
        file_axes: (2, 3) directions of the model's x and y in the file's coordinates.
        vertical: the file lies in a vertical plane, so the model is a section and y is elevation.
        notes: what a user should know about how the file was understood.
    """

    points: Floats
    cells: Ints
    regions: Mapping[str, Ints] = field(default_factory=dict)
    lines: Mapping[str, Ints] = field(default_factory=dict)
    tags: Ints | None = None
    cell_arrays: Mapping[str, Floats] = field(default_factory=dict)
    point_arrays: Mapping[str, Floats] = field(default_factory=dict)
    file_points: Floats | None = None
    file_axes: Floats = field(default_factory=lambda: np.eye(2, 3))
    vertical: bool = False
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        # One layout for every mesh, so that each kernel is compiled once.
        object.__setattr__(self, "points", np.array(self.points, dtype=np.float64, order="C"))
        object.__setattr__(self, "cells", np.array(self.cells, dtype=np.int32, order="C"))

    @property
    def cell_count(self) -> int:
        return len(self.cells)

    @property
    def face_count(self) -> int:
        return len(self.faces)

    def _keys(self, pairs: Ints) -> Ints:
        first, second = pairs[:, 0].astype(np.int64), pairs[:, 1].astype(np.int64)
        return np.asarray(np.minimum(first, second) * len(self.points) + np.maximum(first, second))

    @cached_property
    def _topology(self) -> tuple[Ints, Ints, Ints]:
        sides = self.cells[:, [1, 2, 2, 0, 0, 1]].reshape(-1, 2)
        keys = self._keys(sides)
        order = np.argsort(keys, kind="stable")
        is_first = np.r_[True, np.diff(keys[order]) != 0]
        face = np.cumsum(is_first) - 1
        cell_faces = np.empty(len(sides), np.int32)
        cell_faces[order] = face
        face_cells = np.full((face[-1] + 1, 2), -1, np.int32)
        face_cells[:, 0] = order[is_first] // 3
        face_cells[face[~is_first], 1] = order[~is_first] // 3
        return sides[order[is_first]], face_cells, cell_faces.reshape(-1, 3)

    @property
    def faces(self) -> Ints:
        """(faces, 2) vertices, anticlockwise around the owner."""
        return self._topology[0]

    @property
    def face_cells(self) -> Ints:
        """(faces, 2) owner and neighbour. The owner has the lower number; an outer face's neighbour is -1."""
        return self._topology[1]

    @property
    def cell_faces(self) -> Ints:
        """(cells, 3) faces."""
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
        """(cells, 3): 1 where a face's normal points out of the cell, else -1."""
        owned = self.face_cells[:, 0][self.cell_faces] == np.arange(self.cell_count)[:, None]
        return np.where(owned, 1.0, -1.0)

    @cached_property
    def neighbours(self) -> Ints:
        """(cells, 3) cell across each face, or -1."""
        return self.face_cells.ravel()[2 * self.cell_faces + (self.cell_signs > 0)]

    @cached_property
    def corners(self) -> Floats:
        """(cells, 3, 2) coordinates of each cell's vertices."""
        return self.points.take(self.cells, axis=0)

    @cached_property
    def areas(self) -> Floats:
        a, b = self.corners[:, 1] - self.corners[:, 0], self.corners[:, 2] - self.corners[:, 0]
        return (a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]) / 2

    @cached_property
    def centroids(self) -> Floats:
        return (self.corners[:, 0] + self.corners[:, 1] + self.corners[:, 2]) / 3

    @cached_property
    def midpoints(self) -> Floats:
        return (self.points.take(self.faces[:, 0], axis=0) + self.points.take(self.faces[:, 1], axis=0)) / 2

    @cached_property
    def normals(self) -> Floats:
        """(faces, 2) normals, each as long as its face."""
        along = self.points.take(self.faces[:, 1], axis=0) - self.points.take(self.faces[:, 0], axis=0)
        return np.column_stack([along[:, 1], -along[:, 0]])

    @cached_property
    def lengths(self) -> Floats:
        return np.hypot(self.normals[:, 0], self.normals[:, 1])

    @cached_property
    def cell_normals(self) -> Floats:
        """(cells, 3, 2) outward normals, each as long as its face."""
        return self.normals.take(self.cell_faces, axis=0) * self.cell_signs[:, :, None]

    @cached_property
    def angles(self) -> Floats:
        """(cells, 3) angle at each vertex, in radians."""
        a, b = self.cell_normals[:, [1, 2, 0]], self.cell_normals[:, [2, 0, 1]]
        return np.asarray(np.arctan2(2 * self.areas[:, None], -(a * b).sum(axis=2)))

    @cached_property
    def _derived(self) -> dict[Callable[..., Any], Any]:
        return {}

    def derived(self, build: Callable[["Mesh"], Derived]) -> Derived:
        """`build(self)`, computed once for this mesh however many runs use it."""
        if build not in self._derived:
            self._derived[build] = build(self)
        return cast(Derived, self._derived[build])

    def forget(self) -> None:
        """Let go of what has been `derived`."""
        self._derived.clear()

    def part(self, inside: Flags) -> tuple["Mesh", Ints]:
        """The cells `inside`, in their order, as a mesh without names; and each of its vertices' number in this one."""
        vertices, corners = np.unique(self.cells[inside], return_inverse=True)
        return Mesh(self.points[vertices], corners.reshape(-1, 3)), vertices

    def faces_between(self, pairs: Ints) -> Ints:
        """The face that joins each of (n, 2) vertex pairs, or -1 where none does."""
        keys, wanted = self._keys(self.faces), self._keys(np.asarray(pairs).reshape(-1, 2))
        found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return np.where(keys[found] == wanted, found, -1)
