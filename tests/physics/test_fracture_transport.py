"""Nuclides and heat in fractures and their wall rock, against Laplace inversions and closed forms."""

import numpy as np
import pytest
from cases import SCHEMES, STABLE, THERMAL, assert_sound, formula, series
from laplace import assert_follows, inverted, reached
from networks import MESHES, TIGHT, YEAR, at, height, random_polygons, random_traces, run, upright, water
from pytest import approx
from scipy.special import erfc

import farfield
from farfield.case.resolved import resolve
from farfield.discretisation.methods import multipoint
from farfield.physics.flow_solver import FlowSolver

pytestmark = pytest.mark.filterwarnings("ignore::farfield.CaseWarning")
FED = {"left": {"head": "1 m", "inflow_concentration": {"A": "1 mol/m3"}}, "right": {"head": 0}}
WALLS = {"depth": "0.2 m", "porosity": 0.01, "effective_diffusion": "1e-5 m2/a"}
ONE = {"A": STABLE}
LINE = {"grid": {"x": [0, 100], "nx": [50], "y": [0, 60], "ny": [2]}}
with_and_without_rock = pytest.mark.parametrize("materials", [TIGHT, None], ids=["rock", "alone"])


def crack(shapes, **keys):
    """On a gradient of 1 in 100 its water moves 10 m/a."""
    return {"shapes": shapes, "aperture": "1 mm", "conductivity": "1000 m/a", "dispersivity": ["4 m", "1 m"], **keys}


def along(losses, x, velocity=10, dispersivity=4):
    """Behind an inlet with a unit inflow concentration, with these `losses` per m³ of the fracture and year."""
    root = np.sqrt(1 + 4 * dispersivity * losses / velocity)
    return 2 / (1 + root) * np.exp(x * (1 - root) / (2 * dispersivity))


def wall_uptake(s, shape="slab", capacity=0.01, depth=0.2):
    """What a m³ of the fracture has of `WALLS` at this frequency."""
    return 2e3 * depth / (1 if shape == "slab" else 3) * capacity * reached(shape, capacity * depth**2 / 1e-5 * s)


@with_and_without_rock
@pytest.mark.parametrize("name", ["grid", "tetrahedra", "hexahedra"])
def test_a_front_in_one_fracture_is_held_back_by_its_walls(name, materials):
    mesh = {"grid": LINE, "tetrahedra": {"box": MESHES[name].get("box", {}) | {"y": [25, 35], "size": "4 m"}}}
    mesh = mesh.get(name) or {"grid": MESHES[name]["grid"] | {"nx": [40], "ny": [2]}}
    fractures = {"f": crack(upright(mesh, ([0, 30], [100, 30])), matrix=WALLS, ka="0.5 mm")}
    tables = {"nuclides": {"A": {"half_life": "30 a"}}, "probes": {"p": at(mesh, 41, 30)}, "time": {"end": "100 a"}}
    assert_sound(results := run(mesh, fractures, materials, boundaries=FED, **tables))
    rate = np.log(2) / 30
    assert_follows(results.probe("p", "A"), lambda s: along((s + rate) * (2 + wall_uptake(s + rate)), 41) / s)


@pytest.mark.parametrize(
    ("matrix", "uptake"),
    [
        (WALLS | {"shape": "sphere"}, lambda s: wall_uptake(s, "sphere")),
        (WALLS | {"wetted_surface": "500 1/m"}, lambda s: wall_uptake(s) / 4),
        ({"depth": "0.2 m", "porosity": 0.01, "exchange_rate": "1e-3 1/a"}, lambda s: 4 / (1 + 10 * s)),
    ],
    ids=["sphere", "channelled", "exchange"],
)
def test_other_kinds_of_wall_rock(matrix, uptake):
    tables = {"nuclides": ONE, "probes": {"p": [41, 30]}, "time": {"end": "60 a"}}
    results = run(LINE, {"f": crack([[[0, 30], [100, 30]]], matrix=matrix)}, boundaries=FED, **tables)
    assert_follows(results.probe("p", "A"), lambda s: along(s * (1 + uptake(s)), 41) / s)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("diffusion", [{}, {"pore_diffusion": "1e-9 m2/s"}], ids=["mixed", "diffusive"])
