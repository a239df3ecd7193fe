import numpy as np
import pytest
from cases import SCHEMES, STABLE, THERMAL, box, column, formula, rock, series, total
from pytest import approx

import farfield
from farfield.mesh.generate import grid
from farfield.mesh.mesh import Mesh
from farfield.verification.check import SIDES, solve

YEAR, G = 31557600, 9.80665
SECTION = {"rectangle": {"x": [0, 10], "y": [-10, 0], "cells": 200}, "view": "section"}


def test_a_tensor_turns_the_flux_and_a_probe_reads_its_point():
    tensor = {"principal": ["4 m/a", "1 m/a"], "angle": "30 deg"}
    around = {"on": SIDES, "head": formula("-x", "m")}
    results = farfield.run(
        box(materials=rock(conductivity=tensor), boundaries={"around": around}, probes={"p": [0.37, 0.81]})
    )
    flux = [3.25, 0.75 * np.sqrt(3)]
    assert results.field("darcy_flux") * YEAR == approx(np.tile([*flux, 0], (results.mesh.cell_count, 1)))
    assert [results.probe("p", f"darcy_flux_{axis}").values[0] * YEAR for axis in "xy"] == approx(flux)
    assert results.probe("p", "head").values == approx([-0.37])


def test_permeability_pressure_and_thickness():
    results = farfield.run(
        box(
            mesh=SECTION | {"thickness": "3 m"},
            materials=rock(conductivity=None, permeability="1e-15 m2"),
            fluid={"viscosity": "2 mPa s", "density": "1100 kg/m3"},
            boundaries={"top": {"pressure": 0}, "bottom": {"pressure": "0.2 MPa"}},
        )
    )
    assert results.rate("water", "boundary:bottom").values[0] == approx(30 * YEAR * 1e-15 / 2e-3 * (2e4 - 1100 * G))
    assert results.field("pressure") == approx(-2e4 * results.mesh.centroids[:, 1])


@pytest.mark.parametrize("clay", [1e-14, 1e-19])
def test_flux_through_clay_does_not_drown_beside_a_sand_lens(clay):
    results = farfield.run(
        column(
            mesh={"grid": {"x": [0, 100], "nx": [100], "y": [0, 1], "ny": [30]}},
            regions={"sand": {"box": [30, 0, 70, 1]}},
            materials=rock(conductivity=f"{clay} m/s") | {"sand": {"conductivity": "1e-2 m/s", "porosity": 0.3}},
            boundaries={"left": {"head": "1001 m"}, "right": {"head": "1000 m"}},
        )
    )
    assert results.field("darcy_flux")[:, 0] == approx(clay / 60, rel=1e-8, abs=0)


def test_stratified_brine_stays_at_rest():
    results = farfield.run(
        box(
            mesh=SECTION,
            nuclides={"salt": STABLE},
            fluid={"brine": {"solute": "salt", "density": "1200 kg/m3", "concentration": "10 mol/m3"}},
            initial={"concentration": formula("-y", "mol/m3")},
            boundaries={"top": {"head": 0}},
            time={"end": "100 a"},
        )
    )
    assert np.abs(results.field("darcy_flux")).max() * YEAR < 1e-11
    assert results.field("head") == approx(0.01 * results.mesh.centroids[:, 1] ** 2, abs=0.005)


def test_warm_water_rises_and_brine_sinks():
    def lift(**tables):
        case = box(
            mesh=SECTION, materials=rock(**THERMAL), boundaries={"top": {"head": 0}, "bottom": {"head": 0}}, **tables
        )
        return farfield.run(case).rate("water", "boundary:bottom").values[0]

    assert lift(fluid={"thermal_expansion": "3e-4 1/K"}, initial={"temperature": "70 degC"}) == approx(10 * 0.015)
    brine = {"solute": "salt", "density": "1200 kg/m3", "concentration": "1 mol/L"}
    initial = {"concentration": "0.5 mol/L", "temperature": "20 degC"}
    assert lift(nuclides={"salt": STABLE}, fluid={"brine": brine}, initial=initial) == approx(-10 * 0.1)


