"""Fill the holes that the limiter leaves in the tail of a plume.

Where a solution falls by decades from cell to cell, a second-order step oscillates, and the limiter turns the
troughs into zeros. A monotone step would have brought each cell at least

    Σ_L Δt w_KL c_L / (capacity_K + Δt losses_K)

from its neighbours. A cell that ends under a fixed share of this takes the difference from those neighbours.
Mass is conserved, no bound is crossed, and a resolved solution is never that low, so it is left alone.

This is for the fields that are written out. It never feeds back into a run, because what it moves depends on the step.
"""

import numpy as np

from farfield import thresholds
from farfield.arrays import Floats, Ints
from farfield.kernels.compiled import kernel
from farfield.kernels.unchecked import get, put
from farfield.mesh.control_volumes import CellGraph, Links

_DEPTH = 1e-20  # of the largest value: where filling stops
_SETTLED = 1.02  # a rise by less than this factor is not passed on
_MOST_TAKEN = 0.9  # of a cell's amount, by all its neighbours together; any share under 1 keeps it positive


def tail_weights(graph: CellGraph, rates: Floats, capacity: Floats, losses: Floats, step: float) -> Floats:
    """For each link, the least share of the neighbour's value that the cell must end a step with.

    Args:
        rates: (faces, 2) the coefficients of upwind TPFA.
        losses: the rate at which a unit value is lost within each cell.
    """
    weights = np.empty(len(graph.links.faces))
    _weigh(graph.links, rates, capacity, losses, step, thresholds.TAIL_SHARE, weights)
    return weights


def fill_tails(graph: CellGraph, weights: Floats, capacity: Floats, amounts: Floats) -> Floats:
    """The `amounts` with their holes filled."""
    before = amounts / capacity
    queue, queued = np.empty(graph.cell_count + 1, np.int32), np.zeros(graph.cell_count, np.int8)
    peak, raised, filled = float(before.max()), before.copy(), amounts.copy()
    lowest, highest = _DEPTH * peak, thresholds.TAIL_HEIGHT * peak
    if _raise_to_floor(graph.links, weights, lowest, highest, raised, queue, queued):
        _take_from_neighbours(graph.links, weights, capacity, before, raised, filled)
    return filled


@kernel
def _weigh(
    links: Links, rates: Floats, capacity: Floats, losses: Floats, step: float, share: float, weights: Floats
) -> None:
    start, faces, signs, neighbours = links
    for cell in range(len(capacity)):
        arriving, leaving = 0.0, abs(losses[cell])
        for link in range(start[cell], start[cell + 1]):
            face, owned = get(faces, link), get(signs, link) > 0
            put(weights, link, get(rates, 2 * face + owned))
            arriving, leaving = arriving + get(weights, link), leaving + get(rates, 2 * face + 1 - owned)
        scale = share * step / (capacity[cell] + step * max(arriving, leaving))
        for link in range(start[cell], start[cell + 1]):
            other, most = get(neighbours, link), 0.0
            if other >= 0:
                most = (
                    _MOST_TAKEN * get(capacity, other) / (capacity[cell] * (get(start, other + 1) - get(start, other)))
                )
            put(weights, link, min(scale * get(weights, link), most))


@kernel
def _raise_to_floor(
    links: Links, weights: Floats, lowest: float, highest: float, raised: Floats, queue: Ints, queued: Ints
) -> bool:
    """Raise each value to the weighted sum of its neighbours', by Gauss-Seidel steps; whether any has risen."""
    start, _, _, neighbours = links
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
        for link in range(get(start, cell), get(start, cell + 1)):
            floor += get(weights, link) * get(raised, max(get(neighbours, link), 0))
        floor = min(floor, highest)
        if floor > lowest and floor > get(raised, cell):
            if floor > _SETTLED * get(raised, cell):
                for link in range(get(start, cell), get(start, cell + 1)):
                    other = get(neighbours, link)
                    if 0 <= other < visited and not get(queued, other):
                        put(queue, tail, other), put(queued, other, 1)
                        tail = tail + 1 if tail < count else 0
            put(raised, cell, floor)
            risen = True
    return risen


@kernel
def _take_from_neighbours(
    links: Links, weights: Floats, capacity: Floats, before: Floats, raised: Floats, amounts: Floats
) -> None:
    """Bring each cell to its raised value, at the cost of the neighbours that set its floor."""
    start, _, _, neighbours = links
    for cell in range(len(raised)):
        if raised[cell] > before[cell]:
            floor = 0.0
            for link in range(get(start, cell), get(start, cell + 1)):
                floor += get(weights, link) * get(raised, max(get(neighbours, link), 0))
            needed = (raised[cell] - before[cell]) * capacity[cell]
            amounts[cell] += needed
            for link in range(get(start, cell), get(start, cell + 1)):
                other = max(get(neighbours, link), 0)
                put(amounts, other, get(amounts, other) - needed * (get(weights, link) * get(raised, other) / floor))
