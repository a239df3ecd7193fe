"""A boundary that comes as a file of its own, as in OpenGeoSys and PFLOTRAN."""

from pathlib import Path

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.errors import InputError
from farfield.inputs import limits
from farfield.inputs.reading import naming, read_bytes
from farfield.mesh.formats.content import FILE_NODE, Content, check_coordinates, is_whole, place, positions
from farfield.mesh.formats.files import read_content
from farfield.mesh.formats.pflotran import read_side_set
from farfield.mesh.formats.sweep import close_points
from farfield.mesh.geometry import AnyMesh

# How far a node may be from its vertex, against the shortest side of its element.
_BY_NUMBER, _BY_PLACE, _AT_MOST = 0.05, 1e-3, 0.25


def read_boundary(path: Path, mesh: AnyMesh) -> Ints:
    """The faces of `mesh`, sorted and once each, that the file's elements lie on."""
    if path.suffix.lower() == ".ss":
        return _side_set(path, mesh)
    content = read_content(path)
    with naming(path):
        elements = _elements(content, mesh)
        corners = content.nodes[elements]
        check_coordinates(ends := corners.reshape(-1, 3))
        points = mesh.file_points if mesh.file_points is not None else np.pad(mesh.points, ((0, 0), (0, 1)))[:, :3]
        sides = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
        lengths = np.repeat(np.where(sides > 0, sides, sides.max()).min(axis=1), elements.shape[1])
        vertices = _by_number(content, elements, mesh)
        vertices[np.linalg.norm(points[vertices] - ends, axis=1) > _BY_NUMBER * lengths] = -1
        if np.any(vertices < 0):
            rounding = 2.0**-22 * np.abs(ends).max() if _is_single(content, points) else 0.0
            vertices = _by_place(ends, np.clip(rounding, _BY_PLACE * lengths, _AT_MOST * lengths), points)
        faces = mesh.faces_between(vertices)
        if np.any(faces < 0):
            wrong = corners[faces.argmin()]
            what = f"segment from {place(wrong[0])} to {place(wrong[1])} does not lie on an edge"
            what = what if mesh.dimension == 2 else f"element at {place(wrong.mean(axis=0), 3)} is not a face"
            raise InputError(
                f"the {what} of the mesh ({np.sum(faces < 0)} of {len(faces)} do not fit); "
                "extract the boundary from this mesh again"
            )
    return np.unique(faces)


def _elements(content: Content, mesh: AnyMesh) -> Ints:
    if len(content.solids):
        raise InputError("the file has volume cells; a boundary's file has the faces that it consists of")
    if mesh.dimension == 3 and not len(content.polygons):
        raise InputError("the file has no triangles or quadrilaterals, which the boundary of a 3D mesh consists of")
    if mesh.dimension == 2 and (len(content.polygons) or not len(content.segments)):
        found = "triangles or quadrilaterals" if len(content.polygons) else "no line cells"
        raise InputError(f"the file has {found}; the boundary of a 2D mesh is a file of line cells")
    return content.segments if mesh.dimension == 2 else content.polygons


def _side_set(path: Path, mesh: AnyMesh) -> Ints:
    data = read_bytes(path, limits.DATA_BYTES)
    with naming(path):
        if mesh.dimension == 2:
            raise InputError("a side set belongs to a 3D mesh")
        nodes = read_side_set(data)
        faces = mesh.faces_between(positions(mesh.point_arrays[FILE_NODE].astype(np.int64), nodes))
        if np.any(faces < 0):
            listed = " ".join(map(str, dict.fromkeys((nodes[faces.argmin()] + 1).tolist())))
            raise InputError(
                f"the vertices {listed} are not a face of the mesh ({np.sum(faces < 0)} of {len(faces)} do not fit); "
                "give the side set that was made for it"
            )
    return np.unique(faces)


def _is_single(content: Content, points: Floats) -> bool:
    """Either file was written in single precision."""
    return content.precision > 1e-10 or bool(np.all(points == points.astype(np.float32)))


def _by_number(content: Content, elements: Ints, mesh: AnyMesh) -> Ints:
    numbers = content.point_arrays.get("bulk_node_ids")
    if numbers is None or numbers.ndim != 1 or not is_whole(numbers) or FILE_NODE not in mesh.point_arrays:
        return np.full(elements.size, -1)
    return positions(mesh.point_arrays[FILE_NODE].astype(np.int64), numbers[elements.ravel()].astype(np.int64))


def _by_place(ends: Floats, radii: Floats, points: Floats) -> Ints:
    """The nearest of `points` within each radius, or -1."""
    vertices = np.full(len(ends), -1)
    for i, j, distance in close_points(ends, radii, points):
        order = np.argsort(distance, kind="stable")
        found, nearest = np.unique(i[order], return_index=True)
        vertices[found] = j[order[nearest]]
    return vertices
