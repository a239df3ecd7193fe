"""Indicators of where a mesh makes a result wrong, on each side of each face.

The error of a result is the sum over the faces of each flux's error times the step in the adjoint across it (the dual
weighted residual). Both are gauged by how far a field departs from a linear one. Signs are left out, so the indicators
tell where to refine, and not how large the error is.
"""

from typing import NamedTuple

import numpy as np

from farfield.arrays import Flags, Floats
from farfield.diagnostics.passage import CellFlow
from farfield.linalg import tensors
from farfield.mesh.fractured import FracturedMesh
from farfield.physics.model import Model

_CLOSED = 1e-6  # of the water that passes through a cell: a face with less has no flow


class Differences(NamedTuple):
    """The sizes of a field's `first` and `second` differences, for each cell and each of its faces."""

    first: Floats
    second: Floats


class Indicators:
    """Those of one equation, whose `conductivity` is integrated across a plane mesh.

    Between materials a field has a kink, so each cell is fitted to the value on the face, which continuity of the flux
    gives. A closed boundary mirrors the cell.

    Args:
        carried: what a unit of water carries of a unit value.
    """

    def __init__(self, model: Model, cells: CellFlow, conductivity: Floats, dirichlet: Flags, carried: float) -> None:
        mesh, zones = model.mesh, model.reconstruction_zones
        self._mesh, faces, others = mesh, mesh.cell_faces, mesh.neighbours
        held = np.zeros(mesh.face_count, bool)
        held[mesh.boundary_faces] = dirichlet
        inner, outer = (others >= 0) & ~cells.mixed, (others < 0) & (faces >= 0) & ~cells.mixed
        closed = outer & ~held[faces] & (np.abs(cells.leaving) <= _CLOSED * cells.outflow[:, None])
        to_faces = mesh.midpoints[faces] - mesh.centroids[:, None]
        normals = cells.normals * np.sign(np.einsum("cfx,cfx->cf", cells.normals, to_faces))[..., None]
        distances, along = np.abs(cells.heights) / 3 + 1e-100, np.abs(tensors.along(conductivity[:, None], normals))
        own, by_face = along * cells.face_sizes / distances + 1e-200, np.zeros((mesh.face_count, 2))
        sides = (mesh.cell_signs < 0).astype(int)
        by_face[faces[faces >= 0], sides[faces >= 0]] = own[faces >= 0]
        self._alike = inner & (np.abs(zones[others] - zones[:, None]) < 1)
        shares = by_face[faces, 1 - sides] / (own + by_face[faces, 1 - sides])
        whole = self._alike | (others >= mesh.rock_count if isinstance(mesh, FracturedMesh) else False)
        self._shares = np.where(inner, np.where(whole, 1.0, shares), outer & held[faces])
        offsets = np.where(inner[..., None], mesh.centroids[others] - mesh.centroids[:, None], to_faces)
        sideways = offsets - np.einsum("cfx,cfx->cf", offsets, normals)[..., None] * normals
        kinked = distances[..., None] * normals + shares[..., None] * sideways
        conormals = np.einsum("cxy,cfy->cfx", tensors.matrices(conductivity), normals)
        lengths = np.linalg.norm(conormals, axis=2, keepdims=True)
        mirrored = 2 * distances[..., None] * np.divide(conormals, lengths, out=normals.copy(), where=lengths > 0)
        offsets = np.where((inner & ~whole)[..., None], kinked, np.where(closed[..., None], mirrored, offsets))
        self._offsets = offsets * (inner | closed | (outer & held[faces]))[..., None]
        moments = np.einsum("cfx,cfy->cxy", self._offsets, self._offsets)
        ridge = 1e-13 * np.trace(moments, axis1=1, axis2=2) + 1e-100
        self._inverses = np.linalg.inv(moments + ridge[:, None, None] * np.eye(mesh.dimension))
        self._conductances, self._advected = own * (self._shares > 0), carried * np.abs(cells.leaving)
        self._upwind = model.scheme == "upwind"

    def differences(self, values: Floats, boundary_values: Floats) -> Differences:
        mesh, on_faces = self._mesh, np.zeros(self._mesh.face_count)
        on_faces[mesh.boundary_faces] = boundary_values
        beyond = np.where(mesh.neighbours >= 0, values[mesh.neighbours], on_faces[mesh.cell_faces])
        first = self._shares * (beyond - values[:, None])
        gradients = np.einsum("cxy,cy->cx", self._inverses, np.einsum("cfx,cf->cx", self._offsets, first))
        residuals = first - np.einsum("cfx,cx->cf", self._offsets, gradients)
        jumps = np.einsum("cfx,cfx->cf", self._offsets, gradients[mesh.neighbours] - gradients[:, None])
        return Differences(np.abs(first), np.maximum(np.abs(residuals), self._alike * np.abs(jumps) / 2))

    def of(self, field: Differences, adjoint: Differences) -> Floats:
        """For a result with this adjoint."""
        advection = field.second * adjoint.first + field.first * (adjoint.first if self._upwind else adjoint.second)
        return self._conductances * field.second * adjoint.second + self._advected * advection / 2

    def in_energy(self, field: Differences) -> Floats:
        """For the field as a whole: shares of its squared gradient."""
        return np.asarray(
            self.of(field, field) / (((self._conductances + self._advected) * field.first**2).sum() + 1e-300)
        )
