"""Indicators of where a mesh makes a result wrong, on each side of each face.

The error of a result is the sum over the faces of each flux's error times the step in the adjoint across it (the dual
weighted residual). Both are gauged by how far a field departs from a linear one. Signs are left out, so the indicators
tell where to refine, and not how large the error is.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from farfield.arrays import Flags, Floats, Ints
from farfield.diagnostics.passage import CellFlow
from farfield.linalg import tensors
from farfield.mesh.fractured import FracturedMesh
from farfield.physics.model import Model

_CLOSED = 1e-6  # of the water that passes through a cell: a face with less has no flow


class Differences(NamedTuple):
    """The sizes of a field's `first` and `second` differences, for each cell and each of its faces.

    Attributes:
        uneven: the first differences of how far the cells lie off their box's linear fit. The two triangles of a flat
            box err in opposite ways, and an adjoint that weighs them unevenly does not cancel that.
    """

    first: Floats
    second: Floats
    uneven: Floats


class Indicators:
    """Those of one equation, whose `conductivity` is integrated across a plane mesh.

    Between materials a field has a kink, so each cell is fitted to the value on the face, which continuity of the flux
    gives. A closed boundary mirrors the cell.

    Args:
        carried: what a unit of water carries of a unit value.
        boxes: for each cell. Those of one box are taken as one cell: in long triangles, a curvature across them would
            be blamed on their short side, and grow as that is halved.
    """

    def __init__(
        self, model: Model, cells: CellFlow, conductivity: Floats, dirichlet: Flags, carried: float, boxes: Ints
    ) -> None:
        mesh, zones = model.mesh, model.reconstruction_zones
        self._mesh, faces, others = mesh, mesh.cell_faces, mesh.neighbours
        held = np.zeros(mesh.face_count, bool)
        held[mesh.boundary_faces] = dirichlet
        members = csr_array((np.ones(len(boxes)), (boxes, np.arange(len(boxes)))))
        self._in_box, self._sizes = members.T @ members, cells.sizes
        centres, whole_box = self._mean(mesh.centroids), np.bincount(boxes)[boxes] == 1
        self._off_centre = mesh.centroids - centres
        inner, outer = (
            (others >= 0) & (boxes[others] != boxes[:, None]) & ~cells.mixed,
            (others < 0) & (faces >= 0) & ~cells.mixed,
        )
        closed = outer & ~held[faces] & (np.abs(cells.leaving) <= _CLOSED * cells.outflow[:, None])
        to_faces = mesh.midpoints[faces] - centres[:, None]
        normals = cells.normals * np.sign(np.einsum("cfx,cfx->cf", cells.normals, to_faces))[..., None]
        heights = np.where(whole_box[:, None], cells.heights / 3, np.einsum("cfx,cfx->cf", normals, to_faces))
        distances, along = np.abs(heights) + 1e-100, np.abs(tensors.along(conductivity[:, None], normals))
        own, by_face = along * cells.face_sizes / distances + 1e-200, np.zeros((mesh.face_count, 2))
        sides = (mesh.cell_signs < 0).astype(int)
        by_face[faces[faces >= 0], sides[faces >= 0]] = own[faces >= 0]
        self._alike = inner & (np.abs(zones[others] - zones[:, None]) < 1)
        shares = by_face[faces, 1 - sides] / (own + by_face[faces, 1 - sides])
        whole = self._alike | (others >= mesh.rock_count if isinstance(mesh, FracturedMesh) else False)
        self._shares = np.where(inner, np.where(whole, 1.0, shares), outer & held[faces])
        offsets = np.where(inner[..., None], centres[others] - centres[:, None], to_faces)
        sideways = offsets - np.einsum("cfx,cfx->cf", offsets, normals)[..., None] * normals
        kinked = distances[..., None] * normals + shares[..., None] * sideways
        conormals = np.einsum("cxy,cfy->cfx", tensors.matrices(conductivity), normals)
        lengths = np.linalg.norm(conormals, axis=2, keepdims=True)
        mirrored = 2 * distances[..., None] * np.divide(conormals, lengths, out=normals.copy(), where=lengths > 0)
        offsets = np.where((inner & ~whole)[..., None], kinked, np.where(closed[..., None], mirrored, offsets))
        self._offsets = offsets * (inner | closed | (outer & held[faces]))[..., None]
        moments = self._sum(np.einsum("cfx,cfy->cxy", self._offsets, self._offsets))
        ridge = 1e-13 * np.trace(moments, axis1=1, axis2=2) + 1e-100
        self._inverses = np.linalg.inv(moments + ridge[:, None, None] * np.eye(mesh.dimension))
        self._conductances, self._advected = own * (self._shares > 0), carried * np.abs(cells.leaving)
        self._advected *= (others < 0) | (boxes[others] != boxes[:, None])
        self._upwind = model.scheme == "upwind"

    def _sum(self, values: Floats) -> Floats:
        """Over each cell's box."""
        return np.asarray(self._in_box @ values.reshape(len(values), -1)).reshape(values.shape)

    def _mean(self, values: Floats) -> Floats:
        return np.asarray(self._sum((values.T * self._sizes).T).T / self._sum(self._sizes)).T

    def differences(self, by_cell: Floats, boundary_values: Floats) -> Differences:
        mesh, on_faces = self._mesh, np.zeros(self._mesh.face_count)
        on_faces[mesh.boundary_faces], values = boundary_values, self._mean(by_cell)
        beyond = np.where(mesh.neighbours >= 0, values[mesh.neighbours], on_faces[mesh.cell_faces])
        first = self._shares * (beyond - values[:, None])
        gradients = np.einsum("cxy,cy->cx", self._inverses, self._sum(np.einsum("cfx,cf->cx", self._offsets, first)))
        residuals = first - np.einsum("cfx,cx->cf", self._offsets, gradients)
        jumps = np.einsum("cfx,cfx->cf", self._offsets, gradients[mesh.neighbours] - gradients[:, None])
        second = np.maximum(np.abs(residuals), self._alike * np.abs(jumps) / 2)
        apart = np.abs(by_cell - values - np.einsum("cx,cx->c", self._off_centre, gradients))
        return Differences(np.abs(first), second, self._alike * np.abs(apart[mesh.neighbours] - apart[:, None]))

    def of(self, field: Differences, adjoint: Differences) -> Floats:
        """For a result with this adjoint."""
        advection = (field.first if self._upwind else field.second) * adjoint.first
        return self._conductances * field.second * (adjoint.second + adjoint.uneven) + self._advected * advection

    def in_energy(self, field: Differences) -> Floats:
        """For the field as a whole: shares of its squared gradient."""
        return np.asarray(
            self.of(field, field) / (((self._conductances + self._advected) * field.first**2).sum() + 1e-300)
        )
