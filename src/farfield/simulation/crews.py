"""Other processes that take the turns of families: helpers on this machine, or the workers of a Dask cluster.

On a small mesh most of a step is spent in the interpreter, whose lock lets no second thread gain. Helpers do.
"""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from queue import Empty, SimpleQueue
from threading import Thread
from time import monotonic
from typing import Any, Protocol

from farfield import thresholds
from farfield.errors import InputError
from farfield.parallel.job import pickled
from farfield.parallel.process import DIED, WorkerProcess
from farfield.physics.model import Model
from farfield.simulation.assembly import divide
from farfield.simulation.turns import FamilyJob, TakenTurn, Turn

_MOST_DEATHS = 2
_MOST_HELPERS = 3  # each needs the memory of a whole run, and the largest family is soon what all wait for


class Crew(Protocol):
    """Some processes that take turns.

    Attributes:
        seconds: that one of its turns should last at most.
        works_alone: whether this process is to take no turns itself.
    """

    seconds: float
    works_alone: bool

    def has_room(self) -> bool:
        """Whether it would take a turn now."""

    def submit(self, turn: Turn) -> None: ...

    def collect(self, wait: float) -> tuple[int, TakenTurn | None] | None:
        """A family's number with its turn, if one ends within so many seconds; with None if the turn was lost."""


@contextmanager
def crew_for(model: Model, threads: int, client: Any) -> Iterator[Crew | None]:
    """The cluster of the `client`, if there is one; or else helpers, if they can gain."""
    cells, families = model.mesh.cell_count, divide(model)[1] if threads > 1 else []
    gains = cells < thresholds.THREADED_MESH and cells * sum(map(len, families)) >= thresholds.HELPED_RUN
    with ExitStack() as stack:
        crew: Crew | None = None
        if client is not None:
            crew = stack.enter_context(closing(_Cluster(client, FamilyJob(model), stack)))
        elif gains and len(families) > 1:
            with suppress(InputError, OSError):  # the run then does all by itself
                count = min(threads - 1, len(families) - 1, _MOST_HELPERS)
                crew = _Helpers(pickled(FamilyJob(model)), count, stack)
        yield crew


class _Helpers:
    """Each takes turns once it has started. One that dies is not replaced. The `stack` ends them."""

    seconds, works_alone = 5.0, False

    def __init__(self, job: bytes, count: int, stack: ExitStack) -> None:
        self._idle: list[SimpleQueue[Turn | None]] = []
        self._done: SimpleQueue[tuple[int, TakenTurn | None]] = SimpleQueue()
        for _ in range(count):
            process, inbox = (
                stack.enter_context(closing(WorkerProcess(FamilyJob.__module__))),
                SimpleQueue[Turn | None](),
            )
            (thread := Thread(target=self._drive, args=(process, job, inbox), daemon=True)).start()
            stack.callback(thread.join), stack.callback(inbox.put, None), stack.callback(process.kill)

    def _drive(self, process: WorkerProcess, job: bytes, inbox: SimpleQueue[Turn | None]) -> None:
        turn = None
        try:
            if process.ask(job) is None:
                self._idle.append(inbox)
                while turn := inbox.get():
                    taken = process.ask((turn,))
                    self._idle.append(inbox)
                    self._done.put((turn.family.number, taken))
        except DIED:
            if turn:
                self._done.put((turn.family.number, None))

    def has_room(self) -> bool:
        return bool(self._idle)

    def submit(self, turn: Turn) -> None:
        self._idle.pop().put(turn)

    def collect(self, wait: float) -> tuple[int, TakenTurn | None] | None:
        try:
            return self._done.get(timeout=wait)
        except Empty:
            return None


class _Cluster:
    """Dask repeats the turns of a worker that it loses. The `stack` takes the job off the workers."""

    seconds, works_alone = 30.0, True

    def __init__(self, client: Any, job: FamilyJob, stack: ExitStack) -> None:
        from farfield.parallel import cluster

        self._client, self._cluster, self._last_sign = client, cluster, monotonic()
        self._done: SimpleQueue[Any] = SimpleQueue()
        self._flying: dict[Any, int] = {}
        self._deaths = Counter[int]()
        self._homes: dict[int, list[str]] = {}  # the worker that has each family's factors
        with self._reporting():
            self._name = stack.enter_context(cluster.delivered(client, job, {}))

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # whatever the scheduler or a worker raises
            raise self._cluster.cannot_go_on(error, "the last checkpoint is kept") from None

    def has_room(self) -> bool:
        return True

    def submit(self, turn: Turn) -> None:
        with self._reporting():
            home = self._homes.get(turn.family.number)
            options = {"workers": home, "allow_other_workers": True} if home else {}
            future = self._cluster.submit(self._client, self._name, (turn,), **options)
        self._flying[future] = turn.family.number
        future.add_done_callback(self._done.put)

    def collect(self, wait: float) -> tuple[int, TakenTurn | None] | None:
        from distributed import KilledWorker

        with self._reporting():
            if self._client.status != "running":
                raise ConnectionError("the scheduler is gone")
            try:
                future = self._done.get(timeout=wait)
            except Empty:
                return self._from_paused_worker()
            if future not in self._flying:
                return None
            number, self._last_sign = self._flying.pop(future), monotonic()
            try:
                taken = future.result()
            except KilledWorker:  # Dask also blames the turns that only waited on a dying worker
                self._deaths[number] += 1
                if self._deaths[number] > _MOST_DEATHS:
                    raise MemoryError("one family's workers die again and again; they may need more memory") from None
                return number, None
            self._homes[number] = list(self._client.who_has([future]).get(future.key, ()))
            future.release()
            return number, taken

    def _from_paused_worker(self) -> tuple[int, None] | None:
        if monotonic() > self._last_sign + self._cluster.PATIENCE:
            for future in self._cluster.on_paused_workers(self._client, self._flying):
                future.release()
                self._homes.pop(self._flying[future], None)
                return self._flying.pop(future), None
            self._last_sign = monotonic()
        return None

    def close(self) -> None:
        for future in self._flying:
            future.release()
