"""The tables of a run, in the units that users read: what their rows are, and their CSV form."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pydantic_core import to_json

from farfield.arrays import Floats
from farfield.errors import InputError

HEADERS = {
    "probes": ("time_a", "name", "quantity", "value", "unit"),
    "budget": ("time_a", "quantity", "term", "rate", "cumulative", "unit"),
    "dose": ("time_a", "name", "quantity", "value", "unit"),
    "inventory": ("time_a", "name", "quantity", "value", "unit"),
}
_RISKY = ("=", "+", "-", "@", "'")


class Curve(NamedTuple):
    """A value at time 0 and after every step; `times` are in years."""

    times: Floats
    values: Floats
    unit: str


class Label(NamedTuple):
    """What a row is of: its two keys, and its unit."""

    first: str
    second: str
    unit: str


@dataclass(frozen=True, eq=False)
class Curves:
    """A whole table. `values` has shape (times, labels, columns)."""

    labels: Sequence[Label]
    times: Floats
    values: Floats


def as_text(name: str) -> str:
    """A name as a CSV cell that a spreadsheet will not take for a formula."""
    return "'" + name if name.lstrip().startswith(_RISKY) else name


def from_text(cell: str) -> str:
    return cell.removeprefix("'")


def csv_line(cells: Iterable[object]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(cells)
    return line.getvalue()


def row_template(labels: Sequence[Label], columns: int) -> str:
    """One time's rows, with `\\0` for the time and `%s` for each value."""
    cells = ([as_text(label.first), as_text(label.second), *["\1"] * columns, label.unit] for label in labels)
    return "".join("\0," + csv_line(row) for row in cells).replace("%", "%%").replace("\1", "%s")


def filled_rows(template: str, time: float, values: Floats) -> str:
    """Each value has the fewest digits that give it back. A JSON writer finds those five times as fast as `repr`."""
    numbers = to_json(values.ravel().tolist()).decode()[1:-1].split(",") if values.size else []
    return (template % tuple(numbers)).replace("\0", repr(time))


def read_curves(path: Path, table: str) -> Curves:
    """Read a table. A last time whose rows were cut off is left out."""
    columns = len(HEADERS[table]) - 4
    try:
        text = path.read_text(encoding="utf-8-sig") if path.exists() else ""
        lines = text.split("\n")[1:-1]
        first = takewhile(lambda row: float(row[0]) == 0, csv.reader(lines))
        labels = [Label(from_text(row[1]), from_text(row[2]), row[-1]) for row in first]
        count = len(lines) // max(len(labels), 1)
        numbers: Floats = np.empty(0)
        if labels:
            used = [0, *range(3, 3 + columns)]
            numbers = np.loadtxt(
                lines[: count * len(labels)], delimiter=",", quotechar='"', comments=None, usecols=used
            )
        numbers = numbers.reshape(count, len(labels), 1 + columns)
    except (OSError, ValueError, IndexError, csv.Error) as error:
        raise InputError(f"{path} cannot be read as farfield wrote it ({error}); run the case again") from None
    return Curves(labels, numbers[:, 0, 0] if labels else np.empty(0), numbers[:, :, 1:])
