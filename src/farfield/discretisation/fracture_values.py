"""The values that water carries through the faces of fractures, from least-squares gradients along them.

Neighbours are unfolded into a cell's own plane. Across a junction, or where the fracture changes, a concentration
jumps. There a cell sees only the mixture that flows into it, so it stays second order on the way to the next.

Fractures leave slivers, and wedges of rock with no neighbour upstream. A gradient there leans on the cells downstream
so much that some modes would grow, so their share is bounded.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from farfield import thresholds
from farfield.arrays import Flags, Floats, Ints, ranges
from farfield.discretisation.o_scheme import OScheme
from farfield.discretisation.stencil import Stencil
from farfield.discretisation.tpfa import two_point_stencil
from farfield.kernels.compiled import kernel
from farfield.mesh.fractured import FracturedMesh
from farfield.mesh.geometry import Fractured, Geometry
from farfield.mesh.search import widened


class Neighbours:
    """Each way between two branches at an edge is a *link*. They are sorted by the branch that they start from.

    Attributes:
        own: that branch; `cells` has its cell, and `others` the cell that the link leads to.
        offsets: of those cells, unfolded.
        smooth: the links within one zone, through an edge that is no junction.
        start: of each cell's links.
    """

    def __init__(self, mesh: FracturedMesh, zones: Floats) -> None:
        self._branches = branches = mesh.network.branches
        own, other = np.vstack([mesh.network.pairs, mesh.network.pairs[:, ::-1]]).T
        self.order = np.argsort(own, kind="stable")
        self.own, other = own[self.order], other[self.order]
        self.cells, self.others = branches.cells[self.own], branches.cells[other]
        turned = (branches.conormals[self.own] + branches.conormals[other]) * branches.distances[other, None]
        self.offsets = branches.offsets[self.own] - branches.offsets[other] + turned
        zones = zones[mesh.rock_count :]
        self.smooth: Flags = (branches.degrees[self.own] == 2) & (np.abs(zones[self.cells] - zones[self.others]) < 1)
        self.start = np.searchsorted(self.cells, np.arange(len(zones) + 1))

    def gradients(self, shares: Floats) -> Floats:
        """The weight of each link's difference in its cell's gradient, for its share in what lies beyond its branch."""
        branches, beyond = self._branches, np.zeros(self._branches.offsets.shape)
        np.add.at(beyond, self.own, shares[:, None] * self.offsets)
        near = beyond / ((beyond**2).sum(axis=1, keepdims=True) + 1e-300)
        firsts = np.searchsorted(branches.cells, np.arange(len(self.start) - 1))
        moments = np.add.reduceat(near[:, :, None] * beyond[:, None], firsts)
        inverses = np.linalg.pinv(moments, thresholds.FLATTEST_FIT, hermitian=True)
        return np.asarray(np.einsum("lab,lb->la", inverses[self.cells], near[self.own]) * shares[:, None])


def point_weights(mesh: FracturedMesh, zones: Floats, cells: Ints, point: Floats) -> list[tuple[Ints, Floats]]:
    """For each of the fractures' `cells` at a point: it and its neighbours, and their weights in the value there."""
    links, found = Neighbours(mesh, zones), []
    gradients = links.gradients(links.smooth.astype(float))
    for cell in cells.tolist():
        own = np.flatnonzero((links.cells == cell - mesh.rock_count) & links.smooth)
        weights = gradients[own] @ (point - mesh.centroids[cell])
        found.append((np.append(cell, mesh.rock_count + links.others[own]), np.append(1 - weights.sum(), weights)))
    return found


class RockValues(Protocol):
    stencil: Stencil

    def add_advection(self, advective_flux: Floats, weights: Floats) -> None: ...


