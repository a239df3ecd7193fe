"""Nested dissection by straight cuts: the elimination order of the direct solver.

Every unknown touches a few *sites*, and two unknowns are coupled only if they share one: a face touches the
centres of its cells, a cell its vertices or the midpoints of its faces. The unknowns that have sites on both
sides of a line then separate the others, so a cut can be judged without looking at the graph.
"""

import math

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.kernels.compiled import inner, kernel
from farfield.kernels.unchecked import get
from farfield.linalg.sparsity import SparsityPattern

_BINS = 24  # cuts tried in each direction
_SAMPLE = 200_000  # a larger part is judged on about this many of its unknowns


def plane_sites(pattern: SparsityPattern) -> Floats:
    """The pattern's sites. In space, those of a view along the axis on which the fewest cells lie behind each other.

    They are then the corners of a box that reaches halfway to every coupled unknown.
    """
    if pattern.sites.ndim > 2:
        return pattern.sites
    rows, local = pattern.rows(), (pattern.sites - pattern.sites[0]).T
    halfway = [(axis[rows] + axis[pattern.columns]) / 2 for axis in local]
    low, high = (
        np.array([end.reduceat(h, pattern.row_start[:-1]) for h in halfway]) for end in (np.minimum, np.maximum)
    )
    counts = np.ptp(local, axis=1) / ((high - low).mean(axis=1) + 1e-9 * np.ptp(local) + 1e-300)
    x, y = np.argsort(counts)[1:]
    return np.array([(low[x], low[y]), (high[x], low[y]), (high[x], high[y]), (low[x], high[y])]).transpose(2, 0, 1)


def dissect(sites: Floats, leaf: int) -> tuple[Ints, Ints, Ints]:
    """Order the unknowns with `sites` of shape (unknowns, three or more, 2), down to parts of `leaf` unknowns.

    Returns:
        The unknowns in elimination order; where each supernode (a separator or a leaf) starts in that order,
        with the end appended; and each supernode's parent, -1 for a root. Children come before their parents.
    """
    count = len(sites)
    order = np.arange(count, dtype=np.int32)
    starts, parents = np.empty(count, np.int32), np.empty(count, np.int32)
    local = np.ascontiguousarray(sites - sites[0, 0]).reshape(count, -1)
    work = (np.empty((count + 1, 3), np.int32), np.empty((3, count), np.int32), np.empty((2, _BINS + 2), np.int32))
    supernodes = _dissect(local, leaf, order, starts, parents, *work)
    parents = parents[:supernodes][::-1]
    parents = np.where(parents < 0, -1, supernodes - 1 - parents).astype(np.int32)
    return order, np.append(starts[:supernodes][::-1], np.int32(count)), parents


@inner
def _bins(sites: Floats, unknown: int, x: float, y: float, offset: float) -> tuple[int, int]:
    """The lowest and the highest bin that an unknown's sites fall in."""
    at = unknown * sites.shape[1]
    a = get(sites, at) * x + get(sites, at + 1) * y
    b = get(sites, at + 2) * x + get(sites, at + 3) * y
    c = get(sites, at + 4) * x + get(sites, at + 5) * y
    low, high, k = min(a, min(b, c)), max(a, max(b, c)), at + 6
    while k < at + sites.shape[1]:
        along = get(sites, k) * x + get(sites, k + 1) * y
        low, high, k = min(low, along), max(high, along), k + 2
    low, high = low + offset, high + offset
    return int(min(max(low, 0.0), _BINS + 1.0)), int(min(max(high, 0.0), _BINS + 1.0))


