"""Which cells the flux through each face depends on, and the matrix pattern that follows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.kernels.compiled import kernel
from farfield.kernels.unchecked import get, put
from farfield.linalg.sparsity import SparsityPattern
from farfield.mesh.control_volumes import CellGraph, Links


@dataclass(frozen=True, eq=False)
class Stencil:
    """The cells of face `f` are `cells[start[f] : start[f + 1]]`; one may be listed twice.

    Attributes:
        sites: (cells, three or more, 2) points; two cells are in each other's balance only if they share one.
    """

    graph: CellGraph
    start: Ints
    cells: Ints
    sites: Floats

    @cached_property
    def _layout(self) -> tuple[SparsityPattern, Ints]:
        graph = self.graph
        items = int(np.diff(self.start)[graph.links.faces].sum())
        row_start = np.zeros(graph.cell_count + 1, np.int32)
        columns, places = np.empty(items, np.int32), np.empty(items, np.int32)
        work = np.full((2, graph.cell_count), -1, np.int32)
        _lay_out(graph.links, self.start, self.cells, row_start, columns, places, work)
        return SparsityPattern(row_start, columns[: row_start[-1]].copy(), self.sites), places

    @property
    def pattern(self) -> SparsityPattern:
        return self._layout[0]

    @cached_property
    def boundary_items(self) -> Ints:
        """The places in `cells` that belong to outer faces."""
        return np.flatnonzero(np.repeat(self.graph.face_cells[:, 1] < 0, np.diff(self.start)))

    def assemble(self, weights: Floats) -> Floats:
        """The entries of the matrix that takes cell values to each cell's net outflow."""
        pattern, places = self._layout
        values = np.zeros(len(pattern.columns))
        _assemble(self.graph.links, self.start, weights, places, values)
        return values


@kernel
def _lay_out(links: Links, start: Ints, cells: Ints, row_start: Ints, columns: Ints, places: Ints, work: Ints) -> None:
    """Find each row's sorted columns, and the place in them of every weight of its faces."""
    seen, place = 0, 1  # the rows of `work`
    item = 0
    for row in range(len(links.start) - 1):
        first = end = row_start[row]
        for link in range(links.start[row], links.start[row + 1]):
            for k in range(start[links.faces[link]], start[links.faces[link] + 1]):
                if work[seen, cells[k]] != row:
                    work[seen, cells[k]], j, end = row, end, end + 1
                    while j > first and columns[j - 1] > cells[k]:
                        columns[j], j = columns[j - 1], j - 1
                    columns[j] = cells[k]
        row_start[row + 1] = end
        for j in range(first, end):
            work[place, columns[j]] = j
        for link in range(links.start[row], links.start[row + 1]):
            for k in range(start[links.faces[link]], start[links.faces[link] + 1]):
                places[item], item = work[place, cells[k]], item + 1


@kernel
def _assemble(links: Links, start: Ints, weights: Floats, places: Ints, values: Floats) -> None:
    item = 0
    for row in range(len(links.start) - 1):
        for link in range(links.start[row], links.start[row + 1]):
            face, sign = get(links.faces, link), get(links.signs, link)
            for k in range(get(start, face), get(start, face + 1)):
                put(values, get(places, item), get(values, get(places, item)) + sign * get(weights, k))
                item += 1
