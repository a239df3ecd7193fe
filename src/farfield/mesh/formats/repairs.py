"""What turns a file's polygons into anticlockwise triangles that share their vertices."""

import numpy as np

from farfield.arrays import Floats, Ints, cross
from farfield.errors import InputError
from farfield.mesh.formats.content import place
from farfield.mesh.formats.sweep import close_points
from farfield.mesh.mesh import Mesh

_SAME = 1e-6  # two nodes this much closer than their shortest edge are one


def triangulate(polygons: Ints, points: Floats, nodes: Floats) -> tuple[Ints, Ints]:
    """Anticlockwise triangles, and the polygon of each. `nodes` are the points as the file gives them."""
    is_quad = polygons[:, 2] != polygons[:, 3]
    parents = np.repeat(np.arange(len(polygons)), 1 + is_quad)
    cells = polygons[:, :3].take(parents, axis=0)
    if is_quad.any():
        halves = _halves(polygons[is_quad], points, nodes).reshape(-1, 3)
        cells[is_quad[parents]] = halves
        kept = cells[:, 0] >= 0
        cells, parents = cells[kept], parents[kept]
    clockwise = _turning(cells, points) < 0
    cells[clockwise] = cells[clockwise][:, [0, 2, 1]]
    return cells, parents


def _turning(cells: Ints, points: Floats) -> Floats:
    a, b, c = (points.take(cells[..., i], axis=0) for i in range(3))
    return cross(b - a, c - a)


def _halves(quads: Ints, points: Floats, nodes: Floats) -> Ints:
    """(quads, 2, 3) vertices; -1 for the second half of a quadrilateral that is collapsed to a triangle.

    The cut joins the two opposite corners with the larger sum of angles. That is the Delaunay diagonal, and
    the only one inside a quadrilateral that is not convex.
    """
    corners = points[quads]
    ahead = np.roll(corners, -1, axis=1) - corners
    behind = -np.roll(ahead, 1, axis=1)
    sense = np.sign(cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]))
    angles = np.arctan2(sense[:, None] * cross(ahead, behind), (ahead * behind).sum(axis=2)) % (2 * np.pi)
    start = (angles[:, 1] + angles[:, 3] > np.pi + 1e-6).astype(np.int64)
    repeats = np.all(ahead == 0, axis=2)
    collapsed = repeats.any(axis=1)
    start[collapsed] = repeats[collapsed].argmax(axis=1) + 1
    halves = np.take_along_axis(quads, (start[:, None] + [0, 1, 2, 0, 2, 3]) % 4, axis=1).reshape(-1, 2, 3)
    twisted = (np.sign(_turning(halves, points)).prod(axis=1) < 0) & ~collapsed
    if twisted.any():
        raise InputError(
            f"the quadrilateral at {place(nodes[quads[twisted.argmax()]].mean(axis=0))} is folded: its sides "
            "cross; give its nodes in order around it"
        )
    halves[collapsed, 1] = -1
    return halves


def first_twins(mesh: Mesh, rounding: float) -> Ints:
    """For each vertex, the first at the same place. Cells that do not share a node meet at outer faces."""
    twins = np.arange(len(mesh.points))
    outer = np.unique(mesh.faces[mesh.boundary_faces])
    if len(outer) == 0:  # every cell is there twice, which the checks will say
        return twins
    places, first, inverse = np.unique(
        mesh.points[outer].view(np.complex128).ravel(), return_index=True, return_inverse=True
    )
    twins[outer] = outer[first][inverse]
    shortest = np.full(len(twins), np.inf)
    for end in mesh.faces.T:
        np.minimum.at(shortest, twins[end], mesh.lengths)
    outer, points = outer[first], np.column_stack([places.real, places.imag])
    radii = np.clip(2 * rounding, _SAME * shortest[outer], 0.05 * shortest[outer])
    for i, j, distance in close_points(points, radii, points):
        mutual = distance <= radii[j]
        np.minimum.at(twins, outer[i[mutual]], outer[j[mutual]])
    while np.any(twins[twins] != twins):
        twins = twins[twins]
    return twins
