"""Which rate of decay each nuclide has factored out of a step, so that it sets no step as it dies away.

A nuclide dies at its own rate, or at that of a longer-lived ancestor. The rate is factored out only if that leaves
every cell with less than half as much change. So a front that still rises to its peak against decay is stepped as it
is, and its attenuation, which plain steps of any length get right, is kept.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from farfield import thresholds
from farfield.arrays import Floats
from farfield.integration.breakpoints import Interval
from farfield.integration.chain import ChainSolver
from farfield.integration.error_estimate import ErrorScale
from farfield.integration.state import State
from farfield.integration.tableau import SDIRK2
from farfield.kernels.compiled import kernel
from farfield.physics.bateman import transitive_closure
from farfield.physics.equation import Equation


class _Dying(NamedTuple):
    """The nuclide of a `row`, the `rate` at which it dies, and its `slopes` with that factored out."""

    row: int
    rate: float
    slopes: Floats


class ExactDecay:
    """Chooses the rates for the species of a `chain`."""

    def __init__(self, chain: ChainSolver, tolerance: float) -> None:
        self._equations, self._tolerance = chain.equations, tolerance
        self._known: WeakKeyDictionary[State, list[_Dying]] = WeakKeyDictionary()
        decays, ancestry = np.array([e.decay for e in chain.equations]), transitive_closure(chain.supplies.branches)
        self._candidates = [
            sorted({rate for rate in decays[line > 0].tolist() if 0 < rate <= own and _may_die(equation)})
            for equation, own, line in zip(chain.equations, decays, ancestry, strict=True)
        ]

    def longest_step(self, state: State, scale: ErrorScale) -> float:
        """That which the dying nuclides allow. They have no error that would keep it within `LONGEST_DECAY`."""
        return min([thresholds.LONGEST_DECAY / rate for _, rate, _ in self._dying(state, scale)], default=math.inf)

    def factored(self, state: State, scale: ErrorScale, interval: Interval) -> State:
        """The state that a step starts from, with its `factored_decay`."""
        dying = [each for each in self._dying(state, scale) if not self._is_fed(self._equations[each.row], interval)]
        if not dying:
            return state
        rates, slopes = [0.0] * len(self._candidates), state.amount_slopes.copy()
        for row, rate, own in dying:
            rates[row], slopes[row] = rate, own
        return replace(state, amount_slopes=slopes, factored_decay=tuple(rates))

    def _dying(self, state: State, scale: ErrorScale) -> list[_Dying]:
        if state not in self._known:
            self._known[state] = list(self._find(state, scale)) if state.last_step and any(self._candidates) else []
        return self._known[state]

    def _find(self, state: State, scale: ErrorScale) -> Iterator[_Dying]:
        """A nuclide counts until all of it is less than the error that a negligible concentration may have."""
        slopes, last = state.amount_slopes, state.last_step
        sums = zip(state.totals.tolist(), np.add.reduce(slopes, 1).tolist(), self._candidates, strict=True)
        for row, (total, slope, candidates) in enumerate(sums):
            if not (candidates and total > 0 > slope and state.maxima[row] > self._tolerance * scale.negligible[row]):
                continue
            decline = math.log1p(-slope * last / total) / last
            rate = min(candidates, key=lambda candidate: abs(candidate - decline))
            if abs(rate - decline) < rate / 2:
                own = np.empty(slopes.shape[1])
                sizes = scale.reference[row], state.retention.capacity[row], state.maxima[row], scale.negligible[row]
                if _slopes_without_decay(state.amounts[row], slopes[row], rate, last, *sizes, decline / 2, own):
                    yield _Dying(row, rate, own)

    def _is_fed(self, equation: Equation, interval: Interval) -> bool:
        """Whether a source or a boundary gives anything in the step. Its total would not be exact."""
        times = [interval.time_at(node) for node in SDIRK2.source_nodes] if equation.varies else []
        return any(feed.varies and feed.at(time).any() for time in times for feed in equation.feeds)


def _may_die(equation: Equation) -> bool:
    """Whether there can be a time at which only waste and parents give it anything."""
    steady = any(not feed.varies and feed.at(0.0).any() for feed in equation.feeds)
    return not steady and not any(source.held for source in equation.sources)


@kernel
def _slopes_without_decay(
    amounts: Floats, slopes: Floats, rate: float, last_step: float, reference: Floats, capacity: Floats,
    highest: float, negligible: float, fastest: float, found: Floats,
) -> bool:  # fmt: skip
    """Find the slopes of m exp(μ t) in the last step; whether none is over the `fastest` rate for its cell's size."""
    lost, beyond = -math.expm1(-rate * last_step), 0
    for i in range(len(amounts)):
        found[i] = slopes[i] * (1 - lost) + amounts[i] * (lost / last_step)
        size = max(max(amounts[i], negligible * capacity[i]), min(reference[i], highest * capacity[i]))
        beyond += abs(found[i]) > fastest * size
    return beyond == 0