def test_meshed_wall_rock_holds_back_as_a_matrix_does(scheme, diffusion):
    mesh = {"grid": {"x": [0, 100], "nx": [100], "y": [-0.2, -0.05, 0, 0.05, 0.2], "ny": [6, 6, 6, 6]}}
    rock = {"all": TIGHT["all"] | {"effective_diffusion": "1e-5 m2/a"}}
    tables = {"nuclides": ONE, "probes": {"p": [41, 0]}, "time": {"end": "60 a"}, "numerics": {"scheme": scheme}}
    assert_sound(results := run(mesh, {"f": crack([[[0, 0], [100, 0]]], **diffusion)}, rock, boundaries=FED, **tables))
    spread = 4 + 0.5 * (scheme == "upwind")
    assert_follows(results.probe("p", "A"), lambda s: along(s * (1 + wall_uptake(s)), 41, 10, spread) / s, 0.012)


def test_wall_rock_that_is_meshed_too_coarsely_or_counted_twice_is_reported():
    rock = {"all": TIGHT["all"] | {"effective_diffusion": "1e-3 m2/a"}}
    tables = {"nuclides": {"A": {"half_life": "5 a"}}, "probes": {"p": [41, 30]}, "time": {"end": "60 a"}}
    coarse = run(LINE, {"f": crack([[[0, 30], [100, 30]]])}, rock, boundaries=FED, **tables)
    assert any("too coarse" in text and "give the fracture there a matrix" in text for text in coarse.warnings)
    twice = run(LINE, {"f": crack([[[0, 30], [100, 30]]], matrix=WALLS)}, rock, boundaries=FED, **tables)
    assert any("counts twice" in text and "all" in text for text in twice.warnings)
    assert not any("twice" in text for text in coarse.warnings)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("name", ["triangles", "tetrahedra"])
def test_a_crossing_mixes_fully_and_a_dead_end_takes_nothing(name, scheme):
    mesh = MESHES[name]
    traces = [([0, 10], [100, 50]), ([0, 50], [100, 10]), ([50, 30], [50, 55])]
    fractures = {
        f"f{k}": {"shapes": upright(mesh, trace), "aperture": "1 mm", "conductivity": f"{conductivity} m/a"}
        for k, (trace, conductivity) in enumerate(zip(traces, (3e3, 1e3, 1e5), strict=True))
    }
    inlet = {"head": "1 m", "inflow_concentration": formula("where(y < 30, 1, 0)", "mol/m3")}
    probes = {"up": at(mesh, 75, 40), "down": at(mesh, 75, 20), "dead": at(mesh, 50, 50), "clean": at(mesh, 25, 40)}
    tables = {"nuclides": ONE, "probes": probes, "time": {"end": "100 a"}, "numerics": {"scheme": scheme}}
    assert_sound(results := run(mesh, fractures, None, boundaries=FED | {"left": inlet}, **tables))
    found = {name: results.probe(name, "A").values[-1] for name in probes}
    assert found == approx({"up": 0.75, "down": 0.75, "dead": 0, "clean": 0}, abs=1e-3)


