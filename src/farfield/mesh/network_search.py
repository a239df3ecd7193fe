"""Find the cells of fractures at a point or on a vertical line."""

from collections.abc import Sequence

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.mesh.network import FractureMesh

_ON_IT = 1e-6  # of a cell's width


def _in_cells(network: FractureMesh, points: Floats) -> Floats:
    """How far each cell's own one of the `points` lies beyond the worst of its sides."""
    branches, beyond = network.branches, np.full(network.cell_count, -np.inf)
    np.maximum.at(beyond, branches.cells, ((points[branches.cells] - branches.midpoints) * branches.conormals).sum(1))
    return beyond


def nearest_points(network: FractureMesh, point: Sequence[float]) -> tuple[Floats, Floats]:
    """In each cell, the point that is nearest to `point`, and its distance."""
    branches, normals = network.branches, network.unit_normals
    first, second = network.points[branches.vertices.T]
    along = second - first
    shares = np.clip(((point - first) * along).sum(axis=1) / ((along * along).sum(axis=1) + 1e-300), 0, 1)
    on_sides = first + shares[:, None] * along
    order = np.lexsort([np.linalg.norm(on_sides - point, axis=1), branches.cells])
    on_sides = on_sides[order[np.searchsorted(branches.cells, np.arange(network.cell_count))]]
    projected = point - normals * ((point - network.centroids) * normals).sum(axis=1, keepdims=True)
    nearest = np.where(_in_cells(network, projected)[:, None] <= 0, projected, on_sides)
    return nearest, np.linalg.norm(nearest - point, axis=1)


def cells_on(network: FractureMesh, point: Sequence[float]) -> Ints:
    """The cells that the point lies on."""
    return np.flatnonzero(nearest_points(network, point)[1] <= _ON_IT * network.widths)


def crossings(network: FractureMesh, plan: Sequence[float], span: Sequence[float]) -> Floats:
    """The elevations within the `span` at which a vertical line crosses the network."""
    normals, centroids = network.unit_normals, network.centroids
    sloping = np.abs(normals[:, -1]) > _ON_IT
    rises = ((centroids[:, :-1] - plan) * normals[:, :-1]).sum(axis=1) / np.where(sloping, normals[:, -1], 1.0)
    levels = centroids[:, -1] + rises
    points = np.column_stack([np.broadcast_to(plan, (len(levels), len(plan))), levels])
    slack = _ON_IT * network.widths
    met = sloping & (_in_cells(network, points) <= slack) & (levels >= span[0] - slack) & (levels <= span[1] + slack)
    levels = np.sort(levels[met])
    return np.asarray(levels[np.diff(levels, prepend=-np.inf) > 10 * slack.max()])
