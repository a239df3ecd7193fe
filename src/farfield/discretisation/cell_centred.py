"""Darcy flow with one head in each cell and the fluxes of the O-scheme, in space, in a body of revolution, with
fractures, and with leaks.

Iterative refinement corrects the fluxes as fluxes, never from the corrected head, until each cell balances against
its own gross flux. So those in clay do not drown in the round-off of the aquifer beside it, nor in what an iterative
solver leaves there.
"""

import numpy as np

from farfield.arrays import Flags, Floats, Ints
from farfield.discretisation import balance
from farfield.discretisation.flux_operator import FluxOperator, net_outflow
from farfield.discretisation.fractured_scheme import FracturedOScheme
from farfield.discretisation.junctions import fully_mixed
from farfield.discretisation.leaks import Leaks
from farfield.discretisation.o_scheme import OScheme
from farfield.discretisation.subfaces import boundary_subfaces
from farfield.discretisation.tpfa import centroid_distances
from farfield.discretisation.velocities import darcy_fluxes
from farfield.linalg import tensors as algebra
from farfield.linalg.krylov import BiCGStab
from farfield.linalg.multifrontal.lu import MultifrontalLU
from farfield.linalg.multigrid import Multigrid
from farfield.linalg.sparsity import BalanceMatrix
from farfield.mesh.geometry import Fractured, Geometry
from farfield.parallel.tasks import Tasks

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
        self._mobility, self._faces, self._shift = np.empty(0), np.empty(0), np.empty(0)
        self._multigrid: Multigrid | None = None
        self._solver: BiCGStab | MultifrontalLU
        if self._scheme.stencil.iterative:
            self._solver = BiCGStab(self._preconditioner, _MAX_ITERATIONS)
        else:
            self._solver = MultifrontalLU(self._scheme.stencil.pattern, tasks=tasks)
        self.work = self._solver.work

    def _preconditioner(self, matrix: BalanceMatrix) -> Multigrid:
        return self._multigrid.adapted_to(matrix) if self._multigrid else Multigrid(matrix)

    def _discretise(self, mobility: Floats, faces: Floats, resting: Floats | None) -> Floats | float:
        """Build the operator for the `faces`' conductances, if it has changed. Return the fluxes of the body force."""
        changed = not (np.array_equal(mobility, self._mobility) and np.array_equal(faces, self._faces))
        if not changed and resting is None:
            return 0.0
        scheme, graph, dirichlet = self._scheme, self._scheme.stencil.graph, self._dirichlet | (faces == np.inf)
        tensors, robin = (
            self._geometry.integrated(self._conductivity * mobility[:, None]),
            np.where(dirichlet, 0, faces),
        )
        weights, responses, driven, self.blends = scheme.diffusion(
            scheme.stencil, tensors, dirichlet, robin, resting, bool(robin.any())
        )
        if changed:
            still, given = np.zeros(graph.face_count), dirichlet | (robin > 0)
            self._operator: FluxOperator = scheme.operator(scheme.stencil, weights, responses, still, given).compacted()
            self._diagonal = np.abs(self._operator.matrix(np.zeros(graph.cell_count), 1.0).diagonal)
            self._mobility, self._faces, self._shift = mobility, faces, np.empty(0)
        return driven if driven.size else 0.0

    def _with_shift(self, shift: Floats) -> BalanceMatrix:
        shift = shift.copy()
        shift[self._pinned] = np.where(self._diagonal > 0, self._diagonal, 1.0)[self._pinned]
        return self._operator.matrix(shift, 1.0)

    def _through_fractures(
        self, leaks: Leaks, mobility: Floats, given: Floats, resting: Floats | None
    ) -> tuple[Leaks, Ints]:
        """The same leaks, where those of the outer faces of fractures have become their cells'; and those faces."""
        if not isinstance(geometry := self._geometry, Fractured):
            return leaks, np.empty(0, int)
        mesh = geometry.mesh
        own = (mesh.boundary_cells >= mesh.rock_count) & (leaks.faces > 0) & (leaks.faces < np.inf)
        faces, cells = mesh.boundary_faces[own], mesh.boundary_cells[own]
        conducted = (self._conductivity[:, 0] * mobility)[cells] * geometry.control_volumes.face_areas[faces]
        conductances = 1 / (1 / leaks.faces[own] + mesh.derived(centroid_distances)[faces, 0] / conducted)
        heads = (given * geometry.derived(boundary_subfaces).shares)[own].sum(axis=1)
        if resting is not None:
            heads -= (resting[cells] * (mesh.midpoints[faces] - mesh.centroids[cells])).sum(axis=1)
        joined = np.append(leaks.conductances, conductances), np.append(leaks.heads, heads)
        return Leaks(np.where(own, 0.0, leaks.faces), np.append(leaks.cells, cells), *joined), faces

    def level(self, by_cell: Floats) -> Floats:
        return np.pad(by_cell[:, None], ((0, 0), (0, self._geometry.mesh.dimension)))

    def solve(
        self, mobility: Floats, guess: Floats, given: Floats, inflow: Floats, sources: Floats, forced: Floats | None,
        leaks: Leaks | None,
    ) -> tuple[Floats, Floats, Floats]:  # fmt: skip
        count, nothing = len(mobility), np.zeros(len(given))
        if leaks is None:
            leaks = Leaks(nothing, np.empty(0, int), np.empty(0), np.empty(0))
            if isinstance(self._solver, BiCGStab) and not self._multigrid:
                # The hierarchy is that of a mobility of one, so no solution depends on those before it.
                self._discretise(np.ones(count), nothing, None)
                self._multigrid = Multigrid(self._with_shift(np.zeros(count)))
        resting = None if forced is None else algebra.times(self._resistivity, forced) / mobility[:, None]
        held, (leaks, ends) = (
            self._dirichlet | (leaks.faces > 0),
            self._through_fractures(leaks, mobility, given, resting),
        )
        driven, (_, cells, conductances, outer_heads) = self._discretise(mobility, leaks.faces, resting), leaks

        def by_cell(by_leak: Floats) -> Floats:
            return np.asarray(np.bincount(cells, by_leak, count), float)

        if not np.array_equal(shift := by_cell(conductances), self._shift):
            self._shift, self._matrix = shift, self._with_shift(shift)
            self._solver.set_matrix(self._matrix)
        operator, head = self._operator, guess[:, 0].copy()
        flux = operator.fluxes_between(head, np.column_stack([given * held[:, None], inflow * ~held])) + driven
        leaked, stagnant = (
            conductances * (outer_heads - head[cells]),
            balance.STAGNANT * np.ptp(np.append(head, given[held])),
        )
        for passes in range(_MAX_PASSES + 1):
            stagnant = max(stagnant, balance.STAGNANT * np.ptp(np.append(head, outer_heads)))
            residual = sources + by_cell(leaked) - net_outflow(operator.graph, flux)
            gross = operator.graph.sum_over_faces(np.abs(flux)) + by_cell(np.abs(leaked))
            gross += stagnant * self._diagonal + 1e-300
            errors = np.abs(residual) / (gross + np.abs(sources))
            errors[self._pinned] = 0  # they take the round-off of their whole component
            if errors.max() <= balance.BALANCED or passes == _MAX_PASSES:
                break
            change = self._correction(residual, gross, errors > balance.BALANCED)
            head, flux, leaked = (
                head + change,
                flux + operator.fluxes(change[None])[0],
                leaked - conductances * change[cells],
            )
        leaked, through_ends = np.split(leaked, [len(leaked) - len(ends)])
        flux[ends] -= through_ends
        balance.check(float(errors.max()), self._geometry.mesh.centroids[errors.argmax()])
        if isinstance(self._geometry, Fractured):
            flux = fully_mixed(self._geometry.mesh, flux)
        gradient = -algebra.times(self._resistivity, darcy_fluxes(self._geometry, flux)) / mobility[:, None]
        return np.column_stack([head, gradient if resting is None else gradient + resting]), flux, leaked

    def _correction(self, residual: Floats, gross: Floats, unbalanced: Flags) -> Floats:
        """The change of head that removes the residual, or as much of it as one pass of iteration can."""
        if isinstance(self._solver, MultifrontalLU):
            return self._solver.solve(residual)
        diagonal = self._matrix.diagonal
        reachable = _GAIN * (np.abs(residual) / diagonal)[unbalanced].max() * diagonal
        return self._solver.iterate(residual, np.maximum(balance.BALANCED / 2 * gross, reachable))[0]
