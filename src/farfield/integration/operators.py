"""Advection-dispersion operators, built once for all the species that share one."""

from dataclasses import dataclass
from functools import cached_property
from threading import RLock
from weakref import WeakValueDictionary

from farfield.arrays import Flags
from farfield.discretisation.flux_operator import Discretisation, FluxOperator
from farfield.integration.flow_reuse import InterpolatedFlow
from farfield.integration.matrix_fluxes import MatrixFluxOperator
from farfield.physics.dispersion import dispersion_tensors
from farfield.physics.equation import Equation
from farfield.physics.flow import Flow
from farfield.physics.subdomain import Domain


@dataclass(frozen=True, eq=False)
class TransportOperator:
    """The advection-dispersion operator for one flow field, shared by species with equal coefficients.

    Attributes:
        version: that of the flow, and a number that tells apart the coefficients of a diffusion that varies in time.
            Two operators of one equation with the same version are equal.
    """

    flow: Flow
    fluxes: FluxOperator | MatrixFluxOperator
    dirichlet: Flags
    version: tuple[int, int]

    @property
    def between_cells(self) -> FluxOperator:
        """The fluxes without those of the rock matrix."""
        return self.fluxes.cells if isinstance(self.fluxes, MatrixFluxOperator) else self.fluxes

    @cached_property
    def dirichlet_or_inflow(self) -> Flags:
        """The boundary faces at which the boundary value matters."""
        return self.dirichlet | (self.fluxes.advective_flux[self.fluxes.graph.boundary_faces] < 0)


class Operators:
    """The operators of a domain in one discretisation. Each is kept while anything uses it; threads may ask at once.

    Attributes:
        iterative: whether their systems are solved by iteration.
        representative: for each equation, the first that shares its operator.
    """

    def __init__(self, domain: Domain, discretisation: Discretisation) -> None:
        self._domain, self._model, self.iterative = domain, domain.model, discretisation.stencil.iterative
        self._discretisation: Discretisation | None = discretisation
        self.representative = domain.model.representatives
        self._locks = {name: RLock() for name in self.representative.values()}
        self._built: WeakValueDictionary[tuple[str, int, int], TransportOperator] = WeakValueDictionary()
        self._kept: list[TransportOperator] = []

    def in_flow(self, name: str, flow: Flow, time: float = 0.0) -> TransportOperator:
        """The operator of the equation `name`, in a flow of the whole mesh."""
        equation = self._model.equations[name := self.representative[name]]
        changing = equation.changing_diffusion
        coefficients = hash(tuple(function.at(time).tobytes() for function in changing)) if changing else 0
        with self._locks[name]:
            operator = self._built.get((name, flow.version, coefficients))
            if operator is None:
                own, matrix = self._domain.flow(flow), self._model.matrix
                between = None if changing else self._interpolated(name, flow)
                fluxes, inward = between or self._discretised(equation, own, time), "matrix_transmissibilities"
                whole = MatrixFluxOperator(fluxes, matrix, equation.function(inward).at(time)) if matrix else fluxes
                operator = TransportOperator(own, whole, equation.dirichlet, (flow.version, coefficients))
                self._built[name, flow.version, coefficients] = operator
            return operator

    def _interpolated(self, name: str, flow: Flow) -> FluxOperator | None:
        """That of a flow between two others, if theirs have one stencil."""
        if not isinstance(flow, InterpolatedFlow):
            return None
        first, last = (self.in_flow(name, end).between_cells for end in (flow.first, flow.last))
        return first.towards(last, flow.share) if first.stencil is last.stencil else None

    def _discretised(self, equation: Equation, flow: Flow, time: float) -> FluxOperator:
        assert self._discretisation
        tensors = dispersion_tensors(equation, self._model.geometry, flow.flux, time)
        key = None if self._domain.whole.flow.steady else equation.name
        advective_flux = equation.advection_coefficient * flow.flux
        return self._discretisation.flux_operator(advective_flux, tensors, equation.dirichlet, key)

    def fix_flow(self, flow: Flow) -> None:
        """Build every operator in the only flow there will be, and free what it takes to discretise."""
        self._kept = [self.in_flow(name, flow) for name in self._locks]
        if not any(equation.changing_diffusion for equation in self._model.equations.values()):
            self._discretisation = None
