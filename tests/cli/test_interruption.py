"""Real runs are cut off at random moments, and resumed."""

import random
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from cases import COMMAND, farfield_command

import farfield

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")

CASE = """
mesh = { rectangle = { x = [0, 200], y = [0, 100], cells = 500 }, view = "section" }
regions.store.box = [30, 30, 60, 60]
fluid = { activation_temperature = "1800 K", thermal_expansion = "3e-4 1/K" }
initial.temperature = "20 degC"
nuclides = { Am-241 = {}, Np-237 = {} }
boundaries = { left.head = "1 m", right = { head = 0, temperature = "20 degC" } }
probes.p = [150, 50]
dose.d.probe = "p"
time = { end = "5000 a", outputs = { log = 60, first = "1 a" } }

[materials.all]
conductivity = "10 m/a"
porosity = 0.2
dispersivity = ["20 m", "5 m"]
solubility.Am = "1e-4 mol/m3"
thermal_conductivity = "2 W/m/K"
heat_capacity = "2 MJ/m3/K"

[waste.store]
inventory.Am-241 = "0.5 kg"
failure.weibull = { shape = 2, scale = "100 a" }
dissolution.rate = "0.01 1/a"
decay_heat = true
"""
RUN = ["run", "case.toml", "--out", "out", "--quiet", "--no-report", "--resume"]
TABLES = ["budget.csv", "probes.csv", "dose.csv", "inventory.csv"]


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    (folder / "case.toml").write_text(CASE)
    assert farfield_command(*RUN, cwd=folder).returncode == 0
    return farfield.open_results(folder / "out")


def assert_a_start_of(unbroken, folder):
    results = farfield.open_results(folder)
    assert np.array_equal(results.times, unbroken.times[: len(results.times)])
    assert np.array_equal(results.field("Np-237"), unbroken.field("Np-237", results.times[-1]))
    dose = results.dose("d").values
    assert np.array_equal(dose, unbroken.dose("d").values[: len(dose)])
    return results


def assert_resumes_to(unbroken, folder):
    assert farfield_command(*RUN, cwd=folder).returncode == 0
    results = assert_a_start_of(unbroken, folder / "out")
    assert (results.status, len(results.times), results.summary["peaks"]) == ("complete", 61, unbroken.summary["peaks"])
    for table in TABLES:
        assert (folder / "out" / table).read_bytes() == (unbroken.folder / table).read_bytes()


def test_killed_at_random_moments_and_resumed(unbroken, tmp_path):
    (tmp_path / "case.toml").write_text(CASE)
    rng, budget, whole = (
        random.Random(5),
        tmp_path / "out" / "budget.csv",
        (unbroken.folder / "budget.csv").stat().st_size,
    )
    numbers = [signal.SIGKILL, signal.SIGINT, signal.SIGKILL, signal.SIGTERM, signal.SIGKILL, signal.SIGKILL]
    for number, share in zip(numbers, np.linspace(0.05, 0.75, len(numbers)), strict=True):
        process = subprocess.Popen([*COMMAND, *RUN], cwd=tmp_path, stderr=subprocess.PIPE, text=True)
        while process.poll() is None and not (budget.exists() and budget.stat().st_size > share * whole):
            time.sleep(0.002)
        time.sleep(rng.uniform(0, 0.03))
        process.send_signal(number)
        said = process.communicate(timeout=120)[1]
        assert "Traceback" not in said and (
            number == signal.SIGKILL or (process.returncode, "--resume" in said) == (1, True)
        )
        assert assert_a_start_of(unbroken, tmp_path / "out").status == "interrupted"
    assert "unfinished run" in farfield_command(*RUN[:-1], cwd=tmp_path).stderr
    assert_resumes_to(unbroken, tmp_path)


@pytest.mark.parametrize("room", [300_000, 1_500_000])
def test_a_full_disk_loses_nothing(unbroken, tmp_path, room):
    import resource

    (tmp_path / "case.toml").write_text(CASE)
    cut = farfield_command(
        *RUN, cwd=tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
    )
    assert cut.returncode == 1 and "cannot write" in cut.stderr and "Traceback" not in cut.stderr
    assert assert_a_start_of(unbroken, tmp_path / "out").status == "failed"
    assert_resumes_to(unbroken, tmp_path)
