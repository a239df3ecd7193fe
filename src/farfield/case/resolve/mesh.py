"""The mesh of a case."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePosixPath
from typing import cast

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.case import measures
from farfield.case.resolve import horizons
from farfield.case.resolve.inputs import Inputs
from farfield.case.schema.geometry import Layers, MeshTable
from farfield.errors import InputError
from farfield.inputs.limits import check_cells
from farfield.mesh import generate, search
from farfield.mesh.bisection import bisected, is_simplicial
from farfield.mesh.control_volumes import coordinates
from farfield.mesh.divisions import POSITIONS, Marks, coarse_cells
from farfield.mesh.features import Features
from farfield.mesh.fractured import FracturedMesh
from farfield.mesh.geometry import AnyMesh, Fractured, Geometry, ModelMesh, Revolution, Slab, Solid
from farfield.mesh.layers import layers
from farfield.mesh.mesh import Mesh
from farfield.mesh.network import FractureMesh
from farfield.mesh.network_search import nearest_points
from farfield.mesh.rows import Crossing
from farfield.mesh.solid_refinement import COARSE_CELL, refine_polyhedra


def length_scale(table: MeshTable) -> float:
    """Metres in a unit of the mesh file's coordinates."""
    return measures.LENGTH.match(table.length_unit or "m")[0].factor


def stated_dimension(table: MeshTable) -> int | None:
    """That of a built-in mesher's mesh; None if a file decides."""
    layered = table.layers and (table.layers.y or table.layers.outline)
    return (
        None
        if table.file or table.modflow
        else 3
        if layered or (table.grid and table.grid.z) or (table.box and table.box.z)
        else 2
    )


def expected_cells(table: MeshTable) -> float:
    """How many cells a built-in mesher will make; 0 if a file or Gmsh decides."""
    count = table.rectangle.cells if table.rectangle else table.layers.count if table.layers else 0
    if table.grid:
        count = sum(table.grid.nx) * sum(table.grid.ny) * sum(table.grid.nz or [2])
    return float(min(count * (2 ** (stated_dimension(table) or 2)) ** table.refine, 1e300))


def build_geometry(table: MeshTable, mesh: ModelMesh) -> Geometry:
    """Fractures get their apertures later."""
    thick, revolved = "thickness" in table.model_fields_set, table.view == "axisymmetric"
    if mesh.dimension == 3 and (table.view or thick):
        raise InputError("view and thickness belong to a 2D mesh, and this one is 3D; remove them")
    if revolved and thick:
        raise InputError("an axisymmetric mesh has no thickness: rates and amounts are those of the whole ring")
    if revolved and mesh.points[:, 0].min() < -1e-9 * np.ptp(mesh.points[:, 0]):
        raise InputError(f"in an axisymmetric mesh x is the radius, which cannot be negative; {extent_of(mesh)}")
    if isinstance(mesh, FracturedMesh):
        return Fractured(mesh, np.ones(mesh.network.cell_count), table.thickness.number, revolved)
    if isinstance(mesh, Mesh):
        return Revolution(mesh) if revolved else Slab(mesh, table.thickness.number)
    return Solid(mesh)


def mesh_key(table: MeshTable, features: Features) -> str:
    """All that a mesh depends on, but for the refinements of its `Inputs`."""
    followed = features if table.layers or table.outline or table.box else features.fractures
    return repr((table.model_dump(exclude={"view", "thickness", "tolerance"}), bool(table.tolerance), followed))


def build_mesh(table: MeshTable, features: Features, inputs: Inputs) -> AnyMesh:
    """The mesh. Meshers that can do so follow the `features`."""
    key = mesh_key(table, features), inputs.refinement_key
    return inputs.once("mesh", key, lambda: _refined(table, features, inputs), keep=1)


def _first_mesh(table: MeshTable, features: Features, inputs: Inputs) -> AnyMesh:
    """That before any refinement. It is kept only if it will be needed again."""

    def build() -> AnyMesh:
        return _build(table, features, inputs, () if table.tolerance else None)

    return inputs.once("first mesh", mesh_key(table, features), build, keep=1) if table.tolerance else build()


def _refined(table: MeshTable, features: Features, inputs: Inputs) -> AnyMesh:
    """Meshers halve their rows and columns. Triangles and tetrahedra are cut one by one, other cells all at once."""
    mesh, left = _first_mesh(table, features, inputs), inputs.refinements
    if left:
        coarse = np.arange(mesh.cell_count)
        if POSITIONS in mesh.cell_arrays:
            first, mesh, left = mesh, _build(table, features, inputs, left), ()
            coarse = coarse_cells(
                mesh.cell_arrays[POSITIONS], mesh.centroids, first.cell_arrays[POSITIONS], first.centroids
            )
        mesh = replace(mesh, cell_arrays={**mesh.cell_arrays, COARSE_CELL: coarse.astype(float)})
    check_cells(mesh.cell_count * (2**mesh.dimension) ** table.refine)
    for _ in range(table.refine):
        mesh = generate.refine(mesh) if isinstance(mesh, Mesh) else refine_polyhedra(mesh)
    for (cells,) in left:
        if isinstance(mesh, Mesh):
            mesh = bisected(mesh, cells.astype(int))[0]
        else:
            mesh = bisected(mesh, cells.astype(int))[0] if is_simplicial(mesh) else refine_polyhedra(mesh)
    if not mesh.cell_sizes.min() > 1e-100:
        raise InputError("the cells are too small to tell their corners apart; check the coordinates")
    return mesh


