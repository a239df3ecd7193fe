"""Bring a job to the workers of a Dask cluster, with no shared file system.

The job and its files travel in a worker plugin, which the scheduler gives once to every worker, also to one that
joins later. So any worker can take any task, and Dask repeats those of a worker that it loses.
"""

import pickle
import tempfile
import threading
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import distributed
from threadpoolctl import threadpool_limits  # type: ignore[import-untyped]

from farfield._version import __version__
from farfield.errors import RunError
from farfield.parallel.job import Job, Performer, pickled

PATIENCE = 20.0
"""Seconds without a finished task, after which the workers are looked at."""


class _Delivery(distributed.WorkerPlugin):
    def __init__(self, job: Job, files: Mapping[str, Path]) -> None:
        self._job, self._version, self._is_shared = pickled(job), __version__, job.thread_safe
        self._contents = {name: path.read_bytes() for name, path in files.items()}

    def setup(self, worker: Any) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="farfield-", dir=worker.local_directory)
        self._kept, self._lock = SimpleNamespace() if self._is_shared else threading.local(), threading.Lock()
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
        with self._lock:
            if not hasattr(self._kept, "performer"):
                self._kept.performer = pickle.loads(self._job).performer(self._files)
        performer: Performer = self._kept.performer
        return performer


def _cleaner(owner: str, name: str) -> Any:
    """A plugin that has the scheduler remove the delivery `name` when its client goes, however that ends."""

    class Cleaner(distributed.SchedulerPlugin):  # a local class travels whole, so the scheduler needs no farfield
        def remove_client(self, scheduler: Any, client: str) -> None:
            if client == owner:
                scheduler.remove_plugin(name)
                scheduler.loop.add_callback(scheduler.unregister_worker_plugin, None, name)

    return Cleaner()


def _perform(delivery: str, task: tuple[Any, ...]) -> Any:
    plugin: Any = distributed.get_worker().plugins[delivery]
    performer: Performer = plugin.performer()
    with threadpool_limits(1):
        return performer.perform(*task)


@contextmanager
def delivered(client: Any, job: Job, files: Mapping[str, Path]) -> Iterator[str]:
    """The name under which the workers have the job, until the block ends."""
    name, delivery = f"farfield-{uuid.uuid4().hex}", _Delivery(job, files)
    try:
        client.register_plugin(_cleaner(client.id, name), name=name)
        client.register_plugin(delivery, name=name)
        del delivery
        yield name
    finally:
        with suppress(Exception):  # the scheduler may be gone
            if client.status == "running":
                client.unregister_scheduler_plugin(name)
                client.unregister_worker_plugin(name)


def submit(client: Any, delivery: str, task: tuple[Any, ...], **options: Any) -> Any:
    """Dask's future of one task."""
    return client.submit(_perform, delivery, task, key=f"farfield-run-{uuid.uuid4().hex}", **options)


def cannot_go_on(error: Exception, kept: str) -> RunError:
    cause = f"{type(error).__name__}: {error}".partition("\n")[0]
    return RunError(f"the cluster cannot go on ({cause}); {kept}, so go on with --resume")


def on_paused_workers(client: Any, futures: Iterable[Any]) -> list[Any]:
    """The futures that wait on a worker which Dask has paused for its memory. It may never go on."""
    workers = client.run(
        lambda dask_worker: (dask_worker.status.name, dask_worker.state.executing_count), on_error="ignore"
    )
    stuck = [address for address, state in workers.items() if state == ("paused", 0)]
    if stuck and len(stuck) == len(workers):
        raise MemoryError("Dask has paused every worker, because each is near its --memory-limit; give them more")
    keys = {key for keys in client.processing(stuck).values() for key in keys} if stuck else set()
    return [future for future in futures if future.key in keys]
