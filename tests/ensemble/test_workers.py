"""What a worker does only once."""

import os
import subprocess
import sys

import numpy as np

from farfield.case.resolve import mesh
from farfield.ensemble.drawing.parameters import Slot
from farfield.ensemble.workers.job import Job, Performer

SCRIPT = """
import sys, numba
from farfield.ensemble.workers.compiling import take_turns_compiling

@numba.njit(cache=True)
def double(x):
    return 2 * x

take_turns_compiling()
print("ready", flush=True)
sys.stdin.readline()
double(1.0)
print(len(double.stats.cache_misses))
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
