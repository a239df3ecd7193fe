"""A storage format in which the product and the incomplete factors of a matrix need few indices.

Rows are taken in slices of eight. In a mesh that is numbered row by row or layer by layer, most entries of a slice
lie on a few diagonals. Each such segment is stored as one offset and eight values, and is applied by vector
instructions. All other entries are in compressed rows. A mesh without such an order has only those, and loses nothing.
"""

from typing import NamedTuple

import numpy as np

from farfield.arrays import Floats, Ints, Singles
from farfield.kernels.compiled import inner, kernel
from farfield.kernels.simd import (
    add,
    broadcast,
    flush_denormals,
    fnmadd,
    folded,
    load,
    load_singles,
    magnitude,
    multiply,
    prefetch,
    reduce_add,
    restore_denormals,
    store,
    subtract,
)
from farfield.kernels.unchecked import get, put

WIDTH = 8
"""Of a slice. A vector that a kernel reads at an offset has so many zeros before it and after it."""
_AHEAD = 64  # segments: how far the kernels fetch in front of what they read
_FULL_ENOUGH = 3  # entries: a segment with so many is quicker than they are by themselves


class Slices(NamedTuple):
    """Entries off the diagonal, in the order in which they are read. An array of values has the segments first."""

    start: Ints  # (slices + 1, 2): of each slice's segments, and of its other entries
    offsets: Ints  # of each segment: its column less its row
    other_start: Ints  # of each row, with the rows filled up to whole slices
    other_columns: Ints

    @property
    def rows(self) -> int:
        return len(self.other_start) - 1

    @property
    def value_count(self) -> int:
        return WIDTH * len(self.offsets) + len(self.other_columns)


