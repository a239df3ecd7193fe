"""The linear systems of implicit steps, solved with as few factorisations as possible."""

import math
from dataclasses import dataclass

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.discretisation.flux_operator import FluxOperator, outflow
from farfield.kernels.compiled import kernel
from farfield.linalg.krylov import ILU0, DownwindOrdering
from farfield.linalg.multifrontal.lu import MultifrontalLU
from farfield.tasks import Tasks

_WORTH_ITERATING = 70  # entries of a factor for each unknown: multipoint fluxes on some 20,000 cells
_MOST_ITERATIONS = 50  # about what a factorisation then costs
_TOLERANCE = 1e-7  # of each cell's own value,
_DEPTH = 1e-8  # down to this share of the peak
_TAIL_TOLERANCE = 1e-3  # of each cell's own value, for corrections, whose tolerance is of the peak
_NOTHING = 1e-30  # of the peak: far less than an atom, and left at zero
_ROUND_OFF = 1e-13


@dataclass(frozen=True, eq=False)
class System:
    """(diag(`local`) + `step` · net outflow) c = b."""

    fluxes: FluxOperator
    step: float
    local: Floats

    @property
    def column_sums(self) -> Floats:
        return self.local + self.step * self.fluxes.column_sums

    def residual(self, right_side: Floats, values: Floats, fluxes: Floats) -> Floats:
        """b less the left side, with these face `fluxes` in place of the system's own."""
        mesh, residual = self.fluxes.stencil.mesh, np.empty(len(values))
        _subtract(mesh.cell_faces, mesh.cell_signs, right_side, self.local, values, self.step, fluxes, residual)
        return residual


def correction_size(change: Floats, values: Floats, level: float) -> float:
    """A correction as a share of what is negligible: for the peak's excess over `level`, and for each cell's."""
    peak = max(values.max() - level, level - values.min())
    return _largest_share(change, values, level, _TOLERANCE * peak, _ROUND_OFF * level + 1e-15 * peak + 1e-300)


@kernel
def _subtract(
    cell_faces: Ints, signs: Floats, right: Floats, local: Floats, values: Floats, step: float, fluxes: Floats,
    residual: Floats,
) -> None:  # fmt: skip
    for cell in range(len(right)):
        residual[cell] = right[cell] - local[cell] * values[cell] - step * outflow(cell_faces, signs, fluxes, cell)


@kernel
def _largest_share(change: Floats, values: Floats, level: float, most: float, least: float) -> float:
    largest = 0.0
    for i in range(len(change)):
        allowed = min(most, _TAIL_TOLERANCE * abs(values[i] - level)) + least
        if abs(change[i]) > largest * allowed:
            largest = abs(change[i]) / allowed
    return largest


class ImplicitSolver:
    """Solves one equation's systems, one after another. Factors are kept for as long as the system is the same.

    Attributes:
        too_stiff: the shortest step at which iteration has been found slower than factorising.
    """

    def __init__(self, sweep: DownwindOrdering, tasks: Tasks) -> None:
        self._pattern, self._sweep, self._tasks = sweep.pattern, sweep, tasks
        self._factors: MultifrontalLU | None = None
        self._factored: System | None = None
        self._incomplete: ILU0 | None = None
        self.factorisations = self.solves = self.iterations = 0
        self.too_stiff = math.inf

    @property
    def definite(self) -> bool:
        """Whether the last system that was factorised had only positive pivots."""
        return self._factors is not None and self._factors.definite

    def solve(self, system: System, right_side: Floats) -> Floats:
        """The solution, to round-off."""
        self._factors = self._factors or MultifrontalLU(self._pattern, tasks=self._tasks, depth=_NOTHING)
        if system is not self._factored:
            self._factors.factorise(system.fluxes.matrix, system.step, system.column_sums)
            self._factored = system
            self.factorisations += 1
        self.solves += 1
        return self._factors.solve(right_side)

    def may_iterate(self, system: System) -> bool:
        """Whether iteration is worth a try, for a system that will not come again."""
        return self._pattern.factor_size >= _WORTH_ITERATING * self._pattern.size and system.step < self.too_stiff

    def iterate(self, system: System, right_side: Floats, guess: Floats, level: float, fresh: bool) -> Floats | None:
        """A solution by iteration from a `guess`, or None if that converges too slowly.

        Each cell's residual is a small share of what it holds beyond the `level`, down to a depth under the peak.
        Unless it is to be `fresh`, the preconditioner is that of the call before.
        """
        matrix = system.fluxes.matrix
        size = np.abs(guess - level) + np.abs(right_side / system.local - level)
        allowed = system.local * (_TOLERANCE * (size + _DEPTH * size.max()) + _ROUND_OFF * level + 1e-200)
        if fresh or self._incomplete is None:
            self._incomplete = ILU0(self._sweep, matrix, system.step, system.local)
        solution, used = self._incomplete.solve(
            matrix, system.step, system.local, right_side, guess, allowed, _MOST_ITERATIONS
        )
        self.iterations += used
        if solution is None:
            self.too_stiff = system.step
        return solution
