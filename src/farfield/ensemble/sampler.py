"""Draw a case's runs, have them done, and keep them."""

import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from threading import Event
from typing import Any

import numpy as np

from farfield.arrays import Floats
from farfield.case.case import Case, load_case, tables_of
from farfield.case.resolve.memory import run_bytes
from farfield.case.resolved import Resolved
from farfield.case.suggest import pick
from farfield.constants import YEAR
from farfield.ensemble.drawing import design
from farfield.ensemble.drawing.study import Study, prepare
from farfield.ensemble.report.wording import cautions
from farfield.ensemble.samples import Samples
from farfield.ensemble.storage.bundle import Bundle, bundle
from farfield.ensemble.storage.ledger import Ledger
from farfield.ensemble.storage.store import Store, claim
from farfield.ensemble.workers.grid import time_grid
from farfield.ensemble.workers.job import Job, Task
from farfield.ensemble.workers.local import local_outcomes, new_process
from farfield.ensemble.workers.outcome import Outcome
from farfield.errors import CaseWarning, InputError, RunError
from farfield.parallel.connection import connect
from farfield.parallel.interrupts import deferred_interrupts
from farfield.parallel.machine import machine_bytes, usable_cores
from farfield.parallel.process import WorkerProcess
from farfield.physics.model import Model
from farfield.results.description import describe
from farfield.results.files import locked
from farfield.results.folder import REFINEMENTS, stored_layout
from farfield.results.layout import in_years
from farfield.runner import Machine, adapt

Progress = Callable[[int, int], None]
Executor = Callable[[Job, Iterator[Task], Event], Generator[Outcome, None, None]]


@dataclass(frozen=True)
class Request:
    """The arguments of `sample`."""

    runs: int
    out: Path | None
    seed: int | None
    method: str | None
    workers: int | None
    scheduler: Any
    resume: bool
    overwrite: bool
    time_limit: float | None = None
    retry_failed: bool = False

    def __post_init__(self) -> None:
        for name, least, most in (("runs", 1, design.MOST_RUNS), ("seed", 0, 2**63 - 1), ("workers", 1, 4096)):
            value = getattr(self, name)
            if (value is not None or name == "runs") and not (
                isinstance(value, Integral) and least <= int(value) <= most
            ):
                raise InputError(f"{name} must be a whole number from {least} to {most:,}")
        if self.resume and self.overwrite:
            raise InputError("give only one of resume and overwrite")
        if self.workers is not None and self.scheduler is not None:
            raise InputError("give only one of workers and scheduler")
        if self.time_limit is not None and not (isinstance(self.time_limit, Real) and self.time_limit > 0):
            raise InputError("the time limit must be a positive number of seconds")
        if self.retry_failed and not self.resume:
            raise InputError("failed runs can only be tried again with resume")
        if self.resume and self.out is None:
            raise InputError("resume needs out, the folder of the samples to go on with")


def sample(
    case: Case | str | PathLike[str],
    runs: int,
    out: str | PathLike[str] | None = None,
    *,
    seed: int | None = None,
    method: str | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
    time_limit: float | None = None,
    retry_failed: bool = False,
) -> Samples:
    """Run a case many times with values from its `[uncertainty]` table. No file is kept unless `out` names a folder.

    Args:
        seed: fixes the results, whatever the workers; by default 0, or that of the samples that are resumed.
        method: `sobol`, `latin-hypercube`, or `saltelli` for Sobol indices; by default `sobol`, or as resumed.
        workers: how many local processes; by default one a core, as far as memory allows.
        scheduler: the address of a Dask scheduler, or a `Client`, to use in their place.
        resume: do only the runs that `out` lacks. `runs` may be more than before.
        overwrite: replace whatever samples `out` holds.
        progress: called with the number of finished runs and the number asked for.
        time_limit: the seconds after which a run is stopped and counts as failed. Compiling is not counted.
        retry_failed: with `resume`, also do the failed runs again.

    Raises:
        InputError: before any run, if the case, a distribution or the folder is wrong.
        RunError: if the workers cannot go on, or every run failed. The finished runs in `out` are kept.
    """
    request = Request(
        runs,
        None if out is None else Path(out),
        seed,
        method,
        workers,
        scheduler,
        resume,
        overwrite,
        time_limit,
        retry_failed,
    )
    samples = fulfil(case if isinstance(case, Case) else load_case(case), request, progress)
    for text in cautions(samples):
        warnings.warn(text, CaseWarning, stacklevel=2)
    return samples


def fulfil(case: Case, request: Request, progress: Progress | None) -> Samples:
    with ExitStack() as stack:  # local workers import what they need while the case is read and the values are drawn
        count = min(int(request.workers or 1), int(request.runs), usable_cores()) * (request.scheduler is None)
        waiting = [stack.enter_context(closing(new_process())) for _ in range(count)]
        return _sample(case, request, progress, waiting)


