"""Water in fractures, against closed forms."""

import numpy as np
import pytest
from cases import STABLE, formula
from networks import MESHES, TIGHT, YEAR, at, height, in_space, random_polygons, random_traces, run, upright, water
from pytest import approx

pytestmark = pytest.mark.filterwarnings("ignore::farfield.CaseWarning")
OPEN = {"all": {"conductivity": "1 m/a", "porosity": 0.1}}
every_mesh = pytest.mark.parametrize("mesh", MESHES.values(), ids=MESHES)


def fracture(shapes, transmissivity, aperture="1 mm", **keys):
    return {"shapes": shapes, "aperture": aperture, "transmissivity": f"{transmissivity} m2/a", **keys}


def kirchhoff(traces, transmissivities, length=100):
    """The flow from x = 0 to the `length` through segments that cross, for a unit head, as a network of resistors."""
    nodes, links = {}, []
    for (a, b), transmissivity in zip(traces, transmissivities, strict=True):
        shares = [0, 1, -a[0] / (b - a)[0], (length - a[0]) / (b - a)[0]]
        for c, d in traces:
            if (a != c).any() and 0 <= (found := np.linalg.solve(np.array([b - a, c - d]).T, c - a))[1] <= 1:
                shares.append(found[0])
        points = [a + share * (b - a) for share in sorted(set(shares)) if 0 <= share <= 1]
        points = [p for p in points if -1e-9 <= p[0] <= length + 1e-9 and 0 <= p[1] <= 60]
        numbers = [nodes.setdefault(tuple(p.round(6)), len(nodes)) for p in points]
        links += zip(
            numbers, numbers[1:], transmissivity / np.hypot(*np.diff(np.reshape(points, (-1, 2)).T)), strict=False
        )
    laplacian, x = np.zeros((len(nodes),) * 2), np.array(list(nodes))[:, 0]
    for i, j, conductance in links:
        laplacian[np.ix_([i, j], [i, j])] += conductance * np.array([[1, -1], [-1, 1]])
    heads, free = 1.0 * (x == 0), (x > 0) & (x < length)
    heads[free] = np.linalg.lstsq(laplacian[np.ix_(free, free)], -laplacian[free] @ heads, rcond=1e-14)[0]
    return (laplacian @ heads)[x == 0].sum()


@every_mesh
@pytest.mark.parametrize("transmissivity", [1e-9, 50, 1e9])
def test_a_fracture_along_the_gradient_leaves_the_head_linear(mesh, transmissivity):
    shapes = upright(mesh, ([0, 20], [100, 20]))
    shapes += [[[0, 0, 10], [100, 0, 10], [100, 60, 10], [0, 60, 10]]] * in_space(mesh)
    probes = {"on": at(mesh, 33, 20), "beside": at(mesh, 71, 21)}
    results = run(mesh, {"f": fracture(shapes, transmissivity)}, OPEN, probes=probes)
    exact = (60 * height(mesh) + transmissivity * (height(mesh) + 60 * in_space(mesh))) / 100
    assert water(results) == approx(exact, rel=1e-9)
    assert results.field("head") == approx(1 - results.mesh.centroids[:, 0] / 100, abs=1e-9)
    assert results.fracture_field("head") == approx(1 - results.fracture_mesh.centroids[:, 0] / 100, abs=1e-9)
    assert results.summary["heads_m"] == approx({"on": 0.67, "beside": 0.29})
    assert results.probe("on", "darcy_flux_x").values[-1] * YEAR == approx(transmissivity / 1e-3 / 100, rel=1e-6)


@every_mesh
@pytest.mark.parametrize("across", [1e-18, 1e-5, 1e7])
@pytest.mark.parametrize("along", [None, "1e7 m/a"])
def test_a_seal_across_the_flow_adds_its_resistance(mesh, across, along):
    keys = (
        {"conductivity": along, "normal_conductivity": f"{across} m/a"} if along else {"conductivity": f"{across} m/a"}
    )
    results = run(mesh, {"f": {"shapes": upright(mesh, ([40, 0], [40, 60])), "aperture": "1 mm", **keys}}, OPEN)
    assert water(results) == approx(60 * height(mesh) / (100 + 1e-3 / across), rel=1e-7, abs=0)


