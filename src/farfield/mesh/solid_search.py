"""Find the polyhedra at a point or on a vertical line, and the faces that a side means."""

from collections.abc import Sequence

import numpy as np

from farfield.arrays import Flags, Floats, Ints, cross
from farfield.kernels.compiled import kernel
from farfield.mesh.polyhedra import PolyhedralMesh

SIDES = ("left", "right", "front", "back", "bottom", "top")


def fans(points: Floats, faces: Ints) -> tuple[Floats, Ints]:
    """The (n, 3, 3) triangles that the faces are made of, and the face of each."""
    quads, triangles = (np.flatnonzero((faces[:, 2] != faces[:, 3]) == quad) for quad in (True, False))
    ring = points[faces[quads]]
    middles = np.broadcast_to(ring[:, :1] + (ring - ring[:, :1]).mean(axis=1, keepdims=True), ring.shape)
    parts = np.stack([middles, ring, np.roll(ring, -1, axis=1)], axis=2).reshape(-1, 3, 3)
    return np.concatenate([points[faces[triangles, :3]], parts]), np.append(triangles, np.repeat(quads, 4))


def _hulls(mesh: PolyhedralMesh, cells: Ints) -> tuple[Floats, Ints, Floats]:
    """The triangles around some cells; for each, its cell among those, and 1 if it faces outwards, else -1."""
    rows, sides = np.nonzero(mesh.cell_faces[cells] >= 0)
    faces = mesh.cell_faces[cells[rows], sides]
    triangles, of = fans(mesh.points, mesh.faces[faces])
    return triangles, rows[of], np.where(mesh.face_cells[faces, 0] == cells[rows], 1.0, -1.0)[of]


def solid_angles(mesh: PolyhedralMesh, cells: Ints, point: Sequence[float], slack: float) -> Floats:
    """The solid angle that each of the `cells` takes up around a point; none if the point is outside it.

    It is the sum of those of its triangles (Van Oosterom and Strackee), less those in whose plane the point lies.
    """
    triangles, rows, signs = _hulls(mesh, cells)
    a, b, c = (triangles - point).transpose(1, 0, 2)
    normals, (la, lb, lc) = np.cross(b - a, c - a), np.linalg.norm([a, b, c], axis=2)
    volumes = (normals * a).sum(axis=1)
    cosines = la * lb * lc + (a * b).sum(axis=1) * lc + (b * c).sum(axis=1) * la + (c * a).sum(axis=1) * lb
    angles = 2 * np.arctan2(volumes, cosines) * (np.abs(volumes) > slack * np.linalg.norm(normals, axis=1))
    found = np.bincount(rows, signs * angles, len(cells))
    return np.asarray(np.where(found > 1e-3, found, 0.0))


def elevations_in(mesh: PolyhedralMesh, cells: Ints, plan: Floats) -> Floats:
    """The sorted elevations at which the vertical line through a point of the `plan` meets the `cells`' faces."""
    triangles = _hulls(mesh, cells)[0]
    a, b, c = (triangles[..., :2] - plan).transpose(1, 0, 2)
    areas = np.column_stack([cross(b, c), cross(c, a), cross(a, b)])
    total = areas.sum(axis=1)
    sloping = np.abs(total) > 1e-9 * np.ptp(triangles[..., :2], axis=1).max(axis=1) ** 2
    weights = areas[sloping] / total[sloping, None]
    return np.sort((weights * triangles[sloping, :, 2]).sum(axis=1)[(weights > -1e-9).all(axis=1)])


