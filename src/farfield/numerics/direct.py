"""A multifrontal LU or LDLᵀ factorisation for matrices that describe a balance.

Such a matrix is given by its off-diagonal entries and its column sums: what each cell stores or loses to the
outside, which is called the ground here. The elimination never subtracts to get a pivot. It carries the
ground as one more row, and a pivot is the sum of what lies below it (the device of Grassmann, Taksar and
Heyman). So storage is not lost in the round-off of fluxes that are sixteen decades larger, and a sand lens in
clay does not make the flow matrix singular. Nothing is pivoted: the matrices are M-matrices or coercive.

Factors are stored as strips of four pivots. A strip is a run of 4×4 tiles, each by columns, from the diagonal
down. The upper factor is stored transposed in the same way, and its rows are divided by their pivots.
"""

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.numerics.compiled import inner, kernel
from farfield.numerics.elimination import Fronts, Pattern
from farfield.numerics.lanes import (
    add,
    flush_denormals,
    get,
    less_product,
    load,
    multiply,
    put,
    restore_denormals,
    spread,
    store,
    total,
)


def _aligned(size: int) -> Floats:
    """An uninitialised array that starts on a cache line."""
    block = np.empty(size + 8)
    skip = -block.ctypes.data % 64 // 8
    return block[skip : skip + size]


class Factors:
    """The triangular factors of one matrix at a time on a fixed pattern."""

    def __init__(self, pattern: Pattern, symmetric: bool = False) -> None:
        self._pattern, self._symmetric = pattern, symmetric
        self._lower = _aligned(pattern.factor_size)
        self._upper = self._lower if symmetric else _aligned(pattern.factor_size)
        self._pivots = np.empty(len(pattern.fronts.unknown))
        self._slots = _aligned(len(self._pivots) + 4)
        self._rows = _aligned(pattern.workspace[0])

    def factorise(self, values: Floats, scale: float, column_sums: Floats) -> None:
        """Factorise the matrix with off-diagonal entries `scale * values` and the given column sums."""
        rows, waiting = self._pattern.workspace
        fronts = self._pattern.fronts
        _factorise(
            fronts, values, scale, column_sums, self._symmetric, self._lower, self._upper, self._pivots,
            _aligned(rows * rows), _aligned(waiting), _aligned(4 * rows), np.empty_like(fronts.children),
        )  # fmt: skip

    @property
    def definite(self) -> bool:
        """Whether every pivot is positive."""
        return bool(self._pivots.min() > 0)

    def solve(self, right_side: Floats) -> Floats:
        """The solution for one right-hand side."""
        solution = np.empty(len(right_side))
        fronts = self._pattern.fronts
        _solve(fronts, self._lower, self._upper, self._pivots, right_side, solution, self._slots, self._rows)
        return solution


@inner
def _update_tiles(
    factor: Floats, panel: int, tiles: int, strips: int, row: int, other: Floats,
    source: Floats, at: int, source_step: int, target: Floats, to: int, tile_step: int, step: int,
) -> None:  # fmt: skip
    """Subtract the first `strips` strips' share from four columns of a front, from tile `row` down.

    `other` holds the strips' tiles of the other factor for these columns. The columns are read from `source`
    and written to `target`; the steps are the distances between columns and between tiles.
    """
    while row + 1 < tiles:
        a0, b0 = load(source, at), load(source, at + 4)
        a1, b1 = load(source, at + source_step), load(source, at + source_step + 4)
        a2, b2 = load(source, at + 2 * source_step), load(source, at + 2 * source_step + 4)
        a3, b3 = load(source, at + 3 * source_step), load(source, at + 3 * source_step + 4)
        tile = panel + 16 * row
        for strip in range(strips):
            for k in range(4):
                first, second, j = (
                    load(factor, tile + 4 * k),
                    load(factor, tile + 16 + 4 * k),
                    16 * strip + 4 * k,
                )
                u = spread(get(other, j))
                a0, b0 = less_product(a0, first, u), less_product(b0, second, u)
                u = spread(get(other, j + 1))
                a1, b1 = less_product(a1, first, u), less_product(b1, second, u)
                u = spread(get(other, j + 2))
                a2, b2 = less_product(a2, first, u), less_product(b2, second, u)
                u = spread(get(other, j + 3))
                a3, b3 = less_product(a3, first, u), less_product(b3, second, u)
            tile += 16 * (tiles - strip - 1)
        store(target, to, a0), store(target, to + tile_step, b0)
        store(target, to + step, a1), store(target, to + step + tile_step, b1)
        store(target, to + 2 * step, a2), store(target, to + 2 * step + tile_step, b2)
        store(target, to + 3 * step, a3), store(target, to + 3 * step + tile_step, b3)
        row, at, to = row + 2, at + 8, to + 2 * tile_step
    if row < tiles:
        a0, a1 = load(source, at), load(source, at + source_step)
        a2, a3 = load(source, at + 2 * source_step), load(source, at + 3 * source_step)
        tile = panel + 16 * row
        for strip in range(strips):
            for k in range(4):
                first, j = load(factor, tile + 4 * k), 16 * strip + 4 * k
                a0 = less_product(a0, first, spread(get(other, j)))
                a1 = less_product(a1, first, spread(get(other, j + 1)))
                a2 = less_product(a2, first, spread(get(other, j + 2)))
                a3 = less_product(a3, first, spread(get(other, j + 3)))
            tile += 16 * (tiles - strip - 1)
        store(target, to, a0), store(target, to + step, a1)
        store(target, to + 2 * step, a2), store(target, to + 3 * step, a3)


