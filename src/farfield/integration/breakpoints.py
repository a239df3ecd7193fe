"""The times that steps must end on, and the interval of one step."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from farfield.physics.model import Timing
from farfield.physics.time_function import Events, just_after, just_before

RESOLUTION = 1e-13
"""Times that are closer than this share of themselves are not told apart in the results."""


class Breakpoint(NamedTuple):
    """A time at which fields are `output`, or the data `jump`, or their slope changes."""

    time: float
    output: bool
    jump: bool


class Interval(NamedTuple):
    """One step. Just after a late jump it can be too short for `end` to differ from `start`; `duration` is exact."""

    start: float
    duration: float
    end: float
    after_jump: bool

    def time_at(self, node: float) -> float:
        """The time a share of the way through, at which data have the values of this step and not a neighbour's."""
        return max(just_before(min(self.start + node * self.duration, self.end)), just_after(self.start))


def breakpoints(timing: Timing, events: Events) -> list[Breakpoint]:
    """Every time after 0 that a step must end on."""
    times = {*timing.outputs, *events.jumps, *events.kinks}
    if timing.steps:
        times.update((np.arange(1, timing.steps) * (timing.end / timing.steps)).tolist())
    merged, outputs = [Breakpoint(0.0, True, True)], set(timing.outputs)
    for time in sorted(t for t in times if 0 < t <= timing.end):
        new, last = Breakpoint(time, time in outputs, time in events.jumps), merged[-1]
        if time > (just_after(last.time) if new.jump and last.jump else last.time * (1 + 10 * RESOLUTION)):
            merged.append(new)
        else:  # a jump keeps its exact time; failing that, an output does
            keep = last.jump or (last.output and not new.jump)
            merged[-1] = Breakpoint(last.time if keep else time, last.output or new.output, last.jump or new.jump)
    return merged[1:]


def own_breakpoints(shared: Sequence[Breakpoint], events: Events) -> list[Breakpoint]:
    """The outputs among the `shared` breakpoints, and those that stand for these `events`."""
    times = np.array([0.0, *(point.time for point in shared)])
    middles = (times[1:] + times[:-1]) / 2

    def nearest(wanted: frozenset[float]) -> set[int]:
        return set(np.searchsorted(middles, [t for t in wanted if t <= just_after(times[-1])]).tolist())

    jumps, kinks = nearest(events.jumps), nearest(events.kinks)
    return [
        point._replace(jump=number in jumps)
        for number, point in enumerate(shared, 1)
        if point.output or number in jumps or number in kinks
    ]
