"""Find what is near what by sorting along a line, a bounded number of pairs at a time."""

from collections.abc import Iterator

import numpy as np

from farfield.arrays import Floats, Ints, ranges

_BATCH = 2**19
# Directions that no edge of a real mesh is likely to be perpendicular to.
_SLANTS = np.array([[0.7853, 0.5147, 0.3440], [-0.4421, 0.8147, -0.3752]])


def _expand(first: Ints, last: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Every (i, j) with first[i] <= j < last[i]."""
    counts = np.maximum(last - first, 0)
    cuts = np.flatnonzero(np.diff(counts.cumsum() // _BATCH)) + 1
    for rows in np.split(np.arange(len(counts)), cuts):
        some = counts[rows]
        yield np.repeat(rows, some), ranges(first[rows], some)


def within(low: Floats, high: Floats, values: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Every (i, j) with low[i] <= values[j] < high[i]."""
    order = np.argsort(values)
    ordered = values[order]
    for i, j in _expand(np.searchsorted(ordered, low), np.searchsorted(ordered, high)):
        yield i, order[j]


def close_points(centres: Floats, radii: Floats, points: Floats) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Every (i, j, distance) for which points[j] is within radii[i] of centres[i]."""
    slant = _SLANTS[0, : points.shape[1]]
    along, reach = (centres - points[0]) @ slant, 1.001 * radii
    for i, j in within(along - reach, np.nextafter(along + reach, np.inf), (points - points[0]) @ slant):
        distance = np.linalg.norm(centres[i] - points[j], axis=1)
        near = distance <= radii[i]
        yield i[near], j[near], distance[near]


def close_segments(ends: Floats, margins: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Pairs of (n, 2, 2) segments, once each, among them all that come within their margins."""
    along = (ends - ends[0, 0]) @ _SLANTS[:, :2].T
    low, high = along.min(axis=1) - margins[:, None], along.max(axis=1) + margins[:, None]
    order = np.argsort(low[:, 0])
    low, high = low[order], high[order]
    for i, j in _expand(np.arange(len(ends)) + 1, np.searchsorted(low[:, 0], high[:, 0], side="right")):
        near = (low[i, 1] <= high[j, 1]) & (low[j, 1] <= high[i, 1])
        yield order[i[near]], order[j[near]]
