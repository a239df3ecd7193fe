"""The times at which all runs' curves are kept."""

import numpy as np

from farfield.arrays import Floats

_DECADES, _PER_DECADE, _EQUAL_PARTS = 6, 25, 100


def time_grid(end: float, first_output: float) -> Floats:
    """Time 0, then geometric steps up to a tenth of the `end`, then equal ones of a hundredth."""
    if not end:
        return np.zeros(1)
    decades = int(np.clip(np.ceil(np.log10(end / first_output)), _DECADES, 2 * _DECADES))
    early = np.logspace(-decades, -1, (decades - 1) * _PER_DECADE, endpoint=False)
    late = np.arange(_EQUAL_PARTS // 10, _EQUAL_PARTS + 1) / _EQUAL_PARTS
    return np.array([float(f"{time:.12g}") for time in (0.0, *end * early, *end * late[:-1])] + [end])


def onto_grid(grid: Floats, times: Floats, values: Floats, peak: tuple[float, float]) -> Floats:
    """A curve on the grid, with no peak invented or lost.

    Linear interpolation cannot overshoot, but it cuts the top off what peaks between two times of the grid. So each
    local maximum, and the run's own `peak` (time, value), is moved to the higher of the two; to the later if they tie.
    """
    curve = np.interp(grid, times, values)
    tops = 1 + np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:]) & (values[1:-1] > 0))
    at, heights = times[tops], values[tops]
    if peak[1] > 0:
        at, heights = np.append(at, peak[0]), np.append(heights, peak[1])
    after = np.minimum(np.searchsorted(grid, at), len(grid) - 1)
    before = np.maximum(after - 1, 0)
    np.maximum.at(curve, np.where(curve[before] > curve[after], before, after), heights)
    return curve
