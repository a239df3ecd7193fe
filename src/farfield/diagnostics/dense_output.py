"""Readings between the ends of a group's own steps."""

from collections import deque
from typing import NamedTuple

from farfield.arrays import Floats


class Sample(NamedTuple):
    """The readings of a group's `species` and of its `flow` at one time; either may be empty.

    Attributes:
        step: the length of the step that ends here. A sample just after a jump has the time of the one before it,
            and the length of the step that follows.
        at_breakpoint: whether the results must have a row at this time.
    """

    time: float
    step: float
    at_breakpoint: bool
    species: Floats
    flow: Floats


class DenseOutput:
    """Interpolates linearly, so that readings keep their bounds and budgets still close.

    The error estimate bounds the second derivative in time, and with it the error of this interpolation.

    Attributes:
        samples: the last one that is not after the present time, and all later ones.
    """

    def __init__(self, first: Sample) -> None:
        self.samples = deque([first])

    def following(self, time: float) -> Sample | None:
        """The first sample after `time`, if the group has got that far."""
        for sample in self.samples:
            if sample.time > time:
                return sample
        return None

    def step_after_jump(self, time: float) -> float | None:
        """The length of the first step after a jump of the readings at `time`, if they make one."""
        samples = self.samples
        return samples[1].step if len(samples) > 1 and samples[1].time == time == samples[0].time else None

    @property
    def span(self) -> tuple[float, float]:
        """The times that the last readings were interpolated between."""
        return self.samples[0].time, self.samples[min(1, len(self.samples) - 1)].time

    def move_to(self, time: float) -> tuple[Floats, Floats]:
        """The readings at `time`, before any jump then. Earlier samples are dropped."""
        samples = self.samples
        while len(samples) > 1 and samples[0].time < time and samples[1].time <= time:
            samples.popleft()
        first = samples[0]
        if first.time == time:
            return first.species, first.flow
        last = samples[1]
        share = (time - first.time) / (last.time - first.time)
        species = first.species + share * (last.species - first.species) if first.species.size else first.species
        return species, first.flow + share * (last.flow - first.flow) if first.flow.size else first.flow
