import numpy as np
from cases import random_mesh
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import sparse

from farfield.discretisation.flux_operator import net_outflow
from farfield.discretisation.limiter import hold_back
from farfield.discretisation.mpfa import MPFA
from farfield.mesh.generate import grid

seeds = st.integers(0, 10_000)


def held_data(mesh, function):
    ends = mesh.points[mesh.faces[mesh.boundary_faces]]
    thirds = (ends + ends.sum(axis=1, keepdims=True)) / 3
    return np.column_stack([function(thirds), np.zeros(len(ends))]), np.ones(len(ends), bool)


def random_tensors(rng, count):
    root = rng.normal(size=(count, 2, 2))
    return (root @ root.transpose(0, 2, 1)).reshape(-1, 4)[:, [0, 1, 3]].copy()


@given(seeds, st.sampled_from([1, 100]))
def test_multipoint_diffusion_is_exact_for_a_linear_field(seed, stretch):
    mesh, rng = random_mesh(seed, stretch=stretch), np.random.default_rng(seed)
    (xx, xy, yy), slope = random_tensors(rng, 1)[0], rng.normal(size=2)
    data, held = held_data(mesh, lambda points: points @ slope)
    tensors = np.tile([xx, xy, yy], (mesh.cell_count, 1))
    fluxes = MPFA(mesh, np.zeros(mesh.cell_count)).flux_operator(np.zeros(mesh.face_count), tensors, held)
    exact = -mesh.normals @ np.array([[xx, xy], [xy, yy]]) @ slope
    assert fluxes.fluxes(mesh.centroids @ slope, data) == approx(exact, abs=1e-7 * np.abs(exact).max())


def test_multipoint_diffusion_is_exact_across_twelve_decades():
    mesh = grid([0, 1, 2], [3, 4], [0, 1], [5])
    left = mesh.centroids[:, 0] < 1

    def exact(points):
        return np.where(points[..., 0] < 1, 1e-12 * (points[..., 0] - 1), points[..., 0] - 1)

    data, held = held_data(mesh, exact)
    tensors = np.outer(np.where(left, 1.0, 1e-12), [1, 0, 1])
    fluxes = MPFA(mesh, 5.0 * left).flux_operator(np.zeros(mesh.face_count), tensors, held)
    assert fluxes.fluxes(exact(mesh.centroids), data) == approx(-1e-12 * mesh.normals[:, 0], abs=1e-24)


@given(seeds, st.sampled_from([1, 100]))
def test_multipoint_diffusion_is_symmetric_and_never_antidiffusive(seed, stretch):
    mesh, rng = random_mesh(seed, 20, stretch), np.random.default_rng(seed)
    tensors = random_tensors(rng, mesh.cell_count) * rng.choice([0, 1, 1e-6], (mesh.cell_count, 1))
    held = rng.random(len(mesh.boundary_faces)) < 0.5
    fluxes = MPFA(mesh, np.zeros(mesh.cell_count)).flux_operator(np.zeros(mesh.face_count), tensors, held)
    matrix = sparse.csr_array(
        (fluxes.matrix, fluxes.stencil.pattern.columns, fluxes.stencil.pattern.row_start)
    ).toarray()
    size, values = np.abs(matrix).max(), rng.normal(size=mesh.cell_count)
    assert matrix == approx(matrix.T, abs=1e-7 * size)
    assert np.linalg.eigvalsh(matrix + matrix.T).min() > -1e-7 * size
    assert net_outflow(mesh, fluxes.fluxes(values)) == approx(matrix @ values, abs=1e-7 * size)
    assert fluxes.column_sums == approx(matrix.sum(axis=0), abs=1e-10 * size)


@given(seeds, st.floats(-2, 6))
def test_the_limiter_makes_any_transfers_positive_and_conserves(seed, log_size):
    """Random transfers are full of cycles, and up to a million times what the cells hold."""
    mesh, rng = random_mesh(seed), np.random.default_rng(seed)
    start, drains = rng.random((2, mesh.cell_count)) * rng.choice([0, 1], (2, mesh.cell_count))
    transfers = rng.normal(size=mesh.face_count) * 10**log_size
    linear = start - drains - net_outflow(mesh, transfers)
    shares, withheld = hold_back(mesh, linear, transfers, drains)
    assert 0 <= shares.min() <= shares.max() <= 1
    balance = start - (1 - shares) * drains - net_outflow(mesh, transfers - withheld)
    assert np.maximum(linear, 0) * (1 - shares) == approx(balance, abs=1e-12 * max(1, 10**log_size))
    assert not hold_back(mesh, np.abs(linear), transfers, drains)[0].any()
