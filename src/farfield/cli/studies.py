"""The commands that study a case beyond one run, and farfield's own accuracy."""

from pathlib import Path
from typing import Annotated

import typer

from farfield.cli.options import CaseFile, Quiet, Settings, Threads, load
from farfield.cli.terminal import progress_bar, say, table, warn
from farfield.errors import RunError

_CONVERGED = 0.02


def verify(
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the table and its plots there.")] = None,
    quiet: Quiet = False,
) -> None:
    """Run cases with known answers, and show their errors."""
    from farfield.verification.page import write_page
    from farfield.verification.suite import CHECKS, listing

    by_check = {}
    with progress_bar(quiet) as bar:
        for done, check in enumerate(CHECKS):
            bar.count(done, len(CHECKS))
            by_check[check] = list(check())
    page, findings = write_page(by_check, out) if out else None, [each for own in by_check.values() for each in own]
    failed = [finding.name for finding in findings if not finding.passed]
    if not quiet:
        table(*listing(findings, references=False))
        say(f"\n{len(findings) - len(failed)} of {len(findings)} checks pass" + (f"; wrote {page}" if page else ""))
    if failed:
        raise RunError(f"verification failed: {'; '.join(failed)}")


def importance(
    case: CaseFile,
    dose: Annotated[str, typer.Option(metavar="NAME", help="One of the case's doses.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write it.  [default: CASE-importance]")
    ] = None,
    threads: Threads = None,
    settings: Settings = None,
    quiet: Quiet = False,
) -> None:
    """Map the dose from one mole, wherever it is released."""
    from farfield.adjoint.importance import importance_of
    from farfield.case.resolved import resolve
    from farfield.results.wording.answers import importance_listing

    with progress_bar(quiet) as bar:
        found = importance_of(resolve(load(case, settings)), dose, threads, bar.count)
        warn(found.warnings)
        bar.show("writing the maps")
        page = found.save(out or case.with_name(f"{case.stem}-importance"))
    if not quiet:
        if (listing := importance_listing(found.summary)).rows:
            table(*listing)
        say(f"The maps are in {page.parent}; open {page.name} there")


def converge(case: CaseFile, threads: Threads = None, settings: Settings = None) -> None:
    """Show how far answers move with a finer mesh and steps."""
    from farfield.case.resolved import resolve
    from farfield.results.wording.phrases import number
    from farfield.runner import Machine, run_in_memory
    from farfield.verification.convergence import changes, refined

    with progress_bar(quiet=False) as bar:
        coarse = resolve(load(case, settings).with_values({"mesh.tolerance": None, "mesh.max_cells": None}))
        both = coarse, resolve(refined(coarse))
        warn(coarse.warnings)
        before, after = (
            run_in_memory(each, Machine(threads), bar.timeline(each.model.timing)).summary for each in both
        )
    warn(before["warnings"][len(coarse.warnings) :])
    found = changes(before, after)
    rows = [
        [
            c.what,
            c.where,
            c.quantity,
            number(c.before, 4),
            number(c.after, 4),
            c.unit,
            f"{c.share:+.2%}",
            "" if c.shift is None else f"{c.shift:+.1%}",
        ]
        for c in found
    ]
    sizes = [f"{summary['mesh']['cells']:,} cells" for summary in (before, after)]
    table(
        f"{before['steps']:,} steps, then {after['steps']:,}",
        ["what", "where", "of", *sizes, "unit", "moved", "its time"],
        rows,
    )
    if not found:
        say("The case reports no peak, discharge or flow to compare; add probes or boundaries.")
        return
    worst = max(found, key=lambda change: abs(change.share))
    say(f"\nThe largest move is {abs(worst.share):.2%}: {worst.what}, {worst.where}, {worst.quantity}.")
    if abs(worst.share) > _CONVERGED:
        count = sum(abs(change.share) > _CONVERGED for change in found)
        say(f"{count} of {len(found)} answers moved by over {_CONVERGED:.0%}; if they matter, set mesh.tolerance.")
