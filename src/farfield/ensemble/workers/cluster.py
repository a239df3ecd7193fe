"""Do runs on a Dask cluster, with no shared file system.

The job and its files travel in a worker plugin, which the scheduler gives once to every worker, also to one that
joins later. A task is then only a run's number and values.
"""

import logging
import pickle
import tempfile
import threading
import uuid
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Any

import distributed
from threadpoolctl import threadpool_limits  # type: ignore[import-untyped]

from farfield._version import __version__
from farfield.ensemble.workers.job import KILLED, Job, Performer, Task
from farfield.ensemble.workers.local import pickled
from farfield.ensemble.workers.outcome import Outcome
from farfield.errors import InputError, RunError

PATIENCE = 20.0  # seconds without a finished run, after which the workers are looked at
_KEPT = "the finished runs are kept, so go on with --resume"


class _Delivery(distributed.WorkerPlugin):
    def __init__(self, job: Job) -> None:
        self._job, self._version = pickled(replace(job, files={})), __version__  # a path belongs to one system
        self._contents = {name: path.read_bytes() for name, path in job.files.items()}

    def setup(self, worker: Any) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="farfield-", dir=worker.local_directory)
        self._threads = threading.local()
        self._files = {name: Path(self._folder.name, name) for name in self._contents}
        for name, path in self._files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(self._contents[name])
        self._contents = {}

    def teardown(self, worker: Any) -> None:
        self._folder.cleanup()

    def performer(self) -> Performer:
        if self._version != __version__:
            raise RunError(f"a worker has farfield {__version__}, and the client has {self._version}")
        if not hasattr(self._threads, "performer"):
            self._threads.performer = Performer(replace(pickle.loads(self._job), files=self._files))
        performer: Performer = self._threads.performer
        return performer


def _cleaner(owner: str, name: str) -> Any:
    """A plugin that has the scheduler remove the delivery `name` when its client goes, however that ends."""

    class Cleaner(distributed.SchedulerPlugin):  # a local class travels whole, so the scheduler needs no farfield
        def remove_client(self, scheduler: Any, client: str) -> None:
            if client == owner:
                scheduler.remove_plugin(name)
                scheduler.loop.add_callback(scheduler.unregister_worker_plugin, None, name)

    return Cleaner()


def _perform(delivery: str, task: Task) -> Outcome:
    plugin: Any = distributed.get_worker().plugins[delivery]
    performer: Performer = plugin.performer()
    with threadpool_limits(1):
        return performer.perform(*task)


def connect(scheduler: Any, stack: ExitStack) -> Any:
    """The client that was given, or one for an address, which the `stack` closes."""
    if isinstance(scheduler, distributed.Client):
        return scheduler
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError("scheduler must be an address like tcp://HOST:8786, or a dask.distributed Client")
    library: Any = distributed
    try:
        client = library.Client(scheduler, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler} ({error}); check the address") from None
    stack.callback(_close, client)
    return client


def _close(client: Any) -> None:
    """Quietly: a client that has lost its scheduler logs a long traceback as it closes."""
    log = logging.getLogger("distributed.client")
    before, log.disabled = log.disabled, True
    try:
        client.close()
    finally:
        log.disabled = before


def cluster_outcomes(
    client: Any, job: Job, tasks: Iterator[Task], stop: threading.Event
) -> Generator[Outcome, None, None]:
    """The outcome of each task, as it comes, until `stop` is set."""
    name, delivery = f"farfield-{uuid.uuid4().hex}", _Delivery(job)
    try:
        client.register_plugin(_cleaner(client.id, name), name=name)
        client.register_plugin(delivery, name=name)
        del delivery
        suspects: list[Task] = []
        for task, outcome in _stream(client, name, tasks, stop):
            if outcome:
                yield outcome
            else:
                suspects.append(task)
        for task in suspects:  # Dask also blames the tasks that waited on a dying worker, so each is tried alone
            for _, outcome in _stream(client, name, iter([task]), stop):
                yield outcome or Outcome(task[0], KILLED)
    except Exception as error:  # whatever the scheduler or a worker raises
        cause = f"{type(error).__name__}: {error}".partition("\n")[0]
        raise RunError(f"the cluster cannot go on ({cause}); {_KEPT}") from None
    finally:
        with suppress(Exception):  # the scheduler may be gone
            if client.status == "running":
                client.unregister_scheduler_plugin(name)
                client.unregister_worker_plugin(name)


def _on_paused_workers(client: Any, futures: Iterable[Any]) -> list[Any]:
    """The futures that wait on a worker which Dask has paused for its memory. It may never go on."""
    workers = client.run(
        lambda dask_worker: (dask_worker.status.name, dask_worker.state.executing_count), on_error="ignore"
    )
    stuck = [address for address, state in workers.items() if state == ("paused", 0)]
    if stuck and len(stuck) == len(workers):
        raise MemoryError("Dask has paused every worker, because each is near its --memory-limit; give them more")
    keys = {key for keys in client.processing(stuck).values() for key in keys} if stuck else set()
    return [future for future in futures if future.key in keys]


def _stream(
    client: Any, name: str, tasks: Iterator[Task], stop: threading.Event
) -> Iterator[tuple[Task, Outcome | None]]:
    """Keep a few tasks a worker in flight. A task that Dask gives up for killing workers has no outcome."""
    done: SimpleQueue[Any] = SimpleQueue()
    flying: dict[Any, Task] = {}
    last_sign = monotonic()

    def submit(task: Task) -> None:
        future = client.submit(_perform, name, task, key=f"farfield-run-{uuid.uuid4().hex}")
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
                if monotonic() > last_sign + PATIENCE:
                    for stuck in _on_paused_workers(client, flying):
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
