"""Reading a case: what it may be written as, and what is said when it is wrong."""

import copy

import numpy as np
import pytest
from cases import STABLE, THERMAL, box, column, formula, mean, rock, series, total
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import farfield
from farfield.case.resolved import resolve

TEXT = """\
title = "Débit à 20 °C"
[mesh]
grid = { x = [0, 10], nx = [5], y = [0, 1], ny = [1] }
[materials.rock]
region = "all"
conductivity = "2 µm/s"
porosity = 0.25
[boundaries.left]
head = "1 m"
[boundaries.right]
head = 0
"""


def refusal(case):
    with pytest.raises(farfield.InputError) as caught:
        resolve(case() if callable(case) else case)
    return str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        TEXT.replace("\n", "\r\n")
        .replace("porosity", "Porosity")
        .replace("[mesh]", "[MESH]")
        .replace('"all"', '"ALL"'),
    ],
)
def test_a_case_file_as_windows_saves_it(tmp_path, encoding, text):
    (tmp_path / "c.toml").write_bytes(text.encode(encoding))
    results = farfield.run(tmp_path / "c.toml")
    assert (results.summary["title"], results.field("darcy_flux")[:, 0]) == ("Débit à 20 °C", approx(2e-7))


@pytest.mark.parametrize(
    ("line", "hint"),
    [("0,25", "decimal point"), ("2.5D-1", "exponent"), ("“0.25”", "straight"), ("25 mD", "in quotes")],
)
def test_toml_mistakes_get_their_mend(tmp_path, line, hint):
    (tmp_path / "c.toml").write_text(TEXT.replace("0.25", line), encoding="utf-8")
    message = refusal(lambda: farfield.load_case(tmp_path / "c.toml"))
    assert "c.toml" in message and "line 7" in message and hint in message