def along_verticals(triangles: Floats, points: Floats) -> tuple[Floats, Floats, Floats]:
    """What the vertical line through each of the `points` meets of a closed surface of outward `triangles`.

    Returns:
        How many times the surface encloses the point, which is sure only off the triangles' edges; and the lowest and
        the highest elevation at which the line meets it, or else those of the point itself.
    """
    strips = max(1, int(len(points) ** 0.5 / 2))
    by_x, size = np.argsort(points[:, 0]), -(-len(points) // strips)
    order = by_x[np.lexsort([points[by_x, 1], np.arange(len(points)) // size])]
    found = np.array([np.zeros(len(points)), points[order, 2], points[order, 2]])
    _meet(np.ascontiguousarray(triangles), points[order], points[by_x[::size], 0], size, found)
    winding, lowest, highest = found[:, np.argsort(order)]
    return winding, lowest, highest


def side_faces(mesh: PolyhedralMesh, side: str, slack: float) -> Ints:
    """The outer faces of one of the `SIDES`, by the same rules as in a plane."""
    faces = mesh.boundary_faces
    normals = mesh.normals[faces] / mesh.face_areas[faces, None]
    upright, found = np.zeros(len(faces), bool), dict[str, Flags]()
    for number, name in enumerate(SIDES[:4]):
        axis, sign = number // 2, number % 2 * 2 - 1
        reach = sign * mesh.points[mesh.faces[faces], axis]
        found[name] = reach.min(axis=1) >= reach.max() - max(slack, 1e-6 * np.ptp(reach))
        if not found[name].any():
            others = np.abs(np.delete(normals, axis, axis=1)).max(axis=1)
            found[name] = (sign * normals[:, axis] > others + 1e-9 * (2 * axis - 1)) & _in_view(mesh, axis, sign)
        upright |= found[name]
    if side not in found:
        sign = 1 if side == "top" else -1
        found[side] = ~upright & (sign * normals[:, 2] > 1e-6) & _in_view(mesh, 2, sign)
    return np.asarray(faces[found[side]])


def _in_view(mesh: PolyhedralMesh, axis: int, sign: int) -> Flags:
    """Which outer faces have no other beyond them, along an axis."""
    triangles, faces = fans(np.roll(mesh.points, 2 - axis, axis=1) * [1, 1, sign], mesh.faces[mesh.boundary_faces])
    centres = triangles[np.unique(faces, return_index=True)[1]].mean(axis=1)
    return np.asarray(along_verticals(triangles, centres)[2] - centres[:, 2] <= 1e-6 * np.ptp(triangles[..., 2]))


@kernel
def _meet(triangles: Floats, points: Floats, edges: Floats, size: int, found: Floats) -> None:
    """The points come in strips of this `size`, which start at the `edges` in x, and rise in y within each."""
    for k in range(len(triangles)):
        x0, y0 = triangles[k, 0, 0], triangles[k, 0, 1]
        ax, ay = triangles[k, 1, 0] - x0, triangles[k, 1, 1] - y0
        bx, by = triangles[k, 2, 0] - x0, triangles[k, 2, 1] - y0
        area, extent = ax * by - ay * bx, max(abs(ax), abs(ay), abs(bx), abs(by))
        if abs(area) <= 1e-9 * extent**2:
            continue
        west, east = x0 + min(0.0, ax, bx) - 1e-9 * extent, x0 + max(0.0, ax, bx) + 1e-9 * extent
        south, north = y0 + min(0.0, ay, by) - 1e-9 * extent, y0 + max(0.0, ay, by) + 1e-9 * extent
        for strip in range(len(edges)):
            if edges[strip] > east or (strip + 1 < len(edges) and edges[strip + 1] < west):
                continue
            i, above, end = strip * size, min((strip + 1) * size, len(points)), min((strip + 1) * size, len(points))
            while i < above:
                middle = (i + above) // 2
                i, above = (middle + 1, above) if points[middle, 1] < south else (i, middle)
            while i < end and points[i, 1] <= north:
                x, y = points[i, 0] - x0, points[i, 1] - y0
                u, v = (x * by - y * bx) / area, (ax * y - ay * x) / area
                if min(u, v, 1 - u - v) > -1e-9:
                    z = triangles[k, 0, 2]
                    z += u * (triangles[k, 1, 2] - z) + v * (triangles[k, 2, 2] - z)
                    found[1, i], found[2, i] = min(found[1, i], z), max(found[2, i], z)
                    if z > points[i, 2] and min(u, v, 1 - u - v) > 0:
                        found[0, i] += 1.0 if area > 0 else -1.0
                i += 1
