"""A set of nuclides and the decays that link them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter

import numpy as np

from farfield.arrays import Floats
from farfield.constants import AVOGADRO
from farfield.errors import InputError


@dataclass(frozen=True)
class Nuclide:
    """One transported species, in SI units. What is not known is None.

    Attributes:
        decays_to: branching fractions to other nuclides of the chain.
        decay_energy: J for each decay, with that of unlisted descendants.
        dose_coefficient: Sv/Bq, with that of unlisted descendants.
        folded: the decays of each unlisted descendant for one decay of this nuclide.
    """

    name: str
    half_life: float
    element: str | None = None
    decays_to: Mapping[str, float] = field(default_factory=dict)
    molar_mass: float | None = None
    decay_energy: float | None = None
    dose_coefficient: float | None = None
    folded: Mapping[str, float] = field(default_factory=dict)

    @property
    def decay_constant(self) -> float:
        """λ = ln 2 / half-life. Its inverse is the mean life."""
        return math.log(2) / self.half_life

    @property
    def molar_activity(self) -> float:
        """Bq/mol."""
        return self.decay_constant * AVOGADRO


class Chain:
    """Nuclides in the order in which they were given, checked to be a possible decay scheme."""

    def __init__(self, nuclides: Iterable[Nuclide]) -> None:
        self.nuclides = {nuclide.name: nuclide for nuclide in nuclides}
        self.names = list(self.nuclides)
        for nuclide in self.nuclides.values():
            if nuclide.decays_to and math.isinf(nuclide.half_life):
                raise InputError(f"{nuclide.name} is stable and cannot decay; remove decays_to or give a half-life")
            if sum(nuclide.decays_to.values()) > 1 + 1e-6:
                total = sum(nuclide.decays_to.values())
                raise InputError(f"the branches of {nuclide.name} add up to {total:.7g}; they may not pass 1")
        sorter = TopologicalSorter({name: [parent for parent, _ in self.parents(name)] for name in self.names})
        try:
            self.parents_first = list(sorter.static_order())
        except CycleError as error:
            raise InputError(f"the decays go round in a circle, {' → '.join(error.args[1])}; remove one") from None

    def parents(self, name: str) -> tuple[tuple[str, float], ...]:
        """The nuclides that decay to `name`, with their branching fractions."""
        return tuple((n.name, n.decays_to[name]) for n in self.nuclides.values() if n.decays_to.get(name))

    def branches(self) -> Floats:
        """The share of each column's decays that gives each row's nuclide."""
        shares = [[parent.decays_to.get(name, 0.0) for parent in self.nuclides.values()] for name in self.names]
        return np.array(shares).reshape(len(self.names), len(self.names))

    def decay_constants(self) -> Floats:
        return np.array([nuclide.decay_constant for nuclide in self.nuclides.values()])

    def matrix(self) -> Floats:
        """A in  dN/dt = A N."""
        return (self.branches() - np.eye(len(self.names))) * self.decay_constants()
