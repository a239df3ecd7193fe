"""Tables of series, inventories and horizons, as spreadsheets save them."""

import math
import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from farfield.arrays import Floats
from farfield.case.data.table_layout import Layout, duration_of, find_layout
from farfield.case.data.table_rows import SAMPLE, Row, split_rows
from farfield.case.text import ambiguous, parse_number, read_text, readings
from farfield.case.units import parse_unit
from farfield.errors import InputError
from farfield.inputs import limits
from farfield.inputs.reading import decode, naming
from farfield.nuclides.names import canonical_name

_WITH_UNIT = re.compile(r"(.*?)(?:\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\])", re.DOTALL)
# A file does not say its code page. A name is also looked for as it would read if it was saved in these.
_CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp850", "cp437", "mac_roman")
_CODE_PAGES_EAST_ASIAN = ("cp932", "cp936", "cp949", "cp950")
_BRACKETS = str.maketrans("（）［］", "()[]")
_MOST_CELLS = 50_000_000
_BARE_EXPONENT = re.compile(r"^([-+]?(?:[1-9]\.\d{3,}|0?\.[1-9]\d{2,}))([-+][1-3]\d\d)$")  # Fortran's 1.234-105
_NO_DATA = (-999.25, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999)
_NO_DATA_SIZES = (1e30, 3e30, 1e32, 9.96921e36, 1.70141e38, 3.40282e38)
_NO_DATA_IF_APART = -999  # which is also an ordinary elevation
# PFLOTRAN's `TIME_UNITS d` and `DATA_UNITS m`, and remarks such as `# time unit: days`
_DECLARED_UNIT = re.compile(
    r"^[ \t]*([#!%]?)[ \t]*(time|data)[_ ]units?[ \t]*[ \t=:,;][ \t]*([^#!\n]*[^#!\s,;]).*$", re.I | re.M
)


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of text, with the file's line for each row.

    Attributes:
        names: the header as typed, or "1", "2", ... without one.
        titles: the lines and comments above the header.
    """

    path: Path
    names: list[str]
    has_header: bool
    units: list[str | None]
    columns: list[list[str]]
    lines: list[int]
    separator: str
    titles: list[str]

    def index(self, name: str) -> int:
        """The column called `name`, whatever its letter case, accents, spacing and unit."""
        spellings: list[Callable[[str], str]] = [str.strip, _plain, _key, _duration]
        for wanted in (name, *_misread(name)):
            for spell, spell_wanted in [*zip(spellings, spellings, strict=True), (_stem, _plain)]:
                found = [i for i, own in enumerate(self.names) if spell(own) == spell_wanted(wanted)]
                if len(found) == 1:
                    return found[0]
                if found:
                    alike = " and ".join(repr(self.names[i]) for i in found[:10])
                    raise InputError(f"{self.path.name}: {name!r} could be the columns {alike}; rename one")
        listed = ", ".join(map(repr, self.names[:50]))
        known = f"its columns are {listed}" if self.has_header else f"it has no header, so give one of {listed}"
        raise InputError(f"{self.path.name}: there is no column {name!r}; {known}")

    def unit(self, index: int) -> str | None:
        """The text in the row of units, or else in brackets at the end of the name."""
        return self.units[self._checked(index)]

    def texts(self, index: int) -> list[str]:
        return list(self.columns[self._checked(index)])

    def numbers(self, index: int) -> Floats:
        if self._checked(index) not in self._numbers:
            self._numbers[index] = np.array([self.number(row, index) for row in range(len(self.lines))])
        return self._numbers[index].copy()

    def number(self, row: int, index: int) -> float:
        try:
            return self._number(_BARE_EXPONENT.sub(r"\1e\2", self.columns[index][row]), index)
        except InputError as error:
            raise InputError(f"{self._place(row, index)}: {error}") from None

    def measurements(self, index: int) -> Floats:
        """The numbers of a column, none of which may be a mark for missing data."""
        values = self.numbers(index)
        marks = np.isin(values, _NO_DATA) | np.isclose(np.abs(values)[:, None], _NO_DATA_SIZES).any(axis=1)
        if 0 < np.abs(values[values != _NO_DATA_IF_APART]).max(initial=0) < -_NO_DATA_IF_APART / 2:
            marks |= values == _NO_DATA_IF_APART
        if marks.any():
            row = int(marks.argmax())
            raise InputError(
                f"{self._place(row, index)}: {self.columns[index][row]} is a mark for missing data; "
                "give it a value, or remove the row"
            )
        return values

    def choose_a_column(self) -> InputError:
        names = ", ".join(self.names[:50])
        if len(self.names) < 2:
            return InputError(f"{self.path.name} has one column; separate two by commas, semicolons or tabs")
        return InputError(f"{self.path.name} has the columns {names}; choose the values with column")

    def _place(self, row: int, index: int) -> str:
        return f"{self.path.name}: line {self.lines[row]}, column {self.names[index]!r}"

    @cached_property
    def _numbers(self) -> dict[int, Floats]:
        return {}

    def _checked(self, index: int) -> int:
        if not -len(self.names) <= index < len(self.names):
            raise InputError(
                f"{self.path.name}: column {index + 1} is needed and the table has {len(self.names)}; "
                "separate the columns by commas, semicolons or tabs"
            )
        return index

    def _number(self, cell: str, index: int) -> float:
        """Other cells settle `1,234`. Between semicolons `1.234` needs that too, from its own column."""
        if not cell:
            raise InputError("the cell is empty; give it a value, or remove the row")
        found = readings(cell)
        values = set(found.values())
        if len(values) < 2:
            return values.pop() if values and math.isfinite(max(values)) else parse_number(cell)
        mark, other = ".," if "." in cell else ",."
        own, everywhere = self._marks[index], self._marks_everywhere
        if other in everywhere:
            if mark not in everywhere and mark + other in everywhere:
                return found[other]
        elif mark in own or (self.separator != ";" if mark == "." else mark in everywhere):
            return found[mark]
        raise ambiguous(cell, found)

    @cached_property
    def _marks(self) -> list[set[str]]:
        return [_certain_marks(column) for column in self.columns]

    @cached_property
    def _marks_everywhere(self) -> set[str]:
        return set().union(*self._marks)


def _certain_marks(column: list[str]) -> set[str]:
    """The decimal marks that some cell shows beyond doubt; also `.,` or `,.` if it groups thousands."""
    marks = set()
    for cell in set(column):
        if len(found := readings(cell)) == 1:
            mark, other = ".," if "." in found else ",."
            marks |= {mark, other + mark} if other in cell else {mark}
    return marks


def read_table(path: Path) -> Table:
    text = read_text(path, limits.TABLE_BYTES)
    with naming(path):
        return parse_table(path, text)


def parse_table(path: Path, text: str) -> Table:
    declared: dict[str, str] = {}
    for found in sorted(_DECLARED_UNIT.finditer(text), key=lambda found: bool(found[1])):
        if declared.setdefault(found[2].lower(), found[3]) != found[3] and not found[1]:
            raise InputError(f"it declares two units, {declared[found[2].lower()][:40]} and {found[3][:40]}; keep one")
    rows, comments, separator = split_rows(_DECLARED_UNIT.sub("", text))
    layout = find_layout(rows, comments)
    if separator in ", ":
        _check_widths(layout, separator)
    above = [row for row in (*comments, *rows[:SAMPLE]) if row.line < (layout.header or layout.data[0]).line]
    table = _table(path, layout, separator, [" ".join(row.filled) for row in above])
    for index, own in enumerate(table.units):
        unit = declared.get("data" if index else "time")
        if own and unit and own != unit:
            raise InputError(f"the column {table.names[index]!r} is also declared to be in {unit[:40]}; keep one unit")
        table.units[index] = own or unit
    return table


def _table(path: Path, layout: Layout, separator: str, titles: list[str]) -> Table:
    rows = [*layout.data, *filter(None, [layout.header])]
    used = sorted({i for row in rows for i, cell in enumerate(row.cells) if cell})
    if len(used) * len(rows) > _MOST_CELLS:
        raise InputError(f"the table has more than {_MOST_CELLS:,} cells; reduce it")

    def cells(row: Row | None) -> list[str]:
        return [row.cells[i] if row and i < len(row.cells) else "" for i in used]

    names, columns = cells(layout.header), list(map(list, zip(*map(cells, layout.data), strict=True)))
    if layout.header and not names[0] and len(names) > 2 and _counts_rows(columns[0]):
        raise InputError("the first column has no name and only counts the rows; remove it, or name it")
    units = [_unit(name, typed) for name, typed in zip(names, cells(layout.units), strict=True)]
    names = [name or str(i + 1) for i, name in enumerate(names)]
    lines = [row.line for row in layout.data]
    return Table(path, names, layout.header is not None, units, columns, lines, separator, titles)


def _counts_rows(column: list[str]) -> bool:
    return any(column == [str(start + i) for i in range(len(column))] for start in (0, 1))


def _width(row: Row) -> int:
    return max(i for i, cell in enumerate(row.cells) if cell) + 1


def _check_widths(layout: Layout, separator: str) -> None:
    """A comma or a space inside a number would shift every cell after it."""
    model = layout.header or layout.data[0]
    for row in layout.data:
        shorter = _width(row) < _width(model) and len(row.cells) < len(model.cells)
        if _width(row) > _width(model) or (shorter and (separator == " " or not layout.header)):
            raise InputError(
                f"line {row.line} has {_width(row)} cells and line {model.line} has {_width(model)}; "
                "give every row the same columns (with decimal commas, separate them by semicolons)"
            )


def _split_unit(name: str) -> tuple[str, str | None]:
    found = _WITH_UNIT.fullmatch(name.strip().translate(_BRACKETS)) if len(name) < 500 else None
    return (found[1], (found[2] or found[3] or "").strip() or None) if found else (name, None)


def _unit(name: str, in_units_row: str) -> str | None:
    if in_units_row in ("-", "–"):
        return _split_unit(name)[1] or "-"
    if in_units_row and not in_units_row.startswith(("(", "[")):
        return in_units_row
    stem, unit = _split_unit(in_units_row or name)
    return in_units_row if in_units_row and stem else unit


def _plain(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name.casefold())
    return "".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Cf") and c != "_" and c.strip())


def _key(name: str) -> str:
    stem = _split_unit(name)[0] or name
    return canonical_name(stem) or _plain(stem)


def _duration(name: str) -> str:
    """The same text for `30 a` and `30.0YR`, and for `5` and `5.0`."""
    name = _split_unit(name)[0] or name
    number = next(iter(readings(name).values()), None)
    seconds = duration_of(name)
    return f"{seconds:.6g} s" if seconds is not None else name if number is None else f"{number:.9g}"


def _stem(name: str) -> str:
    """A name without a unit that follows an underscore or a slash: `top` for `top_ft`."""
    for mark in re.finditer("[_/ ]", name[:100]):
        with suppress(InputError):
            parse_unit(name[mark.end() :].replace("_per_", "/").replace("_", "/"))
            return _plain(name[: mark.start()])
    return _plain(name)


def _misread(name: str) -> list[str]:
    found = []
    for page in () if name.isascii() else _CODE_PAGES + _CODE_PAGES_EAST_ASIAN:
        for cased in (name, name.capitalize(), name.lower(), name.upper()):
            try:
                found.append(decode(cased.encode(page)))
            except (UnicodeEncodeError, InputError):
                continue
    return found
