"""The O-scheme on rock and fractures together, with the fluxes of its branches moved to the faces of the mesh."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from farfield.arrays import Flags, Floats, ranges
from farfield.discretisation.corners import FractureTerms
from farfield.discretisation.flux_operator import BoundaryWeights, FluxOperator
from farfield.discretisation.junctions import (
    delta_weights,
    half_transmissibilities,
    tip_transmissibilities,
    wall_resistances,
)
from farfield.discretisation.o_scheme import Diffusion, Memory, OScheme, Responses
from farfield.discretisation.stencil import Stencil
from farfield.discretisation.stratification import VerticalSlopes
from farfield.discretisation.subfaces import scheme_branches
from farfield.linalg import tensors as algebra
from farfield.mesh.fractured import FracturedMesh
from farfield.mesh.geometry import Fractured


class Lengths(NamedTuple):
    """Resistances, as lengths of the fracture's own filling: to the `walls` of each cell, and of each branch's edge."""

    walls: Floats
    obstructions: Floats


def flow_lengths(geometry: Fractured, conductivity: Floats, across: Floats) -> Lengths:
    """Those for the normal conductivities `across` the fractures.

    A fracture that is tighter than the rock obstructs those that it cuts through, by its own excess resistance. One
    that only ends on another does not.
    """
    mesh, (cells, edges) = geometry.mesh, geometry.mesh.network.branches[:2]
    own, excess = conductivity[mesh.rock_count :, 0], np.zeros(len(cells))
    if mesh.rock:
        rock = algebra.along(conductivity[mesh.beside], mesh.network.unit_normals[:, None]).min(axis=1)
        excess = (geometry.apertures / 2 * np.maximum(1 / across - 1 / rock, 0))[cells]
    others = np.bincount(edges, excess > 0)[edges] - (excess > 0)
    resistances = (np.bincount(edges, excess)[edges] - excess) / np.maximum(others, 1) * (others > 1)
    return Lengths(geometry.apertures / 2 * own / across, resistances * own[cells])


def _sites(mesh: FracturedMesh) -> Floats:
    """In a plane a fracture's cell reaches as far as its neighbours, whose own neighbours its fluxes depend on."""
    if mesh.dimension == 3:
        return mesh.centroids
    network, corners = mesh.network, mesh.points[mesh.network.cells]
    (low, high), (own, other) = np.sort(corners, axis=1).transpose(1, 0, 2), network.branches.cells[network.pairs.T]
    lowest, highest = low.copy(), high.copy()
    for to, of in ((own, other), (other, own)):
        np.minimum.at(lowest, to, low[of])
        np.maximum.at(highest, to, high[of])
    boxes = np.stack([np.where(corner, highest, lowest) for corner in ((0, 0), (1, 0), (1, 1), (0, 1))], axis=1)
    return np.vstack([mesh.points[mesh.cells[: mesh.rock_count, [0, 1, 2, 2]]], boxes])


class _Layout(OScheme):
    """What does not depend on the apertures.

    Attributes:
        terms: (2, n) each end once and each pair twice, and the scheme's branch that it draws on.
    """

    def __init__(self, geometry: Fractured) -> None:
        super().__init__(geometry)
        self.mesh = mesh = geometry.mesh
        self.order, pairs = scheme_branches(mesh), np.arange(mesh.first_pair, mesh.face_count)
        self.ranks = np.argsort(self.order)
        self.terms = np.array(
            [
                np.concatenate([np.arange(mesh.first_end, mesh.first_tip), pairs, pairs]),
                self.ranks[np.concatenate([mesh.ends, *mesh.network.pairs.T])],
            ]
        )
        self.widths = np.diff(self._start)[mesh.first_end :]

    @cached_property
    def stencil(self) -> Stencil:
        mesh = self.mesh
        rows = np.append(np.arange(mesh.first_end), mesh.first_end + self.ranks[mesh.face_branches[:, 0]])
        widths = np.diff(self._start)[rows]
        start = np.append(0, np.cumsum(widths)).astype(np.int32)
        return Stencil(mesh.graph, start, self._cells[ranges(self._start[rows], widths)], _sites(mesh))

    def of_faces(
        self, stencil: Stencil, tensors: Floats, dirichlet: Flags, entering: Floats, resting: Floats | None,
        fractures: FractureTerms, factors: Floats, leaky: bool, memory: Memory | None,
    ) -> Diffusion:  # fmt: skip
        """The fluxes, where each of the `terms` has one of the `factors`."""
        from scipy.sparse import csr_array

        first, (faces, branches), size = self.mesh.first_end, self.terms, len(stencil.cells)
        apart = size + np.append(0, np.cumsum(self.widths))  # the branches' weights stand after the stencil's
        start = np.append(stencil.start[:first], apart).astype(np.int32)
        weights, responses, driven, blends = self.solve(
            start, tensors, dirichlet, entering, resting, fractures, leaky, memory
        )
        widths = self.widths[branches]
        parts = np.repeat(factors, widths) * weights[ranges(apart[branches], widths)]
        np.add.at(weights, ranges(stencil.start[faces], widths), parts)
        same = np.arange(first)
        to_faces = csr_array(
            (np.append(np.ones(first), factors), (np.append(same, faces), np.append(same, first + branches))),
            (self.mesh.face_count, len(start) - 1),
        )
        shape = len(start) - 1, responses.places.max(initial=0) + 1
        moved = (to_faces @ csr_array((responses.fluxes, responses[:2]), shape)).tocoo()
        responses = Responses(moved.row.astype(np.int32), moved.col.astype(np.int32), moved.data)
        return Diffusion(weights[:size], responses, to_faces @ driven if len(driven) else driven, blends)


