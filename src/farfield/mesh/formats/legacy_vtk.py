"""Unstructured grids in VTK's legacy format (.vtk), up to version 5.1, as text or binary."""

import re
from typing import Any
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from farfield.arrays import Floats, Ints, ranges
from farfield.errors import InputError
from farfield.inputs.reading import split_numbers
from farfield.mesh.formats.content import Content, damaged, whole
from farfield.mesh.formats.vtu import Grid, grid_content

_TYPES = {"float": "f4", "double": "f8", "char": "i1", "short": "i2", "int": "i4", "long": "i8", "vtkidtype": "i4"}
_TYPES |= {f"unsigned_{name}": "u" + _TYPES[name][1] for name in ("char", "short", "int", "long")}
_TYPES |= {f"vtktype{u}int{bits}": f"{u or 'i'}{bits // 8}" for u in ("", "u") for bits in (8, 16, 32, 64)}
_TYPES |= {"signed_char": "i1", "vtktypefloat32": "f4", "vtktypefloat64": "f8"}
_COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6, "GLOBAL_IDS": 1, "PEDIGREE_IDS": 1}
_LINE = re.compile(rb"\s*([^\n]{0,1000})\n?")
_NEXT_KEYWORD = re.compile(rb"^[ \t]*(?!(?i:nan|inf)\b)[^\s\d+.-]", re.M)
_METADATA = re.compile(rb"\s*METADATA[ \t\r]*\n")


def is_unstructured(data: bytes) -> bool:
    return bool(re.search(rb"^\s*DATASET\s+UNSTRUCTURED_GRID", data[:4096], re.I | re.M))


