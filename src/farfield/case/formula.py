"""Formulas of x, y, z and t. They are parsed into a list of array operations, and never executed as code."""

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

from farfield.arrays import Floats
from farfield.case import enclosure
from farfield.case.suggest import nearest
from farfield.errors import InputError
from farfield.inputs import limits


def _keeping_nan(test: Callable[..., Any]) -> Callable[..., Any]:
    """A test as 1 or 0, which is not a number where its arguments are not."""
    return lambda *args: np.where(reduce(np.logical_or, map(np.isnan, args)), np.nan, test(*args))


def _where(condition: Any, yes: Any, no: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, yes, no))


def _both(first: Any, second: Any) -> Any:
    return _where(first, _keeping_nan(np.not_equal)(second, 0), 0.0)


def _either(first: Any, second: Any) -> Any:
    return _where(first, 1.0, _keeping_nan(np.not_equal)(second, 0))


class _Call(NamedTuple):
    """An operation on so many `arguments`, and the `rule` that bounds its result."""

    function: Callable[..., Any]
    arguments: int
    rule: enclosure.Rule


def _monotone(function: Callable[..., Any], *domain: float) -> _Call:
    return _Call(function, 1, enclosure.monotone(function, *domain))


def _monotone_in_both(function: Callable[..., Any]) -> _Call:
    return _Call(function, 2, enclosure.corners(function))


def _of_absolute(function: Callable[..., Any], arguments: int) -> _Call:
    """A function that rises with the absolute value of each argument."""
    rule = enclosure.monotone(function) if arguments == 1 else enclosure.corners(function)
    return _Call(function, arguments, lambda *bounds: rule(*map(enclosure.absolute, bounds)))


def _logical(function: Callable[..., Any]) -> _Call:
    rule = enclosure.corners(function)
    return _Call(function, 2, lambda *bounds: rule(*(enclosure.negation(enclosure.negation(b)) for b in bounds)))


FUNCTIONS: dict[str, _Call] = {
    **{name: _monotone(getattr(np, name)) for name in ("exp", "sign", "floor", "ceil", "sinh", "tanh")},
    **{name: _monotone(getattr(np, name), 0.0) for name in ("log", "log10", "sqrt")},
    **{name: _monotone(np.vectorize(getattr(math, name), otypes=[float])) for name in ("erf", "erfc")},
    "abs": _of_absolute(np.abs, 1),
    "cosh": _of_absolute(np.cosh, 1),
    "sin": _Call(np.sin, 1, enclosure.wave(np.sin, np.pi / 2)),
    "cos": _Call(np.cos, 1, enclosure.wave(np.cos, 0.0)),
    "tan": _Call(np.tan, 1, enclosure.tangent),
    "asin": _monotone(np.arcsin, -1.0, 1.0),
    "acos": _monotone(np.arccos, -1.0, 1.0),
    "atan": _monotone(np.arctan),
    "ln": _monotone(np.log, 0.0),
    "atan2": _Call(np.arctan2, 2, enclosure.angle),
    "hypot": _of_absolute(np.hypot, 2),
    "min": _monotone_in_both(np.minimum),
    "max": _monotone_in_both(np.maximum),
    "where": _Call(_where, 3, enclosure.choice),
}
_CONSTANTS = {"pi": math.pi, "e": math.e}
_TOKEN = re.compile(r"[\d.]+e[-+]?\d+|[\w.]+|.")
_TERMS_IN_A_GROUP = 200
_VARIABLES = ("x", "y", "z", "t")
_AND, _OR = _logical(_both), _logical(_either)
_OPERATORS: dict[type, _Call] = {
    ast.Add: _monotone_in_both(np.add),
    ast.Sub: _monotone_in_both(np.subtract),
    ast.Mult: _monotone_in_both(np.multiply),
    ast.Div: _Call(np.divide, 2, enclosure.divide),
    ast.Pow: _Call(_keeping_nan(np.power), 2, enclosure.power),
    ast.Mod: _Call(np.mod, 2, enclosure.modulo),
    ast.USub: _monotone(np.negative),
    ast.UAdd: _monotone(np.positive),
    ast.Not: _Call(_keeping_nan(np.logical_not), 1, enclosure.negation),
    ast.And: _AND,
    ast.BitAnd: _AND,
    ast.Or: _OR,
    ast.BitOr: _OR,
}
_TESTS: dict[type, _Call] = {
    ast.Lt: _monotone_in_both(_keeping_nan(np.less)),
    ast.LtE: _monotone_in_both(_keeping_nan(np.less_equal)),
    ast.Gt: _monotone_in_both(_keeping_nan(np.greater)),
    ast.GtE: _monotone_in_both(_keeping_nan(np.greater_equal)),
    ast.Eq: _Call(_keeping_nan(np.equal), 2, enclosure.equal),
    ast.NotEq: _Call(_keeping_nan(np.not_equal), 2, lambda a, b: enclosure.negation(enclosure.equal(a, b))),
}

