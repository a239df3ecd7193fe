"""A boundary that comes as a file of its own, as in OpenGeoSys."""

from pathlib import Path

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.errors import InputError
from farfield.mesh.formats.assembly import check_coordinates
from farfield.mesh.formats.content import FILE_NODE, Content, is_whole, place, positions
from farfield.mesh.formats.files import read_content
from farfield.mesh.formats.sweep import close_points
from farfield.mesh.mesh import Mesh
from farfield.reading import naming

# How far a node may be from its vertex, against the length of its segment.
_BY_NUMBER, _BY_PLACE, _AT_MOST = 0.05, 1e-3, 0.25


def read_boundary(path: Path, mesh: Mesh) -> Ints:
    """The faces of `mesh`, sorted and once each, that the file's line cells lie on."""
    content = read_content(path)
    with naming(path):
        if len(content.polygons) or not len(content.segments):
            found = "triangles or quadrilaterals" if len(content.polygons) else "no line cells"
            raise InputError(f"the file has {found}; the boundary of a 2D mesh is a file of line cells")
        ends = content.nodes[content.segments.ravel()]
        check_coordinates(ends)
        points = np.pad(mesh.points, ((0, 0), (0, 1))) if mesh.file_points is None else mesh.file_points
        lengths = np.repeat(np.linalg.norm(ends[::2] - ends[1::2], axis=1), 2)
        vertices = _by_number(content, mesh)
        vertices[np.linalg.norm(points[vertices] - ends, axis=1) > _BY_NUMBER * lengths] = -1
        if np.any(vertices < 0):
            rounding = 2.0**-22 * np.abs(ends).max() if _is_single(content, points) else 0.0
            vertices = _by_place(ends, np.clip(rounding, _BY_PLACE * lengths, _AT_MOST * lengths), points)
        faces = mesh.faces_between(vertices)
        if np.any(faces < 0):
            a, b = ends.reshape(-1, 2, 3)[faces.argmin()]
            raise InputError(
                f"the segment from {place(a)} to {place(b)} does not lie on an edge of the mesh "
                f"({np.sum(faces < 0)} of {len(faces)} do not); extract the boundary from this mesh again"
            )
    return np.unique(faces)


def _is_single(content: Content, points: Floats) -> bool:
    """Either file was written in single precision."""
    return content.precision > 1e-10 or bool(np.all(points == points.astype(np.float32)))


def _by_number(content: Content, mesh: Mesh) -> Ints:
    numbers = content.point_arrays.get("bulk_node_ids")
    if numbers is None or numbers.ndim != 1 or not is_whole(numbers) or FILE_NODE not in mesh.point_arrays:
        return np.full(content.segments.size, -1)
    wanted = numbers[content.segments.ravel()].astype(np.int64)
    return positions(mesh.point_arrays[FILE_NODE].astype(np.int64), wanted)


def _by_place(ends: Floats, radii: Floats, points: Floats) -> Ints:
    """The nearest of `points` within each radius, or -1."""
    vertices = np.full(len(ends), -1)
    for i, j, distance in close_points(ends, radii, points):
        order = np.argsort(distance, kind="stable")
        found, nearest = np.unique(i[order], return_index=True)
        vertices[found] = j[order[nearest]]
    return vertices
