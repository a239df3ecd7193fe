"""How kernels are compiled: by Numba, once, into a cache on disk.

Kernels allocate nothing: their callers pass in every array. That keeps them quick to compile and to load.
"""

import hashlib
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, cached_property
from operator import attrgetter
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding as llvm
from numba.core import caching, event
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True, "_nrt": False}
_TESTED_UP_TO = (0, 68)  # the last Numba whose private parts are known to work as they are used here
_IS_TESTED = numba.version_info.short <= _TESTED_UP_TO
if _IS_TESTED:
    from farfield.kernels.pipeline import ShortPipeline

    _OPTIONS["pipeline_class"] = ShortPipeline


class _MachineCode(caching.CompileResultCacheImpl):  # type: ignore[misc]
    """Stores a kernel without the bitcode that would let another inline it. Parsing that is half of the loading."""

    def reduce(self, compiled: Any) -> Any:
        (name, kind, (machine_code, _)), *rest = super().reduce(compiled)
        entry = llvm.parse_assembly(f'define void @"{compiled.fndesc.llvm_cpython_wrapper_name}"() {{ ret void }}')
        return (name, kind, (machine_code, entry.as_bitcode())), *rest

    def rebuild(self, context: Any, payload: Any) -> Any:
        (_, _, (machine_code, _)), *_ = payload
        if b"NRT_" in machine_code:  # Numba's runtime, which has to be compiled
            rtsys.initialize(context)
        return super().rebuild(context, payload)


class _QuickCache(caching.FunctionCache):  # type: ignore[misc]
    """Loads a kernel without first importing the whole compiler and SciPy, which takes longer than a small run."""

    _impl_class = _MachineCode

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return self._load_overload(signature, context)
        except Exception:  # a damaged cache file; the kernel is compiled again
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:  # a full disk, or a damaged index: start it afresh if that can be done
            with suppress(OSError):
                self.flush()


@cache
def _source(module: str) -> tuple[bytes, list[str]]:
    """A module's text, and the modules of the package that it imports from as it starts."""
    file = getattr(sys.modules.get(module), "__file__", None)
    text = Path(file).read_bytes() if file else b""
    return text, [name.decode() for name in re.findall(rb"^from (farfield[\w.]*) import", text, re.MULTILINE)]


@cache
def _sources_digest(module: str) -> str:
    """A hash of a module, of those that it imports from, and of all that their parts of kernels are made of.

    Numba looks only at a kernel's own file, and would keep the old code of a function that it calls in another.
    """
    text, imported = _source(module)
    digest = hashlib.sha256(text)
    for other in imported:
        has_parts = re.search(rb"^@(inner|instruction)", _source(other)[0], re.MULTILINE)
        digest.update(_sources_digest(other).encode() if has_parts else _source(other)[0])
    return digest.hexdigest()[:12]


class _Kernel:
    """Made ready when it is first called, since a run calls few of the kernels that it imports."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @cached_property
    def compiled(self) -> Any:
        function = self._function
        function.__qualname__ = f"{function.__name__}_{_sources_digest(function.__module__)}"  # names its cache files
        compiled = numba.njit(function, nogil=True, **_OPTIONS)
        if numba.config.BOUNDSCHECK or numba.config.DISABLE_JIT:  # the cache would not tell checked code from fast code
            return compiled
        with suppress(RuntimeError):  # neither the installation nor the user's cache folder can be written
            if _IS_TESTED:
                compiled._cache = _QuickCache(function)
            else:
                compiled.enable_caching()
        return compiled

    __call__ = property(attrgetter("compiled"))  # a method would add a call of its own to each


def kernel(function: Function) -> Function:
    """Compile `function` for calls from Python only. It releases the interpreter lock while it runs."""
    return cast(Function, _Kernel(function))


def inner(function: Function) -> Function:
    """Compile `function` for calls from kernels only."""
    return cast(Function, numba.njit(function, no_cpython_wrapper=True, **_OPTIONS))


@contextmanager
def on_first_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once if anything in the block is not found in the cache."""
    pending = [notify]

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            if pending:
                pending.pop()()

        def on_end(self, _: Any) -> None:
            """Nothing is said at the end."""

    with event.install_listener("numba:compile", Listener()):
        yield