class _Stream:
    """Reads the keyword lines and the arrays of a file in turn."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, sum(len(line) + 1 for line in data[:4096].split(b"\n")[:2])
        self._binary = self.words()[0].upper() == "BINARY"

    def words(self) -> list[str]:
        """Those of the next line that has any, padded with empty ones."""
        found = _LINE.match(self._data, self._at)
        assert found
        self._at = found.end()
        return found[1].decode("utf-8", "replace").split() + [""] * 4

    def follows(self, keyword: bytes) -> bool:
        return self._data[self._at : self._at + 100].lstrip().upper().startswith(keyword)

    def array(self, rows: int, components: int, kind: str) -> NDArray[Any]:
        if kind.lower() not in _TYPES:
            raise InputError(f"it has an array of {kind[:20]!r}, which are not numbers; save it as .vtu")
        dtype, count = np.dtype(">" + _TYPES[kind.lower()]), rows * components
        if self._binary:
            end = self._at + count * dtype.itemsize
            values = np.frombuffer(self._data, dtype, count, self._at) if end <= len(self._data) else np.empty(0)
        else:
            end = found.start() if (found := _NEXT_KEYWORD.search(self._data, self._at)) else len(self._data)
            values = split_numbers(self._data[self._at : end])
        if len(values) != count:
            raise damaged(f"an array does not have its {count:,} values")
        self._at = end
        self._skip_metadata(components)
        with np.errstate(invalid="ignore"):
            return values.astype(float).reshape((rows, components) if components > 1 else rows)

    def _skip_metadata(self, components: int) -> None:
        """It ends with an empty line, but a component without a name has one too."""
        if found := _METADATA.match(self._data, self._at):
            self._at = found.end()
            while line := self._raw_line().strip():
                for _ in range(components * (line == b"COMPONENT_NAMES")):
                    self._raw_line()

    def _raw_line(self) -> bytes:
        start, self._at = self._at, self._data.find(b"\n", self._at) + 1 or len(self._data)
        return self._data[start : self._at]

    def colours(self, rows: int, components: int) -> NDArray[Any]:
        return self.array(rows, components, "unsigned_char" if self._binary else "float")


def _count(word: str) -> int:
    if not (word.isascii() and word.isdigit() and len(word) < 12):
        raise damaged(f"{word[:40]!r} stands where a count should")
    return int(word)


def _cells(stream: _Stream, first: int, second: int) -> tuple[Ints, Ints]:
    """The connectivity and the sizes. Version 5 has offsets; before, each cell started with its size."""
    if stream.follows(b"OFFSETS"):
        offsets = whole(stream.array(first, 1, stream.words()[1]), "an offset")
        return whole(stream.array(second, 1, stream.words()[1]), "a cell's node"), np.diff(offsets)
    numbers, starts, at = whole(stream.array(second, 1, "int"), "a cell's node"), [], 0
    listed = numbers.tolist()
    while at < second and 0 <= listed[at] < second - at:
        starts.append(at)
        at += listed[at] + 1
    if at != second or len(starts) != first:
        raise damaged("its cells do not have the sizes that it gives")
    return numbers[ranges(np.array(starts, int) + 1, numbers[starts])], numbers[starts]


def _attributes(stream: _Stream, keyword: str, words: list[str], rows: int) -> dict[str, Floats]:
    """The arrays that one keyword brings."""
    name = unquote(words[0])
    if keyword == "FIELD":
        arrays = {}
        for _ in range(_count(words[1])):
            name, components, length, kind, *_ = stream.words()
            if name != "NULL_ARRAY":
                arrays[unquote(name)] = stream.array(_count(length), _count(components), kind)
        return {name: array for name, array in arrays.items() if len(array) == rows}
    if keyword == "SCALARS":
        if stream.follows(b"LOOKUP_TABLE"):
            stream.words()
        return {name: stream.array(rows, _count(words[2] or "1"), words[1])}
    if keyword in _COMPONENTS:
        return {name: stream.array(rows, _COMPONENTS[keyword], words[1])}
    if keyword == "TEXTURE_COORDINATES":
        return {name: stream.array(rows, _count(words[1]), words[2])}
    if keyword in ("COLOR_SCALARS", "LOOKUP_TABLE"):
        stream.colours(*((rows, _count(words[1])) if keyword == "COLOR_SCALARS" else (_count(words[1]), 4)))
        return {}
    raise damaged(f"{keyword[:40]!r} stands where a keyword should")


def read_legacy_vtk(data: bytes) -> Content:
    stream, nodes, single = _Stream(data), np.empty((0, 3)), False
    connectivity = sizes = types = np.empty(0, np.int64)
    groups: dict[str, dict[str, Floats]] = {"DATASET": {}, "CELL_DATA": {}, "POINT_DATA": {}}
    group = "DATASET"
    while (line := stream.words())[0]:
        keyword, words = line[0].upper(), line[1:]
        if keyword in groups:
            group = keyword
        elif keyword == "POINTS":
            nodes, single = stream.array(_count(words[0]), 3, words[1]), _TYPES[words[1].lower()] == "f4"
        elif keyword == "CELLS":
            connectivity, sizes = _cells(stream, _count(words[0]), _count(words[1]))
        elif keyword == "CELL_TYPES":
            types = whole(stream.array(_count(words[0]), 1, "int"), "a cell's type")
        else:
            groups[group] |= _attributes(stream, keyword, words, len(types if group == "CELL_DATA" else nodes))
    if not len(sizes) or len(sizes) != len(types) or sizes.min() < 0 or sizes.sum() != len(connectivity):
        raise damaged("its cells and their types do not match")
    if len(missing := connectivity[(connectivity < 0) | (connectivity >= len(nodes))]):
        raise damaged(f"a cell uses node {missing[0]}, which is not there")
    if any(len(array) != len(types) for array in groups["CELL_DATA"].values()):
        raise damaged("its cell data stand before its cells")
    grid = Grid(nodes, connectivity, sizes, types, sizes.cumsum() - sizes)
    return grid_content(grid, groups["CELL_DATA"], groups["POINT_DATA"], single)
