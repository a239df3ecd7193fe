"""The polygons of a plan as triangles and quadrilaterals.

Any other polygon, such as a Voronoi cell or a square beside finer ones, becomes a fan of triangles about its centroid.
"""

from typing import NamedTuple

import numpy as np

from farfield.arrays import Flags, Floats, Ints, cross
from farfield.errors import InputError
from farfield.mesh.control_volumes import coordinates
from farfield.modflow.grid import Grid

_STRAIGHT = 1e-3  # the sine of the least turn that makes a vertex a corner


class Plan(NamedTuple):
    """The pieces of the polygons. Those of one polygon follow each other, anticlockwise.

    Attributes:
        points: the grid's vertices, and then the centroid of each polygon.
        pieces: (n, 4) points, anticlockwise. A triangle repeats its last, and one of a fan starts at the centroid.
        polygons: that of each piece.
        in_fan: which pieces are those of a fan.
        sides: (2, n) the polygon and the vertex of each corner of each polygon.
    """

    points: Floats
    pieces: Ints
    polygons: Ints
    areas: Floats
    in_fan: Flags
    sides: Ints


def divided(grid: Grid) -> Plan:
    counts, used = np.array([len(ring) for ring in grid.polygons]), (grid.idomain != 0).any(axis=0)
    owners, first = np.repeat(np.arange(len(counts)), counts), np.cumsum(counts) - counts
    corners = np.concatenate([ring[::-1] for ring in grid.polygons])
    following = first[owners] + (np.arange(len(owners)) - first[owners] + 1) % counts[owners]
    origins = grid.vertices[corners[first]]
    a, b = (grid.vertices[ends] - origins[owners] for ends in (corners, corners[following]))
    areas = np.bincount(owners, cross(a, b)) / 2
    middles = np.column_stack([np.bincount(owners, cross(a, b) * axis) for axis in (a + b).T]) / (
        6 * areas[:, None] + 1e-300
    )
    wedges, lengths = cross(a - middles[owners], b - middles[owners]) / 2, np.linalg.norm(b - a, axis=1)
    if (wrong := used[owners] & ~(wedges > 0)).any():
        place = coordinates(grid.vertices[corners[wrong.argmax()]], 9)
        raise InputError(f"the cell with a corner at {place} is not clockwise as seen from its centroid; mend the grid")
    bent = cross(b - a, (b - a)[following]) > _STRAIGHT * lengths * lengths[following]
    fanned = (counts > 4) | (np.bincount(owners, ~bent) > 0)
    kept = fanned[owners] | (np.arange(len(owners)) == first[owners])
    pieces = corners[first[owners, None] + np.minimum(np.arange(4), counts[owners, None] - 1)]
    fans = np.column_stack([len(grid.vertices) + owners, corners, corners[following], corners[following]])
    return Plan(
        np.vstack([grid.vertices, origins + middles]),
        np.where(fanned[owners, None], fans, pieces)[kept],
        owners[kept],
        np.where(fanned[owners], wedges, areas[owners])[kept],
        fanned[owners[kept]],
        np.array([owners, corners]),
    )
