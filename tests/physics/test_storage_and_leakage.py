"""Specific storage, leaky boundaries, drains, rivers, recharge and the sea, against closed forms."""

import numpy as np
import pytest
from cases import SCHEMES, STABLE, THERMAL, assert_sound, column, formula, rock, series, total
from pytest import approx
from scipy.special import erfc, exp1, k0
from solids import block

import farfield
from farfield import thresholds
from farfield.case.resolved import resolve

STRIPS = {
    "grid": {"grid": {"x": [0, 100], "nx": [50], "y": [0, 10], "ny": [2]}},
    "triangles": {"rectangle": {"x": [0, 100], "y": [0, 10], "cells": 500}},
    "hexahedra": block((100, 10, 1), (50, 2, 2)),
}
strips = pytest.mark.parametrize("mesh", STRIPS.values(), ids=STRIPS)
UNIFORM = {"nuclides": {"A": STABLE}, "initial": {"concentration": "1 mol/m3"}}


def point(mesh, x):
    return [x, 4.0, 0.4][: 2 + ("z" in mesh.get("grid", {}))]


def run(mesh, materials=None, **tables):
    return farfield.run(farfield.Case(mesh=mesh, materials=materials or rock(), **tables))


def head(results, name="p"):
    return results.summary["heads_m"][name]


@strips
@pytest.mark.parametrize("time", [{}, {"steps": 200}])
def test_a_late_step_of_head_diffuses_and_a_uniform_solute_stays_so(mesh, time):
    left = {"head": series([[0, 0], [1000, 10]], "m"), "inflow_concentration": "1 mol/m3"}
    end = {"end": "1004 a", "outputs": ["1001 a"]} if not time else {"end": "4 a", **time}
    left["head"] = left["head"] if not time else "10 m"
    tables = UNIFORM | {"initial": UNIFORM["initial"] | {"head": 0}}
    results = run(
        mesh,
        rock(specific_storage="0.01 1/m"),
        boundaries={"left": left},
        probes={"p": point(mesh, 21)},
        time=end,
        **tables,
    )
    assert_sound(results)
    assert head(results) == approx(10 * erfc(21 / 40), rel=5e-3)
    assert results.field("A") == approx(1, abs=1e-10)
    taken = 10 * 0.01 * 10 * 2 * np.sqrt(400 / np.pi)
    assert (total(results, "water", "storage"), total(results, "A", "storage")) == approx((taken, taken), rel=0.01)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_well_draws_down_and_recovers_as_theis_found_and_its_flow_is_radial(scheme):
    radii = {"x": [0.1, 0.5, 2, 10, 50, 250, 1000, 6000], "nx": [14] * 7, "y": [0, 10], "ny": [1]}
    well = {"inflow": series([[0, -100 / (2 * np.pi)], [1, 0]], "m/d") | {"time_unit": "d"}}
    results = run(
        {"view": "axisymmetric", "grid": radii},
        rock(conductivity="2 m/d", specific_storage="1e-5 1/m", **THERMAL),
        nuclides={"A": STABLE},
        initial={"head": 0, "concentration": "1 mol/m3", "temperature": "10 degC"},
        boundaries={"left": well},
        probes={"near": [1, 9], "far": [700, 5]},
        time={"end": "2 d", "outputs": ["1 d"]},
        numerics={"scheme": scheme},
    )
    assert_sound(results)

    def drawdown(radius, days):
        return 100 / (80 * np.pi) * exp1(radius**2 * 1e-4 / (80 * days))

    for name, radius in (("near", 1), ("far", 700)):
        curve = results.probe(name, "head")
        expected = [-drawdown(radius, 0.5), drawdown(radius, 1) - drawdown(radius, 2)]
        assert np.interp([0.5, 2], curve.times * 365.25, curve.values) == approx(expected, rel=0.015)
    assert results.field("temperature") == approx(283.15, abs=1e-8)
    flux = results.field("darcy_flux", results.times[1])[:28]
    assert np.abs(flux[:, 1] / flux[:, 0]).max() < 0.01
    assert results.summary["steps"] < 1000