_Operation = float | str | _Call


class Formula:
    """A parsed formula.

    Attributes:
        variables: those of x, y, z and t that it uses.
    """

    def __init__(self, text: str) -> None:
        self.text = text
        self._program = _compile(_parse(text))
        self.variables = {operation for operation in self._program if isinstance(operation, str)}

    def __call__(self, *arguments: Floats | float) -> Floats:
        """The value at the coordinates and then the time, which is NaN or infinite where the formula has none."""
        variables = dict(zip("xyz", arguments[:-1], strict=False)) | {"t": arguments[-1]}
        return np.asarray(self._run(variables, bounding=False), dtype=float)

    def bounds(self, *arguments: Floats) -> enclosure.Bounds:
        """The lowest and the highest value that it can have at the coordinates, between the two times after them."""
        variables = {name: (axis, axis) for name, axis in zip("xyz", arguments[:-2], strict=False)}
        low, high = self._run(variables | {"t": arguments[-2:]}, bounding=True)
        return low, high

    def _run(self, variables: dict[str, Any], bounding: bool) -> Any:
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for operation in self._program:
                if isinstance(operation, _Call):
                    function = operation.rule if bounding else operation.function
                    stack[-operation.arguments :] = [function(*stack[-operation.arguments :])]
                elif isinstance(operation, str):
                    stack.append(variables[operation])
                else:
                    stack.append((np.float64(operation),) * 2 if bounding else operation)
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
            return ast.parse(_with_sums_grouped(plain), mode="eval").body
    except (SyntaxError, ValueError) as error:
        near = plain[max((getattr(error, "offset", 1) or 1) - 12, 0) :][:24]
        raise InputError(
            f"cannot read the formula near {near!r}; write products with * and decimals with a point"
        ) from None
    except (RecursionError, MemoryError):
        raise InputError("the formula has too many operations in a row; group them with brackets") from None


def _with_sums_grouped(text: str) -> str:
    """The text with brackets around every so many terms of a sum: Python's parser goes a level deeper for each."""
    pieces, terms, after_operand = list[str](), [0], False
    for token in _TOKEN.findall(text):
        if token in (")", ",", "<", ">", "=", "!", "&", "|", "and", "or"):
            pieces.append(")" * (terms[-1] >= _TERMS_IN_A_GROUP))
            terms[-1:] = [] if token == ")" and len(terms) > 1 else [0]
        elif token == "(":
            terms.append(0)
        elif token in "+-" and after_operand:
            terms[-1] += 1
            if terms[-1] % _TERMS_IN_A_GROUP == 0:
                pieces.append(")" * (terms[-1] > _TERMS_IN_A_GROUP) + "+(0")
        pieces.append(token)
        if token != " ":
            after_operand = token not in ("and", "or", "not") and (token[-1].isalnum() or token[-1] in ").")
    return "".join(pieces) + ")" * (terms[-1] >= _TERMS_IN_A_GROUP)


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
            raise InputError("the formula has too many operations; simplify it")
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
                raise InputError(f"the formula uses {name!r}, but it can use only x, y, z, t, pi and e")
            return [_CONSTANTS.get(name, name)]
        case ast.BinOp(left, ast.BitAnd() | ast.BitOr(), right) if not (_is_test(left) and _is_test(right)):
            raise InputError("in a formula, put each comparison beside & or | in brackets, or write 'and' or 'or'")
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            return [left, right, _OPERATORS[type(operator)]]
        case ast.UnaryOp(operator, operand) if type(operator) in _OPERATORS:
            return [operand, _OPERATORS[type(operator)]]
        case ast.BoolOp(operator, values):
            return [*values, *[_OPERATORS[type(operator)]] * (len(values) - 1)]
        case ast.Compare(left, tests, others) if all(type(test) in _TESTS for test in tests):
            pairs = zip([left, *others], others, tests, strict=False)
            chain = [part for a, b, test in pairs for part in (a, b, _TESTS[type(test)])]
            return [*chain, *[_AND] * (len(tests) - 1)]
        case ast.Call(ast.Name(id=name), arguments, []):
            if name not in FUNCTIONS:
                raise InputError(f"the formula calls {name!r}, which is not a function; {nearest(name, FUNCTIONS)}")
            count = FUNCTIONS[name].arguments
            if len(arguments) != count:
                raise InputError(f"in a formula, {name} takes {count} argument(s), not {len(arguments)}")
            return [*arguments, FUNCTIONS[name]]
    hint = "; write decimals with a point" if isinstance(node, ast.Tuple) else ""
    raise InputError(f"a formula can hold only numbers, x, y, z, t, arithmetic, comparisons and functions{hint}")
