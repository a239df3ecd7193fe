"""The page that `farfield verify --out` writes: for each case its problem, reference, plot and error."""

import inspect
import platform
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from farfield._version import __version__
from farfield.verification import pictures
from farfield.verification.check import Finding
from farfield.verification.suite import listing

_PAGE = """\
# Verification

`farfield verify` runs these cases on your machine, and exits with status 1 if one fails. With `--out DIR` it
writes this page. This copy is from farfield {version}, on Python {python} and {machine}.
{passed} of {count} comparisons pass.

Errors are relative: in the L² norm for fields, and otherwise the largest at any probe or time, against the value
itself, the curve's peak or the range of heads. An order is measured between the two finest of three runs, in which
cells and steps are halved together. Unless it is said otherwise, cases use the default scheme and step control.
"Modelled on" means that the data were not checked against the publication. Each case names the function in
`farfield.verification` that holds all its data.

In the plots, dots are computed, and lines or crosses are known. A band holds 80% of a benchmark's participants. Against
a band alone the error is how far a value lies outside it, over the band's highest. The benchmarks' own schemes are of
first order, so a sharper front may rightly leave it.

![The error against the cell size or the step, for all cases that measure an order](verification-orders.png)

{cases}

## Estimated mesh errors

The cases that refine themselves start from a mesh that is far too coarse, with `mesh.tolerance = 0.02`. Where several
answers have a closed form, the largest error stands beside the largest estimate. A case fails if the two differ by
over a factor of three, either way. The true error includes that of the steps.

{estimates}
"""


def _markdown(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def _estimates(findings: Sequence[Finding]) -> str:
    rows = [
        [
            f.name,
            "{:,} to {:,}".format(*f.cells),
            f"{f.estimate:.2%}",
            f"{f.errors[-1]:.2%}",
            f"{f.estimate / f.errors[-1]:.1f}",
        ]
        for f in findings
        if f.estimate is not None
    ]
    return _markdown(["case", "cells", "estimate", "true error", "ratio"], rows)


def _case(check: Callable[..., Any], findings: Sequence[Finding], folder: Path) -> str:
    title, _, problem = (inspect.getdoc(check) or check.__name__).partition("\n\n")
    name, (_, header, rows) = check.__name__, listing(findings, references=True)
    parts = [
        f"## {title.rstrip('.')}",
        f"{problem} (`{check.__module__.rpartition('.')[2]}.{name}`)",
        _markdown(header, rows),
    ]
    if pictures.draw_case(findings, folder / "verification" / f"{name}.png"):
        parts.append(f"![{title.rstrip('.')}](verification/{name}.png)")
    return "\n\n".join(parts)


def write_page(by_check: Mapping[Callable[..., Any], Sequence[Finding]], folder: Path) -> Path:
    """Write `verification.md` and its pictures."""
    (folder / "verification").mkdir(parents=True, exist_ok=True)
    findings = [finding for own in by_check.values() for finding in own]
    page = _PAGE.format(
        version=__version__,
        python=platform.python_version(),
        machine=platform.machine(),
        passed=sum(finding.passed for finding in findings),
        count=len(findings),
        cases="\n\n".join(_case(check, own, folder) for check, own in by_check.items()),
        estimates=_estimates(findings),
    )
    (folder / "verification.md").write_text(page, encoding="utf-8")
    pictures.draw_overviews(findings, folder)
    return folder / "verification.md"
