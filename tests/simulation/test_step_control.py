"""Peaks that a step could pass over, runs that noise could stall, and what is said when either happens."""

import numpy as np
import pytest
from cases import SCHEMES, STABLE, assert_sound, box, column, formula, mean, rock, series, total
from pytest import approx
from scipy.integrate import trapezoid
from scipy.special import erfc

import farfield

every_scheme = pytest.mark.parametrize("scheme", SCHEMES)


def peak(results, kind, name, quantity):
    return next(
        p["value"] for p in results.summary["peaks"] if (p["kind"], p["name"], p["quantity"]) == (kind, name, quantity)
    )


def beside_a_store(stored, clay_is_a_material, **tables):
    """An aquifer of 10 m², with a pore velocity of 10 m/a, above tight rock that holds `stored` mol/m³."""
    aquifer = {"conductivity": "250 m/a", "dispersivity": ["20 m", "20 m"]}
    materials = rock(**aquifer) | {"clay": {"conductivity": "1e-15 m/a", "porosity": 0.1}}
    if not clay_is_a_material:
        materials = rock(**aquifer | {"conductivity": formula("where(y < 10, 1e-15, 250)", "m/a")})
    return farfield.Case(
        **{
            "mesh": {"grid": {"x": [0, 1000], "nx": [200], "y": [0, 10, 20], "ny": [1, 1]}},
            "regions": {"clay": {"box": [0, 0, 1000, 10]}, "leak": {"box": [200, 10, 205, 20]}},
            "materials": materials,
            "nuclides": {"I-129": {}},
            "initial": {"regions": {"clay": {"concentration": f"{stored} mol/m3"}}},
            "boundaries": {"left": {"head": "10 m"}, "right": {"head": 0}},
            "time": {"end": "1e6 a"},
            **tables,
        }
    )


@pytest.mark.parametrize("clay_is_a_material", [True, False])
@pytest.mark.parametrize("stored", [0, 1, 1e3])
@pytest.mark.parametrize(
    "release",
    [series([[7e5, 1e-3], [700001, 0]], "mol/a"), formula("1e-3*exp(-pi*(t - 700000.5)**2)", "mol/a")],
    ids=["series", "bell"],
)
def test_a_pulse_of_a_year_in_a_million_beside_a_far_larger_store(release, stored, clay_is_a_material):
    """The store is up to a billion times the 1e-3 mol that leak. They pass the probe as a Gaussian."""
    case = beside_a_store(stored, clay_is_a_material, sources={"leak": {"release": release}}, probes={"p": [702.5, 15]})
    results, t = farfield.run(case), np.linspace(30, 70, 4001)
    exact = 1e-3 / 2.5 * np.exp(-((500 - 10 * t) ** 2) / (800 * t)) / np.sqrt(np.pi * 800 * t) * 0.5 ** (t / 1.57e7)
    assert peak(results, "probe", "p", "I-129") == approx(exact.max(), rel=0.01)
    assert results.summary["steps"] < 800 and not results.warnings[1:]


@every_scheme
def test_a_well_that_is_drilled_late_first_pumps_the_water_that_is_there(scheme):
    well = {"at": [803, 16], "water": series([[0, 0], [1e5, -30]], "m3/a")}
    case = beside_a_store(
        1e-2, True, boundaries={"left": {"head": 0}}, sources={"well": well}, numerics={"scheme": scheme}
    )
    results = farfield.run(case.with_values({"initial.concentration": "1e-5 mol/m3", "dose.farm.source": "well"}))
    there = 1e-5 * 0.5 ** (1e5 / 1.57e7)
    assert results.discharge("well", "I-129").values.max() == approx(30 * there, rel=1e-3)
    sieverts_per_mole = np.log(2) / (1.57e7 * 31557600) * 6.02214076e23 * 1.1e-7
    assert results.summary["doses"]["farm"]["peak_Sv_a"] == approx(0.7305 * there * sieverts_per_mole, rel=1e-3)


def test_a_well_that_is_drilled_after_25_half_lives():
    well = {"at": [0.4, 0.5], "water": series([[0, 0], [25, -1]], "m3/a")}
    case = box(
        nuclides={"A": {"half_life": "1 a"}},
        initial={"concentration": "1 mol/m3"},
        boundaries={"left": {"head": 0}},
        sources={"well": well},
        time={"end": "1000 a"},
    )
    assert peak(farfield.run(case), "discharge", "source:well", "A") == approx(0.5**25, rel=0.02, abs=0)


