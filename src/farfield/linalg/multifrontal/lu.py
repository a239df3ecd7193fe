"""A multifrontal LU or LDLᵀ factorisation for matrices that describe a balance.

Such a matrix is given by its off-diagonal entries and its column sums: what each cell stores or loses to the
outside, which is called the ground here. The Gaussian elimination never subtracts to get a pivot. It carries the ground
as one more row, and a pivot is the sum of what lies below it (the device of Grassmann, Taksar and Heyman). So storage
is not lost in the round-off of fluxes that are sixteen decades larger, and a sand lens in clay does not make the flow
matrix singular. Nothing is pivoted: the matrices are M-matrices or coercive.

A factor is made of strips of four columns, from the diagonal down; a supernode's strips are its panel. The first
columns of all strips lie one after another in memory, and so do the second, third and fourth, a `gap` apart. A
solve is limited by memory, and one core reads four such streams much faster than one. The upper factor is stored
transposed in the same way, and both are divided by the pivots.
"""

from typing import NamedTuple

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.kernels.compiled import inner, kernel
from farfield.kernels.simd import (
    add,
    broadcast,
    divide,
    flush_denormals,
    fnmadd,
    lanes_of,
    load,
    prefetch,
    reduce_add,
    restore_denormals,
    store,
)
from farfield.kernels.unchecked import get, put
from farfield.linalg.multifrontal.panels import (
    SMALL_FRONT,
    drop_small_tiles,
    eliminate_corner,
    finish_strip,
    pack,
    update_columns,
)
from farfield.linalg.multifrontal.symbolic import EliminationTree, Fronts, elimination_tree
from farfield.linalg.solver import Target
from farfield.linalg.sparsity import BalanceMatrix, SparsityPattern
from farfield.parallel.tasks import SERIAL, Tasks

_AHEAD = 40  # entries: how far the kernels fetch in front of what they read
_MOST_BRANCHES = 8  # with more, the separators above them are most of the work


