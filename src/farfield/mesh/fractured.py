"""Rock and fractures as one mesh of control volumes. The cells of the fractures follow those of the rock.

Its faces come in five groups:

1. those of the rock, cut open along the fractures, so that each wall lies between a cell of rock and one of a fracture;
2. the outer walls of fractures that lie on the boundary;
3. the ends of fractures, which are outer faces, and closed unless they are on the boundary;
4. those between the tip of a fracture, which owns them, and the cells of rock ahead of it;
5. one between every two cells of fractures that meet at an edge. A junction has no cell of its own.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from farfield.arrays import Flags, Floats, Ints, ranges
from farfield.mesh.base import BaseMesh
from farfield.mesh.cutting import cut_open
from farfield.mesh.incidence import incidence
from farfield.mesh.mesh import Mesh
from farfield.mesh.network import FractureMesh
from farfield.mesh.polyhedra import PolyhedralMesh
from farfield.mesh.shapes import padded


class Tips(NamedTuple):
    """Each branch that ends inside the rock, with each of the `cells` at its edge that is not beside it.

    Attributes:
        angles: that which the cell takes up around the edge.
        distances: from the edge to the cell's centroid.
    """

    branches: Ints
    cells: Ints
    angles: Floats
    distances: Floats


@dataclass(frozen=True, eq=False)
class FracturedMesh(BaseMesh):
    """Made by `fractured_rock` or `network_alone`. Vertices are not doubled along the fractures.

    Attributes:
        host: the mesh whose faces the `network` lies on, with its names.
        rock: that, cut open; None if the water is in the network alone.
        rock_faces: the vertices of the first group of faces.
        host_faces: for each face of the first two groups, the host's.
        walls: (fracture cells, 2) their faces of those groups, the rock's first; empty without rock.
        outside: the branches that lie on the boundary.
    """

    points: Floats
    cells: Ints
    network: FractureMesh
    host: Mesh | PolyhedralMesh | None
    rock: Mesh | PolyhedralMesh | None
    rock_faces: Ints
    host_faces: Ints
    walls: Ints
    outside: Flags

    @property
    def rock_count(self) -> int:
        return self.cell_count - self.network.cell_count

    @property
    def first_end(self) -> int:
        """The number of the first face of the third group."""
        return len(self.host_faces)

    @cached_property
    def ends(self) -> Ints:
        """The branch of each face of the third group."""
        return np.flatnonzero(self.outside | (self.network.branches.degrees == 1))

    @cached_property
    def tips(self) -> Tips:
        """Those of the fourth group."""
        if not self.rock:
            return Tips(np.empty(0, int), np.empty(0, int), np.empty(0), np.empty(0))
        branches, (start, around) = self.network.branches, incidence(self.cells[: self.rock_count], len(self.points))
        tips = np.flatnonzero(~self.outside & (branches.degrees == 1))
        counts = np.diff(start)[branches.vertices[tips, 0]]
        tips, cells = np.repeat(tips, counts), around[ranges(start[branches.vertices[tips, 0]], counts)]
        at_edge = (self.cells[cells] == branches.vertices[tips, 1:]).any(axis=1)
        beside = self.rock.face_cells[self._twins[self.walls[branches.cells[tips]]], 0]
        tips, cells = (part[at_edge & (beside != cells[:, None]).all(axis=1)] for part in (tips, cells))
        # Seen along the edge, as complex numbers: the centroid, and then the vertices.
        corners = np.concatenate([self.centroids[cells, None], self.points[self.cells[cells]]], axis=1)
        axes = branches.conormals[tips] + 1j * self.network.unit_normals[branches.cells[tips]]
        seen = np.einsum("tkx,tx->tk", corners - branches.midpoints[tips, None], axes)
        turns = np.angle(seen / seen[:, :1]) * (np.abs(seen) > 1e-6 * np.abs(seen[:, :1]))
        return Tips(tips, cells, np.ptp(turns, axis=1), np.abs(seen[:, 0]))

    @property
    def first_tip(self) -> int:
        return self.first_end + len(self.ends)

    @property
    def first_pair(self) -> int:
        return self.first_tip + len(self.tips.cells)

    @cached_property
    def face_branches(self) -> Ints:
        """(faces of the last three groups, 2) the branch of the owner and of the neighbour, or -1."""
        single = np.append(self.ends, self.tips.branches)
        return np.vstack([np.column_stack([single, np.full_like(single, -1)]), self.network.pairs])

    @cached_property
    def _twins(self) -> Ints:
        """For each face of the first two groups, one of the first that lies in the same place."""
        count = len(self.rock_faces)
        return np.append(np.arange(count), self.walls[self.walls[:, 1] >= count, 0])

    def on_faces(self, of_rock: Floats, of_branches: Floats) -> Floats:
        """An array over all faces, from one over those of the `rock` and one over the branches."""
        return np.concatenate([of_rock[self._twins], of_branches[self.face_branches[:, 0]]])

    @cached_property
    def _topology(self) -> tuple[Ints, Ints, Ints]:
        branches, count = self.network.branches, self.rock_count
        faces = np.vstack(
            [
                self.rock_faces[self._twins],
                padded(branches.vertices[self.face_branches[:, 0]], self.rock_faces.shape[1]),
            ]
        )
        face_cells = np.full((len(faces), 2), -1, np.int32)
        face_cells[self.first_end :] = np.append(count + branches.cells, -1)[self.face_branches]
        face_cells[self.first_tip : self.first_pair, 1] = self.tips.cells
        if self.rock:
            face_cells[: self.rock.face_count] = self.rock.face_cells
            face_cells[self.walls, (self.walls < self.rock.face_count).astype(int)] = self.fracture_cells[:, None]
        return faces.astype(np.int32), face_cells, np.empty((0, 0), np.int32)

    @cached_property
    def cell_faces(self) -> Ints:
        start, faces, _, _ = self.graph.links
        table = np.full((self.cell_count, np.diff(start).max()), -1, np.int32)
        table[np.arange(table.shape[1]) < np.diff(start)[:, None]] = faces
        return table

    @property
    def fracture_cells(self) -> Ints:
        return np.arange(self.rock_count, self.cell_count)

    @cached_property
    def centroids(self) -> Floats:
        return np.vstack([self.rock.centroids, self.network.centroids]) if self.rock else self.network.centroids

    @cached_property
    def cell_sizes(self) -> Floats:
        """Those of the fractures lack their apertures, and so do the `face_sizes` and the `normals` of their sides."""
        return np.append(self.rock.cell_sizes if self.rock else [], self.network.cell_sizes)

    @cached_property
    def midpoints(self) -> Floats:
        return self.on_faces(self.rock.midpoints if self.rock else self.points, self.network.branches.midpoints)

    @cached_property
    def normals(self) -> Floats:
        branches = self.network.branches
        return self.on_faces(
            self.rock.normals if self.rock else self.points, branches.conormals * branches.lengths[:, None]
        )

    @cached_property
    def face_sizes(self) -> Floats:
        return np.asarray(np.linalg.norm(self.normals, axis=1))

    @cached_property
    def beside(self) -> Ints:
        """(fracture cells, 2) the rock on each side; on the boundary, the same twice. Empty without rock."""
        return np.asarray(self.face_cells[self._twins[self.walls], 0])

    def extended(self, by_rock_cell: Floats) -> Floats:
        """An array over the rock's cells, with the mean of its two sides in each cell of a fracture."""
        return np.concatenate([by_rock_cell, by_rock_cell[self.beside].mean(axis=1)])

    @cached_property
    def cell_arrays(self) -> Mapping[str, Floats]:
        """The rock's, and the network's own, which are not a number in the rock unless it has them too."""
        arrays = {name: self.extended(array) for name, array in (self.rock.cell_arrays if self.rock else {}).items()}
        for name, own in self.network.cell_arrays.items():
            array = arrays.setdefault(name, np.full((self.cell_count, *own.shape[1:]), np.nan))
            np.copyto(array[self.rock_count :], own, where=~np.isnan(own))
        return arrays

    @property
    def point_arrays(self) -> Mapping[str, Floats]:
        return (self.host or self.network).point_arrays

    @property
    def notes(self) -> tuple[str, ...]:
        return self.network.notes

    def forget(self) -> None:
        super().forget()
        if self.rock:
            self.rock.forget()


