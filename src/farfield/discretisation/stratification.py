"""How fast a body force changes with height, so that stratified water stays at rest on any mesh."""

import numpy as np

from farfield.arrays import Floats
from farfield.mesh.fractured import FracturedMesh
from farfield.mesh.geometry import ModelMesh
from farfield.mesh.incidence import cells_around


class VerticalSlopes:
    """A plane is fitted to the cells around each inner vertex, and a cell takes the minmod of its vertices' slopes.

    That is exact for a linear profile, and zero on both sides of a sharp interface.
    """

    def __init__(self, mesh: ModelMesh) -> None:
        self._corners, (start, self._cells) = mesh.cells, mesh.derived(cells_around)
        counts, self._start = np.diff(start), np.minimum(start[:-1], start[-1] - 1)
        self._vertices, self._inner = np.repeat(np.arange(len(counts)), counts), counts > 0
        outline = mesh.host if isinstance(mesh, FracturedMesh) and mesh.rock and mesh.host else mesh
        self._inner[outline.faces[outline.boundary_faces]] = False
        offsets = (mesh.centroids[self._cells] - mesh.points[self._vertices]).T
        offsets -= [(self._by_vertex(axis) / np.maximum(counts, 1))[self._vertices] for axis in offsets]
        moments = np.array([[self._by_vertex(a * b) for a in offsets] for b in offsets]).T
        upward = np.zeros(mesh.points.shape)
        if isinstance(mesh, FracturedMesh) and not mesh.rock:  # the cells around a vertex lie on a line or in a plane
            heights = moments[:, -1, -1]
            self._inner &= heights > 1e-12 * np.trace(moments, axis1=1, axis2=2)
            upward[self._inner, -1] = 1 / heights[self._inner]
        else:
            upward[self._inner] = np.linalg.inv(moments[self._inner])[:, -1]
        self._weights = np.einsum("ka,ak->k", upward[self._vertices], offsets)

    def _by_vertex(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self._vertices, values, len(self._inner)))

    def of(self, values: Floats) -> Floats:
        slopes = np.where(self._inner, self._by_vertex(self._weights * values[self._cells]), np.nan)[self._corners.T]
        found = np.clip(0.0, np.fmin.reduce(slopes), np.fmax.reduce(slopes))
        for _ in range(2):  # a cell with no inner vertex takes the minmod of the cells around it
            if (unknown := np.isnan(found)).any():
                ends = (
                    end.reduce(end.reduceat(found[self._cells], self._start)[self._corners[unknown]], axis=1)
                    for end in (np.fmin, np.fmax)
                )
                found[unknown] = np.clip(0.0, *ends)
        return np.asarray(np.nan_to_num(found))
