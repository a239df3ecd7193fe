"""Dose from drinking water:  H = intake · Σ_i c_i λ_i N_A e_i."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from farfield.arrays import Floats
from farfield.nuclides.chain import Chain


@dataclass(frozen=True)
class Receptor:
    """Someone who drinks the water of a probe, a well or a diluted discharge.

    Attributes:
        place: the number of that probe, source or boundary.
        intake: m³/s.
        dilution: m³/s that a boundary's discharge is mixed into.
        limit: Sv/s.
    """

    name: str
    kind: Literal["probe", "source", "boundary"]
    place: int
    intake: float
    dilution: float = 1.0
    limit: float | None = None


def well_concentration(pumped: Floats, water: Floats) -> Floats:
    """Of each nuclide in a well's water, from the rates at which its cells lose each, and gain `water`.

    A well gives none while it does not pump.
    """
    pumping = water < 0
    return np.asarray(np.abs(pumped[:, pumping].sum(axis=1) / (water[pumping].sum() or 1.0)))


def discharge_concentration(outflows: Floats, dilution: float) -> Floats:
    """Of each nuclide in the water that dilutes its `outflows` through a boundary's faces."""
    return np.asarray(np.maximum(outflows, 0).sum(axis=1) / dilution)


def dose_per_mole(chain: Chain) -> Floats:
    """Sv for each mole of each nuclide that is drunk. NaN where a radioactive one has no coefficient."""
    factors = [
        n.molar_activity and n.molar_activity * (np.nan if n.dose_coefficient is None else n.dose_coefficient)
        for n in chain.nuclides.values()
    ]
    return np.array(factors, dtype=float)
