"""An answer's mesh error, from how it has moved on successive meshes.

If each refinement leaves the share ρ of an error, what is left after a move d is d ρ / (1 - ρ), as in Richardson's
extrapolation. ρ is taken from the last two moves, within bounds.
"""

import math
from collections.abc import Sequence

_SECOND_ORDER, _FIRST_ORDER, _SLOWEST = 0.3, 0.5, 0.8  # values of ρ; local refinement does a little worse than 1/4
_UNKNOWN = 0.6  # after one move


def estimated_error(values: Sequence[float], scale: float, first_order: bool) -> float:
    """The error of the last of the `values`, as a share of the `scale`. It is infinite if there is only one."""
    if len(values) < 2:
        return math.inf
    move = (values[-1] - values[-2]) / scale
    if len(values) == 2:
        return abs(move) * _UNKNOWN / (1 - _UNKNOWN)
    before, fastest = (values[-2] - values[-3]) / scale, _FIRST_ORDER if first_order else _SECOND_ORDER
    ratio = min(max(move / before, fastest), _SLOWEST) if move * before > 0 else _FIRST_ORDER
    # A move may be small by chance, as errors of opposite signs cancel. No error falls faster than the order allows.
    order = 2 if first_order else 4
    return max(abs(move) * ratio / (1 - ratio), abs(before) / (order * order))
