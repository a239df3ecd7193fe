"""Abaqus input files (.inp): nodes, elements and element sets."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.errors import InputError
from farfield.inputs import limits
from farfield.inputs.reading import decode, read_bytes, split_numbers
from farfield.mesh.formats.content import Content, damaged, node_positions, positions
from farfield.mesh.geometry import AXISYMMETRIC_ELEMENTS

_PLANE = re.compile(r"(?:CP[SE]G?|CG?AX|(?:DCC?|AC|COH|EMC)(?:2D|AX)|(?:SF)?M3D|R3D|DS|STRI|S)([34689])\w*")
_LINE = re.compile(r"(?:T[23]D|DCC?1D|RB?[23]D|RAX)([23])\w*|(?:B[23]|PIPE[23]|D?SAX|MAX)([123])\w*")
_SOLID = re.compile(r"(?:(?:[DAEQ]?C|DCC|COH|GK)3D|SC)(4|5|6|8|10|15|20|27)(?!\d)\w*")
_SOLID_CORNERS = {10: 4, 15: 6, 20: 8, 27: 8}
_MOST_INCLUDES = 100


@dataclass
class _Keyword:
    """A keyword line with its `options`, and the `data` lines under it."""

    name: str
    options: dict[str, str]
    data: list[str] = field(default_factory=list)

    @property
    def words(self) -> list[str]:
        return [word.strip(' \t"') for line in self.data for word in line.split(",") if word.strip()]

    def integers(self) -> Ints:
        return split_numbers(" ".join(self.data).replace(",", " "), np.int64)


def _lines(text: str, folder: Path, included: list[Path]) -> Iterator[str]:
    for line in map(str.strip, text.split("\n")):
        if found := re.match(r"\*\s*include\s*,\s*input\s*=\s*\"?([^\"\0]+)", line, re.I):
            included.append(path := folder / found[1].replace("\\", "/"))
            if len(included) > _MOST_INCLUDES:
                raise InputError(f"it includes more than {_MOST_INCLUDES} files, or itself; write it as one file")
            yield from _lines(decode(read_bytes(path, limits.DATA_BYTES)), folder, included)
        elif line and not line.startswith("**"):
            yield line


def _keywords(lines: Iterator[str]) -> list[_Keyword]:
    keywords: list[_Keyword] = []
    for line in lines:
        if line.startswith("*"):
            name, *options = (part.partition("=") for part in line[1:].split(","))
            keywords.append(
                _Keyword(name[0].strip().upper(), {k.strip().upper(): v.strip(' "') for k, _, v in options})
            )
        elif keywords:
            keywords[-1].data.append(line)
    return keywords


def _nodes(keywords: list[_Keyword]) -> tuple[Ints, Floats]:
    """Their numbers and coordinates, where the one instance of the part has put them."""
    instances = [keyword for keyword in keywords if keyword.name == "INSTANCE"]
    if max(len(instances), sum(k.name == "PART" for k in keywords)) > 1 or any(k.data[1:] for k in instances):
        raise InputError("it has several parts, or a turned one; write it without parts and assemblies")
    blocks = [keyword for keyword in keywords if keyword.name == "NODE"]
    if any(k.options.get("SYSTEM", "R").upper() != "R" for k in blocks) or any(
        k.name in ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY") or (k.name == "SYSTEM" and k.data)
        for k in keywords
    ):
        raise InputError("it generates or maps its nodes or elements; write them all out, in Cartesian coordinates")
    if not (lines := [line for keyword in blocks for line in keyword.data]):
        raise InputError("it has no *NODE, so it is not an Abaqus mesh")
    rows = _padded(lines, 4)
    return rows[:, 0].astype(np.int64), rows[:, 1:] + sum(_padded(k.data, 3) for k in instances if k.data)


def _padded(lines: list[str], width: int) -> Floats:
    """The first numbers of each line; those that it leaves out are zero."""
    cells = (cell.strip() or "0" for line in lines for cell in (line.split(",") + [""] * width)[:width])
    numbers = split_numbers(" ".join(cells).replace("D", "e").replace("d", "e"))
    if len(numbers) != width * len(lines) or not np.all(np.abs(numbers) < 2**53):
        raise damaged("a node is not a number and its coordinates, with commas between")
    return numbers.reshape(-1, width)


def _elements(keyword: _Keyword) -> tuple[Ints, Ints, bool, int]:
    """A block's numbers; its corners, padded to 2, 4 or 8; whether it has more nodes; and how many corners."""
    kind = keyword.options.get("TYPE", "").upper()
    if plane := _PLANE.fullmatch(kind):
        count = int(plane[1])
        corners = [1, 2, 3, 3] if count in (3, 6) else [1, 2, 3, 4]
    elif line := _LINE.fullmatch(kind):
        count = int(line[1]) if line[1] else 3 if line[2] == "2" else 2
        corners = [1, count]
    elif solid := _SOLID.fullmatch(kind):
        count = int(solid[1])
        corners = [min(k, _SOLID_CORNERS.get(count, count)) for k in range(1, 9)]
    else:
        raise InputError(
            f"its elements of type {kind[:20]!r} are no solids, triangles, quadrilaterals or lines; remove them"
        )
    numbers = keyword.integers()
    if len(numbers) % (count + 1):
        raise damaged(f"not every {kind} element has {count} nodes")
    rows = numbers.reshape(-1, count + 1)
    return rows[:, 0], rows[:, corners], len(corners) > 2 and count > corners[-1], corners[-1]


