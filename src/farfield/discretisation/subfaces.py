"""Subfaces: the part of each face at each of its vertices, with its continuity point.

Where the points lie decides whether the MPFA O-scheme is stable. They are a third of the way along an edge in a plane
or along a prism's side, and a quarter of the way from the centroid to the vertex on the faces of tetrahedra and
pyramids. That makes the scheme symmetric on triangles, right prisms and tetrahedra, and nearly so on pyramids.
Elsewhere they are the centroid.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.kernels.compiled import inner, kernel
from farfield.kernels.unchecked import get, put
from farfield.kernels.vectors import ZERO, cross, dot, minus, plus, row, scaled, set_row
from farfield.mesh.fractured import FracturedMesh
from farfield.mesh.geometry import Fractured, Geometry, Solid
from farfield.mesh.incidence import Incidence, cells_around, incidence
from farfield.mesh.network import FractureMesh
from farfield.mesh.shapes import PRISM, PYRAMID, padded


class Subfaces(NamedTuple):
    """(faces, vertices) the `shares` of each face's area, and their continuity `points`. A repeated vertex has none."""

    shares: Floats
    points: Floats


def subfaces(geometry: Geometry, faces: Ints) -> Subfaces:
    """Those of some `faces`. In a body of revolution the shares go with the radii of the two ends."""
    mesh = geometry.mesh
    if isinstance(geometry, Fractured):
        parts = map(geometry.mesh.on_faces, _of_rock(geometry), _of_branches(geometry.mesh.network))
        return Subfaces._make(part[faces] for part in parts)
    if isinstance(geometry, Solid):
        found = Subfaces(np.empty((len(faces), mesh.faces.shape[1])), np.empty((len(faces), mesh.faces.shape[1], 3)))
        topology = mesh.faces, mesh.face_cells, mesh.cells, geometry.mesh.shapes
        _divide(faces.astype(np.int64), *topology, mesh.points, mesh.midpoints, *found)
        return found
    ends = mesh.points[mesh.faces[faces]]
    widths = geometry.width_at(ends)
    widths[~widths.any(axis=1)] = 1  # a face on the axis
    return Subfaces(widths / widths.sum(axis=1, keepdims=True), (ends + ends.sum(axis=1, keepdims=True)) / 3)


def _of_rock(geometry: Fractured) -> Subfaces:
    if geometry.rock:
        return subfaces(geometry.rock, geometry.rock.mesh.graph.all_faces)
    return Subfaces._make(part[:0] for part in _of_branches(geometry.mesh.network))


def _of_branches(network: FractureMesh) -> Subfaces:
    """As on the sides of plane cells. All that meet at an edge have the same points."""
    branches = network.branches
    ends = network.points[padded(branches.vertices, network.cells.shape[1])]
    if network.dimension == 2:
        return Subfaces(np.tile([1.0, 0.0], (len(ends), 1)), ends)
    triangular = np.bincount(branches.edges, network.corner_counts[branches.cells] == 3)[branches.edges] > 0
    middles = branches.midpoints[:, None]
    return Subfaces(
        np.tile([0.5, 0.5, 0, 0], (len(ends), 1)), middles + (ends - middles) * triangular[:, None, None] / 3
    )


def boundary_subfaces(geometry: Geometry) -> Subfaces:
    """Where boundary values are taken."""
    return subfaces(geometry, geometry.mesh.boundary_faces)


class InteractionRegions(NamedTuple):
    """The `cells` and the subfaces around each vertex. Vectors have three components, also in a plane.

    Attributes:
        faces: that of each subface.
        corners: (subfaces, 2) the face's owner and its neighbour, or -1, counted among the cells around the vertex.
        places: of each subface in the arrays `shares` and `points`.
        slots: for each subface and each cell around its vertex, where that cell stands in the face's stencil.
        slot_start: of each vertex in `slots`.
        boundary: the number of each face among the boundary faces, or -1.
        response_start: of each vertex in an array that has each of its subfaces for each of its boundary subfaces.
    """

    cells: Incidence
    faces: Incidence
    corners: Ints
    places: Ints
    shares: Floats
    points: Floats
    slots: Ints
    slot_start: Ints
    boundary: Ints
    response_start: Ints
    normals: Floats
    centroids: Floats


def _in_space(vectors: Floats) -> Floats:
    return vectors if vectors.shape[-1] == 3 else np.concatenate([vectors, 0 * vectors[..., :1]], axis=-1)


class _Faces(NamedTuple):
    """Those of the O-scheme. Some that have no neighbour are not `outer`."""

    vertices: Ints
    cells: Ints
    outer: Ints
    normals: Floats
    subfaces: Subfaces


def scheme_branches(mesh: FracturedMesh) -> Ints:
    """The O-scheme has a face for each branch, and none between two: the ends, as in the mesh, and then the others."""
    return np.append(mesh.ends, np.setdiff1d(np.arange(len(mesh.outside)), mesh.ends))


def _faces(geometry: Geometry) -> _Faces:
    mesh = geometry.mesh
    parts = subfaces(geometry, mesh.graph.all_faces)
    if not isinstance(geometry, Fractured):
        return _Faces(mesh.faces, mesh.face_cells, mesh.boundary_faces, geometry.normals, parts)
    mesh, branches, order = geometry.mesh, geometry.mesh.network.branches, scheme_branches(geometry.mesh)

    def joined(by_face: Any, by_branch: Any) -> Any:
        return np.concatenate([by_face[: mesh.first_end], by_branch[order]]).astype(by_face.dtype)

    return _Faces(
        joined(mesh.faces, padded(branches.vertices, mesh.faces.shape[1])),
        joined(mesh.face_cells, np.column_stack([mesh.rock_count + branches.cells, np.full(len(order), -1)])),
        mesh.boundary_faces,
        joined(geometry.normals, branches.conormals * geometry.branch_sizes[:, None]),
        Subfaces._make(map(joined, parts, _of_branches(mesh.network))),
    )


