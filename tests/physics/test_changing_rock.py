"""Nonlinear sorption, properties that vary in time, held concentrations, reinjection and heat, against closed forms."""

import numpy as np
import pytest
from cases import SCHEMES, STABLE, assert_sound, box, column, formula, mean, rock, series, total
from laplace import assert_follows
from pytest import approx
from scipy.optimize import brentq
from scipy.special import erfc, erfcx
from solids import block

import farfield
from farfield.case.resolved import resolve
from farfield.physics.fluid import water_viscosity

SORBING = {"bulk_density": "2000 kg/m3", "kd": "0.001 m3/kg"}
LANGMUIR = SORBING | {"sorption_capacity": "5e-4 mol/kg"}
FREUNDLICH = SORBING | {"freundlich": {"exponent": 0.5, "concentration": "1 mol/m3"}}
FED = {"boundaries.left.inflow_concentration": "1 mol/m3"}


def sound(case, values=None):
    results = farfield.run(case.with_values(values or {}))
    assert_sound(results)
    return results


@pytest.mark.parametrize("time", [{}, {"steps": 300}])
@pytest.mark.parametrize("mesh", [None, block((100, 1, 1), (200, 1, 1))], ids=["plane", "space"])
def test_a_freundlich_front_has_the_shape_of_its_travelling_wave(mesh, time):
    """Behind the front at x0, √c = 1 - exp((x - x0) ρ Kd / (2 α (φ + ρ Kd)))."""
    tables = {"mesh": mesh} if mesh else {}
    case = column(100, 200, materials=rock(dispersivity=["1 m", "1 m"], **FREUNDLICH), nuclides={"A": STABLE}, **tables)
    results = sound(case, FED | {"time": {"end": "135 a", **time}})
    x = np.linspace(0, 100, 4001)

    def wave(x, front):
        return (1 - np.exp(np.minimum(x - front, 0) / 2.25)) ** 2

    front = brentq(lambda at: np.trapezoid(0.25 * wave(x, at) + 2 * np.sqrt(wave(x, at)), x) - 135, 10, 90)
    assert results.field("A") == approx(wave(results.mesh.centroids[:, 0], front), abs=0.01)
    assert results.field("A").max() <= 1 + 1e-9


def test_langmuir_s_isotherm_spreads_a_flushed_front_into_its_fan():
    """Each concentration moves at q / (φ + ρ dS/dc)."""
    tables = {"nuclides": {"A": STABLE}, "initial": {"concentration": "1 mol/m3"}, "probes": {"p": [80, 0.5]}}
    results = sound(column(100, 400, materials=rock(**LANGMUIR), time={"end": "170 a"}, **tables))
    curve, values = results.probe("p", "A"), np.array([0.7, 0.4, 0.15])
    assert np.interp(80 * (0.25 + 2 / (1 + 2 * values) ** 2), curve.times, curve.values) == approx(values, rel=0.02)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_stable_carrier_fills_the_sites_and_lets_its_isotope_through(scheme):
    nuclides = {"C": STABLE | {"element": "E"}, "R": {"half_life": "50 a", "element": "E"}}
    inflow = {"boundaries.left.inflow_concentration": {"C": "1 mol/m3", "R": "1e-9 mol/m3"}}
    case = column(
        50, 100, materials=rock(**LANGMUIR), nuclides=nuclides, time={"end": "300 a"}, numerics={"scheme": scheme}
    )
    discharge = sound(case, inflow).discharge("right", "R").values[-1]
    assert discharge == approx(1e-9 * np.exp(-np.log(2) * (0.25 + 2 / 3)), rel=5e-3)


