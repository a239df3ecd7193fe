"""The times at which all runs' curves are kept."""

from collections.abc import Sequence

import numpy as np

from farfield.arrays import Floats

_DECADES, _PER_DECADE, _EQUAL_PARTS = 6, 25, 100
_MOST_OUTPUTS = 500


def time_grid(outputs: Sequence[float]) -> Floats:
    """Time 0, geometric steps up to a tenth of the end, then equal ones of a hundredth; and the `outputs`."""
    end = outputs[-1]
    if not end:
        return np.zeros(1)
    decades = int(np.clip(np.ceil(np.log10(end / outputs[1])), _DECADES, 2 * _DECADES))
    early = np.logspace(-decades, -1, (decades - 1) * _PER_DECADE, endpoint=False)
    late = np.arange(_EQUAL_PARTS // 10, _EQUAL_PARTS) / _EQUAL_PARTS
    own = outputs[: -1 : (len(outputs) - 2) // _MOST_OUTPUTS + 1]
    return np.append(np.unique([float(f"{time:.12g}") for time in (*end * early, *end * late, *own)]), end)


def interval_edges(grid: Floats) -> Floats:
    """Each time of the grid stands for the interval from halfway to the one before, to halfway to the next."""
    return np.concatenate([grid[:1], (grid[1:] + grid[:-1]) / 2, grid[-1:]])


def interval_means(grid: Floats, times: Floats, values: Floats) -> Floats:
    """A curve's mean over each interval of the grid. Unlike its values at those times, they miss no pulse."""
    if len(grid) == 1:
        return values[:1]
    edges = interval_edges(grid)
    places = np.searchsorted(times, edges)
    knots, heights = np.insert(times, places, edges), np.insert(values, places, np.interp(edges, times, values))
    areas = np.diff(knots) * (heights[1:] + heights[:-1]) / 2
    return np.asarray(np.add.reduceat(areas, places[:-1] + np.arange(len(grid))) / np.diff(edges))
