"""The sliced product and sweeps against SciPy and the factors in compressed rows."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from farfield.linalg.componentwise import Accuracy, ComponentwiseSolver
from farfield.linalg.ilu import ILU0, Ordering
from farfield.linalg.sliced_system import SlicedSystem
from farfield.linalg.sparsity import BalanceMatrix, SparsityPattern


def random_system(size, shuffled, rng, strays=0.02):
    offsets = [k for k in (-40, -9, -8, -5, -2, -1, 1, 2, 3, 8, 17) if abs(k) < size]
    dense = sum(np.eye(size, k=k) * (rng.random(size) < 0.8) for k in offsets) + (rng.random((size, size)) < strays)
    dense = -rng.random((size, size)) * (dense > 0) * (1 - np.eye(size))
    full = sparse.csr_array(dense + np.diag(1e-3 - dense.sum(axis=1)))
    pattern = SparsityPattern(full.indptr, full.indices, np.zeros((size, 3)))
    matrix = BalanceMatrix(pattern, full.data, full.sum(axis=0), 3.0, rng.random(size))
    return full, matrix, Ordering(lambda: [rng.random(size) if shuffled else np.arange(size)])


@pytest.mark.parametrize("size", [3, 64, 203])
@pytest.mark.parametrize(("shuffled", "strays"), [(False, 0.002), (False, 0.02), (True, 0.02)])
def test_any_mixture_of_diagonals_and_other_entries(size, shuffled, strays):
    full, matrix, ordering = random_system(size, shuffled, rng := np.random.default_rng(size), strays)
    system, (vector, allowed) = SlicedSystem(ordering, 0.5, matrix), rng.random((2, size)) + 0.1
    apply, start = system.weighted(system.in_order(vector * allowed), system.in_order(allowed, 1.0), 0.25)
    change, image, along, square = apply(start, start)
    change, image = 0.25 * system.by_unknown(change).astype(float), system.by_unknown(image).astype(float)
    single = 10 * float(np.finfo(np.float32).eps)
    assert change == approx(ILU0(ordering, 0.5, matrix).apply(vector, allowed), rel=single)
    assert image == approx((3 * full @ change + matrix.shift * change) / allowed, rel=1e-5, abs=1e-5)
    assert (along, square) == approx((image @ vector, image @ image), rel=single)


@pytest.mark.parametrize("size", [3, 300])
@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize(("values", "rows"), [(1.0, 1.0), (1e-120, 1e40), (1e90, 1e-60)])
def test_a_solution_has_double_precision_at_any_scale(size, shuffled, values, rows):
    full, matrix, ordering = random_system(size, shuffled, rng := np.random.default_rng(size))
    solver, rhs = ComponentwiseSolver(ordering), rng.random(size)
    expected = np.linalg.solve(3 * full.toarray() + np.diag(matrix.shift), rhs)
    solver.set_matrix(replace(matrix, scale=3 * rows, shift=matrix.shift * rows))
    found = solver.solve(values * rows * rhs, np.zeros(size), Accuracy(1e-14, 1e-20))
    assert found / values == approx(expected, rel=1e-12)
