"""The systems (diag(shift) + scale · A) c = b of one equation, by factors or by iteration as the mesh suits."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from farfield import thresholds
from farfield.arrays import Floats
from farfield.integration.matrix_fluxes import MatrixFluxOperator
from farfield.integration.operators import TransportOperator
from farfield.kernels.long_arrays import same
from farfield.linalg.componentwise import Accuracy, ComponentwiseSolver
from farfield.linalg.condensation import Condensation
from farfield.linalg.ilu import Ordering
from farfield.linalg.multifrontal.lu import MultifrontalLU
from farfield.linalg.projection import RecentSolutions
from farfield.linalg.solver import NotConverged
from farfield.parallel.tasks import Tasks

ROUGH = Accuracy(1e-2, thresholds.DROP_TOLERANCE)
"""For a correction, a forecast or an estimate."""


class StepFailed(Exception):
    """This step cannot be taken; a shorter one may."""


def _same(first: Floats, second: Floats) -> bool:
    """Whether two arrays that never change are equal. Each is a whole row, so two that overlap are one."""
    return np.may_share_memory(first, second) or same(first, second)


class LinearSystem:
    """One system at a time. Its factors, whole or incomplete, are kept for as long as it stays the same.

    Attributes:
        recent: the last solutions that iteration has followed through time.
    """

    def __init__(self, ordering: Ordering, tasks: Tasks) -> None:
        self._ordering, self._tasks = ordering, tasks
        self.solver: MultifrontalLU | ComponentwiseSolver | None = None
        self._key, self._shift = ((-1, 0), 0.0, False), np.empty(0)
        self._condensation: Condensation | None = None
        self._past_work = Counter[str]()
        self.recent: RecentSolutions | None = None

    def forget(self) -> None:
        """Make the next solve factorise, whatever its system."""
        self._key = (-1, 0), 0.0, False

    def release(self) -> None:
        """Free the factors. No digit depends on that."""
        self._past_work.update(self.solver.work if self.solver else {})
        self.solver, self._condensation, self._shift = None, None, np.empty(0)
        self.forget()

    @property
    def work(self) -> Counter[str]:
        return self._past_work + Counter(self.solver.work if self.solver else {})

    def prepare(self, operator: TransportOperator, scale: float, shift: Floats, transposed: bool = False) -> None:
        """Take this system, or its transpose. All operators are of one equation, and the `shift` is kept as it is."""
        stencil, self._transposed = operator.fluxes.stencil, transposed
        if self.solver is None and stencil.iterative:
            self.solver = ComponentwiseSolver(self._ordering)
        elif self.solver is None:
            self.solver = MultifrontalLU(stencil.pattern, tasks=self._tasks, drop_tolerance=thresholds.DROP_TOLERANCE)
        key = operator.version, scale, transposed and stencil.iterative
        if self._key != key or not _same(shift, self._shift):
            fluxes, left, self._condensation = operator.fluxes, shift, None
            if isinstance(fluxes, MatrixFluxOperator):
                self._condensation = Condensation(fluxes.matrix.outer, scale * fluxes.transmissibilities, shift)
                fluxes, left = fluxes.cells, self._condensation.shift
            matrix = fluxes.matrix(left, scale)
            self.solver.set_matrix(matrix.transposed() if key[2] else matrix)
            self._key, self._shift = key, shift

    def solve(self, rhs: Floats, accuracy: Accuracy | None = None, guess: Floats | None = None) -> Floats:
        """The solution: to round-off from factors, and else to the `accuracy`, starting from the `guess`."""
        if self._condensation is None:
            return self._solve(rhs, accuracy, guess)
        return self._condensed(
            rhs, lambda left: self._solve(left, accuracy, None if guess is None else guess[: len(left)])
        )

    def solve_in_each_cell(self, rhs: Floats) -> Floats:
        """The solution of a system with a rock matrix, if nothing passed between cells."""
        assert self._condensation
        shift = self._condensation.shift
        return self._condensed(rhs, lambda left: left / shift)

    def _condensed(self, rhs: Floats, solve: Callable[[Floats], Floats]) -> Floats:
        """Eliminate the rock matrix, `solve` for the cells, and substitute."""
        if self._condensation is None:
            return solve(rhs)
        reduced = self._condensation.reduced(rhs)
        return self._condensation.completed(solve(reduced[: len(self._condensation.shift)]), reduced)

    def _solve(self, rhs: Floats, accuracy: Accuracy | None, guess: Floats | None) -> Floats:
        assert self.solver
        if isinstance(self.solver, MultifrontalLU):
            return self.solver.solve_transposed(rhs) if self._transposed else self.solver.solve(rhs)
        accuracy = accuracy or Accuracy(thresholds.SOLVER_TOLERANCE, thresholds.DROP_TOLERANCE)
        try:
            return self.solver.solve(rhs, np.zeros(len(rhs)) if guess is None else guess, accuracy)
        except NotConverged:
            raise StepFailed("the iterative solver does not converge") from None

    def follow(self, rhs: Floats, accuracy: Accuracy, guess: Callable[[], Floats]) -> Floats:
        """The next of a sequence of solutions by iteration. The `guess` serves until there are some to combine."""

        def solve(left: Floats) -> Floats:
            assert isinstance(self.solver, ComponentwiseSolver)
            start = self.recent.guess(self.solver.matrix, left, accuracy.level) if self.recent else guess()[: len(left)]
            solution = self._solve(left, accuracy, start)
            self.remember([solution])
            return solution

        return self._condensed(rhs, solve)

    def remember(self, solutions: Sequence[Floats]) -> None:
        if len(solutions):
            self.recent = self.recent or RecentSolutions(thresholds.RECENT_SOLUTIONS, len(solutions[0]))
            self.recent.extend(solutions)
