"""Which cells the flux through each face depends on, and the matrix pattern that follows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.kernels.compiled import kernel
from farfield.kernels.unchecked import get, put
from farfield.linalg.multifrontal.symbolic import Pattern
from farfield.mesh.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Stencil:
    """The cells of face `f` are `cells[start[f] : start[f + 1]]`; one may be listed twice.

    Attributes:
        sites: (cells, 3, 2) points; two cells are in each other's balance only if they share one.
    """

    mesh: Mesh
    start: Ints
    cells: Ints
    sites: Floats

    @cached_property
    def _layout(self) -> tuple[Pattern, Ints]:
        mesh = self.mesh
        items = int(np.diff(self.start)[mesh.cell_faces].sum())
        row_start = np.zeros(mesh.cell_count + 1, np.int32)
        columns, places = np.empty(items, np.int32), np.empty(items, np.int32)
        work = np.full((2, mesh.cell_count), -1, np.int32)
        _lay_out(mesh.cell_faces, self.start, self.cells, row_start, columns, places, work)
        return Pattern(row_start, columns[: row_start[-1]].copy(), self.sites), places

    @property
    def pattern(self) -> Pattern:
        return self._layout[0]

    @cached_property
    def outer_items(self) -> Ints:
        """The places in `cells` that belong to outer faces."""
        return np.flatnonzero(np.repeat(self.mesh.face_cells[:, 1] < 0, np.diff(self.start)))

    def assemble(self, weights: Floats) -> Floats:
        """The entries of the matrix that takes cell values to each cell's net outflow."""
        pattern, places = self._layout
        values = np.zeros(len(pattern.columns))
        _assemble(self.mesh.cell_faces, self.mesh.cell_signs, self.start, weights, places, values)
        return values


@kernel
def _lay_out(
    cell_faces: Ints, start: Ints, cells: Ints, row_start: Ints, columns: Ints, places: Ints, work: Ints
) -> None:
    seen, place = 0, 1  # the rows of `work`
    item = 0
    for row in range(len(cell_faces)):
        first = end = row_start[row]
        for side in range(3):
            for k in range(start[cell_faces[row, side]], start[cell_faces[row, side] + 1]):
                if work[seen, cells[k]] != row:
                    work[seen, cells[k]], j, end = row, end, end + 1
                    while j > first and columns[j - 1] > cells[k]:
                        columns[j], j = columns[j - 1], j - 1
                    columns[j] = cells[k]
        row_start[row + 1] = end
        for j in range(first, end):
            work[place, columns[j]] = j
        for side in range(3):
            for k in range(start[cell_faces[row, side]], start[cell_faces[row, side] + 1]):
                places[item], item = work[place, cells[k]], item + 1


@kernel
def _assemble(cell_faces: Ints, signs: Floats, start: Ints, weights: Floats, places: Ints, values: Floats) -> None:
    item = 0
    for row in range(len(cell_faces)):
        for side in range(3):
            face, sign = cell_faces[row, side], signs[row, side]
            for k in range(get(start, face), get(start, face + 1)):
                put(values, get(places, item), get(values, get(places, item)) + sign * get(weights, k))
                item += 1
