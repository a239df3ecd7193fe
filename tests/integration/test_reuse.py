import numpy as np
import pytest
from cases import STABLE, THERMAL, assert_sound, box, column, formula, rock, series
from pytest import approx
from scenarios import salt_wedge

import farfield
from farfield.discretisation.mpfa import MPFA
from farfield.integration.integrator import Integrator


def coupled(cells=300, **time):
    return box(
        mesh={"rectangle": {"x": [0, 200], "y": [0, 100], "cells": cells}},
        materials=rock(conductivity="20 m/a", dispersivity=["10 m", "2 m"], **THERMAL),
        fluid={"activation_temperature": "1800 K"},
        nuclides={"A": {"half_life": "9 a", "decays_to": {"B": 1}}, "B": {"half_life": "30 a"}},
        initial={
            "temperature": "20 degC",
            "concentration": {"A": formula("exp(-((x - 50)**2 + (y - 50)**2)/400)", "mol/m3")},
        },
        sources={"all": {"heat": formula("0.2*exp(-((x - 60)**2 + (y - 40)**2)/900)", "W/m3")}},
        boundaries={"left": {"head": "10 m"}, "right": {"head": 0}},
        time={"end": "20 a", **time},
    )


def test_a_drifting_flow_reuses_factors_and_loses_no_accuracy():
    chosen, fine = farfield.run(coupled()), farfield.run(coupled(steps=300))
    assert chosen.summary["counts"]["transport_factorisations"] < 0.4 * chosen.summary["counts"]["transport_solves"]
    for name in ("A", "B", "head"):
        assert chosen.field(name) == approx(fine.field(name), abs=3e-3 * fine.field(name).max())
    assert_sound(chosen)


def test_iteration_gives_what_factorising_gives(monkeypatch):
    direct = farfield.run(coupled(1500, steps=40))
    monkeypatch.setattr("farfield.thresholds.LARGE_MESH", 0)
    iterated = farfield.run(coupled(1500, steps=40))
    assert (
        iterated.summary["counts"]["transport_factorisations"] <= 3 < iterated.summary["counts"]["transport_iterations"]
    )
    for name in ("A", "B", "temperature"):
        assert iterated.field(name) == approx(direct.field(name), rel=1e-5, abs=1e-13)
    assert_sound(iterated)


def test_upwind_corrected_with_old_factors_gives_what_factorising_gives(monkeypatch):
    case = coupled(1500, steps=100).with_values({"numerics.scheme": "upwind"})
    direct = farfield.run(case)
    monkeypatch.setattr("farfield.thresholds.LARGE_MESH", 0)
    corrected = farfield.run(case)
    assert (
        corrected.summary["counts"]["transport_factorisations"]
        < direct.summary["counts"]["transport_factorisations"] / 2
    )
    for name in ("A", "B", "temperature"):
        assert corrected.field(name) == approx(direct.field(name), abs=1e-5 * np.ptp(direct.field(name)))
        assert corrected.field(name) == approx(direct.field(name), rel=0.01, abs=1e-14)
    assert_sound(corrected)


def test_a_rejected_step_leaves_no_trace(monkeypatch):
    plain, attempt = farfield.run(coupled()), Integrator._try

    def tries_a_longer_step_first(self, interval):
        attempt(self, interval._replace(duration=1.7 * interval.duration))
        return attempt(self, interval)

    monkeypatch.setattr(Integrator, "_try", tries_a_longer_step_first)
    doubled = farfield.run(coupled())
    assert doubled.summary["steps"] == plain.summary["steps"]
    assert doubled.field("B") == approx(plain.field("B"), rel=1e-10)
    assert doubled.cumulative("B", "decay").values == approx(plain.cumulative("B", "decay").values, rel=1e-10)


@pytest.mark.parametrize(
    "changes", [{}, {"time.steps": 20}, {"fluid": None}, {"fluid": None, "time.steps": 20, "time.outputs": ["3.3 a"]}]
)
def test_threads_do_not_change_a_digit(monkeypatch, changes):
    monkeypatch.setattr("farfield.thresholds.THREADED_MESH", 0)
    one, three = (farfield.run(coupled().with_values(changes), threads=count) for count in (1, 3))
    for name in ("A", "B", "temperature"):
        assert np.array_equal(one.field(name), three.field(name))


def test_equal_steps_in_a_steady_flow_factorise_once_for_each_equation():
    summary = farfield.run(coupled(steps=30).with_values({"fluid": None})).summary
    assert (
        summary["counts"]["flow_factorisations"],
        summary["counts"]["transport_factorisations"],
        summary["counts"]["transport_solves"],
    ) == (
        1,
        3,
        180,
    )


def test_a_salt_wedge_at_rest_does_not_hold_the_steps_back():
    case = salt_wedge()
    long, short = farfield.run(case), farfield.run(case.with_values({"time": {"end": "1 d", "steps": 300}}))
    assert long.summary["steps"] < 200
    assert long.field("salt") == approx(short.field("salt"), abs=3e-3)
    assert long.summary["closure"]["salt"] < 1e-11


def test_weak_couplings_to_held_cells_are_not_dropped_from_the_factors():
    """Each step takes a millionth of a held cell's content to its neighbours, which the penalty makes 1e-20."""
    results = farfield.run(
        box(
            4000,
            regions={"held": {"box": [0.2, 0.2, 0.8, 0.52]}},
            materials=rock(pore_diffusion="1e-9 m2/a"),
            nuclides={"A": {"half_life": "1e6 a"}},
            sources={"held": {"held_concentration": "1 mol/m3"}},
            time={"end": "1 a", "steps": 4},
        )
    )
    assert_sound(results)


def test_the_first_stage_of_a_smooth_flow_needs_no_discretisation_of_its_own(monkeypatch):
    """Dispersion goes with the flux alone, so a Gaussian pulse moves and spreads with the water that has passed."""
    built, build = [], MPFA.flux_operator
    monkeypatch.setattr(MPFA, "flux_operator", lambda *arguments: built.append(1) or build(*arguments))
    case = column(
        100,
        200,
        materials=rock(dispersivity=["0.8 m", "0.1 m"], pore_diffusion="1e-14 m2/s"),
        boundaries={"left": {"head": series([[0, 50], [12, 150]], "m", "linear")}, "right": {"head": 0}},
        nuclides={"A": STABLE},
        initial={"concentration": formula("exp(-(x - 25)**2/32)", "mol/m3")},
        probes={"p": [55, 0.5]},
        time={"end": "12 a"},
    )
    results = farfield.run(case)
    times, values, _ = results.probe("p", "A")
    travelled = (times / 2 + times**2 / 24) / 0.25
    variance = 16 + 2 * 0.8 * travelled
    expected = 4 / np.sqrt(variance) * np.exp(-((30 - travelled) ** 2) / 2 / variance)
    assert values == approx(expected, abs=0.01 * expected.max())
    assert len(built) < 1.2 * results.summary["steps"]
    assert_sound(results)
