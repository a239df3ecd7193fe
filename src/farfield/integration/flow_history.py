"""The flow over time, which the families that do not act on it share."""

import math
from bisect import bisect_left
from dataclasses import dataclass, field
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

from farfield import thresholds
from farfield.kernels.long_arrays import extrapolated, same
from farfield.physics.flow import Flow


class FlowSegment(NamedTuple):
    """One step of the flow: the `first` field just after its `start`, and the `last` just before its `end`."""

    start: float
    end: float
    first: Flow
    last: Flow


@dataclass
class FlowHistory:
    """Flows between the ends of the `segments` are interpolated linearly, so they too balance in every cell."""

    segments: list[FlowSegment] = field(default_factory=list)

    def append(self, segment: FlowSegment) -> None:
        if segment.end > segment.start:
            self.segments.append(segment)

    def _index(self, time: float) -> int:
        return bisect_left(self.segments, time, key=attrgetter("end"))

    def at(self, time: float) -> Flow:
        start, end, first, last = self.segments[min(self._index(time), len(self.segments) - 1)]
        if first.version == last.version:
            return first
        share = min(max((time - start) / (end - start), 0.0), 1.0)
        rates = first.source_rates
        if not same(rates, last.source_rates):
            rates = rates + share * (last.source_rates - rates)
        return Flow(last.head, extrapolated(first.flux, share, last.flux), rates)

    def mean(self, start: float, end: float) -> Flow:
        """The mean flow over a time, which balances in every cell too."""
        inner = [part.end for part in self.segments[self._index(start) : self._index(end)] if part.end > start]
        parts = [(self.at((a + b) / 2), (b - a) / (end - start)) for a, b in pairwise([start, *inner, end])]
        first = parts[0][0]  # what has not changed stays exactly as it is
        flux = first.flux + sum(share * (flow.flux - first.flux) for flow, share in parts)
        rates = first.source_rates + sum(share * (flow.source_rates - first.source_rates) for flow, share in parts)
        return Flow(first.head, flux, rates)

    @property
    def jumps(self) -> list[float]:
        """The times at which the flow was found anew."""
        return [later.start for earlier, later in pairwise(self.segments) if later.first is not earlier.last]

    def step_limit(self, time: float, target: float) -> float | None:
        """The longest step from `time` towards `target` that cannot pass over a change of the flow unnoticed.

        It is None if the history does not yet reach far enough to tell.
        """
        last = self._index(math.nextafter(time, math.inf)) + thresholds.FLOW_STEPS_SPANNED - 1
        if last < len(self.segments) and self.segments[last].end < target:
            return self.segments[last].end - time
        return math.inf if self.segments and self.segments[-1].end >= target else None

    def forget(self, time: float) -> None:
        """Drop what ended before `time`."""
        del self.segments[: self._index(time)]
