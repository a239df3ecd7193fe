"""The fluxes in space, on meshes that are known to upset cell-centred schemes."""

import numpy as np
import pytest
from cases import random_mesh
from pytest import approx
from scipy import sparse
from solids import AWKWARD, bent, cubes, prisms

from farfield.discretisation.general_mpfa import GeneralMPFA
from farfield.discretisation.methods import darcy_solver, multipoint
from farfield.discretisation.subfaces import boundary_subfaces
from farfield.discretisation.velocities import cell_velocities
from farfield.linalg import tensors
from farfield.mesh.geometry import Revolution, Slab, Solid
from farfield.parallel.tasks import SERIAL
from farfield.verification.check import distorted
from farfield.verification.meshes import distorted_hexahedra

every_mesh = pytest.mark.parametrize("name", AWKWARD)


def flow_through(geometry, conductivity, head, given=None, forced=None):
    """The heads and fluxes for a function `head` on the `given` boundary faces, or on all."""
    mesh = geometry.mesh
    given = np.ones(len(mesh.boundary_faces), bool) if given is None else given
    solver, ones = darcy_solver(geometry, conductivity, given, np.empty(0, int), SERIAL), np.ones(mesh.cell_count)
    heads = head(boundary_subfaces(geometry).points)
    return solver.solve(ones, solver.level(0 * ones), heads, np.zeros(len(given)), 0 * ones, forced, None)[:2]


def dense(operator):
    balance = operator.matrix(np.zeros(operator.graph.cell_count), 1.0)
    return sparse.csr_array((balance.entries, balance.pattern.columns, balance.pattern.row_start)).toarray()


@pytest.mark.parametrize("name", [name for name in AWKWARD if name != "flat hexahedra"])
def test_a_linear_head_gives_a_uniform_flux(name):
    mesh, slope = AWKWARD[name](), np.array([1, -2, 0.5])
    tensor = np.array([[2, 0.5, 0.1], [0.5, 1.5, 0.2], [0.1, 0.2, 1]])
    head, flux = flow_through(
        Solid(mesh), np.tile(tensors.from_matrices(tensor), (mesh.cell_count, 1)), lambda p: p @ slope
    )
    assert flux == approx(-mesh.normals @ tensor @ slope, abs=1e-9 * np.abs(flux).max())
    assert head == approx(np.column_stack([mesh.centroids @ slope, np.tile(slope, (mesh.cell_count, 1))]), abs=1e-7)


@every_mesh
def test_water_of_one_density_stays_at_rest(name):
    mesh = AWKWARD[name]()
    conductivity = np.outer(10 ** np.random.default_rng(1).uniform(-6, 0, mesh.cell_count), tensors.identity(3))
    forced = -0.1 * conductivity[:, 3:]
    _, flux = flow_through(Solid(mesh), conductivity, lambda points: -0.1 * points[..., 2], forced=forced)
    assert flux == approx(0, abs=1e-12 * mesh.face_areas.max())


@pytest.mark.parametrize("name", [*AWKWARD, "rings"])
def test_water_that_gets_denser_with_depth_stays_at_rest(name):
    geometry = Revolution(distorted(7)) if name == "rings" else Solid(AWKWARD[name]())
    mesh = geometry.mesh
    conductivity = np.tile(tensors.identity(mesh.dimension), (mesh.cell_count, 1))
    forced = mesh.centroids[:, -1:] * conductivity[:, -mesh.dimension :]
    top = mesh.normals[mesh.boundary_faces, -1] > 0
    _, flux = flow_through(geometry, conductivity, lambda points: points[..., -1] ** 2 / 2, top, forced)
    assert cell_velocities(geometry, flux) == approx(0, abs=1e-11)


def test_flow_along_the_axis_of_revolution_is_uniform_on_any_triangles():
    rings = Revolution(distorted(7))
    ends = np.abs(rings.mesh.normals[rings.mesh.boundary_faces, 1]) > 0
    _, flux = flow_through(
        rings, np.tile([1.0, 0, 1], (rings.mesh.cell_count, 1)), lambda points: -points[..., 1], ends
    )
    assert cell_velocities(rings, flux) == approx(np.tile([0, 1], (rings.mesh.cell_count, 1)), abs=1e-12)
    assert np.abs(flux[rings.mesh.boundary_faces]).sum() == approx(2 * np.pi)


@pytest.mark.parametrize("name", ["distorted hexahedra", "tetrahedra", "prisms", "mixed", "flat hexahedra"])
def test_advection_carries_a_linear_field_exactly_also_through_warped_faces(name):
    mesh, velocity, slope = AWKWARD[name](), np.array([1, 0.6, 0.003]), np.array([1, -2, 5])
    nothing, free = np.zeros((mesh.cell_count, 6)), np.zeros(len(mesh.boundary_faces), bool)
    operator = GeneralMPFA(Solid(mesh), np.zeros(mesh.cell_count)).flux_operator(mesh.normals @ velocity, nothing, free)
    inner = np.setdiff1d(np.arange(mesh.cell_count), mesh.boundary_cells)
    assert (dense(operator) @ (mesh.centroids @ slope) / mesh.volumes)[inner] == approx(
        velocity @ slope, abs=1e-5 * np.linalg.norm(velocity) * np.linalg.norm(slope)
    )


