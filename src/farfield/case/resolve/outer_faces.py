"""The outer faces that a boundary's names, boxes and files mean."""

from collections.abc import Sequence

import numpy as np

from farfield.arrays import Flags, Ints
from farfield.case.resolve.inputs import Inputs
from farfield.case.resolve.mesh import check_box, extent_of, faces_of_file
from farfield.case.schema.geometry import Faces, MeshTable
from farfield.case.suggest import match, pick
from farfield.errors import InputError
from farfield.mesh import search
from farfield.mesh.features import is_shape_name
from farfield.mesh.fractured import FracturedMesh, on_faces_of
from farfield.mesh.geometry import AnyMesh, ModelMesh


def find_faces(mesh: ModelMesh, places: Sequence[str | Faces], table: MeshTable, inputs: Inputs) -> Ints:
    """The numbers, among the outer faces, of those at `places`. The ends of fractures there are among them."""
    found = []
    for place in places:
        if not isinstance(place, str) and place.box:
            check_box(place.box, mesh.dimension)
            faces = _reachable(mesh)[search.in_box(mesh, mesh.midpoints[_reachable(mesh)], place.box)]
        elif not isinstance(mesh, FracturedMesh):
            faces = _named_faces(mesh, place, table, inputs)
        elif mesh.host:
            faces = _named_faces(mesh.host, place, table, inputs)
            reached = on_faces_of(mesh.network, mesh.host.faces[np.setdiff1d(faces, mesh.walls[:, :1])]) & mesh.outside
            faces = np.append(np.flatnonzero(np.isin(mesh.host_faces, faces)), _ends(mesh, reached))
            faces = faces[mesh.face_cells[faces, 1] < 0]
        else:
            faces = _ends_of_network(mesh, place)
        if not len(faces):
            name = place if isinstance(place, str) else place.file or "the box"
            alone = isinstance(mesh, FracturedMesh) and not mesh.rock
            raise InputError(f"{name} holds no {'end of a fracture' if alone else 'outer face'}; {extent_of(mesh)}")
        found.append(faces)
    return np.searchsorted(mesh.boundary_faces, np.unique(np.concatenate(found)))


def _ends(mesh: FracturedMesh, branches: Flags) -> Ints:
    return mesh.first_end + np.flatnonzero(branches[mesh.ends])


def _reachable(mesh: ModelMesh) -> Ints:
    """The outer faces, but for the ends of fractures inside the domain."""
    if not isinstance(mesh, FracturedMesh):
        return mesh.boundary_faces
    return np.setdiff1d(mesh.boundary_faces, _ends(mesh, ~mesh.outside))


def _named_faces(mesh: AnyMesh, place: str | Faces, table: MeshTable, inputs: Inputs) -> Ints:
    kind, parts = ("line", "edges") if mesh.dimension == 2 else ("surface", "faces")
    if isinstance(place, str):
        named = [name for name in mesh.named_faces if not is_shape_name(name)]
        name = match(place, named) or pick(place, [*named, *search.sides(mesh)], f"{kind} or side of the mesh called")
        faces = mesh.faces_between(mesh.named_faces[name]) if name in named else search.side_faces(mesh, name)
    else:
        faces = faces_of_file(name := str(place.file), table, inputs, mesh)
    if (inside := (faces < 0) | (mesh.face_cells[faces, 1] >= 0)).any():
        raise InputError(f"{inside.sum()} of the {len(faces)} {parts} of {name} are not on the outside of the mesh")
    return faces


def _ends_of_network(mesh: FracturedMesh, place: str | Faces) -> Ints:
    """Those on a named line, or on a side of the network's bounding box."""
    if not isinstance(place, str):
        raise InputError("a mesh of fractures alone takes no boundary file; give a side, a line or a box")
    network, sides = mesh.network, search.sides(mesh)
    name = match(place, network.lines) or pick(place, [*network.lines, *sides], "line or side of the mesh called")
    if name in network.lines:
        return _ends(
            mesh, np.isin(network.edge_keys(network.branches.vertices), network.edge_keys(network.lines[name]))
        )
    axis, high = divmod(sides.index(name), 2)
    reach = mesh.points[network.branches.vertices, axis] * (2 * high - 1)
    return _ends(mesh, reach.min(axis=1) >= reach.max() - 1e-6 * np.ptp(reach))
