"""The data arrays of a VTK XML file: text, base64 or raw, inline or appended, compressed or not."""

import binascii
import lzma
import re
import zlib
from bisect import bisect_right
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from farfield.errors import InputError
from farfield.inputs import limits
from farfield.inputs.reading import decode, split_numbers
from farfield.mesh.formats.content import damaged

NUMBER_TYPES = {"Float32": "f4", "Float64": "f8"} | {
    f"{name}{8 * size}": f"{code}{size}" for name, code in (("Int", "i"), ("UInt", "u")) for size in (1, 2, 4, 8)
}
_ZLIB, _LZMA = "vtkZLibDataCompressor", "vtkLZMADataCompressor"


def count_in(element: Element, key: str, default: str = "") -> int:
    text = element.get(key, "").strip() or default
    if not re.fullmatch(r"[0-9]{1,30}", text):
        raise damaged(f"{key} is {text[:30]!r}")
    return int(text)


class Document:
    """A file's XML tree, and the means to read an array of it whose length is known beforehand."""

    def __init__(self, data: bytes) -> None:
        self.root, self._appended, self._raw = _parse(data)
        self._order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self._header = np.dtype(self._order + ("u8" if self.root.get("header_type") == "UInt64" else "u4"))
        self._compressor = self.root.get("compressor", "")
        self._offsets = sorted(count_in(e, "offset") for e in self.root.iter() if "offset" in e.attrib)
        self._room = limits.DATA_BYTES

    def read(self, element: Element, rows: int) -> NDArray[Any]:
        """(rows,) or (rows, components) values."""
        name, kind = element.get("Name", "Points"), element.get("type", "")
        if kind not in NUMBER_TYPES:
            raise damaged(f"the array {name} is of type {kind!r}")
        dtype, width = (np.dtype(self._order + NUMBER_TYPES[kind]), count_in(element, "NumberOfComponents", "1"))
        self._room -= max(rows, 1) * width * 8
        if self._room < 0:
            raise InputError(f"the arrays need more than the limit of {limits.DATA_BYTES:,} bytes; reduce them")
        if element.get("format", "ascii") == "ascii":
            values = split_numbers(_text(element), np.float64 if dtype.kind == "f" else np.int64)
        else:
            try:
                values = np.frombuffer(self._unpack(self._stored(element), rows * width * dtype.itemsize), dtype)
            except (ValueError, zlib.error, lzma.LZMAError) as error:
                if isinstance(error, InputError):
                    raise
                raise damaged(f"the array {name} cannot be decoded") from None
        if len(values) != rows * width or width == 0:
            raise damaged(f"the array {name} has {len(values)} values in place of {rows * width}")
        return values if width == 1 else values.reshape(rows, width)

    def _stored(self, element: Element) -> bytes:
        if element.get("format") != "appended":
            return _from_base64(_text(element).encode())
        start = count_in(element, "offset")
        following = bisect_right(self._offsets, start)
        span = self._appended[start : self._offsets[following] if following < len(self._offsets) else None]
        return bytes(span) if self._raw else _from_base64(bytes(span))

    def _unpack(self, stored: bytes, size: int) -> bytes:
        """The bytes behind the header; never more than one beyond `size`, whatever the header claims."""
        word = self._header.itemsize
        first = int(np.frombuffer(stored, self._header, 1)[0])
        if not self._compressor:
            return stored[word : word + first]
        if self._compressor not in (_ZLIB, _LZMA):
            raise InputError(f"{self._compressor} is not read; save the file with ZLib, LZMA or no compression")
        blocks, start = [], word * (3 + first)
        for length in np.frombuffer(stored[3 * word : start], self._header).tolist():
            stream = zlib.decompressobj() if self._compressor == _ZLIB else lzma.LZMADecompressor()
            blocks.append(stream.decompress(stored[start : start + length], size + 1))
            start, size = start + length, size - len(blocks[-1])
            if size < 0 or not stream.eof:
                raise ValueError("a block is longer or shorter than it should be")
        return b"".join(blocks)


def _text(element: Element) -> str:
    """An array's own text, without that of the information keys which VTK puts inside it."""
    return " ".join([element.text or "", *(child.tail or "" for child in element)])


def _from_base64(text: bytes) -> bytes:
    """Header and data may be encoded one after the other, each with its own padding."""
    return b"".join(binascii.a2b_base64(part + b"==") for part in text.split(b"=") if part.strip())


def _parse(data: bytes) -> tuple[Element, memoryview, bool]:
    """The tree, the appended data (which is not XML when raw), and whether it is raw."""
    appended, raw = memoryview(b""), False
    if (start := data.find(b"<AppendedData")) >= 0:
        mark, end = data.find(b"_", start), data.rfind(b"</AppendedData")
        if not start < mark < end:
            raise damaged("its appended data has no end")
        appended, raw = memoryview(data)[mark + 1 : end], b"base64" not in data[start:mark]
        data = data[:start] + b"</VTKFile>"
    text = decode(data)
    try:  # from the root on, so that no declaration can name an encoding or define an entity
        return ElementTree.fromstring(text[text.find("<VTKFile") :]), appended, raw
    except ElementTree.ParseError as error:
        raise damaged(f"XML: {str(error).partition(':')[0]}") from None
