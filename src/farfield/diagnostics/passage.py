"""What happens, in each cell, to the nuclides that make a result."""

from functools import cached_property

import numpy as np

from farfield.arrays import Floats
from farfield.diagnostics.pathways import Leg
from farfield.discretisation.mixed import cell_velocities
from farfield.discretisation.tpfa import centroid_distances, upwind_tpfa_coefficients
from farfield.physics.flow import Flow
from farfield.physics.model import Model

_SUM = np.ones(3)  # a product with it adds up a cell's faces


class CellFlow:
    """Each cell's measures in one flow.

    Attributes:
        speed: the Darcy flux times the thickness; `along` is its direction.
        leaving: (cells, 3) the water that leaves by each face, or enters if negative.
        wells: the water that sources add or take.
        outflow: all that passes through; `passed_on` is what leaves by the faces.
        well_variance: of the stream that a source's water makes, as a flow of water squared.
        heights: (cells, 3) over each face.
    """

    def __init__(self, model: Model, flow: Flow) -> None:
        self.mesh = mesh = model.mesh
        self.flux, self.distances = flow.flux, mesh.derived(centroid_distances)
        velocities = cell_velocities(mesh, flow.flux)
        self.speed = np.hypot(*velocities.T) + 1e-60
        self.along = velocities / self.speed[:, None]
        self.leaving, self.wells = (
            flow.flux[mesh.cell_faces] * mesh.cell_signs,
            model.flow.by_cell(np.abs(flow.source_rates)),
        )
        self.outflow = (np.abs(self.leaving) @ _SUM + self.wells) / 2 + 1e-60
        totals = np.bincount(model.flow.source_numbers, np.abs(flow.source_rates))[model.flow.source_numbers]
        self.well_variance = model.flow.by_cell(np.abs(flow.source_rates) * totals**2 / 12) / self.outflow
        self.passed_on = np.maximum(self.leaving, 0) @ _SUM
        self.lengths = mesh.lengths[mesh.cell_faces]
        self.heights = 2 * mesh.areas[:, None] / self.lengths

    @cached_property
    def obliquity(self) -> Floats:
        """The share of the water that changes from one row of cells to another; none if a face lies along the flow."""
        return np.asarray(np.abs(self.leaving).min(axis=1) / self.outflow)

    @cached_property
    def sidesteps(self) -> Floats:
        """(cells, 3): how far each neighbour lies across the flow, as a flow of water."""
        mesh = self.mesh
        x, y = np.moveaxis(mesh.centroids[mesh.neighbours] - mesh.centroids[:, None], 2, 0)
        return np.asarray(
            (y * self.along[:, :1] - x * self.along[:, 1:]) * self.speed[:, None] * (mesh.neighbours >= 0)
        )

    def length(self, cell: int) -> float:
        """That of a cell along the flow."""
        return float(np.ptp(self.mesh.corners[cell] @ self.along[cell]))

    def width(self, cell: int) -> float:
        return float(np.ptp(self.mesh.corners[cell] @ (self.along[cell, ::-1] * [-1, 1])))


