"""The linear map from cell values to face fluxes: the one thing in which the two schemes differ in space."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from farfield.arrays import Flags, Floats, Ints
from farfield.discretisation.stencil import Stencil
from farfield.kernels.compiled import inner, kernel
from farfield.kernels.long_arrays import extrapolated
from farfield.kernels.unchecked import get, put
from farfield.linalg.sparsity import BalanceMatrix
from farfield.mesh.control_volumes import CellGraph

VALUES, NEUMANN = slice(-1), -1
"""The columns of boundary data, which have a row for each boundary face. `VALUES` are the Dirichlet or inflow
values at the face's continuity points, and `NEUMANN` is a flux that is imposed into the domain."""


class BoundaryWeights(NamedTuple):
    """The fluxes that boundary data drive, as triplets; `data` indexes the flattened boundary data."""

    faces: Ints
    data: Ints
    weights: Floats


@dataclass(frozen=True, eq=False)
class FluxOperator:
    """F = Σ weights · cell values + Σ boundary weights · boundary data, out of each face's owner.

    The solver, the budget and the limiter all take their fluxes from here. Values and data have a row for each of
    the species that share the operator, and so have the results.

    Attributes:
        advective_flux: through each face, of water or of its heat capacity.
        boundary_columns: of the boundary data.
    """

    stencil: Stencil
    weights: Floats
    boundary: BoundaryWeights
    advective_flux: Floats
    boundary_columns: int

    @property
    def graph(self) -> CellGraph:
        return self.stencil.graph

    def compacted(self) -> "FluxOperator":
        """The same operator, without the zeros that would slow an iterative solver."""
        if not self.stencil.iterative:
            return self
        stencil, weights = self.stencil.compacted(self.weights)
        return replace(self, stencil=stencil, weights=weights)

    def towards(self, other: "FluxOperator", share: float) -> "FluxOperator":
        """The operator that lies this `share` of the way to an `other` on the same stencil."""
        first, last = self.boundary, other.boundary
        if first.faces is last.faces and first.data is last.data:
            boundary = first._replace(weights=extrapolated(first.weights, share, last.weights))
        else:
            parts = first._replace(weights=(1 - share) * first.weights), last._replace(weights=share * last.weights)
            boundary = BoundaryWeights._make(map(np.concatenate, zip(*parts, strict=True)))
        weights = extrapolated(self.weights, share, other.weights)
        advective_flux = extrapolated(self.advective_flux, share, other.advective_flux)
        return FluxOperator(self.stencil, weights, boundary, advective_flux, self.boundary_columns)

    @cached_property
    def _entries(self) -> tuple[Floats, Floats]:
        """Of the map from cell values to net outflows; and what a unit value in each cell drives out of the domain."""
        items = self.stencil.boundary_items
        sums = np.bincount(self.stencil.cells[items], self.weights[items], self.graph.cell_count)
        return self.stencil.assemble(self.weights), np.asarray(sums, float)

    def matrix(self, shift: Floats, scale: float) -> BalanceMatrix:
        """diag(`shift`) plus `scale` times the map from cell values to net outflows."""
        return BalanceMatrix(self.stencil.pattern, *self._entries, scale, shift)

    def diagonal(self, shift: Floats, scale: float) -> Floats:
        return self.matrix(shift, scale).diagonal

    @cached_property
    def _uniform(self) -> Floats:
        """The sum of each face's weights, without their round-off: a uniform value is only advected."""
        uniform, data = (
            self.advective_flux.copy(),
            np.full((1, len(self.graph.boundary_faces), self.boundary_columns), -1.0),
        )
        data[..., NEUMANN] = 0
        _add_products(*self.boundary, data, uniform[None])
        return uniform

    def _from_cells(self, values: Floats, faces: Ints) -> Floats:
        stencil, fluxes = self.stencil, np.empty((len(values), len(faces)))
        _evaluate(
            faces, stencil.start, stencil.cells, self.weights, self._uniform, stencil.graph.face_cells, values, fluxes
        )
        return fluxes

    def fluxes(self, values: Floats, data: Floats | None = None) -> Floats:
        """The flux through every face; without `data`, as if they were all zero."""
        fluxes = self._from_cells(values, self.stencil.graph.all_faces)
        if data is not None:
            _add_products(*self.boundary, data, fluxes)
        return fluxes

    def fluxes_between(self, values: Floats, data: Floats) -> Floats:
        """The fluxes of one species that is not advected, from differences alone: where all is level there are none."""
        (faces, places, weights), stencil, fluxes = self.boundary, self.stencil, np.empty((1, self.graph.face_count))
        arrays = stencil.start, stencil.cells, self.weights, self.advective_flux, self.graph.face_cells
        _evaluate(self.graph.all_faces, *arrays, values[None], fluxes)
        base = np.where((places + 1) % self.boundary_columns, values[self.graph.face_cells[faces, 0]], 0.0)
        return np.asarray(fluxes[0] + np.bincount(faces, weights * (data.take(places) - base), len(fluxes[0])))

    @cached_property
    def _on_boundary(self) -> BoundaryWeights:
        """The boundary weights of boundary faces, which are numbered among themselves."""
        faces, data, weights = self.boundary
        kept = np.flatnonzero(self.graph.face_cells.take(2 * faces + 1) < 0)
        return BoundaryWeights(np.searchsorted(self.graph.boundary_faces, faces[kept]), data[kept], weights[kept])

    def boundary_fluxes(self, values: Floats, data: Floats | None) -> Floats:
        """The flux through every boundary face."""
        fluxes = self._from_cells(values, self.stencil.graph.boundary_faces)
        if data is not None:
            _add_products(*self._on_boundary, data, fluxes)
        return fluxes

    def outflow_weights(self, on_faces: Floats) -> Floats:
        """Those of every cell's value in a weighted sum of the boundary fluxes: the transpose of `boundary_fluxes`."""
        stencil, factors = self.stencil, np.zeros(self.graph.face_count)
        factors[self.graph.boundary_faces] = on_faces
        items = stencil.boundary_items
        faces = np.searchsorted(stencil.start, items, side="right") - 1
        sums = np.bincount(stencil.cells[items], factors[faces] * self.weights[items], self.graph.cell_count)
        return np.asarray(sums, float)

    def add_inflow(self, rates: Floats, data: Floats) -> None:
        """Add to `rates` what the boundary data drive into each cell."""
        faces, places, weights = self.boundary
        for side, signed in enumerate((-weights, weights)):
            _add_products(self.graph.face_cells.take(2 * faces + side).astype(faces.dtype), places, signed, data, rates)


