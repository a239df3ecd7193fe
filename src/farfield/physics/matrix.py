"""The rock matrix, whose water does not flow: rows of control volumes that hang on cells of the mesh.

They are numbered after the cells, and the faces that lead to them after the mesh's. So amounts, decay, solubility, the
limiter and the budget treat them like any other control volume.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from farfield.arrays import Flags, Ints
from farfield.mesh.control_volumes import CellGraph


@dataclass(frozen=True, eq=False)
class Matrix:
    """The matrix of all materials, on the mesh with the `cells`.

    Attributes:
        names: of the materials that have one.
        hosts: the cell that each of its volumes belongs to.
        outer: the control volume on the outer side of each, which has a lower number.
        owners: the number in `names` of each one's material.
        decades: of the diffusion time that each material's grid spans.
    """

    cells: CellGraph
    names: tuple[str, ...]
    hosts: Ints
    outer: Ints
    owners: Ints
    decades: tuple[int, ...]

    @cached_property
    def graph(self) -> CellGraph:
        """The cells and the matrix together."""
        count = self.cells.cell_count + len(self.hosts)
        inward = np.column_stack([self.outer, np.arange(self.cells.cell_count, count)])
        return CellGraph(count, np.vstack([self.cells.face_cells, inward.astype(self.cells.face_cells.dtype)]))

    def part(self, cells: CellGraph, inside: Flags) -> "Matrix":
        """That of the cells `inside`, which have the graph `cells`."""
        kept = inside[self.hosts]
        number = np.cumsum(np.append(inside, kept)) - 1
        outer = number[self.outer[kept]].astype(self.outer.dtype)  # another type would compile the kernels again
        return Matrix(cells, self.names, number[self.hosts[kept]], outer, self.owners[kept], self.decades)
