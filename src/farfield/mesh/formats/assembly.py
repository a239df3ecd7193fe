"""From what a file holds to a checked mesh."""

from dataclasses import replace

import numpy as np

from farfield import limits
from farfield.arrays import Floats, Ints
from farfield.errors import InputError
from farfield.mesh.formats.checks import check_mesh, doubts
from farfield.mesh.formats.content import FILE_NODE, Content, place
from farfield.mesh.formats.plane import flatten
from farfield.mesh.formats.repairs import first_twins, triangulate
from farfield.mesh.mesh import Mesh

_FARTHEST = 1e15


def assemble(content: Content, scale: float) -> Mesh:
    """The mesh in metres, given `scale` metres to the file's unit."""
    _check_size(content, scale)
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
    mesh = _merged(mesh, first_twins(mesh, rounding), nodes)
    check_mesh(mesh, rounding)
    return _with_whole_lines(mesh, doubts(mesh, rounding))


def _largest(nodes: Floats) -> Floats:
    return np.array([np.abs(column).max() for column in nodes.T])


def check_coordinates(nodes: Floats) -> None:
    if not np.all(fine := np.abs(nodes) < _FARTHEST):
        node = nodes[fine.all(axis=1).argmin()]
        raise InputError(f"a node lies at {place(node)}, which is no place; correct its coordinates")


def _check_size(content: Content, scale: float) -> None:
    if not 1 / _FARTHEST < scale < _FARTHEST:
        raise InputError(f"its unit of length cannot be {scale:g} m; correct `length_unit`")
    if len(content.polygons) == 0:
        found = "only lines" if len(content.segments) else "no cells"
        raise InputError(
            f"the file has {found}, where triangles or quadrilaterals are needed; give the domain's mesh, "
            "not a boundary's (in Gmsh, mesh in 2D and put the surfaces in a physical group)"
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


def _merged(mesh: Mesh, twins: Ints, nodes: Floats) -> Mesh:
    kept = twins == np.arange(len(twins))
    if kept.all():
        return mesh
    vertex = np.append((kept.cumsum() - 1)[twins], -1)  # -1, the end of a line off the mesh, stays -1
    return replace(
        mesh,
        points=mesh.points[kept],
        cells=vertex[mesh.cells],
        lines={name: vertex[pairs] for name, pairs in mesh.lines.items()},
        point_arrays={name: array[kept] for name, array in mesh.point_arrays.items()},
        file_points=nodes[kept],
        notes=(*mesh.notes, f"{np.sum(~kept):,} duplicate nodes were merged, so water passes between their cells"),
    )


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
