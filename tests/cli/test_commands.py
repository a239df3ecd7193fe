import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from cases import farfield_command
from pytest import approx

import farfield
from farfield.case.resolved import resolve
from farfield.examples import example_file, example_titles

CASE = """
title = "[bold]A column[/bold] \\u001b[31m"
mesh.grid = { x = [0, 100], nx = [10], y = [0, 1], ny = [1] }
materials.all = { conductivity = "1 m/a", porosity = 0.25, dispersivity = ["1 m", "0.1 m"], retardation = 3 }
nuclides.I-129 = {}
boundaries.left.inflow = "1 m/a"
boundaries.left.inflow_concentration = { series = [[0, 1], [5, 0]], unit = "mol/m3", interpolation = "step" }
boundaries.right.head = 0
time.end = "200 a"
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "c.toml").write_text(CASE)
    return tmp_path


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "farfield", "--help"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert "converge" in done.stdout and "typer" in imported
    assert not imported & {"numpy", "scipy", "numba", "pydantic", "pint", "h5py", "matplotlib"}


def test_run_sets_values_reports_and_keeps_users_text(folder):
    done = farfield_command(
        "run", "c.toml", "--set", "time.end=300 a", "--set", "materials.all.porosity=0.2", cwd=folder
    )
    assert done.returncode == 0 and "[bold]A column[/bold]" in done.stdout and "\x1b" not in done.stdout
    assert "boundary:right" in done.stdout and (folder / "c-results" / "report.html").exists()
    summary = json.loads((folder / "c-results" / "summary.json").read_text())
    assert (summary["status"], summary["time_a"], summary["case"]["materials"]["all"]["porosity"]) == (
        "complete",
        300,
        0.2,
    )
    (folder / "c-results" / "report.html").unlink()
    assert farfield_command("report", "c-results", cwd=folder).returncode == 0
    assert (folder / "c-results" / "report.html").exists()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["run", "c.toml", "--set", "materials.all.porosty=1"], "c.toml: materials.all.porosty: unknown key"),
        (["run", "c.toml", "--out", "c.toml/x"], "cannot write"),
        (["check", "none.toml"], "does not exist"),
        (["report", "."], "holds no results"),
        (["example", "five-spots"], "did you mean 'five-spot'"),
    ],
)
def test_wrong_input_exits_with_2_and_one_message(folder, words, cause):
    done = farfield_command(*words, cwd=folder)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1) and cause in done.stderr
    assert [path.name for path in folder.iterdir()] == ["c.toml"]


def test_check_shows_what_was_understood(folder):
    done = farfield_command("check", "c.toml", cwd=folder)
    assert (
        done.returncode == 0
        and "20 triangles" in done.stdout
        and "3.17e-8" in done.stdout.replace("3.169e-8", "3.17e-8")
    )
    assert re.search(r"I-129\s+1\.57e7", done.stdout) and re.search(r"I-129\s+3\s", done.stdout)


def test_converge_tells_a_coarse_mesh_from_a_fine_one(folder):
    coarse, fine = (
        farfield_command("converge", "c.toml", "--set", f"mesh.grid.nx=[{n}]", cwd=folder).stdout for n in (10, 300)
    )
    assert "set mesh.tolerance" in coarse and "set mesh.tolerance" not in fine
    assert float(re.search(r"largest move is ([\d.]+)%", fine)[1]) < 0.5


@pytest.mark.parametrize("name", list(example_titles()))
def test_every_example_is_written_out_and_has_no_doubts(tmp_path, name):
    path = farfield.write_example(name, tmp_path)
    assert resolve(farfield.load_case(path)).warnings == []
    path.write_text("edited")
    with pytest.raises(farfield.InputError, match="differs"):
        farfield.write_example(name, tmp_path)


def coarse_example(name, values):
    results = farfield.run(farfield.load_case(example_file(name), {"time.tolerance": 0.05, **values}))
    assert max(results.summary["closure"].values()) < 1e-11
    return results


def test_heat_is_what_lifts_the_chain_in_the_heated_repository():
    warm, cold = (coarse_example("heated-repository", {"mesh.layers.cells": 700, **v}) for v in ({}, {"fluid": None}))
    assert warm.probe("above", "Np-237").values.max() > 100 * cold.probe("above", "Np-237").values.max()


def test_a_thin_solvent_sweeps_less_of_the_five_spot():
    thin, equal = (coarse_example("five-spot", {"mesh.rectangle.cells": 500, **v}) for v in ({}, {"fluid": None}))
    assert thin.field("solvent").mean() < 0.85 * equal.field("solvent").mean()


def test_iodine_dominates_the_dose_from_spent_fuel():
    results = coarse_example("spent-fuel", {"mesh.layers.cells": 400})
    assert results.summary["doses"]["farm"]["nuclide"] == "I-129"
    assert results.field("U-238").max() == approx(1e-5, rel=0.03)  # uranium's solubility, of which it has 98%


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX paths")
def test_it_runs_where_no_cache_can_be_written(tmp_path):
    package = Path(
        shutil.copytree(
            Path(farfield.__file__).parent, tmp_path / "farfield", ignore=shutil.ignore_patterns("__pycache__")
        )
    )
    for place in (package, *(path for path in package.rglob("*") if path.is_dir())):
        (place / "__pycache__").write_text("a file, so that not even root can make this folder")
    (tmp_path / "c.toml").write_text("\n".join(CASE.splitlines()[:4]) + '\nboundaries.left.head = "1 m"')
    nowhere = str(tmp_path / "c.toml" / "none")
    env = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | {"HOME": nowhere, "XDG_CACHE_HOME": nowhere}
    done = farfield_command("run", "c.toml", "--no-report", cwd=tmp_path, env=env)
    assert done.returncode == 0 and done.stderr.count("compiling") == 1


def test_a_limit_on_the_address_space_is_part_of_the_memory_estimate(tmp_path):
    resource = pytest.importorskip("resource")
    path = farfield.write_example("five-spot", tmp_path)
    done = farfield_command(
        "check", path, "--set=mesh.rectangle.cells=1500000",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30, 3 * 2**30)),
    )  # fmt: skip
    assert (done.returncode, "GB of memory" in done.stderr, "Traceback" in done.stderr) == (2, True, False)
