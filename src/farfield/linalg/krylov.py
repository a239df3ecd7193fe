"""BiCGStab with an incomplete LU factorisation, for a large system that is solved only once."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from farfield.arrays import Floats, Ints, Singles
from farfield.kernels.compiled import kernel
from farfield.kernels.simd import flush_denormals, restore_denormals
from farfield.kernels.unchecked import get, put
from farfield.linalg.solver import NotConverged, Target
from farfield.linalg.sparsity import BalanceMatrix, SparsityPattern


class _TriangularPattern(NamedTuple):
    """A pattern's rows in the order of a sweep: all their entries before the diagonal, then all those after it."""

    order: Ints  # the unknown at each rank
    start: Ints  # (2, ranks + 1): of each rank's entries before the diagonal, and after it
    ranks: Ints  # of each entry's column; rising before the diagonal
    places: Ints  # of each entry in the pattern


class DownwindOrdering:
    """The unknowns of a `pattern` in the order of their `keys`, of which the first counts most.

    An incomplete factorisation is exact for what is carried along its order, so a sweep with the flow halves the
    iterations.
    """

    def __init__(self, pattern: SparsityPattern, keys: Sequence[Floats]) -> None:
        self.pattern, self._keys = pattern, keys

    @cached_property
    def triangles(self) -> _TriangularPattern:
        pattern, order = self.pattern, np.lexsort(self._keys[::-1]).astype(np.int32)
        rank = np.argsort(order).astype(np.int32)
        rows, ranks = np.repeat(rank.astype(np.int64), np.diff(pattern.row_start)), rank[pattern.columns]
        rows[ranks > rows] += pattern.size
        rows[pattern.diagonal] = 2 * pattern.size
        places = np.argsort(rows * pattern.size + ranks)[: -pattern.size].astype(np.int32)
        start = np.append(0, np.cumsum(np.bincount(rows))).astype(np.int32)
        return _TriangularPattern(
            order, np.array([start[: pattern.size + 1], start[pattern.size : -1]]), ranks[places], places
        )


class ILU0:
    """The incomplete LU factors without fill of a matrix, in single precision."""

    def __init__(self, ordering: DownwindOrdering, matrix: BalanceMatrix) -> None:
        self._triangles = triangles = ordering.triangles
        diagonal = matrix.diagonal
        self._factors, self._work = np.empty(len(triangles.places), np.float32), np.zeros(len(diagonal))
        self._inverse_pivots = np.empty(len(diagonal))
        unit = 1 / np.abs(diagonal).max()  # brings the entries into the range of single precision
        scale, diagonal = unit * matrix.scale, unit * diagonal[triangles.order]
        _factorise(triangles, matrix.entries, scale, diagonal, self._factors, self._inverse_pivots, self._work)
        self._inverse_pivots *= unit

    def apply(self, vector: Floats) -> Floats:
        """Overwrite `vector` with the factors' inverse times it, and return it."""
        _substitute(self._triangles, self._factors, self._inverse_pivots, vector, self._work)
        return vector


