"""Static condensation of unknowns that hang on others in rows, each coupled only to its neighbours in the row."""

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.kernels.compiled import kernel
from farfield.kernels.simd import flush_denormals, restore_denormals
from farfield.kernels.unchecked import get, put


class Condensation:
    """Eliminates the last unknowns of a balance with the diagonal `shift`, without a subtraction.

    Args:
        outer: for each of them, the earlier unknown that it exchanges with, by its `couplings`.

    Attributes:
        shift: that of the unknowns that are left.
    """

    def __init__(self, outer: Ints, couplings: Floats, shift: Floats) -> None:
        self._outer, self._inner = outer, np.full(len(shift), -1, np.int32)
        (self._shares, self._inverses), gathered = np.empty((2, len(outer))), shift.copy()
        _eliminate(outer, couplings, gathered, self._inner, self._shares, self._inverses)
        self.shift = gathered[: len(shift) - len(outer)].copy()

    def reduced(self, rhs: Floats) -> Floats:
        """A new array, which starts with the right side of the unknowns that are left."""
        reduced = np.empty(len(rhs))
        _pass_outwards(self._inner, self._shares, rhs, reduced)
        return reduced

    def completed(self, solution: Floats, reduced: Floats) -> Floats:
        """The whole solution, in the place of what was `reduced`."""
        reduced[: len(solution)] = solution
        _substitute(self._outer, self._shares, self._inverses, reduced)
        return reduced


@kernel
def _eliminate(outer: Ints, couplings: Floats, shift: Floats, inner: Ints, shares: Floats, inverses: Floats) -> None:
    first = len(shift) - len(outer)
    for k in range(len(outer) - 1, -1, -1):
        inverses[k] = 1 / (shift[first + k] + couplings[k])
        shares[k], inner[outer[k]] = couplings[k] * inverses[k], k
        shift[outer[k]] += shares[k] * shift[first + k]


@kernel
def _pass_outwards(inner: Ints, shares: Floats, rhs: Floats, reduced: Floats) -> None:
    control, first = flush_denormals(), len(rhs) - len(shares)
    for i in range(len(rhs) - 1, -1, -1):
        k = get(inner, i)
        put(reduced, i, get(rhs, i) + (get(shares, k) * get(reduced, first + k) if k >= 0 else 0.0))
    restore_denormals(control)


@kernel
def _substitute(outer: Ints, shares: Floats, inverses: Floats, x: Floats) -> None:
    control, first = flush_denormals(), len(x) - len(outer)
    for k in range(len(outer)):
        put(x, first + k, get(x, first + k) * get(inverses, k) + get(shares, k) * get(x, get(outer, k)))
    restore_denormals(control)
