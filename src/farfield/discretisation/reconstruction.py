"""Values on the faces and at points of triangles, from least-squares gradients.

A gradient is fitted only to cells of the same zone, because a solution has a kink where materials meet.
Distances are measured in the cell's own metric, in which it is equilateral, so stretching does no harm.
"""

import numpy as np

from farfield import thresholds
from farfield.arrays import Floats, Ints
from farfield.discretisation.stencil import Stencil
from farfield.kernels.compiled import kernel
from farfield.kernels.unchecked import get, put
from farfield.mesh.mesh import Mesh


def cell_metrics(mesh: Mesh, cells: Ints | slice = slice(None)) -> Floats:
    """(cells, 2, 2) maps that make each cell an equilateral triangle with unit sides."""
    normals = mesh.cell_normals[cells] / (2 * mesh.areas[cells, None, None])
    return np.stack([normals[:, 1] + normals[:, 2] / 2, np.sqrt(0.75) * normals[:, 2]], axis=1)


class FaceValues:
    """The value at the `points` on the faces, from the gradient upstream.

    A cell fits its gradient to its three neighbours, or to all of the face's stencil if one is missing or of
    another zone. A face between two zones takes the cell's own value.
    """

    def __init__(self, mesh: Mesh, stencil: Stencil, zones: Floats, points: Floats) -> None:
        self.stencil, weights = stencil, np.zeros((2, len(stencil.cells)))  # as each side sees the face
        fitted = np.empty((np.diff(stencil.start).max(), 3))
        geometry = mesh.face_cells, mesh.neighbours, mesh.centroids, points, cell_metrics(mesh)
        _fit(stencil.start, stencil.cells, *geometry, zones, thresholds.FLATTEST_FIT, fitted, weights)
        kept = np.flatnonzero(weights != 0)
        self._start = np.searchsorted(kept, [stencil.start, stencil.start + np.int64(len(stencil.cells))]).astype(
            np.int32
        )
        self._places, self._weights = (kept % len(stencil.cells)).astype(np.int32), weights.take(kept)

    def add_advection(self, advective_flux: Floats, weights: Floats) -> None:
        """Add to the stencil's `weights` the advective flux times the face value."""
        _advect(self._start, self._places, self._weights, advective_flux, weights)


def point_weights(mesh: Mesh, zones: Floats, cell: int, point: Floats) -> tuple[Ints, Floats]:
    """The cells, and their weights, that give the value at a `point` of `cell`; `cell` comes first."""
    around = np.flatnonzero(np.isin(mesh.cells, mesh.cells[cell]).any(axis=1))
    around = around[(around != cell) & (np.abs(zones[around] - zones[cell]) < 1)]
    metric = cell_metrics(mesh, np.array([cell]))[0]
    offsets = (mesh.centroids[around] - mesh.centroids[cell]) @ metric.T
    closeness = 1 / (offsets**2).sum(axis=1)
    fit = np.linalg.pinv(offsets * closeness[:, None], rcond=0.05) * closeness
    weights = (metric @ (point - mesh.centroids[cell])) @ fit
    return np.append(cell, around), np.append(1 - weights.sum(), weights)


@kernel
def _advect(start: Ints, places: Ints, values: Floats, advective_flux: Floats, weights: Floats) -> None:
    for face in range(len(advective_flux)):
        flux = get(advective_flux, face)
        own = face + start.shape[1] * (flux < 0)
        for k in range(get(start, own), get(start, own + 1)):
            put(weights, get(places, k), get(weights, get(places, k)) + flux * get(values, k))


@kernel
def _fit(
    start: Ints, cells: Ints, face_cells: Ints, neighbours: Ints, centroids: Floats, midpoints: Floats,
    metrics: Floats, zones: Floats, flattest: float, fitted: Floats, weights: Floats,
) -> None:  # fmt: skip
    """Fit each side's gradient by least squares, weighted by the inverse square of the distance."""
    for face in range(len(face_cells)):
        for side in range(2 if face_cells[face, 1] >= 0 else 1):
            cell, across = face_cells[face, side], face_cells[face, 1 - side]
            a, b, c = neighbours[cell, 0], neighbours[cell, 1], neighbours[cell, 2]
            compact = min(a, b, c) >= 0
            for k in range(3):
                compact = compact and abs(zones[neighbours[cell, k]] - zones[cell]) < 1
            interface = across >= 0 and abs(zones[across] - zones[cell]) >= 1
            m00, m01, m10, m11 = (metrics[cell, 0, 0], metrics[cell, 0, 1], metrics[cell, 1, 0], metrics[cell, 1, 1])
            own, count, xx, xy, yy, across_seen = 0, 0, 0.0, 0.0, 0.0, False
            for k in range(start[face], start[face + 1]):
                other = get(cells, k)
                if other == cell:
                    own = k
                elif compact and other != a and other != b and other != c:
                    continue
                elif not (interface or (other == across and across_seen)) and abs(zones[other] - zones[cell]) < 1:
                    across_seen = across_seen or other == across
                    dx, dy = (centroids[other, 0] - centroids[cell, 0], centroids[other, 1] - centroids[cell, 1])
                    x, y = m00 * dx + m01 * dy, m10 * dx + m11 * dy
                    closeness = 1 / (x * x + y * y)
                    xx, xy, yy = xx + closeness * x * x, xy + closeness * x * y, yy + closeness * y * y
                    fitted[count, 0], fitted[count, 1], fitted[count, 2] = closeness * x, closeness * y, k
                    count += 1
            rest, determinant = 1.0, xx * yy - xy * xy
            if determinant > flattest * (xx + yy) ** 2:
                dx, dy = midpoints[face, 0] - centroids[cell, 0], midpoints[face, 1] - centroids[cell, 1]
                x, y = m00 * dx + m01 * dy, m10 * dx + m11 * dy
                x, y = (yy * x - xy * y) / determinant, (xx * y - xy * x) / determinant
                for k in range(count):
                    weight = fitted[k, 0] * x + fitted[k, 1] * y
                    weights[side, int(fitted[k, 2])] = weight
                    rest -= weight
            weights[side, own] = rest
