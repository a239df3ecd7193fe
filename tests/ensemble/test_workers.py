"""What a worker does only once."""

import os
import subprocess
import sys
import time

import numpy as np
import pytest

from farfield import open_samples, sample
from farfield.case.resolve import mesh
from farfield.ensemble.drawing.parameters import Slot
from farfield.ensemble.workers.job import Job, Performer

SCRIPT = """
import sys
from farfield.kernels.compiled import kernel
from farfield.kernels.compile_lock import take_turns_compiling

@kernel
def double(x):
    return 2 * x

take_turns_compiling()
print("ready", flush=True)
sys.stdin.readline()
double(1.0)
print(int("numba" in sys.modules))
"""


def test_workers_that_start_together_compile_a_kernel_once(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "TMPDIR": str(tmp_path)}
    workers = [subprocess.Popen([sys.executable, tmp_path / "script.py"], env=environment, **options) for _ in "ab"]
    assert [worker.stdout.readline() for worker in workers] == ["ready\n"] * 2
    for worker in workers:
        print(file=worker.stdin, flush=True)
    assert sorted(worker.communicate()[0] for worker in workers) == ["0\n", "1\n"]


def test_a_worker_builds_the_mesh_once(box, monkeypatch):
    built, build = [], mesh._build
    monkeypatch.setattr(mesh, "_build", lambda *arguments: built.append(1) or build(*arguments))
    monkeypatch.setattr("farfield.ensemble.workers.job.take_turns_compiling", lambda: None)
    performer = Performer(Job(box({}).to_dict(), {}, [Slot("materials.rock.porosity", "")], np.array([0.0, 1])))
    assert [performer.perform(run, [porosity]).reason for run, porosity in enumerate([0.1, 0.2, 0.3])] == [None] * 3
    assert built == [1]


def test_a_run_that_hangs_fails_at_the_time_limit_and_can_be_tried_again(box, tmp_path):
    coordinator, flag = os.getpid(), tmp_path / "hang"

    def release(x, y):
        if os.getpid() != coordinator and flag.exists():
            flag.unlink()
            time.sleep(1000)
        return 0 * x

    flag.touch()
    case = box(
        {"probes.tap.0": {"uniform": [1, 2]}}, sources={"all": {"release": {"formula": release, "unit": "mol/m3/a"}}}
    )
    first = sample(case, 2, tmp_path / "out", workers=1, time_limit=5)
    assert first.failures == {0: "it was stopped at the time limit of 5 s"}
    assert sample(case, 2, tmp_path / "out", workers=1, resume=True).failures == first.failures
    sample(case, 2, tmp_path / "out", workers=1, resume=True, retry_failed=True)
    assert open_samples(tmp_path / "out").table["peak_dose:farm"] == pytest.approx([1e-4, 1e-4], rel=1e-6)
