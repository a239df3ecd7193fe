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
        self._outer, self._couplings, self._inverses = outer, couplings, np.empty(len(outer))
        gathered = shift.copy()
        _eliminate(outer, couplings, gathered, self._inverses)
        self.shift = gathered[: len(shift) - len(outer)].copy()

    def reduced(self, rhs: Floats) -> Floats:
        """A new array, which starts with the right side of the unknowns that are left."""
        rhs = rhs.copy()
        _pass_outwards(self._outer, self._couplings, self._inverses, rhs)
        return rhs

    def completed(self, solution: Floats, reduced: Floats) -> Floats:
        """The whole solution, in the place of what was `reduced`."""
        reduced[: len(solution)] = solution
        _substitute(self._outer, self._couplings, self._inverses, reduced)
        return reduced


@kernel
def _eliminate(outer: Ints, couplings: Floats, shift: Floats, inverses: Floats) -> None:
    first = len(shift) - len(outer)
    for k in range(len(outer) - 1, -1, -1):
        inverses[k] = 1 / (shift[first + k] + couplings[k])
        shift[outer[k]] += couplings[k] * inverses[k] * shift[first + k]


@kernel
def _pass_outwards(outer: Ints, couplings: Floats, inverses: Floats, rhs: Floats) -> None:
    control, first = flush_denormals(), len(rhs) - len(outer)
    for k in range(len(outer) - 1, -1, -1):
        put(rhs, get(outer, k), get(rhs, get(outer, k)) + get(couplings, k) * get(inverses, k) * get(rhs, first + k))
    restore_denormals(control)


@kernel
def _substitute(outer: Ints, couplings: Floats, inverses: Floats, x: Floats) -> None:
    control, first = flush_denormals(), len(x) - len(outer)
    for k in range(len(outer)):
        put(x, first + k, (get(x, first + k) + get(couplings, k) * get(x, get(outer, k))) * get(inverses, k))
    restore_denormals(control)
