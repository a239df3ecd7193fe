"""What happens, in each cell, to the nuclides that make a result.

On a plane mesh speeds, tensors and storage are integrated across the plane. Arrays over a cell's faces are zero where
it has none.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from farfield.arrays import Floats
from farfield.diagnostics.pathways import Leg
from farfield.discretisation.tpfa import centroid_distances, upwind_tpfa_coefficients
from farfield.discretisation.velocities import cell_velocities
from farfield.linalg import tensors
from farfield.mesh.fractured import FracturedMesh
from farfield.mesh.geometry import Fractured
from farfield.mesh.polyhedra import PolyhedralMesh
from farfield.physics.flow import Flow
from farfield.physics.model import Model


def _summed(by_face: Floats) -> Floats:
    """Over each cell's faces. A product is quicker than a sum along so short an axis."""
    return np.asarray(by_face @ np.ones(by_face.shape[1]))


class Across(NamedTuple):
    """One direction across the flow, in each cell. Lengths are scaled, so that a stream tube keeps its width.

    Attributes:
        row: the cell's width.
        sidesteps: how far each neighbour lies that way.
        obliquity: the share of the water that changes from one row of cells to another.
    """

    direction: Floats
    row: Floats
    sidesteps: Floats
    obliquity: Floats


class Conduction(NamedTuple):
    """Dispersion in each cell.

    Attributes:
        conductances: through each face; `own` is that times the cell's share of the face's resistance.
        normal: the tensor's part across each face; `longitudinal` is that along the flow.
    """

    tensors: Floats
    conductances: Floats
    own: Floats
    normal: Floats
    longitudinal: Floats


