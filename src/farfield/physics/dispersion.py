"""Scheidegger's tensor of hydrodynamic dispersion:  D = diffusivity · I + α_T |u| I + (α_L - α_T) u uᵀ / |u|.

In space it is Burnett and Frind's, in which all that involves z has a vertical α_T of its own. For heat, u is
multiplied by the heat capacity of the water.
"""

import math

import numpy as np

from farfield.arrays import Floats
from farfield.discretisation.velocities import cell_velocities
from farfield.kernels.compiled import kernel
from farfield.linalg.tensors import identity
from farfield.mesh.geometry import Geometry
from farfield.physics.equation import Equation


def dispersion_tensors(equation: Equation, geometry: Geometry, flux: Floats, time: float = 0.0) -> Floats:
    """Each cell's D, as the geometry's `integrated` quantities are, for the water's face fluxes."""
    unit, diffusivity = (
        identity(geometry.mesh.dimension),
        geometry.integrated(equation.function("diffusivity").at(time)),
    )
    tensors = np.zeros((len(diffusivity), len(unit)))
    for column in np.flatnonzero(unit):
        tensors[:, column] = diffusivity
    if equation.dispersivity is not None:
        velocities = cell_velocities(geometry, equation.advection_coefficient * flux)
        _add_mechanical_dispersion(velocities, equation.dispersivity, tensors)
    return tensors


@kernel
def _add_mechanical_dispersion(velocities: Floats, dispersivity: Floats, tensors: Floats) -> None:
    in_space = velocities.shape[1] == 3
    for cell in range(len(tensors)):
        x, y, z = velocities[cell, 0], velocities[cell, 1], velocities[cell, 2] if in_space else 0.0
        slowness = 1 / max(math.sqrt(x * x + y * y + z * z), 1e-150)
        along, across = dispersivity[cell, 0] * slowness, dispersivity[cell, 1] * slowness
        vertical = dispersivity[cell, 2] * slowness if in_space else 0.0
        tensors[cell, 0] += along * x * x + across * y * y + vertical * z * z
        tensors[cell, 1] += (along - across) * x * y
        tensors[cell, 2] += across * x * x + along * y * y + vertical * z * z
        if in_space:
            tensors[cell, 3] += (along - vertical) * x * z
            tensors[cell, 4] += (along - vertical) * y * z
            tensors[cell, 5] += vertical * (x * x + y * y) + along * z * z
