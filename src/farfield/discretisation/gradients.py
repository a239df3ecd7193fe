"""Least-squares gradients in polyhedra, and the values on faces and at points that follow.

A gradient is fitted to cells of the same zone: to those across the cell's faces if that is stable, and otherwise also
to their neighbours, or to all that share a vertex with it. Distances are measured in the metric of the cell's second
moment, so flat cells do no harm. Thin layers that bend are unfolded first, so that a profile which follows them is
carried along unchanged.
"""

import math
from typing import NamedTuple

import numpy as np

from farfield import thresholds
from farfield.arrays import Flags, Floats, Ints
from farfield.discretisation.stencil import Stencil
from farfield.discretisation.velocities import cell_velocities
from farfield.kernels.compiled import inner, kernel
from farfield.kernels.unchecked import get, put
from farfield.kernels.vectors import ZERO, Vector, cross, dot, minus, plus, row, scaled, set_row
from farfield.linalg import tensors
from farfield.mesh.geometry import Solid
from farfield.mesh.incidence import Incidence, cells_around
from farfield.mesh.polyhedra import PolyhedralMesh
from farfield.mesh.shapes import HEXAHEDRON, PRISM
from farfield.mesh.solid_search import elevations_in

_ONE_RING, _TWO_RINGS, _VERTEX_NEIGHBOURS = 1, 2, 3
_FLAT = 1e-2  # the determinant of a cell's second moment over that of a ball with the same trace, at about 25:1
_SLIVER = 0.15  # the same for the plan of a prism, at about 5:1
_PARALLEL = 4.0  # rows are unfolded where they bend this many times more than their thickness changes

Matrix = tuple[Vector, Vector, Vector]


class Layering(NamedTuple):
    """Of each cell that is unfolded: its `half_height`, signed from its base to its top, and its (2,) `tilt`."""

    half_height: Floats
    tilt: Floats


def layering(mesh: PolyhedralMesh) -> Layering:
    """The upright cells are unfolded where their rows bend together. Elsewhere both arrays are zero."""
    found = Layering(np.zeros(mesh.cell_count), np.zeros((mesh.cell_count, 2)))
    geometry = mesh.cell_faces, mesh.neighbours, mesh.cell_signs, mesh.normals, mesh.centroids, mesh.volumes
    _find_layers(mesh.upright, *geometry, np.zeros(mesh.cell_count), *found)
    return found


class Gradients(NamedTuple):
    """The gradient in cell K is Σ weights · (the value in `cells` - that in K), over `start[K] : start[K + 1]`."""

    start: Ints
    cells: Ints
    weights: Floats


def fit_gradients(mesh: PolyhedralMesh, zones: Floats, cells: Ints) -> Gradients:
    """Those of the `cells`, in their order."""
    sides, shapes, around = mesh.neighbours[cells, 2:5], mesh.shapes[cells], mesh.derived(cells_around)
    compact = (shapes == PRISM) & ((sides >= 0) & (np.abs(zones[sides] - zones[cells, None]) < 1)).all(axis=1)
    plans, metrics = tensors.from_matrices(mesh.second_moments[cells, :2, :2]), mesh.second_moments
    slivers = (
        (shapes == PRISM)
        & mesh.upright[cells]
        & (tensors.determinant(plans) < _SLIVER * (tensors.trace(plans) / 2) ** 2)
    )
    if slivers.any():  # in a sliver's own metric, stout neighbours would all seem to lie on one line
        compact, metrics = compact & ~slivers, metrics.copy()
        metrics[cells[slivers]] = metrics[np.where(sides < 0, cells[:, None], sides)[slivers]].mean(axis=1)
    reach = np.where(compact | (shapes == HEXAHEDRON), _ONE_RING, _TWO_RINGS)
    moments = tensors.from_matrices(mesh.second_moments[cells[pointed := np.flatnonzero(shapes < PRISM)]])
    reach[pointed[tensors.determinant(moments) < _FLAT * (tensors.trace(moments) / 3) ** 3]] = _VERTEX_NEIGHBOURS
    room = int(np.diff(around.start)[mesh.cells[cells[reach == _VERTEX_NEIGHBOURS]]].sum())
    room += int(6 * (reach == _ONE_RING).sum() + 36 * (reach == _TWO_RINGS).sum())
    found = Gradients(np.zeros(len(cells) + 1, np.int32), np.empty(room, np.int32), np.empty((room, 3)))
    geometry = mesh.cells, mesh.neighbours, around, mesh.centroids, metrics, mesh.derived(layering)[0]
    doublings = round(-2 * math.log2(thresholds.FLATTEST_FIT / 2))
    _fit(*geometry, zones, cells, reach, doublings, found, np.full(mesh.cell_count, -1))
    return Gradients(found.start, found.cells[: found.start[-1]], found.weights[: found.start[-1]])


