"""Plane polygons in space, as fractures are given: checked, and mended where they nearly meet."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from farfield.arrays import Flags, Floats, cross
from farfield.errors import InputError
from farfield.mesh.control_volumes import coordinates
from farfield.mesh.near_misses import NearMisses
from farfield.mesh.polygons import distances, sides
from farfield.mesh.search import in_polygon

_WARP = 1e-2  # of a polygon's extent: how far rounding may have put a corner off its plane
_STEEP = 0.1  # the sine of the least angle at which a corner slides along its own plane to meet another


class PlanePolygon:
    """One whose `corners` have been moved onto the plane that fits them best.

    Attributes:
        axes: two directions in that plane, from the `centre`.
    """

    def __init__(self, corners: Floats) -> None:
        corners = corners[(corners != np.roll(corners, 1, axis=0)).any(axis=1) | (len(corners) < 2)]
        self.centre = corners.mean(axis=0) if len(corners) else np.zeros(3)
        _, spreads, directions = np.linalg.svd(np.vstack([corners - self.centre, np.zeros((3, 3))]))
        self.axes, self.normal, where = directions[:2], directions[2], coordinates(self.centre, 8)
        if not spreads[1] > 1e-9 * spreads[0]:
            raise InputError(f"the polygon at {where} has no area; give three corners or more that are not in line")
        heights = self.heights(corners)
        if np.abs(heights).max() > _WARP * np.ptp(corners, axis=0).max():
            raise InputError(
                f"the polygon at {where} is not plane: its corner {coordinates(corners[np.abs(heights).argmax()], 8)} "
                f"is {np.abs(heights).max():.3g} m off; give it as triangles"
            )
        self.corners: Floats = corners - np.outer(heights * (np.abs(heights) > 1e-12 * spreads[0]), self.normal)
        a, b = sides(self._in_plane).transpose(1, 0, 2)
        parted = cross((b - a)[:, None], a - a[:, None]) * cross((b - a)[:, None], b - a[:, None]) < 0
        if (parted & parted.T).any():
            raise InputError(f"the sides of the polygon at {where} cross; give its corners in order around it")

    @cached_property
    def _in_plane(self) -> Floats:
        return np.asarray((self.corners - self.centre) @ self.axes.T)

    def heights(self, points: Floats) -> Floats:
        return np.asarray((points - self.centre) @ self.normal)

    def covers(self, points: Floats, margin: float = 0.0) -> Flags:
        """Which points lie over it, or within a `margin` of that."""
        flat = (points - self.centre) @ self.axes.T
        inside = in_polygon(flat, self._in_plane.tolist())
        for side in sides(self._in_plane) if margin else ():
            inside |= distances(flat, np.broadcast_to(side, (len(flat), 2, 2))) <= margin
        return inside


def _sides_of(low: Floats, high: Floats) -> list[PlanePolygon]:
    ring = np.array([(0, 0, 0), (0, 1, 0), (0, 1, 1), (0, 0, 1)])
    return [
        PlanePolygon(np.where(np.roll(np.add(ring, [end, 0, 0]), axis, axis=1), high, low))
        for axis in range(3)
        for end in (0, 1)
    ]


def _refuse_if_parallel(polygon: PlanePolygon, other: PlanePolygon, snap: float) -> None:
    """Between two that lie almost in one plane there would be only slivers."""
    inside = np.vstack([polygon.centre, (polygon.corners + polygon.centre) / 2])
    gaps = np.abs(other.heights(polygon.corners))
    if 1e-6 * snap < gaps.max() <= snap and (shared := other.covers(inside) & polygon.covers(inside)).any():
        raise InputError(
            f"at {coordinates(inside[shared.argmax()], 8)} a fracture lies within {gaps.max():.2g} m of another or of "
            "the boundary, and along it; put them in one plane, or further apart"
        )


def _onto_all(planes: Floats) -> Floats:
    """The least move that lowers a corner onto some `planes`, each given by its two slopes and the corner's height."""
    return np.asarray(np.linalg.lstsq(planes[:, :2], planes[:, 2], rcond=_STEEP / 2)[0])


def mended_polygons(polygons: Sequence[Floats], low: Floats, high: Floats, misses: NearMisses) -> list[Floats]:
    """The corners of each. One that nearly lies on another polygon, or on a side of the box, slides onto it."""
    mended, planes = [], [*_sides_of(low, high), *map(PlanePolygon, polygons)]
    lows, highs = (np.array([end(plane.corners, axis=0) for plane in planes]) for end in (np.min, np.max))
    for number, polygon in enumerate(planes[6:], 6):
        near = ((lows <= highs[number] + misses.reach) & (highs >= lows[number] - misses.reach)).all(axis=1)
        meetings: list[list[Floats]] = [[] for _ in polygon.corners]
        for other in (planes[k] for k in np.flatnonzero(near) if k != number):
            _refuse_if_parallel(polygon, other, misses.snap)
            heights, slope = other.heights(polygon.corners), polygon.axes @ other.normal
            if np.abs(heights).min() <= misses.reach and np.linalg.norm(slope) > _STEEP:
                close = (np.abs(heights) <= misses.reach) & other.covers(polygon.corners, misses.snap)
                misses.note(polygon.corners[close], np.abs(heights[close]))
                for corner in np.flatnonzero(close & (np.abs(heights) <= misses.snap)):
                    meetings[corner].append(np.append(slope, heights[corner]))
        moves = [_onto_all(np.reshape(met, (-1, 3))) for met in meetings]
        mended.append(polygon.corners - np.array(moves) @ polygon.axes)
    return mended