@pytest.mark.parametrize("build", [cubes, prisms])
def test_a_profile_follows_thin_layers_that_bend(build):
    flat = build(10)
    mesh = bent(flat)
    flux, free = flat.normals[:, 0].copy(), np.zeros(len(mesh.boundary_faces), bool)
    operator = GeneralMPFA(Solid(mesh), np.zeros(mesh.cell_count)).flux_operator(
        flux, np.zeros((mesh.cell_count, 6)), free
    )
    inner = np.setdiff1d(np.arange(mesh.cell_count), mesh.boundary_cells)
    assert (dense(operator) @ flat.centroids[:, 2])[inner].std() < 0.005 * flux.max()


@every_mesh
@pytest.mark.parametrize("along", [0, 0.3])
def test_no_mode_grows_in_a_rough_flow(name, along):
    mesh = AWKWARD[name]()
    solid, height = Solid(mesh), 1.0 if np.ptp(mesh.points[:, 2]) > 0.5 else 0.01
    conductivity = np.outer(np.exp(np.random.default_rng(0).normal(0, 2, mesh.cell_count)), tensors.identity(3))
    ends = np.abs(mesh.normals[mesh.boundary_faces, 0]) > 0.9 * mesh.face_areas[mesh.boundary_faces]
    _, flux = flow_through(solid, conductivity, lambda points: -points[..., 0], ends)
    u = cell_velocities(solid, flux)
    speed = np.linalg.norm(u, axis=1)[:, None, None]
    dispersion = along * tensors.from_matrices(u[:, :, None] * u[:, None] / speed + 0.01 * height * speed * np.eye(3))
    operator = GeneralMPFA(solid, np.zeros(mesh.cell_count)).flux_operator(flux, dispersion, np.zeros(len(ends), bool))
    rates = np.linalg.eigvals(dense(operator) / mesh.volumes[:, None]).real
    assert rates.min() > -1e-6 * speed.mean()


def test_diffusion_is_exact_across_twelve_decades():
    mesh = distorted_hexahedra(6, 0)
    mesh = type(mesh)(np.column_stack([cubes(6).points[:, 0], mesh.points[:, 1:]]), mesh.cells, mesh.shapes)
    conductivity = np.outer(np.where(mesh.centroids[:, 0] < 0.5, 1.0, 1e-12), tensors.identity(3))
    ends = np.abs(mesh.normals[mesh.boundary_faces, 0]) > 0.9 * mesh.face_areas[mesh.boundary_faces]
    _, flux = flow_through(Solid(mesh), conductivity, lambda points: 100 - points[..., 0], ends)
    clay = mesh.midpoints[:, 0] > 0.6
    assert flux[clay] == approx(2e-12 * mesh.normals[clay, 0], abs=1e-22)


def test_what_is_kept_of_the_diffusion_changes_no_digit():
    """The flow turns and grows, and so water enters by other faces. Then the tensors change too."""
    geometry = Solid(mesh := distorted_hexahedra(4))
    scheme, dirichlet = GeneralMPFA(geometry, np.zeros(mesh.cell_count)), np.zeros(len(mesh.boundary_faces), bool)
    for velocity, size in (([1, 0, 0], 1), ([3, 0, 0], 1), ([-1, 2, 0], 1), ([-1, 2, 0], 5)):
        terms = mesh.normals @ velocity, np.tile(size * tensors.identity(3), (mesh.cell_count, 1)), dirichlet
        kept, fresh = scheme.flux_operator(*terms, "A"), scheme.flux_operator(*terms)
        assert np.array_equal(kept.weights, fresh.weights)
        assert all(map(np.array_equal, kept.boundary, fresh.boundary))


@pytest.mark.parametrize("in_space", [False, True])
def test_an_operator_between_two_others_has_the_fluxes_between_theirs(in_space):
    rng = np.random.default_rng(0)
    geometry = Solid(distorted_hexahedra(3)) if in_space else Slab(random_mesh(0))
    mesh, scheme = geometry.mesh, multipoint(geometry, np.zeros(geometry.mesh.cell_count))
    unit, dirichlet = tensors.identity(mesh.dimension), rng.random(len(mesh.boundary_faces)) < 0.3
    first, last = (
        scheme.flux_operator(mesh.normals @ rng.random(mesh.dimension), np.outer(1 + sizes, unit), dirichlet)
        for sizes in rng.random((2, mesh.cell_count))
    )
    values, data = rng.random((2, mesh.cell_count)), rng.random((2, len(dirichlet), first.boundary_columns))
    expected = 0.7 * first.fluxes(values, data) + 0.3 * last.fluxes(values, data)
    assert first.towards(last, 0.3).fluxes(values, data) == approx(expected, abs=1e-13 * np.abs(expected).max())
