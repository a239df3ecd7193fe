"""A matrix and its incomplete factors in `Slices`, in the order of the sweep and in single precision."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from farfield.arrays import Floats, Ints, Singles
from farfield.kernels.compiled import kernel
from farfield.kernels.unchecked import get, put
from farfield.linalg import slices
from farfield.linalg.ilu import ILU0, Ordering
from farfield.linalg.krylov import Preconditioned
from farfield.linalg.sparsity import BalanceMatrix, SparsityPattern


class _Couplings(NamedTuple):
    """A matrix's `entries` off the diagonal as `values`, over the `sizes` of their rows; and the rows' `sums`."""

    entries: Floats
    values: Singles
    sizes: Floats
    sums: Floats


class _Layout:
    """The slices of one pattern, and the last couplings on it, which species and steps share."""

    def __init__(self, ordering: Ordering, pattern: SparsityPattern) -> None:
        self.ordering, self._triangles, self._last = ordering, ordering.triangles(pattern), list[_Couplings]()
        self.slices, self.places = slices.sliced(self._triangles.start, self._triangles.ranks)

    def couplings(self, matrix: BalanceMatrix) -> _Couplings:
        for known in self._last:
            if known.entries is matrix.entries:
                return known
        (order, start, _, sources), sizes = self._triangles, np.zeros((2, self.slices.rows))
        found = _Couplings(matrix.entries, np.zeros(self.slices.value_count, np.float32), *sizes)
        _copy_couplings(start, sources, self.places, matrix.entries[matrix.pattern.diagonal[order]], *found)
        self._last = [found]
        return found


_LAYOUTS: WeakKeyDictionary[SparsityPattern, _Layout] = WeakKeyDictionary()


class SlicedSystem:
    """Its vectors are in the order of the sweep, and filled up to whole slices."""

    def __init__(self, ordering: Ordering, relaxation: float, matrix: BalanceMatrix) -> None:
        layout = _LAYOUTS.get(matrix.pattern)
        if layout is None or layout.ordering is not ordering:
            layout = _LAYOUTS[matrix.pattern] = _Layout(ordering, matrix.pattern)
        self._order, self._slices = ordering.triangles(matrix.pattern).order, layout.slices
        ilu, self._couplings, self._scale = ILU0(ordering, relaxation, matrix), layout.couplings(matrix), matrix.scale
        self._factors = np.zeros(layout.slices.value_count, np.float32)
        _scatter(ilu.factors, layout.places, self._factors)
        self._inverse_pivots = np.pad(ilu.inverse_pivots, (0, layout.slices.rows - len(self._order)))
        self._row_sums = self.in_order(matrix.shift, 0.0) + matrix.scale * self._couplings.sums

    def in_order(self, by_unknown: Floats, filling: float) -> Floats:
        ordered = np.empty(self._slices.rows)
        by_unknown.take(self._order, out=ordered[: len(by_unknown)], mode="clip")
        ordered[len(by_unknown) :] = filling
        return ordered

    def plus(self, by_unknown: Floats, ordered: Floats) -> Floats:
        total = np.empty(len(by_unknown))
        _add_in_order(by_unknown, ordered, self._order, total)
        return total

    def preconditioned(self, allowed: Floats) -> Preconditioned:
        """For residuals that are measured in what is `allowed`."""
        scales, x = allowed * self._inverse_pivots, np.zeros(len(allowed) + 2 * slices.WIDTH)
        weights = self._scale * self._couplings.sizes / allowed, self._row_sums / allowed

        def apply(vector: Floats, other: Floats) -> tuple[Floats, Floats, float, float]:
            image = np.empty(len(vector))
            slices.substitute(self._slices, self._factors, vector, scales, x)
            products = slices.product(self._slices, self._couplings.values, x, *weights, other, image)
            return x[slices.WIDTH : -slices.WIDTH], image, *products

        return apply


@kernel
def _copy_couplings(
    start: Ints, sources: Ints, places: Ints, diagonal: Floats, entries: Floats, values: Singles, sizes: Floats,
    sums: Floats,
) -> None:  # fmt: skip
    for row in range(len(diagonal)):
        size, total = 1e-300, diagonal[row]
        for half in range(2):
            for k in range(start[half, row], start[half, row + 1]):
                size, total = size + abs(get(entries, get(sources, k))), total + get(entries, get(sources, k))
        sizes[row], sums[row] = size, total
        for half in range(2):
            for k in range(start[half, row], start[half, row + 1]):
                values[get(places, k)] = get(entries, get(sources, k)) / size


@kernel
def _scatter(values: Singles, places: Ints, into: Singles) -> None:
    for k in range(len(places)):
        put(into, get(places, k), get(values, k))


@kernel
def _add_in_order(by_unknown: Floats, ordered: Floats, order: Ints, total: Floats) -> None:
    for rank in range(len(order)):
        put(total, get(order, rank), get(by_unknown, get(order, rank)) + get(ordered, rank))