def interaction_regions(geometry: Geometry) -> tuple[InteractionRegions, Ints, Ints]:
    """The regions; and the `start` and the `cells` of the stencil, which are those around each face's vertices."""
    mesh, (vertices, face_cells, outer, normals, (shares, points)) = geometry.mesh, _faces(geometry)
    cells, faces = mesh.derived(cells_around), incidence(vertices, len(mesh.points))
    subface_counts, boundary = np.diff(faces.start).astype(np.int64), np.full(len(vertices), -1, np.int32)
    slot_start, boundary[outer] = np.append(0, np.cumsum(subface_counts * np.diff(cells.start))), np.arange(len(outer))
    on_boundary = np.diff(incidence(vertices[outer], len(mesh.points)).start)
    regions = InteractionRegions(
        cells,
        faces,
        np.full((len(faces.rows), 2), -1, np.int16),
        np.empty(len(faces.rows), np.int32),
        shares,
        _in_space(points),
        np.empty(slot_start[-1], np.int16),
        slot_start,
        boundary,
        np.append(0, np.cumsum(subface_counts * on_boundary)),
        _in_space(normals),
        _in_space(mesh.centroids),
    )
    start, stencil = np.zeros(len(vertices) + 1, np.int32), np.empty(slot_start[-1], np.int32)
    _link(regions, vertices, face_cells, start, stencil, faces.start.copy(), np.full(mesh.cell_count, -1))
    stencil.resize(start[-1], refcheck=False)
    return regions, start, stencil


@inner
def _in_base(cells: Ints, prism: int, vertex: int) -> bool:
    return bool(cells[prism, 0] == vertex or cells[prism, 1] == vertex or cells[prism, 2] == vertex)


@kernel
def _divide(
    chosen: Ints, faces: Ints, face_cells: Ints, cells: Ints, shapes: Ints, vertices: Floats, midpoints: Floats,
    shares: Floats, points: Floats,
) -> None:  # fmt: skip
    """A vertex has half of the two triangles beside it in the face's fan."""
    width = faces.shape[1]
    for i in range(len(chosen)):
        face, sides, total = chosen[i], width, 0.0
        while faces[face, sides - 1] == faces[face, sides - 2]:
            sides -= 1
        owner, other, centre = face_cells[face, 0], max(face_cells[face, 0], face_cells[face, 1]), row(midpoints, face)
        simpler, middle = owner if shapes[owner] <= shapes[other] else other, ZERO
        prism = owner if shapes[owner] == PRISM else other
        for k in range(width):
            shares[i, k] = 0.0
            middle = plus(middle, scaled(minus(row(vertices, faces[face, k]), centre), (k < sides) / sides))
        for k in range(sides):
            vertex, ahead, behind = faces[face, k], faces[face, (k + 1) % sides], faces[face, (k + sides - 1) % sides]
            own, offset = minus(row(vertices, vertex), centre), ZERO
            part = cross(minus(own, middle), minus(minus(row(vertices, ahead), centre), middle))
            area = math.sqrt(dot(part, part))
            if shapes[simpler] <= PYRAMID:
                offset = scaled(own, 0.25)
            elif sides == 4 and shapes[prism] == PRISM:
                across = behind if _in_base(cells, prism, ahead) == _in_base(cells, prism, vertex) else ahead
                edge = scaled(plus(own, minus(row(vertices, across), centre)), 0.5)
                offset, area = plus(middle, scaled(minus(edge, middle), 1 / 3)), 1.0
            set_row(points, i * width + k, plus(centre, offset))
            shares[i, k] += area
            shares[i, (k + 1) % sides] += area
            total += 2 * area
        for k in range(width):
            shares[i, k] /= total
            set_row(points, i * width + k, row(points, i * width + min(k, sides - 1)))


@kernel
def _link(
    regions: InteractionRegions, faces: Ints, face_cells: Ints, start: Ints, stencil: Ints, following: Ints, seen: Ints
) -> None:
    """Fill in the stencil, and the corners, places and slots. `seen` has each cell's last place in the stencil."""
    around, end, width = regions.cells, 0, faces.shape[1]
    for face in range(len(faces)):
        first = end
        for k in range(width):
            vertex = faces[face, k]
            if k and vertex == faces[face, k - 1]:
                break
            subface, count = following[vertex], around.start[vertex + 1] - around.start[vertex]
            following[vertex], regions.places[subface] = subface + 1, face * width + k
            slot = regions.slot_start[vertex] + (subface - regions.faces.start[vertex]) * count
            for j in range(count):
                cell = get(around.rows, around.start[vertex] + j)
                if get(seen, cell) < first:
                    put(seen, cell, end), put(stencil, end, cell)
                    end += 1
                put(regions.slots, slot + j, get(seen, cell) - first)
                if cell == face_cells[face, 0] or cell == face_cells[face, 1]:
                    regions.corners[subface, int(cell == face_cells[face, 1])] = j
        start[face + 1] = end
