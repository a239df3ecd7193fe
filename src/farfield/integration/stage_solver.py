"""The linear system of one implicit stage, solved with as few factorisations as possible:

    (diag(capacity (1 + γ Δt λ) + γ Δt sinks) + γ Δt A) c = b,

where A takes cell values to net outflows. `StageSolver.solve` alone chooses among the ways to solve it.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from farfield import thresholds
from farfield.arrays import Floats, Ints
from farfield.discretisation.flux_operator import FluxOperator, add_outflow
from farfield.integration.linear_system import LinearSystem
from farfield.integration.operators import TransportOperator
from farfield.integration.stage_terms import StageTerms
from farfield.kernels.compiled import kernel
from farfield.kernels.long_arrays import weighted_sum
from farfield.kernels.unchecked import get, put
from farfield.linalg.componentwise import ROUND_OFF, Accuracy, ComponentwiseSolver
from farfield.linalg.ilu import ILU0, Ordering
from farfield.linalg.krylov import BiCGStab
from farfield.linalg.solver import NotConverged, Target
from farfield.parallel.tasks import Tasks

_ROUND_OFF = 1e-13
_GLANCE = 97  # cells between those that are looked at first, to see whether a species is there at all
_MAX_CORRECTIONS = 10


class StageSystem(NamedTuple):
    """One stage of a batch, with a row for each species.

    Attributes:
        rhs: without the gains from sources and boundaries, which are in the `terms`.
        guess: gives the solution roughly.
        level: what each species' values are measured from: zero, or the lowest temperature.
    """

    terms: StageTerms
    gamma_dt: float
    shift: Floats
    rhs: Floats
    guess: Callable[[], Floats]
    level: Floats


class Reuse(NamedTuple):
    """How a step may avoid factorising its own matrices, in a flow that changes.

    Attributes:
        lagged: the operator of an earlier flow, whose factors serve for defect correction.
        converge: whether that is repeated until it converges. Once is enough for the second order.
        iterate: whether a Krylov method is worth a try.
    """

    lagged: TransportOperator | None = None
    converge: bool = False
    iterate: bool = False


class StageSolution(NamedTuple):
    """The `values`, their face `fluxes` if they are not the operator's own, and whether they balance to round-off."""

    values: Floats
    fluxes: Floats | None = None
    balanced: bool = True


