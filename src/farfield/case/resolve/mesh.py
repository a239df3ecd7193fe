"""The mesh of a case, its regions, and the faces that its names mean."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePosixPath
from typing import cast

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.case import measures
from farfield.case.resolve import horizons
from farfield.case.resolve.inputs import Inputs
from farfield.case.schema.geometry import Faces, Layers, MeshTable
from farfield.case.suggest import match, pick
from farfield.errors import InputError
from farfield.limits import check_cells
from farfield.mesh import generate, search
from farfield.mesh.control_volumes import coordinates
from farfield.mesh.features import Features
from farfield.mesh.geometry import AnyMesh, Geometry, Revolution, Slab, Solid
from farfield.mesh.layers import layers
from farfield.mesh.mesh import Mesh
from farfield.mesh.rows import Crossing
from farfield.mesh.solid_refinement import refine_polyhedra


def length_scale(table: MeshTable) -> float:
    """Metres in a unit of the mesh file's coordinates."""
    return measures.LENGTH.match(table.length_unit or "m")[0].factor


def stated_dimension(table: MeshTable) -> int | None:
    """That of a built-in mesher's mesh; None if a file decides."""
    layered = table.layers and (table.layers.y or table.layers.outline)
    return None if table.file else 3 if layered or (table.grid and table.grid.z) or (table.box and table.box.z) else 2


def expected_cells(table: MeshTable) -> float:
    """How many cells a built-in mesher will make; 0 if a file or Gmsh decides."""
    count = table.rectangle.cells if table.rectangle else table.layers.count if table.layers else 0
    if table.grid:
        count = sum(table.grid.nx) * sum(table.grid.ny) * sum(table.grid.nz or [2])
    return float(min(count * (2 ** (stated_dimension(table) or 2)) ** table.refine, 1e300))


def build_geometry(table: MeshTable, mesh: AnyMesh) -> Geometry:
    thick = "thickness" in table.model_fields_set
    if not isinstance(mesh, Mesh):
        if table.view or thick:
            raise InputError("view and thickness belong to a 2D mesh, and this one is 3D; remove them")
        return Solid(mesh)
    if table.view != "axisymmetric":
        return Slab(mesh, table.thickness.number)
    if thick:
        raise InputError("an axisymmetric mesh has no thickness: rates and amounts are those of the whole ring")
    if mesh.points[:, 0].min() < -1e-9 * np.ptp(mesh.points[:, 0]):
        raise InputError(f"in an axisymmetric mesh x is the radius, which cannot be negative; {extent_of(mesh)}")
    return Revolution(mesh)


def build_mesh(table: MeshTable, features: Features, inputs: Inputs) -> AnyMesh:
    """The mesh. Meshers that can do so follow the `features`."""
    followed = features if table.layers or table.outline or table.box else None
    key = repr((table.model_dump(exclude={"view", "thickness"}), followed))
    return inputs.once("mesh", key, lambda: _build(table, features, inputs), keep=1)


def _build(table: MeshTable, features: Features, inputs: Inputs) -> AnyMesh:
    mesh: AnyMesh
    if table.rectangle:
        mesh = generate.rectangle(table.rectangle.x, table.rectangle.y, table.rectangle.cells)
    elif table.grid and table.grid.z and table.grid.nz:
        grid = table.grid
        mesh = generate.solid_grid([grid.x, grid.y, table.grid.z], [grid.nx, grid.ny, table.grid.nz])
    elif table.grid:
        mesh = generate.grid(table.grid.x, table.grid.nx, table.grid.y, table.grid.ny)
    elif table.layers:
        mesh = _layers(table.layers, features, length_scale(table), inputs)
    elif table.box:
        from farfield.mesh.box import mesh_box

        size, finest = (value.number if value else None for value in (table.box.size, table.box.finest))
        mesh = mesh_box([span for span in (table.box.x, table.box.y, table.box.z) if span], size, finest, features)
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
    check_cells(mesh.cell_count * (2**mesh.dimension) ** table.refine)
    for _ in range(table.refine):
        mesh = _refined(mesh)
    if not mesh.cell_sizes.min() > 1e-100:
        raise InputError("the cells are too small to tell their corners apart; check the coordinates")
    return mesh


