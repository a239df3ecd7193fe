"""PFLOTRAN's implicit unstructured grids (.ugi), and their side sets (.ss)."""

import re

import numpy as np

from farfield.arrays import Ints
from farfield.errors import InputError
from farfield.inputs import limits
from farfield.inputs.reading import decode, split_numbers
from farfield.mesh.formats.content import Content, damaged, whole
from farfield.mesh.shapes import HEXAHEDRON, PRISM, PYRAMID, TETRAHEDRON

_CELLS = {"T": TETRAHEDRON, "P": PYRAMID, "W": PRISM, "H": HEXAHEDRON}
_FACES = {"T": 3, "Q": 4}


def _lines(data: bytes) -> tuple[list[int], list[str]]:
    """The counts in the first line, and the other lines that hold anything."""
    text = re.sub(r"[#!].*", "", decode(data)).replace(",", " ")
    first, *lines = [line for line in map(str.strip, text.split("\n")) if line] or [""]
    counts: list[int] = whole(split_numbers(first), "a count in the first line").tolist()
    if not counts or min(counts) < 1:
        raise damaged("its first line does not have its counts")
    return counts, lines


def _elements(lines: list[str], kinds: dict[str, int], width: int) -> tuple[Ints, Ints]:
    """The nodes of each line, from 0 and padded to the `width`; and how many each has."""
    letters = [line[0].upper() for line in lines]
    if unknown := [line for line, letter in zip(lines, letters, strict=True) if letter not in kinds]:
        raise InputError(f"{unknown[0][:40]!r} stands where a line should start with one of {', '.join(kinds)}")
    sizes = np.array([kinds[letter] for letter in letters], np.int64)
    if wrong := [line for line, size in zip(lines, sizes.tolist(), strict=True) if len(line[1:].split()) != size]:
        raise damaged(f"{wrong[0][:40]!r} has the wrong number of nodes for its type")
    numbers = split_numbers(" ".join(line[1:] for line in lines), np.int64) - 1
    return numbers[(np.cumsum(sizes) - sizes)[:, None] + np.minimum(np.arange(width), sizes[:, None] - 1)], sizes


def read_ugi(data: bytes) -> Content:
    counts, lines = _lines(data)
    limits.check_cells(counts[0])
    if len(counts) != 2 or len(lines) != sum(counts):
        raise damaged("it does not have as many cells and vertices as its first line says")
    cells, shapes = _elements(lines[: counts[0]], _CELLS, 8)
    coordinates = split_numbers(re.sub("[dD]", "e", " ".join(lines[counts[0] :])))
    if len(coordinates) != 3 * counts[1]:
        raise damaged("not every vertex has three coordinates")
    if len(missing := cells[(cells < 0) | (cells >= counts[1])]):
        raise damaged(f"a cell uses vertex {missing[0] + 1}, which is not there")
    return Content(coordinates.reshape(-1, 3), np.empty((0, 4), np.int64), solids=cells, shapes=shapes)


def read_side_set(data: bytes) -> Ints:
    """(faces, 4) nodes of the grid's file, from 0."""
    counts, lines = _lines(data)
    if counts != [len(lines)]:
        raise damaged("it does not have as many faces as its first line says")
    return _elements(lines, _FACES, 4)[0]
