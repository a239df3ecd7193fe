import numpy as np
import pytest
from cases import SCHEMES, box, column, rock, series
from pytest import approx

import farfield

LITRES = 2 * 365.25


def dose_of(nuclides, concentration):
    case = box(
        nuclides=nuclides,
        initial={"concentration": concentration},
        probes={"p": [0.4, 0.4]},
        dose={"d": {"probe": "p"}},
        time={"end": "1 s"},
    )
    return farfield.run(case)


def test_unlisted_daughters_count_once():
    assert dose_of({"Ra-226": {}}, "1 Bq/L").dose("d").values[0] == approx(2.17e-6 * LITRES, rel=3e-3)
    listed = dose_of({"Ra-226": {}, "Pb-210": {}}, "1 Bq/L")
    assert [listed.dose("d", name).values[0] / LITRES for name in ("226Ra", "pb210")] == approx(
        [2.8e-7, 1.89e-6], rel=3e-3
    )


def test_a_descendant_that_outlives_its_ancestor_is_not_folded_in():
    results = dose_of({"Pu-239": {}}, "1 Bq/L")
    assert results.dose("d").values[0] == approx(2.5e-7 * LITRES, rel=1e-3)
    assert "U-235" in results.warnings[0]


def test_skipped_members_keep_their_branching_and_long_lived_ones_get_a_warning():
    results = dose_of({"U-238": {}, "Ra-226": {}}, 0)
    assert results.summary["nuclides"]["U-238"]["decays_to"] == {"Ra-226": approx(1, abs=1e-5)}
    assert "U-234, Th-230" in results.warnings[0]


def test_overrides_are_used_and_recorded():
    results = dose_of({"i129": {"dose_coefficient": "2 uSv/Bq", "half_life": "16.1 Ma"}}, "1 Bq/L")
    assert results.dose("d").values[0] == approx(2e-6 * LITRES)
    assert results.summary["nuclides"]["I-129"]["half_life_a"] == 1.61e7


def test_a_missing_coefficient_is_never_a_silent_zero():
    with pytest.raises(farfield.InputError, match=r"nuclides\.X\.dose_coefficient"):
        dose_of({"X": {"half_life": "1 a"}}, "1 Bq/L")


def test_a_diluted_discharge_its_limit_and_the_share_released():
    results = farfield.run(
        column(
            10,
            50,
            nuclides={"I-129": {}},
            sources={"leak": {"at": [1, 0.5], "release": series([[0, 1e6], [50, 0]], "Bq/a")}},
            dose={"river": {"boundary": "right", "dilution": "1e3 m3/a", "intake": "1 m3/a", "limit": "0.1 mSv/a"}},
            time={"end": "100 a"},
        )
    )
    times, dose, _ = results.dose("river")
    assert np.interp(30, times, dose) == approx(1.1e-4, rel=1e-3)
    answer = results.summary["doses"]["river"]
    assert (answer["nuclide"], answer["exceeded"], answer["limit_Sv_a"]) == ("I-129", True, 1e-4)
    assert results.summary["released"]["boundary:right"]["I-129"]["fraction"] == approx(1, rel=1e-5)


def test_a_daughters_released_fraction_counts_what_was_bred():
    """All of A decays in the waste or soon after, to a stable B, of which there is little at first and all leaves."""
    nuclides = {"A": {"half_life": "0.1 a", "decays_to": {"B": 1}}, "B": {"half_life": "stable"}}
    waste = {"region": "all", "inventory": {"A": "5 mol", "B": "0.01 mol"}, "dissolution": {"rate": "1 1/a"}}
    summary = farfield.run(column(10, 50, nuclides=nuclides, waste={"w": waste}, time={"end": "100 a"})).summary
    assert summary["released"]["boundary:right"]["B"]["fraction"] == approx(1, rel=1e-6)


def test_a_dose_that_still_rises_is_said_to():
    case = box(
        nuclides={"I-129": {}},
        sources={"all": {"release": "1 mol/a"}},
        probes={"p": [0.4, 0.4]},
        dose={"d": {"probe": "p"}},
        time={"end": "9 a"},
    )
    assert "still rising" in farfield.run(case).warnings[0]


