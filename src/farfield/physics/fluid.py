"""How heat and solutes change the water."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from farfield.arrays import Floats
from farfield.errors import RunError

HEAT = "heat"
"""The name of the equation for temperature, beside those of the nuclides."""


class SoluteEffect(NamedTuple):
    """A property that changes by `slope` for each mol/m³ of `solute`."""

    solute: str
    slope: float


@dataclass(frozen=True)
class Fluid:
    """μ = μ0 (1 + (M^¼ - 1) c / c_ref)⁻⁴ exp(B (1/θ - 1/θ*)),   ρ = ρ0 (1 - β (θ - θ*)) + brine.

    Attributes:
        koval: the slope is (M^¼ - 1) / c_ref.
        brine: the slope is that of ρ / ρ0.
    """

    density: float
    reference_temperature: float
    activation_temperature: float = 0.0
    thermal_expansion: float = 0.0
    koval: SoluteEffect | None = None
    brine: SoluteEffect | None = None

    @property
    def drivers(self) -> set[str]:
        """The equations that act on the flow."""
        names = {effect.solute for effect in (self.koval, self.brine) if effect}
        return names | {HEAT} if self.activation_temperature or self.thermal_expansion else names

    def mobility(self, values: Mapping[str, Floats], cells: int) -> Floats:
        """μ0 / μ in each cell."""
        mobility = np.ones(cells)
        if self.koval:
            mixing = 1 + self.koval.slope * values[self.koval.solute]
            if not mixing.min() > 0:
                raise RunError(
                    f"{self.koval.solute} is so far above fluid.koval.concentration that the mixing rule "
                    "gives no viscosity; raise that concentration"
                )
            mobility = np.square(np.square(mixing))
        if self.activation_temperature:
            exponent = self.activation_temperature * (1 / self.reference_temperature - 1 / values[HEAT])
            if not np.abs(exponent).max() < 100:
                raise RunError("the viscosity is out of all range; check the temperatures and their units")
            mobility *= np.exp(exponent)
        return mobility

    def excess_density(self, values: Mapping[str, Floats]) -> Floats | None:
        """ρ / ρ0 - 1 in each cell, or None if the density is constant."""
        parts = [self.brine.slope * values[self.brine.solute]] if self.brine else []
        if self.thermal_expansion:
            parts.append(self.thermal_expansion * (self.reference_temperature - values[HEAT]))
        return np.sum(parts, axis=0) if parts else None
