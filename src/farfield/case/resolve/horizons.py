"""The horizons of `mesh.layers`: lines in a section, and surfaces in space."""

import unicodedata
from collections.abc import Callable, Sequence

import numpy as np

from farfield.arrays import Floats
from farfield.case import measures
from farfield.case.data.column_units import column_unit
from farfield.case.data.raster import read_raster
from farfield.case.data.tables import Table
from farfield.case.formula import Formula
from farfield.case.resolve.inputs import Inputs
from farfield.case.schema.geometry import HorizonSource
from farfield.case.suggest import match, pick
from farfield.errors import InputError
from farfield.mesh.control_volumes import coordinates

Given = float | list[tuple[float, ...]] | HorizonSource
Elevation = Callable[[Floats], Floats]

_NAMING_COLUMNS = ("formation", "surface", "horizon", "layer", "name", "unit", "element")


def _metres(table: Table, column: int, unit: str | None, notes: list[str], key: str | None = None) -> Floats:
    factor = column_unit(table, column, measures.LENGTH, unit, notes.append, key, "m").unit.factor
    return table.measurements(column) * factor


def _formula(given: HorizonSource, name: str, axes: str) -> Elevation:
    """It takes (n, axes) points."""
    formula, scale = Formula(given.formula or ""), measures.LENGTH.match(given.unit or "m")[0].factor
    if formula.variables - set(axes):
        raise InputError("in a section its formula is of x alone; give mesh.layers.y for a mesh in 3D")

    def elevation(at: Floats) -> Floats:
        values = np.broadcast_to(formula(at[:, 0], at[:, -1], 0.0), len(at)) * scale
        if not np.isfinite(values).all():
            where = ", ".join(f"{a} = {v:.6g}" for a, v in zip(axes, at[np.isfinite(values).argmin()], strict=True))
            raise InputError(f"the formula of {name} has no value at {where}")
        return values

    return elevation


def line(name: str, given: Given, span: Sequence[float], inputs: Inputs, notes: list[str]) -> tuple[Elevation, Floats]:
    """The elevation as a function of x, and where it has kinks."""
    if not isinstance(given, HorizonSource):
        x, y = _points([(end, given) for end in span] if isinstance(given, float) else given, 2).T
    elif given.file is not None:
        table = inputs.table(given.file)
        column = 1 if given.column is None and len(table.names) == 2 else table.index(given.column or name)
        x, y = _metres(table, 0, None, notes), _metres(table, column, given.unit, notes, "unit")
    elif given.raster is not None:
        raise InputError("a grid is a horizon in 3D; give mesh.layers.y or mesh.layers.outline")
    else:
        formula = _formula(given, name, "x")
        return lambda at: formula(at[:, None]), np.empty(0)
    if len(x) > 1 and x[0] > x[-1]:
        x, y = x[::-1], y[::-1]
    if len(x) < 2 or not (np.diff(x) > 0).all():
        raise InputError("it needs two or more points, whose x all increase or all decrease")
    if x[0] > span[0] or x[-1] < span[1]:
        raise InputError(
            f"it covers x from {x[0]:g} to {x[-1]:g}, but the section goes from {span[0]:g} to {span[1]:g}"
        )
    return lambda at: np.interp(at, x, y), x


def _points(points: Sequence[Sequence[float]], count: int) -> Floats:
    if any(len(point) != count for point in points):
        raise InputError(f"each of its points is {'[x, y] in a section' if count == 2 else '[x, y, z] in 3D'}")
    return np.array(points, float).reshape(-1, count)


def surface(name: str, given: Given, scale: float, inputs: Inputs, notes: list[str]) -> Elevation:
    """The elevation at (n, 2) points. A grid's coordinates are in units of `scale` metres."""
    if isinstance(given, float):
        return lambda at: np.full(len(at), given)
    if not isinstance(given, HorizonSource):
        return _through(_points(given, 3), name, notes)
    if given.formula is not None:
        return _formula(given, name, "xy")
    if given.raster is not None:
        raster, unit = read_raster(inputs.path(given.raster)), measures.LENGTH.match(given.unit or "m")[0].factor
        return lambda at: np.asarray(raster.interpolate(at / scale) * unit)
    return _through(_from_table(inputs.table(given.file or ""), given, name, notes), name, notes)


def _plain(label: str) -> str:
    """A name without the letter case and the marks around it, which vary from row to row of a typed table."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split()).strip(" .,;:*_")


def _from_table(table: Table, given: HorizonSource, name: str, notes: list[str]) -> Floats:
    """(n, 3) points: from a column of elevations, or from the rows that a column of names gives to this horizon."""
    if len(table.names) < 3:
        raise InputError(f"{table.path.name} has {len(table.names)} column(s), and needs x, y and an elevation")
    named = {word: table.index(word) for word in ("x", "y", "z", *_NAMING_COLUMNS) if match(word, table.names)}
    naming = next((named[word] for word in _NAMING_COLUMNS if word in named and "z" in named), None)
    x, y = (_metres(table, named.get(axis, k), None, notes) for k, axis in enumerate("xy"))
    if naming is None:
        sole = given.column is None and not match(name, table.names) and (len(table.names) == 3 or "z" in named)
        column = named.get("z", 2) if sole else table.index(given.column or name)
        return np.column_stack([x, y, _metres(table, column, given.unit, notes, "unit")])
    labels = table.texts(naming)
    spellings = {_plain(label): label for label in labels}
    wanted = given.column or name
    if _plain(wanted) not in spellings:
        wanted = pick(wanted, dict.fromkeys(spellings.values()), f"horizon in {table.path.name} called")
    rows = np.array([_plain(label) == _plain(wanted) for label in labels])
    return np.asarray(np.column_stack([x, y, _metres(table, named["z"], given.unit, notes, "unit")])[rows])


def _through(points: Floats, name: str, notes: list[str]) -> Elevation:
    """Linear on the Delaunay triangles of the points. Beyond them it goes on parallel to the plane that fits them."""
    from scipy.interpolate import LinearNDInterpolator
    from scipy.spatial import QhullError

    points = np.unique(points, axis=0)
    if (twice := (np.diff(points[:, :2], axis=0) == 0).all(axis=1)).any():
        raise InputError(f"it has two elevations at {coordinates(points[twice.argmax(), :2], 9)}")
    try:
        centre = points[:, :2].sum(axis=0) / max(len(points), 1)
        linear = LinearNDInterpolator(plan := points[:, :2] - centre, points[:, 2])
    except (QhullError, ValueError):
        raise InputError("it needs three or more points that do not lie on one line") from None
    slope = np.linalg.lstsq(plan, points[:, 2] - points[:, 2].mean())[0]

    def elevation(at: Floats) -> Floats:
        found = np.asarray(linear(at - centre))
        beyond, nearest = at[outside := np.isnan(found)] - centre, np.full(np.isnan(found).sum(), np.inf)
        for a, b in linear.tri.convex_hull if len(beyond) else ():
            along = plan[b] - plan[a]
            share = np.clip((beyond - plan[a]) @ along / (along @ along), 0, 1)
            offsets = beyond - plan[a] - share[:, None] * along
            values, distances = (
                points[a, 2] + share * (points[b, 2] - points[a, 2]) + offsets @ slope,
                np.hypot(*offsets.T),
            )
            found[outside] = np.where(distances < nearest, values, found[outside])
            nearest = np.minimum(distances, nearest)
        note = f"the points of the horizon {name} do not cover the plan; beyond them it keeps their mean dip"
        if nearest.max(initial=0) > 0.01 * np.ptp(plan) and note not in notes:
            notes.append(note)
        return found

    return elevation