class StageSolver:
    """Solves the stages of one batch. Between steps it keeps factors, and what iteration starts from.

    Attributes:
        krylov_step_limit: the least γ Δt at which iteration has been found slower than factorising.
    """

    def __init__(self, species: int, ordering: Ordering, tolerance: float, tasks: Tasks) -> None:
        """The `tolerance` is that of the steps."""
        self._tasks, self._tolerance = tasks, thresholds.ITERATION_TOLERANCE * tolerance
        self.systems = [LinearSystem(ordering, tasks) for _ in range(species)]
        self._krylov = [BiCGStab(partial(ILU0, ordering, 0.0), thresholds.MAX_ITERATIONS) for _ in range(species)]
        self.krylov_step_limit = math.inf

    @property
    def work(self) -> list[dict[str, int]]:
        return [*(system.work for system in self.systems), *(solver.work for solver in self._krylov)]

    def too_stiff(self, row: int) -> bool:
        """Whether round-off has kept the last iterative solve from its tolerance."""
        solver = self.systems[row].solver
        return isinstance(solver, ComponentwiseSolver) and ROUND_OFF * solver.stiffness > thresholds.SOLVER_TOLERANCE

    def solve(self, system: StageSystem, reuse: Reuse, first: bool) -> StageSolution:
        """Solve a stage, which may be the `first` of its step."""
        terms = system.terms
        if reuse.lagged and reuse.lagged.version != terms.operator.version:
            corrected = self._correct_defect(system, reuse.lagged, reuse.converge)
            if corrected:
                return corrected
        rhs = system.rhs if terms.inflow is None else weighted_sum(1.0, system.rhs, system.gamma_dt, terms.inflow)
        if terms.operator.fluxes.stencil.iterative:
            return StageSolution(self._follow(system, rhs), balanced=False)
        fluxes = terms.operator.fluxes
        if reuse.iterate and isinstance(fluxes, FluxOperator) and system.gamma_dt < self.krylov_step_limit:
            try:
                return StageSolution(self._iterate(system, fluxes, rhs, first), balanced=False)
            except NotConverged:
                self.krylov_step_limit = system.gamma_dt
        return StageSolution(self._solve_directly(terms.operator, system, rhs))

    def _solve_directly(self, operator: TransportOperator, system: StageSystem, rhs: Floats) -> Floats:
        def solve(row: int) -> Floats:
            if not (np.count_nonzero(rhs[row, ::_GLANCE]) or rhs[row].any()):
                return np.zeros(rhs.shape[1])
            self.systems[row].prepare(operator, system.gamma_dt, system.shift[row])
            return self.systems[row].solve(rhs[row])

        return np.array(self._tasks.map(solve, range(len(rhs)))) if len(rhs) > 1 else solve(0)[None]

    def _follow(self, system: StageSystem, rhs: Floats) -> Floats:
        """A solution on a mesh that is too large to factorise. Temperatures have no tails, but change little."""
        guess, values, finest = (
            cache(system.guess),
            np.zeros(rhs.shape),
            min(self._tolerance, thresholds.SOLVER_TOLERANCE),
        )

        def solve(row: int) -> None:
            level = float(system.level[row])
            accuracy = (
                Accuracy(finest, finest, level) if level else Accuracy(self._tolerance, thresholds.DROP_TOLERANCE)
            )
            self.systems[row].prepare(system.terms.operator, system.gamma_dt, system.shift[row])
            values[row] = self.systems[row].follow(rhs[row], accuracy, lambda: guess()[row])

        self._tasks.map(solve, np.flatnonzero(rhs.any(axis=1)).tolist())
        return values

    def _correct_defect(self, system: StageSystem, lagged: TransportOperator, converge: bool) -> StageSolution | None:
        """Defect correction with the LU factors of an earlier flow field; None if it does not converge.

        The guess moves with the stage's own fluxes and only its correction with the lagged ones, so mass is
        conserved after any number of corrections.
        """
        terms, gamma_dt, values, last = system.terms, system.gamma_dt, system.guess(), 0.0
        rhs = weighted_sum(1.0, system.rhs, gamma_dt, terms.cell_gains) if terms.inflow is not None else system.rhs
        graph = lagged.fluxes.graph
        for _ in range(_MAX_CORRECTIONS):
            fluxes = terms.operator.fluxes.fluxes(values, terms.nonzero_data)
            residual = np.zeros(values.shape)
            _residual(graph.face_cells, rhs, system.shift, values, gamma_dt, fluxes, residual)
            change = self._solve_directly(lagged, system, residual)
            values += change
            size = max(map(_correction_size, change, values, system.level)) if converge else 0.0
            if size * (size / last if size < last else 1) <= 1:  # the next correction, at the rate so far
                fluxes += lagged.fluxes.fluxes(change)
                return StageSolution(values, fluxes)
            last = size
        return None

    def _iterate(self, system: StageSystem, fluxes: FluxOperator, rhs: Floats, first: bool) -> Floats:
        """A solution by BiCGStab. Each cell's residual is a small share of what it holds beyond the level."""
        guess, values = system.guess(), np.empty(rhs.shape)

        def solve(row: int) -> None:
            shift, level, solver = system.shift[row], system.level[row], self._krylov[row]
            size = np.abs(guess[row] - level) + np.abs(rhs[row] / shift - level)
            allowed = shift * (
                thresholds.SOLVER_TOLERANCE * (size + thresholds.SOLVER_TOLERANCE * size.max())
                + _ROUND_OFF * level
                + 1e-200
            )
            solver.set_matrix(fluxes.matrix(shift, system.gamma_dt), similar=not first)
            values[row] = solver.solve(rhs[row], Target(guess[row], allowed))

        self._tasks.map(solve, range(len(rhs)))
        return values


def _correction_size(change: Floats, values: Floats, level: float) -> float:
    """A correction as a share of what is negligible: for the peak's excess over `level`, and for each cell's."""
    peak = max(values.max() - level, level - values.min())
    least = _ROUND_OFF * level + thresholds.SOLVER_TOLERANCE**2 * peak + 1e-300
    return _largest_share(
        change, values, level, thresholds.SOLVER_TOLERANCE * peak, least, thresholds.CORRECTION_TOLERANCE
    )


@kernel
def _residual(
    face_cells: Ints, rhs: Floats, shift: Floats, values: Floats, gamma_dt: float, fluxes: Floats, residual: Floats
) -> None:
    for row in range(len(rhs)):
        add_outflow(face_cells, fluxes[row], residual[row])
    for i in range(rhs.size):
        put(residual, i, get(rhs, i) - get(shift, i) * get(values, i) - gamma_dt * get(residual, i))


@kernel
def _largest_share(change: Floats, values: Floats, level: float, most: float, least: float, share: float) -> float:
    largest = 0.0
    for i in range(len(change)):
        allowed = min(most, share * abs(values[i] - level)) + least
        if abs(change[i]) > largest * allowed:
            largest = abs(change[i]) / allowed
    return largest