@pytest.mark.parametrize("materials", [TIGHT, None], ids=["rock", "alone"])
@pytest.mark.parametrize("name", ["triangles", "rectangle", "tetrahedra"])
def test_a_random_network_obeys_the_laws_of_kirchhoff(name, materials):
    mesh, traces = MESHES[name], random_traces(3, 30)
    transmissivities = 10 ** np.random.default_rng(0).uniform(1, 4, len(traces))
    shapes = upright(mesh, *traces.tolist())
    results = run(mesh, {f"f{k}": fracture([shapes[k]], t) for k, t in enumerate(transmissivities)}, materials)
    assert water(results) == approx(height(mesh) * kirchhoff(traces, transmissivities), rel=1e-6)
    assert water(results) > 0.1


def test_twelve_branches_meet_at_a_junction():
    ys = np.array([3, 11, 24, 37, 48, 58])
    traces = [[[0, y], [100, 60 - y]] for y in ys.tolist()]
    results = run(MESHES["triangles"], {"star": fracture(traces, 7)}, None)
    assert water(results) == approx((7 / np.hypot(100, 60 - 2 * ys)).sum())


@pytest.mark.parametrize(("top", "resistance"), [(60, 1e-3 / 1e-9 - 1e-3 / 1e-8), (30, 0)])
@pytest.mark.parametrize("mesh", [MESHES["grid"], MESHES["hexahedra"]], ids=["plane", "space"])
def test_a_seal_obstructs_a_fracture_that_it_cuts_through_but_not_one_that_it_ends_on(mesh, top, resistance):
    seal = {"shapes": upright(mesh, ([50, 0], [50, top])), "aperture": "1 mm", "conductivity": "1e-9 m/a"}
    rock = {"all": {"conductivity": "1e-8 m/a", "porosity": 0.1}}
    results = run(mesh, {"f": fracture(upright(mesh, ([0, 30], [100, 30])), 1e3, "1 m"), "seal": seal}, rock)
    assert water(results) == approx(height(mesh) / (0.1 + resistance), rel=0.03)  # a little passes through the rock


def test_the_cubic_law_follows_the_aperture_and_the_fluid():
    aperture = formula("0.1 + 0.002 * x", "mm")
    mesh = {"grid": {"x": [0, 100], "nx": [100], "y": [0, 60], "ny": [2]}, "thickness": "3 m"}
    results = run(
        mesh, {"f": {"on": {"box": [0, 30, 100, 30]}, "aperture": aperture}}, None, fluid={"viscosity": "0.5 mPa s"}
    )
    resistance = (1 / 1e-4**2 - 1 / 3e-4**2) / (2 * 2e-6)  # the integral of 1 / aperture³
    assert water(results) == approx(3 * 9806.65 / (12 * 5e-4) / resistance * YEAR, rel=1e-3)


@pytest.mark.parametrize("side", ["bottom", "top"])
def test_a_fracture_on_the_boundary_has_one_wall_in_the_rock(side):
    assert water(
        run(MESHES["grid"], {"f": {"on": side, "aperture": "1 mm", "transmissivity": "40 m2/a"}}, OPEN)
    ) == approx(1)
    skin = {"on": "left", "aperture": "1 cm", "conductivity": "1e-4 m/a"}
    assert water(run(MESHES["grid"], {"f": skin}, OPEN)) == approx(60 / 200)
    forced = {"left": {"inflow": "2 m/a"}, "right": {"head": 0}}
    assert water(run(MESHES["grid"], {"f": skin}, OPEN, boundaries=forced), "right") == approx(-120)


def test_fractures_that_meet_on_the_boundary_are_joined_there():
    kinked = fracture([[[0, 30], [40, 0]], [[40, 0], [100, 45]]], 5)
    assert water(run(MESHES["triangles"], {"f": kinked}, None)) == approx(5 / 125)
    fork = fracture([[[0, 30], [100, 30]], [[0, 30], [100, 55]]], 5)
    assert water(run(MESHES["triangles"], {"f": fork}, None)) == approx(5 / 100 + 5 / np.hypot(100, 25))


@pytest.mark.parametrize("materials", [TIGHT, None], ids=["rock", "alone"])
def test_a_level_fracture_around_a_well_has_the_heads_of_thiem(materials):
    x = np.geomspace(0.1, 100, 121).tolist()
    mesh = {"grid": {"x": x, "nx": [1] * 120, "y": [0, 20], "ny": [2]}, "view": "axisymmetric"}
    results = run(mesh, {"f": fracture([[[0, 10], [100, 10]]], 30)}, materials, probes={"p": [10, 10]})
    assert water(results) == approx(2 * np.pi * 30 / np.log(1000), rel=2e-3)
    assert results.summary["heads_m"]["p"] == approx(1 / 3, rel=2e-3)


