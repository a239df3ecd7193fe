"""The cells of fractures: segments in a plane, or triangles and quadrilaterals in space."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from farfield.arrays import Floats, Ints, ranges
from farfield.mesh.solid_search import fans


class Branches(NamedTuple):
    """The sides of the cells, cell by cell. Those that lie on one *edge*, which in a plane is a point, are joined.

    Attributes:
        vertices: (branches, 2) in rising order; in a plane one vertex twice.
        conormals: unit vectors that lie in the cell and point out of it.
        lengths: 1 in a plane.
        offsets: from the cell's centroid to the `midpoints`.
    """

    cells: Ints
    edges: Ints
    vertices: Ints
    midpoints: Floats
    conormals: Floats
    lengths: Floats
    offsets: Floats

    @property
    def distances(self) -> Floats:
        """From the centroid to the edge's line."""
        return np.asarray((self.offsets * self.conormals).sum(axis=1))

    @property
    def degrees(self) -> Ints:
        """How many meet at each one's edge: 1 at an end, and over 2 at a junction."""
        return np.bincount(self.edges)[self.edges]


@dataclass(frozen=True, eq=False)
class FractureMesh:
    """A network of fractures, in metres. Any number of cells may meet at an edge.

    Attributes:
        cells: (cells, 2) vertices in a plane, and (cells, 4) in space, where a triangle repeats its last.
        regions: the cells of each name.
        lines: in space, the (n, 2) vertices of named edges.
        cell_arrays: arrays with one row a cell; `point_arrays` have one a vertex.
        file_points: coordinates as the mesh's file gives them; `file_axes` and `vertical` are as a plane `Mesh` has
            them.
    """

    points: Floats
    cells: Ints
    regions: Mapping[str, Ints] = field(default_factory=dict)
    lines: Mapping[str, Ints] = field(default_factory=dict)
    cell_arrays: Mapping[str, Floats] = field(default_factory=dict)
    point_arrays: Mapping[str, Floats] = field(default_factory=dict)
    file_points: Floats | None = None
    file_axes: Floats = field(default_factory=lambda: np.eye(2, 3))
    vertical: bool = False
    notes: tuple[str, ...] = ()

    @property
    def dimension(self) -> int:
        return int(self.points.shape[1])

    @property
    def cell_count(self) -> int:
        return len(self.cells)

    @property
    def named_faces(self) -> Mapping[str, Ints]:
        return self.lines

    @cached_property
    def corner_counts(self) -> Ints:
        return np.asarray(1 + (np.diff(self.cells, axis=1) != 0).sum(axis=1))

    @cached_property
    def _geometry(self) -> tuple[Floats, Floats]:
        """Each cell's centroid, and its normal, which is as long as the cell is large."""
        first = self.points[self.cells[:, 0]]
        if self.dimension == 2:
            along = self.points[self.cells[:, 1]] - first
            return first + along / 2, along[:, ::-1] * [1, -1]
        triangles, cells = fans(self.points, self.cells)
        triangles = triangles - first[cells, None]
        areas = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) / 2
        sizes, sums = np.linalg.norm(areas, axis=1, keepdims=True), np.zeros((self.cell_count, 7))
        np.add.at(sums, cells, np.hstack([sizes * triangles.mean(axis=1), areas, sizes]))
        return first + sums[:, :3] / (sums[:, 6:] + 1e-300), sums[:, 3:6]

    @property
    def centroids(self) -> Floats:
        return self._geometry[0]

    @cached_property
    def cell_sizes(self) -> Floats:
        """Lengths, or in space areas."""
        return np.asarray(np.linalg.norm(self._geometry[1], axis=1))

    @cached_property
    def widths(self) -> Floats:
        """About how long each cell's sides are."""
        return np.asarray(self.cell_sizes ** (1 / (self.dimension - 1)))

    @cached_property
    def unit_normals(self) -> Floats:
        return np.asarray(self._geometry[1] / self.cell_sizes[:, None])

    @cached_property
    def branches(self) -> Branches:
        ends = self.cells if self.dimension == 2 else np.roll(self.cells, -1, axis=1)
        cells, sides = np.nonzero((self.cells != ends) | (self.dimension == 2))
        first, second = self.cells[cells, sides], ends[cells, sides]
        vertices, along = np.sort(np.column_stack([first, second]), axis=1), self.points[second] - self.points[first]
        midpoints = self.points[first] + along / 2
        offsets = midpoints - self.centroids[cells]
        outward = offsets if self.dimension == 2 else np.cross(along, self.unit_normals[cells])
        return Branches(
            cells,
            np.unique(self.edge_keys(vertices), return_inverse=True)[1],
            vertices,
            midpoints,
            outward / np.linalg.norm(outward, axis=1, keepdims=True),
            np.ones(len(cells)) if self.dimension == 2 else np.linalg.norm(along, axis=1),
            offsets,
        )

    def edge_keys(self, vertices: Ints) -> Ints:
        """A number for each of (n, 2) pairs of vertices, whatever their order."""
        return np.asarray(vertices.min(axis=1).astype(np.int64) * len(self.points) + vertices.max(axis=1))

    @cached_property
    def pairs(self) -> Ints:
        """(n, 2) every two branches that lie on one edge, the lower first."""
        order = np.argsort(self.branches.edges, kind="stable")
        later = np.cumsum(np.bincount(self.branches.edges))[self.branches.edges[order]] - np.arange(len(order)) - 1
        return np.column_stack([np.repeat(order, later), order[ranges(np.arange(len(order)) + 1, later)]])

    def selected(self, rows: Ints, twins: Ints) -> "FractureMesh":
        """The cells in the sorted `rows`. A region's cell counts as its one of the `twins`, which is among them."""
        return replace(
            self,
            cells=self.cells[rows],
            regions={name: np.unique(np.searchsorted(rows, twins[cells])) for name, cells in self.regions.items()},
            cell_arrays={name: array[rows] for name, array in self.cell_arrays.items()},
        )

    def refined(self) -> "FractureMesh":
        """With every segment cut in two, and every other cell in four."""
        count, quads = len(self.points), np.flatnonzero(self.corner_counts == 4)
        sides = np.sort(self.cells) if self.dimension == 2 else self.branches.vertices
        keys, first = np.unique(self.edge_keys(sides), return_index=True)

        def middle(a: Ints, b: Ints) -> Ints:
            return np.asarray(count + np.searchsorted(keys, self.edge_keys(np.column_stack([a, b]))))

        def halves(pairs: Ints) -> Ints:
            return np.column_stack([pairs[:, 0], *[middle(*pairs.T)] * 2, pairs[:, 1]]).reshape(-1, 2)

        def at_vertices(values: Floats) -> Floats:
            return np.concatenate([values, values[sides[first]].mean(axis=1), values[self.cells[quads]].mean(axis=1)])

        if self.dimension == 2:
            cells = halves(self.cells)
        else:
            (a, b, c, d), centres = self.cells.T, count + len(keys) + np.cumsum(self.corner_counts == 4) - 1
            ab, bc, cd, da = middle(a, b), middle(b, c), middle(c, d), middle(d, a)
            of_quads = [a, ab, centres, da, ab, b, bc, centres, centres, bc, c, cd, da, centres, cd, d]
            of_triangles = [a, ab, da, da, ab, b, bc, bc, da, bc, c, c, ab, bc, da, da]
            cells = np.where(self.corner_counts == 4, of_quads, of_triangles).T.reshape(-1, 4)
        each = len(cells) // self.cell_count
        return replace(
            self,
            points=at_vertices(self.points),
            cells=cells,
            regions={name: ranges(each * own, np.full(len(own), each)) for name, own in self.regions.items()},
            lines={name: halves(pairs[np.isin(self.edge_keys(pairs), keys)]) for name, pairs in self.lines.items()},
            cell_arrays={name: np.repeat(array, each, axis=0) for name, array in self.cell_arrays.items()},
            point_arrays={name: at_vertices(array) for name, array in self.point_arrays.items()},
            file_points=None if self.file_points is None else at_vertices(self.file_points),
        )
