"""Tell a table's titles, header, units and data apart.

A row that could be data is kept as data, even a damaged one, so that it is refused and not lost.
"""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

from farfield.case.data.dates import is_date
from farfield.case.data.table_rows import SAMPLE, Row
from farfield.case.measures import TIME
from farfield.case.text import readings
from farfield.case.units import split_quantity
from farfield.errors import InputError
from farfield.nuclides.names import canonical_name

_STARTS_AS_NUMBER = re.compile(r"[<>~≈≤≥=']? ?[-+−]?[.,]?\d")
_NO_VALUE = re.compile(r"#.*|[-–—?.*]+|[-+]?(nan|inf|infinity)|n[./]?[ad]\.?|null|none|tb[dc]|unknown", re.I)
_NAME_COLUMN = re.compile(r"nu[ck]l|isot[oó]p|name|nom|spe[cz]ie|solute|element|^zai", re.I)
_OVER_NAMES = re.compile(r"((radio)?nu[ck]lid\w*|isot[oó]p\w*|names?|zaid?)\b.*", re.I)
_SYMBOL = (
    r"(?:[pnuµμmcdkMGTPE]?(?:m|g|s|a|y|yr|mol|Bq|Ci|Sv|Pa|W|J|K|L|l|D)|d|h|min|bar|ft|1|%|°C|℃|degC|"
    r"(?i:years?|yrs|days?|hours?|seconds?|moles?|mols|ans?|années?|jahre?|metres?|meters?))"
    r"(?:(?:\^|\*\*)?-?\d|⁻?[¹²³])?"
)
_UNIT = re.compile(rf"\(.*\)|\[.*\]|[-–]|{_SYMBOL}(?: ?[/*·. ] ?\(?{_SYMBOL}\)?){{0,6}}")


@dataclass(frozen=True)
class Layout:
    header: Row | None
    units: Row | None
    data: list[Row]


def find_layout(rows: list[Row], comments: list[Row]) -> Layout:
    first_column, number_column, width = _form(rows[:SAMPLE])
    named = first_column != number_column  # each row starts with a name, as in an inventory
    start = next(i for i, row in enumerate(rows) if _is_data(row, number_column, width))
    while start and _is_damaged_data(rows, start - 1, first_column, named):
        start -= 1
    for header in range(max(start - 2, 0), min(start + 10, len(rows) - 1)):
        below = rows[header + 1 :]
        units = below.pop(0) if below[1:] and _is_units(below[0], rows[header], first_column) else None
        if _heads_cooling_times(rows[header], below[0]):
            return _under_cooling_times(rows[header], units, _without_footer(below, width))
        if any(map(canonical_name, rows[header].cells)):
            break
    above, data = rows[:start], _without_footer(rows[start:], width)
    units = None
    if len(above) > 1 and _is_units(above[-1], above[-2], first_column):
        units = above.pop()
    if above and (len(above[-1].filled) > 1 or width == 1 or not _cell(above[-1], first_column)):
        if named and units is None:
            _check_one_header(above, first_column)
        return Layout(above[-1], units, data)
    if len(above) > 1 and len(above[-2].filled) >= width:  # a remark between the header and the data
        return Layout(above[-2], units, data)
    return Layout(_commented_header(comments, data[0]), None, data)


def duration_of(cell: str) -> float | None:
    """The seconds in a cell such as `30 yr` or `1.0D`, if it is a time with its unit."""
    with suppress(InputError):
        number, unit = split_quantity(cell[:60])
        return number * TIME.match(unit.lower() if unit.isupper() else unit)[0].factor
    return None


def _heads_cooling_times(row: Row, below: Row) -> bool:
    """Whether a row with numbers is a header of times, over a row that starts with a nuclide or its number."""
    name = next(filter(canonical_name, below.filled), below.filled[0])
    first = _cell(row, below.cells.index(name))
    if not any(map(_is_value, row.cells)) or len(row.filled) < len(below.filled) - 1:
        return False
    if _OVER_NAMES.fullmatch(first):
        return bool(canonical_name(name) or re.fullmatch(r"\d{5,9}", name))
    if not canonical_name(name) or canonical_name(first) or readings(first):
        return False
    times = [min(readings(cell).values(), default=0.0) for cell in row.filled]
    rising = not first and len(times) > 1 and all(a < b for a, b in pairwise(times))
    return rising or any(duration_of(cell) is not None for cell in row.filled)