def test_a_screen_shares_its_water_by_transmissivity_and_its_bore_has_the_head_of_thiem():
    mesh = {"box": {"x": [-50, 50], "y": [-50, 50], "z": [0, 30], "size": "14 m", "finest": "3 m"}}
    level = [[[-50, -50, z], [50, -50, z], [50, 50, z], [-50, 50, z]] for z in (8, 21)]
    rim = {"on": ["left", "right", "front", "back"], "head": formula("log(sqrt(x**2 + y**2) / 50)", "m")}
    well = {"at": [0, 0], "screen": [0, 30], "radius": "0.1 m", "water": f"{-2 * np.pi * 530} m3/a"}
    fractures = {"lower": fracture(level[:1], 400), "upper": fracture(level[1:], 100)}
    probes = {"lower": [20, 0, 8], "upper": [0, 20, 21], "rock": [-12, 16, 14]}
    results = run(mesh, fractures, OPEN, boundaries={"rim": rim}, sources={"well": well}, probes=probes)
    exact = dict.fromkeys(probes, np.log(0.4)) | {"well": np.log(0.1 / 50)}
    assert results.summary["heads_m"] == approx(exact, rel=0.02)


def test_the_bore_of_a_well_beside_a_fracture():
    mesh = {"box": {"x": [-50, 50], "y": [-50, 50], "size": "6 m"}}
    rim = {"on": ["left", "right", "bottom", "top"], "head": formula("log(sqrt(x**2 + y**2) / 50)", "m")}
    well = {"at": [0, 0], "radius": "0.1 m", "water": f"{-2 * np.pi} m3/a"}
    unseen = {"shapes": [[[20, -30], [25, 40]]], "aperture": "1 mm", "conductivity": "1 m/a"}
    results = run(mesh, {"f": unseen}, OPEN, boundaries={"rim": rim}, sources={"well": well})
    assert results.summary["heads_m"]["well"] == approx(np.log(0.1 / 50), rel=0.01)


@pytest.mark.parametrize("name", ["triangles", "tetrahedra"])
def test_a_fracture_in_tight_rock_drains_into_the_aquifer_that_it_ends_on(name):
    mesh = {"box": MESHES[name]["box"] | {"size": "8 m"}}
    aquifer = {"aquifer": {"box": [40, 0, 0, 100, 60, 40] if in_space(mesh) else [40, 0, 100, 60]}}
    fractures = {"f": fracture(upright(mesh, ([0, 30], [40, 30])), 20)}
    results = run(mesh, fractures, TIGHT | {"aquifer": OPEN["all"]}, regions=aquifer)
    mouth = np.log(60 / (2 * np.pi * 1e-3 / 4)) / np.pi  # the resistance of a slot in the side of a strip
    assert water(results) == approx(height(mesh) / (40 / 20 + mouth + 60 / 60), rel=0.03)


BRINE = {"brine": {"solute": "salt", "density": "1100 kg/m3", "concentration": "1 mol/m3"}}


@pytest.mark.parametrize("materials", [OPEN, None], ids=["rock", "alone"])
@pytest.mark.parametrize("name", ["triangles", "tetrahedra"])
def test_stratified_water_stays_at_rest_in_a_network(name, materials):
    mesh, solid = MESHES[name], in_space(MESHES[name])
    shapes = (random_polygons(1, 5) if solid else random_traces(1, 20)).tolist()
    initial = {"concentration": formula("1 - z / 60" if solid else "1 - y / 60", "mol/m3")}
    tables = {"fluid": BRINE, "nuclides": {"salt": STABLE}, "initial": initial, "boundaries": {}}
    results = run(
        mesh if solid else mesh | {"view": "section"}, {"f": fracture(shapes, 10, "1 cm")}, materials, **tables
    )
    assert np.abs(results.fracture_field("darcy_flux")).max() * YEAR < 1e-8 * 1000 * 0.1


@pytest.mark.parametrize("materials", [TIGHT, None], ids=["rock", "alone"])
def test_brine_sinks_along_a_dipping_fracture(materials):
    tables = {"fluid": BRINE, "nuclides": {"salt": STABLE}, "initial": {"concentration": "1 mol/m3"}}
    ends = {"top": {"head": 0}, "bottom": {"head": 0}}
    mesh = MESHES["triangles"] | {"view": "section"}
    results = run(mesh, {"f": fracture([[[10, 0], [90, 60]]], 10)}, materials, boundaries=ends, **tables)
    assert water(results, "top") == approx(10 * 0.1 * 0.6)
