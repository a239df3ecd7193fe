"""Kernels: functions that Numba compiles once, and whose machine code later runs load without it.

Kernels allocate nothing: their callers pass in every array. That keeps them quick to compile and to load.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from operator import attrgetter
from threading import RLock
from typing import Any, TypeVar, cast

from farfield.kernels.compile_lock import turn_to_compile
from farfield.kernels.machine_code import CodeFile, linked
from farfield.kernels.parts import Part
from farfield.kernels.signatures import Kind, kind_of
from farfield.kernels.versions import source_version

Function = TypeVar("Function", bound=Callable[..., Any])

_INTERPRETED = os.environ.get("NUMBA_DISABLE_JIT", "0") != "0"
_LOCK = RLock()
_LISTENERS: list[Callable[[], None]] = []


class _Kernel:
    """Gets machine code for each signature when it is first called with it.

    Attributes:
        entry: the code of the latest signature. That passes others on to the one before, and the first to `_extend`.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self.__module__, self._signatures = function, function.__module__, set[Kind]()
        self.entry: Callable[..., Any] = self._extend

    __call__ = property(attrgetter("entry"))  # a method would add a call of its own to each

    def __reduce__(self) -> str:
        return self._function.__name__

    def _extend(self, *arguments: Any) -> Any:
        signature = kind_of(arguments)
        with _LOCK:
            if signature not in self._signatures:
                self.entry = self._for(signature)
                self._signatures.add(signature)
        return self.entry(*arguments)

    def _for(self, signature: Kind) -> Callable[..., Any]:
        function, version = self._function, source_version(self.__module__)
        file = CodeFile(function, signature, version)
        if (code := file.read()) is None:
            with turn_to_compile():
                if (code := file.read()) is None:  # another process may have made it meanwhile
                    from farfield.kernels.compiler import translation

                    if (code := translation.machine_code(function, signature, _tell_listeners)) is None:
                        return translation.dispatcher(function, signature, version, _tell_listeners)
                    if version:
                        file.write(code)
        return linked(code, function.__name__, signature, self.entry)


def kernel(function: Function) -> Function:
    """Compile `function` for calls from Python only. It releases the interpreter lock while it runs."""
    return function if _INTERPRETED else cast(Function, _Kernel(function))


def _part(is_instruction: bool, function: Function) -> Function:
    return function if _INTERPRETED else cast(Function, Part(function, is_instruction))


def inner(function: Function) -> Function:
    """Compile `function` for calls from kernels only."""
    return _part(False, function)


def instruction(function: Function) -> Function:
    """Let kernels call what has the name of this `function` in `compiler/instructions.py`, which must mean the same."""
    return _part(True, function)


def _tell_listeners() -> None:
    while _LISTENERS:
        _LISTENERS.pop()()


@contextmanager
def on_first_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once if anything in the block is not found on disk."""
    _LISTENERS.append(notify)
    try:
        yield
    finally:
        _LISTENERS[:] = [listener for listener in _LISTENERS if listener is not notify]
