"""Medit's text meshes (.mesh), also of the second order."""

import re
from dataclasses import replace

import numpy as np

from farfield.arrays import Floats
from farfield.errors import InputError
from farfield.inputs.reading import split_numbers
from farfield.mesh.formats.content import Content, damaged, members, whole
from farfield.mesh.shapes import padded

_KEYWORD = re.compile(rb"(?<!\S)(?!(?i:nan|inf)\b)([A-Za-z][A-Za-z]\w*)(?!\S)")
_SHAPES = {"Edges": (1, 2), "Triangles": (2, 3), "Quadrilaterals": (2, 4)}  # the dimension and the corners
_SHAPES |= {"Tetrahedra": (3, 4), "Pyramids": (3, 5), "Prisms": (3, 6), "Hexahedra": (3, 8)}
_ELEMENT = re.compile(rf"({'|'.join(_SHAPES)})(?:[PQ]\d)?")


def _rows(keyword: str, body: bytes, least: int) -> Floats:
    """A section's rows. Their width follows from their count, since Gmsh does not always name the order."""
    numbers = split_numbers(body)
    count = int(whole(numbers[:1], f"the count of {keyword}")[0]) if len(numbers) else -1
    if count == 0 and len(numbers) == 1:
        return np.empty((0, least))
    if count <= 0 or (len(numbers) - 1) % count or len(numbers) <= least * count:
        raise damaged(f"it does not have as many {keyword} as it says")
    return numbers[1:].reshape(count, -1)


def read_medit(data: bytes) -> Content:
    pieces = _KEYWORD.split(re.sub(rb"#.*", b"", data))
    sections = [(keyword.decode(), body) for keyword, body in zip(pieces[1::2], pieces[2::2], strict=True)]
    named = dict(sections)
    if "Vertices" not in named:
        raise InputError("it has no Vertices, so it is not a Medit mesh")
    vertices = _rows("Vertices", named["Vertices"], 3)
    if vertices.shape[1] > 4:
        raise damaged("it does not have as many Vertices as it says")
    blocks = {dimension: [np.empty((0, 2**dimension + 2), np.int64)] for dimension in (1, 2, 3)}
    curved = False
    for keyword, body in sections:
        if kind := _ELEMENT.fullmatch(keyword):
            dimension, corners = _SHAPES[kind[1]]
            rows = whole(_rows(keyword, body, corners + 1), f"a node of the {keyword}")
            if rows.size and not 1 <= rows[:, :-1].min() <= rows[:, :-1].max() <= len(vertices):
                raise damaged("an element uses a node that is not there")
            nodes = padded(rows[:, :corners], 2**dimension) - 1
            blocks[dimension].append(np.column_stack([nodes, np.full(len(rows), corners), rows[:, -1]]))
            curved |= dimension > 1 and rows.shape[1] > corners + 1
    edges, polygons, solids = map(np.vstack, blocks.values())
    cells, faces = (solids, polygons) if len(solids) else (polygons, edges)
    named_faces = {str(tag): faces[rows, :-2] for tag, rows in members(faces[:, -1]).items() if tag}
    content = Content(
        np.pad(vertices[:, :-1], ((0, 0), (0, 4 - vertices.shape[1]))),
        polygons[:, :4],
        edges[:, :2],
        tags=cells[:, -1],
        cell_arrays={"medit:ref": cells[:, -1].astype(float)},
        point_arrays={"medit:ref": vertices[:, -1]},
        precision=2.0**-52 if named.get("MeshVersionFormatted", b"").strip() > b"1" else 2.0**-23,
        curved=curved,
    )
    if len(solids):
        return replace(content, solids=solids[:, :8], shapes=solids[:, 8], surfaces=named_faces)
    return replace(content, lines=named_faces)
