"""The mean Darcy flux in each cell, from the fluxes through its faces."""

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.discretisation.junctions import branch_outflows
from farfield.kernels.compiled import kernel
from farfield.kernels.unchecked import get
from farfield.kernels.vectors import ZERO, cross, dot, minus, plus, row, scaled, set_row
from farfield.mesh.control_volumes import Links
from farfield.mesh.geometry import Fractured, Geometry, Revolution
from farfield.mesh.mesh import Mesh


def cell_velocities(geometry: Geometry, flux: Floats) -> Floats:
    """(cells, dimension), as the geometry's `integrated` quantities are. A uniform flow comes out exactly."""
    if isinstance(geometry, Fractured):
        rock, along = geometry.rock, _along_fractures(geometry, flux)
        return np.vstack([cell_velocities(rock, flux[: rock.mesh.face_count]), along]) if rock else along
    mesh = geometry.mesh
    velocities = np.empty((mesh.cell_count, mesh.dimension))
    if not isinstance(mesh, Mesh):
        _first_moments(mesh.graph.links, mesh.centroids, mesh.midpoints, mesh.normals, flux, velocities)
        return velocities
    plane = flux
    if isinstance(geometry, Revolution):
        plane = flux / np.maximum(geometry.width_at(mesh.midpoints), 1e-300) * geometry.normals.any(axis=1)
    _raviart_thomas(
        mesh.cell_faces, mesh.cell_signs, mesh.corners, mesh.areas, mesh.derived(_drifts), plane, velocities
    )
    return _in_rings(mesh, flux, velocities) if isinstance(geometry, Revolution) else velocities


def _spreading(mesh: Mesh) -> Floats:
    """(cells, 2, 2) M of the field M (x - centroid), which stands for a unit divergence in each triangle.

    Three fluxes cannot tell which way a flow spreads. Raviart and Thomas have it alike in all directions, which in a
    long cell makes a large flux along it. In the two halves of a box it is taken to spread where the box is thin.
    """
    cells = np.arange(mesh.cell_count)
    longest = mesh.lengths[mesh.cell_faces].argmax(axis=1)
    twins, tips = mesh.neighbours[cells, longest], mesh.corners[cells, longest]
    diagonals = np.stack([mesh.cell_normals[cells, longest], (tips[twins] - tips)[:, ::-1] * [1, -1]], axis=1)
    moments = np.einsum("cdx,cdy->cxy", diagonals, diagonals)
    paired = (twins >= 0) & (twins[twins] == cells)
    return np.where(paired[:, None, None], moments / np.trace(moments, axis1=1, axis2=2)[:, None, None], np.eye(2) / 2)


def _drifts(mesh: Mesh) -> Floats:
    """What Raviart and Thomas's mean has too much, for a unit net outflow that spreads so."""
    offsets = mesh.midpoints[mesh.cell_faces] - mesh.centroids[:, None]
    fluxes = (mesh.cell_normals * (offsets @ _spreading(mesh))).sum(axis=2)
    return np.ascontiguousarray(np.einsum("cf,cfx->cx", fluxes, offsets) / mesh.areas[:, None] ** 2)


def _ring_outflows(mesh: Mesh) -> Floats:
    """Those of the same field through the sides of each ring, as shares of their sum."""
    sides, middles, spreading = (
        np.diff(mesh.points[mesh.faces], axis=1)[mesh.cell_faces, 0],
        mesh.midpoints[mesh.cell_faces],
        _spreading(mesh),
    )
    weighted = middles[..., :1] * (middles - mesh.centroids[:, None]) + sides[..., :1] * sides / 12
    outflows = (mesh.cell_normals * (weighted @ spreading)).sum(axis=2)
    return np.asarray(outflows / outflows.sum(axis=1, keepdims=True))


def _in_rings(mesh: Mesh, flux: Floats, plane: Floats) -> Floats:
    """Fit  u = (a / r, b) + c M (x - centroid),  which is exact for the flow to a well and for a vertical one.

    The `plane` fit would turn the fall of a radial flux into a vertical one, in a tall cell many times as large. It is
    kept only in slivers near the axis, where the two terms cannot be told apart.
    """
    normals, radii = mesh.cell_normals, mesh.midpoints[mesh.cell_faces, 0]
    outflows = flux[mesh.cell_faces] * mesh.cell_signs / (2 * np.pi)
    first, second, _ = (outflows - mesh.derived(_ring_outflows) * outflows.sum(axis=1, keepdims=True)).T
    radial, vertical = (normals[..., 0] * mesh.centroids[:, :1]).T, (normals[..., 1] * radii).T
    size = 2 * mesh.areas * mesh.centroids[:, 0] ** 2
    determinant = (radial[0] * vertical[1] - radial[1] * vertical[0]) / size
    fitted = np.array([first * vertical[1] - second * vertical[0], second * radial[0] - first * radial[1]]) / size
    doubt = np.maximum(0.25 - determinant**2, 0)
    return np.ascontiguousarray(((fitted * determinant + doubt * plane.T) / (determinant**2 + doubt)).T)


def _along_fractures(geometry: Fractured, flux: Floats) -> Floats:
    mesh, branches = geometry.mesh, geometry.mesh.network.branches
    outflows = branch_outflows(mesh, flux, mesh.first_end) * (branches.lengths / geometry.branch_sizes)
    moments = [np.bincount(branches.cells, outflows * axis) for axis in branches.offsets.T]
    return np.asarray(np.column_stack(moments) / (geometry.apertures * mesh.network.cell_sizes)[:, None])


def darcy_fluxes(geometry: Geometry, flux: Floats) -> Floats:
    """The same, in m/s."""
    return cell_velocities(geometry, flux) / geometry.integrated(np.ones(1))


@kernel
def _raviart_thomas(
    cell_faces: Ints, signs: Floats, corners: Floats, areas: Floats, drifts: Floats, flux: Floats, velocities: Floats
) -> None:
    for cell in range(len(areas)):
        a = signs[cell, 0] * get(flux, cell_faces[cell, 0])
        b = signs[cell, 1] * get(flux, cell_faces[cell, 1])
        c = signs[cell, 2] * get(flux, cell_faces[cell, 2])
        for axis in range(2):
            first = corners[cell, 1, axis] - corners[cell, 0, axis]
            second = corners[cell, 2, axis] - corners[cell, 0, axis]
            velocities[cell, axis] = ((a + c - 2 * b) * first + (a + b - 2 * c) * second) / (6 * areas[cell])
            velocities[cell, axis] -= (a + b + c) * drifts[cell, axis]


@kernel
def _first_moments(
    links: Links, centroids: Floats, midpoints: Floats, normals: Floats, flux: Floats, velocities: Floats
) -> None:
    """Solve (Σ d Nᵀ) u = Σ d q, with d from the centroid to each face. With plane faces that matrix is the volume."""
    for cell in range(len(centroids)):
        a, b, c, moment = ZERO, ZERO, ZERO, ZERO  # the matrix by columns
        for link in range(links.start[cell], links.start[cell + 1]):
            face = get(links.faces, link)
            d, n = scaled(minus(row(midpoints, face), row(centroids, cell)), links.signs[link]), row(normals, face)
            a, b, c = plus(a, scaled(d, n[0])), plus(b, scaled(d, n[1])), plus(c, scaled(d, n[2]))
            moment = plus(moment, scaled(d, get(flux, face)))
        numerators = dot(moment, cross(b, c)), dot(moment, cross(c, a)), dot(moment, cross(a, b))
        set_row(velocities, cell, scaled(numerators, 1 / dot(a, cross(b, c))))