def test_a_tide_is_damped_and_delayed():
    tide = {"head": formula("sin(2*pi*t)", "m")}
    materials, probes = rock(conductivity="4 m/a", specific_storage="0.01 1/m"), {"p": [11, 5]}
    mesh = {"grid": STRIPS["grid"]["grid"] | {"nx": [100], "ny": [4]}}
    curve = run(mesh, materials, boundaries={"left": tide}, probes=probes, time={"end": "6 a"}).probe("p", "head")
    lag, late = 11 * np.sqrt(np.pi / 400), curve.times > 5
    assert curve.values[late] == approx(np.exp(-lag) * np.sin(2 * np.pi * curve.times[late] - lag), abs=0.005)


def test_storage_by_iteration_in_space_in_one_layer_only_and_resumed(monkeypatch, tmp_path):
    """Rock without storage is a resistance in series, so a well-mixed store behind it empties exponentially."""
    monkeypatch.setattr(thresholds, "WIDEST_SEPARATOR", 0)
    store = {"conductivity": "1e5 m/a", "porosity": 0.3, "specific_storage": "0.002 1/m"}
    case = farfield.Case(
        mesh=block((100, 10, 10), (10, 3, 3)),
        regions={"store": {"box": [50, 0, 0, 100, 10, 10]}},
        materials=rock() | {"store": store},
        nuclides={"A": STABLE},
        initial={"head": "3 m", "concentration": "1 mol/m3"},
        boundaries={"left": {"head": 0}},
        probes={"p": [80, 5, 5]},
        time={"end": "10 a"},
    )

    def interrupt(time, _):
        if time > 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        farfield.run(case, tmp_path, progress=interrupt)
    results, whole = farfield.run(case, tmp_path, resume=True), farfield.run(case)
    assert_sound(results)
    assert head(results) == approx(3 * np.exp(-2), rel=0.01)
    assert results.field("A") == approx(1, abs=1e-7)
    assert head(results) == head(whole)


def test_storage_that_would_empty_the_pores_is_refused():
    materials, sources = rock(porosity=1e-3, specific_storage="1e-3 1/m"), {"all": {"water": "-1e-3 1/a"}}
    initial = {"head": 0, "concentration": "1 mol/m3"}
    with pytest.raises(farfield.RunError, match="all the water in the pores"):
        run(STRIPS["grid"], materials, sources=sources, nuclides={"A": STABLE}, initial=initial, time={"end": "2 a"})


@strips
def test_recharge_leaves_through_a_leaky_side_and_a_drain_above_the_water_is_dry(mesh):
    sides = {"right": {"head": "20 m", "leakance": "0.5 1/a"}, "left": {"head": "99 m", "outflow_only": True}}
    results = run(
        mesh,
        rock(conductivity="100 m/a"),
        sources={"all": {"water": "0.1 m/a"}},
        boundaries=sides,
        probes={"p": point(mesh, 41)},
    )
    assert head(results) == approx(20 + 10 / 0.5 + 0.1 * (100**2 - 41**2) / 200, rel=3e-4)
    assert results.summary["water_m3_a"] == approx({"boundary:right": -100, "boundary:left": 0, "source:all": 100})


def test_a_leaky_boundary_is_exact_for_an_oblique_flow():
    """With h = x + 2y the right side lets in K, so its outer head is higher by K over the leakance."""
    sides = {"rest": {"on": ["left", "top", "bottom"], "head": formula("x + 2*y", "m")}}
    sides["right"] = {"head": formula("x + 2*y + 4", "m"), "leakance": "0.25 1/a"}
    results = run(STRIPS["triangles"], boundaries=sides)
    assert results.field("head") == approx(results.mesh.centroids @ [1, 2], abs=1e-8)


@pytest.mark.parametrize("leakance", [None, "2 1/a"])
@pytest.mark.parametrize("storage", [None, "1e-6 1/m"])
def test_a_drain_starts_when_the_water_reaches_it(leakance, storage):
    sides = {"left": {"head": series([[0, 0], [100, 10]], "m", "linear")}}
    sides["right"] = {"head": "4 m", "outflow_only": True, "leakance": leakance}
    results = run(STRIPS["grid"], rock(specific_storage=storage), boundaries=sides, time={"end": "100 a"})
    resistance = 100 + 0.5 * bool(leakance)
    assert total(results, "water", "boundary:right") == approx(-10 * 6 * 60 / 2 / resistance, rel=2e-3)
    assert results.summary["steps"] < 200


