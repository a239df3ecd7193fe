"""The two-point flux approximation (TPFA) of diffusion, with upwind advection: the paper's fluxes."""

import math

import numpy as np

from farfield.arrays import Flags, Floats, Ints, cross
from farfield.discretisation.flux_operator import FluxOperator, inflow_weights
from farfield.discretisation.junctions import (
    HELD,
    delta_weights,
    half_transmissibilities,
    tip_transmissibilities,
    wall_resistances,
)
from farfield.discretisation.stencil import Stencil
from farfield.discretisation.subfaces import boundary_subfaces
from farfield.kernels.compiled import inner, kernel
from farfield.kernels.unchecked import get
from farfield.mesh.fractured import FracturedMesh
from farfield.mesh.geometry import Fractured, Geometry, ModelMesh
from farfield.mesh.mesh import Mesh
from farfield.mesh.polyhedra import PolyhedralMesh
from farfield.mesh.shapes import PRISM

_CLOSEST = 1e-3  # the two points count as at least this share of the centroids' distance apart
_OBLIQUE = 1e-2  # the sine of the angle from which the line between them is not across the face


def _by_face(mesh: Mesh, by_cell: Floats) -> Floats:
    """(cells, 3) values as (faces, 2), owner first; zero beyond an outer face."""
    by_face = np.zeros(2 * mesh.face_count)
    by_face[2 * mesh.cell_faces + (mesh.cell_signs < 0)] = by_cell
    return by_face.reshape(-1, 2)


def _signed_distances(mesh: PolyhedralMesh, centres: Floats) -> Floats:
    """(faces, 2) from each face's plane to the `centres` of its cells.

    The base and the top of an upright cell are half its height away, however warped they are.
    """
    distances = np.empty((mesh.face_count, 2))
    for side, cells in enumerate(mesh.face_cells.T):
        offsets = np.einsum("ij,ij->i", mesh.midpoints - centres.take(cells, axis=0), mesh.normals)
        ends = (mesh.cell_faces[:, 0][cells] == mesh.graph.all_faces) | (
            mesh.cell_faces[:, 1][cells] == mesh.graph.all_faces
        )
        across = np.where(ends & mesh.upright[cells], mesh.volumes[cells] / 2, (1 - 2 * side) * offsets)
        distances[:, side] = across / mesh.face_areas * (cells >= 0)
    return distances


def _with_branches(mesh: FracturedMesh, of_rock: Floats, of_branches: Floats) -> Floats:
    """(faces, 2) distances. That from a wall to its fracture is left at zero."""
    distances = np.zeros((mesh.face_count, 2))
    distances[: len(of_rock)], distances[mesh.first_end :] = of_rock, np.append(of_branches, 0)[mesh.face_branches]
    distances[mesh.first_tip : mesh.first_pair, 1] = mesh.tips.distances
    return distances


def centroid_distances(mesh: ModelMesh) -> Floats:
    """(faces, 2) distances from each face's line or plane to the centroids of its cells."""
    if isinstance(mesh, FracturedMesh):
        of_rock = centroid_distances(mesh.rock) if mesh.rock else np.empty((0, 2))
        return _with_branches(mesh, of_rock, mesh.network.branches.distances)
    if isinstance(mesh, Mesh):
        return _by_face(mesh, 2 / 3 * mesh.areas[:, None] / mesh.lengths[mesh.cell_faces])
    least = np.append(mesh.volumes / mesh.graph.sum_over_faces(mesh.face_areas), 0)[mesh.face_cells] / 2
    return np.asarray(np.maximum(_signed_distances(mesh, mesh.centroids), least))


def _centres(mesh: PolyhedralMesh) -> Floats:
    """The centroids, but for upright prisms, which have the circumcentre of their plan."""
    centres, prisms = mesh.centroids.copy(), np.flatnonzero(mesh.upright & (mesh.shapes == PRISM))
    first, second, third = mesh.points[mesh.cells[prisms, :3].T, :2]
    a, b = second - first, third - first
    along = (b * (a * a).sum(axis=1, keepdims=True) - a * (b * b).sum(axis=1, keepdims=True)) / cross(a, b)[:, None]
    centres[prisms, :2] = first + along[:, ::-1] * [0.5, -0.5]
    return centres


