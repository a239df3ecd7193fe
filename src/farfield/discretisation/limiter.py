"""Keep a step within a bound without losing mass, by holding back what the offending cells send out.

Let m be each cell's amount beyond the bound after the linear step, and T ≥ 0 the step's transfers. Each cell K
holds back the same share b_K of all that it sends out and of what it keeps:

    b_K (max(m_K, 0) + Σ_L T_KL + drain_K) = max(-m_K, 0) + Σ_L b_L T_LK.

The cell then ends with (1 - b_K) max(m_K, 0). That is not negative, because it is a share of what the cell
started with and received; and nothing is held back unless something was negative upstream. Transfers that go
round in a circle move nothing and are cancelled first, so the system is triangular and solved exactly.
"""

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.kernels.compiled import kernel
from farfield.kernels.unchecked import get, put
from farfield.mesh.mesh import Mesh


def hold_back(mesh: Mesh, amounts: Floats, transfers: Floats, drains: Floats) -> tuple[Floats, Floats]:
    """The share b that each cell holds back, and what is thereby taken off each face's transfer.

    Args:
        amounts: m, which may be negative.
        transfers: out of each face's owner, of either sign.
        drains: what each cell loses within itself, to decay or to wells; not negative.
    """
    count = mesh.cell_count
    sent = np.empty((count, 3))
    _send(mesh.cell_faces, mesh.cell_signs, transfers, sent)
    shares, withheld = np.zeros(count), np.zeros(mesh.face_count)
    order, path, progress = np.empty(count, np.int32), np.empty(count, np.int32), np.zeros(count, np.int8)
    reached = _order_downstream(mesh.neighbours, amounts, sent, order, path, progress, np.zeros(count, np.int8))
    _share(order, reached, mesh.neighbours, mesh.cell_faces, mesh.cell_signs, amounts, sent, drains, shares, withheld)
    return shares, withheld


@kernel
def _send(cell_faces: Ints, signs: Floats, transfers: Floats, sent: Floats) -> None:
    for link in range(3 * len(sent)):
        put(sent, link, max(get(signs, link) * get(transfers, get(cell_faces, link)), 0.0))


@kernel
def _order_downstream(
    neighbours: Ints, amounts: Floats, sent: Floats, order: Ints, path: Ints, side: Ints, state: Ints
) -> int:
    """List the cells downstream of a negative one, receivers before senders, cancelling cycles in `sent`."""
    on_path, listed = 1, 2
    count = 0
    for seed in range(len(amounts)):
        if amounts[seed] >= 0 or state[seed]:
            continue
        path[0], state[seed], depth = seed, on_path, 1
        while depth:
            cell = get(path, depth - 1)
            link, receiver = 3 * cell + get(side, cell), -1
            while link < 3 * cell + 3:
                receiver = get(neighbours, link)
                if (get(sent, link) > 0) & (receiver >= 0) & (get(state, max(receiver, 0)) != listed):
                    break
                link += 1
            put(side, cell, link - 3 * cell)
            if link == 3 * cell + 3:
                put(state, cell, listed), put(order, count, cell)
                count, depth = count + 1, depth - 1
            elif get(state, receiver) != on_path:
                put(path, depth, receiver), put(state, receiver, on_path)
                depth += 1
            else:
                first, weakest, least = depth, depth, np.inf
                while first == depth or path[first] != receiver:
                    first -= 1
                    amount = get(sent, 3 * path[first] + side[path[first]])
                    if amount <= least:
                        weakest, least = first, amount
                for k in range(first, depth):
                    link = 3 * path[k] + side[path[k]]
                    put(sent, link, get(sent, link) - least)
                    if k > weakest:
                        state[path[k]] = 0
                depth = weakest + 1
    return count


@kernel
def _share(
    order: Ints, count: int, neighbours: Ints, cell_faces: Ints, signs: Floats,
    amounts: Floats, sent: Floats, drains: Floats, shares: Floats, withheld: Floats,
) -> None:  # fmt: skip
    """Solve from upstream down. Until a cell's turn, `shares` gathers what it will not receive."""
    for k in range(count - 1, -1, -1):
        cell = get(order, k)
        claims = max(get(amounts, cell), 0.0) + get(drains, cell)
        for link in range(3 * cell, 3 * cell + 3):
            claims += get(sent, link)
        missing = max(-get(amounts, cell), 0.0) + get(shares, cell)
        share = missing / claims if missing < claims else 1.0
        put(shares, cell, share)
        for link in range(3 * cell, 3 * cell + 3):
            if get(sent, link) > 0:
                kept, receiver = share * get(sent, link), get(neighbours, link)
                put(withheld, get(cell_faces, link), get(signs, link) * kept)
                if receiver >= 0:
                    put(shares, receiver, get(shares, receiver) + kept)