def test_koval_mixing():
    koval = {"solute": "A", "mobility_ratio": 16, "concentration": "2 mol/m3"}
    boundaries = {"left": {"head": "1 m"}, "right": {"head": 0}}
    results = farfield.run(
        box(
            nuclides={"A": STABLE}, fluid={"koval": koval}, initial={"concentration": "1 mol/m3"}, boundaries=boundaries
        )
    )
    assert results.rate("water", "boundary:left").values[0] == approx(1.5**4)


def test_a_closed_domain_has_mean_head_zero_and_forgives_only_quadrature_error():
    def wells(out):
        return box(
            200, sources={"in": {"at": [0, 0], "water": "1 m3/a"}, "out": {"at": [1, 1], "water": f"{out} m3/a"}}
        )

    results = farfield.run(wells(-0.999))
    assert results.mesh.areas @ results.field("head") == approx(0, abs=1e-13)
    assert results.rate("water", "source:in").values == approx(-results.rate("water", "source:out").values, rel=1e-13)
    with pytest.raises(farfield.InputError, match=r"no head.*0\.01 m3/a"):
        farfield.run(wells(-0.99))


def test_each_piece_of_a_mesh_has_its_own_water_balance():
    one = grid([0, 1], [4], [0, 1], [4])
    two = Mesh(
        np.vstack([one.points, one.points + np.array([2, 0])]), np.vstack([one.cells, one.cells + len(one.points)])
    )
    tables = {"materials": rock(), "boundaries": {"left": {"head": "7 m"}}}
    results = solve(two, **tables)
    assert results.field("head") == approx(np.repeat([7, 0], 32))
    with pytest.raises(farfield.InputError, match=r"piece of the mesh around \(2\."):
        solve(two, **tables, sources={"well": {"at": [2.5, 0.5], "water": "1 m3/a"}})


def test_a_well_on_an_interface_draws_from_the_aquifer():
    results = farfield.run(
        column(
            10,
            10,
            regions={"clay": {"box": [5, 0, 10, 1]}},
            boundaries={"left": {"head": 0}},
            materials=rock() | {"clay": {"conductivity": "1e-9 m/a", "porosity": 0.1}},
            sources={"well": {"at": [5, 0.5], "water": "-1 m3/a"}},
        )
    )
    assert results.field("head").min() == approx(-5, rel=0.1)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("time", [{"steps": 3}, {}])
def test_a_pump_that_ramps_and_stops_gives_its_exact_total(scheme, time):
    pump = series([[1, 0], [3, -4], [5, -4], [5, 0]], "m3/a", "linear")
    results = farfield.run(
        box(
            nuclides={"A": STABLE},
            initial={"concentration": "2 mol/m3"},
            sources={"well": {"at": [0.7, 0.5], "water": pump}},
            boundaries={"left": {"head": "5 m", "inflow_concentration": "2 mol/m3"}},
            time={"end": "10 a", **time},
            numerics={"scheme": scheme},
        )
    )
    assert [total(results, name, "source:well") for name in ("water", "A")] == approx([-12, -24], rel=1e-11)
    assert not results.field("darcy_flux").any()


def test_steps_too_long_for_the_coupling_are_reported():
    brine = {"solute": "salt", "density": "1200 kg/m3", "concentration": "1 mol/m3"}
    case = box(
        mesh=SECTION,
        nuclides={"salt": STABLE},
        fluid={"brine": brine},
        numerics={"scheme": "upwind"},
        initial={"concentration": formula("where(y < -3 - 0.4*x, 1, 0)", "mol/m3")},
        time={"end": "3000 a", "steps": 12},
    )
    assert any("swings" in text for text in farfield.run(case).warnings)
    assert not farfield.run(case.with_values({"time.end": "10 a"})).warnings
