import numpy as np
import pytest
from cases import STABLE, THERMAL, assert_sound, box, column, formula, mean, rock, series, total
from pytest import approx
from scipy.special import erfc

import farfield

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


@pytest.mark.parametrize("threads", [1, 2])
def test_outputs_that_cut_given_steps_cost_no_factorisations_on_a_large_mesh(monkeypatch, threads):
    case = column(
        materials=rock(dispersivity=["2 m", "1 m"]),
        nuclides={"P": {"half_life": "9 a", "decays_to": {"D": 1}}, "D": STABLE},
        initial={"concentration": {"P": formula("exp(-(x - 20)**2/30)", "mol/m3")}},
        time={"end": "10 a", "steps": 70, "outputs": {"log": 25, "first": "0.3 a"}},
    )
    direct = farfield.run(case)
    monkeypatch.setattr("farfield.thresholds.LARGE_MESH", 0)
    monkeypatch.setattr("farfield.thresholds.THREADED_MESH", 0)
    results = farfield.run(case, threads=threads)
    assert (results.summary["counts"]["transport_factorisations"], results.summary["steps"] > 90) == (2, True)
    assert results.field("D") == approx(direct.field("D"), rel=1e-4, abs=1e-9)
    assert_sound(results)
