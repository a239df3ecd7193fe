"""ESRI ASCII grids."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from farfield.arrays import Floats
from farfield.case.text import parse_number, read_text
from farfield.errors import InputError
from farfield.inputs import limits
from farfield.inputs.reading import naming, split_numbers

_KEYS = ("ncols", "nrows", "xllcorner", "yllcorner", "xllcenter", "yllcenter", "cellsize", "dx", "dy")
_NODATA = "nodata_value"
_SYNONYMS = {"xllcentre": "xllcenter", "yllcentre": "yllcenter", "nodata": _NODATA}
_ENTRY = re.compile(r"\s*(?!nan\b|inf\b)([a-z_]+)[^\S\n]+(\S[^\n]*)", re.IGNORECASE)
_DEFAULT_NODATA = -9999.0  # the format's own
_ON_EDGE = 1e-6  # of a cell
_PLAIN = str.maketrans({"d": "e", "D": "e", "\u2212": "-", "\u00a0": " "})


@dataclass(frozen=True, eq=False)
class Raster:
    """A grid in the coordinates of its file.

    Attributes:
        values: (rows, columns), from the south-west; NaN where there is no data.
        corner: x and y of the south-west corner.
        spacing: the width and height of a cell.
    """

    path: Path
    values: Floats
    corner: Floats
    spacing: Floats

    def interpolate(self, points: Floats) -> Floats:
        """Bilinear between the centres of the cells, and continued to the rim. A neighbour without data is left out."""
        own, counts = self.sample(points), np.array(self.values.shape[::-1])
        position = (points - self.corner) / self.spacing - 0.5
        first = np.clip(np.floor(position), 0, np.maximum(counts - 2, 0)).astype(int)
        found = np.zeros(len(points))
        for step in ([0, 0], [0, 1], [1, 0], [1, 1]):
            column, row = np.minimum(first + step, counts - 1).T
            weights = np.where(step, position - first, 1 - position + first).prod(axis=1)
            found += weights * np.where(np.isnan(self.values[row, column]), own, self.values[row, column])
        return found

    def sample(self, points: Floats) -> Floats:
        """The value of the cell that holds each of (n, 2) points. The grid's rim belongs to it."""
        counts = np.array(self.values.shape[::-1])
        with np.errstate(over="ignore"):
            position = (points - self.corner) / self.spacing
        outside = ~np.all((position >= -_ON_EDGE) & (position <= counts + _ON_EDGE), axis=1)
        if outside.any():
            (west, south), (east, north) = self.corner, self.corner + counts * self.spacing
            raise InputError(
                f"{self.path.name}: {_first(points[outside])} is outside the grid, which covers x from "
                f"{west:.9g} to {east:.9g} and y from {south:.9g} to {north:.9g}; "
                "extend it, or check its coordinates"
            )
        column, row = np.clip(position.astype(np.int64), 0, counts - 1).T
        values = self.values[row, column]
        if (missing := np.isnan(values)).any():
            raise InputError(
                f"{self.path.name}: {_first(points[missing])} is on a NODATA cell; fill the grid under the mesh"
            )
        return np.asarray(values)


def _first(points: Floats) -> str:
    others = f" (like {len(points) - 1:,} more)" if len(points) > 1 else ""
    return f"the point ({points[0, 0]:.9g}, {points[0, 1]:.9g}){others}"


def read_raster(path: Path) -> Raster:
    text = read_text(path, limits.DATA_BYTES)
    with naming(path):
        header, body = _header(text)
        columns, rows = _count(header, "ncols"), _count(header, "nrows")
        spacing = [_spacing(header, "dx"), _spacing(header, "dy")]
        corner = [_corner(header, axis, step) for axis, step in zip("xy", spacing, strict=True)]
        if not max(*map(abs, corner), *spacing) < 1e15:
            raise InputError("the grid's origin or cell size is absurdly large; correct its header")
        values = _values(body, rows, columns)
    nodata = header.get(_NODATA, _DEFAULT_NODATA)
    # The extreme of single precision is often written with other digits in the header than in the body.
    tolerance = 1e-5 * abs(nodata) if abs(nodata) > 1e20 else 0.0
    values[~np.isfinite(values) | ((values >= nodata - tolerance) & (values <= nodata + tolerance))] = np.nan
    return Raster(path, values[::-1], np.array(corner), np.array(spacing))


def _header(text: str) -> tuple[dict[str, float], str]:
    header: dict[str, float] = {}
    position = 0
    while entry := _ENTRY.match(text, position):
        key, value = _SYNONYMS.get(entry[1].lower(), entry[1].lower()), entry[2].strip()
        if key not in (*_KEYS, _NODATA) or key in header:
            cause = "is given twice" if key in header else f"is not one of {', '.join(_KEYS)}, NODATA_value"
            raise InputError(f"the header's {entry[1][:40]!r} {cause}; export an ESRI ASCII grid")
        try:
            is_nan = key == _NODATA and value.lower().lstrip("+-") in ("nan", "inf")
            header[key] = math.nan if is_nan else parse_number(value)
        except InputError as error:
            raise InputError(f"{entry[1]}: {error}") from None
        position = entry.end()
    return header, text[position:]


def _one_of(header: dict[str, float], *keys: str) -> str:
    given = [key for key in keys if key in header]
    if len(given) != 1:
        cause = f"has both {' and '.join(keys)}" if given else f"has no {' or '.join(keys)}"
        raise InputError(f"the header {cause}; export an ESRI ASCII grid (.asc)")
    return given[0]


def _count(header: dict[str, float], key: str) -> int:
    value = header[_one_of(header, key)]
    if not 1 <= value <= limits.DATA_BYTES or value % 1:
        raise InputError(f"{key} is {value:g}; give the number of cells")
    return int(value)


def _spacing(header: dict[str, float], own: str) -> float:
    key = _one_of(header, "cellsize", own)
    if header[key] <= 0:
        raise InputError(f"{key} is {header[key]:g}; give a positive size")
    return header[key]


def _corner(header: dict[str, float], axis: str, spacing: float) -> float:
    key = _one_of(header, f"{axis}llcorner", f"{axis}llcenter")
    return header[key] - (spacing / 2 if key.endswith("center") else 0.0)


def _values(body: str, rows: int, columns: int) -> Floats:
    """Rows may be wrapped over lines in any way that does not look like swapped counts."""
    if "," in body:
        body = _without_commas(body)
    values = split_numbers(body.translate(_PLAIN) if re.search("[dD\u2212\u00a0]", body) else body)
    if len(values) != rows * columns:
        raise InputError(
            f"the header announces {rows} rows of {columns} values and the grid has {len(values):,}; "
            "correct ncols and nrows, or export it again"
        )
    lines = body.strip().splitlines()
    if rows != columns == len(lines) and min(rows, columns) > 1 and len(lines[0].split()) == rows:
        raise InputError(
            f"the grid has {columns} lines of {rows} values, so ncols and nrows seem swapped; "
            "correct them, or put each row on one line"
        )
    return np.asarray(values, dtype=np.float64).reshape(rows, columns)


def _without_commas(body: str) -> str:
    """Decimal commas, as a GIS writes them in some countries. Some word must show that they are decimal."""
    with_comma = re.findall(r"[^\s,]*,\S*", body[:1_000_000])
    if "." in body or re.search(r",(?!\d)|,\d+,", body):
        raise InputError(f"{with_comma[0][:40] if with_comma else ','!r} has a comma; separate values by spaces")
    if all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", word) for word in with_comma) and with_comma:
        parse_number(with_comma[0])
    return body.replace(",", ".")
