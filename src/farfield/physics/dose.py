"""Dose from drinking water, H = intake · Σ_i c_i λ_i N_A e_i, or from the factors of a biosphere model."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from farfield.arrays import Floats
from farfield.nuclides.chain import Chain

ReceptorKind = Literal["probe", "source", "boundary"]


@dataclass(frozen=True, eq=False)
class Receptor:
    """Someone who is exposed to the water of a probe, a well or a discharge.

    Attributes:
        place: the number of that probe, source or boundary.
        factors: for each nuclide, Sv/s per mol/m³ of the water; or per mol/s, if the dose is of what is `discharged`.
        weights: (nuclides, the place's cells or faces) what unlisted descendants that sorb otherwise make of a factor.
        dilution: m³/s that a boundary's discharge is mixed into.
        limit: Sv/s.
    """

    name: str
    kind: ReceptorKind
    place: int
    factors: Floats
    weights: Floats
    discharged: bool = False
    dilution: float = 1.0
    limit: float | None = None

    def well_shares(self, water: Floats) -> Floats:
        """What the `factors` apply to, for a unit rate of pumping from each of a well's cells, which gain `water`.

        A well gives nothing while it does not pump.
        """
        pumping = water < 0
        return np.asarray(pumping / (1.0 if self.discharged else -water[pumping].sum() or 1.0))


def dose_per_mole(chain: Chain) -> Floats:
    """Sv for each mole of each nuclide that is drunk. NaN where a radioactive one has no coefficient."""
    factors = [
        n.molar_activity and n.molar_activity * (np.nan if n.dose_coefficient is None else n.dose_coefficient)
        for n in chain.nuclides.values()
    ]
    return np.array(factors, dtype=float)
