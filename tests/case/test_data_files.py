"""Tables as other programs and people write them, read through a whole case."""

import math
import re
from datetime import date

import pytest
from cases import STABLE, box, rock
from pytest import approx

import farfield
from farfield.case.resolved import resolve
from farfield.constants import AVOGADRO, DAY, YEAR
from farfield.nuclides.library import library_names

IODINE = 128.904984  # g/mol


@pytest.fixture
def resolved(tmp_path):
    def build(text, **tables):
        (tmp_path / "a.csv").write_text(text, encoding="utf-8")
        return resolve(box(folder=tmp_path, **{"nuclides": {"A": STABLE}, "time": {"end": "1 a"}, **tables}))

    return build


@pytest.fixture
def release(resolved):
    """The rate in mol/a after half a year, and the warnings."""

    def read(text, start=None, **keys):
        source = {"all": {"release": {"series": "a.csv", "interpolation": "linear", **keys}}}
        found = resolved(text, sources=source, time={"end": "1 a", "start_date": start})
        return found.model.equations["A"].sources[0].release.at(YEAR / 2).sum() * YEAR, found.warnings

    return read


@pytest.fixture
def inventory(resolved):
    def read(text, nuclides=("I-129", "C-14"), end="1 a", **keys):
        waste = {"all": {"instant_release": 1, "inventory": {"file": "a.csv", **keys}}}
        found = resolved(text, nuclides={name: {} for name in nuclides}, waste=waste, time={"end": end})
        return found.model.wastes[0].inventory.tolist(), [text for text in found.warnings if text.startswith("waste")]

    return read


MODFLOW = "BEGIN ATTRIBUTES\n NAMES other leak\n METHODS stepwise LINEAR\n SFACS 1 0.5\nEND ATTRIBUTES\n"
MODFLOW += "begin timeseries\n0 1 0 # start\n100 7 3.0E30\n365.25, 1, 4\nend timeseries\n"
PER_YEAR = {"unit": "mol/a"}


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        *((f"{name},rate\n0,0\n365.25,2", PER_YEAR) for name in ("time_days", "time/d", "time in days", "Days", "t_d")),
        *((f"{name},rate\n0,0\n365.25,2", PER_YEAR) for name in ("TIME (D)", "timeDays", "time (days since start)")),
        *((f"t,{name}\n0,0\n1,2000", {}) for name in ("rate_mmol_per_a", "q_mmol_yr", "q [mmol a-1]", "Q (MMOL/A)")),
        ("t (10^3 a),q (x1000 mol/a)\n0,0\n0.001,0.002", {}),
        ("t,well_d\n0,0\n1,2", PER_YEAR),
        ("t,q_mol_a,other\n0,0,5\n1,2,5", {"column": "q"}),
        ("TIME_UNITS d\nDATA_UNITS mol/y\n0.d0 0.d0\n365.25d0 2.d0 ! a remark\n", {}),
        ("# time unit: h\n0,1.000-120  # start\n8766,2, // end\n", PER_YEAR),
        (MODFLOW, {"column": "leak", "time_unit": "d", **PER_YEAR}),
    ],
)
def test_a_series_keeps_its_units(release, text, keys):
    assert release(text, **keys) == (approx(1), [])


@pytest.mark.parametrize(
    "days",
    [
        ("1975-01-01", "1976-01-01 06:00"),
        ("1975-01-01T02:00:00+02:00", "1976-01-01T06:00:00Z"),
        ("01.01.1975", "01.01.1976 6:00"),
        ("1-Jan-1975", "1 January 1976 6:00 AM"),
    ],
)
def test_dates_count_from_the_start_date(release, days):
    assert release("date,q (mol/a)\n{},0\n{},2".format(*days), date(1975, 1, 1)) == (approx(1), [])


@pytest.mark.parametrize("days", [("19750101", "19760115"), ("01/01/1975", "01/15/1976"), ("1/1/1975", "15/1/1976")])
def test_dates_whose_form_other_rows_settle(release, days):
    assert release("date,q\n{},0\n{},379".format(*days), "1975-01-01", **PER_YEAR)[0] == approx(YEAR / DAY / 2)


