"""The dense work on one supernode's panel in the direct solver, four columns at a time."""

from farfield.arrays import Floats, Ints
from farfield.kernels.compiled import inner
from farfield.kernels.simd import add, broadcast, fnmadd, load, multiply, reduce_add, store
from farfield.kernels.unchecked import get, put

SMALL_FRONT = 100  # rows: its unknowns are too near each other for a tile to be negligible


@inner
def update_columns(
    factor: Floats, panel: int, rows: int, strips: int, row: int, packed: Floats,
    front: Floats, at: int, target: Floats, to: int, step: int,
) -> None:  # fmt: skip
    """Subtract the share of a panel's first `strips` strips from four columns of a front, from `row` down.

    The columns start at `at` in the front, and go to `to` in `target`, where they are `step` apart. `packed`
    holds what the other factor has for them.
    """
    gap = len(factor) // 4
    while row + 4 < rows:
        a0, b0 = load(front, at), load(front, at + 4)
        a1, b1 = load(front, at + rows), load(front, at + rows + 4)
        a2, b2 = load(front, at + 2 * rows), load(front, at + 2 * rows + 4)
        a3, b3 = load(front, at + 3 * rows), load(front, at + 3 * rows + 4)
        place = panel + row
        for strip in range(strips):
            for k in range(4):
                first, second, j = load(factor, place + k * gap), load(factor, place + k * gap + 4), 16 * strip + 4 * k
                u = broadcast(get(packed, j))
                a0, b0 = fnmadd(a0, first, u), fnmadd(b0, second, u)
                u = broadcast(get(packed, j + 1))
                a1, b1 = fnmadd(a1, first, u), fnmadd(b1, second, u)
                u = broadcast(get(packed, j + 2))
                a2, b2 = fnmadd(a2, first, u), fnmadd(b2, second, u)
                u = broadcast(get(packed, j + 3))
                a3, b3 = fnmadd(a3, first, u), fnmadd(b3, second, u)
            place += rows - 4 * strip - 4
        store(target, to, a0), store(target, to + 4, b0)
        store(target, to + step, a1), store(target, to + step + 4, b1)
        store(target, to + 2 * step, a2), store(target, to + 2 * step + 4, b2)
        store(target, to + 3 * step, a3), store(target, to + 3 * step + 4, b3)
        row, at, to = row + 8, at + 8, to + 8
    if row < rows:
        a0, a1, a2, a3 = load(front, at), load(front, at + rows), load(front, at + 2 * rows), load(front, at + 3 * rows)
        place = panel + row
        for strip in range(strips):
            for k in range(4):
                first, j = load(factor, place + k * gap), 16 * strip + 4 * k
                a0 = fnmadd(a0, first, broadcast(get(packed, j)))
                a1 = fnmadd(a1, first, broadcast(get(packed, j + 1)))
                a2 = fnmadd(a2, first, broadcast(get(packed, j + 2)))
                a3 = fnmadd(a3, first, broadcast(get(packed, j + 3)))
            place += rows - 4 * strip - 4
        store(target, to, a0), store(target, to + step, a1)
        store(target, to + 2 * step, a2), store(target, to + 3 * step, a3)


@inner
def pack(
    factor: Floats, panel: int, rows: int, strips: int, row: int, pivots: Floats, slot: int, packed: Floats
) -> None:
    """Copy four rows of a panel's first `strips` strips, times the pivots, which start at `slot`."""
    place, gap = panel + row, len(factor) // 4
    for strip in range(strips):
        for k in range(4):
            pivot = broadcast(get(pivots, slot + 4 * strip + k))
            store(packed, 16 * strip + 4 * k, multiply(load(factor, place + k * gap), pivot))
        place += rows - 4 * strip - 4


