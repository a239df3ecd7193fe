"""The paper's discrete gradient, divergence, Laplacian and convection, and its flow problem."""

import numpy as np
from numpy.typing import ArrayLike

from farfield.arrays import Floats
from farfield.discretisation.flux_operator import FluxOperator, net_outflow
from farfield.discretisation.tpfa import TPFA
from farfield.errors import InputError, RunError
from farfield.mesh.geometry import Slab
from farfield.mesh.mesh import Mesh
from farfield.physics.flow import FlowProblem, Source
from farfield.physics.flow_solver import FlowSolver
from farfield.physics.fluid import Fluid
from farfield.physics.time_function import TimeFunction


def shaped(values: ArrayLike, *shape: int) -> Floats:
    """`values` as a new array of this shape. The kernels check no index, so nothing else may reach them."""
    array = np.asarray(values, dtype=float)
    if array.shape != shape and array.ndim:
        raise InputError(f"expected an array of shape {shape} for this mesh, not {array.shape}")
    return np.array(np.broadcast_to(array, shape), order="C")


def face_weights(mesh: Mesh) -> Floats:
    """The diagonal mass matrix of P1nc: a third of the area of each face's cells."""
    return np.bincount(mesh.cell_faces.ravel(), np.repeat(mesh.areas / 3, 3)).astype(float)


def gradient(mesh: Mesh, p: ArrayLike) -> Floats:
    """∇_h, from P1nc to P0²: the gradient in each cell."""
    on_faces = shaped(p, mesh.face_count)[mesh.cell_faces]
    return np.asarray(np.einsum("cf,cfx->cx", on_faces, mesh.cell_normals) / mesh.areas[:, None])


def divergence(mesh: Mesh, v: ArrayLike) -> Floats:
    """div_h, from P0² to P1nc: 3 |σ| (v_L - v_K) · n / (|K| + |L|). It is minus the adjoint of `gradient`."""
    out = np.einsum("cx,cfx->cf", shaped(v, mesh.cell_count, 2), mesh.cell_normals)
    return -np.bincount(mesh.cell_faces.ravel(), out.ravel()) / face_weights(mesh)


def flux_divergence(mesh: Mesh, u: ArrayLike) -> Floats:
    """div, from RT0 to P0."""
    return net_outflow(mesh.graph, shaped(u, mesh.face_count)) / mesh.areas


def closed_fluxes(mesh: Mesh, u: ArrayLike, diffusivity: float) -> FluxOperator:
    """The `upwind` scheme's own fluxes, with nothing through the boundary."""
    advective_flux = shaped(u, mesh.face_count)
    advective_flux[mesh.boundary_faces] = 0
    tensors = np.tile([diffusivity, 0.0, diffusivity], (mesh.cell_count, 1))
    return Slab(mesh).derived(TPFA).flux_operator(advective_flux, tensors, np.zeros(len(mesh.boundary_faces), bool))


def laplacian(mesh: Mesh, q: ArrayLike) -> Floats:
    """Δ_h on P0: Σ τ_σ (q_L - q_K) / |K|, where τ_σ is |σ| over the distance between the circumcentres."""
    return -flux_divergence(mesh, closed_fluxes(mesh, 0.0, 1.0).fluxes(shaped(q, mesh.cell_count)[None])[0])


def convection(mesh: Mesh, u: ArrayLike, q: ArrayLike) -> Floats:
    """The upwind div(q u), from RT0 and P0 to P0: Σ (u⁺ q_K + u⁻ q_L) / |K|."""
    return flux_divergence(mesh, closed_fluxes(mesh, u, 0.0).fluxes(shaped(q, mesh.cell_count)[None])[0])


def darcy(mesh: Mesh, kappa: ArrayLike, s: ArrayLike = 0.0, f: ArrayLike = 0.0) -> tuple[Floats, Floats]:
    """p in P1nc, of mean zero, and u in RT0, with  div u = s  and  u + κ ∇p = f,  for κ and s in P0 and f in P0²."""
    count, closed = mesh.cell_count, TimeFunction.constant(np.zeros(len(mesh.boundary_faces)))
    if not shaped(kappa, count).min() > 0:
        raise InputError("kappa must be above 0")
    source = Source(
        "s", np.arange(count), mesh.areas / mesh.areas.sum(), TimeFunction.constant(shaped(s, count) * mesh.areas)
    )
    conductivity, forcing = np.outer(shaped(kappa, count), [1, 0, 1]), TimeFunction.constant(shaped(f, count, 2))
    dirichlet = np.zeros(len(mesh.boundary_faces), bool)
    problem = FlowProblem(
        Slab(mesh),
        Fluid(1.0, 1.0),
        conductivity,
        dirichlet,
        closed.map(lambda zeros: zeros[:, None]),
        closed,
        (source,),
        forcing,
    )
    try:
        problem.data(0.0)
    except RunError:
        raise InputError("the mean of s must be zero, because the boundary is closed") from None
    flow = FlowSolver(problem).solve(0.0, {})
    return flow.head, flow.flux
