"""Fill a box with Gmsh's tetrahedra or triangles, which conform to the regions and the fractures in it."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from farfield import limits
from farfield.arrays import Floats
from farfield.errors import InputError
from farfield.mesh.control_volumes import coordinates
from farfield.mesh.features import Features, shape_name
from farfield.mesh.formats.content import positions
from farfield.mesh.geometry import AnyMesh
from farfield.mesh.gmsh_session import GROWTH, generate, grade, session
from farfield.mesh.mesh import Mesh
from farfield.mesh.near_misses import NearMisses
from farfield.mesh.planes import mended_polygons
from farfield.mesh.polygons import sides
from farfield.mesh.polyhedra import PolyhedralMesh
from farfield.mesh.shapes import TETRAHEDRON, padded
from farfield.mesh.traces import mended_traces

Entities = list[tuple[int, int]]
"""Gmsh's, each by its dimension and its tag."""

CELLS_IN_A_CUBE = {2: 2.3, 3: 4.7}  # by dimension: about how many Gmsh puts in a square or a cube of their size
_DEFAULT_CELLS = {2: 5000, 3: 30_000}
_FINEST = 1e-5  # of the box's extent


def mesh_box(
    spans: Sequence[Sequence[float]], size: float | None, finest: float | None, features: Features,
    snap: float | None = None,
) -> AnyMesh:  # fmt: skip
    """Cells with edges of about `size`, graded down to `finest` at wells, and to half the width of small regions."""
    (low, high), dimension = np.array(spans, float).T, len(spans)
    volume = float(np.prod(high - low))
    size = min(
        size or (CELLS_IN_A_CUBE[dimension] * volume / _DEFAULT_CELLS[dimension]) ** (1 / dimension), max(high - low)
    )
    fine = min(finest or size / 8, size) / size
    if features.wells and fine * size < _FINEST * max(high - low):
        raise InputError(f"finest is too small for this box; give {_FINEST * max(high - low):.2g} m or more")
    along = [np.linspace(z0, z1, 2 + min(int((z1 - z0) / (fine * size)), 2000)) for *_, z0, z1 in features.screens]
    spots = [
        *features.wells,
        *((*screen[:-2], z) for screen, zs in zip(features.screens, along, strict=True) for z in zs),
    ]
    limits.check_cells(
        CELLS_IN_A_CUBE[dimension] * (np.prod(np.maximum((high - low) / size, 1)) + len(spots) / GROWTH**2)
    )

    def local(points: Any) -> Floats:
        """Gmsh works near the origin in units of the size, so map coordinates lose no digits."""
        return np.pad((np.reshape(points, (-1, dimension)) - low) / size, ((0, 0), (0, 3 - dimension)))

    misses = NearMisses.within(high - low, snap)
    shapes = _mended([np.array(shape) for shape in features.fractures], low, high, misses)
    with session() as gmsh:
        occ = gmsh.model.occ
        domain = [(dimension, _block(occ, local([low, high]), dimension))]
        boxes = [local(np.clip(np.reshape(box, (2, -1)), low, high)) for box in features.boxes]
        boxes = [box for box in boxes if (np.diff(box, axis=0)[0, :dimension] > 1e-6).all()]
        parts = [(dimension, _block(occ, box, dimension)) for box in boxes]
        for number, polygon in enumerate(features.polygons):
            span = np.clip(features.spans[number], low[2], high[2]).tolist() if dimension == 3 else []
            corners = local([(*corner, *span[:1]) for corner in dict.fromkeys(map(tuple, polygon))])
            if not span or span[1] > span[0]:
                column = _column(occ, corners, (span[1] - span[0]) / size if span else None)
                parts += occ.intersect(column, domain, removeTool=False)[0]
        drawn = [_fracture(occ, domain, local(shape), local(high)[0]) for shape in shapes]
        pieces = _fragments(occ, domain, parts, drawn)
        points = [occ.addPoint(*spot) for spot in local(spots)] if fine < 1 else []
        occ.synchronize()
        grade(gmsh, {fine: points} if points else {}, [_finer_in(gmsh, box, dimension) for box in boxes])
        generate(gmsh, dimension, "the box")
        numbers, nodes, _ = gmsh.model.mesh.getNodes()
        corners = gmsh.model.mesh.getElementsByType(4 if dimension == 3 else 2)[1].astype(np.int64)
        faces = [[gmsh.model.mesh.getElementsByType(dimension - 1, tag)[1] for tag in own] for own in pieces]
    cells, nodes = positions(numbers.astype(np.int64), corners).reshape(-1, dimension + 1), nodes.reshape(-1, 3)
    cells = cells[np.lexsort(np.floor(nodes[cells].mean(axis=1) / 2).T)]  # neighbours are near each other in memory
    used, first, cells = np.unique(cells, return_index=True, return_inverse=True)
    cells = np.argsort(order := np.argsort(first))[cells].reshape(-1, dimension + 1)
    points = nodes[used[order], :dimension] * size + low
    for given in (low, high, *np.reshape(features.boxes, (-1, dimension))):
        points = np.where(np.abs(points - given) < 1e-9 * size, given, points)
    vertex = np.full(len(nodes), -1)
    vertex[used[order]] = np.arange(len(used))
    named = {
        shape_name(k): vertex[positions(numbers.astype(np.int64), np.concatenate([[], *own]).astype(np.int64))].reshape(
            -1, dimension
        )
        for k, own in enumerate(faces)
    }
    if dimension == 3:
        surfaces = {name: padded(triangles, 4) for name, triangles in named.items()}
        shape = np.full(len(cells), TETRAHEDRON)
        return _checked(PolyhedralMesh(points, padded(cells, 8), shape, surfaces=surfaces, notes=misses.notes()))
    cells = np.where(Mesh(points, cells).areas[:, None] < 0, cells[:, ::-1], cells)
    return _checked(Mesh(points, cells, lines=named, notes=misses.notes()))


