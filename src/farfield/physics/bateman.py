"""Exact solutions of the Bateman equations  dN/dt = A N  that are never negative.

exp(A t) is the product of the matrices exp(A 2^j) for the binary digits of t. These are made by squaring, with
the diagonal put right each time. Every term is positive, so nothing cancels: equal half-lives need no special
case, and a daughter twenty decades under its parent keeps its digits. The last digits of t are so short, beside t and
beside every half-life, that the solution is linear over them to round-off.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.kernels.compiled import kernel
from farfield.kernels.unchecked import get

_LINEAR = 2.0**-28  # its square is under round-off


class DecayPropagator(NamedTuple):
    """exp(A t) and its integral from 0 to t, for t = `shortest` · 2^level, as (levels, entries) arrays."""

    shortest: float
    shortest_life: float
    row_start: Ints
    columns: Ints
    exponentials: Floats
    integrals: Floats


def bateman_propagator(matrix: Floats, longest: float) -> DecayPropagator:
    """The tables for times up to `longest`. `matrix` holds -λ on its diagonal and b λ off it; it has no cycle."""
    return _tables(np.asarray(matrix, float).tobytes(), len(matrix), longest)


@lru_cache(maxsize=64)
def _tables(entries: bytes, size: int, longest: float) -> DecayPropagator:
    """They are kept, since most runs of an ensemble need the same ones."""
    matrix = np.frombuffer(entries).reshape(size, size)
    rates = -np.diag(matrix)
    fastest = max(float(rates.max()), 1 / longest)
    shortest = 2.0 ** math.floor(math.log2(2.0**-56 / fastest))
    shortest = min(shortest, 2.0 ** math.floor(math.log2(longest) - 110))
    levels = math.ceil(math.log2(longest / shortest)) + 1
    rows, columns = np.nonzero(transitive_closure(matrix))
    exponentials, integrals = np.empty((2, levels, len(rows)))
    exponential, integral = (np.eye(size) + matrix * shortest, (np.eye(size) + matrix * shortest / 2) * shortest)
    places = rows * size + columns
    for level, diagonal in enumerate(np.exp(np.outer(2.0 ** np.arange(levels), -rates * shortest))):
        exponential.flat[:: size + 1] = diagonal
        exponentials[level], integrals[level] = exponential.take(places), integral.take(places)
        exponential, integral = exponential @ exponential, integral + exponential @ integral
    return DecayPropagator(
        shortest, 1 / fastest, np.searchsorted(rows, np.arange(size + 1)), columns.copy(), exponentials, integrals
    )


def transitive_closure(matrix: Floats) -> Floats:
    """Not zero where the row's nuclide is the column's, or descends from it."""
    reach = ((matrix != 0) | np.eye(len(matrix), dtype=bool)).astype(float)
    for _ in range(len(matrix).bit_length()):
        reach = np.sign(reach @ reach)
    return np.asarray(reach)


def decay(powers: DecayPropagator, amounts: Floats, times: Floats) -> tuple[Floats, Floats]:
    """Each row of `amounts` after its time, and its integral over that time."""
    after, integrals = np.array(amounts, dtype=float, order="C"), np.zeros(amounts.shape)
    _decay(*powers, np.asarray(times, dtype=float), after, integrals, np.empty(amounts.shape[1]))
    return after, integrals


@kernel
def _decay(
    shortest: float, shortest_life: float, row_start: Ints, columns: Ints, exponentials: Floats, integrals: Floats,
    times: Floats, amounts: Floats, totals: Floats, before: Floats,
) -> None:  # fmt: skip
    size, longest = len(before), shortest * 2.0 ** (len(exponentials) - 1.0)
    for case in range(len(times)):
        left, length, linear = times[case], longest, _LINEAR * min(times[case], shortest_life)
        for level in range(len(exponentials) - 1, -1, -1):
            if left == 0:
                break
            if left >= length or length < linear:
                share = min(left / length, 1.0)
                left -= share * length
                for i in range(size):
                    before[i] = amounts[case, i]
                for i in range(size):
                    amount = total = 0.0
                    for k in range(row_start[i], row_start[i + 1]):
                        at, parent = level * len(columns) + k, get(before, get(columns, k))
                        amount, total = amount + get(exponentials, at) * parent, total + get(integrals, at) * parent
                    amounts[case, i] = share * amount + (1 - share) * before[i]
                    totals[case, i] += share * total
            length /= 2
