"""An element's equilibrium: its solubility limit and its sorption isotherm, which its isotopes share.

Where the element is saturated, Σ c_i = S, and its isotopes have the same mole fractions in the water as in the
precipitate P. Then m_i = (capacity_i + P / S) c_i: the precipitate acts as one more capacity, P / S. So does the
difference between an isotherm's secant and Kd.
"""

from dataclasses import dataclass

import numpy as np

from farfield.arrays import Floats
from farfield.kernels.compiled import kernel
from farfield.physics.equation import Equation
from farfield.physics.sorption import dissolved_totals, excess_capacities


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """That of one element at one time. Amounts, values and `capacities` have a row for each isotope.

    Attributes:
        solubility: in each cell, in mol/m³; infinite where there is no limit.
        isotherm: as `sorption.py` has it, if sorption is not linear.
    """

    capacities: Floats
    solubility: Floats
    isotherm: Floats | None = None

    def sorbed_capacity(self, amounts: Floats) -> Floats | None:
        """What the isotherm adds to the capacities, for these total `amounts`."""
        if self.isotherm is None:
            return None
        totals = dissolved_totals(self.isotherm, self.capacities, amounts)
        return excess_capacities(self.isotherm, np.minimum(totals, self.solubility))[0]

    def extra_capacity(self, amounts: Floats) -> Floats | None:
        """That, plus P / S; None if sorption is linear and nothing precipitates."""
        sorbed, solid = self.sorbed_capacity(amounts), np.empty(len(self.solubility))
        if sorbed is None:
            return solid if _equilibrate(amounts, self.capacities, self.solubility, solid) else None
        _equilibrate(amounts, self.capacities + sorbed, self.solubility, solid)
        return sorbed + solid

    def dissolved(self, amounts: Floats) -> Floats:
        """Each isotope's concentration, once the rest has sorbed or precipitated."""
        extra = self.extra_capacity(amounts)
        return amounts / (self.capacities if extra is None else self.capacities + extra)

    def amounts(self, values: Floats) -> Floats:
        """What is dissolved and sorbed at these concentrations."""
        sorbed = 0.0 if self.isotherm is None else excess_capacities(self.isotherm, values.sum(axis=0))[0]
        return (self.capacities + sorbed) * values


@dataclass(frozen=True, eq=False)
class Element:
    """An element that has a solubility or an isotherm. Its `isotopes` all have the same."""

    name: str
    isotopes: tuple[Equation, ...]

    def at(self, time: float, capacities: Floats) -> Equilibrium:
        first = self.isotopes[0]
        isotherm = None if first.isotherm is None else first.function("isotherm").at(time)
        if first.solubility is None:
            return Equilibrium(capacities, np.full(len(first.capacity), np.inf), isotherm)
        return Equilibrium(capacities, first.function("solubility").at(time), isotherm)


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
