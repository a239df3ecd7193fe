"""One step of all the transported quantities in given flows: parents before daughters, solubility settled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from farfield.arrays import Floats
from farfield.numerics.fluxes import Discretisation
from farfield.numerics.implicit import ImplicitSolver
from farfield.numerics.multipoint import Multipoint
from farfield.numerics.two_point import TwoPoint
from farfield.physics.equation import Motion, Stage
from farfield.physics.flow import Flow
from farfield.physics.fluid import HEAT
from farfield.physics.signal import just_after, just_before
from farfield.physics.solubility import Element
from farfield.physics.transfers import GAMMA
from farfield.physics.transport import Step, StepFailed, Supply, Transport
from farfield.physics.waste import Release
from farfield.simulation.model import Model
from farfield.simulation.state import State

_NEWTON_STEPS = 40


@dataclass(frozen=True, eq=False)
class Outcome:
    """One equation's step.

    Attributes:
        start: the amounts at its start, with what waste released at that instant.
        start_values: the values that go with them.
        values: at its end, with any precipitate taken out.
        supply: from parents and waste.
    """

    step: Step
    start: Floats
    start_values: Floats
    values: Floats
    supply: Supply | None


@dataclass(frozen=True)
class Interval:
    """A step's start and length, its flows, and what each waste gives during it: nuclides, and heat."""

    start: float
    duration: float
    flows: Sequence[Flow]
    releases: Sequence[Release]
    heats: Sequence[tuple[float, float]]


