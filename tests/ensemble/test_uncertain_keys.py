"""Which keys can be uncertain, and what is refused before any run."""

import numpy as np
import pytest

from farfield import InputError, load_case
from farfield.case.resolved import resolve
from farfield.constants import YEAR
from farfield.ensemble import check_uncertainty
from farfield.ensemble.drawing.parameters import with_drawn
from farfield.ensemble.drawing.study import prepare
from farfield.examples import example_file

ROCK = {"region": "all", "conductivity": "1e-6 m/s", "porosity": 0.2}
POROSITY = "materials.rock.porosity"
SERIES = {"series": [[0, 1], [5, 2]], "unit": "mol/a", "interpolation": "step"}
RICH = {
    "materials": {"rock": ROCK | {"bulk_density": "2000 kg/m3", "kd": {"I": "1 L/kg", "Cl": 0}}},
    "nuclides": {"I-129": {}, "Cl-36": {}},
    "initial": {"concentration": {"formula": "x", "unit": "mol/m3"}},
    "sources": {"all": {"release": SERIES}},
}


def at_median(case):
    study = prepare(case)
    values = study.values(np.full((1, len(study.slots)), 0.5))[0]
    return values, with_drawn(study.certain, study.slots, values)


@pytest.mark.parametrize(
    ("key", "bounds", "si", "read", "typed"),
    [
        (POROSITY, ["10 %", 0.4], 0.25, lambda t: t["materials"]["rock"]["porosity"], 0.25),
        (
            "Materials.rock.kd.i129",
            [0, "1 m3/kg"],
            0.5,
            lambda t: t["materials"]["rock"]["kd"],
            {"I": "1 L/kg", "Cl": 0, "i129": "0.5 m3/kg"},
        ),
        (
            "materials.rock.dispersivity[0]",
            ["1 m", "300 cm"],
            2,
            lambda t: t["materials"]["rock"]["dispersivity"],
            ["2.0 m", 0],
        ),
        ("fluid.viscosity", ["1 cP", "3 cP"], 2e-3, lambda t: t["fluid"], {"viscosity": "0.002 Pa s"}),
        (
            "nuclides.I129.half_life",
            ["1 a", "3 a"],
            2 * YEAR,
            lambda t: t["nuclides"]["I-129"],
            {"half_life": f"{2 * YEAR} s"},
        ),
        ("probes.tap.0", [1, "0.003 km"], 2, lambda t: t["probes"]["tap"], [2, 1]),
        ("mesh.thickness", ["1 m", "3 m"], 2, lambda t: t["mesh"]["thickness"], "2.0 m"),
        (
            "sources.all.release.series.1.0",
            ["1 a", "3 a"],
            2 * YEAR,
            lambda t: t["sources"]["all"]["release"]["series"][1],
            [2, 2],
        ),
        (
            "sources.all.release.series.1.1",
            [0, "2 kmol/a"],
            1e3 / YEAR,
            lambda t: t["sources"]["all"]["release"]["series"][1],
            [5, pytest.approx(1e3)],
        ),
    ],
)
def test_any_numeric_key_is_drawn_in_si_units_and_leaves_the_rest_alone(box, key, bounds, si, read, typed):
    values, case = at_median(box({key: {"uniform": bounds}}, **RICH))
    assert values == pytest.approx([si], rel=1e-14, abs=0)
    assert read(case.to_dict()) == typed


def test_a_value_for_one_nuclide_survives_a_value_for_all(box):
    key = "materials.rock.retardation"
    _, case = at_median(box({f"{key}.I-129": {"uniform": [3, 5]}, key: {"uniform": [1, 3]}}, nuclides=RICH["nuclides"]))
    equations = resolve(case).model.equations
    assert equations["I-129"].capacity == pytest.approx(2 * equations["Cl-36"].capacity)


def test_a_spread_in_celsius_is_a_difference(box):
    case = box({"fluid.reference_temperature": {"normal": {"mean": "20 degC", "sd": "2 degC"}}})
    assert check_uncertainty(case)[0].rows[0][3:6] == ["16.71", "20", "23.29"]


def test_a_dotted_key_needs_no_quotes(box):
    case = box({"materials": {"rock": {"porosity": {"uniform": [0.1, 0.3]}}}})
    assert check_uncertainty(case)[0].rows == [[POROSITY, "uniform", "0.1", "0.11", "0.2", "0.29", "0.3", ""]]


def test_the_example_is_understood():
    values, correlations = check_uncertainty(load_case(example_file("uncertain-dose")))
    assert (len(values.rows), correlations.rows[0][2]) == (7, "0.7")


