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
from farfield.mesh.mesh import Mesh
from farfield.mesh.polyhedra import PolyhedralMesh

AnyMesh: TypeAlias = Mesh | PolyhedralMesh

AXISYMMETRIC_ELEMENTS = 'its axisymmetric elements are taken as plane ones; give mesh.view = "axisymmetric"'
"""A reader's note, which holds unless the mesh is taken as a `Revolution`."""


@dataclass(frozen=True, eq=False)
class Geometry(ABC):
    """No other part of a simulation knows how far a plane mesh reaches across its plane.

    The flux through a face is its normal times the `integrated` tensor times the gradient.
    """

    mesh: AnyMesh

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

    def part(self, inside: Flags) -> Self:
        return replace(self, mesh=self.mesh.part(inside)[0])

    def derived(self, build: Callable[[Self], Derived]) -> Derived:
        """`build(self)`, computed once for this mesh and kind of body. It must not depend on a slab's thickness."""
        return self.mesh.derived(lambda _: build(self), (build, type(self)))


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
        return 2 * np.pi * np.maximum(points[..., 0], 0)

    @cached_property
    def normals(self) -> Floats:
        return self.mesh.normals * self.width_at(self.mesh.midpoints)[:, None]


@dataclass(frozen=True, eq=False)
class Solid(Geometry):
    """A mesh in three dimensions."""

    mesh: PolyhedralMesh

    def width_at(self, points: Floats) -> Floats:
        return np.ones(points.shape[:-1])