def _refined(mesh: AnyMesh) -> AnyMesh:
    return generate.refine(mesh) if isinstance(mesh, Mesh) else refine_polyhedra(mesh)


def _layers(table: Layers, features: Features, scale: float, inputs: Inputs) -> AnyMesh:
    found, kinks, notes = [], list[float](), list[str]()
    for name, given in [("bottom", table.bottom), *table.tops.items()]:
        try:
            if table.x and not table.y:
                horizon, xs = horizons.line(name, given, table.x, inputs, notes)
                kinks += xs.tolist()
            else:
                horizon = horizons.surface(name, given, scale, inputs, notes)
        except InputError as error:
            raise InputError(f"the horizon {name}: {error}") from None
        found.append(horizon)
    crossing, tops = cast(Crossing, table.crossing or "refuse"), dict(zip(table.tops, found[1:], strict=True))
    if table.x and not table.y:
        section = layers(table.x, found[0], tops, table.count, kinks, *features[:4], crossing)
        return replace(section, notes=tuple(notes)) if notes else section
    from farfield.mesh import solid_layers

    plans: solid_layers.Plans
    if table.x and table.y:
        plans = solid_layers.RectangularPlans(table.x, table.y, features)
    else:
        plans = solid_layers.OutlinedPlans(inputs.path(table.outline or ""), scale, features)
    site = solid_layers.solid_layers(plans, found, list(tops), table.count, features, crossing)
    return site.with_names(notes=(*site.notes, *notes))


def extent_of(mesh: AnyMesh) -> str:
    *first, last = (
        f"{name} from {axis.min():.8g} to {axis.max():.8g}" for name, axis in zip("xyz", mesh.points.T, strict=False)
    )
    return f"the mesh spans {', '.join(first)} and {last}"


def check_point(point: Sequence[float], dimension: int) -> None:
    if len(point) != dimension:
        raise InputError(f"the mesh is {dimension}D, so a point is {'[x, y]' if dimension == 2 else '[x, y, z]'}")


def check_box(box: Sequence[float], dimension: int) -> None:
    if len(box) != 2 * dimension:
        form = "[x0, y0, x1, y1]" if dimension == 2 else "[x0, y0, z0, x1, y1, z1]"
        raise InputError(f"the mesh is {dimension}D, so a box is {form}")


def cells_touching(mesh: AnyMesh, point: Sequence[float]) -> tuple[Ints, Floats]:
    """The cells at a point of the mesh, and the angle that each takes up there."""
    check_point(point, mesh.dimension)
    cells, angles = search.touching(mesh, point)
    if not len(cells):
        raise InputError(f"{coordinates(np.array(point), 8)} is outside the mesh; {extent_of(mesh)}")
    return cells, angles


def find_faces(mesh: AnyMesh, places: Sequence[str | Faces], table: MeshTable, inputs: Inputs) -> Ints:
    """The numbers, among the outer faces, of those at `places`."""
    found, named = [], mesh.named_faces
    kind, parts = ("line", "edges") if mesh.dimension == 2 else ("surface", "faces")
    for place in places:
        if isinstance(place, str):
            name = match(place, named) or pick(
                place, [*named, *search.sides(mesh)], f"{kind} or side of the mesh called"
            )
            faces = mesh.faces_between(named[name]) if name in named else search.side_faces(mesh, name)
        elif place.box:
            check_box(place.box, mesh.dimension)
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
            raise InputError(f"{inside.sum()} of the {len(faces)} {parts} of {name} are not on the outside of the mesh")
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
        named = {name: mesh.faces[faces]}
        mesh = _refined(replace(mesh, lines=named) if isinstance(mesh, Mesh) else mesh.with_names(surfaces=named))
        faces = mesh.faces_between(mesh.named_faces[name])
    return faces