def offset_in_layer(mesh: PolyhedralMesh, cell: int, point: Floats) -> Floats:
    """From a cell's centroid to a point in it, as its gradient measures."""
    offset, half = point - mesh.centroids[cell], abs(mesh.derived(layering).half_height[cell])
    if half and len(levels := elevations_in(mesh, np.array([cell]), point[:2])) > 1:
        offset[2] = half * (2 * (point[2] - levels[0]) / (levels[-1] - levels[0]) - 1)
    return np.asarray(offset)


def point_weights(mesh: PolyhedralMesh, zones: Floats, cells: Ints, point: Floats) -> list[tuple[Ints, Floats]]:
    """For each of the `cells` at a point: it and the cells around it, and their weights in the value there."""
    (start, rows), fit, found = mesh.derived(cells_around), fit_gradients(mesh, zones, cells), []
    for number, cell in enumerate(cells.tolist()):
        own = slice(*fit.start[number : number + 2])
        near = np.concatenate([rows[start[vertex] : start[vertex + 1]] for vertex in mesh.cells[cell]])
        near = np.setdiff1d(near[np.abs(zones[near] - zones[cell]) < 1], [cell, *fit.cells[own]])
        weights = fit.weights[own] @ offset_in_layer(mesh, cell, point)
        found.append((np.r_[cell, fit.cells[own], near], np.r_[1 - weights.sum(), weights, 0.0 * near]))
    return found


class FaceValues:
    """The value on each face, from the gradient upstream. A face between two zones takes the cell's own value.

    Attributes:
        stencil: the one that was given, with the cells of those gradients after each face's own.
    """

    def __init__(self, solid: Solid, stencil: Stencil, zones: Floats) -> None:
        mesh = solid.mesh
        self._solid, self._zones, self._gradients = solid, zones, fit_gradients(mesh, zones, np.arange(mesh.cell_count))
        fits = np.append(np.diff(self._gradients.start), 0)[mesh.face_cells].sum()
        start, cells = np.zeros_like(stencil.start), np.empty(len(stencil.cells) + fits, np.int32)
        seen = np.full(mesh.cell_count, -1)
        _extend(mesh.face_cells, self._gradients, stencil.start, stencil.cells, start, cells, seen)
        cells.resize(start[-1], refcheck=False)
        self.stencil = Stencil(mesh.graph, start, cells, stencil.sites) if len(cells) > len(stencil.cells) else stencil
        self._half_heights = mesh.derived(layering).half_height

    def add_advection(self, advective_flux: Floats, weights: Floats) -> None:
        mesh, stencil = self._solid.mesh, self.stencil
        geometry = mesh.face_cells, mesh.cell_faces, mesh.centroids, mesh.midpoints, self._half_heights, self._zones
        places, flow = (
            np.empty(mesh.cell_count, np.int32),
            (advective_flux, cell_velocities(self._solid, advective_flux)),
        )
        _advect(
            mesh.points, mesh.faces, *geometry, self._gradients, stencil.start, stencil.cells, *flow, weights, places
        )


@kernel
def _find_layers(
    upright: Flags, cell_faces: Ints, neighbours: Ints, signs: Floats, normals: Floats, centroids: Floats,
    volumes: Floats, heights: Floats, half_height: Floats, tilt: Floats,
) -> None:  # fmt: skip
    for cell in range(len(upright)):
        if upright[cell]:
            heights[cell] = volumes[cell] / abs(normals[cell_faces[cell, 0], 2])
    for cell in range(len(upright)):
        base, top = row(normals, cell_faces[cell, 0]), row(normals, cell_faces[cell, 1])
        up = minus(scaled(top, signs[cell, 1]), scaled(base, signs[cell, 0]))
        bend = change = 0.0
        for side in range(2, cell_faces.shape[1] if upright[cell] else 0):
            other = neighbours[cell, side]
            if other >= 0 and upright[other]:
                bend += abs(dot(up, minus(row(centroids, other), row(centroids, cell))) / up[2])
                change += abs(heights[other] - heights[cell])
        if bend > _PARALLEL * change + 1e-6 * heights[cell]:
            half_height[cell] = math.copysign(heights[cell] / 2, up[2])
            tilt[cell, 0], tilt[cell, 1] = -up[0] / up[2], -up[1] / up[2]


