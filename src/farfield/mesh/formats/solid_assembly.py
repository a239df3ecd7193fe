"""From the volume cells of a file to a checked mesh."""

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.errors import InputError
from farfield.inputs import limits
from farfield.mesh.formats.content import FILE_NODE, FRACTURE_NAME, Content, check_coordinates, fracture_note, place
from farfield.mesh.formats.solid_checks import check_polyhedra
from farfield.mesh.polyhedra import PolyhedralMesh
from farfield.mesh.shapes import as_hexahedra, collapsed, gauss_volumes, mirrored

_SAME = 1e-6  # two nodes this much closer than their shortest edge are one


def assemble_solids(content: Content, scale: float) -> PolyhedralMesh:
    """The mesh in metres, given `scale` metres to the file's unit. Cells keep their order."""
    limits.check_cells(len(content.solids))
    used = np.flatnonzero(np.bincount(content.solids.ravel()))
    check_coordinates(content.nodes[used])
    twins = np.arange(len(content.nodes))
    twins[used] = used[_first_twins(content, used)]
    cells, shapes, solid = collapsed(twins[content.solids], content.shapes)
    if not solid.any():
        raise InputError("none of its cells has a volume; check the coordinates of its nodes")
    cells, shapes = _right_side_out(content.nodes, cells[solid], shapes[solid]), shapes[solid]
    kept = np.flatnonzero(np.bincount(cells.ravel()))
    vertex = np.full(len(twins), -1)
    vertex[kept] = np.arange(len(kept))
    vertex, number = vertex[twins], np.cumsum(solid) - 1
    notes = [*content.notes, *["cells of higher order are used by their corners, with straight sides"] * content.curved]
    if merged := np.count_nonzero(twins[used] != used):
        notes.append(f"{merged:,} duplicate nodes were merged, so water passes between their cells")
    if not solid.all():
        notes.append(f"{np.sum(~solid):,} cells have no thickness, as where a layer ends, and are left out")
    mesh = PolyhedralMesh(
        content.nodes[kept] * scale,
        vertex[cells],
        shapes,
        regions={name: number[rows[solid[rows]]] for name, rows in content.regions.items()},
        tags=None if content.tags is None else content.tags[solid],
        cell_arrays={name: array[solid] for name, array in content.cell_arrays.items()},
        point_arrays={name: array[kept] for name, array in content.point_arrays.items()}
        | {FILE_NODE: kept.astype(np.float64)},
        file_points=content.nodes[kept],
    )
    check_polyhedra(mesh)
    surfaces = _surfaces(mesh, {name: vertex[polygons] for name, polygons in content.surfaces.items()}, notes)
    notes += _fracture_notes(mesh, surfaces, vertex[content.polygons], len(content.segments))
    rounding = np.abs(mesh.normals) @ (content.precision * np.abs(mesh.points).max(axis=0))
    if (rounding > 0.01 * mesh.volumes[mesh.face_cells[:, 0]]).any():
        notes.append("the file's coordinates are rounded by over 1% of its thinnest cells; save them as doubles")
    return mesh.with_names(surfaces=surfaces, notes=tuple(notes))


def _first_twins(content: Content, used: Ints) -> Ints:
    """For each of the `used` nodes, the first among them at the same place."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    nodes, cells = content.nodes[used], np.searchsorted(used, content.solids)
    noise = 1e-12 * np.ptp(nodes, axis=0).max() + 2 * np.spacing(np.abs(nodes).max())
    shortest = np.full(len(nodes), np.inf)
    corners = as_hexahedra(cells, content.shapes)
    for a, b in ((k, other) for k in range(8) for other in (k // 4 * 4 + (k + 1) % 4, k ^ 4) if k < 4 or other > 3):
        lengths = np.linalg.norm(nodes[corners[:, a]] - nodes[corners[:, b]], axis=1)
        for end in (a, b):
            np.minimum.at(shortest, corners[:, end], np.where(lengths > noise, lengths, np.inf))
    shortest[shortest == np.inf] = 0
    radii = np.clip(2 * content.precision * np.abs(nodes).max(), _SAME * shortest, 0.05 * shortest) + noise
    tree = KDTree(nodes, balanced_tree=False)
    near = np.flatnonzero(tree.query(nodes, [2], distance_upper_bound=radii.max())[0][:, 0] <= radii)
    others = tree.query_ball_point(nodes[near], radii[near]) if len(near) else []
    i, j = np.repeat(near, [len(each) for each in others]), np.concatenate([np.empty(0, int), *others])
    mutual = np.linalg.norm(nodes[i] - nodes[j], axis=1) <= radii[j]
    groups = connected_components(coo_array((i[mutual] + 1, (i[mutual], j[mutual])), (len(nodes),) * 2))[1]
    return np.asarray(np.unique(groups, return_index=True)[1][groups])


def _right_side_out(nodes: Floats, cells: Ints, shapes: Ints) -> Ints:
    """Programs differ in the sense in which they list corners, so that alone does not make a cell inverted."""
    volumes = gauss_volumes(nodes, as_hexahedra(cells, shapes))
    total = volumes.sum(axis=1, keepdims=True)
    twisted = (volumes * np.where(total < 0, -1, 1)).min(axis=1) < -1e-3 * np.abs(volumes).sum(axis=1)
    if twisted.any():
        raise InputError(
            f"the cell at {place(nodes[np.unique(cells[twisted.argmax()])].mean(axis=0), 3)} is partly inverted: its "
            f"faces cross ({twisted.sum():,} such in all); check the order of its nodes, or mesh again"
        )
    return np.where(total < 0, mirrored(cells, shapes), cells)


def _surfaces(mesh: PolyhedralMesh, named: dict[str, Ints], notes: list[str]) -> dict[str, Ints]:
    """Each face of a surface once, and only surfaces that follow the mesh: a part must not pass for all."""
    surfaces = {}
    for name, polygons in named.items():
        polygons = polygons[(np.diff(np.sort(polygons, axis=1), axis=1) > 0).sum(axis=1) > 1]
        if np.all((faces := mesh.faces_between(polygons)) >= 0):
            surfaces[name] = mesh.faces[np.unique(faces)]
        else:
            notes.append(
                f"the surface {name} is left out: {np.sum(faces < 0)} of its {len(faces)} elements are not faces of "
                "cells (in Gmsh, fragment the volumes with it)"
            )
    return surfaces


def _fracture_notes(mesh: PolyhedralMesh, surfaces: dict[str, Ints], polygons: Ints, segments: int) -> list[str]:
    """Surface elements look like fractures if they run within one region, or are named like them."""
    first, second = mesh.face_cells.T
    inner = np.append(second >= 0, False)
    within = inner & (True if mesh.tags is None else np.append(mesh.tags[first] == mesh.tags[second], False))
    names = [
        name
        for name, faces in surfaces.items()
        if (inner if FRACTURE_NAME.search(name) else within)[mesh.faces_between(faces)].any()
    ]
    notes = [f"its {segments:,} line elements carry no flow; give a borehole as a source with a screen"] * bool(
        segments
    )
    if names or (len(polygons) and within[mesh.faces_between(polygons)].any()):
        notes.append(fracture_note("surfaces", names))
    return notes
