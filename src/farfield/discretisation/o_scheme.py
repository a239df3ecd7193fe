"""The MPFA O-scheme for diffusion on cells of any shape, in space or in a body of revolution.

In the corner of a cell at a vertex, let the rows of N be the outward vector areas of its subfaces, and those of X run
from the centroid to their continuity points, which have the values λ. The outflows are T (c - λ), with

    T = N D G + Pᵀ diag(t) P,        G = (Nᵀ X)⁻¹ Nᵀ,        P = I - X G.

G gives the gradient of a linear field exactly, and P is zero unless more than three faces meet in the corner. That the
fluxes are continuous is one small system for each vertex.

On distorted cells with a strong anisotropy the scheme can have modes that grow. A vertex whose fluxes would not
dissipate moves Nᵀ X towards tr(Nᵀ X) / 3, which is symmetric and stable, as far as it must. Its fluxes are then no
longer exact for linear fields.
"""

from typing import NamedTuple

import numpy as np

from farfield import thresholds
from farfield.arrays import Flags, Floats, Ints, ranges
from farfield.discretisation.flux_operator import BoundaryWeights, FluxOperator, inflow_weights
from farfield.discretisation.local_systems import gauss_jordan
from farfield.discretisation.stencil import Stencil
from farfield.discretisation.stratification import VerticalSlopes
from farfield.discretisation.subfaces import InteractionRegions, interaction_regions
from farfield.kernels.compiled import inner, kernel
from farfield.kernels.simd import broadcast, fnmadd, load, store
from farfield.kernels.unchecked import get, put
from farfield.kernels.vectors import ZERO, cross, dot, minus, plus, row, scaled, set_row, tensor_times
from farfield.mesh.geometry import Geometry

_MOST = 8  # subfaces in one corner of a cell
_BLENDS = (0.0, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1.0)  # the shares of the symmetric form that are tried in turn
_ROUND_OFF = 1e-13  # of the diagonal of T: a smaller entry is a right angle


class _Work(NamedTuple):
    """Room for the arrays of one vertex. Those of corners have `_MOST` rows for each."""

    counts: Ints
    members: Ints  # the subfaces of each corner
    normals: Floats
    offsets: Floats
    gradients: Floats  # the columns of G
    transmissibilities: Floats  # T
    sources: Ints  # for each subface, the row of a corner that gives its flux
    system: Floats
    fluxes: Floats
    energy: Floats


class Diffusion(NamedTuple):
    """Diffusive fluxes.

    Attributes:
        weights: on a stencil.
        responses: the flux through each subface for a unit datum on each boundary subface at its vertex.
        driven: the flux through each face from the body force.
        blends: the share of the symmetric form that each vertex had to take.
    """

    weights: Floats
    responses: Floats
    driven: Floats
    blends: Floats


