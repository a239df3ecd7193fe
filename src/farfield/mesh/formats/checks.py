"""Refuse a mesh on which the equations would mean something else than the user thinks.

Once every cell is anticlockwise and each inner face has one cell on either side, the number of cells over a
point is the winding number of the outer faces about it. So the other checks need the outer faces only.
"""

import numpy as np

from farfield.arrays import Flags, Floats, Ints, cross
from farfield.errors import InputError
from farfield.mesh.formats.content import place
from farfield.mesh.formats.sweep import close_segments, within
from farfield.mesh.mesh import Mesh

_FLAT = 1e-9  # a cell this much lower than long has no area
_CRACK = 1e-3  # a gap this much narrower than the faces along it was not meant


def check_mesh(mesh: Mesh, rounding: float) -> None:
    """`rounding` is the uncertainty of a coordinate, in metres."""
    _check_areas(mesh)
    _check_folds(mesh)
    _check_outer_faces(mesh, rounding)
    _check_cover(mesh)


def doubts(mesh: Mesh, rounding: float) -> list[str]:
    """Notes on what is allowed but seldom meant."""
    notes = []
    if rounding > 0.01 * mesh.lengths.min():
        notes.append(
            f"the file's coordinates are rounded to about {rounding:.2g} m, and its shortest edge is "
            f"{mesh.lengths.min():.2g} m; save them in double precision"
        )
    pinched = np.flatnonzero(np.bincount(mesh.faces[mesh.boundary_faces, 0]) > 1)
    if len(pinched):
        notes.append(
            f"cells touch by a corner alone at {_at(mesh, pinched[0])} ({len(pinched)} such in all) and no "
            "water passes there; if parts were meshed separately, the gaps between them are walls"
        )
    return notes


def _at(mesh: Mesh, vertices: Ints) -> str:
    points = mesh.points if mesh.file_points is None else mesh.file_points
    return place(points[np.atleast_1d(vertices)].mean(axis=0))


def _check_areas(mesh: Mesh) -> None:
    sides = mesh.lengths[mesh.cell_faces]
    longest = np.maximum(np.maximum(sides[:, 0], sides[:, 1]), sides[:, 2])
    least_height = np.maximum(_FLAT * longest, 4 * np.spacing(np.abs(mesh.points).max()))
    flat = 2 * mesh.areas <= least_height * longest
    if flat.any():
        raise InputError(
            f"the cell at {_at(mesh, mesh.cells[flat.argmax()])} is degenerate: it has no area "
            f"({flat.sum()} such in all); remove it or mesh again"
        )


def _overlap(where: str) -> InputError:
    return InputError(f"cells overlap at {where}; mesh each part of the domain once (in Gmsh, fragment the surfaces)")


def _check_folds(mesh: Mesh) -> None:
    forward = mesh.cells[:, [1, 2, 0]] == mesh.faces[:, 0][mesh.cell_faces]
    cells_on_side = np.bincount((2 * mesh.cell_faces + forward).ravel())
    if cells_on_side.max() > 1:
        raise InputError(
            f"cells overlap at {_at(mesh, mesh.faces[cells_on_side.argmax() // 2])}: two lie on one side "
            "of an edge, so one is folded over or given twice; remove it or mesh again"
        )


def _depths(mesh: Mesh) -> Floats:
    """The height of the cell behind each outer face."""
    return 2 * mesh.areas[mesh.boundary_cells] / mesh.lengths[mesh.boundary_faces]


def _check_outer_faces(mesh: Mesh, rounding: float) -> None:
    """No outer face may lie against another, or cross it."""
    faces, lengths = mesh.faces[mesh.boundary_faces], mesh.lengths[mesh.boundary_faces]
    ends, depths = mesh.points[faces], _depths(mesh)
    gaps = np.maximum(_CRACK * lengths, np.minimum(2 * rounding, 0.05 * lengths))
    for first, second in close_segments(ends, gaps):
        i, j = np.r_[first, second], np.r_[second, first]
        along, height = _seen_from(ends[i], ends[j])
        hanging = _lies_against(along, height, lengths[i], lengths[j], np.minimum(gaps[i], gaps[j]))
        hanging &= height.min(axis=1) > -0.01 * depths[i]  # or else it is the far side of a thin layer
        if hanging.any():
            k = hanging.argmax()
            node = faces[j[k], np.abs(along[k] - lengths[i[k]] / 2).argmin()]
            raise InputError(
                f"the mesh is not conforming at {_at(mesh, node)}: cells touch there without sharing their "
                "nodes (a hanging node or a crack), which would act as a wall; mesh the parts together "
                "(in Gmsh, use Coherence or BooleanFragments)"
            )
        shared = np.any(faces[i][:, :, None] == faces[j][:, None, :], axis=(1, 2))
        straddles = (height.min(axis=1) < -_FLAT * lengths[i]) & (height.max(axis=1) > _FLAT * lengths[i])
        crossing = (straddles & ~shared).reshape(2, -1).all(axis=0)
        if crossing.any():
            raise _overlap(_at(mesh, faces[first[crossing.argmax()]]))


def _seen_from(face: Floats, other: Floats) -> tuple[Floats, Floats]:
    """The ends of `other`, measured along `face` and outwards from it."""
    tangent = face[:, 1:] - face[:, :1]
    tangent /= np.linalg.norm(tangent, axis=2, keepdims=True)
    offset = other - face[:, :1]
    return (offset * tangent).sum(axis=2), cross(offset, tangent)


def _lies_against(along: Floats, height: Floats, length: Floats, other_length: Floats, gap: Floats) -> Flags:
    """The other face runs the opposite way, within `gap`, over the stretch that the two have in common."""
    stretch = np.clip(along, 0, length[:, None])
    facing = stretch[:, 0] - stretch[:, 1] > 0.1 * np.minimum(length, other_length)
    slope = (height[:, 0] - height[:, 1]) / np.where(facing, along[:, 0] - along[:, 1], 1.0)
    apart = np.abs(height + slope[:, None] * (stretch - along)).max(axis=1)
    return np.asarray(facing & (apart <= gap))


def _check_cover(mesh: Mesh) -> None:
    """Just inside each outer face there is one cell only: no part lies over another."""
    outer = mesh.boundary_faces
    ends = mesh.points[mesh.faces[outer]]
    step = 0.1 * _CRACK * np.minimum(_depths(mesh) / mesh.lengths[outer], 1.0)
    centres = ends.mean(axis=1) - step[:, None] * mesh.normals[outer]
    winding = np.zeros(len(centres))
    for i, j in within(ends[:, :, 1].min(axis=1), ends[:, :, 1].max(axis=1), centres[:, 1]):
        tangent = ends[i, 1] - ends[i, 0]
        upward = np.sign(tangent[:, 1])
        to_the_right = upward * cross(tangent, centres[j] - ends[i, 0]) > 0
        winding += np.bincount(j, upward * to_the_right, len(centres))
    if winding.max() > 1:
        raise _overlap(_at(mesh, mesh.faces[outer[winding.argmax()]]))
