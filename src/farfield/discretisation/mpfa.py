"""Second-order fluxes on any triangles: multipoint (MPFA) diffusion, and advection of reconstructed values.

Diffusion is the symmetric MPFA O-scheme (the multipoint flux mixed element of Wheeler and Yotov), in its hybrid
form, which needs no inverse of the tensor. Each face is cut in two. Each half has an unknown λ, a third of the
way along the face. In the corner of cell K between halves e and f, with outward face normals n,

    ∇c = 3 / (2 |K|) · (n_e (λ_e - c_K) + n_f (λ_f - c_K)),        F_e = -½ n_e · D ∇c,

and the fluxes are continuous: one small positive definite system in each vertex's interaction region. It is exact
for piecewise linear solutions, and coercive for every triangle and tensor.
"""

from typing import NamedTuple

import numpy as np

from farfield.arrays import Flags, Floats, Ints, ranges
from farfield.discretisation.flux_operator import BoundaryWeights, FluxOperator, inflow_weights
from farfield.discretisation.local_systems import TENSOR_REGULARISATION, gauss_jordan
from farfield.discretisation.reconstruction import FaceValues
from farfield.discretisation.stencil import Stencil
from farfield.kernels.compiled import kernel
from farfield.kernels.simd import broadcast, store
from farfield.kernels.unchecked import get, put
from farfield.mesh.mesh import Mesh

_DIRICHLET = np.array([[1.0], [0.0]])  # what a unit value and a unit flux are to such a half face


class _InteractionRegions(NamedTuple):
    """The cell corners and the subfaces (half faces) around each vertex."""

    corner_start: Ints
    corner_cell: Ints
    corner_halves: Ints  # (corners, 2), counted within the region
    corner_normals: Floats  # (corners, 4): both outward normals, times √(3 / (4 |K|))
    half_start: Ints
    half_corners: Ints  # (halves, 2): 2 · corner + which of its halves, in the owner and the neighbour (or -1)
    half_item: Ints  # where the half's weights start in the stencil
    half_boundary: Ints  # 2 · boundary face + end, or -1
    response_start: Ints  # of each boundary half: the fluxes that it drives through the halves of its region


def _grouped(keys: Ints, groups: int) -> tuple[Ints, Ints, Ints]:
    """The order that sorts `keys`, its inverse, and where each key starts in it."""
    order = np.argsort(keys, kind="stable")
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    return order, rank, np.append(0, np.cumsum(np.bincount(keys, minlength=groups)))


class _Layout(NamedTuple):
    """What the scheme needs of a mesh.

    Attributes:
        boundary: where the boundary weights stand: those of inflow, and then the responses to values and to fluxes.
        driving_faces: the boundary face of each response.
    """

    stencil: Stencil
    regions: _InteractionRegions
    boundary: BoundaryWeights
    driving_faces: Ints


def _lay_out(mesh: Mesh) -> _Layout:
    vertices, ends = len(mesh.points), mesh.faces.ravel()
    corners, _, corner_start = _grouped(mesh.cells.ravel(), vertices)
    halves, half_rank, half_start = _grouped(ends, vertices)
    cell, widths = corners // 3, np.diff(corner_start)[ends]
    items = np.append(0, np.cumsum(widths))
    cells = cell.astype(np.int32)[ranges(corner_start[ends], widths)]
    stencil = Stencil(mesh.graph, items[::2].astype(np.int32), cells, mesh.corners)

    sides = np.asarray(3 * cell[:, None] + (corners[:, None] + [1, 2]) % 3, dtype=np.int64)
    faces, vertex = mesh.cell_faces.ravel()[sides], mesh.cells.ravel()[corners, None]
    corner_halves = half_rank[2 * faces + (ends[2 * faces] != vertex)]
    half_corners = np.full(2 * len(halves), -1, np.int32)
    place = 2 * corner_halves + (mesh.cell_signs.ravel()[sides] < 0)
    half_corners[place.ravel()] = np.arange(place.size)
    normals = mesh.cell_normals.reshape(-1, 2).take(sides, axis=0).reshape(-1, 4)
    boundary_halves = (2 * mesh.boundary_faces[:, None] + np.arange(2)).ravel()
    half_boundary = np.full(len(halves), -1, np.int32)
    half_boundary[half_rank[boundary_halves]] = np.arange(len(boundary_halves))
    reach = np.diff(half_start)[ends[boundary_halves]]
    regions = _InteractionRegions(
        corner_start.astype(np.int32),
        cell.astype(np.int32),
        (corner_halves - half_start[vertex]).astype(np.int32),
        normals * np.sqrt(0.75 / mesh.areas[cell, None]),
        half_start.astype(np.int32),
        half_corners.reshape(-1, 2),
        items[halves].astype(np.int32),
        half_boundary,
        np.append(0, np.cumsum(reach)).astype(np.int32),
    )
    driven = halves[ranges(half_start[ends[boundary_halves]], reach)] // 2
    driving, end = np.divmod(np.repeat(np.arange(len(boundary_halves)), reach), 2)
    on_faces = np.concatenate([np.repeat(mesh.boundary_faces, 3), driven, driven])
    data = np.concatenate([np.arange(3 * len(mesh.boundary_faces)), 3 * driving + end, 3 * driving + 2])
    return _Layout(stencil, regions, BoundaryWeights(on_faces, data, np.empty(0)), driving)