def test_an_isotherm_shares_a_closed_box_with_a_precipitate_a_daughter_and_a_matrix():
    matrix = {"porosity": 0.2, "exchange_rate": "10 1/a", **FREUNDLICH}
    materials = rock(solubility={"B": "1 mol/m3"}, matrix=matrix, **LANGMUIR)
    nuclides = {"A": {"half_life": "10 a", "decays_to": {"B": 1}}, "B": STABLE}
    case = box(
        4,
        materials=materials,
        nuclides=nuclides,
        initial={"concentration": {"A": "4 mol/m3"}},
        time={"end": "40 a", "outputs": ["2 a"]},
    )
    results = sound(case)

    def amount(c):
        return 0.25 * c + 2 * c / (1 + 2 * c) + 0.75 * (0.2 * c + 2 * np.sqrt(c))

    def dissolved(held):
        return brentq(lambda c: amount(c) - held, 0, 9)

    assert mean(results, "B", 2) == approx(dissolved(amount(4) * (1 - 2**-0.2)), rel=0.02)
    assert [mean(results, "A"), mean(results, "B")] == approx([dissolved(amount(4) / 16), 1], rel=0.01)
    assert mean(results, "B precipitate") + mean(results, "B in matrix") == approx(
        amount(4) * 15 / 16 - 0.25 - 2 / 3, rel=5e-3
    )


@pytest.mark.parametrize("how", ["step", "linear"])
@pytest.mark.parametrize("time", [{}, {"steps": 400}])
def test_a_pulse_moves_by_the_integral_of_its_changing_speed_and_keeps_its_mass(how, time):
    materials = rock(retardation=series([[0, 40], [100, 40], [200, 4]], "", how), dispersivity=["0.5 m", "0.5 m"])
    initial = {"concentration": formula("exp(-(x - 20)**2/18)", "mol/m3")}
    results = sound(
        column(140, 140, materials=materials, nuclides={"A": STABLE}, initial=initial, time={"end": "220 a", **time})
    )
    weights = results.field("A") * results.mesh.areas
    between = 10 if how == "step" else 400 / 36 * np.log(10)
    assert weights @ results.mesh.centroids[:, 0] / weights.sum() == approx(50 + between, rel=2e-3)
    assert weights.sum() == approx(10 * np.sqrt(18 * np.pi), rel=1e-3)


def test_a_buffer_that_ages_releases_through_its_changing_diffusion_on_part_of_the_mesh(tmp_path):
    """The variance of a spot grows by twice the integral of D / R."""
    materials = rock(pore_diffusion=formula("0.01*(1 + t/10)", "m2/a"), retardation=series([[0, 4], [50, 2]], ""))
    case = farfield.Case(
        mesh={"rectangle": {"x": [-40, 40], "y": [-40, 40], "cells": 8000}},
        regions={"spot": {"box": [-2, -2, 2, 2]}},
        materials=materials,
        nuclides={"A": STABLE},
        initial={"regions": {"spot": {"concentration": "1 mol/m3"}}},
        time={"end": "100 a"},
    )

    def interrupt(time, _):
        if time > 60:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        farfield.run(case, tmp_path, progress=interrupt)
    results = farfield.run(case, tmp_path, resume=True)
    assert_sound(results)
    first, last = (
        np.average((results.mesh.centroids**2).sum(axis=1), weights=results.field("A", t) * results.mesh.areas)
        for t in (0, 100)
    )
    assert last - first == approx(4 * (1.75 / 4 + 4.25 / 2), rel=0.01)
    assert np.array_equal(results.field("A"), farfield.run(case).field("A"))


def test_a_solubility_that_rises_releases_more_and_one_that_falls_precipitates():
    limit = series([[0, 1e-3], [50, 1e-3], [100, 1e-2], [150, 1e-2], [150.001, 1e-4]], "mol/m3", "linear")
    waste = {"all": {"inventory": "1000 mol", "instant_release": 1}}
    results = sound(
        column(4, 8, materials=rock(solubility=limit), nuclides={"A": STABLE}, waste=waste, time={"end": "200 a"})
    )
    assert total(results, "A", "boundary:right") == approx(-(0.05 + 0.275 + 0.5 + 0.005), rel=5e-3)