def tank(water="0.025 m3/a", pumped="-0.025 m3/a", **tables):
    """A quarter of a cubic metre of water, flushed in ten years. 250 Bq of I-129 in it give 1.1e-4 Sv/a."""
    given = {
        "nuclides": {"I-129": {}},
        "sources": {"in": {"region": "all", "water": water}, "well": {"region": "all", "water": pumped}},
        "waste": {"all": {"inventory": {"I-129": "250 Bq"}, "instant_release": 1, "failure": "500 a"}},
        "dose": {"farm": {"source": "well", "intake": "1 m3/a"}},
        "time": {"end": "1e4 a"},
    }
    return box(**given | tables)


def test_an_instant_release_has_its_peak_within_the_tolerance():
    results = farfield.run(tank())
    assert results.summary["doses"]["farm"]["peak_Sv_a"] == approx(1.1e-4, rel=2e-3)
    assert results.warnings == []


@pytest.mark.parametrize("scheme", SCHEMES)
def test_given_steps_that_pass_over_a_pulse_get_a_warning_and_short_ones_none(scheme):
    long, short = (
        farfield.run(tank(time={"end": end, "steps": 200}, numerics={"scheme": scheme})) for end in ("1e4 a", "600 a")
    )
    assert "I-129 through source “well” changes by" in long.warnings[0]
    assert short.warnings == []


def test_a_long_step_that_overshoots_a_steady_state_gets_a_warning():
    case = tank(waste={}, time={"end": "1e4 a", "steps": 100}).with_values({"sources.in.release": "1 Bq/a"})
    assert "changes by 100%" in farfield.run(case).warnings[0]


def test_a_pulse_that_passes_a_probe_within_a_step_gets_a_warning():
    pulse = {"formula": "exp(-(x - 10)**2)", "unit": "mol/m3"}
    tables = {"initial": {"concentration": pulse}, "probes": {"p": [20, 0.5]}, "time": {"end": "10 a", "steps": 1}}
    results = farfield.run(column(1000, 500, nuclides={"I-129": {}}, **tables))
    assert "at probe “p” changes by" in results.warnings[0]


def test_a_nuclide_that_rises_under_an_earlier_peak_is_named():
    case = tank(nuclides={"I-129": {}, "Cs-135": {}}, materials=rock(retardation={"Cs": 1e5, "I": 1}))
    results = farfield.run(case.with_values({"sources.in.release": {"Cs-135": "2.5e4 Bq/a"}}))
    dose = results.summary["doses"]["farm"]
    assert (dose["nuclide"], dose["rising"], dose["rising_nuclides"]) == ("I-129", False, ["Cs-135"])
    assert "a higher peak may come later" in results.warnings[0]


def test_a_well_gives_no_dose_until_it_pumps():
    rates = (series([[600, rate]], "m3/a") for rate in (0.025, -0.025))
    times, dose, _ = farfield.run(tank(*rates)).dose("farm")
    assert not dose[times <= 600].any() and dose.max() == approx(1.1e-4, rel=0.01)


@pytest.mark.parametrize(("dilution", "warned"), [("0.5 m3/a", True), ("1 m3/a", False)])
def test_a_dilution_under_the_outflow_gets_a_warning(dilution, warned):
    dose = {"river": {"boundary": "right", "dilution": dilution}}
    results = farfield.run(
        column(10, 10, nuclides={"I-129": {}}, dose=dose, probes={"p": [1, 0.5]}, time={"end": "1 a"})
    )
    assert ["less than the 1 m3/a" in text for text in results.warnings] == [True] * warned


THORIUM = {"Th": "1 m3/kg", "Ra": "0.01 m3/kg", "Ac": "1 m3/kg", "Pb": "1 m3/kg"}
RADIUM_IN_WATER = (0.25 + 2000) / (0.25 + 20)
THORIUM_DOSE = LITRES * (2.3e-7 + 7.2e-8 + 0.07e-7 + RADIUM_IN_WATER * (6.9e-7 + 6.5e-8))


def thorium(nuclides=("Th-232",), kd=THORIUM):
    return box(
        materials=rock(bulk_density="2000 kg/m3", kd=kd),
        nuclides={name: {} for name in nuclides},
        initial={"concentration": {"Th-232": "1 Bq/L"}},
        probes={"p": [0.5, 0.5]},
        dose={"d": {"probe": "p"}},
        time={"end": "200 a"},
    )


