"""Numba's types of calls, found with less work. This uses private parts of Numba."""

import operator
from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import intrinsic


def _extreme(beats: Callable[[Any, Any], Any]) -> Any:
    """`min` or `max` of two or more numbers. As in Python, a later one is taken only if it `beats` those before."""

    def typer(context: Any, *numbers: Any) -> Any:
        given = types.StarArgTuple.from_types(numbers)
        kind = types.unliteral(context.unify_types(*numbers))

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            compare = context.get_function(beats, types.boolean(kind, kind))
            best, *rest = (
                context.cast(builder, builder.extract_value(args[0], k), own, kind) for k, own in enumerate(numbers)
            )
            for value in rest:
                best = builder.select(compare(builder, (value, best)), value, best)
            return best

        return kind(given), emit

    return intrinsic(typer)


def _integer(_: Any, number: Any) -> Any:
    """`int`. As in Numba's own, an integer keeps its width and sign."""
    kind = number if isinstance(number, types.Integer) else types.intp
    return kind(number), lambda context, builder, signature, args: context.cast(builder, args[0], number, kind)


_INSTRUCTIONS = {id(min): _extreme(operator.lt), id(max): _extreme(operator.gt), id(int): intrinsic(_integer)}
"""Numba's own are functions, which it compiles for each kind of argument."""

_SIGNATURES: dict[Any, Any] = {}


class QuickTyping:
    """Stands for a typing context. It remembers the signatures of operators, which Numba searches for at every use."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_value_type(self, value: Any) -> Any:
        return self._context.resolve_value_type(_INSTRUCTIONS.get(id(value), value))

    def resolve_function_type(self, function: Any, args: Any, keywords: Any) -> Any:
        if keywords or not isinstance(function, types.Function):
            return self._context.resolve_function_type(function, args, keywords)
        if (key := (function, *args)) not in _SIGNATURES:
            _SIGNATURES[key] = self._context.resolve_function_type(function, args, keywords)
        return _SIGNATURES[key]
