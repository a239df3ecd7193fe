"""Samples through the whole model with local workers: seeds, resuming, failures, and what is stored."""

import csv
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
import tomli_w

import farfield
from farfield import CaseWarning, InputError, RunError
from farfield.ensemble import is_samples_folder, open_samples, sample

DOSE = "peak_dose:farm"
INTAKE = {"dose.farm.intake": {"uniform": ["1 m3/a", "2 m3/a"]}}
STORED = Path(__file__).with_name("format-1")


def command(*words):
    return [sys.executable, "-m", "farfield", *map(str, words)]


def rows(folder):
    with (folder / "samples.csv").open() as file:
        return list(csv.DictReader(file))


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_killed_sample_is_resumed_and_extended_to_the_same_files_as_one_go(box, tmp_path, wait_until):
    keys = INTAKE | {"initial.concentration": {"loguniform": ["1 Bq/L", "9 Bq/L"]}}
    path, cut, whole = tmp_path / "box.toml", tmp_path / "box-samples", tmp_path / "whole"
    case = box(keys, correlations={"both": {"between": list(keys), "rank": 0.5}}, time={"end": "1 a", "steps": 20})
    path.write_text(tomli_w.dumps(case.to_dict()))
    with subprocess.Popen(command("sample", path, "--runs", 40, "--seed", 7, "--workers", 2)) as coordinator:
        wait_until(lambda: coordinator.poll() is not None or ((cut / "samples.csv").exists() and len(rows(cut)) > 2))
        workers = psutil.Process(coordinator.pid).children()
        coordinator.kill()
    assert len(workers) == 2
    wait_until(lambda: not any(map(alive, workers)))
    with (cut / "runs.jsonl").open("a") as file:
        file.write('{"run": 39, "rea')
    before, told = open_samples(cut), []
    assert before.status == "interrupted"
    assert "have not finished" in before.write_report().read_text()

    sample(path, 48, cut, resume=True, workers=2, progress=lambda done, total: told.append(done))
    assert told == list(range(len(before), 49))
    assert not (cut / "report.html").exists()
    sample(path, 48, whole, seed=7, workers=1)
    for name in ("samples.csv", "bands.csv", "curves.f64"):
        assert (cut / name).read_bytes() == (whole / name).read_bytes()
    assert list(rows(cut)[0])[:5] == ["run", "status", *keys, DOSE]


def test_a_script_needs_no_main_guard_and_its_workers_have_one_thread(box, tmp_path):
    script = f"""
import os, farfield.ensemble
print("started", flush=True)
coordinator = os.getpid()
def level(x, y):
    print("chatter")
    assert os.getpid() == coordinator or os.environ["OPENBLAS_NUM_THREADS"] == "1"
    return 1000 + 0 * x
case = farfield.Case(**{box(INTAKE).to_dict()!r})
case = case.with_values({{"initial.concentration": {{"formula": level, "unit": "Bq/m3"}}}})
print(farfield.ensemble.sample(case, 2, workers=1))
"""
    (tmp_path / "script.py").write_text(script)
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.count("started") == 1
    assert done.stdout.endswith("2 of 2 runs, 0 failed>\n"), done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["script.py"]


def test_a_run_that_kills_its_worker_fails_and_the_others_go_on(lethal, tmp_path):
    with pytest.warns(CaseWarning) as caught:
        samples = sample(lethal, 8, tmp_path, workers=2)
    assert "1 of 8 runs failed" in str(caught[0].message)
    ((run, reason),) = samples.failures.items()
    assert "worker process died" in reason
    assert run == samples.table["regions.leak.box.2"].argmax()
    assert samples.case(run).to_dict()["regions"]["leak"]["box"][2] > 28 / 3
    with pytest.raises(InputError, match="Python function"):
        open_samples(tmp_path).case(run)


def test_a_worker_that_is_killed_from_outside_costs_no_run_and_ctrl_c_keeps_the_finished_ones(box, tmp_path):
    others = set(psutil.Process().children())

    def meddle(done, total):
        if done == 1:
            (worker,) = set(psutil.Process().children()) - others
            worker.kill()
        if done == 12:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        sample(box(INTAKE), 64, tmp_path, workers=1, progress=meddle)
    assert [row["status"] for row in rows(tmp_path)] == ["complete"] * 12
    assert set(psutil.Process().children()) <= others


