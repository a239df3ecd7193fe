import numpy as np
import pytest
from cases import STABLE, THERMAL, assert_sound, box, column, formula, mean, rock, series, total
from pytest import approx
from scipy.special import erfc

import farfield
from farfield.simulation import error
from farfield.simulation.peaks import Peaks

PULSE = [[1e5, 1], [1e5 + 0.01, 0]]


@pytest.mark.parametrize(
    ("release", "amount", "accuracy"),
    [
        (series(PULSE, "mol/a"), 0.01, 1e-8),
        (series([[1e5, 0], [1e5 + 1, 1], [1e5 + 2, 0]], "mol/a", "linear"), 1, 1e-8),
        (formula("where(t > 1e5 and t <= 100000.01, 1, 0)", "mol/a"), 0.01, 1e-7),
        (formula("(t/1000 > 100) * (t/1000 < 100.001)", "mol/a"), 1, 1e-8),
        (formula("exp(-(t - 5000)**2)", "mol/a"), np.sqrt(np.pi), 3e-3),
        (formula("exp(-t/3)", "mol/a"), 3, 3e-3),
        (formula(lambda x, y, t: np.exp(-t / 3), "mol/m3/a"), 3, 3e-3),
    ],
)
def test_no_short_event_is_passed_over_in_a_million_years(release, amount, accuracy):
    results = farfield.run(box(nuclides={"A": STABLE}, sources={"all": {"release": release}}, time={"end": "1e6 a"}))
    assert total(results, "A", "storage") == approx(amount, rel=accuracy)


def test_steps_land_on_outputs_and_jumps_and_fixed_ones_are_equal():
    case = box(
        nuclides={"A": STABLE},
        sources={"all": {"release": series([[2.5, 1]], "mol/a")}},
        time={"end": "4 a", "steps": 4, "outputs": ["0.1 a", "3 a"]},
    )
    results = farfield.run(case)
    assert list(results.times) == [0, 0.1, 3, 4]
    assert list(results.rate("A", "storage").times) == [0, 0.1, 1, 2, 2.5, 3, 4]
    logarithmic = farfield.run(case.with_values({"time": {"end": "1 ka", "outputs": {"log": 4, "first": "1 a"}}}))
    assert logarithmic.times == approx([0, 1, 10, 100, 1000])


@pytest.mark.parametrize("half_lives", [1, 10, 20])
def test_decay_is_followed_to_one_percent(half_lives):
    results = farfield.run(
        box(
            nuclides={"A": {"half_life": "1 d"}},
            initial={"concentration": "1e-20 mol/m3"},
            time={"end": f"{half_lives} d"},
        )
    )
    assert mean(results, "A") == approx(1e-20 * 0.5**half_lives, rel=0.01, abs=0)


def breakthrough(**time):
    case = column(
        200,
        400,
        nuclides={"A": STABLE},
        materials=rock(dispersivity=["2 m", "0.2 m"]),
        probes={"p": [60.3, 0.2]},
        time={"end": "30 a", **time},
    )
    results = farfield.run(case.with_values({"boundaries.left.concentration": "1 mol/m3"}))
    times, values, _ = results.probe("p", "A")
    spread = np.sqrt(32 * times[1:])
    exact = (erfc((60.3 - 4 * times[1:]) / spread) + np.exp(30.15) * erfc((60.3 + 4 * times[1:]) / spread)) / 2
    return np.abs(values[1:] - exact).max(), results.summary


def test_the_error_follows_the_tolerance():
    loose, usual, tight = (breakthrough(tolerance=tolerance)[0] for tolerance in (0.05, None, 5e-4))
    assert loose < 0.05 and usual < 0.005 and tight < 5e-4
    assert loose > 3 * usual


