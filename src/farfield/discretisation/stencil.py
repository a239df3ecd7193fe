"""Which cells the flux through each face depends on, and the matrix pattern that follows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from farfield import thresholds
from farfield.arrays import Floats, Ints
from farfield.kernels.compiled import kernel
from farfield.kernels.simd import prefetch
from farfield.kernels.unchecked import get, put
from farfield.linalg.sparsity import SparsityPattern
from farfield.mesh.control_volumes import CellGraph, Links

_AHEAD = 12  # links: how far the assembly fetches in front of what it reads


@dataclass(frozen=True, eq=False)
class Stencil:
    """The cells of face `f` are `cells[start[f] : start[f + 1]]`; one may be listed twice.

    Attributes:
        sites: those of a `SparsityPattern`.
        whole: the stencil from which this one has only the cells that have a weight.
    """

    graph: CellGraph
    start: Ints
    cells: Ints
    sites: Floats
    whole: "Stencil | None" = None

    @cached_property
    def iterative(self) -> bool:
        """Whether its systems are better solved by iteration. In a plane they never are.

        The cost of a factorisation goes with the cells that it takes to part the mesh in two.
        """
        if self.whole or self.sites.ndim > 2:
            return bool(self.whole)
        owners, neighbours = self.graph.face_cells[self.graph.face_cells[:, 1] >= 0].T
        halves = (axis > np.partition(axis, len(axis) // 2)[len(axis) // 2] for axis in self.sites.T)
        sections = [np.count_nonzero(half[owners] != half[neighbours]) for half in halves]
        depth = (len(self.cells) / (2 * self.graph.face_count)) ** (1 / 3)
        return bool(depth * min(filter(None, sections), default=0) > thresholds.WIDEST_SEPARATOR)

    @cached_property
    def pattern(self) -> SparsityPattern:
        graph = self.graph
        room = int(np.diff(self.start)[graph.links.faces].sum(dtype=np.int64)) + graph.cell_count
        row_start, columns = np.zeros(graph.cell_count + 1, np.int32), np.empty(room, np.int32)
        _lay_out(graph.links, self.start, self.cells, row_start, columns, np.full(graph.cell_count, -1, np.int32))
        columns.resize(row_start[-1], refcheck=False)
        pattern = SparsityPattern(row_start, columns, self.sites)
        return pattern if self.sites.ndim > 2 or self.iterative else pattern.symmetrised()

    @cached_property
    def boundary_items(self) -> Ints:
        """The places in `cells` that belong to outer faces."""
        return np.flatnonzero(np.repeat(self.graph.face_cells[:, 1] < 0, np.diff(self.start)))

    def assemble(self, weights: Floats) -> Floats:
        """The entries of the matrix that takes cell values to each cell's net outflow."""
        pattern, dense = self.pattern, np.zeros(self.graph.cell_count)
        values = np.empty(len(pattern.columns))
        _assemble(self.graph.links, self.start, self.cells, weights, pattern.row_start, pattern.columns, values, dense)
        return values

    def joined(self, start: Ints, cells: Ints) -> tuple["Stencil", Ints]:
        """With the `cells` of another after each face's own, once each; and where each of those then stands."""
        new_start, places = np.zeros_like(self.start), np.empty(len(cells), np.int32)
        new_cells, seen = np.empty(len(self.cells) + len(cells), np.int32), np.full(self.graph.cell_count, -1)
        _join(self.start, self.cells, start, cells, new_start, new_cells, places, seen)
        new_cells.resize(new_start[-1], refcheck=False)
        return Stencil(self.graph, new_start, new_cells, self.sites), places

    def compacted(self, weights: Floats) -> tuple["Stencil", Floats]:
        """The stencil and its weights without those that are round-off, if they are enough to pay for a new pattern.

        On boxes most of them are, wherever the tensor has no oblique part.
        """
        start, cells, kept = np.zeros_like(self.start), np.empty_like(self.cells), np.empty_like(weights)
        if not _compact(self.start, self.cells, weights, start, cells, kept, 3 * len(cells) // 4):
            return self, weights
        cells.resize(start[-1], refcheck=False)
        kept.resize(start[-1], refcheck=False)
        return Stencil(self.graph, start, cells, self.sites, self), kept


@kernel
def _lay_out(links: Links, start: Ints, cells: Ints, row_start: Ints, columns: Ints, seen: Ints) -> None:
    """Find each row's sorted columns."""
    for row in range(len(links.start) - 1):
        first = row_start[row]
        columns[first], seen[row], end = row, row, first + 1
        for link in range(links.start[row], links.start[row + 1]):
            for k in range(start[links.faces[link]], start[links.faces[link] + 1]):
                cell = get(cells, k)
                if get(seen, cell) != row:
                    put(seen, cell, row)
                    j, end = end, end + 1
                    while j > first and get(columns, j - 1) > cell:
                        put(columns, j, get(columns, j - 1))
                        j -= 1
                    put(columns, j, cell)
        row_start[row + 1] = end


@kernel
def _assemble(
    links: Links, start: Ints, cells: Ints, weights: Floats, row_start: Ints, columns: Ints, values: Floats,
    dense: Floats,
) -> None:  # fmt: skip
    for row in range(len(links.start) - 1):
        for link in range(links.start[row], links.start[row + 1]):
            face, sign = get(links.faces, link), get(links.signs, link)
            ahead = get(start, get(links.faces, min(link + _AHEAD, len(links.faces) - 1)))
            prefetch(weights, ahead), prefetch(weights, ahead + 8), prefetch(cells, ahead)
            for k in range(get(start, face), get(start, face + 1)):
                put(dense, get(cells, k), get(dense, get(cells, k)) + sign * get(weights, k))
        for k in range(row_start[row], row_start[row + 1]):
            put(values, k, get(dense, get(columns, k))), put(dense, get(columns, k), 0.0)


@kernel
def _join(
    own_start: Ints, own: Ints, other_start: Ints, other: Ints, start: Ints, cells: Ints, places: Ints, seen: Ints
) -> None:
    end = 0
    for face in range(len(start) - 1):
        for k in range(own_start[face], own_start[face + 1]):
            cells[end], seen[own[k]], end = own[k], end, end + 1
        for k in range(other_start[face], other_start[face + 1]):
            if seen[other[k]] < start[face]:
                cells[end], seen[other[k]], end = other[k], end, end + 1
            places[k] = seen[other[k]]
        start[face + 1] = end


@kernel
def _compact(
    start: Ints, cells: Ints, weights: Floats, new_start: Ints, new_cells: Ints, new_weights: Floats, most: int
) -> bool:
    """Whether no more than `most` weights are left. They are counted before any is copied."""
    for copying in range(2):
        end = 0
        for face in range(len(start) - 1):
            least = 0.0
            for k in range(start[face], start[face + 1]):
                least = max(least, 1e-13 * abs(get(weights, k)))
            for k in range(start[face], start[face + 1]):
                if copying:
                    put(new_cells, end, get(cells, k)), put(new_weights, end, get(weights, k))
                end += abs(get(weights, k)) > least
            new_start[face + 1] = end
            if end > most:
                return False
    return True
