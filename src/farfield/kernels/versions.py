"""Which source a kernel's machine code is made from."""

import hashlib
import re
import sys
from functools import cache
from pathlib import Path


@cache
def _source(module: str) -> tuple[bytes, list[str], bool]:
    """A module's text, those of the package that it imports from as it starts, and whether it has parts of kernels."""
    file = getattr(sys.modules.get(module), "__file__", None)
    text = Path(file).read_bytes() if file else b""
    imported = [name.decode() for name in re.findall(rb"\nfrom (farfield[\w.]*) import", b"\n" + text)]
    return text, imported, b"\n@inner" in text or b"\n@instruction" in text


@cache
def _compiler() -> bytes:
    folder = Path(__file__).parent
    files = [folder / "signatures.py", folder / "machine_code.py", *sorted(folder.glob("compiler/*.py"))]
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).digest()


@cache
def source_version(module: str) -> str:
    """A hash of a module, of those that it imports from, of all that their parts of kernels are made of, and of the
    compiler. It is empty if the module has no file."""
    text, imported, _ = _source(module)
    digest = hashlib.sha256(_compiler() + text)
    for other in imported:
        own, _, has_parts = _source(other)
        digest.update(source_version(other).encode() if has_parts else own)
    return digest.hexdigest()[:12] if text else ""
