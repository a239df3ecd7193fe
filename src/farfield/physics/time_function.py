"""Data that may change with time."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from farfield.arrays import Floats

_NUDGE = 1e-14


def just_after(time: float) -> float:
    """A time that sees the new side of a jump at `time`."""
    return time * (1 + _NUDGE) + 1e-200


def just_before(time: float) -> float:
    return time * (1 - _NUDGE)


@dataclass(frozen=True)
class Events:
    """The times that steps must not pass over.

    Attributes:
        jumps: where data are discontinuous.
        kinks: where a series changes its slope, or a formula needs a given step to be cut.
        sample_times: for each formula, sorted times between which it is nearly linear. A chosen step is no longer
            than the intervals between them that it overlaps.
    """

    jumps: frozenset[float] = frozenset()
    kinks: frozenset[float] = frozenset()
    sample_times: frozenset[tuple[float, ...]] = frozenset()

    @staticmethod
    def union(parts: Iterable["Events"]) -> "Events":
        parts = list(parts)
        return Events(
            frozenset().union(*(part.jumps for part in parts)),
            frozenset().union(*(part.kinks for part in parts)),
            frozenset().union(*(part.sample_times for part in parts)),
        )


@dataclass(frozen=True)
class TimeFunction:
    """An array as a function of time. Callers must not change the arrays that it returns."""

    at: Callable[[float], Floats]
    varies: bool = True
    events: Events = Events()

    @staticmethod
    def constant(values: Floats) -> "TimeFunction":
        return TimeFunction(lambda _: values, varies=False)

    def map(self, function: Callable[[Floats], Floats]) -> "TimeFunction":
        if not self.varies:
            return TimeFunction.constant(function(self.at(0.0)))
        return replace(self, at=lambda time: function(self.at(time)))

    @staticmethod
    def combined(function: Callable[..., Floats], *parts: "TimeFunction") -> "TimeFunction":
        """The `function` of the arrays of all the `parts`."""

        def at(time: float) -> Floats:
            return function(*(part.at(time) for part in parts))

        if not any(part.varies for part in parts):
            return TimeFunction.constant(at(0.0))
        return TimeFunction(at, events=Events.union(part.events for part in parts))

    def times(self, factor: Floats | float) -> "TimeFunction":
        return self.map(lambda values: values * factor)

    @staticmethod
    def patched(background: Floats, patches: Sequence[tuple[Any, "TimeFunction"]]) -> "TimeFunction":
        """`background` with each function written at its index, in order."""

        def at(time: float) -> Floats:
            values = background.copy()
            for index, function in patches:
                values[index] = function.at(time)
            return values

        if not any(function.varies for _, function in patches):
            return TimeFunction.constant(at(0.0))
        return TimeFunction(at, events=Events.union(function.events for _, function in patches))
