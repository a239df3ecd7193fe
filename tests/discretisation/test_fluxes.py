import numpy as np
from cases import random_mesh
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import sparse

from farfield.discretisation.flux_operator import net_outflow
from farfield.discretisation.mpfa import MPFA
from farfield.mesh.generate import grid

seeds = st.integers(0, 10_000)


def dirichlet_data(mesh, function):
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
    data, dirichlet = dirichlet_data(mesh, lambda points: points @ slope)
    tensors = np.tile([xx, xy, yy], (mesh.cell_count, 1))
    fluxes = MPFA(mesh, np.zeros(mesh.cell_count)).flux_operator(np.zeros(mesh.face_count), tensors, dirichlet)
    exact = -mesh.normals @ np.array([[xx, xy], [xy, yy]]) @ slope
    assert fluxes.fluxes((mesh.centroids @ slope)[None], data[None])[0] == approx(exact, abs=1e-7 * np.abs(exact).max())


def test_multipoint_diffusion_is_exact_across_twelve_decades():
    mesh = grid([0, 1, 2], [3, 4], [0, 1], [5])
    left = mesh.centroids[:, 0] < 1

    def exact(points):
        return np.where(points[..., 0] < 1, 1e-12 * (points[..., 0] - 1), points[..., 0] - 1)

    data, dirichlet = dirichlet_data(mesh, exact)
    tensors = np.outer(np.where(left, 1.0, 1e-12), [1, 0, 1])
    fluxes = MPFA(mesh, 5.0 * left).flux_operator(np.zeros(mesh.face_count), tensors, dirichlet)
    assert fluxes.fluxes(exact(mesh.centroids)[None], data[None])[0] == approx(-1e-12 * mesh.normals[:, 0], abs=1e-24)


@given(seeds, st.sampled_from([1, 100]))
def test_multipoint_diffusion_is_symmetric_and_never_antidiffusive(seed, stretch):
    mesh, rng = random_mesh(seed, 20, stretch), np.random.default_rng(seed)
    tensors = random_tensors(rng, mesh.cell_count) * rng.choice([0, 1, 1e-6], (mesh.cell_count, 1))
    dirichlet = rng.random(len(mesh.boundary_faces)) < 0.5
    fluxes = MPFA(mesh, np.zeros(mesh.cell_count)).flux_operator(np.zeros(mesh.face_count), tensors, dirichlet)
    balance = fluxes.matrix(np.zeros(mesh.cell_count), 1.0)
    matrix = sparse.csr_array((balance.entries, balance.pattern.columns, balance.pattern.row_start)).toarray()
    size, values = np.abs(matrix).max(), rng.normal(size=mesh.cell_count)
    assert matrix == approx(matrix.T, abs=1e-7 * size)
    assert np.linalg.eigvalsh(matrix + matrix.T).min() > -1e-7 * size
    assert net_outflow(mesh.graph, fluxes.fluxes(values[None])[0]) == approx(matrix @ values, abs=1e-7 * size)
    assert balance.shift + balance.scale * balance.entry_sums == approx(matrix.sum(axis=0), abs=1e-10 * size)
