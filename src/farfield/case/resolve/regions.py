"""The cells of each region, and whether they have its shape."""

import math
from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np

from farfield.arrays import Ints, cross
from farfield.case.problems import Findings
from farfield.case.resolve.mesh import check_box, extent_of
from farfield.case.schema.geometry import Region
from farfield.case.suggest import pick
from farfield.errors import InputError
from farfield.mesh import search
from farfield.mesh.fractured import FracturedMesh
from farfield.mesh.geometry import AnyMesh, ModelMesh

_AREA_ERROR = 0.1


def find_regions(mesh: ModelMesh, tables: Mapping[str, Region], findings: Findings) -> dict[str, Ints]:
    """The cells of the mesh's own regions, of `all`, of each fracture, and of the case's.

    The last are the rock's, unless they name a fracture or there is no rock.
    """
    rock, fractures = (mesh.rock and mesh.host, _fractures(mesh)) if isinstance(mesh, FracturedMesh) else (mesh, {})
    regions = {"all": np.arange((rock or mesh).cell_count), **(rock.regions if rock else {})}
    for name in fractures.keys() & regions.keys() if rock else ():
        findings.mistakes.append((("fractures", name), f"the mesh already has a region {name!r}; choose another name"))
    regions |= fractures
    for name, table in tables.items():
        with findings.at("regions", name):
            if name in regions:
                raise InputError(f"the mesh already has a region {name!r}; choose another name")
            if table.fracture or not rock:
                among = fractures[pick(table.fracture, fractures, "fracture")] if table.fracture else regions["all"]
                regions[name] = _in_shape(mesh, table, among)
                continue
            regions[name] = _region(rock, table)
            for doubt in _doubts(rock, table, regions[name]):
                findings.warn(("regions", name), doubt)
    return regions


def _fractures(mesh: FracturedMesh) -> dict[str, Ints]:
    return {name: mesh.rock_count + cells for name, cells in mesh.network.regions.items()}


def with_fractures_inside(mesh: ModelMesh, cells: Ints) -> Ints:
    """The `cells`, and those of fractures that have them on both sides."""
    if not (isinstance(mesh, FracturedMesh) and mesh.rock):
        return cells
    return np.union1d(cells, mesh.fracture_cells[np.isin(mesh.beside, cells).all(axis=1)])


def _doubts(mesh: AnyMesh, table: Region, cells: Ints) -> Iterator[str]:
    if table.box:
        low, high = np.reshape(table.box, (2, -1))
        shape, corners, size = "box", list(product(*zip(low, high, strict=True))), np.prod(high - low)
    elif table.polygon:
        plan, span = np.array(table.polygon), table.z or (-math.inf, math.inf)
        shape, size = "polygon", abs(cross(plan - plan[0], np.roll(plan, 1, axis=0) - plan[0]).sum()) / 2
        corners = table.polygon if mesh.dimension == 2 else [(*corner, z) for corner in table.polygon for z in span]
        size *= 1 if mesh.dimension == 2 else span[1] - span[0]
    else:
        return
    if size < math.inf and all(len(search.touching(mesh, corner)[0]) for corner in corners):
        share, measure = mesh.cell_sizes[cells].sum() / max(size, 1e-300), "area" if mesh.dimension == 2 else "volume"
        if abs(share - 1) > _AREA_ERROR:
            yield f"its cells have {share:.0%} of the {shape}'s {measure}; refine the mesh there"
    inside = np.zeros(mesh.cell_count, bool)
    inside[cells] = True
    pieces = search.connected_components(mesh, inside)[cells]
    areas = np.bincount(pieces, mesh.cell_sizes[cells])
    if areas.max() < (1 - _AREA_ERROR) * areas.sum():
        yield (
            f"its cells are in {np.count_nonzero(areas):,} pieces that share no face, so it neither conducts nor seals "
            f"as one; use a mesh that follows the {shape}, as mesh.layers does, or refine the mesh there"
        )


def _region(mesh: AnyMesh, table: Region) -> Ints:
    if table.array is not None and table.between:
        arrays = {
            name: a.ravel() for name, a in mesh.cell_arrays.items() if name[0] != "_" and a.size == mesh.cell_count
        }
        values, (low, high) = arrays[pick(table.array, arrays, "array of the cells called")], table.between
        if not (inside := (values >= low) & (values <= high)).any():
            raise InputError(f"no cell has such a value; the array goes from {values.min():.6g} to {values.max():.6g}")
        return np.flatnonzero(inside)
    if str(table.tag) in mesh.regions:  # a group whose cells also carry another's tag
        return mesh.regions[str(table.tag)]
    if table.tag is not None:
        if mesh.tags is None or table.tag not in mesh.tags:
            tags = "no tags" if mesh.tags is None else "the tags " + ", ".join(map(str, np.unique(mesh.tags)[:40]))
            raise InputError(f"no cell has the tag {table.tag}; the mesh has {tags}")
        return np.flatnonzero(mesh.tags == table.tag)
    return _in_shape(mesh, table, np.arange(mesh.cell_count))


def _in_shape(mesh: ModelMesh, table: Region, among: Ints) -> Ints:
    if not (table.box or table.polygon):
        raise InputError("there is no rock, so give a box or a polygon, or make that tag a fracture of its own")
    if table.box:
        check_box(table.box, mesh.dimension)
        inside = search.in_box(mesh, mesh.centroids, table.box)
    else:
        inside = search.in_polygon(mesh.centroids[:, :2], table.polygon or [])
    if table.z and mesh.dimension == 2:
        raise InputError("the mesh is 2D, so its polygon has no z")
    if table.z:
        inside &= search.in_box(mesh, mesh.centroids[:, 2:], table.z)
    if not inside[among].any():
        raise InputError(f"no cell's centroid lies in it; enlarge it or refine the mesh; {extent_of(mesh)}")
    return among[inside[among]]