@inner
def finish_strip(
    factor: Floats, start: int, end: int, corner: Floats, across: int, down: int, pivots: Floats, slot: int
) -> None:
    """Finish a strip below its top four rows, given the other factor's entries for them in `corner`."""
    gap = len(factor) // 4
    p0, p1, p2, p3 = get(pivots, slot), get(pivots, slot + 1), get(pivots, slot + 2), get(pivots, slot + 3)
    m01, m02, m03 = (
        broadcast(get(corner, across)),
        broadcast(get(corner, 2 * across)),
        broadcast(get(corner, 3 * across)),
    )
    m12, m13 = broadcast(get(corner, down + 2 * across)), broadcast(get(corner, down + 3 * across))
    m23 = broadcast(get(corner, 2 * down + 3 * across))
    i0, i1, i2, i3 = broadcast(1 / p0), broadcast(1 / p1), broadcast(1 / p2), broadcast(1 / p3)
    for at in range(start + 4, end, 4):
        a = multiply(load(factor, at), i0)
        b = multiply(fnmadd(load(factor, at + gap), a, m01), i1)
        c = multiply(fnmadd(fnmadd(load(factor, at + 2 * gap), a, m02), b, m12), i2)
        d = fnmadd(fnmadd(fnmadd(load(factor, at + 3 * gap), a, m03), b, m13), c, m23)
        store(factor, at, a), store(factor, at + gap, b), store(factor, at + 2 * gap, c)
        store(factor, at + 3 * gap, multiply(d, i3))


@inner
def drop_small_tiles(factor: Floats, tile_rows: Ints, panel: int, width: int, rows: int, drop_tolerance: float) -> int:
    """Close up a finished panel over its tiles that lie under `drop_tolerance`, and return where it then ends.

    `tile_rows` gets a quarter of the first row of each tile that stays, but 0 for the one on a strip's diagonal.
    """
    gap, at, to = len(factor) // 4, panel, panel
    for top in range(0, width, 4):
        for row in range(top, rows, 4):
            put(tile_rows, to >> 2, 0 if row == top else row >> 2)
            if rows > SMALL_FRONT:
                a, b = load(factor, at), load(factor, at + gap)
                c, d = load(factor, at + 2 * gap), load(factor, at + 3 * gap)
                store(factor, to, a), store(factor, to + gap, b)
                store(factor, to + 2 * gap, c), store(factor, to + 3 * gap, d)
                squares = reduce_add(add(add(multiply(a, a), multiply(b, b)), add(multiply(c, c), multiply(d, d))))
                if row > top and squares < drop_tolerance * drop_tolerance:
                    to -= 4
            at, to = at + 4, to + 4
    return to


@inner
def eliminate_corner(
    lower: Floats, upper: Floats, start: int, end: int, corner: Floats, pivots: Floats, slot: int, both: bool
) -> None:
    """Eliminate a strip's top four rows in `corner`, whose fifth row stands for the sum of all below them."""
    gap = len(lower) // 4
    for k in range(4):
        below = broadcast(0.0)
        for at in range(start + k * gap + 4, start + k * gap + end - start, 4):
            below = add(below, load(lower, at))
        put(corner, 16 + k, reduce_add(below))
        for i in range(k + 1, 4):
            put(corner, 4 * i + k, get(lower, start + k * gap + i))
            put(corner, 4 * k + i, get(upper, start + k * gap + i))
    for k in range(4):
        pivot = -get(corner, 16 + k)
        for i in range(k + 1, 4):
            pivot -= get(corner, 4 * i + k)
        put(pivots, slot + k, pivot)
        inverse = 1 / pivot
        for i in range(k + 1, 5):
            multiplier = get(corner, 4 * i + k) * inverse
            for j in range(k + 1, 4):
                put(corner, 4 * i + j, get(corner, 4 * i + j) - multiplier * get(corner, 4 * k + j))
            if i < 4:
                put(lower, start + k * gap + i, multiplier)
                if both:
                    put(upper, start + k * gap + i, get(corner, 4 * k + i) * inverse)
