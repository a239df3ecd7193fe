"""The boundary and source terms of a batch of species at one instant."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from farfield.arrays import Flags, Floats
from farfield.discretisation.flux_operator import VALUES
from farfield.integration.operators import TransportOperator
from farfield.physics.equation import Equation
from farfield.physics.flow import FlowProblem


@dataclass(frozen=True, eq=False)
class StageTerms:
    """Terms of species that share the `operator`. Arrays have a row for each species, and those of sources a column
    for each of the `problem`'s source cells.

    Attributes:
        boundary_data: as a `FluxOperator` takes them.
        injected: the value in the water that a source brings in.
        releases: what a source gives per second without water.
        gains: what a source gives per second in all.
        sinks: the rate at which a source takes a unit value; one row for all species.
        inflows: the rate at which a source's water brings a unit value; likewise.
        held: the value that a source keeps a cell at, or NaN; None if none does.
    """

    operator: TransportOperator
    problem: FlowProblem
    boundary_data: Floats
    injected: Floats
    releases: Floats
    gains: Floats
    sinks: Floats
    inflows: Floats
    held: Floats | None

    @staticmethod
    def of(
        equations: Sequence[Equation],
        operator: TransportOperator,
        problem: FlowProblem,
        time: float,
        dirichlet_time: float,
    ) -> "StageTerms":
        """The terms with sources and inflow values at `time`, and Dirichlet values at `dirichlet_time`."""
        data = np.array([equation.boundary_data.at(time) for equation in equations])
        injected, releases = np.empty((2, len(equations), len(problem.source_cells)))
        for row, equation in enumerate(equations):
            if dirichlet_time != time and equation.boundary_data.varies:
                data[row, equation.dirichlet] = equation.boundary_data.at(dirichlet_time)[equation.dirichlet]
            if equation.sources:
                np.concatenate([source.injected.at(time) for source in equation.sources], out=injected[row])
                np.concatenate([source.release.at(time) for source in equation.sources], out=releases[row])
        rates, reference = (
            equations[0].advection_coefficient * operator.flow.source_rates,
            equations[0].paper_source_reference,
        )
        if reference is None:
            sinks, brought = np.maximum(-rates, 0), np.maximum(rates, 0) * injected
        else:
            sinks, brought = rates, rates * reference
        held = _held_values(equations, problem, dirichlet_time)
        return StageTerms(
            operator, problem, data, injected, releases, brought + releases, sinks, np.maximum(rates, 0), held
        )

    def with_operator(self, operator: TransportOperator) -> "StageTerms":
        """The same terms in a flow with the same sources. Without boundary data, what is derived from them holds."""
        if self.nonzero_data is not None:
            return replace(self, operator=operator)
        moved = object.__new__(StageTerms)
        vars(moved).update(vars(self), operator=operator)
        return moved

    def with_injected(self, injected: Floats) -> "StageTerms":
        return replace(self, injected=injected, gains=self.inflows * injected + self.releases)

    @cached_property
    def nonzero_data(self) -> Floats | None:
        """The boundary data, or None if they are all zero."""
        return self.boundary_data if self.boundary_data.any() else None

    def by_cell(self, by_source_cell: Floats) -> Floats:
        """Add up values on the source cells into an array over all control volumes."""
        return self.problem.by_cell(by_source_cell, self.operator.fluxes.graph.cell_count)

    @cached_property
    def cell_sinks(self) -> Floats:
        return self.by_cell(self.sinks)

    @cached_property
    def cell_gains(self) -> Floats:
        return np.array([self.by_cell(gains) for gains in self.gains])

    @cached_property
    def inflow(self) -> Floats | None:
        """What enters each cell per second whatever its value, or None if nothing does."""
        if self.nonzero_data is None:
            return self.cell_gains if self.gains.any() else None
        rates = self.cell_gains.copy()
        self.operator.fluxes.add_inflow(rates, self.boundary_data)
        return rates

    def lets_in(self, sign: int, level: float) -> Flags:
        """The boundary faces whose value matters and lies above `level`; below it, if `sign` is -1."""
        if self.nonzero_data is None and sign * level >= 0:
            return np.zeros(self.boundary_data.shape[:2], bool)
        beyond = (sign * (self.boundary_data[..., VALUES] - level) > 0).any(axis=-1)
        return np.asarray(beyond & self.operator.dirichlet_or_inflow)

    @cached_property
    def feeding_faces(self) -> Flags:
        """The boundary faces through which each nuclide can come in."""
        return self.lets_in(1, 0.0)

    @cached_property
    def entering_range(self) -> Floats:
        """(2, species) the lowest and the highest value that comes in from outside, or that a cell is held at."""
        data, count = self.boundary_data[:, self.operator.dirichlet_or_inflow, VALUES], len(self.injected)
        parts = [data.reshape(count, -1), self.injected[:, self.operator.flow.source_rates > 0]]
        values = np.hstack(parts if self.held is None else [*parts, self.held])
        return np.array([np.fmin.reduce(values, 1, initial=np.inf), np.fmax.reduce(values, 1, initial=-np.inf)])

    @cached_property
    def data_range(self) -> Floats:
        """(2, species) the lowest and the highest of the boundary values and the injected ones."""
        data = np.hstack([self.boundary_data[..., VALUES].reshape(len(self.injected), -1), self.injected])
        return np.array([data.min(axis=1), data.max(axis=1)])


def _held_values(equations: Sequence[Equation], problem: FlowProblem, time: float) -> Floats | None:
    """Where two sources hold one cell, the later one counts."""
    if not any(term.held for equation in equations for term in equation.sources):
        return None
    held = np.full((len(equations), len(problem.source_cells)), np.nan)
    for row, equation in enumerate(equations):
        for number, term in enumerate(equation.sources):
            if term.held:
                held[row, np.isin(problem.source_cells, problem.sources[number].cells)] = np.nan
                held[row, problem.source_numbers == number] = term.held.at(time)
    return held
