"""The examples that ship with the package. Each is a folder with a case file of its own name."""

import tomllib
from os import PathLike
from pathlib import Path

from farfield.case.suggest import pick
from farfield.errors import InputError

_HOME = Path(__file__).parent


def example_titles() -> dict[str, str]:
    cases = sorted(_HOME.glob("*/*.toml"))
    return {case.stem: tomllib.loads(case.read_text(encoding="utf-8"))["title"] for case in cases}


def example_file(name: str) -> Path:
    """Where an example's case file is installed."""
    name = pick(name, example_titles(), "example")
    return _HOME / name / f"{name}.toml"


def write_example(name: str, out: str | PathLike[str] = ".") -> Path:
    """Write a shipped example and its data into `out`, and return its case file. No edited file is replaced."""
    case = example_file(name)
    contents = {Path(out) / source.name: source.read_bytes() for source in case.parent.glob("*.*")}
    try:
        for target, content in contents.items():
            if target.exists() and target.read_bytes() != content:
                raise InputError(f"{target} exists and differs from the example's; move it, or choose another folder")
        Path(out).mkdir(parents=True, exist_ok=True)
        for target, content in contents.items():
            target.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write the example to {out}: {error.strerror}") from None
    return Path(out) / case.name
