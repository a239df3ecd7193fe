"""Fill the holes that the limiter leaves in the tail of a plume.

Where a solution falls by decades from cell to cell, a second-order step oscillates, and the limiter turns the
troughs into zeros. A monotone step would have brought each cell at least

    Σ_L Δt w_KL c_L / (capacity_K + Δt losses_K)

from its neighbours. A cell that ends under a fixed share of this takes the difference from those neighbours.
Mass is conserved, no bound is crossed, and a resolved solution is never that low, so it is left alone.
"""

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.kernels.compiled import kernel
from farfield.kernels.unchecked import get, put
from farfield.mesh.mesh import Mesh

_SHARE = 0.85
_MOST_TAKEN = 0.3  # of a cell's amount, by each of its three neighbours
_DEPTH = 1e-20  # of the largest value: where filling stops
_SETTLED = 1.02  # a rise by less than this factor is not passed on


def tail_weights(mesh: Mesh, rates: Floats, capacity: Floats, losses: Floats, step: float) -> Floats:
    """(cells, 3) least share of each neighbour's value that a cell must end a step with.

    Args:
        rates: (faces, 2) monotone weights.
        losses: the rate at which a unit value is lost within each cell.
    """
    weights = np.empty((mesh.cell_count, 3))
    _weigh(mesh.cell_faces, mesh.cell_signs, mesh.neighbours, rates, capacity, losses, step, weights)
    return weights


def fill_tails(mesh: Mesh, weights: Floats, capacity: Floats, amounts: Floats) -> tuple[Floats, float]:
    """The `amounts` with their holes filled, and the highest value among them before that."""
    raised, filled = amounts / capacity, amounts.copy()
    queue, queued = np.empty(mesh.cell_count + 1, np.int32), np.zeros(mesh.cell_count, np.int8)
    peak = float(raised.max())
    _fill(mesh.neighbours, weights, capacity, _DEPTH * peak, amounts, raised, filled, queue, queued)
    return filled, peak


@kernel
def _weigh(
    cell_faces: Ints, signs: Floats, neighbours: Ints, rates: Floats,
    capacity: Floats, losses: Floats, step: float, weights: Floats,
) -> None:  # fmt: skip
    for cell in range(len(capacity)):
        arriving, leaving = 0.0, abs(losses[cell])
        for side in range(3):
            face, owned = cell_faces[cell, side], signs[cell, side] > 0
            weights[cell, side] = get(rates, 2 * face + owned)
            arriving, leaving = arriving + weights[cell, side], leaving + get(rates, 2 * face + 1 - owned)
        scale = _SHARE * step / (capacity[cell] + step * max(arriving, leaving))
        for side in range(3):
            other = neighbours[cell, side]
            most = _MOST_TAKEN * capacity[other] / capacity[cell] if other >= 0 else 0.0
            weights[cell, side] = min(scale * weights[cell, side], most)


@kernel
def _fill(
    neighbours: Ints, weights: Floats, capacity: Floats, lowest: float,
    before: Floats, raised: Floats, amounts: Floats, queue: Ints, queued: Ints,
) -> None:  # fmt: skip
    count = len(raised)
    head = tail = visited = 0
    risen = False
    while visited < count or head != tail:  # every cell once, then those whose neighbours have risen since
        if visited < count:
            cell, visited = visited, visited + 1
        else:
            cell, head = get(queue, head), head + 1 if head < count else 0
            put(queued, cell, 0)
        floor = 0.0
        for link in range(3 * cell, 3 * cell + 3):
            floor += get(weights, link) * get(raised, max(get(neighbours, link), 0))
        if floor > lowest and floor > get(raised, cell):
            if floor > _SETTLED * get(raised, cell):
                for link in range(3 * cell, 3 * cell + 3):
                    other = get(neighbours, link)
                    if 0 <= other < visited and not get(queued, other):
                        put(queue, tail, other), put(queued, other, 1)
                        tail = tail + 1 if tail < count else 0
            put(raised, cell, floor)
            risen = True
    for cell in range(count if risen else 0):
        value = before[cell] / capacity[cell]
        if raised[cell] > value:
            floor = 0.0
            for link in range(3 * cell, 3 * cell + 3):
                floor += get(weights, link) * get(raised, max(get(neighbours, link), 0))
            needed = (raised[cell] - value) * capacity[cell]
            amounts[cell] += needed
            for link in range(3 * cell, 3 * cell + 3):
                other = max(get(neighbours, link), 0)
                put(amounts, other, get(amounts, other) - needed * (get(weights, link) * get(raised, other) / floor))
