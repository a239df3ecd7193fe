"""The uniform refinement of a mesh in space."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

from farfield.arrays import Floats, Ints, ranges
from farfield.errors import InputError
from farfield.inputs.limits import check_cells
from farfield.mesh.control_volumes import coordinates
from farfield.mesh.polyhedra import PolyhedralMesh, vertex_sets
from farfield.mesh.shapes import PRISM, PYRAMID, TETRAHEDRON, padded

COARSE_CELL = "_coarse_cell"  # the cell array that tells which cell of the first mesh each has come from

Child = list[frozenset[int]]
"""For each of its corners, the corners of the parent that it is the mean of."""


def _spelt(text: str) -> list[Child]:
    return [[frozenset(map(int, corner)) for corner in child.split()] for child in text.split(",")]


_TRIANGLE = _spelt("0 01 02, 01 1 12, 02 12 2, 01 12 02")
_QUADRILATERAL = _spelt("0 01 0123 03, 01 1 12 0123, 0123 12 2 23, 03 0123 23 3")


@cache
def _children(shape: int) -> list[Child]:
    """A tetrahedron's inner four lie around the line from the middle of its edge 02 to that of 13."""
    if shape == TETRAHEDRON:
        outer = "0 01 02 03, 01 1 12 13, 02 12 2 23, 03 13 23 3"
        return _spelt(outer + ", 02 13 01 12, 02 13 12 23, 02 13 23 03, 02 13 03 01")
    if shape == PYRAMID:
        bases = [[*base, frozenset([k, 4])] for k, base in enumerate(_QUADRILATERAL)]
        between = "01 04 14 0123, 12 14 24 0123, 23 24 34 0123, 03 34 04 0123"
        return [*bases, *_spelt("04 14 24 34 4, 04 34 24 14 0123, " + between)]
    count = shape // 2
    return [
        [frozenset(k + count * end for k in corner for end in {half, level}) for level in (0, 1) for corner in base]
        for half, base in product((0, 1), _TRIANGLE if shape == PRISM else _QUADRILATERAL)
    ]


def _with_shortest_diagonal(points: Floats, tetrahedra: Ints) -> Ints:
    """With their corners so turned that the children keep their quality."""
    turned = tetrahedra[:, [[0, 1, 2, 3], [0, 2, 3, 1], [0, 3, 1, 2]]]
    lengths = np.linalg.norm(np.einsum("k,ctkx->ctx", [1, -1, 1, -1], points[turned]), axis=2)
    return np.asarray(turned[np.arange(len(turned)), lengths.argmin(axis=1)])


def refine_polyhedra(mesh: PolyhedralMesh) -> PolyhedralMesh:
    """Cut every cell in eight, and a pyramid in ten. The children follow each other, with their names and arrays."""
    counts = np.where(mesh.shapes == PYRAMID, 10, 8)
    check_cells(counts.sum())
    if (irregular := (vertex_sets(mesh.cells) >= 0).sum(axis=1) < mesh.shapes).any():
        where = coordinates(mesh.centroids[irregular.argmax()])
        raise InputError(f"the cell at {where} has a collapsed edge and cannot be refined; give a finer mesh instead")
    # A new vertex is known by the sum of a random number for each of the old ones that it is the mean of.
    keys = np.random.default_rng(0).integers(0, 2**60, len(mesh.points))
    first, parents = np.cumsum(counts) - counts, np.repeat(np.arange(mesh.cell_count), counts)
    cells, shapes, means = np.empty((len(parents), 8), np.int64), np.empty(len(parents), int), list[Ints]()
    for shape in np.unique(mesh.shapes).tolist():
        these = np.flatnonzero(mesh.shapes == shape)
        corners = _with_shortest_diagonal(mesh.points, mesh.cells[these]) if shape == TETRAHEDRON else mesh.cells[these]
        for k, child in enumerate(_children(shape)):
            cells[first[these] + k], shapes[first[these] + k] = _keys_of(child, corners, keys, 8), len(child)
        means += [corners[:, sorted(corner)] for corner in {corner for child in _children(shape) for corner in child}]
    known, met, cells = np.unique(cells, return_index=True, return_inverse=True)
    number = np.argsort(np.argsort(met))
    places = [number[np.searchsorted(known, keys[rows].sum(axis=1))] for rows in means]

    def interpolated(values: Floats) -> Floats:
        found = np.empty((len(known), *values.shape[1:]))
        for rows, at in zip(means, places, strict=True):
            found[at] = values[np.sort(rows, axis=1)].mean(axis=1)
        return found

    def quarters(faces: Ints) -> Ints:
        triangles = faces[:, 2] == faces[:, 3]
        parts = [_keys_of(child, faces[triangles], keys, 4) for child in _TRIANGLE]
        parts += [_keys_of(child, faces[~triangles], keys, 4) for child in _QUADRILATERAL]
        return np.asarray(number[np.searchsorted(known, np.concatenate(parts))])

    arrays = {COARSE_CELL: np.arange(mesh.cell_count, dtype=float), **mesh.cell_arrays}
    return replace(
        mesh,
        points=interpolated(mesh.points),
        cells=number[cells].reshape(-1, 8),
        shapes=shapes,
        regions={name: ranges(first[members], counts[members]) for name, members in mesh.regions.items()},
        surfaces={name: quarters(faces) for name, faces in mesh.surfaces.items()},
        tags=None if mesh.tags is None else mesh.tags[parents],
        cell_arrays={name: values[parents] for name, values in arrays.items()},
        point_arrays={name: interpolated(values) for name, values in mesh.point_arrays.items()},
        file_points=None if mesh.file_points is None else interpolated(mesh.file_points),
    )


def _keys_of(child: Child, parents: Ints, keys: Ints, width: int) -> Ints:
    return padded(np.column_stack([keys[parents[:, list(corner)]].sum(axis=1) for corner in child]), width)
