"""Find the cells and faces that a point, a box, a polygon or a side means."""

from collections.abc import Sequence

import numpy as np

from farfield.arrays import Flags, Floats, Ints, ranges
from farfield.mesh import network_search, solid_search
from farfield.mesh.fractured import FracturedMesh
from farfield.mesh.geometry import AnyMesh, ModelMesh
from farfield.mesh.mesh import Mesh
from farfield.mesh.network import FractureMesh


def sides(mesh: ModelMesh) -> tuple[str, ...]:
    return ("left", "right", "bottom", "top") if mesh.dimension == 2 else solid_search.SIDES


def least_extent(points: Floats) -> float:
    """Along an axis; one along which they have none, as a single fracture may, does not count."""
    extents = np.ptp(points, axis=0)
    return float(extents[extents > 1e-12 * extents.max()].min())


def _slack(mesh: ModelMesh | FractureMesh) -> float:
    """How far apart two coordinates may be and still mean the same place."""
    return float(1e-9 * least_extent(mesh.points) + 1e-14 * np.abs(mesh.points).max())


def _cell_boxes(mesh: AnyMesh) -> tuple[Floats, Floats]:
    """(dimension, cells) the lowest and the highest coordinates."""
    low = high = mesh.points.T.take(mesh.cells[:, 0], axis=1)
    for vertices in mesh.cells.T[1:]:
        corner = mesh.points.T.take(vertices, axis=1)
        low, high = np.minimum(low, corner), np.maximum(high, corner)
    return low, high


def _near(mesh: AnyMesh, low: Sequence[float], high: Sequence[float]) -> Ints:
    """The cells whose bounding boxes touch a box."""
    (lowest, highest), slack = mesh.derived(_cell_boxes), mesh.derived(_slack)
    near = np.flatnonzero((lowest[0] <= high[0] + slack) & (highest[0] >= low[0] - slack))
    return np.asarray(
        near[((np.add(high, slack) >= lowest[:, near].T) & (np.subtract(low, slack) <= highest[:, near].T)).all(axis=1)]
    )


def cells_at(mesh: Mesh, point: Sequence[float]) -> tuple[Ints, Floats]:
    """The cells that touch `point`, none if it is outside, and its (cells, 3) barycentric coordinates."""
    near, slack = _near(mesh, point, point), mesh.derived(_slack)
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


def touching(mesh: ModelMesh, point: Sequence[float]) -> tuple[Ints, Floats]:
    """The cells that touch `point`, and the angle or the solid angle that each takes up there.

    On a fracture they are the fracture's, and count alike.
    """
    if isinstance(mesh, FracturedMesh):
        cells = mesh.rock_count + network_search.cells_on(mesh.network, point)
        return touching(mesh.rock, point) if mesh.rock and not len(cells) else (cells, np.ones(len(cells)))
    if isinstance(mesh, Mesh):
        cells, coordinates = cells_at(mesh, point)
        return cells, angles_at(mesh, cells, coordinates)
    near = _near(mesh, point, point)
    angles = solid_search.solid_angles(mesh, near, point, mesh.derived(_slack))
    return near[angles > 0], angles[angles > 0]


def vertical_pieces(mesh: AnyMesh, plan: Sequence[float], span: Sequence[float]) -> Floats:
    """The elevations, with both ends of the `span`, between which a vertical line stays in the same cells."""
    near = _near(mesh, [*plan, span[0]], [*plan, span[1]])
    if isinstance(mesh, Mesh):
        (x0, y0), (x1, y1) = mesh.points[mesh.faces[mesh.cell_faces[near].ravel()]].transpose(1, 2, 0)
        shares = (plan[0] - x0) / np.where(x0 == x1, np.inf, x1 - x0)
        levels = (y0 + shares * (y1 - y0))[(x0 != x1) & (np.abs(shares - 0.5) <= 0.5 + 1e-9)]
    else:
        levels = solid_search.elevations_in(mesh, near, np.array(plan))
    levels = np.unique([*span, *np.clip(levels, span[0], span[1])])
    return np.append(levels[:-1][np.diff(levels) > 1e-7 * (span[1] - span[0])], span[1])


def in_box(mesh: ModelMesh | FractureMesh, points: Floats, box: Sequence[float]) -> Flags:
    """Which of `points` lie in or on the box, which has its lowest coordinates and then its highest."""
    slack, inside = _slack(mesh) if isinstance(mesh, FractureMesh) else mesh.derived(_slack), np.ones(len(points), bool)
    for axis, low, high in zip(points.T, box[: len(box) // 2], box[len(box) // 2 :], strict=True):
        inside &= (axis >= low - slack) & (axis <= high + slack)
    return inside


def in_polygon(points: Floats, polygon: Sequence[Sequence[float]]) -> Flags:
    """Which of `points` the polygon encloses, by the even-odd rule."""
    inside, (x, y) = np.zeros(len(points), bool), points.T
    for (x0, y0), (x1, y1) in zip(polygon, [*polygon[1:], polygon[0]], strict=True):
        if y0 != y1:
            inside ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
    return inside


def side_faces(mesh: AnyMesh, side: str) -> Ints:
    """The outer faces of one of the `sides`.

    Left and right are the faces that lie on those sides of the bounding box. Bottom and top are all other
    faces that are seen from below and from above, so a ground surface is `top` whatever its relief. An outline
    with no straight left or right side is shared out by the way its faces look.
    """
    faces, slack = mesh.boundary_faces, mesh.derived(_slack)
    if not isinstance(mesh, Mesh):
        return solid_search.side_faces(mesh, side, slack)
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


def widened(mesh: ModelMesh, cells: Flags) -> Flags:
    """The `cells`, and all that share a vertex with them."""
    touched = np.zeros(len(mesh.points), bool)
    touched[mesh.cells[cells]] = True
    return np.asarray(np.logical_or.reduce(touched.take(mesh.cells.T)))


def layer_numbers(mesh: ModelMesh) -> Floats:
    """How many upright cells each is stacked on."""
    if isinstance(mesh, Mesh | FracturedMesh):
        return np.zeros(mesh.cell_count)
    cells = np.arange(mesh.cell_count)
    base_is_lower = mesh.midpoints[mesh.cell_faces[:, 0], 2] < mesh.midpoints[mesh.cell_faces[:, 1], 2]
    under = np.where(mesh.upright, mesh.neighbours[cells, 1 - base_is_lower], -1)
    counts, under = (under >= 0).astype(float), np.where(under < 0, cells, under)
    while not np.array_equal(further := under[under], under):
        counts, under = counts + counts[under], further
    return counts


def connected_components(mesh: ModelMesh, inside: Flags | None = None) -> Ints:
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
