"""What a group's species are supplied with: ingrowth from their parents, and the nuclides and the heat of waste."""

from collections.abc import Sequence

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.kernels.compiled import kernel
from farfield.physics.fluid import HEAT
from farfield.physics.model import Model
from farfield.physics.waste import Release


class Supplies:
    """The supplies of the species `names`, which hold all their own ancestors. Arrays have a row for each of them.

    Attributes:
        inventories: what each waste holds at time 0.
        branches: the share of each column's decays that gives each row's species.
    """

    def __init__(self, model: Model, names: Sequence[str]) -> None:
        self._count, self._cell_count, self._wastes = len(names), len(model.hosts), model.wastes
        self._heat = [row for row, name in enumerate(names) if name == HEAT]
        self._nuclides = [row for row, name in enumerate(names) if name != HEAT]
        numbers = [model.chain.names.index(names[row]) for row in self._nuclides]
        self._own = [waste.restricted(numbers) if waste.inventory[numbers].any() else None for waste in model.wastes]
        self.inventories = np.zeros((len(names), len(model.wastes)))
        for column, waste in enumerate(model.wastes):
            self.inventories[self._nuclides, column] = waste.inventory[numbers]
        self.branches = np.zeros((len(names), len(names)))
        self.branches[np.ix_(self._nuclides, self._nuclides)] = model.chain.branches()[np.ix_(numbers, numbers)]
        self._parents = [[(names.index(p), share) for p, share in model.equations[name].parents] for name in names]

    def releases(self, start: float, duration: float) -> Release:
        """(species, wastes) what the packages give up in a step."""
        table = np.zeros((3, self._count, len(self._wastes)))
        for column, (waste, own) in enumerate(zip(self._wastes, self._own, strict=True)):
            if self._heat:
                table[:2, self._heat[0], column] = waste.heat(start, duration)
            if own:
                table[:, self._nuclides, column] = own.release(start, duration)
        return Release(*table)

    def instant_releases(self, time: float) -> Floats:
        """(species, wastes) what the packages give up at once at `time`."""
        table = np.zeros((self._count, len(self._wastes)))
        for column, own in enumerate(self._own):
            if own:
                table[self._nuclides, column] = own.instant_release(time)
        return table

    def is_supplied(self, rows: slice, releases: Release) -> bool:
        return any(self._parents[rows]) or bool(releases.amount[rows].any() or releases.rate[rows].any())

    def by_cell(
        self, rows: slice, from_waste: Floats, decayed: Sequence[Floats] | Floats = (), rates: Sequence[float] = ()
    ) -> Floats:
        """What each cell gets of the species in `rows`, `from_waste` and from what has `decayed` of each parent.

        With decay `rates`, that is each parent's amount, and the result is per second. It is not to be changed.
        """
        (only, *others), own = self._parents[rows], from_waste[rows]
        if len(decayed) and not (others or rates or own.any()) and [share for _, share in only] == [1]:
            return decayed[only[0][0]][None]
        supply = np.empty((rows.stop - rows.start, self._cell_count))
        for row, parents in enumerate(self._parents[rows]):
            terms = [(share * rates[p] if rates else share, decayed[p]) for p, share in parents if len(decayed)]
            share, amounts = terms[0] if terms else (0.0, np.zeros(1))
            np.multiply(share, amounts, out=supply[row])
            for share, amounts in terms[1:]:
                supply[row] += share * amounts
        for waste, amounts in zip(self._wastes, own.T, strict=True):
            _add_shares(amounts.copy(), waste.cells, waste.shares, supply)
        return supply


@kernel
def _add_shares(amounts: Floats, cells: Ints, shares: Floats, supply: Floats) -> None:
    for row in range(len(amounts)):
        for k in range(len(cells)):
            supply[row, cells[k]] += amounts[row] * shares[k]