def _members(keyword: _Keyword, sets: dict[str, list[Ints]], numbers: Ints) -> Ints:
    """The element numbers of an `*ELSET`, which may name other `sets`."""
    if "GENERATE" in keyword.options:
        spans = [(first, last, max(step, 1)) for first, last, step in _padded(keyword.data, 3).astype(np.int64)]
        return numbers[
            np.any([(numbers >= a) & (numbers <= b) & ((numbers - a) % c == 0) for a, b, c in spans], axis=0)
        ]
    words = [word.upper() if word.upper() in sets else word.rpartition(".")[2].upper() for word in keyword.words]
    own = split_numbers(" ".join(word for word in words if word not in sets), np.int64)
    return np.unique(np.concatenate([own, *(part for word in words if word in sets for part in sets[word])]))


def read_abaqus(data: bytes, folder: Path) -> Content:
    keywords = _keywords(_lines(decode(data), folder, []))
    node_numbers, nodes = _nodes(keywords)
    element_keywords = [keyword for keyword in keywords if keyword.name == "ELEMENT"]
    blocks = [_elements(keyword) for keyword in element_keywords]

    def joined(corners: int) -> tuple[Ints, Ints]:
        parts = [(np.empty(0, int), np.empty((0, corners), int)), *(b[:2] for b in blocks if b[1].shape[1] == corners)]
        return np.concatenate([p[0] for p in parts]), node_positions(node_numbers, np.vstack([p[1] for p in parts]))

    width = 8 if any(block[1].shape[1] == 8 for block in blocks) else 4
    (cell_numbers, cells), (face_numbers, faces) = joined(width), joined(width // 2)
    numbers = np.concatenate([cell_numbers, face_numbers, joined(2)[0] if width == 8 else face_numbers[:0]])
    if len(np.unique(numbers)) < len(numbers):
        raise damaged("two elements have the same number")
    sets: dict[str, list[Ints]] = {}
    spelled: dict[str, str] = {}
    own = [(keyword, block[0]) for keyword, block in zip(element_keywords, blocks, strict=True)]
    for keyword, members in [*own, *((k, None) for k in keywords if k.name == "ELSET" and k.data)]:
        if name := keyword.options.get("ELSET"):
            members = _members(keyword, sets, numbers) if members is None else members
            sets.setdefault(spelled.setdefault(name.upper(), name).upper(), []).append(members)
    regions, named_faces = dict[str, Ints](), dict[str, Ints]()
    for name, parts in sets.items():
        rows = np.unique(positions(numbers, np.concatenate(parts)))
        if rows.size and rows[0] < 0:
            raise damaged(f"the set {spelled[name]} has an element that is not there")
        inside, on = rows[rows < len(cells)], rows[(rows >= len(cells)) & (rows < len(cells) + len(faces))] - len(cells)
        regions |= {spelled[name]: inside} if len(inside) else {}
        named_faces |= {spelled[name]: faces[on]} if len(on) else {}
    rings = any("AX" in keyword.options.get("TYPE", "").upper() for keyword in element_keywords)
    notes = (AXISYMMETRIC_ELEMENTS,) * rings
    content = Content(nodes, joined(4)[1], joined(2)[1], regions, curved=any(b[2] for b in blocks), notes=notes)
    if width == 4:
        return replace(content, lines=named_faces)
    shapes = np.concatenate([np.full(len(block[0]), block[3]) for block in blocks if block[1].shape[1] == 8])
    return replace(content, solids=cells, shapes=shapes, surfaces=named_faces)
