"""The symbolic half of the direct solver: which entries the factors of one pattern will have."""

from typing import NamedTuple

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.kernels.compiled import kernel
from farfield.linalg.multifrontal.dissection import dissect

_LEAF = 12


class Fronts(NamedTuple):
    """The dense fronts of a multifrontal elimination, children first.

    A front holds a block's own unknowns (its pivots) and then its *rim*: the later unknowns that they are
    coupled to, and last of all the ground. Both parts are padded to whole tiles of four. A *slot* is an
    unknown's place in the elimination order with that padding counted.
    """

    first_slot: Ints  # of each block, with the end appended; the slot after the last is the ground
    children: Ints  # how many each block has
    rim_start: Ints
    rim_slot: Ints  # rims one after another; padding repeats the ground
    rim_size: Ints  # without the padding
    rim_in_parent: Ints  # row of the parent's front
    entry_start: Ints  # of each slot's entries in the next three
    entry_row: Ints  # row in the front of a matrix entry below the slot's pivot
    entry_below: Ints  # where that entry stands among the matrix's values
    entry_beside: Ints  # where its mirror image stands
    panel_start: Ints  # of each block in a factor
    unknown: Ints  # in each slot, -1 in padding


class Pattern:
    """A symmetric sparsity pattern in compressed rows, with sorted columns and a full diagonal.

    Args:
        sites: (unknowns, 3, 2) points such that two unknowns are coupled only if they share one.

    Attributes:
        mirror: where entry (j, i) stands, for each entry (i, j).
        diagonal: where entry (i, i) stands.
        widest: the rows of the largest front.
        most_waiting: the most doubles that ever wait for their parents.
        factor_size: the doubles in one triangular factor.
    """

    def __init__(self, row_start: Ints, columns: Ints, sites: Floats) -> None:
        self.row_start, self.columns, self.size = row_start, columns, len(row_start) - 1
        self.mirror = np.empty_like(columns)
        _mirror(columns, row_start.copy(), self.mirror)
        self.diagonal = np.flatnonzero(self.mirror == np.arange(len(columns), dtype=np.int32)).astype(np.int32)
        self.fronts = fronts = _analyse(self, sites)
        rims = np.diff(fronts.rim_start).astype(np.int64)
        self.widest = int((np.diff(fronts.first_slot) + rims).max())
        self.most_waiting = _deepest(rims, fronts.children, rims.copy())
        self.factor_size = int(fronts.panel_start[-1])

    def branches(self, count: int) -> list[tuple[int, int]]:
        """About `count` large ranges of blocks, in order, each of which is one block and all its descendants."""
        depths, panels = np.cumsum(1 - self.fronts.children), self.fronts.panel_start

        def trees(begin: int, end: int) -> list[tuple[int, int]]:
            """A tree's root is the last block to leave the stack that shallow."""
            least_after = np.minimum.accumulate(np.append(depths[begin:end], len(depths) + 1)[::-1])[::-1]
            ends = (begin + 1 + np.flatnonzero(depths[begin:end] < least_after[1:])).tolist()
            return list(zip([begin, *ends], ends, strict=False))

        found = trees(0, len(depths))
        while 0 < len(found) < count:
            found.sort(key=lambda tree: panels[tree[1]] - panels[tree[0]])
            begin, end = found.pop()
            found += trees(begin, end - 1)
        return sorted(found)


