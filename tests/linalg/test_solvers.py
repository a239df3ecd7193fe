from functools import partial

import numpy as np
import pytest
from cases import random_mesh
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import sparse
from scipy.sparse.linalg import spsolve

from farfield.discretisation.mpfa import MPFA
from farfield.discretisation.tpfa import TPFA
from farfield.linalg.anderson import Anderson
from farfield.linalg.ilu import ILU0, Ordering
from farfield.linalg.krylov import BiCGStab
from farfield.linalg.multifrontal.lu import MultifrontalLU
from farfield.linalg.multifrontal.symbolic import elimination_tree
from farfield.linalg.solver import NotConverged, Target
from farfield.linalg.sparsity import BalanceMatrix
from farfield.mesh.generate import grid, rectangle
from farfield.mesh.geometry import Slab
from farfield.mesh.mesh import Mesh
from farfield.parallel.tasks import Tasks


def pattern_of(mesh, wide):
    return (MPFA(mesh, np.zeros(mesh.cell_count)) if wide else TPFA(Slab(mesh))).stencil.pattern


def balance_matrix(pattern, rng, symmetric, sums):
    values = -rng.random(len(pattern.columns))
    values = values + values[pattern.transpose_index] if symmetric else values
    values[pattern.diagonal] = 0
    values[pattern.diagonal] = sums - np.bincount(pattern.columns, values)
    return sparse.csr_array((values, pattern.columns, pattern.row_start))


@settings(max_examples=40)
@given(st.integers(0, 1000), st.sampled_from([0, 5, 80, 900]), st.booleans(), st.booleans(), st.sampled_from([1, 1000]))
def test_direct_solver_agrees_with_scipy(seed, points, wide, symmetric, stretch):
    pattern, rng = pattern_of(random_mesh(seed, points, stretch), wide), np.random.default_rng(seed)
    sums, right = rng.random((2, pattern.size))
    matrix, factors = balance_matrix(pattern, rng, symmetric, sums), MultifrontalLU(pattern, symmetric)
    factors.set_matrix(BalanceMatrix(pattern, matrix.data / 3, 0 * sums, 3.0, sums))
    assert factors.solve(right) == approx(spsolve(matrix, right), rel=1e-11)
    assert factors.solve_transposed(right) == approx(spsolve(matrix.T, right), rel=1e-11)


@settings(max_examples=40)
@given(st.integers(0, 1000), st.sampled_from([0, 5, 80, 900]), st.booleans(), st.integers(1, 3), st.integers(2, 9))
def test_branches_side_by_side_give_the_same_digits(seed, points, symmetric, pieces, threads):
    one, rng, tasks = random_mesh(seed, points, 1), np.random.default_rng(seed), Tasks(threads)
    apart = np.arange(pieces)[:, None, None]
    mesh = Mesh(np.vstack(one.points + 10 * apart), np.vstack(one.cells + len(one.points) * apart))
    pattern = pattern_of(mesh, True)
    sums, right = rng.random((2, pattern.size))
    matrix = balance_matrix(pattern, rng, symmetric, sums)
    serial, parallel = MultifrontalLU(pattern, symmetric), MultifrontalLU(pattern, symmetric, tasks)
    (
        serial.set_matrix(BalanceMatrix(pattern, matrix.data, 0 * sums, 1.0, sums)),
        parallel.set_matrix(BalanceMatrix(pattern, matrix.data, 0 * sums, 1.0, sums)),
    )
    tasks.close()
    assert np.array_equal(serial.solve(right), parallel.solve(right))


def test_two_branches_share_nearly_all_of_the_factor_evenly():
    pattern = pattern_of(rectangle([0, 1], [0, 1], 10_000), True)
    shares = (
        np.diff(elimination_tree(pattern).fronts.panel_start[elimination_tree(pattern).branches(2)]).ravel()
        / elimination_tree(pattern).factor_size
    )
    assert shares == approx([0.5, 0.5], abs=0.1)


def test_a_solve_leaves_out_only_what_lies_under_its_depth():
    mesh = rectangle([0, 1], [0, 1], 6000)
    pattern, rng, sums = pattern_of(mesh, False), np.random.default_rng(3), np.full(mesh.cell_count, 5.0)
    matrix, factors = balance_matrix(pattern, rng, False, sums), MultifrontalLU(pattern, drop_tolerance=1e-30)
    right = 1e40 * (np.hypot(*(mesh.centroids - 0.3).T) < 0.05)
    factors.set_matrix(BalanceMatrix(pattern, matrix.data, 0 * sums, 1.0, sums))
    found, exact = factors.solve(right), spsolve(matrix, right)
    assert found == approx(exact, rel=1e-11, abs=1e-29 * exact.max())
    assert (found == 0).mean() > 0.5 and found.min() == 0 < exact.min()