class CellFlow:
    """Each cell's measures in one flow.

    Attributes:
        width: what the geometry's `integrated` quantities lack of their integral across a plane mesh.
        speed: of the Darcy flux; `along` is its direction.
        scale: of lengths across the flow. In a plane they become flows of water.
        leaving: the water that leaves by each face, or enters if negative.
        wells: the water that sources add or take.
        outflow: all that passes through; `passed_on` is what leaves by the faces.
        well_variance: of the scaled width of the stream that a source's water makes.
        sizes: areas or volumes; likewise `face_sizes`. Those of fractures have their apertures.
        mixed: the sides across which nothing falls off: a fracture's towards its walls, and those at its tips.
        heights: three times the distance to each face, which in a triangle is its height.
    """

    def __init__(self, model: Model, flow: Flow) -> None:
        self.geometry, self.mesh = geometry, mesh = model.geometry, model.mesh
        self._representatives, self._conductions = model.representatives, dict[str, Conduction]()
        self.flux, self.distances = flow.flux, mesh.derived(centroid_distances)
        self.width = geometry.width_at(mesh.centroids) / geometry.integrated(np.ones(1))
        velocities = cell_velocities(geometry, flow.flux) * self.width[:, None]
        self.speed = np.sqrt(_summed(velocities**2)) + 1e-60
        self.along, self.scale = velocities / self.speed[:, None], self.speed ** (1 / (mesh.dimension - 1))
        self.leaving, self.wells = (
            flow.flux[mesh.cell_faces] * mesh.cell_signs,
            model.flow.by_cell(np.abs(flow.source_rates)),
        )
        self.outflow = (_summed(np.abs(self.leaving)) + self.wells) / 2 + 1e-60
        totals = np.bincount(model.flow.source_numbers, np.abs(flow.source_rates))[model.flow.source_numbers]
        streams = totals ** (2 / (mesh.dimension - 1)) / 12
        self.well_variance = model.flow.by_cell(np.abs(flow.source_rates) * streams) / self.outflow
        self.passed_on = _summed(np.maximum(self.leaving, 0))
        self.face_sizes = mesh.face_sizes[mesh.cell_faces]
        self.normals = (mesh.normals / mesh.face_sizes[:, None]).take(mesh.cell_faces, axis=0)
        self.heights = 3 * self.distances.take(2 * mesh.cell_faces + ((mesh.cell_signs < 0) & (mesh.cell_faces >= 0)))
        self.sizes, self.mixed = mesh.cell_sizes, np.zeros(mesh.cell_faces.shape, bool)
        if isinstance(geometry, Fractured):
            self._measure_fractures(geometry)

    def _measure_fractures(self, geometry: Fractured) -> None:
        """A fracture's cell has normals of its own, and nothing falls off between its middle and a wall."""
        mesh, own = geometry.mesh, slice(geometry.mesh.rock_count, None)
        faces, apertures = mesh.cell_faces[own], geometry.apertures[:, None]
        self.mixed[own] = walls = faces < mesh.first_end
        self.mixed |= (mesh.cell_faces >= mesh.first_tip) & (mesh.cell_faces < mesh.first_pair)
        branches = mesh.face_branches[np.maximum(faces - mesh.first_end, 0), 1 * (mesh.cell_signs[own] < 0)]
        self.normals[own] = mesh.network.branches.conormals[branches]
        self.heights[own] = np.where(walls, apertures, self.heights[own])
        self.face_sizes[own] *= apertures
        self.sizes = self.sizes * np.append(np.ones(mesh.rock_count), apertures)

    @cached_property
    def across(self) -> list[Across]:
        """One in a plane; in space the level one, and that at right angles to it. A fracture has one less."""
        mesh, along, found = self.mesh, self.along, []
        offsets = mesh.centroids.take(mesh.neighbours, axis=0) - mesh.centroids[:, None]

        def sidesteps(direction: Floats) -> Floats:
            return np.asarray(
                np.einsum("cfx,cx->cf", offsets, direction * self.scale[:, None]) * (mesh.neighbours >= 0)
            )

        fractures = mesh.fracture_cells if isinstance(mesh, FracturedMesh) else np.empty(0, int)
        if mesh.dimension == 2:
            left, row = along[:, ::-1] * [-1, 1], self.outflow.copy()
            left[fractures], row[fractures] = 0.0, 1e-60
            return [Across(left, row, sidesteps(left), np.abs(self.leaving[:, :3]).min(axis=1) / self.outflow)]
        level = np.where(np.abs(along[:, 2:]) < 1 - 1e-9, np.cross([0, 0, 1], along), [1.0, 0, 0])
        level /= np.sqrt(_summed(level**2))[:, None] + 1e-60
        directions, rock = [level, np.cross(along, level)], mesh.rock if isinstance(mesh, FracturedMesh) else mesh
        moments = tensors.from_matrices(rock.second_moments) if isinstance(rock, PolyhedralMesh) else np.empty((0, 6))
        if isinstance(mesh, FracturedMesh):
            directions[0][fractures], directions[1][fractures] = (
                np.cross(mesh.network.unit_normals, along[fractures]),
                0,
            )
            moments = np.vstack([moments, np.outer(mesh.network.cell_sizes / 12, tensors.identity(3))])
        for direction in directions:
            row, steps = (
                np.sqrt(12 * np.abs(tensors.along(moments, direction))) * self.scale + 1e-60,
                sidesteps(direction),
            )
            obliquity = _summed(np.maximum(self.leaving, 0) * np.abs(steps)) / row / self.outflow
            found.append(Across(direction, row, steps, obliquity))
        return found

    def conduction(self, leg: Leg) -> Conduction:
        """That of a leg's operator, which is worked out once."""
        if (name := self._representatives[leg.equation.name]) not in self._conductions:
            rates = upwind_tpfa_coefficients(
                self.geometry, self.distances, self.flux, leg.tensors, leg.equation.dirichlet
            )
            conductances = np.append(np.minimum(rates[:, 0], rates[:, 1]), 0)[self.mesh.cell_faces]
            integrated = leg.tensors * self.width[:, None]
            normal = np.abs(tensors.along(integrated[:, None], self.normals)) + 1e-100
            own = conductances**2 * self.heights / (3 * normal * self.face_sizes) * ~self.mixed
            self._conductions[name] = Conduction(
                integrated, conductances, own, normal, tensors.along(integrated, self.along)
            )
        return self._conductions[name]

    def extent(self, cell: int, direction: Floats) -> float:
        return float(np.ptp(self.mesh.points[self.mesh.cells[cell]] @ direction))


