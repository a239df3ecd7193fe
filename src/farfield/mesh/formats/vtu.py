"""VTK unstructured grids (.vtu), with the `MaterialIDs` of OpenGeoSys."""

from dataclasses import dataclass, replace
from xml.etree.ElementTree import Element

import numpy as np

from farfield.arrays import Flags, Floats, Ints, ranges
from farfield.errors import InputError
from farfield.inputs import limits
from farfield.mesh.formats.content import Content, damaged, members, place, whole
from farfield.mesh.formats.vtu_arrays import NUMBER_TYPES, Document, count_in

_POLYLINE, _POLYGON, _PIXEL, _VOXEL = 4, 7, 8, 11
_CORNERS = {  # by VTK cell type; the corners come first among the nodes
    **dict.fromkeys((0, 1, 2), 0),
    **dict.fromkeys((3, _POLYLINE, 21, 35, 68), 2),
    **dict.fromkeys((5, _POLYGON, 22, 34, 69), 3),
    **dict.fromkeys((_PIXEL, 9, 23, 28, 30, 70), 4),
}
_SOLIDS = {
    **dict.fromkeys((10, 24, 71), 4),
    **dict.fromkeys((14, 27, 37, 74), 5),
    **dict.fromkeys((13, 26, 31, 32, 73), 6),
    **dict.fromkeys((_VOXEL, 12, 25, 29, 33, 72), 8),
}
_LINEAR = (3, 5, _PIXEL, 9, 10, _VOXEL, 12, 13, 14)


@dataclass(frozen=True)
class Grid:
    """Cell `i` has the nodes `connectivity[starts[i]:][:sizes[i]]`."""

    nodes: Floats
    connectivity: Ints
    sizes: Ints
    types: Ints
    starts: Ints

    def near(self, cells: Flags) -> str:
        first = int(cells.argmax())
        where = f" at {place(self.nodes[self.connectivity[self.starts[first]]])}" if self.sizes[first] else ""
        return f"cell {first}{where}"


def read_vtu(data: bytes) -> Content:
    document = Document(data)
    if (kind := document.root.get("type")) != "UnstructuredGrid":
        raise InputError(f"this VTK file holds {kind}; save it as an unstructured grid (.vtu) in ParaView")
    pieces = document.root.findall("UnstructuredGrid/Piece")
    limits.check_cells(sum(count_in(piece, "NumberOfCells") for piece in pieces))
    pieces = [piece for piece in pieces if count_in(piece, "NumberOfCells")]
    if not pieces:
        raise InputError("the file has no cells; write the mesh again")
    grid = _grid(document, pieces)
    cell_arrays = _arrays(document, pieces, "CellData", "NumberOfCells")
    single = any(_child(piece, "Points/DataArray").get("type") == "Float32" for piece in pieces)
    return grid_content(grid, cell_arrays, _arrays(document, pieces, "PointData", "NumberOfPoints"), single)


def grid_content(grid: Grid, cell_arrays: dict[str, Floats], point_arrays: dict[str, Floats], single: bool) -> Content:
    """What a grid of VTK's cells holds. Its coordinates may be of `single` precision."""
    corners, is_solid = _corner_counts(grid), np.isin(grid.types, list(_SOLIDS))
    is_polygon = (corners > 2) & ~is_solid
    is_cell, polygons = is_solid if is_solid.any() else is_polygon, _corner_nodes(grid, corners, is_polygon, 4)
    segments, segment_cells = _segments(grid, corners)
    tags = _material_ids(cell_arrays)

    def by_tag(faces: Ints, cells: Ints | Flags) -> dict[str, Ints]:
        return {} if tags is None else {str(tag): faces[rows] for tag, rows in members(tags[cells]).items()}

    def rows_of(cells: Ints | Flags) -> dict[str, Floats]:
        return {name: array[cells] for name, array in cell_arrays.items()}

    content = Content(
        grid.nodes,
        polygons,
        segments,
        tags=None if tags is None else tags[is_cell],
        cell_arrays=rows_of(is_cell),
        point_arrays=point_arrays,
        precision=2.0**-23 if single else 2.0**-52,
        curved=bool(np.any(grid.sizes[is_cell] > corners[is_cell])),
    )
    if not is_solid.any():
        return replace(content, lines=by_tag(segments, segment_cells), face_arrays=rows_of(segment_cells))
    solids, surfaces = _corner_nodes(grid, corners, is_solid, 8), by_tag(polygons, is_polygon)
    return replace(content, solids=solids, shapes=corners[is_solid], surfaces=surfaces, face_arrays=rows_of(is_polygon))


