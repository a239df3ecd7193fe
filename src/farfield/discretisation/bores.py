"""The head in a well's bore, which no mesh resolves.

Thiem's solution and the discrete one are compared on the cells around the well, with Thiem's data on their rim. Their
difference is what Peaceman's equivalent radius stands for, but on any cells.
"""

import numpy as np

from farfield.arrays import Flags, Floats
from farfield.discretisation.mixed import MixedDarcy
from farfield.discretisation.points import head_weights, screen_pieces, shares_around
from farfield.discretisation.subfaces import boundary_subfaces
from farfield.linalg import tensors
from farfield.mesh.fractured import FracturedMesh, network_alone
from farfield.mesh.geometry import Fractured, Geometry, ModelMesh, Slab, Solid
from farfield.mesh.mesh import Mesh
from farfield.mesh.network import FractureMesh
from farfield.mesh.polyhedra import PolyhedralMesh
from farfield.mesh.search import angles_at, cells_at, touching, widened
from farfield.parallel.tasks import SERIAL

_FLAT = 0.05  # the sine of the angle up to which cells count as in one plane
_RINGS = 4  # of cells around a well, beyond which its head is resolved


def _around(mesh: ModelMesh, sources: Floats) -> Flags:
    inside = sources > 0
    for _ in range(_RINGS):
        inside = widened(mesh, inside)
    return inside


def _isotropic(tensor: Floats) -> tuple[float, Floats, Floats]:
    """The geometric mean in the plan; and the principal axes and their stretch, which make the bore an ellipse."""
    principal, axes = np.linalg.eigh(tensors.matrices(tensor[:3]))
    mean = float(np.sqrt(principal.prod()))
    return mean, axes, np.sqrt(mean / principal)


def bore_resistance(
    mesh: Mesh,
    transmissivity: Floats,
    dirichlet: Flags,
    well: Floats,
    radius: float,
    sources: Floats,
    probe: Floats,
    cell_centred: bool = False,
) -> float:
    """How far the head in a well's bore lies above the discrete head at a `probe` in it, for 1 m³/s injected.

    Args:
        transmissivity: xx, xy, yy at the well.
        dirichlet: the boundary faces that have a given head.
        sources: each cell's share of the well's water.
        cell_centred: whether the flow has the O-scheme's heads, as it has among fractures.
    """
    patch, vertices = mesh.part(inside := _around(mesh, sources))
    outer, closed = patch.boundary_faces, np.zeros(mesh.face_count, bool)
    closed[mesh.boundary_faces[~dirichlet]] = True

    mean, axes, stretch = _isotropic(transmissivity)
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
    if cell_centred:
        slab = Slab(patch)
        distances = np.linalg.norm((boundary_subfaces(slab).points - well) @ axes * stretch, axis=2)
        thiem = -np.log(np.maximum(distances / bore, 1)) / (angles.sum() * mean)
        return -_cell_centred_head(slab, transmissivity, given[outer], thiem, -outflow[outer], sources[inside], probe)
    darcy = MixedDarcy(patch, np.tile(transmissivity, (patch.cell_count, 1)), given, SERIAL)
    head, _ = darcy.solve(np.ones(patch.cell_count), head, sources[inside], outflow, None)
    cells, coordinates = cells_at(patch, probe.tolist())
    heads = ((1 - 2 * coordinates) * head[patch.cell_faces[cells]]).sum(axis=1)
    return -float(np.average(heads, weights=angles_at(patch, cells, coordinates)))


def screen_resistance(
    mesh: PolyhedralMesh, conductivity: Floats, dirichlet: Flags, well: Floats, radius: float, probe: Floats
) -> float:
    """The same in space, for 1 m³/s from each metre of a well that is screened through the whole mesh.

    Args:
        conductivity: the tensor at the probe.
        well: its x and y.
    """
    sources, everywhere = np.zeros(mesh.cell_count), np.ones(mesh.cell_count, bool)
    for middle, length in screen_pieces(mesh, well.tolist(), [mesh.points[:, 2].min(), mesh.points[:, 2].max()]):
        cells, shares = shares_around(mesh, middle, everywhere)
        sources[cells] += length * shares
    patch, vertices = mesh.part(inside := _around(mesh, sources))
    steep = np.abs(mesh.normals[mesh.boundary_faces, 2]) < mesh.face_areas[mesh.boundary_faces] / 2
    given = ~np.isin(
        mesh.faces_between(vertices[patch.faces[patch.boundary_faces]]), mesh.boundary_faces[~(dirichlet & steep)]
    )
    (mean, axes, stretch), solid = _isotropic(conductivity), Solid(patch)
    distances = np.linalg.norm((boundary_subfaces(solid).points[..., :2] - well) @ axes * stretch, axis=2)
    given[distances[:, 0].argmax()] = True
    angle, bore = touching(patch, [*well, probe[2]])[1].sum() / 2, radius * stretch.mean()
    thiem = -np.log(np.maximum(distances / bore, 1)) / (angle * mean)
    level = np.concatenate([conductivity[:3], [0, 0], conductivity[5:]])
    return -_cell_centred_head(solid, level, given, thiem, np.zeros(len(given)), sources[inside], probe)


def fracture_resistance(mesh: FracturedMesh, radius: float, sources: Floats, probe: Floats) -> float:
    """The same where a vertical well crosses a fracture in space at the `probe`, for a unit transmissivity.

    Args:
        sources: each cell's share of the water that the fracture takes there.
    """
    network, own = mesh.network, touching(mesh, probe.tolist())[0][0] - mesh.rock_count
    normal, near = network.unit_normals[own], _around(mesh, sources)[mesh.rock_count :]
    in_plane = np.abs((network.centroids - probe) @ normal) <= _FLAT * np.linalg.norm(network.centroids - probe, axis=1)
    inside = (near & in_plane & (np.abs(network.unit_normals @ normal) > 1 - _FLAT)) | (sources[mesh.rock_count :] > 0)
    patch = Fractured(network_alone(FractureMesh(mesh.points, network.cells[inside])), np.ones(inside.sum()))
    bore = radius * (1 + 1 / max(abs(normal[2]), _FLAT)) / 2  # the mean of an ellipse's axes
    thiem = -np.log(np.maximum(np.linalg.norm(boundary_subfaces(patch).points - probe, axis=2) / bore, 1)) / (2 * np.pi)
    given, sources = np.ones(len(thiem), bool), sources[mesh.rock_count :][inside]
    return -_cell_centred_head(patch, tensors.identity(3), given, thiem, np.zeros(len(thiem)), sources, probe)


def _cell_centred_head(
    geometry: Geometry, tensor: Floats, given: Flags, heads: Floats, inflow: Floats, sources: Floats, probe: Floats
) -> float:
    from farfield.discretisation.cell_centred import CellCentredDarcy
    from farfield.discretisation.fractured_scheme import FracturedOScheme
    from farfield.discretisation.o_scheme import OScheme

    scheme, ones = (
        FracturedOScheme(geometry) if isinstance(geometry, Fractured) else OScheme(geometry),
        np.ones(len(sources)),
    )
    darcy = CellCentredDarcy(geometry, scheme, np.outer(ones, tensor), given, np.empty(0, int), SERIAL)
    head = darcy.solve(ones, darcy.level(0 * ones), heads, inflow, sources, None, None)[0]
    cells, weights = head_weights(geometry.mesh, probe)
    return float((head[cells] * weights).sum())
