"""Solubility limits, shared by an element's isotopes.

Where the element is saturated, Σ c_i = S, and its isotopes have the same mole fractions in the water as in the
precipitate P. Then m_i = (capacity_i + P / S) c_i: the precipitate is one more capacity, here called the
*store*, and for a given store each isotope's step is linear and conserves mass. The store at each stage is
predicted, and if the step then misses the limit it is found by Newton's method on the element as a whole.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from farfield.arrays import Flags, Floats
from farfield.discretisation.flux_operator import net_outflow
from farfield.physics.equation import Equation
from farfield.physics.implicit import ImplicitSolver, System
from farfield.physics.transfers import GAMMA, Transfers, stage_times
from farfield.physics.transport import StepFailed

_PINNED = 1e14  # how much larger than its other terms a saturated cell's capacity is made, to hold its value
_SWITCHES = 2000


@dataclass(frozen=True, eq=False)
class Element:
    """An element with a `solubility` in each cell, in mol/m³; infinite where there is no limit."""

    name: str
    isotopes: tuple[Equation, ...]
    solubility: Floats

    def store(self, amounts: Sequence[Floats]) -> Floats | None:
        """P / S in each cell for the isotopes' total `amounts`, or None if nothing precipitates."""
        dissolved = sum(amount / isotope.capacity for amount, isotope in zip(amounts, self.isotopes, strict=True))
        cells = np.flatnonzero(dissolved > self.solubility)
        if not len(cells):
            return None
        held = np.maximum([amount[cells] for amount in amounts], 0)
        capacities = np.array([isotope.capacity[cells] for isotope in self.isotopes])
        limit, extra = self.solubility[cells], np.zeros(len(cells))
        for _ in range(50):  # Newton on 1 / Σ c, which is concave, and linear if the capacities are equal
            values = held / (capacities + extra)
            excess = values.sum(axis=0) / limit - 1
            if excess.max() < 1e-15:
                break
            extra += excess * values.sum(axis=0) / (values / (capacities + extra)).sum(axis=0)
        store = np.zeros(len(self.solubility))
        store[cells] = np.maximum(extra, 0)
        return store

    def dissolved(self, amounts: Sequence[Floats]) -> list[Floats]:
        """Each isotope's concentration, once what cannot dissolve has precipitated."""
        store = self.store(amounts)
        capacities = (isotope.capacity if store is None else isotope.capacity + store for isotope in self.isotopes)
        return list(map(np.divide, amounts, capacities))

    def is_settled(self, steps: Sequence[Transfers], tolerance: float) -> bool:
        """Whether each isotope moved, at each stage, with the concentration that its amounts give."""
        for stage in range(len(steps[0].stages)):
            for step, true in zip(steps, self.dissolved([step.amounts[stage] for step in steps]), strict=True):
                if (np.abs(step.values[stage] - true) > tolerance * (np.abs(true) + 1e-6 * np.abs(true).max())).any():
                    return False
        return True

    def better_stores(self, steps: Sequence[Transfers], solver: ImplicitSolver, tolerance: float) -> list[Floats]:
        """The stores at each stage after one Newton step, in which all isotopes move like the commonest."""
        main = max(steps, key=lambda step: step.values[-1].max())
        implicit = stage_times(len(main.stages), main.duration)[0]
        capacities = np.array([isotope.capacity for isotope in self.isotopes])
        stores, carried_over = [], np.zeros(len(self.solubility))
        for k, stage in enumerate(main.stages):
            values = np.array([step.values[k] for step in steps])
            solid = (np.array([step.amounts[k] for step in steps]) - capacities * values).sum(axis=0)
            fractions = np.maximum(values, 0) + 1e-300
            fractions /= fractions.sum(axis=0)
            capacity, total = (fractions * capacities).sum(axis=0), values.sum(axis=0)
            fading = 1 + implicit * (np.array([isotope.decay for isotope in self.isotopes]) @ fractions)
            system = System(stage.motion.fluxes, implicit, capacity * fading + implicit * stage.by_cell(stage.sinks))
            saturated = solid > 1e-12 * capacity * self.solubility
            change, faded = self._saturate(system, fading * solid + carried_over, total, saturated, solver, tolerance)
            stores.append(faded / fading / self.solubility)
            carried_over = (1 - GAMMA) / GAMMA * (capacity * change + faded / fading - solid)
        return stores

    def _saturate(
        self, system: System, right: Floats, total: Floats, saturated: Flags, solver: ImplicitSolver, tolerance: float
    ) -> tuple[Floats, Floats]:
        """Solve  system · δ + P = right,  total + δ ≤ S,  P ≥ 0,  with one of the two an equality."""
        fluxes, room = system.fluxes, self.solubility - total
        scale = system.local + system.step * np.abs(fluxes.matrix[fluxes.stencil.pattern.diagonal])
        saturated = saturated | (room < -tolerance * self.solubility)
        released = np.zeros(len(total), np.int8)
        for _ in range(_SWITCHES):
            pins = _PINNED * scale * saturated
            pinned = System(fluxes, system.step, system.local + pins)
            change = solver.solve(pinned, np.where(saturated, pins * np.where(saturated, room, 0), right))
            moved = net_outflow(fluxes.stencil.mesh, fluxes.fluxes(change))
            solid = np.where(saturated, right - system.local * change - system.step * moved, 0.0)
            empty = solid < 0
            # Multipoint fluxes are not monotone, so a cell on the verge could switch for ever.
            over = ~saturated & (change - room > tolerance / 2 * self.solubility) & (released < 3)
            if not (empty.any() or over.any()):
                return change, solid
            released += empty
            saturated = (saturated & ~empty) | over
        raise StepFailed(f"the precipitate of {self.name} does not settle")