class Passage:
    """That of one `Leg` through the cells.

    Attributes:
        storage: the capacity per area.
        residence: the time that the result's nuclides spend there.
        removal: the rate at which a unit value leaves the cell or decays in it.
        transit: the time in which water carries the nuclide through; it goes to zero where diffusion is quicker.
        diffusive: (cells, 3) the result's logarithmic derivative by the diffusion between a cell and each face.
        advective: the same, by upwinding's own mixing at the faces that a cell's water leaves by.
        longitudinal: dispersion along the flow; `normal_diffusion` is that across each face.
    """

    def __init__(self, cells: CellFlow, leg: Leg) -> None:
        mesh, equation, values = cells.mesh, leg.equation, leg.forward.values
        self.leg, self._cells, outer, (owner, other) = leg, cells, mesh.boundary_faces, mesh.face_cells.T
        falls, rises = values[owner] - values[other], leg.adjoint[other] - leg.adjoint[owner]
        falls[outer] = equation.dirichlet * (values[mesh.boundary_cells] - leg.forward.boundary_values)
        rises[outer] = leg.boundary_adjoint - leg.adjoint[mesh.boundary_cells]
        rates = upwind_tpfa_coefficients(mesh, cells.distances, cells.flux, leg.tensors, equation.dirichlet)
        self._conductances = conductances = np.minimum(rates[:, 0], rates[:, 1])[mesh.cell_faces]
        (xx, xy, yy), (x, y) = leg.tensors.T[:, :, None], mesh.cell_normals.transpose(2, 0, 1)
        self.normal_diffusion = (xx * x * x + 2 * xy * x * y + yy * y * y) / cells.lengths**2 + 1e-100
        own_share = conductances * cells.heights / (3 * self.normal_diffusion * cells.lengths)  # of a face's resistance
        products = (falls * rises)[mesh.cell_faces]
        self.diffusive = products * conductances * own_share
        self.advective = (products * np.maximum(cells.leaving, 0)) @ _SUM / 2
        self.diffusive_losses = (conductances * falls[mesh.cell_faces] * mesh.cell_signs) @ _SUM
        self.storage, self.residence = equation.capacity / mesh.areas, equation.capacity * values * leg.adjoint
        self.removal = cells.outflow + conductances @ _SUM + leg.rate * equation.capacity
        self.transit = equation.capacity / self.removal * (cells.passed_on / self.removal)
        (xx, xy, yy), (x, y) = leg.tensors.T, cells.along.T
        self.longitudinal = xx * x * x + 2 * xy * x * y + yy * y * y

    @cached_property
    def crossings(self) -> Floats:
        """How often water carries the result's nuclides through each cell."""
        return np.asarray(self.residence / self.leg.equation.capacity * self._cells.outflow)

    def variances_in_time(self, travel: float) -> tuple[Floats, Floats]:
        """What dispersion, and what upwinding, add to the variance of the arrival time; at most `travel` squared."""
        cells = self._cells
        physical = 2 * self.longitudinal / cells.speed * (self.storage / cells.speed)
        upwind = self.leg.equation.capacity / cells.outflow * (cells.passed_on / cells.outflow)
        weights = self.residence * np.minimum(1, travel / (physical + upwind + 1e-100))
        return weights * physical, weights * upwind

    def transverse_variance(self) -> Floats:
        """What dispersion, wells and the width of the source add to the plume's, as a flow of water squared."""
        cells, leg, mesh = self._cells, self.leg, self._cells.mesh
        transverse = np.maximum(leg.tensors[:, 0] + leg.tensors[:, 2] - self.longitudinal, 0)
        variance = (
            2 * self.residence * transverse * cells.speed**2 / self.storage + self.crossings * cells.well_variance
        )
        entering = np.maximum(-cells.flux[mesh.boundary_faces], 0) * leg.forward.boundary_values
        origins = (leg.forward.sources + np.bincount(mesh.boundary_cells, entering, mesh.cell_count)) * leg.adjoint
        if len(at := np.flatnonzero(origins > 0)):
            weights = origins[at] / origins[at].sum()
            x, y = weights @ (cells.along[at] * cells.speed[at, None])
            across = mesh.centroids[at] @ np.array([-y, x])
            variance[at] += origins[at] * (across - weights @ across) ** 2
        return np.asarray(variance)

    def flanks(self) -> Floats:
        """The squared relative change of the concentration across the flow, for each crossing of a cell."""
        cells, values = self._cells, self.leg.forward.values
        own, others = values[:, None], values[cells.mesh.neighbours]
        changes = 3 * (own - others) / (np.abs(own) + np.abs(others) + 1e-300)
        return np.asarray(
            self.crossings * (changes**2 * np.minimum((cells.sidesteps / cells.outflow[:, None]) ** 2, 1) @ _SUM)
        )

    def upwind_transverse_variance(self) -> Floats:
        """What the steady problem's own fluxes add to it."""
        exchanges = self._conductances + np.maximum(self._cells.leaving, 0)
        return np.asarray(self.residence / self.leg.equation.capacity * ((exchanges * self._cells.sidesteps**2) @ _SUM))
