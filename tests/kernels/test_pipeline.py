"""What the short pipeline compiles means what it means in Python."""

import itertools
import math

import numpy as np

from farfield.kernels.compiled import inner, kernel


@inner
def _arithmetic(a, b, k):
    return min(a, b), max(a, b), min(a, 2, b), max(k, 1, b), k // 2 + int(k / 2), k % 3 << 1, a * k - b**2, a <= k


def _fill(a, b, k, out):
    out[0], out[1], out[2], out[3], out[4], out[5], out[6], out[7] = _arithmetic(a, b, k)


def test_operators_and_builtins_are_pythons():
    compiled, found = kernel(_fill), np.empty(8)
    numbers = -1.5, 3.0, math.inf, math.nan
    for a, b, k in itertools.product(numbers, numbers, (-7, 4)):
        compiled(a, b, k, found)
        np.testing.assert_array_equal(found, getattr(_arithmetic, "function", _arithmetic)(a, b, k))
