"""Do runs on a Dask cluster. A task is only a run's number and values."""

import threading
from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import islice
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Any

import distributed

from farfield.ensemble.workers.job import KILLED, Job, Task
from farfield.ensemble.workers.outcome import Outcome
from farfield.errors import InputError
from farfield.parallel import cluster


def cluster_outcomes(
    client: Any, job: Job, tasks: Iterator[Task], stop: threading.Event
) -> Generator[Outcome, None, None]:
    """The outcome of each task, as it comes, until `stop` is set."""
    try:
        with cluster.delivered(client, replace(job, files={}), job.files) as name:  # a path belongs to one system
            suspects: list[Task] = []
            for task, outcome in _stream(client, name, tasks, stop):
                if outcome:
                    yield outcome
                else:
                    suspects.append(task)
            for task in suspects:  # Dask also blames the tasks that waited on a dying worker, so each is tried alone
                for _, outcome in _stream(client, name, iter([task]), stop):
                    yield outcome or Outcome(task[0], KILLED)
    except InputError:
        raise
    except Exception as error:  # whatever the scheduler or a worker raises
        raise cluster.cannot_go_on(error, "the finished runs are kept") from None


def _stream(
    client: Any, name: str, tasks: Iterator[Task], stop: threading.Event
) -> Iterator[tuple[Task, Outcome | None]]:
    """Keep a few tasks a worker in flight. A task that Dask gives up for killing workers has no outcome."""
    done: SimpleQueue[Any] = SimpleQueue()
    flying: dict[Any, Task] = {}
    last_sign = monotonic()

    def submit(task: Task) -> None:
        future = cluster.submit(client, name, task)
        flying[future] = task
        future.add_done_callback(done.put)

    try:
        while not stop.is_set():
            if client.status != "running":
                raise ConnectionError("the scheduler is gone")
            room = 2 * max(sum(client.nthreads().values()), 8) - len(flying) if done.empty() else int(not flying)
            for task in islice(tasks, max(room, 0)):
                submit(task)
            if not flying:
                return
            try:
                future = done.get(timeout=0.5)
            except Empty:
                if monotonic() > last_sign + cluster.PATIENCE:
                    for stuck in cluster.on_paused_workers(client, flying):
                        submit(flying.pop(stuck))
                        stuck.release()
                    last_sign = monotonic()
                continue
            if future not in flying:
                continue
            last_sign = monotonic()
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                outcome = None
            yield flying.pop(future), outcome
            future.release()
    finally:
        for future in flying:
            future.release()
