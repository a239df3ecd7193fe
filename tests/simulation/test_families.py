"""Families of nuclides on their own steps and their own parts of the mesh."""

import numpy as np
import pytest
from cases import STABLE, THERMAL, assert_sound, box, column, formula, rock, series
from pytest import approx

import farfield
from farfield.case.resolved import resolve
from farfield.integration.families import families, generations
from farfield.simulation.assembly import divide
from farfield.simulation.simulation import Simulation


def test_families_are_tied_by_decay_and_by_solubility_and_batched_by_generation():
    names = ["I-129", "Pu-240", "U-236", "U-234", "Th-230", "Pu-239", "Cs-135", "Cs-137"]
    model = resolve(box(nuclides={name: {} for name in names}, materials=rock(solubility={"U": "1 mol/m3"}))).model
    tied = ["Pu-240", "U-236", "U-234", "Th-230"]
    assert families(model) == [["I-129"], tied, ["Pu-239"], ["Cs-135"], ["Cs-137"]]
    assert generations(model, tied, dict.fromkeys(names, "any")) == [[["Pu-240", "U-234"]], [["U-236", "Th-230"]]]


def test_nuclides_that_would_take_like_steps_are_joined_on_a_small_mesh(monkeypatch):
    names = ["I-129", "C-14", "Cl-36", "Cs-135", "Se-79", "Tc-99", "Np-237", "U-233"]
    materials = rock(retardation={"Cs": 100, "Se": 2, "default": 1}, pore_diffusion={"Tc": "1 m2/a", "default": 0})
    model = resolve(box(nuclides={name: {} for name in names}, materials=materials)).model
    assert divide(model)[1] == [["I-129", "Cl-36", "Se-79"], ["C-14"], ["Cs-135"], ["Tc-99"], ["Np-237", "U-233"]]
    monkeypatch.setattr("farfield.thresholds.THREADED_MESH", 0)
    assert divide(model)[1] == families(model)


def thin_aquifer(**tables):
    """A Gaussian pulse of each nuclide at x = 15 m, in a layer between tight beds. The water moves at 4 m/a."""
    tight = {"region": ["under", "over"], "conductivity": "1e-12 m/a", "porosity": 0.25}
    aquifer = rock(region="aquifer", dispersivity=["1 m", "0.01 m"], retardation={"B": 2, "default": 1})
    pulse = formula("exp(-(x - 15)**2/18)", "mol/m3")
    boxes = {"under": [0, 0, 120, 10], "aquifer": [0, 10, 120, 11], "over": [0, 11, 120, 21], "start": [0, 10, 30, 11]}
    return farfield.Case(
        mesh={"grid": {"x": [0, 120], "nx": [120], "y": [0, 10, 11, 21], "ny": [10, 2, 10]}},
        regions={name: {"box": corners} for name, corners in boxes.items()},
        materials={"tight": tight, **aquifer},
        boundaries={"left": {"head": "120 m"}, "right": {"head": 0}},
        initial={"regions": {"start": {"concentration": pulse}}},
        probes={"p": [60, 10.5]},
        **tables,
    )


def test_joined_nuclides_each_keep_their_own_speed_and_decay():
    lives, speeds = {"A": 10, "B": 30}, {"A": 4, "B": 2}
    case = thin_aquifer(
        nuclides={name: {"half_life": f"{life} a"} for name, life in lives.items()}, time={"end": "35 a"}
    )
    assert divide(resolve(case).model)[1] == [["A", "B"]]
    results = farfield.run(case)
    for name, speed in speeds.items():
        times, values, _ = results.probe("p", name)
        variance = 9 + 2 * speed * times
        exact = (
            3 / np.sqrt(variance) * np.exp(-((45 - speed * times) ** 2) / 2 / variance) * 0.5 ** (times / lives[name])
        )
        assert values == approx(exact, abs=0.01 * exact.max())
    assert_sound(results)


def test_a_part_follows_a_plume_along_a_thin_aquifer():
    """The aquifer is an eleventh of the cells. Margins of one width would take them all before the plume is through."""
    simulation = Simulation(resolve(thin_aquifer(nuclides={"A": STABLE}, time={"end": "30 a"})).model)
    while not simulation.finished:
        simulation.advance()
    inside = simulation.workspaces[0].domain.inside
    assert inside[np.abs(simulation.model.mesh.centroids[:, 1] - 10.5) < 0.5].all() and inside.mean() < 0.7


def test_a_discharge_follows_a_flow_that_is_too_faint_to_move_anything():
    head = series([[0, 1e-8], [1e6, 1e-2]], "m", "linear")
    case = column(
        nuclides={"A": STABLE},
        materials=rock(pore_diffusion="0.01 m2/a"),
        boundaries={"left": {"head": head, "inflow_concentration": "1 mol/m3"}, "right": {"head": 0}},
        initial={"concentration": "1 mol/m3"},
        time={"end": "1e6 a", "outputs": ["1 a", "1000 a"]},
    )
    times, rates, _ = farfield.run(case).rate("A", "boundary:right")
    assert -rates == approx(np.interp(times, [0, 1e6], [1e-10, 1e-4]), rel=2e-3, abs=0)


