"""Scheidegger's tensor of hydrodynamic dispersion:  D = diffusivity · I + α_T |u| I + (α_L - α_T) u uᵀ / |u|."""

import math

import numpy as np

from farfield.arrays import Floats
from farfield.discretisation.mixed import cell_velocities
from farfield.kernels.compiled import kernel
from farfield.mesh.geometry import Geometry
from farfield.physics.equation import Equation


def dispersion_tensors(equation: Equation, geometry: Geometry, flux: Floats) -> Floats:
    """(cells, 3) D as xx, xy, yy, integrated across the mesh's plane, for the water's face fluxes."""
    tensors = np.zeros((geometry.mesh.cell_count, 3))
    tensors[:, 0] = tensors[:, 2] = geometry.integrated(equation.diffusivity)
    if equation.dispersivity is not None:
        _add_mechanical_dispersion(cell_velocities(geometry.mesh, flux), equation.dispersivity, tensors)
    return tensors


@kernel
def _add_mechanical_dispersion(velocities: Floats, dispersivity: Floats, tensors: Floats) -> None:
    for cell in range(len(tensors)):
        x, y, along, across = velocities[cell, 0], velocities[cell, 1], dispersivity[cell, 0], dispersivity[cell, 1]
        speed = math.sqrt(x * x + y * y)
        excess = (along - across) / max(speed, 1e-150)
        tensors[cell, 0] += across * speed + excess * x * x
        tensors[cell, 1] += excess * x * y
        tensors[cell, 2] += across * speed + excess * y * y
