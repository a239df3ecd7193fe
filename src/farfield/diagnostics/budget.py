"""The budget: each process's line, from the very fluxes that the solver used."""

import numpy as np

from farfield.arrays import Flags, Floats, Ints
from farfield.integration.integrated_fluxes import Exchange
from farfield.kernels.compiled import kernel
from farfield.kernels.long_arrays import BLOCK
from farfield.kernels.unchecked import get
from farfield.physics.flow import Flow
from farfield.physics.model import Model

WATER = "water"


class Budget:
    """Tables of (quantities, terms), positive into the rock and its water, in SI units.

    Attributes:
        quantities: water, then the equations.
        terms: the processes; the columns for storage and error come after them.
        outlets: how many of the terms, which come first, are boundaries and sources.
        applies: (quantities, terms + 2) which lines a quantity has.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self.quantities = [WATER, *model.equations]
        self.terms = [f"boundary:{name}" for name in model.boundaries]
        self.terms += [f"source:{source.name}" for source in model.flow.sources]
        self.outlets = len(self.terms)
        self.terms += [*(f"waste:{waste.name}" for waste in model.wastes), "ingrowth", "decay"]
        self.applies: Flags = np.ones((len(self.quantities), len(self.terms) + 2), bool)
        self.applies[0, self.outlets : -2] = self.applies[: 1 + model.heated, -4:-2] = False

    def _outlets(self, exchange: Exchange) -> Floats:
        table, boundaries = np.zeros((len(exchange.boundary), len(self.terms))), len(self._model.boundaries)
        table[:, :boundaries] -= sums_by_group(exchange.boundary, self._model.boundary, boundaries + 1)[:, :-1]
        by_source = sums_by_group(
            exchange.gained - exchange.pumped, self._model.flow.source_numbers, self.outlets - boundaries
        )
        table[:, boundaries : self.outlets] = by_source
        return table

    def of_water(self, flow: Flow) -> Floats:
        """The water's row, per second."""
        outflows = flow.flux[self._model.control_volumes.graph.boundary_faces]
        return np.asarray(self._outlets(Exchange(outflows[None], flow.source_rates[None], np.zeros(1)))[0])

    def of_species(self, exchange: Exchange, from_waste: Floats, decayed: Floats, branches: Floats) -> Floats:
        """The rows of a family, as rates or as amounts."""
        table = self._outlets(exchange)
        table[:, self.outlets : -2], table[:, -2], table[:, -1] = from_waste, branches @ decayed, 0.0 - decayed
        return table


def sums_by_group(values: Floats, groups: Ints, count: int) -> Floats:
    """(rows, `count`) sums of the columns of `values` that have each number in `groups`."""
    if count == 1:
        return np.asarray(values.sum(axis=1, keepdims=True))
    sums = np.zeros((len(values), count))
    _add_up(values, groups, sums)
    return sums


@kernel
def _add_up(values: Floats, groups: Ints, sums: Floats) -> None:
    for row in range(len(values)):
        for first in range(0, len(groups), BLOCK):
            own, numbers, others = values[row, first : first + BLOCK], groups[first : first + BLOCK], 0
            for k in range(len(own)):
                others += numbers[k] != numbers[0]
            whole = 0 if others else len(own) - len(own) % 4  # of one group, they are summed in four registers
            a = b = c = d = 0.0
            for k in range(0, whole, 4):
                a, b, c, d = a + get(own, k), b + get(own, k + 1), c + get(own, k + 2), d + get(own, k + 3)
            sums[row, numbers[0]] += (a + b) + (c + d)
            for k in range(whole, len(own)):
                sums[row, numbers[k]] += own[k]
