"""The points in cells and on faces at which a case's values are taken."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.discretisation.subfaces import boundary_subfaces
from farfield.mesh.fractured import FracturedMesh
from farfield.mesh.geometry import Fractured, Geometry, ModelMesh, Slab
from farfield.mesh.mesh import Mesh
from farfield.mesh.shapes import GAUSS_WEIGHTS, as_hexahedra, gauss_volumes

_IN_A_TRIANGLE = (np.eye(3) * 3 + 1) / 6  # three inner points, exact for quadratics


@dataclass(frozen=True, eq=False)
class Places:
    """For each row of `vertices`, one point for each row of `weights`.

    Attributes:
        exact: (rows, points, dimension) the points, where the weights give them only roughly.
    """

    mesh: ModelMesh
    cells: Ints
    vertices: Ints
    weights: Floats
    exact: Floats | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.cells), len(self.weights)

    def interpolate(self, at_vertices: Floats) -> Floats:
        return at_vertices.take(self.vertices) @ self.weights.T

    @cached_property
    def coordinates(self) -> tuple[Floats, ...]:
        if self.exact is None:
            return tuple(self.interpolate(axis) for axis in self.mesh.points.T)
        return tuple(np.moveaxis(self.exact, 2, 0))

    def every(self, step: int) -> "Places":
        exact = None if self.exact is None else self.exact[::step]
        return replace(self, cells=self.cells[::step], vertices=self.vertices[::step], exact=exact)


def _corners(mesh: FracturedMesh, cells: Ints) -> Ints:
    """Those of the rock as `centroids` has them. A fracture's fill the row, so that they count about alike."""
    width, host, in_rock = mesh.cells.shape[1], mesh.host, cells < mesh.rock_count
    corners = mesh.cells[cells][:, np.arange(width) % mesh.network.cells.shape[1]]
    corners[in_rock] = centroids(host, cells[in_rock]).vertices if host else 0
    return corners


def centroids(mesh: ModelMesh, cells: Ints) -> Places:
    if isinstance(mesh, FracturedMesh):
        weights = np.full((1, mesh.cells.shape[1]), 1 / mesh.cells.shape[1])
        return Places(mesh, cells, _corners(mesh, cells), weights, mesh.centroids[cells, None])
    if isinstance(mesh, Mesh):
        return Places(mesh, cells, mesh.cells[cells], np.full((1, 3), 1 / 3))
    corners = as_hexahedra(mesh.cells[cells], mesh.shapes[cells])
    return Places(mesh, cells, corners, np.full((1, 8), 1 / 8), mesh.centroids[cells, None])


def quadrature(geometry: Geometry, cells: Ints) -> tuple[Places, Floats]:
    """Points inside the cells, and the share of its cell that each stands for."""
    mesh = geometry.mesh
    if isinstance(geometry, Fractured):
        return _with_fractures(geometry, cells)
    assert not isinstance(mesh, FracturedMesh)
    if isinstance(mesh, Mesh):
        places = Places(mesh, cells, mesh.cells[cells], _IN_A_TRIANGLE)
        volumes = np.ones((1, 3)) if isinstance(geometry, Slab) else places.coordinates[0]
    else:
        places = Places(mesh, cells, as_hexahedra(mesh.cells[cells], mesh.shapes[cells]), GAUSS_WEIGHTS)
        volumes = np.abs(gauss_volumes(mesh.points, places.vertices))
    return places, volumes / volumes.sum(axis=1, keepdims=True)


def _with_fractures(geometry: Fractured, cells: Ints) -> tuple[Places, Floats]:
    """A fracture's points are all its centroid."""
    middles, in_rock = centroids(geometry.mesh, cells), cells < geometry.mesh.rock_count
    if not geometry.rock:
        return middles, np.ones((1, 1))
    of_rock, rock_shares = quadrature(geometry.rock, cells[in_rock])
    count = len(of_rock.weights)
    points, shares = geometry.mesh.centroids[cells, None].repeat(count, axis=1), np.full((len(cells), count), 1 / count)
    points[in_rock], shares[in_rock] = np.stack(of_rock.coordinates, axis=-1), rock_shares
    return replace(middles, weights=of_rock.weights, exact=points), shares


def face_centres(mesh: ModelMesh, outer: Ints) -> Places:
    """Those of the boundary faces with the numbers `outer`."""
    faces, width = mesh.boundary_faces[outer], mesh.faces.shape[1]
    weights, exact = np.full((1, width), 1 / width), mesh.midpoints[faces, None]
    return Places(mesh, mesh.boundary_cells[outer], mesh.faces[faces], weights, exact)


def continuity_points(geometry: Geometry, outer: Ints) -> Places:
    """Where the schemes take the values on those faces."""
    centres, points = face_centres(geometry.mesh, outer), geometry.derived(boundary_subfaces).points[outer]
    weights = (np.eye(2) + 1) / 3 if geometry.mesh.dimension == 2 else centres.weights.repeat(points.shape[1], axis=0)
    return replace(centres, weights=weights, exact=points)