@pytest.mark.parametrize("half_lives", [1, 20])
def test_upwind_meets_its_tolerance(half_lives):
    case = box(
        nuclides={"A": {"half_life": "1 a"}}, initial={"concentration": "1 mol/m3"}, numerics={"scheme": "upwind"}
    )
    results = farfield.run(case.with_values({"time.end": f"{half_lives} a"}))
    assert mean(results, "A") == approx(0.5**half_lives, rel=0.01, abs=0)


def radial(**tables):
    return farfield.Case(
        mesh={"rectangle": {"x": [-1000, 1000], "y": [-1000, 1000], "cells": 1000}, "thickness": "10 m"},
        materials=rock(conductivity="1e-5 m/s", dispersivity=["10 m", "1 m"]),
        nuclides={"A": STABLE},
        boundaries={"far": {"on": ["left", "right", "top", "bottom"], "head": formula("0.25*log(hypot(x, y))", "m")}},
        sources={
            "well": {"at": [0, 0], "water": "-5000 m3/a"},
            "leak": {"at": [300, 13], "release": series([[0, 0.1], [10, 0]], "mol/a")},
        },
        time={"end": "600 a"},
        **tables,
    )


def test_probes_do_not_change_the_steps():
    probes = {f"p{k}": point.tolist() for k, point in enumerate(np.random.default_rng(0).uniform(-400, 400, (30, 2)))}
    without, watched = farfield.run(radial()), farfield.run(radial(probes=probes))
    assert watched.summary["steps"] == without.summary["steps"] < 300
    assert total(watched, "A", "source:well") == approx(-1, rel=0.01)


def test_the_limiters_noise_does_not_hold_a_steady_plume_to_short_steps():
    case = radial().with_values(
        {"sources.leak.release": "1 mol/a", "materials.rock.dispersivity": None, "time.end": "1e6 a"}
    )
    results = farfield.run(case)
    assert results.summary["counts"]["limited_steps"] == results.summary["steps"] < 600
    assert results.discharge("well", "A").values[-1] == approx(1, rel=1e-3)


def test_a_fracture_meshed_as_a_strip_reaches_its_steady_state_in_few_steps():
    """The steady solution of Tang, Frind and Sudicky (1981)."""
    crack = {
        "conductivity": "3650 m/a",
        "porosity": 1,
        "dispersivity": ["0.5 m", "0.5 m"],
        "pore_diffusion": "0.05 m2/a",
    }
    results = farfield.run(
        farfield.Case(
            mesh={"grid": {"x": [0, 4, 20], "nx": [60, 20], "y": [0, 5e-5, 0.08, 0.4, 2], "ny": [1, 5, 6, 5]}},
            regions={"crack": {"box": [0, 0, 20, 5e-5]}},
            materials=rock(conductivity="1e-18 m/s", porosity=0.01, pore_diffusion="0.005 m2/a") | {"crack": crack},
            nuclides={"A": {"half_life": "12.35 a"}},
            boundaries={
                "left": {"head": "0.2 m"},
                "right": {"head": 0},
                "inlet": {"on": {"box": [0, 0, 0, 5e-5]}, "concentration": "1 mol/m3"},
            },
            probes={"p": [3, 2e-5]},
            time={"end": "1000 a"},
        )
    )
    decay, speed, dispersion = np.log(2) / 12.35, 36.5, 0.5 * 36.5 + 0.05
    loss = decay + 0.01 * np.sqrt(0.005 * decay) / 5e-5
    exact = np.exp(3 * (speed - np.sqrt(speed**2 + 4 * dispersion * loss)) / (2 * dispersion))
    assert results.probe("p", "A").values[-1] == approx(exact, rel=0.01) and results.summary["steps"] < 400


def front(x):
    case = column(200, 800, nuclides={"A": STABLE}, materials=rock(dispersivity=["1 m", "1 m"]), probes={"p": [x, 0.5]})
    return case.with_values({"boundaries.left.concentration": "1 mol/m3", "time.end": "25 a", "mesh.grid.ny": [1]})


def test_a_front_that_is_only_arriving_is_right_or_warns():
    near, far = farfield.run(front(124)), farfield.run(front(162))
    assert peak(near, "probe", "p", "A") == approx((erfc(1.2) + np.exp(124) * erfc(11.2)) / 2, rel=0.02)
    assert not near.warnings and "A at probe “p” is only starting to arrive" in far.warnings[0]
    advised = float(far.warnings[0].split()[-1])
    better, converged = (
        farfield.run(front(162).with_values(time)) for time in ({"time.tolerance": advised}, {"time.steps": 2000})
    )
    assert not better.warnings and peak(better, "probe", "p", "A") == approx(
        peak(converged, "probe", "p", "A"), rel=0.02
    )


