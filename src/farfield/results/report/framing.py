"""What a picture shows, and in which colours: the same for the report's pictures and for the plots."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.results.curves import Curve

COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8c564b", "#6a3d9a", "#9a9a00", "#7f7f7f"]
FILLS = ["#cbb89d", "#a9c9a4", "#9ecae8", "#f0dc94", "#c9b6dc", "#eeb08c", "#8fcfc7", "#b4b9c2", "#d4de8a", "#e8b9c9"]
DECADES = 8  # that a logarithmic axis shows under the peak
TOTAL = "total"
_WIDEST = 3.0  # a thin model is stretched to be about this many times as long as it is wide


class Window(NamedTuple):
    """The ranges of a pair of logarithmic axes."""

    times: tuple[float, float]
    values: tuple[float, float]


def material_colour(index: int) -> str:
    return FILLS[index % len(FILLS)]


def colour_numbers(numbers: Ints, materials: int) -> Ints:
    """In `FILLS` and then `COLOURS`: pale for the `materials`, and strong for the fractures that follow them."""
    return np.where(numbers < materials, numbers % len(FILLS), len(FILLS) + (numbers - materials + 1) % len(COLOURS))


def exaggeration(extent: Floats) -> float:
    """By how much a map stretches y, so that a long thin section can be read."""
    width, height = extent
    ratio = max(width / height, height / width)
    stretch = 1.0 if ratio < 1.5 * _WIDEST else float(f"{ratio / _WIDEST:.{1 + (ratio > 10 * _WIDEST)}g}")
    return stretch if width > height else 1 / stretch


def stretch_label(stretch: float, axis: str = "y") -> str:
    """The label of a map's upright axis."""
    if stretch == 1:
        return f"{axis} (m)"
    return f"{axis} (m), stretched {stretch:g}×" if stretch > 1 else f"{axis} (m), shrunk {1 / stretch:g}×"


def visible(curves: Mapping[str, Curve]) -> list[str]:
    """The curves that come within `DECADES` of the highest: the total, then the others by their peaks."""
    peaks = {name: float(curve.values.max(initial=0)) for name, curve in curves.items()}
    floor = max(peaks.values(), default=0.0) * 10.0**-DECADES
    return sorted((name for name in peaks if peaks[name] > floor), key=lambda name: (name != TOTAL, -peaks[name]))


def log_window(curves: list[Curve]) -> Window:
    """From where the curves come into view, but at most four decades before the first is halfway up."""
    times, top = curves[0].times, max(float(curve.values.max()) for curve in curves)
    floor = top * 10.0**-DECADES
    first = min(times[max(1, int(np.argmax(curve.values > floor)) - 1)] for curve in curves)
    rise = min(times[max(1, int(np.argmax(curve.values > curve.values.max() / 2)))] for curve in curves)
    return Window((min(max(first, 1e-4 * rise), times[-1] / 10), times[-1]), (floor, 4 * top))


def with_limit(values: tuple[float, float], limit: float | None) -> tuple[float, float] | None:
    """A logarithmic range widened to show a limit; None without one, or if it is too far above to show."""
    if not limit or limit > 1e6 * values[1]:
        return None
    return min(values[0], limit / 4), max(values[1], 4 * limit)
