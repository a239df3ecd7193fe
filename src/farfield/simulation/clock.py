"""Where steps begin and end.

Steps land on every output and every event of the data. Between two such stops they are equal for as long as
the error allows, and they grow only when they can at least double, so that factors are reused.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from farfield.physics.time_function import Events
from farfield.simulation.model import Timing

_SAME = 4e-15  # times this close, relatively, are one
_SHORTEST = 1e-13  # of the time reached
_FIRST = 1e-4  # of the way to the first stop
_SAFETY = 0.85
_WORTH_A_CHANGE = 1.8
_FASTEST_GROWTH = 8.0


class Stop(NamedTuple):
    time: float
    output: bool
    jump: bool


def stops(timing: Timing, events: Events) -> list[Stop]:
    """Every time after 0 that a step must end on."""
    times = {*timing.outputs, *events.jumps, *events.kinks}
    if timing.steps is None:
        times |= events.sample_times
    else:
        times.update((np.arange(1, timing.steps) * (timing.end / timing.steps)).tolist())
    merged, outputs = [Stop(0.0, True, True)], set(timing.outputs)
    for time in sorted(t for t in times if 0 < t <= timing.end):
        stop = Stop(time, time in outputs, time in events.jumps)
        if time - merged[-1].time > (_SAME if stop.jump and merged[-1].jump else 1e-12) * time:
            merged.append(stop)
        else:  # a jump keeps its exact time; failing that, an output does
            last = merged[-1]
            keep = last.jump or (last.output and not stop.jump)
            merged[-1] = Stop(last.time if keep else time, last.output or stop.output, last.jump or stop.jump)
    return merged[1:]


@dataclass
class Clock:
    """Chooses the next step.

    Attributes:
        index: of the next stop.
        left: the time to that stop. It is counted down, so that a short pulse late in a run keeps its length.
        step: the last step that was tried.
        allowed: the longest step that the error allows.
        after_jump: whether the data jumped at the present time.
    """

    stops: list[Stop]
    fixed: bool
    index: int = 0
    left: float = 0.0
    step: float = 0.0
    allowed: float = math.inf
    after_jump: bool = True

    def __post_init__(self) -> None:
        if self.stops:
            self.left = self.stops[0].time
            self.allowed = math.inf if self.fixed else _FIRST * self.left

    @property
    def finished(self) -> bool:
        return self.index == len(self.stops)

    @property
    def to_output(self) -> float:
        """The time to the next output."""
        following = next(self.stops[k] for k in range(self.index, len(self.stops)) if self.stops[k].output)
        return following.time - self.stops[self.index].time + self.left

    def resume(self, time: float, left: float, step: float, allowed: float, after_jump: bool) -> None:
        """Go on from `time`, with what the clock then held. The stops after it may have changed."""
        self.index = sum(stop.time <= time * (1 + _SAME) for stop in self.stops)
        self.step, self.allowed = step, allowed
        self.after_jump = after_jump or any(
            stop.jump and math.isclose(stop.time, time, rel_tol=_SAME) for stop in self.stops
        )
        if not self.finished:
            stop = self.stops[self.index].time
            self.left = left if abs(stop - left - time) <= _SAME * stop else stop - time

    def propose(self) -> float:
        """The length of the next step."""
        longest = self.left / max(1, math.ceil(self.left / self.allowed - 1e-9))
        count = self.left / self.step if self.step else 0.0
        divides = abs(count - round(count)) < 1e-11 * min(count, 1e3) or count > 1e3
        if not (divides and self.step <= self.allowed / _SAFETY and longest < _WORTH_A_CHANGE * self.step):
            self.step = longest
        return self.step

    @property
    def end(self) -> float:
        """The time that the proposed step ends at."""
        stop = self.stops[self.index].time
        return stop if self.left - self.step < 1e-6 * self.step else stop - (self.left - self.step)

    def accept(self, error: float) -> Stop | None:
        """Move on by the proposed step, whose error was this share of the tolerance; the stop it ended on."""
        if self.fixed:
            self.allowed *= 2
        else:
            # A step that was cut short by a stop says little against a longer one.
            most = max(_FASTEST_GROWTH * self.step, self.allowed)
            self.allowed = min(most, _SAFETY * self.step / math.sqrt(min(max(error, 1e-12), _SAFETY**2)))
        self.left -= self.step
        self.after_jump = False
        if self.left >= 1e-6 * self.step:
            return None
        stop, self.index = self.stops[self.index], self.index + 1
        self.after_jump = stop.jump
        self.left = 0.0 if self.finished else self.stops[self.index].time - stop.time
        return stop

    @property
    def shortest(self) -> float:
        """The step under which the time reached can hardly be told from the next."""
        return max(_SHORTEST * self.end, 1e-30 * self.stops[-1].time)

    def reject(self, error: float) -> bool:
        """Shorten the step after one with this error; false if it cannot be shortened any more."""
        order = 1 if self.after_jump else 2
        factor = 0.5 if self.fixed else min(0.6, max(0.01, _SAFETY * error ** (-1 / order)))
        self.allowed = max(self.step * factor, self.shortest)
        return self.step > 2 * self.shortest
