"""The flux limiter: keep a step within a bound without losing mass, by reducing the outflows of offending cells.

Let m be each cell's amount beyond the bound after the linear step, and T ≥ 0 the step's transfers. Each cell K
reduces all that it sends out, loses to sinks and keeps by the same factor b_K:

    b_K (max(m_K, 0) + Σ_L T_KL + sink_K) = max(-m_K, 0) + Σ_L b_L T_LK.

The cell then ends with (1 - b_K) max(m_K, 0). That is not negative, because it is a share of what the cell
started with and received; and nothing is reduced unless something was negative upstream. Transfers that go
round in a circle move nothing and are cancelled first, so the system is triangular and solved exactly.
"""

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.kernels.compiled import inner, kernel
from farfield.kernels.unchecked import get, put
from farfield.mesh.control_volumes import CellGraph, Links

_UNSEEN, _ON_PATH, _LISTED = 0, 1, 2


def limit_outflows(graph: CellGraph, amounts: Floats, transfers: Floats, sinks: Floats) -> Floats:
    """Reduce the `transfers` in place, and return each cell's reduction factor b.

    All arrays have a row for each species.

    Args:
        amounts: m, which may be negative.
        transfers: out of each face's owner, of either sign.
        sinks: what each cell loses within itself, to decay or to wells; not negative.
    """
    links, factors = graph.links, np.zeros(amounts.shape)
    _limit(
        links, amounts, transfers, sinks, factors, np.empty(len(links.faces)), np.empty((4, graph.cell_count), np.int32)
    )
    return factors


@kernel
def _limit(
    links: Links, amounts: Floats, transfers: Floats, sinks: Floats, factors: Floats, sent: Floats, work: Ints
) -> None:
    for row in range(len(amounts)):
        own, negative = amounts[row], False
        for cell in range(len(own)):
            negative |= own[cell] < 0
        if negative:
            reached = _order_downstream(links, own, transfers[row], sent, work[0], work[1], work[2], work[3])
            _reduce(links, work[0, :reached], own, sent, sinks[row], factors[row], transfers[row])


@inner
def _order_downstream(
    links: Links,
    amounts: Floats,
    transfers: Floats,
    sent: Floats,
    order: Ints,
    path: Ints,
    next_link: Ints,
    state: Ints,
) -> int:
    """List the cells downstream of a negative one, receivers before senders, by a depth-first search.

    `sent` gets what each of them sends along its links, less what goes round in cycles.
    """
    start, faces, signs, neighbours = links
    for link in range(len(sent)):
        put(sent, link, max(get(signs, link) * get(transfers, get(faces, link)), 0.0))
    for cell in range(len(amounts)):
        put(next_link, cell, get(start, cell)), put(state, cell, _UNSEEN)
    count = 0
    for seed in range(len(amounts)):
        if amounts[seed] >= 0 or state[seed]:
            continue
        path[0], state[seed], depth = seed, _ON_PATH, 1
        while depth:
            cell = get(path, depth - 1)
            link, end, receiver = get(next_link, cell), get(start, cell + 1), -1
            while link < end:
                receiver = get(neighbours, link)
                if (get(sent, link) > 0) & (receiver >= 0) & (get(state, max(receiver, 0)) != _LISTED):
                    break
                link += 1
            put(next_link, cell, link)
            if link == end:
                put(state, cell, _LISTED), put(order, count, cell)
                count, depth = count + 1, depth - 1
            elif get(state, receiver) != _ON_PATH:
                put(path, depth, receiver), put(state, receiver, _ON_PATH)
                depth += 1
            else:  # a cycle: take its weakest transfer off all of it, and go back to where that one starts
                first, weakest, least = depth, depth, np.inf
                while first == depth or path[first] != receiver:
                    first -= 1
                    amount = get(sent, next_link[path[first]])
                    if amount <= least:
                        weakest, least = first, amount
                for k in range(first, depth):
                    link = next_link[path[k]]
                    put(sent, link, get(sent, link) - least)
                    if k > weakest:
                        state[path[k]] = _UNSEEN
                depth = weakest + 1
    return count


@inner
def _reduce(
    links: Links, order: Ints, amounts: Floats, sent: Floats, sinks: Floats, factors: Floats, transfers: Floats
) -> None:
    """Solve from upstream down. Until a cell's turn, `factors` gathers what it will not receive."""
    start, faces, signs, neighbours = links
    for k in range(len(order) - 1, -1, -1):
        cell = get(order, k)
        claims = max(get(amounts, cell), 0.0) + get(sinks, cell)
        for link in range(get(start, cell), get(start, cell + 1)):
            claims += get(sent, link)
        missing = max(-get(amounts, cell), 0.0) + get(factors, cell)
        factor = missing / claims if missing < claims else 1.0
        put(factors, cell, factor)
        for link in range(get(start, cell), get(start, cell + 1)):
            if get(sent, link) > 0:
                kept, receiver = factor * get(sent, link), get(neighbours, link)
                put(transfers, get(faces, link), get(transfers, get(faces, link)) - get(signs, link) * kept)
                if receiver >= 0:
                    put(factors, receiver, get(factors, receiver) + kept)
