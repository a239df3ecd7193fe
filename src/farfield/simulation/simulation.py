"""The loop over the rows of a run's results.

Each group of species takes its own steps, by its `Integrator`. The results have one row for all of them about as often
as the fastest steps, and at every breakpoint.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from farfield import thresholds
from farfield.arrays import Floats
from farfield.diagnostics.fields import fields, species_fields
from farfield.diagnostics.monitor import Monitor
from farfield.diagnostics.observer import Observer, Record
from farfield.discretisation.tpfa import TPFA
from farfield.integration.breakpoints import RESOLUTION
from farfield.integration.linear_system import LinearSystem
from farfield.integration.tableau import SDIRK2
from farfield.parallel.tasks import Tasks
from farfield.physics.flow import Flow
from farfield.physics.model import Model
from farfield.physics.time_function import just_after
from farfield.simulation.assembly import Assembly
from farfield.simulation.crews import Crew, crew_for
from farfield.simulation.group import Group
from farfield.simulation.schedule import Schedule

_JUST_AFTER = 1e-3  # of the first step after a jump: where the row that shows the jump stands
_COUNTS = ("steps", "rejected_steps", "limited_steps", "oscillating_steps", "unresolved_steps")


class _Reading(NamedTuple):
    """Those of each group's `species` and of the `flow`, with the `spans` that each group was interpolated over."""

    time: float
    species: Sequence[Floats]
    flow: Floats
    spans: Sequence[tuple[float, float]]


