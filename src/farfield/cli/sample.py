"""The commands of a probabilistic assessment."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from farfield.cli.options import CaseFile, NoReport, Overwrite, Quiet, Resume, Scheduler, Settings, load
from farfield.cli.terminal import progress_bar, say, table, warn

if TYPE_CHECKING:
    from farfield.ensemble import Samples


def sample(
    case: CaseFile,
    runs: Annotated[int, typer.Option(min=1, metavar="N", help="How many runs in all.")],
    seed: Annotated[int | None, typer.Option(min=0, metavar="S", help="Fixes the results.  [default: 0]")] = None,
    method: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="sobol, latin-hypercube, or saltelli for Sobol indices.  [default: sobol]"),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The samples folder.  [default: CASE-samples]")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Local processes.  [default: one a core]")
    ] = None,
    scheduler: Scheduler = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop a run after so long, and count it as failed.")
    ] = None,
    settings: Settings = None,
    resume: Resume = False,
    retry_failed: Annotated[bool, typer.Option("--retry-failed", help="With --resume, do failed runs again.")] = False,
    overwrite: Overwrite = False,
    no_report: NoReport = False,
    quiet: Quiet = False,
) -> None:
    """Run a case many times, drawing its [uncertainty] values."""
    from farfield.ensemble.report.wording import cautions
    from farfield.ensemble.sampler import Request, fulfil

    loaded, folder = load(case, settings), out or case.with_name(f"{case.stem}-samples")
    with progress_bar(quiet) as bar:
        request = Request(runs, folder, seed, method, workers, scheduler, resume, overwrite, time_limit, retry_failed)
        samples = fulfil(loaded, request, bar.count)
        if not no_report:
            bar.show("writing the report")
            samples.write_report()
    warn(cautions(samples))
    if not quiet:
        say(loaded.title or "Done")
        _print_answers(samples)
        say(f"Samples are in {folder}" + ("" if no_report else "; open report.html there"))


def _print_answers(samples: "Samples") -> None:
    from farfield.ensemble.report import wording

    say(wording.tally(samples))
    leading = wording.leading(samples)
    table(*wording.spread(samples, leading, "Spread"))
    for output in leading:
        table(*wording.ranking(samples, output))
        table(*wording.shares(samples, output))
    say()
    for output in leading:
        say(wording.verdict(samples, output))


def extract(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A samples folder.")],
    run: Annotated[int, typer.Argument(metavar="RUN", help="The run's number in samples.csv.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write it.")] = Path(),
) -> None:
    """Write one run of a samples folder as a case file."""
    from farfield.ensemble import open_samples

    path = open_samples(folder).write_case(run, out)
    say(f"Wrote {path}; run it with: farfield run {path}")
