"""Sparsity patterns, and the matrices of balance equations on them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.kernels.compiled import kernel


@dataclass(frozen=True, eq=False)
class SparsityPattern:
    """A symmetric pattern in compressed rows, with sorted columns and a full diagonal.

    Attributes:
        sites: (unknowns, three or more, 2) points such that two unknowns are coupled only if they share one. They
            guide nested dissection.
    """

    row_start: Ints
    columns: Ints
    sites: Floats

    @property
    def size(self) -> int:
        return len(self.row_start) - 1

    @cached_property
    def transpose_index(self) -> Ints:
        """Where entry (j, i) stands, for each entry (i, j)."""
        index = np.empty_like(self.columns)
        _transpose(self.columns, self.row_start.copy(), index)
        return index

    @cached_property
    def diagonal(self) -> Ints:
        """Where entry (i, i) stands."""
        return np.flatnonzero(self.transpose_index == np.arange(len(self.columns), dtype=np.int32)).astype(np.int32)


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
    def column_sums(self) -> Floats:
        return self.shift + self.scale * self.entry_sums

    @property
    def diagonal(self) -> Floats:
        return self.shift + self.scale * self.entries[self.pattern.diagonal]


@kernel
def _transpose(columns: Ints, next_entry: Ints, index: Ints) -> None:
    for entry in range(len(columns)):
        index[entry] = next_entry[columns[entry]]
        next_entry[columns[entry]] += 1
