"""BiCGStab, for systems that are too large to factorise, or that are solved only once."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from farfield.arrays import Floats, Ints
from farfield.kernels.compiled import kernel
from farfield.kernels.simd import flush_denormals, restore_denormals
from farfield.kernels.unchecked import get
from farfield.linalg.solver import NotConverged, Target
from farfield.linalg.sparsity import BalanceMatrix


class Preconditioner(Protocol):
    def apply(self, vector: Floats, scales: Floats) -> Floats:
        """Roughly the matrix's inverse times the product of the two arrays."""


Real = TypeVar("Real", np.float32, np.float64)
Preconditioned = Callable[[NDArray[Real], NDArray[Real]], tuple[NDArray[Real], NDArray[Real], float, float]]
"""Takes a weighted residual and an other vector. It gives the preconditioned residual, which holds until the next call;
the weighted product of that with the matrix; and its scalar products with the other vector and with itself."""


class BiCGStab:
    """A `LinearSolver` by van der Vorst's method, with the preconditioner that it is told to `prepare`.

    Rows are weighted by the residual that they are allowed, so a tail converges as fast as a peak. An iteration is
    one product and one preconditioning.
    """

    def __init__(self, prepare: Callable[[BalanceMatrix], Preconditioner], max_iterations: int) -> None:
        self._prepare, self._max_iterations = prepare, max_iterations
        self._prepared: tuple[BalanceMatrix, Preconditioner] | None = None
        self.work = {"iterations": 0}

    def set_matrix(self, matrix: BalanceMatrix, similar: bool = False) -> None:
        kept, self._prepared = self._prepared[1] if similar and self._prepared else None, None
        self._prepared = matrix, kept or self._prepare(matrix)

    def _product(self, vector: Floats, weights: Floats, other: Floats) -> tuple[Floats, float, float]:
        """The weighted product with the matrix, and its scalar products with an `other` vector and with itself."""
        assert self._prepared
        matrix, result = self._prepared[0], np.empty(len(vector))
        terms = matrix.pattern.row_start, matrix.pattern.columns, matrix.entries, matrix.scale, matrix.shift
        return result, *_multiply(*terms, vector, weights, other, result)

    def solve(self, rhs: Floats, target: Target | None = None) -> Floats:
        assert target
        residual = rhs - self._product(target.guess, np.ones(len(rhs)), rhs)[0]
        change, converged = self.iterate(residual, target.allowed_residual)
        if not converged:
            raise NotConverged
        return target.guess + change

    def iterate(self, rhs: Floats, allowed: Floats) -> tuple[Floats, bool]:
        """A solution, from zero, and whether it leaves no more than the `allowed` residual in any row."""
        assert self._prepared
        preconditioner, weights = self._prepared[1], 1 / allowed

        def preconditioned(vector: Floats, other: Floats) -> tuple[Floats, Floats, float, float]:
            change = preconditioner.apply(vector, allowed)
            return change, *self._product(change, weights, other)

        solution, converged, iterations = bicgstab(preconditioned, rhs * weights, self._max_iterations)
        self.work["iterations"] += iterations
        return solution, converged


def bicgstab(
    preconditioned: Preconditioned[Real], residual: NDArray[Real], max_iterations: int
) -> tuple[Floats, bool, int]:
    """A solution from zero, whether it leaves no row of the weighted `residual` over one, and the iterations.

    The solution is summed in double precision, whatever that of the other vectors.
    """
    solution, count = np.zeros(len(residual)), 0
    if not (start := _dot(residual, residual)):
        return solution, True, 0
    shadow, direction = _shadow(len(residual), residual.dtype), residual.copy()
    rho = _dot(shadow, residual)
    for count in range(2, max_iterations + 1, 2):
        change, image, along, _ = preconditioned(direction, shadow)
        if not abs(alpha := rho / (along or np.nan)) < np.inf:
            break
        if not _move(alpha, change, image, solution, residual):
            return solution, True, count - 1
        change, smoothed, along, square = preconditioned(residual, residual)
        if not 0 < abs(omega := along / (square or np.nan)) < np.inf:
            break
        if not _move(omega, change, smoothed, solution, residual):
            return solution, True, count
        rho, before = _dot(shadow, residual), rho
        if not 0 < abs(rho) < np.inf:
            break
        _turn(rho / before * alpha / omega, omega, residual, image, direction)
    return solution if _dot(residual, residual) < start else np.zeros(len(residual)), False, count


@lru_cache(maxsize=4)
def _shadow(size: int, precision: np.dtype[Any]) -> NDArray[Any]:
    """The usual choice, the first residual, breaks down once the flow has carried the residual off its few rows."""
    return np.random.default_rng(0).uniform(-1, 1, size).astype(precision)


def _dot(first: NDArray[Real], second: NDArray[Real]) -> float:
    """Not through BLAS, whose sums depend on its threads."""
    return float(np.einsum("i,i", first, second))


@kernel
def _move(length: float, change: NDArray[Real], image: NDArray[Real], solution: Floats, residual: NDArray[Real]) -> int:
    """Take a step, and return the number of rows whose residual is still too large."""
    open_rows = 0
    for i in range(len(solution)):
        solution[i] += length * change[i]
        residual[i] -= length * image[i]
        open_rows += not abs(residual[i]) <= 1
    return open_rows


@kernel
def _turn(beta: float, omega: float, residual: NDArray[Real], image: NDArray[Real], direction: NDArray[Real]) -> None:
    for i in range(len(direction)):
        direction[i] = residual[i] + beta * (direction[i] - omega * image[i])


@kernel
def _multiply(
    row_start: Ints, columns: Ints, values: Floats, scale: float, shift: Floats,
    vector: Floats, weights: Floats, other: Floats, result: Floats,
) -> tuple[float, float]:  # fmt: skip
    control, k, along, square = flush_denormals(), 0, 0.0, 0.0
    for row in range(len(result)):
        even, odd, end = 0.0, 0.0, get(row_start, row + 1)
        while k + 1 < end:  # two sums, so that neither waits for the other
            even += get(values, k) * get(vector, get(columns, k))
            odd += get(values, k + 1) * get(vector, get(columns, k + 1))
            k += 2
        if k < end:
            even, k = even + get(values, k) * get(vector, get(columns, k)), k + 1
        result[row] = entry = weights[row] * (scale * (even + odd) + shift[row] * vector[row])
        along, square = along + entry * other[row], square + entry * entry
    restore_denormals(control)
    return along, square
