"""What the schema is built from: its base table, and the types of its keys."""

import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from os import PathLike, fspath
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, model_validator
from pydantic_core import PydanticCustomError, core_schema

from farfield.case import measures
from farfield.case.measures import Measure
from farfield.case.suggest import match, nearest
from farfield.case.units import split_quantity
from farfield.case.values import Value, is_table_of_values, read_value
from farfield.errors import InputError

PerNuclide = dict[str, Value]
"""Values by nuclide, element or `default`. One value for all is stored under `EVERY`."""

EVERY = "*"
Values = tuple[Value, ...]


class FromTable(dict[str, Any]):
    """Values of a `measure` per nuclide from a table: its `KEYS`, and values `given` in place of some rows."""

    KEYS = ("file", "column", "unit")
    measure: Measure

    @property
    def given(self) -> PerNuclide:
        return {name: item for name, item in self.items() if isinstance(item, Value)}


def as_typed(item: Any) -> Any:
    """A validated item in the form in which a case file gives it."""
    if isinstance(item, Value):
        return item.typed
    if isinstance(item, BaseModel):
        given = (name for name in type(item).model_fields if name in item.model_fields_set)
        return {name: as_typed(getattr(item, name)) for name in given if getattr(item, name) is not None}
    if isinstance(item, dict):
        return as_typed(item[EVERY]) if EVERY in item else {key: as_typed(part) for key, part in item.items()}
    return [as_typed(part) for part in item] if isinstance(item, list | tuple) else item


@dataclass(frozen=True)
class Read:
    """Annotates a key that `function` validates. `form` describes it in the reference."""

    function: Callable[[Any], Any]
    form: str
    measure: Measure | None = None

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        def validate(typed: Any) -> Any:
            return self.function(as_typed(typed))

        serialise = core_schema.plain_serializer_function_ser_schema(as_typed)
        return core_schema.no_info_plain_validator_function(validate, serialization=serialise)


def one(measure: Measure, space: bool = False, time: bool = False) -> Read:
    """A value of `measure` that may vary in `space` or `time`."""
    example = measure.example if measure.dimensionless else f'"{measure.example}"'
    varies = " and ".join(word for word, allowed in (("space", space), ("time", time)) if allowed)
    form = f"`{example}`" + (f"; may vary in {varies}" if varies else "")
    return Read(lambda typed: read_value(typed, measure, space, time), form, measure)


def each(measure: Measure, space: bool = False, time: bool = False, by: str = "nuclide") -> Read:
    """One value for all nuclides, or a table of them."""
    single = one(measure, space, time)

    def read(typed: Any) -> PerNuclide:
        if isinstance(typed, Mapping) and match("file", map(str, typed)):
            return _from_table(typed, measure, single)
        if not is_table_of_values(typed):
            return {EVERY: single.function(typed)}
        return read_all({str(key): item for key, item in typed.items()}, single.function)

    return Read(read, f"per {by}: {single.form}", measure)


def _from_table(typed: Mapping[Any, Any], measure: Measure, single: Read) -> FromTable:
    items = {match(str(name), FromTable.KEYS) or str(name): item for name, item in typed.items()}
    if match("interpolation", items):
        raise InputError('a table over time is given as { series = "NAME.csv", unit = ..., interpolation = ... }')
    source = FromTable({name: _text(items.pop(name), name) for name in FromTable.KEYS if name in items})
    if "unit" in source:
        measure.match(source["unit"])
    source.update(read_all(items, single.function))
    source.measure = measure
    return source


def _text(typed: Any, name: str) -> str:
    if not isinstance(typed, str | PathLike):
        raise InputError(f"{name} must be text in quotes")
    return str(fspath(typed))


def two_or_three(measure: Measure, space: bool = False, time: bool = False) -> Read:
    """A list of values, as for the axes of a plane or of space."""
    single = one(measure, space, time)

    def read(typed: Any) -> tuple[Value, ...]:
        if not isinstance(typed, list | tuple) or len(typed) not in (2, 3):
            raise InputError(f'expected a list of two values, or three, each like "{measure.example}"')
        return tuple(read_all(dict(enumerate(typed)), single.function).values())

    return Read(read, f"two or three of {single.form}", measure)


def read_all(items: Mapping[Any, Any], read: Callable[[Any], Value]) -> dict[Any, Value]:
    """Read every item, and complain of all that are wrong at once."""
    values, mistakes = {}, []
    for key, item in items.items():
        try:
            values[key] = read(item)
        except InputError as error:
            mistakes.append((str(key), str(error)))
    if mistakes:
        raise PydanticCustomError("items", "some items are wrong", {"mistakes": mistakes})
    return values


def choice(*words: str) -> Read:
    """One of `words`, in any letter case."""

    def read(typed: Any) -> str:
        found = match(str(typed).replace("_", "-").replace(" ", "-"), words)
        if found is None:
            raise InputError(f"{str(typed)[:60]!r} is not one of {', '.join(words)}")
        return found

    return Read(read, " or ".join(f'`"{word}"`' for word in words))


