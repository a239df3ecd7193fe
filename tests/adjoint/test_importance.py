"""Importance against closed forms, and by reciprocity against forward runs."""

import numpy as np
import pytest
import tomli_w
import vtk
from cases import STABLE, THERMAL
from networks import MESHES, at, in_space, upright
from pytest import approx
from typer.testing import CliRunner

import farfield
from farfield.cli.app import app

pytestmark = pytest.mark.filterwarnings("ignore::farfield.CaseWarning")
CHAIN = {"A": {"half_life": "30 a", "decays_to": {"B": 1.0}}, "B": {"half_life": "80 a"}}
FACTORS = {"A": "1e-12 Sv/a per Bq/m3", "B": "2e-11 Sv/a per Bq/m3"}
SAND = {"conductivity": "100 m/a", "porosity": 0.2, "dispersivity": ["10 m", "3 m"], "retardation": {"A": 2, "B": 1.3}}
BLOCKS = {"depth": "0.2 m", "porosity": 0.1, "effective_diffusion": "1e-4 m2/a"}
KOVAL = {"mobility_ratio": 2, "concentration": "20 mol/m3"}
OUTPUTS = [15, 30, 45, 60]


def case(name="grid", dose="probe", **changes):
    mesh = MESHES[name]
    tables = {
        "mesh": mesh,
        "materials": {"all": SAND},
        "regions": {"vault": {"box": [*at(mesh, 10, 10, 0), *at(mesh, 40, 40, 30)]}},
        "nuclides": CHAIN,
        "waste": {"vault": {"inventory": {"A": "1 mol"}, "instant_release": 1.0}},
        "boundaries": {"left": {"head": "1 m"}, "right": {"head": 0}},
        "probes": {"p": at(mesh, 72, 28)},
        "sources": {"well": {"at": at(mesh, 81, 33), "water": "-300 m3/a" if in_space(mesh) else "-10 m3/a"}},
        "dose": {"<i>farm": {"factor": FACTORS} | DOSES[dose]},
        "time": {"end": "60 a", "outputs": [f"{time} a" for time in OUTPUTS]},
    }
    return farfield.Case(**tables).with_values(changes)


DOSES = {"probe": {"probe": "p"}, "well": {"source": "well"}, "river": {"boundary": "right", "dilution": "1e4 m3/a"}}
WELL_OFF = {"sources.well.water": {"series": [[0, -30], [22, -3]], "unit": "m3/a", "interpolation": "step"}}
TIDES = {"boundaries.left.head": {"formula": "0.3 + 2*sin(2*pi*t/7.5)", "unit": "m"}}
HEATED = {
    "materials.all": SAND | THERMAL,
    "initial.temperature": "10 degC",
    "boundaries.left.temperature": "70 degC",
    "fluid.activation_temperature": "1800 K",
}
CASES = {
    "probe": case(),
    "well": case("triangles", "well"),
    "river": case("rectangle", "river"),
    "held at zero": case("grid", "river", **{"boundaries.right.concentration": 0}),
    "upwind": case("triangles", "well", **{"numerics.scheme": "upwind"}),
    "hexahedra": case("hexahedra", "well"),
    "tetrahedra": case("tetrahedra", "river"),
    "matrix": case("grid", "river", **{"materials.all.matrix": BLOCKS}),
    "short-lived daughter": case("grid", "well", **{"nuclides.B.half_life": "4 d"}),
    "pumping that changes": case("grid", "well", **WELL_OFF),
    "a flow that goes to and fro": case("grid", "well", **TIDES),
    "heat that changes the flow": case("grid", "river", **HEATED),
}


def from_the_waste(importance, forward, nuclide, time):
    cells = forward.mesh.regions["waste:vault"]
    return np.average(importance.field(nuclide, time)[cells], weights=forward.mesh.cell_sizes[cells])


@pytest.mark.parametrize("name", CASES)
def test_reciprocity(name):
    importance = farfield.importance(CASES[name], "<i>farm")
    forward = farfield.run(CASES[name].with_values({"time.tolerance": 1e-4}))
    dose = forward.dose("<i>farm")
    expected = np.interp(OUTPUTS, dose.times, dose.values)
    assert [from_the_waste(importance, forward, "A", time) for time in OUTPUTS] == approx(expected, rel=0.01)
    steady = not any("flow changes" in text for text in importance.warnings)
    peak = importance.summary["wastes"]["vault"]["A"]["peak_Sv_a_mol"]
    assert peak == approx(dose.values.max() if steady else expected.max(), rel=0.01)


@pytest.mark.parametrize("name", ["grid", "hexahedra"])
@pytest.mark.parametrize("rock", [True, False], ids=["rock", "alone"])
def test_reciprocity_in_fractures(name, rock):
    shapes = upright(MESHES[name], ([0, 30], [100, 30]), ([50, 10], [50, 50]))
    fracture = {
        "shapes": shapes,
        "aperture": "1 cm",
        "conductivity": "3000 m/a",
        "dispersivity": ["10 m", "3 m"],
        "matrix": BLOCKS,
    }
    changes = {"fractures.f": fracture, "regions.vault.fracture": "f", "sources": None, "probes": None}
    fractured = case(name, "river", **changes, **({} if rock else {"materials": None}))
    importance, forward = (
        farfield.importance(fractured, "<i>farm"),
        farfield.run(fractured.with_values({"time.tolerance": 1e-4})),
    )
    cells, dose = forward.fracture_mesh.regions["waste:vault"], forward.dose("<i>farm")
    found = [importance.field("A", time, fractures=True)[cells].mean() for time in OUTPUTS]
    assert found == approx(np.interp(OUTPUTS, dose.times, dose.values), rel=0.01)