def test_step_control_reuses_factors():
    summary = breakthrough()[1]
    assert (
        summary["counts"]["transport_factorisations"] < 25
        and summary["steps"] > 5 * summary["counts"]["transport_factorisations"]
    )
    assert (summary["counts"]["flow_factorisations"], summary["counts"]["transport_solves"]) == (
        1,
        2 * (summary["steps"] + summary["counts"]["rejected_steps"]),
    )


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
    monkeypatch.setattr("farfield.physics.implicit._WORTH_ITERATING", 0)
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
    monkeypatch.setattr("farfield.simulation.coupling._WORTH_CORRECTING", 0)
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
    plain, judge, calls = farfield.run(coupled()), error.ErrorControl.judge, []

    def rejects_every_other(self, state, history, outcomes, curves, clock):
        calls.append((clock.step, clock.allowed))
        return (np.inf, "", history) if len(calls) % 2 else judge(self, state, history, outcomes, curves, clock)

    reject = farfield.simulation.clock.Clock.reject
    monkeypatch.setattr(error.ErrorControl, "judge", rejects_every_other)
    monkeypatch.setattr(
        "farfield.simulation.clock.Clock.reject", lambda self, size: size == np.inf or reject(self, size)
    )
    doubled = farfield.run(coupled())
    assert doubled.summary["counts"]["rejected_steps"] >= doubled.summary["steps"] == plain.summary["steps"]
    assert doubled.field("B") == approx(plain.field("B"), rel=1e-10)
    assert doubled.cumulative("B", "decay").values == approx(plain.cumulative("B", "decay").values, rel=1e-10)


@pytest.mark.parametrize("changes", [{}, {"time.steps": 20}, {"fluid": None}, {"fluid": None, "time.steps": 20}])
def test_threads_do_not_change_a_digit(monkeypatch, changes):
    monkeypatch.setattr("farfield.simulation.simulation._WORTH_THREADS", 0)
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


def test_a_peak_is_found_between_steps():
    nuclides = {"A": {"half_life": "10 a", "decays_to": {"B": 1}}, "B": {"half_life": "10 a"}}
    case = box(
        nuclides=nuclides,
        initial={"concentration": {"A": "1 mol/m3"}},
        probes={"p": [0.5, 0.5]},
        time={"end": "40 a", "steps": 20},
    )
    (peak,) = [peak for peak in farfield.run(case).summary["peaks"] if peak["quantity"] == "B"]
    assert (peak["value"], peak["time_a"]) == (approx(np.exp(-1), rel=3e-3), approx(10 / np.log(2), rel=0.01))


def test_a_plateau_is_not_overshot():
    peaks = Peaks.starting(np.zeros(1))
    for time, value in enumerate([0, 1, 1, 1, 0.2, 0], 1):
        peaks.add(time, np.array([value]))
    assert peaks.values == [1]


def test_a_probe_on_a_steep_front_reads_between_its_cells_and_never_zero():
    places = np.linspace(2.05, 7.95, 30)
    case = column(10, 10, nuclides={"A": STABLE}, initial={"concentration": formula("exp(-3*x)", "mol/m3")})
    results = farfield.run(case.with_values({"probes": {str(x): [x, 0.3] for x in places}}))
    ratios = [results.probe(str(x), "A").values[0] for x in places] / np.exp(-3 * places)
    assert 0.5 < ratios.min() <= ratios.max() < 2


def test_a_salt_wedge_at_rest_does_not_hold_the_steps_back():
    """Henry's problem is steady after hours, and a predicted flow would swing in any step of over an hour."""
    sea = {"head": formula("1 + 0.025*(1 - y)", "m"), "concentration": "1 mol/m3"}
    case = box(
        mesh={"rectangle": {"x": [0, 2], "y": [0, 1], "cells": 400}, "view": "section"},
        materials=rock(conductivity="0.01 m/s", porosity=0.35, pore_diffusion="1.886e-5 m2/s"),
        nuclides={"salt": STABLE},
        fluid={"brine": {"solute": "salt", "density": "1025 kg/m3", "concentration": "1 mol/m3"}},
        boundaries={"left": {"inflow": "6.6e-5 m/s"}, "right": sea},
        time={"end": "1 Ma"},
    )
    long, short = farfield.run(case), farfield.run(case.with_values({"time": {"end": "1 d", "steps": 300}}))
    assert long.summary["steps"] < 200
    assert long.field("salt") == approx(short.field("salt"), abs=3e-3)
    assert long.summary["closure"]["salt"] < 1e-11


def test_a_jump_after_nine_million_years_is_followed():
    warm = {"temperature": series([[0, 20], [9e6, 90]], "degC")}
    case = column(
        1,
        100,
        materials=rock(**THERMAL),
        initial={"temperature": "20 degC"},
        boundaries={"left": warm},
        probes={"p": [0.1, 0.5]},
        time={"end": "1e7 a"},
    )
    times, values, _ = farfield.run(case).probe("p", "temperature")
    seconds = (times - 9e6) * 31557600
    early = (seconds > 5e3) & (seconds < 1e5)
    assert early.sum() > 5 and values[early] == approx(
        293.15 + 70 * erfc(0.05 / np.sqrt(1e-6 * seconds[early])), abs=0.4
    )
