"""The MPFA O-scheme for diffusion on cells of any shape, in space or in a body of revolution.

Each corner of a cell has the outflows T (c - λ), with the values λ at the continuity points of its subfaces: see
`corners.py`. That the fluxes are continuous is one small system for each vertex.

On distorted cells with a strong anisotropy the scheme can have modes that grow. A vertex whose fluxes would not
dissipate moves Nᵀ X towards tr(Nᵀ X) / 3, which is symmetric and stable, as far as it must. Its fluxes are then no
longer exact for linear fields.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from farfield import thresholds
from farfield.arrays import Flags, Floats, Ints, ranges
from farfield.discretisation.corners import (
    MOST,
    ROUND_OFF,
    FractureTerms,
    Work,
    classify,
    fracture_corner,
    move_resistance_to_walls,
    rock_corner,
    room,
)
from farfield.discretisation.flux_operator import BoundaryWeights, FluxOperator, inflow_weights
from farfield.discretisation.local_systems import gauss_jordan
from farfield.discretisation.stencil import Stencil
from farfield.discretisation.stratification import VerticalSlopes
from farfield.discretisation.subfaces import InteractionRegions, interaction_regions
from farfield.kernels.compiled import inner, kernel
from farfield.kernels.simd import broadcast, fnmadd, load, store
from farfield.kernels.unchecked import get, put
from farfield.kernels.vectors import dot, minus, row, scaled, set_row
from farfield.mesh.geometry import Geometry

_BLENDS = (0.0, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1.0)  # the shares of the symmetric form that are tried in turn


class Responses(NamedTuple):
    """The flux through some `faces` for a unit datum on a boundary subface, which has one of the `places`."""

    faces: Ints
    places: Ints
    fluxes: Floats


class Diffusion(NamedTuple):
    """Diffusive fluxes.

    Attributes:
        weights: on a stencil.
        driven: the flux through each face from the body force.
        blends: the share of the symmetric form that each vertex had to take.
    """

    weights: Floats
    responses: Responses
    driven: Floats
    blends: Floats


class Memory:
    """What one equation's fluxes have `found` at the `vertices` where no water enters. Only the `tensors` change it."""

    def __init__(self) -> None:
        self.tensors, self.vertices, self.found = np.empty(0), np.empty(0, int), list[Floats]()