def test_a_matrix_that_opens_late_then_takes_up_as_a_new_one_would():
    matrix = {"depth": "0.5 m", "porosity": 0.1, "effective_diffusion": series([[0, 0], [100, 1e-4]], "m2/a")}
    case = column(1, 2, materials=rock(porosity=1e-3, matrix=matrix), nuclides={"A": STABLE}, time={"end": "110 a"})
    results = sound(case, FED | {"boundaries.left.inflow": "1000 m/a"})
    assert results.inventory("matrix:rock", "A").values[-1] == approx(
        0.0999 * 2 * np.sqrt(1e-2 / np.pi) / 0.5, rel=0.01
    )


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("time", [{}, {"steps": 1000}])
def test_a_held_region_feeds_diffusion_from_a_late_jump(scheme, time):
    tables = {
        "regions": {"vault": {"box": [0, 0, 2, 1]}},
        "nuclides": {"A": STABLE, "B": STABLE},
        "probes": {"p": [4, 0.5]},
    }
    held = {"vault": {"held_concentration": {"A": series([[10, 2]], "mol/m3")}}}
    case = column(20, 400, materials=rock(pore_diffusion="0.1 m2/a"), boundaries={}, sources=held, **tables)
    results = sound(
        case, {"time": {"end": "50 a", **time}, "numerics.scheme": scheme, "initial.concentration.B": "1 mol/m3"}
    )
    assert results.probe("p", "A").values[-1] == approx(2 * erfc(0.5), rel=0.015)
    assert total(results, "A", "source:vault") == approx(1 + 2 * np.sqrt(1 / np.pi), rel=0.01)
    assert results.rate("A", "source:vault").values[-1] == approx(0.5 * np.sqrt(0.1 / (40 * np.pi)), rel=0.01)
    assert results.field("B") == approx(1)


@pytest.mark.parametrize("keys", [{}, LANGMUIR, {"solubility": "1 mol/m3"}], ids=["linear", "isotherm", "saturated"])
def test_one_region_is_held_full_and_another_empty_in_a_flow(keys):
    regions = {"full": {"box": [10, 0, 12, 1]}, "empty": {"box": [60, 0, 62, 1]}}
    sources = {"full": {"held_concentration": "1 mol/m3"}, "empty": {"held_concentration": 0}}
    materials = rock(dispersivity=["1 m", "1 m"], **keys)
    results = sound(
        column(materials=materials, regions=regions, sources=sources, nuclides={"A": STABLE}, time={"end": "400 a"})
    )
    rates = [results.rate("A", f"source:{name}").values[-1] for name in regions]
    assert rates == approx([1, -1], rel=5e-3)
    assert results.discharge("right", "A").values.max() < 2e-3
    assert results.field("A").max() <= 1 + 1e-9


@pytest.mark.parametrize("time", [{}, {"steps": 1500}])
def test_pumped_water_goes_round_a_loop_with_its_solutes_and_its_heat(time):
    """One pass through the column has the transfer function G, so the loop has G / (1 - G)."""
    regions = {"in": {"box": [0, 0, 0.25, 1]}, "out": {"box": [19.75, 0, 20, 1]}}
    sources = {"in": {"reinjects": "out", "release": "1 mol/a", "heat": "0.1 W"}, "out": {"water": "-1 m3/a"}}
    materials = rock(dispersivity=["1 m", "1 m"], thermal_conductivity="2 W/m/K", heat_capacity="2 MJ/m3/K")
    tables = {
        "nuclides": {"A": {"half_life": "10 a"}},
        "initial": {"temperature": "290 K"},
        "time": {"end": "30 a", **time},
    }
    results = sound(column(20, 80, materials=materials, boundaries={}, regions=regions, sources=sources, **tables))

    def pumped(s):
        a = np.sqrt(1 + s + np.log(2) / 10)
        once = 4 * a * np.exp(10 * (1 - a)) / ((1 + a) ** 2 - (1 - a) ** 2 * np.exp(-20 * a))
        return -once / (1 - once) / s

    curve = results.rate("A", "source:out")
    assert_follows(curve._replace(values=-curve.values), lambda s: -pumped(s), share=0.02)
    assert mean(results, "temperature") - 290 == approx(0.1 * 30 * 31557600 / 4e7, rel=1e-6)


@pytest.mark.parametrize(
    "solid", [{"solid_heat_capacity": "2 MJ/m3/K"}, {"solid_heat_capacity": "750 J/kg/K", "bulk_density": "2000 kg/m3"}]
)
def test_heat_disperses_in_rock_that_is_given_by_its_solid(solid):
    materials = rock(solid_thermal_conductivity="3 W/m/K", thermal_dispersivity=["5 m", "1 m"], **solid)
    case = column(
        500, 125, materials=materials, initial={"temperature": "290 K"}, probes={"p": [180, 0.5]}, time={"end": "10 a"}
    )
    results = sound(case, {"boundaries.left": {"inflow": "10 m/a", "temperature": "300 K"}})
    speed, spread = 41.8 / 2.545, 2 * np.sqrt(10 * (2.4 * 31.5576 + 5 * 41.8) / 2.545)
    ahead, behind = (180 - 10 * speed) / spread, (180 + 10 * speed) / spread
    assert results.probe("p", "temperature").values[-1] - 290 == approx(
        5 * (erfc(ahead) + np.exp(-(ahead**2)) * erfcx(behind)), rel=5e-3
    )
    assert not results.warnings


