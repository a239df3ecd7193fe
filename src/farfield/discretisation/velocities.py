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
    if isinstance(geometry, Revolution):
        flux = flux / np.maximum(geometry.width_at(mesh.midpoints), 1e-300) * geometry.normals.any(axis=1)
    _raviart_thomas(mesh.cell_faces, mesh.cell_signs, mesh.corners, mesh.areas, flux, velocities)
    return velocities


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
    cell_faces: Ints, signs: Floats, corners: Floats, areas: Floats, flux: Floats, velocities: Floats
) -> None:
    for cell in range(len(areas)):
        a = signs[cell, 0] * get(flux, cell_faces[cell, 0])
        b = signs[cell, 1] * get(flux, cell_faces[cell, 1])
        c = signs[cell, 2] * get(flux, cell_faces[cell, 2])
        for axis in range(2):
            first = corners[cell, 1, axis] - corners[cell, 0, axis]
            second = corners[cell, 2, axis] - corners[cell, 0, axis]
            velocities[cell, axis] = ((a + c - 2 * b) * first + (a + b - 2 * c) * second) / (6 * areas[cell])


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
