"""The budget: each process's line, from the very transfers and fluxes that the solver used."""

from collections.abc import Sequence

import numpy as np

from farfield.arrays import Flags, Floats
from farfield.physics.flow import Flow
from farfield.physics.transfers import Rates, Transfers
from farfield.simulation.model import Model
from farfield.simulation.terms import Interval

WATER = "water"


class Budget:
    """Tables of (quantities, terms), positive into the rock and its water, in SI units.

    Attributes:
        quantities: water, then the equations.
        terms: the processes; the columns for storage and error come after them.
        outlets: how many of the terms, which come first, are boundaries and sources.
        applies: (quantities, terms + 2) which lines a quantity has.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self.quantities = [WATER, *model.equations]
        self.terms = [f"boundary:{name}" for name in model.boundaries]
        self.terms += [f"source:{source.name}" for source in model.flow.sources]
        self.outlets = len(self.terms)
        self.terms += [*(f"waste:{waste.name}" for waste in model.wastes), "ingrowth", "decay"]
        self._first_nuclide = 1 + model.heated
        self.applies: Flags = np.ones((len(self.quantities), len(self.terms) + 2), bool)
        self.applies[0, self.outlets : -2] = self.applies[: self._first_nuclide, -4:-2] = False
        self._branches, self._decays = model.chain.branches(), model.chain.decay_constants()

    def _table(
        self, moved: Sequence[Rates | Transfers], from_waste: Sequence[tuple[float, Floats]], decayed: Floats
    ) -> Floats:
        table, first = np.zeros((len(self.quantities), len(self.terms))), self._first_nuclide
        boundaries = len(self._model.boundaries)
        for row, part in enumerate(moved):
            table[row, :boundaries] -= np.bincount(self._model.boundary, part.outer, boundaries + 1)[:-1]
            by_source = zip(part.gained, part.pumped, strict=True)
            table[row, boundaries : self.outlets] = [(gained - pumped).sum() for gained, pumped in by_source]
        for column, (heat, nuclides) in enumerate(from_waste, self.outlets):
            table[1:first, column], table[first:, column] = heat, nuclides
        table[first:, -2], table[first:, -1] = self._branches @ decayed, 0.0 - decayed
        return table

    def _water(self, flow: Flow) -> Rates:
        return Rates(flow.flux[self._model.mesh.boundary_faces], flow.waters, [np.zeros(1)] * len(flow.waters))

    def amounts(self, interval: Interval, transfers: Sequence[Transfers]) -> Floats:
        """What each process did during a step, with each equation's `transfers`."""
        from_waste = [
            (heat[0], r.impulse + r.amount) for heat, r in zip(interval.heats, interval.releases, strict=True)
        ]
        decayed = [0.0 if part.decayed is None else part.decayed.sum() for part in transfers[self._model.heated :]]
        water = Rates.integral(interval.duration, [self._water(flow) for flow in interval.flows])
        return self._table([water, *transfers], from_waste, np.array(decayed))

    def rates(self, flow: Flow, interval: Interval, rates: Sequence[Rates], totals: Floats) -> Floats:
        """What each process does per second at the end of a step."""
        from_waste = [(heat[1], release.rate) for heat, release in zip(interval.heats, interval.releases, strict=True)]
        return self._table([self._water(flow), *rates], from_waste, self._decays * totals[self._first_nuclide :])