@with_and_without_rock
def test_a_late_failure_in_one_path_of_a_network_gives_the_dose_of_both_branches(materials):
    """Waste in a fracture that forks. Without dispersion each path passes exp(-losses × travel time)."""
    mesh = {"box": {"x": [0, 100], "y": [0, 60], "size": "1.5 m"}}
    plain = {"aperture": "1 mm", "matrix": WALLS | {"depth": "2 m", "retardation": 100}}
    fractures = {
        "stem": plain | {"shapes": [[[0, 30], [60, 30]]], "transmissivity": "3 m2/a"},
        "short": plain | {"shapes": [[[60, 30], [100, 30]]], "transmissivity": "1.6 m2/a"},
        "long": plain | {"shapes": [[[60, 30], [100, 60]]], "transmissivity": "0.5 m2/a"},
    }
    tables = {
        "regions": {"hole": {"box": [9, 29, 12, 31], "fracture": "stem"}},
        "nuclides": {"I-129": {}},
        "waste": {"hole": {"inventory": "1 mol", "failure": "1e5 a", "instant_release": 1}},
        "dose": {"lake": {"boundary": "right", "factor": "1e-12 Sv/Bq"}},
        "time": {"end": "1.1e5 a"},
    }
    assert_sound(results := run(mesh, fractures, materials, **tables))
    assert water(results) == approx(0.025)

    def transform(s):
        losses = s * (1 + wall_uptake(s, capacity=1, depth=2))
        return np.exp(-losses * 49.5 / 25) * (0.8 * np.exp(-losses * 40 / 20) + 0.2 * np.exp(-losses * 50 / 5))

    times = np.geomspace(30, 1e4, 300)
    exact, dose = inverted(transform, times) * 0.5 ** (1e5 / 1.57e7), results.summary["doses"]["lake"]
    becquerels = 6.02214e23 * np.log(2) / (1.57e7 * YEAR)
    assert dose["peak_Sv_a"] == approx(1e-12 * becquerels * exact.max(), rel=0.02)
    assert dose["time_a"] - 1e5 == approx(times[exact.argmax()], rel=0.1)
    held = sum(results.inventory(f"matrix:{name}", "I-129").values[-1] for name in fractures)
    assert held == approx(1 - inverted(lambda s: transform(s) / s, 1e4)[0], rel=0.02)


def test_a_daughter_grows_in_the_wall_rock():
    nuclides = {"A": {"half_life": "300 a", "decays_to": {"B": 1}}, "B": {"half_life": "40 a"}}
    fractures = {"f": crack([[[0, 30], [100, 30]]], matrix=WALLS | {"retardation": {"A": 20, "B": 2}})}
    results = run(LINE, fractures, boundaries=FED, nuclides=nuclides, probes={"p": [41, 30]}, time={"end": "600 a"})
    first, second = np.log(2) / 300, np.log(2) / 40

    def transform(s):
        """The daughter's profile is the parent's, and one of its own, both in the walls and along the fracture."""
        a, b = wall_uptake(s + first, capacity=0.2), wall_uptake(s + second, capacity=0.02)
        losses = (s + first) * (1 + a), (s + second) * (1 + b)
        in_walls = 0.2 * first / (0.02 * (s + second) - 0.2 * (s + first))
        gains = first + in_walls * ((s + second) * b - (s + first) * a)
        return gains / (losses[1] - losses[0]) * (along(losses[0], 41) - along(losses[1], 41)) / s

    assert_follows(results.probe("p", "B"), transform)


@pytest.mark.parametrize("x", [20.3, 21.0, 21.9])
def test_a_point_source_acts_where_it_lies_in_the_fracture(x):
    source = {"s": {"at": [x, 30.0003], "release": "0.01 mol/a"}}
    tables = {"nuclides": {"A": {"half_life": "1 a"}}, "probes": {"p": [60, 30]}, "time": {"end": "30 a"}}
    results, root = (
        run(LINE, {"f": crack([[[0, 30], [100, 30]]])}, sources=source, **tables),
        np.sqrt(1 + 1.6 * np.log(2)),
    )
    assert results.probe("p", "A").values[-1] == approx(np.exp((60 - x) * (1 - root) / 8) / root, rel=0.01)


