"""The discrete spaces, operators, projections and norms of Choquet and Zimmermann (2007), and their chain transform.

A function of each space is a plain array:

| Space | Array |
|---|---|
| P0, constant in each cell | (cells,), or (cells, 2) for vectors |
| P1nc, Crouzeix-Raviart | (faces,) values at the faces' midpoints |
| P1c, continuous and linear | (vertices,) |
| RT0, Raviart-Thomas | (faces,) fluxes out of each face's owner |

The operators are those that the `upwind` scheme solves with. As in the paper, the boundary is closed.
"""

from farfield.operators.differential import convection, darcy, divergence, flux_divergence, gradient, laplacian
from farfield.operators.meshes import grid, rectangle, triangulation
from farfield.operators.norms import dual_norm_p0, h1_norm_p1nc, norm_p0, norm_p1nc, norm_rt0, seminorm_p0
from farfield.operators.projections import (
    circumcentres,
    interpolate_p0,
    interpolate_p1nc,
    interpolate_rt0,
    project_p0,
    project_p1c,
    project_p1nc,
    project_rt0,
)
from farfield.operators.transform import chain_transform, inverse_chain_transform

__all__ = [
    "chain_transform",
    "circumcentres",
    "convection",
    "darcy",
    "divergence",
    "dual_norm_p0",
    "flux_divergence",
    "gradient",
    "grid",
    "h1_norm_p1nc",
    "interpolate_p0",
    "interpolate_p1nc",
    "interpolate_rt0",
    "inverse_chain_transform",
    "laplacian",
    "norm_p0",
    "norm_p1nc",
    "norm_rt0",
    "project_p0",
    "project_p1c",
    "project_p1nc",
    "project_rt0",
    "rectangle",
    "seminorm_p0",
    "triangulation",
]
