"""Formulas of x, y and t. They are parsed into a list of array operations, and never executed as code."""

import ast
import math
import re
import unicodedata
import warnings
from collections.abc import Callable
from functools import reduce
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from farfield import limits
from farfield.arrays import Floats
from farfield.case.suggest import nearest
from farfield.errors import InputError


def _keeping_nan(test: Callable[..., Any]) -> Callable[..., Any]:
    """A test as 1 or 0, which is not a number where its arguments are not."""
    return lambda *args: np.where(reduce(np.logical_or, map(np.isnan, args)), np.nan, test(*args))


def _where(condition: Any, yes: Any, no: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, yes, no))


def _both(first: Any, second: Any) -> Any:
    return _where(first, _keeping_nan(np.not_equal)(second, 0), 0.0)


def _either(first: Any, second: Any) -> Any:
    return _where(first, 1.0, _keeping_nan(np.not_equal)(second, 0))


FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{name: (getattr(np, name), 1) for name in ("exp", "log", "log10", "sqrt", "abs", "sign", "floor", "ceil")},
    **{name: (getattr(np, name), 1) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name: (getattr(np, f"arc{name[1:]}"), 1) for name in ("asin", "acos", "atan")},
    **{name: (np.vectorize(getattr(math, name), otypes=[float]), 1) for name in ("erf", "erfc")},
    "ln": (np.log, 1),
    "atan2": (np.arctan2, 2),
    "hypot": (np.hypot, 2),
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "where": (_where, 3),
}
_CONSTANTS = {"pi": math.pi, "e": math.e}
_VARIABLES = ("x", "y", "t")
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: _keeping_nan(np.power),
    ast.Mod: np.mod,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: _keeping_nan(np.logical_not),
    ast.And: _both,
    ast.BitAnd: _both,
    ast.Or: _either,
    ast.BitOr: _either,
}
_TESTS: dict[type, Callable[..., Any]] = {
    kind: _keeping_nan(test)
    for kind, test in (
        (ast.Lt, np.less), (ast.LtE, np.less_equal), (ast.Gt, np.greater),
        (ast.GtE, np.greater_equal), (ast.Eq, np.equal), (ast.NotEq, np.not_equal),
    )
}  # fmt: skip
_SWITCHES = {np.sign, np.floor, np.ceil, *_TESTS.values()}


class _Call(NamedTuple):
    function: Callable[..., Any]
    arguments: int


_Operation = float | str | _Call


class Formula:
    """A parsed formula.

    Attributes:
        variables: those of x, y and t that it uses.
        numbers: the numbers that stand in it.
    """

    def __init__(self, text: str) -> None:
        self.text = text
        self._program = _compile(_parse(text))
        self.variables = {operation for operation in self._program if isinstance(operation, str)}
        self.numbers = [operation for operation in self._program if isinstance(operation, float)]

    def __call__(self, x: Floats, y: Floats, t: Floats | float) -> Floats:
        """The value, which is NaN or infinite where the formula has none."""
        return np.asarray(self._run({"x": x, "y": y, "t": t}, []), dtype=float)

    def switches(self, times: Floats) -> Floats:
        """(switches, times) the state of each test or rounding that depends on time alone."""
        states: list[Any] = []
        self._run({"x": np.nan, "y": np.nan, "t": times}, states)
        rows = [state for state in states if np.shape(state) == times.shape]
        return np.asarray(np.nan_to_num(np.array(rows).reshape(len(rows), len(times)), nan=0.5))

    def _run(self, variables: dict[str, Any], states: list[Any]) -> Any:
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for operation in self._program:
                if not isinstance(operation, _Call):
                    stack.append(variables[operation] if isinstance(operation, str) else operation)
                    continue
                arguments = stack[-operation.arguments :]
                stack[-operation.arguments :] = [operation.function(*arguments)]
                if operation.function in _SWITCHES:
                    states.append(stack[-1])
                elif operation.function is np.mod:
                    states.append(np.floor_divide(*arguments))
        return stack[0]


