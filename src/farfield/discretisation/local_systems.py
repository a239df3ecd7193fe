"""The small dense systems of MPFA, one for each vertex. Their rows are `width` apart, which is a multiple of four."""

from farfield.arrays import Floats
from farfield.kernels.compiled import inner
from farfield.kernels.simd import broadcast, fnmadd, load, multiply, store
from farfield.kernels.unchecked import get

TENSOR_REGULARISATION = 1e-8
"""The share of its trace that is added to a singular tensor, so that these systems can be solved."""


@inner
def gauss_jordan(system: Floats, rows: int, width: int) -> bool:
    """Solve in place, and say whether no pivot was negative. A subface that nothing diffuses through drops out."""
    positive = True
    for e in range(rows):
        pivot, begin = get(system, e * width + e), e // 4 * 4
        inverse = broadcast(1 / pivot if pivot > 0 else 0.0)
        positive &= pivot >= 0
        for at in range(e * width + begin, (e + 1) * width, 4):
            store(system, at, multiply(load(system, at), inverse))
        for f in range(rows):
            factor = get(system, f * width + e)
            if f != e and factor != 0:
                for at in range(begin, width, 4):
                    row = load(system, f * width + at)
                    store(system, f * width + at, fnmadd(row, load(system, e * width + at), broadcast(factor)))
    return positive
