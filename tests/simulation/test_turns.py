"""Families that take turns, here or in other processes, give the digits of those that keep abreast."""

import subprocess
import sys

import psutil
import pytest
from cases import assert_same_results, families_case

import farfield
from farfield.case.resolved import resolve
from farfield.simulation.simulation import Simulation


@pytest.mark.parametrize("heated", [False, True])
@pytest.mark.parametrize("threads", [1, 2])
def test_turns_change_no_digit(monkeypatch, heated, threads):
    abreast = farfield.run(families_case(heated), threads=1)
    monkeypatch.setattr("farfield.thresholds.THREADED_MESH", 0)
    monkeypatch.setattr("farfield.simulation.schedule._PAUSE", 0.01)
    seen = []
    assert_same_results(
        farfield.run(families_case(heated), threads=threads, progress=lambda t, _: seen.append(t)), abreast
    )
    assert seen == sorted(seen) and seen[-1] == pytest.approx(400)


def test_only_one_family_has_factors_at_a_time(monkeypatch):
    monkeypatch.setattr("farfield.thresholds.THREADED_MESH", 0)
    monkeypatch.setattr("farfield.simulation.schedule._PAUSE", 1e-3)
    simulation, most = Simulation(resolve(families_case(False).with_values({"time.steps": 200})).model), 0
    while not simulation.finished:
        simulation.advance()
        most = max(most, sum(any(s.solver for s in each.chain.systems) for each in simulation.workspaces))
    assert (most, len(simulation.workspaces)) == (1, 4)


def test_a_run_that_is_cut_off_between_turns_resumes_to_the_same_digits(monkeypatch, tmp_path):
    unbroken = farfield.run(families_case(True), threads=1)
    monkeypatch.setattr("farfield.thresholds.THREADED_MESH", 0)
    monkeypatch.setattr("farfield.simulation.schedule._PAUSE", 1e-3)
    monkeypatch.setattr("farfield.runner._CHECKPOINT_SECONDS", 0.0)
    monkeypatch.setattr("farfield.runner._CHECKPOINT_SHARE", 0.5)

    def cut_off(time, end):
        if time > 150:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        farfield.run(families_case(True), tmp_path, threads=1, progress=cut_off)
    assert_same_results(farfield.run(families_case(True), tmp_path, threads=1, resume=True), unbroken)


@pytest.mark.parametrize("killed", [False, True])
def test_a_helper_changes_no_digit_even_if_it_dies(monkeypatch, wait_until, killed):
    alone, before = farfield.run(families_case(True), threads=1), set(psutil.Process().children())
    monkeypatch.setattr("farfield.thresholds.HELPED_RUN", 0)
    from farfield.simulation.crews import _Helpers

    start, submit, turns = _Helpers.__init__, _Helpers.submit, []

    def start_and_wait(crew, *arguments):
        start(crew, *arguments)
        wait_until(crew.has_room)

    def submit_and_count(crew, turn):
        turns.append(turn.family.number)
        if killed and len(turns) == 2:
            (set(psutil.Process().children()) - before).pop().kill()
        submit(crew, turn)

    monkeypatch.setattr(_Helpers, "__init__", start_and_wait)
    monkeypatch.setattr(_Helpers, "submit", submit_and_count)
    assert_same_results(farfield.run(families_case(True), threads=2), alone)
    assert len(turns) == 2 if killed else len(turns) > 2
    assert set(psutil.Process().children()) == before


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGPIPE")
def test_a_dead_helper_does_not_end_a_script_in_which_gmsh_has_reset_sigpipe():
    script = """
import signal, psutil
from farfield.parallel.process import DIED, WorkerProcess
signal.signal(signal.SIGPIPE, signal.SIG_DFL)
worker = WorkerProcess("os")
(child,) = psutil.Process().children()
child.kill(), child.wait()
try:
    worker.ask(b"job")
except DIED:
    worker.close()
    print("alive")
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "alive\n"


def test_a_scheduler_is_refused_where_there_is_nothing_to_spread():
    with pytest.raises(farfield.InputError, match="this case has none"):
        farfield.run(families_case(True).with_values({"time.steps": 5}), scheduler="tcp://127.0.0.1:1")
