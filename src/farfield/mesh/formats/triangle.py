"""The .node and .ele files of Triangle and TetGen, with the boundary markers of a .face, .edge, .poly or .node file."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.errors import InputError
from farfield.inputs import limits
from farfield.inputs.reading import decode, naming, read_bytes, split_numbers
from farfield.mesh.formats.content import Content, damaged, is_whole, members, node_positions, whole
from farfield.mesh.mesh import Mesh
from farfield.mesh.shapes import TETRAHEDRON, padded

_MARKER = "marker"
_CORNER = np.radians(20)  # how much more the boundary must turn at one end of a face than at the other


def triangle_files(path: Path) -> list[Path]:
    """The .node and .ele files, then the first of the .face, .edge and .poly files that there is."""
    cased = str.upper if path.suffix.isupper() else str.lower
    node, ele, *extras = (path.with_suffix(cased(end)) for end in (".node", ".ele", ".face", ".edge", ".poly"))
    return [node, ele, *[extra for extra in extras if extra.is_file()][:1]]


def read_triangle(path: Path) -> Content:
    node_path, ele_path, *extra = triangle_files(path)
    node_data, ele_data = read_bytes(node_path, limits.DATA_BYTES), read_bytes(ele_path, limits.DATA_BYTES)
    with naming(node_path):
        dimension, numbers, nodes, point_arrays = _nodes(_uncommented(node_data))
    with naming(ele_path):
        corners, attributes, curved = _elements(_uncommented(ele_data), dimension)
        cells = padded(node_positions(numbers, corners), 2**dimension)
    tagged = attributes.shape[1] > 0 and is_whole(attributes[:, 0])
    fitting = [path for path in extra if (path.suffix.lower() == ".face") == (dimension == 3)]
    marked = _marked_faces(fitting[0], numbers, dimension) if fitting else {}
    content = Content(
        nodes,
        cells if dimension == 2 else np.empty((0, 4), np.int64),
        tags=attributes[:, 0].astype(np.int64) if tagged else None,
        cell_arrays=_attributes(attributes),
        point_arrays=point_arrays,
        curved=curved,
    )
    if dimension == 2:
        return replace(content, lines=marked)
    surfaces = {name: padded(faces, 4) for name, faces in marked.items()}
    return replace(content, solids=cells, shapes=np.full(len(cells), TETRAHEDRON), surfaces=surfaces)


def _uncommented(data: bytes) -> str:
    return re.sub(r"#.*", "", decode(data))


def _header(text: str, defaults: list[int]) -> tuple[list[int], str]:
    line, _, rest = text.lstrip().partition("\n")
    given = whole(split_numbers(line), "a count in the first line").tolist()
    if not 0 < len(given) <= len(defaults) or min(given) < 0 or max(given[1:], default=0) > 1000:
        raise damaged(f"its first line should be up to {len(defaults)} counts")
    return given + defaults[len(given) :], rest


def _rows(values: Floats, count: int, width: int) -> Floats:
    if len(values) != count * width:
        raise damaged(f"it announces {count} rows of {width} numbers and has {len(values)} numbers")
    return values.reshape(count, width)


def _attributes(columns: Floats) -> dict[str, Floats]:
    return {f"attribute_{i + 1}": column for i, column in enumerate(columns.T)}


def _nodes(text: str) -> tuple[int, Ints, Floats, dict[str, Floats]]:
    (count, dimension, attributes, markers), text = _header(text, [0, 2, 0, 0])
    if dimension not in (2, 3):
        raise damaged(f"its nodes have {dimension} coordinates")
    rows = _rows(split_numbers(text), count, 1 + dimension + attributes + markers)
    arrays = _attributes(rows[:, 1 + dimension : 1 + dimension + attributes])
    if markers:
        arrays[_MARKER] = whole(rows[:, -1], "a boundary marker").astype(np.float64)
    nodes = np.pad(rows[:, 1 : 1 + dimension], ((0, 0), (0, 3 - dimension)))
    return dimension, whole(rows[:, 0], "a node's number"), nodes, arrays


def _elements(text: str, dimension: int) -> tuple[Ints, Floats, bool]:
    (count, nodes, attributes), text = _header(text, [0, dimension + 1, 0])
    limits.check_cells(count)
    if nodes not in ((3, 6) if dimension == 2 else (4, 10)):
        raise InputError(f"its elements have {nodes} nodes; give triangles, with 3 or 6, or tetrahedra, with 4 or 10")
    rows = _rows(split_numbers(text), count, 1 + nodes + attributes)
    return whole(rows[:, 1 : 2 + dimension], "a node's number"), rows[:, 1 + nodes :], nodes > dimension + 1


def _marked_faces(path: Path, numbers: Ints, dimension: int) -> dict[str, Ints]:
    data = read_bytes(path, limits.DATA_BYTES)
    with naming(path):
        text = _uncommented(data)
        if path.suffix.lower() == ".poly":
            (own_nodes, *_), text = _header(text, [0, 2, 0, 0])
            if own_nodes:  # Triangle's input, with a numbering of its own
                return {}
        (count, markers), text = _header(text, [0, 0])
        if not markers:
            return {}
        values = split_numbers(text)
        # TetGen may add the nodes of the second order before the marker, and the cells on both sides after it.
        width = 4 if dimension == 2 else max(5, len(values) // max(count, 1))
        rows = whole(_rows(values[: width * count], count, width), "a node or a marker")
        faces, column = node_positions(numbers, rows[:, 1 : 1 + dimension]), 7 if width >= 8 else 1 + dimension
    return {str(marker): faces[found] for marker, found in members(rows[:, column]).items() if marker}


def with_marked_lines(mesh: Mesh) -> Mesh:
    """Name the outer faces after the markers of their nodes.

    A corner carries the marker of only one of its two sides, so a face whose ends differ takes the marker of
    the end that is not the corner.
    """
    if not np.any(mesh.point_arrays.get(_MARKER, 0)):
        return mesh
    ends = mesh.faces[mesh.boundary_faces]
    markers = mesh.point_arrays[_MARKER][ends].astype(np.int64)
    turns = _turns(mesh)[ends]
    marker = np.where(turns[:, 0] > turns[:, 1], markers[:, 1], markers[:, 0])
    unclear = (markers[:, 0] != markers[:, 1]) & (np.abs(turns[:, 0] - turns[:, 1]) < _CORNER)
    marker[unclear] = 0
    note = "lines were inferred from the nodes' boundary markers"
    if unclear.any():
        note += f", and {unclear.sum()} outer faces between two markers belong to none"
    return replace(
        mesh,
        lines={str(value): ends[rows] for value, rows in members(marker).items() if value},
        notes=(*mesh.notes, note + "; the .edge file of `triangle -e` gives them exactly"),
    )


def _turns(mesh: Mesh) -> Floats:
    """The angle by which the boundary turns at each outer vertex."""
    inside = np.bincount(mesh.cells.ravel(), mesh.angles.ravel(), len(mesh.points))
    return np.asarray(np.abs(inside - np.pi), dtype=np.float64)
