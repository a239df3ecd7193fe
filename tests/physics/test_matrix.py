"""Diffusion into the rock matrix, against Laplace inversions and closed forms."""

import numpy as np
import pytest
from cases import SCHEMES, STABLE, THERMAL, assert_sound, column, formula, rock, series
from laplace import assert_follows, inverted, reached
from pytest import approx
from solids import block

import farfield
from farfield import thresholds
from farfield.case.resolved import resolve
from farfield.physics.matrix_grid import matrix_grid, shell_grid

SLABS = {"depth": "0.5 m", "porosity": 0.02, "effective_diffusion": "1e-4 m2/a"}


def downstream(losses, x, dispersivity=10):
    """In a flux of 1 m/a, with these `losses` per m³ and year, behind an inlet with a unit inflow concentration."""
    root = np.sqrt(1 + 4 * dispersivity * losses)
    return 2 / (1 + root) * np.exp(x * (1 - root) / (2 * dispersivity))


def fed(matrix, end, nuclides=None, inflow="1 mol/m3", **tables):
    case = column(
        200, 100, **{"materials": rock(porosity=0.01, dispersivity=["10 m", "10 m"], matrix=matrix), **tables}
    )
    values = {"nuclides": nuclides or {"A": STABLE}, "boundaries.left.inflow_concentration": {"A": inflow}}
    results = farfield.run(case.with_values(values | {"probes.p": [50, 0.5], "time.end": f"{end} a"}))
    assert_sound(results)
    return results


@pytest.mark.parametrize("shape", ["slab", "sphere"])
@pytest.mark.parametrize("decades", [3, 5, 8, 11, 16])
@pytest.mark.parametrize("grid", [matrix_grid, shell_grid])
def test_a_grid_takes_up_what_its_block_does_from_the_first_instant(grid, shape, decades):
    shares, conductances = grid(shape, decades)

    def uptake(s):
        total = 0 * s
        for share, conductance in zip(shares[::-1], conductances[::-1], strict=True):
            total = 1 / (1 / conductance + 1 / (total + s * share))
        return total

    times = np.logspace(2 - decades, 1, 100)
    assert inverted(lambda s: uptake(s) / s**2, times) == approx(inverted(lambda s: reached(shape, s) / s, times), 5e-3)
    times = times[times < 0.2]
    assert inverted(lambda s: uptake(s) / s, times) == approx(inverted(lambda s: reached(shape, s), times), 0.01)


@pytest.mark.parametrize("shape", ["slab", "sphere"])
@pytest.mark.parametrize(("depth", "end"), [(0.001, 10), (0.1, 20), (2, 30), (500, 2)])
def test_a_front_is_held_back_from_a_thin_skin_to_equilibrium(shape, depth, end):
    share = min(0.99, 2 * depth) if depth < 100 else 2 * depth
    surface = share / depth * (1 if shape == "slab" else 3)
    matrix = SLABS | {"shape": shape, "depth": f"{depth} m", "wetted_surface": f"{surface} 1/m"}

    def transform(s):
        return downstream(s * (0.01 + share * 0.02 * reached(shape, 200 * depth**2 * s)), 50) / s

    assert_follows(fed(matrix, end).probe("p", "A"), transform)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_late_pulse_has_the_peak_and_the_long_tail_of_the_matrix(scheme):
    pulse = series([[0, 0], [5e4, 1], [50001, 0]], "mol/m3")
    curve = fed(SLABS | {"retardation": 50}, 5.2e4, inflow=pulse, numerics={"scheme": scheme}).probe("p", "A")

    def transform(s):  # upwind adds a third of these cells to the dispersivity
        return downstream(s * (0.01 + 0.99 * reached("slab", 2500 * s)), 50, 10 + 0.7 * (scheme == "upwind")) / s

    def exact(times):
        return inverted(transform, times) - inverted(transform, times - 1)

    assert curve.values.max() == approx(exact(np.linspace(1.01, 10, 500)).max(), rel=0.02)
    tail = np.array([30, 300, 1900])
    assert np.interp(5e4 + tail, curve.times, curve.values) == approx(exact(tail), rel=0.03)


