"""A value as a case gives it: a number with a unit, a formula, an array, a grid or a series."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from numbers import Real
from typing import Any

import numpy as np

from farfield.arrays import Floats
from farfield.case.data.dates import days_of, is_date
from farfield.case.formula import Formula
from farfield.case.measures import TIME, Measure
from farfield.case.suggest import nearest, pick
from farfield.case.units import Unit, split_quantity
from farfield.errors import InputError

FORMS = {
    "formula": ("unit",),
    "array": ("unit",),
    "raster": ("unit",),
    "series": ("unit", "interpolation", "time_unit", "column"),
}


@dataclass(frozen=True)
class Function:
    """A Python function of (x, y), (x, y, t), (x, y, z) or (x, y, z, t), in m and years."""

    call: Callable[..., Any]
    variables: frozenset[str]

    def __call__(self, *arguments: Floats | float) -> Floats:
        """The value at the coordinates and then the time. In a plane any third argument is the time."""
        given = dict(zip("xyz", arguments[:-1], strict=False))
        return np.asarray(self.call(*(given.get(v, arguments[-1]) for v in "xyzt" if v in self.variables)), dtype=float)


@dataclass(frozen=True, eq=False)
class MeshArray:
    """An array of the mesh file by name, or one given in Python."""

    source: str | Floats


@dataclass(frozen=True)
class Grid:
    file: str


@dataclass(frozen=True, eq=False)
class Series:
    """(n, 2) times and values, or the file that holds them. The times of a `dated` one are days since 1970."""

    source: str | Floats
    linear: bool
    time_unit: str | None
    column: str | None
    dated: bool = False


@dataclass(frozen=True, eq=False)
class Value:
    """A checked value.

    Attributes:
        typed: what the user gave.
        form: a number is already in SI units; every other form is in `unit`.
        si_unit: which of the measure's units it converts to.
    """

    typed: Any
    measure: Measure
    form: float | Formula | Function | MeshArray | Grid | Series
    unit: Unit
    si_unit: str

    @property
    def number(self) -> float:
        """The value of a constant, in SI units."""
        assert isinstance(self.form, float)
        return self.form

    @property
    def varies_in_space(self) -> bool:
        form = self.form
        return (
            bool(form.variables - {"t"}) if isinstance(form, Formula | Function) else isinstance(form, MeshArray | Grid)
        )

    @property
    def varies_in_time(self) -> bool:
        return (
            "t" in self.form.variables if isinstance(self.form, Formula | Function) else isinstance(self.form, Series)
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Value) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    def __repr__(self) -> str:
        return repr(self.typed)


def is_table_of_values(typed: Any) -> bool:
    """Whether `typed` is a table keyed by nuclide, and not one value that varies."""
    return isinstance(typed, Mapping) and not any(str(key).lower() in (*FORMS, "unit") for key in typed)


def read_value(typed: Any, measure: Measure, space: bool = False, time: bool = False) -> Value:
    """Check what a user gave for a `measure` that may vary in `space` or in `time`."""
    if isinstance(typed, Value):
        typed = typed.typed
    if hasattr(typed, "magnitude") and hasattr(typed, "units"):  # a Pint quantity of any registry
        unit = f"{typed.units:D}".replace("dimensionless", "")
        typed = (
            {"array": typed.magnitude, "unit": unit}
            if np.ndim(typed.magnitude)
            else f"{float(typed.magnitude)!r} {unit}"
        )
    if callable(typed) or (isinstance(typed, np.ndarray) and typed.ndim):
        typed = {"formula": typed}
    value = _varying(typed, measure) if isinstance(typed, Mapping) else _constant(typed, measure)
    if value.varies_in_time and not time:
        raise InputError("this value cannot vary in time")
    if not (isinstance(value.form, float) or space or time):
        raise InputError(f'this must be one number, as in "{measure.example}"')
    return value


def _constant(typed: Any, measure: Measure) -> Value:
    if isinstance(typed, str):
        number, text = split_quantity(typed)
    elif isinstance(typed, Real) and not isinstance(typed, bool):
        number, text = 1e300 if isinstance(typed, int) and abs(typed) > 1e300 else float(typed), ""
        typed = typed.item() if isinstance(typed, np.generic) else typed
    else:
        raise InputError(f'expected {measure.name}, as in "{measure.example}", not {str(typed)[:60]}')
    unit, si_unit = measure.match(text if text or number else measure.units[0])
    number = number * unit.factor + unit.offset
    if measure.first_invalid(np.array(number)) is not None:
        raise InputError(f"the value {measure.complaint(number, si_unit)}")
    return Value(typed, measure, number, unit, si_unit)


def _varying(typed: Mapping[Any, Any], measure: Measure) -> Value:
    table = {str(key).lower(): item for key, item in typed.items()}
    forms = [form for form in FORMS if form in table]
    if len(forms) != 1 or len(table) < len(typed):
        others = [key for key in table if not any(key in keys for keys in FORMS.values())]
        hint = f"; {others[0]!r} is none of them; {nearest(others[0], FORMS)}" if others and not forms else ""
        raise InputError(f"a value that varies has exactly one of the keys {', '.join(FORMS)}{hint}")
    form, source = forms[0], table[forms[0]]
    for key, item in table.items():
        if key != form and key not in FORMS[form]:
            raise InputError(f"{key!r} is not a key of a {form}; {nearest(key, FORMS[form])}")
        if key != form and not isinstance(item, str):
            raise InputError(f"{key} must be text in quotes")
    in_header = form == "series" and isinstance(source, str)  # then the unit is settled when the file is read
    if "unit" not in table and not (measure.dimensionless or in_header):
        raise InputError(f'the {form} needs its unit, as in unit = "{measure.example.split(" ", 1)[1]}"')
    return Value(dict(typed), measure, _form(form, source, table), *measure.match(table.get("unit", measure.units[0])))


def _form(form: str, source: Any, table: Mapping[str, Any]) -> Formula | Function | MeshArray | Grid | Series:
    if form == "series":
        return _series(source, table)
    if isinstance(source, str):
        return Formula(source) if form == "formula" else MeshArray(source) if form == "array" else Grid(source)
    if form == "formula" and callable(source):
        return _function(source)
    if form == "raster" or not isinstance(source, np.ndarray | list):
        raise InputError(f"the {form} must be text in quotes")
    return MeshArray(_numbers(source, "the array must be a list of numbers, one a cell", None))


def _function(call: Callable[..., Any]) -> Function:
    try:
        parameters = inspect.signature(call).parameters.values()
    except (TypeError, ValueError):
        return Function(call, frozenset("xy"))
    needed = [p for p in parameters if p.kind is not p.VAR_KEYWORD and (p.default is p.empty or p.name == "t")]
    if len(needed) not in (2, 3, 4):
        raise InputError("a function must take (x, y) or (x, y, t), or in 3D (x, y, z) or (x, y, z, t)")
    in_space = len(needed) == 4 or (len(needed) == 3 and needed[2].name.lower() == "z")
    return Function(call, frozenset(("xyzt" if in_space else "xyt")[: len(needed)]))


def _numbers(source: Any, complaint: str, columns: int | None) -> Floats:
    try:
        numbers = np.array(source)
    except ValueError:
        raise InputError(complaint) from None
    shape = (columns,) if columns else ()
    if numbers.dtype.kind not in "iuf" or not numbers.ndim or numbers.shape[1:] != shape or not numbers.size:
        raise InputError(complaint)
    if not np.isfinite(numbers).all():
        raise InputError(f"{complaint}, all finite")
    return numbers.astype(float)


def _series(source: Any, table: Mapping[str, Any]) -> Series:
    if "interpolation" not in table:
        raise InputError('a series needs interpolation = "linear" or "step"')
    linear = pick(table["interpolation"], ("linear", "step"), "interpolation") == "linear"
    if "time_unit" in table:
        TIME.match(table["time_unit"])
    dated = isinstance(source, list) and all(isinstance(p, list | tuple) and p and _date(p[0]) for p in source)
    if dated:
        source = [[days_of(_date(point[0]) or date.min), *point[1:]] for point in source]
    if not isinstance(source, str):
        source = _numbers(source, "a series is a file's name or a list of [time, value] pairs of numbers", 2)
        if "column" in table:
            raise InputError("column is for a series that is read from a file")
    return Series(source, linear, table.get("time_unit"), table.get("column"), dated)


def _date(typed: Any) -> date | None:
    """A date of TOML or Python, or its ISO text."""
    if isinstance(typed, str) and is_date(typed):
        with suppress(ValueError):
            return datetime.fromisoformat(typed)
    return typed if isinstance(typed, date) else None


def read_date(typed: Any) -> str:
    """The ISO text of a date."""
    if (found := _date(typed)) is None:
        raise InputError(f"expected a date, as in 1975-01-31, not {str(typed)[:60]}")
    return found.isoformat().removesuffix("T00:00:00")
