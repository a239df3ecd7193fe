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
        self._decays = np.array([model.equations[name].decay for name in names])
        self._ingrowth: dict[tuple[int, int, bool], list[tuple[int, Floats]]] = {}
        self._is_daughter = [bool(model.equations[name].parents) for name in names]

    def releases(self, start: float, duration: float) -> Release:
        """(species, wastes) what the packages give up in a step."""
        table = np.zeros((3, self._count, len(self._wastes)))
        for column, (waste, own) in enumerate(zip(self._wastes, self._own, strict=True)):
            if self._heat:
                table[:2, self._heat[0], column] = waste.heat(start, duration)
            if own:
                table[:, self._nuclides if self._heat else slice(None), column] = own.release(start, duration)
        return Release(table[0], table[1], table[2])

    def instant_releases(self, time: float) -> Floats:
        """(species, wastes) what the packages give up at once at `time`."""
        table = np.zeros((self._count, len(self._wastes)))
        for column, own in enumerate(self._own):
            if own:
                table[self._nuclides, column] = own.instant_release(time)
        return table

    def is_supplied(self, rows: slice, releases: Release) -> bool:
        return any(self._is_daughter[rows]) or bool(
            np.count_nonzero(releases.amount[rows]) or np.count_nonzero(releases.rate[rows])
        )

    def by_cell(self, rows: slice, from_waste: Floats, parents: Sequence[Floats] = (), as_rate: bool = False) -> Floats:
        """What each cell gets of the species in `rows`, `from_waste` and by ingrowth. It is not to be changed.

        Args:
            parents: what has decayed of all the earlier rows, in blocks; or `as_rate`, their amounts.
        """
        own, blocks = from_waste[rows], self._blocks(rows, parents, as_rate) if parents else []
        if len(blocks) == 1 == blocks[0][1].size == blocks[0][1][0, 0] and not np.count_nonzero(own):
            return parents[blocks[0][0]]
        supply = np.zeros((rows.stop - rows.start, self._cell_count))
        for number, shares in blocks:
            _add_ingrowth(shares, parents[number], supply)
        for column, waste in enumerate(self._wastes):
            _add_shares(own, column, waste.cells, waste.shares, supply)
        return supply

    def _blocks(self, rows: slice, parents: Sequence[Floats], as_rate: bool) -> list[tuple[int, Floats]]:
        """The numbers of the blocks of `parents` that give the `rows` anything, and how much of each of their rows."""
        if (key := (rows.start, len(parents), as_rate)) not in self._ingrowth:
            shares = self.branches[rows] * (self._decays if as_rate else 1.0)
            blocks = np.hsplit(shares, np.cumsum([len(block) for block in parents]))[:-1]
            self._ingrowth[key] = [(number, block.copy()) for number, block in enumerate(blocks) if block.any()]
        return self._ingrowth[key]


@kernel
def _add_ingrowth(shares: Floats, parents: Floats, supply: Floats) -> None:
    for row in range(len(shares)):
        for parent in range(len(parents)):
            share, own, given = shares[row, parent], supply[row], parents[parent]
            for i in range(len(own) if share else 0):
                own[i] += share * given[i]


@kernel
def _add_shares(amounts: Floats, column: int, cells: Ints, shares: Floats, supply: Floats) -> None:
    for row in range(len(amounts)):
        for k in range(len(cells)):
            supply[row, cells[k]] += amounts[row, column] * shares[k]
