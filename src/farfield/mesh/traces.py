"""Mend the traces of fractures in a plane before they are meshed: what nearly meets is made to meet."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from farfield.arrays import Floats, Ints, cross
from farfield.mesh.near_misses import NearMisses


def points_within(centres: Floats, radii: Floats, points: Floats) -> tuple[Ints, Ints]:
    """Each of the `centres`, with each of the `points` that lies within its radius."""
    from scipy.spatial import KDTree

    found = KDTree(points).query_ball_point(centres, radii)
    return np.repeat(np.arange(len(centres)), list(map(len, found))), np.concatenate([[], *found]).astype(np.int64)


def _lengths(segments: Floats) -> Floats:
    return np.asarray(np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1))


def _near(segments: Floats, points: Floats, reach: float) -> tuple[Ints, Ints, Floats, Floats]:
    """Each segment and point within `reach` of each other; how far along it the point lies, and its distance."""
    i, j = points_within(segments.mean(axis=1), _lengths(segments) / 2 + reach, points)
    along, offsets = segments[i, 1] - segments[i, 0], points[j] - segments[i, 0]
    shares = np.clip((along * offsets).sum(axis=1) / (along * along).sum(axis=1), 0, 1)
    gaps = np.linalg.norm(offsets - shares[:, None] * along, axis=1)
    kept = gaps <= reach
    return i[kept], j[kept], shares[kept], gaps[kept]


def _crossings(segments: Floats) -> Floats:
    i, j = points_within(segments.mean(axis=1), _lengths(segments), segments.mean(axis=1))
    a, b, offsets = segments[i, 1] - segments[i, 0], segments[j, 1] - segments[j, 0], segments[j, 0] - segments[i, 0]
    turn = cross(a, b)
    turn[np.abs(turn) <= 1e-12 * _lengths(segments)[i] * _lengths(segments)[j]] = np.inf
    on_a, on_b = cross(offsets, b) / turn, cross(offsets, a) / turn
    met = (np.minimum(on_a, on_b) > 0) & (np.maximum(on_a, on_b) < 1)
    return np.asarray(segments[i[met], 0] + on_a[met, None] * a[met])


def _first_within(points: Floats, reach: float) -> Ints:
    """For each point, the first that is within `reach` of it and has not itself gone to another."""
    first = np.arange(len(points))
    for later, earlier in zip(*points_within(points, np.full(len(points), reach), points), strict=True):
        if earlier < first[later] and first[earlier] == earlier:
            first[later] = earlier
    return first


def mended_traces(traces: Sequence[Floats], outline: Floats, misses: NearMisses) -> list[Floats]:
    """Each trace as (n, 2, 2) segments that cross no others.

    An end that nearly lies on the `outline` moves onto it. A trace that nearly passes through an end or a crossing
    bends to do so.
    """
    owners = np.repeat(np.arange(len(traces)), [len(trace) - 1 for trace in traces])
    segments, snap = np.array([ends for trace in traces for ends in pairwise(trace)]), misses.snap
    ends = segments.reshape(-1, 2)
    i, j, shares, gaps = _near(outline, ends, snap)
    order = np.argsort(-gaps)  # the nearest is written last
    misses.note(ends[j], np.array([gaps[j == end].min() for end in j]))
    ends[j[order]] = (outline[i, 0] + shares[:, None] * (outline[i, 1] - outline[i, 0]))[order]
    long_enough = _lengths(segments) > 0
    on_outline, owners, segments = ends[j], owners[long_enough], segments[long_enough]
    if not len(segments):
        return [np.empty((0, 2, 2)) for _ in traces]
    ends = segments.reshape(-1, 2)
    i, j, _, gaps = _near(segments, ends, misses.reach)
    other = owners[i] != owners[j // 2]
    misses.note(ends[j[other]], gaps[other])
    points = np.vstack([on_outline, ends, _crossings(segments)])
    first = _first_within(points, snap)
    tips, kept = first[len(on_outline) :][: len(ends)].reshape(-1, 2), np.unique(first)
    i, j, shares, _ = _near(segments, points[kept], snap)
    inner = (shares > 0) & (shares < 1) & (kept[j, None] != tips[i]).all(axis=1)
    numbers = np.arange(len(segments))
    i, j = np.concatenate([i[inner], numbers, numbers]), np.concatenate([kept[j[inner]], *tips.T])
    order = np.lexsort([np.concatenate([shares[inner], 0 * numbers, 0 * numbers + 1]), i])
    i, j = i[order], j[order]
    pieces = np.flatnonzero((i[:-1] == i[1:]) & (j[:-1] != j[1:]))
    mended = points[np.column_stack([j[pieces], j[pieces + 1]])]
    return np.split(mended, np.searchsorted(owners[i[pieces]], np.arange(1, len(traces))))