@pytest.mark.parametrize("nuclides", [["Th-232"], ["Th-232", "Ra-228"], ["Th-232", "Ra-228", "Th-228", "Ra-224"]])
def test_a_daughter_is_in_the_water_by_its_own_sorption_whether_listed_or_not(nuclides):
    results = farfield.run(thorium(nuclides))
    assert (results.dose("d").values[-1], results.warnings) == (approx(THORIUM_DOSE, rel=3e-3), [])


def test_a_listed_isotope_tells_how_an_unlisted_one_sorbs():
    results = farfield.run(thorium(["Th-232", "Ra-226"], {"Ra-226": "0.01 m3/kg", "default": "1 m3/kg"}))
    assert results.dose("d").values[-1] == approx(THORIUM_DOSE, rel=3e-3)


def test_what_is_assumed_of_a_daughters_sorption_is_said():
    results = farfield.run(thorium(kd={"Th": "1 m3/kg"}))
    assert results.dose("d").values[-1] == approx(LITRES * 1.064e-6, rel=3e-3)
    assert "Ra-228, Ra-224, in the dose from Th-232, are taken to sorb as it does" in results.warnings[0]


def test_each_rock_at_a_boundary_has_its_own_share_of_daughters():
    """A quarter of the water leaves through a rock in which yttrium sorbs a tenth as much as strontium."""
    materials = rock(retardation={"Sr": 10, "Y": 10})
    materials["top"] = {"conductivity": "1 m/a", "porosity": 0.25, "retardation": {"Sr": 10, "Y": 1}}
    case = column(
        mesh={"grid": {"x": [0, 10], "nx": [10], "y": [0, 1], "ny": [4]}},
        regions={"top": {"box": [0, 0.75, 10, 1]}},
        materials=materials,
        nuclides={"Sr-90": {}},
        initial={"concentration": "1 Bq/L"},
        dose={"d": {"boundary": "right", "dilution": "1 m3/a"}},
        time={"end": "1 d"},
    )
    assert farfield.run(case).dose("d").values[0] == approx(LITRES * (2.8e-8 + 2.7e-9 * (0.75 + 2.5)), rel=1e-6)


def biosphere(**dose):
    """Half of 1 m³/a with 6 Bq/m³ is pumped, and half leaves."""
    return column(
        length=10,
        count=10,
        nuclides={"I-129": {}, "Nb-92": {}},
        boundaries={"left": {"inflow": "1 m/a", "inflow_concentration": {"I-129": "6 Bq/m3"}}, "right": {"head": 0}},
        initial={"concentration": {"I-129": "6 Bq/m3"}},
        sources={"well": {"at": [5.2, 0.4], "water": "-0.5 m3/a"}},
        probes={"p": [2, 0.5]},
        dose={"d": dose},
        time={"end": "1 a"},
    )


@pytest.mark.parametrize(
    ("dose", "expected"),
    [
        ({"boundary": "right", "factor": "2e-12 Sv/Bq"}, 6e-12),
        ({"source": "well", "factor": {"I": "2e-12 Sv/Bq", "Nb": 0}}, 6e-12),
        ({"source": "well", "factor": "2 mSv/a per Bq/L"}, 12e-6),
        ({"probe": "p", "factor": "2e-6 (Sv/a)/(Bq/m3)"}, 12e-6),
        ({"boundary": "right", "dilution": "10 m3/a", "factor": "1e-6 Sv/a per Bq/m3"}, 0.3e-6),
    ],
)
def test_factors_of_a_biosphere_model(dose, expected):
    assert farfield.run(biosphere(**dose)).dose("d").values == approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("dose", "cause"),
    [
        ({"probe": "p", "factor": "1 Sv/Bq"}, "no probe"),
        ({"boundary": "right", "dilution": "10 m3/a", "factor": "1 Sv/Bq"}, "no dilution"),
        ({"boundary": "right", "factor": "1 Sv/a per Bq/m3"}, "needs dilution"),
        ({"source": "well", "factor": {"I-129": "1 Sv/Bq"}}, "none for Nb-92"),
        ({"source": "well", "factor": {"I": "1 Sv/Bq", "Nb": "1 Sv/a per Bq/m3"}}, "give all in"),
        ({"source": "well", "factor": "1 Sv/Bq", "intake": "1 L/d"}, "only one of"),
    ],
)
def test_a_factor_must_fit_its_place(dose, cause):
    with pytest.raises(farfield.InputError, match=cause):
        farfield.run(biosphere(**dose))
