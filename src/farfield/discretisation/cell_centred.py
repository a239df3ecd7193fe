"""Darcy flow with one head in each cell and the fluxes of the O-scheme, in space, in a body of revolution, and with
fractures.

Iterative refinement corrects the fluxes as fluxes, never from the corrected head, until each cell balances against
its own gross flux. So those in clay do not drown in the round-off of the aquifer beside it, nor in what an iterative
solver leaves there.
"""

import numpy as np

from farfield import tensors as algebra
from farfield.arrays import Flags, Floats, Ints
from farfield.discretisation import balance
from farfield.discretisation.flux_operator import FluxOperator, net_outflow
from farfield.discretisation.fractured_scheme import FracturedOScheme
from farfield.discretisation.junctions import fully_mixed
from farfield.discretisation.o_scheme import OScheme
from farfield.discretisation.velocities import darcy_fluxes
from farfield.linalg.krylov import BiCGStab
from farfield.linalg.multifrontal.lu import MultifrontalLU
from farfield.linalg.multigrid import Multigrid
from farfield.linalg.sparsity import BalanceMatrix
from farfield.mesh.geometry import Fractured, Geometry
from farfield.tasks import Tasks

_GAIN = 1e-6  # the most that one pass of an iterative solver is asked to reduce the residual by
_MAX_ITERATIONS = 100  # in a pass
_MAX_PASSES = 12


class CellCentredDarcy:
    """A `DarcySolver`. Its heads have a row for each cell: the head at the centroid, and its gradient."""

    def __init__(
        self, geometry: Geometry, scheme: OScheme | FracturedOScheme, conductivity: Floats, dirichlet: Flags,
        pinned: Ints, tasks: Tasks,
    ) -> None:  # fmt: skip
        self._geometry, self._conductivity, self._dirichlet, self._pinned = geometry, conductivity, dirichlet, pinned
        self._scheme, self._resistivity = scheme, algebra.inverse(conductivity)
        self._solver: BiCGStab | MultifrontalLU
        self._mobility = np.empty(0)
        if self._scheme.stencil.iterative:
            # The multigrid hierarchy is that of a mobility of one, so no solution depends on those before it.
            self._discretise(np.ones(len(conductivity)), None)
            multigrid = Multigrid(self._matrix)
            self._solver = BiCGStab(multigrid.adapted_to, _MAX_ITERATIONS)
            self._solver.set_matrix(self._matrix)
        else:
            self._solver = MultifrontalLU(self._scheme.stencil.pattern, tasks=tasks)
        self.work = self._solver.work

    def _discretise(self, mobility: Floats, resting: Floats | None) -> Floats:
        """Build the operator and its matrix if the mobility has changed, and return the fluxes of the body force."""
        scheme, graph = self._scheme, self._scheme.stencil.graph
        tensors, nothing = (
            self._geometry.integrated(self._conductivity * mobility[:, None]),
            np.zeros(len(self._dirichlet)),
        )
        weights, responses, driven, self.blends = scheme.diffusion(
            scheme.stencil, tensors, self._dirichlet, nothing, resting
        )
        if not np.array_equal(mobility, self._mobility):
            still = np.zeros(graph.face_count)
            self._operator: FluxOperator = scheme.operator(scheme.stencil, weights, responses, still, self._dirichlet)
            self._operator, shift = self._operator.compacted(), np.zeros(graph.cell_count)
            self._diagonal = np.abs(self._operator.matrix(shift, 1.0).diagonal)
            shift[self._pinned] = np.where(self._diagonal > 0, self._diagonal, 1.0)[self._pinned]
            self._matrix: BalanceMatrix = self._operator.matrix(shift, 1.0)
            self._mobility = mobility
        return driven

    def level(self, by_cell: Floats) -> Floats:
        return np.pad(by_cell[:, None], ((0, 0), (0, self._geometry.mesh.dimension)))

    def solve(
        self, mobility: Floats, guess: Floats, given: Floats, inflow: Floats, sources: Floats, forced: Floats | None
    ) -> tuple[Floats, Floats]:
        changed, driven = not np.array_equal(mobility, self._mobility), np.empty(0)
        resting = None if forced is None else algebra.times(self._resistivity, forced) / mobility[:, None]
        if changed or resting is not None:
            driven = self._discretise(mobility, resting)
        if changed:
            self._solver.set_matrix(self._matrix)
        operator, head = self._operator, guess[:, 0].copy()
        data = np.column_stack([given * self._dirichlet[:, None], inflow * ~self._dirichlet])
        flux = operator.fluxes_between(head, data) + (driven if driven.size else 0.0)
        stagnant = balance.STAGNANT * np.ptp(np.append(head, given[self._dirichlet]))
        for passes in range(_MAX_PASSES + 1):
            stagnant = max(stagnant, balance.STAGNANT * np.ptp(head))
            residual = sources - net_outflow(operator.graph, flux)
            gross = operator.graph.sum_over_faces(np.abs(flux)) + stagnant * self._diagonal + 1e-300
            errors = np.abs(residual) / (gross + np.abs(sources))
            errors[self._pinned] = 0  # they take the round-off of their whole component
            if errors.max() <= balance.BALANCED or passes == _MAX_PASSES:
                break
            change = self._correction(residual, gross, errors > balance.BALANCED)
            head, flux = head + change, flux + operator.fluxes(change[None])[0]
        balance.check(float(errors.max()), self._geometry.mesh.centroids[errors.argmax()])
        if isinstance(self._geometry, Fractured):
            flux = fully_mixed(self._geometry.mesh, flux)
        gradient = -algebra.times(self._resistivity, darcy_fluxes(self._geometry, flux)) / mobility[:, None]
        return np.column_stack([head, gradient if resting is None else gradient + resting]), flux

    def _correction(self, residual: Floats, gross: Floats, unbalanced: Flags) -> Floats:
        """The change of head that removes the residual, or as much of it as one pass of iteration can."""
        if isinstance(self._solver, MultifrontalLU):
            return self._solver.solve(residual)
        diagonal = self._matrix.diagonal
        reachable = _GAIN * (np.abs(residual) / diagonal)[unbalanced].max() * diagonal
        return self._solver.iterate(residual, np.maximum(balance.BALANCED / 2 * gross, reachable))[0]