def test_a_tracer_spreads_from_a_well_in_a_level_fracture():
    mesh = {"grid": {"x": [0, 60], "nx": [120], "y": [0, 20], "ny": [2]}, "view": "axisymmetric"}
    fractures = {"f": {"shapes": [[[0, 10], [60, 10]]], "aperture": "1 mm", "matrix": WALLS | {"depth": "5 m"}}}
    well = {"w": {"at": [0, 10], "water": "2 m3/a", "concentration": "1 mol/m3"}}
    tables = {"nuclides": ONE, "probes": {"p": [30, 10]}, "time": {"end": "20 a"}, "boundaries": {"right": {"head": 0}}}
    times, values, _ = run(mesh, fractures, sources=well, **tables).probe("p", "A")
    area, later = np.pi * 30**2, times > 1.7
    assert values[later] == approx(erfc(area * 1e-7**0.5 / 2 / np.sqrt(times[later] - area * 1e-3 / 2)), abs=0.01)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_warm_water_in_a_fracture_heats_the_rock_as_lauwerier_found(scheme):
    ys = [-12, -4, -1, 0, 1, 4, 12]
    mesh = {"grid": {"x": [0, 100], "nx": [50], "y": ys, "ny": [5] * 6}}
    fractures = {"f": {"shapes": [[[0, 0], [100, 0]]], "aperture": "1 mm", "transmissivity": "1e-2 m2/s"}}
    inlet = {"left": {"head": "1 m", "inflow_temperature": "301 K"}, "right": {"head": 0}}
    tables = {"initial": {"temperature": "300 K"}, "probes": {"p": [60, 0], "rock": [60, 2]}, "time": {"end": "1 a"}}
    results = run(
        mesh, fractures, {"all": TIGHT["all"] | THERMAL}, boundaries=inlet, numerics={"scheme": scheme}, **tables
    )
    for name, y in (("p", 0), ("rock", 2)):
        times, values, _ = results.probe(name, "temperature")
        exact = erfc((2 * 2 * 60 / (4.18e6 * 1e-4) + y) / (2 * np.sqrt(1e-6 * YEAR * times[times > 0.05])))
        assert values[times > 0.05] - 300 == approx(exact, abs=0.015)
    assert results.summary["closure"]["heat"] < 1e-9


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("keys", "resistance"), [({}, 0), ({"effective_diffusion": "1e-6 m2/a"}, 1e4)])
def test_diffusion_crosses_a_fracture(keys, resistance, scheme):
    held = {"left": {"concentration": "1 mol/m3"}, "right": {"concentration": 0}}
    mesh, rock = MESHES["hexahedra"], {"all": TIGHT["all"] | {"effective_diffusion": "0.01 m2/a"}}
    fractures = {"f": {"shapes": upright(mesh, ([40, 0], [40, 60])), "aperture": "1 cm", **keys}}
    tables = {"nuclides": ONE, "time": {"end": "1e6 a"}, "numerics": {"scheme": scheme}}
    assert_sound(results := run(mesh, fractures, rock, boundaries=held, **tables))
    assert results.discharge("right", "A").values[-1] == approx(2400 / (1e4 + resistance), rel=1e-4)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("diffusion", [None, "30 m2/a"])
def test_a_buffer_feeds_the_fracture_that_ends_on_it(diffusion, scheme):
    """By diffusion alone, or else into a fracture whose water is taken as mixed and so never moves."""
    buffer = {"buffer": TIGHT["all"] | {"effective_diffusion": "1e-3 m2/a"}}
    held = {"left": {"concentration": 0}, "right": {"concentration": "1 mol/m3"}}
    fractures = {"f": {"shapes": [[[0, 30], [40, 30]]], "aperture": "1 mm", "pore_diffusion": diffusion}}
    tables = {"nuclides": ONE, "time": {"end": "1e7 a"}, "numerics": {"scheme": scheme}, "boundaries": held}
    results = run(
        MESHES["triangles"], fractures, TIGHT | buffer, regions={"buffer": {"box": [40, 0, 100, 60]}}, **tables
    )
    assert_sound(results)
    exact = 1 / (40 / 0.03 + (1 + np.log(60 / (2 * np.pi * 1e-3 / 4)) / np.pi) / 1e-3) if diffusion else 0
    assert results.discharge("left", "A").values[-1] == approx(exact, rel=0.03)
    assert results.fracture_field("A").max() > 0.1


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("name", ["triangles", "tetrahedra"])
def test_a_random_network_is_flushed_in_its_capacity_over_its_flow(name, scheme):
    """Whatever the paths, the mean age of the water that leaves is all that it reaches over the flow."""
    shapes = random_traces(3, 30) if name == "triangles" else random_polygons(0, 8, radius=(30, 60))
    fractures = {"f": crack(shapes.tolist(), pore_diffusion="1 m2/a", matrix=WALLS)}
    tables = {"nuclides": ONE, "time": {"end": "1e6 a"}, "numerics": {"scheme": scheme}}
    assert_sound(results := run(MESHES[name], fractures, None, boundaries=FED, **tables))
    joined = results.field("A") > 0.5
    times, values, _ = results.discharge("right", "A")
    mean = np.trapezoid(1 - values / values[-1], times)
    assert mean == approx(5e-3 * results.mesh.cell_sizes[joined].sum() / water(results), rel=0.02)


