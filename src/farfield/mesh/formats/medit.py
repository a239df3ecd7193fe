"""Medit's text meshes (.mesh), also of the second order."""

import re

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.errors import InputError
from farfield.mesh.formats.content import Content, damaged, members, solid, whole
from farfield.reading import split_numbers

_KEYWORD = re.compile(rb"(?<!\S)(?!(?i:nan|inf)\b)([A-Za-z][A-Za-z]\w*)(?!\S)")
_ELEMENT = re.compile(r"(Edges|Triangles|Quadrilaterals)(?:[PQ]\d)?")
_SOLID = re.compile(r"(Tetrahedra|Hexahedra|Prisms|Pyramids)(?:[PQ]\d)?")
_CORNERS = {"Edges": [0, 1], "Triangles": [0, 1, 2, 2], "Quadrilaterals": [0, 1, 2, 3]}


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
    blocks: dict[int, list[Ints]] = {2: [np.empty((0, 3), np.int64)], 4: [np.empty((0, 5), np.int64)]}
    curved = False
    for keyword, body in sections:
        if _SOLID.fullmatch(keyword) and len(_rows(keyword, body, 1)):
            raise solid(keyword.lower())
        if kind := _ELEMENT.fullmatch(keyword):
            corners = _CORNERS[kind[1]]
            rows = whole(_rows(keyword, body, corners[-1] + 2), f"a node of the {keyword}")
            if rows.size and not 1 <= rows[:, :-1].min() <= rows[:, :-1].max() <= len(vertices):
                raise damaged("an element uses a node that is not there")
            blocks[len(corners)].append(np.column_stack([rows[:, corners] - 1, rows[:, -1]]))
            curved |= len(corners) == 4 and rows.shape[1] > corners[-1] + 2
    edges, polygons = np.vstack(blocks[2]), np.vstack(blocks[4])
    return Content(
        np.pad(vertices[:, :-1], ((0, 0), (0, 4 - vertices.shape[1]))),
        polygons[:, :4],
        edges[:, :2],
        lines={str(tag): edges[rows, :2] for tag, rows in members(edges[:, 2]).items() if tag},
        tags=polygons[:, 4],
        cell_arrays={"medit:ref": polygons[:, 4].astype(float)},
        point_arrays={"medit:ref": vertices[:, -1]},
        precision=2.0**-52 if named.get("MeshVersionFormatted", b"").strip() > b"1" else 2.0**-23,
        curved=curved,
    )
