"""A well, a point source or a probe among the cells."""

from collections.abc import Sequence
from itertools import combinations, pairwise

import numpy as np

from farfield.arrays import Flags, Floats, Ints
from farfield.discretisation.gradients import layering, offset_in_layer
from farfield.discretisation.reconstruction import cell_metrics
from farfield.mesh.fractured import FracturedMesh
from farfield.mesh.geometry import AnyMesh, ModelMesh
from farfield.mesh.mesh import Mesh
from farfield.mesh.polyhedra import PolyhedralMesh
from farfield.mesh.search import touching, vertical_pieces, widened

_NEAREST = 12  # cells among which a point is shared
_MISS = 100.0  # what missing the point costs, against spreading as far around it


def shares_around(mesh: AnyMesh, point: Floats, alike: Flags, screen: bool = False) -> tuple[Ints, Floats]:
    """Cells and shares whose mean centroid is the `point`, or as near to it as the cells that are `alike` allow.

    They are the point's barycentric coordinates in the tightest simplex of centroids around it. The cells that touch
    it share it by their angles if that is centred already, if they are not all alike, or if they meet on the
    boundary, which no mean of centroids can reach. A piece of a `screen` on the boundary keeps at least its elevation.
    """
    cells, angles = touching(mesh, point.tolist())
    shares, on_boundary = angles / angles.sum(), not np.isclose(angles.sum(), 2 * np.pi * (mesh.dimension - 1))
    if (len(cells) > 1 and on_boundary) or not alike[cells].all():
        return cells, shares
    if isinstance(mesh, Mesh):
        metric = cell_metrics(mesh, cells[:1])[0]
    else:
        metric = np.linalg.inv(np.linalg.cholesky(12 * mesh.second_moments[cells[0]]))
    if screen and on_boundary:
        metric = np.vstack([metric, np.eye(mesh.dimension)[-1] * _MISS**0.5 * np.linalg.norm(metric[:, -1])])
    return _centred(mesh, point, cells, shares, alike, metric)


def shares_in_fracture(mesh: FracturedMesh, point: Floats, alike: Flags) -> tuple[Ints, Floats]:
    """The same for a point on a fracture. Nothing is shared across a junction."""
    cells, network = touching(mesh, point.tolist())[0], mesh.network
    shares, own = np.full(len(cells), 1 / len(cells)), cells[0] - mesh.rock_count
    near = widened(mesh, np.bincount(cells, minlength=mesh.cell_count) > 0) & alike
    near[: mesh.rock_count], at_junction = False, network.branches.degrees[network.pairs[:, 0]] > 2
    near[mesh.rock_count :] &= np.abs(network.unit_normals @ network.unit_normals[own]) > 0.9
    owners, others = mesh.face_cells[mesh.first_pair :][at_junction].T
    near[others[np.isin(owners, cells)]] = near[owners[np.isin(others, cells)]] = False
    if not near[cells].all():
        return cells, shares
    return _centred(mesh, point, cells, shares, near, np.eye(mesh.dimension) / network.widths[own])


def _centred(
    mesh: ModelMesh, point: Floats, cells: Ints, shares: Floats, alike: Flags, metric: Floats
) -> tuple[Ints, Floats]:
    """The `cells` and their `shares`, or others around them whose mean is nearer to the point in the `metric`."""
    missed = metric @ (shares @ (mesh.centroids[cells] - point))
    if missed @ missed <= 1e-9:
        return cells, shares
    near = np.flatnonzero(widened(mesh, np.bincount(cells, minlength=mesh.cell_count) > 0) & alike)
    offsets = (mesh.centroids[near] - point) @ metric.T
    nearest = np.argsort((offsets**2).sum(axis=1), kind="stable")[:_NEAREST]
    near, offsets = near[nearest], offsets[nearest]
    means = (_nearest_means(offsets, count) for count in range(2, mesh.dimension + 2))
    options = np.vstack([np.eye(len(near)), *means])
    costs = options @ (offsets**2).sum(axis=1) + _MISS * ((options @ offsets) ** 2).sum(axis=1)
    best = options[costs <= costs.min() + 1e-9].mean(axis=0)
    if missed @ missed <= (best @ offsets) @ (best @ offsets) + 1e-9:
        return cells, shares
    return near[best > 1e-9], best[best > 1e-9] / best[best > 1e-9].sum()


def _nearest_means(offsets: Floats, count: int) -> Floats:
    """For each `count` of the offsets, the weights of their mean that is nearest to zero, if none is negative."""
    groups = np.array(list(combinations(range(len(offsets)), count)), int).reshape(-1, count)
    first = offsets[groups[:, :1]]
    others = (-first @ np.linalg.pinv(offsets[groups[:, 1:]] - first, rcond=1e-6))[:, 0]
    weights = np.zeros((len(groups), len(offsets)))
    np.put_along_axis(weights, groups, np.column_stack([1 - others.sum(axis=1), others]), axis=1)
    return np.asarray(weights[(weights >= 0).all(axis=1)])


def screen_pieces(mesh: AnyMesh, plan: Sequence[float], span: Sequence[float]) -> list[tuple[Floats, float]]:
    """The middle and the length of each part of a vertical line that lies in other cells than the last."""
    pieces = [([*plan, (low + high) / 2], high - low) for low, high in pairwise(vertical_pieces(mesh, plan, span))]
    return [(np.array(middle), length) for middle, length in pieces if len(touching(mesh, middle)[0])]


def head_weights(mesh: ModelMesh, point: Floats) -> tuple[Ints, Floats]:
    """The cells at a point, and the weights of each one's head and gradient in the head there."""
    cells, angles = touching(mesh, point.tolist())
    offsets = point - mesh.centroids[cells]
    if isinstance(mesh, FracturedMesh) and mesh.rock and cells[0] < mesh.rock_count:
        return head_weights(mesh.rock, point)
    if isinstance(mesh, PolyhedralMesh):
        tilts = mesh.derived(layering).tilt[cells]
        offsets[:, 2] = [offset_in_layer(mesh, cell, point)[2] for cell in cells] + (tilts * offsets[:, :2]).sum(axis=1)
    return cells, np.column_stack([np.ones(len(cells)), offsets]) * (angles / angles.sum())[:, None]