class MPFA:
    """Fluxes of the `second-order` scheme. A face's stencil is the cells around its two vertices.

    Args:
        zones: a number for each cell. No gradient is taken between cells whose numbers differ by 1 or more.
    """

    def __init__(self, mesh: Mesh, zones: Floats) -> None:
        self._mesh = mesh
        self.stencil, self._regions, self._boundary, self._driving_faces = mesh.derived(_lay_out)
        self._face_values = FaceValues(mesh, self.stencil, zones, mesh.midpoints)
        self._on_boundary = np.bincount(mesh.faces[mesh.boundary_faces].ravel(), minlength=len(mesh.points)) > 0
        self._known: dict[str, tuple[Floats, Floats]] = {}
        self._shares = np.full((len(mesh.boundary_faces), 2), 0.5)
        self._widest = int(np.diff(self._regions.half_start).max())

    def flux_operator(
        self, advective_flux: Floats, tensors: Floats, dirichlet: Flags, key: str | None = None
    ) -> FluxOperator:
        mesh = self._mesh
        entering = np.maximum(-advective_flux[mesh.boundary_faces], 0) / 2
        known, responses = self._known.get(key or ""), np.zeros(len(self._driving_faces))
        work = np.empty(self._widest * (3 * self._widest + 8)), np.empty(3 * self._widest)
        # A vertex changes with the tensors around it, and on the boundary with the water that enters.
        changed = self._on_boundary | (known is None)
        if known is not None:
            _mark_changes(mesh.cells, known[0], tensors, changed.view(np.int8))
        weights = np.empty(len(self.stencil.cells)) if known is None or changed.all() else known[1].copy()
        _diffuse(self._regions, np.flatnonzero(changed), tensors, dirichlet, entering, weights, responses, *work)
        if key and known is None:
            self._known[key] = tensors, weights.copy()
        self._face_values.add_advection(advective_flux, weights)

        inflow = inflow_weights(mesh.graph, self._shares, advective_flux).weights
        by_datum = np.where(dirichlet, _DIRICHLET, [entering, self._shares[:, 0]]).take(self._driving_faces, axis=1)
        boundary = self._boundary._replace(weights=np.append(inflow, by_datum * responses))
        return FluxOperator(self.stencil, weights, boundary, advective_flux, 3)


@kernel
def _mark_changes(cells: Ints, before: Floats, tensors: Floats, changed: Ints) -> None:
    for at in range(0, tensors.size, 3):
        differs = False
        for k in range(3):
            differs |= get(tensors, at + k) != get(before, at + k)
        for k in range(3 if differs else 0):
            put(changed, get(cells, at + k), 1)