class OScheme:
    """The scheme on one geometry. Its `stencil` has the cells around each face's vertices."""

    def __init__(self, geometry: Geometry) -> None:
        self._mesh = geometry.mesh
        self._regions, self._start, self._cells = regions, _, _ = interaction_regions(geometry)
        counts, outer = np.diff(regions.faces.start), regions.boundary[regions.faces.rows] >= 0
        vertices = np.searchsorted(regions.faces.start, np.flatnonzero(outer), side="right") - 1
        self._outer = vertices, regions.boundary[regions.faces.rows[outer]]  # of each boundary subface
        self._driven_faces = regions.faces.rows[ranges(regions.faces.start[vertices], counts[vertices])]
        self._driving = np.repeat(regions.places[outer], counts[vertices])
        self._widest = int(max(counts.max(), np.diff(regions.cells.start).max()))

    @cached_property
    def stencil(self) -> Stencil:
        mesh = self._mesh
        sites = mesh.centroids if mesh.dimension == 3 else mesh.points[mesh.cells]
        return Stencil(mesh.graph, self._start, self._cells, sites)

    def diffusion(
        self, stencil: Stencil, tensors: Floats, dirichlet: Flags, entering: Floats, resting: Floats | None = None,
        leaky: bool = False, memory: Memory | None = None,
    ) -> Diffusion:  # fmt: skip
        """The fluxes on a `stencil` whose faces list their cells as the scheme's own does, and perhaps more after them.

        Args:
            entering: the advective flux into each boundary face.
            resting: in each cell, the gradient at which a body force leaves no flux.
            leaky: whether `entering` is the conductance of a Robin condition instead. Such a face then has a flux,
                and takes its outer values as a Dirichlet face does.
        """
        return self.solve(stencil.start, tensors, dirichlet, entering, resting, None, leaky, memory)

    def solve(
        self, start: Ints, tensors: Floats, dirichlet: Flags, entering: Floats, resting: Floats | None,
        fractures: FractureTerms | None, leaky: bool, memory: Memory | None,
    ) -> Diffusion:  # fmt: skip
        mesh, most = self._mesh, self._widest
        force = np.zeros((0 if resting is None else mesh.cell_count, 6))  # the gradient, and how it changes upward
        if resting is not None:
            force[:, : mesh.dimension] = resting
            force[:, 2 + mesh.dimension] = mesh.derived(VerticalSlopes).of(resting[:, -1])
        if mesh.dimension == 2:
            tensors = np.pad(tensors, ((0, 0), (0, 3)))
        data = tensors, dirichlet, dirichlet | (leaky & (entering > 0)), entering, force, fractures

        def add(vertices: Ints, found: list[Floats]) -> list[Floats]:
            terms = self._regions, vertices, start, mesh.dimension, *data, thresholds.ANTIDIFFUSION
            _diffuse(*terms, found[0], found[1], found[2], found[3], room(most))
            return found

        entered = np.zeros(len(mesh.points), bool)
        entered[self._outer[0][entering[self._outer[1]] > 0]] = True
        others, kept = np.flatnonzero(~entered), memory or Memory()
        if not (np.array_equal(kept.vertices, others) and np.array_equal(kept.tensors, tensors)):
            sizes = start[-1], len(self._driven_faces), len(start) - 1 if len(force) else 0, len(mesh.points)
            kept.tensors, kept.vertices, kept.found = tensors, others, []  # before others are made
            kept.found = add(others, [np.zeros(size) for size in sizes])
        found = [part.copy() for part in kept.found] if memory else kept.found
        weights, responses, driven, blends = add(np.flatnonzero(entered), found)
        if leaky:
            faces, points = np.divmod(self._driving, self._regions.shares.shape[1])
            robin = (entering * ~dirichlet)[self._regions.boundary[faces]] * self._regions.shares[faces, points]
            responses *= np.where(robin > 0, robin, 1.0)
        felt = np.flatnonzero(responses)
        return Diffusion(
            weights, Responses(self._driven_faces[felt], self._driving[felt], responses[felt]), driven, blends
        )

    def operator(
        self, stencil: Stencil, weights: Floats, responses: Responses, advective_flux: Floats, dirichlet: Flags
    ) -> FluxOperator:
        """That of these `weights`, with the `responses` and the advective inflow as its boundary weights."""
        graph, shares = stencil.graph, self._regions.shares
        width, (driven, places, fluxes) = shares.shape[1], responses
        faces, points = np.divmod(places, width)
        boundary, share = self._regions.boundary[faces].astype(np.int64), shares[faces, points]
        given, first = dirichlet[boundary], (width + 1) * boundary
        by_value = fluxes * np.where(given, 1.0, share * np.maximum(-advective_flux[faces], 0))
        parts = (
            inflow_weights(graph, shares[graph.boundary_faces], advective_flux),
            BoundaryWeights(driven, first + points, by_value),
            BoundaryWeights(driven, first + width, fluxes * np.where(given, 0.0, share)),
        )
        joined = [np.concatenate(column) for column in zip(*parts, strict=True)]
        kept = BoundaryWeights._make(column[joined[2] != 0] for column in joined)
        return FluxOperator(stencil, weights, kept, advective_flux, width + 1)