class OScheme:
    """The scheme on one geometry. Its `stencil` has the cells around each face's vertices."""

    def __init__(self, geometry: Geometry) -> None:
        self._mesh = mesh = geometry.mesh
        self._regions, self.stencil = regions, _ = interaction_regions(geometry)
        counts, outer = np.diff(regions.faces.start), mesh.face_cells[regions.faces.rows, 1] < 0
        vertices = np.searchsorted(regions.faces.start, np.flatnonzero(outer), side="right") - 1
        self._driven_faces = regions.faces.rows[ranges(regions.faces.start[vertices], counts[vertices])]
        self._driving = np.repeat(regions.places[outer], counts[vertices])
        self._widest = int(max(counts.max(), np.diff(regions.cells.start).max()))

    def diffusion(
        self, stencil: Stencil, tensors: Floats, dirichlet: Flags, entering: Floats, resting: Floats | None = None
    ) -> Diffusion:
        """The fluxes on a `stencil` whose faces list their cells as the scheme's own does, and perhaps more after them.

        Args:
            entering: the advective flux into each boundary face.
            resting: in each cell, the gradient at which a body force leaves no flux.
        """
        mesh, most = self._mesh, self._widest
        force = np.zeros((0 if resting is None else mesh.cell_count, 6))  # the gradient, and how it changes upward
        if resting is not None:
            force[:, : mesh.dimension] = resting
            force[:, 2 + mesh.dimension] = mesh.derived(VerticalSlopes).of(resting[:, -1])
        if mesh.dimension == 2:
            tensors = np.pad(tensors, ((0, 0), (0, 3)))
        found = Diffusion(
            np.zeros(len(stencil.cells)),
            np.zeros(len(self._driven_faces)),
            np.zeros(mesh.face_count if len(force) else 0),
            np.zeros(len(mesh.points)),
        )
        counts, members, sources = (np.empty(size, np.int64) for size in (most, most * _MOST, most))
        (normals, offsets, gradients), matrices = np.empty((3, most * _MOST, 3)), np.empty(most * _MOST**2)
        work = _Work(
            counts, members, normals, offsets, gradients, matrices, sources, *np.empty((3, most * (3 * most + 12)))
        )
        data = tensors, dirichlet, entering, force
        _diffuse(self._regions, stencil.start, mesh.dimension, *data, thresholds.ANTIDIFFUSION, found, work)
        return found

    def operator(
        self, stencil: Stencil, weights: Floats, responses: Floats, advective_flux: Floats, dirichlet: Flags
    ) -> FluxOperator:
        """That of these `weights`, with the `responses` and the advective inflow as its boundary weights."""
        graph, shares = stencil.graph, self._regions.shares
        felt, width = np.flatnonzero(responses), shares.shape[1]
        (faces, points), responses = np.divmod(self._driving[felt], width), responses[felt]
        boundary, share = self._regions.boundary[faces].astype(np.int64), shares[faces, points]
        given, first = dirichlet[boundary], (width + 1) * boundary
        by_value = responses * np.where(given, 1.0, share * np.maximum(-advective_flux[faces], 0))
        parts = (
            inflow_weights(graph, shares[graph.boundary_faces], advective_flux),
            BoundaryWeights(self._driven_faces[felt], first + points, by_value),
            BoundaryWeights(self._driven_faces[felt], first + width, responses * np.where(given, 0.0, share)),
        )
        joined = [np.concatenate(column) for column in zip(*parts, strict=True)]
        kept = BoundaryWeights._make(column[joined[2] != 0] for column in joined)
        return FluxOperator(stencil, weights, kept, advective_flux, width + 1)


@inner
def _corner(work: _Work, corner: int, tensors: Floats, cell: int, dimension: int, blend: float) -> None:
    """Find T for one corner."""
    counts, _, normals, offsets, gradients, matrix, _, _, _, _ = work
    first, count, a, b, c = corner * _MOST, get(counts, corner), ZERO, ZERO, ZERO  # the last are the rows of Nᵀ X
    for p in range(first, first + count):
        normal, offset = row(normals, p), row(offsets, p)
        a, b = plus(a, scaled(offset, normal[0])), plus(b, scaled(offset, normal[1]))
        c = plus(c, scaled(offset, normal[2]))
    volume = abs(a[0] + b[1] + c[2]) / dimension
    if blend > 0 or count < dimension:
        kept = (1 - blend) * (count >= dimension)
        a, b, c, moved = scaled(a, kept), scaled(b, kept), scaled(c, kept), (1 - kept) * volume
        a, b, c = plus(a, (moved, 0.0, 0.0)), plus(b, (0.0, moved, 0.0)), plus(c, (0.0, 0.0, moved))
    if dimension == 2:
        c = (0.0, 0.0, volume)
    inverse = 1 / dot(a, cross(b, c)) if volume > 0 else 0.0
    a, b, c = scaled(cross(b, c), inverse), scaled(cross(c, a), inverse), scaled(cross(a, b), inverse)
    for p in range(first, first + count):
        normal = row(normals, p)
        set_row(gradients, p, plus(plus(scaled(a, normal[0]), scaled(b, normal[1])), scaled(c, normal[2])))
    for p in range(first, first + count):
        conormal = tensor_times(tensors, cell, row(normals, p))
        for q in range(count):
            put(matrix, p * _MOST + q, dot(conormal, row(gradients, first + q)))
    for s in range(count if count > dimension else 0):
        normal, offset = row(normals, first + s), row(offsets, first + s)
        penalty = dot(normal, tensor_times(tensors, cell, normal)) * count / (dimension * volume)
        for p in range(count):
            left = penalty * ((p == s) - dot(offset, row(gradients, first + p)))
            for q in range(count):
                at = (first + p) * _MOST + q
                put(matrix, at, get(matrix, at) + left * ((q == s) - dot(offset, row(gradients, first + q))))
    for p in range(count):
        least = _ROUND_OFF * abs(get(matrix, (first + p) * _MOST + p))
        for at in range((first + p) * _MOST, (first + p) * _MOST + count):
            put(matrix, at, 0.0 if abs(get(matrix, at)) < least else get(matrix, at))