class BiCGStab:
    """A `LinearSolver` by van der Vorst's method, preconditioned by ILU(0).

    Rows are weighted by the residual that they are allowed, so a tail converges as fast as a peak. An iteration is
    one product and one preconditioning.
    """

    def __init__(self, ordering: DownwindOrdering, max_iterations: int) -> None:
        self._ordering, self._max_iterations = ordering, max_iterations
        self._prepared: tuple[BalanceMatrix, ILU0] | None = None
        self.work = {"iterations": 0}

    def set_matrix(self, matrix: BalanceMatrix, similar: bool = False) -> None:
        self._prepared = matrix, self._prepared[1] if similar and self._prepared else ILU0(self._ordering, matrix)

    def solve(self, rhs: Floats, target: Target | None = None) -> Floats:
        assert self._prepared and target
        (matrix, preconditioner), allowed = self._prepared, target.allowed_residual
        weights, solution, pattern = 1 / allowed, target.guess.copy(), matrix.pattern

        def product(vector: Floats) -> Floats:
            result, terms = np.empty(len(vector)), (matrix.entries, matrix.scale, matrix.shift)
            _multiply(pattern.row_start, pattern.columns, *terms, vector, weights, result)
            return result

        def preconditioned(vector: Floats) -> Floats:
            self.work["iterations"] += 1
            return preconditioner.apply(vector * allowed)

        residual = rhs * weights - product(solution)
        if not residual.any():
            return solution
        shadow, direction = residual.copy(), residual.copy()
        rho = _dot(shadow, residual)
        for _ in range(self._max_iterations // 2):
            if not 0 < abs(rho) < np.inf:
                break
            change = preconditioned(direction)
            image = product(change)
            alpha = rho / (_dot(shadow, image) or np.nan)
            if not _move(alpha, change, image, solution, residual):
                return solution
            change = preconditioned(residual)
            smoothed = product(change)
            omega = _dot(smoothed, residual) / (_dot(smoothed, smoothed) or np.nan)
            if not _move(omega, change, smoothed, solution, residual):
                return solution
            rho, before = _dot(shadow, residual), rho
            direction = residual + rho / before * alpha / (omega or np.nan) * (direction - omega * image)
        raise NotConverged


def _dot(first: Floats, second: Floats) -> float:
    """Not through BLAS, whose sums depend on its threads."""
    return float(np.einsum("i,i", first, second))


@kernel
def _move(length: float, change: Floats, image: Floats, solution: Floats, residual: Floats) -> int:
    """Take a step, and return the number of rows whose residual is still too large."""
    open_rows = 0
    for i in range(len(solution)):
        solution[i] += length * change[i]
        residual[i] -= length * image[i]
        open_rows += not abs(residual[i]) <= 1
    return open_rows


@kernel
def _multiply(
    row_start: Ints, columns: Ints, values: Floats, scale: float, shift: Floats,
    vector: Floats, weights: Floats, result: Floats,
) -> None:  # fmt: skip
    control = flush_denormals()
    for row in range(len(result)):
        total = 0.0
        for k in range(row_start[row], row_start[row + 1]):
            total += get(values, k) * get(vector, get(columns, k))
        result[row] = weights[row] * (scale * total + shift[row] * vector[row])
    restore_denormals(control)


@kernel
def _factorise(
    triangles: _TriangularPattern, values: Floats, scale: float, diagonal: Floats,
    factors: Singles, inverse: Floats, dense: Floats,
) -> None:  # fmt: skip
    """Each row is spread into `dense`; what lands outside the pattern there is never read.

    Both triangles are divided by their row's pivot.
    """
    order, start, ranks, places = triangles
    control = flush_denormals()
    for k in range(len(places)):  # in a loop of its own, these scattered reads overlap
        factors[k] = scale * get(values, places[k])
    for row in range(len(order)):
        for half in range(2):
            for k in range(start[half, row], start[half, row + 1]):
                put(dense, get(ranks, k), get(factors, k))
        dense[row] = diagonal[row]
        for k in range(start[0, row], start[0, row + 1]):
            other = len(order) + 1 + get(ranks, k)
            entry = get(dense, get(ranks, k))
            for j in range(get(start, other), get(start, other + 1)):
                put(dense, get(ranks, j), get(dense, get(ranks, j)) - entry * get(factors, j))
        inverse[row] = 1 / dense[row]
        for half in range(2):
            for k in range(start[half, row], start[half, row + 1]):
                put(factors, k, get(dense, get(ranks, k)) * inverse[row])
    restore_denormals(control)


@kernel
def _substitute(triangles: _TriangularPattern, factors: Singles, inverse: Floats, vector: Floats, x: Floats) -> None:
    order, start, ranks, _ = triangles
    control = flush_denormals()
    for row in range(len(x)):
        x[row] = get(vector, order[row]) * inverse[row]
    for row in range(len(x)):
        rest = x[row]
        for k in range(start[0, row], start[0, row + 1]):
            rest -= get(factors, k) * get(x, get(ranks, k))
        x[row] = rest
    for row in range(len(x) - 1, -1, -1):
        rest = get(x, row)
        for k in range(get(start, len(x) + row + 2) - 1, get(start, len(x) + row + 1) - 1, -1):
            rest -= get(factors, k) * get(x, get(ranks, k))
        put(x, row, rest)
    for row in range(len(x)):
        put(vector, order[row], x[row])
    restore_denormals(control)
