"""A well or a point source among the cells: where it acts, and the head in its bore."""

from itertools import combinations

import numpy as np

from farfield.arrays import Flags, Floats, Ints
from farfield.discretisation.mixed import MixedDarcy
from farfield.discretisation.reconstruction import cell_metrics
from farfield.mesh.mesh import Mesh
from farfield.mesh.search import angles_at, cells_at, widened
from farfield.tasks import SERIAL

_NEAREST = 12  # cells among which a point is shared
_MISS = 100.0  # what missing the point costs, against spreading as far around it
_RINGS = 4  # of cells around a well, beyond which its head is resolved


def centred_shares(mesh: Mesh, point: Floats, cells: Ints, shares: Floats, alike: Flags) -> tuple[Ints, Floats]:
    """Cells and shares whose mean centroid is the `point`, or as near to it as the cells that are `alike` allow.

    They are the point's barycentric coordinates in the tightest triangle of centroids around it. The `cells` that touch
    it keep their `shares` if those are centred already.
    """
    touching = np.zeros(mesh.cell_count, bool)
    touching[cells] = True
    near, metric = np.flatnonzero(widened(mesh, touching) & alike), cell_metrics(mesh, cells[:1])[0]
    offsets = (mesh.centroids[near] - point) @ metric.T
    nearest = np.argsort((offsets**2).sum(axis=1), kind="stable")[:_NEAREST]
    near, offsets = near[nearest], offsets[nearest]
    options = np.vstack([np.eye(len(near)), *(_nearest_means(offsets, count) for count in (2, 3))])
    costs = options @ (offsets**2).sum(axis=1) + _MISS * ((options @ offsets) ** 2).sum(axis=1)
    best = options[costs <= costs.min() + 1e-9].mean(axis=0)
    missed = metric @ (shares @ mesh.centroids[cells] - point)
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


def bore_resistance(
    mesh: Mesh, transmissivity: Floats, dirichlet: Flags, well: Floats, radius: float, sources: Floats, probe: Floats
) -> float:
    """How far the head in a well's bore lies above the discrete head at a `probe` in it, for 1 m³/s injected.

    Thiem's solution and the discrete one are compared on the cells around the well, with Thiem's data on their rim.

    Args:
        transmissivity: xx, xy, yy at the well.
        dirichlet: the boundary faces that have a given head.
        sources: each cell's share of the well's water.
    """
    inside = sources > 0
    for _ in range(_RINGS):
        inside = widened(mesh, inside)
    patch, vertices = mesh.part(inside)
    outer, closed = patch.boundary_faces, np.zeros(mesh.face_count, bool)
    closed[mesh.boundary_faces[~dirichlet]] = True

    principal, axes = np.linalg.eigh(transmissivity[[[0, 1], [1, 2]]])
    mean = np.sqrt(principal.prod())
    stretch = np.sqrt(mean / principal)  # makes the rock isotropic, and the bore an ellipse
    ends = (patch.points[patch.faces[outer]] - well) @ axes * stretch
    a, b = (ends[:, k, 0] + 1j * ends[:, k, 1] for k in range(2))
    through_well = np.abs(a) + np.abs(b) <= (1 + 1e-9) * np.abs(a - b)
    angles = np.where(through_well, 0.0, np.angle(b * a.conj()) * np.linalg.det(axes))
    bore = radius * stretch.mean()
    distances = np.maximum(np.abs(a + b) / 2, bore * through_well)

    given, head, outflow = np.zeros(patch.face_count, bool), np.zeros(patch.face_count), np.zeros(patch.face_count)
    given[outer] = ~closed[mesh.faces_between(vertices[patch.faces[outer]])]
    given[outer[distances.argmax()]] = True
    head[outer], outflow[outer] = (
        -np.log(distances / bore) / (angles.sum() * mean),
        angles / angles.sum() * ~given[outer],
    )
    darcy = MixedDarcy(patch, np.tile(transmissivity, (patch.cell_count, 1)), given, SERIAL)
    head, _ = darcy.solve(np.ones(patch.cell_count), head, sources[inside], outflow, None)
    cells, coordinates = cells_at(patch, probe.tolist())
    heads = ((1 - 2 * coordinates) * head[patch.cell_faces[cells]]).sum(axis=1)
    return -float(np.average(heads, weights=angles_at(patch, cells, coordinates)))
