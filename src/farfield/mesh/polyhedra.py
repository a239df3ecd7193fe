"""A conforming mesh of polyhedra in space, with its names and arrays.

All geometry follows from each face's loop of vertices. A face is a fan of triangles about the mean of its vertices, so
cells with warped faces still fill space.
"""

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from farfield.arrays import Flags, Floats, Ints
from farfield.kernels.compiled import kernel
from farfield.kernels.vectors import ZERO, cross, dot, minus, plus, row, scaled, set_row
from farfield.mesh.base import BaseMesh
from farfield.mesh.shapes import FACES, HEXAHEDRON, PRISM

_LOOPS = np.zeros((9, 6, 4), np.int32)  # by shape; a face that it lacks is one vertex four times
for _shape, _faces in FACES.items():
    _LOOPS[_shape, : len(_faces)] = [(*loop, loop[-1])[:4] for loop in _faces]
_HASH = np.array([0x1E3779B97F4A7C15, 0x42B2AE3D27D4EB4F, 0x165667B19E3779F9, 0x27D4EB2F165667C5])


@dataclass(frozen=True, eq=False)
class PolyhedralMesh(BaseMesh):
    """Tetrahedra, pyramids, prisms and hexahedra, in metres, with z up.

    Attributes:
        cells: (cells, 8) vertices, as `shapes.py` orders them.
        shapes: the number of corners of each cell.
        regions: the cells of each named region.
        surfaces: (n, 4) vertices of the faces of each named surface.
        tags: the Gmsh physical tag or `MaterialIDs` of each cell, if the file has them.
        cell_arrays: arrays of the mesh file with one row a cell.
        point_arrays: arrays of the mesh file with one row a vertex.
        file_points: coordinates as the file gives them, if there was a file.
        notes: what a user should know about how the file was understood.
    """

    points: Floats
    cells: Ints
    shapes: Ints
    regions: Mapping[str, Ints] = field(default_factory=dict)
    surfaces: Mapping[str, Ints] = field(default_factory=dict)
    tags: Ints | None = None
    cell_arrays: Mapping[str, Floats] = field(default_factory=dict)
    point_arrays: Mapping[str, Floats] = field(default_factory=dict)
    file_points: Floats | None = None
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name, kind in (("points", np.float64), ("cells", np.int32), ("shapes", np.int32)):
            object.__setattr__(self, name, np.array(getattr(self, name), dtype=kind, order="C"))

    @property
    def named_faces(self) -> Mapping[str, Ints]:
        return self.surfaces

    @cached_property
    def _topology(self) -> tuple[Ints, Ints, Ints]:
        most = 6 * self.cell_count
        faces, face_cells = np.empty((most, 4), np.int32), np.empty((most, 2), np.int32)
        cell_faces, lists = np.full((self.cell_count, 6), -1, np.int32), np.full(len(self.points), -1, np.int32)
        count = _match(self.cells, self.shapes, _LOOPS, faces, face_cells, cell_faces, lists, np.empty(most, np.int32))
        return faces[:count].copy(), face_cells[:count].copy(), cell_faces

    @cached_property
    def _geometry(self) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        normals, midpoints = np.empty((2, self.face_count, 3))
        volumes, first, second = (np.zeros((self.cell_count, *shape)) for shape in ((), (3,), (3, 3)))
        origins = self.points[self.cells[:, 0]]
        _measure(self.points, self.faces, self.face_cells, origins, normals, midpoints, volumes, first, second)
        weights = 1 / np.where(volumes == 0, np.inf, volumes)
        first *= weights[:, None]
        second *= weights[:, None, None]
        second -= first[:, :, None] * first[:, None]
        return normals, midpoints, volumes, origins + first, second

    @property
    def normals(self) -> Floats:
        """(faces, 3) vector areas."""
        return self._geometry[0]

    @property
    def midpoints(self) -> Floats:
        """The centroid of each face."""
        return self._geometry[1]

    @property
    def volumes(self) -> Floats:
        return self._geometry[2]

    @property
    def centroids(self) -> Floats:
        return self._geometry[3]

    @property
    def second_moments(self) -> Floats:
        """(cells, 3, 3) the covariance of the position in each cell."""
        return self._geometry[4]

    @cached_property
    def face_areas(self) -> Floats:
        return np.asarray(np.sqrt(np.einsum("ij,ij->i", self.normals, self.normals)))

    @property
    def cell_sizes(self) -> Floats:
        return self.volumes

    @property
    def face_sizes(self) -> Floats:
        return self.face_areas

    @cached_property
    def upright(self) -> Flags:
        """The prisms and hexahedra whose top lies straight above or under their base, as in a stack of layers."""
        plan, found = self.points[:, 0] + 1j * self.points[:, 1], np.zeros(self.cell_count, bool)
        for shape in (PRISM, HEXAHEDRON):
            cells = np.flatnonzero(self.shapes == shape)
            base, top = (self.cells[cells, k : k + shape // 2] for k in (0, shape // 2))
            width = np.abs(plan[base[:, :1]] - plan[base[:, 1:2]])
            found[cells] = ((np.abs(plan[top] - plan[base]) <= 1e-6 * width) & (top != base)).all(axis=1)
        return found

    def with_names(self, **changes: Any) -> "PolyhedralMesh":
        """The same cells with other names, arrays or notes. What is known of their geometry is kept."""
        renamed = copy(self)
        vars(renamed).update(changes)
        return renamed

    def part(self, inside: Flags) -> tuple["PolyhedralMesh", Ints]:
        """The cells `inside`, in their order, as a mesh without names; and each of its vertices' number in this one."""
        used = np.zeros(len(self.points), bool)
        used[self.cells[inside]] = True
        cells = (np.cumsum(used) - 1)[self.cells[inside]]
        return PolyhedralMesh(self.points[used], cells, self.shapes[inside]), np.flatnonzero(used)

    @cached_property
    def _by_hash(self) -> tuple[Ints, Ints]:
        hashes = vertex_sets(self.faces) @ _HASH
        order = np.argsort(hashes)
        return hashes[order], order

    def faces_between(self, polygons: Ints) -> Ints:
        """The face that has the vertices of each of (n, 4) polygons, or -1 where none has."""
        (hashes, order), wanted = self._by_hash, vertex_sets(np.asarray(polygons).reshape(-1, 4))
        found = order[np.minimum(np.searchsorted(hashes, wanted @ _HASH), len(hashes) - 1)]
        return np.where((vertex_sets(self.faces[found]) == wanted).all(axis=1), found, -1)


def vertex_sets(rows: Ints) -> Ints:
    """Rows that are equal if they name the same vertices: sorted, with -2 for each repeat."""
    ordered = np.sort(rows, axis=1).astype(np.int64)
    ordered[:, 1:][ordered[:, 1:] == ordered[:, :-1]] = -2
    return np.sort(ordered, axis=1)


@kernel
def _match(
    cells: Ints, shapes: Ints, loops: Ints, faces: Ints, face_cells: Ints, cell_faces: Ints, last: Ints, before: Ints
) -> int:
    """Find the faces, and return their number. Those with the same lowest vertex form a list, through `before`."""
    count, width = 0, faces.shape[1]
    for cell in range(len(cells)):
        for side in range(loops.shape[1]):
            size, lowest = 0, len(last)
            for k in range(width):  # the loop is written to the next free row, without the edges that have no length
                vertex = cells[cell, loops[shapes[cell], side, k]]
                if size == 0 or (vertex != faces[count, size - 1] and vertex != faces[count, 0]):
                    faces[count, size], size, lowest = vertex, size + 1, min(lowest, vertex)
            if size < 3:
                continue
            for k in range(size, width):
                faces[count, k] = faces[count, size - 1]
            face = last[lowest]
            while face >= 0:
                same = True
                for k in range(width):
                    there = here = False
                    for j in range(width):
                        there |= faces[count, k] == faces[face, j]
                        here |= faces[face, k] == faces[count, j]
                    same &= there & here
                if same:
                    break
                face = before[face]
            if face >= 0:
                face_cells[face, 1] = cell
            else:
                face, count = count, count + 1
                face_cells[face, 0], face_cells[face, 1], before[face], last[lowest] = cell, -1, last[lowest], face
            cell_faces[cell, side] = face
    return count


@kernel
def _measure(
    points: Floats, faces: Ints, face_cells: Ints, origins: Floats,
    normals: Floats, midpoints: Floats, volumes: Floats, first: Floats, second: Floats,
) -> None:  # fmt: skip
    """Add up the moments of the tetrahedra between each cell's origin and the triangles of its faces.

    Only differences of coordinates are used, so map coordinates lose no digits.
    """
    for face in range(len(faces)):
        sides, start, middle = faces.shape[1], row(points, faces[face, 0]), ZERO
        while faces[face, sides - 1] == faces[face, sides - 2]:
            sides -= 1
        for k in range(sides):
            middle = plus(middle, scaled(minus(row(points, faces[face, k]), start), 1 / sides))
        normal, centre, area = ZERO, ZERO, 1e-300
        for k in range(sides):
            u = minus(minus(row(points, faces[face, k]), start), middle)
            v = minus(minus(row(points, faces[face, (k + 1) % sides]), start), middle)
            part = scaled(cross(u, v), 0.5)
            size = math.sqrt(dot(part, part))
            normal, centre, area = plus(normal, part), plus(centre, scaled(plus(u, v), size / 3)), area + size
            for side in range(2 if face_cells[face, 1] >= 0 else 1):
                cell = face_cells[face, side]
                a = plus(minus(start, row(origins, cell)), middle)
                b, c, volume = plus(a, u), plus(a, v), (1 - 2 * side) * dot(part, a) / 3
                total = plus(a, plus(b, c))
                volumes[cell] += volume
                for i in range(3):
                    first[cell, i] += volume * total[i] / 4
                    for j in range(3):
                        products = a[i] * a[j] + b[i] * b[j] + c[i] * c[j] + total[i] * total[j]
                        second[cell, i, j] += volume * products * (1 / 20)
        set_row(normals, face, normal)
        set_row(midpoints, face, plus(start, plus(middle, scaled(centre, 1 / area))))