@inner
def _product(a: Matrix, b: Matrix) -> Matrix:
    """Of two matrices, of which the second is symmetric."""
    return (
        (dot(a[0], b[0]), dot(a[0], b[1]), dot(a[0], b[2])),
        (dot(a[1], b[0]), dot(a[1], b[1]), dot(a[1], b[2])),
        (dot(a[2], b[0]), dot(a[2], b[1]), dot(a[2], b[2])),
    )


@inner
def _pseudo_inverse(a: Matrix, doublings: int) -> Matrix:
    """By Newton and Schulz. Eigenvalues under about 2^(-doublings / 2) of the trace count as zero."""
    scale = 1 / ((a[0][0] + a[1][1] + a[2][2]) ** 2 + 1e-300)
    x = scaled(a[0], scale), scaled(a[1], scale), scaled(a[2], scale)
    for _ in range(doublings):
        y = _product(_product(x, a), x)
        x = minus(scaled(x[0], 2.0), y[0]), minus(scaled(x[1], 2.0), y[1]), minus(scaled(x[2], 2.0), y[2])
    return x


@inner
def _whitening(moments: Floats, cell: int, half_height: float) -> Matrix:
    """The inverse of the Cholesky factor of a cell's second moment."""
    xx = math.sqrt(moments[cell, 0, 0])
    xy = moments[cell, 0, 1] / xx
    yy = math.sqrt(moments[cell, 1, 1] - xy * xy)
    xz, yz, zz = 0.0, 0.0, abs(half_height) / math.sqrt(3.0)
    if half_height == 0:
        xz = moments[cell, 0, 2] / xx
        yz = (moments[cell, 1, 2] - xy * xz) / yy
        zz = math.sqrt(max(moments[cell, 2, 2] - xz * xz - yz * yz, 1e-14 * moments[cell, 2, 2]))
    first = (1 / xx, 0.0, 0.0)
    second = scaled(minus((0.0, 1.0, 0.0), scaled(first, xy)), 1 / yy)
    return first, second, scaled(minus((0.0, 0.0, 1.0), plus(scaled(first, xz), scaled(second, yz))), 1 / zz)