def _analyse(pattern: Pattern, sites: Floats) -> Fronts:
    order, starts, parents = dissect(sites, _LEAF)
    blocks, sizes = len(parents), np.diff(starts)
    pivots = (sizes + 3) // 4 * 4
    first_slot = np.append(0, np.cumsum(pivots)).astype(np.int32)
    ground = int(first_slot[-1])
    slot = np.empty(pattern.size, np.int32)
    slot[order] = np.arange(pattern.size) + np.repeat(first_slot[:-1] - starts[:-1], sizes)
    unknown = np.full(ground, -1, np.int32)
    unknown[slot] = np.arange(pattern.size)
    children = np.bincount(parents + 1, minlength=blocks + 1)[1:].astype(np.int32)
    rim_start, rim_size = np.zeros(blocks + 1, np.int32), np.empty(blocks, np.int32)
    entry_start = np.zeros(ground + 1, np.int32)
    row, below, beside = np.empty((3, (len(pattern.columns) - pattern.size) // 2), np.int32)
    room = 8 * pattern.size + 64
    while True:
        rim_slot, in_parent = np.empty((2, room), np.int32)
        fronts = Fronts(
            first_slot, children, rim_start, rim_slot, rim_size, in_parent,
            entry_start, row, below, beside, np.empty(blocks + 1, np.int64), unknown,
        )  # fmt: skip
        work = np.full((4, ground + 1), -1, np.int32)
        if _find_rims(fronts, pattern.row_start, pattern.columns, pattern.mirror, slot, work):
            break
        room *= 2
    width = pivots.astype(np.int64)
    fronts.panel_start[:] = np.append(0, np.cumsum(width * (width + 4) // 2 + width * np.diff(rim_start)))
    return fronts._replace(rim_slot=rim_slot[: rim_start[-1]].copy(), rim_in_parent=in_parent[: rim_start[-1]].copy())


@kernel
def _mirror(columns: Ints, next_entry: Ints, mirror: Ints) -> None:
    for entry in range(len(columns)):
        mirror[entry] = next_entry[columns[entry]]
        next_entry[columns[entry]] += 1


@kernel
def _deepest(rims: Ints, children: Ints, tops: Ints) -> int:
    depth = deepest = 0
    for block in range(len(rims)):
        depth -= children[block]
        tops[depth] = (tops[depth - 1] if depth else 0) + rims[block] * rims[block]
        deepest = max(deepest, tops[depth])
        depth += 1
    return deepest


@kernel
def _find_rims(fronts: Fronts, row_start: Ints, columns: Ints, mirror: Ints, slot: Ints, work: Ints) -> bool:
    """Fill in the rims and the entries; false if the rims need more room."""
    rim, rim_start, ground = fronts.rim_slot, fronts.rim_start, len(fronts.unknown)
    seen, row_of, waiting, found = 0, 1, 2, 3  # the rows of `work`
    depth = entries = 0
    for block in range(len(fronts.children)):
        first, last = fronts.first_slot[block], fronts.first_slot[block + 1]
        depth -= fronts.children[block]
        size = 0
        for k in range(depth, depth + fronts.children[block]):
            child = work[waiting, k]
            for i in range(rim_start[child], rim_start[child] + fronts.rim_size[child] - 1):
                if rim[i] >= last and work[seen, rim[i]] != block:
                    work[seen, rim[i]], work[found, size], size = block, rim[i], size + 1
        for pivot in range(first, last):
            work[row_of, pivot] = pivot - first
            if fronts.unknown[pivot] >= 0:
                for entry in range(row_start[fronts.unknown[pivot]], row_start[fronts.unknown[pivot] + 1]):
                    other = slot[columns[entry]]
                    if other >= last and work[seen, other] != block:
                        work[seen, other], work[found, size], size = block, other, size + 1
        start = rim_start[block]
        end = start + (size + 4) // 4 * 4
        if end > len(rim):
            return False
        for i in range(size):  # an insertion sort: the children's rims come sorted
            j = start + i
            while j > start and rim[j - 1] > work[found, i]:
                rim[j], j = rim[j - 1], j - 1
            rim[j] = work[found, i]
        for i in range(start + size, end):
            rim[i] = ground
        for i in range(size + 1):
            work[row_of, rim[start + i]] = last - first + i
        rim_start[block + 1], fronts.rim_size[block] = end, size + 1
        for k in range(depth, depth + fronts.children[block]):
            child = work[waiting, k]
            for i in range(rim_start[child], rim_start[child + 1]):
                fronts.rim_in_parent[i] = work[row_of, rim[i]]
        for pivot in range(first, last):
            if fronts.unknown[pivot] >= 0:
                for entry in range(row_start[fronts.unknown[pivot]], row_start[fronts.unknown[pivot] + 1]):
                    if slot[columns[entry]] > pivot:
                        fronts.entry_row[entries] = work[row_of, slot[columns[entry]]]
                        fronts.entry_below[entries], fronts.entry_beside[entries] = mirror[entry], entry
                        entries += 1
            fronts.entry_start[pivot + 1] = entries
        work[waiting, depth] = block
        depth += 1
    return True
