"""The fluxes through the walls and the tips of fractures, and between those that meet at an edge.

Each branch i sends a flux F_i to the edge, and these add up to nothing. The mesh has a face for every two branches, so
the star becomes a delta: F_ij = w_j F_i - w_i F_j, with weights that add up to one.
"""

import math

import numpy as np

from farfield.arrays import Flags, Floats
from farfield.discretisation.local_systems import TENSOR_REGULARISATION
from farfield.linalg import tensors as algebra
from farfield.mesh.fractured import FracturedMesh
from farfield.mesh.geometry import Fractured

HELD = 1e6
"""Times all else that a fracture's cell conducts: the most that an outer wall with a given value does."""


def wall_resistances(geometry: Fractured, tensors: Floats, lengths: Floats) -> Floats:
    """Of a unit area of wall, over these `lengths`. A fracture in which nothing diffuses is mixed from wall to wall."""
    across = algebra.along(tensors[geometry.mesh.rock_count :], geometry.mesh.network.unit_normals)
    mixed = across <= 10 * TENSOR_REGULARISATION * algebra.trace(tensors[geometry.mesh.rock_count :])
    return np.asarray(lengths / np.where(mixed, np.inf, across))


def half_transmissibilities(geometry: Fractured, tensors: Floats, distances: Floats) -> Floats:
    """Between each branch and the point of its cell that lies at the `distances` from it."""
    mesh, branches = geometry.mesh, geometry.mesh.network.branches
    along = np.maximum(algebra.along(tensors[mesh.rock_count + branches.cells], branches.conormals), 0)
    return np.asarray(along * geometry.apertures[branches.cells] * geometry.branch_sizes / distances)


def tip_transmissibilities(geometry: Fractured, tensors: Floats, halves: Floats) -> Floats:
    """Between each tip and a cell ahead of it, with the branches' `halves` in series.

    They matter where a fracture in tight rock ends on an aquifer or a buffer. The flow spreads radially from the
    fracture's mouth, which acts as a cylinder with a quarter of the aperture as its radius. Only what the cell conducts
    beyond the rock beside the fracture counts, since the walls already stand for that.
    """
    mesh, (branches, cells, angles, distances) = geometry.mesh, geometry.mesh.tips
    own, means = mesh.network.branches.cells[branches], algebra.trace(tensors) / mesh.dimension
    excess = np.maximum(means[cells] - means[mesh.beside[own]].max(axis=1, initial=0.0), 0)
    radial = (
        excess * angles * geometry.branch_sizes[branches] / np.log(4 * distances / geometry.apertures[own] + math.e)
    )
    along = np.where(halves > 0, halves, np.inf)[branches]  # as at a wall, if nothing diffuses
    return np.asarray(radial / (1 + np.bincount(branches, radial, len(halves))[branches] / along))


def delta_weights(mesh: FracturedMesh, halves: Floats, dirichlet: Flags) -> Floats:
    """Each branch's w, from the `halves`. It is zero where the edge has a given value, so nothing passes there."""
    edges = mesh.network.branches.edges
    given = np.isin(edges, edges[mesh.ends[dirichlet[len(dirichlet) - len(mesh.ends) :]]])
    return np.asarray(halves / (np.bincount(edges, halves)[edges] + 1e-300) * ~given)


def branch_outflows(mesh: FracturedMesh, flux: Floats, first: int) -> Floats:
    """What each branch sends out through the faces from the `first` on."""
    (own, other), count = mesh.face_branches[first - mesh.first_end :].T + 1, len(mesh.outside) + 1
    return np.asarray(np.bincount(own, flux[first:], count) - np.bincount(other, flux[first:], count), float)[1:]


def fully_mixed(mesh: FracturedMesh, flux: Floats) -> Floats:
    """The same flow, in which each branch that leaves a junction draws on all that enter it in proportion."""
    edges, (i, j) = mesh.network.branches.edges, mesh.network.pairs.T
    outflows = branch_outflows(mesh, flux, mesh.first_pair)
    sent, drawn = np.maximum(outflows, 0), np.maximum(-outflows, 0)
    shares = drawn / (np.bincount(edges, drawn)[edges] + 1e-300)
    return np.append(flux[: mesh.first_pair], sent[i] * shares[j] - sent[j] * shares[i])
