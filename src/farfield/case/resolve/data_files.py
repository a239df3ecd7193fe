"""Replace what a case takes from tables by the values that they hold."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from pydantic import BaseModel

from farfield.case.data.column_units import Warn, column_unit
from farfield.case.data.nuclide_rows import NuclideRows, nuclide_rows
from farfield.case.problems import Findings, Key
from farfield.case.resolve.inputs import Inputs
from farfield.case.resolve.nuclides import find_nuclide, members_of
from farfield.case.resolve.series import complete_series
from farfield.case.schema.keys import EVERY, FromTable, PerNuclide
from farfield.case.schema.top import Tables
from farfield.case.suggest import match
from farfield.case.values import Series, Value, read_value
from farfield.errors import InputError
from farfield.nuclides.chain import Chain
from farfield.nuclides.names import canonical_element, canonical_name, standard_name


def with_data(tables: Tables, chain: Chain, inputs: Inputs, findings: Findings) -> Tables:
    """The tables with their series and their values per nuclide read. Where that fails, a zero or nothing stands."""
    start_date = tables.time.start_date if tables.time else None

    def read(item: Value | FromTable, key: Key) -> Value | PerNuclide:
        warn = partial(findings.warn, key)
        with findings.at(*key):
            if isinstance(item, Value):
                return complete_series(item, inputs, start_date, warn)
            given = {name: _replaced(part, (*key, name), read) for name, part in item.given.items()}
            return _values_from_table(item, given, chain, inputs, key[-1] in ("kd", "retardation"), warn)
        zero = "0" if item.measure.low <= 0 and not item.measure.above else item.measure.example
        return read_value(zero, item.measure) if isinstance(item, Value) else {EVERY: read_value(zero, item.measure)}

    completed: Tables = _replaced(tables, (), read)
    return completed


def _replaced(item: Any, key: Key, read: Callable[[Value | FromTable, Key], Any]) -> Any:
    if isinstance(item, FromTable) or (isinstance(item, Value) and isinstance(item.form, Series)):
        return read(item, key)
    if isinstance(item, BaseModel):
        parts = {name: _replaced(getattr(item, name), (*key, name), read) for name in item.model_fields_set}
        return item.model_copy(update=parts)
    if isinstance(item, dict):
        return {name: _replaced(part, key if name == EVERY else (*key, name), read) for name, part in item.items()}
    return tuple(_replaced(part, key, read) for part in item) if isinstance(item, tuple) else item


def read_nuclide_rows(file: str, chain: Chain, inputs: Inputs) -> NuclideRows:
    def is_listed(name: str) -> bool:
        return find_nuclide(name, chain.names) is not None or name in (n.element for n in chain.nuclides.values())

    return inputs.once("rows", (file, *chain.names), lambda: nuclide_rows(inputs.table(file), is_listed))


def _values_from_table(
    source: FromTable, given: Mapping[str, Value], chain: Chain, inputs: Inputs, descendants: bool, warn: Warn
) -> PerNuclide:
    """The rows that the case has a use for, also for unlisted `descendants`; and the values that it has `given`."""
    rows = read_nuclide_rows(source["file"], chain, inputs)
    rows.refuse_repeats()
    table, column = rows.table, rows.value_column(source.get("column"))
    unit, si_unit, _ = column_unit(table, column, source.measure, source.get("unit"), warn, "unit")
    wanted = {*chain.names, *(n.element for n in chain.nuclides.values() if n.element), "default"}
    wanted |= members_of(chain) if descendants else set()
    overridden, values = set(map(standard_name, given)), {}
    for row, name in rows.names.items():
        if not (name in wanted or match(standard_name(name), wanted)):
            if not (canonical_name(name) or canonical_element(name)):
                warn(f"{table.path.name}: line {table.lines[row]} is not used: {name[:60]!r} is no nuclide or element")
        elif standard_name(name) not in overridden:
            number = table.number(row, column) * unit.factor + unit.offset
            try:
                values[name] = read_value(f"{number!r} {si_unit}", source.measure)
            except InputError as error:
                raise InputError(f"{table.path.name}: line {table.lines[row]}, {name}: {error}") from None
    if not (values or given):
        raise InputError(f"{table.path.name} has no row for any of [nuclides]")
    return values | dict(given)
