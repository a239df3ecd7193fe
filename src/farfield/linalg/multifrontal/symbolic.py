"""The symbolic half of the direct solver: which entries the factors of one pattern will have."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from farfield.arrays import Ints
from farfield.kernels.compiled import kernel
from farfield.linalg.multifrontal.dissection import dissect, plane_sites
from farfield.linalg.sparsity import SparsityPattern

_LEAF = 12  # unknowns: a smaller part is not dissected further


class Fronts(NamedTuple):
    """The dense fronts of a multifrontal elimination, children first.

    A front holds a supernode's own unknowns (its pivots) and then its update indices: the later unknowns that they
    are coupled to, and last of all the ground. Both parts are padded to whole tiles of four. A slot is an unknown's
    place in the elimination order with that padding counted.
    """

    first_slot: Ints  # of each supernode, with the end appended; the slot after the last is the ground
    children: Ints  # how many each supernode has
    update_start: Ints
    update_slot: Ints  # update indices, one supernode after another; padding repeats the ground
    update_size: Ints  # without the padding
    update_in_parent: Ints  # row of the parent's front
    entry_start: Ints  # of each slot's entries in the next three
    entry_row: Ints  # row in the front of a matrix entry below the slot's pivot
    entry_below: Ints  # where that entry stands among the matrix's values
    entry_beside: Ints  # where its transpose stands
    panel_start: Ints  # of each supernode in a factor
    unknown: Ints  # in each slot, -1 in padding


class EliminationTree:
    """The symbolic factorisation of a pattern.

    Attributes:
        slots: that of each unknown; `supernodes` has them after the other indices that a solve needs.
        widest: the rows of the largest front.
        stack_size: the most doubles of Schur complements that ever wait for their parents.
        factor_size: the doubles in one triangular factor.
    """

    def __init__(self, pattern: SparsityPattern) -> None:
        order, starts, parents = dissect(plane_sites(pattern), _LEAF)
        fronts, slots = _analyse(pattern, order, starts, parents)
        self.fronts, self.slots = fronts, slots
        self.supernodes = fronts.first_slot, fronts.update_start, fronts.update_slot, fronts.panel_start, slots
        updates = np.diff(fronts.update_start).astype(np.int64)
        self.widest = int((np.diff(fronts.first_slot) + updates).max())
        taken = np.bincount(parents + 1, updates**2, len(parents) + 1)[1:]  # off the stack, by each supernode
        self.stack_size = int(np.cumsum(updates**2 - taken).max())
        self.factor_size = int(fronts.panel_start[-1])

    def branches(self, count: int) -> list[tuple[int, int]]:
        """About `count` large ranges of supernodes, in order, each of which is a whole subtree."""
        depths, panels = np.cumsum(1 - self.fronts.children), self.fronts.panel_start

        def trees(begin: int, end: int) -> list[tuple[int, int]]:
            """A tree's root is the last supernode to leave the stack that shallow."""
            least_after = np.minimum.accumulate(np.append(depths[begin:end], len(depths) + 1)[::-1])[::-1]
            ends = (begin + 1 + np.flatnonzero(depths[begin:end] < least_after[1:])).tolist()
            return list(zip([begin, *ends], ends, strict=False))

        found = trees(0, len(depths))
        while 0 < len(found) < count:
            found.sort(key=lambda tree: panels[tree[1]] - panels[tree[0]])
            begin, end = found.pop()
            found += trees(begin, end - 1)
        return sorted(found)


_TREES: WeakKeyDictionary[SparsityPattern, EliminationTree] = WeakKeyDictionary()


def elimination_tree(pattern: SparsityPattern) -> EliminationTree:
    """The pattern's tree, which is computed once and kept for as long as the pattern lives."""
    if pattern not in _TREES:
        _TREES[pattern] = EliminationTree(pattern)
    return _TREES[pattern]


