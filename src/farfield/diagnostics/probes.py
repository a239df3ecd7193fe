"""Values at points."""

import numpy as np

from farfield import thresholds
from farfield.arrays import Floats, Ints
from farfield.discretisation.reconstruction import point_weights
from farfield.mesh.search import angles_at, cells_at
from farfield.physics.flow import Flow
from farfield.physics.model import Model


class Probes:
    """Reads fields at a model's probes. A probe on a face or a vertex takes the mean of the cells there."""

    def __init__(self, model: Model) -> None:
        mesh, self._model = model.mesh, model
        by_cell, by_face, sheltered, own = [], [], [], [np.empty(0)]
        for probe in model.probes:
            cells, coordinates = cells_at(mesh, probe.point)
            shares = angles_at(mesh, cells, coordinates)
            shares /= shares.sum()
            fits = [point_weights(mesh, model.reconstruction_zones, cell, np.array(probe.point)) for cell in cells]
            by_cell.append(
                (
                    np.concatenate([c for c, _ in fits]),
                    np.concatenate([s * w for s, (_, w) in zip(shares, fits, strict=True)]),
                )
            )
            own += [share * (fit[0] == fit[0][0]) for share, fit in zip(shares, fits, strict=True)]
            # Crouzeix-Raviart and Raviart-Thomas basis functions, and so the head and the flux, at the point
            spans = (probe.point - mesh.corners[cells]) * (shares / (2 * model.control_volumes.volumes[cells]))[
                :, None, None
            ]
            parts = (shares[:, None, None] * (1 - 2 * coordinates[:, :, None]), spans * mesh.cell_signs[cells, :, None])
            by_face.append((mesh.cell_faces[cells].ravel(), np.concatenate(parts, axis=2).reshape(-1, 3)))
            around = np.isin(mesh.cells, mesh.cells[cells]).any(axis=1)
            on_edge = np.isin(mesh.cells[cells], mesh.faces[mesh.boundary_faces]).any()
            sheltered.append(not on_edge and np.ptp(model.reconstruction_zones[around]) < 1)
        self._sheltered, self._own_shares = np.array(sheltered, bool), np.concatenate(own)
        self._cells, self._cell_weights, self._cell_starts = _joined(by_cell)
        self._faces, self._face_weights, self._face_starts = _joined(by_face)

    def flow(self, flow: Flow) -> Floats:
        """(3, probes): the head and the two parts of the Darcy flux."""
        if not self._model.probes:
            return np.empty((3, 0))
        on_faces = np.column_stack([flow.head[self._faces], flow.flux[self._faces], flow.flux[self._faces]])
        values = np.add.reduceat(on_faces * self._face_weights, self._face_starts).T
        problem = self._model.flow
        for column, bore in ((k, probe.bore) for k, probe in enumerate(self._model.probes) if probe.bore):
            rates = (
                flow.source_rates if flow.mobility is None else flow.source_rates / flow.mobility[problem.source_cells]
            )
            values[0, column] += bore.resistance * rates[problem.source_numbers == bore.source].sum()
        return values

    def largest(self, values: Floats) -> Floats:
        """The largest of `values` around each probe."""
        return np.maximum.reduceat(values[self._cells], self._cell_starts)

    def read(self, fields: Floats, lowest: Floats, highest: Floats) -> Floats:
        """(fields, probes): each field's values, within its bounds.

        Inside a material the probe lies among the centroids, so it cannot read less than the least of them. On a
        steep front a straight line would dive under zero, so the logarithm is interpolated instead.
        """
        near, starts = fields.T[self._cells], self._cell_starts
        weights = self._cell_weights[:, None]
        found = np.add.reduceat(near * weights, starts)
        least, most = np.minimum.reduceat(near, starts), np.maximum.reduceat(near, starts)
        own = np.add.reduceat(near * self._own_shares[:, None], starts)
        steep = (most > thresholds.STEEP_FRONT * own) & (own > 0)
        if steep.any():
            floors = np.repeat(1e-3 * np.abs(own), np.diff(starts, append=len(near)), axis=0) + 1e-300
            geometric = np.minimum(np.exp(np.add.reduceat(np.log(np.maximum(near, floors)) * weights, starts)), most)
            share = np.clip(
                np.divide(most, thresholds.STEEP_FRONT * own, out=np.ones(own.shape), where=steep) - 1, 0, 1
            )
            found = (1 - share) * found + share * geometric
        return np.asarray(np.clip(found, np.where(self._sheltered[:, None], least, lowest), highest).T)


def _joined(parts: list[tuple[Ints, Floats]]) -> tuple[Ints, Floats, Ints]:
    if not parts:
        return np.empty(0, int), np.empty(0), np.empty(0, int)
    starts = np.cumsum([0, *(len(indices) for indices, _ in parts[:-1])])
    return np.concatenate([indices for indices, _ in parts]), np.concatenate([w for _, w in parts]), starts
