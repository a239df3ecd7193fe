"""Find the shapes of fractures among the faces of a mesh that was made without them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from farfield.arrays import Floats, Ints, cross
from farfield.errors import InputError
from farfield.mesh.conform import cut_along
from farfield.mesh.control_volumes import coordinates
from farfield.mesh.features import shape_name
from farfield.mesh.geometry import AnyMesh
from farfield.mesh.mesh import Mesh
from farfield.mesh.near_misses import NearMisses
from farfield.mesh.planes import PlanePolygon
from farfield.mesh.polyhedra import PolyhedralMesh
from farfield.mesh.traces import mended_traces, points_within

_ON_IT = 1e-3  # of a cell's thickness


def _refusal(place: Floats) -> InputError:
    return InputError(
        f"a fracture's shape cuts through the cell at {coordinates(place, 8)}; use mesh.box, which follows the shapes, "
        "or a mesh that has faces there"
    )


def _slack(mesh: AnyMesh) -> Floats:
    """How far off a shape the vertices of each face may lie."""
    return np.asarray(_ON_IT * np.append(mesh.cell_sizes, np.inf)[mesh.face_cells].min(axis=1) / mesh.face_sizes)


def _on_segments(mesh: Mesh, segments: Floats) -> tuple[Ints, Ints, Ints]:
    """Each segment and face that lie on each other; and the faces that a segment crosses."""
    along = segments[:, 1] - segments[:, 0]
    lengths = np.linalg.norm(along, axis=1)
    i, faces = points_within(segments.mean(axis=1), lengths / 2, mesh.midpoints)
    offsets, slack = mesh.points[mesh.faces[faces]] - segments[i, :1], _slack(mesh)[faces]
    heights = cross(along[i, None], offsets) / lengths[i, None]
    on = np.abs(heights).max(axis=1) <= slack
    parted = (heights.min(axis=1) < -slack) & (heights.max(axis=1) > slack)
    places = np.einsum("kex,kx->ke", offsets, along[i]) / lengths[i, None] ** 2
    met = (places[:, 0] * heights[:, 1] - places[:, 1] * heights[:, 0]) / np.where(parted, np.diff(heights)[:, 0], 1)
    return i[on], faces[on], faces[parted & (np.abs(met - 0.5) < 0.5 - _ON_IT)]


def _named(mesh: Mesh, segments: Mapping[str, Floats]) -> dict[str, Ints]:
    """The faces on each name's segments."""
    owners = np.repeat(np.arange(len(segments)), list(map(len, segments.values())))
    numbers, faces, crossed = _on_segments(mesh, np.concatenate(list(segments.values())))
    if len(crossed):
        raise _refusal(mesh.midpoints[crossed[0]])
    return {name: mesh.faces[np.unique(faces[owners[numbers] == k])] for k, name in enumerate(segments)}


def with_traces(mesh: Mesh, traces: Sequence[Floats], snap: float | None, editable: bool) -> Mesh:
    """The mesh with each trace as a named line. If it is `editable`, it is made to follow them."""
    misses = NearMisses.within(np.ptp(mesh.points, axis=0), snap)
    mended = mended_traces(traces, mesh.points[mesh.faces[mesh.boundary_faces]], misses)
    segments = {shape_name(k): pieces for k, pieces in enumerate(mended)}
    if not editable:
        return replace(mesh, lines={**mesh.lines, **_named(mesh, segments)}, notes=(*mesh.notes, *misses.notes()))
    cut, parents = cut_along(mesh, np.concatenate(mended))
    return replace(
        mesh,
        points=cut.points,
        cells=cut.cells,
        regions={name: np.flatnonzero(np.isin(parents, cells)) for name, cells in mesh.regions.items()},
        lines=_named(cut, {name: mesh.points[pairs] for name, pairs in mesh.lines.items()} | segments),
        cell_arrays={name: values[parents] for name, values in mesh.cell_arrays.items()},
        point_arrays={},
        file_points=None,
        notes=(*mesh.notes, *misses.notes()),
    )


def with_polygons(mesh: PolyhedralMesh, polygons: Sequence[Floats]) -> PolyhedralMesh:
    """The mesh with each polygon as a named surface: the faces in its plane whose centres it covers."""
    surfaces, slack = dict(mesh.surfaces), _slack(mesh)
    for number, polygon in enumerate(map(PlanePolygon, polygons)):
        heights = polygon.heights(mesh.points)[mesh.faces]
        low, high, in_plane = heights.min(axis=1), heights.max(axis=1), np.abs(heights).max(axis=1) <= slack
        parted = np.flatnonzero((low < -slack) & (high > slack))
        if (crossed := polygon.covers(mesh.midpoints[parted])).any():
            raise _refusal(mesh.midpoints[parted[crossed.argmax()]])
        surfaces[shape_name(number)] = mesh.faces[in_plane][polygon.covers(mesh.midpoints[in_plane])]
    return mesh.with_names(surfaces=surfaces)
