"""Lists of fractures: traces in a plane or polygons in space, from a table or from GeoJSON."""

import re
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from farfield.arrays import Floats
from farfield.case import measures
from farfield.case.data.table_rows import split_rows
from farfield.case.data.tables import Table, parse_table
from farfield.case.text import read_text, readings
from farfield.errors import InputError
from farfield.inputs import limits
from farfield.inputs.reading import naming
from farfield.mesh.formats.content import check_coordinates
from farfield.mesh.polygons import check_projected, load_geojson

_AXES = {"x": 0, "east": 0, "easting": 0, "y": 1, "north": 1, "northing": 1, "z": 2, "elevation": 2}
_CORNER = r"\d{1,3}|start|begin|from|end|to|[a-d]|p\d{1,3}|"
_AXIS = "|".join(sorted(_AXES, key=len, reverse=True))
_COORDINATE = re.compile(rf"({_CORNER})({_AXIS})({_CORNER})")
_FORMS = {
    2: "a trace is x0, y0, x1, y1; or name the columns id, x, y for a row at each point",
    3: "a polygon is x, y, z for each of three corners or more; or name the columns id, x, y, z for a row at each",
}


class Shapes(NamedTuple):
    """The `corners` of each fracture, in m, and the file's other `numbers`, each with one value a fracture."""

    corners: list[Floats]
    numbers: dict[str, Floats]


def read_shapes(path: Path, dimension: int, scale: float) -> Shapes:
    """Coordinates are in units of `scale` metres, unless a header has another."""
    text = read_text(path, limits.TABLE_BYTES)
    if text.lstrip().startswith("{") or path.suffix.lower() in (".geojson", ".json"):
        with naming(path):
            return _from_geojson(text, dimension, scale)
    with naming(path):
        rows, _, separator = split_rows(text)
    table, bare = None, bool(rows) and all(map(readings, rows[0].filled))
    with suppress(*[InputError] * bare), naming(path):  # rows without a header may differ in length
        table = parse_table(path, text)
    if table and _coordinate_columns(table):
        return _from_named_columns(table, dimension, scale)
    if not bare:
        raise InputError(f"{path.name}: no column is named as a coordinate; {_FORMS[dimension]}")
    width = max(len(row.cells) for row in rows)
    columns = [[row.cells[k] if k < len(row.cells) else "" for row in rows] for k in range(width)]
    names, lines = [str(k + 1) for k in range(width)], [row.line for row in rows]
    return _from_rows(Table(path, names, False, [None] * width, columns, lines, separator, []), dimension, scale)


def _from_rows(table: Table, dimension: int, scale: float) -> Shapes:
    """Without a header. A trace may have a number before it, and polygons the model's box before them, as in PorePy."""
    counts = [max(k + 1 for k, column in enumerate(table.columns) if column[row]) for row in range(len(table.lines))]
    corners = []
    for row, count in enumerate(counts):
        numbers = np.array([table.number(row, column) for column in range(count)])
        if dimension == 3 and row == 0 and count == 6 and len(counts) > 1:
            continue
        if count not in {4, 5} & {counts[0]} if dimension == 2 else count % 3 or count < 9:
            raise InputError(f"{table.path.name}: line {table.lines[row]} has {count} numbers; {_FORMS[dimension]}")
        corners.append(scale * numbers[count % dimension :].reshape(-1, dimension))
    return Shapes(corners, {})


def _coordinate_columns(table: Table) -> dict[int, tuple[str, int]]:
    """The corner and the axis of each column that is named as one."""
    names = [re.sub(r"[(\[].*|[\W_]", "", name.lower()) for name in table.names]
    found = {k: match for k, name in enumerate(names) if (match := _COORDINATE.fullmatch(name))}
    return {k: (match[1] + match[3], _AXES[match[2]]) for k, match in found.items()}


