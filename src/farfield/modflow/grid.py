"""A model's grid: layers of cells on the polygons of one plan."""

from dataclasses import dataclass

import numpy as np

from farfield.arrays import Flags, Floats, Ints
from farfield.modflow.simulation import Simulation, through_flopy


@dataclass(frozen=True, eq=False)
class Grid:
    """MODFLOW's cells are called nodes here, and are numbered layer by layer from the top.

    Attributes:
        vertices: of the plan, in world coordinates.
        polygons: the vertices of each, clockwise.
        tops: (layers, polygons), as are `bottoms` and `idomain`.
        connections: (n, 2) nodes, the lower number first; `entries` is where each stands in FLOW-JA-FACE.
    """

    vertices: Floats
    polygons: list[list[int]]
    tops: Floats
    bottoms: Floats
    idomain: Ints
    connections: Ints
    entries: Ints

    @property
    def horizontal(self) -> Flags:
        """Which connections lie within a layer."""
        return np.asarray(np.diff(self.connections // len(self.polygons), axis=1)[:, 0] == 0)


def read_grid(simulation: Simulation) -> Grid:
    with through_flopy(simulation.grid_file):
        from flopy.mf6.utils import MfGrdFile

        file = MfGrdFile(simulation.grid_file)
        if file.grid_type == "DIS":
            x, y = np.append(0, np.cumsum(file.delr)), np.append(np.cumsum(file.delc[::-1])[::-1], 0)
            vertices, first = (
                np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2),
                np.arange(x.size * y.size).reshape(-1, x.size),
            )
            polygons = (first[:-1, :-1].reshape(-1, 1) + np.array([0, 1, x.size + 1, x.size])).tolist()
        else:
            vertices, polygons = np.array(file.verts, float), [list(dict.fromkeys(ring)) for ring in file.iverts]
        turned = (vertices @ [1, 1j]) * np.exp(1j * np.radians(file.angrot)) + complex(file.xorigin, file.yorigin)
        bottoms = np.reshape(file.bot, (-1, len(polygons))) * simulation.length
        rows = np.repeat(np.arange(bottoms.size), np.diff(file.ia))
        entries = np.flatnonzero(file.ja > rows)
        return Grid(
            np.column_stack([turned.real, turned.imag]) * simulation.length,
            polygons,
            np.vstack([np.ravel(file.top) * simulation.length, bottoms[:-1]]),
            bottoms,
            np.reshape(file.idomain, bottoms.shape),
            np.column_stack([rows[entries], file.ja[entries]]),
            entries,
        )