def test_a_listed_series_may_have_dates(tmp_path):
    points = [[date(1975, 1, 11), 2], ["1975-01-21", 0]]
    source = {"all": {"release": {"series": points, "unit": "mol/d", "interpolation": "step"}}}
    case = box(nuclides={"A": STABLE}, sources=source, time={"end": "1 a", "start_date": date(1975, 1, 1)})
    assert farfield.run(case, tmp_path / "out").cumulative("A", "source:all").values[-1] == approx(20)


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        ("time_days,q\n0,0\n9,2", {"time_unit": "a", **PER_YEAR}, "but the case says a"),
        ("t,q_kg_a\n0,0\n9,2", PER_YEAR, "but the case says mol/a"),
        ("t,q (kg/Jahr)\n0,0\n9,2", PER_YEAR, "kg/Jahr, but the case says"),
        ("t,q (1000 mol/a)\n0,0\n9,2", PER_YEAR, "but the case says"),
        ("t,q (MBQ/A)\n0,0\n9,2", {}, "capitals"),
        ("t,q\n0,0\n9,2", {}, "has no unit; give unit"),
        ("t (Jahre),q\n0,0\n9,2", PER_YEAR, "give time_unit"),
        ("age (ka BP),q\n0,0\n9,2", PER_YEAR, "backwards"),
        ("t,q\n0,0\n5,-9999\n9,2", PER_YEAR, "line 3.*-9999 is a mark"),
        ("t,q\n0,0\n5,1e30\n9,2", PER_YEAR, "1e30 is a mark"),
        ("t,q\n0,5 % of it\n9,2", PER_YEAR, "not a number"),
        ("t,q\n0,0.001-100\n9,2", PER_YEAR, "not a number"),
        ("t,q\n1975-01-01,0\n1976-01-01,2", PER_YEAR, "time.start_date"),
        ("t,q\n01/02/1975,0\n01/03/1975,2", {"start": "1975-01-01", **PER_YEAR}, "day or its month first"),
        ("t,q\n1975-01-01,0\n1975-02-30,2", {"start": "1975-01-01", **PER_YEAR}, "line 3.*not a date"),
        ("t,q\n1975-01-01,\n1975-02-01,2\n1975-03-01,2", {"start": "1975-01-01", **PER_YEAR}, "line 2.*empty"),
        ("date,q\n27395,0\n27455,2", {"start": "1975-01-01", **PER_YEAR}, "'27395' is no date"),
        (MODFLOW, {"column": "leak", **PER_YEAR}, "time_unit"),
        (MODFLOW, {"column": "other", "time_unit": "d", **PER_YEAR}, 'interpolation = "step"'),
        (MODFLOW[:-15], {"column": "leak", "time_unit": "d", **PER_YEAR}, "an END"),
    ],
)
def test_a_series_is_refused_with_its_cause(release, text, keys, cause):
    with pytest.raises(farfield.InputError, match=cause):
        release(text, **keys)


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("year,q\n1975,1\n1985,2", "wholly outside the run"),
        ("t,q\n-20,1\n-10,2", "wholly outside the run"),
        ("t,q (mol/jour)\n0,1\n1,2", "taken to be in mol/a"),
        ("Release, with times in days\nt,q\n0,1\n1,2", "speaks of days"),
    ],
)
def test_a_doubtful_series_warns(release, text, doubt):
    (warning,) = release(text, **PER_YEAR)[1]
    assert doubt in warning


