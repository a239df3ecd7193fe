"""From the polygons of a file to a checked mesh."""

from dataclasses import replace

import numpy as np

from farfield.arrays import Flags, Floats, Ints
from farfield.errors import InputError
from farfield.inputs import limits
from farfield.mesh.formats.checks import check_mesh, doubts
from farfield.mesh.formats.content import FILE_NODE, FRACTURE_NAME, Content, check_coordinates, fracture_note
from farfield.mesh.formats.plane import flatten
from farfield.mesh.formats.repairs import first_twins, triangulate
from farfield.mesh.mesh import Mesh


def assemble(content: Content, scale: float) -> Mesh:
    """The mesh in metres, given `scale` metres to the file's unit."""
    _check_size(content)
    is_used = np.zeros(len(content.nodes), bool)
    is_used[content.polygons] = True
    used, vertex = np.flatnonzero(is_used), np.where(is_used, is_used.cumsum() - 1, -1)
    nodes = content.nodes[used]
    check_coordinates(nodes)
    plane = flatten(nodes, content.precision)
    points = plane.points * scale
    cells, parents = triangulate(vertex[content.polygons], points, nodes)
    mesh = Mesh(
        points,
        cells,
        regions={name: _children(rows, parents) for name, rows in content.regions.items()},
        lines={name: vertex[pairs] for name, pairs in content.lines.items()},
        tags=None if content.tags is None else content.tags[parents],
        cell_arrays={name: array[parents] for name, array in content.cell_arrays.items()},
        point_arrays={name: array[used] for name, array in content.point_arrays.items()}
        | {FILE_NODE: used.astype(np.float64)},
        file_points=nodes,
        file_axes=plane.axes,
        vertical=plane.vertical,
        notes=(*content.notes, *plane.notes, *_cell_notes(content, len(cells))),
    )
    rounding = content.precision * float((np.abs(plane.axes) @ _largest(nodes)).max()) * scale
    mesh, merged = _merged(mesh, first_twins(mesh, rounding), nodes)
    check_mesh(mesh, rounding)
    return _with_whole_lines(mesh, [*doubts(mesh, rounding), *_fracture_notes(mesh, merged[vertex[content.segments]])])


def _largest(nodes: Floats) -> Floats:
    return np.array([np.abs(column).max() for column in nodes.T])


def _check_size(content: Content) -> None:
    if len(content.polygons) == 0:
        found = "only lines" if len(content.segments) else "no cells"
        raise InputError(
            f"the file has {found}, where triangles, quadrilaterals or volume cells are needed; give the domain's "
            "mesh, not a boundary's (in Gmsh, put its surfaces or volumes in a physical group)"
        )
    limits.check_cells(len(content.polygons) + int(np.sum(content.polygons[:, 2] != content.polygons[:, 3])))


def _children(polygons: Ints, parents: Ints) -> Ints:
    chosen = np.zeros(parents[-1] + 1, bool)
    chosen[polygons] = True
    return np.flatnonzero(chosen[parents])


def _cell_notes(content: Content, cell_count: int) -> list[str]:
    notes = []
    if content.curved:
        notes.append("cells of higher order are used by their corners, with straight sides")
    if quads := cell_count - len(content.polygons):
        notes.append(f"{quads:,} quadrilaterals were each cut into two triangles")
    return notes


def _merged(mesh: Mesh, twins: Ints, nodes: Floats) -> tuple[Mesh, Ints]:
    """The mesh without duplicate nodes, and the new number of each vertex."""
    kept = twins == np.arange(len(twins))
    vertex = np.append((kept.cumsum() - 1)[twins], -1)  # -1, the end of a line off the mesh, stays -1
    if kept.all():
        return mesh, vertex
    merged = replace(
        mesh,
        points=mesh.points[kept],
        cells=vertex[mesh.cells],
        lines={name: vertex[pairs] for name, pairs in mesh.lines.items()},
        point_arrays={name: array[kept] for name, array in mesh.point_arrays.items()},
        file_points=nodes[kept],
        notes=(*mesh.notes, f"{np.sum(~kept):,} duplicate nodes were merged, so water passes between their cells"),
    )
    return merged, vertex


def _fracture_notes(mesh: Mesh, segments: Ints) -> list[str]:
    """Line elements look like fractures if they run within one region or across several, or are named like them."""
    if not len(segments):
        return []
    first, second = mesh.face_cells.T
    within = second >= 0
    for cells in mesh.regions.values():
        member = np.zeros(mesh.cell_count, bool)
        member[cells] = True
        within &= member[first] == member[second]
    within &= True if mesh.tags is None else mesh.tags[first] == mesh.tags[second]

    def count(pairs: Ints, flags: Flags) -> int:
        return int(np.append(flags, False)[mesh.faces_between(pairs)].sum())

    names = [
        name
        for name, pairs in mesh.lines.items()
        if count(pairs, second >= 0 if FRACTURE_NAME.search(name) else within)
    ]
    if not (names or count(segments, within)):
        return []
    return [fracture_note("lines", names)]


def _with_whole_lines(mesh: Mesh, notes: list[str]) -> Mesh:
    """Keep each face of a line once, and only lines that follow the mesh: a part must not pass for all."""
    lines = {}
    faces = mesh.faces_between(np.concatenate(list(mesh.lines.values()))) if mesh.lines else np.empty(0, int)
    for name, pairs in mesh.lines.items():
        own, faces = faces[: len(pairs)], faces[len(pairs) :]
        if np.all(own >= 0):
            lines[name] = pairs[np.sort(np.unique(own, return_index=True)[1])]
        else:
            notes.append(
                f"the line {name} is left out: {np.sum(own < 0)} of its {len(own)} segments are not edges of "
                "cells (in Gmsh, embed the curve in its surface)"
            )
    if notes or any(len(lines[name]) != len(pairs) for name, pairs in mesh.lines.items()):
        return replace(mesh, lines=lines, notes=(*mesh.notes, *notes))
    return mesh
