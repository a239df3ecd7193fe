"""What a run in space stores and shows."""

import re
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from browser import headless_browser
from cases import farfield_command, formula, rock
from pytest import approx
from solids import AROUND, mixed_cells, small_site
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersGeneral import vtkCellValidator
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOHDF import vtkHDFReader

import farfield
from farfield import thresholds
from farfield.verification.meshes import write_mesh

STORED = Path(__file__).with_name("format-2-3d")


@pytest.fixture(scope="module")
def site():
    return farfield.run(small_site())


def test_vtk_reads_every_type_of_cell_with_its_volume(tmp_path):
    mesh, heads = mixed_cells(1), {side: {"head": formula("x + 2*z", "m")} for side in AROUND}
    case = farfield.Case(folder=tmp_path, mesh={"file": write_mesh(mesh, tmp_path)}, materials=rock(), boundaries=heads)
    farfield.run(case, tmp_path / "out")
    reader, sizes, validator = vtkHDFReader(), vtkCellSizeFilter(), vtkCellValidator()
    reader.SetFileName(str(tmp_path / "out" / "fields.vtkhdf"))
    sizes.SetInputConnection(reader.GetOutputPort())
    validator.SetInputConnection(sizes.GetOutputPort())
    validator.Update()
    grid = validator.GetOutput()
    volumes, heads, faults = (vtk_to_numpy(grid.GetCellData().GetArray(n)) for n in ("Volume", "head", "ValidityState"))
    assert [grid.GetCellType(k) for k in range(mesh.cell_count)] == [
        {4: 10, 5: 14, 6: 13, 8: 12}[n] for n in mesh.shapes
    ]
    assert volumes == approx(mesh.volumes) and heads == approx(mesh.centroids @ [1, 0, 2]) and not faults.any()
    assert farfield.open_results(tmp_path / "out").mesh.centroids == approx(mesh.centroids)


@pytest.mark.parametrize(
    ("keys", "width", "height"),
    [
        ({"slice": {"y": 300}}, 1000, 111.5),
        ({"slice": {"x": 0}}, 600, 113),
        ({"slice": {"z": 25}}, 1000, 600),
        ({"slice": [[0, 0], [800, 600]]}, 1000, 110),
        ({"layer": "aquifer"}, 1000, 600),
    ],
)
def test_a_plot_takes_a_slice_or_a_layer(site, keys, width, height):
    for axes in (site.plot_field("head", **keys), site.plot_plume("I-129", **keys)):
        corners = np.vstack([path.vertices for path in axes.collections[0].get_paths()])
        assert np.ptp(corners, axis=0) == approx([width, height])
        assert axes.collections[0].norm.vmax == axes.collections[0].get_array().max()
        plt.close(axes.figure)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"slice": {"z": 900}}, "no cell lies there"),
        ({"layer": "granite"}, "aquifer"),
        ({"slice": {"x": 1}, "layer": "clay"}, "one"),
    ],
)
def test_a_slice_that_shows_nothing_is_refused(site, keys, words):
    with pytest.raises(farfield.InputError, match=words):
        site.plot_field("head", **keys)


def test_the_report_has_the_layers_a_plan_and_two_sections(site, tmp_path):
    with headless_browser() as browser:
        browser.open(site.write_report(tmp_path / "report.html"))
        browser.evaluate("mapsDrawn")
        text = browser.evaluate("document.body.textContent")
        assert browser.errors == [] and len(browser.requests) == 1
    assert "with a corner cut away" in text and "Plan of aquifer" in text
    assert len(set(re.findall(r"Section through vault.*? axis", text))) == 2


def test_a_stored_run_that_iterated_resumes_to_the_answers_of_a_fresh_one(tmp_path, monkeypatch):
    monkeypatch.setattr(thresholds, "WIDEST_SEPARATOR", 0)
    folder = Path(shutil.copytree(STORED, tmp_path / "stored"))
    before = farfield.open_results(folder / "results")
    assert before.status == "interrupted" and before.mesh.volumes.sum() == approx(6e5 * 105)
    resumed = farfield.run(folder / "case.toml", folder / "results", resume=True)
    assert resumed.dose("farm").values.max() == approx(
        farfield.run(folder / "case.toml").dose("farm").values.max(), 0.01
    )


def test_converge_and_sample_work_in_space(tmp_path):
    """The dose goes with the inventory, which is the only thing drawn."""
    path = Path(shutil.copy(STORED / "case.toml", tmp_path))
    assert re.search(r"largest move is [\d.]+%", farfield_command("converge", path).stdout)
    base = farfield.run(path).summary["doses"]["farm"]["peak_Sv_a"]
    drawn = {"uncertainty": {"waste.vault.inventory": {"uniform": ["199 mol", "201 mol"]}}}
    samples = farfield.sample(farfield.load_case(path, drawn), runs=4, workers=1)
    assert samples.table["peak_dose:farm"] == approx(2 * base, rel=0.01)
