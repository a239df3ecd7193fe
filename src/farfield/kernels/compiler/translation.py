"""From a kernel's Python function to its machine code. This uses private parts of Numba, as far as they are tested."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from types import FunctionType
from typing import Any

import numba
from numba import types
from numba.extending import intrinsic

from farfield.kernels.compiler import instructions
from farfield.kernels.compiler.entry import entry_module, numba_type
from farfield.kernels.parts import Part
from farfield.kernels.signatures import Kind

_TESTED = {(0, 68)}  # the versions of Numba whose private parts are known to work as they are used here
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True, "_nrt": False}


def _with_parts(function: Callable[..., Any], inner: Callable[[Callable[..., Any]], Any]) -> FunctionType:
    """A copy that calls Numba's form of each `Part`: an intrinsic, or what `inner` makes of it."""
    names = dict(function.__globals__)
    for name in function.__code__.co_names:
        if isinstance(part := names.get(name), Part):
            names[name] = getattr(instructions, part.function.__name__) if part.is_instruction else inner(part.function)
    return FunctionType(function.__code__, names)


def machine_code(function: Callable[..., Any], signature: Kind, on_compile: Callable[[], None]) -> bytes | None:
    """An object file with the kernel and its entry; None if this Numba is untested, or the code needs it to run."""
    if numba.version_info.short not in _TESTED:
        return None
    from farfield.kernels.compiler.pipeline import lowered, object_file

    on_compile()
    compiled = lowered(_with_parts(function, _inlined), tuple(map(numba_type, signature.parts)), _OPTIONS)
    code = object_file(compiled, entry_module(compiled.target_context, compiled.fndesc, signature))
    return None if b"NRT_" in code or b"numba_" in code else code


@cache
def _inlined(function: Callable[..., Any]) -> Any:
    """An inner function as an intrinsic. It is optimised only as a part of the kernels that call it."""
    from farfield.kernels.compiler.pipeline import lowered

    @cache
    def typed(kinds: tuple[Any, ...]) -> Any:
        return lowered(_with_parts(function, _inlined), kinds, _OPTIONS)

    def typer(_: Any, *arguments: Any) -> Any:
        compiled = typed(kinds := tuple(map(types.unliteral, arguments)))

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            context.add_linking_libs([compiled.library])
            given = [builder.extract_value(args[0], k) for k in range(len(kinds))]
            return context.call_internal(builder, compiled.fndesc, compiled.signature, given)

        return compiled.signature.return_type(types.StarArgTuple.from_types(kinds)), emit

    return intrinsic(typer)


@cache
def _inner_dispatcher(function: Callable[..., Any]) -> Any:
    return numba.njit(_with_parts(function, _inner_dispatcher), no_cpython_wrapper=True, **_OPTIONS)


def dispatcher(
    function: Callable[..., Any], signature: Kind, version: str, on_compile: Callable[[], None]
) -> Callable[..., Any]:
    """The kernel by Numba's public means alone, and in its cache. It is slower to compile and to load."""
    own = _with_parts(function, _inner_dispatcher)
    own.__qualname__ = f"{function.__name__}_{version}"  # names its files, since Numba looks only at its own source
    compiled = numba.njit(own, nogil=True, **_OPTIONS)
    if not numba.config.BOUNDSCHECK:  # the cache would not tell checked code from fast code
        with suppress(RuntimeError):  # neither the installation nor the user's cache folder can be written
            compiled.enable_caching()
    compiled.compile(tuple(map(numba_type, signature.parts)))
    if compiled.stats.cache_misses:
        on_compile()
    found: Callable[..., Any] = compiled
    return found