def _sample(case: Case, request: Request, progress: Progress | None, waiting: Sequence[WorkerProcess]) -> Samples:
    study = prepare(case, stored_layout(request.out if request.resume else None))
    packed, folder = bundle(study.certain, study.resolved.inputs.files), request.out
    plan = _plan(study, packed, request)
    if not request.resume:  # before anything is replaced
        design.check_design(plan["method"], request.runs, len(study.parameters), study.correlated)
    try:
        with ExitStack() as stack:
            cluster, ledger, files = _cluster(request, stack), Ledger(plan), packed.files
            if folder:
                stack.enter_context(locked(folder))
                old = claim(folder, request.resume, request.overwrite)
                ledger = _extended(old, plan, request) if old else Store(plan, folder.absolute())
            values, mesh = _draw(study, ledger), _adapted(study, ledger)
            if isinstance(ledger, Store):
                stack.enter_context(ledger.writing(packed))
                files = {name: ledger.folder / name for name in files}  # the originals may be edited meanwhile
            _fill(
                ledger,
                Job(
                    packed.tables,
                    files,
                    study.slots,
                    np.array(ledger.plan["times_a"]),
                    request.time_limit,
                    plan["layout"],
                    mesh.inputs.refinements,
                ),
                values,
                cluster or _local_workers(mesh.model, request, waiting),
                progress,
            )
    except OSError as error:
        kept = "; the finished runs are kept, so mend that and go on with --resume" if folder else ""
        raise RunError(f"{error.strerror or error}: {error.filename or folder or 'a worker'}{kept}") from None
    own = Case(folder=ledger.folder, **packed.tables) if isinstance(ledger, Store) else study.certain
    samples = Samples(ledger, lambda: Bundle(packed.tables, files), own)
    if samples.status == "failed":
        raise RunError(f"every run failed; run 0: {samples.failures[0]}")
    return samples


def _plan(study: Study, packed: Bundle, request: Request) -> dict[str, Any]:
    known, model = describe(study.resolved), study.resolved.model
    limits = {name: table.limit and table.limit.number for name, table in tables_of(study.certain).dose.items()}
    return {name: known[name] for name in ("format_version", "version", "title", "fingerprint", "end_a", "layout")} | {
        "later_versions": [],
        "method": pick(request.method or "sobol", design.METHODS, "method"),
        "seed": int(request.seed or 0),
        "batches": [int(request.runs)],
        "parameters": [slot._asdict() for slot in study.slots],
        "axes": [[p.stated_unit, p.stated.factor, p.stated.offset, p.law.logarithmic] for p in study.parameters],
        "correlated": study.correlated,
        "understood": study.listings(),
        "limits_Sv_a": {name: limit and float(f"{limit * YEAR:.12g}") for name, limit in limits.items()},
        "input_hashes": known["input_hashes"],
        "files": sorted(packed.files),
        "outputs": {},
        "curves": [],
        "times_a": time_grid([in_years(time) for time in model.timing.outputs]).tolist(),
    }


def _extended(store: Store, plan: dict[str, Any], request: Request) -> Store:
    """The stored samples, with room for more runs, if the request is for the same ones."""
    old, folder, mend = store.plan, request.out, "or start again with --overwrite"
    if any(old[name] != plan[name] for name in ("fingerprint", "end_a")):
        raise InputError(f"the case or its files have changed since {folder} was written; undo the change, {mend}")
    for name in ("seed", "method"):
        if getattr(request, name) is not None and old[name] != plan[name]:
            raise InputError(f"{folder} was sampled with the {name} {old[name]}; keep that, {mend}")
    if request.runs < store.runs:
        raise InputError(f"{folder} was started with {store.runs} runs; ask for that many or more, {mend}")
    if request.retry_failed:
        store.records = {run: record for run, record in store.records.items() if record.reason is None}
    if request.runs > len(store.records) and plan["version"] not in (old["version"], *old["later_versions"]):
        old["later_versions"].append(plan["version"])
    if request.runs > store.runs:
        old["batches"].append(int(request.runs) - store.runs)
    return store


def _draw(study: Study, ledger: Ledger) -> Floats:
    plan = ledger.plan
    design.check_design(plan["method"], ledger.runs, len(study.parameters), study.correlated)
    values = study.values(design.quantiles(plan["method"], plan["seed"], plan["batches"], study.ranks))
    if not all(np.allclose(record.values, values[run], rtol=1e-9, atol=0) for run, record in ledger.records.items()):
        raise InputError(
            "this SciPy or NumPy draws other values from the seed than the one that began these samples; "
            "go on with those versions, or start again with --overwrite"
        )
    return values


def _adapted(study: Study, ledger: Ledger) -> Resolved:
    """The case on the mesh that all runs share. A `mesh.tolerance` refines it once, at the case's own values."""
    if not tables_of(study.certain).mesh.tolerance:
        return study.resolved
    from farfield.adaptation.cycle import Adaptation, History

    if isinstance(ledger, Store) and "adaptation" in ledger.plan:
        return Adaptation(study.resolved, History.read(ledger.folder / REFINEMENTS)).resolved
    adaptation, results = adapt(study.resolved, Machine())
    assert adaptation
    if isinstance(ledger, Store):
        adaptation.history.write(ledger.folder / REFINEMENTS)
    ledger.plan["adaptation"] = results.summary["adaptation"]
    return adaptation.resolved


def _local_workers(model: Model, request: Request, waiting: Sequence[WorkerProcess]) -> Executor:
    each = run_bytes(model.mesh, len(model.equations), model.scheme)
    workers = request.workers or max(1, min(usable_cores(), int(machine_bytes() // each)))
    return partial(local_outcomes, min(int(workers), int(request.runs)), waiting)


def _cluster(request: Request, stack: ExitStack) -> Executor | None:
    if request.scheduler is None:
        return None
    client = connect(request.scheduler, stack)
    from farfield.ensemble.workers.cluster import cluster_outcomes

    return partial(cluster_outcomes, client)


def _fill(ledger: Ledger, job: Job, values: Floats, execute: Executor, progress: Progress | None) -> None:
    """Do the runs that the ledger lacks."""
    tasks = ((run, values[run].tolist()) for run in range(len(values)) if run not in ledger.records)
    tell = progress or (lambda done, total: None)
    tell(len(ledger.records), len(values))
    with deferred_interrupts() as asked, closing(execute(job, tasks, asked)) as outcomes:
        for outcome in outcomes:
            ledger.add(outcome, values[outcome.run])
            tell(len(ledger.records), len(values))
    if len(ledger.records) < len(values):
        raise KeyboardInterrupt
