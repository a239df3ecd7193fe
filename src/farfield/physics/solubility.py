"""Solubility limits, shared by an element's isotopes.

Where the element is saturated, Σ c_i = S, and its isotopes have the same mole fractions in the water as in the
precipitate P. Then m_i = (capacity_i + P / S) c_i: the precipitate is one more capacity, here called the
*store*, and for a given store each isotope's step is linear and conserves mass. The store at each stage is
found by Newton's method on the element as a whole.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from farfield.arrays import Flags, Floats
from farfield.numerics.fluxes import net_outflow
from farfield.numerics.implicit import ImplicitSolver, System
from farfield.physics.equation import Equation, Stage
from farfield.physics.transfers import GAMMA, stage_weights
from farfield.physics.transport import StepFailed

_PINNED = 1e14  # how much larger than its other terms a saturated cell's capacity is made, to hold its value
_SWITCHES = 500


@dataclass(frozen=True, eq=False)
class Element:
    """An element with a `solubility` in each cell, in mol/m³; infinite where there is no limit."""

    name: str
    isotopes: tuple[Equation, ...]
    solubility: Floats

    def store(self, amounts: Sequence[Floats]) -> Floats | None:
        """P / S in each cell for the isotopes' total `amounts`, or None if nothing precipitates."""
        dissolved = sum(
            amount / isotope.capacity for amount, isotope in zip(amounts, self.isotopes, strict=True)
        )
        cells = np.flatnonzero(dissolved > self.solubility)
        if not len(cells):
            return None
        held = np.array([amount[cells] for amount in amounts])
        capacities = np.array([isotope.capacity[cells] for isotope in self.isotopes])
        limit, extra = self.solubility[cells], np.zeros(len(cells))
        for _ in range(50):  # Newton on 1 / Σ c, which is concave, and linear if the capacities are equal
            values = held / (capacities + extra)
            excess = values.sum(axis=0) / limit - 1
            if excess.max() < 1e-14:
                break
            extra += excess * values.sum(axis=0) / (values / (capacities + extra)).sum(axis=0)
        store = np.zeros(len(self.solubility))
        store[cells] = np.maximum(extra, 0)
        return store

    def is_settled(self, stores: Sequence[Floats] | None, totals: Sequence[Floats], tolerance: float) -> bool:
        """Whether no stage is oversaturated, nor undersaturated beside a precipitate that matters."""
        for stage, total in enumerate(totals):
            saturation = total / self.solubility
            if saturation.max() > 1 + tolerance:
                return False
            if (
                stores
                and (
                    stores[stage][saturation < 1 - tolerance]
                    > tolerance * self.isotopes[0].capacity[saturation < 1 - tolerance]
                ).any()
            ):
                return False
        return True

    def better_stores(
        self,
        stores: Sequence[Floats] | None,
        values: Sequence[Sequence[Floats]],
        stages: Sequence[Sequence[Stage]],
        duration: float,
        solver: ImplicitSolver,
        tolerance: float,
    ) -> list[Floats]:
        """One Newton step, from each isotope's `values` at each of its `stages` with the old `stores`."""
        main = int(np.argmax([by_stage[-1].max() for by_stage in values]))
        implicit = duration * stage_weights(len(stages[main]))[-1]
        better, carried_over = [], np.zeros(len(self.solubility))
        for k, stage in enumerate(stages[main]):
            parts = np.array([by_stage[k] for by_stage in values])
            fractions = np.maximum(parts, 0) + 1e-300
            fractions /= fractions.sum(axis=0)
            capacity = (fractions * np.array([isotope.capacity for isotope in self.isotopes])).sum(axis=0)
            fading = 1 + implicit * (np.array([isotope.decay for isotope in self.isotopes]) @ fractions)
            total = parts.sum(axis=0)
            store = stores[k] if stores else np.zeros(len(total))
            local = capacity * fading + implicit * stage.by_cell(stage.sinks)
            right = fading * store * total + carried_over
            change, solid = self._saturate(
                System(stage.motion.fluxes, implicit, local),
                stage,
                right,
                total,
                store > 0,
                solver,
                tolerance,
            )
            solid /= fading
            better.append(solid / self.solubility)
            carried_over = (1 - GAMMA) / GAMMA * (capacity * change + solid - store * total)
        return better

    def _saturate(
        self,
        system: System,
        stage: Stage,
        right: Floats,
        total: Floats,
        saturated: Flags,
        solver: ImplicitSolver,
        tolerance: float,
    ) -> tuple[Floats, Floats]:
        """Solve  system · δ + P = right,  total + δ ≤ S,  P ≥ 0,  with one of the two an equality."""
        fluxes, room = system.fluxes, self.solubility - total
        scale = system.local + system.step * np.abs(fluxes.matrix[fluxes.stencil.pattern.diagonal])
        saturated = saturated | (room < -tolerance * self.solubility)
        released = np.zeros(len(total), np.int8)
        for _ in range(_SWITCHES):
            pins = _PINNED * scale * saturated
            pinned = System(fluxes, system.step, system.local + pins)
            change = solver.solve_exactly(
                pinned, np.where(saturated, pins * np.where(saturated, room, 0), right)
            )
            moved = net_outflow(fluxes.stencil.mesh, fluxes.fluxes(change, np.zeros_like(stage.outside)))
            solid = np.where(saturated, right - system.local * change - system.step * moved, 0.0)
            empty = solid < 0
            # Multipoint fluxes are not monotone, so a cell on the verge could switch for ever.
            over = ~saturated & (change - room > tolerance / 2 * self.solubility) & (released < 3)
            if not (empty.any() or over.any()):
                return change, solid
            released += empty
            saturated = (saturated & ~empty) | over
        raise StepFailed(f"the precipitate of {self.name} did not settle")
