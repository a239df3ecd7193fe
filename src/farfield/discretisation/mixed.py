"""Crouzeix-Raviart heads with Raviart-Thomas fluxes for  div u = s,  u = f - κ ∇h.

The head is linear in each cell and continuous at the midpoints of faces. The flux is Marini's,

    u|K = f_K - κ_K ∇h + s_K / 2 · (x - centroid),

which is the mixed finite element solution: it is continuous across faces and balances in every cell. Fluxes are
taken from head differences, and iterative refinement corrects them as fluxes, never from the corrected head. So
those in clay do not drown in the round-off of the aquifer beside it.
"""

import numpy as np

from farfield.arrays import Flags, Floats, Ints
from farfield.discretisation import balance
from farfield.discretisation.leaks import Leaks
from farfield.kernels.compiled import kernel
from farfield.kernels.unchecked import get, put
from farfield.linalg.multifrontal.lu import MultifrontalLU
from farfield.linalg.sparsity import BalanceMatrix, SparsityPattern
from farfield.mesh.geometry import Slab
from farfield.mesh.mesh import Mesh
from farfield.parallel.tasks import Tasks

_MAX_REFINEMENTS = 8


def _pattern(mesh: Mesh) -> tuple[SparsityPattern, Ints]:
    """The faces' pattern, and where each cell's six off-diagonal entries stand in it."""
    count = mesh.face_count
    rows = np.append(mesh.cell_faces[:, [1, 2, 0, 2, 0, 1]], mesh.graph.all_faces)
    columns = np.append(mesh.cell_faces[:, [2, 0, 1, 1, 2, 0]], mesh.graph.all_faces)
    order = np.argsort(rows * count + columns, kind="stable")
    places = np.empty(len(order), np.int32)
    places[order] = np.arange(len(order))
    row_start = np.append(0, np.cumsum(np.bincount(rows))).astype(np.int32)
    cells = np.where(mesh.face_cells < 0, mesh.face_cells[:, :1], mesh.face_cells)[:, [0, 1, 1]]
    pattern = SparsityPattern(row_start, columns[order].astype(np.int32), mesh.centroids.take(cells, axis=0))
    return pattern, places[:-count].reshape(-1, 6)


def _sides(mesh: Mesh) -> Ints:
    """(faces, 2): where each face stands in its owner's and its neighbour's `cell_faces`; an outer one's twice."""
    sides = np.empty(2 * mesh.face_count, np.int32)
    sides[(2 * mesh.cell_faces + (mesh.cell_signs < 0)).ravel()] = np.arange(3 * mesh.cell_count)
    sides[2 * mesh.boundary_faces + 1] = sides[2 * mesh.boundary_faces]
    return sides.reshape(-1, 2)


class MixedDarcy:
    """The flow equations on one mesh.

    Args:
        tensors: (cells, 3) κ as xx, xy, yy, at a mobility of one.
        dirichlet: the faces with a Dirichlet condition on the head. Every connected piece needs one.
    """

    def __init__(self, mesh: Mesh, tensors: Floats, dirichlet: Flags, tasks: Tasks) -> None:
        self._mesh, self._dirichlet = mesh, dirichlet
        pattern, self._places = mesh.derived(_pattern)
        self._sides = _sides(mesh)
        self._values = np.zeros(len(pattern.columns))
        self._pattern = pattern
        self._solver = MultifrontalLU(pattern, symmetric=True, tasks=tasks)
        a, b = mesh.cell_normals[:, [1, 2, 0]], mesh.cell_normals[:, [2, 0, 1]]
        xx, xy, yy = tensors.T[:, :, None]
        products = xx * a[..., 0] * b[..., 0] + yy * a[..., 1] * b[..., 1]
        products += xy * (a[..., 0] * b[..., 1] + a[..., 1] * b[..., 0])
        self._local_stiffness = np.ascontiguousarray(products / mesh.areas[:, None])  # of the two faces beside each
        self._mobility = np.empty(0)
        self.work = self._solver.work

    def _factorise(self, mobility: Floats) -> None:
        sums, stiffness = np.zeros(len(self._dirichlet)), self._local_stiffness
        _assemble(self._mesh.cell_faces, stiffness, mobility, self._dirichlet, self._places, self._values, sums)
        self._solver.set_matrix(BalanceMatrix(self._pattern, self._values, sums, 1.0, self._dirichlet.astype(float)))
        self._mobility = mobility

    def solve(
        self, mobility: Floats, head: Floats, sources: Floats, outflow: Floats, body_force_flux: Floats | None
    ) -> tuple[Floats, Floats]:
        """The head on each face and the flux out of its owner.

        Args:
            mobility: the factor on κ in each cell.
            head: the given head on Dirichlet faces, and a guess on the others.
            sources: the water that enters each cell.
            outflow: the water that leaves through each outer face with a Neumann condition; zero on other faces.
            body_force_flux: (cells, 2) f.
        """
        mesh = self._mesh
        if not np.array_equal(mobility, self._mobility):
            self._factorise(mobility)
        out = np.zeros((mesh.cell_count, 3))
        if body_force_flux is not None:
            _normal_fluxes(mesh.cell_normals, body_force_flux, out)
        head, change, stagnant = head.copy(), head, 0.0
        residual, gross, flux = (np.empty(mesh.face_count), np.empty(mesh.cell_count), np.empty(mesh.face_count))
        for refinement in range(_MAX_REFINEMENTS + 1):
            np.negative(outflow, out=residual)
            stagnant = max(stagnant, balance.STAGNANT * float(np.ptp(head)))
            _accumulate_residual(
                mesh.cell_faces, self._local_stiffness, mobility, change, sources, stagnant, out, residual, gross
            )
            worst, face = _select_face_flux(
                mesh.face_cells, self._sides, self._dirichlet, out, outflow, gross, residual, flux
            )
            if worst <= balance.BALANCED or refinement == _MAX_REFINEMENTS:
                break
            change = self._solver.solve(residual)
            head += change
        balance.check(worst, mesh.midpoints[face])
        return head, flux


