"""The body in space that a plane mesh stands for."""

from dataclasses import dataclass
from functools import cached_property

from farfield.arrays import Floats
from farfield.mesh.control_volumes import ControlVolumes
from farfield.mesh.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Geometry:
    """A slab of one `thickness`, in m. No other part of a simulation knows the thickness."""

    mesh: Mesh
    thickness: float = 1.0

    @cached_property
    def control_volumes(self) -> ControlVolumes:
        mesh = self.mesh
        return ControlVolumes(mesh.graph, mesh.areas * self.thickness, mesh.lengths * self.thickness, mesh.centroids)

    def integrated(self, by_cell: Floats) -> Floats:
        """The integral across the slab of a quantity in each cell: of a conductivity, it is the transmissivity."""
        return by_cell * self.thickness

    def averaged(self, integrated: Floats) -> Floats:
        """The inverse of `integrated`."""
        return integrated / self.thickness
