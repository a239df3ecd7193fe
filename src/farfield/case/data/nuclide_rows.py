"""Tables with a row for each nuclide or element."""

import re
from collections.abc import Callable
from typing import NamedTuple

from farfield.case.data.tables import Table
from farfield.case.text import readings
from farfield.case.units import parse_unit
from farfield.errors import InputError
from farfield.nuclides.names import NUMBERINGS, canonical_element, canonical_name, standard_name

_SUM = re.compile(r"(?:\w+ )?(?:sub[- ]?|sum)?tot(?:als?)?\b.*|sum(?:me)?|gesamt|lost(?: data)?|0|666", re.I)
_NUMBERED = re.compile(r"(\d{4,9})(?:\.\d\d[a-z]|\.0)?")
_NAMES_NUMBERS = re.compile(r"za|id\b|nu[ck]l|isot", re.I)


class NuclideRows(NamedTuple):
    """The `column` that names the rows, and the `names` by row, without the rows that sum up others."""

    table: Table
    column: int
    names: dict[int, str]

    def refuse_repeats(self, but_for_origins: bool = False) -> None:
        """Refuse two rows of one name; perhaps not those that words such as fuel and cladding set apart."""
        table, first = self.table, dict[tuple[str, ...], int]()
        origins = [cells for cells in table.columns if but_for_origins and all(map(_is_origin, cells))]
        for row, name in self.names.items():
            if (
                other := first.setdefault(
                    (name if name.isalpha() else standard_name(name), *(cells[row] for cells in origins)), row
                )
            ) != row:
                lines = f"{table.lines[other]} and {table.lines[row]}"
                raise InputError(f"{table.path.name}: {name} has two rows, on lines {lines}; give it one")

    def value_column(self, name: str | None) -> int:
        """The named column, or else the only one that holds values."""
        table = self.table
        if name is not None:
            if (found := table.index(name)) == self.column:
                raise InputError(f"{table.path.name}: the column {name!r} names the nuclides; choose another")
            return found
        others = [column for column in range(len(table.names)) if column != self.column]
        numeric = [c for c in others if any(map(readings, table.columns[c])) and not _is_numbering(table, c)]
        for columns in (others, numeric):
            if len(columns) == 1:
                return columns[0]
        raise table.choose_a_column()


def nuclide_rows(table: Table, is_listed: Callable[[str], bool]) -> NuclideRows:
    """Find the column of names. `is_listed` tells the case's own names, which may be any."""

    def recognised(names: list[str]) -> tuple[int, int]:
        """How many of the names are nuclides, and how many are elements."""
        nuclides = sum(bool(is_listed(name) or canonical_name(name)) for name in names)
        return nuclides, sum(bool(canonical_element(name) or name.lower() == "default") for name in names)

    columns = {c: _named(table, c, is_listed) for c in range(len(table.names)) if c == 0 or _may_name(table, c)}
    column = max(columns, key=lambda c: recognised(columns[c]))
    if not any(recognised(columns[column])):
        raise InputError(
            f"{table.path.name}: no column names nuclides or elements; give each a row, and not a column. "
            'A table over time is given as { series = "NAME.csv", interpolation = ... }'
        )
    names = {row: name for row, name in enumerate(columns[column]) if is_listed(name) or not _SUM.fullmatch(name)}
    for row in (row for row, name in names.items() if not name):
        raise InputError(f"{table.path.name}: line {table.lines[row]} names no nuclide; name it, or remove it")
    return NuclideRows(table, column, names)


def _is_origin(cell: str) -> bool:
    """Whether a cell is words, and no time, name or unit."""
    try:
        return not (any(map(str.isdigit, cell)) or (cell and parse_unit(cell)))
    except InputError:
        return True


def _is_numbering(table: Table, column: int) -> bool:
    return bool(_NAMES_NUMBERS.search(table.names[column]) and _NUMBERED.fullmatch(table.columns[column][0]))


def _may_name(table: Table, column: int) -> bool:
    return _is_numbering(table, column) or not readings(table.columns[column][0])


def _named(table: Table, column: int, is_listed: Callable[[str], bool]) -> list[str]:
    """The cells, with numbers turned into names by the one numbering that fits most of them."""
    cells = [cell.strip("' ") for cell in table.columns[column]]
    numbers = {cell: int(found[1]) for cell in cells if (found := _NUMBERED.fullmatch(cell)) and not is_listed(cell)}
    if not numbers:
        return cells
    meanings = {kind: {c: name for c, n in numbers.items() if (name := read(n))} for kind, read in NUMBERINGS.items()}
    kind = max(meanings, key=lambda kind: (len(meanings[kind]), sum(map(is_listed, meanings[kind].values()))))
    if kind == "ZAID" and 95242 in numbers.values() and 1095242 not in numbers.values():
        raise InputError(f"{table.path.name}: 95242 is Am-242m in MCNP and Am-242 elsewhere; write its name")
    return [meanings[kind].get(cell, cell) for cell in cells]
