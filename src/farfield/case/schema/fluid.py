"""The table of the water in a case file."""

from typing import Annotated

import numpy as np
from pydantic import model_validator

from farfield.case import measures as m
from farfield.case.schema.keys import (
    Table,
    Values,
    choice,
    key,
    needed,
    one,
    two_or_three,
)
from farfield.case.values import Value
from farfield.errors import InputError
from farfield.physics.fluid import water_viscosity


class Koval(Table):
    """Viscosity from a solute: μ = μ0 (1 + (M^¼ - 1) c / c_ref)⁻⁴."""

    solute: str = needed("The solute that has this effect, by its name in `[nuclides]`.")
    mobility_ratio: Annotated[Value, one(m.RATIO)] = needed("M, the viscosity of clean water over that at c_ref.")
    concentration: Annotated[Value, one(m.REFERENCE_CONCENTRATION)] = needed(
        "The concentration c_ref at which the mobility ratio holds."
    )


class Brine(Table):
    """Density, linear in a solute. It does not act in a plan."""

    solute: str = needed("The solute that has this effect, by its name in `[nuclides]`.")
    density: Annotated[Value, one(m.DENSITY)] = needed("The density of the water at `concentration`.")
    concentration: Annotated[Value, one(m.REFERENCE_CONCENTRATION)] = needed(
        "The concentration at which the water has `density`."
    )


class FluidTable(Table):
    """The water."""

    reference_temperature: Annotated[Value, one(m.TEMPERATURE)] = key(
        "Temperature θ* at which `density` and `viscosity` hold.", "20 degC"
    )
    density: Annotated[Value, one(m.DENSITY)] = key(
        "Density ρ0 of the water. It varies only in the buoyancy term (Boussinesq).", "1000 kg/m3"
    )
    viscosity: Annotated[Value, one(m.VISCOSITY)] = key(
        "Dynamic viscosity μ0. It turns permeability into conductivity.", "1 mPa s"
    )
    heat_capacity: Annotated[Value, one(m.HEAT_CAPACITY)] = key(
        "Volumetric heat capacity of the water.", "4.18 MJ/m3/K"
    )
    thermal_conductivity: Annotated[Value, one(m.THERMAL_CONDUCTIVITY)] = key(
        "The water's thermal conductivity, for open fractures and for materials that give that of their solid.",
        "0.6 W/m/K",
    )
    viscosity_law: Annotated[str | None, choice("water")] = key(
        "Viscosity follows the temperature as that of liquid water does, from 0 to 200 °C. It is then by default "
        "that of water at the `reference_temperature`."
    )
    activation_temperature: Annotated[Value, one(m.ACTIVATION)] = key(
        "B in the Arrhenius law μ = μ0 exp(B (1/θ - 1/θ*)); about 1800 K for water.", 0
    )
    thermal_expansion: Annotated[Value, one(m.EXPANSION)] = key(
        "Thermal expansivity β in ρ = ρ0 (1 - β (θ - θ*)). It does not act in a plan.", 0
    )
    koval: Koval | None = key("A solute that changes the viscosity by Koval's mixing rule; see below.")
    brine: Brine | None = key("A solute that changes the density; see below.")
    forcing: Annotated[Values | None, two_or_three(m.VELOCITY, space=True, time=True)] = key(
        "The paper's forcing f, which is added to the Darcy flux."
    )

    @model_validator(mode="after")
    def _check_laws(self) -> "FluidTable":
        if self.viscosity_law and self.activation_temperature.number:
            raise InputError("give only one of viscosity_law and activation_temperature")
        return self

    @property
    def reference_viscosity(self) -> float:
        if self.viscosity_law and "viscosity" not in self.model_fields_set:
            return float(water_viscosity(np.array(self.reference_temperature.number)))
        return self.viscosity.number