def _aligned(*sizes: int) -> list[Floats]:
    """Uninitialised arrays, each of which starts on a cache line."""
    memory = np.empty(sum(sizes) + 8 * len(sizes))
    start, arrays = -memory.__array_interface__["data"][0] % 64 // 8, []
    for size in sizes:
        arrays.append(memory[start : start + size])
        start += -(-size // 8) * 8
    return arrays


class _Factor(NamedTuple):
    """A triangular factor. Its panels start where the elimination tree says, and may end early."""

    entries: Floats
    tile_rows: Ints  # see `drop_small_tiles`
    panel_ends: Ints

    @staticmethod
    def on(tree: EliminationTree) -> "_Factor":
        gap = (tree.factor_size // 4 + 511) // 512 * 512 + 136  # so that the streams use different cache sets
        return _Factor(_aligned(4 * gap)[0], np.empty(gap // 4, np.uint16), np.empty_like(tree.fronts.panel_start))


class MultifrontalLU:
    """A `LinearSolver` that keeps the triangular factors of one matrix at a time, on a fixed pattern.

    Branches of the elimination tree are factorised side by side if `tasks` has threads. No digit depends on that.

    Args:
        drop_tolerance: the share of a solution's largest value under which nothing matters. Tiles of the factors that
            lie under it are not kept, and supernodes in which a solution stays under it are left at zero and not read.
            That moves no value by more than about that share, however stiff some rows are beside the others.
    """

    def __init__(
        self, pattern: SparsityPattern, symmetric: bool = False, tasks: Tasks = SERIAL, drop_tolerance: float = 0.0
    ) -> None:
        self._tree = tree = elimination_tree(pattern)
        self._symmetric, self._tasks, self._drop_tolerance = symmetric, tasks, drop_tolerance
        self._branches = tree.branches(min(tasks.threads, _MOST_BRANCHES)) if tasks.threads > 1 else []
        self._lower = _Factor.on(tree)
        self._upper = self._lower if symmetric else _Factor.on(tree)
        self._pivots, self._rows = np.empty(len(tree.fronts.unknown)), _aligned(tree.widest)[0]
        self.work = {"factorisations": 0, "solves": 0}

    def set_matrix(self, matrix: BalanceMatrix, similar: bool = False) -> None:
        """Factorise the matrix, from its off-diagonal entries and its column sums."""
        fronts, sizes = self._tree.fronts, (self._tree.widest**2, 4 * self._tree.widest, self._tree.stack_size)
        self.work["factorisations"] += 1
        drops = self._drop_tolerance and self._tree.widest > SMALL_FRONT
        softest, largest_pivots = float(np.abs(matrix.diagonal).min()) if drops else 1.0, list[float]()

        def eliminate(begin: int, end: int, room: list[Floats], waiting: Ints, depth: int, top: int) -> tuple[int, int]:
            front, packed, stack = room
            depth, top, largest = _factorise(
                fronts, matrix.entries, matrix.entry_sums, matrix.scale, matrix.shift, self._symmetric, self._lower,
                self._upper, self._pivots, self._drop_tolerance, softest, front, packed, stack, waiting, begin, end,
                depth, top,
            )  # fmt: skip
            largest_pivots.append(largest)
            return depth, top

        def schur_complement(branch: tuple[int, int]) -> Floats:
            """What a branch leaves for its parent."""
            room = _aligned(*sizes)
            return room[-1][: eliminate(*branch, room, np.empty_like(fronts.children), 0, 0)[1]].copy()

        complements = self._tasks.map(schur_complement, self._branches)
        room, waiting = _aligned(*sizes), np.empty_like(fronts.children)
        done = depth = top = 0
        for (begin, end), left in zip(self._branches, complements, strict=True):
            depth, top = eliminate(done, begin, room, waiting, depth, top)
            room[-1][top : top + len(left)], waiting[depth] = left, end - 1
            done, depth, top = end, depth + 1, top + len(left)
        eliminate(done, len(fronts.children), room, waiting, depth, top)
        self._negligible = self._drop_tolerance / max(*largest_pivots, 1e-300)

    @property
    def definite(self) -> bool:
        """Whether every pivot is positive."""
        return bool(self._pivots.min() > 0)

    @property
    def size(self) -> int:
        """The doubles that a solve reads at most."""
        starts = self._tree.fronts.panel_start[:-1]
        return sum(int((4 * factor.panel_ends[:-1] - starts).sum()) for factor in (self._lower, self._upper))

    def solve(self, rhs: Floats, target: Target | None = None) -> Floats:
        """The solution, to round-off."""
        return self._substitute(self._lower, self._upper, rhs)

    def solve_transposed(self, rhs: Floats) -> Floats:
        """That of the transposed matrix, from the same factors."""
        return self._substitute(self._upper, self._lower, rhs)

    def _substitute(self, lower: _Factor, upper: _Factor, rhs: Floats) -> Floats:
        self.work["solves"] += 1
        solution, work = np.empty(len(rhs)), np.empty(len(self._pivots) + 4)
        _solve(*self._tree.supernodes, *lower, *upper, self._pivots, rhs, self._negligible, solution, work, self._rows)
        return solution


@kernel
def _factorise(
    fronts: Fronts, values: Floats, sums: Floats, scale: float, shift: Floats, symmetric: bool,
    lower_factor: _Factor, upper_factor: _Factor, pivots: Floats, drop_tolerance: float, softest: float,
    front: Floats, packed: Floats, stack: Floats, waiting: Ints,
    begin: int, stop: int, depth: int, top: int,
) -> tuple[int, int, float]:  # fmt: skip
    """Eliminate a range of supernodes. `depth` earlier ones are `waiting`, and fill the `stack` up to `top`.

    Returns those two as they then are, and the largest pivot.
    """
    (
        first_slot,
        children,
        update_start,
        _,
        update_size,
        in_parent,
        entry_start,
        entry_row,
        below,
        beside,
        panels,
        unknown,
    ) = fronts
    (lower, lower_rows, lower_ends), (upper, upper_rows, upper_ends) = lower_factor, upper_factor
    control, gap, largest = flush_denormals(), len(lower) // 4, 0.0
    for supernode in range(begin, stop):
        first, width = int(first_slot[supernode]), int(first_slot[supernode + 1] - first_slot[supernode])
        update = int(update_start[supernode + 1] - update_start[supernode])
        rows, ground = width + update, width + update_size[supernode] - 1
        for j in range(rows if symmetric else 1):
            for at in range(j * rows + j // 4 * 4, (j + 1) * rows if symmetric else rows * rows, 4):
                store(front, at, broadcast(0.0))
        for j in range(width):
            index = get(unknown, first + j)
            put(front, j * rows + ground, -get(shift, index) - scale * get(sums, index) if index >= 0 else -1.0)
            for entry in range(get(entry_start, first + j), get(entry_start, first + j + 1)):
                i = get(entry_row, entry)
                prefetch(values, get(beside, min(entry + _AHEAD, len(beside) - 1)))
                put(front, j * rows + i, scale * get(values, get(beside if symmetric else below, entry)))
                if not symmetric:
                    put(front, i * rows + j, scale * get(values, get(beside, entry)))
        for _child in range(children[supernode]):
            depth -= 1
            start, size = int(update_start[waiting[depth]]), int(update_size[waiting[depth]])
            padded = update_start[waiting[depth] + 1] - start
            top -= padded * padded
            for i in range(0, size, 4):  # four rows at once, if they lie together in the parent too
                row, columns = get(in_parent, start + i), min(i + 4, size - 1) if symmetric else size - 1
                if get(in_parent, start + i + 3) == row + 3 and i + 3 < size:
                    for j in range(columns):
                        to = get(in_parent, start + j) * rows + row
                        store(front, to, add(load(front, to), load(stack, top + j * padded + i)))
                else:
                    for k in range(i, min(i + 4, size)):
                        row = get(in_parent, start + k)
                        for j in range(columns):
                            to = get(in_parent, start + j) * rows + row
                            put(front, to, get(front, to) + get(stack, top + j * padded + k))

        strips, panel = width // 4, panels[supernode] // 4
        start = panel
        for strip in range(strips):
            row = 4 * strip
            end, corner = start + rows - row, row * (rows + 1)
            pack(upper, panel, rows, strip, row, pivots, first, packed)
            update_columns(lower, panel, rows, strip, row, packed, front, corner, lower, start, gap)
            if not symmetric:
                # The strip's columns of the front are spent, so its rows are copied there.
                for j in range(4):
                    for k in range(j):
                        put(front, corner + k * rows + j, get(front, corner + j * rows + k))
                for j in range(4, rows - row):
                    for k in range(4):
                        put(front, corner + k * rows + j, get(front, corner + j * rows + k))
                pack(lower, panel, rows, strip, row, pivots, first, packed)
                update_columns(upper, panel, rows, strip, row, packed, front, corner, upper, start, gap)
            eliminate_corner(lower, upper, start, end, packed, pivots, first + row, not symmetric)
            finish_strip(lower, start, end, packed, 1, 4, pivots, first + row)
            if not symmetric:
                finish_strip(upper, start, end, packed, 4, 1, pivots, first + row)
            start = end
        for column in range(width, rows, 4):
            row = column if symmetric else width
            to = top + (column - width) * update + row - width
            pack(upper, panel, rows, strips, column, pivots, first, packed)
            update_columns(lower, panel, rows, strips, row, packed, front, column * rows + row, stack, to, update)
        # What the lower factor passes on from a cell is as large as its pivot, and may go to the `softest` row.
        stiffest = 0.0
        for j in range(width):
            stiffest = max(stiffest, abs(get(pivots, first + j)) * (get(unknown, first + j) >= 0))
        least, largest = drop_tolerance * (softest / max(stiffest, softest)), max(largest, stiffest)
        lower_ends[supernode] = drop_small_tiles(lower, lower_rows, panel, width, rows, least)
        if not symmetric:
            upper_ends[supernode] = drop_small_tiles(upper, upper_rows, panel, width, rows, drop_tolerance)
        waiting[depth] = supernode
        depth, top = depth + 1, top + update * update
    restore_denormals(control)
    return depth, top, largest


@inner
def _fetch(factor: Floats, at: int, gap: int) -> None:
    prefetch(factor, at), prefetch(factor, at + gap), prefetch(factor, at + 2 * gap), prefetch(factor, at + 3 * gap)


@kernel
def _solve(
    first_slot: Ints, update_start: Ints, update_slot: Ints, panels: Ints, slots: Ints,
    lower: Floats, lower_rows: Ints, lower_ends: Ints, upper: Floats, upper_rows: Ints, upper_ends: Ints,
    pivots: Floats, rhs: Floats, share: float, solution: Floats, x: Floats, work: Floats,
) -> None:  # fmt: skip
    """Substitute. Supernodes where the solution is under that `share` of the largest right side are skipped.

    In a panel that has kept all its tiles their rows are counted, since a loop that reads its end waits for memory.
    """
    control, ground, gap = flush_denormals(), len(pivots), len(lower) // 4
    tiny = 0.0
    for slot in range(ground + 1):
        put(x, slot, 0.0)
    for i in range(len(rhs)):
        put(x, get(slots, i), get(rhs, i))
        if abs(get(rhs, i)) > tiny:
            tiny = abs(get(rhs, i))
    tiny *= share
    for supernode in range(len(first_slot) - 1):
        first, width = int(get(first_slot, supernode)), int(get(first_slot, supernode + 1) - get(first_slot, supernode))
        update = get(update_start, supernode) - width
        rows, at, slot = get(update_start, supernode + 1) - update, get(panels, supernode) >> 2, first
        while slot < first + width and abs(get(x, slot)) < tiny * get(pivots, slot):
            slot += 1
        if slot == first + width:
            for i in range(first, first + width, 4):
                store(x, i, broadcast(0.0))
            continue
        end = get(lower_ends, supernode)
        dense = end == get(panels, supernode + 1) >> 2
        for i in range(0, rows, 4):
            store(work, i, load(x, first + i) if i < width else broadcast(0.0))
        for j in range(0, width, 4):
            x0 = get(work, j)
            x1 = get(work, j + 1) - get(lower, at + 1) * x0
            x2 = get(work, j + 2) - get(lower, at + 2) * x0 - get(lower, at + gap + 2) * x1
            x3 = get(work, j + 3) - get(lower, at + 3) * x0 - get(lower, at + gap + 3) * x1
            x3 -= get(lower, at + 2 * gap + 3) * x2
            store(x, first + j, divide(lanes_of(x0, x1, x2, x3), load(pivots, first + j)))
            at, i = at + 4, j + 4
            while i < rows if dense else at < end and get(lower_rows, at >> 2) > 0:
                i = i if dense else 4 * get(lower_rows, at >> 2)
                _fetch(lower, at + _AHEAD, gap)
                a = fnmadd(load(work, i), load(lower, at), broadcast(x0))
                a = fnmadd(a, load(lower, at + gap), broadcast(x1))
                a = fnmadd(a, load(lower, at + 2 * gap), broadcast(x2))
                store(work, i, fnmadd(a, load(lower, at + 3 * gap), broadcast(x3)))
                at, i = at + 4, i + 4
        for i in range(width, rows, 4):
            for k in range(4):
                slot = get(update_slot, update + i + k)
                put(x, slot, get(x, slot) + get(work, i + k))
    x[ground] = 0.0
    for supernode in range(len(first_slot) - 2, -1, -1):
        first, width = int(get(first_slot, supernode)), int(get(first_slot, supernode + 1) - get(first_slot, supernode))
        update = get(update_start, supernode) - width
        rows, at, row = get(update_start, supernode + 1) - update, get(upper_ends, supernode), 0
        for i in range(0, width, 4):
            store(work, i, load(x, first + i))
        for i in range(update + width, update + rows, 4):
            x0, x1 = get(x, get(update_slot, i)), get(x, get(update_slot, i + 1))
            store(work, i - update, lanes_of(x0, x1, get(x, get(update_slot, i + 2)), get(x, get(update_slot, i + 3))))
        while row < rows and abs(get(work, row)) < tiny:
            row += 1
        if row == rows:
            for i in range(first, first + width, 4):
                store(x, i, broadcast(0.0))
            continue
        dense = at == get(panels, supernode + 1) >> 2
        for j in range(width - 4, -1, -4):
            a = b = c = d = broadcast(0.0)
            at, i = at - 4, rows - 4
            while i > j if dense else get(upper_rows, at >> 2) > 0:
                known = load(work, i if dense else 4 * get(upper_rows, at >> 2))
                _fetch(upper, at - _AHEAD, gap)
                a, b = fnmadd(a, load(upper, at), known), fnmadd(b, load(upper, at + gap), known)
                c = fnmadd(c, load(upper, at + 2 * gap), known)
                d = fnmadd(d, load(upper, at + 3 * gap), known)
                at, i = at - 4, i - 4
            x3 = get(work, j + 3) + reduce_add(d)
            x2 = get(work, j + 2) + reduce_add(c) - get(upper, at + 2 * gap + 3) * x3
            x1 = get(work, j + 1) + reduce_add(b) - get(upper, at + gap + 3) * x3 - get(upper, at + gap + 2) * x2
            x0 = get(work, j) + reduce_add(a) - get(upper, at + 3) * x3 - get(upper, at + 2) * x2
            known = lanes_of(x0 - get(upper, at + 1) * x1, x1, x2, x3)
            store(work, j, known), store(x, first + j, known)
    for i in range(len(rhs)):
        put(solution, i, get(x, get(slots, i)))
    restore_denormals(control)
