"""A file that holds fractures and no rock: lines in a plane, or surfaces in space."""

from pathlib import Path

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.errors import InputError
from farfield.inputs import limits
from farfield.inputs.reading import naming
from farfield.mesh.formats.content import Content, check_coordinates, members, place
from farfield.mesh.formats.files import read_content
from farfield.mesh.formats.plane import flatten
from farfield.mesh.network import FractureMesh
from farfield.mesh.polyhedra import vertex_sets

_SAME = 1e-6  # two nodes this much closer than the shortest edge are one


def read_network(path: Path, scale: float) -> FractureMesh | None:
    """The network in metres; None if the file has rock, whose lines or surfaces are then the fractures."""
    content = read_content(path)
    with naming(path):
        if len(content.solids) or not (len(content.polygons) or len(content.segments)):
            return None
        cells = content.polygons if len(content.polygons) else content.segments
        limits.check_cells(len(cells))
        check_coordinates(content.nodes[cells.ravel()])
        if len(content.polygons):
            return None if _is_plane(content) else _checked(_surfaces(content, scale), content)
        plane = flatten(content.nodes, content.precision)
        vertex, regions = _merged(content, cells), {name: _rows(cells, pairs) for name, pairs in content.lines.items()}
        return _checked(
            FractureMesh(
                plane.points * scale,
                vertex[cells],
                regions,
                cell_arrays=content.face_arrays,
                point_arrays=content.point_arrays,
                file_points=content.nodes,
                file_axes=plane.axes,
                vertical=plane.vertical,
                notes=(*content.notes, *plane.notes),
            ),
            content,
        )


def arrays_on_faces(path: Path, network: FractureMesh) -> dict[str, Floats]:
    """The file's data on its lines or surfaces, in the cells of a `network` that lies on them; else not a number."""
    from scipy.spatial import KDTree

    content = read_content(path)
    cells = content.polygons if len(content.solids) else content.segments
    if not (len(cells) and content.face_arrays):
        return {}
    places = content.nodes if len(content.solids) else content.nodes[:, :2]
    elements = FractureMesh(places, cells, cell_arrays=content.face_arrays, file_points=content.nodes)
    (centres, extents), (wanted, _) = _in_file(elements), _in_file(network)
    gaps, nearest = KDTree(centres).query(wanted)
    found = gaps <= 1e-2 * extents[nearest]
    return {name: np.where(found, array[nearest].T, np.nan).T for name, array in elements.cell_arrays.items()}


def _in_file(network: FractureMesh) -> tuple[Floats, Floats]:
    """The mean of each cell's corners, and its extent, in the file's coordinates."""
    assert network.file_points is not None
    corners, counts = network.file_points[network.cells], network.corner_counts[:, None]
    means = (corners.sum(axis=1) - (corners.shape[1] - counts) * corners[:, -1]) / counts
    return means, np.ptp(corners, axis=1).max(axis=1)


def _is_plane(content: Content) -> bool:
    """Whether it is a 2D mesh with lines inside it."""
    try:
        flatten(content.nodes[np.unique(content.polygons)], content.precision)
    except InputError:
        return False
    sides = np.sort(np.stack([content.polygons, np.roll(content.polygons, 1, axis=1)], axis=2).reshape(-1, 2))
    sides, counts = np.unique(sides, axis=0, return_counts=True)
    return bool(len(_rows(sides[counts > 1], content.segments)))


def _rows(segments: Ints, wanted: Ints) -> Ints:
    """The `segments` that are among those `wanted`, in either direction."""
    keys, others = (np.sort(pairs).astype(np.int64) @ [2**32, 1] for pairs in (segments, wanted))
    return np.flatnonzero(np.isin(keys, others))


def _merged(content: Content, cells: Ints) -> Ints:
    """For each node, the first at the same place. Fractures that are meshed one by one share none."""
    from scipy.spatial import KDTree

    lengths = np.linalg.norm(content.nodes[cells] - content.nodes[np.roll(cells, 1, axis=1)], axis=2)
    rounding, shortest = (
        2 * content.precision * np.abs(content.nodes[cells]).max(),
        lengths[lengths > 0].min(initial=1e300),
    )
    first, nodes = np.arange(len(content.nodes)), np.nan_to_num(content.nodes, posinf=0, neginf=0)
    earlier, later = (
        KDTree(nodes).query_pairs(np.clip(rounding, _SAME * shortest, shortest / 20), output_type="ndarray").T
    )
    np.minimum.at(first, later, earlier)
    return first[first]


def _surfaces(content: Content, scale: float) -> FractureMesh:
    vertex, tags = _merged(content, content.polygons), {} if content.tags is None else members(content.tags)
    return FractureMesh(
        content.nodes * scale,
        vertex[content.polygons],
        {str(tag): rows for tag, rows in tags.items()} | content.regions,
        {name: vertex[pairs] for name, pairs in content.lines.items()},
        content.cell_arrays,
        content.point_arrays,
        content.nodes,
        notes=content.notes,
    )


def _checked(network: FractureMesh, content: Content) -> FractureMesh:
    """Cells that are listed twice count once, which is how format 2.2 of Gmsh puts one in two groups."""
    sets = vertex_sets(network.cells)
    flat = ((sets >= 0).sum(axis=1) != network.corner_counts) | ~(network.cell_sizes > 0)
    if flat.any():
        where = place(content.nodes[network.cells[flat.argmax(), 0]], network.dimension)
        raise InputError(f"the cell at {where} has no size ({flat.sum():,} such in all); mesh it again")
    _, first, twin = np.unique(sets, axis=0, return_index=True, return_inverse=True)
    return network.selected(np.sort(first), first[twin.ravel()])
