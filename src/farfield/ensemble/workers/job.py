"""What a worker is given once, and what it does with it for each run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from threading import Event, Thread
from time import monotonic
from typing import Any

from farfield.arrays import Floats
from farfield.case.case import Case
from farfield.case.resolve.inputs import LAYOUT, Inputs
from farfield.case.resolved import resolve
from farfield.ensemble.drawing.parameters import Slot, with_drawn
from farfield.ensemble.workers.outcome import Outcome, summarise
from farfield.errors import InputError, RunError
from farfield.kernels.compile_lock import is_compiling, take_turns_compiling
from farfield.mesh.divisions import Marks
from farfield.runner import Machine, run_on_its_mesh

Task = tuple[int, list[float]]
"""A run's number and its drawn values."""

_TICK = 0.05  # seconds
KILLED = "its worker process died each time that it was tried; it may have run out of memory"


@dataclass(frozen=True, eq=False)
class Job:
    """A case's tables, the place of each file that they name, where drawn values go, and the common times.

    Attributes:
        time_limit: the seconds that a run may take.
        layout: that of `Inputs`, as are the `refinements`.
    """

    tables: dict[str, Any]
    files: dict[str, Path]
    slots: list[Slot]
    times: Floats
    time_limit: float | None = None
    layout: int = LAYOUT
    refinements: Sequence[Marks] = ()
    thread_safe = False

    def performer(self, files: dict[str, Path] | None = None) -> "Performer":
        return Performer(self if files is None else replace(self, files=files))


class Performer:
    """Does one run after another on one thread, and keeps the mesh, its orderings and the tables between them."""

    def __init__(self, job: Job) -> None:
        take_turns_compiling()
        self._job, self._case = job, Case(**job.tables)
        self._inputs = self._new_inputs()

    def _new_inputs(self) -> Inputs:
        return Inputs(self._case.folder, self._job.files, self._job.layout).refined(self._job.refinements)

    def perform(self, run: int, values: Sequence[float]) -> Outcome:
        """With a time limit the run has its own thread, so that it can be given up even inside a user's function."""
        limit, given_up, outcomes = self._job.time_limit, Event(), list[Outcome]()
        if limit is None:
            return self._perform(run, values, given_up)
        thread, spent = Thread(target=lambda: outcomes.append(self._perform(run, values, given_up)), daemon=True), 0.0
        thread.start()
        while thread.is_alive() and spent < limit:
            start = monotonic()
            thread.join(_TICK)
            spent += 0.0 if is_compiling() else monotonic() - start
        if outcomes:
            return outcomes[0]
        given_up.set()
        self._inputs = self._new_inputs()  # the thread may still use the old ones
        return Outcome(run, f"it was stopped at the time limit of {limit:g} s")

    def _perform(self, run: int, values: Sequence[float], given_up: Event) -> Outcome:
        def stop_if_given_up(time: float, end: float) -> None:
            if given_up.is_set():
                raise RunError("it was given up")

        warnings = []
        try:
            resolved = resolve(with_drawn(self._case, self._job.slots, values), self._inputs)
            warnings = resolved.warnings
            return summarise(run, run_on_its_mesh(resolved, Machine(1), stop_if_given_up), self._job.times)
        except (InputError, RunError) as error:
            return Outcome(run, str(error), warnings)
        except Exception as error:  # whatever ends one run must not end the others
            return Outcome(run, f"{type(error).__name__}: {error}", warnings)