@strips
def test_a_river_feeds_a_leaky_aquifer_with_its_own_water(mesh):
    """h falls off as cosh over the leakage factor √(T / leakance), here 20 m."""
    river = {"region": "all", "head": "5 m", "conductance": "0.0025 1/a", "concentration": "1 mol/m3"}
    if "z" in mesh.get("grid", {}):
        river["conductance"] = "2.5 m2/a"
    tables = {"nuclides": {"A": STABLE}, "time": {"end": "1 a"}, "probes": {"p": point(mesh, 15)}}
    results = run(mesh, sources={"river": river}, boundaries={"left": {"head": 0}}, **tables)
    assert_sound(results)
    assert head(results) == approx(5 - 5 * np.cosh(85 / 20) / np.cosh(5), rel=3e-3)
    assert total(results, "A", "source:river") == approx(10 * 5 / 20 * np.tanh(5), rel=3e-3)


def test_a_well_with_a_bore_in_a_leaky_aquifer_has_de_glee_s_drawdown():
    mesh = {"rectangle": {"x": [-200, 200], "y": [-200, 200], "cells": 4000}}
    sources = {"well": {"at": [3, 2], "water": "-1 m3/a", "radius": "0.1 m"}}
    results = run(mesh, sources=sources | {"all": {"head": 0, "conductance": "4e-4 1/a"}}, probes={"p": [63, 2]})
    assert [head(results, "well"), head(results)] == approx(-k0(np.array([0.1, 60]) / 50) / (2 * np.pi), rel=0.02)


def test_drains_inside_take_only_what_stands_above_them_and_give_a_dose():
    regions = {"low": {"box": [98, 0, 100, 10]}, "high": {"box": [0, 0, 2, 10]}}
    drains = {
        name: {"head": f"{level} m", "conductance": "5 m2/a", "outflow_only": True}
        for name, level in (("low", 1), ("high", 90))
    }
    results = run(
        STRIPS["grid"],
        regions=regions,
        sources=drains | {"all": {"water": "0.01 m/a", "concentration": "2 Bq/m3"}},
        nuclides={"I-129": {}},
        dose={"farm": {"source": "low", "factor": "1 Sv/Bq"}},
        time={"end": "1000 a"},
    )
    assert results.summary["water_m3_a"] == approx({"source:low": -10, "source:high": 0, "source:all": 10})
    assert results.summary["doses"]["farm"]["peak_Sv_a"] == approx(20, rel=1e-3)


@pytest.mark.parametrize(
    "mesh",
    [
        STRIPS["triangles"] | {"view": "section"},
        {"view": "axisymmetric", "grid": STRIPS["grid"]["grid"] | {"nx": [250], "ny": [10]}},
    ],
)
def test_recharge_enters_a_section_at_its_top(mesh):
    results = run(
        mesh, sources={"all": {"water": "0.1 m/a"}}, boundaries={"bottom": {"head": 0}}, probes={"p": [50, 5]}
    )
    area = 100 if mesh["view"] == "section" else np.pi * 1e4
    assert (results.summary["water_m3_a"]["source:all"], head(results)) == approx((0.1 * area, 0.5), rel=2e-3)


def test_a_fracture_leaks_at_its_end_and_stores_water():
    fracture = {
        "shapes": [[[0, 4], [100, 4]]],
        "aperture": "1 cm",
        "conductivity": "1e4 m/a",
        "specific_storage": "1 1/m",
    }
    sides = {"left": {"head": "6 m"}, "right": {"head": 0, "leakance": "50 1/a"}}
    tables = {"fractures": {"f": fracture}, "boundaries": sides, "initial": {"head": 0}, "time": {"end": "20 a"}}
    results = run(STRIPS["triangles"], rock(conductivity="1e-9 m/a"), **tables)
    assert results.summary["water_m3_a"]["boundary:right"] == approx(-6 / (1 + 2), rel=1e-4)
    assert total(results, "water", "storage") == approx(0.01 * 100 * 5, rel=2e-3)


