"""Iterative solves in which every unknown keeps its digits, however small it is beside the others.

Row i of (diag(s) + A) x = b may be left with the residual

    tolerance · s_i · x̄_i + depth · s_i · max |x| + round-off,

where x̄_i is the size of x around the unknown: the sum of the sizes of the row's terms, over its diagonal. That is
checked on the true residual, so a solve that has not converged is never taken for one that has.
"""

from typing import NamedTuple

import numpy as np

from farfield import thresholds
from farfield.arrays import Floats, Singles
from farfield.kernels.compiled import kernel
from farfield.kernels.long_arrays import BLOCK
from farfield.kernels.simd import flush_denormals, restore_denormals
from farfield.kernels.unchecked import get, put
from farfield.linalg.ilu import Ordering
from farfield.linalg.krylov import bicgstab
from farfield.linalg.sliced_system import Rows, SlicedSystem
from farfield.linalg.slices import WIDTH, Slices, precise_sums
from farfield.linalg.solver import NotConverged
from farfield.linalg.sparsity import BalanceMatrix

ROUND_OFF = 2e-15  # of the sum of the sizes of a row's terms
_GAIN = 1e-5  # the most that one pass is asked to reduce a residual by, since its weights come from the last
_MARGIN = 0.7  # of what is allowed: a pass aims lower, since that changes with the solution
_MAX_ITERATIONS = 300  # in a pass
_MAX_PASSES = 12
_UNIT = 1e-15  # of the largest error that is allowed: corrections then lie well within the range of single precision


class Accuracy(NamedTuple):
    """The `tolerance` and the `depth` of a solve, for values that are measured from a `level`."""

    tolerance: float
    depth: float
    level: float = 0.0


class ComponentwiseSolver:
    """BiCGStab with ILU(0), in passes. A pass is in single precision; the next mends that."""

    def __init__(self, ordering: Ordering) -> None:
        self._ordering, self.work = ordering, {"iterations": 0}

    def set_matrix(self, matrix: BalanceMatrix, similar: bool = False) -> None:
        self.matrix = matrix
        self._system: SlicedSystem | None = None  # before another is made
        self._system = SlicedSystem(self._ordering, thresholds.RELAXATION, matrix)
        self.stiffness = float(1 / (np.abs(self._system.rows.shift) / self._system.rows.diagonal).min())

    @property
    def definite(self) -> bool:
        """Whether the matrix is sure to be."""
        return bool(self.matrix.shift.min() > 0)

    def solve(self, rhs: Floats, guess: Floats, accuracy: Accuracy) -> Floats:
        """The solution, starting from the `guess`.

        Raises:
            NotConverged: if it is not found.
        """
        system, (tolerance, depth, level) = self._system, accuracy
        assert system
        terms = system.slices, system.couplings.values, system.couplings.remainders, system.rows, system.in_order(rhs)
        padded, (residual, allowed), failures = system.in_order(guess, 0.0, WIDTH), np.empty((2, system.slices.rows)), 0
        solution = padded[WIDTH : WIDTH + len(rhs)]
        for _ in range(_MAX_PASSES):
            peak = max(solution.max() - level, level - solution.min())
            floor = depth * peak + 1e-200
            open_rows, unreachable = _judge(*terms, padded, tolerance, floor, level, residual, allowed)
            if not open_rows:
                return system.by_unknown(solution)
            if failures > 1 or not floor < np.inf:
                break
            _aim(system.rows.diagonal, unreachable, allowed)
            unit = _UNIT * (tolerance * peak + ROUND_OFF * level + floor + unreachable)
            change, converged, count = bicgstab(*system.weighted(residual, allowed, unit), _MAX_ITERATIONS)
            solution += np.multiply(change, unit, out=change)[: len(rhs)]
            failures += not converged
            self.work["iterations"] += count
        raise NotConverged


@kernel
def _judge(
    slices: Slices, values: Singles, remainders: Singles, rows: Rows, rhs: Floats, x: Floats, tolerance: float,
    floor: float, level: float, residual: Floats, allowed: Floats,
) -> tuple[int, float]:  # fmt: skip
    """Find the residuals and what is allowed, and count the rows that have more.

    The second result is the largest error in a value that one pass cannot be asked to mend.
    """
    control, open_rows, unreachable = flush_denormals(), 0, 0.0
    for first in range(0, len(rhs), BLOCK):
        last, far_rows = min(first + BLOCK, len(rhs)), 0
        precise_sums(slices, values, remainders, x, level, first, last, residual, allowed)
        for row in range(first, last):
            own, size, diagonal = get(x, WIDTH + row), get(rows.size, row), get(rows.diagonal, row)
            rest = get(rhs, row) - size * get(residual, row) - get(rows.total, row) * own
            gross = size * get(allowed, row) + diagonal * abs(own - level)
            most = abs(get(rows.shift, row)) * (tolerance * gross / diagonal + floor)
            most += ROUND_OFF * (gross + (size + diagonal) * level)
            put(residual, row, rest), put(allowed, row, most)
            open_rows, far_rows = open_rows + (not abs(rest) <= most), far_rows + (_GAIN * abs(rest) > most)
        for row in range(first, last if far_rows else first):
            if _GAIN * abs(residual[row]) > allowed[row]:
                unreachable = max(unreachable, _GAIN * abs(residual[row]) / rows.diagonal[row])
    restore_denormals(control)
    return open_rows, unreachable


@kernel
def _aim(diagonal: Floats, unreachable: float, allowed: Floats) -> None:
    """Make what is `allowed` the aim of a pass. Rows whose values are still unknown set a floor under it."""
    for row in range(len(allowed)):
        allowed[row] = _MARGIN * max(allowed[row], unreachable * diagonal[row])
