"""Samples on a real Dask scheduler with two worker processes, all on the loopback address."""

import os
import pickle
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from cases import assert_same_results, families_case

import farfield
from farfield import CaseWarning, InputError, RunError
from farfield.ensemble import sample
from farfield.ensemble.workers.job import Job

distributed = pytest.importorskip("distributed", reason="the extra `cluster` is not installed")
cluster_outcomes = pytest.importorskip("farfield.ensemble.workers.cluster").cluster_outcomes


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with two_workers(tmp_path_factory.mktemp("dask")) as connected:
        yield connected


@contextmanager
def two_workers(folder):
    import dask

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),  # every death blames all that waited there
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            scheduler_port=0,
            dashboard_address=None,
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=str(folder),
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as connected,
    ):
        processes = [psutil.Process(pid) for pid in (os.getpid(), *connected.run(os.getpid).values())]
        ports = [port for process in processes for port in process.net_connections() if port.status == "LISTEN"]
        assert {port.laddr.ip for port in ports} == {"127.0.0.1"}
        yield connected


def test_a_cluster_needs_no_shared_files_survives_a_killed_worker_and_agrees_with_local_runs(box, client, tmp_path):
    data = tmp_path / "head.csv"
    data.write_text("time,value\n0,2\n")
    case = box(
        {"materials.rock.conductivity": {"loguniform": ["1e-7 m/s", "1e-6 m/s"]}},
        boundaries={
            "left": {"head": {"series": data.name, "unit": "m", "interpolation": "step"}},
            "right": {"head": 0},
        },
        folder=tmp_path,
    )
    local, victim = sample(case, 40, workers=1), psutil.Process(min(client.run(os.getpid).values()))

    def meddle(done, total):
        if done == 1:
            data.unlink()
        if done == 5:
            victim.kill()

    remote = sample(case, 40, scheduler=client.scheduler.address, progress=meddle)
    assert (remote.status, remote.failures) == ("complete", {})
    assert all((remote.table[name] == column).all() for name, column in local.table.items())
    assert (remote.discharge("right", "I-129").values == local.discharge("right", "I-129").values).all()
    client.wait_for_workers(2)
    assert victim.pid not in client.run(os.getpid).values()
    plugins = client.run(lambda dask_worker: list(dask_worker.plugins))
    assert not [name for names in plugins.values() for name in names if name.startswith("farfield")]


def test_only_the_run_that_kills_workers_fails(lethal, client):
    with pytest.warns(CaseWarning):
        samples = sample(lethal, 8, scheduler=client)
    assert list(samples.failures) == [np.argmax(samples.table["regions.leak.box.2"])]
    assert client.status == "running"


def test_an_address_where_no_scheduler_answers_is_wrong_input(box, tmp_path):
    import dask

    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            sample(box({"probes.tap.0": {"uniform": [1, 2]}}), 2, tmp_path / "out", scheduler=address)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("count", [1, 2])
def test_paused_workers_are_passed_over_or_named(box, client, monkeypatch, count):
    monkeypatch.setattr("farfield.parallel.cluster.PATIENCE", 1.0)
    client.wait_for_workers(2)
    case, paused = box({"probes.tap.0": {"uniform": [1, 2]}}), sorted(client.nthreads())[:count]

    def set_status(dask_worker, status):
        dask_worker.memory_manager.memory_pause_fraction = False  # or Dask would go on at once
        dask_worker.status = type(dask_worker.status)[status]

    def pause(done, total):
        if done == 1:
            client.run(set_status, status="paused", workers=paused)

    try:
        if count == 1:
            assert sample(case, 64, scheduler=client, progress=pause).status == "complete"
        else:
            with pytest.raises(RunError, match=r"paused every worker.*--resume"):
                sample(case, 64, scheduler=client, progress=pause)
    finally:
        client.run(set_status, status="running")


def test_a_killed_client_leaves_nothing_on_the_cluster(box, client, wait_until):
    script = f"""
import os, farfield
case = farfield.Case(**{box({"probes.tap.0": {"uniform": [1, 2]}}).to_dict()!r})
farfield.sample(case, 64, scheduler={client.scheduler.address!r}, progress=lambda done, _: done and os._exit(7))
"""
    assert subprocess.run([sys.executable, "-c", script], timeout=300).returncode == 7

    def leftovers(dask_worker):
        folders = [path.name for path in Path(dask_worker.local_directory).iterdir()]
        return [name for name in (*dask_worker.plugins, *folders) if "farfield" in name]

    wait_until(lambda: not any(client.run(leftovers).values()))
    plugins = client.run_on_scheduler(lambda dask_scheduler: [*dask_scheduler.plugins, *dask_scheduler.worker_plugins])
    assert not [name for name in plugins if "farfield" in name]


def test_one_run_spreads_its_families_survives_a_killed_worker_and_keeps_its_digits(tmp_path, monkeypatch):
    from farfield.simulation.crews import _Cluster

    submit, turns = _Cluster.submit, []

    def submit_and_kill(crew, turn):
        turns.append(submit(crew, turn))
        if len(turns) == 7:  # with turns under way
            victim.kill()

    monkeypatch.setattr(_Cluster, "submit", submit_and_kill)
    with two_workers(tmp_path / "dask") as client:
        victim = psutil.Process(min(client.run(os.getpid).values()))
        for heated in (True, False):
            remote = farfield.run(families_case(heated), tmp_path / str(heated), scheduler=client.scheduler.address)
            assert len(turns) > 7 and remote.summary["counts"]["transport_solves"] > 0
            assert_same_results(remote, farfield.run(families_case(heated), threads=1))


def test_no_path_of_the_client_travels(tmp_path):
    (tmp_path / "a.csv").write_text("0,1\n")
    job, sent = Job({}, {"inputs/a.csv": tmp_path / "a.csv"}, [], np.zeros(1)), []
    client = SimpleNamespace(id="", status="running", register_plugin=lambda plugin, name: sent.append(plugin))
    stop = threading.Event()
    stop.set()
    assert list(cluster_outcomes(client, job, iter([]), stop)) == []
    assert b"0,1" in pickle.dumps(sent[1]) and b"pathlib" not in pickle.dumps(sent[1])