def _in_fractures(mesh: FracturedMesh) -> tuple[Floats, Flags]:
    """Each branch's distance, which is to the circumcentre of a triangle; and which `pairs` are consistent."""
    network, branches = mesh.network, mesh.network.branches
    signed, triangular = branches.distances, np.flatnonzero(network.corner_counts[branches.cells] == 3)
    ends = branches.vertices[triangular]
    a, b = network.points[ends.T] - network.points[network.cells[branches.cells[triangular], :3].sum(1) - ends.sum(1)]
    doubled = 2 * network.cell_sizes[branches.cells[triangular]]
    signed[triangular] = branches.lengths[triangular] / 2 * (a * b).sum(axis=1) / doubled
    least, apart = _CLOSEST * branches.distances, np.bincount(branches.edges, signed)[branches.edges]
    distances, closest = np.maximum(signed, least), np.bincount(branches.edges, least)[branches.edges]
    scales = np.maximum(apart, closest) / np.bincount(branches.edges, distances)[branches.edges]
    return distances * np.where(branches.degrees == 2, scales, 1.0), (apart >= closest)[network.pairs[:, 0]]


def two_point_distances(mesh: ModelMesh) -> tuple[Floats, Flags]:
    """(faces, 2) positive distances from each face to the points of its cells, and where the flux is consistent.

    Triangles have their circumcentres. The sum is the distance between those wherever they lie in the right order,
    which they do on a Delaunay mesh. Where they coincide or have crossed, they are set a short way apart.
    """
    if isinstance(mesh, FracturedMesh):
        of_rock, square = two_point_distances(mesh.rock) if mesh.rock else (np.empty((0, 2)), np.empty(0, bool))
        of_branches, consistent = _in_fractures(mesh)
        square = np.concatenate([square, np.ones(mesh.first_pair - len(square), bool), consistent])
        square[mesh.walls] = True
        return _with_branches(mesh, of_rock, of_branches), square
    least, square = _CLOSEST * mesh.derived(centroid_distances), np.ones(mesh.face_count, bool)
    if isinstance(mesh, Mesh):
        signed = _by_face(mesh, mesh.lengths[mesh.cell_faces] / (2 * np.tan(mesh.angles)))
    else:
        centres = _centres(mesh)
        signed = _signed_distances(mesh, centres) if (mesh.shapes == PRISM).any() else least / _CLOSEST
        lines = centres.take(mesh.face_cells[:, 1], axis=0) - centres.take(mesh.face_cells[:, 0], axis=0)
        across = np.einsum("ij,ij->i", lines, mesh.normals) / mesh.face_areas
        square = across**2 >= (1 - _OBLIQUE**2) * np.einsum("ij,ij->i", lines, lines)
    distances = np.maximum(signed, least)
    apart, closest = signed[:, 0] + signed[:, 1], least[:, 0] + least[:, 1]
    distances *= (np.maximum(apart, closest) / (distances[:, 0] + distances[:, 1]))[:, None]
    return distances, square & (apart >= closest)


def upwind_tpfa_coefficients(
    geometry: Geometry, distances: Floats, advective_flux: Floats, tensors: Floats, dirichlet: Flags
) -> Floats:
    """(faces, 2) rates, both ≥ 0, at which a unit value in the owner and in the neighbour crosses each face.

    Each is the advective flux that way, plus the transmissibility
    τ = |σ| / (d_K / D_K + d_L / D_L), with D the tensor's part across the face.
    """
    mesh = geometry.mesh
    rates = np.empty((mesh.face_count, 2))
    if isinstance(geometry, Fractured):
        rates[:] = _with_fractures(geometry, distances, tensors, dirichlet)[:, None]
        rates += np.maximum(np.outer(advective_flux, [1, -1]), 0)
    else:
        _weigh(mesh.face_cells, geometry.normals, distances, advective_flux, tensors, rates)
    free = mesh.boundary_faces[~dirichlet]
    rates[free] = np.maximum(np.outer(advective_flux[free], [1, -1]), 0)
    return rates


