"""Fill a box with Gmsh's tetrahedra or triangles, which conform to the regions and the fractures in it."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from farfield.arrays import Floats
from farfield.errors import InputError
from farfield.inputs import limits
from farfield.mesh.control_volumes import coordinates
from farfield.mesh.features import Features, shape_name
from farfield.mesh.formats.content import positions
from farfield.mesh.geometry import AnyMesh
from farfield.mesh.gmsh_fractures import Entities, draw_fracture, draw_polygon, embed_loose_curves, fragments
from farfield.mesh.gmsh_session import GROWTH, generate, grade, session
from farfield.mesh.isolation import isolated
from farfield.mesh.mesh import Mesh
from farfield.mesh.near_misses import NearMisses
from farfield.mesh.planes import mended_polygons
from farfield.mesh.polygons import sides
from farfield.mesh.polyhedra import PolyhedralMesh
from farfield.mesh.shapes import TETRAHEDRON, padded
from farfield.mesh.traces import mended_traces

CELLS_IN_A_CUBE = {2: 2.3, 3: 4.7}  # by dimension: about how many Gmsh puts in a square or a cube of their size
_DEFAULT_CELLS = {2: 5000, 3: 30_000}
_SIZE_FACTORS = 1.0, 0.97, 1.03, 0.93, 1.07, 0.88, 0.82, 0.75  # that are tried in turn
_FLAT = 1e-14  # of the square or the cube of a cell's extent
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
    expected = CELLS_IN_A_CUBE[dimension] * (np.prod(np.maximum((high - low) / size, 1)) + len(spots) / GROWTH**2)
    limits.check_cells(expected)
    misses = NearMisses.within(high - low, snap)
    shapes = _mended([np.array(shape) for shape in features.fractures], low, high, misses)
    fill = partial(_fill, low, high, fine, spots, features, shapes, misses.notes())
    if not (shapes and dimension == 3):
        return fill(size)
    # Among slivers Gmsh often cannot recover the faces, and may crash. With other nodes it mostly can.
    failure, seconds = (
        InputError("Gmsh crashed or did not finish, as it meshed the fractures"),
        120 + expected / 1000 + len(shapes) ** 2 / 100,
    )
    for factor in _SIZE_FACTORS:
        try:
            if mesh := isolated(partial(fill, size * factor), seconds):
                return mesh
        except InputError as error:
            failure = error
    raise InputError(f"{failure}{misses.narrowest()}")


def _fill(
    low: Floats, high: Floats, fine: float, spots: Sequence[Sequence[float]], features: Features, shapes: list[Floats],
    notes: tuple[str, ...], size: float,
) -> AnyMesh:  # fmt: skip
    """The mesh of a box, whose cells are `fine` times the `size` at the `spots`."""
    dimension = len(low)

    def local(points: Any) -> Floats:
        """Gmsh works near the origin in units of the size, so map coordinates lose no digits."""
        return np.pad((np.reshape(points, (-1, dimension)) - low) / size, ((0, 0), (0, 3 - dimension)))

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
        drawn = [draw_fracture(occ, domain, local(shape), local(high)[0]) for shape in shapes]
        pieces = fragments(occ, domain, parts, drawn)
        wells = [occ.addPoint(*spot) for spot in local(spots)] if fine < 1 else []
        occ.synchronize()
        if shapes and dimension == 3:
            embed_loose_curves(gmsh.model)
        grade(gmsh, {fine: wells} if wells else {}, [_finer_in(gmsh, box, dimension) for box in boxes])
        generate(gmsh, dimension, "the box")
        numbers, nodes, _ = gmsh.model.mesh.getNodes()
        corners = gmsh.model.mesh.getElementsByType(4 if dimension == 3 else 2)[1].astype(np.int64)
        elements = [[gmsh.model.mesh.getElementsByType(dimension - 1, tag)[1] for tag in own] for own in pieces]
    faces = [positions(numbers.astype(np.int64), np.concatenate([[], *own]).astype(np.int64)) for own in elements]
    cells, nodes = positions(numbers.astype(np.int64), corners).reshape(-1, dimension + 1), nodes.reshape(-1, 3)
    cells = cells[np.lexsort(np.floor(nodes[cells].mean(axis=1) / 2).T)]  # neighbours are near each other in memory
    used, first, cells = np.unique(cells, return_index=True, return_inverse=True)
    cells = np.argsort(order := np.argsort(first))[cells].reshape(-1, dimension + 1)
    points = nodes[used[order], :dimension] * size + low
    for given in (low, high, *np.reshape(features.boxes, (-1, dimension))):
        points = np.where(np.abs(points - given) < 1e-9 * size, given, points)
    vertex = np.full(len(nodes), -1)
    vertex[used[order]] = np.arange(len(used))
    named = {shape_name(k): vertex[own].reshape(-1, dimension) for k, own in enumerate(faces)}
    if dimension == 3:
        surfaces = {name: padded(triangles, 4) for name, triangles in named.items()}
        shape = np.full(len(cells), TETRAHEDRON)
        return _checked(PolyhedralMesh(points, padded(cells, 8), shape, surfaces=surfaces, notes=notes))
    cells = np.where(Mesh(points, cells).areas[:, None] < 0, cells[:, ::-1], cells)
    return _checked(Mesh(points, cells, lines=named, notes=notes))


def _checked(mesh: AnyMesh) -> AnyMesh:
    """Refuse one that has lost a face of a fracture, or that has flat cells along one."""
    if mesh.named_faces:
        faces = np.concatenate(list(mesh.named_faces.values()))
        flat = mesh.cell_sizes <= _FLAT * np.ptp(mesh.points[mesh.cells], axis=1).max(axis=1) ** mesh.dimension
        if len(wrong := np.append(faces[mesh.faces_between(faces) < 0].max(axis=1), mesh.cells[flat, 0])):
            raise InputError(
                f"Gmsh could not follow the fractures near {coordinates(mesh.points[wrong[0]], 8)}; look for a "
                "sliver there, or give another `size` or a larger mesh.snap"
            )
    return mesh


def _mended(shapes: list[Floats], low: Floats, high: Floats, misses: NearMisses) -> list[Floats]:
    if len(low) == 3 or not shapes:
        return mended_polygons(shapes, low, high, misses) if shapes else []
    return mended_traces(shapes, sides(np.where([(0, 0), (1, 0), (1, 1), (0, 1)], high, low)), misses)


def _block(occ: Any, corners: Floats, dimension: int) -> int:
    low, extent = corners[0], corners[1] - corners[0]
    return int(occ.addBox(*low, *extent) if dimension == 3 else occ.addRectangle(*low, *extent[:2]))


def _column(occ: Any, corners: Floats, height: float | None) -> Entities:
    """A polygon, drawn upwards if it has a `height`."""
    base = draw_polygon(occ, corners)
    return base if height is None else [part for part in occ.extrude(base, 0, 0, height) if part[0] == 3]


def _finer_in(gmsh: Any, box: Floats, dimension: int) -> int:
    """A size field that gives a box two cells across, but for its thinnest direction."""
    field, inner = gmsh.model.mesh.field, min(1.0, np.sort(np.diff(box, axis=0)[0, :dimension])[1] / 2)
    number = field.add("Box")
    bounds = {f"{axis}{end}": box[k, j] for k, end in enumerate(("Min", "Max")) for j, axis in enumerate("XYZ")}
    for name, value in (bounds | {"VIn": inner, "VOut": 1, "Thickness": (1 - inner) / GROWTH}).items():
        field.setNumber(number, name, value)
    return int(number)
