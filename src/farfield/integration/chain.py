"""One step of a group of species in given flows: parents before daughters, and solubility by Newton's method."""

from bisect import bisect_right
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from farfield.arrays import Floats
from farfield.errors import RunError
from farfield.integration.batch import Batch, BatchStep, Supply
from farfield.integration.breakpoints import Interval
from farfield.integration.families import generations
from farfield.integration.flow_reuse import StageFlows
from farfield.integration.held_cells import held_cells
from farfield.integration.integrated_fluxes import Exchange
from farfield.integration.linear_system import LinearSystem, StepFailed
from farfield.integration.operators import Operators
from farfield.integration.precipitation import Precipitates, Precipitation
from farfield.integration.scheme import Scheme
from farfield.integration.stage_solver import Reuse, StageSolver
from farfield.integration.stage_terms import StageTerms
from farfield.integration.state import State
from farfield.integration.supply import Supplies
from farfield.integration.tableau import Tableau
from farfield.kernels.compiled import kernel
from farfield.kernels.long_arrays import stacked
from farfield.linalg.ilu import Ordering
from farfield.parallel.tasks import Tasks
from farfield.physics.flow import Flow
from farfield.physics.retention import Retention, Retentions
from farfield.physics.subdomain import Domain
from farfield.physics.time_function import just_after
from farfield.physics.waste import Release