def sliced(start: Ints, columns: Ints, direction: int = 0) -> tuple[Slices, Ints]:
    """The slices of entries in compressed rows, and the place of each entry among their values.

    Args:
        start: (parts, rows + 1): a row's entries may lie in several parts of the `columns`, one after the other.
        direction: 1 or -1 for a triangle that is swept that way. Each slice then starts with the two diagonals
            beside the main one, and its other segments lie beyond its own rows.
    """
    size, columns = start.shape[1] - 1, columns[start[0, 0] : start[-1, -1]]
    count, places = -(-size // WIDTH), np.empty(len(columns), np.int32)
    sizes = (count + 1, 2), len(columns) + 2 * count, WIDTH * count + 1, len(columns)
    found = Slices(*(np.zeros(each, np.int32) for each in sizes))
    _find_segments(start - start[0, 0], columns, direction, found, places, *np.zeros((2, 2 * size + 5), np.int32))
    segments, others = found.start[-1].tolist()
    found = found._replace(offsets=found.offsets[:segments].copy(), other_columns=found.other_columns[:others].copy())
    return found, np.where(places < 0, WIDTH * segments - 1 - places, places) if others else places


@kernel
def _find_segments(
    start: Ints, columns: Ints, direction: int, found: Slices, places: Ints, counts: Ints, numbers: Ints
) -> None:
    """The k-th of the other entries gets the place -1 - k. `counts` and `numbers` are by offset, from their middle."""
    slice_start, offsets, other_start, others = found
    size, rows, middle, segments, rest = start.shape[1] - 1, len(other_start) - 1, len(counts) // 2, 0, 0
    for done in range(0, rows, WIDTH):
        top, strays = rows - WIDTH - done if direction < 0 else done, 0
        for part in range(len(start)):
            for row in range(top, min(top + WIDTH, size)):
                for k in range(start[part, row], start[part, row + 1]):
                    at = middle + get(columns, k) - row
                    count = get(counts, at) + 1
                    strays += (count <= _FULL_ENOUGH) - _FULL_ENOUGH * (count == _FULL_ENOUGH)
                    put(counts, at, count), put(numbers, at, -1)
        for distance in range(1, 3 if direction else 0):
            offsets[segments], numbers[middle - direction * distance] = -direction * distance, segments
            segments += 1
        # A few stray entries cost less as segments than the search for them does.
        least, nearest = 1 if strays <= WIDTH else _FULL_ENOUGH, WIDTH if direction else 1
        for step in range(WIDTH):
            row = top + (WIDTH - 1 - step if direction < 0 else step)
            for part in range(len(start) if row < size else 0):
                for k in range(start[part, row], start[part, row + 1]):
                    offset = get(columns, k) - row
                    if get(counts, middle + offset) >= least and abs(offset) >= nearest:
                        offsets[segments], numbers[middle + offset], segments = offset, segments, segments + 1
                    put(counts, middle + offset, 0)
                    if get(numbers, middle + offset) >= 0:
                        places[k] = WIDTH * get(numbers, middle + offset) + row - top
                    else:
                        others[rest], places[k], rest = get(columns, k), -1 - rest, rest + 1
            other_start[done + step + 1] = rest
        slice_start[done // WIDTH + 1, 0], slice_start[done // WIDTH + 1, 1] = segments, rest


@kernel
def sweep(slices: Slices, factor: Singles, backward: bool, vector: Singles, scales: Singles, x: Singles) -> None:
    """Solve with a triangle whose diagonal is one: forward for the `vector` times the `scales`, and back for `x`."""
    start, offsets, other_start, others = slices
    control, rows, of_others = flush_denormals(), len(vector), WIDTH * len(offsets)
    last, before = np.float32(0), np.float32(0)
    for number in range(rows // WIDTH):
        top = rows - WIDTH * (number + 1) if backward else WIDTH * number
        at, near = top + WIDTH, WIDTH * get(start, 2 * number)
        prefetch(factor, near + WIDTH * _AHEAD)
        known = load(x, at) if backward else multiply(load(vector, top), load(scales, top))
        for k in range(get(start, 2 * number) + 2, get(start, 2 * number + 2)):
            prefetch(factor, WIDTH * (k + _AHEAD))
            known = fnmadd(known, load(factor, WIDTH * k), load(x, at + get(offsets, k)))
        store(x, at, known)
        has_others = get(start, 2 * number + 1) < get(start, 2 * number + 3)
        for step in range(WIDTH):
            i = WIDTH - 1 - step if backward else step
            rest = get(x, at + i) - get(factor, near + WIDTH + i) * before
            if has_others:
                k, end = get(other_start, WIDTH * number + step), get(other_start, WIDTH * number + step + 1)
                while k < end:
                    rest, k = rest - get(factor, of_others + k) * get(x, WIDTH + get(others, k)), k + 1
            last, before = rest - get(factor, near + i) * last, last
            put(x, at + i, last)
    restore_denormals(control)


@kernel
def product(
    slices: Slices, values: Singles, x: Singles, of_differences: Singles, of_value: Singles, other: Singles,
    result: Singles,
) -> tuple[float, float]:  # fmt: skip
    """In each row, multiples of Σ a_ij (x_j - x_i) and of x_i; and the scalar products with `other` and with itself.

    In this form single precision costs no more than its own share of the fluxes, however small the storage is.
    """
    start, offsets, other_start, others = slices
    control, of_others, along, square = flush_denormals(), WIDTH * len(offsets), broadcast(0.0), broadcast(0.0)
    for number in range(len(result) // WIDTH):
        top, sums = WIDTH * number, broadcast(np.float32(0))
        own = load(x, top + WIDTH)
        if get(start, 2 * number + 1) < get(start, 2 * number + 3):
            for row in range(top, top + WIDTH):
                total, mine, k = np.float32(0), get(x, WIDTH + row), get(other_start, row)
                while k < get(other_start, row + 1):
                    total, k = total + get(values, of_others + k) * (get(x, WIDTH + get(others, k)) - mine), k + 1
                put(result, row, total)
            sums = load(result, top)
        for k in range(get(start, 2 * number), get(start, 2 * number + 2)):
            prefetch(values, WIDTH * (k + _AHEAD))
            sums = fnmadd(sums, load(values, WIDTH * k), subtract(own, load(x, top + WIDTH + get(offsets, k))))
        sums = add(multiply(sums, load(of_differences, top)), multiply(own, load(of_value, top)))
        store(result, top, sums)
        along, square = add(along, folded(multiply(sums, load(other, top)))), add(square, folded(multiply(sums, sums)))
    restore_denormals(control)
    return reduce_add(along), reduce_add(square)


@inner
def precise_sums(
    slices: Slices, values: Singles, remainders: Singles, x: Floats, level: float, first: int, last: int,
    sums: Floats, gross: Floats,
) -> None:  # fmt: skip
    """Σ a_ij (x_j - x_i) and Σ |a_ij (x_j - level)| from row `first` up to row `last`, in double precision.

    Each entry is the sum of its value and its remainder.
    """
    start, offsets, other_start, others = slices
    levels, of_others = broadcast(level), WIDTH * len(offsets)
    for number in range(first // WIDTH, last // WIDTH):
        top, a, b, c, d = WIDTH * number, broadcast(0.0), broadcast(0.0), broadcast(0.0), broadcast(0.0)
        own_a, own_b = load(x, top + WIDTH), load(x, top + WIDTH + 4)
        for k in range(get(start, 2 * number), get(start, 2 * number + 2)):
            column, place = top + WIDTH + get(offsets, k), WIDTH * k
            prefetch(values, place + WIDTH * _AHEAD), prefetch(remainders, place + WIDTH * _AHEAD)
            entries, theirs = add(load_singles(values, place), load_singles(remainders, place)), load(x, column)
            a = fnmadd(a, entries, subtract(own_a, theirs))
            c = add(c, magnitude(multiply(entries, subtract(theirs, levels))))
            place, theirs = place + 4, load(x, column + 4)
            entries = add(load_singles(values, place), load_singles(remainders, place))
            b = fnmadd(b, entries, subtract(own_b, theirs))
            d = add(d, magnitude(multiply(entries, subtract(theirs, levels))))
        store(sums, top, a), store(sums, top + 4, b), store(gross, top, c), store(gross, top + 4, d)
        for row in range(top, top + WIDTH if get(start, 2 * number + 1) < get(start, 2 * number + 3) else top):
            total, size, mine, k = get(sums, row), get(gross, row), get(x, WIDTH + row), get(other_start, row)
            while k < get(other_start, row + 1):
                entry = np.float64(get(values, of_others + k)) + np.float64(get(remainders, of_others + k))
                value, k = get(x, WIDTH + get(others, k)), k + 1
                total, size = total + entry * (value - mine), size + abs(entry * (value - level))
            put(sums, row, total), put(gross, row, size)
