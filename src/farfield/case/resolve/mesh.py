"""The mesh of a case, its regions, and the faces that its names mean."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.case import measures
from farfield.case.data.column_units import column_unit
from farfield.case.formula import Formula
from farfield.case.resolve.inputs import Inputs
from farfield.case.schema.geometry import Faces, HorizonSource, Layers, MeshTable
from farfield.case.suggest import match, pick
from farfield.errors import InputError
from farfield.limits import check_cells
from farfield.mesh import generate, search
from farfield.mesh.layers import Features, Horizon, layers
from farfield.mesh.mesh import Mesh


def length_scale(table: MeshTable) -> float:
    """Metres in a unit of the mesh file's coordinates."""
    return measures.LENGTH.match(table.length_unit or "m")[0].factor


def expected_cells(table: MeshTable) -> float:
    """How many cells a built-in mesher will make; 0 if a file decides."""
    sized = table.rectangle or table.layers
    count = 2 * sum(table.grid.nx) * sum(table.grid.ny) if table.grid else sized.cells if sized else 0
    return float(min(count * 4**table.refine, 1e300))


def build_mesh(table: MeshTable, features: Features, inputs: Inputs) -> Mesh:
    """The mesh. Meshers that can do so follow the `features`."""
    key = repr((table.model_dump(exclude={"view", "thickness"}), features if table.layers or table.outline else None))
    return inputs.once("mesh", key, lambda: _build(table, features, inputs), keep=1)


def _build(table: MeshTable, features: Features, inputs: Inputs) -> Mesh:
    if table.rectangle:
        mesh = generate.rectangle(table.rectangle.x, table.rectangle.y, table.rectangle.cells)
    elif table.grid:
        mesh = generate.grid(table.grid.x, table.grid.nx, table.grid.y, table.grid.ny)
    elif table.layers:
        mesh = _layers(table.layers, features, inputs)
    elif table.outline:
        from farfield.mesh.outline import mesh_outline

        size, finest = (value.number if value else None for value in (table.outline.size, table.outline.finest))
        spots = np.array(
            [*features.wells, *(((x0 + x1) / 2, (y0 + y1) / 2) for x0, y0, x1, y1 in features.boxes)]
        ).reshape(-1, 2)
        mesh = mesh_outline(inputs.path(table.outline.file), size, spots, finest, length_scale(table))
    else:
        from farfield.mesh.formats import mesh_files, read_mesh

        assert table.file is not None
        path = inputs.path(table.file)
        mesh = read_mesh(path, length_scale(table))
        for other in set(mesh_files(path)) - {path}:
            inputs.path(str(PurePosixPath(table.file.replace("\\", "/")).with_name(other.name)))
    check_cells(mesh.cell_count * 4**table.refine)
    for _ in range(table.refine):
        mesh = generate.refine(mesh)
    if not mesh.areas.min() > 1e-100:
        raise InputError("the cells are too small to tell their corners apart; check the coordinates")
    return mesh


def _layers(table: Layers, features: Features, inputs: Inputs) -> Mesh:
    horizons, kinks, notes = [], [], list[str]()
    for name, given in [("bottom", table.bottom), *table.tops.items()]:
        try:
            horizon, xs = _horizon(name, given, table.x, inputs, notes)
        except InputError as error:
            raise InputError(f"the horizon {name}: {error}") from None
        horizons.append(horizon)
        kinks += xs.tolist()
    mesh = layers(table.x, horizons[0], dict(zip(table.tops, horizons[1:], strict=True)), table.cells, kinks, *features)
    return replace(mesh, notes=tuple(notes)) if notes else mesh


