"""Series from files, and series by calendar date."""

import re
from dataclasses import replace
from datetime import datetime

import numpy as np

from farfield.arrays import Floats
from farfield.case.data.column_units import Warn, column_unit, header_units
from farfield.case.data.dates import days_of, is_date, parse_dates
from farfield.case.data.modflow_series import ModflowSeries, is_modflow_series, parse_modflow_series
from farfield.case.data.tables import Table, parse_table
from farfield.case.measures import TIME
from farfield.case.resolve.inputs import Inputs
from farfield.case.text import read_text
from farfield.case.values import Series, Value
from farfield.constants import DAY
from farfield.errors import InputError
from farfield.inputs import limits
from farfield.inputs.reading import naming

_DATE_COLUMN = re.compile(r"date|datum|y{4}", re.I)


def complete_series(value: Value, inputs: Inputs, start_date: str | None, warn: Warn) -> Value:
    """The value with its points listed, and with times in place of dates."""
    series = value.form
    assert isinstance(series, Series)
    if not isinstance(series.source, str):
        if not series.dated:
            return value
        return _with_points(value, series, _since(start_date, series.source[:, 0]), series.source[:, 1])
    name = series.source
    file = inputs.once("series", name, lambda: _read(name, inputs))
    table = file if isinstance(file, Table) else file.table
    if series.column is None and len(table.names) != 2:
        raise table.choose_a_column()
    if any(map(is_date, table.columns[-1])) and len(table.names) == 2:
        raise InputError(f"{table.path.name}: its dates must be in the first column")
    column = 1 if series.column is None else table.index(series.column)
    if column == 0:
        raise InputError(f"the first column, {table.names[0]!r}, holds the times; choose another")
    stated = {key.lower(): item for key, item in value.typed.items()}.get("unit")
    unit, si_unit, _ = column_unit(table, column, value.measure, stated, warn, "unit")
    if isinstance(file, ModflowSeries):
        times, numbers = _modflow_points(file, column, series)
    else:
        times, numbers = _times(table, series, start_date, warn), table.measurements(column)
    return _with_points(replace(value, unit=unit, si_unit=si_unit), series, times, numbers)


def _read(name: str, inputs: Inputs) -> Table | ModflowSeries:
    path = inputs.path(name)
    text = read_text(path, limits.TABLE_BYTES)
    with naming(path):
        return parse_modflow_series(path, text) if is_modflow_series(text) else parse_table(path, text)


def _with_points(value: Value, series: Series, seconds: Floats, numbers: Floats) -> Value:
    return replace(value, form=Series(np.column_stack([seconds, numbers]), series.linear, "s", None))


def _since(start_date: str | None, days: Floats) -> Floats:
    if start_date is None:
        raise InputError("the series has calendar dates; give time.start_date, the date of time 0")
    return (days - days_of(datetime.fromisoformat(start_date))) * DAY


def _times(table: Table, series: Series, start_date: str | None, warn: Warn) -> Floats:
    """The first column in seconds. Eight digits are a date if the header or a start date says so, and no unit is."""
    cells, counted = table.texts(0), series.time_unit is not None or bool(header_units(table, 0, TIME))
    named = bool(_DATE_COLUMN.search(table.names[0]))
    compact = (named or start_date) and not counted and all(re.fullmatch(r"\d{8}", cell) for cell in cells)
    if compact or any(map(is_date, cells)):
        with naming(table.path):
            return _since(start_date, parse_dates(cells, table.lines))
    if named and start_date and not counted:
        raise InputError(f"{table.path.name}: {cells[0][:40]!r} is no date like 1975-01-31; for times, give time_unit")
    if (named or start_date) and not counted:
        warn(f"{table.path.name}: its times are not dates like 1975-01-31, and are taken as years since time 0")
    return table.numbers(0) * column_unit(table, 0, TIME, series.time_unit, warn, "time_unit", "a").unit.factor


def _modflow_points(file: ModflowSeries, column: int, series: Series) -> tuple[Floats, Floats]:
    name, linear = file.table.path.name, file.linear[column - 1]
    if series.time_unit is None:
        raise InputError(f"{name}: a MODFLOW series does not hold its unit of time; give the model's as time_unit")
    if linear not in (None, series.linear):
        raise InputError(
            f'{name}: its METHOD is not the case\'s; give interpolation = "{"linear" if linear else "step"}"'
        )
    times, numbers = file.points(column)
    return times * TIME.match(series.time_unit)[0].factor, numbers