def test_all_mistakes_come_at_once_each_with_its_key():
    message = refusal(
        lambda: box(
            materials={
                "rock": {"region": "all", "conductivity": "1 m2", "porosty": 0.2, "retardation": {"A": -1, "B": "2 m"}}
            },
            nuclides={"A": STABLE, "B": STABLE},
            boundaries={"west": {"head": 0}},
            sources={
                "well": {"at": [5, 5], "water": "1 m3/a"},
                "leak": {"region": "all", "release": {"Z9": "1 mol/a"}},
            },
            probes={"p": [0.5, 2]},
            time={"end": 100},
        )
    )
    keys = [line.split(":")[0].strip() for line in message.splitlines()[1:]]
    assert sorted(keys) == [
        "boundaries.west",
        "materials.rock.conductivity",
        "materials.rock.porosty",
        "materials.rock.retardation.A",
        "materials.rock.retardation.B",
        "probes.p",
        "sources.leak.release.Z9",
        "sources.well",
        "time.end",
    ]
    assert "did you mean 'porosity'" in message


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"mesh.grid.nx": [10**10]}, "cells and the limit"),
        ({"mesh.refine": 12}, "cells and the limit"),
        ({"mesh.grid.x": [0, 5, 100]}, "needs 2 count"),
        ({"nuclides": {f"n{k}": STABLE for k in range(501)}}, "limit is 500"),
        ({"mesh.grid.nx": [2_000_000], "nuclides": {f"n{k}": STABLE for k in range(500)}}, "GB of memory"),
        ({"time.outputs": {"log": 10**9, "first": "1 a"}}, "limit is 10,000"),
        ({"time.steps": 10**12}, "limit"),
        ({"time.outputs": ["11 a"]}, "after the end"),
        ({"format_version": 2}, "later farfield"),
        ({"nuclide.B": STABLE}, "did you mean 'nuclides'"),
        ({"nuclides.B": {}}, "needs a half_life"),
        ({"nuclides.head": STABLE}, "name is taken"),
        ({"nuclides.I129": {}, "nuclides": {"I129": {}, "129I": {}}}, "both mean I-129"),
        ({"nuclides.A": {"half_life": "1 a", "decays_to": {"A": 1}}}, "circle"),
        ({"nuclides.B": {"half_life": "1 a", "decays_to": {"A": 0.7, "B": 0.7}}}, "add up to 1.4"),
        ({"initial.concentration": "1 Bq/L"}, "stable and has no activity"),
        ({"initial.concentration": "1 g/L", "boundaries.left.concentration": "1 mol/L"}, "no molar_mass"),
        ({"initial.temperature": "20 degC"}, "thermal_conductivity: this key, or solid_"),
        ({"boundaries.left.temperature": "20 degC"}, "heat is not solved"),
        ({"boundaries.left.head": "1 m"}, "only one of head and inflow"),
        ({"boundaries.left.concentration": 0, "boundaries.left.inflow_concentration": 0}, "both"),
        ({"boundaries.right.head": series([[1, 0]], "m")}, "start it at 0"),
        ({"boundaries.right.head": series([[0, 0], [2, 1], [1, 1]], "m")}, "must increase"),
        ({"boundaries.right.head": {"series": [[0, 0]], "unit": "m"}}, "interpolation"),
        ({"boundaries.right.on": {"box": [40, 0.2, 60, 0.8]}}, "no outer face"),
        ({"materials.rock.region": "sand"}, "no region 'sand'"),
        ({"regions.r.box": [0, 0, 50, 1], "materials.rock.region": "r"}, "200 cells have no material"),
        ({"regions.r.box": [0, 2, 5, 3]}, "no cell's centroid"),
        ({"materials.rock.kd": "1 L/kg"}, "bulk_density"),
        ({"materials.rock.porosity": formula("0.2 + t", "")}, "cannot vary in time"),
        ({"sources.s": {"at": [1, 0.5], "water": "1 1/a"}}, "no volume"),
        ({"sources.all.release": formula("x", "mol/a")}, "cannot vary in space"),
        ({"waste.all.inventory": "1 mol"}, "dissolution: this key is needed"),
        ({"waste.all": {"inventory": {"Cs-135": "1 mol"}, "instant_release": 1}}, "not in [nuclides]"),
        ({"sources.all.release": "1 mol/a", "dose.d.source": "all"}, "pumps no water"),
    ],
)
def test_wrong_input_is_refused_with_its_cause(values, words):
    assert words in refusal(lambda: column(nuclides={"A": STABLE}, time={"end": "10 a"}).with_values(values))


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"materials.rock.conductivity": "80 m/s"}, "unusual for hydraulic conductivity"),
        ({"materials.rock.pore_diffusion": "5e-4 m2/s"}, "unusual for diffusivity"),
        ({"materials.rock.dispersivity": ["1 m", "10 m"]}, "transverse"),
        ({"materials.rock.retardation": {"Pu": 100}}, "Pu is not used"),
        ({"materials.rock.retardation": {"Pu": 100}}, "no sorption is taken for A"),
        ({"fluid.brine": {"solute": "A", "density": "1.2 kg/L", "concentration": "1 mol/L"}}, "plan has no gravity"),
        ({"boundaries.top.inflow_concentration": "1 mol/m3"}, "no water crosses"),
        ({"time": None}, "only the flow"),
    ],
)
def test_doubtful_input_gets_a_warning(values, words):
    with pytest.warns(farfield.CaseWarning) as caught:
        farfield.run(column(10, 5, nuclides={"A": STABLE}, time={"end": "1 a", "steps": 1}).with_values(values))
    assert any(words in str(warning.message) for warning in caught)


def test_python_takes_functions_and_arrays():
    case = box(
        nuclides={"A": STABLE}, initial={"concentration": formula(lambda x, y: x * x, "mol/L")}, time={"end": "1 a"}
    )
    results = farfield.run(case)
    assert mean(results, "A") == approx(1000 / 3)
    values = np.arange(results.mesh.cell_count)
    assert farfield.run(case.with_values({"initial.concentration": {"array": values, "unit": "mol/m3"}})).field(
        "A"
    ) == approx(values)
    assert "has 3 values" in refusal(case.with_values({"materials.rock.porosity": np.full(3, 0.1)}))


def test_with_values_leaves_the_case_alone_and_reaches_lists_and_single_nuclides():
    case = box(nuclides={"I-129": {}, "Cs-135": {}}, materials=rock(retardation=2, dispersivity=["2 m", "1 m"]))
    before = copy.deepcopy(case.to_dict())
    changed = case.with_values({"materials.rock.retardation.cs135": 9, "materials.rock.dispersivity[0]": "5 m"})
    assert case.to_dict() == before == farfield.Case(**before).to_dict()
    assert farfield.run(changed).summary["materials"]["rock"]["retardation"] == {
        "I-129": approx([2, 2]),
        "Cs-135": approx([9, 9]),
    }
    assert changed.to_dict()["materials"]["rock"]["dispersivity"] == ["5 m", "1 m"]


