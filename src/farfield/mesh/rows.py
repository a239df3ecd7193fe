"""The rows and columns of layered meshes, in a section and in space.

Elevations are arrays of (lines, columns), from the lowest line up.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Literal

import numpy as np

from farfield.arrays import Floats
from farfield.errors import InputError

Crossing = Literal["refuse", "erode", "onlap"]

TOUCH = 1e-7  # of the height: lines this close are one
FINEST = 0.12  # of the coarsest spacing
_GRADING = 4.0  # the distance, in coarsest spacings, over which the finest grows to it
_FEW_ROWS, _BARRIER_ROWS = 10, 18  # a barrier with fewer than the first gets about the second


def stacked(heights: Floats, names: Sequence[str], places: Floats, crossing: Crossing) -> Floats:
    """The `heights` of the horizons at (columns, axes) `places`, so mended that they do not cross."""
    thickness = np.diff(heights, axis=0)
    layer, column = np.unravel_index(thickness.argmin(), thickness.shape)
    if crossing == "refuse" and thickness[layer, column] < -TOUCH * np.ptp(heights):
        where = ", ".join(f"{axis} = {value:.6g}" for axis, value in zip("xy", places[column], strict=False))
        raise InputError(
            f"the top of {names[int(layer)]} is {-thickness[layer, column]:.4g} m under its base at {where}; "
            'list the layers from the lowest up, and if one ends there, set crossing = "erode" or "onlap"'
        )
    return np.minimum.accumulate(heights[::-1])[::-1] if crossing == "erode" else np.maximum.accumulate(heights)


def distinct(values: Floats) -> Floats:
    values = np.unique(values)
    keep = np.append(True, np.diff(values) > 1e-9 * np.ptp(values))
    return np.append(values[keep][:-1], values[-1])


def graded(start: float, end: float, spacing: float, foci: Floats, least: int) -> Floats:
    """Points from `start` to `end`, at most about `spacing` apart and closer near the `foci`."""
    fine = start + (end - start) * (1 - np.cos(np.linspace(0, np.pi, 401))) / 2
    middles = (fine[1:] + fine[:-1]) / 2
    distance = np.abs(middles[:, None] - foci).min(axis=1, initial=np.inf)
    sizes = np.minimum(spacing, FINEST * spacing + distance / _GRADING)
    progress = np.append(0, np.cumsum(np.diff(fine) / sizes))
    points: Floats = np.interp(np.linspace(0, progress[-1], max(least, round(progress[-1])) + 1), progress, fine)
    points[[0, -1]] = start, end
    return points


def graded_between(breaks: Floats, spacing: float, foci: Floats) -> Floats:
    """Such points, with one at each of the `breaks`."""
    return np.concatenate([breaks[:1], *(graded(a, b, spacing, foci, 1)[1:] for a, b in pairwise(breaks))])


def divided(levels: Floats, marks: Sequence[tuple[Floats, float]], spacing: float) -> Floats:
    """The elevations of all rows: each band between two `levels` is divided alike in every column.

    Rows are finest at the `marks`, each of which has the levels of its column and its own elevation.
    """
    rows = [levels[0]]
    for band, (low, high) in enumerate(pairwise(levels)):
        widest = (high - low).max()
        if widest <= 1e-5 * spacing:
            rows[-1] = high if len(rows) > 1 else low
            continue
        foci = []
        for column, elevation in marks:
            base, top = column[band : band + 2]
            within = np.clip(elevation, base, top)
            foci.append(elevation - within + (within - base) / max(top - base, 1e-300) * widest)
        fractions = graded(0.0, widest, spacing, np.array(foci), 3 if widest > FINEST * spacing else 2) / widest
        rows += [low + fraction * (high - low) for fraction in fractions[1:-1]] + [high]
    return np.array(rows)


def with_barrier_rows(rows: Floats, heights: Floats, barriers: Sequence[int], touch: float) -> Floats:
    """The elevations, with each row of the layers with the numbers `barriers` divided if they have few."""
    for layer in barriers:
        base, top = heights[layer : layer + 2]
        column = (top - base).argmax()
        inside = (rows[:-1, column] > base[column] - touch) & (rows[1:, column] < top[column] + touch)
        inside &= np.diff(rows[:, column]) > touch
        # Little need cross a cover or a base, so it gets them only if it is thinner than two of the other rows.
        crossed = 0 < layer < len(heights) - 2 or (top - base).max() < 2 * np.diff(rows, axis=0).max()
        if crossed and 0 < inside.sum() < _FEW_ROWS:
            counts = np.where(inside, round(_BARRIER_ROWS / inside.sum()), 1)
            parts = (
                np.linspace(*ends, count, endpoint=False) for ends, count in zip(pairwise(rows), counts, strict=True)
            )
            rows = np.vstack([*parts, rows[-1]])
    return rows
