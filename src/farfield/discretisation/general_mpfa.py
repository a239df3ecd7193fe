"""The fluxes of the `second-order` scheme in space and in a body of revolution."""

import numpy as np

from farfield import tensors as algebra
from farfield.arrays import Flags, Floats
from farfield.discretisation import gradients, reconstruction
from farfield.discretisation.flux_operator import FluxOperator
from farfield.discretisation.local_systems import TENSOR_REGULARISATION
from farfield.discretisation.o_scheme import Diffusion, OScheme
from farfield.discretisation.subfaces import subfaces
from farfield.mesh.geometry import Geometry, Revolution, Solid


class GeneralMPFA:
    """Diffusion by the O-scheme, and advection of reconstructed values.

    Args:
        zones: a number for each cell. No gradient is taken between cells whose numbers differ by 1 or more.
    """

    def __init__(self, geometry: Geometry, zones: Floats) -> None:
        self._scheme, self._dimension = geometry.derived(OScheme), geometry.mesh.dimension
        self._values: gradients.FaceValues | reconstruction.FaceValues
        if isinstance(geometry, Solid):
            self._values = gradients.FaceValues(geometry, self._scheme.stencil, zones)
        else:
            assert isinstance(geometry, Revolution)
            shares, points = subfaces(geometry, geometry.mesh.graph.all_faces)
            centroids = (shares[:, :, None] * points).sum(axis=1)  # of the rings, which are wider further out
            self._values = reconstruction.FaceValues(geometry.mesh, self._scheme.stencil, zones, centroids)
        self.stencil = self._values.stencil
        self._known: dict[str, tuple[Floats, Diffusion]] = {}

    def flux_operator(
        self, advective_flux: Floats, tensors: Floats, dirichlet: Flags, key: str | None = None
    ) -> FluxOperator:
        stencil = self.stencil
        entering = np.maximum(-advective_flux[stencil.graph.boundary_faces], 0) * ~dirichlet
        last, diffusion = self._known.get(key or "", (None, None))
        if last is None or diffusion is None or not np.array_equal(last, entering):
            diffusion = self._scheme.diffusion(stencil, self._regular(tensors), dirichlet, entering)
        if key:
            self._known[key] = entering, diffusion
        weights = diffusion.weights.copy() if key else diffusion.weights
        self._values.add_advection(advective_flux, weights)
        return self._scheme.operator(stencil, weights, diffusion.responses, advective_flux, dirichlet).compacted()

    def _regular(self, tensors: Floats) -> Floats:
        """Dispersion along the flow alone is a tensor of rank one."""
        trace = algebra.trace(tensors)
        singular = algebra.determinant(tensors / (trace[:, None] + 1e-300)) < TENSOR_REGULARISATION
        return tensors + np.outer(TENSOR_REGULARISATION * singular * trace, algebra.identity(self._dimension))