def test_tables_give_series_inventories_and_horizons(tmp_path):
    (tmp_path / "rate.csv").write_bytes("Colis;\n;\nTemps (ka);Débit (mol/a)\n0;1,5\n0,1;3,0\n;\n".encode("cp1252"))
    (tmp_path / "fuel.csv").write_text("Nuclide,Mass (g),Activity\n129I,257.81,1\n", encoding="utf-16")
    (tmp_path / "tops.csv").write_text("x (km)\tBottom\tRock\n0\t0\t10\n0.1\t0\t30\n")
    release = {"series": "rate.csv", "column": "débit", "unit": "mol/a", "interpolation": "linear"}
    case = farfield.Case(
        folder=tmp_path,
        mesh={"layers": {"x": [0, 100], "bottom": "tops.csv", "tops": {"rock": "tops.csv"}, "cells": 50}},
        materials=rock(),
        nuclides={"I-129": {}},
        sources={"all": {"release": release}},
        waste={"all": {"inventory": {"file": "fuel.csv", "column": "mass"}, "instant_release": 1}},
        time={"end": "100 a"},
    )
    results = farfield.run(case)
    assert [total(results, "I-129", term) for term in ("source:all", "waste:all")] == approx([225, 2], rel=1e-5)
    assert results.mesh.areas.sum() == approx(2000)
    assert sorted(results.summary["input_hashes"]) == ["fuel.csv", "rate.csv", "tops.csv"]
    assert "but the case says Bq/a" in refusal(case.with_values({"sources.all.release": release | {"unit": "Bq/a"}}))


GMSH = """$MeshFormat\n2.2 0 8\n$EndMeshFormat
$PhysicalNames\n2\n1 7 "Inlet"\n2 3 "sand"\n$EndPhysicalNames
$Nodes\n4\n1 5 100 -1\n2 5 102 -1\n3 5 102 0\n4 5 100 0\n$EndNodes
$Elements\n3\n1 1 2 7 1 4 1\n2 2 2 3 1 1 2 3\n3 2 2 4 2 1 3 4\n$EndElements
$ElementData\n1\n"K"\n1\n0\n3\n0\n1\n2\n2 3.0\n3 3.0\n$EndElementData
"""


def test_a_vertical_mesh_file_with_names_tags_arrays_and_a_grid(tmp_path):
    (tmp_path / "m.msh").write_text(GMSH)
    (tmp_path / "k.asc").write_text("ncols 2\nnrows 1\nxllcorner 100\nyllcorner -1\ncellsize 1\n3 3\n")
    case = farfield.Case(
        folder=tmp_path,
        mesh={"file": "m.msh", "length_unit": "km", "refine": 1},
        regions={"silt": {"tag": 4}},
        materials={
            "sand": {"conductivity": {"array": "K", "unit": "m/s"}, "porosity": 0.3},
            "silt": {"conductivity": {"raster": "k.asc", "unit": "m/s"}, "porosity": 0.3},
        },
        boundaries={"inlet": {"head": "20 m"}, "right": {"head": 0}},
    )
    results = farfield.run(case)
    assert results.summary["mesh"]["view"] == "section"
    assert results.field("darcy_flux") == approx(np.tile([0, 0.03, 0], (8, 1)), abs=1e-12)
    assert results.mesh.file_points[:4].tolist() == [[5, 100, -1], [5, 102, -1], [5, 102, 0], [5, 100, 0]]


