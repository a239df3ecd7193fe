"""The two-point flux approximation (TPFA) of diffusion, with upwind advection: the paper's fluxes."""

import numpy as np

from farfield.arrays import Flags, Floats, Ints
from farfield.discretisation.flux_operator import FluxOperator, inflow_weights
from farfield.discretisation.stencil import Stencil
from farfield.kernels.compiled import kernel
from farfield.kernels.unchecked import get
from farfield.mesh.mesh import Mesh

_CLOSEST = 1e-3  # circumcentres count as at least this share of the centroids' distance apart


def _by_face(mesh: Mesh, by_cell: Floats) -> Floats:
    """(cells, 3) values as (faces, 2), owner first; zero beyond an outer face."""
    by_face = np.zeros(2 * mesh.face_count)
    by_face[2 * mesh.cell_faces + (mesh.cell_signs < 0)] = by_cell
    return by_face.reshape(-1, 2)


def centroid_distances(mesh: Mesh) -> Floats:
    """(faces, 2) distances from each face's line to the centroids of its cells."""
    return _by_face(mesh, 2 / 3 * mesh.areas[:, None] / mesh.lengths[mesh.cell_faces])


def circumcentre_distances(mesh: Mesh) -> tuple[Floats, Flags]:
    """(faces, 2) positive distances from each face to its cells' circumcentres, and where they are true.

    Their sum is the distance between the two centres wherever those lie in the right order, which they do on
    a Delaunay mesh. Where they coincide or have crossed, they are set a short way apart.
    """
    signed = _by_face(mesh, mesh.lengths[mesh.cell_faces] / (2 * np.tan(mesh.angles)))
    least = _CLOSEST * centroid_distances(mesh)
    distances = np.maximum(signed, least)
    apart, closest = signed[:, 0] + signed[:, 1], least[:, 0] + least[:, 1]
    distances *= (np.maximum(apart, closest) / (distances[:, 0] + distances[:, 1]))[:, None]
    return distances, apart >= closest


def upwind_tpfa_coefficients(
    mesh: Mesh, distances: Floats, advective_flux: Floats, tensors: Floats, dirichlet: Flags
) -> Floats:
    """(faces, 2) rates, both ≥ 0, at which a unit value in the owner and in the neighbour crosses each face.

    Each is the advective flux that way, plus the transmissibility
    τ = |σ| / (d_K / D_K + d_L / D_L), with D the tensor's part across the face.
    """
    rates = np.empty((mesh.face_count, 2))
    _weigh(mesh.face_cells, mesh.normals, mesh.lengths, distances, advective_flux, tensors, rates)
    free = mesh.boundary_faces[~dirichlet]
    rates[free] = np.maximum(np.outer(advective_flux[free], [1, -1]), 0)
    return rates


def _stencil(mesh: Mesh) -> Stencil:
    cells = np.where(mesh.face_cells < 0, mesh.face_cells[:, :1], mesh.face_cells).ravel()
    start = np.arange(0, len(cells) + 1, 2, dtype=np.int32)
    return Stencil(mesh.graph, start, cells, mesh.midpoints.take(mesh.cell_faces, axis=0))


class TPFA:
    """F = q⁺ c_K + q⁻ c_L + τ (c_K - c_L). Its matrix is an M-matrix on any mesh.

    The two points are circumcentres, as in the paper, unless they are to be `centroids`.
    """

    def __init__(self, mesh: Mesh, centroids: bool = False) -> None:
        self._mesh, self.stencil = mesh, mesh.derived(_stencil)
        self._distances = mesh.derived(centroid_distances) if centroids else mesh.derived(circumcentre_distances)[0]

    def flux_operator(
        self, advective_flux: Floats, tensors: Floats, dirichlet: Flags, key: str | None = None
    ) -> FluxOperator:
        mesh = self._mesh
        weights = upwind_tpfa_coefficients(mesh, self._distances, advective_flux, tensors, dirichlet)
        transmissibility = weights[mesh.boundary_faces].min(axis=1)
        weights[:, 1] *= -1
        weights[mesh.boundary_faces, 1] = 0
        return FluxOperator(
            self.stencil, weights.ravel(), inflow_weights(mesh.graph, advective_flux, transmissibility), advective_flux
        )


@kernel
def _weigh(
    face_cells: Ints,
    normals: Floats,
    lengths: Floats,
    distances: Floats,
    advective_flux: Floats,
    tensors: Floats,
    rates: Floats,
) -> None:
    for face in range(len(rates)):
        x, y = normals[face, 0], normals[face, 1]
        k, m = 3 * face_cells[face, 0], 3 * max(face_cells[face, 0], face_cells[face, 1])
        own = get(tensors, k) * x * x + 2 * get(tensors, k + 1) * x * y + get(tensors, k + 2) * y * y
        other = get(tensors, m) * x * x + 2 * get(tensors, m + 1) * x * y + get(tensors, m + 2) * y * y
        transmissibility = 0.0
        if own > 0 and other > 0:
            transmissibility = own * (other / (lengths[face] * (distances[face, 0] * other + distances[face, 1] * own)))
        rates[face, 0], rates[face, 1] = (
            transmissibility + max(advective_flux[face], 0.0),
            transmissibility - min(advective_flux[face], 0.0),
        )