def _coordinate(typed: Any) -> float:
    if isinstance(typed, str) and split_quantity(typed)[1]:
        return read_value(typed, measures.HEAD).number
    return read_value(typed, measures.NUMBER).number


def _count(typed: Any) -> int:
    number = read_value(typed, measures.NUMBER).number
    if number < 1 or number != int(number):
        raise InputError(f"expected a whole number of at least 1, not {number:g}")
    return int(number)


def _name(text: str) -> str:
    if (
        not text.strip()
        or text == EVERY
        or len(text) > 200
        or any(unicodedata.category(c) in ("Cc", "Cs") for c in text)
    ):
        raise InputError("a name is 1 to 200 characters on one line, and not '*'")
    return text


def _increasing(values: Any) -> Any:
    if len(values) < 2 or not (np.diff(values) > 0).all():
        raise InputError("expected two or more coordinates that increase")
    return values


def _box(box: tuple[float, ...]) -> tuple[float, ...]:
    if len(box) not in (4, 6) or not np.less_equal(*np.reshape(box, (2, -1))).all():
        raise InputError("a box is [x0, y0, x1, y1], or in 3D [x0, y0, z0, x1, y1, z1], with x0 ≤ x1 and so on")
    return box


def _point(point: tuple[float, ...]) -> tuple[float, ...]:
    if len(point) not in (2, 3):
        raise InputError(f"the list is too {'short' if len(point) < 2 else 'long'}: a point is [x, y] or [x, y, z]")
    return point


Coordinate = Annotated[float, Read(_coordinate, "m")]
Count = Annotated[int, Read(_count, "a whole number")]
Name = Annotated[str, AfterValidator(_name)]
File = Annotated[str, BeforeValidator(lambda path: fspath(path) if isinstance(path, PathLike) else path)]
Point = Annotated[tuple[Coordinate, ...], AfterValidator(_point)]
Span = Annotated[tuple[Coordinate, Coordinate], AfterValidator(_increasing)]
Breaks = Annotated[list[Coordinate], AfterValidator(_increasing)]
Box = Annotated[tuple[Coordinate, ...], AfterValidator(_box)]


def key(description: str, default: Any = None) -> Any:
    """An optional key."""
    return Field(default, description=description, validate_default=default is not None)


def needed(description: str) -> Any:
    """A key that must be given."""
    return Field(description=description)


def validation_context(typed: Mapping[str, Any]) -> dict[str, bool]:
    """What a case's tables need to know of each other."""
    meshes = (item for name, item in typed.items() if str(name).lower() == "mesh" and isinstance(item, Mapping))
    return {
        "flow is given": any(str(name).lower() == "modflow" and item for mesh in meshes for name, item in mesh.items())
    }


def flow_is_given(info: ValidationInfo) -> bool:
    return bool(info.context and info.context["flow is given"])


class Table(BaseModel):
    """A table of the case file. Its keys may be typed in any letter case.

    `_exclusive` lists groups of keys of which at most one may be given, and `_needed` those of which one must,
    unless they are `_given_with_flow` by another model.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True, arbitrary_types_allowed=True)
    _exclusive: ClassVar[tuple[tuple[str, ...], ...]] = ()
    _needed: ClassVar[tuple[tuple[str, ...], ...]] = ()
    _given_with_flow: ClassVar[bool] = False

    @model_validator(mode="before")
    @classmethod
    def _spell_keys(cls, typed: Any) -> Any:
        if not isinstance(typed, Mapping):
            return typed
        table: dict[str, Any] = {}
        for name, item in typed.items():
            known = match(str(name).replace("-", "_").replace(" ", "_"), cls.model_fields)
            if known in table:
                raise InputError(f"{known} is given twice, in different spellings")
            # An unknown key stays, to be refused, and carries its suggestion to the message.
            if item is not None or not known:
                table[known or name] = item if known else nearest(str(name), cls.model_fields)
        return table

    @model_validator(mode="after")
    def _check_groups(self, info: ValidationInfo) -> "Table":
        for group in (*self._exclusive, *self._needed):
            given = [name for name in group if getattr(self, name) is not None]
            if len(given) > 1:
                raise InputError(f"give only one of {' and '.join(given)}")
            if not given and group in self._needed and not (self._given_with_flow and flow_is_given(info)):
                raise InputError(f"give one of {', '.join(group)}")
        return self


def table_or(table: type[Table], other: Read, form: str, keys: tuple[str, ...] = ()) -> Read:
    """A `table` if what is typed has any of `keys`, or is a table at all when there are none; else `other`."""

    def read(typed: Any) -> Any:
        if isinstance(typed, Mapping) and (not keys or any(str(name).lower() in keys for name in typed)):
            return table.model_validate(typed)
        return other.function(typed)

    return Read(read, f"{other.form}; or `{form}`", other.measure)