EVERYTHING = {
    "mesh": {"grid": {"x": [0, 40], "nx": [6], "y": [0, 20], "ny": [4]}, "view": "section", "thickness": "2 m"},
    "regions": {"store": {"box": [6, 5, 14, 15]}, "far": {"polygon": [[27, -1], [41, -1], [41, 21], [27, 21]]}},
    "materials": {
        "rock": {
            "region": "all",
            "conductivity": {"principal": ["30 m/a", "10 m/a"], "angle": "20 deg"},
            "porosity": 0.3,
            "accessible_porosity": {"A": 0.2},
            "pore_diffusion": "0.1 m2/a",
            "kd": "0.1 L/kg",
            "bulk_density": "2 t/m3",
            "dispersivity": ["4 m", "1 m"],
            "solubility": {"X": "0.01 mol/m3"},
            **THERMAL,
        },
        "far": {
            "permeability": "100 mD",
            "porosity": 0.2,
            "effective_diffusion": "0.1 m2/a",
            "retardation": 2,
            **THERMAL,
        },
    },
    "fluid": {
        "reference_temperature": "290 K",
        "density": "1000 kg/m3",
        "viscosity": "1 mPa s",
        "heat_capacity": "4 MJ/m3/K",
        "activation_temperature": "1800 K",
        "thermal_expansion": "3e-4 1/K",
        "forcing": ["0.1 m/a", "0.1 m/a"],
        "koval": {"solute": "B", "mobility_ratio": 3, "concentration": "1 mol/m3"},
        "brine": {"solute": "B", "density": "1010 kg/m3", "concentration": "1 mol/m3"},
    },
    "nuclides": {
        "A": {
            "half_life": "9 a",
            "decays_to": {"B": 0.5},
            "element": "X",
            "molar_mass": "100 g/mol",
            "decay_energy": "1 MeV",
            "dose_coefficient": "1e-7 Sv/Bq",
        },
        "B": STABLE,
    },
    "initial": {
        "temperature": "300 K",
        "concentration": {"B": "0.1 mol/m3"},
        "regions": {"far": {"temperature": "310 K", "concentration": {"B": "0.2 mol/m3"}}},
    },
    "boundaries": {
        "left": {"inflow": "1 m/a", "inflow_concentration": {"B": "0.3 mol/m3"}, "inflow_temperature": "295 K"},
        "right": {"head": "30 m", "concentration": {"B": "0.4 mol/m3"}, "temperature": "305 K"},
        "top": {"on": {"box": [30, 19, 40, 20]}, "pressure": "0.1 MPa"},
        "bottom": {"heat_flux": "1 W/m2"},
    },
    "sources": {
        "in": {
            "region": "store",
            "water": "5 m3/a",
            "concentration": {"B": "0.5 mol/m3"},
            "temperature": "320 K",
            "release": {"A": "1 g/a"},
            "heat": "10 W",
        },
        "well": {"at": [24, 8], "water": "-5 m3/a"},
    },
    "waste": {
        "store": {
            "inventory": {"A": "9 mol"},
            "failure": "1 a",
            "instant_release": 0.1,
            "dissolution": {"rate": "0.1 1/a"},
            "decay_heat": True,
        },
        "far": {
            "inventory": {"A": "1 mol"},
            "failure": {"weibull": {"shape": 2, "scale": "3 a"}},
            "dissolution": {"duration": "9 a"},
        },
    },
    "probes": {"p": [21, 11]},
    "dose": {
        "p": {"probe": "p", "intake": "1 L/d", "limit": "1 mSv/a"},
        "sea": {"boundary": "right", "dilution": "1 m3/s"},
    },
    "time": {"end": "4 a", "steps": 4},
}


def leaves(item, key=()):
    if isinstance(item, dict | list):
        for name, part in item.items() if isinstance(item, dict) else enumerate(item):
            yield from leaves(part, (*key, str(name)))
    else:
        yield ".".join(key), item


def answers(case):
    results = farfield.run(case)
    doses = [[dose["peak_Sv_a"], dose["limit_Sv_a"] or 0] for dose in results.summary["doses"].values()]
    return np.concatenate([*(results.field(name) for name in ("head", "temperature", "A", "B")), np.ravel(doses)])


def test_every_physical_key_moves_the_result():
    case = farfield.Case(**EVERYTHING)
    base, changed = answers(case), []
    for key, value in leaves(EVERYTHING):
        number, _, unit = str(value).partition(" ")
        if key.startswith(("mesh.grid", "regions", "boundaries.top.on", "time.steps")) or not number[-1].isdigit():
            continue
        factor = 1.4 if ".at." in key else 1.03
        moved = answers(case.with_values({key: f"{float(number) * factor} {unit}"}))
        assert not np.allclose(moved, base, rtol=1e-9, atol=0), key
        changed.append(key)
    assert len(changed) > 70
    for values in (
        {"waste.store.decay_heat": False},
        {"mesh.view": "plan"},
        {"numerics.scheme": "upwind"},
        {"time.steps": 5},
    ):
        assert not np.allclose(answers(case.with_values(values)), base, rtol=1e-9, atol=0)


KEYS = sorted({".".join(key.split(".")[:depth]) for key, _ in leaves(EVERYTHING) for depth in range(1, 6)})
JUNK = [
    None,
    0,
    -1,
    1e308,
    10**400,
    float("nan"),
    "",
    "all",
    "1 m",
    "1e-300 a",
    "1e90 m/s",
    True,
    [],
    [0],
    [[]],
    [0, 0],
    {},
    {"x": 1},
    {"formula": 1},
    {"series": [], "unit": "m", "interpolation": "step"},
    {"array": "K"},
    {"raster": "none"},
    {"file": "none"},
]


@settings(max_examples=500)
@given(st.sampled_from(KEYS), st.sampled_from(JUNK))
def test_anything_at_any_key_gives_a_model_or_a_refusal(key, junk):
    try:
        assert resolve(farfield.Case(**EVERYTHING).with_values({key: junk})).model.mesh.cell_count
    except farfield.InputError as error:
        assert str(error)
