"""The coefficients of one step of a batch, as multiples of what it starts with, is supplied with and solves for.

A species may have a rate μ ≤ λ factored out of its decay. SDIRK2 is then applied to u = m exp(μ t), which is Lawson's
integrating factor, so decay at that rate has no error. With z = μ Δt and g = dm/dt + μ m,

    m1 = exp(-γ z) m0 + γ Δt g1,        m2 = exp(-z) (m0 + (1 - γ) / γ · (exp(γ z) m1 - m0)) + γ Δt g2.

Fluxes are integrated as Δt (w F1 + γ F2), with the w that is exact for exp(-μ t). What decays is then what these
equations leave over in each cell, so the step conserves exactly. With μ = 0 this is SDIRK2 itself.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from farfield.arrays import Floats
from farfield.integration.tableau import Tableau
from farfield.kernels.long_arrays import combined


class StepWeights(NamedTuple):
    """Arrays have a row for each species, and the columns that `combined` takes.

    Attributes:
        explicit: for each stage, those of the start, of the supplied amount or the first stage, and of the end rate.
        quadrature: those of the two stages in an integral over the step.
        decayed: those of the start and of the stages in what decays.
        decay: one column of λ - μ, which is left to the matrix.
        survival: for each stage one column of exp(-μ t); None if no rate is factored out.
    """

    explicit: Sequence[Floats]
    quadrature: Floats
    decayed: Floats
    decay: Floats
    survival: Floats | None

    def explicit_part(
        self, start: Floats, earlier: Sequence[Floats], amount: Floats | None = None, end_rate: Floats | None = None
    ) -> Floats:
        """What the stage after the `earlier` ones starts from, plus γ Δt times the rate of a supply.

        Over the stages that rate integrates to exactly the `amount`. A second stage has the `end_rate`.
        """
        if not earlier and amount is None and self.survival is None:
            return start
        middle = earlier[0] if earlier else start if amount is None else amount
        return combined(self.explicit[len(earlier)], start, middle, middle if end_rate is None else end_rate)

    def integrate(self, by_stage: Sequence[Floats]) -> Floats:
        """The integral over the step of a table that has a row for each species."""
        return combined(self.quadrature, by_stage[0], by_stage[-1], by_stage[-1])

    def integrate_data(self, by_stage: Sequence[Floats]) -> Floats:
        """That of any array whose first axis is the species."""
        rows = [np.ascontiguousarray(data).reshape(len(data), -1) for data in by_stage]
        return self.integrate(rows).reshape(by_stage[0].shape)

    def integrate_shared(self, row: int, by_stage: Sequence[Floats]) -> Floats:
        """That of something which all species share, as one of them weighs it."""
        return np.asarray(self.quadrature[row, 0] * by_stage[0] + self.quadrature[row, 1] * by_stage[-1])


@lru_cache(maxsize=256)
def step_weights(
    tableau: Tableau, duration: float, decays: tuple[float, ...], factored: tuple[float, ...], supplied: bool
) -> StepWeights:
    """Those of species with these `decays`, of which the rates `factored` are taken out; all are zero if none is."""
    rates = factored or (0.0,) * len(decays)
    rows = [_one_species(tableau, duration, *own, float(supplied)) for own in zip(decays, rates, strict=True)]
    *explicit, quadrature, decayed = np.array(list(zip(*rows, strict=True)))
    survival = np.exp(-duration * np.outer(tableau.nodes, rates))[..., None] if any(rates) else None
    return StepWeights(explicit, quadrature, decayed, np.subtract(decays, rates)[:, None], survival)


def _one_species(tableau: Tableau, step: float, decay: float, rate: float, supplied: float) -> list[list[float]]:
    if len(tableau.nodes) == 1:
        return [[1, supplied, 0, 0], [step, 0, 0, 0], [0, step * decay, 0, 0]]
    gamma, carry, z, left = tableau.gamma, tableau.carry, rate * step, (decay - rate) * step
    early, late, mean_loss = math.exp(gamma * z), math.exp(-z), _mean_loss(z)
    weight, of_start = (1 - mean_loss - gamma * late) * early, mean_loss / gamma + carry * math.expm1(-z)
    share = supplied * gamma / weight
    return [
        [1 / early, share, -share * gamma * step, 0],
        [late * (1 + carry * math.expm1(gamma * z)), carry * early * late, supplied * gamma * step, 1],
        [weight * step, gamma * step, 0, 0],
        [of_start, left * weight - early * (math.expm1(-z) + of_start), left * gamma, 0],
    ]


def _mean_loss(z: float) -> float:
    """The mean of 1 - exp(-z θ) over 0 < θ < 1, by its series, since the closed form cancels for a small z."""
    total, term, k = 0.0, z / 2, 2
    while total + term != total:
        total, term, k = total + term, -term * z / (k + 1), k + 1
    return total
