"""How much each cell holds of each species for a given value, as sorption, solubility and stored water change."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from farfield.arrays import Floats
from farfield.errors import RunError
from farfield.physics.solubility import Element, Equilibrium
from farfield.physics.subdomain import Domain


@dataclass(frozen=True, eq=False)
class Retention:
    """That of a group of species at one time.

    Attributes:
        stored: the water that each cell of the whole mesh has taken into storage since time 0; empty if none can.
        capacity: that of the equations, with a row for each species, and with the `water_capacity` of that water.
        equilibria: for each element that has a solubility or an isotherm, its rows and its equilibrium.
    """

    time: float
    stored: Floats
    capacity: Floats
    water_capacity: Floats | None
    equilibria: dict[Element, tuple[list[int], Equilibrium]]

    def swollen(self, amounts: Floats, earlier: "Retention", rows: slice = slice(None)) -> Floats:
        """What the `earlier` amounts of some `rows` are now, if the water stored since has come at their own values."""
        if self.water_capacity is None or earlier.water_capacity is None:
            return amounts
        return amounts / (1 - (self.water_capacity[rows] - earlier.water_capacity[rows]) / self.capacity[rows])

    def dissolved(self, amounts: Floats) -> Floats:
        """The values that go with `amounts`."""
        return self.equilibrated(amounts, amounts / self.capacity)

    def equilibrated(self, amounts: Floats, values: Floats) -> Floats:
        """The `values`, in which those of the elements have been replaced by what dissolves of their `amounts`."""
        for rows, equilibrium in self.equilibria.values():
            values[rows] = equilibrium.dissolved(amounts.take(rows, axis=0))
        return values

    def amounts(self, values: Floats) -> Floats:
        """What is dissolved and sorbed at these values."""
        amounts = self.capacity * values
        for rows, equilibrium in self.equilibria.values():
            amounts[rows] = equilibrium.amounts(values[rows])
        return amounts


class Retentions:
    """Those of the species `names` on a `domain`.

    Attributes:
        varies: whether they differ from the `first`.
    """

    def __init__(self, domain: Domain, names: Sequence[str]) -> None:
        model, self._stores = domain.model, domain.whole.flow.stores
        self._model, self._equations, self._cells = model, [model.equations[name] for name in names], domain.inside
        self._rows = {
            element: [names.index(isotope.name) for isotope in element.isotopes]
            for element in model.elements
            if element.isotopes[0].name in names
        }
        changing = any(e.changes.keys() & {"capacity", "solubility", "isotherm"} for e in self._equations)
        self.varies = changing or self._stores
        self.first = self._build(0.0, np.zeros(len(self._cells) * self._stores))

    def at(self, time: float, stored: Floats) -> Retention:
        return self._build(time, stored) if self.varies else self.first

    def _build(self, time: float, stored: Floats) -> Retention:
        capacity = np.array([equation.function("capacity").at(time) for equation in self._equations])
        water = None
        if stored.size:
            own = np.pad(stored[self._cells], (0, capacity.shape[1] - self._model.mesh.cell_count))
            capacity += (water := np.outer([e.advection_coefficient for e in self._equations], own))
            if not (least := capacity.min(axis=0)).min() > 0:
                raise RunError(
                    f"near {self._model.place(int(least.argmin()))} the head has fallen so far that storage has given "
                    "up all the water in the pores; check the specific_storage and the porosity there"
                )
        equilibria = {element: (rows, element.at(time, capacity[rows])) for element, rows in self._rows.items()}
        return Retention(time, stored, capacity, water, equilibria)