@inner
def _best_cut(sites: Floats, order: Ints, start: int, end: int, counts: Ints) -> tuple[float, float, float, int]:
    """The line that parts `order[start:end]` most evenly with the fewest unknowns on it; cut 0 if none."""
    stride = (end - start) // _SAMPLE + 1
    each, share = sites.shape[1] // 2, 2 / sites.shape[1]
    x0, y0 = sites[order[start], 0], sites[order[start], 1]
    n = mx = my = mxx = mxy = myy = sxx = sxy = syy = 0.0
    for i in range(start, end, stride):
        u = order[i]
        x, y = -x0, -y0
        for k in range(each):
            x, y = x + sites[u, 2 * k] * share, y + sites[u, 2 * k + 1] * share
        n, mx, my, mxx, mxy, myy = n + 1, mx + x, my + y, mxx + x * x, mxy + x * y, myy + y * y
        for k in range(each):
            dx, dy = sites[u, 2 * k] - x0 - x, sites[u, 2 * k + 1] - y0 - y
            sxx, sxy, syy = sxx + dx * dx, sxy + dx * dy, syy + dy * dy
    mx, my = mx / n, my / n
    mxx, mxy, myy = mxx / n - mx * mx, mxy / n - mx * my, myy / n - my * my
    # Directions are spread evenly in the plane in which the mean cell is round, so stretching does no harm.
    sxx, syy = sxx + 1e-12 * (sxx + syy), syy + 1e-12 * (sxx + syy)
    shear = sxy / sxx
    across, along = 1 / math.sqrt(sxx), 1 / math.sqrt(syy - shear * sxy)
    directions = 12 if end - start > 5000 else 6 if end - start > 100 else 3
    best, line = math.inf, (0.0, 0.0, 0.0, 0)
    for direction in range(directions):
        y = math.sin(math.pi * direction / directions) * along
        x = math.cos(math.pi * direction / directions) * across - shear * y
        spread = math.sqrt(x * x * mxx + 2 * x * y * mxy + y * y * myy)
        if not spread > 0:
            continue
        x, y = x * _BINS / (1.2 * spread), y * _BINS / (1.2 * spread)
        offset = 1 + _BINS / 2 - x * (mx + x0) - y * (my + y0)
        for k in range(_BINS + 2):
            counts[0, k] = counts[1, k] = 0
        for i in range(start, end, stride):
            low, high = _bins(sites, order[i], x, y, offset)
            counts[0, low] += 1
            counts[1, high] += 1
        left, right = 0.0, n
        for cut in range(1, _BINS + 2):
            left, right = left + counts[1, cut - 1], right - counts[0, cut - 1]
            if left > 0 and right > 0 and (n - left - right + 0.5) < best * left * right:
                best, line = (n - left - right + 0.5) / (left * right), (x, y, offset, cut)
    return line


@kernel
def _dissect(
    sites: Floats, leaf: int, order: Ints, starts: Ints, parents: Ints, stack: Ints, sides: Ints, counts: Ints
) -> int:
    """Fill `starts` and `parents` from the root down, and return the number of supernodes."""
    stack[0, 0], stack[0, 1], stack[0, 2] = 0, len(order), -1
    depth, supernodes = 1, 0
    while depth:
        depth -= 1
        start, end, parent = int(stack[depth, 0]), int(stack[depth, 1]), int(stack[depth, 2])
        left = right = on = cut = 0
        if end - start > leaf:
            x, y, offset, cut = _best_cut(sites, order, start, end, counts)
        if cut:
            for i in range(start, end):
                low, high = _bins(sites, order[i], x, y, offset)
                if high < cut:
                    sides[0, left], left = order[i], left + 1
                elif low >= cut:
                    sides[1, right], right = order[i], right + 1
                else:
                    sides[2, on], on = order[i], on + 1
            # Supernodes are padded to a multiple of four, so unknowns that fill the padding come free.
            while on % 4 and left + right > 0:
                if right == 0 or (left > 0 and (left - 1) % 4 <= (right - 1) % 4):
                    sides[2, on], on, left = sides[0, left - 1], on + 1, left - 1
                else:
                    sides[2, on], on, right = sides[1, right - 1], on + 1, right - 1
            for i in range(left):
                order[start + i] = sides[0, i]
            for i in range(right):
                order[start + left + i] = sides[1, i]
            for i in range(on):
                order[start + left + right + i] = sides[2, i]
        if start + left + right < end:
            starts[supernodes], parents[supernodes] = start + left + right, parent
            parent, supernodes = supernodes, supernodes + 1
        if left:
            stack[depth, 0], stack[depth, 1], stack[depth, 2] = start, start + left, parent
            depth += 1
        if right:
            stack[depth, 0], stack[depth, 1], stack[depth, 2] = start + left, start + left + right, parent
            depth += 1
    return supernodes
