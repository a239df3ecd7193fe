"""The transmissibilities of the O-scheme in one corner of a cell: its outflows are T (c - λ).

In the rock, let the rows of N be the outward vector areas of the corner's subfaces, and those of X run from the
centroid to their continuity points, which have the values λ. Then

    T = N D G + Pᵀ diag(t) P,        G = (Nᵀ X)⁻¹ Nᵀ,        P = I - X G.

G gives the gradient of a linear field exactly, and P is zero unless more than three faces meet in the corner.

In a fracture the same holds along it, with the gradient from its branches alone. A wall sees the value that this
gradient gives at its own continuity point, so a linear field stays exact there too.
"""

import math
from typing import NamedTuple

import numpy as np

from farfield.arrays import Flags, Floats, Ints
from farfield.discretisation.junctions import HELD
from farfield.kernels.compiled import inner
from farfield.kernels.unchecked import get, put
from farfield.kernels.vectors import ZERO, cross, dot, plus, row, scaled, set_row, tensor_times

MOST = 8  # subfaces in one corner of a cell
ROUND_OFF = 1e-13  # of the diagonal of T: a smaller entry is a right angle
_TRACE = 1e-100  # of diffusion along a fracture that has none, from which its walls still get their gradient


class Work(NamedTuple):
    """Room for the arrays of one vertex. Those of corners have `MOST` rows for each."""

    counts: Ints
    members: Ints  # the subfaces of each corner
    normals: Floats
    offsets: Floats
    gradients: Floats  # the columns of G
    transmissibilities: Floats  # T
    sources: Ints  # for each subface, the row of a corner that gives its flux
    unknowns: Ints  # for each subface, that whose λ it has: the branches at an edge share one
    faces: Ints  # of each subface
    kinds: Ints  # of each subface
    moved: Floats  # the resistance that each wall has taken over from the rock
    system: Floats
    fluxes: Floats
    energy: Floats


def room(most: int) -> Work:
    """For vertices with at `most` so many cells and subfaces."""
    counts, sources, unknowns, faces, kinds = np.empty((5, most), np.int64)
    members, (normals, offsets, gradients) = np.empty(most * MOST, np.int64), np.empty((3, most * MOST, 3))
    matrices, moved, (system, fluxes, energy) = (
        np.empty(most * MOST**2),
        np.empty(most),
        np.empty((3, most * (3 * most + 12))),
    )
    by_corner, by_subface = (counts, members, normals, offsets, gradients, matrices), (sources, unknowns, faces, kinds)
    return Work(*by_corner, *by_subface, moved, system, fluxes, energy)


ORDINARY, WALL, CLOSED_WALL, HELD_WALL, BRANCH = range(5)


class FractureTerms(NamedTuple):
    """The fractures' cells, from `first_cell` on, and their branches, which are the faces from `first_branch` on.

    Attributes:
        resistances: of a unit area, from the middle of each cell to a wall.
        obstructions: the resistance between each branch and its edge.
    """

    first_cell: int
    first_branch: int
    apertures: Floats
    resistances: Floats
    edges: Ints
    obstructions: Floats


@inner
def classify(
    work: Work,
    corners: Ints,
    subfaces: int,
    first_fracture: int,
    boundary: Ints,
    dirichlet: Flags,
    terms: FractureTerms,
) -> None:
    """Find the `kinds` and the `unknowns`. Of the vertex's cells, those from `first_fracture` on are fractures'."""
    for e in range(subfaces):
        face, work.kinds[e] = work.faces[e], ORDINARY
        if face >= terms.first_branch:
            work.kinds[e], edge = BRANCH, terms.edges[face - terms.first_branch]
            for other in range(e):
                if work.kinds[other] == BRANCH and terms.edges[work.faces[other] - terms.first_branch] == edge:
                    work.unknowns[e] = work.unknowns[other]
        elif corners[e, 1] >= first_fracture:
            work.kinds[e] = WALL
        elif corners[e, 0] >= first_fracture:
            work.kinds[e] = HELD_WALL if dirichlet[boundary[face]] else CLOSED_WALL