class Equations:
    """The transport equations of one model, with the fluxes and factors that they keep between steps."""

    def __init__(self, model: Model) -> None:
        self._model, mesh = model, model.mesh
        self._order = [name for name in (HEAT, *model.chain.parents_first) if name in model.equations]
        if not self._order:
            self.solvers = []
            return
        self._discretisation: Discretisation = (
            mesh.derived(TwoPoint) if model.scheme == "upwind" else Multipoint(mesh, model.medium)
        )
        pattern = self._discretisation.stencil.pattern
        self._transports = {
            name: Transport(e, mesh, ImplicitSolver(pattern)) for name, e in model.equations.items()
        }
        self._element_solver = ImplicitSolver(pattern) if model.elements else None
        self.solvers = [transport.solver for transport in self._transports.values()]
        self.solvers += [self._element_solver] if self._element_solver else []
        self._leader: dict[str, str] = {}
        for name, equation in model.equations.items():
            alike = (
                other
                for other in dict.fromkeys(self._leader.values())
                if equation.moves_like(model.equations[other])
            )
            self._leader[name] = next(alike, name)
        self._motions: dict[tuple[str, Flow], Motion] = {}
        self._stages: dict[str, Stage] = {}
        self._element = {isotope.name: element for element in model.elements for isotope in element.isotopes}
        self._saturation = 1e-7 if model.timing.steps else model.timing.tolerance / 5

    def stage(self, name: str, flow: Flow, time: float, end: float) -> Stage:
        """An equation's terms; the same object as last time if they are the same."""
        model, equation, key = self._model, self._model.equations[name], (self._leader[name], flow)
        if key not in self._motions:
            self._motions[key] = Motion.of(equation, flow, self._discretisation, model.flow.thickness)
        last = self._stages.get(name)
        if last is None or last.motion is not self._motions[key] or any(s.varies for s in equation.signals):
            self._stages[name] = Stage.of(equation, self._motions[key], model.flow.sources, time, end)
        return self._stages[name]

    def advance(self, state: State, interval: Interval) -> dict[str, Outcome]:
        """The outcome of each equation. A failed or rejected step leaves nothing behind but caches."""
        if not self._order:
            return {}
        self._motions = {key: motion for key, motion in self._motions.items() if key[1] in interval.flows}
        stages = {name: self._stages_of(name, interval) for name in self._order}
        starts = {name: self._start(name, state, interval) for name in self._order}
        stores = {e.name: self._first_stores(e, state, starts, interval) for e in self._model.elements}
        steps: dict[str, Step] = {}
        supplies: dict[str, Supply | None] = {}
        stale, tries = set(self._order), dict.fromkeys(stores, 0)
        while stale:
            name = next(name for name in self._order if name in stale)
            element, track = self._element.get(name), state.tracks[name]
            supplies[name] = self._supply(name, steps, interval)
            aheads = (GAMMA * interval.duration, interval.duration)[-len(interval.flows) :]
            steps[name] = self._transports[name].step(
                starts[name], stages[name], interval.duration, supplies[name], (track.lowest, track.highest),
                [None] * len(aheads), stores[element.name] if element else None,
            )  # fmt: skip
            stale.remove(name)
            stale.update(self._model.chain.nuclides[name].decays_to if name != HEAT else ())
            if element and stale.isdisjoint(isotope.name for isotope in element.isotopes):
                better = self._better_stores(element, stores[element.name], steps, stages, interval.duration)
                if better is not None:
                    stores[element.name], tries[element.name] = better, tries[element.name] + 1
                    stale.update(isotope.name for isotope in element.isotopes)
                    if tries[element.name] > _NEWTON_STEPS:
                        raise StepFailed(f"the precipitate of {element.name} did not settle")
        values = self.dissolved({name: step.amounts for name, step in steps.items()})
        jumped = any(starts[name] is not state.tracks[name].amounts for name in starts)
        before = self.dissolved(starts) if jumped else state.values
        return {
            name: Outcome(steps[name], starts[name], before[name], values[name], supplies[name])
            for name in self._model.equations
        }

    def dissolved(self, amounts: Mapping[str, Floats]) -> dict[str, Floats]:
        """The values that go with `amounts`, once what cannot dissolve has precipitated."""
        capacities = {name: equation.capacity for name, equation in self._model.equations.items()}
        for element in self._model.elements:
            store = element.store([amounts[isotope.name] for isotope in element.isotopes])
            if store is not None:
                capacities |= {isotope.name: isotope.capacity + store for isotope in element.isotopes}
        return {name: amounts[name] / capacity for name, capacity in capacities.items()}

    def _stages_of(self, name: str, interval: Interval) -> list[Stage]:
        start, duration, flows = interval.start, interval.duration, interval.flows
        end = just_before(start + duration)
        if len(flows) == 1:  # sources at the midpoint give the exact total of a series
            return [self.stage(name, flows[0], start + duration / 2, end)]
        inside = max(start + GAMMA * duration, just_after(start))
        return [self.stage(name, flows[0], inside, inside), self.stage(name, flows[1], end, end)]

    def _start(self, name: str, state: State, interval: Interval) -> Floats:
        amounts = state.tracks[name].amounts
        if name != HEAT:
            index = self._model.chain.names.index(name)
            for waste, release in zip(self._model.wastes, interval.releases, strict=True):
                if release.impulse[index]:
                    amounts = amounts.copy()
                    amounts[waste.cells] += release.impulse[index] * waste.shares
        return amounts

    def _supply(self, name: str, steps: Mapping[str, Step], interval: Interval) -> Supply | None:
        model = self._model
        if name == HEAT:
            given = interval.heats
        else:
            index = model.chain.names.index(name)
            given = [(release.amount[index], release.rate[index]) for release in interval.releases]
        parents = model.equations[name].parents
        if not parents and not any(amount or rate for amount, rate in given):
            return None
        supply = Supply(np.zeros(model.mesh.cell_count), np.zeros(model.mesh.cell_count))
        for parent, branch in parents:
            decayed = steps[parent].transfers.decayed
            assert decayed is not None
            np.add(supply.amount, branch * decayed, out=supply.amount)
            np.add(
                supply.rate, branch * model.equations[parent].decay * steps[parent].amounts, out=supply.rate
            )
        for waste, (amount, rate) in zip(model.wastes, given, strict=True):
            supply.amount[waste.cells] += amount * waste.shares
            supply.rate[waste.cells] += rate * waste.shares
        return supply

    def _first_stores(
        self, element: Element, state: State, starts: Mapping[str, Floats], interval: Interval
    ) -> list[Floats] | None:
        """The stores if every isotope's amount kept its slope."""
        aheads = (GAMMA * interval.duration, interval.duration)[-len(interval.flows) :]
        stores = []
        for ahead in aheads:
            amounts = [starts[isotope.name] for isotope in element.isotopes]
            if element.store(amounts) is not None and state.last_step:
                slopes = [state.tracks[isotope.name].amount_slopes for isotope in element.isotopes]
                amounts = [
                    np.maximum(amount + ahead * slope, 0)
                    for amount, slope in zip(amounts, slopes, strict=True)
                ]
            stores.append(element.store(amounts))
        if all(store is None for store in stores):
            return None
        return [np.zeros(len(element.solubility)) if store is None else store for store in stores]

    def _better_stores(
        self,
        element: Element,
        stores: list[Floats] | None,
        steps: Mapping[str, Step],
        stages: Mapping[str, Sequence[Stage]],
        duration: float,
    ) -> list[Floats] | None:
        """New stores for the element, or None if these are good."""
        values = [steps[isotope.name].stage_values for isotope in element.isotopes]
        if element.is_settled(
            stores, [sum(parts[1:], parts[0]) for parts in zip(*values, strict=True)], self._saturation
        ):
            return None
        assert self._element_solver
        own = [stages[isotope.name] for isotope in element.isotopes]
        return element.better_stores(stores, values, own, duration, self._element_solver, self._saturation)
