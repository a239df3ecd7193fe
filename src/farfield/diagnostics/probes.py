"""Values at points."""

import math
from typing import NamedTuple

import numpy as np

from farfield import thresholds
from farfield.arrays import Flags, Floats, Ints
from farfield.discretisation import fracture_values, gradients, reconstruction
from farfield.discretisation.points import head_weights
from farfield.discretisation.velocities import darcy_fluxes
from farfield.kernels.compiled import kernel
from farfield.mesh.fractured import FracturedMesh
from farfield.mesh.geometry import ModelMesh, Slab
from farfield.mesh.mesh import Mesh
from farfield.mesh.search import angles_at, cells_at, touching, widened
from farfield.physics.flow import Flow
from farfield.physics.model import Model
from farfield.physics.subdomain import Domain


class _Fits(NamedTuple):
    """One linear fit for each cell at a probe. Its `weights` begin with that of the cell itself.

    Attributes:
        probes: that of each fit, which has the `shares` of its reading.
        sheltered: whether each probe's cells touch no boundary and no other material; `unabsorbed` allows a boundary
            that holds no concentration.
    """

    starts: Ints
    weights: Floats
    probes: Ints
    shares: Floats
    sheltered: Flags
    unabsorbed: Flags


class Probes:
    """Reads fields at a model's probes. A probe on a face or a vertex takes the mean of the cells there."""

    def __init__(self, model: Model) -> None:
        mesh, zones, self._model = model.mesh, model.reconstruction_zones, model
        by_cell, by_head, sheltered, unabsorbed, all_fits = [], [], [], [], []
        absorbing = np.zeros(len(mesh.boundary_faces), bool)
        for name in model.chain.names:
            absorbing |= model.equations[name].dirichlet
        for probe in model.probes:
            (cells, angles), point = touching(mesh, probe.point), np.array(probe.point)
            part = mesh.rock if isinstance(mesh, FracturedMesh) and mesh.rock and cells[0] < mesh.rock_count else mesh
            if isinstance(part, Mesh):
                fits = [reconstruction.point_weights(part, zones, cell, point) for cell in cells]
            elif isinstance(part, FracturedMesh):
                fits = fracture_values.point_weights(part, zones, cells, point)
            else:
                fits = gradients.point_weights(part, zones, cells, point)
            parts = list(zip(angles / angles.sum(), fits, strict=True))
            by_cell.append((np.concatenate([c for c, _ in fits]), np.concatenate([s * w for s, (_, w) in parts])))
            all_fits += [(len(by_cell) - 1, share, fit) for share, fit in parts]
            slab = model.geometry
            by_head.append(
                _on_faces(slab, point)
                if isinstance(slab, Slab) and not model.flow.cell_centred
                else head_weights(mesh, point)
            )
            ends = part.boundary_faces[absorbing] if part is mesh else part.boundary_faces
            sheltered.append(_is_sheltered(part, zones[: part.cell_count], cells, part.boundary_faces))
            unabsorbed.append(_is_sheltered(part, zones[: part.cell_count], cells, ends))
        _, weights, starts = _joined([fit for _, _, fit in all_fits])
        probes, shares = np.array([own[0] for own in all_fits], int), np.array([own[1] for own in all_fits], float)
        flags = np.array([sheltered, unabsorbed], bool)
        self._fits = _Fits(np.append(starts, len(weights)), weights, probes, shares, *flags)
        self._cells, self._cell_weights, self._cell_starts = _joined(by_cell)
        self._heads, self._head_weights, self._head_starts = _joined(by_head)

    def flow(self, flow: Flow) -> Floats:
        """(1 + dimension, probes): the head and the components of the Darcy flux."""
        geometry, at = self._model.geometry, self._heads
        if not self._model.probes:
            return np.empty((1 + geometry.mesh.dimension, 0))
        if isinstance(geometry, Slab) and not self._model.flow.cell_centred:
            on_faces = np.column_stack([flow.head[at], flow.flux[at], flow.flux[at]])
            values = np.add.reduceat(on_faces * self._head_weights, self._head_starts).T
        else:
            fluxes = darcy_fluxes(geometry, flow.flux)[self._cells] * self._cell_weights[:, None]
            heads = np.add.reduceat((flow.head[at] * self._head_weights).sum(axis=1), self._head_starts)
            values = np.vstack([heads, np.add.reduceat(fluxes, self._cell_starts).T])
        problem = self._model.flow
        for column, bore in ((k, probe.bore) for k, probe in enumerate(self._model.probes) if probe.bore):
            rates = (
                flow.source_rates if flow.mobility is None else flow.source_rates / flow.mobility[problem.source_cells]
            )
            values[0, column] += bore.resistance * rates[problem.source_numbers == bore.source].sum()
        return values

    def weights(self, probe: int) -> Floats:
        """Those of every cell in a probe's value, where the field is smooth."""
        own = slice(*np.append(self._cell_starts, len(self._cells))[probe : probe + 2])
        return np.asarray(np.bincount(self._cells[own], self._cell_weights[own], self._model.mesh.cell_count), float)

    def largest(self, values: Floats) -> Floats:
        """The largest of `values` around each probe."""
        return np.maximum.reduceat(values[self._cells], self._cell_starts)

    def cells_on(self, domain: Domain) -> Ints:
        """The cells that the probes read, in a domain's own numbers; -1 for one outside it."""
        return domain.cell_numbers[self._cells]

    def read(self, fields: Floats, cells: Ints, lowest: Floats, highest: Floats) -> Floats:
        """(fields, probes): each field's values, within its bounds. The `cells` are those of `cells_on`.

        Inside a material the probe lies among the centroids, so it cannot read less than the least of them. On a
        steep front a straight line would dive under zero, so the logarithm is interpolated instead. So it is
        wherever the line loses most of the cell's own value, unless a boundary or another material may absorb it.
        """
        found = np.zeros((len(fields), len(self._fits.sheltered)))
        _read(fields, cells, self._fits, lowest, highest, thresholds.STEEP_FRONT, thresholds.STEEP_FALL, found)
        return found