def test_a_column_has_the_first_passage_density():
    """A mole at the distance d upstream leaves at the rate d exp(-(d - vt)²/4Dt) / √(4πDt³), less its decay."""
    column = farfield.Case(
        mesh={"grid": {"x": [0, 200], "nx": [200], "y": [0, 1], "ny": [1]}},
        materials={"all": {"conductivity": "50 m/a", "porosity": 0.25, "dispersivity": ["2 m", "2 m"]}},
        nuclides={"A": {"half_life": "100 a"}},
        boundaries={"left": {"head": "1 m"}, "right": {"head": 0, "concentration": 0}},
        dose={"river": {"boundary": "right", "factor": "1e-15 Sv/Bq"}},
        time={"end": "150 a", "outputs": ["60 a"]},
    )
    importance, decay = farfield.importance(column, "river"), np.log(2) / 100
    distances, times = 200 - importance.mesh.centroids[:, :1], np.linspace(0.1, 150, 1500)
    doses = (
        distances * np.exp(-((distances - times) ** 2) / (8 * times) - decay * times) / np.sqrt(8 * np.pi * times**3)
    )
    doses *= 1e-15 * 6.02214076e23 * decay / (365.25 * 86400)
    far = (distances[:, 0] > 30) & (distances[:, 0] < 120)
    assert importance.field("A", 60) == approx(doses[:, 599], abs=0.005 * doses[:, 599].max())
    assert importance.peak("A")[far] == approx(doses.max(axis=1)[far], rel=0.01)
    assert importance.time_of_peak("A")[far] == approx(times[doses.argmax(axis=1)][far], rel=0.05)


def test_a_mesh_tolerance_refines_the_map_for_the_waste():
    """Of a mole at the distance d from an absorbing face, d exp(-d²/4Dt) / √(4πDt³) diffuses out in a year."""
    clay = farfield.Case(
        mesh={"grid": {"x": [0, 8.95, 9.05, 10], "nx": [2, 1, 1], "y": [0, 1], "ny": [1]}, "tolerance": 0.01},
        materials={"all": {"conductivity": "1 m/a", "porosity": 0.25, "pore_diffusion": "1e-3 m2/a"}},
        regions={"vault": {"box": [8.95, 0, 9.05, 1]}},
        nuclides={"A": {"half_life": "1e9 a"}},
        waste={"vault": {"inventory": "1 mol", "instant_release": 1.0}},
        boundaries={"right": {"concentration": 0}},
        dose={"river": {"boundary": "right", "factor": "1e-15 Sv/Bq"}},
        time={"end": "400 a"},
    )
    with pytest.warns(farfield.CaseWarning, match="refined from 8 to"):
        importance = farfield.importance(clay, "river")
    distances, times = np.linspace(0.95, 1.05, 101)[:, None], np.linspace(100, 300, 201)
    rate = (distances * np.exp(-(distances**2) / (4e-3 * times)) / np.sqrt(4e-3 * np.pi * times**3)).mean(axis=0).max()
    exact = rate * 1e-15 * 6.02214076e23 * np.log(2) / (1e9 * 365.25 * 86400)
    assert importance.summary["wastes"]["vault"]["A"]["peak_Sv_a_mol"] == approx(exact, rel=0.01)


def test_solubility_is_left_out_and_that_is_said():
    with pytest.warns(farfield.CaseWarning, match="solubility limits of A are left out"):
        limited = farfield.importance(case(**{"materials.all.solubility": {"A": "1e-9 mol/m3"}}), "<i>farm")
    assert np.array_equal(limited.field("A"), farfield.importance(case(), "<i>farm").field("A"))


@pytest.mark.parametrize(
    ("changes", "dose", "reason"),
    [
        ({"fluid.koval": KOVAL | {"solute": "B"}}, "<i>farm", "B changes the water's density"),
        ({}, "<i>form", "<i>farm"),
        ({'dose."<i>farm"': None}, "farm", r"no \[dose\] table"),
    ],
)
def test_refusals_give_the_reason(changes, dose, reason):
    with pytest.raises(farfield.InputError, match=reason):
        farfield.importance(case(**changes), dose)


def test_salt_that_gives_no_dose_may_drive_the_flow():
    salt = {"nuclides.salt": STABLE, "fluid.koval": KOVAL | {"solute": "salt"}}
    salty = case("grid", "river", **salt, **{"boundaries.left.concentration": {"salt": "20 mol/m3"}})
    importance, forward = (
        farfield.importance(salty, "<i>farm"),
        farfield.run(salty.with_values({"time.tolerance": 1e-4})),
    )
    assert importance.nuclides == ["A", "B"]
    assert from_the_waste(importance, forward, "A", 60) == approx(forward.dose("<i>farm").values[-1], rel=0.01)


@pytest.mark.parametrize("name", ["grid", "hexahedra"])
def test_the_command_writes_maps_and_a_page(tmp_path, name):
    (tmp_path / "site.toml").write_text(tomli_w.dumps(case(name).to_dict()), "utf-8")
    result = CliRunner().invoke(app, ["importance", str(tmp_path / "site.toml"), "--dose", "<i>farm"])
    assert result.exit_code == 0 and "vault" in result.output
    page = (tmp_path / "site-importance" / "importance.html").read_text("utf-8")
    assert "&lt;i&gt;farm" in page and "<i>farm" not in page and "vault" in page
    reader = vtk.vtkHDFReader()
    reader.SetFileName(str(tmp_path / "site-importance" / "importance.vtkhdf"))
    reader.Update()
    highest = reader.GetOutput().GetCellData().GetArray("B peak").GetRange()[1]
    assert highest == approx(farfield.importance(case(name), "<i>farm").peak("B").max())
