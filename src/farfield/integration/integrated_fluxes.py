"""What moved in one step of a batch of species: the single record that the limiter and the budget both use."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from farfield.arrays import Flags, Floats
from farfield.discretisation.flux_operator import net_outflow
from farfield.integration.stage_terms import StageTerms
from farfield.integration.tableau import Tableau
from farfield.kernels.compiled import kernel
from farfield.kernels.long_arrays import stacked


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

    def admissible(self, sinks: Floats, feeding_faces: Flags) -> "Exchange":
        """Nuclides' rates, less what an undershoot would draw out of a well or in from a clean boundary."""
        boundary = np.where(feeding_faces, self.boundary, np.maximum(self.boundary, 0))
        return Exchange(boundary, self.gained, np.where(sinks > 0, np.maximum(self.pumped, 0), self.pumped))


class Stage(NamedTuple):
    """One stage's solution, and its face fluxes if defect correction has made them differ from those of its values."""

    terms: StageTerms
    values: Floats
    amounts: Floats
    fluxes: Floats | None = None


class IntegratedFluxes:
    """Amounts over a step, with a row for each species. The limiter scales them in place.

    Attributes:
        boundary: as in an `Exchange`; likewise `gained` and `pumped`.
        decayed: in each cell.
    """

    def __init__(self, tableau: Tableau, duration: float, stages: Sequence[Stage], decay: Floats) -> None:
        self.tableau, self.duration, self.stages = tableau, duration, stages
        self.terms = [stage.terms for stage in stages]
        self.graph, self.problem = self.terms[0].operator.fluxes.graph, self.terms[0].problem
        rates = [Exchange.at(stage.terms, stage.values, stage.fluxes) for stage in stages]
        self._end_rates, self._unlimited = rates[-1], Exchange(*map(self.integrate, zip(*rates, strict=True)))
        self.boundary, self.gained, self.pumped = (part.copy() for part in self._unlimited)
        self.decayed = stacked(
            [
                tableau.integrate(duration * rate, [stage.amounts[row, None] for stage in stages])
                for row, rate in enumerate(decay[:, 0].tolist())
            ]
        )

    def integrate(self, by_stage: Sequence[Floats]) -> Floats:
        return self.tableau.integrate(self.duration, by_stage)

    @cached_property
    def feeding_faces(self) -> Flags:
        """The boundary faces through which each nuclide can come in at any stage."""
        return self.terms[0].feeding_faces | self.terms[-1].feeding_faces

    @cached_property
    def pumping(self) -> Floats:
        """What each source cell would lose of a unit value."""
        return self.integrate([terms.sinks for terms in self.terms])

    @cached_property
    def faces(self) -> Floats:
        """Out of each face's owner. A step that needs no limiter never needs the inner ones."""
        first = self.terms[0].operator
        if all(stage.fluxes is None and stage.terms.operator.version == first.version for stage in self.stages):
            given = any(terms.nonzero_data is not None for terms in self.terms)
            data = self.integrate([terms.boundary_data for terms in self.terms]) if given else None
            faces = first.fluxes.fluxes(self.integrate([stage.values for stage in self.stages]), data)
        else:
            faces = self.integrate(
                [
                    t.operator.fluxes.fluxes(c, t.nonzero_data) if known is None else known
                    for t, c, _, known in self.stages
                ]
            )
        faces[:, self.graph.boundary_faces] = self.boundary
        return faces

    def net_loss(self, row: int) -> Floats:
        """What each cell loses of one species, through its faces, to sources and by decay."""
        lost = net_outflow(self.graph, self.faces[row]) + self.terms[0].by_cell(self.pumped[row] - self.gained[row])
        return np.asarray(lost + self.decayed[row])

    def add_fluxes(self, row: int, faces: Floats) -> None:
        """Correct what crosses each face."""
        self.faces[row] += faces
        self.boundary[row] += faces[self.graph.boundary_faces]

    def add_exposure(self, row: int, exposure: Floats, decay_rates: Floats) -> None:
        """Correct what is pumped and what decays, for a change in each cell's integral of its value over time."""
        self.pumped[row] += self.terms[-1].sinks * exposure[self.problem.source_cells]
        self.decayed[row] += decay_rates * exposure

    def end_rates(self) -> Exchange:
        """The rates at the end of the step: the last stage's, scaled as the limiter scaled the amounts.

        So in a steady state they are what the budget accumulates, whatever the limiter has to do.
        """
        boundary, pumped = np.empty(self.boundary.shape), np.empty(self.pumped.shape)
        _scale(self._end_rates.boundary, self._unlimited.boundary, self.boundary, self.duration, boundary)
        _scale(self._end_rates.pumped, self._unlimited.pumped, self.pumped, self.duration, pumped)
        return Exchange(boundary, self._end_rates.gained, pumped)


@kernel
def _scale(rates: Floats, unlimited: Floats, limited: Floats, duration: float, scaled: Floats) -> None:
    """A rate whose amount has shrunk shrinks with it; any other is shifted by the mean change."""
    for row in range(rates.shape[0]):
        for i in range(rates.shape[1]):
            before, after = unlimited[row, i], limited[row, i]
            if 0 <= after < before or before < after <= 0:
                scaled[row, i] = rates[row, i] * (after / before)
            else:
                scaled[row, i] = rates[row, i] + (after - before) / duration