def _checked(mesh: AnyMesh) -> AnyMesh:
    for own in mesh.named_faces.values():
        if len(own) and (lost := mesh.faces_between(own) < 0).any():
            raise InputError(
                f"Gmsh could not follow the fractures near {coordinates(mesh.points[own[lost.argmax()].max()], 8)}; "
                "look for a sliver there, or give another `size` or a larger mesh.snap"
            )
    return mesh


def _mended(shapes: list[Floats], low: Floats, high: Floats, misses: NearMisses) -> list[Floats]:
    if len(low) == 3 or not shapes:
        return mended_polygons(shapes, low, high, misses) if shapes else []
    return mended_traces(shapes, sides(np.where([(0, 0), (1, 0), (1, 1), (0, 1)], high, low)), misses)


def _fracture(occ: Any, domain: Entities, points: Floats, high: Floats) -> Entities:
    """The part of a polygon, or of segments whose ends follow each other, that lies in the `domain`."""
    if domain[0][0] == 3:
        drawn = _column(occ, points, None)
    else:
        drawn = [(1, occ.addLine(occ.addPoint(*a), occ.addPoint(*b))) for a, b in points.reshape(-1, 2, 3)]
    inside = ((points >= 0) & (points <= high)).all()
    return drawn if inside else occ.intersect(drawn, domain, removeTool=False)[0]


def _fragments(occ: Any, domain: Entities, parts: Entities, fractures: list[Entities]) -> list[list[int]]:
    """Cut everything by everything else, and return the pieces of each fracture."""
    tools = [*parts, *chain(*fractures)]
    try:
        pieces = iter(occ.fragment(domain, tools)[1][len(domain) + len(parts) :] if tools else [])
    except Exception as error:  # Gmsh raises nothing more specific
        raise InputError(f"Gmsh could not intersect the shapes ({error}); give a larger mesh.snap") from None
    return [[tag for _ in own for _, tag in next(pieces)] for own in fractures]


def _block(occ: Any, corners: Floats, dimension: int) -> int:
    low, extent = corners[0], corners[1] - corners[0]
    return int(occ.addBox(*low, *extent) if dimension == 3 else occ.addRectangle(*low, *extent[:2]))


def _column(occ: Any, corners: Floats, height: float | None) -> Entities:
    """A polygon, drawn upwards if it has a `height`."""
    try:
        points = [occ.addPoint(*corner) for corner in corners]
        loop = occ.addCurveLoop([occ.addLine(points[k - 1], points[k]) for k in range(len(points))])
        base = [(2, occ.addPlaneSurface([loop]))]
        return base if height is None else [part for part in occ.extrude(base, 0, 0, height) if part[0] == 3]
    except Exception as error:  # Gmsh raises nothing more specific
        raise InputError(f"Gmsh could not draw a polygon ({error}); check its corners") from None


def _finer_in(gmsh: Any, box: Floats, dimension: int) -> int:
    """A size field that gives a box two cells across, but for its thinnest direction."""
    field, inner = gmsh.model.mesh.field, min(1.0, np.sort(np.diff(box, axis=0)[0, :dimension])[1] / 2)
    number = field.add("Box")
    bounds = {f"{axis}{end}": box[k, j] for k, end in enumerate(("Min", "Max")) for j, axis in enumerate("XYZ")}
    for name, value in (bounds | {"VIn": inner, "VOut": 1, "Thickness": (1 - inner) / GROWTH}).items():
        field.setNumber(number, name, value)
    return int(number)
