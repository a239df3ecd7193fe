"""One step of equations that depend on each other: one alone, or the isotopes that share solubilities."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from farfield.arrays import Floats
from farfield.errors import RunError
from farfield.physics.fluid import HEAT
from farfield.physics.implicit import ImplicitSolver
from farfield.physics.solubility import Element
from farfield.physics.transport import Drift, Precipitate, Step, StepFailed, Supply, Transport
from farfield.simulation.model import Model
from farfield.simulation.state import NONE, Track
from farfield.simulation.terms import Interval, Terms

_NEWTON_STEPS = 40
_STALE = 1.5  # the factor by which a cell's capacity may drift from that in the factors


@dataclass(frozen=True, eq=False)
class Outcome:
    """One equation's step, and the `track` that it leads to.

    Attributes:
        start: the amounts at its start, with what waste released at that instant.
        start_values: the values that go with them.
        supply: from parents and waste.
    """

    step: Step
    track: Track
    start: Floats
    start_values: Floats
    supply: Supply | None


class Group:
    """Steps the equations `names`, parents first. A step leaves nothing behind in it but factors."""

    def __init__(self, model: Model, terms: Terms, names: Sequence[str], solver: Callable[[], ImplicitSolver]) -> None:
        self._model, self._terms, self.names = model, terms, names
        self._transports = {name: Transport(model.equations[name], solver()) for name in names}
        self._elements = [element for element in model.elements if element.isotopes[0].name in names]
        self._element = {isotope.name: element for element in self._elements for isotope in element.isotopes}
        self._daughters = {name: [n for n in names if name in dict(model.equations[n].parents)] for name in names}
        self.solvers = [*(transport.solver for transport in self._transports.values()), solver()]
        self._tolerance = 1e-7 if model.timing.steps else model.timing.tolerance / 5

    def dissolved(self, amounts: Mapping[str, Floats]) -> dict[str, Floats]:
        """The values that go with `amounts`."""
        values = {n: amounts[n] / self._model.equations[n].capacity for n in self.names if n not in self._element}
        for element in self._elements:
            names = [isotope.name for isotope in element.isotopes]
            values |= zip(names, element.dissolved([amounts[name] for name in names]), strict=True)
        return values

    def advance(
        self, tracks: Mapping[str, Track], parents: Mapping[str, Outcome], interval: Interval
    ) -> dict[str, Outcome]:
        """Step from `tracks`, given the outcomes of all `parents` outside the group."""
        terms = {name: self._terms.during(name, interval) for name in self.names}
        starts = {name: self._start(name, tracks[name], interval) for name in self.names}
        solids: dict[str, list[Precipitate]] = {}
        for element in self._elements:
            solids |= _predicted(element, tracks, starts, interval)
        steps = {name: outcome.step for name, outcome in parents.items()}
        supplies, stale, tries = {}, set(self.names), dict.fromkeys(self._elements, 0)
        while stale:
            name = next(name for name in self.names if name in stale)
            track, supplies[name] = tracks[name], self._supply(name, steps, interval)
            (stages, anchor), extremes = terms[name], (track.lowest, track.highest)
            drift = Drift(track.predict, anchor) if anchor or name not in solids else None
            steps[name] = self._transports[name].step(
                starts[name], stages, interval.duration, supplies[name], extremes, solids.get(name), drift
            )
            stale.remove(name)
            stale.update(self._daughters[name])
            if name in self._element and stale.isdisjoint(names := [i.name for i in self._element[name].isotopes]):
                element, moved = self._element[name], [steps[name].transfers for name in names]
                if not element.is_settled(moved, self._tolerance):
                    tries[element] += 1
                    if tries[element] > _NEWTON_STEPS:
                        raise StepFailed(f"the precipitate of {element.name} does not settle")
                    stores = element.better_stores(moved, self.solvers[-1], self._tolerance)
                    solids |= {name: [Precipitate(store) for store in stores] for name in names}
                    stale.update(names)
        values = self.dissolved({name: steps[name].amounts for name in self.names})
        jumped = any(starts[name] is not tracks[name].amounts for name in self.names)
        before = self.dissolved(starts) if jumped else {name: tracks[name].values for name in self.names}
        outcomes = {}
        for name in self.names:
            amounts, rate = steps[name].amounts, 1 / interval.duration
            track = Track(
                values[name],
                amounts,
                float(amounts.sum()),
                float(np.minimum(tracks[name].lowest, values[name].min())),
                float(np.maximum(tracks[name].highest, values[name].max())),
                (values[name] - before[name]) * rate,
                (amounts - starts[name]) * rate if name in self._element else NONE,
                solids[name][-1].store if name in solids else NONE,
            )
            self._check(name, track)
            outcomes[name] = Outcome(steps[name], track, starts[name], before[name], supplies[name])
        return outcomes

    def _check(self, name: str, track: Track) -> None:
        if not track.highest < 1e150:
            cell, what = np.argmin(track.values < 1e150), f"{name} grows beyond all bounds"
        elif name == HEAT and track.lowest <= 0:
            cell, what = np.argmin(track.values), "the temperature falls to absolute zero"
        else:
            return
        x, y = self._model.mesh.centroids[cell]
        raise RunError(f"{what} near ({x:.6g}, {y:.6g}); check the sources and boundaries there")

    def _start(self, name: str, track: Track, interval: Interval) -> Floats:
        amounts = track.amounts
        for waste, release in zip(self._model.wastes, interval.releases, strict=True):
            if name != HEAT and (impulse := release.impulse[self._model.chain.names.index(name)]):
                amounts = amounts.copy()
                amounts[waste.cells] += impulse * waste.shares
        return amounts

    def _supply(self, name: str, steps: Mapping[str, Step], interval: Interval) -> Supply | None:
        model, given = self._model, interval.heats
        if name != HEAT:
            index = model.chain.names.index(name)
            given = [(release.amount[index], release.rate[index]) for release in interval.releases]
        parts = [
            Supply(branch * decayed, branch * model.equations[parent].decay * steps[parent].amounts)
            for parent, branch in model.equations[name].parents
            if (decayed := steps[parent].transfers.decayed) is not None and decayed.any()
        ]
        if not parts and not any(amount or rate for amount, rate in given):
            return None
        supply = parts[0] if parts else Supply(*np.zeros((2, model.mesh.cell_count)))
        for part in parts[1:]:
            supply = Supply(supply.amount + part.amount, supply.rate + part.rate)
        for waste, (amount, rate) in zip(model.wastes, given, strict=True):
            supply.amount[waste.cells] += amount * waste.shares
            supply.rate[waste.cells] += rate * waste.shares
        return supply


def _predicted(
    element: Element, tracks: Mapping[str, Track], starts: Mapping[str, Floats], interval: Interval
) -> dict[str, list[Precipitate]]:
    """Each isotope's precipitate at each stage if its amounts keep their slopes; on the old store, if that is near."""
    names = [isotope.name for isotope in element.isotopes]
    if element.store([starts[name] for name in names]) is None:
        return {}
    slopes = [tracks[name].amount_slopes if tracks[name].amount_slopes.size else 0.0 for name in names]
    amounts = [
        [np.maximum(starts[n] + ahead * slope, 0) for n, slope in zip(names, slopes, strict=True)]
        for ahead in interval.aheads
    ]
    found = [element.store(at_stage) for at_stage in amounts]
    stores = [np.zeros(len(element.solubility)) if store is None else store for store in found]
    kept, capacity = tracks[names[0]].store, element.isotopes[0].capacity
    if (
        not kept.size
        or (np.maximum(kept, stores[-1]) + capacity > _STALE * (np.minimum(kept, stores[-1]) + capacity)).any()
    ):
        kept = stores[-1]
    return {
        isotope.name: [
            Precipitate(kept, (store - kept) * at_stage[k] / (isotope.capacity + store))
            for store, at_stage in zip(stores, amounts, strict=True)
        ]
        for k, isotope in enumerate(element.isotopes)
    }
