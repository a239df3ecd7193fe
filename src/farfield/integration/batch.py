"""One implicit step of a batch: species that share an operator and of which none decays to another."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from farfield.arrays import Floats
from farfield.discretisation.flux_operator import net_outflow
from farfield.integration import bounds
from farfield.integration.breakpoints import Interval
from farfield.integration.integrated_fluxes import Exchange, IntegratedFluxes, Stage
from farfield.integration.linear_system import ROUGH, StepFailed
from farfield.integration.matrix_fluxes import MatrixFluxOperator
from farfield.integration.operators import TransportOperator
from farfield.integration.scheme import Scheme
from farfield.integration.stage_solver import Reuse, StageSolver, StageSystem
from farfield.integration.stage_terms import StageTerms
from farfield.integration.state import State
from farfield.physics.equation import Equation
from farfield.physics.flow import FlowProblem

_CLOSED = 1e-13  # of all that a step's budget adds up: round-off


class Supply(NamedTuple):
    """What ingrowth and waste give each cell: the `amount` over a step, and the `rate` at its end, on demand."""

    amount: Floats
    rate: Callable[[], Floats]


class Precipitate(NamedTuple):
    """At one stage a cell holds (its own capacity + `capacity`) c + `offset`. The offset lets old factors serve."""

    capacity: Floats
    offset: Floats


class BatchStep(NamedTuple):
    """The `amounts` that a step ends with, what moved, its `rates` at the end, and whether the limiter had to act."""

    amounts: Floats
    fluxes: IntegratedFluxes
    rates: Exchange
    limited: bool


class Batch:
    """Takes steps of the `equations`, which are the `rows` of a group's state."""

    def __init__(
        self, equations: Sequence[Equation], rows: slice, problem: FlowProblem, scheme: Scheme, solver: StageSolver
    ) -> None:
        self.equations, self.rows, self.solver = equations, rows, solver
        self._problem, self._scheme, first = problem, scheme, equations[0]
        self.capacity = np.array([equation.capacity for equation in equations])
        self.decay = np.array([[equation.decay] for equation in equations])
        self._nuclides = first.non_negative
        self._physical, self.varies = first.paper_source_reference is None, any(e.varies for e in equations)
        cells = problem.mesh.boundary_cells
        self._solubility = np.array(
            [np.full(len(cells), np.inf) if e.solubility is None else e.solubility[cells] for e in equations]
        )
        self._terms: StageTerms | None = None
        self._stages_are_judged = scheme.adaptive or any(e.solubility is not None for e in equations)
        self._last_shift = 0.0, -1, np.empty(0)
        self._lagged: TransportOperator | None = None

    def terms(self, operator: TransportOperator, time: float, dirichlet_time: float) -> StageTerms:
        if self._terms is None or self.varies or self._terms.operator.flow.version != operator.flow.version:
            self._terms = StageTerms.of(self.equations, operator, self._problem, time, dirichlet_time)
        return self._terms

    def rates(self, terms: StageTerms, state: State) -> Exchange:
        """The rates of a state that no step has led to, within the same bounds as those at the end of one."""
        values, rates = state.values[self.rows], Exchange.at(terms, state.values[self.rows])
        if not self._nuclides:
            return rates
        rates, highest = (
            rates.admissible(terms.sinks, terms.feeding_faces),
            np.maximum(state.highest[self.rows], values.max(axis=1)),
        )
        return rates._replace(boundary=bounds.cap_outflow(terms, rates.boundary, highest, None, self._solubility))

    def step(
        self,
        state: State,
        interval: Interval,
        operators: Sequence[TransportOperator],
        reuse: Reuse,
        supply: Supply | None,
        precipitates: Sequence[Precipitate] | None,
    ) -> BatchStep:
        """Solve each stage, integrate the fluxes, and then keep the result within its bounds."""
        tableau, start, duration = self._scheme.tableau, state.amounts[self.rows], interval.duration
        times = zip(operators, tableau.source_nodes, tableau.nodes, strict=True)
        terms = [self.terms(operator, interval.time_at(a), interval.time_at(b)) for operator, a, b in times]
        self._lagged = reuse.lagged  # an operator is kept only while something holds it
        gamma_dt, stages, balanced = tableau.gamma * duration, list[Stage](), True
        end_rate = supply.rate() if supply and len(terms) > 1 else None
        supplied = tableau.stage_supplies(supply.amount, end_rate, duration) if supply else None
        level = np.zeros(len(start)) if self._nuclides else state.lowest[self.rows]
        reuse = reuse._replace(iterate=reuse.iterate and self._physical and not precipitates)
        for k, stage_terms in enumerate(terms):
            rhs, capacity = tableau.explicit_part(start, [stage.amounts for stage in stages]), self.capacity
            if supplied:
                rhs = rhs + supplied[k]
            if precipitates:
                capacity = capacity + precipitates[k].capacity
                rhs = rhs - (1 + gamma_dt * self.decay) * precipitates[k].offset
            shift = self._shift(capacity, bool(precipitates), gamma_dt, stage_terms)
            guess = partial(self._guess, state, duration, tuple(stages), precipitates)
            system = StageSystem(stage_terms, gamma_dt, shift, rhs, guess, level)
            values, fluxes, exact = self.solver.solve(system, reuse, first=not stages)
            amounts = capacity * values + precipitates[k].offset if precipitates else capacity * values
            stages.append(Stage(stage_terms, values, amounts, fluxes))
            balanced &= exact
            self._check_definite()

        moved = IntegratedFluxes(tableau, duration, stages, self.decay)
        given = rhs if self._scheme.papers and not precipitates else start + supply.amount if supply else start
        amounts = amounts.copy() if self._stages_are_judged else amounts
        operator = reuse.lagged or terms[-1].operator
        if not balanced:
            self._absorb_residuals(terms[-1].operator, system, moved, given, amounts, capacity)
        elif operator.dirichlet.any():
            used = operator if stages[-1].fluxes is not None else terms[-1].operator
            self._refine(used, system, moved, given, amounts, capacity)
        limited = self._limit(state, moved, amounts, capacity, given, precipitates)
        rates = moved.end_rates()
        if self._nuclides and not self._scheme.papers:
            rates = rates.admissible(terms[-1].sinks, moved.feeding_faces)
        if self._nuclides and self._scheme.multipoint:
            highest = np.maximum(state.highest[self.rows], bounds.extreme_values(bounds.UPPER, amounts, capacity))
            capped = bounds.cap_outflow(terms[-1], rates.boundary, highest, end_rate, self._solubility)
            rates = rates._replace(boundary=capped)
        return BatchStep(amounts, moved, rates, limited)

    def _shift(self, capacity: Floats, precipitate: bool, gamma_dt: float, terms: StageTerms) -> Floats:
        """The diagonal of storage, decay and pumping. Equal steps in a steady flow share one."""
        if precipitate or self._last_shift[:2] != (gamma_dt, terms.operator.flow.version):
            shift = capacity * (1 + gamma_dt * self.decay) + gamma_dt * terms.cell_sinks
            self._last_shift = 0.0 if precipitate else gamma_dt, terms.operator.flow.version, shift
        return self._last_shift[2]

    def _guess(
        self, state: State, duration: float, earlier: Sequence[Stage], precipitates: Sequence[Precipitate] | None
    ) -> Floats:
        """The next stage's values: the amounts keep their slopes, and are off by as much as in the last stage."""
        nodes, k, slopes = self._scheme.tableau.nodes, len(earlier), state.amount_slopes[self.rows]
        if earlier:
            amounts = earlier[-1].amounts + (nodes[k] - nodes[k - 1]) * duration * slopes
        else:
            amounts = state.amounts[self.rows] + nodes[0] * duration * slopes
        if precipitates:
            return (amounts - precipitates[k].offset) / (self.capacity + precipitates[k].capacity)
        return amounts / self.capacity

    def _check_definite(self) -> None:
        for equation, system in zip(self.equations, self.solver.systems, strict=True):
            solver = None if self._physical else system.solver
            if solver and not solver.definite:
                raise StepFailed(f"with the published source terms, pumping makes {equation.name} grow too fast")

    def _refine(
        self, operator: TransportOperator, system: StageSystem, moved: IntegratedFluxes,
        given: Floats, amounts: Floats, capacity: Floats,
    ) -> None:  # fmt: skip
        """One step of iterative refinement of the amounts and the fluxes together, where the budget does not close.

        In a very long step, a Dirichlet boundary turns the last digit of a value into more than the cells hold.
        """
        before, lost = (
            given.sum(axis=1),
            np.hstack([moved.boundary, moved.pumped, -moved.gained, moved.decayed.sum(axis=1, keepdims=True)]),
        )
        gaps = np.abs(before - lost.sum(axis=1) - amounts.sum(axis=1))
        for row in np.flatnonzero(gaps > _CLOSED * (np.abs(before) + np.abs(lost).sum(axis=1))).tolist():
            residual = given[row] - amounts[row] - moved.net_loss(row)
            change = self._correct(row, operator, system, moved, residual)[0]
            moved.add_exposure(row, system.gamma_dt * change, capacity[row] * self.decay[row])
            amounts[row] += capacity[row] * change

    def _absorb_residuals(
        self, operator: TransportOperator, system: StageSystem, moved: IntegratedFluxes,
        given: Floats, amounts: Floats, capacity: Floats,
    ) -> None:  # fmt: skip
        """Leave what iteration has not balanced in its cell, so that the step still conserves exactly.

        Storage, decay, pumping and the matrix share it as they share the cell's equation. In the amount alone, it would
        be magnified by the number of half-lives in the step.
        """
        for row in range(len(given)):
            residual = given[row] - amounts[row] - moved.net_loss(row)
            if self.solver.too_stiff(row):
                residual -= self._correct(row, operator, system, moved, residual)[1]
            if isinstance(fluxes := operator.fluxes, MatrixFluxOperator):
                self.solver.systems[row].prepare(operator, system.gamma_dt, system.shift[row])
                change = self.solver.systems[row].solve_in_each_cell(residual)
                nothing = np.zeros((1, fluxes.cells.graph.face_count))
                moved.add_fluxes(row, fluxes.with_matrix(nothing, system.gamma_dt * change[None])[0])
            else:
                change = residual / system.shift[row]
            moved.add_exposure(row, system.gamma_dt * change, capacity[row] * self.decay[row])
            amounts[row] += capacity[row] * change

    def _correct(
        self, row: int, operator: TransportOperator, system: StageSystem, moved: IntegratedFluxes, residual: Floats
    ) -> tuple[Floats, Floats]:
        """Solve for a residual and add the fluxes. Return the change in the values, and each cell's net outflow."""
        self.solver.systems[row].prepare(operator, system.gamma_dt, system.shift[row])
        change = self.solver.systems[row].solve(residual, ROUGH)
        faces = operator.fluxes.fluxes(system.gamma_dt * change[None])[0]
        moved.add_fluxes(row, faces)
        return change, net_outflow(moved.graph, faces)

    def _limit(
        self,
        state: State,
        moved: IntegratedFluxes,
        amounts: Floats,
        capacity: Floats,
        given: Floats,
        precipitates: Sequence[Precipitate] | None,
    ) -> bool:
        """Enforce the bounds that hold; whether the limiter had to act. The paper's source form has only zero."""
        limited = self._nuclides and bounds.keep_non_negative(moved, amounts)
        if self._physical and not self._nuclides:
            limited |= bounds.keep_within_data(bounds.LOWER, moved, amounts, capacity, given, state.lowest[self.rows])
        if self._physical:
            highest = state.highest[self.rows]
            if precipitates:  # where there is one, a value is bounded by the solubility and not by the limiter
                highest = np.where(
                    precipitates[-1].capacity.any(axis=1) | precipitates[-1].offset.any(axis=1), 1e300, highest
                )
            limited |= bounds.keep_within_data(bounds.UPPER, moved, amounts, capacity, given, highest)
        return limited
