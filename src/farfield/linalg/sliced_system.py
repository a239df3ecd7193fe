"""A matrix and its incomplete factors in `Slices`, in the order of the sweep.

Iteration waits for memory, so all that it reads is in single precision.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from farfield.arrays import Floats, Ints, Singles
from farfield.kernels.compiled import kernel
from farfield.kernels.simd import flush_denormals, restore_denormals
from farfield.kernels.unchecked import get, put
from farfield.linalg import slices
from farfield.linalg.ilu import ILU0, Ordering
from farfield.linalg.krylov import Preconditioned
from farfield.linalg.sparsity import BalanceMatrix, SparsityPattern


class _Couplings(NamedTuple):
    """A matrix's `entries` off the diagonal as `values`, over the `sizes` of their rows; and the rows' `sums`.

    The `remainders` are what single precision drops of the values.
    """

    entries: Floats
    values: Singles
    remainders: Singles
    sizes: Floats
    sums: Floats


class _Layout:
    """The slices of one pattern, and the last couplings on it, which species and steps share."""

    def __init__(self, ordering: Ordering, pattern: SparsityPattern) -> None:
        self.ordering, self._triangles, self._last = ordering, ordering.triangles(pattern), list[_Couplings]()
        _, start, ranks, _ = self._triangles
        self.slices, self.places = slices.sliced(start, ranks)
        self._lower, self._upper = slices.sliced(start[:1], ranks, 1), slices.sliced(start[1:], ranks, -1)

    def factors(self, ilu: ILU0) -> list[tuple[slices.Slices, Singles]]:
        """The lower and the upper one."""
        found, halves = [], np.split(ilu.factors, [len(self._lower[1])])
        for (own, places), entries in zip((self._lower, self._upper), halves, strict=True):
            found.append((own, np.zeros(own.value_count, np.float32)))
            _scatter(entries, places, found[-1][1])
        return found

    def couplings(self, matrix: BalanceMatrix) -> _Couplings:
        for known in self._last:
            if known.entries is matrix.entries:
                return known
        (order, start, _, sources), sizes = self._triangles, np.zeros((2, self.slices.rows))
        found = _Couplings(matrix.entries, *np.zeros((2, self.slices.value_count), np.float32), *sizes)
        _copy_couplings(start, sources, self.places, matrix.entries[matrix.pattern.diagonal[order]], *found)
        self._last = [found]
        return found


_LAYOUTS: WeakKeyDictionary[SparsityPattern, _Layout] = WeakKeyDictionary()


class Rows(NamedTuple):
    """Of each row of a matrix: its shift, its sum, its `size` off the diagonal, and the size of its diagonal."""

    shift: Floats
    total: Floats
    size: Floats
    diagonal: Floats


class SlicedSystem:
    """Its vectors are in the order of the sweep, and filled up to whole slices."""

    def __init__(self, ordering: Ordering, relaxation: float, matrix: BalanceMatrix) -> None:
        layout = _LAYOUTS.get(matrix.pattern)
        if layout is None or layout.ordering is not ordering:
            layout = _LAYOUTS[matrix.pattern] = _Layout(ordering, matrix.pattern)
        (self._order, self._ranks), self.slices = ordering.permutations, layout.slices
        ilu, self.couplings = ILU0(ordering, relaxation, matrix), layout.couplings(matrix)
        self._lower, self._upper = layout.factors(ilu)
        self._inverse_pivots = np.pad(ilu.inverse_pivots, (0, layout.slices.rows - len(self._order)))
        shift, diagonal = self.in_order(matrix.shift, 1.0), self.in_order(np.abs(matrix.diagonal), 1.0)
        self.rows = Rows(
            shift, shift + matrix.scale * self.couplings.sums, matrix.scale * self.couplings.sizes, diagonal
        )

    def in_order(self, by_unknown: Floats, filling: float = 0.0, margin: int = 0) -> Floats:
        """With the `filling` after it, and in a `margin` at both ends."""
        ordered, end = np.empty(self.slices.rows + 2 * margin), margin + len(by_unknown)
        _permute(self._order, np.ascontiguousarray(by_unknown), ordered[margin:end])
        ordered[:margin] = ordered[end:] = filling
        return ordered

    def by_unknown(self, ordered: Floats) -> Floats:
        by_unknown = np.empty(len(self._ranks), ordered.dtype)
        _permute(self._ranks, ordered, by_unknown)
        return by_unknown

    def weighted(self, residual: Floats, allowed: Floats, unit: float) -> tuple[Preconditioned[np.float32], Singles]:
        """The system for a correction that is counted in the `unit`, and its `residual`, in what is `allowed`."""
        scales, of_differences, of_value, start = weights = np.empty((4, len(residual)), np.float32)
        _weigh(self.rows, self._inverse_pivots, residual, allowed, unit, weights)
        x = np.zeros(len(residual) + 2 * slices.WIDTH, np.float32)

        def apply(vector: Singles, other: Singles) -> tuple[Singles, Singles, float, float]:
            image = np.empty_like(vector)
            slices.sweep(*self._lower, False, vector, scales, x)
            slices.sweep(*self._upper, True, vector, scales, x)
            products = slices.product(self.slices, self.couplings.values, x, of_differences, of_value, other, image)
            return x[slices.WIDTH : -slices.WIDTH], image, *products

        return apply, start


@kernel
def _permute(sources: Ints, values: Floats, permuted: Floats) -> None:
    for i in range(len(sources)):
        put(permuted, i, get(values, get(sources, i)))


@kernel
def _weigh(
    rows: Rows, inverse_pivots: Floats, residual: Floats, allowed: Floats, unit: float, weights: Singles
) -> None:
    control, per_unit = flush_denormals(), 1 / unit
    for row in range(len(residual)):
        most = get(allowed, row) * per_unit
        weight = 1 / most
        weights[0, row], weights[3, row] = most * get(inverse_pivots, row), get(residual, row) * per_unit * weight
        weights[1, row], weights[2, row] = get(rows.size, row) * weight, get(rows.total, row) * weight
    restore_denormals(control)


@kernel
def _copy_couplings(
    start: Ints, sources: Ints, places: Ints, diagonal: Floats, entries: Floats, values: Singles,
    remainders: Singles, sizes: Floats, sums: Floats,
) -> None:  # fmt: skip
    for row in range(len(diagonal)):
        size, total = 1e-300, diagonal[row]
        for half in range(2):
            for k in range(start[half, row], start[half, row + 1]):
                size, total = size + abs(get(entries, get(sources, k))), total + get(entries, get(sources, k))
        sizes[row], sums[row] = size, total
        for half in range(2):
            for k in range(start[half, row], start[half, row + 1]):
                place, share = get(places, k), get(entries, get(sources, k)) / size
                values[place] = share
                remainders[place] = share - np.float64(values[place])


@kernel
def _scatter(values: Singles, places: Ints, into: Singles) -> None:
    for k in range(len(places)):
        put(into, get(places, k), get(values, k))