def _parse(text: str) -> ast.expr:
    if len(text) > limits.FORMULA_LENGTH:
        raise InputError(f"the formula has {len(text):,} characters and the limit is {limits.FORMULA_LENGTH:,}")
    if max(accumulate((c in "([{") - (c in ")]}") for c in text), default=0) > limits.FORMULA_DEPTH:
        raise InputError(f"the formula's brackets are nested more than {limits.FORMULA_DEPTH} deep")
    if "#" in text:
        raise InputError("a formula cannot hold '#'")
    plain = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", lambda run: "^" + run[0], text)
    plain = unicodedata.normalize("NFKC", plain).translate(str.maketrans("−–×·", "--**")).lower()
    plain = re.sub(r"(?<=[\d.])d(?=[-+]?\d)", "e", " ".join(plain.split())).replace("^", "**").replace("π", "pi")
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(plain, mode="eval").body
    except (SyntaxError, ValueError) as error:
        near = plain[max((getattr(error, "offset", 1) or 1) - 12, 0) :][:24]
        raise InputError(
            f"cannot read the formula near {near!r}; write products with * and decimals with a point"
        ) from None
    except (RecursionError, MemoryError):
        raise InputError("the formula is nested too deeply; simplify it") from None


def _compile(tree: ast.expr) -> list[_Operation]:
    """The operations in the order in which they apply, found without recursion."""
    program: list[_Operation] = []
    pending: list[ast.expr | _Operation] = [tree]
    while pending:
        node = pending.pop()
        if isinstance(node, ast.expr):
            pending += reversed(_expand(node))
        else:
            program.append(node)
        if len(program) > 2 * limits.FORMULA_LENGTH:
            raise InputError("the formula is nested too deeply; simplify it")
    return program


def _is_test(node: ast.expr) -> bool:
    return isinstance(node, ast.Compare | ast.BoolOp) or isinstance(
        getattr(node, "op", None), ast.BitAnd | ast.BitOr | ast.Not
    )


def _expand(node: ast.expr) -> list[ast.expr | _Operation]:
    """A node's operands, then its operation."""
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            if not abs(number) < 1e308:
                raise InputError("the formula holds a number that is too large")
            return [float(number)]
        case ast.Name(id=name):
            if name not in _VARIABLES and name not in _CONSTANTS:
                raise InputError(f"the formula uses {name!r}, but it can use only x, y, t, pi and e")
            return [_CONSTANTS.get(name, name)]
        case ast.BinOp(left, ast.BitAnd() | ast.BitOr(), right) if not (_is_test(left) and _is_test(right)):
            raise InputError("in a formula, put each comparison beside & or | in brackets, or write 'and' or 'or'")
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            return [left, right, _Call(_OPERATORS[type(operator)], 2)]
        case ast.UnaryOp(operator, operand) if type(operator) in _OPERATORS:
            return [operand, _Call(_OPERATORS[type(operator)], 1)]
        case ast.BoolOp(operator, values):
            return [*values, *[_Call(_OPERATORS[type(operator)], 2)] * (len(values) - 1)]
        case ast.Compare(left, tests, others) if all(type(test) in _TESTS for test in tests):
            pairs = zip([left, *others], others, tests, strict=False)
            chain = [part for a, b, test in pairs for part in (a, b, _Call(_TESTS[type(test)], 2))]
            return [*chain, *[_Call(_both, 2)] * (len(tests) - 1)]
        case ast.Call(ast.Name(id=name), arguments, []):
            if name not in FUNCTIONS:
                raise InputError(f"the formula calls {name!r}, which is not a function; {nearest(name, FUNCTIONS)}")
            function, count = FUNCTIONS[name]
            if len(arguments) != count:
                raise InputError(f"in a formula, {name} takes {count} argument(s), not {len(arguments)}")
            return [*arguments, _Call(function, count)]
    hint = "; write decimals with a point" if isinstance(node, ast.Tuple) else ""
    raise InputError(f"a formula can hold only numbers, x, y, t, arithmetic, comparisons and functions{hint}")
