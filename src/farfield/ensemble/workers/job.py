"""What a worker is given once, and what it does with it for each run."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from farfield.arrays import Floats
from farfield.case.case import Case
from farfield.case.resolve.inputs import Inputs
from farfield.case.resolved import resolve
from farfield.ensemble.drawing.parameters import Slot, with_drawn
from farfield.ensemble.workers.compiling import take_turns_compiling
from farfield.ensemble.workers.outcome import Outcome, summarise
from farfield.errors import InputError, RunError
from farfield.runner import run_in_memory

Task = tuple[int, list[float]]
"""A run's number and its drawn values."""

KILLED = "its worker process died each time that it was tried; it may have run out of memory"


@dataclass(frozen=True, eq=False)
class Job:
    """A case's tables, the place of each file that they name, where drawn values go, and the common times."""

    tables: dict[str, Any]
    files: dict[str, Path]
    slots: list[Slot]
    times: Floats


class Performer:
    """Does one run after another on one thread, and keeps the mesh, its orderings and the tables between them."""

    def __init__(self, job: Job) -> None:
        take_turns_compiling()
        self._job, self._case = job, Case(**job.tables)
        self._inputs = Inputs(self._case.folder, moved=job.files)

    def perform(self, run: int, values: Sequence[float]) -> Outcome:
        warnings = []
        try:
            resolved = resolve(with_drawn(self._case, self._job.slots, values), self._inputs)
            warnings = resolved.warnings
            return summarise(run, run_in_memory(resolved, threads=1), self._job.times)
        except (InputError, RunError) as error:
            return Outcome(run, str(error), warnings)
        except Exception as error:  # whatever ends one run must not end the others
            return Outcome(run, f"{type(error).__name__}: {error}", warnings)
