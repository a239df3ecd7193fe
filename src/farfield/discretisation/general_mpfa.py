"""The fluxes of the `second-order` scheme in space, in a body of revolution, and with fractures."""

import numpy as np

from farfield.arrays import Flags, Floats
from farfield.discretisation import gradients, reconstruction
from farfield.discretisation.flux_operator import FluxOperator
from farfield.discretisation.fracture_values import FracturedFaceValues
from farfield.discretisation.fractured_scheme import FracturedOScheme
from farfield.discretisation.local_systems import TENSOR_REGULARISATION
from farfield.discretisation.o_scheme import Memory, OScheme
from farfield.discretisation.stencil import Stencil
from farfield.discretisation.subfaces import subfaces
from farfield.linalg import tensors as algebra
from farfield.mesh.geometry import Fractured, Geometry, Solid
from farfield.mesh.mesh import Mesh


def _face_values(
    geometry: Geometry, stencil: Stencil, zones: Floats
) -> gradients.FaceValues | reconstruction.FaceValues:
    if isinstance(geometry, Solid):
        return gradients.FaceValues(geometry, stencil, zones)
    assert isinstance(geometry.mesh, Mesh)
    shares, points = subfaces(geometry, geometry.mesh.graph.all_faces)
    centroids = (shares[:, :, None] * points).sum(axis=1)  # rings are wider further out
    return reconstruction.FaceValues(geometry.mesh, stencil, zones, centroids)


class GeneralMPFA:
    """Diffusion by the O-scheme, and advection of reconstructed values.

    Args:
        zones: a number for each cell. No gradient is taken between cells whose numbers differ by 1 or more.
    """

    def __init__(self, geometry: Geometry, zones: Floats) -> None:
        self._dimension = geometry.mesh.dimension
        self._scheme: OScheme | FracturedOScheme
        self._values: gradients.FaceValues | reconstruction.FaceValues | FracturedFaceValues
        if isinstance(geometry, Fractured):
            self._scheme = FracturedOScheme(geometry)
            self._values = FracturedFaceValues(geometry, self._scheme.stencil, zones, _face_values)
        else:
            self._scheme = geometry.derived(OScheme)
            self._values = _face_values(geometry, self._scheme.stencil, zones)
        self.stencil = self._values.stencil
        self._memories: dict[str, Memory] = {}

    def flux_operator(
        self, advective_flux: Floats, tensors: Floats, dirichlet: Flags, key: str | None = None
    ) -> FluxOperator:
        stencil = self.stencil
        entering = np.maximum(-advective_flux[stencil.graph.boundary_faces], 0) * ~dirichlet
        memory = self._memories.setdefault(key, Memory()) if key else None
        weights, responses, _, _ = self._scheme.diffusion(
            stencil, self._regular(tensors), dirichlet, entering, memory=memory
        )
        self._values.add_advection(advective_flux, weights)
        return self._scheme.operator(stencil, weights, responses, advective_flux, dirichlet).compacted()

    def _regular(self, tensors: Floats) -> Floats:
        """Dispersion along the flow alone is a tensor of rank one."""
        trace = algebra.trace(tensors)
        singular = algebra.determinant(tensors / (trace[:, None] + 1e-300)) < TENSOR_REGULARISATION
        return tensors + np.outer(TENSOR_REGULARISATION * singular * trace, algebra.identity(self._dimension))