@inner
def _pack(
    factor: Floats,
    panel: int,
    tiles: int,
    strips: int,
    column: int,
    pivots: Floats,
    first: int,
    packed: Floats,
) -> None:
    """Copy the tiles in row `column` of the first `strips` strips, times their pivots."""
    tile = panel + 16 * column
    for strip in range(strips):
        for k in range(4):
            pivot = spread(get(pivots, first + 4 * strip + k))
            store(packed, 16 * strip + 4 * k, multiply(load(factor, tile + 4 * k), pivot))
        tile += 16 * (tiles - strip - 1)


@inner
def _eliminate_strip(
    lower: Floats, upper: Floats, start: int, end: int, pivots: Floats, first: int, both: bool
) -> None:
    """Eliminate the four pivots of a strip that holds all earlier updates."""
    for k in range(4):
        column = start + 4 * k
        for i in range(k + 1):
            put(lower, column + i, 0.0), put(upper, column + i, 0.0)
        below = spread(0.0)
        for at in range(column, end, 16):
            below = add(below, load(lower, at))
        pivot = -total(below)
        put(pivots, first + k, pivot)
        for side in range(2 if both else 1):
            own, other = (upper, lower) if side else (lower, upper)
            # The lower factor is divided first, so its multipliers are scaled back for the upper one.
            back = pivot if side else 1.0
            m1 = spread(back * get(other, column + 1))
            m2 = spread(back * get(other, column + 2))
            m3 = spread(back * get(other, column + 3))
            inverse = spread(1 / pivot)
            for at in range(start, end, 16):
                scaled = multiply(load(own, at + 4 * k), inverse)
                store(own, at + 4 * k, scaled)
                if k < 1:
                    store(own, at + 4, less_product(load(own, at + 4), scaled, m1))
                if k < 2:
                    store(own, at + 8, less_product(load(own, at + 8), scaled, m2))
                if k < 3:
                    store(own, at + 12, less_product(load(own, at + 12), scaled, m3))


