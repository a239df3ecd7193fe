"""The plans over which a site's rows are stacked."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np
from scipy.spatial import KDTree

from farfield.arrays import Floats, Ints
from farfield.mesh.bisection import bisected
from farfield.mesh.conform import conformed
from farfield.mesh.divisions import Marks, divided_lines, grid_positions
from farfield.mesh.features import Features
from farfield.mesh.generate import quadrilaterals
from farfield.mesh.mesh import Mesh
from farfield.mesh.outline import mesh_outline, outline_area
from farfield.mesh.rows import FINEST, distinct, graded_between
from farfield.mesh.search import in_box, side_faces


class Plan(NamedTuple):
    """(n, 2) `points`, (m, 4) anticlockwise `polygons`, and the (k, 2) edges of each named side."""

    points: Floats
    polygons: Ints
    sides: Mapping[str, Ints]
    notes: tuple[str, ...] = ()


class Plans(Protocol):
    """Plans of one outline. Its `width` is the root of its area."""

    width: float

    def at(self, spacing: float) -> Plan:
        """The plan whose coarsest cells have this size."""


class RectangularPlans:
    """Rectangles; or triangles, if there are polygons to follow."""

    def __init__(self, x: Sequence[float], y: Sequence[float], features: Features) -> None:
        self._spans, self._features, self.width = (x, y), features, ((x[1] - x[0]) * (y[1] - y[0])) ** 0.5

    def at(self, spacing: float) -> Plan:
        lines, (boxes, wells, shapes, *_) = [], self._features
        for axis, (low, high) in enumerate(self._spans):
            sides = [box[k] for box in boxes for k in (axis, axis + 3) if low < box[k] < high]
            ends = [end(point[axis] for point in shape) for shape in shapes for end in (min, max)]
            foci = np.array([*sides, *ends, *(well[axis] for well in wells)])
            lines.append(graded_between(distinct(np.array([low, high, *sides])), spacing, foci))
        points, polygons = quadrilaterals(*lines)
        halves = Mesh(points, polygons[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3))
        if shapes:
            parts = [np.zeros(halves.cell_count), *(in_box(halves, halves.centroids, _footprint(b)) for b in boxes)]
            halves = conformed(halves, np.column_stack(parts), shapes)
            points, polygons = halves.points, halves.cells[:, [0, 1, 2, 2]]
        return Plan(points, polygons, _sides(halves))


def _sides(rectangle: Mesh) -> dict[str, Ints]:
    names = {"left": "left", "right": "right", "front": "bottom", "back": "top"}
    return {name: rectangle.faces[side_faces(rectangle, side)] for name, side in names.items()}


class OutlinedPlans:
    """Gmsh's triangles in a GeoJSON outline whose unit is `scale` metres, made to follow the boxes and polygons."""

    def __init__(self, path: Path, scale: float, features: Features) -> None:
        self._path, self._scale, self._features, self.width = path, scale, features, outline_area(path) ** 0.5 * scale

    def at(self, spacing: float) -> Plan:
        boxes, wells, polygons, *_ = self._features
        shapes = [*([(x0, y0), (x1, y0), (x1, y1), (x0, y1)] for x0, y0, x1, y1 in map(_footprint, boxes)), *polygons]
        spots = np.array([*(well[:2] for well in wells), *(corner for shape in shapes for corner in shape)])
        mesh = mesh_outline(self._path, 1.5 * spacing, spots, 3 * FINEST * spacing, self._scale)
        plan = conformed(mesh, np.zeros((mesh.cell_count, 1), int), shapes)
        nearest = KDTree(mesh.midpoints[mesh.boundary_faces]).query(plan.midpoints[plan.boundary_faces])[1]
        old, edges = mesh.boundary_faces[nearest], plan.faces[plan.boundary_faces]
        sides = {name: edges[np.isin(old, mesh.faces_between(pairs))] for name, pairs in mesh.lines.items()}
        return Plan(plan.points, plan.cells[:, [0, 1, 2, 2]], sides, mesh.notes)


def _footprint(box: Sequence[float]) -> list[float]:
    return [box[0], box[1], box[3], box[4]]


def refined_plan(plan: Plan, elevations: Floats, refinements: Sequence[Marks]) -> tuple[Plan, Floats, Floats]:
    """The plan, the (lines, points) `elevations` over it, and each polygon's positions along x and y.

    Triangles are bisected one by one, and have one position for both axes.
    """
    if (plan.polygons[:, 2] != plan.polygons[:, 3]).all():
        values = np.vstack([plan.points.T, elevations]).T.reshape(
            -1, len(np.unique(plan.points[:, 0])), len(elevations) + 2
        )
        values, along_x = divided_lines(values.swapaxes(0, 1), refinements, 0)
        values, along_y = divided_lines(values.swapaxes(0, 1), refinements, 1)
        points, polygons = quadrilaterals(values[0, :, 0], values[:, 0, 1])
        sides = _sides(Mesh(points, polygons[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)))
        return Plan(points, polygons, sides), values.reshape(len(points), -1).T[2:], grid_positions(along_x, along_y)
    mesh = Mesh(plan.points, plan.polygons[:, :3], lines=plan.sides, point_arrays={"elevations": elevations.T})
    positions = np.arange(mesh.cell_count) + 0.5
    for marks in refinements:
        mesh, parents = bisected(mesh, np.flatnonzero(np.isin(positions, np.append(marks[0], marks[1]))))
        first = positions[parents].astype(int)
        positions = first + (np.arange(len(first)) - np.searchsorted(first, first) + 0.5) / np.bincount(first)[first]
    refined = Plan(mesh.points, mesh.cells[:, [0, 1, 2, 2]], mesh.lines, plan.notes)
    return refined, mesh.point_arrays["elevations"].T, np.column_stack([positions, positions])
