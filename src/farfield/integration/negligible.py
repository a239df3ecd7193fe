"""How much of each nuclide there will be, roughly, so that what is negligible beside it is known from the start."""

import numpy as np

from farfield.arrays import Floats
from farfield.integration.chain import ChainSolver
from farfield.physics.equation import Equation
from farfield.physics.model import Model

_LOOKS = 200  # at a formula's sample times, at most


def expected_amounts(model: Model, chain: ChainSolver) -> Floats:
    """About the most that there will be of each species, in waste and rock, if none leaves.

    Without this, a bell curve would be followed as it rises through hundreds of decades.
    """
    end, decays = model.timing.end, np.array([equation.decay for equation in chain.equations])
    amounts = chain.supplies.inventories.sum(axis=1)
    for row, equation in enumerate(chain.equations):
        amounts[row] += equation.capacity @ equation.initial + _from_formulas(equation)
        bred = amounts * decays / (np.maximum(decays, 1 / end) + equation.decay)
        amounts[row] += chain.supplies.branches[row] @ bred
    return np.asarray(amounts)


def _from_formulas(equation: Equation) -> float:
    """The most that a formula brings between two of its sample times, or that its highest value puts in one cell."""
    amount = 0.0
    values = [equation.boundary_data, *(source.held or source.injected for source in equation.sources)]
    for function, is_rate in [*((f, False) for f in values), *((s.release, True) for s in equation.sources)]:
        for times in function.events.sample_times:
            for k in range(1, len(times), len(times) // _LOOKS + 1):
                scale = times[k] - times[k - 1] if is_rate else equation.capacity.min()
                amount = max(amount, scale * min(function.at(times[k]).max(), function.at(times[k - 1]).max()))
    return amount
