"""The body in space that a mesh stands for: a slab, a body of revolution, or the mesh itself."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np

from farfield.arrays import Flags, Floats
from farfield.mesh.base import Derived
from farfield.mesh.control_volumes import ControlVolumes
from farfield.mesh.fractured import FracturedMesh
from farfield.mesh.mesh import Mesh
from farfield.mesh.network import FractureMesh
from farfield.mesh.polyhedra import PolyhedralMesh

AnyMesh: TypeAlias = Mesh | PolyhedralMesh
StoredMesh: TypeAlias = Mesh | PolyhedralMesh | FractureMesh
ModelMesh: TypeAlias = Mesh | PolyhedralMesh | FracturedMesh

AXISYMMETRIC_ELEMENTS = 'its axisymmetric elements are taken as plane ones; give mesh.view = "axisymmetric"'
"""A reader's note, which holds unless the mesh is taken as a `Revolution`."""
VOLUMES = "_volumes"
"""An array of a mesh in space that has its cells' true volumes, where their shapes only come near them."""


def _circumferences(points: Floats) -> Floats:
    return 2 * np.pi * np.maximum(points[..., 0], 0)


@dataclass(frozen=True, eq=False)
class Geometry(ABC):
    """No other part of a simulation knows how far a plane mesh reaches across its plane.

    The flux through a face is its normal times the `integrated` tensor times the gradient.
    """

    mesh: ModelMesh

    @abstractmethod
    def width_at(self, points: Floats) -> Floats:
        """How far the body reaches across the mesh's plane at each of the points; 1 in space."""

    @cached_property
    def control_volumes(self) -> ControlVolumes:
        mesh = self.mesh
        volumes, areas = (
            mesh.cell_sizes * self.width_at(mesh.centroids),
            mesh.face_sizes * self.width_at(mesh.midpoints),
        )
        return ControlVolumes(mesh.graph, volumes, areas, mesh.centroids)

    @property
    def normals(self) -> Floats:
        return self.mesh.normals

    def integrated(self, by_cell: Floats) -> Floats:
        """A quantity in each cell, times whatever of the width the `normals` lack."""
        return by_cell

    @property
    def revolved(self) -> bool:
        return isinstance(self, Revolution)

    def part(self, inside: Flags) -> Self:
        assert not isinstance(self.mesh, FracturedMesh)
        return replace(self, mesh=self.mesh.part(inside)[0])

    def derived(self, build: Callable[[Self], Derived]) -> Derived:
        """`build(self)`, computed once for this mesh and kind of body. It must not use a thickness or apertures."""
        return self.mesh.derived(lambda _: build(self), (build, self.revolved))


@dataclass(frozen=True, eq=False)
class Slab(Geometry):
    """A plan or a section of one `thickness`, in m. The integral of a conductivity across it is the transmissivity."""

    mesh: Mesh
    thickness: float = 1.0

    def width_at(self, points: Floats) -> Floats:
        return np.full(points.shape[:-1], self.thickness)

    def integrated(self, by_cell: Floats) -> Floats:
        return by_cell * self.thickness


@dataclass(frozen=True, eq=False)
class Revolution(Geometry):
    """The mesh turned about the axis x = 0, so that each cell is a ring."""

    mesh: Mesh

    def width_at(self, points: Floats) -> Floats:
        return _circumferences(points)

    @cached_property
    def normals(self) -> Floats:
        return self.mesh.normals * self.width_at(self.mesh.midpoints)[:, None]


@dataclass(frozen=True, eq=False)
class Solid(Geometry):
    """A mesh in three dimensions."""

    mesh: PolyhedralMesh

    def width_at(self, points: Floats) -> Floats:
        return np.ones(points.shape[:-1])

    @cached_property
    def control_volumes(self) -> ControlVolumes:
        mesh = self.mesh
        return ControlVolumes(mesh.graph, mesh.cell_arrays.get(VOLUMES, mesh.volumes), mesh.face_areas, mesh.centroids)


@dataclass(frozen=True, eq=False)
class Fractured(Geometry):
    """Any of those bodies, with fractures of the `apertures`, in m. They take no room from the rock."""

    mesh: FracturedMesh
    apertures: Floats
    thickness: float = 1.0
    axisymmetric: bool = False

    @property
    def revolved(self) -> bool:
        return self.axisymmetric

    @cached_property
    def rock(self) -> Geometry | None:
        """That of the rock, cut open along the fractures."""
        if isinstance(rock := self.mesh.rock, Mesh):
            return Revolution(rock) if self.revolved else Slab(rock, self.thickness)
        return Solid(rock) if rock else None

    def width_at(self, points: Floats) -> Floats:
        return _circumferences(points) if self.revolved else np.full(points.shape[:-1], self.thickness)

    def integrated(self, by_cell: Floats) -> Floats:
        return by_cell * self.thickness

    @cached_property
    def branch_sizes(self) -> Floats:
        """The length of each branch's edge, but for a slab's thickness. One on the axis keeps a trace."""
        branches = self.mesh.network.branches
        return np.maximum(_circumferences(branches.midpoints), 1e-50) if self.revolved else branches.lengths

    @cached_property
    def normals(self) -> Floats:
        """Those between the cells of fractures lack the aperture."""
        return self.mesh.normals * (_circumferences(self.mesh.midpoints)[:, None] if self.revolved else 1.0)

    @cached_property
    def control_volumes(self) -> ControlVolumes:
        mesh, branches = self.mesh, self.mesh.network.branches
        volumes, areas = (
            mesh.cell_sizes * self.width_at(mesh.centroids),
            mesh.face_sizes * self.width_at(mesh.midpoints),
        )
        volumes[mesh.rock_count :] *= self.apertures
        areas[mesh.first_end :] *= np.append(self.apertures[branches.cells], np.inf)[mesh.face_branches].min(axis=1)
        return ControlVolumes(mesh.graph, volumes, areas, mesh.centroids)
