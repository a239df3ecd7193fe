"""Find the cells and faces that a point, a box, a polygon or a side means."""

from collections.abc import Sequence

import numpy as np

from farfield.arrays import Flags, Floats, Ints, ranges
from farfield.mesh.mesh import Mesh

SIDES = ("left", "right", "bottom", "top")


def _slack(mesh: Mesh) -> float:
    """How far apart two coordinates may be and still mean the same place."""
    return float(1e-9 * np.ptp(mesh.points, axis=0).min() + 1e-14 * np.abs(mesh.points).max())


def _cell_boxes(mesh: Mesh) -> Floats:
    a, b, c = mesh.corners.transpose(1, 2, 0)
    return np.concatenate([np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)])


def cells_at(mesh: Mesh, point: Sequence[float]) -> tuple[Ints, Floats]:
    """The cells that touch `point`, none if it is outside, and its (cells, 3) barycentric coordinates."""
    x0, y0, x1, y1 = mesh.derived(_cell_boxes)
    (x, y), slack = point, mesh.derived(_slack)
    near = np.flatnonzero((x0 <= x + slack) & (x1 >= x - slack) & (y0 <= y + slack) & (y1 >= y - slack))
    faces = mesh.cell_faces[near]
    depth = ((mesh.midpoints[faces] - point) * mesh.cell_normals[near]).sum(axis=2)
    depth[np.abs(depth) <= slack * mesh.lengths[faces]] = 0
    inside = (depth >= 0).all(axis=1)
    return near[inside], depth[inside] / depth[inside].sum(axis=1, keepdims=True)


def angles_at(mesh: Mesh, cells: Ints, coordinates: Floats) -> Floats:
    """The angle that each of the cells from `cells_at` takes up around the point."""
    on_faces = (coordinates == 0).sum(axis=1)
    at_vertex = mesh.angles[cells, coordinates.argmax(axis=1)]
    return np.asarray(np.where(on_faces == 2, at_vertex, 2 * np.pi / (1 + on_faces)))


def in_box(mesh: Mesh, points: Floats, box: Sequence[float]) -> Flags:
    """Which of `points` lie in or on the box x0, y0, x1, y1."""
    slack, (x, y) = mesh.derived(_slack), points.T
    return np.asarray((x >= box[0] - slack) & (y >= box[1] - slack) & (x <= box[2] + slack) & (y <= box[3] + slack))


def in_polygon(points: Floats, polygon: Sequence[Sequence[float]]) -> Flags:
    """Which of `points` the polygon encloses, by the even-odd rule."""
    inside, (x, y) = np.zeros(len(points), bool), points.T
    for (x0, y0), (x1, y1) in zip(polygon, [*polygon[1:], polygon[0]], strict=True):
        if y0 != y1:
            inside ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
    return inside


def side_faces(mesh: Mesh, side: str) -> Ints:
    """The outer faces of one of the `SIDES`.

    Left and right are the faces that lie on those sides of the bounding box. Bottom and top are all other
    faces that are seen from below and from above, so a ground surface is `top` whatever its relief. An outline
    with no straight left or right side is shared out by the way its faces look.
    """
    faces, slack = mesh.boundary_faces, mesh.derived(_slack)
    ends, normals = mesh.points[mesh.faces[faces]], mesh.normals[faces] / mesh.lengths[faces, None]
    upright, found = np.zeros(len(faces), bool), {}
    for name, sign in (("left", -1), ("right", 1)):
        reach = sign * ends[:, :, 0]
        found[name] = reach.min(axis=1) >= reach.max() - max(slack, 1e-6 * np.ptp(reach))
        if not found[name].any():
            found[name] = (sign * normals[:, 0] > np.abs(normals[:, 1])) & _in_view(ends[:, :, ::-1], sign)
        upright |= found[name]
    if side not in found:
        sign = 1 if side == "top" else -1
        found[side] = ~upright & (sign * normals[:, 1] > 1e-6) & _in_view(ends, sign)
    return np.asarray(faces[found[side]])


def _in_view(ends: Floats, sign: int) -> Flags:
    """Which of the (n, 2, 2) segments have no other beyond their midpoint, along the second axis."""
    middle = ends.mean(axis=1)
    order = np.argsort(middle[:, 0])
    first = np.searchsorted(middle[order, 0], ends[:, :, 0].min(axis=1), side="left")
    counts = np.searchsorted(middle[order, 0], ends[:, :, 0].max(axis=1), side="right") - first
    counts[np.abs(ends[:, 1, 0] - ends[:, 0, 0]) <= 1e-6 * np.abs(ends[:, 1, 1] - ends[:, 0, 1])] = 0
    cover = np.repeat(np.arange(len(ends)), counts)
    covered = order[ranges(first, counts)]
    a, b = ends[cover, 0], ends[cover, 1]
    level = a[:, 1] + (middle[covered, 0] - a[:, 0]) * (b[:, 1] - a[:, 1]) / (b[:, 0] - a[:, 0])
    seen = np.ones(len(ends), bool)
    seen[covered[(cover != covered) & (sign * (level - middle[covered, 1]) > 0)]] = False
    return seen


def widened(mesh: Mesh, cells: Flags) -> Flags:
    """The `cells`, and all that share a vertex with them."""
    touched = np.zeros(len(mesh.points), bool)
    touched[mesh.cells[cells]] = True
    return np.asarray(touched[mesh.cells].any(axis=1))


def connected_components(mesh: Mesh, inside: Flags | None = None) -> Ints:
    """The number, from 0, of the connected piece that each cell belongs to. Only cells `inside` are joined."""
    first, second = mesh.face_cells[mesh.face_cells[:, 1] >= 0].T
    if inside is not None:
        first, second = (cells[inside[first] & inside[second]] for cells in (first, second))
    root = np.arange(mesh.cell_count)
    while len(first):
        root[np.maximum(first, second)] = np.minimum(first, second)
        while not np.array_equal(higher := root[root], root):
            root = higher
        first, second = root[first], root[second]
        first, second = first[first != second], second[first != second]
    return np.asarray(np.cumsum(root == np.arange(mesh.cell_count)) - 1)[root]
