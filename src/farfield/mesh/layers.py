"""Mesh a section from its horizons.

The mesh is made of columns and of rows that follow the horizons, so its cells can be very flat without having
wide angles. The top and bottom of a box are horizons too: beyond its ends they keep their place in the layer.
Columns and rows are finest at the edges of boxes and at wells, and grow steadily away from them.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.errors import InputError
from farfield.limits import check_cells
from farfield.mesh.conform import conformed
from farfield.mesh.mesh import Mesh
from farfield.mesh.search import in_box

Horizon = Callable[[Floats], Floats]


class Features(NamedTuple):
    """What a mesher follows or refines at. `barriers` names layers."""

    boxes: Sequence[Sequence[float]] = ()
    wells: Sequence[Sequence[float]] = ()
    polygons: Sequence[Sequence[Sequence[float]]] = ()
    barriers: Sequence[str] = ()


_FEW_ROWS, _BARRIER_ROWS = 10, 18  # a barrier with fewer than the first gets about the second
_FINEST = 0.12  # of the coarsest spacing
_GRADING = 4.0  # the distance, in coarsest spacings, over which the finest grows to it
_TOUCH = 1e-7  # of the height: lines this close are one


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
) -> Mesh:
    """About `cells` triangles between `bottom` and the `tops` of the layers, lowest first.

    Each layer is a region, and its ends are the lines `NAME_left` and `NAME_right`. A layer may thin out to
    nothing. There is a column at each of `kinks`, and the mesh conforms to `boxes` (x0, y0, x1, y1) and to `polygons`.
    Thin `barriers` get more rows, on top of the `cells`.
    """
    check_cells(cells)
    horizons = [bottom, *tops.values()]
    survey = np.unique([*np.linspace(x[0], x[1], 201), *(k for k in kinks if x[0] < k < x[1])])
    height = float(np.mean(np.ptp(_stacked(horizons, list(tops), survey), axis=0)))
    if not height > 0:
        raise InputError("the layers have no thickness")
    sides = [side for box in boxes for side in (box[0], box[2]) if x[0] < side < x[1]]
    breaks = _distinct(np.array([x[0], x[1], *sides, *(k for k in kinks if x[0] < k < x[1])]))
    focus_x = np.array([*sides, *(well[0] for well in wells)])
    rows = np.sqrt(cells / 2 / ((x[1] - x[0]) / height) ** 0.25)
    spacing = (x[1] - x[0]) * rows / (cells / 2)
    tries = []
    for _ in range(8):  # grading adds cells, so the spacing is adjusted until the count is near
        columns = np.concatenate([[x[0]], *(_graded(a, b, spacing, focus_x, 1)[1:] for a, b in pairwise(breaks))])
        columns, levels = _levels(horizons, list(tops), boxes, columns, _TOUCH * height)
        ys = _rows(columns, levels, boxes, wells, height / rows)
        sides_open = (
            np.diff(ys, axis=0) > _TOUCH * height
        )  # each has a cell on either side; none where a layer has ended
        stretch = np.sqrt((sides_open[:, 1:].sum() + sides_open[:, :-1].sum()) / cells)
        tries.append((abs(np.log(stretch)), columns, ys))
        rows, spacing = rows / stretch**0.7, spacing * stretch**0.7
    _, columns, ys = min(tries, key=lambda attempt: attempt[0])
    heights = _stacked(horizons, list(tops), columns)
    for layer_number in (k for k, name in enumerate(tops) if name in barriers):
        base, top = heights[layer_number : layer_number + 2]
        # Little need cross a cover or a base, so it gets them only if it is thinner than two of the other rows.
        if 0 < layer_number < len(tops) - 1 or (top - base).max() < 2 * np.diff(ys, axis=0).max():
            ys = _with_barrier_rows(ys, base, top, _TOUCH * height)
    check_cells(2 * ys.size)
    mesh = _triangulate(columns, ys, _TOUCH * height)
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
    return Mesh(mesh.points, mesh.cells, regions, lines, vertical=True)


def _layer_numbers(mesh: Mesh, columns: Floats, heights: Floats) -> Ints:
    at_cells = np.array([np.interp(mesh.centroids[:, 0], columns, line) for line in heights[1:-1]])
    return np.asarray((mesh.centroids[:, 1] > at_cells.reshape(-1, mesh.cell_count)).sum(axis=0))


def _with_barrier_rows(ys: Floats, base: Floats, top: Floats, touch: float) -> Floats:
    """The (rows + 1, columns) elevations, with each row of a layer divided if it has few."""
    column = (top - base).argmax()
    inside = (ys[:-1, column] > base[column] - touch) & (ys[1:, column] < top[column] + touch)
    inside &= np.diff(ys[:, column]) > touch
    if not 0 < inside.sum() < _FEW_ROWS:
        return ys
    counts = np.where(inside, round(_BARRIER_ROWS / inside.sum()), 1)
    rows = [
        np.linspace(low, high, count, endpoint=False) for (low, high), count in zip(pairwise(ys), counts, strict=True)
    ]
    return np.vstack([*rows, ys[-1]])


def _stacked(horizons: Sequence[Horizon], names: Sequence[str], x: Floats) -> Floats:
    """(horizons, x) elevations, checked not to cross."""
    heights = np.array([horizon(x) for horizon in horizons])
    thickness = np.diff(heights, axis=0)
    layer, column = np.unravel_index(thickness.argmin(), thickness.shape)
    if thickness[layer, column] < -_TOUCH * np.ptp(heights):
        depth = -thickness[layer, column]
        raise InputError(
            f"the top of {names[int(layer)]} is {depth:.4g} m under its base at x = {x[column]:.6g}; "
            "list the layers from the lowest up, and let a layer that ends have its top on its base"
        )
    return np.maximum.accumulate(heights)


def _distinct(values: Floats) -> Floats:
    values = np.unique(values)
    keep = np.append(True, np.diff(values) > 1e-9 * np.ptp(values))
    return np.append(values[keep][:-1], values[-1])


def _graded(start: float, end: float, spacing: float, foci: Floats, least: int) -> Floats:
    """Points from `start` to `end`, at most about `spacing` apart and closer near the `foci`."""
    fine = start + (end - start) * (1 - np.cos(np.linspace(0, np.pi, 401))) / 2
    middles = (fine[1:] + fine[:-1]) / 2
    distance = np.abs(middles[:, None] - foci).min(axis=1, initial=np.inf)
    sizes = np.minimum(spacing, _FINEST * spacing + distance / _GRADING)
    progress = np.append(0, np.cumsum(np.diff(fine) / sizes))
    points: Floats = np.interp(np.linspace(0, progress[-1], max(least, round(progress[-1])) + 1), progress, fine)
    points[[0, -1]] = start, end
    return points


def _levels(
    horizons: Sequence[Horizon], names: Sequence[str], boxes: Sequence[Sequence[float]], columns: Floats, touch: float
) -> tuple[Floats, Floats]:
    """The columns, with one more wherever two lines cross, and the sorted elevations of all lines on them."""
    heights = _stacked(horizons, names, columns)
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
    wider = _distinct(np.append(columns, crossings))
    levels = np.array([np.interp(wider, columns, line) for line in lines])
    return wider, np.sort(np.clip(levels, levels[0], levels[len(heights) - 1]), axis=0)


def _rows(
    columns: Floats, levels: Floats, boxes: Sequence[Sequence[float]], wells: Sequence[Sequence[float]], spacing: float
) -> Floats:
    """(rows + 1, columns) elevations: each band between two levels is divided alike in every column."""
    marks = [*(((x0 + x1) / 2, y) for x0, y0, x1, y1 in boxes for y in (y0, y1)), *wells]
    rows = [levels[0]]
    for low, high in pairwise(levels):
        widest = (high - low).max()
        if widest <= 1e-5 * spacing:
            rows[-1] = high if len(rows) > 1 else low
            continue
        foci = []
        for x, y in marks:
            base, top = np.interp(x, columns, low), np.interp(x, columns, high)
            within = np.clip(y, base, top)
            foci.append(y - within + (within - base) / max(top - base, 1e-300) * widest)
        fractions = _graded(0.0, widest, spacing, np.array(foci), 3 if widest > _FINEST * spacing else 2) / widest
        rows += [low + fraction * (high - low) for fraction in fractions[1:-1]] + [high]
    return np.array(rows)


def _triangulate(columns: Floats, ys: Floats, touch: float) -> Mesh:
    """Cut each box along its shorter diagonal. Nodes that coincide where a band thins out become one."""
    distinct = np.vstack([np.ones(len(columns), bool), np.diff(ys, axis=0) > touch / 100]).T
    nodes = (np.cumsum(distinct) - 1).reshape(distinct.shape)
    points = np.column_stack([np.broadcast_to(columns[:, None], distinct.shape)[distinct], ys.T[distinct]])
    a, b, c, d = (nodes[:-1, :-1].ravel(), nodes[1:, :-1].ravel(), nodes[1:, 1:].ravel(), nodes[:-1, 1:].ravel())
    rising = np.abs(points[c, 1] - points[a, 1]) <= np.abs(points[d, 1] - points[b, 1]) + touch
    cells = np.where(rising[:, None], np.column_stack([a, b, c, a, c, d]), np.column_stack([a, b, d, b, c, d]))
    cells = cells.reshape(-1, 3)
    used, cells = np.unique(cells[(cells != np.roll(cells, 1, axis=1)).all(axis=1)], return_inverse=True)
    return Mesh(points[used], cells.reshape(-1, 3))
