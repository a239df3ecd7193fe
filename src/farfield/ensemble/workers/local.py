"""Do runs in processes on this machine.

The workers are fresh interpreters that talk through pipes. Unlike those of `multiprocessing`, they never import the
user's script, so it needs no `__main__` guard; and unlike a pool's, one's death says which run caused it.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Generator, Iterator
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Event, Lock, Semaphore, Thread
from typing import Any

from farfield.ensemble.workers.job import KILLED, Job, Task
from farfield.ensemble.workers.outcome import Outcome
from farfield.ensemble.workers.worker import send
from farfield.errors import InputError, RunError

_START = "import gc; gc.disable(); from farfield.ensemble.workers.worker import serve; serve()"
_ONE_THREAD = {f"{pool}_NUM_THREADS": "1" for pool in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")}
_ONE_THREAD |= {"VECLIB_MAXIMUM_THREADS": "1"}
_TRIES = 2  # a worker may die through no fault of its run
_DIED = (EOFError, OSError, pickle.UnpicklingError)


def pickled(job: Any) -> bytes:
    """With the functions of a script or a notebook by value, since a worker cannot import those."""
    import cloudpickle  # type: ignore[import-untyped]

    try:
        return bytes(cloudpickle.dumps(job))
    except Exception as error:  # whatever a function's own objects raise
        raise InputError(f"a Python function of the case cannot be sent to the workers: {error}") from None


class _Worker:
    """A process that is started when it is needed, and again when it has died."""

    def __init__(self, job: bytes) -> None:
        self._job, self._guard, self._closed = job, Lock(), False
        self._process: subprocess.Popen[bytes] | None = None

    def perform(self, task: Task) -> Outcome:
        for _ in range(_TRIES):
            if self._process is None:
                self._start()
            try:
                outcome: Outcome = self._ask(task)
                return outcome
            except _DIED:
                self.reap()
        return Outcome(task[0], KILLED)

    def _start(self) -> None:
        path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
        for _ in range(_TRIES):
            with self._guard:
                if self._closed:
                    raise RunError("the workers were stopped")
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-c", _START],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | _ONE_THREAD | {"PYTHONPATH": path},
                    start_new_session=True,  # Ctrl-C is for the coordinator
                )
            try:
                complaint = self._ask(self._job)
            except _DIED:
                self.reap()
                continue
            if complaint:
                raise RunError(f"a worker could not take up the case: {complaint}")
            return
        raise RunError("the worker processes die as they start; if memory is short, give fewer --workers")

    def _ask(self, message: Any) -> Any:
        assert self._process and self._process.stdin and self._process.stdout
        send(self._process.stdin, message)
        return pickle.load(self._process.stdout)

    def reap(self) -> None:
        with self._guard:
            process, self._process = self._process, None
        if process:
            process.kill()
            with suppress(OSError), process:  # closes the pipes
                process.wait()

    def stop(self) -> None:
        """From another thread."""
        with self._guard:
            self._closed = True
            if self._process:
                self._process.kill()


def local_outcomes(workers: int, job: Job, tasks: Iterator[Task], stop: Event) -> Generator[Outcome, None, None]:
    """The outcome of each task, as it comes, until `stop` is set."""
    payload, turn = pickled(job), Lock()
    done: SimpleQueue[Outcome | Exception | None] = SimpleQueue()
    room = Semaphore(4 * workers)  # outcomes must not pile up behind a slow disk

    def drive(worker: _Worker) -> None:
        try:
            while room.acquire():
                with turn:
                    task = next(tasks, None)
                if task is None:
                    break
                done.put(worker.perform(task))
        except Exception as error:
            done.put(error)
        finally:
            worker.reap()
            done.put(None)

    crew = [_Worker(payload) for _ in range(workers)]
    threads = [Thread(target=drive, args=(worker,), daemon=True) for worker in crew]
    for thread in threads:
        thread.start()
    try:
        yield from _collect(done, room, workers, stop)
    finally:
        for worker in crew:
            worker.stop()
        room.release(workers)
        for thread in threads:
            thread.join()


def _collect(
    done: "SimpleQueue[Outcome | Exception | None]", room: Semaphore, working: int, stop: Event
) -> Iterator[Outcome]:
    while working and not stop.is_set():
        try:
            item = done.get(timeout=0.1)
        except Empty:
            continue
        room.release()
        if isinstance(item, Exception):
            raise item
        if item is None:
            working -= 1
        else:
            yield item
