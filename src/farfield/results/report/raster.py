"""A mesh as pixels: which cell lies under each, and pictures made of that."""

import base64
import struct
import zlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from farfield.arrays import Floats, Ints, ranges
from farfield.mesh.slices import Slice


def _members(first: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """The members of many ranges: which range each is of, and its value."""
    counts = np.maximum(stop - first, 0)
    return np.repeat(np.arange(len(counts)), counts), ranges(first, counts)


def _covered(triangles: Floats, bounds: tuple[Floats, Floats], columns: int, rows: int) -> tuple[Ints, Ints, Ints]:
    """Each triangle, row and column such that the triangle covers the centre of that pixel."""
    unit = (triangles[..., :2] - bounds[0]) / (bounds[1] - bounds[0])
    x, y = unit[..., 0] * columns - 0.5, (1 - unit[..., 1]) * rows - 0.5
    cell, row = _members(np.ceil(y.min(axis=1)).astype(int), np.ceil(y.max(axis=1)).astype(int))
    left, right = np.full(len(cell), np.inf), np.full(len(cell), -np.inf)
    for a, b in ((0, 1), (1, 2), (2, 0)):
        x0, y0, x1, y1 = x[cell, a], y[cell, a], x[cell, b], y[cell, b]
        crosses = (y0 <= row) != (y1 <= row)
        at = x0 + (x1 - x0) * (row - y0) / np.where(crosses, y1 - y0, 1)
        left, right = np.where(crosses, np.minimum(left, at), left), np.where(crosses, np.maximum(right, at), right)
    span, column = _members(np.ceil(left - 1e-6).astype(int), np.floor(right + 1e-6).astype(int) + 1)
    return cell[span], row[span], column


def cell_raster(cut: Slice, columns: int, rows: int) -> Ints:
    """(rows, columns) the cell under each pixel's centre, or -1. The pixels fill the slice's box, top row first."""
    triangle, row, column = _covered(cut.triangles, cut.bounds, columns, rows)
    raster = np.full((rows, columns), -1, np.int32)
    raster[row, column] = cut.cells[triangle]
    return raster


def draw_traces(raster: Ints, cut: Slice, width: float) -> None:
    """Write the cells of the slice's traces into a raster, as lines this many pixels wide."""
    (low, high), (rows, columns) = cut.bounds, raster.shape
    pixel = (high - low) / [columns, rows]
    along = np.diff(cut.traces, axis=1)[:, 0] / pixel
    aside = along[:, ::-1] * [-1, 1] / (np.linalg.norm(along, axis=1, keepdims=True) + 1e-300) * pixel * width / 2
    corners = np.clip(cut.traces[:, [0, 1, 1, 0]] + aside[:, None] * [[1], [1], [-1], [-1]], low, high)
    triangle, row, column = _covered(corners[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3, 2), (low, high), columns, rows)
    raster[row, column] = cut.trace_cells[triangle // 2]


def nearest_triangles(triangles: Floats, bounds: tuple[Floats, Floats], columns: int, rows: int) -> Ints:
    """Likewise, which of (n, 3, 3) triangles has the highest third coordinate at each pixel."""
    (triangle, row, column), (low, high) = _covered(triangles, bounds, columns, rows), bounds
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    centres = low + (high - low) * np.column_stack([(column + 0.5) / columns, 1 - (row + 0.5) / rows])
    rises = ((triangles[triangle, 0, :2] - centres) * (normals[:, :2] / normals[:, 2:])[triangle]).sum(axis=1)
    order, raster = np.argsort(triangles[triangle, 0, 2] + rises), np.full((rows, columns), -1, np.int32)
    raster[row[order], column[order]] = triangle[order]
    return raster


def edges(raster: Ints) -> NDArray[np.bool_]:
    """The pixels that differ from the one above or to the left."""
    marked = np.zeros(raster.shape, bool)
    marked[1:] = raster[1:] != raster[:-1]
    marked[:, 1:] |= raster[:, 1:] != raster[:, :-1]
    return marked


def packed(values: NDArray[np.generic]) -> str:
    """An array's bytes, deflated, in base 64."""
    return base64.b64encode(zlib.compress(values.tobytes())).decode()


def png(pixels: NDArray[np.generic], colours: Sequence[str]) -> str:
    """The data address of a picture in which 0 is transparent and `n` has the `n`th of some colours `#rrggbb`."""
    rows, columns = pixels.shape
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", columns, rows, 8, 3, 0, 0, 0),
        b"PLTE": bytes.fromhex("ffffff" + "".join(colour[1:] for colour in colours)),
        b"tRNS": b"\0",
        b"IDAT": zlib.compress(np.pad(pixels.astype(np.uint8), ((0, 0), (1, 0))).tobytes()),
        b"IEND": b"",
    }
    body = b"".join(
        struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        for kind, data in chunks.items()
    )
    return "data:image/png;base64," + base64.b64encode(b"\x89PNG\r\n\x1a\n" + body).decode()