@kernel
def _read(
    fields: Floats, cells: Ints, fits: _Fits, lowest: Floats, highest: Floats, steep: float, fall: float, found: Floats
) -> None:
    for row in range(len(fields)):
        for fit in range(len(fits.probes)):
            first, end, probe = fits.starts[fit], fits.starts[fit + 1], fits.probes[fit]
            own = fields[row, cells[first]] if cells[first] >= 0 else 0.0
            linear, logarithm, least, most = 0.0, 0.0, math.inf, -math.inf
            for k in range(first, end):
                value = fields[row, cells[k]] if cells[k] >= 0 else 0.0
                linear, least, most = linear + fits.weights[k] * value, min(least, value), max(most, value)
            dives = fits.unabsorbed[probe] and linear < fall * own
            if own > 0 and (dives or most > steep * own):
                for k in range(first, end):
                    value = fields[row, cells[k]] if cells[k] >= 0 else 0.0
                    logarithm += fits.weights[k] * math.log(max(value, 1e-3 * own + 1e-300))
                share, exponential = max(most / (steep * own) - 1, 0.0), min(math.exp(logarithm), most)
                if dives and exponential > linear:
                    share = max(share, 2 * (1 - linear / (fall * own)))
                share = min(share, 1.0)
                linear = (1 - share) * linear + share * exponential
            found[row, probe] += fits.shares[fit] * (max(linear, least) if fits.sheltered[probe] else linear)
        for probe in range(found.shape[1]):
            found[row, probe] = min(max(found[row, probe], lowest[row]), highest[row])


def _is_sheltered(mesh: ModelMesh, zones: Floats, cells: Ints, faces: Ints) -> bool:
    """Whether the `cells` touch neither another zone nor any of the `faces`."""
    if isinstance(mesh, FracturedMesh):
        return False
    around = widened(mesh, np.bincount(cells, minlength=mesh.cell_count) > 0)
    return not np.isin(mesh.cells[cells], mesh.faces[faces]).any() and bool(np.ptp(zones[around]) < 1)


def _on_faces(slab: Slab, point: Floats) -> tuple[Ints, Floats]:
    """The faces around a point; and at it their Crouzeix-Raviart and Raviart-Thomas basis functions."""
    mesh = slab.mesh
    cells, coordinates = cells_at(mesh, point.tolist())
    angles = angles_at(mesh, cells, coordinates)[:, None, None]
    spans = (point - mesh.corners[cells]) / (2 * slab.control_volumes.volumes[cells, None, None])
    parts = np.concatenate([1 - 2 * coordinates[:, :, None], spans * mesh.cell_signs[cells, :, None]], axis=2)
    return mesh.cell_faces[cells].ravel(), (parts * angles / angles.sum()).reshape(-1, 3)


def _joined(parts: list[tuple[Ints, Floats]]) -> tuple[Ints, Floats, Ints]:
    if not parts:
        return np.empty(0, int), np.empty(0), np.empty(0, int)
    starts = np.cumsum([0, *(len(indices) for indices, _ in parts[:-1])])
    return np.concatenate([indices for indices, _ in parts]), np.concatenate([w for _, w in parts]), starts
