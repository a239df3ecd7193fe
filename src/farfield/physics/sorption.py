"""Equilibrium sorption: linear, or by the isotherm of Langmuir or of Freundlich.

An element's isotopes share its isotherm. With their total concentration C, each has  S = Kd c g(C),  where
g = 1 / (1 + Kd C / capacity)  or  g = (C / C_ref)^(n - 1).
"""

import math

import numpy as np

from farfield.arrays import Floats
from farfield.kernels.compiled import inner, kernel

SORBED, AFFINITY, EXPONENT, REFERENCE = range(4)
"""The columns of an isotherm, which has a row for each cell: ρ_b Kd V, Kd / capacity, n and C_ref."""
LINEAR = np.array([0.0, 0.0, 1.0, 1.0])
_LINEAR_BELOW = 1e-25  # of C_ref: Freundlich's slope has no bound at zero


def capacity_factor(
    porosity: Floats, retardation: Floats | float, bulk_density: Floats | float, kd: Floats | float
) -> Floats:
    """φ R + ρ_b Kd: the dissolved and sorbed amount in 1 m³ of rock, for 1 mol/m³ in its water.

    A material gives either R or Kd; the other is then 1 or 0.
    """
    return porosity * retardation + bulk_density * kd


def for_volumes(volumes: Floats) -> Floats:
    """The factors that turn the isotherm of 1 m³ into that of cells with these volumes."""
    return np.where(np.arange(len(LINEAR)) == SORBED, volumes[:, None], 1.0)


def excess_capacities(isotherm: Floats, totals: Floats) -> tuple[Floats, Floats]:
    """What the isotherm's secant and its tangent at the `totals` C add to the capacity that Kd alone gives."""
    secant, tangent = np.empty((2, len(totals)))
    _slopes(isotherm, totals, secant, tangent)
    return secant, tangent


def dissolved_totals(isotherm: Floats, capacities: Floats, amounts: Floats) -> Floats:
    """C in each cell, for the isotopes' `amounts` and the `capacities` that Kd alone gives them."""
    totals = np.empty(len(isotherm))
    _equilibrate(isotherm, capacities, amounts, totals)
    return totals


@inner
def _ratio(isotherm: Floats, cell: int, total: float) -> tuple[float, float]:
    """g and d ln g / d ln C."""
    filled, power, reference = isotherm[cell, AFFINITY] * total, isotherm[cell, EXPONENT] - 1, isotherm[cell, REFERENCE]
    if power == 0:
        return 1 / (1 + filled), -filled / (1 + filled)
    relative = total / reference + _LINEAR_BELOW
    return relative**power, power * (1 - _LINEAR_BELOW / relative)


@kernel
def _slopes(isotherm: Floats, totals: Floats, secant: Floats, tangent: Floats) -> None:
    for cell in range(len(totals)):
        ratio, slope = _ratio(isotherm, cell, max(totals[cell], 0.0))
        secant[cell] = isotherm[cell, SORBED] * (ratio - 1)
        tangent[cell] = isotherm[cell, SORBED] * (ratio * (1 + slope) - 1)


@kernel
def _equilibrate(isotherm: Floats, capacities: Floats, amounts: Floats, totals: Floats) -> None:
    """Newton's method on ln C, kept in a bracket by bisection."""
    for cell in range(len(totals)):
        sorbed, total, most = isotherm[cell, SORBED], 0.0, 0.0
        for isotope in range(len(amounts)):
            total += max(amounts[isotope, cell], 0.0) / capacities[isotope, cell]
            most += max(amounts[isotope, cell], 0.0) / max(capacities[isotope, cell] - sorbed, 1e-16 * sorbed)
        totals[cell] = total
        if not (total > 1e-250 and sorbed > 0):
            continue
        level, high = math.log(total), math.log(most) + 1e-9
        low = level - 70.0
        for _ in range(100):
            ratio, slope = _ratio(isotherm, cell, math.exp(level))
            total = share = 0.0
            for isotope in range(len(amounts)):
                capacity = capacities[isotope, cell] + sorbed * (ratio - 1)
                value = max(amounts[isotope, cell], 0.0) / capacity
                total, share = total + value, share + value * sorbed * ratio / capacity
            gap = math.log(total) - level
            step = gap / max(1 + slope * share / total, 1e-16)
            if abs(step) < 1e-13 or high - low < 1e-13:
                break
            low, high = (level, high) if gap > 0 else (low, level)
            level = level + step if low < level + step < high else (low + high) / 2
        totals[cell] = total
