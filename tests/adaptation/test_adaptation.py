"""`mesh.tolerance`: right answers on few cells, and what is stored, resumed and sampled."""

import json
import shutil
import signal

import meshio
import numpy as np
import pytest
from cases import STABLE, THERMAL, formula, series
from networks import upright
from pytest import approx
from scipy.special import erfc, erfcx, exp1, k0e

import farfield
from farfield.adaptation.estimate import checked_error, estimated_error
from farfield.verification import adapted

pytestmark = pytest.mark.filterwarnings("ignore::farfield.CaseWarning")
YEAR = 365.25 * 86400
DEPTH = np.sqrt(2.5e-4 * 50 / np.log(2) / 25)
GRID = {"grid": {"x": [0, 2], "nx": [2], "y": [0, 2], "ny": [4]}}
LAYERS = {"x": [0, 2], "bottom": 0, "tops": {"lower": 1, "upper": 2}, "cells": 60}
POLYGON = {"regions.odd": {"polygon": [[0.2, 0.2], [1.5, 0.4], [0.6, 0.9]]}}
MESHES = {
    "grid": (GRID, {}),
    "refined grid": (GRID | {"refine": 1}, {}),
    "triangles": ({"rectangle": {"x": [0, 2], "y": [0, 2], "cells": 20}}, {}),
    "layers": ({"layers": LAYERS}, {}),
    "layers with a polygon": ({"layers": LAYERS}, POLYGON),
    "hexahedra": ({"grid": GRID["grid"] | {"z": [0, 2], "nz": [3]}}, {}),
    "layers in 3D": ({"layers": LAYERS | {"y": [0, 2]}}, {}),
    "prisms": ({"layers": LAYERS | {"y": [0, 2]}}, POLYGON),
}


def skin(name="grid", **changes):
    """Through a square metre of the top, clay takes up D / DEPTH of a nuclide that decays in it."""
    mesh, more = MESHES[name]
    clay = {"conductivity": "1e-13 m/s", "porosity": 0.25, "effective_diffusion": "2.5e-4 m2/a", "retardation": 100}
    solid = "z" in mesh.get("grid", ()) or "y" in mesh.get("layers", ())
    case = farfield.Case(
        mesh=mesh | {"tolerance": 0.02},
        materials={"all": clay},
        nuclides={"A": {"half_life": "50 a"}},
        boundaries={"top": {"concentration": "1 mol/m3"}},
        probes={"p": [0.8, *[0.7] * solid, 1.95]},
        dose={"farm": {"probe": "p", "factor": "1e-15 Sv/a per Bq/m3"}},
        time={"end": "600 a"},
    )
    return case.with_values(more | changes)


def error(results):
    return results.probe("p", "A").values[-1] / np.exp(-0.05 / DEPTH) - 1


def pulse(mesh, place, years):
    """So many years of inflow, and their peak at the probe by van Genuchten and Alves's solution."""
    case = farfield.Case(
        mesh={"grid" if "nx" in mesh else "rectangle": {"x": [0, 600], "y": [0, 20]} | mesh},
        materials={"all": {"conductivity": "30 m/a", "porosity": 0.25, "dispersivity": ["1 m", "0.1 m"]}},
        nuclides={"A": STABLE},
        boundaries={
            "left": {"inflow": "0.25 m/a", "inflow_concentration": series([[0, 1], [years, 0]], "mol/m3")},
            "right": {"head": 0},
        },
        probes={"p": place},
        time={"end": "250 a"},
    )
    x, times = place[0], np.linspace(50, 250, 2000) - np.array([[0], [years]])
    ahead, behind = ((x + sign * times) / (2 * np.sqrt(times)) for sign in (-1, 1))
    steps = (erfc(ahead) + np.exp(-(ahead**2)) * (2 * np.sqrt(times / np.pi) - (1 + x + times) * erfcx(behind))) / 2
    return case, (steps[0] - steps[1]).max()


@pytest.mark.parametrize("name", MESHES)
def test_a_skin_is_resolved_and_the_mesh_serves_as_a_file(tmp_path, name):
    results = farfield.run(skin(name))
    assert abs(error(results)) < 0.02 and results.summary["adaptation"]["within_tolerance"]
    assert abs(error(results)) < 3 * results.summary["doses"]["farm"]["mesh_error"] <= 0.06
    results.save(tmp_path)
    again = farfield.run(skin(name, mesh={"file": str(tmp_path / "refined-mesh.msh")}))
    assert again.summary["mesh"]["view"] == results.summary["mesh"]["view"]
    assert again.mesh.cell_count == results.mesh.cell_count and error(again) == approx(error(results), abs=1e-3)


