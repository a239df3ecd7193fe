"""The budget: each process's line, from the very transfers and fluxes that the solver used."""

from collections.abc import Mapping, Sequence

import numpy as np

from farfield.arrays import Flags, Floats
from farfield.numerics.fluxes import IMPOSED
from farfield.physics.equation import Stage
from farfield.physics.flow import Flow
from farfield.physics.fluid import HEAT
from farfield.physics.transfers import integrate
from farfield.simulation.equations import Interval, Outcome
from farfield.simulation.model import Model
from farfield.simulation.state import Track

WATER = "water"


class Budget:
    """Tables of (quantities, terms), positive into the rock and its water, in SI units.

    Attributes:
        quantities: water, then the equations.
        terms: the processes; the columns for storage and error come after them.
        applies: (quantities, terms + 2) which lines a quantity has.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self.quantities = [WATER, *model.equations]
        self.terms = [f"boundary:{name}" for name in model.boundaries]
        self.terms += [f"source:{source.name}" for source in model.flow.sources]
        self._wastes = len(self.terms)
        self.terms += [*(f"waste:{waste.name}" for waste in model.wastes), "ingrowth", "decay"]
        self._first_nuclide = 1 + model.heated
        self.applies: Flags = np.ones((len(self.quantities), len(self.terms) + 2), bool)
        self.applies[0, self._wastes : -2] = self.applies[: self._first_nuclide, -4:-2] = False
        self._branches, self._decays = model.chain.branches(), model.chain.decay_constants()

    def by_boundary(self, outer: Floats) -> Floats:
        """Sum a value on each outer face over each boundary."""
        count = len(self._model.boundaries)
        return np.bincount(self._model.boundary, outer, count + 1)[:count]

    def _table(
        self,
        outer: Sequence[Floats],
        by_source: Sequence[Sequence[float]],
        from_waste: Sequence[tuple[float, Floats]],
        decayed: Floats,
    ) -> Floats:
        table, first = np.zeros((len(self.quantities), len(self.terms))), self._first_nuclide
        for row, (out, sourced) in enumerate(zip(outer, by_source, strict=True)):
            table[row, : self._wastes] = *-self.by_boundary(out), *sourced
        for column, (heat, nuclides) in enumerate(from_waste, self._wastes):
            table[1:first, column], table[first:, column] = heat, nuclides
        table[first:, -2], table[first:, -1] = self._branches @ decayed, -decayed
        return table + 0.0  # turns -0 into 0

    def amounts(self, interval: Interval, outcomes: Mapping[str, Outcome]) -> Floats:
        """What each process did during a step."""
        outer_faces, flows = self._model.mesh.outer_faces, interval.flows
        transfers = {name: outcome.step.transfers for name, outcome in outcomes.items()}
        water = integrate(
            interval.duration, [np.array([water.sum() for water in flow.waters]) for flow in flows]
        )
        decays = [transfers[name].decayed for name in self._model.chain.names]
        return self._table(
            [
                integrate(interval.duration, [f.flux[outer_faces] for f in flows]),
                *(t.outer for t in transfers.values()),
            ],
            [
                water.tolist(),
                *(
                    [g.sum() - p.sum() for g, p in zip(t.gained, t.pumped, strict=True)]
                    for t in transfers.values()
                ),
            ],
            [
                (heat[0], r.impulse + r.amount)
                for heat, r in zip(interval.heats, interval.releases, strict=True)
            ],
            np.array([0.0 if decayed is None else decayed.sum() for decayed in decays]),
        )

    def rates(
        self,
        flow: Flow,
        interval: Interval,
        stages: Mapping[str, Stage],
        tracks: Mapping[str, Track],
        outer: Mapping[str, Floats],
        totals: Floats,
    ) -> Floats:
        """What each process does per second at the end of a step, with `outer` from `outer_rates`."""
        by_source = [[float(water.sum()) for water in flow.waters]]
        for name, stage in stages.items():
            parts = zip(stage.sources, stage.gains, stage.sinks, strict=True)
            by_source.append(
                [gain.sum() - sink @ tracks[name].values[source.cells] for source, gain, sink in parts]
            )
        return self._table(
            [flow.flux[self._model.mesh.outer_faces], *outer.values()],
            by_source,
            [
                (heat[1], release.rate)
                for heat, release in zip(interval.heats, interval.releases, strict=True)
            ],
            self._decays * totals[self._first_nuclide :],
        )


def outer_rates(name: str, stage: Stage, values: Floats) -> Floats:
    """The flux out of each outer face. As in a step, no nuclide is drawn from where there is none."""
    rates = stage.motion.fluxes.outer_fluxes(values, stage.outside)
    if name == HEAT:
        return rates
    return np.where(stage.outside[:, 0] + stage.outside[:, IMPOSED - 1] > 0, rates, np.maximum(rates, 0))
