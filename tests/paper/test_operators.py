"""What the paper proves of its discrete operators, on random meshes and data."""

import numpy as np
import pytest
from cases import random_mesh
from hypothesis import given
from hypothesis import strategies as st
from numpy import cos, pi, sin
from pytest import approx

import farfield
from farfield import operators as op

seeds = st.integers(0, 10_000)


def inner_p1nc(mesh, p, q):
    return (op.norm_p1nc(mesh, p + q) ** 2 - op.norm_p1nc(mesh, p - q) ** 2) / 4


@given(seeds)
def test_gradient_and_divergence_are_adjoint(seed):
    mesh, rng = random_mesh(seed), np.random.default_rng(seed)
    v, q = rng.normal(size=(mesh.cell_count, 2)), rng.normal(size=mesh.face_count)
    left = mesh.areas @ (v * op.gradient(mesh, q)).sum(axis=1)
    assert left == approx(-inner_p1nc(mesh, q, op.divergence(mesh, v)), abs=1e-9)


@given(seeds)
def test_laplacian_is_symmetric_and_coercive(seed):
    mesh = random_mesh(seed)
    p, q = np.random.default_rng(seed).normal(size=(2, mesh.cell_count))
    cross, size = mesh.areas @ (op.laplacian(mesh, p) * q), op.seminorm_p0(mesh, p) * op.seminorm_p0(mesh, q)
    assert cross == approx(mesh.areas @ (p * op.laplacian(mesh, q)), abs=1e-12 * size)
    assert -mesh.areas @ (op.laplacian(mesh, p) * p) == approx(op.seminorm_p0(mesh, p) ** 2)
    assert abs(cross) <= size


def test_laplacian_weighs_faces_by_the_distance_between_circumcentres():
    mesh = op.rectangle([0, 3], [0, 2], 200)
    q, centres = np.random.default_rng(0).normal(size=mesh.cell_count), op.circumcentres(mesh)
    assert np.ptp(np.linalg.norm(mesh.corners - centres[:, None], axis=2), axis=1).max() < 1e-12
    expected = np.zeros(mesh.cell_count)
    for (k, m), length in zip(mesh.face_cells, mesh.lengths, strict=True):
        if m >= 0:
            flux = length / np.linalg.norm(centres[k] - centres[m]) * (q[m] - q[k])
            expected[[k, m]] += flux, -flux
    assert op.laplacian(mesh, q) == approx(expected / mesh.areas)


@given(seeds)
def test_convection_is_positive_for_a_flow_without_sinks(seed):
    mesh, rng = random_mesh(seed), np.random.default_rng(seed)
    _, u = op.darcy(mesh, rng.lognormal(size=mesh.cell_count), f=rng.normal(size=(mesh.cell_count, 2)))
    q = rng.normal(size=mesh.cell_count)
    jumps = np.diff(q[mesh.face_cells])[:, 0]
    assert mesh.areas @ (q * op.convection(mesh, u, q)) == approx(np.abs(u) @ jumps**2 / 2)


@given(seeds, st.sampled_from([1, 100]))
def test_the_flux_balances_the_source_in_every_cell(seed, stretch):
    mesh, rng = random_mesh(seed, stretch=stretch), np.random.default_rng(seed)
    s, kappa = rng.normal(size=mesh.cell_count), 10 ** rng.uniform(-5, 5, mesh.cell_count)
    s -= np.average(s, weights=mesh.areas)
    p, u = op.darcy(mesh, kappa, s, rng.normal(size=(mesh.cell_count, 2)))
    assert op.flux_divergence(mesh, u) * mesh.areas == approx(s * mesh.areas, abs=1e-10 * np.abs(u).max())
    assert not u[mesh.boundary_faces].any()
    assert abs(mesh.areas @ p[mesh.cell_faces].mean(axis=1)) < 1e-11 * np.abs(p).max() * stretch


def smooth(x, y):
    return cos(pi * x) * cos(pi * y)


def slope(x, y):
    return -pi * sin(pi * x) * cos(pi * y), -pi * cos(pi * x) * sin(pi * y)


def from_vertices(mesh, values):
    return values[mesh.faces].mean(axis=1)


