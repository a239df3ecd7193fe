"""Mesh the inside of a GeoJSON outline with Gmsh."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.errors import InputError
from farfield.inputs import limits
from farfield.inputs.reading import decode, naming, read_bytes
from farfield.mesh.formats.assembly import assemble
from farfield.mesh.formats.content import Content, positions
from farfield.mesh.gmsh_session import GROWTH, generate, grade, session
from farfield.mesh.mesh import Mesh
from farfield.mesh.polygons import Polygon, area, read_polygons, sides

_DEFAULT_CELLS = 5000
_EQUILATERAL = 3**0.5 / 4  # the area of a triangle with sides of one
_PER_SHORT_SIDE = 40  # cells that the grading adds for each side much shorter than a cell, roughly
_FINEST = 1e-6  # of the outline's extent: Gmsh perturbs its points by a little less


@dataclass(frozen=True)
class _Sizing:
    """Cells of `coarse`, shrinking to `fine` at `spots`; in the file's unit."""

    coarse: float
    fine: float
    spots: Floats


def mesh_outline(
    path: Path, size: float | None, refine_at: Floats, refine_size: float | None = None, scale: float = 1.0
) -> Mesh:
    """Triangles with edges of about `size`, graded down to `refine_size` at the (n, 2) points `refine_at`.

    Those three are in metres, and the file's unit is `scale` metres. The lines are `outline`, `holes`, and
    `hole_1`, `hole_2`, ... in the file's order.
    """
    data = read_bytes(path, limits.DATA_BYTES)
    with naming(path):
        polygons, notes = read_polygons(decode(data))
        sizing = _sizing(polygons, size, np.asarray(refine_at, np.float64).reshape(-1, 2), refine_size, scale)
        with session() as gmsh:
            content = _generate(gmsh, polygons, sizing)
        return assemble(replace(content, notes=tuple(notes)), scale)


def outline_area(path: Path) -> float:
    """In the file's unit."""
    data = read_bytes(path, limits.DATA_BYTES)
    with naming(path):
        return _area(read_polygons(decode(data))[0])


def _area(polygons: list[Polygon]) -> float:
    return sum(area(outer) - sum(map(area, holes)) for outer, *holes in polygons)


def _sizing(
    polygons: list[Polygon], size: float | None, spots: Floats, refine_size: float | None, scale: float
) -> _Sizing:
    for name, value in (("size", size), ("refine_size", refine_size), ("length_unit", scale)):
        if value is not None and not 1e-15 < value < 1e15:
            raise InputError(f"`{name}` is {value:g} m; give a positive length of a sensible magnitude")
    if not np.all(np.abs(spots) < 1e15):
        raise InputError("a point to refine at is not finite; correct its coordinates")
    total = _area(polygons)
    extent = float(np.ptp(np.concatenate([rings[0] for rings in polygons]), axis=0).max())
    if extent < 1e-15:
        raise InputError("the outline has no extent; correct its coordinates")
    coarse = (total / _DEFAULT_CELLS / _EQUILATERAL) ** 0.5 if size is None else min(size / scale, extent)
    fine = coarse / 8 if refine_size is None else min(refine_size / scale, coarse)
    sizing = _Sizing(coarse, fine, np.unique(spots, axis=0) / scale)
    limits.check_cells(_estimate(polygons, total, sizing))
    if len(spots) and fine < _FINEST * extent:
        raise InputError(f"`refine_size` is too small for this outline; give {_FINEST * extent * scale:.2g} m or more")
    return sizing


def _estimate(polygons: list[Polygon], total_area: float, sizing: _Sizing) -> float:
    """Cells of the coarse size, those along the rings, and the integral of the grading around each spot."""
    lengths = np.concatenate([_side_lengths(ring) for rings in polygons for ring in rings])
    on_rings = np.where(lengths < sizing.coarse / 2, _PER_SHORT_SIDE, 3 * lengths / sizing.coarse).sum()
    per_spot = 2 * np.pi / (_EQUILATERAL * GROWTH**2) * np.log(sizing.coarse / sizing.fine)
    return float(total_area / _EQUILATERAL / sizing.coarse**2 + on_rings + per_spot * len(sizing.spots))


def _side_lengths(ring: Floats) -> Floats:
    return np.asarray(np.linalg.norm(np.diff(sides(ring), axis=1)[:, 0], axis=1))


def _generate(gmsh: Any, polygons: list[Polygon], sizing: _Sizing) -> Content:
    """Gmsh works near the origin in units of the coarse size, so map coordinates lose no digits."""
    rings = [ring for polygon in polygons for ring in polygon]
    corners = np.concatenate(rings)
    origin = corners.min(axis=0)
    local = [[(ring - origin) / sizing.coarse for ring in polygon] for polygon in polygons]
    curves = _draw(gmsh.model.geo, local)
    _grade(gmsh, local, (sizing.spots - origin) / sizing.coarse, sizing.fine / sizing.coarse)
    generate(gmsh, 2, "the outline")
    numbers, coordinates, _ = gmsh.model.mesh.getNodes()
    numbers, nodes = numbers.astype(np.int64), coordinates.reshape(-1, 3) * sizing.coarse + [*origin, 0]

    def elements(kind: int, entities: list[int]) -> Ints:
        found = np.concatenate([gmsh.model.mesh.getElementsByType(kind, tag)[1] for tag in entities])
        return positions(numbers, found.astype(np.int64))

    nodes[elements(15, list(range(1, len(corners) + 1))), :2] = corners  # exactly as in the file
    holes = [ring for polygon in curves for ring in polygon[1:]]
    named = {"outline": [tag for polygon in curves for tag in polygon[0]]}
    if holes:
        named["holes"] = [tag for ring in holes for tag in ring]
    named |= {f"hole_{i + 1}": ring for i, ring in enumerate(holes)}
    return Content(
        nodes,
        elements(2, [-1]).reshape(-1, 3)[:, [0, 1, 2, 2]],
        lines={name: elements(1, tags).reshape(-1, 2) for name, tags in named.items()},
    )


def _draw(geo: Any, polygons: list[Polygon]) -> list[list[list[int]]]:
    """Add the surfaces, with points numbered from 1; return the curves of each ring of each polygon."""
    curves = []
    for polygon in polygons:
        points = [[geo.addPoint(x, y, 0) for x, y in ring] for ring in polygon]
        curves.append([[geo.addLine(tags[i - 1], tags[i]) for i in range(len(tags))] for tags in points])
        geo.addPlaneSurface([geo.addCurveLoop(ring) for ring in curves[-1]])
    return curves


def _grade(gmsh: Any, polygons: list[Polygon], spots: Floats, fine: float) -> None:
    """Let the size grow steadily away from the spots, and from the ends of sides shorter than a cell.

    Sources are grouped by their size, to within a factor of two, since a Gmsh field has one size.
    """
    sources = {fine: [gmsh.model.geo.addPoint(x, y, 0) for x, y in spots]} if len(spots) and fine < 1 else {}
    lengths = np.concatenate([_side_lengths(ring) for polygon in polygons for ring in polygon])
    halvings = np.floor(-np.log2(lengths))
    for level in np.unique(halvings[halvings > 0]):
        sources.setdefault(0.5**level, []).extend((np.flatnonzero(halvings == level) + 1).tolist())
    gmsh.model.geo.synchronize()
    grade(gmsh, sources)
