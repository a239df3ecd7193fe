"""Solve a flow problem at one time."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from farfield.arrays import Flags, Floats, Ints
from farfield.constants import YEAR
from farfield.discretisation.leaks import Leaks
from farfield.discretisation.methods import cell_heads, darcy_solver
from farfield.discretisation.subfaces import boundary_subfaces
from farfield.errors import RunError
from farfield.linalg import tensors
from farfield.mesh.control_volumes import coordinates
from farfield.mesh.search import connected_components
from farfield.parallel.tasks import SERIAL, Tasks
from farfield.physics.flow import Flow, FlowProblem, WaterData
from farfield.physics.storage import StorageStage
from farfield.physics.time_function import just_after

_ROUND_OFF = 1e-9  # of the gross rate of the sources and inflows


class _Connections(NamedTuple):
    """The `leaks` of one time, and which of their faces and their cells are drains."""

    leaks: Leaks
    draining_faces: Flags
    draining_cells: Flags


class FlowSolver:
    """Solves one flow problem again and again. An unchanged problem gives back the same `Flow`.

    Attributes:
        blends: those of its `DarcySolver`.
    """

    def __init__(self, problem: FlowProblem, tasks: Tasks = SERIAL) -> None:
        self._problem, self._tasks, self._component = problem, tasks, problem.mesh.derived(connected_components)
        self._past_work = Counter[str]()
        self._last: tuple[list[Floats], Flow] | None = None
        self._rivers = np.flatnonzero([problem.sources[k].river is not None for k in problem.source_numbers])
        self._discretise(*problem.conductivities(0.0))

    def _discretise(self, conductivity: Floats, across: Floats | None) -> None:
        """A closed component is pinned in its most conductive cell, and then shifted."""
        problem, size, self._conductivities = self._problem, tensors.trace(conductivity), (conductivity, across)
        pinned = np.array([np.argmax(size * (self._component == k)) for k in np.flatnonzero(problem.closed)], int)
        self._darcy = darcy_solver(
            problem.geometry, conductivity, problem.dirichlet, pinned, self._tasks, across, problem.cell_centred
        )

    @property
    def work(self) -> dict[str, int]:
        """What its linear solvers have done."""
        return {name: count + self._past_work[name] for name, count in self._darcy.work.items()}

    @property
    def blends(self) -> Floats:
        return self._darcy.blends

    def first(self, values: Mapping[str, Floats]) -> Flow:
        """The flow at time 0. With storage it has the initial heads, or else it is steady."""
        problem, time = self._problem, just_after(0.0)
        if problem.storage is None:
            return self.solve(time, values)
        if problem.storage.initial_head is not None:
            return self.solve(time, values, stage=StorageStage(problem.storage.initial_head))
        steady = FlowSolver(replace(problem, storage=None), self._tasks).solve(time, values)
        return self.solve(time, values, steady, stage=StorageStage(steady.head[:, 0]))

    def solve(
        self, time: float, values: Mapping[str, Floats], near: Flow | None = None, forcing_time: float | None = None,
        stage: StorageStage | None = None,
    ) -> Flow:  # fmt: skip
        """The flow for the data at `time` and the given temperature and concentrations, starting from `near`."""
        problem, mesh = self._problem, self._problem.mesh
        if problem.conductivity_changes and not all(
            map(np.array_equal, now := problem.conductivities(time), self._conductivities)  # type: ignore[arg-type]
        ):
            self._past_work, self._last = Counter(self.work), None
            self._discretise(*now)
        data, values = problem.data(time), {name: by_volume[: mesh.cell_count] for name, by_volume in values.items()}
        mobility = problem.fluid.mobility(values, mesh.cell_count)
        body_force_flux = self._body_force_flux(time if forcing_time is None else forcing_time, mobility, values)
        connections = self._connections(time, stage) if problem.leaks else None
        key = [*data, mobility, *([] if body_force_flux is None else [body_force_flux])]
        key += [np.asarray(part, float) for part in (*connections.leaks, *connections[1:])] if connections else []
        if self._last and all(map(np.array_equal, key, self._last[0])):
            return self._last[1]
        guess, rates = near.head if near else self._still(data.head, connections), data.source_rates.copy()
        if connections:
            head, flux, leaked = self._drain(
                time, connections, mobility, guess, data, body_force_flux, near if stage else None
            )
            rates[self._rivers] = leaked[: len(self._rivers)]
        else:
            sources = problem.by_cell(rates)
            head, flux, _ = self._darcy.solve(mobility, guess, data.head, data.inflow, sources, body_force_flux, None)
        if problem.closed.any():
            volumes, piece = problem.geometry.control_volumes.volumes, self._component
            means = np.bincount(piece, volumes * cell_heads(mesh, head)) / np.bincount(piece, volumes)
            head -= self._darcy.level((means * problem.closed)[piece])
        self._last = key, Flow(head, flux, rates, mobility=mobility)
        return self._last[1]

    def _connections(self, time: float, stage: StorageStage | None) -> _Connections:
        """The rivers' cells come first, and then those that store water."""
        problem, nothing = self._problem, np.zeros(len(self._problem.dirichlet))
        parts: list[tuple[Ints, Floats, Floats, Flags]] = [
            (np.empty(0, int), nothing[:0], nothing[:0], nothing[:0] > 0)
        ]
        for cells, river in ((source.cells, source.river) for source in problem.sources if source.river):
            parts.append(
                (cells, river.conductance.at(time), river.head.at(time), np.full(len(cells), river.outflow_only))
            )
        if problem.storage and stage:
            cells = np.flatnonzero(problem.storage.capacity)
            conductances = problem.storage.conductances(
                stage, problem.geometry.control_volumes, self._conductivities[0]
            )
            parts.append((cells, conductances[cells], stage.head[cells], np.zeros(len(cells), bool)))
        *of_cells, draining = map(np.concatenate, zip(*parts, strict=True))
        leakage = problem.leakage
        faces, drains = (leakage.conductance.at(time), leakage.outflow_only.at(time)) if leakage else (nothing, nothing)
        return _Connections(Leaks(faces, *of_cells), drains > 0, draining)

    def _drain(
        self, time: float, connections: _Connections, mobility: Floats, guess: Floats, data: WaterData,
        body_force_flux: Floats | None, before: Flow | None,
    ) -> tuple[Floats, Floats, Floats]:  # fmt: skip
        """Solve with every drain open, close those that let water in, and repeat until none does.

        This is Newton's method on a convex problem: the heads only fall, so no drain has to open again.

        With storage a face that was dry `before` stays so until the head is above its own all over it. One that is
        only partly under the water would otherwise open and close without end.
        """
        problem, leaks, piece = self._problem, connections.leaks, self._component
        sources, outer = problem.by_cell(data.source_rates), problem.mesh.boundary_cells
        where, given = np.append(piece, piece[outer]), np.append(sources, data.inflow)
        drawn = np.bincount(where, given) < -_ROUND_OFF * np.bincount(where, np.abs(given))
        if (alone := ~self._supported(leaks)).any():
            raise RunError(
                f"at {time / YEAR:.6g} a every conductance is zero {self._around(alone)}, so nothing sets the head"
            )
        dry_faces = np.zeros(len(outer), bool)
        if before:
            dry_faces = connections.draining_faces & (before.flux[problem.mesh.boundary_faces] == 0)
            dry_faces &= self._supported(_without(leaks, dry_faces, connections.draining_cells))[piece[outer]]
            leaks = _without(leaks, dry_faces, np.zeros(len(leaks.cells), bool))
        while True:
            head, flux, leaked = self._darcy.solve(
                mobility, guess, data.head, data.inflow, sources, body_force_flux, leaks
            )
            if dry_faces.any() and (wetted := dry_faces & self._submerged(head, data.head)).any():
                leaks = leaks._replace(faces=np.where(wetted, connections.leaks.faces, leaks.faces))
                dry_faces = dry_faces & ~wetted
                continue
            faces = connections.draining_faces & (flux[problem.mesh.boundary_faces] < 0)
            cells = connections.draining_cells & (leaked > 0)
            dry = ~self._supported(_without(leaks, faces, cells))
            if (dry & drawn).any():
                raise RunError(
                    f"at {time / YEAR:.6g} a water is taken out {self._around(dry & drawn)}, where only drains could "
                    "supply it; give a boundary a head, or the rock a specific_storage"
                )
            faces, cells = faces & ~dry[piece[outer]], cells & ~dry[piece[leaks.cells]]  # still water keeps its level
            if not (faces.any() or cells.any()):
                return head, flux, leaked
            leaks, guess = _without(leaks, faces, cells), head

    def _submerged(self, head: Floats, given: Floats) -> Flags:
        """The boundary faces at all of whose points the head is above the `given` one."""
        mesh, points = self._problem.mesh, self._problem.geometry.derived(boundary_subfaces).points
        own, offsets = head[mesh.boundary_cells, None], points - mesh.centroids[mesh.boundary_cells, None]
        return np.asarray((own[..., 0] + (own[..., 1:] * offsets).sum(axis=2) > given).all(axis=1))

    def _supported(self, leaks: Leaks) -> Flags:
        """Which components have something that sets the level of their heads."""
        problem = self._problem
        cells = np.append(
            problem.mesh.boundary_cells[problem.dirichlet | (leaks.faces > 0)], leaks.cells[leaks.conductances > 0]
        )
        return np.asarray((np.bincount(self._component[cells], minlength=len(problem.closed)) > 0) | problem.closed)

    def _around(self, components: Flags) -> str:
        return f"around {coordinates(self._problem.mesh.centroids[components[self._component].argmax()])}"

    def _still(self, given: Floats, connections: _Connections | None) -> Floats:
        """One level a component, from the `given` heads, so that still water has no flux."""
        problem, level = self._problem, np.zeros(len(self._problem.closed))
        held = problem.dirichlet | (connections.leaks.faces > 0 if connections else False)
        if connections:
            level[self._component[connections.leaks.cells]] = connections.leaks.heads
        level[self._component[problem.mesh.boundary_cells[held]]] = given[held, 0]
        return self._darcy.level(level[self._component])

    def _body_force_flux(self, time: float, mobility: Floats, values: Mapping[str, Floats]) -> Floats | None:
        """The flux from buoyancy and forcing, which there would be without a head gradient."""
        problem = self._problem
        forced, excess = problem.forcing.at(time) if problem.forcing else None, problem.fluid.excess_density(values)
        if excess is None:
            return forced
        buoyant = -(mobility * excess)[:, None] * self._conductivities[0][:, -problem.mesh.dimension :]
        return buoyant if forced is None else forced + buoyant


def _without(leaks: Leaks, faces: Flags, cells: Flags) -> Leaks:
    return leaks._replace(faces=np.where(faces, 0.0, leaks.faces), conductances=leaks.conductances * ~cells)


class GivenFlowReader:
    """Serves as a `FlowSolver` does, for a problem whose flow is given."""

    def __init__(self, problem: FlowProblem) -> None:
        assert problem.given
        self._given, self._last = problem.given, dict[int, Flow]()
        self.work, self.blends = dict[str, int](), np.empty(0)

    def first(self, values: Mapping[str, Floats]) -> Flow:
        return self.solve(just_after(0.0), values)

    def solve(
        self, time: float, values: Mapping[str, Floats], near: Flow | None = None, forcing_time: float | None = None,
        stage: StorageStage | None = None,
    ) -> Flow:  # fmt: skip
        if (number := bisect_right(self._given.changes, time)) not in self._last:
            self._last = {number: Flow(*self._given.field(number))}
        return self._last[number]