def _analyse(pattern: SparsityPattern, order: Ints, starts: Ints, parents: Ints) -> tuple[Fronts, Ints]:
    """The fronts, and the slot of each unknown."""
    supernodes, sizes = len(parents), np.diff(starts)
    pivots = (sizes + 3) // 4 * 4
    first_slot = np.append(0, np.cumsum(pivots)).astype(np.int32)
    ground = int(first_slot[-1])
    slot = np.empty(pattern.size, np.int32)
    slot[order] = np.arange(pattern.size) + np.repeat(first_slot[:-1] - starts[:-1], sizes)
    unknown = np.full(ground, -1, np.int32)
    unknown[slot] = np.arange(pattern.size)
    children = np.bincount(parents + 1, minlength=supernodes + 1)[1:].astype(np.int32)
    update_start, update_size = np.zeros(supernodes + 1, np.int32), np.empty(supernodes, np.int32)
    entry_start = np.zeros(ground + 1, np.int32)
    row, below, beside = np.empty((3, (len(pattern.columns) - pattern.size) // 2), np.int32)
    room = 8 * pattern.size + 64
    while True:
        update_slot, in_parent = np.empty((2, room), np.int32)
        fronts = Fronts(
            first_slot, children, update_start, update_slot, update_size, in_parent,
            entry_start, row, below, beside, np.empty(supernodes + 1, np.int64), unknown,
        )  # fmt: skip
        work = np.full((4, ground + 1), -1, np.int32)
        if _find_updates(fronts, pattern.row_start, pattern.columns, pattern.transpose_index, slot, work):
            break
        room *= 2
    width = pivots.astype(np.int64)
    fronts.panel_start[:] = np.append(0, np.cumsum(width * (width + 4) // 2 + width * np.diff(update_start)))
    return fronts._replace(
        update_slot=update_slot[: update_start[-1]].copy(), update_in_parent=in_parent[: update_start[-1]].copy()
    ), slot


@kernel
def _find_updates(
    fronts: Fronts, row_start: Ints, columns: Ints, transpose_index: Ints, slot: Ints, work: Ints
) -> bool:
    """Fill in the update indices and the entries; false if the indices need more room."""
    update, update_start, ground = fronts.update_slot, fronts.update_start, len(fronts.unknown)
    seen, row_of, waiting, found = 0, 1, 2, 3  # the rows of `work`
    depth = entries = 0
    for supernode in range(len(fronts.children)):
        first, last = fronts.first_slot[supernode], fronts.first_slot[supernode + 1]
        depth -= fronts.children[supernode]
        size = 0
        for k in range(depth, depth + fronts.children[supernode]):
            child = work[waiting, k]
            for i in range(update_start[child], update_start[child] + fronts.update_size[child] - 1):
                if update[i] >= last and work[seen, update[i]] != supernode:
                    work[seen, update[i]], work[found, size], size = supernode, update[i], size + 1
        for pivot in range(first, last):
            work[row_of, pivot] = pivot - first
            if fronts.unknown[pivot] >= 0:
                for entry in range(row_start[fronts.unknown[pivot]], row_start[fronts.unknown[pivot] + 1]):
                    other = slot[columns[entry]]
                    if other >= last and work[seen, other] != supernode:
                        work[seen, other], work[found, size], size = supernode, other, size + 1
        start = update_start[supernode]
        end = start + (size + 4) // 4 * 4
        if end > len(update):
            return False
        for i in range(size):  # an insertion sort: the children's update indices come sorted
            j = start + i
            while j > start and update[j - 1] > work[found, i]:
                update[j], j = update[j - 1], j - 1
            update[j] = work[found, i]
        for i in range(start + size, end):
            update[i] = ground
        for i in range(size + 1):
            work[row_of, update[start + i]] = last - first + i
        update_start[supernode + 1], fronts.update_size[supernode] = end, size + 1
        for k in range(depth, depth + fronts.children[supernode]):
            child = work[waiting, k]
            for i in range(update_start[child], update_start[child + 1]):
                fronts.update_in_parent[i] = work[row_of, update[i]]
        for pivot in range(first, last):
            if fronts.unknown[pivot] >= 0:
                for entry in range(row_start[fronts.unknown[pivot]], row_start[fronts.unknown[pivot] + 1]):
                    if slot[columns[entry]] > pivot:
                        fronts.entry_row[entries] = work[row_of, slot[columns[entry]]]
                        fronts.entry_below[entries], fronts.entry_beside[entries] = transpose_index[entry], entry
                        entries += 1
            fronts.entry_start[pivot + 1] = entries
        work[waiting, depth] = supernode
        depth += 1
    return True
