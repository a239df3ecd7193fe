"""The cells of each region, and whether they have its shape."""

from collections.abc import Iterator, Mapping

import numpy as np

from farfield.arrays import Ints
from farfield.case.problems import Findings
from farfield.case.resolve.mesh import extent_of
from farfield.case.schema.geometry import Region
from farfield.errors import InputError
from farfield.mesh import search
from farfield.mesh.mesh import Mesh

_AREA_ERROR = 0.1


def find_regions(mesh: Mesh, tables: Mapping[str, Region], findings: Findings) -> dict[str, Ints]:
    """The cells of the mesh's own regions, of `all`, and of the case's."""
    regions = {"all": np.arange(mesh.cell_count), **mesh.regions}
    for name, table in tables.items():
        with findings.at("regions", name):
            if name in regions:
                raise InputError(f"the mesh already has a region {name!r}; choose another name")
            regions[name] = _region(mesh, table)
            for doubt in _doubts(mesh, table, regions[name]):
                findings.warn(("regions", name), doubt)
    return regions


def _doubts(mesh: Mesh, table: Region, cells: Ints) -> Iterator[str]:
    if table.box:
        x0, y0, x1, y1 = table.box
        shape, corners = "box", np.array([(x0, y0), (x1, y0), (x1, y1), (x0, y1)])
    elif table.polygon:
        shape, corners = "polygon", np.array(table.polygon)
    else:
        return
    if all(len(search.cells_at(mesh, corner)[0]) for corner in corners):
        x, y = (corners - corners[0]).T
        share = mesh.areas[cells].sum() / max(abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2, 1e-300)
        if abs(share - 1) > _AREA_ERROR:
            yield f"its cells have {share:.0%} of the {shape}'s area; refine the mesh there"
    inside = np.zeros(mesh.cell_count, bool)
    inside[cells] = True
    pieces = search.connected_components(mesh, inside)[cells]
    areas = np.bincount(pieces, mesh.areas[cells])
    if areas.max() < (1 - _AREA_ERROR) * areas.sum():
        yield (
            f"its cells are in {np.count_nonzero(areas):,} pieces that share no face, so it neither conducts nor seals "
            f"as one; use a mesh that follows the {shape}, as mesh.layers does, or refine the mesh there"
        )


def _region(mesh: Mesh, table: Region) -> Ints:
    if str(table.tag) in mesh.regions:  # a group whose cells also carry another's tag
        return mesh.regions[str(table.tag)]
    if table.tag is not None:
        if mesh.tags is None or table.tag not in mesh.tags:
            tags = "no tags" if mesh.tags is None else "the tags " + ", ".join(map(str, np.unique(mesh.tags)[:40]))
            raise InputError(f"no cell has the tag {table.tag}; the mesh has {tags}")
        return np.flatnonzero(mesh.tags == table.tag)
    inside = (
        search.in_box(mesh, mesh.centroids, table.box)
        if table.box
        else search.in_polygon(mesh.centroids, table.polygon or [])
    )
    if not inside.any():
        raise InputError(f"no cell's centroid lies in it; enlarge it or refine the mesh; {extent_of(mesh)}")
    return np.flatnonzero(inside)