class Simulation:
    """A run of one model: call `advance` until it is `finished`, and then `close`.

    Attributes:
        groups: that of the flow, and then the families that only follow it.
        time: of the present row; `at_output` tells whether the fields are to be written then.
        tpfa: for the estimate of the mesh's error. Made now, it shares its ordering with the run's own.
        water_passed: through each face and then each source's cells so far, if the flow changes.
        kept_flows: by their times, those that paths follow, once they are known.
    """

    def __init__(self, model: Model, threads: int = 1, client: Any = None) -> None:
        """With the `client` of a Dask scheduler, its workers step the families that follow the flow."""
        self.model, self.observer, self._resources = model, Observer(model), ExitStack()
        with self._resources as resources:
            crew = resources.enter_context(crew_for(model, threads, client))
            tasks = Tasks(threads if model.mesh.cell_count >= thresholds.THREADED_MESH else 1)
            self._start(resources.enter_context(closing(tasks)), crew)
            self._resources = resources.pop_all()

    def _start(self, tasks: Tasks, crew: Crew | None) -> None:
        model = self.model
        self.parts = parts = Assembly(model, tasks)
        self.groups = [
            Group(model, self.observer, each, parts.coupling.flow, not k) for k, each in enumerate(parts.integrators)
        ]
        self._schedule = Schedule(model, self.observer, self.groups, parts.history, parts.coupling.flow, tasks, crew)
        self.workspaces = [each.workspace for each in parts.integrators if each.workspace]
        points = parts.integrators[0].controller.breakpoints
        self._outputs = [point.time for point in points if point.output]
        self._end = points[-1].time if points else 0.0
        self.time, self.at_output, self._unrecorded = 0.0, True, list[_Reading]()
        self._untaken = [self._records([self._read(0.0)])]
        self._record = self._untaken[0][0]
        self.tpfa = TPFA(model.geometry, centroids=True)
        self._monitor = Monitor(model, self.observer, self._record)
        self.kept_flows, self._path_times = (
            dict[float, Flow](),
            {g.time for g in model.particles.groups} if model.particles else set(),
        )
        self.water_passed = np.zeros(0 if model.flow.steady else model.mesh.face_count + len(model.flow.source_cells))

    @property
    def record(self) -> Record:
        """That of the present time."""
        self._catch_up()
        return self._record

    @property
    def monitor(self) -> Monitor:
        self._catch_up()
        return self._monitor

    def take_records(self, at_least: int = 0) -> list[Record]:
        """Those since the last call, in blocks; but none unless that is `at_least` so many rows."""
        if len(self._unrecorded) < at_least:
            return []
        self._catch_up()
        taken, self._untaken = self._untaken, []
        return taken

    def _catch_up(self) -> None:
        """Turn readings into records. No digit depends on how many are taken at once."""
        if self._unrecorded:
            records, self._unrecorded = self._records(self._unrecorded), []
            self._monitor.add(self._record, records)
            self._record = records[-1]
            self._untaken.append(records)

    def _records(self, readings: Sequence[_Reading]) -> Record:
        times, flow = np.array([reading.time for reading in readings]), np.array([reading.flow for reading in readings])
        shape = len(readings), len(self.model.equations)
        species, spans = np.empty((*shape, self.observer.columns.count)), np.empty((*shape, 2))
        for number, group in enumerate(self.groups):
            species[:, group.rows] = [reading.species[number] for reading in readings]
            spans[:, group.rows] = [[reading.spans[number]] for reading in readings]
        self.observer.mend_wastes(np.arange(species.shape[1]), times, spans, species)
        return self.observer.records(times, species, flow)

    @property
    def spare_systems(self) -> dict[str, LinearSystem]:
        """By species, those on the stencil of `tpfa` that a finished run is done with."""
        whole = [w.chain for w in self.workspaces if self.model.scheme == "upwind" and w.domain.inside.all()]
        return {name: system for chain in whole for name, system in zip(chain.names, chain.systems, strict=True)}

    @property
    def finished(self) -> bool:
        return self.time >= self._end

    @property
    def progress(self) -> float:
        """The time that the work has got to. Families that take turns are ahead of the rows."""
        if self.finished or not self._schedule.takes_turns:
            return self.time
        return sum(group.time for group in self.groups[1:]) / len(self.groups[1:])

    def advance(self) -> None:
        """Go on to the next row of the results; or, where families take turns, for a while towards it."""
        self.at_output, output = False, self._outputs[bisect_right(self._outputs, self.time)]
        if (time := self._next_row(partial(self._schedule.step_beyond, self._step_flow, output))) is not None:
            self.time, self.at_output = time, time == output
            self._unrecorded.append(self._read(time))
            self.parts.history.forget(min(group.time for group in self.groups))

    def _next_row(self, step_beyond: Callable[[float], bool]) -> float | None:
        """Just after a jump; or else the first end of a step that is a breakpoint, or far enough from the last row."""
        time, earliest = self.time, self.time * (1 + RESOLUTION)
        if not step_beyond(earliest):
            return None
        steps = [step for group in self.groups if (step := group.output.step_after_jump(time))]
        if steps:
            return min(max(time + _JUST_AFTER * min(steps), earliest), *(group.time for group in self.groups))
        while True:
            samples = [sample for group in self.groups if (sample := group.output.following(time))]
            time = min(sample.time for sample in samples)
            for sample in samples:
                far = time >= max(self.time + thresholds.ROW_SPACING * sample.step, earliest)
                if sample.time == time and (far or sample.at_breakpoint):
                    return time
            if not step_beyond(time):
                return None

    def _step_flow(self) -> None:
        interval, _, result, _ = self.parts.step_flow(self.groups[0].advance)
        for time in (t for t in self._path_times - self.kept_flows.keys() if just_after(t) < interval.end):
            self.kept_flows[time] = self.parts.history.at(just_after(time))
        if self.water_passed.size:
            self.water_passed += interval.duration * np.append(result.flow.flux, result.flow.source_rates)

    def kept_flow(self, time: float) -> Flow:
        """That just after one of the paths' times, or that of the end, once the run has finished."""
        return self.kept_flows.get(time, self.parts.coupling.flow)

    def resume_at(self, time: float) -> None:
        """Take up the record at `time`, once the groups have been restored.

        A later end can bring new outputs, and those that a group has already passed are left out.
        """
        self._outputs = [output for output in self._outputs if output >= max(group.time for group in self.groups)]
        self.time, self.at_output, self._untaken, self._unrecorded = time, False, [], []
        self._record = self._records([self._read(time)])[0]

    def _read(self, time: float) -> _Reading:
        """That at a time which every group has reached."""
        species, flows = zip(*[group.output.move_to(time) for group in self.groups], strict=True)
        return _Reading(time, species, flows[0], [group.output.span for group in self.groups])

    def fields(self) -> dict[str, Floats]:
        """Every field at an output. No group steps past an output before its row is reached."""
        found: dict[str, Floats] = {}
        for each in self.workspaces:
            found |= species_fields(each.domain, each.chain.names, each.state, self.parts.coupling.flow)
        return fields(self.model, self.parts.coupling.flow, found)

    @property
    def negligible(self) -> dict[str, float]:
        """For each nuclide, the concentration under which chosen steps do not follow it. Given steps have none."""
        found: dict[str, float] = {}
        for each in (workspace for workspace in self.workspaces if workspace.estimator):
            assert each.estimator
            found |= zip(
                each.chain.names, np.minimum(each.estimator.scale.negligible, each.state.highest).tolist(), strict=True
            )
        return {name: found[name] for name in self.model.chain.names if name in found}

    @property
    def mean_flow(self) -> Flow:
        flow = self.parts.coupling.flow
        if not self.water_passed.size:
            return flow
        flux, source_rates = np.split(self.water_passed / self.groups[0].time, [len(flow.flux)])
        return Flow(flow.head, flux, source_rates)

    @property
    def released_from_waste(self) -> dict[str, Floats]:
        """Of each nuclide, by each waste."""
        budget = self.observer.budget
        amounts = self.record.cumulative[:, budget.outlets : budget.outlets + len(self.model.wastes)]
        return dict(zip(budget.quantities, amounts, strict=True))

    def end_errors(self) -> Floats:
        """(nuclides, probes and outlets): the relative error from the steps in each curve that is still rising.

        A curve that grows at the rate k has gathered the relative error C k³ Σ Δt³.
        """
        cubes = np.zeros(len(self.model.equations))
        for group in self.groups:
            cubes[group.rows] = group.integrator.controller.cubes
        return SDIRK2.error_constant * self.monitor.growth_rates(self.record) ** 3 * cubes[self.observer.nuclides, None]

    @property
    def mass_balance_errors(self) -> Floats:
        return self.observer.mass_balance_errors(self.record)

    @property
    def counts(self) -> dict[str, int]:
        """The steps of the group that took the most, and the work done since the run was started or resumed."""
        integrators, work = self.parts.integrators, sum((each.work for each in self.workspaces), Counter[str]())
        return {
            **{name: int(max(each.counts[name] for each in integrators)) for name in _COUNTS},
            **{f"flow_{name}": count for name, count in self.parts.flow_work.items()},
            **{f"transport_{name}": work[name] for name in ("factorisations", "solves", "iterations")},
        }

    def close(self) -> None:
        self._resources.close()
