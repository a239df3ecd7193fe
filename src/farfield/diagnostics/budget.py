"""The budget: each process's line, from the very fluxes that the solver used."""

import numpy as np

from farfield.arrays import Flags, Floats, Ints
from farfield.integration.integrated_fluxes import Exchange
from farfield.kernels.compiled import kernel
from farfield.kernels.long_arrays import BLOCK
from farfield.kernels.unchecked import get
from farfield.physics.flow import Flow
from farfield.physics.model import Model
from farfield.physics.subdomain import Domain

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

    def of_water(self, flow: Flow) -> Floats:
        """The water's row, per second."""
        outflows, table = flow.flux[self._model.control_volumes.graph.boundary_faces], np.zeros(len(self.terms))
        boundaries, sources = len(self._model.boundaries), self._model.flow.source_numbers
        table[:boundaries] -= np.bincount(self._model.boundary, outflows, boundaries)[:boundaries]
        table[boundaries : self.outlets] = np.bincount(sources, flow.source_rates, self.outlets - boundaries)
        return table

    def outlets_on(self, domain: Domain) -> tuple[Ints, Ints]:
        """The term of each of a domain's boundary faces, or -1 if it has none; and that of each of its source cells."""
        model, own = self._model, domain.boundary_numbers
        faces, named = (
            np.full(len(domain.model.mesh.boundary_faces), -1),
            (own >= 0) & (model.boundary < len(model.boundaries)),
        )
        faces[own[named]] = model.boundary[named]
        return faces, len(model.boundaries) + model.flow.source_numbers[domain.source_cell_numbers >= 0]

    def of_species(
        self, outlets: tuple[Ints, Ints], exchange: Exchange, from_waste: Floats, decayed: Floats, branches: Floats
    ) -> tuple[Floats, Floats]:
        """The rows of a family, as rates or as amounts; and all that crosses the boundary, either way, or is pumped."""
        table, gross = np.zeros((len(decayed), len(self.terms))), np.empty(len(decayed))
        _fill_rows(*outlets, *exchange, from_waste, decayed, branches, table, gross)
        return table, gross


@kernel
def _fill_rows(
    face_terms: Ints, cell_terms: Ints, boundary: Floats, gained: Floats, pumped: Floats, from_waste: Floats,
    decayed: Floats, branches: Floats, table: Floats, gross: Floats,
) -> None:  # fmt: skip
    ingrowth, wastes = table.shape[1] - 2, from_waste.shape[1]
    for row in range(len(table)):
        moved = 0.0
        for k in range(len(face_terms)):
            moved += abs(boundary[row, k])
            if face_terms[k] >= 0:
                table[row, face_terms[k]] -= boundary[row, k]
        for k in range(len(cell_terms)):
            moved += abs(pumped[row, k])
            table[row, cell_terms[k]] += gained[row, k] - pumped[row, k]
        for k in range(wastes):
            table[row, ingrowth - wastes + k] = from_waste[row, k]
        for parent in range(len(table)):
            table[row, ingrowth] += branches[row, parent] * decayed[parent]
        table[row, ingrowth + 1], gross[row] = 0.0 - decayed[row], moved


def sums_by_group(values: Floats, groups: Ints, count: int) -> Floats:
    """(rows, `count`) sums of the columns of `values` that have each number in `groups`."""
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
