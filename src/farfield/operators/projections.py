"""The paper's projections and interpolations. A function takes arrays x and y; a vector one returns a pair."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from farfield.arrays import Floats, Ints
from farfield.mesh.mesh import Mesh
from farfield.operators.differential import face_weights

Function = Callable[[Floats, Floats], Any]

# Radon's seven points in barycentric coordinates, and their weights: exact for polynomials of degree five.
_ROOT = np.sqrt(15)
POINTS = np.vstack([[[1 / 3] * 3], *(a + (1 - 3 * a) * np.eye(3) for a in ((6 - _ROOT) / 21, (6 + _ROOT) / 21))])
WEIGHTS = np.array([9 / 40, *[(155 - _ROOT) / 1200] * 3, *[(155 + _ROOT) / 1200] * 3])
_ALONG, _ALONG_WEIGHTS = np.polynomial.legendre.leggauss(3)


def _evaluated(function: Function, points: Floats) -> Floats:
    """The function at (..., 2) points; a vector's parts go on a last axis."""
    x, y = points[..., 0], points[..., 1]
    values = function(x, y)
    if isinstance(values, tuple | list) or np.ndim(values) > x.ndim:
        return np.stack([np.broadcast_to(part, x.shape) for part in values], axis=-1).astype(float)
    return np.broadcast_to(values, x.shape).astype(float)


def in_cells(mesh: Mesh, function: Function) -> Floats:
    """The function at each cell's quadrature points."""
    return _evaluated(function, POINTS @ mesh.corners)


def rt0_basis(mesh: Mesh) -> Floats:
    """(cells, points, 3, 2): each face's Raviart-Thomas function at each quadrature point."""
    spans = (POINTS @ mesh.corners)[:, :, None] - mesh.corners[:, None]
    return np.asarray(spans * (mesh.cell_signs / (2 * mesh.areas[:, None]))[:, None, :, None])


def _solve(local: Floats, loads: Floats, unknowns: Ints, free: Ints) -> Floats:
    """Assemble (cells, 3, 3) matrices and (cells, 3) loads, and solve for the `free` unknowns; the rest are zero."""
    rows, columns = np.repeat(unknowns, 3, axis=1).ravel(), np.tile(unknowns, 3).ravel()
    matrix, right = sparse.csc_array((local.ravel(), (rows, columns))), np.bincount(unknowns.ravel(), loads.ravel())
    solution = np.zeros(len(right))
    solution[free] = spsolve(matrix[free][:, free], right[free])
    return solution


def circumcentres(mesh: Mesh) -> Floats:
    """(cells, 2): the points x_K of the paper's two-point fluxes."""
    weights = np.sin(2 * mesh.angles)
    return np.asarray(np.einsum("cv,cvx->cx", weights / weights.sum(axis=1, keepdims=True), mesh.corners))


def project_p0(mesh: Mesh, function: Function) -> Floats:
    """Π_P0: the mean over each cell, of a scalar or a vector."""
    return np.asarray(np.einsum("q,cq...->c...", WEIGHTS, in_cells(mesh, function)))


def interpolate_p0(mesh: Mesh, function: Function) -> Floats:
    """The value at each circumcentre."""
    return _evaluated(function, circumcentres(mesh))


def interpolate_p1nc(mesh: Mesh, function: Function) -> Floats:
    """Π_P1nc: the mean over each face."""
    start, end = mesh.points[mesh.faces].transpose(1, 0, 2)
    points = start[:, None] + (_ALONG[:, None] + 1) / 2 * (end - start)[:, None]
    return np.asarray(np.einsum("q,fq...->f...", _ALONG_WEIGHTS / 2, _evaluated(function, points)))


def project_p1nc(mesh: Mesh, function: Function) -> Floats:
    """The L² projection onto P1nc."""
    loads = mesh.areas[:, None] * (in_cells(mesh, function) * WEIGHTS) @ (1 - 2 * POINTS)
    return np.bincount(mesh.cell_faces.ravel(), loads.ravel()) / face_weights(mesh)


def project_p1c(mesh: Mesh, derivative: Function) -> Floats:
    """Π_P1c: the continuous function, of mean zero, whose gradient is nearest in L² to the vector `derivative`."""
    basis = -mesh.cell_normals / (2 * mesh.areas[:, None, None])
    local = np.einsum("c,cix,cjx->cij", mesh.areas, basis, basis)
    loads = np.einsum("c,cix,cx->ci", mesh.areas, basis, project_p0(mesh, derivative))
    values = _solve(local, loads, mesh.cells, np.arange(1, len(mesh.points)))
    return np.asarray(values - np.average(values[mesh.cells].mean(axis=1), weights=mesh.areas))


def interpolate_rt0(mesh: Mesh, function: Function) -> Floats:
    """Π_RT0: a vector's flux through each inner face, and none through the boundary."""
    return np.where(mesh.face_cells[:, 1] < 0, 0.0, (interpolate_p1nc(mesh, function) * mesh.normals).sum(axis=1))


def project_rt0(mesh: Mesh, vectors: Function | Floats) -> Floats:
    """The L² projection onto RT0 of a vector function, or of one in P0². It does not keep the divergence."""
    values = in_cells(mesh, vectors) if callable(vectors) else np.repeat(np.asarray(vectors)[:, None], len(WEIGHTS), 1)
    basis = rt0_basis(mesh)
    local = np.einsum("c,q,cqix,cqjx->cij", mesh.areas, WEIGHTS, basis, basis)
    loads = np.einsum("c,q,cqix,cqx->ci", mesh.areas, WEIGHTS, basis, values)
    return _solve(local, loads, mesh.cell_faces, np.flatnonzero(mesh.face_cells[:, 1] >= 0))