@kernel
def _factorise(
    fronts: Fronts, values: Floats, scale: float, column_sums: Floats, symmetric: bool,
    lower: Floats, upper: Floats, pivots: Floats, front: Floats, stack: Floats, packed: Floats, waiting: Ints,
) -> None:  # fmt: skip
    (
        first_slot,
        children,
        rim_start,
        _,
        rim_size,
        in_parent,
        entry_start,
        entry_row,
        below,
        beside,
        panels,
        unknown,
    ) = fronts
    control = flush_denormals()
    depth = top = 0
    for block in range(len(children)):
        first, width = int(first_slot[block]), int(first_slot[block + 1] - first_slot[block])
        rim = int(rim_start[block + 1] - rim_start[block])
        rows, ground = width + rim, width + rim_size[block] - 1
        for j in range(rows):
            for at in range(j * rows + (j // 4 * 4 if symmetric else 0), (j + 1) * rows, 4):
                store(front, at, spread(0.0))
        for j in range(width):
            index = get(unknown, first + j)
            put(front, j * rows + ground, -get(column_sums, index) if index >= 0 else -1.0)
            for entry in range(get(entry_start, first + j), get(entry_start, first + j + 1)):
                i = get(entry_row, entry)
                put(front, j * rows + i, scale * get(values, get(beside if symmetric else below, entry)))
                if not symmetric:
                    put(front, i * rows + j, scale * get(values, get(beside, entry)))
        for _child in range(children[block]):
            depth -= 1
            child = waiting[depth]
            start, size = int(rim_start[child]), int(rim_size[child])
            padded = rim_start[child + 1] - start
            top -= padded * padded
            for j in range(size - 1):
                to, at = get(in_parent, start + j) * rows, top + j * padded
                for i in range(j + 1 if symmetric else 0, size):
                    place = to + get(in_parent, start + i)
                    put(front, place, get(front, place) + get(stack, at + i))

        tiles, strips, panel = rows // 4, width // 4, panels[block]
        start = panel
        for strip in range(strips):
            end, corner = start + 16 * (tiles - strip), 4 * strip * (rows + 1)
            _pack(upper, panel, tiles, strip, strip, pivots, first, packed)
            _update_tiles(lower, panel, tiles, strip, strip, packed, front, corner, rows, lower, start, 16, 4)
            if not symmetric:
                # The strip's columns of the front are spent, so its rows are copied there.
                for j in range(rows - 4 * strip):
                    for k in range(min(j, 4)):
                        put(front, corner + k * rows + j, get(front, corner + j * rows + k))
                _pack(lower, panel, tiles, strip, strip, pivots, first, packed)
                _update_tiles(upper, panel, tiles, strip, strip, packed, front, corner, rows, upper, start, 16, 4)
            _eliminate_strip(lower, upper, start, end, pivots, first + 4 * strip, not symmetric)
            start = end
        for column in range(strips, tiles):
            row = column if symmetric else strips
            at, to = 4 * (column * rows + row), top + 4 * ((column - strips) * rim + row - strips)
            _pack(upper, panel, tiles, strips, column, pivots, first, packed)
            _update_tiles(lower, panel, tiles, strips, row, packed, front, at, rows, stack, to, 4, rim)
        waiting[depth] = block
        depth, top = depth + 1, top + rim * rim
    restore_denormals(control)


@kernel
def _solve(
    fronts: Fronts, lower: Floats, upper: Floats, pivots: Floats,
    right_side: Floats, solution: Floats, x: Floats, work: Floats,
) -> None:  # fmt: skip
    first_slot, _, rim_start, rim_slot, _, _, _, _, _, _, panels, unknown = fronts
    control, ground = flush_denormals(), len(unknown)
    for slot in range(ground):
        put(x, slot, get(right_side, get(unknown, slot)) if get(unknown, slot) >= 0 else 0.0)
    for block in range(len(first_slot) - 1):
        first, width = int(first_slot[block]), int(first_slot[block + 1] - first_slot[block])
        rim, at = rim_start[block] - width, panels[block]
        rows = rim_start[block + 1] - rim
        for i in range(0, rows, 4):
            store(work, i, load(x, first + i) if i < width else spread(0.0))
        for j in range(0, width, 4):
            x0 = get(work, j)
            x1 = get(work, j + 1) - get(lower, at + 1) * x0
            x2 = get(work, j + 2) - get(lower, at + 2) * x0 - get(lower, at + 6) * x1
            x3 = get(work, j + 3) - get(lower, at + 3) * x0 - get(lower, at + 7) * x1 - get(lower, at + 11) * x2
            (
                put(x, first + j, x0 / get(pivots, first + j)),
                put(x, first + j + 1, x1 / get(pivots, first + j + 1)),
            )
            put(x, first + j + 2, x2 / get(pivots, first + j + 2))
            put(x, first + j + 3, x3 / get(pivots, first + j + 3))
            at += 16
            for i in range(j + 4, rows, 4):
                a = less_product(load(work, i), load(lower, at), spread(x0))
                a = less_product(a, load(lower, at + 4), spread(x1))
                a = less_product(a, load(lower, at + 8), spread(x2))
                store(work, i, less_product(a, load(lower, at + 12), spread(x3)))
                at += 16
        for i in range(width, rows):
            slot = get(rim_slot, rim + i)
            put(x, slot, get(x, slot) + get(work, i))
    x[ground] = 0.0
    for block in range(len(first_slot) - 2, -1, -1):
        first, width = int(first_slot[block]), int(first_slot[block + 1] - first_slot[block])
        rim, at = rim_start[block] - width, panels[block + 1]
        rows = rim_start[block + 1] - rim
        for i in range(width, rows):
            put(work, i, get(x, get(rim_slot, rim + i)))
        for j in range(width - 4, -1, -4):
            a = b = c = d = spread(0.0)
            at -= 16
            for i in range(rows - 4, j, -4):
                known = load(work, i)
                a, b = less_product(a, load(upper, at), known), less_product(b, load(upper, at + 4), known)
                c, d = (
                    less_product(c, load(upper, at + 8), known),
                    less_product(d, load(upper, at + 12), known),
                )
                at -= 16
            x3 = get(x, first + j + 3) + total(d)
            x2 = get(x, first + j + 2) + total(c) - get(upper, at + 11) * x3
            x1 = get(x, first + j + 1) + total(b) - get(upper, at + 7) * x3 - get(upper, at + 6) * x2
            x0 = get(x, first + j) + total(a) - get(upper, at + 3) * x3 - get(upper, at + 2) * x2
            x0 -= get(upper, at + 1) * x1
            put(work, j, x0), put(work, j + 1, x1), put(work, j + 2, x2), put(work, j + 3, x3)
        for j in range(width):
            put(x, first + j, get(work, j))
            if get(unknown, first + j) >= 0:
                put(solution, get(unknown, first + j), get(work, j))
    restore_denormals(control)
