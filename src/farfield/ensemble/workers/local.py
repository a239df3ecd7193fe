"""Do runs in processes on this machine."""

from collections.abc import Generator, Iterator, Sequence
from queue import Empty, SimpleQueue
from threading import Event, Lock, Semaphore, Thread

from farfield.ensemble.workers.job import KILLED, Job, Task
from farfield.ensemble.workers.outcome import Outcome
from farfield.errors import RunError
from farfield.parallel.job import pickled
from farfield.parallel.process import DIED, WorkerProcess

_TRIES = 2  # a worker may die through no fault of its run


def new_process() -> WorkerProcess:
    return WorkerProcess(Job.__module__)


class _Worker:
    """A process that is started when it is needed, unless one is `waiting`, and again when it has died."""

    def __init__(self, job: bytes, waiting: WorkerProcess | None) -> None:
        self._job, self._guard, self._closed, self._waiting = job, Lock(), False, waiting
        self._process: WorkerProcess | None = None

    def perform(self, task: Task) -> Outcome:
        for _ in range(_TRIES):
            process = self._process or self._start()
            try:
                outcome: Outcome = process.ask(task)
                return outcome
            except DIED:
                self.reap()
        return Outcome(task[0], KILLED)

    def _start(self) -> WorkerProcess:
        for _ in range(_TRIES):
            with self._guard:
                if self._closed:
                    raise RunError("the workers were stopped")
                process = self._process = self._waiting or new_process()
                self._waiting = None
            try:
                complaint = process.ask(self._job)
            except DIED:
                self.reap()
                continue
            if complaint:
                raise RunError(f"a worker could not take up the case: {complaint}")
            return process
        raise RunError("the worker processes die as they start; if memory is short, give fewer --workers")

    def reap(self) -> None:
        with self._guard:
            process, self._process = self._process, None
        if process:
            process.close()

    def stop(self) -> None:
        """From another thread."""
        with self._guard:
            self._closed = True
            if self._process:
                self._process.kill()


def local_outcomes(
    workers: int, waiting: Sequence[WorkerProcess], job: Job, tasks: Iterator[Task], stop: Event
) -> Generator[Outcome, None, None]:
    """The outcome of each task, as it comes, until `stop` is set. Some processes may be `waiting` already."""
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

    crew = [_Worker(payload, waiting[k] if k < len(waiting) else None) for k in range(workers)]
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
