"""What moved in one step of a batch of species: the single record that the limiter and the budget both use."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from farfield.arrays import Flags, Floats
from farfield.discretisation.flux_operator import net_outflow
from farfield.integration.stage_terms import StageTerms
from farfield.integration.step_weights import StepWeights
from farfield.kernels.compiled import kernel
from farfield.kernels.long_arrays import combined


class Exchange(NamedTuple):
    """With the outside, by species: out through each `boundary` face, and `gained` and `pumped` in each source cell.

    These are rates at an instant, or amounts over a step.
    """

    boundary: Floats
    gained: Floats
    pumped: Floats

    @staticmethod
    def at(terms: StageTerms, values: Floats, fluxes: Floats | None = None) -> "Exchange":
        """The rates for these values, and for their face `fluxes` if those are known."""
        operator, pumped = terms.operator.fluxes, terms.sinks * values.take(terms.problem.source_cells, axis=1)
        if fluxes is None:
            return Exchange(operator.boundary_fluxes(values, terms.nonzero_data), terms.gains, pumped)
        return Exchange(fluxes.take(operator.graph.boundary_faces, axis=1), terms.gains, pumped)

    @staticmethod
    def stacked(parts: Sequence["Exchange"]) -> "Exchange":
        return parts[0] if len(parts) == 1 else Exchange(*map(np.concatenate, zip(*parts, strict=True)))


class Stage(NamedTuple):
    """One stage's solution, and its face fluxes if defect correction has made them differ from those of its values."""

    terms: StageTerms
    values: Floats
    amounts: Floats
    fluxes: Floats | None = None


class IntegratedFluxes:
    """Amounts over a step from the `start`, with a row for each species. The limiter scales them in place.

    Attributes:
        exchange: holds what went through the `boundary`, and what was `gained` and `pumped`.
        decayed: in each cell.
    """

    def __init__(self, weights: StepWeights, duration: float, start: Floats, stages: Sequence[Stage]) -> None:
        self.weights, self.duration, self.stages = weights, duration, stages
        first, last, self.terms = stages[0], stages[-1], [stage.terms for stage in stages]
        self.graph, self.problem = first.terms.operator.fluxes.graph, first.terms.problem
        self._end_rates = late = Exchange.at(last.terms, last.values, last.fluxes)
        early = late if first is last else Exchange.at(first.terms, first.values, first.fluxes)
        self.boundary, self.gained, self.pumped = map(weights.integrate, zip(early, late, strict=True))
        self.exchange = Exchange(self.boundary, self.gained, self.pumped)
        self._unlimited = self.boundary.copy(), self.pumped.copy()
        self.decayed = combined(weights.decayed, start, first.amounts, last.amounts)
        self._faces: Floats | None = None

    @property
    def feeding_faces(self) -> Flags:
        """The boundary faces through which each nuclide can come in at any stage."""
        first, last = self.terms[0].feeding_faces, self.terms[-1].feeding_faces
        return first if first is last else first | last

    @property
    def sinks(self) -> Floats:
        """For each source cell, a rate that is positive if it pumps at any stage."""
        first, last = self.terms[0].sinks, self.terms[-1].sinks
        return first if first is last else self.weights.integrate_shared(0, (first, last))

    @property
    def faces(self) -> Floats:
        """Out of each face's owner. A step that needs no limiter never needs the inner ones."""
        if self._faces is None:
            self._faces = self._through_faces()
            self._faces[:, self.graph.boundary_faces] = self.boundary
        return self._faces

    def _through_faces(self) -> Floats:
        first, last, integrate = self.stages[0], self.stages[-1], self.weights.integrate
        operator = first.terms.operator
        if first.fluxes is None and last.fluxes is None and last.terms.operator.version == operator.version:
            given = first.terms.nonzero_data is not None or last.terms.nonzero_data is not None
            data = self.weights.integrate_data([terms.boundary_data for terms in self.terms]) if given else None
            return operator.fluxes.fluxes(integrate([first.values, last.values]), data)
        return integrate(
            [t.operator.fluxes.fluxes(c, t.nonzero_data) if known is None else known for t, c, _, known in self.stages]
        )

    def net_loss(self, row: int) -> Floats:
        """What each cell loses of one species, through its faces, to sources and by decay."""
        lost = net_outflow(self.graph, self.faces[row])
        np.add.at(lost, self.problem.source_cells, self.pumped[row] - self.gained[row])
        lost += self.decayed[row]
        return lost

    def add_fluxes(self, row: int, faces: Floats) -> None:
        """Correct what crosses each face."""
        self.faces[row] += faces
        self.boundary[row] += faces[self.graph.boundary_faces]

    def add_exposure(self, row: int, exposure: Floats, capacity: Floats) -> None:
        """Correct what is pumped and what decays, for a change in each cell's integral of its value over time."""
        self.pumped[row] += self.terms[-1].sinks * exposure[self.problem.source_cells]
        self.decayed[row] += capacity * self.weights.decay[row] * exposure

    def end_rates(self) -> Exchange:
        """The rates at the end of the step: the last stage's, scaled as the limiter scaled the amounts.

        So in a steady state they are what the budget accumulates, whatever the limiter has to do. Ask for them once.
        """
        (boundary, pumped), rates = self._unlimited, self._end_rates
        _scale(rates.boundary, self.boundary, self.duration, boundary)
        _scale(rates.pumped, self.pumped, self.duration, pumped)
        return Exchange(boundary, rates.gained, pumped)


@kernel
def _scale(rates: Floats, limited: Floats, duration: float, unlimited: Floats) -> None:
    """A rate whose amount has shrunk shrinks with it; any other is shifted by the mean change.

    The results take the place of the `unlimited` amounts.
    """
    for row in range(rates.shape[0]):
        for i in range(rates.shape[1]):
            before, after = unlimited[row, i], limited[row, i]
            if 0 <= after < before or before < after <= 0:
                unlimited[row, i] = rates[row, i] * (after / before)
            else:
                unlimited[row, i] = rates[row, i] + (after - before) / duration