@pytest.mark.parametrize("steps", [{}, {"steps": 400}])
def test_a_daughter_grows_in_the_matrix_and_leaves_it_sooner(steps):
    rates, capacities = np.log(2) / np.array([300, 40]), np.array([2, 0.1])
    nuclides = {"A": {"half_life": "300 a", "decays_to": {"B": 1}}, "B": {"half_life": "40 a"}}
    results = fed(SLABS | {"retardation": {"A": 100, "B": 5}}, 1000, nuclides, time={"end": "1 a", **steps})

    def daughter(s):
        a, b = (capacity * (s + rate) for capacity, rate in zip(capacities, rates, strict=True))
        share_a, share_b = reached("slab", 2500 * a), reached("slab", 2500 * b)
        loss_a, loss_b = 0.01 * (s + rates[0]) + 0.99 * a * share_a, 0.01 * (s + rates[1]) + 0.99 * b * share_b
        bred = rates[0] * (0.01 + 0.99 * capacities[0] * (b * share_b - a * share_a) / (b - a))
        return bred / (loss_b - loss_a) * (downstream(loss_a, 50) - downstream(loss_b, 50)) / s

    assert_follows(results.probe("p", "B"), daughter, share=0.02 if steps else 0.01)


def test_first_order_exchange_beside_slabs_and_plain_rock(tmp_path):
    """In a steady state with decay, and with little dispersion, the losses of the three parts add up."""
    plain = {"conductivity": "1 m/a", "porosity": 0.01, "dispersivity": ["0.5 m", "0.5 m"]}
    materials = {"rock": plain | {"region": "all"}, "slabs": plain | {"matrix": SLABS}}
    materials["mixed"] = plain | {"matrix": {"porosity": 0.3, "exchange_rate": "0.01 1/a"}}
    regions = {"slabs": {"box": [40, 0, 120, 1]}, "mixed": {"box": [120, 0, 160, 1]}}
    results, rate = fed(None, 2000, {"A": {"half_life": "10 a"}}, materials=materials, regions=regions), np.log(2) / 10
    losses = 200 * 0.01 * rate + 80 * 0.99 * 0.02 * rate * reached("slab", 50 * rate) + 40 / (100 + 1 / (0.297 * rate))
    assert results.discharge("right", "A").values[-1] == approx(np.exp(-losses), rel=5e-3)
    held = sum(results.inventory(f"matrix:{name}", "A").values[-1] for name in ("slabs", "mixed"))
    assert results.field("A in matrix") @ results.mesh.areas == approx(held)
    assert "in the rock matrix" in results.write_report(tmp_path / "report.html").read_text()


def test_a_solubility_limit_in_the_matrix_draws_a_steady_flux():
    """The water is held above the matrix's limit, so all that gets through a first-order exchange precipitates."""
    matrix = {"porosity": 0.1, "exchange_rate": "0.004 1/a", "solubility": "0.2 mol/m3"}
    results = fed(matrix, 1e5)
    assert results.probe("p", "A").values[-1] == approx(0.2 + 0.8 * downstream(0.004, 50), rel=5e-3)


def test_what_precipitates_in_the_matrix_dissolves_from_its_surface_inwards():
    """With far more solid than dissolved, the front recedes as √(2 D S t / solid) (Higuchi)."""
    matrix = {"depth": "0.1 m", "porosity": 0.1, "effective_diffusion": "1e-4 m2/a", "solubility": "1e-3 mol/m3"}
    materials = rock(porosity=1e-6, conductivity="1e4 m/a", matrix=matrix)
    tables = {"materials": materials, "nuclides": {"A": STABLE}, "initial": {"concentration": "10 mol/m3"}}
    results = farfield.run(
        column(1, 2, time={"end": "1e4 a"}, **tables).with_values({"boundaries.left.inflow": "100 m/a"})
    )
    assert_sound(results)
    times, held, _ = results.inventory("matrix:rock", "A")
    assert 1 - np.interp([10, 300, 1e4], times, held) == approx(
        np.sqrt(2e-7 * np.array([10, 300, 1e4])) / 0.1, rel=0.01
    )


