"""A first guess from recent solutions: their combination that leaves the least residual (Fischer 1998).

A sample of the rows settles so few coefficients.
"""

from collections.abc import Iterable

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.kernels.compiled import inner, kernel
from farfield.kernels.simd import (
    add,
    broadcast,
    flush_denormals,
    fnmadd,
    load,
    multiply,
    reduce_add,
    restore_denormals,
    store,
)
from farfield.kernels.unchecked import get, put
from farfield.linalg.sparsity import BalanceMatrix

_ROWS = 1504  # a multiple of eight, as the kernels take them
_DEPENDENT = 1e-11  # of a column: with less left by those before it, it adds only noise
_FAINT = 1e-2  # of the peak: a row counts as if its value were at least this


class RecentSolutions:
    """The last `count` solutions with `size` unknowns."""

    def __init__(self, count: int, size: int) -> None:
        self._rows = np.sort((np.arange(min(_ROWS, -(-size // 8) * 8)) * (5**0.5 - 1) / 2 % 1 * size).astype(np.int64))
        self._solutions, self._sampled = np.empty((count, size)), np.empty((2, count, len(self._rows)))
        self._slots: list[int] = []  # the latest first
        self._known: set[int] = set()  # those whose samples are of the `_entries`
        self._entries: Floats | None = None

    def __len__(self) -> int:
        return len(self._slots)

    @property
    def stored(self) -> Floats:
        """The oldest first."""
        return self._solutions[self._slots[::-1]]

    def extend(self, solutions: Iterable[Floats]) -> None:
        for solution in solutions:
            slot = self._slots.pop() if len(self) == len(self._solutions) else len(self)
            self._solutions[slot], self._slots = solution, [slot, *self._slots]
            self._known.discard(slot)

    def guess(self, matrix: BalanceMatrix, rhs: Floats, level: float) -> Floats:
        """For values that are measured from the `level`."""
        rows, (values, products), pattern = self._rows, self._sampled, matrix.pattern
        if matrix.entries is not self._entries:
            self._entries, self._known = matrix.entries, set()
        for slot in set(self._slots) - self._known:
            values[slot] = self._solutions[slot, rows]
            _some_rows(pattern.row_start, pattern.columns, matrix.entries, rows, self._solutions[slot], products[slot])
        self._known, latest = set(self._slots), self._solutions[self._slots[0]]
        sizes = np.abs(latest[rows] - level) + _FAINT * max(latest.max() - level, level - latest.min()) + 1e-200
        slots, weights = np.array(self._slots), 1 / (sizes * (shift := matrix.shift[rows]))
        columns, triangle = np.empty((len(slots) + 1, len(rows))), np.zeros((len(slots) + 1, len(slots) + 1))
        _weighted_products(products, values, slots, matrix.scale * weights, shift * weights, columns)
        columns[-1] = rhs[rows] * weights
        columns *= 1 / (max(columns.max(), -columns.min()) + 1e-300)
        coefficients, guess = np.zeros(len(slots) + 3), np.zeros(len(rhs))
        _least_squares(columns, triangle, coefficients)
        _combine(self._solutions, slots, coefficients, guess)
        return guess


@kernel
def _weighted_products(
    products: Floats, values: Floats, slots: Ints, of_product: Floats, of_value: Floats, columns: Floats
) -> None:
    for k in range(len(slots)):
        for i in range(len(of_value)):
            columns[k, i] = of_product[i] * products[slots[k], i] + of_value[i] * values[slots[k], i]


@inner
def _scalar_product(columns: Floats, first: int, second: int) -> float:
    size, even, odd = columns.shape[1], broadcast(0.0), broadcast(0.0)
    for i in range(0, size, 8):
        even = add(even, multiply(load(columns, first * size + i), load(columns, second * size + i)))
        odd = add(odd, multiply(load(columns, first * size + i + 4), load(columns, second * size + i + 4)))
    return float(reduce_add(add(even, odd)))


@kernel
def _least_squares(columns: Floats, triangle: Floats, coefficients: Floats) -> None:
    """The combination of the rows of `columns` that is nearest to the last, by modified Gram-Schmidt."""
    control, (count, size) = flush_denormals(), columns.shape
    for k in range(count):
        triangle[k, k] = _DEPENDENT**2 * _scalar_product(columns, k, k)
    for k in range(count - 1):
        square = _scalar_product(columns, k, k)
        for j in range(k + 1, count if square > triangle[k, k] else 0):
            triangle[k, j] = _scalar_product(columns, j, k) / square
            share = broadcast(triangle[k, j])
            for i in range(0, size, 4):
                store(columns, j * size + i, fnmadd(load(columns, j * size + i), load(columns, k * size + i), share))
    for k in range(count - 2, -1, -1):
        coefficients[k] = triangle[k, count - 1]
        for j in range(k + 1, count - 1):
            coefficients[k] -= triangle[k, j] * coefficients[j]
    restore_denormals(control)


@kernel
def _some_rows(row_start: Ints, columns: Ints, values: Floats, rows: Ints, x: Floats, result: Floats) -> None:
    for i in range(len(rows)):
        total = 0.0
        for k in range(row_start[rows[i]], row_start[rows[i] + 1]):
            total += get(values, k) * get(x, get(columns, k))
        result[i] = total


@kernel
def _combine(solutions: Floats, slots: Ints, coefficients: Floats, total: Floats) -> None:
    """Four solutions at a time, since one core reads several streams faster than one."""
    size, last = len(total), len(slots) - 1
    for k in range(0, len(slots), 4):
        a, b, c, d = slots[k], slots[min(k + 1, last)], slots[min(k + 2, last)], slots[min(k + 3, last)]
        of_a, of_b, of_c, of_d = coefficients[k], coefficients[k + 1], coefficients[k + 2], coefficients[k + 3]
        for i in range(size):
            first = of_a * get(solutions, a * size + i) + of_b * get(solutions, b * size + i)
            second = of_c * get(solutions, c * size + i) + of_d * get(solutions, d * size + i)
            put(total, i, get(total, i) + (first + second))