@pytest.mark.parametrize(
    "check", [adapted.pulses, adapted.narrow_plume, adapted.dissolution_front, adapted.checkerboard]
)
def test_estimates_are_honest(check):
    assert all(finding.passed for finding in check())


@pytest.mark.parametrize("name", ["grid", "triangles"])
def test_uniform_refinement_needs_over_four_times_the_cells(name):
    cells = farfield.run(skin(name)).mesh.cell_count
    levels = int(np.log(4 * cells / farfield.run(skin(name, **{"mesh.tolerance": None})).mesh.cell_count) / np.log(4))
    assert abs(error(farfield.run(skin(name, **{"mesh.tolerance": None, "mesh.refine": levels})))) > 0.02


def test_only_the_rows_of_a_boundary_layer_are_halved():
    assert len(np.unique(farfield.run(skin("hexahedra")).mesh.points[:, :2], axis=0)) == 3 * 5


def test_two_coarse_meshes_that_agree_by_chance_are_not_believed():
    """The plume is narrower than the cells, and reads 0.046 on the first two meshes, for a true 0.113."""
    turn = np.radians(20)
    head = formula(f"-0.01*({np.cos(turn)}*x + {np.sin(turn)}*y)", "m")
    plume = farfield.Case(
        mesh={"rectangle": {"x": [0, 2000], "y": [0, 1000], "cells": 8000}, "tolerance": 0.1, "max_cells": 16000},
        materials={"all": {"conductivity": "25 m/a", "porosity": 0.25, "dispersivity": ["10 m", "0.1 m"]}},
        nuclides={"A": STABLE},
        sources={"leak": {"at": [303, 307], "release": "1 mol/a"}},
        boundaries={"around": {"on": ["left", "right", "top", "bottom"], "head": head}},
        probes={"p": [1242.69, 649.02]},
        time={"end": "4000 a"},
    )
    with pytest.warns(farfield.CaseWarning, match="not reached, because the next mesh .* mesh.max_cells is 16,000"):
        assert not farfield.run(plume).summary["adaptation"]["within_tolerance"]


@pytest.mark.parametrize("beside", [33, 200])
def test_a_probe_that_a_coarse_mesh_hides_in_an_undershoot_is_refined_for(beside):
    """Three widths off the plume's axis, it reads nothing on the first meshes. One that is far off costs nothing."""
    cos, sin = np.cos(np.radians(20)), np.sin(np.radians(20))
    head = formula(f"-0.01*({cos}*x + {sin}*y)", "m")
    plume = farfield.Case(
        mesh={"rectangle": {"x": [0, 300], "y": [-40, 320], "cells": 1100}, "tolerance": 0.05},
        materials={"all": {"conductivity": "25 m/a", "porosity": 0.25, "dispersivity": ["10 m", "0.3 m"]}},
        nuclides={"A": STABLE},
        sources={"leak": {"at": [50, 50], "release": "1 mol/a"}},
        boundaries={"around": {"on": ["left", "right", "top", "bottom"], "head": head}},
        probes={"p": [50 + 200 * cos - beside * sin, 50 + 200 * sin + beside * cos]},
        time={"end": "1000 a"},
    )
    results, distance = farfield.run(plume), np.sqrt(200**2 + beside**2 * 10 / 0.3) / 20
    exact = k0e(distance) * np.exp(10 - distance) / (2 * np.pi * 0.25 * np.sqrt(10 * 0.3))
    assert results.probe("p", "A").values.max() == approx(exact, rel=0.05, abs=1e-12)
    assert results.summary["mesh"]["cells"] < (4000 if beside > 100 else 40000)


@pytest.mark.parametrize("place", [[83, 3.5], [133, 7], [190, 12]])
@pytest.mark.parametrize("mesh", [{"nx": [18], "ny": [1]}, {"cells": 90}], ids=["grid", "rectangle"])
def test_the_way_of_a_pulse_is_refined_and_not_only_its_probe(mesh, place):
    """The outlet is never reached, so only the probe asks for cells."""
    case, peak = pulse(mesh, place, 8)
    results = farfield.run(case.with_values({"mesh.tolerance": 0.03, "mesh.max_cells": 6000}))
    assert results.summary["adaptation"]["within_tolerance"]
    assert results.probe("p", "A").values.max() == approx(peak, rel=0.03)


