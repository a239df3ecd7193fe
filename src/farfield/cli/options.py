"""The options that several commands share."""

import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from farfield.errors import InputError

if TYPE_CHECKING:
    from farfield.case.case import Case

CaseFile = Annotated[Path, typer.Argument(metavar="CASE.toml", help="The case file.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a value, as in materials.clay.porosity=0.2. Repeatable."),
]
Threads = Annotated[int | None, typer.Option(min=1, metavar="N", help="Threads to use at most.  [default: all]")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use the Dask cluster of this scheduler.")]
Resume = Annotated[bool, typer.Option("--resume", help="Go on with what the folder holds.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace whatever results the folder holds.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Do not write report.html.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Print only warnings and errors.")]


def load(path: Path, settings: list[str] | None) -> "Case":
    from farfield.case.case import load_case

    values: dict[str, Any] = {}
    for setting in settings or []:
        key, equals, text = setting.partition("=")
        if not equals:
            raise InputError(f"--set {setting}: write it as KEY=VALUE")
        try:
            values[key] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):  # text with no quotes, which the shell has taken
            values[key] = text.strip() or None
    return load_case(path, values)
