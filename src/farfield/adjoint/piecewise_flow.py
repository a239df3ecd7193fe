"""A flow that changes, as pieces in which it is constant.

The mean flow of a piece is right to second order in its length, and all the piece's steps share one factorisation.
"""

import math
from functools import lru_cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from farfield.arrays import Floats
from farfield.integration.flow_history import FlowHistory
from farfield.integration.flow_reuse import FlowComparison
from farfield.physics.flow import Flow

_STEPS, _PIECES = 16, 2  # before any halving
_GRADING = 0.3  # the weight of the flow's variation beside that of time, in the measure that pieces share equally
_MOST_VARIATION = 0.5  # in a piece: the mean of a flow that goes to and fro would lose its dispersion
_LEAST_VARIATION = 4.0  # in tolerances: a piece with less is not halved


class Piece(NamedTuple):
    flow: Flow
    duration: float
    steps: int


def _power_of_two(least: float) -> int:
    return 1 << max(math.ceil(least * (1 - 1e-9)) - 1, 0).bit_length()


class PiecewiseFlow:
    """The `history` until an `end`. Pieces end at its jumps, and are shorter where it changes quickly."""

    def __init__(self, history: FlowHistory, comparison: FlowComparison, end: float, tolerance: float) -> None:
        self._history, self._least = history, _LEAST_VARIATION * tolerance
        times, changes = [0.0], [0.0]
        weights_in = lru_cache(maxsize=2)(partial(comparison.face_weights, duration=end))
        for segment in (segment for segment in history.segments if segment.start < end):
            first, last = segment.first, segment.last if segment.end <= end else history.at(end)
            weights = np.minimum(weights_in(first), weights_in(last))
            times.append(min(segment.end, end))
            changes.append((weights * np.abs(last.flux - first.flux)).max())
        self._times, self._variation = np.array(times), np.cumsum(changes)
        self._measure: Floats = self._times / end + _GRADING * self._variation / max(self._variation[-1], self._least)
        self._ends = np.searchsorted(times, [0.0, *(jump for jump in history.jumps if jump < end), times[-1]])

    def pieces(self, halvings: int) -> list[Piece]:
        """In the order of time."""
        found = []
        for first, last in pairwise(self._ends):
            low, high = self._measure[[first, last]]
            share, variation = (high - low) / self._measure[-1], self._variation[last] - self._variation[first]
            count = _power_of_two(max(_PIECES * share, variation / _MOST_VARIATION)) << halvings
            steps = max(_power_of_two(_STEPS * share) << halvings, count)
            count = min(count, _power_of_two(variation / self._least))
            times = np.interp(np.linspace(low, high, count + 1), self._measure, self._times).tolist()
            found += [Piece(self._history.mean(a, b), b - a, steps // count) for a, b in pairwise(times) if b > a]
        return found
