"""Sparsity patterns, and the matrices of balance equations on them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.kernels.compiled import kernel


@dataclass(frozen=True, eq=False)
class SparsityPattern:
    """A pattern in compressed rows, with sorted columns and a full diagonal. The direct solver needs it symmetric.

    Attributes:
        sites: they guide nested dissection. In a plane they are (unknowns, three or more, 2) points such that two
            unknowns are coupled only if they share one. In space they are the (unknowns, 3) positions.
    """

    row_start: Ints
    columns: Ints
    sites: Floats

    @property
    def size(self) -> int:
        return len(self.row_start) - 1

    @cached_property
    def transpose_index(self) -> Ints:
        """Where entry (j, i) stands, for each entry (i, j) of a symmetric pattern."""
        index = np.empty_like(self.columns)
        _transpose(self.columns, self.row_start.copy(), index)
        return index

    @cached_property
    def transposed(self) -> tuple["SparsityPattern | None", Ints]:
        """The pattern of the transpose, or None if it is this one; and where each of its entries stands in this."""
        index = np.argsort(self.columns, kind="stable").astype(np.int32)
        row_start, columns = np.searchsorted(self.columns[index], np.arange(self.size + 1)), self.rows()[index]
        if np.array_equal(columns, self.columns) and np.array_equal(row_start, self.row_start):
            return None, index
        return SparsityPattern(row_start.astype(np.int32), columns, self.sites), index

    @cached_property
    def diagonal(self) -> Ints:
        """Where entry (i, i) stands."""
        return np.flatnonzero(self.columns == self.rows()).astype(np.int32)

    def rows(self) -> Ints:
        """That of each entry."""
        return np.repeat(np.arange(self.size, dtype=np.int32), np.diff(self.row_start))

    def symmetrised(self) -> "SparsityPattern":
        """With the entry (j, i) for each entry (i, j)."""
        rows, columns = self.rows().astype(np.int64), self.columns.astype(np.int64)
        keys = np.sort(np.append(rows * self.size + columns, columns * self.size + rows))
        rows, columns = np.divmod(keys[np.append(True, np.diff(keys) > 0)], self.size)
        row_start = np.searchsorted(rows, np.arange(self.size + 1))
        return SparsityPattern(row_start.astype(np.int32), columns.astype(np.int32), self.sites)


@dataclass(frozen=True, eq=False)
class BalanceMatrix:
    """diag(`shift`) + `scale` · A, where A has the `entries` on the `pattern`.

    Attributes:
        entry_sums: the column sums of A. They are given apart because most of them are zero by conservation, which
            adding up the entries would bury in round-off.
    """

    pattern: SparsityPattern
    entries: Floats
    entry_sums: Floats
    scale: float
    shift: Floats

    @property
    def diagonal(self) -> Floats:
        return self.shift + self.scale * self.entries[self.pattern.diagonal]

    def transposed(self) -> "BalanceMatrix":
        (pattern, index), sums = self.pattern.transposed, np.add.reduceat(self.entries, self.pattern.row_start[:-1])
        return replace(self, pattern=pattern or self.pattern, entries=self.entries[index], entry_sums=sums)


@kernel
def _transpose(columns: Ints, next_entry: Ints, index: Ints) -> None:
    for entry in range(len(columns)):
        index[entry] = next_entry[columns[entry]]
        next_entry[columns[entry]] += 1