_MAX_NEWTON_STEPS = 40


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A `state` with its rates: the `exchange` with the outside, and the `releases` of waste, which lead up to it.

    Arrays are over the cells and faces of the `domain`.
    """

    domain: Domain
    state: State
    exchange: Exchange
    releases: Release
    terms: Sequence[StageTerms]


@dataclass(frozen=True, eq=False)
class ChainStep:
    """A step from the `start` to the `end`, that of each of the `batches`, and whether it had a `lagged` flow.

    Attributes:
        retentions: those of its stages.
    """

    start: State
    end: Snapshot
    batches: Sequence[BatchStep]
    lagged: bool
    retentions: Sequence[Retention]

    def stage_values(self, stage: int) -> Floats:
        return stacked([batch.fluxes.stages[stage].values for batch in self.batches])


class ChainSolver:
    """Steps species that hold all their own ancestors and isotopes. A step leaves only its solvers changed.

    Attributes:
        names: in the order of a state's rows.
        is_plain: whether only the flow and the steps change its matrices.
    """

    def __init__(
        self, domain: Domain, names: Collection[str], operators: Operators, ordering: Ordering, tasks: Tasks
    ) -> None:
        self._domain, model = domain, domain.model
        self._model, self._operators, self._tasks, self._scheme = model, operators, tasks, Scheme.of(model)
        self.names: list[str] = []
        self.batches: list[Batch] = []
        self._first_batches = [0]  # of each generation, with the end appended
        for generation in generations(model, names, operators.representative):
            self._first_batches.append(len(self.batches) + len(generation))
            for members in generation:
                rows, solver = (
                    slice(len(self.names), len(self.names) + len(members)),
                    StageSolver(len(members), ordering, model.timing.tolerance, tasks),
                )
                self.batches.append(
                    Batch([model.equations[name] for name in members], rows, model.flow, self._scheme, solver)
                )
                self.names += members
        self.equations = [model.equations[name] for name in self.names]
        self.retentions = Retentions(domain, self.names)
        changing = self.retentions.varies or any(equation.changing_diffusion for equation in self.equations)
        self.is_plain = not changing and all(batch.is_plain for batch in self.batches)
        self.supplies = Supplies(model, self.names)
        self.elements = {element: rows for element, (rows, _) in self.retentions.first.equilibria.items()}
        homes = [(number, row) for number, batch in enumerate(self.batches) for row in range(len(batch.equations))]
        self._homes = {element: [homes[row] for row in rows] for element, rows in self.elements.items()}
        self._spans = {  # the first and the last generation of each element's isotopes
            element: [bisect_right(self._first_batches, pick(at)[0]) - 1 for pick in (min, max)]
            for element, at in self._homes.items()
        }
        self._precipitation = Precipitation(model, self.elements, ordering, tasks)

    @property
    def generation_count(self) -> int:
        return len(self._first_batches) - 1

    @property
    def work(self) -> list[dict[str, int]]:
        """That of each linear solver."""
        newton = [system.work for system in self._precipitation.systems.values()]
        return [*(work for batch in self.batches for work in batch.solver.work), *newton]

    @property
    def systems(self) -> list[LinearSystem]:
        """That of each species."""
        return [system for batch in self.batches for system in batch.solver.systems]

    def release(self) -> None:
        """Free the factors and the operators that are kept between steps."""
        for system in (*self.systems, *self._precipitation.systems.values()):
            system.release()
        for batch in self.batches:
            batch.release()

    def initial_state(self, flow: Flow) -> State:
        values, retention = np.array([equation.initial for equation in self.equations]), self.retentions.first
        amounts = retention.amounts(values)
        values = retention.equilibrated(amounts, values)
        extremes = values.min(axis=1), values.max(axis=1)
        return State(values, amounts, retention, *extremes, np.zeros(values.shape), {}, flow, flow, 0.0)

    def restart(self, state: State, time: float) -> tuple[State, Floats]:
        """The state just after a jump at `time`, and what each source and then each waste has given at that instant."""
        released, retention = (
            self.supplies.instant_releases(time),
            self.retentions.at(just_after(time), state.retention.stored),
        )
        amounts, from_sources = state.amounts, np.zeros((len(self.names), len(self._model.flow.sources)))
        if released.any():
            amounts = amounts + self.supplies.by_cell(slice(0, len(self.names)), released)
        if not self.is_plain:
            amounts = self._with_held_values(amounts, retention, state.transport_flow, just_after(time), from_sources)
        values = state.values if amounts is state.amounts else retention.dissolved(amounts)
        state = replace(state, values=values, amounts=amounts, retention=retention)
        return replace(state, amount_slopes=np.zeros(values.shape), last_step=0.0), np.hstack([from_sources, released])

    def _with_held_values(
        self, amounts: Floats, retention: Retention, flow: Flow, time: float, given: Floats
    ) -> Floats:
        """The amounts once the held cells have their values. What each source has `given` for that is added up."""
        values, held = retention.dissolved(amounts), []
        for batch in (batch for batch in self.batches if not batch.is_plain):
            terms = batch.terms(self._operators.in_flow(batch.equations[0].name, flow, time), time, time)
            for row, columns, cells, own in held_cells(terms):
                values[batch.rows.start + row, cells] = own
                held.append((batch.rows.start + row, columns, cells))
        wanted, amounts = retention.amounts(values), amounts.copy()
        for row, columns, cells in held:
            np.add.at(given[row], self._model.flow.source_numbers[columns], wanted[row, cells] - amounts[row, cells])
            amounts[row, cells] = wanted[row, cells]
        return amounts

    def _stage_retentions(self, state: State, interval: Interval, flows: StageFlows) -> list[Retention]:
        """Stored water is integrated by the same method and in the same flows as the species, so they stay uniform."""
        tableau, found = self._scheme.tableau, list[Retention]()
        if not self.retentions.varies:
            return [self.retentions.first] * len(tableau.nodes)
        for node, flow in zip(tableau.nodes, flows.stages, strict=True):
            if (stored := state.retention.stored).size:
                stored = tableau.explicit_part(stored, [retention.stored for retention in found])
                stored = stored + tableau.gamma * interval.duration * self._domain.whole.flow.uptake(flow)
            found.append(self.retentions.at(interval.time_at(node), stored))
        return found

    def snapshot(self, state: State, time: float, flow: Flow) -> Snapshot:
        """The rates of a state in the `flow`, with the data just after `time`."""
        now, terms, rates = just_after(time), [], []
        for batch in self.batches:
            terms.append(batch.terms(self._operators.in_flow(batch.equations[0].name, flow, now), now, now))
            rates.append(batch.rates(terms[-1], state))
        state = replace(state, transport_flow=flow)
        return Snapshot(self._domain, state, Exchange.stacked(rates), self.supplies.releases(time, 0.0), terms)

    def step(self, state: State, interval: Interval, flows: StageFlows, solved: Sequence[BatchStep] = ()) -> ChainStep:
        """The step over the `interval`, whatever its error. Its first generations may have been `solved` already."""
        releases = self.supplies.releases(interval.start, interval.duration)
        retentions = self._stage_retentions(state, interval, flows)
        precipitates = self._precipitation.predict(state, interval.duration, retentions) if self.elements else {}
        corrections = dict.fromkeys(precipitates, 0)
        batches, generation = list(solved), self._first_batches.index(len(solved))
        while len(batches) < len(self.batches):
            batches += self.solve_generation(
                generation, batches, state, interval, flows, retentions, releases, precipitates
            )
            complete, generation = [e for e, (_, last) in self._spans.items() if last == generation], generation + 1
            for element in complete:
                isotopes = [(batches[number].fluxes, row) for number, row in self._homes[element]]
                if corrected := self._precipitation.corrected(
                    element, precipitates[element], isotopes, interval.duration, retentions, not corrections[element]
                ):
                    precipitates[element], generation = corrected, min(generation, self._spans[element][0])
                    corrections[element] += 1
                if corrections[element] > _MAX_NEWTON_STEPS:
                    raise StepFailed(f"the precipitate or the sorption of {element.name} does not converge")
            del batches[self._first_batches[generation] :]

        amounts, values, slopes = map(np.empty, [state.amounts.shape] * 3)
        start = retentions[-1].swollen(state.amounts, state.retention)
        for batch, step in zip(self.batches, batches, strict=True):
            rows = batch.rows
            ends = start[rows], step.amounts, retentions[-1].capacity[rows], 1 / interval.duration
            _end_of_step(*ends, amounts[rows], values[rows], slopes[rows])
        retentions[-1].equilibrated(amounts, values)
        after = State(
            values,
            amounts,
            retentions[-1],
            np.minimum(state.lowest, values.min(axis=1)) if np.count_nonzero(state.lowest) else state.lowest,
            state.highest.copy(),
            slopes,
            {element.name: solids[-1].capacity for element, solids in precipitates.items() if solids},
            flows.stages[-1],
            flows.lagged or state.lagged_flow,
            interval.duration,
        )
        np.maximum(after.highest, after.maxima, out=after.highest)
        self._check(after)
        exchange = Exchange.stacked([batch.rates for batch in batches])
        end = Snapshot(self._domain, after, exchange, releases, [batch.fluxes.terms[-1] for batch in batches])
        return ChainStep(state, end, batches, bool(flows.lagged), retentions)

    def solve_generation(
        self, generation: int, parents: Sequence[BatchStep], state: State, interval: Interval, flows: StageFlows,
        retentions: Sequence[Retention], releases: Release, precipitates: Precipitates,
    ) -> list[BatchStep]:  # fmt: skip
        """The steps of one generation's batches, after those of all earlier ones, the `parents`."""
        operators, times = self._operators, _stage_times(self._scheme.tableau, interval)

        def solve(batch: Batch) -> BatchStep:
            supply, rows, name = None, batch.rows, batch.equations[0].name
            if self.supplies.is_supplied(rows, releases):
                amount = self.supplies.by_cell(rows, releases.amount, [step.fluxes.decayed for step in parents])
                ended = [step.amounts for step in parents]
                supply = Supply(amount, self.supplies.by_cell(rows, releases.rate, ended, True) if times[1:] else None)
            lagged = operators.in_flow(name, flows.lagged) if flows.lagged else None
            # The last comes first, since the other may be interpolated from it.
            own = [operators.in_flow(name, flows.stages[k], times[k][0]) for k in reversed(range(len(times)))][::-1]
            solids = self._precipitation.in_batch(batch, precipitates) if precipitates else None
            reuse = Reuse(lagged, flows.converge, flows.iterate)
            return batch.step(state, interval.duration, times, own, retentions, reuse, supply, solids)

        return self._tasks.map(
            solve, self.batches[self._first_batches[generation] : self._first_batches[generation + 1]]
        )

    def _check(self, state: State) -> None:
        for row, (equation, highest) in enumerate(zip(self.equations, state.highest.tolist(), strict=True)):
            if not highest < 1e150:
                cell, what = np.argmin(state.values[row] < 1e150), f"{equation.name} grows beyond all bounds"
            elif not equation.non_negative and state.lowest[row] <= 0:
                cell, what = np.argmin(state.values[row]), "the temperature falls to absolute zero"
            else:
                continue
            place = self._model.place(int(cell))
            raise RunError(f"{what} near {place}; check the sources and boundaries there")


@lru_cache(maxsize=8)
def _stage_times(tableau: Tableau, interval: Interval) -> list[tuple[float, float]]:
    """For each stage, the time of its sources and that of its Dirichlet values."""
    times = {node: interval.time_at(node) for node in {*tableau.source_nodes, *tableau.nodes}}
    return [
        (times[of_sources], times[node]) for of_sources, node in zip(tableau.source_nodes, tableau.nodes, strict=True)
    ]


@kernel
def _end_of_step(
    start: Floats, end: Floats, capacity: Floats, per_duration: float, amounts: Floats, values: Floats, slopes: Floats
) -> None:
    for row in range(len(start)):
        for i in range(start.shape[1]):
            amounts[row, i], values[row, i] = end[row, i], end[row, i] / capacity[row, i]
            slopes[row, i] = (end[row, i] - start[row, i]) * per_duration