def test_failed_runs_and_warnings_are_counted_everywhere(box, tmp_path):
    shares = {f"nuclides.A.decays_to.{name}": {"uniform": [0.2, 0.59]} for name in "BC"}
    parent = {"half_life": "1 a", "dose_coefficient": "1e-7 Sv/Bq", "decays_to": {"B": 0.3, "C": 0.3}}
    case = box(
        shares | INTAKE | {"materials.rock.porosity": {"uniform": [0.7, 0.9]}},
        nuclides={"A": parent, "B": {"half_life": "stable"}, "C": {"half_life": "stable"}},
        initial={"concentration": {"A": "1000 Bq/m3"}},
        time={"end": "1 a", "steps": 8},
        title="<b>$x$",
    )
    with pytest.warns(CaseWarning) as caught:
        sample(case, 32, tmp_path, workers=1)
    samples = open_samples(tmp_path)
    table = samples.table
    too_much = sum(table[key] for key in shares) > 1
    assert list(samples.failures) == np.flatnonzero(too_much).tolist() != []
    assert (np.isnan(table[DOSE]) == too_much).all()
    assert (np.isnan(samples.dose("farm").values).all(axis=1) == too_much).all()
    assert [(row["status"], row[DOSE], bool(row["reason"])) for row in rows(tmp_path)][too_much.argmax()] == (
        "failed",
        "",
        True,
    )
    assert list(samples.warning_counts.values()) == [((table["materials.rock.porosity"] > 0.8) & ~too_much).sum()]
    assert len(caught) == 2
    page = samples.write_report().read_text()
    assert f"{too_much.sum()} of 32 runs failed" in page
    assert "they tend to have a high nuclides.A.decays_to" in page
    assert "unusual for porosity" in page
    assert "a red one at the foot is a failed run" in page
    assert "<b>" not in page


def test_the_answer_says_when_runs_end_before_their_peak(box, tmp_path):
    with pytest.warns(CaseWarning, match="in 2 of 2 runs: dose.farm"):
        samples = sample(box(INTAKE, sources={"all": {"release": "1 mol/a"}}), 2, tmp_path, workers=1)
    assert "In 2 of the runs it is highest at time.end" in samples.write_report().read_text()


def test_it_is_an_error_if_every_run_fails(box):
    coordinator = os.getpid()
    level = {"formula": lambda x, y: 1 / (os.getpid() == coordinator) + 0 * x, "unit": "mol/m3"}
    with pytest.raises(RunError, match="every run failed; run 0: ZeroDivisionError"):
        sample(box(INTAKE, initial={"concentration": level}), 2, workers=1)


def test_a_case_without_dose_gives_discharges_and_its_runs_move_with_their_data(box, tmp_path):
    home = tmp_path / "home"
    home.mkdir()
    (home / "inflow.csv").write_text("time,value\n0,2\n")
    inflow = {"series": "../home/inflow.csv", "unit": "mol/m3", "interpolation": "step"}
    case = box(
        {"boundaries.left.inflow": {"uniform": ["1 m/a", "2 m/a"]}},
        boundaries={"left": {"inflow": "1 m/a", "inflow_concentration": inflow}, "right": {"head": 0}},
        initial={"concentration": {"array": np.full(10, 2.0), "unit": "mol/m3"}},
        nuclides={"salt": {"half_life": "stable"}},
        dose={},
        folder=home,
    )
    sample(case, 4, tmp_path / "first", method="latin-hypercube", workers=1)
    shutil.rmtree(home)
    samples = open_samples((tmp_path / "first").rename(tmp_path / "moved"))
    exact = 2 * 2 * samples.table["boundaries.left.inflow"] * 365.25 * 86400  # concentration × area × flux
    assert samples.discharge("right", "salt").values[:, -1] == pytest.approx(exact)
    assert samples.probe("tap", "salt").values == pytest.approx(2)
    assert "peak salt discharge through right" in samples.write_report().read_text()
    done = subprocess.run(command("extract", samples.folder, 3, "--out", tmp_path / "alone"), capture_output=True)
    assert done.returncode == 0
    shutil.rmtree(samples.folder)
    again = farfield.run(tmp_path / "alone" / "run-3.toml")
    assert again.discharge("right", "salt").values[-1] == pytest.approx(exact[3])


def test_steady_flow_gives_heads(box, tmp_path):
    boundaries = {"left": {"head": "1 m"}, "right": {"head": 0}}
    case = box(
        {"boundaries.left.head": {"uniform": ["1 m", "2 m"]}},
        boundaries=boundaries,
        time=None,
        dose={},
        nuclides={},
        initial={},
    )
    samples = sample(case, 4, tmp_path, workers=1)
    assert samples.table["head:tap"] == pytest.approx(samples.table["boundaries.left.head"] / 2)
    assert "head:tap" in samples.write_report().read_text()


