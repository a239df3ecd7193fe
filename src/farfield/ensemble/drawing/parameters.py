"""The uncertain keys of a case: what each one is, in which unit, and how a drawn value is written into the case."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel

from farfield.case import measures
from farfield.case.case import Case, tables_of
from farfield.case.editing import find_entry, split_key
from farfield.case.measures import Measure
from farfield.case.problems import CaseError, Key, dotted
from farfield.case.schema.distributions import Bound, Distribution
from farfield.case.schema.keys import EVERY, FromTable
from farfield.case.schema.processes import InventoryFile
from farfield.case.schema.top import COLLECTIONS
from farfield.case.suggest import nearest
from farfield.case.units import Unit, split_quantity
from farfield.case.values import Series, Value
from farfield.ensemble.drawing.laws import Law, build_law, stated_values
from farfield.errors import InputError

_COORDINATE = Measure("a coordinate", ("m",), "100 m", low=-math.inf)


class Slot(NamedTuple):
    """Where a drawn value goes.

    Attributes:
        unit: the SI unit of the values.
        bare: if the case holds a bare number there, the factor and the offset that turn it into SI units.
    """

    key: str
    unit: str
    bare: Sequence[float] | None = None

    def typed(self, value: float) -> str | float:
        if self.bare:
            return (value - self.bare[1]) / self.bare[0]
        return f"{value!r} {self.unit}" if self.unit else value


@dataclass(frozen=True)
class Parameter:
    """An uncertain key. `path` is the same however the key is spelt; `stated_unit` is the one that the user chose."""

    slot: Slot
    path: Key
    measure: Measure
    law: Law
    stated_unit: str

    @property
    def stated(self) -> Unit:
        return self.measure.match(self.stated_unit)[0]


def with_drawn(case: Case, slots: Sequence[Slot], values: Sequence[float]) -> Case:
    """`case` with SI `values`. A value for all nuclides goes in before one for a single nuclide."""
    pairs = sorted(zip(slots, values, strict=True), key=lambda pair: len(split_key(pair[0].key)))
    return case.with_values({slot.key: slot.typed(float(value)) for slot, value in pairs})


class Place(NamedTuple):
    """How far a key leads into a case's tables: to `item` at `path`, with `rest` left over."""

    path: Key
    item: Any
    rest: Key


def locate(case: Case, parts: Key) -> Place:
    item: Any = tables_of(case)
    path: Key = ()
    for depth, part in enumerate(parts):
        children = _children(item)
        name = find_entry(children, part)
        if children.get(name) is None:
            return _unwrapped(Place(path, item, parts[depth:]))
        item, path = children[name], (*path, name)
    return _unwrapped(Place(path, item, ()))


def _children(item: Any) -> dict[str, Any]:
    if isinstance(item, BaseModel | dict):
        return {"default" if name == EVERY else name: part for name, part in dict(item).items()}
    return {str(index): part for index, part in enumerate(item)} if isinstance(item, list | tuple) else {}


def _unwrapped(place: Place) -> Place:
    if isinstance(place.item, dict) and EVERY in place.item:
        return Place((*place.path, "default"), place.item[EVERY], place.rest)
    return place


def build_parameter(case: Case, key: str, table: Distribution) -> Parameter:
    """The parameter at `key` of a case that has no `[uncertainty]` table itself."""
    stated = stated_values(table)
    path, measure, bare = _identify(case, key)
    bounds = [*stated, *(bound for bound in (table.min, table.max) if bound is not None)]
    units = {_unit_text(bound, measure): None for bound in bounds if _split(bound) != (0, "")} or {
        measure.units[0]: None
    }
    si_units = {measure.match(text)[1] for text in units}
    if len(si_units) > 1:
        raise InputError(f"its values are in {' and '.join(units)}; give them all in one kind of unit")

    def zero(bound: Bound) -> float:
        return measure.match(_split(bound)[1])[0].offset if _split(bound)[1] else 0.0

    def in_si(bound: Bound) -> float:
        number = _split(bound)[0]
        return (number and number * measure.match(_unit_text(bound, measure))[0].factor) + zero(bound)

    law = build_law(table, in_si, zero)
    parameter = Parameter(Slot(key, si_units.pop(), bare), path, measure, law, next(iter(units)))
    _check_range(parameter)
    return parameter


def _split(bound: Bound) -> tuple[float, str]:
    return split_quantity(bound) if isinstance(bound, str) else (bound, "")