class FracturedOScheme:
    """Serves as an `OScheme` does. Without `lengths`, a wall is half the aperture away and nothing obstructs."""

    def __init__(self, geometry: Fractured, lengths: Lengths | None = None) -> None:
        self._geometry, self._layout = geometry, geometry.derived(_Layout)
        self._lengths = lengths or Lengths(geometry.apertures / 2, np.zeros(len(geometry.mesh.outside)))
        self.stencil = self._layout.stencil

    def diffusion(
        self, stencil: Stencil, tensors: Floats, dirichlet: Flags, entering: Floats, resting: Floats | None = None,
        leaky: bool = False, memory: Memory | None = None,
    ) -> Diffusion:  # fmt: skip
        geometry, mesh, order, (walls, obstructions) = (
            self._geometry,
            self._geometry.mesh,
            self._layout.order,
            self._lengths,
        )
        branches, (i, j) = mesh.network.branches, mesh.network.pairs.T
        halves = half_transmissibilities(geometry, tensors, branches.distances + obstructions)
        resistances = obstructions / (halves * (branches.distances + obstructions) + 1e-300) * (mesh.dimension - 1)
        terms = FractureTerms(
            mesh.rock_count,
            mesh.first_end,
            geometry.apertures,
            wall_resistances(geometry, tensors, walls),
            branches.edges[order],
            resistances[order],
        )
        weights = delta_weights(mesh, halves, dirichlet)
        factors = np.concatenate([dirichlet[len(dirichlet) - len(mesh.ends) :].astype(float), weights[j], -weights[i]])
        found = self._layout.of_faces(stencil, tensors, dirichlet, entering, resting, terms, factors, leaky, memory)
        self._add_tips(stencil, tip_transmissibilities(geometry, tensors, halves), resting, found)
        return found

    def _add_tips(self, stencil: Stencil, transmissibilities: Floats, resting: Floats | None, found: Diffusion) -> None:
        """Add their two-point fluxes to what has been `found`."""
        mesh, tips = self._geometry.mesh, np.flatnonzero(transmissibilities)
        faces, transmissibilities = mesh.first_tip + tips, transmissibilities[tips]
        widths = np.diff(stencil.start)[faces]
        items, cells = ranges(stencil.start[faces], widths), np.repeat(mesh.face_cells[faces], widths, axis=0)
        found.weights[items] += np.repeat(transmissibilities, widths) * (
            (stencil.cells[items, None] == cells) @ [1, -1]
        )
        if resting is not None and len(faces):
            offsets = mesh.midpoints[faces, None] - mesh.centroids[cells := mesh.face_cells[faces]]
            slopes = mesh.derived(VerticalSlopes).of(resting[:, -1])[cells]
            rises = (offsets * resting[cells]).sum(axis=2) + slopes * offsets[..., -1] ** 2 / 2
            found.driven[faces] += transmissibilities * (rises @ [1, -1])

    def operator(
        self, stencil: Stencil, weights: Floats, responses: Responses, advective_flux: Floats, dirichlet: Flags
    ) -> FluxOperator:
        """What is forced into the end of a tight fracture leaves it at once, so the walls do not feel its slope."""
        operator, mesh = (
            self._layout.operator(stencil, weights, responses, advective_flux, dirichlet),
            self._geometry.mesh,
        )
        (faces, data, _), columns = operator.boundary, operator.boundary_columns
        forced = (data // columns >= len(dirichlet) - len(mesh.ends)) & (data % columns == columns - 1)
        kept = BoundaryWeights._make(part[~forced | (faces >= mesh.first_end)] for part in operator.boundary)
        return FluxOperator(stencil, weights, kept, advective_flux, columns)