@inner
def rock_corner(work: Work, corner: int, tensors: Floats, cell: int, dimension: int, blend: float) -> None:
    """Find T, with this share of the symmetric form."""
    counts, _, normals, offsets, gradients, matrix = work[:6]
    first, count, a, b, c = corner * MOST, get(counts, corner), ZERO, ZERO, ZERO  # the last are the rows of Nᵀ X
    for p in range(first, first + count):
        normal, offset = row(normals, p), row(offsets, p)
        a, b = plus(a, scaled(offset, normal[0])), plus(b, scaled(offset, normal[1]))
        c = plus(c, scaled(offset, normal[2]))
    volume = abs(a[0] + b[1] + c[2]) / dimension
    if blend > 0 or count < dimension:
        kept = (1 - blend) * (count >= dimension)
        a, b, c, moved = scaled(a, kept), scaled(b, kept), scaled(c, kept), (1 - kept) * volume
        a, b, c = plus(a, (moved, 0.0, 0.0)), plus(b, (0.0, moved, 0.0)), plus(c, (0.0, 0.0, moved))
    if dimension == 2:
        c = (0.0, 0.0, volume)
    inverse = 1 / dot(a, cross(b, c)) if volume > 0 else 0.0
    a, b, c = scaled(cross(b, c), inverse), scaled(cross(c, a), inverse), scaled(cross(a, b), inverse)
    for p in range(first, first + count):
        normal = row(normals, p)
        set_row(gradients, p, plus(plus(scaled(a, normal[0]), scaled(b, normal[1])), scaled(c, normal[2])))
    for p in range(first, first + count):
        conormal = tensor_times(tensors, cell, row(normals, p))
        for q in range(count):
            put(matrix, p * MOST + q, dot(conormal, row(gradients, first + q)))
    for s in range(count if count > dimension else 0):
        normal, offset = row(normals, first + s), row(offsets, first + s)
        penalty = dot(normal, tensor_times(tensors, cell, normal)) * count / (dimension * volume)
        for p in range(count):
            left = penalty * ((p == s) - dot(offset, row(gradients, first + p)))
            for q in range(count):
                at = (first + p) * MOST + q
                put(matrix, at, get(matrix, at) + left * ((q == s) - dot(offset, row(gradients, first + q))))
    for p in range(count):
        least = ROUND_OFF * abs(get(matrix, (first + p) * MOST + p))
        for at in range((first + p) * MOST, (first + p) * MOST + count):
            put(matrix, at, 0.0 if abs(get(matrix, at)) < least else get(matrix, at))


@inner
def _in_series(work: Work, corner: int, k: int, resistance: float) -> None:
    """Put a resistance between the corner's subface `k` and its λ."""
    matrix, first, count = work.transmissibilities, corner * MOST * MOST, work.counts[corner]
    kept = 1 / (1 + resistance * matrix[first + k * MOST + k])
    for p in range(count):
        for q in range(count):
            if p != k and q != k:
                through = matrix[first + p * MOST + k] * (resistance * kept) * matrix[first + k * MOST + q]
                matrix[first + p * MOST + q] -= through
    for p in range(count):
        matrix[first + p * MOST + k] *= kept
        if p != k:
            matrix[first + k * MOST + p] *= kept


@inner
def move_resistance_to_walls(work: Work, corner: int) -> None:
    """Take half of a rock corner's resistance off each of its walls, for the fracture's corner to add to its own.

    That changes no flux. But a wall alone conducts up to twenty decades more than the rock, and eliminating its λ
    would leave only round-off.
    """
    for k in range(work.counts[corner]):
        e, own = work.members[corner * MOST + k], work.transmissibilities[(corner * MOST + k) * MOST + k]
        if work.kinds[e] == WALL:
            work.moved[e] = 0.5 / own if own > 0 else math.inf
            if own > 0:
                _in_series(work, corner, k, -work.moved[e])


@inner
def fracture_corner(work: Work, corner: int, tensors: Floats, cell: int, terms: FractureTerms, sloping: bool) -> None:
    """Find T. Its branches come last. Unless it is `sloping`, the walls see the cell's own value."""
    counts, members, normals, offsets, gradients, matrix = work[:6]
    first, end, own = corner * MOST, corner * MOST + counts[corner], cell - terms.first_cell
    begin = end - 2 if end - 2 >= first and work.kinds[members[end - 2]] == BRANCH else end - 1
    u, v = row(offsets, begin), row(offsets, end - 1)
    if begin == end - 1:
        set_row(gradients, begin, scaled(u, 1 / dot(u, u)))
    else:
        normal = cross(u, v)
        set_row(gradients, begin, scaled(cross(v, normal), 1 / dot(normal, normal)))
        set_row(gradients, begin + 1, scaled(cross(normal, u), 1 / dot(normal, normal)))
    for at in range(first * MOST, end * MOST):
        matrix[at] = 0.0
    total = 0.0
    for p in range(begin, end):
        conormal = plus(tensor_times(tensors, cell, row(normals, p)), scaled(row(normals, p), _TRACE))
        for q in range(begin, end):
            matrix[p * MOST + q - first] = terms.apertures[own] * dot(conormal, row(gradients, q))
        total += matrix[p * MOST + p - first]
    for p in range(first, begin):
        area, kind = math.sqrt(dot(row(normals, p), row(normals, p))), work.kinds[members[p]]
        if kind == WALL and area > 0:
            matrix[p * MOST + p - first] = 1 / (terms.resistances[own] / area + work.moved[members[p]])
            total += matrix[p * MOST + p - first]
    for p in range(first, begin):
        area = math.sqrt(dot(row(normals, p), row(normals, p)))
        if work.kinds[members[p]] == HELD_WALL and area > 0:
            matrix[p * MOST + p - first] = 1 / (terms.resistances[own] / area + 1 / (HELD * total))
        for q in range(begin, end if sloping else begin):
            matrix[p * MOST + q - first] = -matrix[p * MOST + p - first] * dot(row(offsets, p), row(gradients, q))
    for p in range(begin, end):
        _in_series(work, corner, p - first, terms.obstructions[work.faces[members[p]] - terms.first_branch])
