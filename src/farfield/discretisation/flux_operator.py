"""The linear map from cell values to face fluxes: the one thing in which the two schemes differ in space."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from farfield.arrays import Flags, Floats, Ints
from farfield.discretisation.stencil import Stencil
from farfield.kernels.compiled import inner, kernel
from farfield.kernels.unchecked import get, put
from farfield.mesh.mesh import Mesh

IMPOSED = 2
"""Boundary data have shape (outer faces, 3): the outside value a third of the way from each of the face's
two vertices, and in this column a flux that is imposed into the domain."""


class BoundaryWeights(NamedTuple):
    """The fluxes that boundary data drive, as triplets; `data` indexes the flattened boundary data."""

    faces: Ints
    data: Ints
    weights: Floats


@dataclass(frozen=True, eq=False)
class FluxOperator:
    """F = Σ weights · cell values + Σ boundary weights · boundary data, out of each face's owner.

    The solver, the budget and the limiter all take their fluxes from here.

    Attributes:
        carried: the flux of the carrier through each face: water, or its heat capacity.
    """

    stencil: Stencil
    weights: Floats
    boundary: BoundaryWeights
    carried: Floats

    @cached_property
    def matrix(self) -> Floats:
        """Entries, on the stencil's pattern, of the map from cell values to net outflows."""
        return self.stencil.assemble(self.weights)

    @cached_property
    def column_sums(self) -> Floats:
        """What a unit value in each cell drives out of the domain."""
        items = self.stencil.outer_items
        return np.asarray(
            np.bincount(self.stencil.cells[items], self.weights[items], self.stencil.mesh.cell_count), float
        )

    @cached_property
    def openness(self) -> float:
        """The size of the terms that a unit value gives the outer faces, and so the scale of their round-off."""
        return float(np.abs(self.weights[self.stencil.outer_items]).sum())

    @cached_property
    def _uniform(self) -> Floats:
        """The sum of each face's weights, without their round-off: a uniform value is only carried."""
        faces, data, weights = self.boundary
        uniform = self.carried.copy()
        np.subtract.at(uniform, faces, np.where(data % 3 == IMPOSED, 0.0, weights))
        return uniform

    def _driven(self, data: Floats) -> Floats:
        return self.boundary.weights * data.ravel()[self.boundary.data]

    def _from_cells(self, values: Floats, faces: Ints) -> Floats:
        stencil = self.stencil
        fluxes = np.empty(len(faces))
        face_cells = stencil.mesh.face_cells
        _evaluate(faces, stencil.start, stencil.cells, self.weights, self._uniform, face_cells, values, fluxes)
        return fluxes

    def fluxes(self, values: Floats, data: Floats | None = None) -> Floats:
        """The flux through every face; without `data`, as if they were all zero."""
        fluxes = self._from_cells(values, self.stencil.mesh.all_faces)
        if data is not None and data.any():
            np.add.at(fluxes, self.boundary.faces, self._driven(data))
        return fluxes

    @cached_property
    def _outer_rows(self) -> Ints:
        """The outer face of each boundary weight; one past the last for an inner face."""
        mesh, faces = self.stencil.mesh, self.boundary.faces
        inside = mesh.face_cells[faces, 1] >= 0
        return np.where(inside, len(mesh.boundary_faces), np.searchsorted(mesh.boundary_faces, faces))

    def outer_fluxes(self, values: Floats, data: Floats) -> Floats:
        """The flux through every outer face."""
        outer = self.stencil.mesh.boundary_faces
        fluxes = self._from_cells(values, outer)
        return fluxes + np.bincount(self._outer_rows, self._driven(data), len(outer) + 1)[:-1] if data.any() else fluxes

    def add_inflow(self, rates: Floats, data: Floats) -> None:
        """Add to `rates` what the boundary data drive into each cell."""
        driven, cells = self._driven(data), self.stencil.mesh.face_cells[self.boundary.faces]
        inside = cells[:, 1] >= 0
        np.subtract.at(rates, cells[:, 0], driven)
        np.add.at(rates, cells[inside, 1], driven[inside])


class Discretisation(Protocol):
    """A way to discretise div(c q - D ∇c) on one mesh."""

    stencil: Stencil

    def flux_operator(self, carried: Floats, tensors: Floats, held: Flags, key: str | None = None) -> FluxOperator:
        """The map for the carrier's face fluxes and the (cells, 3) tensors D as xx, xy, yy.

        An outer face is `held` at the outside value. Any other lets out what is carried there, and lets in
        exactly the outside value times the entering carrier, plus the imposed flux. Calls with the same `key`
        promise the same tensors and held faces.
        """


def entering_weights(mesh: Mesh, carried: Floats, conductance: Floats | float = 0.0) -> BoundaryWeights:
    """What enters each outer face: the outside value, carried or by `conductance`, and the imposed flux."""
    weights = np.full((len(mesh.boundary_faces), 3), -1.0)
    weights[:, :IMPOSED] = (np.minimum(carried[mesh.boundary_faces], 0) - conductance)[:, None] / 2
    return BoundaryWeights(np.repeat(mesh.boundary_faces, 3), np.arange(weights.size), weights.ravel())


def net_outflow(mesh: Mesh, fluxes: Floats) -> Floats:
    """What leaves each cell, for `fluxes` out of each face's owner."""
    net = np.empty(mesh.cell_count)
    _sum_outflow(mesh.cell_faces, mesh.cell_signs, fluxes, net)
    return net


@inner
def outflow(cell_faces: Ints, signs: Floats, fluxes: Floats, cell: int) -> float:
    """`net_outflow` of one cell, for kernels."""
    out = 0.0
    for link in range(3 * cell, 3 * cell + 3):
        out += get(signs, link) * get(fluxes, get(cell_faces, link))
    return out


@kernel
def _sum_outflow(cell_faces: Ints, signs: Floats, fluxes: Floats, net: Floats) -> None:
    for cell in range(len(net)):
        net[cell] = outflow(cell_faces, signs, fluxes, cell)


@kernel
def _evaluate(
    faces: Ints, start: Ints, cells: Ints, weights: Floats, uniform: Floats, face_cells: Ints,
    values: Floats, fluxes: Floats,
) -> None:  # fmt: skip
    """Fluxes from differences against the upstream value, so that a level part adds no round-off."""
    for i in range(len(faces)):
        face = faces[i]
        carried = get(uniform, face)
        upstream = get(face_cells, 2 * face + (carried < 0 and get(face_cells, 2 * face + 1) >= 0))
        base = get(values, upstream)
        even, odd, k, end = carried * base, 0.0, get(start, face), get(start, face + 1)
        while k + 1 < end:  # two sums, so that neither waits for the other
            even += get(weights, k) * (get(values, get(cells, k)) - base)
            odd += get(weights, k + 1) * (get(values, get(cells, k + 1)) - base)
            k += 2
        if k < end:
            even += get(weights, k) * (get(values, get(cells, k)) - base)
        put(fluxes, i, even + odd)
