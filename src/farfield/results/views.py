"""The cuts through a model that are shown: those asked for, or those through the repository and the receptor."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.errors import InputError
from farfield.mesh import slices
from farfield.mesh.geometry import StoredMesh
from farfield.mesh.mesh import Mesh
from farfield.mesh.network import FractureMesh
from farfield.mesh.polyhedra import PolyhedralMesh
from farfield.mesh.search import touching
from farfield.mesh.slices import Slice
from farfield.results.names import named
from farfield.results.run_data import RunData
from farfield.results.wording.answers import doses_by_concern
from farfield.results.wording.phrases import Summary, number

Cut = Mapping[str, float] | Sequence[Sequence[float]] | Literal["fractures"]
"""`{"y": 1000}`, two points of the plan, or that word."""


class View(NamedTuple):
    """A `slice` with the names of its two `axes`, and a `title` that says where it lies."""

    slice: Slice
    axes: tuple[str, str]
    title: str


class Spot(NamedTuple):
    name: str
    point: Floats


def shown_field(results: RunData, name: str, time: float | None = None) -> Floats:
    """A field over the cells as slices number them: those of the rock, and then those of the fractures."""
    values = results.field(name, time)
    return np.concatenate([values, results.fracture_field(name, time)]) if len(meshes(results)) > 1 else values


def meshes(results: RunData) -> list[StoredMesh]:
    """That of the rock, and that of the fractures, where there are such."""
    both = "fractures" in results.summary and not isinstance(results.mesh, FractureMesh)
    return [results.mesh, results.fracture_mesh] if both else [results.mesh]


def _middle(mesh: StoredMesh, cells: Ints) -> Floats:
    """The centroid of some cells, or the nearest of theirs if it lies in none of them."""
    centre = np.average(mesh.centroids[cells], axis=0, weights=mesh.cell_sizes[cells])
    if not isinstance(mesh, FractureMesh) and np.isin(touching(mesh, centre.tolist())[0], cells).any():
        return np.asarray(centre)
    return np.asarray(mesh.centroids[cells[((mesh.centroids[cells] - centre) ** 2).sum(axis=1).argmin()]])


def middle_of(results: RunData, region: str) -> Floats:
    return next(_middle(mesh, mesh.regions[region]) for mesh in meshes(results) if len(mesh.regions[region]))


def source_tables(summary: Summary, mesh: StoredMesh) -> dict[str, dict[str, Any]]:
    """Those of the case, and an empty one for each other package of a MODFLOW model."""
    names = [region.removeprefix("source:") for region in mesh.regions if region.startswith("source:")]
    return {name: {} for name in names} | dict(summary["resolved_case"].get("sources", {}))


def _source(results: RunData, name: str) -> Spot:
    table, point = source_tables(results.summary, results.mesh)[name], middle_of(results, f"source:{name}")
    point[: len(table.get("at", []))] = table.get("at", [])
    return Spot(name, point)


def repository(results: RunData) -> Spot:
    """The first waste, or source of solutes or heat; or else the initial plume, or the model's middle."""
    case, mesh = results.summary["resolved_case"], results.mesh
    for name in case.get("waste", {}):
        return Spot(name, middle_of(results, f"waste:{name}"))
    for name, table in case.get("sources", {}).items():
        if table.keys() & {"release", "concentration", "held_concentration", "heat", "temperature"} and any(
            len(own.regions[f"source:{name}"]) for own in meshes(results)
        ):
            return _source(results, name)
    for values in (results.field(name, results.times[0]) for name in results.nuclides):
        if np.ptp(values) > 0:
            return Spot("the initial plume", _middle(mesh, np.flatnonzero(values > values.max() / 2)))
    return Spot("the middle", _middle(mesh, np.arange(mesh.cell_count)))


def _receptor(results: RunData, mesh: PolyhedralMesh) -> Spot | None:
    """That of the dose of most concern; or else the first probe, or the first well."""
    case = results.summary["resolved_case"]
    probes, sources = case.get("probes", {}), source_tables(results.summary, mesh)
    doses = [results.summary["dose"]] if "dose" in results.summary else doses_by_concern(results.summary)
    tables = [case["dose"][name] for name in doses]
    for table in (
        *tables,
        *({"probe": name} for name in probes),
        *({"source": n} for n in sources if "at" in sources[n]),
    ):
        if "probe" in table:
            return Spot(name := named(table["probe"], probes, "probe"), np.array(probes[name]))
        if "source" in table:
            return _source(results, named(table["source"], sources, "source"))
        faces = mesh.faces_between(mesh.surfaces[name := named(table["boundary"], mesh.surfaces, "boundary")])
        if len(faces):
            return Spot(name, _middle(mesh, mesh.face_cells[faces, 0]))
    return None


