"""The axes of a drawing: where a value lies, and the ticks."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from farfield.arrays import Floats
from farfield.results.wording.phrases import number

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Tick(NamedTuple):
    place: float
    label: str


@dataclass(frozen=True)
class Axis:
    """Values from `low` to `high`, laid out from `start` to `end` in a drawing's units.

    If it has `categories`, they stand at 0, 1, 2 and so on in place of numbers.
    """

    low: float
    high: float
    start: float
    end: float
    log: bool = False
    categories: tuple[str, ...] | None = None

    def place(self, values: ArrayLike) -> Floats:
        ends, values = np.array([self.low, self.high]), np.asarray(values, dtype=float)
        if self.log:
            ends, values = np.log10(ends), np.log10(np.maximum(values, 5e-324))
        return np.asarray(self.start + (self.end - self.start) * (values - ends[0]) / (ends[1] - ends[0]))

    def ticks(self, most: int = 10) -> list[Tick]:
        """At most about this many ticks, at round values."""
        if self.categories is not None:
            return [Tick(round(float(self.place(k)), 1), name) for k, name in enumerate(self.categories)]
        labels = _powers(self.low, self.high, most) if self.log else _multiples(self.low, self.high, most)
        return [Tick(round(float(self.place(value)), 1), label) for value, label in labels.items()]

    def spaced_ticks(self) -> list[Tick]:
        """As many ticks as have room for their labels side by side."""
        for most in range(10, 2, -1):
            ticks = self.ticks(most)
            if all(b.place - a.place > 4.5 * len(a.label + b.label) + 12 for a, b in pairwise(ticks)):
                return ticks
        return ticks[:1]


def _power(exponent: int) -> str:
    return "10" + str(exponent).translate(_RAISED)


def _powers(low: float, high: float, most: int) -> dict[float, str]:
    first, last = math.ceil(math.log10(low) - 1e-9), math.floor(math.log10(high) + 1e-9)
    powers = range(last, first - 1, -max(1, math.ceil((last - first + 1) / most)))
    labels = {10.0**power: _power(power) for power in powers}
    if 3 * math.log10(high / low) < most:
        between = {f * 10.0**p: f"{f}×{_power(p)}" for p in range(first - 1, last + 1) for f in (2, 5)}
        labels |= {value: label for value, label in between.items() if low <= value <= high}
        labels = {value: number(value) for value in labels} if low >= 0.01 and high <= 1e4 else labels
    return dict(sorted(labels.items()))


def _multiples(low: float, high: float, most: int) -> dict[float, str]:
    unit = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(factor * unit for factor in (1, 2, 5, 10) if factor * unit * most >= high - low)
    counts = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    return {count * step: number(count * step, 12).replace("-", "−") for count in counts}


def padded(low: float, high: float, share: float = 0.0) -> tuple[float, float]:
    """A linear range with a `share` of room at each end. Round-off is not magnified to fill it."""
    room = share * (high - low) if high - low > 1e-9 * max(abs(low), abs(high), 1.0) else 0.5
    return low - room, high + room


def points(x: Floats, y: Floats) -> str:
    """Coordinates as an SVG polyline or polygon takes them."""
    return " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x.tolist(), y.tolist(), strict=True))