@pytest.mark.parametrize("wide", [False, True])
def test_factors_drop_only_what_lies_under_their_depth_and_grow_back(wide):
    mesh, rng = rectangle([0, 1], [0, 1], 20_000), np.random.default_rng(4)
    pattern = pattern_of(mesh, wide)
    factors, whole = MultifrontalLU(pattern, drop_tolerance=1e-30), 2 * elimination_tree(pattern).factor_size
    for storage, least, most in [(100.0, 0.3, 0.9), (1e-3, 0.9, 1.0)]:
        sums = np.full(mesh.cell_count, storage)
        matrix = balance_matrix(pattern, rng, False, sums)
        factors.set_matrix(BalanceMatrix(pattern, matrix.data, 0 * sums, 1.0, sums))
        assert least * whole < factors.size <= most * whole
        for right in (rng.random(mesh.cell_count), 1.0 * (np.hypot(*(mesh.centroids - 0.5).T) < 0.05)):
            found, exact = factors.solve(right), spsolve(matrix, right)
            assert found == approx(exact, rel=1e-11, abs=1e-29 * exact.max())
            assert found @ sums == approx(right.sum(), rel=1e-14)


def test_one_cell_and_a_fan_of_many():
    angles = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    fan = Mesh(
        [[0, 0], *np.column_stack([np.cos(angles), np.sin(angles)])], [[0, k + 1, (k + 1) % 60 + 1] for k in range(60)]
    )
    for mesh in (Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]]), fan):
        pattern, sums = pattern_of(mesh, True), np.ones(mesh.cell_count)
        matrix, factors = balance_matrix(pattern, np.random.default_rng(0), False, sums), MultifrontalLU(pattern)
        factors.set_matrix(BalanceMatrix(pattern, matrix.data, 0 * sums, 1.0, sums))
        assert matrix @ factors.solve(sums) == approx(sums)


def test_storage_survives_fluxes_twenty_decades_larger():
    pattern = pattern_of(rectangle([0, 1], [0, 1], 3000), False)
    sums, right = np.random.default_rng(1).random((2, pattern.size))
    factors = MultifrontalLU(pattern)
    factors.set_matrix(BalanceMatrix(pattern, -np.ones(len(pattern.columns)), 0 * sums, 1e20, sums))
    assert factors.solve(right) == approx(right.sum() / sums.sum(), rel=1e-13)


@pytest.mark.parametrize("height", [1, 1e-3])
def test_fill_grows_as_n_log_n_however_the_mesh_is_stretched(height):
    pattern = pattern_of(grid([0, 1], [128], [0, height], [128]), False)
    assert elimination_tree(pattern).factor_size < 2.2 * pattern.size * np.log2(pattern.size)


def test_iteration_meets_each_rows_own_tolerance():
    mesh = rectangle([0, 1], [0, 1], 2000)
    pattern, rng = pattern_of(mesh, True), np.random.default_rng(2)
    matrix, local = balance_matrix(pattern, rng, False, 0.0), np.full(pattern.size, 3.0)
    exact = 10 ** (-10 * mesh.centroids[:, 0])
    right, target = matrix @ exact + local * exact, Target(1.1 * exact, 1e-9 * exact)
    patient, hasty = (BiCGStab(partial(ILU0, Ordering(lambda: mesh.centroids.T), 0.0), most) for most in (60, 2))
    direct = MultifrontalLU(pattern)
    for solver in (patient, hasty, direct):
        solver.set_matrix(BalanceMatrix(pattern, matrix.data, 0 * local, 1.0, local))
    assert patient.solve(right, target) == approx(exact, rel=1e-8, abs=0)
    assert direct.solve(right, target) == approx(exact, rel=1e-8, abs=0)
    with pytest.raises(NotConverged):
        hasty.solve(right, target)


@pytest.mark.parametrize("unit", [1e-60, 1e60])
def test_a_sweep_with_the_flow_solves_advection_at_once_in_any_unit(unit):
    mesh = rectangle([0, 1], [0, 1], 2000)
    pattern, along = pattern_of(mesh, False), mesh.centroids @ [0.3, -0.8]
    rows = np.repeat(np.arange(pattern.size), np.diff(pattern.row_start))
    values, local = -unit * (along[pattern.columns] < along[rows]), np.full(pattern.size, 2 * unit)
    right, exact = local + np.bincount(rows, values), np.ones(pattern.size)
    solver = BiCGStab(partial(ILU0, Ordering(lambda: [along]), 0.0), 10)
    solver.set_matrix(BalanceMatrix(pattern, values, np.bincount(pattern.columns, values), 1.0, local))
    assert solver.solve(right, Target(0 * exact, 1e-6 * local)) == approx(exact, rel=1e-5)
    assert solver.work["iterations"] == 1


def test_anderson_acceleration_converges_where_the_plain_iteration_diverges():
    matrix, right = np.diag([-3.0, -1.5, 0.5]), np.array([4.0, 5.0, 1.0])
    anderson, guess = Anderson(np.ones(3), 0.3), np.zeros(3)
    for _ in range(5):
        guess = anderson.next_guess(guess, matrix @ guess + right)
    assert guess == approx([1, 2, 2], rel=1e-9)
