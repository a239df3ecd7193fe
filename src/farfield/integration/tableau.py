"""The Runge-Kutta methods. Both are singly diagonally implicit, stiffly accurate and L-stable.

For  dm/dt = f,  backward Euler is  m1 = m0 + Δt f1.  SDIRK2 (Alexander 1977) has γ = 1 - 1/√2 and

    m1 = m0 + γ Δt f1,        m2 = m0 + (1 - γ) Δt f1 + γ Δt f2.

Its embedded first-order solution is m0 + Δt f1, which differs from m2 by γ (1 - γ) Δt² m''.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import sqrt

import numpy as np

from farfield.arrays import Floats
from farfield.kernels.long_arrays import extrapolated, weighted_sum


@dataclass(frozen=True, eq=False)
class Tableau:
    """A Butcher tableau whose last row is its weights.

    Attributes:
        nodes: each stage's time, as a share of the step.
        source_nodes: when each stage takes its sources. Backward Euler takes them at the midpoint, which gives the
            exact total of a piecewise linear series.
        gamma: the diagonal coefficient.
        carry: the second stage's explicit part, as a multiple of the first one's increment m1 - m0.
        error_weights: of m0 and of each stage's m, in the embedded error estimate.
        error_constant: C in the true local error, C Δt^(order + 1) times the derivative of that order.
    """

    nodes: tuple[float, ...]
    source_nodes: tuple[float, ...]
    weights: tuple[float, ...]
    gamma: float
    carry: float
    error_weights: tuple[float, ...]
    error_constant: float

    def integrate(self, duration: float, by_stage: Sequence[Floats]) -> Floats:
        """The integral over a step of something known at each stage."""
        first, last = (duration * self.weights[k] for k in (0, -1))
        if len(by_stage) == 1:
            return first * by_stage[0]
        if np.ndim(by_stage[0]):
            return weighted_sum(first, by_stage[0], last, by_stage[1])
        return first * by_stage[0] + last * by_stage[1]

    def explicit_part(self, start: Floats, earlier: Sequence[Floats]) -> Floats:
        """What the stage after the `earlier` ones starts from."""
        return extrapolated(start, self.carry, *earlier) if earlier else start


_GAMMA = 1 - sqrt(0.5)

BACKWARD_EULER = Tableau((1.0,), (0.5,), (1.0,), 1.0, carry=0.0, error_weights=(-1.0, 1.0), error_constant=0.5)
SDIRK2 = Tableau(
    nodes=(_GAMMA, 1.0),
    source_nodes=(_GAMMA, 1.0),
    weights=(1 - _GAMMA, _GAMMA),
    gamma=_GAMMA,
    carry=(1 - _GAMMA) / _GAMMA,
    error_weights=(1 / _GAMMA - 1, -1 / _GAMMA, 1.0),
    error_constant=3 * _GAMMA**2 - 2 * _GAMMA**3 - 1 / 6,
)