class Discretisation(Protocol):
    """A way to discretise div(c q - D ∇c) on one mesh."""

    stencil: Stencil

    def flux_operator(
        self, advective_flux: Floats, tensors: Floats, dirichlet: Flags, key: str | None = None
    ) -> FluxOperator:
        """The operator for the advective face fluxes and the tensors D of the cells.

        A boundary face that is not `dirichlet` has Danckwerts' conditions: only advection leaves through it, and
        exactly the inflow value times the entering advective flux comes in, plus the Neumann flux. Calls with the
        same `key` promise the same Dirichlet faces, and may reuse what their tensors leave unchanged.
        """


def inflow_weights(
    graph: CellGraph, shares: Floats, advective_flux: Floats, transmissibility: Floats | float = 0.0
) -> BoundaryWeights:
    """What enters each boundary face: its value, by advection and by the `transmissibility`, and the Neumann flux.

    The value is the mean of those at its continuity points, which have the `shares`.
    """
    weights = np.full((len(shares), shares.shape[1] + 1), -1.0)
    weights[:, VALUES] = shares * (np.minimum(advective_flux[graph.boundary_faces], 0) - transmissibility)[:, None]
    return BoundaryWeights(np.repeat(graph.boundary_faces, weights.shape[1]), np.arange(weights.size), weights.ravel())


def net_outflow(graph: CellGraph, fluxes: Floats) -> Floats:
    """What leaves each cell, for `fluxes` out of each face's owner: their discrete divergence."""
    net = np.zeros(graph.cell_count)
    _sum_outflow(graph.face_cells, fluxes, net)
    return net


@kernel
def _sum_outflow(face_cells: Ints, fluxes: Floats, net: Floats) -> None:
    add_outflow(face_cells, fluxes, net)


@inner
def add_outflow(face_cells: Ints, fluxes: Floats, net: Floats) -> None:
    for face in range(len(face_cells)):
        owner, other, flux = get(face_cells, 2 * face), get(face_cells, 2 * face + 1), get(fluxes, face)
        put(net, owner, get(net, owner) + flux)
        if other >= 0:
            put(net, other, get(net, other) - flux)


@kernel
def _add_products(targets: Ints, sources: Ints, weights: Floats, data: Floats, result: Floats) -> None:
    """Add a matrix in triplets times each species' data to its row of `result`. Negative targets are left out."""
    for species in range(len(result)):
        for k in range(len(targets)):
            if targets[k] >= 0:
                result[species, targets[k]] += weights[k] * get(data[species], sources[k])


@kernel
def _evaluate(
    faces: Ints, start: Ints, cells: Ints, weights: Floats, uniform: Floats, face_cells: Ints,
    all_values: Floats, all_fluxes: Floats,
) -> None:  # fmt: skip
    """Fluxes from differences against the upstream value, so that a level part adds no round-off."""
    for species in range(len(all_values)):
        values, fluxes = all_values[species], all_fluxes[species]
        for i in range(len(faces)):
            face = faces[i]
            advected, other = get(uniform, face), get(face_cells, 2 * face + 1)
            base = get(values, other if (advected < 0) & (other >= 0) else get(face_cells, 2 * face))
            even, odd, k, end = advected * base, 0.0, get(start, face), get(start, face + 1)
            while k + 1 < end:  # two sums, so that neither waits for the other
                even += get(weights, k) * (get(values, get(cells, k)) - base)
                odd += get(weights, k + 1) * (get(values, get(cells, k + 1)) - base)
                k += 2
            if k < end:
                even += get(weights, k) * (get(values, get(cells, k)) - base)
            put(fluxes, i, even + odd)
