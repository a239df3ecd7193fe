"""Specific storage:  S_s ∂h/∂t + div u = s.

What a cell takes into storage is water, and it adds to the cell's capacity for heat and solutes. So they are conserved,
and a uniform value stays uniform.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from farfield.arrays import Floats
from farfield.linalg import tensors
from farfield.mesh.control_volumes import ControlVolumes

_INSTANT = 1e-8  # of the time in which a cell follows its neighbours: a stage this short holds its head


class StorageStage(NamedTuple):
    """One implicit stage:  S_s (h - `head`) / `gamma_dt` + div u = s.  Without `gamma_dt` the heads are held."""

    head: Floats
    gamma_dt: float | None = None


@dataclass(frozen=True, eq=False)
class Storage:
    """Each cell's `capacity` S_s V, in m², and its head at time 0, unless that is the steady one."""

    capacity: Floats
    initial_head: Floats | None = None

    def conductances(self, stage: StorageStage, cells: ControlVolumes, conductivity: Floats) -> Floats:
        """In a stage, storage acts as a river at the stage's head, with these."""
        if stage.gamma_dt:
            return self.capacity / stage.gamma_dt
        conducted = tensors.trace(conductivity) * cells.graph.sum_over_faces(cells.face_areas**2) / cells.volumes
        return np.asarray(conducted / _INSTANT * (self.capacity > 0))
