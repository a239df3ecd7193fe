"""BiCGStab with an incomplete LU factorisation, for a large system that is solved only once."""

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.numerics.compiled import kernel
from farfield.numerics.elimination import Pattern
from farfield.numerics.lanes import flush_denormals, get, put, restore_denormals


class Incomplete:
    """The ILU(0) factors of  diag(local) + scale · values,  which precondition it and matrices like it."""

    def __init__(self, pattern: Pattern, values: Floats, scale: float, local: Floats) -> None:
        self._layout = pattern.row_start, pattern.columns, pattern.diagonal
        self._factors = scale * values
        self._factors[pattern.diagonal] += local
        self._inverse_pivots = np.empty(pattern.size)
        _factorise(*self._layout, self._factors, self._inverse_pivots, np.zeros(pattern.size))

    def solve(
        self, values: Floats, scale: float, local: Floats, right: Floats, guess: Floats, allowed: Floats, most: int
    ) -> tuple[Floats | None, int]:
        """A solution whose residual in each row is within what is `allowed` there, and the iterations it took.

        Rows are weighted by what is allowed, so a tail converges as fast as a peak. There is no solution if it
        takes more than `most` iterations, each of which is one product and one preconditioning.
        """
        weights, solution = 1 / allowed, guess.copy()
        row_start, columns, _ = self._layout

        def product(vector: Floats) -> Floats:
            result = np.empty(len(vector))
            _multiply(row_start, columns, values, scale, local, vector, weights, result)
            return result

        def preconditioned(vector: Floats) -> Floats:
            result = vector * allowed
            _substitute(*self._layout, self._factors, self._inverse_pivots, result)
            return result

        residual = right * weights - product(solution)
        shadow, direction = residual.copy(), residual.copy()
        rho = _dot(shadow, residual)
        for iteration in range(0, most, 2):
            if not 0 < abs(rho) < np.inf:
                return (None if residual.any() else solution), iteration
            change = preconditioned(direction)
            image = product(change)
            alpha = rho / (_dot(shadow, image) or np.nan)
            if _move(alpha, change, image, solution, residual) <= 1:
                return solution, iteration + 1
            change = preconditioned(residual)
            smoothed = product(change)
            omega = _dot(smoothed, residual) / (_dot(smoothed, smoothed) or np.nan)
            if _move(omega, change, smoothed, solution, residual) <= 1:
                return solution, iteration + 2
            rho, before = _dot(shadow, residual), rho
            direction = residual + rho / before * alpha / (omega or np.nan) * (direction - omega * image)
        return None, most


def _dot(first: Floats, second: Floats) -> float:
    """Not through BLAS, whose sums depend on its threads."""
    return float(np.einsum("i,i", first, second))


@kernel
def _move(length: float, change: Floats, image: Floats, solution: Floats, residual: Floats) -> int:
    """Take a step, and return 1 plus the number of rows whose residual is still too large."""
    open_rows = 1
    for i in range(len(solution)):
        solution[i] += length * change[i]
        residual[i] -= length * image[i]
        open_rows += not abs(residual[i]) <= 1
    return open_rows


@kernel
def _multiply(
    row_start: Ints, columns: Ints, values: Floats, scale: float, local: Floats,
    vector: Floats, weights: Floats, result: Floats,
) -> None:  # fmt: skip
    control = flush_denormals()
    for row in range(len(result)):
        total = 0.0
        for k in range(row_start[row], row_start[row + 1]):
            total += get(values, k) * get(vector, get(columns, k))
        result[row] = weights[row] * (scale * total + local[row] * vector[row])
    restore_denormals(control)


@kernel
def _factorise(row_start: Ints, columns: Ints, diagonal: Ints, factors: Floats, inverse: Floats, dense: Floats) -> None:
    """Each row is spread into `dense`; what lands outside the pattern there is never read."""
    control = flush_denormals()
    for row in range(len(inverse)):
        for k in range(row_start[row], row_start[row + 1]):
            put(dense, get(columns, k), get(factors, k))
        for k in range(row_start[row], diagonal[row]):
            other = get(columns, k)
            multiplier = get(dense, other) * get(inverse, other)
            put(factors, k, multiplier)
            for j in range(get(diagonal, other) + 1, get(row_start, other + 1)):
                put(dense, get(columns, j), get(dense, get(columns, j)) - multiplier * get(factors, j))
        for k in range(diagonal[row], row_start[row + 1]):
            put(factors, k, get(dense, get(columns, k)))
        inverse[row] = 1 / dense[row]
    restore_denormals(control)


@kernel
def _substitute(row_start: Ints, columns: Ints, diagonal: Ints, factors: Floats, inverse: Floats, x: Floats) -> None:
    control = flush_denormals()
    for row in range(len(x)):
        rest = x[row]
        for k in range(row_start[row], diagonal[row]):
            rest -= get(factors, k) * get(x, get(columns, k))
        x[row] = rest
    for row in range(len(x) - 1, -1, -1):
        rest = get(x, row)
        for k in range(get(row_start, row + 1) - 1, get(diagonal, row), -1):
            rest -= get(factors, k) * get(x, get(columns, k))
        put(x, row, rest * get(inverse, row))
    restore_denormals(control)
