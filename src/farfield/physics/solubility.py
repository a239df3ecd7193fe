"""Solubility limits, shared by an element's isotopes.

Where the element is saturated, Σ c_i = S, and its isotopes have the same mole fractions in the water as in the
precipitate P. Then m_i = (capacity_i + P / S) c_i: the precipitate acts as one more capacity, P / S.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from farfield.arrays import Floats
from farfield.kernels.compiled import kernel
from farfield.physics.equation import Equation


@dataclass(frozen=True, eq=False)
class Element:
    """An element with a `solubility` in each cell, in mol/m³; infinite where there is no limit."""

    name: str
    isotopes: tuple[Equation, ...]
    solubility: Floats

    @cached_property
    def capacities(self) -> Floats:
        return np.array([isotope.capacity for isotope in self.isotopes])

    def precipitate_capacity(self, amounts: Floats) -> Floats | None:
        """P / S in each cell for the (isotopes, cells) total `amounts`, or None if nothing precipitates."""
        solid = np.empty(len(self.solubility))
        return solid if _equilibrate(amounts, self.capacities, self.solubility, solid) else None

    def dissolved(self, amounts: Floats) -> Floats:
        """Each isotope's concentration, once what cannot dissolve has precipitated."""
        solid = self.precipitate_capacity(amounts)
        return amounts / (self.capacities if solid is None else self.capacities + solid)


@kernel
def _equilibrate(amounts: Floats, capacities: Floats, solubility: Floats, solid: Floats) -> bool:
    """Find P / S in each cell; whether any is saturated.

    Newton's method works on 1 / Σ c, which is concave, and linear if the isotopes' capacities are equal.
    """
    for cell in range(len(solid)):
        solid[cell] = 0.0
    for isotope in range(len(amounts)):
        for cell in range(len(solid)):
            solid[cell] += amounts[isotope, cell] / capacities[isotope, cell]
    saturated = False
    for cell in range(len(solid)):
        over, solid[cell] = solid[cell] > solubility[cell], 0.0
        saturated |= over
        for _ in range(50 if over else 0):
            total = slope = 0.0
            for isotope in range(len(amounts)):
                capacity = capacities[isotope, cell] + solid[cell]
                value = max(amounts[isotope, cell], 0.0) / capacity
                total, slope = total + value, slope + value / capacity
            excess = total / solubility[cell] - 1
            if excess < 1e-15:
                break
            solid[cell] += excess * total / slope
    return saturated
