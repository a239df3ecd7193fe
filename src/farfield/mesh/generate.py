"""Meshes of rectangles and of blocks, and the uniform refinement of triangles."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.inputs.limits import check_cells
from farfield.mesh.divisions import POSITIONS, Marks, divided_lines, grid_positions
from farfield.mesh.mesh import Mesh
from farfield.mesh.polyhedra import PolyhedralMesh
from farfield.mesh.shapes import HEXAHEDRON


def rectangle(x: Sequence[float], y: Sequence[float], cells: int) -> Mesh:
    """About `cells` nearly equilateral triangles, in rows along the longer side; half ones end each row."""
    check_cells(cells)
    width, height = x[1] - x[0], y[1] - y[0]
    if height > width:
        turned = rectangle(y, x, cells)
        return Mesh(turned.points[:, ::-1], turned.cells[:, ::-1])
    side = np.sqrt(4 * width * height / (np.sqrt(3) * cells))
    rows = max(1, round(height / (side * np.sqrt(0.75))))
    count = max(1, round((cells / rows - 1) / 2))
    even = np.linspace(x[0], x[1], count + 1)
    odd = np.concatenate([even[:1], (even[:-1] + even[1:]) / 2, even[-1:]])
    levels = np.linspace(y[0], y[1], rows + 1)
    lines = [odd if row % 2 else even for row in range(rows + 1)]
    first = np.cumsum([0, *map(len, lines)])
    k = np.arange(2 * count + 1)
    on_even, on_odd, based_on_odd = k // 2, (k + 1) // 2, k % 2 == 0
    strips = []
    for row in range(rows):
        a, b = first[row + row % 2] + on_even, first[row + 1 - row % 2] + on_odd
        strip = np.column_stack([a, np.where(based_on_odd, b + 1, a + 1), b])
        strips.append(strip[:, ::-1] if row % 2 else strip)
    points = np.column_stack([np.concatenate(lines), np.repeat(levels, np.diff(first))])
    return Mesh(points, np.concatenate(strips))


def grid(
    x: Sequence[float], nx: Sequence[int], y: Sequence[float], ny: Sequence[int],
    refinements: Sequence[Marks] | None = None,
) -> Mesh:  # fmt: skip
    """`nx[i]` equal columns between the breaks `x[i]` and `x[i + 1]`, likewise rows; each box is cut in two."""
    check_cells(2 * sum(nx) * sum(ny))
    (xs, ys), arrays = _lines([x, y], [nx, ny], refinements)
    points, boxes = quadrilaterals(xs, ys)
    arrays = {name: np.repeat(values, 2, axis=0) for name, values in arrays.items()}
    return Mesh(points, boxes[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3), cell_arrays=arrays)


def solid_grid(
    breaks: Sequence[Sequence[float]], counts: Sequence[Sequence[int]], refinements: Sequence[Marks] | None = None
) -> PolyhedralMesh:
    """Hexahedra, for the breaks and counts along x, y and z. They are numbered along x first, and along z last."""
    check_cells(math.prod(map(sum, counts)))
    (xs, ys, zs), arrays = _lines(breaks, counts, refinements)
    plan, boxes = quadrilaterals(xs, ys)
    cells = np.arange(len(zs) - 1)[:, None, None] * len(plan) + np.hstack([boxes, boxes + len(plan)])
    points = np.column_stack([np.tile(plan, (len(zs), 1)), np.repeat(zs, len(plan))])
    return PolyhedralMesh(points, cells.reshape(-1, 8), np.full(cells.size // 8, HEXAHEDRON), cell_arrays=arrays)


def _lines(
    breaks: Sequence[Sequence[float]], counts: Sequence[Sequence[int]], refinements: Sequence[Marks] | None
) -> tuple[Sequence[Floats], dict[str, Floats]]:
    """Those of a grid along each axis; and if it can be refined, the positions of its boxes."""
    lines = list(map(_divide, breaks, counts))
    if refinements is None:
        return lines, {}
    divided, positions = zip(*(divided_lines(own, refinements, axis) for axis, own in enumerate(lines)), strict=True)
    check_cells(math.prod(map(len, positions)))
    return divided, {POSITIONS: grid_positions(*positions)}


def quadrilaterals(xs: Floats, ys: Floats) -> tuple[Floats, Ints]:
    """The points and the anticlockwise boxes of a grid."""
    corner = (np.arange(len(ys) - 1)[:, None] * len(xs) + np.arange(len(xs) - 1)).reshape(-1, 1)
    points = np.column_stack([np.tile(xs, len(ys)), np.repeat(ys, len(xs))])
    return points, corner + np.array([0, 1, len(xs) + 1, len(xs)])


def _divide(breaks: Sequence[float], counts: Sequence[int]) -> Floats:
    parts = [np.linspace(a, b, n, endpoint=False) for (a, b), n in zip(pairwise(breaks), counts, strict=True)]
    return np.append(np.concatenate(parts), breaks[-1])


def refine(mesh: Mesh) -> Mesh:
    """Cut every cell in four. Cell `k` becomes cells `4k` to `4k + 3`, with its names and arrays."""
    check_cells(4 * mesh.cell_count)

    def with_midpoints(values: Floats) -> Floats:
        return np.concatenate([values, (values[mesh.faces[:, 0]] + values[mesh.faces[:, 1]]) / 2])

    def halves(pairs: Ints) -> Ints:
        faces = mesh.faces_between(pairs)
        pairs, middle = pairs[faces >= 0], faces[faces >= 0] + len(mesh.points)
        return np.column_stack([pairs[:, 0], middle, middle, pairs[:, 1]]).reshape(-1, 2)

    six = np.column_stack([mesh.cells, mesh.cell_faces + len(mesh.points)])
    return replace(
        mesh,
        points=with_midpoints(mesh.points),
        cells=six[:, [0, 5, 4, 1, 3, 5, 2, 4, 3, 3, 4, 5]].reshape(-1, 3),
        regions={name: (4 * cells[:, None] + np.arange(4)).ravel() for name, cells in mesh.regions.items()},
        lines={name: halves(pairs) for name, pairs in mesh.lines.items()},
        tags=None if mesh.tags is None else np.repeat(mesh.tags, 4),
        cell_arrays={name: np.repeat(values, 4, axis=0) for name, values in mesh.cell_arrays.items()},
        point_arrays={name: with_midpoints(values) for name, values in mesh.point_arrays.items()},
        file_points=None if mesh.file_points is None else with_midpoints(mesh.file_points),
    )
