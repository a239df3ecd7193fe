"""The polygons of a GeoJSON file, checked so that a mesher can take them."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from farfield.arrays import Flags, Floats, cross
from farfield.errors import InputError
from farfield.mesh.formats.content import check_coordinates, place
from farfield.mesh.formats.sweep import close_segments, within

Polygon = list[Floats]  # the outer ring, then the holes; a ring's last point is not its first again

_TOUCHING = 1e-8  # of the outline's extent
_GEOGRAPHIC = ("CRS84", "CRS83", "CRS27", "4326", "4258", "4269", "4267", "4283", "4230", "4490", "4979")


def load_geojson(text: str) -> Any:
    try:
        document = json.loads(text)
        list(_geometries(document))
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid GeoJSON ({error}); export it again") from None
    return document


def read_polygons(text: str) -> tuple[list[Polygon], list[str]]:
    """The polygons, in the file's unit, and notes for the user."""
    document = load_geojson(text)
    geometries = list(_geometries(document))
    polygons = [[_ring(ring) for ring in rings] for geometry in geometries for rings in _parts(geometry)]
    if not polygons:
        found = ", ".join(sorted({str(geometry.get("type")) for geometry in geometries})) or "no geometry"
        raise InputError(f"the file has no Polygon or MultiPolygon (found: {found}); export the area as one")
    points = np.concatenate([ring for rings in polygons for ring in rings])
    tolerance = _TOUCHING * float(np.ptp(points, axis=0).max())
    polygons = [[_without_repeats(ring, tolerance) for ring in rings] for rings in polygons]
    notes = check_projected(points, document)
    _check_crossings([ring for rings in polygons for ring in rings], tolerance)
    _check_nesting(polygons)
    if others := sum(geometry.get("type") not in ("Polygon", "MultiPolygon") for geometry in geometries):
        notes.append(f"{others} of the file's geometries are not polygons and are left out")
    return polygons, notes


def sides(ring: Floats) -> Floats:
    """(n, 2, 2) ends of each side."""
    return np.stack([ring, np.roll(ring, -1, axis=0)], axis=1)


def area(ring: Floats) -> float:
    ends = sides(ring - ring[0])
    return abs(float(cross(ends[:, 0], ends[:, 1]).sum())) / 2


def distances(points: Floats, ends: Floats) -> Floats:
    """From points to segments, pair by pair."""
    tangent, offset = ends[:, 1] - ends[:, 0], points - ends[:, 0]
    along = np.clip((offset * tangent).sum(axis=1) / (tangent * tangent).sum(axis=1), 0, 1)
    return np.asarray(np.linalg.norm(offset - along[:, None] * tangent, axis=1))


def inside(points: Floats, rings: list[Floats]) -> Flags:
    """Whether an odd number of `rings` surrounds each point."""
    ends, crossings = np.concatenate([sides(ring) for ring in rings]), np.zeros(len(points), np.int64)
    for i, j in within(ends[:, :, 1].min(axis=1), ends[:, :, 1].max(axis=1), points[:, 1]):
        tangent = ends[i, 1] - ends[i, 0]
        to_the_right = np.sign(tangent[:, 1]) * cross(tangent, points[j] - ends[i, 0]) > 0
        crossings += np.bincount(j[to_the_right], minlength=len(points))
    return np.asarray(crossings % 2 == 1)


def _geometries(node: Any) -> Iterator[dict[str, Any]]:
    if isinstance(node, list):
        for item in node:
            yield from _geometries(item)
    elif isinstance(node, dict):
        inner = [node[key] for key in ("features", "geometries", "geometry") if key in node]
        yield from _geometries(inner) if inner else [node]


def _parts(geometry: dict[str, Any]) -> list[list[Any]]:
    if geometry.get("type") not in ("Polygon", "MultiPolygon"):
        return []
    coordinates = geometry.get("coordinates")
    parts = [coordinates] if geometry["type"] == "Polygon" else coordinates
    if not isinstance(parts, list) or not all(isinstance(rings, list) for rings in parts):
        raise InputError(f"the coordinates of a {geometry['type']} are not lists of rings; export it again")
    return [rings for rings in parts if rings]


def _ring(positions: Any) -> Floats:
    try:
        pairs = [(x, y) for x, y, *_ in positions]
        if not pairs or not all(type(value) in (int, float) for pair in pairs for value in pair):
            raise TypeError
        ring = np.array(pairs, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            "a ring is not a list of [x, y] numbers; a Polygon's coordinates are [[[x, y], [x, y], ...]]"
        ) from None
    check_coordinates(ring)
    return ring