@kernel
def _fit(
    vertices: Ints, neighbours: Ints, around: Incidence, centroids: Floats, moments: Floats, half_heights: Floats,
    zones: Floats, chosen: Ints, reach: Ints, doublings: int, found: Gradients, seen: Ints,
) -> None:  # fmt: skip
    """Each neighbour counts by the inverse square of its distance. `weights` holds its offset until that is known."""
    (start, cells, weights), end = found, 0
    for number in range(len(chosen)):
        cell = chosen[number]
        first, half, centre, seen[cell] = end, half_heights[cell], row(centroids, cell), cell
        sides = neighbours.shape[1]
        for k in range(sides * (1 + sides) if reach[number] == _TWO_RINGS else sides * (reach[number] == _ONE_RING)):
            via, side = cell if k < sides else neighbours[cell, k // sides - 1], k % sides
            if via < 0 or abs(zones[via] - zones[cell]) >= 1:
                continue
            if half != 0 and k >= sides and (k // sides - 1 < 2 or side < 2 or half_heights[via] == 0):
                continue  # an unfolded cell's second ring lies in its own row
            other = neighbours[via, side]
            if other >= 0 and seen[other] != cell and abs(zones[other] - zones[cell]) < 1:
                offset = minus(row(centroids, other), centre)
                if half != 0 and side < 2:
                    apart = abs(half) + abs(half_heights[other]) if half_heights[other] != 0 else abs(offset[2])
                    offset = (0.0, 0.0, math.copysign(apart, half * (2 * side - 1)))
                elif half != 0:
                    offset = (offset[0], offset[1], 0.0)
                set_row(weights, end, offset)
                cells[end], seen[other], end = other, cell, end + 1
        for k in range(vertices.shape[1] if reach[number] == _VERTEX_NEIGHBOURS else 0):
            for at in range(around.start[vertices[cell, k]], around.start[vertices[cell, k] + 1]):
                other = around.rows[at]
                if seen[other] != cell and abs(zones[other] - zones[cell]) < 1:
                    set_row(weights, end, minus(row(centroids, other), centre))
                    cells[end], seen[other], end = other, cell, end + 1
        start[number + 1] = end
        if end == first:
            continue
        w, a = _whitening(moments, cell, half), (ZERO, ZERO, ZERO)
        for k in range(first, end):
            y = dot(w[0], row(weights, k)), dot(w[1], row(weights, k)), dot(w[2], row(weights, k))
            near = scaled(y, 1 / dot(y, y))
            a = plus(a[0], scaled(near, y[0])), plus(a[1], scaled(near, y[1])), plus(a[2], scaled(near, y[2]))
            set_row(weights, k, near)
        x = _pseudo_inverse(a, doublings)
        for k in range(first, end):
            y = dot(x[0], row(weights, k)), dot(x[1], row(weights, k)), dot(x[2], row(weights, k))
            set_row(weights, k, plus(plus(scaled(w[0], y[0]), scaled(w[1], y[1])), scaled(w[2], y[2])))


@kernel
def _extend(
    face_cells: Ints, gradients: Gradients, own_start: Ints, own_cells: Ints, start: Ints, cells: Ints, seen: Ints
) -> None:
    end = 0
    for face in range(len(face_cells)):
        for k in range(own_start[face], own_start[face + 1]):
            put(cells, end, get(own_cells, k)), put(seen, get(own_cells, k), face)
            end += 1
        for side in range(2 if face_cells[face, 1] >= 0 else 1):
            for k in range(gradients.start[face_cells[face, side]], gradients.start[face_cells[face, side] + 1]):
                if seen[gradients.cells[k]] != face:
                    cells[end], seen[gradients.cells[k]], end = gradients.cells[k], face, end + 1
        start[face + 1] = end


@inner
def _warp_moment(points: Floats, faces: Ints, face: int, centre: Vector, velocity: Vector) -> Vector:
    """The integral of (x - `centre`) times the flux density over a face, which is zero if the face is plane."""
    sides, middle, moment = faces.shape[1], ZERO, ZERO
    while faces[face, sides - 1] == faces[face, sides - 2]:
        sides -= 1
    for k in range(sides if sides > 3 else 0):
        middle = plus(middle, scaled(minus(row(points, faces[face, k]), centre), 1 / sides))
    for k in range(sides if sides > 3 else 0):
        a, b = minus(row(points, faces[face, k]), centre), minus(row(points, faces[face, (k + 1) % sides]), centre)
        flux = dot(cross(minus(a, middle), minus(b, middle)), velocity) / 2
        moment = plus(moment, scaled(plus(middle, plus(a, b)), flux / 3))
    return moment


@kernel
def _advect(
    points: Floats, faces: Ints, face_cells: Ints, cell_faces: Ints, centroids: Floats, midpoints: Floats,
    half_heights: Floats, zones: Floats, gradients: Gradients, start: Ints, cells: Ints, advective_flux: Floats,
    velocities: Floats, weights: Floats, places: Ints,
) -> None:  # fmt: skip
    """The flux is that of the upstream cell's value, plus its gradient times the flux's first `moment`."""
    for face in range(len(face_cells)):
        flux = advective_flux[face]
        cell, across = face_cells[face, int(flux < 0)], face_cells[face, int(flux >= 0)]
        if cell < 0 or flux == 0:
            continue
        for k in range(start[face], start[face + 1]):
            put(places, get(cells, k), k)
        offset, half, rest = minus(row(midpoints, face), row(centroids, cell)), half_heights[cell], flux
        if half != 0:
            end = int(cell_faces[cell, 1] == face) - int(cell_faces[cell, 0] == face)
            moment = scaled((0.0, 0.0, end * half) if end else (offset[0], offset[1], 0.0), flux)
        else:
            # The slower cell sets the flux density, or a fast one would stir its stagnant neighbour.
            own, other = row(velocities, cell), row(velocities, max(across, 0))
            slower = own if dot(own, own) < dot(other, other) else other
            warp = _warp_moment(points, faces, face, row(midpoints, face), slower)
            moment = plus(scaled(offset, flux), warp if across >= 0 else ZERO)
        if across < 0 or abs(zones[across] - zones[cell]) < 1:
            for k in range(gradients.start[cell], gradients.start[cell + 1]):
                weight, at = dot(row(gradients.weights, k), moment), get(places, get(gradients.cells, k))
                put(weights, at, get(weights, at) + weight)
                rest -= weight
        weights[places[cell]] += rest
