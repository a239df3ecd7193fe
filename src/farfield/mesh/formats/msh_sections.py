"""The sections of a Gmsh file, and the numbers in them, whether text or binary."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from farfield.arrays import Floats, Ints
from farfield.errors import InputError
from farfield.inputs.reading import split_numbers
from farfield.mesh.formats.content import damaged, whole

_OPENING = re.compile(rb"\$(\w+)[ \t]*(?:\r?\n|\r)")


@dataclass(frozen=True)
class Format:
    """The `$MeshFormat` section: major version, and how numbers are stored."""

    version: int
    binary: bool
    size_bytes: int
    byte_order: Literal["<", ">"]


def sections(data: bytes) -> Iterator[tuple[str, bytes]]:
    """The name and body of each `$Name ... $EndName`."""
    position = 0
    while opening := _OPENING.search(data, position):
        name, closing = opening[1].decode(), b"$End" + opening[1]
        end = data.find(closing, opening.end())
        if end < 0:
            raise damaged(f"${name} has no $End{name}")
        yield name, data[opening.end() : end]
        position = end + len(closing)


def read_format(body: bytes) -> Format:
    found = re.match(rb"\s*([\d.]{1,8})\s+([01])\s+([48])[ \t\r]*\n?", body)
    if not found:
        raise damaged("$MeshFormat is not a version, 0 or 1, and a size")
    version = found[1].decode()
    if version not in ("2", "2.0", "2.1", "2.2", "4.1"):
        raise InputError(f"Gmsh format {version} is not read; open it in Gmsh and save it as 4.1 or 2.2")
    big = body[found.end() :].startswith(b"\0\0\0\1")
    return Format(int(version[0]), found[2] == b"1", int(found[3]), ">" if big else "<")


def split_line(body: bytes) -> tuple[bytes, bytes]:
    """The first line, which is text even in a binary file, and the rest."""
    found = re.match(rb"\s*([^\r\n]*)(?:\r?\n|\r)?", body)
    assert found is not None  # the pattern matches the empty string
    return found[1].strip(), body[found.end() :]


def split_count(body: bytes) -> tuple[int, bytes]:
    line, rest = split_line(body)
    if not line.isdigit() or len(line) > 30:
        raise damaged(f"{line[:30].decode('latin-1')!r} stands where a count should")
    return int(line), rest


class Numbers:
    """Reads a section from its start. A count that is more than the section holds allocates nothing."""

    def __init__(self, name: str, body: bytes, form: Format) -> None:
        self.name, self.body, self.form, self.position = name, body, form, 0
        kind = np.int64 if name == "Elements" else np.float64
        self.words = np.empty(0) if form.binary else split_numbers(body, kind)

    def _take(self, count: int, dtype: np.dtype[Any]) -> NDArray[Any]:
        start = self.position
        self.position += count * dtype.itemsize if self.form.binary else count
        if count < 0 or self.position > len(self.body if self.form.binary else self.words):
            raise damaged(f"${self.name} holds less than its counts say")
        if self.form.binary:
            return np.frombuffer(self.body, dtype.newbyteorder(self.form.byte_order), count, start)
        return self.words[start : self.position]

    def floats(self, count: int) -> Floats:
        return self._take(count, np.dtype("f8")).astype(np.float64, copy=False)

    def ints(self, count: int) -> Ints:
        return whole(self._take(count, np.dtype("i4")), f"a tag in ${self.name}")

    def sizes(self, count: int) -> Ints:
        return whole(self._take(count, np.dtype(f"i{self.form.size_bytes}")), f"a count in ${self.name}")

    def size(self) -> int:
        return int(self.sizes(1)[0])

    def remaining_ints(self) -> Ints:
        left = (len(self.body) - self.position) // 4 if self.form.binary else len(self.words) - self.position
        return self.ints(left)

    def rows(self, count: int, width: int) -> tuple[Ints, Floats]:
        """Rows of a tag and `width` values."""
        if self.form.binary:
            rows = self._take(count, np.dtype([("tag", "i4"), ("values", "f8", (width,))]))
            return rows["tag"].astype(np.int64), rows["values"].astype(np.float64)
        table = self.floats(count * (width + 1)).reshape(count, width + 1)
        return whole(table[:, 0], f"a tag in ${self.name}"), table[:, 1:]

    def finish(self) -> None:
        if self.body[self.position :].strip() if self.form.binary else self.position < len(self.words):
            raise damaged(f"${self.name} holds more than its counts say")