def test_the_check_finds_an_error_that_successive_meshes_hide():
    """By their moves alone, refinement ends on a mesh that is 16% off."""
    case, peak = pulse({"cells": 44}, [101.9968, 7.0358], 8.3605)
    results = farfield.run(case.with_values({"mesh.tolerance": 0.05, "time.end": "300 a"}))
    adaptation = results.summary["adaptation"]
    assert adaptation["within_tolerance"] and adaptation["checked_cells"] >= 4 * adaptation["cells"][-1]
    assert results.probe("p", "A").values.max() == approx(peak, rel=0.05)


def test_a_check_that_would_pass_the_limit_is_left_out():
    checked = farfield.run(skin()).summary["adaptation"]["checked_cells"]
    results = farfield.run(skin(**{"mesh.max_cells": checked - 1}))
    assert results.summary["adaptation"]["checked_cells"] is None
    assert results.summary["adaptation"]["within_tolerance"] and abs(error(results)) < 0.02


def test_a_run_that_is_interrupted_in_its_check_resumes(tmp_path):
    seen = []
    whole = farfield.run(skin(), progress=lambda time, end: seen.append(time))
    calls = iter(range(len(seen) - 3, -1, -1))

    def interrupt(time, end):
        if not next(calls):
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        farfield.run(skin(), tmp_path, progress=interrupt)
    assert farfield.open_results(tmp_path).status == "interrupted"
    assert farfield.run(skin(), tmp_path, resume=True).summary["adaptation"] == whole.summary["adaptation"]


@pytest.mark.parametrize(("ratio", "first_order"), [(0.3, False), (0.55, False), (0.5, True)])
def test_the_check_of_a_geometric_sequence_gives_its_own_remainder(ratio, first_order):
    *values, halved = 2 + ratio ** np.arange(4)
    assert checked_error(values, halved, 2.0, 0.0, first_order) == approx(ratio**2 / 2)


def test_the_error_of_reading_a_probe_in_a_flat_triangle_counts():
    """The cells around this probe are right to 1% on a mesh on which it reads 9% too little."""
    mesh = {"grid": {"x": [0, 50], "nx": [2], "y": [0, 20], "ny": [6]}, "tolerance": 0.03}
    results = farfield.run(skin(mesh=mesh, **{"probes.p": [3.48, 19.9368]}))
    assert results.probe("p", "A").values[-1] == approx(np.exp(-0.0632 / DEPTH), rel=0.03)


def test_a_front_that_arrives_early_in_a_long_run_is_refined_for():
    """On the first mesh it overshoots its plateau, so its peak comes within a thousandth of the run."""
    column = farfield.Case(
        mesh={"grid": {"x": [0, 200], "nx": [6], "y": [0, 20], "ny": [1]}, "tolerance": 0.01},
        materials={"all": {"conductivity": "30 m/a", "porosity": 0.25, "dispersivity": ["1 m", "1 m"]}},
        nuclides={"A": {"half_life": "300 a"}},
        boundaries={"left": {"inflow": "0.25 m/a", "concentration": "1 mol/m3"}, "right": {"head": 0}},
        probes={"p": [60, 10]},
        time={"end": "2e5 a"},
    )
    peaks = {peak["name"]: peak for peak in farfield.run(column).summary["peaks"]}
    falls = (1 - np.sqrt(1 + 4 * np.log(2) / 300)) / 2
    for name, exact in ("p", np.exp(60 * falls)), ("boundary:right", 5 * np.exp(200 * falls)):
        assert peaks[name]["value"] == approx(exact, rel=0.01) and peaks[name]["mesh_error"] <= 0.01


def test_sea_water_intrudes_as_on_a_fine_mesh():
    """Henry's problem with half the inflow. The values are of a Chebyshev solution for the stream function."""
    sea = {"head": formula("1 + 0.025*(1 - y)", "m"), "concentration": "35 mol/m3"}
    henry = farfield.Case(
        mesh={"rectangle": {"x": [0, 2], "y": [0, 1], "cells": 100}, "view": "section", "tolerance": 0.02},
        materials={"all": {"conductivity": "864 m/d", "porosity": 0.35, "pore_diffusion": "1.62925 m2/d"}},
        fluid={"brine": {"solute": "salt", "density": "1025 kg/m3", "concentration": "35 mol/m3"}},
        nuclides={"salt": STABLE},
        boundaries={"left": {"inflow": "2.8512 m/d", "concentration": 0}, "right": sea},
        probes={"a": [1.2, 0.05], "b": [1.5, 0.25], "c": [1.8, 0.5]},
        time={"end": "2 d"},
    )
    results = farfield.run(henry)
    assert [results.probe(name, "salt").values[-1] for name in "abc"] == approx([21.054, 25.07, 26.403], rel=0.005)


