"""Cut a mesh open along some of its faces."""

from dataclasses import replace

import numpy as np

from farfield.arrays import Flags, Ints
from farfield.mesh.mesh import Mesh
from farfield.mesh.polyhedra import PolyhedralMesh


def _reversed(faces: Ints) -> Ints:
    """As seen from the other side."""
    if faces.shape[1] == 2:
        return faces[:, ::-1]
    return np.where(faces[:, 2:3] == faces[:, 3:], faces[:, [0, 2, 1, 1]], faces[:, [0, 3, 2, 1]])


def cut_open(mesh: Mesh | PolyhedralMesh, inner: Ints) -> tuple[Mesh | PolyhedralMesh, Ints]:
    """The mesh with two outer faces for each of the `inner` ones; and the vertex that each of its own has come from.

    Cells and faces keep their numbers. The faces of the neighbours follow them, in the order of `inner`.
    """
    faces, neighbours = np.vstack([mesh.faces, _reversed(mesh.faces[inner])]), mesh.face_cells[inner, 1]
    face_cells = np.vstack([mesh.face_cells, np.column_stack([neighbours, np.full_like(neighbours, -1)])])
    face_cells[inner, 1] = -1
    cell_faces, sides = mesh.cell_faces.copy(), (mesh.cell_faces[neighbours] == inner[:, None]).argmax(axis=1)
    cell_faces[neighbours, sides] = mesh.face_count + np.arange(len(inner))
    on_cut = np.bincount(mesh.faces[inner].ravel(), minlength=len(mesh.points)) > 0
    cells, faces, origins = _split_vertices(mesh.cells, faces, face_cells, on_cut)
    cut = replace(mesh, points=mesh.points[origins], cells=cells, point_arrays={}, file_points=None)
    cut.keep_topology(faces, face_cells, cell_faces)
    return cut, origins


def _split_vertices(cells: Ints, faces: Ints, face_cells: Ints, on_cut: Flags) -> tuple[Ints, Ints, Ints]:
    """Give each group of cells that are still joined around a vertex `on_cut` a vertex of its own."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count, (rows, columns), (sides, ends) = len(on_cut), np.nonzero(on_cut[cells]), np.nonzero(on_cut[faces])
    corners, corner = np.unique(rows * count + cells[rows, columns], return_inverse=True)
    own, other = np.searchsorted(corners, face_cells[sides].T.astype(np.int64) * count + faces[sides, ends])
    joined = face_cells[sides, 1] >= 0
    links = coo_array((np.ones(joined.sum()), (own[joined], other[joined])), (len(corners),) * 2)
    groups = connected_components(links, directed=False)[1]
    vertices = (corners % count)[np.unique(groups, return_index=True)[1]]
    added = np.ones(len(vertices), bool)
    added[np.unique(vertices, return_index=True)[1]] = False
    numbers = np.where(added, count + np.cumsum(added) - 1, vertices)[groups]
    cells, faces = cells.copy(), faces.copy()
    cells[rows, columns], faces[sides, ends] = numbers[corner], numbers[own]
    return cells, faces, np.append(np.arange(count), vertices[added])