def on_faces_of(network: FractureMesh, faces: Ints) -> Flags:
    """Which branches lie on an edge of one of the `faces`, which are rows of vertices."""
    ends = faces if network.dimension == 2 else np.roll(faces, 1, axis=1)
    keys = network.edge_keys(np.column_stack([faces.ravel(), ends.ravel()]))
    return np.isin(network.edge_keys(network.branches.vertices), keys)


def _reaching_the_boundary(network: FractureMesh, host: Mesh | PolyhedralMesh) -> Flags:
    return on_faces_of(network, host.faces[np.setdiff1d(host.boundary_faces, host.faces_between(network.cells))])


def fractured_rock(network: FractureMesh, host: Mesh | PolyhedralMesh) -> FracturedMesh:
    """The `network` has the points of the `host`, and each of its cells is one of the host's faces."""
    faces = host.faces_between(network.cells)
    inner = host.face_cells[faces, 1] >= 0
    rock, origins = cut_open(host, faces[inner])
    order = np.argsort(~inner, kind="stable")
    return FracturedMesh(
        host.points,
        np.vstack([host.cells, padded(network.cells, host.cells.shape[1])]).astype(np.int32),
        network,
        host,
        rock,
        origins[rock.faces],
        np.append(host.graph.all_faces, faces[order]),
        np.column_stack([faces, host.face_count + np.argsort(order)]),
        _reaching_the_boundary(network, host),
    )


def network_alone(network: FractureMesh, host: Mesh | PolyhedralMesh | None = None) -> FracturedMesh:
    """With a `host`, the boundary is that one's. Without, every end of a fracture can take a condition."""
    width, nothing = network.cells.shape[1], np.empty(0, np.int64)
    return FracturedMesh(
        network.points,
        padded(network.cells, 3 if network.dimension == 2 else 8).astype(np.int32),
        network,
        host,
        None,
        nothing.reshape(0, width),
        nothing,
        nothing.reshape(0, 2),
        _reaching_the_boundary(network, host) if host else network.branches.degrees == 1,
    )
