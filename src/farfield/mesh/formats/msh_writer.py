"""Write a mesh in Gmsh's format 2.2, in metres, with its names and arrays."""

from collections.abc import Iterator, Mapping

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.mesh.features import is_shape_name
from farfield.mesh.fractured import FracturedMesh
from farfield.mesh.geometry import ModelMesh
from farfield.mesh.mesh import Mesh
from farfield.mesh.network import FractureMesh
from farfield.mesh.polyhedra import PolyhedralMesh

_TYPES = {(1, 2): 1, (2, 3): 2, (2, 4): 3, (3, 4): 4, (3, 5): 7, (3, 6): 6, (3, 8): 5}  # by dimension and corners


class _Elements:
    """The lines of two sections. An element that is in several groups is listed once for each."""

    def __init__(self) -> None:
        self.names, self.lines = list[str](), list[str]()
        self.data: dict[str, list[str]] = {}

    def add(
        self, dimension: int, vertices: Ints, groups: Mapping[str, Ints], arrays: Mapping[str, Floats],
        tags: Ints | None = None, corners: Ints | None = None,
    ) -> None:  # fmt: skip
        """A group keeps the tag that all its cells have, if they have one; cells in none keep theirs."""
        own = np.zeros(len(vertices), int) if tags is None else tags
        counts = 1 + (np.diff(vertices, axis=1) != 0).sum(axis=1) if corners is None else corners
        parts, left = [], np.ones(len(vertices), bool)
        for name, rows in ((name, rows) for name, rows in groups.items() if len(rows)):
            whole = own[rows[0]] > 0 and np.array_equal(np.flatnonzero(own == own[rows[0]]), np.sort(rows))
            taken = any(line.startswith(f"{dimension} {own[rows[0]]} ") for line in self.names)
            tag = own[rows[0]] if whole and not taken else own.max() + len(self.names) + 1
            self.names.append('{} {} "{}"'.format(dimension, tag, " ".join(name.replace('"', "'").split())))
            parts.append((rows, np.full(len(rows), tag)))
            left[rows] = False
        rows, numbers = (np.concatenate(part) for part in zip(*parts, (np.flatnonzero(left), own[left]), strict=True))
        order, first = np.argsort(rows, kind="stable"), len(self.lines) + 1
        for number, (row, tag) in enumerate(zip(rows[order].tolist(), numbers[order].tolist(), strict=True), first):
            listed = " ".join(map(str, (vertices[row, : counts[row]] + 1).tolist()))
            self.lines.append(f"{number} {_TYPES[dimension, counts[row]]} 2 {tag} {tag or 1} {listed}")
        for name, values in arrays.items():
            self.data.setdefault(name, []).extend(_numbered(values[rows[order]], first))


def _numbered(values: Floats, first: int = 1) -> list[str]:
    rows = values.reshape(len(values), -1).tolist()
    return [" ".join(map(repr, [number, *row])) for number, row in enumerate(rows, first)]


def _section(name: str, lines: list[str], header: str = "") -> str:
    return "\n".join([f"${name}", f"{header}{len(lines)}", *lines, f"$End{name}", ""])


def _data(kind: str, arrays: Mapping[str, list[str]]) -> Iterator[str]:
    for name, lines in arrays.items():
        if not name.startswith("_"):
            yield _section(kind, lines, f'1\n"{name}"\n1\n0.0\n3\n0\n{len(lines[0].split()) - 1}\n')


def msh_text(mesh: ModelMesh) -> str:
    """Fractures become named lines or surfaces. A vertical section is put in the plane of x and z."""
    network = mesh.network if isinstance(mesh, FracturedMesh) else None
    host = mesh.host if isinstance(mesh, FracturedMesh) else mesh
    elements, dimension = _Elements(), mesh.dimension
    if host:
        corners = host.shapes if isinstance(host, PolyhedralMesh) else None
        elements.add(dimension, host.cells, host.regions, host.cell_arrays, host.tags, corners)
    if network:
        elements.add(dimension - 1, network.cells, network.regions, network.cell_arrays)
    named = host or network
    assert named
    for name, faces in named.named_faces.items():
        if not (is_shape_name(name) or (network and name in network.regions)):
            elements.add(dimension - 1 if host else 1, faces, {name: np.arange(len(faces))}, {})
    points = mesh.points
    if dimension == 2:
        points = np.insert(points, 1 if isinstance(named, Mesh | FractureMesh) and named.vertical else 2, 0.0, axis=1)
    return "".join(
        [
            "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n",
            _section("PhysicalNames", elements.names) * bool(elements.names),
            _section("Nodes", _numbered(points)),
            _section("Elements", elements.lines),
            *_data("ElementData", elements.data),
            *_data("NodeData", {name: _numbered(values) for name, values in named.point_arrays.items()}),
        ]
    )