@kernel
def _diffuse(
    regions: _InteractionRegions, vertices: Ints, tensors: Floats, dirichlet: Flags, entering: Floats,
    weights: Floats, responses: Floats, system: Floats, local: Floats,
) -> None:  # fmt: skip
    """Solve each vertex's system for a unit value in each cell and a unit datum on each boundary half."""
    (
        corner_start,
        corner_cell,
        corner_halves,
        normals,
        half_start,
        half_corners,
        half_item,
        half_boundary,
        response_start,
    ) = regions
    for number in range(len(vertices)):
        vertex = vertices[number]
        corner0, cells = int(corner_start[vertex]), int(corner_start[vertex + 1] - corner_start[vertex])
        half0, halves = int(half_start[vertex]), int(half_start[vertex + 1] - half_start[vertex])
        # A row of `system`: the matrix, then from `right` on the cells' and the boundary halves' right sides.
        right = (halves + 3) // 4 * 4
        width = right + (cells + 2 * (halves - cells) + 3) // 4 * 4
        for at in range(0, halves * width, 4):
            store(system, at, broadcast(0.0))
        for k in range(cells):
            corner = corner0 + k
            cell, e, f = corner_cell[corner], corner_halves[corner, 0], corner_halves[corner, 1]
            xx, xy, yy = get(tensors, 3 * cell), get(tensors, 3 * cell + 1), get(tensors, 3 * cell + 2)
            if xx * yy - xy * xy < TENSOR_REGULARISATION * (xx + yy) ** 2:
                xx, yy = xx + TENSOR_REGULARISATION * (xx + yy), yy + TENSOR_REGULARISATION * (xx + yy)
            ex, ey, fx, fy = normals[corner, 0], normals[corner, 1], normals[corner, 2], normals[corner, 3]
            ee = ex * (xx * ex + xy * ey) + ey * (xy * ex + yy * ey)
            ef = fx * (xx * ex + xy * ey) + fy * (xy * ex + yy * ey)
            ff = fx * (xx * fx + xy * fy) + fy * (xy * fx + yy * fy)
            put(local, 3 * k, ee), put(local, 3 * k + 1, ff), put(local, 3 * k + 2, ef)
            put(system, e * width + e, get(system, e * width + e) + ee)
            put(system, f * width + f, get(system, f * width + f) + ff)
            put(system, e * width + f, ef), put(system, f * width + e, ef)
            put(system, e * width + right + k, ee + ef), put(system, f * width + right + k, ff + ef)
        datum = right + cells
        for e in range(halves if halves > cells else 0):
            boundary_face = half_boundary[half0 + e]
            if boundary_face >= 0:
                if dirichlet[boundary_face // 2]:
                    for at in range(e * width, (e + 1) * width):
                        put(system, at, 0.0)
                put(
                    system,
                    e * width + e,
                    1.0 if dirichlet[boundary_face // 2] else get(system, e * width + e) + entering[boundary_face // 2],
                )
                put(system, e * width + datum, 1.0)
                datum += 1
        gauss_jordan(system, halves, width)
        for e in range(halves):
            # Of the two equal fluxes, that of the cell which conducts less has the smaller round-off.
            side, other, sign = (
                half_corners[half0 + e, 0] - 2 * corner0,
                half_corners[half0 + e, 1] - 2 * corner0,
                1.0,
            )
            boundary_face = half_boundary[half0 + e]
            if boundary_face >= 0:
                sign = 1.0 if dirichlet[boundary_face // 2] else 0.0
            elif get(local, 3 * (other // 2) + other % 2) < get(local, 3 * (side // 2) + side % 2):
                side, sign = other, -1.0
            k = side // 2
            f = corner_halves[corner0 + k, 1 - side % 2]
            own, cross = sign * get(local, 3 * k + side % 2), sign * get(local, 3 * k + 2)
            item = get(half_item, half0 + e)
            for j in range(cells):
                put(
                    weights,
                    item + j,
                    -own * get(system, e * width + right + j) - cross * get(system, f * width + right + j),
                )
            put(weights, item + k, get(weights, item + k) + own + cross)
            datum = right + cells
            for g in range(halves if halves > cells else 0):
                if half_boundary[half0 + g] >= 0:
                    response = -own * get(system, e * width + datum) - cross * get(system, f * width + datum)
                    responses[response_start[half_boundary[half0 + g]] + e] = response
                    datum += 1
