"""Choose the cells, or the rows and columns, that are halved next."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from farfield.adaptation.estimate import UnresolvedLengths
from farfield.adaptation.goals import Goal, Route
from farfield.arrays import Flags, Floats, Ints
from farfield.diagnostics.indicators import Differences, Indicators
from farfield.diagnostics.passage import CellFlow
from farfield.discretisation.methods import cell_heads
from farfield.integration.linear_system import StepFailed
from farfield.mesh.divisions import POSITIONS, Marks
from farfield.mesh.fractured import FracturedMesh
from farfield.mesh.geometry import ModelMesh
from farfield.physics.dispersion import dispersion_tensors
from farfield.physics.fluid import HEAT
from farfield.physics.time_function import just_before
from farfield.simulation.simulation import Simulation

_BULK = 0.9  # of the roots of an answer's indicators: what the marked cells have between them (Dörfler)
_LEFT_OUT, _LEFT_FOR_LATER = 0.5, 0.1  # of the tolerance, or of the error so far: the most that unmarked cells may have
_ROUND_OFF = 1e-9  # of a field: differences that are smaller are noise
_FIELD_SHARE = 0.25  # of the tolerance: the error in energy that the flow, and what drives it, may have


class _Candidates:
    """What can be halved: each cell; or in a mesh of rows and columns, each of those. Each face counts for one.

    Attributes:
        boxes: numbers the cells, alike for those of one row and column that no fracture or change of rock parts.
    """

    def __init__(self, mesh: ModelMesh, normals: Floats, zones: Floats) -> None:
        host, rock = mesh.host if isinstance(mesh, FracturedMesh) else mesh, mesh.cell_count
        hosts: Ints = np.arange(mesh.cell_count)
        if isinstance(mesh, FracturedMesh) and host:
            rock, beside = mesh.rock_count, host.face_cells[host.faces_between(mesh.network.cells), 0]
            hosts = np.append(hosts[:rock], beside)
        axes, places = (
            np.zeros(mesh.cell_faces.shape, int),
            np.broadcast_to(1.0 * hosts[:, None], mesh.cell_faces.shape),
        )
        counted, self._count, self.boxes = mesh.cell_faces >= 0, 1, np.arange(mesh.cell_count)
        if host and POSITIONS in host.cell_arrays:
            positions, others, self._count = host.cell_arrays[POSITIONS][hosts], mesh.neighbours, mesh.dimension
            apart, in_rock = positions[others] != positions[:, None], (others >= 0) & (others < rock)
            in_rock[rock:] = False
            axes = np.where(in_rock, apart.argmax(axis=2), np.abs(normals).argmax(axis=2))
            counted &= ~in_rock | apart.any(axis=2)  # a diagonal does not tell which way its box is too wide
            places = np.take_along_axis(positions, axes, axis=1)
            cells, sides = np.nonzero(in_rock & ~counted & (np.abs(zones[others] - zones[:, None]) < 1))
            diagonals = coo_array((np.ones(len(cells)), (cells, others[cells, sides])), shape=(mesh.cell_count,) * 2)
            self.boxes = connected_components(diagonals)[1]
        self._items, numbers = np.unique((axes + 1j * places)[counted], return_inverse=True)
        self._counted, self._numbers = counted, numbers

    def __len__(self) -> int:
        return len(self._items)

    def sums(self, by_side: Floats) -> Floats:
        return np.asarray(np.bincount(self._numbers, np.nan_to_num(by_side[self._counted]), len(self)), float)

    def marks(self, chosen: Flags) -> Marks:
        return tuple(self._items.imag[chosen & (self._items.real == axis)] for axis in range(self._count))


def _bulk(indicators: Floats, error: float, tolerance: float) -> Flags:
    """The largest, which have the bulk of the sum of their square roots; all, if nothing is indicated.

    The error of the others is not seen when meshes are compared. A singularity, as at a probe, may have nearly all of
    the indicators' own sum, and would leave the way to it coarse. The others must also be well within the `tolerance`
    by the time that the `error` is.
    """
    ordered = np.sort(indicators)
    roots = np.cumsum(np.sqrt(ordered))
    allowed = max(_LEFT_OUT * tolerance, _LEFT_FOR_LATER * min(error, 1.0) if error < np.inf else 0.0)
    left = min(np.searchsorted(roots, (1 - _BULK) * roots[-1]), np.searchsorted(np.cumsum(ordered), allowed))
    return np.asarray(indicators >= 0.99 * ordered[left])


class Marker:
    """Marks the mesh of a finished run, along the pathways that its `lengths` were judged on."""

    def __init__(self, simulation: Simulation, lengths: UnresolvedLengths) -> None:
        self._model, self._flow = model, flow = simulation.model, simulation.mean_flow
        self._cells, self._last_flow = CellFlow(model, flow), simulation.parts.coupling.flow
        self._candidates, self._indicators = (
            _Candidates(model.mesh, self._cells.normals, model.reconstruction_zones),
            cache(self._build_indicators),
        )
        self._lengths = lengths
        self._along = cache(self._along_route)

    def _build_indicators(self, name: str) -> Indicators:
        model, equation = self._model, self._model.equations[name]
        conductivity = dispersion_tensors(equation, model.geometry, self._flow.flux) * self._cells.width[:, None]
        return Indicators(
            model, self._cells, conductivity, equation.dirichlet, equation.advection_coefficient, self._candidates.boxes
        )

    def _along_route(self, species: str, place: int | None, frequency: float) -> Floats:
        total, pathways = np.zeros(len(self._candidates)), self._lengths.pathways
        with suppress(StepFailed):  # all is then refined
            legs = (
                pathways.heat_legs(place, frequency)
                if species == HEAT
                else pathways.legs(species, place or 0, frequency)
            )
            for leg in legs:
                indicators = self._indicators(self._model.representatives[leg.equation.name])
                field = indicators.differences(leg.forward.values, leg.forward.boundary_values)
                adjoint = indicators.differences(leg.adjoint, leg.boundary_adjoint)
                total += self._candidates.sums(indicators.of(field, adjoint))
        return total

    def _of_routes(self, routes: Sequence[Route]) -> Floats:
        return np.asarray(sum(route.share * self._along(*route[:3]) for route in routes))

    def _fields(self) -> Iterator[tuple[Indicators, Differences, float]]:
        """The head, and what drives the flow, each with its highest value."""
        model, problem, end = self._model, self._model.flow, self._model.timing.end
        conductivity = problem.conductivity * model.geometry.width_at(model.mesh.centroids)[:, None]
        indicators = Indicators(model, self._cells, conductivity, problem.dirichlet, 0.0, self._candidates.boxes)
        held = problem.head.at(just_before(end) if end else 0.0).reshape(len(problem.dirichlet), -1).mean(axis=1)
        heads = cell_heads(model.mesh, self._last_flow.head)
        yield indicators, indicators.differences(heads, held), float(np.abs(heads).max())
        for name in sorted(problem.fluid.drivers) if end else ():
            with suppress(StepFailed):
                indicators, field = (
                    self._indicators(model.representatives[name]),
                    self._lengths.pathways.mean_field(name, 1 / end),
                )
                yield indicators, indicators.differences(field.values, field.boundary_values), field.values.max()

    def everything(self) -> Marks:
        return self._candidates.marks(np.ones(len(self._candidates), bool))

    def marks(self, goals: Mapping[Goal, float], tolerance: float) -> Marks:
        """For the `goals`, whose errors are not yet within the `tolerance`.

        Their adjoints know nothing of the flow's error. So the flow is refined too, if its error in energy is not
        small, wherever it has more than an even share of what is allowed.
        """
        chosen = np.zeros(len(self._candidates), bool)
        for goal, error in goals.items():
            chosen |= _bulk(self._of_routes(goal.routes), error, tolerance) if goal.routes else False
        for indicators, field, size in self._fields():
            errors, allowed = self._candidates.sums(indicators.in_energy(field)), _FIELD_SHARE * tolerance
            if not all(goal.routes for goal in goals):
                allowed = min(allowed, (1 - _BULK) * errors.sum())
            if field.first.max() > _ROUND_OFF * size and errors.sum() > allowed:
                chosen |= errors > allowed / len(errors)
        return self._candidates.marks(chosen) if chosen.any() else self.everything()
