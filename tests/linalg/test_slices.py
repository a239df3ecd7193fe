"""The sliced product and sweeps against SciPy and the factors in compressed rows."""

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from farfield.linalg.ilu import ILU0, Ordering
from farfield.linalg.sliced_system import SlicedSystem
from farfield.linalg.sparsity import BalanceMatrix, SparsityPattern


@pytest.mark.parametrize("size", [3, 64, 203])
@pytest.mark.parametrize("shuffled", [False, True])
def test_any_mixture_of_diagonals_and_other_entries(size, shuffled):
    rng = np.random.default_rng(size)
    offsets = [k for k in (-40, -9, -8, -5, -2, -1, 1, 2, 3, 8, 17) if abs(k) < size]
    dense = sum(np.eye(size, k=k) * (rng.random(size) < 0.8) for k in offsets) + (rng.random((size, size)) < 0.02)
    dense = -rng.random((size, size)) * (dense > 0) * (1 - np.eye(size))
    full = sparse.csr_array(dense + np.diag(1e-3 - dense.sum(axis=1)))
    pattern = SparsityPattern(full.indptr, full.indices, np.zeros((size, 3)))
    matrix = BalanceMatrix(pattern, full.data, full.sum(axis=0), 3.0, rng.random(size))
    ordering = Ordering(lambda: [rng.random(size) if shuffled else np.arange(size)])
    system, (vector, allowed, other) = SlicedSystem(ordering, 0.5, matrix), rng.random((3, size)) + 0.1
    apply = system.preconditioned(system.in_order(allowed, 1.0))
    change, image, along, square = apply(system.in_order(vector, 0.0), system.in_order(other, 0.0))
    change, image = (system.plus(np.zeros(size), part) for part in (change, image))
    assert change == approx(ILU0(ordering, 0.5, matrix).apply(vector, allowed), rel=1e-13)
    assert image == approx((3 * full @ change + matrix.shift * change) / allowed, rel=1e-5, abs=1e-5)
    assert (along, square) == approx((image @ other, image @ image), rel=1e-13)
