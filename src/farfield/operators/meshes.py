"""Checked meshes for the operators. The kernels check no index, and an inverted cell would change every sign."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from farfield.errors import InputError
from farfield.mesh import generate
from farfield.mesh.formats.checks import check_mesh
from farfield.mesh.mesh import Mesh


def triangulation(points: ArrayLike, cells: ArrayLike) -> Mesh:
    """The mesh with (vertices, 2) `points` and (cells, 3) vertex numbers from 0. Clockwise cells are turned."""
    xy, corners = np.asarray(points, dtype=float), np.asarray(cells)
    if xy.shape[1:] != (2,) or corners.shape[1:] != (3,) or not (len(corners) and np.isfinite(xy).all()):
        raise InputError("expected finite points of shape (vertices, 2), and cells of shape (cells, 3)")
    if not np.array_equal(np.unique(corners), np.arange(len(xy))):
        raise InputError(f"the cells must use each of the vertices 0 to {len(xy) - 1}, and no other")
    mesh = Mesh(xy, np.where(Mesh(xy, corners).areas[:, None] < 0, corners[:, ::-1], corners))
    check_mesh(mesh, 2.0**-52 * float(np.abs(xy).max()))
    return mesh


def rectangle(x: Sequence[float], y: Sequence[float], cells: int) -> Mesh:
    """About `cells` nearly equilateral triangles from `x[0]` to `x[1]` and from `y[0]` to `y[1]`."""
    _check_axis(x, [cells])
    _check_axis(y, [cells])
    return generate.rectangle(x, y, cells)


def grid(x: Sequence[float], nx: Sequence[int], y: Sequence[float], ny: Sequence[int]) -> Mesh:
    """`nx[i]` equal columns between the breaks `x[i]` and `x[i + 1]`, likewise rows; each box is cut in two."""
    _check_axis(x, nx)
    _check_axis(y, ny)
    return generate.grid(x, nx, y, ny)


def _check_axis(breaks: Sequence[float], counts: Sequence[int]) -> None:
    if np.ndim(counts) != 1 or not len(counts) or min(counts) < 1:
        raise InputError("each count of cells must be at least 1; a grid's are in a list")
    if np.shape(breaks) != (len(counts) + 1,) or not (np.isfinite(breaks).all() and (np.diff(breaks) > 0).all()):
        raise InputError(f"expected {len(counts) + 1} coordinates that increase, not {breaks}")
