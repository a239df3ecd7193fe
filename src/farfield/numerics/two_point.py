"""The paper's fluxes: two-point diffusion between circumcentres, and upwind advection."""

import numpy as np

from farfield.arrays import Flags, Floats, Ints
from farfield.mesh.mesh import Mesh
from farfield.numerics.compiled import kernel
from farfield.numerics.fluxes import FluxMap, entering_weights
from farfield.numerics.stencil import Stencil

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


def conductances(mesh: Mesh, distances: Floats, tensors: Floats) -> Floats:
    """|σ| / (d_K / D_K + d_L / D_L) for each face, where D is the tensor's part across the face."""
    result = np.empty(mesh.face_count)
    _conduct(mesh.face_cells, mesh.normals, mesh.lengths, distances, tensors, result)
    return result


def monotone_weights(mesh: Mesh, distances: Floats, carried: Floats, tensors: Floats, held: Flags) -> Floats:
    """(faces, 2) rates, both ≥ 0, at which a unit value in the owner and in the neighbour crosses."""
    conductance = conductances(mesh, distances, tensors)
    conductance[mesh.outer_faces[~held]] = 0
    rates = np.empty((mesh.face_count, 2))
    np.add(conductance, np.maximum(carried, 0), out=rates[:, 0])
    np.subtract(conductance, np.minimum(carried, 0), out=rates[:, 1])
    return rates


class TwoPoint:
    """F = q⁺ c_K + q⁻ c_L + τ (c_K - c_L). Its matrix is an M-matrix on any mesh."""

    def __init__(self, mesh: Mesh) -> None:
        owners = mesh.face_cells[:, :1]
        cells = np.where(mesh.face_cells < 0, owners, mesh.face_cells).ravel()
        start = np.arange(0, len(cells) + 1, 2, dtype=np.int32)
        self.stencil = Stencil(mesh, start, cells, mesh.midpoints.take(mesh.cell_faces, axis=0))
        self._distances, self.consistent = circumcentre_distances(mesh)

    def flux_map(self, carried: Floats, tensors: Floats, held: Flags) -> FluxMap:
        mesh = self.stencil.mesh
        weights = monotone_weights(mesh, self._distances, carried, tensors, held)
        conductance = weights[mesh.outer_faces].min(axis=1)
        weights[:, 1] *= -1
        weights[mesh.outer_faces, 1] = 0
        return FluxMap(self.stencil, weights.ravel(), entering_weights(mesh, carried, conductance), carried)


@kernel
def _conduct(
    face_cells: Ints, normals: Floats, lengths: Floats, distances: Floats, tensors: Floats, result: Floats
) -> None:
    for face in range(len(result)):
        x, y = normals[face, 0], normals[face, 1]
        resistance = 0.0
        for side in range(2):
            cell = face_cells[face, side]
            if cell >= 0:
                across = tensors[cell, 0] * x * x + 2 * tensors[cell, 1] * x * y + tensors[cell, 2] * y * y
                resistance += distances[face, side] / across if across > 0 else np.inf
        result[face] = 1 / (lengths[face] * resistance)
