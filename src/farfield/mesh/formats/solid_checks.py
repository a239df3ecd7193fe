"""Refuse a mesh in space on which the equations would mean something else than the user thinks.

Once each inner face has one cell on either side, the number of cells over a point is the winding number of the outer
faces about it. It must be one just inside each of them, and none just outside.
"""

import numpy as np

from farfield.arrays import Flags, Floats
from farfield.errors import InputError
from farfield.mesh.formats.content import place
from farfield.mesh.polyhedra import PolyhedralMesh
from farfield.mesh.solid_search import along_verticals, fans

_FLAT = 1e-9  # a cell this much lower than wide has no volume
_CRACK = 1e-3  # a gap this much narrower than the cells along it was not meant
_INNER_POINT = np.array([0.3183, 0.3679, 0.3138])  # of a triangle, on no line of symmetry
_TURN = np.linalg.qr([[0.7853, 0.5147, 0.3440], [-0.4421, 0.8147, -0.3752], [0.2718, 0.1414, 0.9511]])[0]


def check_polyhedra(mesh: PolyhedralMesh) -> None:
    """Every cell must already have its corners in the right sense."""
    crowded = np.bincount(mesh.cell_faces[mesh.cell_faces >= 0]) > 2
    _refuse(mesh, mesh.midpoints, crowded, "cells overlap at {}: more than two share a face; remove those given twice")
    links, surfaces = mesh.graph.links, mesh.graph.sum_over_faces(mesh.face_areas)
    gaps = [np.add.reduceat(axis[links.faces] * links.signs, links.start[:-1]) for axis in mesh.normals.T]
    middles = mesh.points[mesh.cells[:, :4]].mean(axis=1)
    twins = (mesh.neighbours[:, :4] == mesh.neighbours[:, :1]).all(axis=1) & (mesh.neighbours[:, 0] >= 0)
    folded = twins | (np.abs(gaps).sum(axis=0) > 1e-8 * surfaces)
    _refuse(mesh, middles, folded, "cells overlap at {}: one is inverted over another, or given twice; mesh again")
    flat = mesh.volumes <= _FLAT * surfaces**1.5
    _refuse(mesh, middles, flat, "the cell at {} is degenerate: it has no volume; remove it or mesh again")

    outer = mesh.boundary_faces
    triangles, faces = fans(mesh.points - mesh.points[0], mesh.faces[outer])
    samples = triangles[np.unique(faces, return_index=True)[1]]
    normals = np.cross(samples[:, 1] - samples[:, 0], samples[:, 2] - samples[:, 0])
    depths = np.minimum((mesh.volumes / surfaces)[mesh.boundary_cells] * 6, np.sqrt(mesh.face_areas[outer]))
    steps = normals * (_CRACK * depths / np.linalg.norm(normals, axis=1))[:, None]
    points = np.concatenate([_INNER_POINT @ samples + sign * steps for sign in (-1, 1)])
    turn = _TURN * np.linalg.det(_TURN)  # so that no line of sight runs along a face
    inside, outside = along_verticals(triangles @ turn, points @ turn)[0].reshape(2, -1)
    _refuse(
        mesh,
        mesh.midpoints[outer],
        inside > 1,
        "cells overlap at {}; mesh each part of the domain once, and the parts together (in Gmsh, fragment them)",
    )
    _refuse(
        mesh,
        mesh.midpoints[outer],
        outside > 0,
        "the mesh is not conforming at {}: cells touch there without sharing a face (a hanging node or a crack), which "
        "would act as a wall; mesh the parts together (in Gmsh, use Coherence or BooleanFragments)",
    )


def _refuse(mesh: PolyhedralMesh, places: Floats, wrong: Flags, message: str) -> None:
    """Name the first place that is `wrong`, in the file's coordinates."""
    if wrong.any():
        scale = 1.0 if mesh.file_points is None else np.ptp(mesh.file_points) / np.ptp(mesh.points)
        raise InputError(message.format(place(scale * places[wrong.argmax()], 3) + f" ({wrong.sum():,} such in all)"))
