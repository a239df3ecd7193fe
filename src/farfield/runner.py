"""Run a case from start to end, into memory or into a folder."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from os import PathLike
from pathlib import Path
from threading import Event
from time import perf_counter
from typing import TYPE_CHECKING, Any, NamedTuple

from farfield.case.case import Case, load_case, tables_of
from farfield.case.resolve.inputs import Inputs
from farfield.case.resolved import Resolved, resolve
from farfield.constants import YEAR
from farfield.errors import CaseWarning, InputError, RunError
from farfield.mesh.formats.msh_writer import msh_text
from farfield.parallel.connection import connect
from farfield.parallel.interrupts import deferred_interrupts
from farfield.parallel.machine import return_freed_memory, usable_cores
from farfield.results.description import describe
from farfield.results.doubts import doubts
from farfield.results.files import locked, replacing, write_json
from farfield.results.folder import (
    FIELDS,
    FRACTURES,
    MESH,
    REFINEMENTS,
    SUMMARY,
    FolderSink,
    MemorySink,
    claim,
    clear,
    stored_layout,
    stored_matrix_decades,
)
from farfield.results.layout import Layout, in_years
from farfield.results.paths import Paths, summarise_paths, trace_paths, write_paths
from farfield.results.results import Results, open_results, with_refined_mesh
from farfield.results.stored_fields import stored_fields, stored_meshes
from farfield.results.summary import answers
from farfield.simulation.assembly import divide
from farfield.simulation.checkpoint import restore, save
from farfield.simulation.simulation import Simulation

if TYPE_CHECKING:
    from farfield.adaptation.cycle import Adaptation

Progress = Callable[[float, float], None]

_ROWS_AT_ONCE = 256
_CHECKPOINT_SECONDS = 2.0  # at least this far apart,
_CHECKPOINT_SHARE = 0.01  # and taking at most this share of the time


def run(
    case: Case | str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    threads: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
    scheduler: Any = None,
) -> Results:
    """Run a case, or the case file at a path. No file is written unless `out` names a folder.

    Args:
        threads: how many to use at most; by default all that the process may.
        resume: go on from the checkpoint in `out`.
        overwrite: replace whatever results `out` holds.
        progress: called after each step with the time reached and the end, in years.
        scheduler: the address of a Dask scheduler, or a `Client`, over whose workers the nuclide families are spread.

    Raises:
        InputError: before any work, if the case is wrong or the folder holds other results.
        RunError: if the run cannot go on. What was written to `out` until then is kept.
    """
    resolved = resolve_to_resume(
        case if isinstance(case, Case) else load_case(case), Path(out) if out and resume else None
    )
    for text in resolved.warnings:
        warnings.warn(text, CaseWarning, stacklevel=2)
    if out is None and resume:
        raise InputError("resume needs out, the folder of the run to go on with")
    with machine_for(resolved, threads, scheduler) as machine:
        if out is None:
            results = run_in_memory(resolved, machine, progress)
        else:
            results = run_in_folder(resolved, Path(out), machine, resume, overwrite, progress)
    for text in (text for text in results.warnings if text not in resolved.warnings):
        warnings.warn(text, CaseWarning, stacklevel=2)
    return results


class Machine(NamedTuple):
    """What a run may use: `threads`, by default all that the process may, and the `client` of a Dask scheduler."""

    threads: int | None = None
    client: Any = None


@contextmanager
def machine_for(resolved: Resolved, threads: int | None, scheduler: Any) -> Iterator[Machine]:
    if threads is not None and threads < 1:
        raise InputError("threads must be at least 1")
    if scheduler is not None and not divide(resolved.model)[1]:
        raise InputError(
            "a scheduler spreads the nuclide families that only follow the flow, and this case has none: it has no "
            "nuclides, or they all drive the flow, or time.steps is given for a flow that changes"
        )
    with ExitStack() as stack:
        yield Machine(threads, None if scheduler is None else connect(scheduler, stack))


def resolve_to_resume(case: Case, folder: Path | None) -> Resolved:
    """Resolve a case on the cells of the run in the `folder`, if there is one."""
    inputs = Inputs(case.folder, layout=stored_layout(folder))
    inputs.matrix_decades = stored_matrix_decades(folder)
    return resolve(case, inputs)


class _Run:
    """A simulation, and what has to be said of it. With an `adaptation`, it is complete only on the last mesh."""

    def __init__(
        self, resolved: Resolved, description: dict[str, Any], machine: Machine, adaptation: "Adaptation | None"
    ) -> None:
        self._started, self._description, self._adaptation = perf_counter(), description, adaptation
        self._machine = machine
        try:
            self.simulation = Simulation(resolved.model, machine.threads or usable_cores(), machine.client)
        except (RunError, InputError) as error:
            raise RunError(f"at the start: {error}") from None
        self.layout = Layout(self.simulation)
        self._ready, self.paths = perf_counter(), dict[str, Paths]()

    def write(self, sink: FolderSink | MemorySink) -> None:
        """The fields if they are due, and the rows if enough have gathered."""
        simulation = self.simulation
        self.write_rows(sink, 0 if simulation.at_output else _ROWS_AT_ONCE)
        if simulation.at_output:
            sink.add_fields(in_years(simulation.time), stored_fields(simulation.model, simulation.fields()))

    def write_rows(self, sink: FolderSink | MemorySink, at_least: int = 0) -> None:
        for records in self.simulation.take_records(at_least):
            sink.add_rows([in_years(time) for time in records.time.tolist()], self.layout.rows(records))

    def step(self, progress: Progress | None) -> None:
        self.simulation.advance()
        if progress:
            progress(self.simulation.progress / YEAR, self._description["end_a"])

    def _answers_of(self, other: Resolved, progress: Progress | None) -> dict[str, Any]:
        """Those of the same case on another mesh, of which nothing else is kept."""
        current = _Run(other, self._description, self._machine, None)
        with closing(current.simulation) as simulation:
            while not simulation.finished:
                current.step(progress)
                simulation.take_records(_ROWS_AT_ONCE)
        return answers(simulation, current.layout)

    def summary(self, status: str, progress: Progress | None = None, **more: Any) -> dict[str, Any]:
        """The `progress` is that of a run which checks the mesh."""
        timings = {"setup_s": self._ready - self._started, "steps_s": perf_counter() - self._ready}
        found = answers(self.simulation, self.layout) | {"timings": timings}
        shortfalls = []
        if self._adaptation and status == "complete":
            shortfalls = self._adaptation.judge(self.simulation, found, partial(self._answers_of, progress=progress))
            status = status if self._adaptation.finished else "interrupted"
        if status == "complete" and self.simulation.model.particles:
            self.paths = trace_paths(self.simulation)
            found["paths"] = summarise_paths(self.simulation, self.paths)
        found["warnings"] = [
            *self._description["warnings"],
            *shortfalls,
            *doubts(self.simulation, found, status == "complete"),
        ]
        return self._description | {"status": status, **more} | found


def _adaptation(resolved: Resolved, folder: Path | None = None) -> "Adaptation | None":
    """That of a case with a `mesh.tolerance`, which goes on from what the `folder` holds."""
    if not tables_of(resolved.case).mesh.tolerance:
        return None
    from farfield.adaptation.cycle import Adaptation, History

    return Adaptation(resolved, History.read(folder / REFINEMENTS) if folder else None)


def adapt(
    resolved: Resolved, machine: Machine, progress: Progress | None = None
) -> tuple["Adaptation | None", Results]:
    """Run a case in memory, on one mesh after another if it has a `mesh.tolerance`."""
    if not (adaptation := _adaptation(resolved)):
        return None, run_on_its_mesh(resolved, machine, progress)
    while not adaptation.finished:
        results = run_on_its_mesh(adaptation.resolved, machine, progress, adaptation)
    return adaptation, results


def run_in_memory(resolved: Resolved, machine: Machine, progress: Progress | None = None) -> Results:
    return adapt(resolved, machine, progress)[1]


def run_on_its_mesh(
    resolved: Resolved, machine: Machine, progress: Progress | None, adaptation: "Adaptation | None" = None
) -> Results:
    """Run once, in memory, whatever the `mesh.tolerance`."""
    current = _Run(resolved, describe(resolved), machine, adaptation)
    with closing(current.simulation):
        sink = MemorySink(stored_meshes(resolved.model), current.layout.labels)
        current.write(sink)
        while not current.simulation.finished:
            current.step(progress)
            current.write(sink)
    summary, mesh = current.summary("complete", progress), resolved.model.mesh
    results = Results(
        summary, lambda: sink.fields[FIELDS], sink.curves, None, lambda: sink.fields[FRACTURES], current.paths.copy
    )
    return with_refined_mesh(results, lambda: msh_text(mesh)) if adaptation else results


def run_in_folder(
    resolved: Resolved, folder: Path, machine: Machine, resume: bool, overwrite: bool, progress: Progress | None
) -> Results:
    if resume and overwrite:
        raise InputError("give only one of resume and overwrite")
    description = describe(resolved)
    with locked(folder):
        checkpoint = claim(folder, description, resume, overwrite)
        adaptation = _adaptation(resolved, folder)
        try:
            if not adaptation:
                _fill(resolved, description, folder, checkpoint, machine, progress, None)
            while adaptation and not adaptation.finished:
                own = describe(adaptation.resolved) | {"fingerprint": description["fingerprint"]}
                _fill(adaptation.resolved, own, folder, checkpoint, machine, progress, adaptation)
                if not adaptation.finished:
                    clear(folder)
                    adaptation.history.write(folder / REFINEMENTS)
                checkpoint = None
        except (OSError, MemoryError) as error:
            cause = (
                f"cannot write to {folder}: {error.strerror or error}"
                if isinstance(error, OSError)
                else "memory ran out"
            )
            raise RunError(f"{cause}; what was written is kept, so make room and go on with --resume") from None
    return open_results(folder)


def _stopping(progress: Progress | None, asked: Event) -> Progress:
    """For a run that keeps nothing, and so may stop at once when it is `asked` to."""

    def follow(time: float, end: float) -> None:
        if asked.is_set():
            raise KeyboardInterrupt
        if progress:
            progress(time, end)

    return follow


def _fill(
    resolved: Resolved,
    description: dict[str, Any],
    folder: Path,
    checkpoint: dict[str, Any] | None,
    machine: Machine,
    progress: Progress | None,
    adaptation: "Adaptation | None",
) -> None:
    """Compute what the folder lacks. Until that is done its summary says that the run was interrupted."""
    blank = {"time_a": 0.0, "steps": 0, "peaks": [], "doses": {}, "released": {}, "closure": {}}
    if checkpoint is None:
        write_json(folder / SUMMARY, description | blank)
    try:
        current = _Run(resolved, description, machine, adaptation)
    except RunError as error:
        if checkpoint is None:
            write_json(folder / SUMMARY, description | blank | {"status": "failed", "error": str(error)})
        raise
    with ExitStack() as stack:
        simulation = stack.enter_context(closing(current.simulation))
        resolved.model.mesh.forget()  # no other run will use it
        return_freed_memory()
        if checkpoint is not None:
            restore(simulation, checkpoint)
        write_json(folder / SUMMARY, current.summary("interrupted"))
        asked, meshes = stack.enter_context(deferred_interrupts()), stored_meshes(resolved.model)
        sink = stack.enter_context(closing(FolderSink(folder, meshes, current.layout.labels, checkpoint)))
        try:
            if checkpoint is None:
                current.write(sink)
            due = perf_counter() + _CHECKPOINT_SECONDS + 2e-5 * resolved.model.mesh.cell_count
            while not (simulation.finished or asked.is_set()):
                current.step(progress)
                current.write(sink)
                if (now := perf_counter()) > due and not simulation.finished:
                    current.write_rows(sink)
                    sink.checkpoint(save(simulation))
                    sink.summarise(current.summary("interrupted"))
                    due = perf_counter() + max(_CHECKPOINT_SECONDS, (perf_counter() - now) / _CHECKPOINT_SHARE)
            current.write_rows(sink)
            sink.checkpoint(save(simulation))
        except Exception as error:
            with suppress(OSError):
                current.write_rows(sink)
            with suppress(OSError):
                sink.close()
                sink.summarise(current.summary("failed", error=str(error) or type(error).__name__))
            raise
        summary = current.summary("complete" if simulation.finished else "interrupted", _stopping(progress, asked))
        if adaptation and adaptation.finished:
            with replacing(folder / MESH) as file:
                file.write(msh_text(resolved.model.mesh).encode())
        if current.paths:
            write_paths(folder, current.paths, meshes[FIELDS])
        sink.summarise(summary)
    if summary["status"] != "complete" and asked.is_set():
        raise KeyboardInterrupt