def _horizon(
    name: str,
    given: float | list[tuple[float, float]] | HorizonSource,
    span: Sequence[float],
    inputs: Inputs,
    notes: list[str],
) -> tuple[Horizon, Floats]:
    """The elevation as a function of x, and where it has kinks."""

    if not isinstance(given, HorizonSource):
        x, y = np.array([(end, given) for end in span] if isinstance(given, float) else given).reshape(-1, 2).T
    elif given.file is not None:
        table = inputs.table(given.file)
        column = 1 if given.column is None and len(table.names) == 2 else table.index(given.column or name)
        x = table.measurements(0) * column_unit(table, 0, measures.LENGTH, None, notes.append, None, "m").unit.factor
        unit = column_unit(table, column, measures.LENGTH, given.unit, notes.append, "unit", "m").unit
        y = table.measurements(column) * unit.factor
    else:
        formula, scale = Formula(given.formula or ""), measures.LENGTH.match(given.unit or "m")[0].factor

        def elevation(at: Floats) -> Floats:
            values = np.broadcast_to(formula(at, at, 0.0), at.shape) * scale
            if not np.isfinite(values).all():
                raise InputError(f"the formula of {name} has no value at x = {at[np.argmin(np.isfinite(values))]:.6g}")
            return values

        return elevation, np.empty(0)
    if len(x) > 1 and x[0] > x[-1]:
        x, y = x[::-1], y[::-1]
    if len(x) < 2 or not (np.diff(x) > 0).all():
        raise InputError("it needs two or more points, whose x all increase or all decrease")
    if x[0] > span[0] or x[-1] < span[1]:
        raise InputError(
            f"it covers x from {x[0]:g} to {x[-1]:g}, but the section goes from {span[0]:g} to {span[1]:g}"
        )
    return lambda at: np.interp(at, x, y), x


def extent_of(mesh: Mesh) -> str:
    (x0, y0), (x1, y1) = mesh.points.min(axis=0), mesh.points.max(axis=0)
    return f"the mesh spans x from {x0:.8g} to {x1:.8g} and y from {y0:.8g} to {y1:.8g}"


def cells_touching(mesh: Mesh, point: Sequence[float]) -> tuple[Ints, Floats]:
    """The cells at a point of the mesh, and the angle that each takes up there."""
    cells, coordinates = search.cells_at(mesh, point)
    if not len(cells):
        raise InputError(f"({point[0]:.8g}, {point[1]:.8g}) is outside the mesh; {extent_of(mesh)}")
    return cells, search.angles_at(mesh, cells, coordinates)


def find_faces(mesh: Mesh, places: Sequence[str | Faces], table: MeshTable, inputs: Inputs) -> Ints:
    """The numbers, among the outer faces, of those at `places`."""
    found = []
    for place in places:
        if isinstance(place, str):
            name = match(place, mesh.lines) or pick(
                place, [*mesh.lines, *search.SIDES], "line or side of the mesh called"
            )
            faces = mesh.faces_between(mesh.lines[name]) if name in mesh.lines else search.side_faces(mesh, name)
        elif place.box:
            name, faces = (
                "the box",
                mesh.boundary_faces[search.in_box(mesh, mesh.midpoints[mesh.boundary_faces], place.box)],
            )
        else:
            name = str(place.file)
            faces = _faces_of_file(name, table, inputs)
        if not len(faces):
            raise InputError(f"{name} holds no outer face; {extent_of(mesh)}")
        inside = (faces < 0) | (mesh.face_cells[faces, 1] >= 0)
        if inside.any():
            raise InputError(f"{inside.sum()} of the {len(faces)} edges of {name} are not on the outside of the mesh")
        found.append(faces)
    return np.searchsorted(mesh.boundary_faces, np.unique(np.concatenate(found)))


def _faces_of_file(name: str, table: MeshTable, inputs: Inputs) -> Ints:
    from farfield.mesh.formats import read_boundary

    if not table.file:
        raise InputError("a boundary file needs a mesh that is read from a file")
    mesh = (
        _build(table.model_copy(update={"refine": 0}), Features(), inputs)
        if table.refine
        else build_mesh(table, Features(), inputs)
    )
    faces = inputs.once("boundary", name, lambda: read_boundary(inputs.path(name), mesh))
    for _ in range(table.refine):
        mesh = generate.refine(replace(mesh, lines={name: mesh.faces[faces]}))
        faces = mesh.faces_between(mesh.lines[name])
    return faces