class FracturedFaceValues:
    """Those of the rock, which takes no gradient across a fracture, and of the fractures.

    Attributes:
        stencil: the one that was given, with the cells of the gradients after each face's own.
    """

    def __init__(
        self, geometry: Fractured, stencil: Stencil, zones: Floats,
        of_rock: Callable[[Geometry, Stencil, Floats], RockValues],
    ) -> None:  # fmt: skip
        self._mesh, self._rock = mesh, _ = geometry.mesh, None
        self._links = links = Neighbours(mesh, zones)
        self._beside = widened(mesh, np.arange(mesh.cell_count) >= mesh.rock_count)
        if rock := geometry.rock:
            around = two_point_stencil(rock.mesh) if mesh.dimension == 3 else OScheme(rock).stencil
            self._rock = of_rock(rock, around, zones[: mesh.rock_count])
        # Water can leave a fracture's cell by each side of a face, and then carries a share of each of its links.
        # Through a wall, and either way at a tip, it has its cell's own value.
        faces = mesh.graph.all_faces
        at_tip = (faces >= mesh.first_tip) & (faces < mesh.first_pair)
        self._faces, self._sides = np.nonzero((mesh.face_cells >= mesh.rock_count) | at_tip[:, None])
        own = mesh.face_cells[self._faces, self._sides]
        cells = np.maximum(own - mesh.rock_count, 0)
        counts = np.diff(links.start)[cells] * ((self._faces >= mesh.first_end) & ~at_tip[self._faces])
        self._exits, self._carried = np.repeat(np.arange(len(cells)), counts), ranges(links.start[cells], counts)
        self._offsets = (mesh.midpoints[self._faces] - mesh.centroids[own])[self._exits]
        faces = np.append(self._faces, self._faces[self._exits])
        cells = np.append(own, mesh.rock_count + links.others[self._carried])
        if self._rock:
            in_rock = self._rock.stencil
            faces = np.append(faces, np.repeat(in_rock.graph.all_faces, np.diff(in_rock.start)))
            cells = np.append(cells, in_rock.cells)
        order = np.argsort(faces, kind="stable")
        self.stencil, places = stencil.joined(
            np.searchsorted(faces[order], np.arange(mesh.face_count + 1)), cells[order]
        )
        self._places = np.empty_like(places)
        self._places[order] = places

    def _gradients(self, flux: Floats) -> Floats:
        mesh, links, count = self._mesh, self._links, len(self._mesh.outside)
        entering = np.maximum(np.append(-flux[mesh.first_pair :], flux[mesh.first_pair :]), 0)[links.order]
        mixture = entering / (np.bincount(links.own, entering, count)[links.own] + 1e-300)
        return links.gradients(np.where(links.smooth, 1.0, mixture))

    def add_advection(self, advective_flux: Floats, weights: Floats) -> None:
        flux = advective_flux[self._faces]
        leaving = np.where(self._sides, np.minimum(flux, 0), np.maximum(flux, 0))
        carried = leaving[self._exits] * (self._gradients(advective_flux)[self._carried] * self._offsets).sum(axis=1)
        parts = [leaving - np.bincount(self._exits, carried, len(leaving)), carried]
        if self._rock:
            parts.append(of_rock := np.zeros(len(self._rock.stencil.cells)))
            self._rock.add_advection(advective_flux[: self._rock.stencil.graph.face_count], of_rock)
        added = np.asarray(np.bincount(self._places, np.concatenate(parts), len(weights)), float)
        stencil = self.stencil
        _damp(
            self._mesh.face_cells,
            self._beside,
            stencil.start,
            stencil.cells,
            advective_flux,
            thresholds.DOWNWIND_SHARE,
            added,
        )
        weights += added


@kernel
def _damp(
    face_cells: Ints, chosen: Flags, start: Ints, cells: Ints, fluxes: Floats, most: float, weights: Floats
) -> None:
    """Scale down the `chosen` cells' gradients until others have at `most` this share in each face's value."""
    for face in range(len(fluxes)):
        upstream, flux, share = face_cells[face, int(fluxes[face] < 0)], fluxes[face], 0.0
        if upstream < 0 or flux == 0 or not chosen[upstream]:
            continue
        own = start[face]
        for k in range(start[face + 1] - 1, start[face] - 1, -1):
            if cells[k] == upstream:
                own = k
            else:
                share += max(weights[k] / flux, 0.0)
        if share > most:
            for k in range(start[face], start[face + 1]):
                weights[k] *= most / share
            weights[own] += (1 - most / share) * flux
