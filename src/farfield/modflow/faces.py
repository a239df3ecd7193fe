"""Put the flows between a model's nodes on the faces of the mesh."""

import numpy as np

from farfield.arrays import Floats, Ints, cross
from farfield.discretisation.flux_operator import net_outflow
from farfield.errors import InputError
from farfield.modflow.cells import Cells
from farfield.modflow.plan import Plan

_BOTTOM, _RIM, _NEXT = 0, 3, 4  # faces of a prism: in a fan, the polygon's side and that towards the next triangle


class FaceFluxes:
    """For the `connections` between kept nodes. Where one has several faces, they share by their size in the plan."""

    def __init__(self, cells: Cells, plan: Plan, connections: Ints) -> None:
        mesh, count = cells.mesh, len(cells.kept)
        self._mesh, inner = mesh, np.flatnonzero(mesh.face_cells[:, 1] >= 0)
        owners, (first, second) = mesh.face_cells[inner, 0], cells.nodes[mesh.face_cells[inner].T]
        level = mesh.cell_faces[owners, _BOTTOM] == inner
        first, second = np.where(level, cells.above[first], first), np.where(level, cells.below[second], second)
        known = np.append(connections @ [count, 1], count**2)
        order = np.argsort(known)
        numbers = order[np.searchsorted(known[order], first * count + second)]
        found = known[numbers] == first * count + second
        self._faces, self._connections, level, owners = (part[found] for part in (inner, numbers, level, owners))
        lengths = np.linalg.norm(np.ptp(mesh.points[mesh.faces[self._faces], :2], axis=1), axis=1)
        if len(np.unique(self._connections)) < len(connections):
            raise InputError("some cells that the model connects share no side in its grid; mend its vertices")
        self._shares = np.where(
            level, cells.shares[owners], lengths / np.bincount(self._connections, lengths)[self._connections]
        )
        self._fans = np.flatnonzero(plan.in_fan[cells.pieces])
        _, starts, self._rings = np.unique(cells.nodes[self._fans], return_index=True, return_inverse=True)
        ranks = np.arange(len(self._fans)) - starts[self._rings]
        self._by_rank = [np.flatnonzero(ranks == rank) for rank in range(1, ranks.max(initial=0) + 1)]
        centre, a, b = plan.points[plan.pieces[cells.pieces[self._fans], :3].T]
        areas = np.bincount(self._rings, plan.areas[cells.pieces[self._fans]])[self._rings]
        self._arms, self._spokes = ((a + b) / 2 - centre) / areas[:, None], b - centre

    def of(self, flows: Floats, gains: Floats) -> Floats:
        """Those for the `flows`, where each cell `gains` so much from sources and storage.

        Within a fan the cells' balances leave one circulation open. It is that which fits the polygon's mean velocity
        best, so a uniform flow is exact.
        """
        mesh, fans, rings, flux = self._mesh, self._fans, self._rings, np.zeros(self._mesh.face_count)
        flux[self._faces] = self._shares * flows[self._connections]
        if not len(fans):
            return flux
        passed = (gains - net_outflow(mesh.graph, flux))[fans]
        for later in self._by_rank:
            passed[later] += passed[later - 1]
        outflows = flux[mesh.cell_faces[fans, _RIM]] * mesh.cell_signs[fans, _RIM]
        velocities = np.column_stack([np.bincount(rings, outflows * arm) for arm in self._arms.T])[rings]
        passed += (np.bincount(rings, cross(self._spokes, velocities.astype(float)) - passed) / np.bincount(rings))[
            rings
        ]
        flux[mesh.cell_faces[fans, _NEXT]] = passed * mesh.cell_signs[fans, _NEXT]
        return flux