@pytest.mark.parametrize(
    ("key", "table", "message"),
    [
        ("materials.rok.porosity", {"uniform": [0.1, 0.2]}, "did you mean 'rock'"),
        ("materials.rock.porosty", {"uniform": [0.1, 0.2]}, "did you mean 'porosity'"),
        ("matrials.rock.porosity", {"uniform": [0.1, 0.2]}, "did you mean 'materials'"),
        (POROSITY, {"unifrm": [0.1, 0.2]}, "did you mean 'uniform'"),
        (POROSITY, {"uniform": [0.1, 1.2]}, "porosity is at most 1; narrow"),
        (POROSITY, {"uniform": [0, 0.2]}, "porosity is above 0"),
        (POROSITY, {"uniform": [0.2, 0.1]}, "must increase"),
        (POROSITY, {"triangular": [0.1, 0.4, 0.3]}, "must increase"),
        (POROSITY, {"uniform": [0.1]}, r"expected \[low, high\]"),
        (POROSITY, {"normal": [0.2, 0.01]}, "truncate it with min and max"),
        (POROSITY, {"lognormal": [0.2, 0.5]}, "standard deviation is above 1"),
        (POROSITY, {"normal": [0.2, 0], "min": 0.1, "max": 0.3}, "sd must be above zero"),
        (POROSITY, {"uniform": [0.1, 0.2], "min": 0.3}, "next to nothing"),
        (POROSITY, {"uniform": ["1 m", "2 m"]}, "has no unit"),
        (f"{POROSITY}.0", {"uniform": [0.1, 0.2]}, "has no part"),
        ("materials.rock.conductivity", {"uniform": [1e-7, 1e-5]}, "needs a unit"),
        ("materials.rock.conductivity", {"uniform": ["1e-7 m/s", "1 mD"]}, "use the key permeability"),
        ("materials.rock.conductivity", {"normal": ["1e-6 m/s", "5e-7 m/s"]}, "truncate it with min"),
        ("materials.rock.permeability", {"uniform": ["1 mD", "2 mD"]}, "only one of conductivity and permeability"),
        ("materials.rock.kd", {"uniform": [0, "1 L/kg"]}, "as in materials.rock.kd.I"),
        ("materials.rock.kd.I", {"loguniform": [0, "1 L/kg"]}, "must be above zero"),
        ("materials.rock.kd.Cs", {"uniform": [0, "1 L/kg"]}, "no nuclide of the case takes"),
        ("materials.rock.kd.default", {"uniform": [0, "1 L/kg"]}, "no nuclide of the case takes"),
        ("materials.rock.kd.Xx", {"uniform": [0, "1 L/kg"]}, r"not in \[nuclides\]"),
        ("initial.concentration", {"uniform": [0, "1 mol/m3"]}, "varies in space or time"),
        ("initial.concentration.I", {"uniform": ["1 Bq/m3", "1 mol/m3"]}, "one kind of unit"),
        ("sources.all.release.I-129", {"uniform": [0, "1 mol/a"]}, "I-129 varies in space or time"),
        ("initial.concentration.Cl", {"uniform": [0, "1 mol/m3"]}, "Cl-36 varies in space or time"),
        ("sources.all.release.series.2.1", {"uniform": [0, "1 mol/a"]}, "name a point's time or value"),
        ("sources.all.water", {"uniform": ["1 m3/a", "2 m3/a"]}, "the case is wrong: sources"),
        ("probes.tap.0", {"uniform": [5, 11]}, "at 11 m, the case is wrong: probes.tap.*outside the mesh"),
        ("mesh.grid.x.1", {"uniform": [9, 11]}, "changes the mesh"),
        ("mesh.grid.nx.0", {"uniform": [2, 8]}, "any value in a range"),
        ("title", {"uniform": [2, 8]}, "any value in a range"),
        ("time.end", {"uniform": ["1 a", "2 a"]}, "the same in all runs"),
        ("dose.farm.limit", {"uniform": ["1 mSv/a", "2 mSv/a"]}, "the same in all runs"),
    ],
)
def test_a_wrong_distribution_is_refused_by_its_key(box, key, table, message):
    with pytest.raises(InputError, match=message) as caught:
        check_uncertainty(box({key: table}, **RICH))
    assert key in str(caught.value)


def test_one_key_in_two_spellings_is_refused(box):
    with pytest.raises(InputError, match="the same key as"):
        check_uncertainty(box({key: {"uniform": [0.1, 0.2]} for key in (POROSITY, POROSITY.upper())}))


@pytest.mark.parametrize(("other", "message"), [("kd.I129", "the same key as"), ("kd", "no nuclide of the case takes")])
def test_a_key_that_another_would_override_is_refused(box, other, message):
    keys = {f"materials.rock.{key}": {"uniform": [0, "1 L/kg"]} for key in (other, "kd.I-129")}
    with pytest.raises(InputError, match=message):
        check_uncertainty(box(keys, materials={"rock": ROCK | {"bulk_density": "2000 kg/m3", "kd": "1 L/kg"}}))


def test_a_case_with_nothing_uncertain_is_refused(box):
    with pytest.raises(InputError, match="nothing to draw"):
        check_uncertainty(box({}))


X, Y, Z = "probes.tap.0", "probes.tap.1", POROSITY


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        ([([X, Y], 0.9), ([Y, Z], 0.9), ([X, Z], -0.9)], "cannot all hold"),
        ([([X, Y], 0.5), ([Y, X], 0.4)], "named twice"),
        ([([X, X], 0.5)], "named twice"),
        ([([X, "materials.rock.porosty"], 0.5)], "did you mean"),
        ([([X, Y], 1.5)], "at most 1"),
    ],
)
def test_wrong_correlations_are_refused(box, pairs, message):
    tables = {f"c{n}": {"between": keys, "rank": rank} for n, (keys, rank) in enumerate(pairs)}
    with pytest.raises(InputError, match=message):
        check_uncertainty(box({key: {"uniform": [0.1, 0.2]} for key in (X, Y, Z)}, correlations=tables))
