"""Iterative solves in which every unknown keeps its digits, however small it is beside the others.

Row i of (diag(s) + A) x = b may be left with the residual

    tolerance · s_i · x̄_i + depth · s_i · max |x| + round-off,

where x̄_i is the size of x around the unknown: the sum of the sizes of the row's terms, over its diagonal. That is
checked on the true residual, so a solve that has not converged is never taken for one that has.
"""

from typing import NamedTuple

import numpy as np

from farfield import thresholds
from farfield.arrays import Floats, Ints
from farfield.kernels.compiled import kernel
from farfield.kernels.simd import flush_denormals, prefetch, restore_denormals
from farfield.kernels.unchecked import get
from farfield.linalg.ilu import Ordering
from farfield.linalg.krylov import bicgstab
from farfield.linalg.sliced_system import SlicedSystem
from farfield.linalg.solver import NotConverged
from farfield.linalg.sparsity import BalanceMatrix

ROUND_OFF = 2e-15  # of the sum of the sizes of a row's terms
_GAIN = 1e-5  # the most that one pass is asked to reduce a residual by, since its weights come from the last
_MARGIN = 0.7  # of what is allowed: a pass aims lower, since that changes with the solution
_MAX_ITERATIONS = 300  # in a pass
_MAX_PASSES = 12
_AHEAD = 400  # entries: how far the check fetches in front of what it reads


class Accuracy(NamedTuple):
    """The `tolerance` and the `depth` of a solve, for values that are measured from a `level`."""

    tolerance: float
    depth: float
    level: float = 0.0


class ComponentwiseSolver:
    """BiCGStab with ILU(0), in passes. A pass has its matrix in single precision; the next mends that."""

    def __init__(self, ordering: Ordering) -> None:
        self._ordering, self.work = ordering, {"iterations": 0}

    def set_matrix(self, matrix: BalanceMatrix, similar: bool = False) -> None:
        self.matrix, self._inverse = matrix, 1 / np.abs(matrix.diagonal)
        self._system: SlicedSystem | None = None  # before another is made
        self._system = SlicedSystem(self._ordering, thresholds.RELAXATION, matrix)
        self.stiffness = float(1 / (self._inverse * np.abs(matrix.shift)).min())

    @property
    def definite(self) -> bool:
        """Whether the matrix is sure to be."""
        return bool(self.matrix.shift.min() > 0)

    def solve(self, rhs: Floats, guess: Floats, accuracy: Accuracy) -> Floats:
        """The solution, starting from the `guess`.

        Raises:
            NotConverged: if it is not found.
        """
        matrix, system, solution, (tolerance, depth, level) = self.matrix, self._system, guess, accuracy
        assert system
        terms = matrix.pattern.row_start, matrix.pattern.columns, matrix.entries, matrix.scale, matrix.shift
        residual, allowed, failures = np.empty(len(rhs)), np.empty(len(rhs)), 0
        for _ in range(_MAX_PASSES):
            floor = depth * max(solution.max() - level, level - solution.min()) + 1e-200
            if not _judge(*terms, self._inverse, rhs, solution, tolerance, floor, level, residual, allowed):
                return solution
            if failures > 1 or not floor < np.inf:
                break
            _aim(residual, self._inverse, allowed)
            aim = system.in_order(allowed, 1.0)
            change, converged, count = bicgstab(
                system.preconditioned(aim), system.in_order(residual, 0.0) / aim, _MAX_ITERATIONS
            )
            solution, failures = system.plus(solution, change), failures + (not converged)
            self.work["iterations"] += count
        raise NotConverged


@kernel
def _judge(
    row_start: Ints, columns: Ints, values: Floats, scale: float, shift: Floats, inverse: Floats, rhs: Floats,
    x: Floats, tolerance: float, floor: float, level: float, residual: Floats, allowed: Floats,
) -> int:  # fmt: skip
    """Find the residuals and what is allowed, and count the rows that have more. `inverse` is that of the diagonal."""
    control, k, open_rows = flush_denormals(), 0, 0
    for row in range(len(rhs)):
        total = gross = size = 0.0
        end = get(row_start, row + 1)
        prefetch(values, k + _AHEAD), prefetch(values, k + _AHEAD + 8), prefetch(columns, k + _AHEAD)
        while k < end:
            entry, value, k = get(values, k), get(x, get(columns, k)), k + 1
            total, gross, size = total + entry * value, gross + abs(entry * (value - level)), size + abs(entry)
        own = abs(shift[row])
        gross, size = scale * gross + own * abs(x[row] - level), scale * size + own
        residual[row] = rest = rhs[row] - scale * total - shift[row] * x[row]
        allowed[row] = most = own * (tolerance * gross * inverse[row] + floor) + ROUND_OFF * (gross + size * level)
        open_rows += not abs(rest) <= most
    restore_denormals(control)
    return open_rows


@kernel
def _aim(residual: Floats, inverse: Floats, allowed: Floats) -> None:
    """Make what is `allowed` the aim of a pass. Rows whose values are still unknown set a floor under it."""
    unreachable = 0.0
    for row in range(len(residual)):
        reached = _GAIN * abs(residual[row])
        unreachable = max(unreachable, reached * inverse[row] if reached > allowed[row] else 0.0)
    for row in range(len(residual)):
        allowed[row] = _MARGIN * max(allowed[row], unreachable / inverse[row])