def _under_cooling_times(header: Row, units: Row | None, data: list[Row]) -> Layout:
    """Between spaces, nothing may stand over the names."""
    missing = len(header.cells) == len(data[0].cells) - 1 and not _NAME_COLUMN.search(header.cells[0])
    return Layout(header._replace(cells=[""] * missing + header.cells), units, data)


def _cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _is_value(cell: str) -> bool:
    """A number, perhaps with a unit or a slip of the finger; not a nuclide written as `129I`."""
    return bool(readings(cell) or (_STARTS_AS_NUMBER.match(cell) and not canonical_name(cell)))


def _form(rows: list[Row]) -> tuple[int, int, int]:
    """The first column, the first column of numbers and the number of filled cells, in most rows."""
    forms: Counter[tuple[int, int, int]] = Counter()
    for row in reversed(rows):  # a tie goes to the later rows, which are not titles
        values = [i for i, cell in enumerate(row.cells) if _is_value(cell)]
        if values:
            forms[row.cells.index(row.filled[0]), values[0], len(row.filled)] += 1
    if not forms:
        raise InputError("the table has no row with a number; add its rows")
    return max(forms, key=lambda form: (form[2] > 1, forms[form]))


def _is_data(row: Row, number_column: int, width: int) -> bool:
    return _is_value(_cell(row, number_column)) and len(row.filled) >= min(width, 2)


def _is_damaged_data(rows: list[Row], index: int, first_column: int, named: bool) -> bool:
    row, below = rows[index], rows[index + 1]
    first = _cell(row, first_column)
    if index and _is_units(row, rows[index - 1], first_column) and not (named and first.strip("-–")):
        return False
    if any(map(readings, row.filled)) or (is_date(first) and is_date(_cell(below, first_column))):
        return True
    if not named:
        return all(_NO_VALUE.fullmatch(cell) for cell in row.filled)
    if canonical_name(first):
        return True
    if len(row.filled) > 1:
        return all(_NO_VALUE.fullmatch(cell) or _is_value(cell) for cell in row.filled[1:])
    # A lone word is a name without its amount, unless it stands over a list of real nuclides.
    under_header = index > 0 and len(rows[index - 1].filled) > 1
    return bool(first) and (under_header or not (" " in first or canonical_name(_cell(below, first_column))))


def _is_units(row: Row, header: Row, first_column: int) -> bool:
    return (
        len(header.filled) > 1
        and all(_UNIT.fullmatch(cell) for cell in row.filled)
        and all(_cell(header, i) for i, cell in enumerate(row.cells) if cell)
        and not _NAME_COLUMN.search(_cell(row, first_column))
        and not all(map(readings, row.filled))
    )


def _check_one_header(above: list[Row], first_column: int) -> None:
    """Over rows that start with a name, the second of two rows of words could be a row without its number."""
    if len(above) < 2 or len(above[-2].filled) < len(above[-1].filled):
        return
    earlier, last = (bool(_NAME_COLUMN.search(_cell(row, first_column))) for row in above[-2:])
    if not last and (earlier or above[-2].line + 1 == above[-1].line):
        raise InputError(
            f"line {above[-1].line} ({', '.join(above[-1].filled)[:80]}) has no number, and line "
            f"{above[-2].line} could be the header too; give the row its number, "
            "or start title lines with #"
        )


def _without_footer(data: list[Row], width: int) -> list[Row]:
    """Drop sentences that stand alone, below an empty line, at the end."""
    end = kept = len(data)
    while width > 1 and end > 1 and _is_sentence(data[end - 1]):
        end -= 1
        if data[end].line > data[end - 1].line + 1:
            kept = end
    return data[:kept]


def _is_sentence(row: Row) -> bool:
    text, *others = row.filled
    return not others and " " in text and not any(char.isdigit() for char in "".join(text.split()[:2]))


def _commented_header(comments: list[Row], first: Row) -> Row | None:
    """`# time,rate` right above the data, as NumPy writes a header."""
    for row in comments:
        if row.line + 1 == first.line and len(row.filled) == len(first.filled) > 1:
            return row if _heads_cooling_times(row, first) or not any(map(_is_value, row.cells)) else None
    return None