class FaceCentredDarcy:
    """A `DarcySolver` for a slab. Its heads are those at the midpoints of the faces."""

    def __init__(self, slab: Slab, conductivity: Floats, dirichlet: Flags, pinned: Ints, tasks: Tasks) -> None:
        self._slab, self._dirichlet, mesh = slab, dirichlet, slab.mesh
        held = np.zeros(mesh.face_count, bool)
        held[mesh.boundary_faces[dirichlet]] = True
        if len(pinned):  # each on an inner face
            held[mesh.cell_faces[pinned, mesh.neighbours[pinned].argmax(axis=1)]] = True
        self._darcy = MixedDarcy(mesh, slab.integrated(conductivity), held, tasks)
        self.work, self.blends = self._darcy.work, np.empty(0)

    def level(self, by_cell: Floats) -> Floats:
        return by_cell[self._slab.mesh.face_cells[:, 0]]

    def solve(
        self, mobility: Floats, guess: Floats, given: Floats, inflow: Floats, sources: Floats, forced: Floats | None,
        leaks: Leaks | None,
    ) -> tuple[Floats, Floats, Floats]:  # fmt: skip
        assert leaks is None
        outer, head, outflow = self._slab.mesh.boundary_faces, guess.copy(), np.zeros(len(guess))
        head[outer[self._dirichlet]], outflow[outer] = given[self._dirichlet, 0], -inflow
        forced = None if forced is None else self._slab.integrated(forced)
        return *self._darcy.solve(mobility, head, sources, outflow, forced), np.empty(0)


@kernel
def _assemble(
    cell_faces: Ints, stiffness: Floats, mobility: Floats, dirichlet: Flags, places: Ints, values: Floats,
    sums: Floats,
) -> None:  # fmt: skip
    """The stiffness matrix of the free faces off its diagonal, and its column sums: all that the factors need."""
    for cell in range(len(mobility)):
        for k in range(3):
            i, j = cell_faces[cell, (k + 1) % 3], cell_faces[cell, (k + 2) % 3]
            value = mobility[cell] * stiffness[cell, k]
            if dirichlet[i] or dirichlet[j]:
                if not (dirichlet[i] and dirichlet[j]):
                    sums[j if dirichlet[i] else i] -= value
                value = 0.0
            put(values, places[cell, k], value), put(values, places[cell, k + 3], value)


@kernel
def _normal_fluxes(normals: Floats, vectors: Floats, out: Floats) -> None:
    for cell in range(len(out)):
        for k in range(3):
            out[cell, k] = normals[cell, k, 0] * vectors[cell, 0] + normals[cell, k, 1] * vectors[cell, 1]


@kernel
def _accumulate_residual(
    cell_faces: Ints, stiffness: Floats, mobility: Floats, change: Floats, sources: Floats, stagnant: float,
    out: Floats, residual: Floats, gross: Floats,
) -> None:  # fmt: skip
    """Add the fluxes of a head `change` to what leaves each cell, and sum those on each face."""
    for cell in range(len(mobility)):
        i, j, k = cell_faces[cell, 0], cell_faces[cell, 1], cell_faces[cell, 2]
        factor = mobility[cell]
        jk, ki, ij = factor * stiffness[cell, 0], factor * stiffness[cell, 1], factor * stiffness[cell, 2]
        to_j, to_k = ij * (get(change, j) - get(change, i)), jk * (get(change, k) - get(change, j))
        to_i = ki * (get(change, i) - get(change, k))
        a, b, c = out[cell, 0] + (to_i - to_j), out[cell, 1] + (to_j - to_k), out[cell, 2] + (to_k - to_i)
        third = (sources[cell] - (a + b + c)) / 3
        a, b, c = a + third, b + third, c + third
        out[cell, 0], out[cell, 1], out[cell, 2] = a, b, c
        gross[cell] = abs(a) + abs(b) + abs(c) - stagnant * (ij + jk + ki)
        put(residual, i, get(residual, i) + a), put(residual, j, get(residual, j) + b)
        put(residual, k, get(residual, k) + c)


@kernel
def _select_face_flux(
    cells: Ints, sides: Ints, dirichlet: Flags, out: Floats, outflow: Floats, gross: Floats, residual: Floats,
    flux: Floats,
) -> tuple[float, int]:  # fmt: skip
    """Take each face's flux from the cell with the smaller gross flux, and so the smaller round-off.

    Returns the worst relative residual and its face.
    """
    worst, where = 0.0, 0
    for face in range(len(flux)):
        first, second = get(sides, 2 * face), get(sides, 2 * face + 1)
        owner, neighbour = get(cells, 2 * face), get(cells, 2 * face + 1)
        own, other = get(gross, owner), get(gross, neighbour if neighbour >= 0 else owner)
        flux[face] = (1.0 - 2 * (other < own)) * get(out, first + (other < own) * (second - first))
        if dirichlet[face]:
            residual[face] = 0.0
        elif first == second:
            flux[face] = outflow[face]
        if not abs(residual[face]) <= worst * max(own, other) and worst < np.inf:
            worst, where = abs(residual[face]) / max(own, other) if abs(residual[face]) < np.inf else np.inf, face
    return worst, where
