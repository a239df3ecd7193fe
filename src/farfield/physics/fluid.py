"""How heat and solutes change the water."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from farfield.arrays import Floats
from farfield.errors import RunError

HEAT = "heat"
"""The name of the equation for temperature, beside those of the nuclides."""
_COLDEST = 220.0  # K; no water is liquid under it


def water_viscosity(temperature: Floats) -> Floats:
    """That of liquid water, in Pa s, by Vogel's law. It is within 2.5% from 0 to 200 °C."""
    return np.asarray(2.414e-5 * 10 ** (247.8 / (temperature - 140)))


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
        vogel: whether `water_viscosity` takes the place of the exponential.
    """

    density: float
    reference_temperature: float
    activation_temperature: float = 0.0
    thermal_expansion: float = 0.0
    koval: SoluteEffect | None = None
    brine: SoluteEffect | None = None
    vogel: bool = False

    @property
    def drivers(self) -> set[str]:
        """The equations that act on the flow."""
        names = {effect.solute for effect in (self.koval, self.brine) if effect}
        return names | {HEAT} if self.activation_temperature or self.thermal_expansion or self.vogel else names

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
        if self.vogel:
            if not values[HEAT].min() > _COLDEST:
                raise RunError(
                    f"the viscosity of water is not known at {values[HEAT].min():.4g} K; check the temperatures"
                )
            mobility *= water_viscosity(np.array(self.reference_temperature)) / water_viscosity(values[HEAT])
        return mobility

    def excess_density(self, values: Mapping[str, Floats]) -> Floats | None:
        """ρ / ρ0 - 1 in each cell, or None if the density is constant."""
        parts = [self.brine.slope * values[self.brine.solute]] if self.brine else []
        if self.thermal_expansion:
            parts.append(self.thermal_expansion * (self.reference_temperature - values[HEAT]))
        return np.sum(parts, axis=0) if parts else None