def _without_repeats(ring: Floats, tolerance: float) -> Floats:
    kept = ring[np.linalg.norm(ring - np.roll(ring, -1, axis=0), axis=1) > tolerance]
    if len(kept) < 3:
        raise InputError(f"the ring at {place(ring[0])} has fewer than three different points; remove it")
    return np.asarray(kept)


def _reference_system(document: Any) -> str | None:
    """What the `crs` member of GeoJSON's 2008 edition names."""
    crs = document.get("crs") if isinstance(document, dict) else None
    properties = crs.get("properties") if isinstance(crs, dict) else None
    if not isinstance(properties, dict):
        return None
    return str(properties.get("name") or properties.get("code") or "unnamed")[:100]


def check_projected(points: Floats, document: Any) -> list[str]:
    """Degrees are told from lengths by the `crs`, or by a small area far from the origin.

    No map system of a registry has coordinates in the range of degrees for a real site, whatever its code.
    """
    system = _reference_system(document)
    in_range = bool(np.all(np.abs(points) <= [360, 90]))
    extent, away = np.ptp(points, axis=0).max(), np.abs(points).min(axis=0).max()
    code = (system or "").replace("/", ":").rpartition(":")[2].upper()
    local = system is not None and not (code.isdigit() or re.search("epsg|esri|ogc|geog|longlat|wgs", system, re.I))
    if in_range and (code in _GEOGRAPHIC or (not local and extent < 10 and away > extent)):
        raise InputError(
            f"the coordinates, such as {place(points[0])}, look like longitude and latitude; project "
            "them to a map system such as UTM "
            '(if they are lengths, add "crs": {"properties": {"name": "local"}})'
        )
    if system is not None:
        return [f"the file's reference system ({system}) is not looked up: its unit is taken from `length_unit`"]
    if in_range:
        return ["the outline's coordinates are taken as lengths; if they are degrees, project them first"]
    return []


def _check_crossings(rings: list[Floats], tolerance: float) -> None:
    ends = np.concatenate([sides(ring) for ring in rings])
    starts = np.cumsum([0, *map(len, rings)])
    following = np.concatenate([np.roll(np.arange(len(r)), -1) + s for r, s in zip(rings, starts, strict=False)])
    for first, second in close_segments(ends, np.full(len(ends), tolerance)):
        i, j = np.r_[first, second], np.r_[second, first]
        heights = cross((ends[i, 1] - ends[i, 0])[:, None], ends[j] - ends[i, :1])
        straddles = np.sign(heights).prod(axis=1) < 0
        boxed = np.all(ends[i].min(axis=1) <= ends[j].max(axis=1), axis=1)  # not merely in line
        crossing = np.tile((straddles & boxed).reshape(2, -1).all(axis=0), 2)
        touching = (distances(ends[j, 0], ends[i]) <= tolerance) & (following[i] != j)
        if np.any(crossing | touching):
            k = (crossing | touching).argmax()
            share = heights[k, 0] / (heights[k, 0] - heights[k, 1]) if crossing[k] else 0.0
            where = place(ends[j[k], 0] + share * (ends[j[k], 1] - ends[j[k], 0]))
            if np.searchsorted(starts, i[k], "right") == np.searchsorted(starts, j[k], "right"):
                raise InputError(
                    f"a ring crosses or touches itself at {where} (a bow-tie); put its points in order around it"
                )
            raise InputError(f"two rings cross or touch at {where}; dissolve them into one, or move them apart")


def _check_nesting(polygons: list[Polygon]) -> None:
    """No rings cross, so one point tells where a whole ring lies."""
    firsts = np.array([rings[0][0] for rings in polygons])
    for number, (outer, *holes) in enumerate(polygons):
        covered = inside(firsts, [outer, *holes])
        covered[number] = False
        if covered.any():
            raise InputError(
                f"the polygon at {place(firsts[covered.argmax()])} lies inside another; remove it, or make it a hole"
            )
        marks = np.array([hole[0] for hole in holes]).reshape(-1, 2)
        astray = ~inside(marks, [outer])
        for k, hole in enumerate(holes):
            astray |= inside(marks, [hole]) & (np.arange(len(holes)) != k)
        if astray.any():
            raise InputError(
                f"the hole at {place(marks[astray.argmax()])} is outside its polygon or inside another hole; "
                "a Polygon lists its outer ring first, and separate areas need a MultiPolygon"
            )
