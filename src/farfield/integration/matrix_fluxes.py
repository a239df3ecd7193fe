"""The fluxes between cells, together with those into and within the rock matrix."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.discretisation.flux_operator import FluxOperator
from farfield.discretisation.stencil import Stencil
from farfield.kernels.compiled import kernel
from farfield.kernels.unchecked import get
from farfield.mesh.control_volumes import CellGraph
from farfield.physics.matrix import Matrix


@dataclass(frozen=True, eq=False)
class MatrixFluxOperator:
    """Serves as the `FluxOperator` of the `cells` does, on the graph of the `matrix`.

    Attributes:
        transmissibilities: on the outer side of each of the matrix's volumes.
    """

    cells: FluxOperator
    matrix: Matrix
    transmissibilities: Floats

    @property
    def graph(self) -> CellGraph:
        return self.matrix.graph

    @property
    def stencil(self) -> Stencil:
        return self.cells.stencil

    @cached_property
    def advective_flux(self) -> Floats:
        return np.pad(self.cells.advective_flux, (0, len(self.transmissibilities)))

    def fluxes(self, values: Floats, data: Floats | None = None) -> Floats:
        return self.with_matrix(self.cells.fluxes(values, data), values)

    def with_matrix(self, between_cells: Floats, values: Floats) -> Floats:
        """The fluxes `between_cells`, followed by those that the `values` drive into the matrix."""
        fluxes = np.empty((len(values), self.graph.face_count))
        fluxes[:, : between_cells.shape[1]] = between_cells
        _inwards(self.matrix.outer, self.transmissibilities, values, fluxes)
        return fluxes

    def boundary_fluxes(self, values: Floats, data: Floats | None) -> Floats:
        return self.cells.boundary_fluxes(values, data)

    def add_inflow(self, rates: Floats, data: Floats) -> None:
        self.cells.add_inflow(rates, data)

    def diagonal(self, shift: Floats, scale: float) -> Floats:
        count = self.cells.graph.cell_count
        own = np.append(self.cells.diagonal(shift[:count], scale), shift[count:] + scale * self.transmissibilities)
        return np.asarray(own + scale * np.bincount(self.matrix.outer, self.transmissibilities, len(own)))


@kernel
def _inwards(outer: Ints, transmissibilities: Floats, values: Floats, fluxes: Floats) -> None:
    for row in range(len(values)):
        inner, through = values[row, values.shape[1] - len(outer) :], fluxes[row, fluxes.shape[1] - len(outer) :]
        for k in range(len(outer)):
            through[k] = transmissibilities[k] * (get(values, row * values.shape[1] + get(outer, k)) - inner[k])