def test_the_viscosity_of_water_is_that_of_the_steam_tables():
    celsius, tabled = np.array([0, 20, 50, 100, 150, 200]), np.array([1.792, 1.002, 0.547, 0.282, 0.183, 0.134])
    assert 1e3 * water_viscosity(celsius + 273.15) == approx(tabled, rel=0.025)
    materials = rock(
        conductivity=None, permeability="1e-15 m2", thermal_conductivity="2 W/m/K", heat_capacity="2 MJ/m3/K"
    )
    case = column(
        materials=materials,
        fluid={"viscosity_law": "water", "reference_temperature": "50 degC"},
        initial={"temperature": "150 degC"},
    )
    results = farfield.run(case.with_values({"boundaries.left": {"head": "100 m"}}))
    assert results.summary["water_m3_a"]["boundary:left"] == approx(1e-15 * 9806.65 / 0.183e-3 * 31557600, rel=0.025)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"materials.rock.kd": None}, "needs kd"),
        ({"materials.rock.freundlich": FREUNDLICH["freundlich"]}, "one isotherm"),
        ({"materials.rock.kd": {"Cs-135": "1 m3/kg", "default": 0}}, "share an isotherm"),
        ({"materials.rock.sorption_capacity": {"Cs-135": "1 mol/kg"}}, "belongs to an element"),
        (
            {"materials.rock.solubility": "1 mol/m3", "sources.all.held_concentration": "2 mol/m3"},
            "above the solubility",
        ),
        ({"sources.all": {"reinjects": "nothing"}}, "nothing"),
        ({"sources.all": {"reinjects": "all"}}, "is this one"),
        ({"fluid.viscosity_law": "water"}, "heat is not solved"),
    ],
)
def test_what_cannot_hold_is_refused(values, words):
    with pytest.raises(farfield.InputError, match=words):
        resolve(column(materials=rock(**LANGMUIR), nuclides={"Cs-135": {}, "Cs-137": {}}).with_values(values))


def test_importance_refuses_an_isotherm():
    tables = {"probes": {"p": [50, 0.5]}, "dose": {"d": {"probe": "p"}}, "time": {"end": "1 a"}}
    with pytest.raises(farfield.InputError, match="not linear"):
        farfield.importance(column(materials=rock(**LANGMUIR), nuclides={"Cs-135": {}}, **tables), "d")


def test_the_keys_of_a_site_can_be_uncertain():
    values = {
        "mesh.view": "section",
        "materials.rock.specific_storage": "1e-4 1/m",
        "boundaries.right": {"sea": {"level": "5 m"}, "leakance": "1 1/a"},
        "sources.all": {"head": "5 m", "conductance": "1e-3 m2/a"},
        "paths.all": {"count": 2, "duration": "1 a"},
    }
    uncertainty = {
        "materials.rock.specific_storage": {"uniform": ["1e-4 1/m", "2e-4 1/m"]},
        "materials.rock.freundlich.exponent.A": {"uniform": [0.6, 0.9]},
        "boundaries.right.sea.level": {"uniform": ["4 m", "6 m"]},
        "boundaries.right.leakance": {"uniform": ["1 1/a", "2 1/a"]},
        "sources.all.conductance": {"uniform": ["1e-3 m2/a", "2e-3 m2/a"]},
        "paths.all.duration": {"uniform": ["1 a", "2 a"]},
    }
    tables = {"nuclides": {"A": STABLE}, "probes": {"p": [1, 0.5]}, "time": {"end": "2 a"}, "uncertainty": uncertainty}
    samples = farfield.sample(
        column(10, 10, materials=rock(**FREUNDLICH), **tables).with_values(values | FED), 2, workers=1
    )
    assert (len(samples), samples.failures) == (2, {})
