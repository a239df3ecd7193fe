"""One implicit step of a batch: species that share an operator and of which none decays to another."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from farfield.arrays import Floats
from farfield.discretisation.flux_operator import net_outflow
from farfield.integration import bounds, held_cells, reinjection
from farfield.integration.integrated_fluxes import Exchange, IntegratedFluxes, Stage
from farfield.integration.linear_system import ROUGH, StepFailed
from farfield.integration.matrix_fluxes import MatrixFluxOperator
from farfield.integration.operators import TransportOperator
from farfield.integration.scheme import Scheme
from farfield.integration.stage_solver import Reuse, StageSolution, StageSolver, StageSystem
from farfield.integration.stage_terms import StageTerms
from farfield.integration.state import State
from farfield.integration.step_weights import StepWeights, step_weights
from farfield.kernels.long_arrays import same, weighted_sum
from farfield.physics.equation import Equation
from farfield.physics.flow import FlowProblem
from farfield.physics.retention import Retention

_CLOSED = 1e-13  # of all that a step's budget adds up: round-off


class Supply(NamedTuple):
    """What ingrowth and waste give each cell: the `amount` over a step, and for SDIRK2 the `rate` at its end."""

    amount: Floats
    rate: Floats | None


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
    """Takes steps of the `equations`, which are the `rows` of a group's state.

    Attributes:
        is_plain: whether no source holds a value or injects pumped water.
    """

    def __init__(
        self, equations: Sequence[Equation], rows: slice, problem: FlowProblem, scheme: Scheme, solver: StageSolver
    ) -> None:
        self.equations, self.rows, self.solver = equations, rows, solver
        self._problem, self._scheme, first = problem, scheme, equations[0]
        self._decays = tuple(equation.decay for equation in equations)
        self.decay, self._zeros = np.array(self._decays)[:, None], np.zeros(len(equations))
        self._nuclides = first.non_negative
        self._physical, self.varies = first.paper_source_reference is None, any(e.varies for e in equations)
        self._loops, self._has_dirichlet = problem.reinjects, bool(first.dirichlet.any())
        self.is_plain = not (self._loops or any(term.held for e in equations for term in e.sources))
        self._solubility: tuple[Retention | None, Floats] = None, np.empty(0)
        self._terms: StageTerms | None = None
        self._has_isotherm = any(equation.isotherm is not None for equation in equations)
        self._stages_are_judged = (
            scheme.adaptive or self._has_isotherm or any(e.solubility is not None for e in equations)
        )
        self._last_shift: tuple[StepWeights | None, Floats | None, Retention | None, Floats] = (
            None,
            None,
            None,
            self._zeros,
        )
        self._lagged: TransportOperator | None = None

    def terms(self, operator: TransportOperator, time: float, dirichlet_time: float) -> StageTerms:
        last = self._terms
        if last and not self.varies and last.operator.version == operator.version:
            return last
        if last and not self.varies and same(last.operator.flow.source_rates, operator.flow.source_rates):
            self._terms = last.with_operator(operator)
        else:
            self._terms = StageTerms.of(self.equations, operator, self._problem, time, dirichlet_time)
        return self._terms

    def release(self) -> None:
        self._terms, self._lagged, self._last_shift = None, None, (None, None, None, self._zeros)

    def _boundary_solubility(self, retention: Retention) -> Floats:
        """That of each species behind each boundary face."""
        if self._solubility[0] is not retention:
            cells = self._problem.mesh.boundary_cells
            limits = np.full((len(retention.capacity), len(cells)), np.inf)
            for rows, equilibrium in retention.equilibria.values():
                limits[rows] = equilibrium.solubility[cells]
            self._solubility = retention, limits[self.rows]
        return self._solubility[1]

    def rates(self, terms: StageTerms, state: State) -> Exchange:
        """The rates of a state that no step has led to, within the same bounds as those at the end of one."""
        values = state.values[self.rows]
        terms = reinjection.at_values(terms, values) if self._loops else terms
        rates = Exchange.at(terms, values)
        if not self._nuclides:
            return rates
        if terms.held is not None:
            losses = self.decay * state.amounts[self.rows] + terms.cell_sinks * values
            rates = rates._replace(gained=held_cells.gains(terms, values, losses))
        bounds.make_admissible(rates, terms.sinks, terms.feeding_faces)
        limits = state.highest[self.rows], None, self._boundary_solubility(state.retention)
        bounds.cap_outflow(terms, rates.boundary, values, np.ones(values.shape), *limits)
        return rates

    def step(
        self,
        state: State,
        duration: float,
        times: Sequence[tuple[float, float]],
        operators: Sequence[TransportOperator],
        retentions: Sequence[Retention],
        reuse: Reuse,
        supply: Supply | None,
        precipitates: Sequence[Precipitate] | None,
    ) -> BatchStep:
        """Solve each stage, integrate the fluxes, and then keep the result within its bounds.

        Args:
            times: for each stage, that of its sources and that of its Dirichlet values.
        """
        tableau, start = self._scheme.tableau, state.amounts[self.rows]
        terms = [self.terms(operator, *at) for operator, at in zip(operators, times, strict=True)]
        weights = step_weights(tableau, duration, self._decays, state.factored_decay[self.rows], supply is not None)
        self._lagged = reuse.lagged  # an operator is kept only while something holds it
        gamma_dt, stages, balanced = tableau.gamma * duration, list[Stage](), True
        supplied, end_rate = supply or (None, None)
        level = self._zeros if self._nuclides else state.lowest[self.rows]
        if reuse.iterate and (precipitates or not (self._physical and self.is_plain)):
            reuse = reuse._replace(iterate=False)
        for k, retention in enumerate(retentions):
            capacity = retention.capacity[self.rows]
            rhs = weights.explicit_part(start, [stage.amounts for stage in stages], supplied, end_rate)
            if precipitates:
                capacity = capacity + precipitates[k].capacity
                rhs = rhs - (1 + gamma_dt * weights.decay) * precipitates[k].offset
            shift = self._shift(capacity, None if precipitates else retention, gamma_dt, weights, terms[k])
            guess = partial(self._guess, state, duration, weights, tuple(stages), retentions, precipitates)
            system, (values, fluxes, exact) = self._solve(
                StageSystem(terms[k], gamma_dt, shift, rhs, guess, level), reuse, k
            )
            terms[k] = system.terms
            amounts = capacity * values + precipitates[k].offset if precipitates else capacity * values
            stages.append(Stage(terms[k], values, amounts, fluxes))
            balanced &= exact
            if not self._physical:
                self._check_definite()
        moved = IntegratedFluxes(weights, duration, start, stages)
        given = rhs if self._scheme.papers and not precipitates else start + supply.amount if supply else start
        amounts = amounts.copy() if self._stages_are_judged else amounts
        operator = reuse.lagged or terms[-1].operator
        if is_held := terms[-1].held is not None:
            held_cells.restore(moved, given, amounts)
        if not balanced:
            self._absorb_residuals(terms[-1].operator, system, moved, given, amounts, capacity)
        elif self._has_dirichlet:
            used = operator if stages[-1].fluxes is not None else terms[-1].operator
            self._refine(used, system, moved, given, amounts, capacity)
        limited = self._limit(state, retention, moved, amounts, capacity, given, precipitates)
        rates = moved.end_rates()
        if is_held:
            held_cells.restore(moved, given, amounts)
            rates = rates._replace(gained=held_cells.gains(terms[-1], values, (shift * values - rhs) / gamma_dt))
        if self._nuclides and not self._scheme.papers:
            bounds.make_admissible(rates, terms[-1].sinks, moved.feeding_faces)
        if self._nuclides and self._scheme.multipoint:
            highest = state.highest[self.rows]
            if precipitates:  # the capacity then tells too little of the values
                highest = np.maximum(highest, (values * (precipitates[-1].capacity > 0)).max(axis=1))
            limits = highest, end_rate, self._boundary_solubility(retention)
            bounds.cap_outflow(terms[-1], rates.boundary, amounts, capacity, *limits)
        return BatchStep(amounts, moved, rates, limited)

    def _solve(self, system: StageSystem, reuse: Reuse, stage: int) -> tuple[StageSystem, StageSolution]:
        """The system with its held cells and with what is injected again, and its solution."""
        if self.is_plain:
            return system, self.solver.solve(system, reuse, first=not stage)
        if system.terms.held is not None:
            system = held_cells.with_penalty(system)

        def solve(terms: StageTerms) -> StageSolution:
            solution = self.solver.solve(system._replace(terms=terms), reuse, first=not stage)
            for row, _, cells, values in held_cells.held_cells(terms):
                solution.values[row, cells] = values
            return solution

        if self._loops:
            closed = reinjection.closed_loops(system.terms, system.guess(), lambda terms: solve(terms).values)
            system = system._replace(terms=closed)
        return system, solve(system.terms)

    def _shift(
        self, capacity: Floats, retention: Retention | None, gamma_dt: float, weights: StepWeights, terms: StageTerms
    ) -> Floats:
        """The diagonal of storage, decay and pumping. Equal steps share one, if the capacity is the `retention`'s."""
        last_weights, sinks, last_retention, _ = self._last_shift
        if not (retention and retention is last_retention and weights is last_weights and terms.sinks is sinks):
            shift = capacity * (1 + gamma_dt * weights.decay) + gamma_dt * terms.cell_sinks
            self._last_shift = weights, terms.sinks, retention, shift
        return self._last_shift[3]

    def _guess(
        self, state: State, duration: float, weights: StepWeights, earlier: Sequence[Stage],
        retentions: Sequence[Retention], precipitates: Sequence[Precipitate] | None,
    ) -> Floats:  # fmt: skip
        """The next stage's values: the amounts keep their slopes, and are off by as much as in the last stage."""
        nodes, k, slopes = self._scheme.tableau.nodes, len(earlier), state.amount_slopes[self.rows]
        before, ahead = (earlier[-1].amounts, nodes[k] - nodes[k - 1]) if k else (state.amounts[self.rows], nodes[0])
        if (survival := weights.survival) is None:
            amounts = weighted_sum(1.0, before, ahead * duration, slopes)
        else:
            amounts = survival[k] * (before / (survival[k - 1] if k else 1.0) + ahead * duration * slopes)
        amounts = retentions[k].swollen(amounts, retentions[k - 1] if earlier else state.retention, self.rows)
        capacity = retentions[k].capacity[self.rows]
        if precipitates:
            return (amounts - precipitates[k].offset) / (capacity + precipitates[k].capacity)
        return amounts / capacity

    def _check_definite(self) -> None:
        for equation, system in zip(self.equations, self.solver.systems, strict=True):
            if system.solver and not system.solver.definite:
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
            moved.add_exposure(row, system.gamma_dt * change, capacity[row])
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
            moved.add_exposure(row, system.gamma_dt * change, capacity[row])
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
        retention: Retention,
        moved: IntegratedFluxes,
        amounts: Floats,
        capacity: Floats,
        given: Floats,
        precipitates: Sequence[Precipitate] | None,
    ) -> bool:
        """Enforce the bounds that hold; whether the limiter had to act. The paper's source form has only zero."""
        limited = self._nuclides and bounds.keep_non_negative(moved, amounts)
        if not self._physical:
            return limited
        highest, before = state.highest[self.rows], state.retention.capacity[self.rows]
        if retention is not state.retention:  # what the rock gives back raises any value
            given, before = (retention.swollen(part, state.retention, self.rows) for part in (given, before))
            highest = highest * np.maximum((before / retention.capacity[self.rows]).max(axis=1), 1)
        if not self._nuclides:
            limited |= bounds.keep_within_data(bounds.LOWER, moved, amounts, capacity, given, state.lowest[self.rows])
        for (first, *others), equilibrium in retention.equilibria.values() if self._has_isotherm else ():
            alone = self.rows.start <= first < self.rows.stop and not others
            if alone and equilibrium.isotherm is not None and equilibrium.solubility.min() == np.inf:
                limited |= bounds.keep_under_isotherm(
                    moved, first - self.rows.start, amounts, equilibrium, given, highest
                )
        if precipitates:  # where there is one, a value is bounded by the solubility and not by the limiter
            highest = np.where(
                precipitates[-1].capacity.any(axis=1) | precipitates[-1].offset.any(axis=1), 1e300, highest
            )
        return bounds.keep_within_data(bounds.UPPER, moved, amounts, capacity, given, highest) or limited
