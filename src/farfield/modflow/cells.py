"""A conforming mesh of the saturated part of a grid.

MODFLOW's cells have level tops, which step from one to the next. Here each vertex has the mean elevation of the cells
around it, so that the multipoint fluxes apply. The volumes stay MODFLOW's own.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from farfield.arrays import Flags, Floats, Ints
from farfield.errors import InputError
from farfield.mesh.polyhedra import PolyhedralMesh
from farfield.mesh.shapes import HEXAHEDRON, PRISM
from farfield.modflow.grid import Grid
from farfield.modflow.output import Step
from farfield.modflow.plan import Plan

_FILM = 1e-3  # of a cell's thickness: what is kept of a dry or a pass-through one that water passes
_THINNEST = 0.1  # of the mean thickness of a layer's cells at a vertex: what averaging must leave there


class Cells(NamedTuple):
    """The cells of the `mesh`, with the node and the piece of the plan that each lies in.

    Attributes:
        shares: of its node's area.
        kept: the nodes that have cells and flows of their own. The other cells are those of pass-through nodes.
        above: for each node, itself or the nearest kept one over it that it is joined to, or -1; likewise `below`.
        thickness: of each node, as saturated in the mean.
    """

    mesh: PolyhedralMesh
    nodes: Ints
    pieces: Ints
    shares: Floats
    volumes: Floats
    kept: Flags
    above: Ints
    below: Ints
    thickness: Floats


def saturated(grid: Grid, convertible: Flags, step: Step) -> Floats:
    """The thickness of each node that is under the water table."""
    whole = (grid.tops - grid.bottoms).ravel() * (grid.idomain.ravel() > 0)
    return np.where(convertible, np.clip(step.heads - grid.bottoms.ravel(), 0, whole), whole)


def _nearest(chosen: Flags, grid: Grid, downwards: bool) -> Ints:
    """For each node, itself if it is `chosen`, or the next one that way which no inactive node parts it from."""
    found = np.where(chosen, np.arange(chosen.size), -1).reshape(grid.idomain.shape)
    rows, joined = (found[::-1], grid.idomain[::-1] != 0) if downwards else (found, grid.idomain != 0)
    for layer in range(1, len(rows)):
        rows[layer] = np.where((rows[layer] < 0) & joined[layer], rows[layer - 1], rows[layer])
    return found.ravel()


def _elevations(grid: Grid, plan: Plan, thickness: Floats) -> Floats:
    """(layers + 1, points) those of the tops of the layers and of the last bottom. Thick cells count most."""
    (polygons, vertices), count = plan.sides, len(grid.vertices)

    def around(by_node: Floats) -> Floats:
        return np.array([np.bincount(vertices, layer[polygons], count) for layer in by_node])

    def at_surfaces(of_tops: Floats, of_bottoms: Floats) -> Floats:
        return np.pad(around(of_tops), ((0, 1), (0, 0))) + np.pad(around(of_bottoms), ((1, 0), (0, 0)))

    weights = at_surfaces(thickness, thickness)
    sums = at_surfaces(thickness * (grid.bottoms + thickness), thickness * grid.bottoms)
    levels = np.divide(sums, weights, out=np.full(sums.shape, -np.inf), where=weights > 0)
    least = _THINNEST * around(thickness) / np.maximum(around(np.sign(thickness)), 1)
    for layer in reversed(range(len(thickness))):
        levels[layer] = np.maximum(levels[layer], levels[layer + 1] + least[layer])
    middles = [np.bincount(polygons, surface[vertices]) / np.bincount(polygons) for surface in levels]
    return np.hstack([levels, middles])


def saturated_cells(grid: Grid, plan: Plan, convertible: Flags, steps: Sequence[Step]) -> Cells:
    """Those of the nodes that are ever wet or passed through sideways, and of those that lie between such."""
    durations = np.diff([0.0, *(step.end for step in steps)]) if steps[-1].end else np.ones(1)
    thickness, present = np.zeros(grid.tops.size), np.zeros(grid.tops.size, bool)
    for step, duration in zip(steps, durations, strict=True):
        thickness += duration / durations.sum() * saturated(grid, convertible, step)
        present[grid.connections[grid.horizontal & (step.flows != 0)]] = True
    present |= thickness > 0
    if not present.any():
        raise InputError("every cell of the model is dry")
    present = (_nearest(present, grid, True) >= 0) & (_nearest(present, grid, False) >= 0)
    kept = present & (grid.idomain.ravel() > 0)
    above, below = _nearest(kept, grid, False), _nearest(kept, grid, True)
    thickness = np.maximum(thickness, _FILM * (grid.tops - grid.bottoms).ravel()[above]) * present
    layers, pieces = np.nonzero(present.reshape(grid.tops.shape)[:, plan.polygons])
    nodes, levels = (
        layers * len(grid.polygons) + plan.polygons[pieces],
        _elevations(grid, plan, thickness.reshape(grid.tops.shape)),
    )
    corners, count = plan.pieces[pieces], len(plan.points)
    cells = np.hstack([corners + count * (layers[:, None] + 1), corners + count * layers[:, None]])
    prisms = corners[:, 2] == corners[:, 3]
    cells[prisms] = cells[prisms][:, [0, 1, 2, 4, 5, 6, 6, 6]]
    used, cells = np.unique(cells, return_inverse=True)
    points = np.column_stack([plan.points[used % count], levels.ravel()[used]])
    mesh = PolyhedralMesh(points, cells.reshape(-1, 8), np.where(prisms, PRISM, HEXAHEDRON))
    shares = plan.areas[pieces] / np.bincount(plan.polygons, plan.areas)[plan.polygons[pieces]]
    return Cells(mesh, nodes, pieces, shares, plan.areas[pieces] * thickness[nodes], kept, above, below, thickness)