@pytest.mark.parametrize("text", ["x_km,top_ft\n1,100\n0,200", "distance (m from A),top (masl)\n0,60.96\n1000,30.48"])
def test_a_profile_in_either_direction(resolved, text):
    layers = {"x": [0, 1000], "bottom": 0, "tops": {"top": "a.csv"}, "cells": 40}
    mesh = resolved(text, mesh={"layers": layers}).model.mesh
    assert (mesh.areas.sum(), mesh.points[mesh.points[:, 1].argmax(), 0]) == approx((45720, 0))


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("  C 14  3.000E+00\n  I129  2.000E+00\nTOTAL   5.000E+00\n", {"unit": "mol"}),
        ("       1.0YR  30.0YR\n  C 14  9.0  3.0\n  I129  9.0  2.0\n", {"unit": "mol", "column": "30 a"}),
        ("nuclide 1 d 30 yr\nc14 9 3\ni129 9 2\n", {"unit": "mol", "column": "30 years"}),
        ("# nuclide,1,2,5\nI-129,9,9,2\nC-14,9,9,3\n", {"unit": "mol", "column": "5"}),
        (",1.0,2.0\nI129,9,2\nC14,9,3\n", {"unit": "mol", "column": "2"}),
        ("ZAI,10 a,30 a\n531290,9,2\n60140,9,3\n666,0,0\n0,18,5\n", {"unit": "mol", "column": "30 a"}),
        ("nuclide,10 a,30 a\n,mol,mmol\nI-129,9,2000\nC-14,9,3000\n", {"column": "30 a"}),
        ("10 a,30 a,nuclide\n9,2,I-129\n9,3,C-14\n", {"unit": "mol", "column": "30 a"}),
        ("ZAID,moles\n53129.80c,2\n6014.80c,3\n", {}),
        ("group,ZAI,name,amount_mol\nFP,531290,I-129,2\nAP,60140,C-14,3\n", {}),
        (f"nuclide,atoms\nI129,{2 * AVOGADRO}\nC14,{3 * AVOGADRO}\nXe136,0\n", {}),
        ("nuclide,n (mmol/tHM)\nI-129,1\nC-14,1.5\n", {"scale": "2e6 kg"}),
        ("nuclide,n (mol/kgU)\nI-129,1\nC-14,1.5\n", {"scale": "0.002 t", "unit": "mol"}),
        ("nuclide,n (mol per canister)\nI-129,0.5\nC-14,0.75\n", {"scale": 4}),
        ("nuclide,n\nI-129,1\nC-14,1.5\n", {"scale": "2 t", "unit": "mol/MTU"}),
    ],
)
def test_an_inventory_in_every_form(inventory, text, keys):
    assert inventory(text, **keys) == (approx([2, 3]), [])


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        ("nuclide,A (TBq/tHM)\nI-129,1", {"unit": "Bq"}, "TBq/tHM, but the case says Bq"),
        ("nuclide,A (Bq/kgU)\nI-129,1", {"unit": "Bq/tU"}, "but the case says"),
        ("nuclide,A (Bq/canister)\nI-129,1", {"scale": "2 t"}, "scale is a number"),
        ("nuclide,mol\nI-129,1\nKr-85,1", {}, 'Kr-85, not in .*unlisted = "ignore"'),
        ("nuclide,mol\nI-l29,1\nC-14,1", {"unlisted": "ignore"}, "did you mean 'I-129'"),
        ("nuclide,mol\nI-129,1\n129I,1", {}, "lines 2 and 3"),
        ("nuclide,mol\nI-129,-1", {}, "line 2"),
        ("time,I129,C14\n0,1,2\n", {}, "no column names nuclides"),
        ("ZAID,mol\n53129,1\n95242,1", {}, "MCNP"),
    ],
)
def test_an_inventory_is_refused_with_its_cause(inventory, text, keys, cause):
    with pytest.raises(farfield.InputError, match=cause):
        inventory(text, **keys)


def test_rows_of_several_origins_are_added_up(inventory):
    amounts, (warning,) = inventory("part,nuclide,mol\nfuel,C-14,1\nfuel,I-129,2\ncladding,C14,2")
    assert (amounts, "added up" in warning) == ([2, 3], True)
    with pytest.raises(farfield.InputError, match="two rows"):
        inventory("nuclide,unit,value\nC-14,g,1\nC-14,Ci,2", unit="g")


