import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from cases import STABLE, THERMAL, assert_sound, column, rock
from pytest import approx
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOHDF import vtkHDFReader

import farfield
from farfield.case.resolved import resolve
from farfield.results.files import locked
from farfield.runner import Machine, resolve_to_resume, run_in_memory
from farfield.simulation.checkpoint import restore, save
from farfield.simulation.simulation import Simulation

STORED = Path(__file__).with_name("format-1")


def case(**values):
    return column(
        10, 5, nuclides={"A": {"half_life": "2 a"}}, materials=rock(**THERMAL), probes={"p": [5, 0.5]},
        initial={"concentration": "1 mol/m3", "temperature": "20 degC"}, time={"end": "3 a", "outputs": ["1 a", "2 a"]},
    ).with_values(values)  # fmt: skip


def test_vtk_reads_every_output(tmp_path):
    results = farfield.run(case(), tmp_path)
    reader = vtkHDFReader()
    reader.SetFileName(str(tmp_path / "fields.vtkhdf"))
    reader.UpdateInformation()
    assert reader.GetNumberOfSteps() == 4
    for time in (0, 1, 2, 3):
        reader.UpdateTimeStep(time)
        grid = reader.GetOutput()
        assert (grid.GetNumberOfCells(), grid.GetCellType(0), grid.GetBounds()) == (20, 5, (0, 10, 0, 1, 0, 0))
        for name in ("head", "pressure", "darcy_flux", "temperature", "material", "A"):
            assert np.array_equal(vtk_to_numpy(grid.GetCellData().GetArray(name)), results.field(name, time))


def test_a_folder_holds_what_memory_does_also_when_saved_and_moved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    kept = farfield.run(case())
    assert not list(tmp_path.iterdir())
    farfield.run(case(), "a")
    kept.save("b")
    for name in "ab":
        opened = farfield.open_results(Path(name).rename(f"moved {name}"))
        assert (opened.status, opened.field_names, list(opened.times)) == ("complete", kept.field_names, [0, 1, 2, 3])
        assert np.array_equal(opened.field("A", 2), kept.field("A", 2))
        assert np.array_equal(opened.probe("p", "A")[:2], kept.probe("p", "A")[:2])
        assert np.array_equal(opened.discharge("right", "A").values, -kept.rate("A", "boundary:right").values)
    with pytest.raises(farfield.InputError, match="nearest are at 2 a"):
        kept.field("A", 1.8)


def test_names_stay_text_in_tables(tmp_path):
    names = ["=1+1", '@a,"b"', "'quoted", "100%s"]
    results = farfield.run(case(probes={name: [5, 0.5] for name in names}, nuclides={"-x": STABLE}), tmp_path)
    with (tmp_path / "probes.csv").open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["time_a", "name", "quantity", "value", "unit"]
    assert not any(cell.startswith(("=", "@", "-", "+")) for row in rows for cell in row[1:3])
    assert [results.probe(name, "-x").values[0] for name in names] == approx([1] * 4)


def test_other_results_are_never_replaced_silently(tmp_path):
    farfield.run(case(), tmp_path)
    farfield.run(case(**{"time.end": "1095.75 d"}), tmp_path)  # the same case, spelt otherwise
    before, other = (tmp_path / "budget.csv").read_bytes(), case(**{"materials.rock.porosity": 0.3})
    with pytest.raises(farfield.InputError, match="another case"):
        farfield.run(other, tmp_path)
    for changed in (other, case(**{"time.end": "2.5 a"})):
        with pytest.raises(farfield.InputError, match="only a later"):
            farfield.run(changed, tmp_path, resume=True)
    with locked(tmp_path), pytest.raises(farfield.InputError, match="another run"):
        farfield.run(case(), tmp_path)
    assert (tmp_path / "budget.csv").read_bytes() == before
    (tmp_path / "notes.txt").write_text("mine")
    farfield.run(other, tmp_path, overwrite=True)
    assert (tmp_path / "budget.csv").read_bytes() != before and (tmp_path / "notes.txt").exists()


@pytest.mark.parametrize("time", [{}, {"time.steps": 300}])
def test_a_finished_run_goes_on_to_a_later_end(tmp_path, time):
    closed = {"boundaries": None, **time}
    farfield.run(case(**closed), tmp_path)
    results = farfield.run(case(**closed, **{"time.end": "8 a"}), tmp_path, resume=True)
    assert list(results.times) == [0, 1, 2, 3, 8]
    assert (np.diff(results.probe("p", "A").times) > 0).all()
    assert results.field("A") == approx(1 / 16, rel=3e-3)
    assert results.cumulative("A", "decay").values[-1] == approx(-2.5 * 15 / 16, rel=1e-3)


def test_a_failed_run_says_when_and_where_and_keeps_what_it_had(tmp_path):
    freezing = case(boundaries=None, sources={"all": {"heat": "-8 W/m3"}}, **{"time.steps": 30})
    with pytest.raises(farfield.RunError, match=r"from 2\.3 a: the temperature falls to absolute zero near \(.*check"):
        farfield.run(freezing, tmp_path)
    results = farfield.open_results(tmp_path)
    assert (results.status, list(results.times), results.probe("p", "A").times[-1]) == ("failed", [0, 1, 2], 2.3)