def two_speeds(nuclides, **tables):
    return column(
        nuclides=nuclides,
        materials=rock(dispersivity=["2 m", "2 m"], retardation={"slow": 100, "default": 1}),
        sources={"leak": {"at": [10.2, 0.3], "release": series([[0, 1], [2, 0]], "mol/a")}},
        probes={"p": [60, 0.5]},
        dose={"d": {"probe": "p"}},
        time={"end": "3000 a", "outputs": ["15 a"]},
        **tables,
    )


def test_a_family_has_the_same_fields_alone_and_among_others_and_the_same_curves_between_its_steps():
    both = {name: {"half_life": "1e4 a", "dose_coefficient": "1e-9 Sv/Bq"} for name in ("fast", "slow")}
    together, alone = farfield.run(two_speeds(both)), farfield.run(two_speeds({"slow": both["slow"]}))
    assert np.array_equal(together.field("slow", 15), alone.field("slow", 15))
    (times, values, _), own = together.probe("p", "slow"), alone.probe("p", "slow")
    assert values == approx(np.interp(times, own.times, own.values), abs=1e-9 * values.max())
    assert together.dose("d").values == approx(sum(together.dose("d", name).values for name in both))
    assert_sound(together)


def test_a_family_follows_a_flow_that_heat_changes_on_other_steps():
    """All the water warms alike, so it flows at exp(B (1/θ0 - 1/θ)) m/a and moves the plume by the integral of that."""
    warming = formula("20 + 60*(1 - exp(-t/2))", "degC")
    case = column(
        materials=rock(conductivity="100 m/a", dispersivity=["1 m", "1 m"], retardation=2, **THERMAL),
        nuclides={"A": STABLE},
        fluid={"activation_temperature": "1800 K"},
        initial={"temperature": "20 degC", "concentration": formula("exp(-(x - 20)**2/8)", "mol/m3")},
        sources={"all": {"heat": formula("60*2e6/2*exp(-t/2)", "J/m3/a")}},
        boundaries={"left": {"head": "1 m", "inflow_temperature": warming}, "right": {"head": 0}},
        time={"end": "8 a"},
    )
    results, t = farfield.run(case), (np.arange(8000) + 0.5) / 1000
    moved = 2 * np.exp(1800 * (1 / 293.15 - 1 / (353.15 - 60 * np.exp(-t / 2)))).sum() / 1000
    assert np.average(results.mesh.centroids[:, 0], weights=results.field("A")) - 20 == approx(moved, rel=2e-3)


@pytest.mark.parametrize("scheme", ["second-order", "upwind"])
def test_a_part_of_the_mesh_gives_what_the_whole_does(monkeypatch, scheme):
    case = box(
        mesh={"rectangle": {"x": [0, 400], "y": [0, 200], "cells": 6000}},
        regions={"vault": {"box": [20, 0, 40, 20]}},
        materials=rock(
            conductivity="40 m/a", dispersivity=["4 m", "1 m"], retardation=50, solubility={"P": "0.01 mol/m3"}
        ),
        nuclides={"P": {"half_life": "300 a", "decays_to": {"D": 1}}, "D": {"half_life": "100 a"}},
        waste={"vault": {"inventory": {"P": "100 mol"}, "instant_release": 0.5, "dissolution": {"rate": "0.01 1/a"}}},
        boundaries={"left": {"head": formula("1 + t/500", "m")}, "right": {"head": 0}, "bottom": {"concentration": 0}},
        sources={"well": {"at": [70, 12], "water": "-2 m3/a"}},
        probes={"p": [60, 10], "far": [390, 190]},
        time={"end": "1000 a"},
        numerics={"scheme": scheme},
    )
    simulation, sizes = Simulation(resolve(case).model), set()
    while not simulation.finished:
        simulation.advance()
        sizes.add(simulation.workspaces[0].domain.inside.mean())
    assert len(sizes) > 2 and max(sizes) < 0.6
    part = farfield.run(case)
    monkeypatch.setattr("farfield.thresholds.SUBDOMAIN_COST", 10**9)
    whole = farfield.run(case)
    assert [p["value"] for p in part.summary["peaks"]] == approx(
        [p["value"] for p in whole.summary["peaks"]], rel=2e-3, abs=1e-13
    )
    assert part.field("D") == approx(whole.field("D"), abs=1e-3 * whole.field("D").max())
    assert_sound(part)


def test_the_first_step_of_a_source_does_not_widen_its_part_to_the_whole_mesh():
    """What is negligible is not known before anything has been released."""
    case = box(
        mesh={"rectangle": {"x": [0, 400], "y": [0, 200], "cells": 6000}},
        regions={"vault": {"box": [180, 90, 220, 110]}},
        materials=rock(pore_diffusion="0.01 m2/a"),
        nuclides={"A": STABLE},
        sources={"vault": {"release": series([[0, 1], [50, 0]], "mol/a")}},
        time={"end": "100 a"},
    )
    simulation = Simulation(resolve(case).model)
    simulation.advance()
    assert simulation.workspaces[0].domain.inside.mean() < 0.1