def test_a_whole_depletion_output_loads(inventory):
    rows = "".join(re.sub("m$", "_m1", name.replace("-", "")) + " 1.0E+00\n" for name in library_names())
    amounts, warnings = inventory(f"{rows}SF250 1.0E-05\nRb102 1.0E-30\nTOTAL 790.0\n", unit="mol", unlisted="ignore")
    assert (amounts, "2 that the library lacks" in warnings[0]) == ([1, 1], True)


def test_amounts_per_tonne_without_a_scale_warn(inventory):
    amounts, (warning,) = inventory("nuclide,m (g/tU)\nI-129,200")
    assert (amounts, "per tU" in warning) == (approx([200 / IODINE, 0]), True)


def test_an_elements_sum_is_not_given_to_its_isotopes(inventory):
    amounts, (warning,) = inventory("nuclide,mol\nU-238,950\nU,950", ("U-238", "U-234"))
    assert (amounts, "sums" in warning) == ([950, 0], True)


def test_what_is_ignored_is_told_without_what_counts_with_an_ancestor(inventory):
    """Y-90 counts with Sr-90, so only Tc-99 is lost: 6.4e-10 of 3.134e-8 Sv, and 101 of 1,231 keV."""
    _, (warning,) = inventory("nuclide,Bq\nSr-90,1\nY-90,1\nTc-99,1", ("Sr-90",), unlisted="ignore")
    assert "33.3% of its activity (most of it Tc-99), 8.2" in warning
    assert "2.04% of its ingestion dose" in warning


def test_an_ignored_parent_warns(inventory):
    _, warnings = inventory("nuclide,mol\nPu-241,4\nAm-241,1", ("Am-241",), "1000 a", unlisted="ignore")
    assert "Pu-241, would add about 4 mol to the 1 mol of Am-241" in warnings[1]


KD = "Element;sand_L_kg;clay (mL/g)\nCaesium;1;100\nI;0;0,5\nXe;n/a;n/a\nPu;3;\n"


def retardations(found):
    return [equation.capacity.sum() / 0.25 for equation in found.model.equations.values()]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [({"column": "clay"}, [801, 5, 1]), ({"column": "sand", "Cs": "2 L/kg", "default": "1 L/kg"}, [17, 1, 9])],
)
def test_kd_from_a_table(resolved, keys, expected):
    materials = rock(bulk_density="2000 kg/m3", kd={"file": "a.csv", **keys})
    assert retardations(resolved(KD, materials=materials, nuclides={"Cs-135": {}, "I-129": {}, "Cl-36": {}})) == approx(
        expected
    )


def test_a_row_and_a_scale_can_be_uncertain(tmp_path):
    (tmp_path / "kd.csv").write_text(KD)
    (tmp_path / "fuel.csv").write_text("nuclide,mol\nI-129,2\n")
    case = box(
        folder=tmp_path,
        materials=rock(bulk_density="2000 kg/m3", kd={"file": "kd.csv", "column": "clay"}),
        nuclides={"I-129": {}},
        waste={"all": {"instant_release": 1, "inventory": "fuel.csv"}},
        probes={"p": [0.5, 0.5]},
        dose={"d": {"probe": "p", "factor": "1 Sv/a per Bq/m3"}},
        time={"end": "1 a"},
        uncertainty={
            "materials.rock.kd.I": {"uniform": ["1 L/kg", "2 L/kg"]},
            "waste.all.inventory.scale": {"uniform": ["1 t", "3 t"]},
            "dose.d.factor.I-129": {"uniform": ["1 Sv/a per Bq/m3", "2 Sv/a per Bq/m3"]},
        },
    )
    table = farfield.sample(case, 4, tmp_path / "out", workers=1).table
    kd, kilograms, factor = (table[key] for key in case.to_dict()["uncertainty"])
    activity = math.log(2) / (1.57e7 * YEAR) * AVOGADRO * 2 * kilograms / 1000
    assert table["peak_dose:d"] == approx(activity / (0.25 + 2000 * kd) * factor * YEAR, rel=1e-3)