def test_results_of_format_1_open_and_resume(tmp_path):
    folder = Path(shutil.copytree(STORED, tmp_path / "stored")) / "results"
    stored = farfield.open_results(folder)
    assert (stored.status, list(stored.times)) == ("complete", [0, 5, 10])
    assert stored.cumulative("A", "waste:all").values[-1] == approx(1)
    assert stored.field("A") == approx(2, rel=1e-3) and stored.probe("p", "A").values[-1] == approx(2, rel=1e-3)
    assert stored.dose("d").values[-1] > 0 and stored.write_report().exists()
    resumed = farfield.run(farfield.load_case(folder.with_name("case.toml"), {"time.end": "20 a"}), folder, resume=True)
    assert list(resumed.times) == [0, 5, 10, 20] and resumed.field("A") == approx(1, rel=2e-3)


@pytest.mark.parametrize("sample", ["format-1-coupled", "format-2"])
def test_a_stored_run_that_was_cut_off_resumes_to_the_answers_of_a_fresh_one(tmp_path, sample):
    folder = Path(shutil.copytree(STORED.with_name(sample), tmp_path / "stored"))
    before = farfield.open_results(folder / "results")
    assert before.status == "interrupted"
    times, doses, _ = before.dose("d")
    resumed = farfield.run(folder / "case.toml", folder / "results", resume=True)
    fresh = run_in_memory(resolve_to_resume(farfield.load_case(folder / "case.toml"), folder / "results"), Machine())
    assert (
        np.array_equal(resumed.dose("d").values[: len(times)], doses) and (np.diff(resumed.dose("d").times) > 0).all()
    )
    assert [p["value"] for p in resumed.summary["peaks"]] == approx(
        [p["value"] for p in fresh.summary["peaks"]], rel=0.01
    )
    for name in fresh.nuclides:
        assert resumed.field(name, 200) == approx(fresh.field(name, 200), abs=5e-3 * fresh.field(name, 200).max())
        assert resumed.inventory("vault", name).values[-1] == approx(fresh.inventory("vault", name).values[-1])
    assert_sound(resumed)


@pytest.mark.parametrize(
    "changes",
    [{}, {"fluid": None}, {"time.steps": 30}, {"mesh.grid": {"x": [0, 600], "nx": [60], "y": [0, 200], "ny": [20]}}],
)
def test_a_run_resumed_at_any_row_has_the_digits_of_an_unbroken_one(changes):
    """Its families stand at different times, and on the larger mesh in different parts of it."""
    model = resolve(farfield.load_case(STORED.with_name("format-2") / "case.toml", changes)).model
    unbroken, resumed, rows = Simulation(model), Simulation(model), 0
    while not unbroken.finished:
        unbroken.advance(), resumed.advance()
        assert (resumed.time, resumed.record.species.tobytes()) == (unbroken.time, unbroken.record.species.tobytes())
        if (rows := rows + 1) % 9 == 0:
            saved, resumed = {key: np.array(value) for key, value in save(resumed).items()}, Simulation(model)
            restore(resumed, saved | {"format_version": 2})
    assert np.array_equal(resumed.monitor.peaks.values, unbroken.monitor.peaks.values)


def test_a_cut_off_run_goes_on_to_a_later_end(tmp_path):
    folder = Path(shutil.copytree(STORED.with_name("format-2"), tmp_path / "stored"))
    later = farfield.load_case(folder / "case.toml", {"time.end": "900 a"})
    resumed, fresh = farfield.run(later, folder / "results", resume=True), farfield.run(later)
    assert list(resumed.times) == [0, 200, 900] and resumed.field("Np-237") == approx(fresh.field("Np-237"), rel=5e-3)


def test_a_later_checkpoint_is_refused(tmp_path):
    farfield.run(case(), tmp_path)
    with np.load(tmp_path / "checkpoint.npz") as file:
        saved = dict(file)
    np.savez(tmp_path / "checkpoint.npz", **saved | {"format_version": 3})
    with pytest.raises(farfield.InputError, match="upgrade"):
        farfield.run(case(), tmp_path, resume=True)


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "summary.json").write_text(json.dumps({"format_version": 2}))
    with pytest.raises(farfield.InputError, match="upgrade"):
        farfield.open_results(tmp_path)


def test_names_are_found_in_any_case_and_without_their_kind():
    results = farfield.open_results(STORED / "results")
    assert results.probe("P", "a").values[-1] == results.probe("p", "A").values[-1]
    assert results.cumulative("A", "all").values[-1] == approx(1)
    with pytest.raises(farfield.InputError, match=r"no single place 'all'.*material:all"):
        results.inventory("all", "A")
    with pytest.raises(farfield.InputError, match="number of years"):
        results.field("A", "10 a")


def test_files_that_a_viewer_holds_open_are_still_written(tmp_path, monkeypatch):
    """As on Windows, where nothing can be renamed over such a file."""
    expected, rename = farfield.run(case()), Path.replace

    def refuse(source, target):
        if Path(target).exists():
            raise PermissionError(13, "in use")
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", refuse)
    results = farfield.run(case(), tmp_path)
    assert (results.status, results.times.tolist()) == ("complete", expected.times.tolist())
    assert all((results.field("head", time) == expected.field("head", time)).all() for time in results.times)
    assert [path.name for path in tmp_path.glob(".*")] in ([], [".lock"])