def _from_named_columns(table: Table, dimension: int, scale: float) -> Shapes:
    named, name = _coordinate_columns(table), table.path.name
    columns, labels = {place: k for k, place in named.items()}, list(dict.fromkeys(c for c, _ in named.values()))
    if len(columns) < len(named) or any((label, axis) not in columns for label in labels for axis in range(dimension)):
        found = ", ".join(table.names[k] for k in named)
        raise InputError(f"{name}: the coordinates {found} do not make whole points; {_FORMS[dimension]}")
    if dimension == 2 and len(labels) > 2 and any(axis == 2 for _, axis in columns):
        raise InputError(f"{name}: it has polygons in space, and the mesh is 2D")
    labels.sort(key=lambda label: (label in ("end", "to"), label.lstrip("p").zfill(3)))
    scales = dict.fromkeys(named, scale)
    for column in (k for k in named if table.unit(k) not in (None, "-")):
        try:
            scales[column] = measures.LENGTH.match(table.unit(column) or "")[0].factor
        except InputError as error:
            raise InputError(f"{name}: the column {table.names[column]!r}: {error}") from None

    def points(row: int) -> list[list[float]]:
        filled = [label for label in labels if any(table.columns[columns[label, k]][row] for k in range(dimension))]
        places = [[columns[label, axis] for axis in range(dimension)] for label in filled]
        return [[scales[k] * table.number(row, k) for k in point] for point in places]

    others, groups = [k for k in range(len(table.names)) if k not in named], [[row] for row in range(len(table.lines))]
    if len(labels) == 1:
        if not others:
            raise InputError(f"{name}: it has one point a row, and no column that tells the fractures apart; add one")
        groups = [list(rows) for _, rows in groupby(range(len(groups)), table.columns[others[0]].__getitem__)]
    corners = [np.array([point for row in rows for point in points(row)]) for rows in groups]
    for rows, shape in zip(groups, corners, strict=True):
        if len(shape) < dimension:
            raise InputError(f"{name}: the fracture on line {table.lines[rows[0]]} has too few points")
    numbers = {}
    for column in others:
        with suppress(InputError):
            numbers[table.names[column]] = np.array([table.number(rows[0], column) for rows in groups])
    return Shapes(corners, numbers)


def _parts(geometry: Any, dimension: int) -> list[Any]:
    kind, wanted = geometry.get("type"), "LineString" if dimension == 2 else "Polygon"
    if kind not in (wanted, f"Multi{wanted}"):
        raise InputError(f"it holds a {str(kind)[:40]}, and the fractures of a {dimension}D mesh are {wanted}s")
    parts = [geometry["coordinates"]] if kind == wanted else geometry["coordinates"]
    if dimension == 3 and any(len(rings) != 1 for rings in parts):
        raise InputError("a polygon has a hole; give it as several without")
    return parts if dimension == 2 else [rings[0] for rings in parts]


def _from_geojson(text: str, dimension: int, scale: float) -> Shapes:
    document, corners, properties = load_geojson(text), [], []
    try:
        for feature in document.get("features", [document]):
            geometry = feature.get("geometry", feature)
            for part in _parts(geometry, dimension) if geometry else ():
                if len(part) < dimension or any(len(p) < dimension or {*map(type, p)} - {int, float} for p in part):
                    raise TypeError
                corners.append(np.array([point[:dimension] for point in part], float))
                properties.append(
                    {k: v for k, v in (feature.get("properties") or {}).items() if type(v) in (int, float)}
                )
    except (TypeError, KeyError, AttributeError, OverflowError):
        raise InputError(
            f"its coordinates are not lists of {dimension} points or more, each of {dimension} numbers"
        ) from None
    if not corners:
        raise InputError("it holds no fracture")
    check_coordinates(np.concatenate(corners))
    check_projected(np.concatenate(corners)[:, :2], document)
    names = dict.fromkeys(name for own in properties for name in own)
    numbers = {name: np.array([own.get(name, np.nan) for own in properties], float) for name in names}
    return Shapes([scale * shape for shape in corners], numbers)