def _section(mesh: PolyhedralMesh, spot: Spot, direction: Floats, through: str) -> View:
    axis = int(np.abs(direction).argmax())
    if abs(direction[1 - axis]) < 1e-9:
        title = f"Section through {through}, at {'yx'[axis]} = {number(spot.point[1 - axis], 7)} m"
        return View(slices.across_axis(mesh, 1 - axis, spot.point[1 - axis]), ("xy"[axis], "z"), title)
    direction = direction * np.sign(direction[axis]) / np.hypot(*direction)
    title = f"Section through {through}, at {np.degrees(np.arctan2(*direction[::-1])):.0f}° to the x axis"
    return View(slices.vertical(mesh, spot.point[:2], direction), (f"distance from {spot.name}", "z"), title)


def _of_fractures(results: RunData) -> View:
    network, first = results.fracture_mesh, sum(mesh.cell_count for mesh in meshes(results)[:-1])
    if network.dimension == 2:
        return View(slices.of_network(network, np.eye(2), first), ("x", "y"), "")
    return View(slices.of_network(network, slices.SLANT, first), ("across", "up"), "The fractures, from the front left")


def _with_traces(results: RunData, view: View) -> View:
    mesh, *network = meshes(results)
    if isinstance(mesh, FractureMesh) or not network:
        return view
    return view._replace(slice=view.slice.with_fractures(mesh, results.fracture_mesh))


def standard_views(results: RunData) -> list[View]:
    """A plane mesh as it is. In space a plan, a section through receptor and repository, one across, the fractures."""
    mesh = results.mesh
    if isinstance(mesh, FractureMesh):
        return [_of_fractures(results)]
    if isinstance(mesh, Mesh):
        return [_with_traces(results, View(Slice.of_plane(mesh), ("x", "y"), ""))]
    views = [_with_traces(results, view) for view in _cuts(results, mesh)]
    return [*views, _of_fractures(results)] if "fractures" in results.summary else views


def _cuts(results: RunData, mesh: PolyhedralMesh) -> list[View]:
    start, extent = repository(results), np.ptp(mesh.points[:, :2], axis=0)
    end, material = _receptor(results, mesh) or start, results.field("material")
    direction, through = (end.point - start.point)[:2], f"{start.name} and {end.name}"
    if np.hypot(*direction) < 1e-6 * extent.max():
        direction, through = np.eye(2)[extent.argmax()], through if end.name != start.name else start.name
    rock = material[[*touching(mesh, end.point.tolist())[0], 0][0]]
    title = f"Plan of {list(results.summary['materials'])[int(rock)]}, through {end.name}"
    return [
        View(slices.along_layer(mesh, material == rock, end.point), ("x", "y"), title),
        _section(mesh, start, direction, through),
        _section(mesh, start, direction[::-1] * [-1, 1], start.name),
    ]


def chosen_view(results: RunData, cut: Cut | None, layer: str | None) -> View:
    """A `cut`, the middle of the material `layer`, or else the section through the repository and the receptor."""
    mesh = results.mesh
    if cut is None and layer is None:
        return standard_views(results)[isinstance(mesh, PolyhedralMesh)]
    if isinstance(cut, str) and cut == "fractures" and layer is None:
        return _of_fractures(results)
    if not isinstance(mesh, PolyhedralMesh) or (cut is not None and layer is not None):
        raise InputError("give one of slice and layer, and only for a 3D mesh of rock")
    if layer is not None:
        names = list(results.summary["materials"])
        inside = results.field("material") == names.index(name := named(layer, names, "material"))
        view = View(slices.along_layer(mesh, inside), ("x", "y"), f"Midway through {name}") if inside.any() else None
    else:
        view = _cut_view(mesh, cut)
    if view is None or not len(view.slice.cells):
        low, high = (np.round(end(mesh.points, axis=0), 6).tolist() for end in (np.min, np.max))
        raise InputError(f"no cell lies there; the mesh goes from {low} to {high}")
    return _with_traces(results, view)


def _cut_view(mesh: PolyhedralMesh, cut: Cut | None) -> View:
    try:
        if isinstance(cut, Mapping):
            ((name, at),) = cut.items()
            axis = ["x", "y", "z"].index(name)
            first, second = (other for other in "xyz" if other != name)
            return View(slices.across_axis(mesh, axis, float(at)), (first, second), f"{name} = {number(at, 7)} m")
        start, end = np.array(cut, float).reshape(2, 2)
        direction = (end - start) * (1 / float(np.hypot(*(end - start))))
    except (ValueError, TypeError, ZeroDivisionError):
        raise InputError('a slice is like {"y": 1000}, or two points of the plan: [[0, 0], [900, 400]]') from None
    title = f"from ({number(start[0], 7)}, {number(start[1], 7)}) towards ({number(end[0], 7)}, {number(end[1], 7)})"
    return View(slices.vertical(mesh, start, direction), ("distance", "z"), title)
