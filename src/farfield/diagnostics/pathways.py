"""Where the nuclides that make a result pass, from a steady problem and its adjoint.

The run is stood in for by its Laplace transform at one frequency s, with its mean flow and mean sources:
(A + (λ + s) M) c = q. The adjoint z is what a unit source in each cell adds to the result J, so M c z / J is the time
that those nuclides spend in the cell.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from farfield import thresholds
from farfield.arrays import Flags, Floats
from farfield.discretisation.flux_operator import VALUES, Discretisation, FluxOperator
from farfield.integration.linear_system import ROUGH, LinearSystem
from farfield.integration.operators import TransportOperator
from farfield.integration.workspace import sweep_order
from farfield.linalg.condensation import Condensation
from farfield.mesh.search import touching
from farfield.parallel.tasks import SERIAL
from farfield.physics.dispersion import dispersion_tensors
from farfield.physics.equation import Equation
from farfield.physics.flow import Flow
from farfield.physics.fluid import HEAT
from farfield.physics.model import Model
from farfield.physics.time_function import TimeFunction

_TIMES = 200  # at most, at which data are averaged
_HELD = 1e6  # times all its other terms: what holds a saturated cell at the solubility


class Forward(NamedTuple):
    """One nuclide's steady solution.

    Attributes:
        sources: what each cell gets, from waste, sources and its initial value; `gains` has its ingrowth too.
        saturated: the cells that are held at the solubility.
        shift: the diagonal term of each cell, but for its wells.
    """

    values: Floats
    boundary_values: Floats
    sources: Floats
    gains: Floats
    saturated: Flags
    shift: Floats


class Leg(NamedTuple):
    """One nuclide of a chain on its way to a result, whose value the `adjoint` is divided by.

    Attributes:
        rate: λ + s.
        tensors: of dispersion.
    """

    equation: Equation
    rate: float
    tensors: Floats
    forward: Forward
    adjoint: Floats
    boundary_adjoint: Floats


def _mean(function: TimeFunction, end: float) -> Floats:
    if not function.varies:
        return function.at(0.0)
    events = function.events
    times = np.unique(
        np.clip([*np.linspace(0, end, 9), *events.jumps, *events.kinks, *chain(*events.sample_times)], 0, end)
    )
    times = np.append(times[: -1 : len(times) // _TIMES + 1], end)
    return np.asarray(np.average([function.at(t) for t in (times[1:] + times[:-1]) / 2], 0, np.diff(times)))


class Pathways:
    """Those of one run, with its mean `flow` and what each waste has `released` of each nuclide.

    Args:
        spare: systems on the stencil of the `fluxes` that nuclides have no more use for, to be used again.
    """

    def __init__(
        self,
        model: Model,
        fluxes: Discretisation,
        flow: Flow,
        released: Mapping[str, Floats],
        spare: Mapping[str, LinearSystem],
    ) -> None:
        self.model, self.flow, self._released, self._spare = model, flow, released, spare
        self._fluxes, self._system = fluxes, LinearSystem(sweep_order(model.mesh, flow), SERIAL)
        self._pumped = model.flow.by_cell(np.maximum(-flow.source_rates, 0))
        self._operators, self._forward = cache(self._build_operators), cache(self._solve_forward)
        self._equation = cache(self._equation_at)

    def _build_operators(self, name: str) -> tuple[Floats, TransportOperator]:
        """The tensors and the operator. Each has a flow of its own version, by which the system tells them apart."""
        equation, flow = self.model.equations[name], Flow(self.flow.head, self.flow.flux, self.flow.source_rates)
        tensors = dispersion_tensors(equation, self.model.geometry, flow.flux)
        fluxes = self._fluxes.flux_operator(equation.advection_coefficient * flow.flux, tensors, equation.dirichlet)
        return tensors, TransportOperator(flow, fluxes, equation.dirichlet, (flow.version, 0))

    def _operators_of(self, equation: Equation) -> tuple[Floats, TransportOperator]:
        return self._operators(self.model.representatives[equation.name])

    def _solve(self, equation: Equation, shift: Floats, rhs: Floats, transposed: bool = False) -> Floats:
        system = self._spare.get(equation.name, self._system)
        system.prepare(
            self._operators_of(equation)[1], 1.0, shift + equation.advection_coefficient * self._pumped, transposed
        )
        return system.solve(rhs, ROUGH)

    def _equation_at(self, name: str, frequency: float) -> Equation:
        """That of the cells alone. Their capacity has as much of the matrix as is reached at this frequency."""
        equation, matrix = self.model.equations[name], self.model.matrix
        if matrix is None or equation.matrix_transmissibilities is None:
            return equation
        capacity = Condensation(
            matrix.outer, equation.matrix_transmissibilities / (equation.decay + frequency), equation.capacity
        ).shift
        solubility = None if equation.solubility is None else equation.solubility[: len(capacity)]
        return replace(equation, capacity=capacity, initial=equation.initial[: len(capacity)], solubility=solubility)

    def _sources(self, equation: Equation, duration: float) -> Floats:
        """The mean rates over the run, with the initial amount spread over the `duration`."""
        model, end = self.model, self.model.timing.end
        rates = equation.capacity * equation.initial / duration
        for waste, amount in zip(model.wastes, self._released[equation.name], strict=True):
            rates[waste.cells] += waste.shares * amount / end
        for number, (source, term) in enumerate(zip(model.flow.sources, equation.sources, strict=True)):
            water = np.maximum(self.flow.source_rates[model.flow.source_numbers == number], 0)
            injected = equation.advection_coefficient * water * _mean(term.injected, end)
            np.add.at(rates, source.cells, injected + _mean(term.release, end))
        return np.asarray(rates)

    def steady(self, name: str, frequency: float) -> Forward:
        """The solution that a nuclide's `legs` go with."""
        return self._forward(name, frequency)

    def mean_field(self, name: str, frequency: float) -> Forward:
        """A species' mean over the first 1/`frequency` or so. Where nothing happens, it has its initial value."""
        return self._solve_forward(name, frequency, 1 / frequency)

    def _solve_forward(self, name: str, frequency: float, duration: float | None = None) -> Forward:
        equation = self._equation(name, frequency)
        operator, sources = self._operators_of(equation)[1], self._sources(equation, duration or self.model.timing.end)
        data, gains = np.array(_mean(equation.boundary_data, self.model.timing.end)), sources.copy()
        for parent, branch in equation.parents:
            gains += branch * self._decays(parent, frequency) * self._forward(parent, frequency).values
        rhs = gains.copy()
        operator.fluxes.add_inflow(rhs[None], data.reshape(1, -1))
        shift, saturated = (equation.decay + frequency) * equation.capacity, np.zeros(len(rhs), bool)
        for source, held in zip(self.model.flow.sources, (term.held for term in equation.sources), strict=True):
            if held:
                holding = _HELD * np.abs(self._operators_of(equation)[1].fluxes.diagonal(shift, 1.0)[source.cells])
                shift[source.cells], rhs[source.cells] = holding, holding * _mean(held, self.model.timing.end)
        values = self._solve(equation, shift, rhs)
        if equation.solubility is not None and (saturated := (values > equation.solubility) & (sources > 0)).any():
            limits = np.where(saturated, equation.solubility, 1.0)
            holding = saturated * _HELD * (shift + rhs / limits)
            shift, rhs = shift + holding, rhs + holding * limits
            values = self._solve(equation, shift, rhs)
        return Forward(values, data[:, VALUES].mean(axis=1), sources, gains, saturated, shift)

    def _decays(self, name: str, frequency: float) -> Floats:
        equation = self._equation(name, frequency)
        return equation.decay * equation.capacity

    def _reading(self, place: int) -> tuple[Floats, Floats]:
        """The weights on cells and on boundary faces that give a probe, or after those a boundary or a source."""
        model, outlet = self.model, place - len(self.model.probes)
        on_cells, source = np.zeros(model.mesh.cell_count), outlet - len(model.boundaries)
        if outlet < 0:
            on_cells[touching(model.mesh, model.probes[place].point)[0]] = 1.0
        elif source >= 0:
            on_cells = model.flow.by_cell(
                np.maximum(-self.flow.source_rates, 0) * (model.flow.source_numbers == source)
            )
        return on_cells, (model.boundary == (outlet if source < 0 else -1)).astype(float)

    def undershoots(self, name: str, place: int) -> bool:
        """Whether a nuclide's mean over the run is negative, and not negligibly so, in or next to a place's cells."""
        mesh, (weights, on_faces) = self.model.mesh, self._reading(place)
        cells = np.append(np.flatnonzero(weights), mesh.boundary_cells[on_faces > 0])
        near, values = np.append(cells, mesh.neighbours[cells]), self._forward(name, 1 / self.model.timing.end).values
        return bool((values[near[near >= 0]] < -thresholds.NEGLIGIBLE * values.max()).any())

    def heat_legs(self, probe: int | None, frequency: float) -> Iterator[Leg]:
        """That of the temperature at a probe, or else where the rock is warmed most."""
        equation, forward = self._equation(HEAT, frequency), self.mean_field(HEAT, frequency)
        warming = forward.values - equation.initial
        weights = 1.0 * (warming == warming.max()) if probe is None else self._reading(probe)[0]
        adjoint = self._solve(equation, forward.shift, weights / (abs(weights @ warming) or 1.0), transposed=True)
        yield Leg(
            equation, frequency, self._operators_of(equation)[0], forward, adjoint, np.zeros(len(self.model.boundary))
        )

    def legs(self, name: str, place: int, frequency: float) -> Iterator[Leg]:
        """Those of a nuclide and of its ancestors, to one of the probes, boundaries and sources."""
        model, (weights, on_faces) = self.model, self._reading(place)
        fluxes = self._operators_of(model.equations[name])[1].fluxes
        assert isinstance(fluxes, FluxOperator)
        weights += fluxes.outflow_weights(on_faces)
        if not (result := abs(float((weights * self._forward(name, frequency).values).sum()))) > 0:
            return
        drives = {name: weights / result}
        for member in (member for member in reversed(model.chain.parents_first) if member in drives):
            equation, forward = self._equation(member, frequency), self._forward(member, frequency)
            tensors = self._operators_of(equation)[0]
            adjoint = self._solve(equation, forward.shift, drives[member], transposed=True)
            yield Leg(
                equation, equation.decay + frequency, tensors, forward, adjoint, on_faces * (member == name) / result
            )
            for parent, branch in equation.parents:
                drives[parent] = drives.get(parent, 0.0) + branch * self._decays(parent, frequency) * adjoint