class Passage:
    """That of one `Leg` through the cells.

    Attributes:
        storage: the capacity per size of the cell.
        residence: the time that the result's nuclides spend there.
        removal: the rate at which a unit value leaves the cell or decays in it.
        transit: the time in which water carries the nuclide through; it goes to zero where diffusion is quicker.
        diffusive: the result's logarithmic derivative by the diffusion between a cell and each face.
        advective: the same, by upwinding's own mixing at the faces that a cell's water leaves by.
        longitudinal: dispersion along the flow; `normal_diffusion` is that across each face.
    """

    def __init__(self, cells: CellFlow, leg: Leg) -> None:
        mesh, equation, values = cells.mesh, leg.equation, leg.forward.values
        self.leg, self._cells, outer, (owner, other) = leg, cells, mesh.boundary_faces, mesh.face_cells.T
        falls, rises = values[owner] - values[other], leg.adjoint[other] - leg.adjoint[owner]
        falls[outer] = equation.dirichlet * (values[mesh.boundary_cells] - leg.forward.boundary_values)
        rises[outer] = leg.boundary_adjoint - leg.adjoint[mesh.boundary_cells]
        self._tensors, conductances, own, self.normal_diffusion, self.longitudinal = cells.conduction(leg)
        self._conductances = conductances
        products = (falls * rises)[mesh.cell_faces]
        self.diffusive = products * own
        self.advective = _summed(products * np.maximum(cells.leaving, 0)) / 2
        self.diffusive_losses = _summed(conductances * falls[mesh.cell_faces] * mesh.cell_signs)
        self.storage, self.residence = equation.capacity / cells.sizes, equation.capacity * values * leg.adjoint
        self.removal = cells.outflow + _summed(conductances) + leg.rate * equation.capacity
        self.transit = equation.capacity / self.removal * (cells.passed_on / self.removal)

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

    def transverse_variance(self, across: Across) -> Floats:
        """What dispersion, wells and the width of the source add to that of the plume's scaled width."""
        cells, leg, mesh = self._cells, self.leg, self._cells.mesh
        transverse = np.maximum(tensors.along(self._tensors, across.direction), 0)
        variance = (
            2 * self.residence * transverse * cells.scale**2 / self.storage + self.crossings * cells.well_variance
        )
        entering = np.maximum(-cells.flux[mesh.boundary_faces], 0) * leg.forward.boundary_values
        origins = (leg.forward.sources + np.bincount(mesh.boundary_cells, entering, mesh.cell_count)) * leg.adjoint
        if len(at := np.flatnonzero(origins > 0)):
            weights = origins[at] / origins[at].sum()
            places = mesh.centroids[at] @ (weights @ (across.direction[at] * cells.scale[at, None]))
            variance[at] += origins[at] * (places - weights @ places) ** 2
        return np.asarray(variance)

    def flanks(self, across: Across) -> Floats:
        """The squared relative change of the concentration across the flow, for each crossing of a cell."""
        values = self.leg.forward.values
        own, others = values[:, None], values[self._cells.mesh.neighbours]
        changes = 3 * (own - others) / (np.abs(own) + np.abs(others) + 1e-300)
        return self.crossings * _summed(changes**2 * np.minimum((across.sidesteps / across.row[:, None]) ** 2, 1))

    def upwind_transverse_variance(self, across: Across) -> Floats:
        """What the steady problem's own fluxes add to it."""
        exchanges = self._conductances + np.maximum(self._cells.leaving, 0)
        return self.residence / self.leg.equation.capacity * _summed(exchanges * across.sidesteps**2)
