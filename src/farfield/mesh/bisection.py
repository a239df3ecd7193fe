"""The local refinement of triangles and tetrahedra, by bisection of longest edges (Rivara).

A cell is only ever cut at its longest edge, so angles stay bounded, and the cells on both sides of a face cut it alike.
"""

from dataclasses import replace
from itertools import combinations
from typing import TypeVar

import numpy as np

from farfield.arrays import Flags, Floats, Ints
from farfield.mesh.mesh import Mesh
from farfield.mesh.polyhedra import PolyhedralMesh
from farfield.mesh.shapes import TETRAHEDRON, padded

Simplicial = TypeVar("Simplicial", Mesh, PolyhedralMesh)

_KEY = 2**31  # an edge is known by its lower vertex times this, plus its higher one


class _Midpoints:
    """The edges that are to be cut, in sorted order, and the new vertex on each.

    Attributes:
        generations: the (n, 2) vertices that the new ones lie between, in the order in which they were made.
    """

    def __init__(self, points: Floats) -> None:
        self.points, self.generations = points, list[Ints]()
        self._keys, self._vertices = np.array([_KEY**2]), np.array([-1])

    @staticmethod
    def edges(simplices: Ints) -> Ints:
        ends = np.sort(simplices[:, list(combinations(range(simplices.shape[1]), 2))].astype(np.int64))
        return np.asarray(ends[..., 0] * _KEY + ends[..., 1])

    def longest(self, simplices: Ints) -> Ints:
        """Of two that are equally long, that with the higher key."""
        keys = self.edges(simplices)
        lengths = np.square(self.points[keys // _KEY] - self.points[keys % _KEY]).sum(axis=2)
        return np.asarray(np.where(lengths == lengths.max(axis=1, keepdims=True), keys, -1).max(axis=1))

    def on(self, keys: Ints) -> Ints:
        """The vertex on each edge, or -1."""
        at = np.searchsorted(self._keys, keys)
        return np.where(self._keys[at] == keys, self._vertices[at], -1)

    def add(self, keys: Ints) -> None:
        keys = np.unique(keys[self.on(keys) < 0])
        self.generations.append(ends := np.column_stack(np.divmod(keys, _KEY)))
        at = np.searchsorted(self._keys, keys)
        self._keys = np.insert(self._keys, at, keys)
        self._vertices = np.insert(self._vertices, at, len(self.points) + np.arange(len(keys)))
        self.points = np.concatenate([self.points, self.points[ends].mean(axis=1)])

    def halved(self, simplices: Ints, chosen: Flags) -> tuple[Ints, Ints]:
        """The simplices with the `chosen` ones cut in two, and the row that each has come from."""
        parents = np.repeat(np.arange(len(simplices)), 1 + chosen)
        whole, keys, children = simplices[chosen], self.longest(simplices[chosen]), simplices[parents]
        halves = [np.where(whole == end[:, None], self.on(keys)[:, None], whole) for end in np.divmod(keys, _KEY)]
        children[chosen[parents]] = np.stack(halves, axis=1).reshape(-1, simplices.shape[1])
        return children, parents

    def follow(self, faces: Ints) -> Ints:
        """Lines or triangles, cut as the cells have been."""
        while (chosen := self.on(self.longest(faces)) >= 0).any():
            faces = self.halved(faces, chosen)[0]
        return faces

    def interpolated(self, values: Floats) -> Floats:
        for ends in self.generations:
            values = np.concatenate([values, values[ends].mean(axis=1)])
        return values


def is_simplicial(mesh: Mesh | PolyhedralMesh) -> bool:
    return isinstance(mesh, Mesh) or bool((mesh.shapes == TETRAHEDRON).all())


def bisected(mesh: Simplicial, marked: Ints) -> tuple[Simplicial, Ints]:
    """The mesh with every edge of the `marked` cells halved, and as many others as keep it conforming.

    Also the parent of each cell. Children follow each other, with their names and arrays.
    """
    cells, parents, midpoints = mesh.cells[:, : mesh.dimension + 1], np.arange(mesh.cell_count), _Midpoints(mesh.points)
    midpoints.add(midpoints.edges(cells[marked]))
    while (chosen := midpoints.on(midpoints.edges(cells)).max(axis=1) >= 0).any():
        midpoints.add(midpoints.longest(cells[chosen]))
        cells, rows = midpoints.halved(cells, chosen)
        parents = parents[rows]
    named = {name: midpoints.follow(faces[:, : mesh.dimension]) for name, faces in mesh.named_faces.items()}
    if isinstance(mesh, Mesh):
        cut = replace(mesh, cells=cells, lines=named)
    else:
        surfaces = {name: padded(faces, 4) for name, faces in named.items()}
        cut = replace(mesh, cells=padded(cells, 8), shapes=mesh.shapes[parents], surfaces=surfaces)
    return replace(
        cut,
        points=midpoints.points,
        regions={name: np.flatnonzero(np.isin(parents, own)) for name, own in mesh.regions.items()},
        tags=None if mesh.tags is None else mesh.tags[parents],
        cell_arrays={name: values[parents] for name, values in mesh.cell_arrays.items()},
        point_arrays={name: midpoints.interpolated(values) for name, values in mesh.point_arrays.items()},
        file_points=None if mesh.file_points is None else midpoints.interpolated(mesh.file_points),
    ), parents
