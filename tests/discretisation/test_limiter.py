"""The limiter and the tails on graphs that are no meshes: any cell may have any number of faces."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from farfield.discretisation.flux_operator import net_outflow
from farfield.discretisation.limiter import limit_outflows
from farfield.discretisation.tails import fill_tails, tail_weights
from farfield.mesh.control_volumes import CellGraph

seeds = st.integers(0, 10_000)


def random_graph(rng, cells=60):
    pairs = np.unique(np.sort(rng.integers(0, cells, (3 * cells, 2))), axis=0)
    boundary = np.column_stack([np.arange(cells), np.full(cells, -1)])
    return CellGraph(cells, rng.permutation(np.vstack([pairs[pairs[:, 0] < pairs[:, 1]], boundary])).astype(np.int32))


@given(seeds)
def test_the_net_outflow_is_the_sum_over_each_cells_faces(seed):
    rng = np.random.default_rng(seed)
    graph = random_graph(rng)
    fluxes, (owners, others) = rng.normal(size=graph.face_count), graph.face_cells.T
    expected = np.bincount(owners, fluxes) - np.bincount(others[others >= 0], fluxes[others >= 0], graph.cell_count)
    assert net_outflow(graph, fluxes) == approx(expected, abs=1e-13)


@given(seeds, st.floats(-2, 6))
def test_the_limiter_makes_any_transfers_positive_and_conserves(seed, log_size):
    """Random transfers are full of cycles, and up to a million times what the cells hold."""
    rng = np.random.default_rng(seed)
    graph = random_graph(rng)
    start, sinks = rng.random((2, graph.cell_count)) * rng.choice([0, 1], (2, graph.cell_count))
    transfers = rng.normal(size=graph.face_count) * 10**log_size
    linear = start - sinks - net_outflow(graph, transfers)
    assert not limit_outflows(graph, np.abs(linear)[None], transfers[None], sinks[None]).any()
    factors = limit_outflows(graph, linear[None], transfers[None], sinks[None])[0]
    assert 0 <= factors.min() <= factors.max() <= 1
    balance = start - (1 - factors) * sinks - net_outflow(graph, transfers)
    assert np.maximum(linear, 0) * (1 - factors) == approx(balance, abs=1e-12 * max(1, 10**log_size))


@given(seeds, st.floats(-2, 4))
def test_filling_tails_conserves_and_keeps_both_bounds(seed, log_step):
    rng = np.random.default_rng(seed)
    graph = random_graph(rng)
    capacity, rates = 10 ** rng.uniform(-2, 2, graph.cell_count), rng.random((graph.face_count, 2))
    before = capacity * rng.random(graph.cell_count) * rng.choice([0, 1], graph.cell_count)
    amounts = fill_tails(graph, tail_weights(graph, rates, capacity, 0 * capacity, 10**log_step), capacity, before)
    assert amounts.sum() == approx(before.sum(), rel=1e-13) and (amounts == 0).sum() < (before == 0).sum()
    assert 0 <= amounts.min() <= (amounts / capacity).max() <= (before / capacity).max()
