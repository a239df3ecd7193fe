"""Mesh a section from its horizons.

The mesh is made of columns and of rows that follow the horizons, so its cells can be very flat without having
wide angles. The top and bottom of a box are horizons too: beyond its ends they keep their place in the layer.
Columns and rows are finest at the edges of boxes and at wells, and grow steadily away from them.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import combinations

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.errors import InputError
from farfield.inputs.limits import check_cells
from farfield.mesh.conform import conformed
from farfield.mesh.divisions import POSITIONS, Marks, divided_lines
from farfield.mesh.mesh import Mesh
from farfield.mesh.rows import TOUCH, Crossing, distinct, divided, graded_between, stacked, with_barrier_rows
from farfield.mesh.search import in_box

Horizon = Callable[[Floats], Floats]


def layers(
    x: Sequence[float],
    bottom: Horizon,
    tops: Mapping[str, Horizon],
    cells: int,
    kinks: Sequence[float] = (),
    boxes: Sequence[Sequence[float]] = (),
    wells: Sequence[Sequence[float]] = (),
    polygons: Sequence[Sequence[Sequence[float]]] = (),
    barriers: Sequence[str] = (),
    crossing: Crossing = "refuse",
    refinements: Sequence[Marks] | None = None,
) -> Mesh:
    """About `cells` triangles between `bottom` and the `tops` of the layers, lowest first.

    Each layer is a region, and its ends are the lines `NAME_left` and `NAME_right`. A layer may thin out to
    nothing. There is a column at each of `kinks`, and the mesh conforms to `boxes` (x0, y0, x1, y1) and to `polygons`.
    Thin `barriers` get more rows, on top of the `cells`, and so do the `refinements`.
    """
    check_cells(cells)

    def heights_at(columns: Floats) -> Floats:
        heights = np.array([horizon(columns) for horizon in (bottom, *tops.values())])
        return stacked(heights, list(tops), columns[:, None], crossing)

    survey = np.unique([*np.linspace(x[0], x[1], 201), *(k for k in kinks if x[0] < k < x[1])])
    height = float(np.mean(np.ptp(heights_at(survey), axis=0)))
    if not height > 0:
        raise InputError("the layers have no thickness")
    sides = [side for box in boxes for side in (box[0], box[2]) if x[0] < side < x[1]]
    breaks = distinct(np.array([x[0], x[1], *sides, *(k for k in kinks if x[0] < k < x[1])]))
    focus_x = np.array([*sides, *(well[0] for well in wells)])
    rows = np.sqrt(cells / 2 / ((x[1] - x[0]) / height) ** 0.25)
    spacing = (x[1] - x[0]) * rows / (cells / 2)
    marks, tries = [*(((x0 + x1) / 2, y) for x0, y0, x1, y1 in boxes for y in (y0, y1)), *wells], []
    for _ in range(8):  # grading adds cells, so the spacing is adjusted until the count is near
        columns = graded_between(breaks, spacing, focus_x)
        columns, levels = _levels(heights_at(columns), boxes, columns, TOUCH * height)
        ys = divided(
            levels, [(np.array([np.interp(at, columns, line) for line in levels]), y) for at, y in marks], height / rows
        )
        sides_open = np.diff(ys, axis=0) > TOUCH * height  # each has a cell on either side
        stretch = np.sqrt((sides_open[:, 1:].sum() + sides_open[:, :-1].sum()) / cells)
        tries.append((abs(np.log(stretch)), columns, ys))
        rows, spacing = rows / stretch**0.7, spacing * stretch**0.7
    _, columns, ys = min(tries, key=lambda attempt: attempt[0])
    heights = heights_at(columns)
    ys = with_barrier_rows(ys, heights, [k for k, name in enumerate(tops) if name in barriers], TOUCH * height)
    if refinements is not None:
        lines_up, along = divided_lines(np.vstack([columns, heights, ys]).T, refinements, 0)
        columns, heights = lines_up[:, 0], lines_up.T[1 : len(heights) + 1]
        ys, up = divided_lines(lines_up.T[len(heights) + 1 :], refinements, 1)
    check_cells(2 * ys.size)
    mesh = _triangulate(columns, ys, TOUCH * height)
    if polygons:
        parts = [_layer_numbers(mesh, columns, heights), *(in_box(mesh, mesh.centroids, box) for box in boxes)]
        mesh = conformed(mesh, np.column_stack(parts), polygons)
    layer = _layer_numbers(mesh, columns, heights)
    lines: dict[str, Ints] = {}
    for side, edge in (("left", x[0]), ("right", x[1])):
        on_side = (mesh.points[mesh.faces[mesh.boundary_faces], 0] == edge).all(axis=1)
        for k, name in enumerate(tops):
            faces = mesh.boundary_faces[on_side & (layer[mesh.boundary_cells] == k)]
            lines |= {f"{name}_{side}": mesh.faces[faces]} if len(faces) else {}
    regions = {name: np.flatnonzero(layer == k) for k, name in enumerate(tops)}
    arrays = {} if refinements is None else {POSITIONS: _positions(mesh.centroids, columns, ys, along, up)}
    return Mesh(mesh.points, mesh.cells, regions, lines, cell_arrays=arrays, vertical=True)


def _positions(points: Floats, columns: Floats, ys: Floats, along: Floats, up: Floats) -> Floats:
    """Those of the column and of the row that each point lies in."""
    rows = np.zeros(len(points), int)
    for line in ys[1:-1]:
        rows += points[:, 1] > np.interp(points[:, 0], columns, line)
    return np.column_stack([along[np.searchsorted(columns, points[:, 0]) - 1], up[rows]])


def _layer_numbers(mesh: Mesh, columns: Floats, heights: Floats) -> Ints:
    at_cells = np.array([np.interp(mesh.centroids[:, 0], columns, line) for line in heights[1:-1]])
    return np.asarray((mesh.centroids[:, 1] > at_cells.reshape(-1, mesh.cell_count)).sum(axis=0))


def _levels(heights: Floats, boxes: Sequence[Sequence[float]], columns: Floats, touch: float) -> tuple[Floats, Floats]:
    """The columns, with one more wherever two lines cross, and the sorted elevations of all lines on them."""
    lines = list(heights)
    for x0, y0, x1, y1 in boxes:
        inside = np.flatnonzero((columns >= x0 - touch) & (columns <= x1 + touch))
        for level in (y0, y1) if len(inside) > 1 else ():
            line = np.full(len(columns), float(level))
            for end, beyond in ((inside[0], columns < columns[inside[0]]), (inside[-1], columns > columns[inside[-1]])):
                place = np.interp(level, heights[:, end], np.arange(len(heights)))
                layer = min(int(place), len(heights) - 2)
                line[beyond] = (heights[layer] + (place - layer) * (heights[layer + 1] - heights[layer]))[beyond]
            lines.append(line)
    crossings = []
    for first, second in combinations(lines, 2):
        gap = np.where(np.abs(first - second) > touch, first - second, 0)
        at = np.flatnonzero(gap[:-1] * gap[1:] < 0)
        crossings += (columns[at] + np.diff(columns)[at] * gap[at] / (gap[at] - gap[at + 1])).tolist()
    wider = distinct(np.append(columns, crossings))
    levels = np.array([np.interp(wider, columns, line) for line in lines])
    return wider, np.sort(np.clip(levels, levels[0], levels[len(heights) - 1]), axis=0)


def _triangulate(columns: Floats, ys: Floats, touch: float) -> Mesh:
    """Cut each box along its shorter diagonal. Nodes that coincide where a band thins out become one."""
    new = np.vstack([np.ones(len(columns), bool), np.diff(ys, axis=0) > touch / 100]).T
    nodes = (np.cumsum(new) - 1).reshape(new.shape)
    points = np.column_stack([np.broadcast_to(columns[:, None], new.shape)[new], ys.T[new]])
    a, b, c, d = (nodes[:-1, :-1].ravel(), nodes[1:, :-1].ravel(), nodes[1:, 1:].ravel(), nodes[:-1, 1:].ravel())
    rising = np.abs(points[c, 1] - points[a, 1]) <= np.abs(points[d, 1] - points[b, 1]) + touch
    cells = np.where(rising[:, None], np.column_stack([a, b, c, a, c, d]), np.column_stack([a, b, d, b, c, d]))
    cells = cells.reshape(-1, 3)
    used, cells = np.unique(cells[(cells != np.roll(cells, 1, axis=1)).all(axis=1)], return_inverse=True)
    return Mesh(points[used], cells.reshape(-1, 3))
