"""Mesh a site from its horizons, as a stack of rows over a plan.

The rows follow the horizons, so cells can be very flat. The top and the bottom of a box are rows too: beyond its
sides they keep their place in the layer. Rows and columns are finest at the sides of boxes and at wells.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial import KDTree

from farfield.arrays import Floats, Ints
from farfield.errors import InputError
from farfield.inputs.limits import check_cells
from farfield.mesh.divisions import POSITIONS, Marks, divided_lines
from farfield.mesh.features import Features
from farfield.mesh.plans import Plan, Plans, refined_plan
from farfield.mesh.polyhedra import PolyhedralMesh
from farfield.mesh.rows import TOUCH, Crossing, divided, stacked, with_barrier_rows
from farfield.mesh.shapes import HEXAHEDRON, PRISM, collapsed

Surface = Callable[[Floats], Floats]
"""The elevation at (n, 2) points."""

_SNAP = 0.02  # of a box's height: its top or bottom is moved onto a horizon that is nearer


def solid_layers(
    plans: Plans, horizons: Sequence[Surface], names: Sequence[str],
    cells: int, features: Features, crossing: Crossing = "refuse", refinements: Sequence[Marks] | None = None,
) -> PolyhedralMesh:  # fmt: skip
    """About `cells` cells between the `horizons`, which are the bottom and then the tops of the layers.

    Each layer is a region, and its part of each side of the plan is the surface `LAYER_SIDE`.
    """
    check_cells(cells)
    width = plans.width

    def heights_on(plan: Plan) -> Floats:
        return stacked(np.array([horizon(plan.points) for horizon in horizons]), names, plan.points, crossing)

    height = float(np.ptp(heights_on(plans.at(width / 12)), axis=0).mean())
    if not height > 0:
        raise InputError("the layers have no thickness")
    count = (cells / (width / height) ** 0.5) ** (1 / 3) / (1.5 if features.boxes or features.wells else 1)
    spacing, barriers = width / (count * (width / height) ** 0.25), [names.index(name) for name in features.barriers]
    tries: list[tuple[float, Plan, Floats, Floats]] = []
    while len(tries) < 8 and not (tries and tries[-1][0] < 0.1):  # grading adds cells, so the spacing is adjusted
        heights = heights_on(plan := plans.at(spacing))
        rows = with_barrier_rows(
            _rows(plan.points, heights, features, height / count), heights, barriers, TOUCH * height
        )
        excess = (np.diff(rows, axis=0) > TOUCH * height).sum() / len(plan.points) * len(plan.polygons) / cells
        tries.append((abs(np.log(excess)), plan, heights, rows))
        count, spacing = count / excess**0.45, spacing * excess**0.45
    _, plan, heights, rows = min(tries, key=lambda attempt: attempt[0])
    if refinements is None:
        return _extruded(plan, heights, rows, names, TOUCH * height)
    plan, elevations, in_plan = refined_plan(plan, np.vstack([heights, rows]), refinements)
    rows, up = divided_lines(elevations[len(heights) :], refinements, 2)
    return _extruded(plan, elevations[: len(heights)], rows, names, TOUCH * height, (in_plan, up))


def _nearest(points: Floats, inside: Ints) -> Ints:
    """For each point, the nearest of those `inside`."""
    return np.asarray(inside[KDTree(points[inside]).query(points)[1]])


def _rows(points: Floats, heights: Floats, features: Features, spacing: float) -> Floats:
    """The elevations of all rows over the points of the plan."""
    bounds = zip(features.polygons, features.spans, strict=True)
    boxes = [*features.boxes, *([*np.min(p, axis=0), low, *np.max(p, axis=0), high] for p, (low, high) in bounds)]
    lines, thickness, slack = list(heights), np.diff(heights, axis=0), 1e-9 * np.ptp(points)
    marks = list(features.wells)
    for x0, y0, z0, x1, y1, z1 in boxes:
        inside = ((points >= (x0 - slack, y0 - slack)) & (points <= (x1 + slack, y1 + slack))).all(axis=1)
        for level in (z for z in (z0, z1) if np.isfinite(z) and inside.any()):
            nearest, near = _nearest(points, np.flatnonzero(inside)), _SNAP * np.minimum(thickness, z1 - z0)
            above = level - heights[:-1]
            places = np.where(
                above <= near, 0.0, np.where(above >= thickness - near, 1.0, above / (thickness + 1e-300))
            )
            cut = ((places > 0) & (places < 1))[:, inside].any(axis=1)
            lines += list((heights[:-1] + places[:, nearest] * thickness)[cut])
            marks += [((x0 + x1) / 2, (y0 + y1) / 2, level)] * bool(cut.any() or heights.min() < level < heights.max())
    levels = np.sort(lines, axis=0)
    return divided(
        levels, [(levels[:, ((points - (x, y)) ** 2).sum(axis=1).argmin()], z) for x, y, z in marks], spacing
    )


def _extruded(
    plan: Plan,
    heights: Floats,
    rows: Floats,
    names: Sequence[str],
    touch: float,
    positions: tuple[Floats, Floats] | None = None,
) -> PolyhedralMesh:
    """Nodes that coincide where a row thins out become one. Rectangles are halved there, to leave no odd shape.

    The `positions` are those of the plan's polygons, and of the rows.
    """
    check_cells(len(plan.polygons) * (len(rows) - 1))
    new = np.vstack([np.ones(len(plan.points), bool), np.diff(rows, axis=0) > touch])
    nodes = np.maximum.accumulate(np.where(new, np.cumsum(new).reshape(new.shape) - 1, 0))
    columns, polygons = np.nonzero(new)[1], plan.polygons
    thick = new[1:, polygons]
    cut = (thick.any(axis=2) & ~thick.all(axis=2)).any(axis=0) & (polygons[:, 2] != polygons[:, 3])
    polygons = np.repeat(polygons, 1 + cut, axis=0)
    polygons[np.repeat(cut, 1 + cut)] = plan.polygons[cut][:, [0, 1, 2, 2, 0, 2, 3, 3]].reshape(-1, 4)
    triangles = polygons[:, 2] == polygons[:, 3]
    cells = np.concatenate([nodes[:-1, polygons], nodes[1:, polygons]], axis=2)
    cells[:, triangles] = cells[:, triangles][:, :, [0, 1, 2, 4, 5, 6, 6, 6]]
    cells, shapes, solid = collapsed(cells.reshape(-1, 8), np.tile(np.where(triangles, PRISM, HEXAHEDRON), len(cells)))
    thickest = np.diff(rows, axis=0).argmax(axis=1)
    middles = (rows[:-1] + rows[1:])[np.arange(len(thickest)), thickest] / 2
    layer = np.repeat((middles > heights[1:-1, thickest]).sum(axis=0), len(polygons))[solid]
    used, cells = np.unique(cells[solid], return_inverse=True)
    mesh = PolyhedralMesh(np.column_stack([plan.points[columns], rows[new]])[used], cells.reshape(-1, 8), shapes[solid])
    on_rim = np.sort(columns[used][mesh.faces[mesh.boundary_faces]], axis=1)
    upright = (np.diff(on_rim, axis=1) > 0).sum(axis=1) == 1
    surfaces: dict[str, Ints] = {}
    for side, edges in plan.sides.items():
        on_side = upright & np.isin(on_rim[:, [0, -1]] @ [len(plan.points), 1], np.sort(edges) @ [len(plan.points), 1])
        parts = {f"{name}_{side}": on_side & (layer[mesh.boundary_cells] == k) for k, name in enumerate(names)}
        surfaces |= {
            name: mesh.faces[mesh.boundary_faces[on]] for name, on in {side: on_side, **parts}.items() if on.any()
        }
    arrays = {}
    if positions:
        row, polygon = np.divmod(np.arange(len(polygons) * (len(rows) - 1))[solid], len(polygons))
        arrays[POSITIONS] = np.column_stack([np.repeat(positions[0], 1 + cut, axis=0)[polygon], positions[1][row]])
    regions = {name: np.flatnonzero(layer == k) for k, name in enumerate(names)}
    return mesh.with_names(regions=regions, surfaces=surfaces, notes=plan.notes, cell_arrays=arrays)
