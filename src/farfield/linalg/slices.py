"""A storage format in which the product and the incomplete factors of a matrix need few indices.

Rows are taken in slices of eight. In a mesh that is numbered row by row or layer by layer, most entries of a slice
lie on a few diagonals. Each such segment is stored as one offset and eight values, and is applied by vector
instructions. The two diagonals on either side of the main one are stored whole, and all other entries in compressed
rows. A mesh without such an order has only those, and loses nothing.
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
_AHEAD = 96  # rows or segments: how far the kernels fetch in front of what they read
_FULL_ENOUGH = 3  # entries: a segment with so many is quicker than they are by themselves


class Slices(NamedTuple):
    """The entries off the diagonal of a pattern. The first axis of each `start` is the lower and the upper triangle.

    An array of values holds the four whole diagonals slice by slice, then the segments, and then the other entries.
    """

    segment_start: Ints  # (2, slices + 1)
    offsets: Ints  # of each segment: its column less its row
    other_start: Ints  # (2, rows + 1), with the rows filled up to whole slices
    other_columns: Ints

    @property
    def rows(self) -> int:
        return int(self.other_start.shape[1]) - 1

    @property
    def value_count(self) -> int:
        return 4 * self.rows + WIDTH * len(self.offsets) + len(self.other_columns)


def sliced(start: Ints, columns: Ints) -> tuple[Slices, Ints]:
    """The slices of two triangles in compressed rows, and the place of each of their entries among the values."""
    count = -(-(start.shape[1] - 1) // WIDTH)
    starts = np.zeros((2, count + 1), np.int32), np.zeros((2, WIDTH * count + 1), np.int32)
    offsets, others, places = (np.empty(size, np.int32) for size in (len(columns) // _FULL_ENOUGH, *[len(columns)] * 2))
    by_offset = np.zeros((2, start.shape[1]), np.int32)
    _find_segments(start, columns, starts[0], offsets, starts[1], others, places, by_offset[0], by_offset[1])
    offsets.resize(starts[0][1, -1], refcheck=False)
    others.resize(starts[1][1, -1], refcheck=False)
    slices = Slices(starts[0], offsets, starts[1], others)
    return slices, np.where(places < 0, slices.value_count - len(others) - 1 - places, places).astype(np.int32)


@kernel
def _find_segments(
    start: Ints, columns: Ints, segment_start: Ints, offsets: Ints, other_start: Ints, others: Ints, places: Ints,
    counts: Ints, numbers: Ints,
) -> None:  # fmt: skip
    """The k-th of the other entries gets the place -1 - k. `counts` and `numbers` are by distance from the diagonal."""
    size, rows, segments, rest = start.shape[1] - 1, other_start.shape[1] - 1, 0, 0
    for half in range(2):
        segment_start[half, 0], other_start[half, 0] = segments, rest
        for top in range(0, rows, WIDTH):
            for row in range(top, min(top + WIDTH, size)):
                for k in range(start[half, row], start[half, row + 1]):
                    counts[abs(columns[k] - row)] += 1
                    numbers[abs(columns[k] - row)] = -1
            for row in range(top, top + WIDTH):
                for k in range(start[half, min(row, size)], start[half, min(row + 1, size)]):
                    distance = abs(columns[k] - row)
                    if distance >= WIDTH and counts[distance] >= _FULL_ENOUGH:
                        offsets[segments], numbers[distance], segments = columns[k] - row, segments, segments + 1
                    counts[distance] = 0
                    if distance <= 2:
                        places[k] = 4 * top + WIDTH * (2 * half + distance - 1) + row - top
                    elif numbers[distance] >= 0:
                        places[k] = 4 * rows + WIDTH * numbers[distance] + row - top
                    else:
                        others[rest], places[k], rest = columns[k], -1 - rest, rest + 1
                other_start[half, row + 1] = rest
            segment_start[half, top // WIDTH + 1] = segments


@kernel
def substitute(slices: Slices, factors: Singles, vector: Singles, scales: Singles, x: Singles) -> None:
    """Solve with two triangular factors whose diagonals are one, for the product of the `vector` and the `scales`."""
    segment_start, offsets, other_start, others = slices
    control, rows = flush_denormals(), len(vector)
    of_others = 4 * rows + WIDTH * len(offsets)
    for half in range(2):
        last, before, ahead = np.float32(0), np.float32(0), -_AHEAD if half else _AHEAD
        for number in range(rows // WIDTH):
            top = rows - WIDTH * (number + 1) if half else WIDTH * number
            at, near, first = top + WIDTH, 4 * top + 2 * WIDTH * half, half * (rows + 1) + top
            prefetch(factors, near + 4 * ahead)
            known = load(x, at) if half else multiply(load(vector, top), load(scales, top))
            for k in range(segment_start[half, top // WIDTH], segment_start[half, top // WIDTH + 1]):
                place = 4 * rows + WIDTH * k
                prefetch(factors, place + 8 * ahead)
                known = fnmadd(known, load(factors, place), load(x, at + get(offsets, k)))
            store(x, at, known)
            has_others = len(others) and get(other_start, first) < get(other_start, first + WIDTH)
            for step in range(WIDTH):
                i = WIDTH - 1 - step if half else step
                rest = get(x, at + i) - get(factors, near + WIDTH + i) * before
                if has_others:
                    k, end = get(other_start, first + i), get(other_start, first + i + 1)
                    while k < end:
                        rest, k = rest - get(factors, of_others + k) * get(x, WIDTH + get(others, k)), k + 1
                last, before = rest - get(factors, near + i) * last, last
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
    segment_start, offsets, other_start, others = slices
    control, rows = flush_denormals(), len(result)
    of_others, along, square = 4 * rows + WIDTH * len(offsets), broadcast(0.0), broadcast(0.0)
    for top in range(0, rows, WIDTH):
        at, sums = top + WIDTH, broadcast(np.float32(0))
        own = load(x, at)
        prefetch(values, 4 * (top + _AHEAD)), prefetch(values, 4 * (top + _AHEAD) + 2 * WIDTH)
        for half in range(2):
            if len(others) and other_start[half, top] < other_start[half, top + WIDTH]:
                for row in range(top, top + WIDTH):
                    total, mine, k = np.float32(0), get(x, WIDTH + row), other_start[half, row]
                    while k < other_start[half, row + 1]:
                        total, k = total + get(values, of_others + k) * (get(x, WIDTH + get(others, k)) - mine), k + 1
                    put(result, row, total)
                sums = add(sums, load(result, top))
            for distance in range(1, 3):
                column, place = at + (2 * half - 1) * distance, 4 * top + WIDTH * (2 * half + distance - 1)
                sums = fnmadd(sums, load(values, place), subtract(own, load(x, column)))
            for k in range(segment_start[half, top // WIDTH], segment_start[half, top // WIDTH + 1]):
                place = 4 * rows + WIDTH * k
                prefetch(values, place + 8 * _AHEAD)
                sums = fnmadd(sums, load(values, place), subtract(own, load(x, at + get(offsets, k))))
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
    segment_start, offsets, other_start, others = slices
    rows, levels = other_start.shape[1] - 1, broadcast(level)
    of_others = 4 * rows + WIDTH * len(offsets)
    for top in range(first, last, WIDTH):
        at, a, b, c, d = top + WIDTH, broadcast(0.0), broadcast(0.0), broadcast(0.0), broadcast(0.0)
        own_a, own_b = load(x, at), load(x, at + 4)
        for half in range(2):
            segments = segment_start[half, top // WIDTH]
            for k in range(-2, segment_start[half, top // WIDTH + 1] - segments):  # the whole diagonals come first
                if k < 0:
                    column, place = at + (2 * half - 1) * (k + 3), 4 * top + WIDTH * (2 * half + k + 2)
                else:
                    column, place = at + get(offsets, segments + k), 4 * rows + WIDTH * (segments + k)
                prefetch(values, place + 8 * _AHEAD), prefetch(remainders, place + 8 * _AHEAD)
                entries, theirs = add(load_singles(values, place), load_singles(remainders, place)), load(x, column)
                a = fnmadd(a, entries, subtract(own_a, theirs))
                c = add(c, magnitude(multiply(entries, subtract(theirs, levels))))
                place, theirs = place + 4, load(x, column + 4)
                entries = add(load_singles(values, place), load_singles(remainders, place))
                b = fnmadd(b, entries, subtract(own_b, theirs))
                d = add(d, magnitude(multiply(entries, subtract(theirs, levels))))
        store(sums, top, a), store(sums, top + 4, b), store(gross, top, c), store(gross, top + 4, d)
    for half in range(2):
        for row in range(first, last if other_start[half, first] < other_start[half, last] else first):
            total, size, mine, k = get(sums, row), get(gross, row), get(x, WIDTH + row), other_start[half, row]
            while k < other_start[half, row + 1]:
                entry = np.float64(get(values, of_others + k)) + np.float64(get(remainders, of_others + k))
                value, k = get(x, WIDTH + get(others, k)), k + 1
                total, size = total + entry * (value - mine), size + abs(entry * (value - level))
            put(sums, row, total), put(gross, row, size)
