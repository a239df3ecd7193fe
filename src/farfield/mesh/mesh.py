"""A conforming mesh of triangles in a plane, with its names and arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from farfield.arrays import Flags, Floats, Ints
from farfield.mesh.base import BaseMesh


@dataclass(frozen=True, eq=False)
class Mesh(BaseMesh):
    """Cells, the faces between them, and their geometry, in metres.

    Face `i` of a cell lies opposite its vertex `i`.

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
    def named_faces(self) -> Mapping[str, Ints]:
        return self.lines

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

    @property
    def cell_sizes(self) -> Floats:
        return self.areas

    @property
    def face_sizes(self) -> Floats:
        return self.lengths

    def part(self, inside: Flags) -> tuple["Mesh", Ints]:
        """The cells `inside`, in their order, as a mesh without names; and each of its vertices' number in this one."""
        vertices, corners = np.unique(self.cells[inside], return_inverse=True)
        return Mesh(self.points[vertices], corners.reshape(-1, 3)), vertices

    def faces_between(self, pairs: Ints) -> Ints:
        """The face that joins each of (n, 2) vertex pairs, or -1 where none does."""
        keys, wanted = self._keys(self.faces), self._keys(np.asarray(pairs).reshape(-1, 2))
        found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return np.where(keys[found] == wanted, found, -1)