@pytest.mark.parametrize(
    ("error", "order"),
    [
        (lambda m: op.norm_p0(m, op.project_p0(m, smooth), smooth), 1),
        (lambda m: op.norm_p0(m, op.interpolate_p0(m, smooth), smooth), 1),
        (lambda m: op.norm_p0(m, op.project_p0(m, slope), slope), 1),
        (lambda m: op.norm_p1nc(m, op.project_p1nc(m, smooth), smooth), 2),
        (lambda m: op.norm_p1nc(m, op.interpolate_p1nc(m, smooth), smooth), 2),
        (lambda m: op.norm_p0(m, op.gradient(m, op.interpolate_p1nc(m, smooth)), slope), 1),
        (lambda m: op.norm_p1nc(m, from_vertices(m, op.project_p1c(m, slope)), smooth), 2),
        (lambda m: op.norm_rt0(m, op.interpolate_rt0(m, slope), slope), 1),
        (lambda m: op.norm_rt0(m, op.project_rt0(m, slope), slope), 1),
    ],
)
def test_projections_converge_at_their_order(error, order):
    coarse, fine = (error(op.rectangle([0, 1], [0, 1], cells)) for cells in (500, 8000))
    assert np.log(coarse / fine) / np.log(4) == approx(order, abs=0.15)
    assert fine < 3 * 0.017**order


@pytest.mark.parametrize("cells", [300, 5000])
def test_poincares_constant_does_not_grow_with_the_mesh(cells):
    """cos(π x) is the worst function of the unit square, for which the constant is 1 / π."""
    mesh = op.rectangle([0, 1], [0, 1], cells)
    q, p = (interpolate(mesh, lambda x, y: cos(pi * x)) for interpolate in (op.interpolate_p0, op.interpolate_p1nc))
    assert op.norm_p0(mesh, q) / op.seminorm_p0(mesh, q) == approx(1 / pi, rel=0.02)
    assert op.norm_p1nc(mesh, p) / op.norm_p0(mesh, op.gradient(mesh, p)) == approx(1 / pi, rel=0.02)


def test_the_operators_are_consistent_in_the_dual_norm():
    def swirl(x, y):
        return sin(pi * x) * cos(pi * y), -cos(pi * x) * sin(pi * y)

    def errors(mesh):
        q, u = op.interpolate_p0(mesh, smooth), op.interpolate_rt0(mesh, swirl)
        carried = op.project_p0(mesh, lambda x, y: sum(a * b for a, b in zip(swirl(x, y), slope(x, y), strict=True)))
        gaps = op.laplacian(mesh, q) + 2 * pi**2 * op.project_p0(mesh, smooth), op.convection(mesh, u, q) - carried
        return np.array([op.dual_norm_p0(mesh, gap) for gap in gaps])

    coarse, fine = (errors(op.rectangle([0, 1], [0, 1], cells)) for cells in (500, 8000))
    assert (np.log(coarse / fine) / np.log(4) > 0.9).all()


def test_norms_of_a_known_function():
    mesh = op.rectangle([0, 1], [0, 1], 8000)
    assert op.h1_norm_p1nc(mesh, op.interpolate_p1nc(mesh, smooth)) == approx(np.sqrt(0.25 + pi**2 / 2), rel=1e-3)
    assert op.seminorm_p0(mesh, op.interpolate_p0(mesh, smooth)) == approx(pi / np.sqrt(2), rel=2e-3)
    assert op.dual_norm_p0(mesh, op.project_p0(mesh, smooth)) == approx(0.5 / (pi * np.sqrt(2)), rel=2e-3)


def test_an_array_of_another_space_is_refused():
    mesh = op.rectangle([0, 1], [0, 1], 50)
    with pytest.raises(farfield.InputError, match="shape"):
        op.laplacian(mesh, np.ones(mesh.face_count))


def test_a_triangulation_turns_clockwise_cells():
    mesh = op.triangulation([[0, 0], [2, 0], [2, 1], [0, 1]], [[0, 1, 2], [3, 2, 0]])
    assert mesh.areas == approx([1, 1])
    assert op.gradient(mesh, mesh.midpoints @ [3, 4]) == approx(np.array([[3, 4], [3, 4]]))


@pytest.mark.parametrize(
    ("build", "arguments", "message"),
    [
        (op.triangulation, ([[0, 0], [1, 0], [0, 1]], [[1, 2, 3]]), "vertices 0 to 2"),
        (op.triangulation, ([[0, 0, 0], [1, 0, 0], [0, 1, 0]], [[0, 1, 2]]), "shape"),
        (op.triangulation, ([[0, 0], [1, 0], [2, 0]], [[0, 1, 2]]), "area"),
        (op.rectangle, ([1, 0], [0, 1], 10), "increase"),
        (op.rectangle, ([0, 1], [0, 1], 0), "at least 1"),
        (op.grid, ([0, 1], 4, [0, 1], [4]), "list"),
        (op.grid, ([0, 1], [4, 4], [0, 1], [4]), "3 coordinates"),
    ],
)
def test_a_wrong_mesh_is_refused(build, arguments, message):
    with pytest.raises(farfield.InputError, match=message):
        build(*arguments)