def test_a_boundary_file_names_the_same_faces_on_every_mesh(tmp_path):
    corners = np.array([[0, 0, 0], [2, 0, 0], [2, 2, 0], [0, 2, 0], [1, 1, 0]], float)
    meshio.write(tmp_path / "clay.vtu", meshio.Mesh(corners, [("triangle", [[k, (k + 1) % 4, 4] for k in range(4)])]))
    meshio.write(tmp_path / "top.vtu", meshio.Mesh(corners[2:4], [("line", [[0, 1]])]))
    mesh = {"file": str(tmp_path / "clay.vtu"), "tolerance": 0.02}
    results = farfield.run(skin(**{"mesh": mesh, "boundaries.top.on": {"file": str(tmp_path / "top.vtu")}}))
    assert abs(error(results)) < 0.02 and len(results.summary["adaptation"]["cells"]) > 3


def test_the_warming_at_a_probe():
    block = farfield.Case(
        mesh={"rectangle": {"x": [0, 200], "y": [0, 200], "cells": 200}, "tolerance": 0.02, "max_cells": 2000},
        materials={"all": {"conductivity": "1e-13 m/s", "porosity": 0.1, **THERMAL}},
        initial={"temperature": "300 K"},
        sources={"s": {"at": [100, 100], "heat": series([[0, 100], [1, 0]], "W")}},
        probes={"p": [110, 100]},
        time={"end": "5 a"},
    )
    times = np.linspace(1.001, 5, 4000) * YEAR
    exact = 100 / (8 * np.pi) * (exp1(100 / (4e-6 * times)) - exp1(100 / (4e-6 * (times - YEAR)))).max()
    results = farfield.run(block)
    assert results.probe("p", "temperature").values.max() - 300 == approx(exact, rel=0.02)
    assert not results.summary["adaptation"]["within_tolerance"]  # a point source is ever hotter on finer cells


FRACTURED = {
    "grid": {"grid": {"x": [0, 100], "nx": [4], "y": [0, 40], "ny": [2]}},
    "triangles": {"box": {"x": [0, 100], "y": [0, 40], "size": "25 m"}},
    "tetrahedra": {"box": {"x": [0, 100], "y": [0, 40], "z": [0, 40], "size": "30 m"}},
}


@pytest.mark.parametrize("rock", [True, False], ids=["rock", "alone"])
@pytest.mark.parametrize("name", FRACTURED)
def test_fractures_are_refined_and_saved(tmp_path, name, rock):
    """Water at 10 m/a carries a nuclide along a fracture, in which it falls off exponentially."""
    mesh, table = FRACTURED[name], {"aperture": "1 mm", "conductivity": "1000 m/a", "dispersivity": ["2 m", "2 m"]}
    tables = {
        "materials": {"all": {"conductivity": "1e-16 m/s", "porosity": 0.01}} if rock else {},
        "nuclides": {"A": {"half_life": "2 a"}},
        "boundaries": {"left": {"head": "1 m", "inflow_concentration": "1 mol/m3"}, "right": {"head": 0}},
        "probes": {"p": [30, 15, 20][: 2 + (name == "tetrahedra")]},
        "time": {"end": "40 a"},
    }
    fractures = {"f": table | {"shapes": upright(mesh, ([0, 15], [100, 15]))}}
    results = farfield.run(farfield.Case(mesh=mesh | {"tolerance": 0.05}, fractures=fractures, **tables), tmp_path)
    rate = (10 - np.sqrt(100 + 80 * np.log(2) / 2)) / 40
    assert results.probe("p", "A").values[-1] == approx(10 / (10 - 20 * rate) * np.exp(30 * rate), rel=0.05)
    assert len(results.summary["adaptation"]["cells"]) > 1
    again = farfield.run(
        farfield.Case(mesh={"file": str(tmp_path / "refined-mesh.msh")}, fractures={"f": table}, **tables)
    )
    assert again.probe("p", "A").values[-1] == approx(results.probe("p", "A").values[-1], rel=1e-3)


@pytest.mark.parametrize("name", ["grid", "triangles", "layers", "hexahedra"])
def test_an_array_over_the_first_cells_follows_them(name):
    first = farfield.run(skin(name, **{"mesh.tolerance": None})).mesh
    porosity = {"array": np.where(first.centroids[:, -1] < 1, 0.1, 0.25)}
    assert abs(error(farfield.run(skin(name, **{"materials.all.porosity": porosity})))) < 0.02


