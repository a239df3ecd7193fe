"""Linear equilibrium sorption."""

from farfield.arrays import Floats


def capacity_factor(
    porosity: Floats, retardation: Floats | float, bulk_density: Floats | float, kd: Floats | float
) -> Floats:
    """φ R + ρ_b Kd: the dissolved and sorbed amount in 1 m³ of rock, for 1 mol/m³ in its water.

    A material gives either R or Kd; the other is then 1 or 0.
    """
    return porosity * retardation + bulk_density * kd