@pytest.mark.parametrize("storage", [None, "1e-4 1/m"])
def test_sea_water_rests_against_rock_that_is_full_of_it_as_the_level_rises(storage):
    brine = {"solute": "salt", "density": "1025 kg/m3", "concentration": "35 g/L"}
    sea = {"sea": {"level": series([[0, 12], [1, 20]], "m")}, "inflow_concentration": "35 g/L"}
    tables = {"nuclides": {"salt": STABLE}, "initial": {"concentration": "35 g/L"}, "fluid": {"brine": brine}}
    mesh, materials = STRIPS["triangles"] | {"view": "section"}, rock(specific_storage=storage)
    results = run(mesh, materials, boundaries={"right": sea}, probes={"p": [30, 3]}, time={"end": "10 a"}, **tables)
    assert_sound(results)
    assert results.probe("p", "pressure").values[-1] == approx(1025 * 9.80665 * 17, rel=1e-4)
    assert np.abs(results.field("darcy_flux")).max() < 1e-4 * 0.025 / 3.15e7


def test_the_shore_above_the_sea_lets_water_out_and_none_in():
    mesh = {"view": "section", "grid": {"x": [0, 100], "nx": [20], "y": [0, 10], "ny": [10]}}
    sides = {"right": {"sea": {"level": "4 m", "density": "1000 kg/m3"}}, "left": {"inflow": "1e-4 m/a"}}
    results = run(mesh, boundaries=sides, probes={"p": [99, 9]})
    assert head(results) == approx(4, abs=0.01)


def test_a_falling_sea_leaves_a_seepage_face_on_rock_with_storage_in_few_steps():
    """The storage is too small to matter, so the end is the steady flow at the last level."""
    mesh = {"view": "section", "grid": {"x": [0, 100], "nx": [20], "y": [0, 20], "ny": [4]}}

    def flow(level, storage, **tables):
        sides = {"left": {"head": "23 m"}, "right": {"sea": {"level": level}}}
        return run(mesh, rock(conductivity="10 m/a", specific_storage=storage), boundaries=sides, **tables).summary

    falling = flow(series([[0, 21], [400, 7]], "m", "linear"), "2e-5 1/m", time={"end": "500 a"})
    assert falling["water_m3_a"] == approx(flow("7 m", None)["water_m3_a"], rel=0.01)
    assert falling["steps"] < 1000


def test_a_conductivity_that_falls_in_one_half_slows_the_flow_as_a_harmonic_mean():
    frozen = {"conductivity": series([[0, 1], [100, 1e-4]], "m/a", "linear"), "porosity": 0.25}
    sides = {"left": {"head": "100 m", "inflow_concentration": "1 mol/m3"}, "right": {"head": 0}}
    tables = {"regions": {"frozen": {"box": [50, 0, 100, 10]}}, "nuclides": {"A": STABLE}, "time": {"end": "100 a"}}
    results = run(STRIPS["grid"], rock() | {"frozen": frozen}, boundaries=sides, **tables)
    assert_sound(results)
    passed = 2000 * (1 - np.log(2))
    assert [total(results, name, "boundary:left") for name in ("water", "A")] == approx([passed] * 2, rel=5e-3)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"boundaries.left.leakance": "1 1/a"}, "leakance needs head"),
        ({"boundaries.right": {"sea": {"level": 0}}}, "a plan has no depths"),
        ({"sources.s": {"region": "all", "head": 0}}, "both head and conductance"),
        ({"sources.s": {"at": [5, 0.5], "water": "1 m/a"}}, "no area in the plan"),
        (
            {
                "materials.rock.specific_storage": "1e-5 1/m",
                "boundaries.right": None,
                "time.end": "1 a",
                "boundaries.left.inflow": series([[0, 1], [0.5, 0]], "m/a"),
            },
            "initial.head",
        ),
    ],
)
def test_what_is_not_fully_stated_is_refused(values, words):
    with pytest.raises(farfield.InputError, match=words):
        resolve(column().with_values(values))


def test_a_well_that_only_drains_could_feed_is_refused():
    values = {"boundaries.left.inflow": "-1 m/a", "boundaries.right.outflow_only": True}
    with pytest.raises(farfield.RunError, match="only drains"):
        farfield.run(column().with_values(values))


def test_storage_under_a_steady_start_and_constant_data_changes_nothing():
    results = farfield.run(
        column(materials=rock(specific_storage="1e-3 1/m"), time={"end": "10 a"}, probes={"p": [40, 0.5]})
    )
    assert (head(results), total(results, "water", "storage")) == approx((60, 0))