@pytest.fixture(scope="module")
def filled(box, tmp_path_factory):
    return sample(box(INTAKE), 4, tmp_path_factory.mktemp("filled"), seed=1, workers=1).folder


@pytest.mark.parametrize(
    ("changes", "arguments", "message"),
    [
        ({}, {}, "holds samples"),
        ({}, {"resume": True, "seed": 2}, "with the seed 1"),
        ({}, {"resume": True, "method": "latin-hypercube"}, "with the method sobol"),
        ({}, {"resume": True, "runs": 2}, "started with 4 runs"),
        ({"time.end": "2 a"}, {"resume": True}, "have changed"),
        ({'uncertainty."dose.farm.intake".uniform.1': "3 m3/a"}, {"resume": True}, "have changed"),
        ({}, {"overwrite": True, "method": "saltelli"}, "two or more uncertain keys"),
        ({}, {"overwrite": True, "runs": 0}, "whole number"),
        ({}, {"overwrite": True, "resume": True}, "only one of"),
        ({}, {"workers": 1, "scheduler": object()}, "only one of"),
    ],
)
def test_a_folder_is_not_mixed_or_lost(box, filled, changes, arguments, message):
    before = {path: path.read_bytes() for path in filled.iterdir() if path.name != ".lock"}
    with pytest.raises(InputError, match=message):
        sample(box(INTAKE).with_values(changes), out=filled, **{"runs": 4} | arguments)
    assert before == {path: path.read_bytes() for path in filled.iterdir() if path.name != ".lock"}


@pytest.mark.parametrize("name", ["summary.json", "samples.csv"])
def test_other_results_are_not_replaced(box, tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="choose another folder"):
        sample(box(INTAKE), 2, tmp_path, overwrite=True)
    assert (tmp_path / name).read_text() == "mine"


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("curves.f64", lambda data: data[:-8], "cut short"),
        ("runs.jsonl", lambda data: b"x" + data, "not as farfield wrote it"),
        ("samples.json", lambda data: data.replace(b'"format_version": 1', b'"format_version": 9'), "upgrade"),
    ],
)
def test_a_damaged_folder_is_refused(filled, tmp_path, name, damage, message):
    path = shutil.copytree(filled, tmp_path / "copy") / name
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=message):
        open_samples(path.parent)


def test_a_runs_case_reads_the_stored_data_and_not_the_original(box, tmp_path):
    (tmp_path / "rate.csv").write_text("time,rate\n0,4000\n")
    release = {"series": "rate.csv", "unit": "Bq/a", "interpolation": "step"}
    case = box(INTAKE, folder=tmp_path, sources={"all": {"release": release}})
    with pytest.warns(CaseWarning):
        samples = sample(case, 1, tmp_path / "out", workers=1)
    (tmp_path / "rate.csv").write_text("time,rate\n0,0\n")
    with pytest.warns(CaseWarning):
        dose = farfield.run(samples.case(0)).dose("farm").values[-1]
    assert dose == pytest.approx(2e-4 * samples.table["dose.farm.intake"][0] * 365.25 * 86400)


def test_a_folder_of_format_1_still_opens(tmp_path):
    samples = open_samples(STORED)
    exact = 1e-4 * samples.table["dose.farm.intake"] * 365.25 * 86400
    assert is_samples_folder(STORED) and not is_samples_folder(tmp_path)
    assert (len(samples), samples.status) == (3, "complete")
    assert samples.table[DOSE] == pytest.approx(exact)
    assert samples.dose("farm").values[:, 0] == pytest.approx(exact)
    assert farfield.run(samples.write_case(2, tmp_path)).dose("farm").values[0] == pytest.approx(exact[2])
    assert "peak dose at farm" in samples.write_report(tmp_path / "report.html").read_text()
    with pytest.raises(InputError, match="from 0 to 2"):
        samples.case(3)


def test_a_folder_of_format_1_is_extended_by_a_later_version_which_says_so(box, tmp_path, monkeypatch):
    monkeypatch.setattr("farfield.results.description.__version__", "99.0")
    folder = shutil.copytree(STORED, tmp_path / "stored")
    with pytest.warns(CaseWarning, match="began these runs and 99.0 went on"):
        samples = sample(box(INTAKE), 4, folder, resume=True, workers=1)
    assert samples.table[DOSE] == pytest.approx(1e-4 * samples.table["dose.farm.intake"] * 365.25 * 86400)
    assert len(samples) == 4 and "99.0" in open_samples(folder).write_report().read_text()