@pytest.mark.parametrize("interpolation", ["step", "linear"])
def test_a_peak_is_not_invented_between_switches(interpolation):
    pumping = series([[k, -(k // 2 % 2)] for k in range(40)], "m3/a", interpolation)
    case = column(
        nuclides={"A": STABLE},
        initial={"concentration": "1 mol/m3"},
        sources={"w": {"at": [90.2, 0.3], "water": pumping}},
    )
    results = farfield.run(case.with_values({"time.end": "15 a"}))
    assert peak(results, "discharge", "source:w", "A") == approx(1, rel=1e-3)


def test_packages_that_fail_infinitely_fast_at_first_need_no_step_over_the_tolerance():
    waste = {"inventory": "1 mol", "failure": {"weibull": {"shape": 0.3, "scale": "100 a"}}, "instant_release": 1}
    results = farfield.run(column(nuclides={"A": STABLE}, waste={"all": waste}, time={"end": "1e6 a"}))
    assert not results.warnings and total(results, "A", "boundary:right") == approx(-1, rel=1e-6)


def test_a_dose_from_negligible_concentrations_says_so():
    case = column(
        nuclides={"Sr-90": {}}, materials=rock(retardation=1e4), probes={"p": [90, 0.5]}, dose={"d": {"probe": "p"}}
    )
    results = farfield.run(case.with_values({"boundaries.left.inflow_concentration": "1 Bq/L", "time.end": "1000 a"}))
    assert any("dose.d: it stays under" in text for text in results.warnings)
    held = results.inventory("rock", "Sr-90").values.max()
    assert results.summary["negligible_mol_m3"]["Sr-90"] == approx(1e-10 * held / (100 * 0.25 * 1e4), rel=1e-6, abs=0)


def test_a_run_that_makes_no_headway_says_why_and_where(monkeypatch):
    """The oscillation is in one cell of many, where the survey of the formula does not look."""
    monkeypatch.setattr("farfield.thresholds.HEADWAY_STEPS", 20)
    release = formula("where(abs(x - 55.5) < 0.5 and y > 0.7, 1 + cos(50*t), 0)", "mol/m3/a")
    case = column(nuclides={"A": STABLE}, sources={"all": {"release": release}}, time={"end": "1e6 a"})
    with pytest.raises(farfield.RunError, match=r"no headway: A changes too fast near \(55\.\d+, 0\.\d+\), even with"):
        farfield.run(case)


def test_a_step_that_is_accepted_over_the_tolerance_is_a_warning():
    """The value on the boundary jumps on a part that the survey does not see, and the cells follow in nanoseconds."""
    value = formula("where(t > 5e5 and x > 0.991, 1, 0)", "mol/m3")
    case = column(1, 200, nuclides={"A": STABLE}, materials=rock(pore_diffusion="1 m2/s"), time={"end": "1e6 a"})
    results = farfield.run(case.with_values({"boundaries.top.concentration": value}))
    (text,) = (text for text in results.warnings if "accepted" in text)
    assert "at 500000 a A changes too fast near" in text and results.summary["counts"]["unresolved_steps"] > 0


@every_scheme
def test_the_integral_of_each_reported_rate_is_its_cumulative_amount(scheme):
    results = farfield.run(
        radial(
            regions={"vault": {"box": [-500, -200, -300, 200]}},
            waste={"vault": {"inventory": {"P": "5 mol"}, "failure": "70 a", "dissolution": {"rate": "0.02 1/a"}}},
            numerics={"scheme": scheme},
        ).with_values(
            {
                "nuclides": {
                    "A": STABLE,
                    "P": {"half_life": "80 a", "decays_to": {"D": 1}},
                    "D": {"half_life": "20 a"},
                },
                "materials.rock.solubility": {"P": "1e-6 mol/m3"},
                "sources.well.water": series(
                    [[0, -5000], [150, -5000], [150, 0], [300, 0], [400, -9000]], "m3/a", "linear"
                ),
            }
        )
    )
    assert results.summary["counts"]["limited_steps"] > 0 or scheme == "upwind"
    for quantity in ("water", "A", "P", "D"):
        terms = ["boundary:far", "source:well", "source:leak", "storage"]
        for term in terms + ["waste:vault", "ingrowth", "decay"] * (quantity != "water"):
            (times, rates, _), amounts = results.rate(quantity, term), results.cumulative(quantity, term).values
            size = max(np.abs(amounts).max(), 1e-6 * abs(total(results, quantity, "source:well")))
            for end in (len(times) // 2, len(times) - 1):
                assert trapezoid(rates[: end + 1], times[: end + 1]) == approx(amounts[end], abs=0.01 * size), (
                    quantity,
                    term,
                )
    assert_sound(results)