def _unit_text(bound: Bound, measure: Measure) -> str:
    return _split(bound)[1] or ("m" if measure is _COORDINATE else "")


def _identify(case: Case, key: str) -> tuple[Key, Measure, tuple[float, float] | None]:
    place = locate(case, split_key(key))
    if len(place.path) == 1 and place.path[0] in COLLECTIONS and place.rest:
        raise InputError(f"there is no {place.rest[0]!r} in [{place.path[0]}]; {nearest(place.rest[0], place.item)}")
    if isinstance(place.item, InventoryFile) and [part.lower() for part in place.rest] != ["scale"]:
        raise InputError("this inventory is read from a file; draw its scale, or give the amounts in the case")
    if isinstance(place.item, FromTable) and not place.rest:
        raise InputError(f"these values are read from a file; name a nuclide or an element, as in {key}.Cs")
    if isinstance(place.item, Value) and place.rest and place.rest[0].lower() == "series":
        return _series_point(place)
    if place.rest:
        place = _made(case, key)
    path, item = place.path, place.item
    if path == ("time", "end") or (path[0], path[-1]) == ("dose", "limit"):
        raise InputError("this cannot be uncertain, because the statistics need it to be the same in all runs")
    if isinstance(item, float):
        return path, _COORDINATE, (1.0, 0.0)
    if isinstance(item, Value) and isinstance(item.form, float):
        return path, item.measure, None
    if isinstance(item, Value):
        raise InputError("this value varies in space or time, and a drawn number would replace it; make it a number")
    if parts := [name for name, part in _children(item).items() if part is not None]:
        raise InputError(f"this is more than one number; name a part of it, as in {dotted((*path, parts[0]))}")
    raise InputError("only a number that can take any value in a range can be uncertain")


def _made(case: Case, key: str) -> Place:
    """Where a key that the case leaves out would be."""
    parts = split_key(key)
    place = locate(case, parts)
    if isinstance(place.item, BaseModel):
        fields = type(place.item).model_fields
        name = find_entry(fields, place.rest[0])
        if name not in fields:
            raise InputError(f"{place.rest[0]!r} is not a key there; {nearest(place.rest[0], fields)}")
        measure = next((note.measure for note in fields[name].metadata if getattr(note, "measure", None)), None)
    elif isinstance(place.item, FromTable):
        measure = place.item.measure
    else:
        measure = next((p.measure for p in (place.item, *_children(place.item).values()) if isinstance(p, Value)), None)
    try:
        made = locate(case.with_values({key: measure.example if measure else 0}), parts)
    except CaseError as error:
        raise InputError("; ".join(f"{dotted(at)}: {message}" for at, message in error.mistakes)) from None
    if made.rest:
        raise InputError(f"{dotted(made.path)} has no part {made.rest[0]!r}")
    return made


def _series_point(place: Place) -> tuple[Key, Measure, tuple[float, float]]:
    """The time or the value of a point of a series, which the case holds as a bare number."""
    value, indices = place.item, place.rest[1:]
    series = value.form
    if not isinstance(series, Series) or isinstance(series.source, str):
        raise InputError("the case does not list the points of a series there")
    if indices not in [(str(row), column) for row in range(len(series.source)) for column in "01"]:
        raise InputError("name a point's time or value, as series.0.0 or series.0.1 for the first point")
    path = (*place.path, "series", *indices)
    if indices[1] == "0":
        return path, measures.TIME, (measures.TIME.match(series.time_unit or "a")[0].factor, 0.0)
    measure = value.measure
    if len(measure.units) > 1:
        measure = Measure(measure.name, (value.si_unit,), f"1 {value.si_unit}", measure.low)
    return path, measure, (value.unit.factor, value.unit.offset)


def _check_range(parameter: Parameter) -> None:
    measure, law = parameter.measure, parameter.law
    low, high = law.support()
    if measure.high == 1 and not (math.isfinite(high) and (math.isfinite(low) or law.logarithmic)):
        raise InputError(
            f"{law.kind} is unbounded, but {measure.name} lies between {measure.low:g} and 1; truncate it with "
            + ("max" if law.logarithmic else "min and max")
        )
    for value, stated, bound in zip(law.reach(), (low, high), ("min", "max"), strict=True):
        if measure.first_invalid(np.array(value)) is not None:
            mend = "narrow the range" if math.isfinite(stated) else f"truncate it with {bound}"
            raise InputError(f"a value that can be drawn {measure.complaint(value, parameter.slot.unit)}; {mend}")
