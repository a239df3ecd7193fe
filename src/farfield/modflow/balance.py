"""Balance a flow that closes only to its solver's tolerance, by the smallest relative changes.

The changes δ minimise Σ δ² / |q|, so none is made where nothing flows. They are differences of a potential, which
solves a Laplacian on the graph of the flows.
"""

from collections.abc import Callable

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.discretisation.balance import BALANCED
from farfield.errors import RunError

_DIRECT = 5000  # nodes up to which a factorisation is quicker than multigrid
_GROUNDING = 1e-13  # of a node's flows: what fixes the potential where water only goes round
_MAX_PASSES = 30
_ACCEPTABLE = 1e-9


def residuals(count: int, connections: Ints, flows: Floats, nodes: Ints, rates: Floats) -> tuple[Floats, Floats]:
    """What each node gains from the `flows` and from the `rates` at `nodes`; and the gross of that."""
    where, gains = np.concatenate([*connections.T, nodes]), np.concatenate([-flows, flows, rates])
    return np.asarray(np.bincount(where, gains, count), float), np.asarray(
        np.bincount(where, np.abs(gains), count), float
    )


def _solver(count: int, connections: Ints, weights: Floats, diagonal: Floats) -> Callable[[Floats], Floats]:
    from scipy.sparse import csr_array

    (first, second), own = connections[weights > 0].T.astype(np.int32), np.arange(count, dtype=np.int32)
    entries = np.concatenate([-weights[weights > 0], -weights[weights > 0], diagonal])
    matrix = csr_array((entries, (np.concatenate([first, second, own]), np.concatenate([second, first, own]))))
    if count <= _DIRECT:
        from scipy.sparse.linalg import splu

        return splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0).solve  # type: ignore[no-any-return]
    from pyamg import ruge_stuben_solver

    levels = ruge_stuben_solver(matrix / diagonal.min(), interpolation="direct", max_coarse=200, coarse_solver="splu")
    return lambda rhs: np.asarray(
        levels.solve(rhs / np.abs(rhs).max(), tol=1e-6, accel="cg") * np.abs(rhs).max() / diagonal.min()
    )


def balanced(
    count: int, connections: Ints, flows: Floats, nodes: Ints, rates: Floats, yielding: Floats
) -> tuple[Floats, Floats]:
    """The flows and the rates. `yielding` says how readily each rate changes, where a flow has 1."""
    gains, gross = residuals(count, connections, flows, nodes, rates)
    weights, outer, solve = np.abs(flows), yielding * np.abs(rates), None
    diagonal = residuals(count, connections, weights, nodes, outer)[1] + _GROUNDING * gross
    for _ in range(_MAX_PASSES):
        if not (unbalanced := np.abs(gains) > BALANCED / 100 * gross).any():
            break
        solve = solve or _solver(count, connections, weights, np.where(diagonal > 0, diagonal, diagonal.max()))
        potential = solve(gains * unbalanced)
        flows, rates = flows - weights * np.diff(potential[connections], axis=1)[:, 0], rates - outer * potential[nodes]
        gains = residuals(count, connections, flows, nodes, rates)[0]
    if not (np.abs(gains) <= _ACCEPTABLE * gross).all():
        raise RunError("MODFLOW's flows cannot be balanced; run the model with a smaller INNER_DVCLOSE and RCLOSE")
    return flows, rates
