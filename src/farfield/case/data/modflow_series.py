"""The time-series files of MODFLOW 6."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from farfield.arrays import Floats
from farfield.case.data.tables import Table
from farfield.case.text import parse_number
from farfield.errors import InputError

_START = re.compile(r"^[ \t]*BEGIN[ \t]+(ATTRIBUTES|TIMESERIES)\b", re.I | re.M)
_NO_VALUE = 3e30  # MODFLOW's mark for a time at which one of the series has no point
_LINEAR = {"STEPWISE": False, "LINEAR": True, "LINEAREND": True}


class ModflowSeries(NamedTuple):
    """The `table` of times and values; and for each series, its scale factor and whether it is linear."""

    table: Table
    factors: list[float]
    linear: list[bool | None]

    def points(self, column: int) -> tuple[Floats, Floats]:
        values = self.table.numbers(column)
        if not (given := ~np.isclose(values, _NO_VALUE)).any():
            raise InputError(f"{self.table.path.name}: the series {self.table.names[column]!r} has no value")
        return self.table.numbers(0)[given], values[given] * self.factors[column - 1]


def is_modflow_series(text: str) -> bool:
    return bool(_START.search(text))


def parse_modflow_series(path: Path, text: str) -> ModflowSeries:
    attributes: dict[str, list[str]] = {}
    rows: dict[int, list[str]] = {}
    block = ""
    for number, line in enumerate(text.split("\n"), 1):
        words = [word.strip("'\"") for word in re.findall(r"""'[^']*'|"[^"]*"|[^\s,]+""", re.split("#|!|//", line)[0])]
        first = words[0].upper() if words else ""
        if first in ("BEGIN", "END"):
            block = "".join(words[1:2]).upper() if first == "BEGIN" else ""
        elif words and block == "TIMESERIES":
            rows[number] = words
        elif block == "ATTRIBUTES" and first.removesuffix("S") in ("NAME", "METHOD", "SFAC"):
            attributes[first.removesuffix("S")] = words[1:]
        elif words:
            raise InputError(f"line {number}: {words[0][:40]!r} has no place in a MODFLOW time-series file; remove it")
    names = attributes.get("NAME", [])
    if block or not (names and rows):
        raise InputError("a MODFLOW time-series file needs its NAMES, and a TIMESERIES block with rows and an END")
    for number, words in rows.items():
        if len(words) <= len(names):
            raise InputError(f"line {number} has {len(words)} cells; it needs a time and {len(names)} value(s)")
    columns = [[words[k] for words in rows.values()] for k in range(len(names) + 1)]
    table = Table(path, ["time", *names], True, [None] * len(columns), columns, list(rows), " ", [])
    factors, methods = (_for_each(attributes, name, len(names)) for name in ("SFAC", "METHOD"))
    if unknown := [method for method in methods if method and method.upper() not in _LINEAR]:
        raise InputError(f"the METHOD {unknown[0][:40]!r} is none of {', '.join(_LINEAR)}")
    return ModflowSeries(table, [parse_number(f or "1") for f in factors], [_LINEAR.get(m.upper()) for m in methods])


def _for_each(attributes: dict[str, list[str]], name: str, count: int) -> list[str]:
    """An attribute that is given once for all series, once for each, or not at all."""
    words = attributes.get(name, [""])
    if len(words) not in (1, count):
        raise InputError(f"there are {count} NAMES and {len(words)} {name}S; give one, or one for each")
    return words * (count // len(words))