@pytest.mark.parametrize("widest", [0, 1e9])
def test_in_space_with_either_solver_and_steps_far_longer_than_the_blocks_need(monkeypatch, widest):
    monkeypatch.setattr(thresholds, "WIDEST_SEPARATOR", widest)
    matrix = SLABS | {"depth": "1 cm", "retardation": 1e4, "effective_diffusion": "1e-2 m2/a"}
    case = column(
        materials=rock(porosity=1e-4, dispersivity=["10 m", "10 m"], matrix=matrix), mesh=block((200, 1, 1), (60, 3, 3))
    )
    values = {"nuclides.A.half_life": "1e4 a", "boundaries.left.inflow_concentration": "1 mol/m3"}
    results = farfield.run(case.with_values(values | {"probes.p": [50, 0.5, 0.5], "time.end": "3e4 a"}))
    assert_sound(results)
    assert_follows(results.probe("p", "A"), lambda s: downstream(200 * (s + np.log(2) / 1e4), 50) / s)


def test_a_large_heated_case_on_part_of_its_mesh_resumes_to_the_same_digits(tmp_path):
    case = farfield.Case(
        mesh={"rectangle": {"x": [0, 400], "y": [0, 200], "cells": 3000}},
        materials=rock(porosity=0.01, dispersivity=["10 m", "3 m"], matrix=SLABS | {"retardation": 30}, **THERMAL),
        fluid={"activation_temperature": "1800 K"},
        nuclides={"A": {"half_life": "200 a"}},
        initial={"temperature": formula("290 + 0.1*y", "K")},
        boundaries={"left": {"head": "4 m"}, "right": {"head": 0}},
        sources={"leak": {"at": [50, 100], "release": "1 mol/a"}},
        time={"end": "500 a"},
    )

    def interrupt(time, _):
        if time > 20:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        farfield.run(case, tmp_path, progress=interrupt)
    resumed, whole = farfield.run(case, tmp_path, resume=True), farfield.run(case)
    assert_sound(whole)
    assert np.array_equal(resumed.field("A in matrix"), whole.field("A in matrix"))
    held = sum(whole.inventory(place, "A").values[-1] for place in ("matrix:rock", "material:rock"))
    assert held == approx(200 / np.log(2) * (1 - 2**-2.5), rel=2e-3)


@pytest.mark.parametrize("time", [{}, {"steps": 200}])
def test_a_run_with_a_matrix_goes_on_to_a_far_later_end(tmp_path, time):
    def case(end):
        materials = rock(porosity=0.01, dispersivity=["10 m", "10 m"], matrix=SLABS | {"retardation": 50})
        tables = {"nuclides": {"A": STABLE}, "probes": {"p": [50, 0.5]}, "time": {"end": end, **time}}
        return column(200, 100, materials=materials, **tables).with_values(
            {"boundaries.left.inflow_concentration": "1 mol/m3"}
        )

    farfield.run(case("10 a"), tmp_path)
    results = farfield.run(case("200 a"), tmp_path, resume=True)
    assert_sound(results)
    assert_follows(results.probe("p", "A"), lambda s: downstream(s * (0.01 + 0.99 * reached("slab", 2500 * s)), 50) / s)


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        ({"porosity": 0.1}, "depth"),
        ({"porosity": 0.1, "depth": "1 m"}, "needs pore_diffusion"),
        (SLABS | {"exchange_rate": "1 1/a"}, "exchange_rate"),
        (SLABS | {"kd": "1 m3/kg"}, "needs bulk_density"),
        (SLABS | {"shape": "cube"}, "slab, sphere"),
    ],
)
def test_a_matrix_that_is_not_fully_stated_is_refused(matrix, words):
    with pytest.raises(farfield.InputError, match=words):
        resolve(column(materials=rock(matrix=matrix), nuclides={"A": STABLE}))
