"""The local refinement of meshes that are made of rows and columns.

A row is known by its *position*: the number of the row of the first mesh that it lies in, and how far through that
its middle is. Rows 2.25 and 2.75 are the halves of row 2. Each cell has its positions along all axes as a cell array.
"""

from collections.abc import Sequence

import numpy as np

from farfield.arrays import Floats, Ints

POSITIONS = "_positions"

Marks = tuple[Floats, ...]
"""What one refinement halves: the positions of some rows along each axis; or else the numbers of some cells."""


def divided_lines(lines: Floats, refinements: Sequence[Marks], axis: int) -> tuple[Floats, Floats]:
    """The `lines`, which stand along their first index, with more between them; and the positions of their rows.

    Rows are also halved until none is over twice as far divided as its neighbour.
    """
    ends = np.arange(len(lines), dtype=float)
    for marks in refinements:
        rows = np.unique(np.searchsorted(ends, marks[axis]) - 1)
        while len(rows):
            ends = np.insert(ends, rows + 1, (ends[rows] + ends[rows + 1]) / 2)
            widths = np.pad(np.diff(ends), 1, constant_values=np.inf)
            rows = np.flatnonzero(widths[1:-1] > 2 * np.minimum(widths[:-2], widths[2:]))
    lower = ends.astype(int)
    shares = (ends - lower).reshape(-1, *[1] * (lines.ndim - 1))
    upper = lines[np.minimum(lower + 1, len(lines) - 1)]
    return lines[lower] + shares * (upper - lines[lower]), (ends[:-1] + ends[1:]) / 2


def grid_positions(*along_axes: Floats) -> Floats:
    """Those of boxes that are numbered along the first axis first."""
    return np.column_stack([part.ravel() for part in np.meshgrid(*along_axes[::-1], indexing="ij")[::-1]])


def coarse_cells(positions: Floats, centroids: Floats, first_positions: Floats, first_centroids: Floats) -> Ints:
    """For each cell, the nearest of the first mesh's cells in the box that it has come from."""
    from scipy.spatial import KDTree

    low, extent = first_centroids.min(axis=0), 2 * np.ptp(first_centroids, axis=0).sum() + 1e-300
    first, later = (
        np.hstack([np.floor(boxes), (points - low) / extent])
        for boxes, points in ((first_positions, first_centroids), (positions, centroids))
    )
    return np.asarray(KDTree(first).query(later)[1])