@inner
def _resting_outflow(work: Work, p: int, resting: Floats, cell: int) -> float:
    """What the body force adds to the outflow in row `p` of the corners."""
    first, total = p // MOST * MOST, 0.0
    for q in range(get(work.counts, p // MOST) if len(resting) else 0):
        offset = row(work.offsets, first + q)
        rise = dot(offset, (resting[cell, 0], resting[cell, 1], resting[cell, 2]))
        rise += (resting[cell, 4] * offset[1] ** 2 + resting[cell, 5] * offset[2] ** 2) / 2
        total += get(work.transmissibilities, p * MOST + q) * rise
    return total


@inner
def _dissipates(work: Work, corners: Ints, first: int, subfaces: int, cells: int, width: int, slack: float) -> bool:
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
        first_row, last_row = i * MOST**2, i * MOST**2 + (get(work.counts, i) - 1) * (MOST + 1)
        size = max(abs(get(work.transmissibilities, first_row)), abs(get(work.transmissibilities, last_row)))
        noise = 10 * ROUND_OFF * size + 1e-300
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


@inner
def _assemble(
    work: Work, regions: InteractionRegions, vertex: int, dirichlet: Flags, entering: Floats, resting: Floats,
    right: int, width: int,
) -> None:  # fmt: skip
    """The system of one vertex. Each row has the matrix, and from `right` on its right sides."""
    (cell_start, cell_list), (face_start, _), _, places, shares = regions[:5]
    counts, members, _, _, _, matrix, sources, unknowns, faces, _, _, system, _, _ = work
    cell0, cells = int(cell_start[vertex]), int(cell_start[vertex + 1] - cell_start[vertex])
    first, subfaces = int(face_start[vertex]), int(face_start[vertex + 1] - face_start[vertex])
    for at in range(0, subfaces * width, 4):
        store(system, at, broadcast(0.0))
    for e in range(subfaces):
        sources[e] = -1
    for j in range(cells):
        for p in range(j * MOST, j * MOST + counts[j]):
            e, total = get(members, p), 0.0
            line = get(unknowns, e) * width
            for q in range(counts[j]):
                at, entry = line + get(unknowns, get(members, j * MOST + q)), get(matrix, p * MOST + q)
                put(system, at, get(system, at) + entry)
                total += entry
            put(system, line + right + j, total)
            if len(resting):
                system[line + right + cells] += _resting_outflow(work, p, resting, get(cell_list, cell0 + j))
            # Of the two equal fluxes, that of the cell which conducts less has the smaller round-off.
            other, own = get(sources, e), abs(get(matrix, p * MOST + p % MOST))
            if other < 0 or own < abs(get(matrix, other * MOST + other % MOST)):
                put(sources, e, p)
    datum = right + cells + (len(resting) > 0)
    for e in range(subfaces):
        boundary = regions.boundary[faces[e]]
        if boundary >= 0:
            line = unknowns[e] * width
            system[line + unknowns[e]] += entering[boundary] * get(shares, places[first + e])
            if dirichlet[boundary]:
                for at in range(line, line + width):
                    put(system, at, 1.0 * (at == line + unknowns[e]))
            system[line + datum], datum = 1.0, datum + 1


@inner
def _find_fluxes(
    work: Work, regions: InteractionRegions, vertex: int, resting: Floats, right: int, width: int
) -> None:  # fmt: skip
    """Those through each subface, for each right side of the solved system."""
    (cell_start, cell_list), (face_start, _), corners = regions[:3]
    counts, members, _, _, _, matrix, sources, unknowns, _, _, _, system, fluxes, _ = work
    cell0, cells = int(cell_start[vertex]), int(cell_start[vertex + 1] - cell_start[vertex])
    first, wide = int(face_start[vertex]), width - right
    for e in range(face_start[vertex + 1] - first):
        p = get(sources, e)
        j, total = p // MOST, 0.0
        sign = 1.0 if j == corners[first + e, 0] else -1.0
        for at in range(e * wide, (e + 1) * wide, 4):
            store(fluxes, at, broadcast(0.0))
        for q in range(counts[j]):
            entry = sign * get(matrix, p * MOST + q)
            values, total = get(unknowns, get(members, j * MOST + q)) * width + right, total + entry
            for at in range(0, wide, 4):
                before = load(fluxes, e * wide + at)
                store(fluxes, e * wide + at, fnmadd(before, load(system, values + at), broadcast(entry)))
        fluxes[e * wide + j] += total
        if len(resting):
            fluxes[e * wide + cells] += sign * _resting_outflow(work, p, resting, get(cell_list, cell0 + j))


@kernel
def _diffuse(
    regions: InteractionRegions, vertices: Ints, start: Ints, dimension: int, tensors: Floats, dirichlet: Flags,
    conducting: Flags, entering: Floats, resting: Floats, fractures: FractureTerms | None, slack: float,
    weights: Floats, responses: Floats, driven: Floats, blends: Floats, work: Work,
) -> None:  # fmt: skip
    """Solve each vertex's system for a unit value in each cell, the body force, and each boundary subface's datum."""
    (cell_start, cell_list), (face_start, face_list), corners, places, shares, points = regions[:6]
    counts, members, normals, offsets, fluxes = work.counts, work.members, work.normals, work.offsets, work.fluxes
    for number in range(len(vertices)):
        vertex = vertices[number]
        cell0, cells = int(cell_start[vertex]), int(cell_start[vertex + 1] - cell_start[vertex])
        first, subfaces = int(face_start[vertex]), int(face_start[vertex + 1] - face_start[vertex])
        largest, forced, in_rock = 0.0, int(len(resting) > 0), cells
        for j in range(cells):
            cell = get(cell_list, cell0 + j)
            counts[j], largest = 0, max(largest, tensors[cell, 0], tensors[cell, 2], tensors[cell, 5])
        if largest == 0:
            continue
        columns = cells + forced
        for e in range(subfaces):
            work.faces[e], work.unknowns[e] = face_list[first + e], e
            normal = scaled(row(regions.normals, work.faces[e]), get(shares, places[first + e]))
            columns += regions.boundary[work.faces[e]] >= 0
            for side in range(2 if corners[first + e, 1] >= 0 else 1):
                j = corners[first + e, side]
                p, counts[j] = j * MOST + counts[j], counts[j] + 1
                put(members, p, e), set_row(normals, p, scaled(normal, 1.0 - 2 * side))
                centroid = row(regions.centroids, get(cell_list, cell0 + j))
                set_row(offsets, p, minus(row(points, places[first + e]), centroid))
        if fractures is not None:
            while in_rock and cell_list[cell0 + in_rock - 1] >= fractures.first_cell:
                in_rock -= 1
            classify(work, corners[first:], subfaces, in_rock, regions.boundary, dirichlet, fractures)
        right, wide = (subfaces + 3) // 4 * 4, (columns + 3) // 4 * 4
        # The slope along a wall is not symmetric, and says nothing of the rock's cells. So it is added last.
        level, sloping = 0, in_rock == 0 or in_rock == cells
        while True:
            for j in range(in_rock):
                rock_corner(work, j, tensors, get(cell_list, cell0 + j), dimension, _BLENDS[level])
            if fractures is not None:
                for j in range(in_rock if in_rock < cells else 0):
                    move_resistance_to_walls(work, j)
                for j in range(in_rock, cells):
                    fracture_corner(work, j, tensors, get(cell_list, cell0 + j), fractures, sloping)
            _assemble(work, regions, vertex, dirichlet, entering, resting, right, right + wide)
            solved = gauss_jordan(work.system, subfaces, right + wide)
            _find_fluxes(work, regions, vertex, resting, right, right + wide)
            judged = (in_rock == cells or not sloping) and level + 1 < len(_BLENDS)
            if judged and not (solved and _dissipates(work, corners, first, subfaces, cells, wide, slack)):
                level += 1
            elif sloping:
                break
            else:
                sloping = True
        blends[vertex] = _BLENDS[level]
        for e in range(subfaces):
            face, boundary = work.faces[e], regions.boundary[work.faces[e]]
            needed = boundary < 0 or conducting[boundary]
            if fractures is not None:
                needed |= face >= fractures.first_branch
            if needed:
                slot = regions.slot_start[vertex] + e * cells
                for j in range(cells):
                    at = get(start, face) + get(regions.slots, slot + j)
                    put(weights, at, get(weights, at) + get(fluxes, e * wide + j))
                if forced:
                    driven[face] += fluxes[e * wide + cells]
                for datum in range(columns - cells - forced):
                    at = regions.response_start[vertex] + datum * subfaces + e
                    responses[at] = fluxes[e * wide + cells + forced + datum]