def coarse_numbers(mesh: ModelMesh, table: MeshTable) -> Ints:
    """The cell of the first mesh that each has come from."""
    return mesh.cell_arrays.get(COARSE_CELL, np.arange(mesh.cell_count) // 4**table.refine).astype(int)


def faces_in_file(table: MeshTable, inputs: Inputs, mesh: AnyMesh) -> tuple[AnyMesh, Ints]:
    """The file's own mesh, and the face of it that each of the refined `mesh` lies in, or -1."""
    if not (table.refine or inputs.refinements):
        return mesh, mesh.graph.all_faces
    first = inputs.once("file's mesh", table.file, lambda: _build(table, Features(), inputs, None), keep=1)
    parents = np.append(coarse_numbers(mesh, table), -1)[mesh.face_cells]
    faces = first.cell_faces[parents[:, 0]]
    gaps = np.einsum("fkx,fkx->fk", mesh.midpoints[:, None] - first.midpoints[faces], first.normals[faces])
    across = (faces >= 0) & (first.neighbours[parents[:, 0]] == parents[:, 1:])
    nearest = np.where(across, np.abs(gaps) / first.face_sizes[faces], np.inf).argmin(axis=1)
    return first, np.where(across.any(axis=1), faces[np.arange(len(faces)), nearest], -1)


def _build(table: MeshTable, features: Features, inputs: Inputs, refinements: Sequence[Marks] | None) -> AnyMesh:
    """With `refinements`, even none, a mesh of rows and columns gives its cells their positions."""
    mesh: AnyMesh
    snap = table.snap.number if table.snap else None
    if table.rectangle:
        mesh = generate.rectangle(table.rectangle.x, table.rectangle.y, table.rectangle.cells)
    elif table.grid and table.grid.z and table.grid.nz:
        grid = table.grid
        mesh = generate.solid_grid([grid.x, grid.y, table.grid.z], [grid.nx, grid.ny, table.grid.nz], refinements)
    elif table.grid:
        mesh = generate.grid(table.grid.x, table.grid.nx, table.grid.y, table.grid.ny, refinements)
    elif table.layers:
        mesh = _layers(table.layers, features, length_scale(table), inputs, refinements)
    elif table.box:
        from farfield.mesh.box import mesh_box

        size, finest = (value.number if value else None for value in (table.box.size, table.box.finest))
        mesh = mesh_box(
            [span for span in (table.box.x, table.box.y, table.box.z) if span], size, finest, features, snap
        )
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
    if features.fractures and not table.box:
        from farfield.mesh.embedding import with_polygons, with_traces

        shapes = [np.array(shape) for shape in features.fractures]
        mesh = (
            with_traces(mesh, shapes, snap, not table.file) if isinstance(mesh, Mesh) else with_polygons(mesh, shapes)
        )
    return mesh


def _layers(
    table: Layers, features: Features, scale: float, inputs: Inputs, refinements: Sequence[Marks] | None
) -> AnyMesh:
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
        section = layers(table.x, found[0], tops, table.count, kinks, *features[:4], crossing, refinements)
        return replace(section, notes=tuple(notes)) if notes else section
    from farfield.mesh.plans import OutlinedPlans, Plans, RectangularPlans
    from farfield.mesh.solid_layers import solid_layers

    plans: Plans
    if table.x and table.y:
        plans = RectangularPlans(table.x, table.y, features)
    else:
        plans = OutlinedPlans(inputs.path(table.outline or ""), scale, features)
    site = solid_layers(plans, found, list(tops), table.count, features, crossing, refinements)
    return site.with_names(notes=(*site.notes, *notes))


def extent_of(mesh: ModelMesh | FractureMesh) -> str:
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


def cells_touching(mesh: ModelMesh, point: Sequence[float]) -> tuple[Ints, Floats]:
    """The cells at a point of the mesh, and the angle that each takes up there."""
    check_point(point, mesh.dimension)
    cells, angles = search.touching(mesh, point)
    if not len(cells) and isinstance(mesh, FracturedMesh) and not mesh.rock:
        nearest, gaps = nearest_points(mesh.network, point)
        raise InputError(
            f"{coordinates(np.array(point), 8)} is on no fracture, and there is no rock; "
            f"the nearest point of one is {coordinates(nearest[gaps.argmin()], 9)}"
        )
    if not len(cells):
        raise InputError(f"{coordinates(np.array(point), 8)} is outside the mesh; {extent_of(mesh)}")
    return cells, angles


def faces_of_file(name: str, table: MeshTable, inputs: Inputs, whole: AnyMesh) -> Ints:
    """Those of the `whole` mesh that a file of faces has."""
    from farfield.mesh.formats import read_boundary

    if not table.file:
        raise InputError("a boundary file needs a mesh that is read from a file")
    first, faces = faces_in_file(table, inputs, whole)
    return np.flatnonzero(
        np.isin(faces, inputs.once("boundary", name, lambda: read_boundary(inputs.path(name), first)))
    )
