"""The commands and their options. Each imports what it needs only when it is called."""

import atexit
import gc
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from farfield._version import __version__
from farfield.cli import sample, studies
from farfield.cli.options import CaseFile, NoReport, Overwrite, Quiet, Resume, Scheduler, Settings, Threads, load
from farfield.cli.terminal import complain, progress_bar, say, warn
from farfield.errors import InputError, RunError
from farfield.parallel.machine import reuse_freed_memory

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _version(asked: bool) -> None:
    if asked:
        say(f"farfield {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Simulate radionuclides leaving a waste repository through groundwater, from inventory to dose."""


@app.command()
def run(
    case: CaseFile,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The results folder.  [default: CASE-results]")
    ] = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    no_report: NoReport = False,
    quiet: Quiet = False,
) -> None:
    """Run a case and write its results."""
    from farfield.cli.answers import print_answers
    from farfield.runner import machine_for, resolve_to_resume, run_in_folder

    loaded, folder = load(case, settings), out or case.with_name(f"{case.stem}-results")
    with progress_bar(quiet) as bar:
        resolved = resolve_to_resume(loaded, folder if resume else None)
        warn(resolved.warnings)
        with machine_for(resolved, threads, scheduler) as machine:
            results = run_in_folder(resolved, folder, machine, resume, overwrite, bar.timeline(resolved.model.timing))
        warn([text for text in results.warnings if text not in resolved.warnings])
        if not no_report:
            bar.show("writing the report")
            results.write_report()
    if not quiet:
        print_answers(results.summary)
        say(f"Results are in {folder}" + ("" if no_report else "; open report.html there"))


@app.command()
def check(case: CaseFile, settings: Settings = None) -> None:
    """Check a case, and show how it was understood."""
    from farfield.case.case import tables_of
    from farfield.case.resolved import resolve
    from farfield.cli.answers import print_understanding
    from farfield.results.description import describe

    resolved = resolve(load(case, settings))
    uncertain = []
    if tables_of(resolved.case).uncertainty or tables_of(resolved.case).correlations:
        from farfield.ensemble import check_uncertainty

        uncertain = check_uncertainty(resolved.case)
    print_understanding(describe(resolved), uncertain)
    warn(resolved.warnings)
    say(f"{case} is valid")


@app.command()
def example(
    name: Annotated[str | None, typer.Argument(metavar="NAME", help="Leave it out to list them.")] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write it.")] = Path(),
) -> None:
    """List the shipped examples, or write one out with its data."""
    from farfield.examples import example_titles, write_example

    if name is None:
        for known, title in example_titles().items():
            say(f"{known:20}{title}")
    else:
        path = write_example(name, out)
        command = f"sample {path} --runs 256" if "[uncertainty]" in path.read_text("utf-8") else f"run {path}"
        say(f"Wrote {path}; run it with: farfield {command}")


@app.command()
def report(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results or samples.")]) -> None:
    """Build a folder's report.html again."""
    from farfield.ensemble import is_samples_folder, open_samples
    from farfield.results.results import open_results

    say(f"Wrote {(open_samples(folder) if is_samples_folder(folder) else open_results(folder)).write_report()}")


app.command()(sample.sample)
app.command()(sample.extract)
app.command()(studies.importance)
app.command()(studies.converge)
app.command()(studies.verify)


def main() -> None:
    """Run the command line. Wrong input exits with 2, and a failed or interrupted run with 1."""
    # Imports make a great many objects that never die, and collecting among them costs a fifth of a small run.
    gc.set_threshold(200_000, 50, 50)
    atexit.register(gc.freeze)
    reuse_freed_memory()
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # it would read every installed package's metadata
    try:
        app(prog_name="farfield")
    except InputError as error:
        complain(str(error))
        sys.exit(2)
    except (RunError, OSError) as error:
        complain(str(error))
        sys.exit(1)
    except MemoryError:
        complain("memory ran out; use fewer cells or nuclides, or allow the process more")
        sys.exit(1)
    except SystemExit as leaving:
        if leaving.code != 130:  # Typer's word for Ctrl-C
            raise
        resumable = sys.argv[1:2] in (["run"], ["sample"])
        complain("interrupted" + "; what was computed is kept, so go on with --resume" * resumable)
        sys.exit(1)
