import numpy as np
import pytest
from cases import SCHEMES, STABLE, THERMAL, assert_sound, box, column, formula, mean, rock, series, total
from pytest import approx

import farfield

every_scheme = pytest.mark.parametrize("scheme", SCHEMES)


@every_scheme
def test_a_branch_equal_half_lives_and_decay_of_the_sorbed_part(scheme):
    nuclides = {
        "C": STABLE,
        "B": {"half_life": "100 a"},
        "A": {"half_life": "100 a", "decays_to": {"B": 0.7, "C": 0.3}},
    }
    results = farfield.run(
        box(
            nuclides=nuclides,
            materials=rock(kd={"A": "1.125 L/kg", "default": 0}, bulk_density="2 t/m3"),
            initial={"concentration": {"A": "0.4 mol/m3"}},
            time={"end": "100 a", "steps": 500},
            numerics={"scheme": scheme},
        )
    )
    assert [mean(results, name) for name in "ABC"] == approx([0.2, 4 * 0.35 * np.log(2), 0.6], rel=1e-3)
    assert_sound(results)


@every_scheme
def test_a_closed_box_keeps_its_mass_however_stiff(scheme):
    results = farfield.run(
        box(
            2000,
            nuclides={"A": STABLE},
            materials=rock(pore_diffusion="1e-8 m2/s"),
            numerics={"scheme": scheme},
            initial={"concentration": formula("x", "mol/m3")},
            time={"end": "1e10 a", "steps": 5},
        )
    )
    assert results.field("A") == approx(0.5, rel=1e-12)


@every_scheme
def test_heat_front_moves_at_the_ratio_of_the_heat_capacities(scheme):
    results = farfield.run(
        column(
            count=400,
            materials=rock(**THERMAL) | {},
            initial={"temperature": "10 degC"},
            time={"end": "2 a"},
            numerics={"scheme": scheme},
        ).with_values({"boundaries.left": {"inflow": "10 m/a", "inflow_temperature": "30 degC"}})
    )
    assert mean(results, "temperature") - 283.15 == approx(20 * 20 * 4.18 / 2 / 100, rel=1e-4)
    assert total(results, "heat", "boundary:left") == approx(20 * 4.18e6 * 303.15)


def test_a_geothermal_gradient_is_exact_on_flat_cells():
    results = farfield.run(
        box(
            mesh={"grid": {"x": [0, 1e4], "nx": [5], "y": [-100, 0], "ny": [8]}},
            materials=rock(**THERMAL),
            initial={"temperature": "10 degC"},
            probes={"base": [3000, -100]},
            time={"end": "1e6 a"},
            boundaries={"top": {"temperature": "10 degC"}, "bottom": {"heat_flux": "60 mW/m2"}},
        )
    )
    assert results.field("temperature") == approx(283.15 - 0.03 * results.mesh.centroids[:, 1], abs=1e-6)
    assert results.probe("base", "temperature").values[-1] == approx(286.15, abs=1e-6)


def test_upwind_says_once_where_it_is_approximate():
    case = column(
        nuclides={"A": STABLE, "B": STABLE},
        materials=rock(dispersivity=["1 m", "0.1 m"]),
        time={"end": "1 a", "steps": 2},
    )
    assert farfield.run(case).warnings == []
    (text,) = farfield.run(case.with_values({"numerics.scheme": "upwind"})).warnings
    assert "tensor" in text and "circumcentres" in text
    exact = box(
        nuclides={"A": STABLE},
        materials=rock(pore_diffusion="1 m2/a"),
        time={"end": "1 a", "steps": 2},
        numerics={"scheme": "upwind"},
    )
    assert farfield.run(exact).warnings == []


@pytest.mark.parametrize("steps", [1, 4, 200])
def test_the_limiter_fires_on_a_sharp_front_and_keeps_both_bounds(steps):
    pulse = series([[0, 1], [5, 0]], "mol/m3")
    case = column(nuclides={"A": STABLE}, time={"end": "12 a", "steps": steps, "outputs": ["5 a"]})
    results = farfield.run(case.with_values({"boundaries.left.inflow_concentration": pulse}))
    assert results.summary["counts"]["limited_steps"] > 0
    assert max(results.field("A", time).max() for time in results.times) <= 1 + 1e-11
    assert total(results, "A", "boundary:left") == approx(5, rel=1e-13)
    assert_sound(results)


def test_one_step_over_many_half_lives_stays_positive():
    nuclides = {"A": {"half_life": "1 a", "decays_to": {"B": 1}}, "B": STABLE}
    results = farfield.run(
        box(nuclides=nuclides, initial={"concentration": {"A": "1 mol/m3"}}, time={"end": "12 a", "steps": 1})
    )
    assert results.summary["counts"]["limited_steps"] == 1
    assert mean(results, "B") == approx(1, abs=1e-3)
    assert_sound(results)


def test_the_tail_of_a_thin_plume_has_no_holes_for_twelve_decades():
    around = {"on": ["left", "right", "bottom", "top"], "head": formula("-0.25*(0.8*x + 0.6*y)", "m")}
    results = farfield.run(
        box(
            mesh={"rectangle": {"x": [0, 600], "y": [0, 600], "cells": 6000}},
            materials=rock(dispersivity=["10 m", "1 m"]),
            nuclides={"A": STABLE},
            boundaries={"around": around},
            sources={"leak": {"at": [150, 150], "release": "1 mol/a"}},
            time={"end": "250 a"},
        )
    )
    values, neighbours = results.field("A"), results.mesh.neighbours
    around = np.where(neighbours >= 0, values[neighbours], values[:, None])
    visible = around.max(axis=1) > 1e-12 * values.max()
    assert results.summary["counts"]["limited_steps"] > 0 and 0.2 < visible.mean() < 0.9
    assert (values[visible] > 0.01 * around.max(axis=1)[visible]).all()
    assert (values[visible] > 0.5 * around.min(axis=1)[visible]).all()


def test_published_sources_that_blow_up_are_reported():
    case = box(
        nuclides={"A": STABLE},
        initial={"concentration": "1 mol/m3"},
        boundaries={"left": {"head": 0}},
        sources={"well": {"at": [0.7, 0.5], "water": "-1 m3/a"}},
        time={"end": "100 a", "steps": 1},
        numerics={"scheme": "upwind", "source_form": "published"},
    )
    with pytest.raises(farfield.RunError, match=r"in the step from .* a: A grows beyond all bounds near"):
        farfield.run(case)


@every_scheme
@pytest.mark.parametrize("steps", [3, None])
def test_the_budget_closes_beside_a_held_boundary_in_very_long_steps(scheme, steps):
    results = farfield.run(
        box(
            200,
            materials=rock(pore_diffusion="1e-8 m2/s", **THERMAL),
            nuclides={"A": STABLE},
            numerics={"scheme": scheme},
            initial={"temperature": "20 degC"},
            boundaries={"left": {"temperature": "30 degC", "concentration": "1 mol/m3"}},
            time={"end": "1e8 a", "steps": steps},
        )
    )
    assert [total(results, name, "boundary:left") for name in ("heat", "A")] == approx([2e7, 0.25], rel=1e-9)