def _with_fractures(geometry: Fractured, distances: Floats, tensors: Floats, dirichlet: Flags) -> Floats:
    """The transmissibility of every face."""
    mesh, found = geometry.mesh, np.zeros(geometry.mesh.face_count)
    if rock := geometry.rock:
        count, rates = rock.mesh.face_count, np.empty((rock.mesh.face_count, 2))
        _weigh(rock.mesh.face_cells, rock.normals, distances[:count], np.zeros(count), tensors, rates)
        found[:count] = rates[:, 0]
        inside, areas = found[mesh.walls], np.linalg.norm(geometry.normals[mesh.walls], axis=2) + 1e-300
        inside[:, 1] = np.where(mesh.walls[:, 1] < count, inside[:, 1], HELD * inside[:, 0])
        resistances = wall_resistances(geometry, tensors, geometry.apertures / 2)[:, None] / areas
        found[mesh.walls] = inside / (1 + inside * resistances)
    by_branch = np.zeros(len(mesh.outside) + 1)
    by_branch[mesh.face_branches] = distances[mesh.first_end :]
    halves, (i, j) = half_transmissibilities(geometry, tensors, by_branch[:-1]), mesh.network.pairs.T
    tips, pairs = (
        tip_transmissibilities(geometry, tensors, halves),
        halves[i] * delta_weights(mesh, halves, dirichlet)[j],
    )
    found[mesh.first_end :] = np.concatenate([halves[mesh.ends], tips, pairs])
    return found


def two_point_stencil(mesh: ModelMesh) -> Stencil:
    cells = np.where(mesh.face_cells < 0, mesh.face_cells[:, :1], mesh.face_cells).ravel()
    start = np.arange(0, len(cells) + 1, 2, dtype=np.int32)
    sites = mesh.midpoints.take(mesh.cell_faces, axis=0) if isinstance(mesh, Mesh) else mesh.centroids
    if isinstance(mesh, FracturedMesh) and mesh.dimension == 2:
        sites = np.concatenate([mesh.points[mesh.network.cells], mesh.network.centroids[:, None]], axis=1)
        if mesh.rock:
            sites = np.vstack([mesh.rock.midpoints[mesh.rock.cell_faces], sites])
            sites[mesh.tips.cells] = mesh.points[mesh.cells[mesh.tips.cells]]
    return Stencil(mesh.graph, start, cells, sites)


class TPFA:
    """F = q⁺ c_K + q⁻ c_L + τ (c_K - c_L). Its matrix is an M-matrix on any mesh.

    The two points are circumcentres, as in the paper, unless they are to be `centroids`.
    """

    def __init__(self, geometry: Geometry, centroids: bool = False) -> None:
        mesh, self._geometry = geometry.mesh, geometry
        self.stencil, self._shares = mesh.derived(two_point_stencil), geometry.derived(boundary_subfaces).shares
        self._distances = mesh.derived(centroid_distances) if centroids else mesh.derived(two_point_distances)[0]

    def flux_operator(
        self, advective_flux: Floats, tensors: Floats, dirichlet: Flags, key: str | None = None
    ) -> FluxOperator:
        graph = self.stencil.graph
        weights = upwind_tpfa_coefficients(self._geometry, self._distances, advective_flux, tensors, dirichlet)
        inflow = inflow_weights(graph, self._shares, advective_flux, weights[graph.boundary_faces].min(axis=1))
        weights[:, 1] *= -1
        weights[graph.boundary_faces, 1] = 0
        return FluxOperator(self.stencil, weights.ravel(), inflow, advective_flux, self._shares.shape[1] + 1)


@inner
def _across(tensors: Floats, cell: int, x: float, y: float, z: float) -> float:
    k = tensors.shape[1] * cell
    plane = get(tensors, k) * x * x + 2 * get(tensors, k + 1) * x * y + get(tensors, k + 2) * y * y
    if tensors.shape[1] == 3:
        return float(plane)
    return float(plane + z * (2 * (get(tensors, k + 3) * x + get(tensors, k + 4) * y) + get(tensors, k + 5) * z))


@kernel
def _weigh(
    face_cells: Ints, normals: Floats, distances: Floats, advective_flux: Floats, tensors: Floats, rates: Floats
) -> None:
    for face in range(len(rates)):
        x, y, z = normals[face, 0], normals[face, 1], normals[face, 2] if normals.shape[1] == 3 else 0.0
        owner, flux = get(face_cells, 2 * face), get(advective_flux, face)
        own, other = (
            _across(tensors, owner, x, y, z),
            _across(tensors, max(owner, get(face_cells, 2 * face + 1)), x, y, z),
        )
        transmissibility, area = 0.0, math.sqrt(x * x + y * y + z * z)
        if own > 0 and other > 0:
            transmissibility = own * (other / (area * (distances[face, 0] * other + distances[face, 1] * own)))
        rates[face, 0], rates[face, 1] = transmissibility + max(flux, 0.0), transmissibility - min(flux, 0.0)