@pytest.mark.parametrize("steps", [3, 70, 150])
def test_an_interrupted_run_resumes_to_the_same_answer(tmp_path, steps):
    calls = iter(range(steps, -1, -1))

    def interrupt(time, end):
        if not next(calls):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        farfield.run(skin(), tmp_path, progress=interrupt)
    assert farfield.open_results(tmp_path).status == "interrupted"
    resumed, whole = farfield.run(skin(), tmp_path, resume=True), farfield.run(skin())
    assert resumed.summary["adaptation"] == whole.summary["adaptation"]
    assert np.array_equal(resumed.field("A"), whole.field("A"))
    assert farfield.run(skin(), tmp_path, resume=True).summary["adaptation"] == whole.summary["adaptation"]


def test_a_later_end_goes_on_from_the_refined_mesh(tmp_path):
    first = farfield.run(skin(**{"time.end": "100 a"}), tmp_path).summary["adaptation"]["cells"]
    later = farfield.run(skin(), tmp_path, resume=True)
    assert later.summary["adaptation"]["cells"][: len(first)] == first and abs(error(later)) < 0.02


def test_a_damaged_record_of_refinements_is_refused(tmp_path):
    farfield.run(skin(), tmp_path)
    shutil.copy(tmp_path / "summary.json", tmp_path / "refinements.npz")
    with pytest.raises(farfield.InputError, match="is damaged"):
        farfield.run(skin(), tmp_path, resume=True)


def test_the_report_gives_the_error(tmp_path):
    page = farfield.run(skin(), tmp_path).write_report().read_text("utf-8")
    assert "(mesh error about" in page and "The mesh was refined from 16 to" in page


def test_samples_share_the_mesh_of_the_case_s_own_values(tmp_path):
    case = skin(uncertainty={"materials.all.retardation": {"uniform": [80, 120]}})
    with pytest.warns(farfield.CaseWarning, match="once, at the case's own values"):
        farfield.sample(case, 2, tmp_path, workers=1)
    table = farfield.sample(case, 4, tmp_path, workers=1, resume=True).table
    exact = np.exp(-0.05 / DEPTH * np.sqrt(table["materials.all.retardation"] / 100))
    assert table["peak_probe:p:A"] == approx(exact, rel=0.03)
    assert json.loads((tmp_path / "samples.json").read_text())["adaptation"]["within_tolerance"]


def test_a_coarse_mesh_is_offered_the_key_and_otherwise_stays():
    results = farfield.run(skin(**{"mesh.tolerance": None}))
    assert results.mesh.cell_count == 16 and "adaptation" not in results.summary
    assert any("mesh.tolerance = 0.02" in text for text in results.warnings)


@pytest.mark.parametrize(("ratio", "first_order"), [(0.3, False), (0.5, True), (0.7, False)])
def test_a_geometric_sequence_gives_its_own_remainder(ratio, first_order):
    assert estimated_error([1 + ratio**k for k in range(4)], 1.0, first_order) == approx(ratio**3)


def test_a_net_flow_of_round_off_is_no_answer():
    around = {"around": {"on": ["left", "right", "top", "bottom"], "head": formula("x", "m")}}
    results = farfield.run(
        farfield.Case(
            mesh=MESHES["triangles"][0] | {"tolerance": 0.02},
            materials={"all": {"conductivity": "1 m/a", "porosity": 0.2}},
            boundaries=around,
            probes={"p": [0.8, 1]},
        )
    )
    adaptation = results.summary["adaptation"]
    assert adaptation["within_tolerance"] and [row["quantity"] for row in adaptation["answers"]] == ["head"]


def test_the_spike_from_a_sudden_start_is_not_followed():
    """A half space loses c √(φ R D / λ) in all, but at first at a rate that has no bound."""
    changes = {"initial.concentration": "1 mol/m3", "boundaries.top.concentration": 0}
    results = farfield.run(skin(**changes))
    assert results.summary["adaptation"]["within_tolerance"]
    assert results.summary["released"]["boundary:top"]["A"]["amount_mol"] == approx(2 * 25 * DEPTH, rel=0.02)


def test_a_check_whose_run_fails_is_left_out(monkeypatch):
    def fail(*arguments, **options):
        raise farfield.RunError("it makes no headway")

    monkeypatch.setattr("farfield.runner._Run._answers_of", fail)
    results = farfield.run(skin())
    assert results.summary["adaptation"]["checked_cells"] is None
    assert results.summary["adaptation"]["within_tolerance"] and abs(error(results)) < 0.02