@inner
def _resting_outflow(work: _Work, p: int, resting: Floats, cell: int) -> float:
    """What the body force adds to the outflow in row `p` of the corners."""
    first, total = p // _MOST * _MOST, 0.0
    for q in range(get(work.counts, p // _MOST) if len(resting) else 0):
        offset = row(work.offsets, first + q)
        rise = dot(offset, (resting[cell, 0], resting[cell, 1], resting[cell, 2]))
        rise += (resting[cell, 4] * offset[1] ** 2 + resting[cell, 5] * offset[2] ** 2) / 2
        total += get(work.transmissibilities, p * _MOST + q) * rise
    return total


@inner
def _dissipates(work: _Work, corners: Ints, first: int, subfaces: int, cells: int, width: int, slack: float) -> bool:
    """Whether the map from the cells' values to their outflows is positive, with the `slack` of its diagonal added."""
    energy, fluxes = work.energy, work.fluxes
    for at in range(0, cells * width, 4):
        store(energy, at, broadcast(0.0))
    for e in range(subfaces):
        for side in range(2 if corners[first + e, 1] >= 0 else 1):
            to, sign = corners[first + e, side] * width, broadcast(2.0 * side - 1)
            for at in range(0, cells, 4):
                store(energy, to + at, fnmadd(load(energy, to + at), load(fluxes, e * width + at), sign))
    for i in range(cells):
        noise = 10 * _ROUND_OFF * abs(get(work.transmissibilities, i * _MOST**2)) + 1e-300
        put(energy, i * width + i, get(energy, i * width + i) + slack * abs(get(energy, i * width + i)) + noise)
        for j in range(i):
            put(energy, j * width + i, (get(energy, i * width + j) + get(energy, j * width + i)) / 2)
    for i in range(cells):  # Cholesky's method, on the upper triangle
        if not get(energy, i * width + i) > 0:
            return False
        inverse = 1 / get(energy, i * width + i)
        for j in range(i + 1, cells):
            factor = broadcast(get(energy, i * width + j) * inverse)
            for at in range(j // 4 * 4, cells, 4):
                store(
                    energy, j * width + at, fnmadd(load(energy, j * width + at), load(energy, i * width + at), factor)
                )
    return True


@kernel
def _diffuse(
    regions: InteractionRegions, start: Ints, dimension: int, tensors: Floats, dirichlet: Flags, entering: Floats,
    resting: Floats, slack: float, found: Diffusion, work: _Work,
) -> None:  # fmt: skip
    """Solve each vertex's system for a unit value in each cell, the body force, and each boundary subface's datum."""
    (cell_start, cell_list), (face_start, face_list), corners, places, shares, points = regions[:6]
    counts, members, normals, offsets, _, matrix, sources, system, fluxes, _ = work
    for vertex in range(len(cell_start) - 1):
        cell0, cells = int(cell_start[vertex]), int(cell_start[vertex + 1] - cell_start[vertex])
        first, subfaces = int(face_start[vertex]), int(face_start[vertex + 1] - face_start[vertex])
        largest, forced = 0.0, int(len(resting) > 0)
        for j in range(cells):
            cell = get(cell_list, cell0 + j)
            counts[j], largest = 0, max(largest, tensors[cell, 0], tensors[cell, 2], tensors[cell, 5])
        if largest == 0:
            continue
        columns = cells + forced
        for e in range(subfaces):
            normal = scaled(row(regions.normals, face_list[first + e]), get(shares, places[first + e]))
            columns += corners[first + e, 1] < 0
            for side in range(2 if corners[first + e, 1] >= 0 else 1):
                j = corners[first + e, side]
                p, counts[j] = j * _MOST + counts[j], counts[j] + 1
                put(members, p, e), set_row(normals, p, scaled(normal, 1.0 - 2 * side))
                centroid = row(regions.centroids, get(cell_list, cell0 + j))
                set_row(offsets, p, minus(row(points, places[first + e]), centroid))
        # A row of `system` has the matrix, and from `right` on a right side for each of the `columns`.
        right, wide = (subfaces + 3) // 4 * 4, (columns + 3) // 4 * 4
        width = right + wide
        for blend in _BLENDS:
            for at in range(0, subfaces * width, 4):
                store(system, at, broadcast(0.0))
            for e in range(subfaces):
                sources[e] = -1
            for j in range(cells):
                cell = get(cell_list, cell0 + j)
                _corner(work, j, tensors, cell, dimension, blend)
                for p in range(j * _MOST, j * _MOST + counts[j]):
                    e, total = get(members, p), 0.0
                    for q in range(counts[j]):
                        at, entry = e * width + get(members, j * _MOST + q), get(matrix, p * _MOST + q)
                        put(system, at, get(system, at) + entry)
                        total += entry
                    put(system, e * width + right + j, total)
                    if forced:
                        system[e * width + right + cells] += _resting_outflow(work, p, resting, cell)
                    # Of the two equal fluxes, that of the cell which conducts less has the smaller round-off.
                    other, own = get(sources, e), abs(get(matrix, p * _MOST + p % _MOST))
                    if other < 0 or own < abs(get(matrix, other * _MOST + other % _MOST)):
                        put(sources, e, p)
            datum = right + cells + forced
            for e in range(subfaces):
                if corners[first + e, 1] < 0:
                    boundary = regions.boundary[face_list[first + e]]
                    system[e * width + e] += entering[boundary] * get(shares, places[first + e])
                    if dirichlet[boundary]:
                        for at in range(e * width, (e + 1) * width):
                            put(system, at, 1.0 * (at == e * width + e))
                    system[e * width + datum], datum = 1.0, datum + 1
            solved = gauss_jordan(system, subfaces, width)
            for e in range(subfaces):
                p = get(sources, e)
                j, total = p // _MOST, 0.0
                sign = 1.0 if j == corners[first + e, 0] else -1.0
                for at in range(e * wide, (e + 1) * wide, 4):
                    store(fluxes, at, broadcast(0.0))
                for q in range(counts[j]):
                    entry = sign * get(matrix, p * _MOST + q)
                    values, total = get(members, j * _MOST + q) * width + right, total + entry
                    for at in range(0, wide, 4):
                        before = load(fluxes, e * wide + at)
                        store(fluxes, e * wide + at, fnmadd(before, load(system, values + at), broadcast(entry)))
                fluxes[e * wide + j] += total
                if forced:
                    fluxes[e * wide + cells] += sign * _resting_outflow(work, p, resting, get(cell_list, cell0 + j))
            found.blends[vertex] = blend
            if solved and _dissipates(work, corners, first, subfaces, cells, wide, slack):
                break
        for e in range(subfaces):
            face = face_list[first + e]
            if corners[first + e, 1] >= 0 or dirichlet[regions.boundary[face]]:
                slot = regions.slot_start[vertex] + e * cells
                for j in range(cells):
                    at = get(start, face) + get(regions.slots, slot + j)
                    put(found.weights, at, get(found.weights, at) + get(fluxes, e * wide + j))
                if forced:
                    found.driven[face] += fluxes[e * wide + cells]
                for datum in range(columns - cells - forced):
                    at = regions.response_start[vertex] + datum * subfaces + e
                    found.responses[at] = fluxes[e * wide + cells + forced + datum]
