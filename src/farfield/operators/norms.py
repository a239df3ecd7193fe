"""The paper's norms. Given a function as `minus`, a norm is that of the difference from it."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import spsolve

from farfield.arrays import Floats
from farfield.mesh.mesh import Mesh
from farfield.operators.differential import closed_fluxes, gradient, shaped
from farfield.operators.projections import POINTS, WEIGHTS, Function, in_cells, rt0_basis


def _l2(mesh: Mesh, values: Floats, minus: Function | None) -> float:
    squares = np.square(values - in_cells(mesh, minus) if minus else values)
    return float(np.sqrt(mesh.areas @ squares.reshape(mesh.cell_count, len(WEIGHTS), -1).sum(axis=2) @ WEIGHTS))


def norm_p0(mesh: Mesh, q: ArrayLike, minus: Function | None = None) -> float:
    """The L² norm of a scalar or a vector in P0."""
    return _l2(mesh, np.repeat(shaped(q, mesh.cell_count, *np.shape(q)[1:])[:, None], len(WEIGHTS), axis=1), minus)


def norm_p1nc(mesh: Mesh, p: ArrayLike, minus: Function | None = None) -> float:
    """The L² norm in P1nc."""
    return _l2(mesh, shaped(p, mesh.face_count)[mesh.cell_faces] @ (1 - 2 * POINTS).T, minus)


def norm_rt0(mesh: Mesh, u: ArrayLike, minus: Function | None = None) -> float:
    """The L² norm in RT0."""
    return _l2(mesh, np.einsum("cf,cqfx->cqx", shaped(u, mesh.face_count)[mesh.cell_faces], rt0_basis(mesh)), minus)


def h1_norm_p1nc(mesh: Mesh, p: ArrayLike) -> float:
    """‖p‖_1,h = (|p|² + |∇_h p|²)^½ in P1nc."""
    return float(np.hypot(norm_p1nc(mesh, p), norm_p0(mesh, gradient(mesh, p))))


def seminorm_p0(mesh: Mesh, q: ArrayLike) -> float:
    """‖q‖_h = (Σ τ_σ (q_L - q_K)²)^½ in P0."""
    values, (owner, other) = shaped(q, mesh.cell_count), mesh.face_cells.T
    return float(np.sqrt(closed_fluxes(mesh, 0.0, 1.0).weights[::2] @ np.square(values[owner] - values[other])))


def dual_norm_p0(mesh: Mesh, q: ArrayLike) -> float:
    """‖q‖_-1,h = sup (q, ψ) / ‖ψ‖_h in P0, over ψ of mean zero, on a connected mesh."""
    values, fluxes = shaped(q, mesh.cell_count), closed_fluxes(mesh, 0.0, 1.0)
    loads = (mesh.areas * (values - np.average(values, weights=mesh.areas)))[1:]
    laplacian = fluxes.matrix(np.zeros(mesh.cell_count), 1.0)
    matrix = sparse.csr_array((laplacian.entries, laplacian.pattern.columns, laplacian.pattern.row_start))
    return float(np.sqrt(loads @ spsolve(matrix[1:, 1:], loads)))