def test_a_precipitate_in_a_fracture_holds_it_at_the_solubility():
    fractures = {"f": crack([[[0, 30], [100, 30]]], solubility="0.2 mol/m3", matrix=WALLS)}
    tables = {"sources": {"s": {"at": [21, 30], "release": "1 mol/a"}}, "nuclides": ONE, "time": {"end": "1000 a"}}
    assert_sound(results := run(LINE, fractures, **tables))
    assert results.discharge("right", "A").values[-1] == approx(0.2 * 0.01, rel=1e-3)
    assert results.fracture_field("A precipitate").max() > 0


def test_a_flow_that_turns_round_brings_a_pulse_back():
    turning = {"left": {"head": series([[0, 1], [4, -1]], "m")}, "right": {"head": 0}}
    initial = {"concentration": formula("exp(-(x - 30)**2 / 50)", "mol/m3")}
    fractures = {"f": crack([[[0, 30], [100, 30]]], dispersivity=["0.5 m", "0.5 m"])}
    mesh = {"grid": LINE["grid"] | {"nx": [100]}}
    results = run(mesh, fractures, None, boundaries=turning, initial=initial, nuclides=ONE, time={"end": "8 a"})
    x, variance = results.fracture_mesh.centroids[:, 0], 25 + 2 * 0.5 * 80
    assert results.fracture_field("A") == approx(5 / variance**0.5 * np.exp(-((x - 30) ** 2) / 2 / variance), abs=0.007)


@pytest.mark.parametrize("name", ["triangles", "tetrahedra"])
def test_advection_is_second_order_through_junctions(name):
    def error(refine):
        mesh = {"box": MESHES[name]["box"] | {"size": "6 m"}, "refine": refine}
        crossing = [([x, 25], [x, 35]) for x in (18, 41, 53, 77)]
        mesh["box"]["y"] = [25, 35]
        fractures = {"f": crack(upright(mesh, ([0, 30], [100, 30]), *crossing), dispersivity=None)}
        tables = {"nuclides": {"A": {"half_life": "2 a"}}, "time": {"end": "100 a", "steps": 20}}
        results = run(mesh, fractures, None, boundaries=FED, **tables)
        x, y = results.mesh.centroids.T[:2]
        errors = (results.field("A") - 0.5 ** (x / 20))[np.abs(y - 30) < 1e-6]
        assert water(results) == approx(0.01 * height(mesh))
        return np.abs(errors).mean()

    assert np.log2(error(1) / error(2)) > 1.75


@pytest.mark.parametrize(
    "materials", [{"all": {"conductivity": "0.01 m/a", "porosity": 0.01}}, None], ids=["rock", "alone"]
)
@pytest.mark.parametrize(("name", "seed"), [("triangles", 0), ("triangles", 1), ("tetrahedra", 0), ("tetrahedra", 1)])
def test_no_mode_of_advection_grows_in_a_random_network(name, seed, materials):
    shapes = (random_traces(seed, 30) if name == "triangles" else random_polygons(seed, 8, radius=(30, 60))).tolist()
    mesh = {"box": MESHES[name]["box"] | {"size": "25 m"}}
    fractures = {f"f{k}": {"shapes": shapes[k::3], "aperture": f"{0.03 * (1 + k)} mm"} for k in range(3)}
    case = farfield.Case(mesh=mesh, fractures=fractures, materials=materials or {}, boundaries=FED, nuclides=ONE)
    model = resolve(case).model
    flux, equation, count = FlowSolver(model.flow).solve(0.0, {}).flux, model.equations["A"], model.mesh.cell_count
    nothing = np.zeros((count, 3 * model.mesh.dimension - 3))
    matrix = multipoint(model.geometry, model.reconstruction_zones).flux_operator(flux, nothing, equation.dirichlet)
    matrix, dense = matrix.matrix(np.zeros(count), 1.0), np.zeros((count, count))
    dense[matrix.pattern.rows(), matrix.pattern.columns] = matrix.entries
    assert matrix.pattern.symmetrised().columns.size == matrix.pattern.columns.size or model.mesh.dimension == 3
    rates = np.linalg.eigvals(dense / equation.capacity[:, None])
    assert rates.real.min() >= -1e-10 * np.abs(rates).max()
