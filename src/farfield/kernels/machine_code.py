"""A kernel's machine code: how it is kept on disk, and how it becomes a function of Python. This needs no Numba."""

import ctypes
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from llvmlite import binding as llvm

from farfield.kernels.signatures import FLAG, Kind, symbol

ENTRY = "farfield_entry"
"""The function that Python calls. It passes arguments of another signature on to what it is bound to."""

ERRORS = {f"farfield.{error.__name__}": error for error in (IndexError, OverflowError)}
"""Those that it raises, by their symbols. Numba gives Python's own symbols for them another meaning."""

_FAST_CALL = 0x80  # the convention METH_FASTCALL
_LINKED: list[Any] = []  # what machine code refers to must never be freed


class _MethodDefinition(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p), ("entry", ctypes.c_void_p), ("flags", ctypes.c_int), ("doc", ctypes.c_char_p)
    )  # fmt: skip


_new_function = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)(
    ("PyCFunction_NewEx", ctypes.pythonapi)
)


@cache
def _host() -> str:
    """All that machine code depends on, beside its source. LLVM is made ready for it."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
    settings = [item for item in settings if item[0] not in ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS")]
    processor = llvm.get_process_triple(), llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    versions = sys.implementation.cache_tag, object.__basicsize__, np.__version__.split(".")[0], llvm.llvm_version_info
    return repr((processor, versions, settings))


def linked(code: bytes, name: str, signature: Kind, otherwise: Callable[..., Any]) -> Callable[..., Any]:
    """The `code` as a function. Arguments that are not of its `signature` go to `otherwise`."""
    _host()
    known = ERRORS | {symbol(classes): classes for classes in (FLAG, *signature.all_classes())}
    for own, value in known.items():
        llvm.add_symbol(own, id(value))
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    engine = llvm.create_mcjit_compiler(empty := llvm.parse_assembly(""), machine)
    engine.remove_module(empty)  # compiling it would take longer than all the rest
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    definition = _MethodDefinition(name.encode(), engine.get_function_address(ENTRY), _FAST_CALL, None)
    _LINKED.append((known, engine, definition))
    function: Callable[..., Any] = _new_function(ctypes.addressof(definition), otherwise, None)
    return function


class CodeFile:
    """Where the code of one `function` and `signature` is kept. Code of another `version` of the source is replaced."""

    def __init__(self, function: Callable[..., Any], signature: Kind, version: str) -> None:
        self._source, self._version = Path(function.__code__.co_filename), version.encode()
        identity = hashlib.sha256(repr((str(self._source), signature, _host())).encode()).hexdigest()[:16]
        self._name = f"{self._source.stem}.{function.__name__}.{identity}.kernel"

    def _folders(self) -> Iterator[Path]:
        if chosen := os.environ.get("NUMBA_CACHE_DIR"):
            yield Path(chosen)
            return
        yield self._source.parent / "__pycache__"
        with suppress(RuntimeError):  # a user with no home
            own = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
            yield Path(own or Path.home() / ".cache") / "farfield"

    def _checksum(self, code: bytes) -> bytes:
        return hashlib.sha256(self._version + code).digest()

    def read(self) -> bytes | None:
        """The code; None if it is missing, damaged or out of date."""
        for folder in self._folders():
            with suppress(OSError):
                content = (folder / self._name).read_bytes()
                if content[:32] == self._checksum(content[32:]):
                    return content[32:]
        return None

    def write(self, code: bytes) -> None:
        """Keep it in the first folder that can be written, if any can. A reader never finds half of it."""
        for folder in self._folders():
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                with tempfile.TemporaryDirectory(dir=folder) as scratch:
                    (new := Path(scratch) / self._name).write_bytes(self._checksum(code) + code)
                    new.replace(folder / self._name)
                return
