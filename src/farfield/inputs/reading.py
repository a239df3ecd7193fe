"""From a path to bytes, text and numbers: what every file reader starts with."""

import codecs
import stat
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from farfield.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Windows-1252, with its five unassigned bytes kept as Windows keeps them.
_WESTERN = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before any refusal raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of an ordinary file of at most `limit` bytes."""
    try:
        status = path.stat()
        if stat.S_ISREG(status.st_mode) and status.st_size <= limit:
            return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: the file does not exist; check its name and folder") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: the file cannot be read ({cause}); check its name and access") from None
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
        raise InputError(f"{path}: this is {kind}; give the name of a file")
    raise InputError(f"{path}: the file has {status.st_size:,} bytes and the limit is {limit:,}; reduce it")


def wide_encoding(data: bytes) -> str | None:
    """The UTF-16 or UTF-32 codec that a mark, or the zero bytes of mostly Latin text, point to."""
    for mark, codec in _MARKS:
        if data.startswith(mark):
            return codec
    head = data[:512]
    if b"\0" not in head or head.lstrip().startswith((b"$MeshFormat", b"<?xml", b"<VTKFile")):
        return None
    zero = [2 * head[i::4].count(0) > len(head[i::4]) for i in range(4)]
    if zero[1] and zero[2] and zero[0] != zero[3]:
        return "utf-32-be" if zero[0] else "utf-32-le"
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(4 * min(even, odd), len(head) // 8):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decode(data: bytes) -> str:
    """Text with `\\n` for every line end: Unicode in any form, or else Windows-1252."""
    codec = wide_encoding(data)
    try:
        text = data.decode(codec or "utf-8")
    except UnicodeDecodeError:
        if codec:
            raise InputError(f"the {codec.upper()} text is damaged or cut off; save it again") from None
        text = "".join(map(_decode_line, data.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)))
    if "\0" in text:
        kind = "a workbook or an archive" if data.startswith((b"PK", b"\xd0\xcf", b"\x1f\x8b")) else "binary"
        raise InputError(f"the file is {kind}, not text; save it as plain text (a table as CSV)")
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _decode_line(line: bytes) -> str:
    """One line at a time, since a UTF-8 file may have had a line added by an older editor."""
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        return codecs.charmap_decode(line, "strict", _WESTERN)[0]


def split_numbers(text: bytes | str, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Numbers separated by white space, as programs write them in bulk."""
    if not text or text.isspace():
        return np.empty(0, dtype)
    with warnings.catch_warnings():
        warnings.simplefilter("error", DeprecationWarning)  # older NumPy only warns, and stops early
        try:
            return np.fromstring(text, dtype, sep=" ")
        except (ValueError, DeprecationWarning):
            raise InputError(_first_stray(text, whole=np.dtype(dtype).kind in "iu")) from None


def _first_stray(text: bytes | str, whole: bool) -> str:
    kind = "a whole number" if whole else "a number"
    for word in (text if isinstance(text, str) else text.decode("latin-1")).split():
        try:
            int(word) if whole else float(word)
        except ValueError:
            return f"{word[:40]!r} stands where {kind} should; correct it, or write the file again"
    return f"a stray character stands where {kind} should; write the file again"