def _child(piece: Element, path: str) -> Element:
    found = piece.find(path)
    if found is None:
        raise damaged(f"it has no {path}")
    return found


def _integers(document: Document, piece: Element, name: str, count: int) -> Ints:
    values = document.read(_child(piece, f"Cells/DataArray[@Name='{name}']"), count)
    if values.ndim != 1:
        raise damaged(f"the array {name} has several components")
    return whole(values, f"a value of {name}")


def _grid(document: Document, pieces: list[Element]) -> Grid:
    nodes, connectivity, sizes, types, before = [], [], [], [], 0
    for piece in pieces:
        count, cells = count_in(piece, "NumberOfPoints"), count_in(piece, "NumberOfCells")
        points = document.read(_child(piece, "Points/DataArray"), count)
        if points.shape[1:] not in ((2,), (3,)):
            raise damaged("its points do not have three coordinates")
        nodes.append(np.pad(points.astype(np.float64), ((0, 0), (0, 3 - points.shape[1]))))
        types.append(_integers(document, piece, "types", cells))
        ends = _integers(document, piece, "offsets", cells)
        sizes.append(np.diff(ends, prepend=0))
        if min(sizes[-1].min(), ends.min()) < 0:
            raise damaged("its offsets decrease")
        used = _integers(document, piece, "connectivity", int(ends[-1]))
        if len(missing := used[(used < 0) | (used >= count)]):
            raise damaged(f"a cell uses node {missing[0]}, which is not there")
        connectivity.append(used + before)
        before += count
    size = np.concatenate(sizes)
    return Grid(np.concatenate(nodes), np.concatenate(connectivity), size, np.concatenate(types), size.cumsum() - size)


def _corner_counts(grid: Grid) -> Ints:
    table = np.full(256, -1)
    table[[*_CORNERS, *_SOLIDS]] = [*_CORNERS.values(), *_SOLIDS.values()]
    corners = table[np.clip(grid.types, -1, 255)]
    corners = np.where(grid.types == _POLYGON, np.maximum(grid.sizes, 3), corners)
    if (other := (corners < 0) | ((corners > 4) & (grid.types == _POLYGON))).any():
        raise InputError(
            f"{grid.near(other)} is neither a triangle nor a quadrilateral, nor a tetrahedron, pyramid, prism or "
            f"hexahedron (VTK type {grid.types[other][0]}, "
            f"{grid.sizes[other][0]} nodes); triangulate the mesh, for example with ParaView's Tetrahedralize"
        )
    linear = np.isin(grid.types, _LINEAR)
    if (wrong := (grid.sizes < corners) | (linear & (grid.sizes > corners))).any():
        raise damaged(f"{grid.near(wrong)} has the wrong number of nodes for its type")
    return corners


def _corner_nodes(grid: Grid, corners: Ints, chosen: Flags, width: int) -> Ints:
    cells = np.flatnonzero(chosen)
    offsets = np.minimum(np.arange(width), corners[cells, None] - 1)
    offsets[np.isin(grid.types[cells], (_PIXEL, _VOXEL))] = [0, 1, 3, 2, 4, 5, 7, 6][:width]
    return grid.connectivity[grid.starts[cells, None] + offsets]


def _segments(grid: Grid, corners: Ints) -> tuple[Ints, Ints]:
    """The ends of each segment, and the cell that it belongs to."""
    cells = np.flatnonzero(corners == 2)
    counts = np.where(grid.types[cells] == _POLYLINE, grid.sizes[cells] - 1, 1)
    first = ranges(grid.starts[cells], counts)
    return grid.connectivity[first[:, None] + np.arange(2)], np.repeat(cells, counts)


def _arrays(document: Document, pieces: list[Element], group: str, count: str) -> dict[str, Floats]:
    """The numeric arrays that every piece has."""
    found = [
        {
            element.get("Name", ""): document.read(element, count_in(piece, count)).astype(np.float64)
            for element in piece.findall(f"{group}/DataArray")
            if element.get("type") in NUMBER_TYPES
        }
        for piece in pieces
    ]
    return {
        name: np.concatenate([arrays[name] for arrays in found])
        for name, first in found[0].items()
        if all(name in arrays and arrays[name].shape[1:] == first.shape[1:] for arrays in found)
    }


def _material_ids(cell_arrays: dict[str, Floats]) -> Ints | None:
    for name in ("MaterialIDs", "gmsh:physical", "CellEntityIds", "medit:ref"):  # the others are left by conversions
        if name in cell_arrays and cell_arrays[name].ndim == 1:
            return whole(cell_arrays[name], f"a value of {name}")
    return None
