"""The incomplete LU factorisation without fill, ILU(0).

The fill that it drops acts on a smooth error like storage that is not there. So a share of it may be taken off the
diagonal, which is the relaxed form of Axelsson and Lindskog.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from farfield.arrays import Floats, Ints, Singles
from farfield.kernels.compiled import inner, kernel
from farfield.kernels.simd import flush_denormals, restore_denormals
from farfield.kernels.unchecked import get, put
from farfield.linalg.sparsity import BalanceMatrix, SparsityPattern


class _TriangularPattern(NamedTuple):
    """A pattern's rows in the order of a sweep: all their entries before the diagonal, then all those after it."""

    order: Ints  # the unknown at each rank
    start: Ints  # (2, ranks + 1): of each rank's entries before the diagonal, and after it
    ranks: Ints  # of each entry's column, rising
    places: Ints  # of each entry in the pattern


class Ordering:
    """Unknowns in the order of their keys, of which the first counts most. The keys are asked for when needed.

    An incomplete factorisation is exact for what is carried along its order, so a sweep with the flow halves the
    iterations.
    """

    def __init__(self, keys: Callable[[], Sequence[Floats]]) -> None:
        self._keys = keys
        self._known: WeakKeyDictionary[SparsityPattern, _TriangularPattern] = WeakKeyDictionary()

    @cached_property
    def permutations(self) -> tuple[Ints, Ints]:
        """The unknown at each rank, and the rank of each unknown."""
        order = np.lexsort(self._keys()[::-1]).astype(np.int32)
        return order, np.argsort(order).astype(np.int32)

    def triangles(self, pattern: SparsityPattern) -> _TriangularPattern:
        if pattern not in self._known:
            (order, rank), entries = self.permutations, np.empty((2, len(pattern.columns) - pattern.size), np.int32)
            triangles = _TriangularPattern(order, np.zeros((2, pattern.size + 1), np.int32), *entries)
            _split(pattern.row_start, pattern.columns, rank, triangles)
            self._known[pattern] = triangles
        return self._known[pattern]


class ILU0:
    """A `Preconditioner`: the incomplete factors of a matrix, in single precision.

    Attributes:
        factors: in the order of the `Ordering`'s triangles; `inverse_pivots` are by rank.
    """

    def __init__(self, ordering: Ordering, relaxation: float, matrix: BalanceMatrix) -> None:
        self._triangles = triangles = ordering.triangles(matrix.pattern)
        diagonal = matrix.diagonal
        self.factors, self._work = np.empty(len(triangles.places), np.float32), np.zeros(len(diagonal))
        self.inverse_pivots = np.empty(len(diagonal))
        terms, marks = (matrix.entries, matrix.scale, diagonal), np.full(len(diagonal), -1, np.int32)
        _factorise(triangles, *terms, relaxation, self.factors, self.inverse_pivots, self._work, marks)

    def apply(self, vector: Floats, scales: Floats) -> Floats:
        result = np.empty(len(vector))
        _substitute(self._triangles, self.factors, self.inverse_pivots, vector, scales, self._work, result)
        return result


@kernel
def _split(row_start: Ints, columns: Ints, rank: Ints, triangles: _TriangularPattern) -> None:
    order, start, ranks, places = triangles
    end = 0
    for half in range(2):
        start[half, 0] = end
        for row in range(len(order)):
            first = end
            for entry in range(row_start[order[row]], row_start[order[row] + 1]):
                other = get(rank, get(columns, entry))
                if other > row if half else other < row:
                    j, end = end, end + 1
                    while j > first and get(ranks, j - 1) > other:
                        put(ranks, j, get(ranks, j - 1)), put(places, j, get(places, j - 1))
                        j -= 1
                    put(ranks, j, other), put(places, j, np.int32(entry))
            start[half, row + 1] = end


@inner
def _dropped(
    triangles: _TriangularPattern, factors: Singles, dense: Floats, marks: Ints, row: int, unit: float
) -> float:
    """The fill that has fallen outside a row, but no more than leaves it dominant, since its factors must be stable."""
    order, start, ranks, _ = triangles
    total, rest, dropped, marks[row] = 1.0, 0.0, 0.0, row
    for half in range(2):
        for k in range(start[half, row], start[half, row + 1]):
            put(marks, get(ranks, k), np.int32(row))
            total, rest = total + unit * get(factors, k), rest + half * abs(get(dense, get(ranks, k)))
    for k in range(start[0, row], start[0, row + 1]):
        other, entry = len(order) + 1 + get(ranks, k), get(dense, get(ranks, k))
        for j in range(get(start, other), get(start, other + 1)):
            dropped += entry * get(factors, j) if get(marks, get(ranks, j)) != row else 0.0
    return max(min(dropped, abs(dense[row]) - rest), 0.0) if total > -1e-6 else 0.0


@kernel
def _factorise(
    triangles: _TriangularPattern, values: Floats, scale: float, diagonal: Floats, relaxation: float,
    factors: Singles, inverse: Floats, dense: Floats, marks: Ints,
) -> None:  # fmt: skip
    """Each row is spread into `dense`; what lands outside the pattern is dropped.

    Both triangles are divided by their row's pivot, which brings them into the range of single precision.
    """
    order, start, ranks, places = triangles
    control = flush_denormals()
    largest = 0.0
    for row in range(len(order)):  # in loops of their own, these scattered reads overlap
        inverse[row] = get(diagonal, order[row])
        largest = max(largest, abs(inverse[row]))
    for k in range(len(places)):
        put(factors, k, scale / largest * get(values, get(places, k)))
    for row in range(len(order)):
        unit = largest / inverse[row]
        for half in range(2):
            for k in range(start[half, row], start[half, row + 1]):
                put(dense, get(ranks, k), unit * get(factors, k))
        dense[row] = 1.0
        for k in range(start[0, row], start[0, row + 1]):
            other = len(order) + 1 + get(ranks, k)
            entry = get(dense, get(ranks, k))
            for j in range(get(start, other), get(start, other + 1)):
                put(dense, get(ranks, j), get(dense, get(ranks, j)) - entry * get(factors, j))
        pivot = abs(dense[row])
        if relaxation:
            pivot -= relaxation * _dropped(triangles, factors, dense, marks, row, unit)
        reciprocal = 1 / pivot
        inverse[row] = reciprocal / inverse[row]
        for half in range(2):
            for k in range(start[half, row], start[half, row + 1]):
                put(factors, k, get(dense, get(ranks, k)) * reciprocal)
    restore_denormals(control)


@kernel
def _substitute(
    triangles: _TriangularPattern, factors: Singles, inverse: Floats, vector: Floats, scales: Floats, x: Floats,
    result: Floats,
) -> None:  # fmt: skip
    order, start, ranks, _ = triangles
    control, k = flush_denormals(), 0
    for row in range(len(x)):
        rest, end = get(vector, get(order, row)) * get(scales, get(order, row)) * inverse[row], get(start, row + 1)
        while k < end:
            rest, k = rest - get(factors, k) * get(x, get(ranks, k)), k + 1
        x[row] = rest
    k = len(ranks) - 1
    for row in range(len(x) - 1, -1, -1):
        rest, first = get(x, row), get(start, len(x) + 1 + row)
        while k >= first:
            rest, k = rest - get(factors, k) * get(x, get(ranks, k)), k - 1
        put(x, row, rest), put(result, get(order, row), rest)
    restore_denormals(control)
