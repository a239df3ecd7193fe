"""A whole case, from a file or from Python."""

import copy
import re
import tomllib
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from farfield.case.editing import changed, copied
from farfield.case.problems import CaseError, Key, schema_mistakes
from farfield.case.schema.keys import as_typed, validation_context
from farfield.case.schema.top import COLLECTIONS, Tables
from farfield.case.text import read_text
from farfield.errors import InputError
from farfield.inputs import limits


class Case:
    """A case: the tables of a case file, as keyword arguments. It is checked at once, and cannot be changed.

    Where a file has a formula, Python can also give a function of (x, y) or (x, y, t), in 3D with z before t, or
    an array with one value a cell: `{"formula": f, "unit": "m"}`. A value with a unit may be a Pint quantity.

    Args:
        folder: what the case's paths are relative to; by default the working folder.

    Raises:
        InputError: with every mistake in the tables.
    """

    def __init__(self, *, folder: str | PathLike[str] | None = None, **tables: Any) -> None:
        self._read(tables, Path(folder or ".").absolute(), None)

    def _read(self, typed: Mapping[str, Any], folder: Path, source: str | None) -> "Case":
        self._folder, self._source = folder, source
        try:
            self._tables = Tables.model_validate(typed, context=validation_context(typed))
        except ValidationError as error:
            raise CaseError(_all_mistakes(typed, schema_mistakes(error), folder), source) from None
        return self

    @property
    def title(self) -> str:
        """The title of the summary and the report."""
        return self._tables.title

    @property
    def folder(self) -> Path:
        """The folder that the case's file names are relative to."""
        return self._folder

    def to_dict(self) -> dict[str, Any]:
        """The tables as they were given, so that `Case(**case.to_dict())` is the same case."""
        return copied(as_typed(self._tables))  # type: ignore[no-any-return]

    def with_values(self, values: Mapping[str, Any]) -> "Case":
        """A copy with other values at dotted keys, such as `{"materials.clay.porosity": 0.2}`.

        None removes a key. A list's items are numbered from 0.
        """
        return _case_from(changed(self.to_dict(), values), self._folder, self._source)

    def __repr__(self) -> str:
        return f"<Case {self.title!r}>"


def tables_of(case: Case) -> Tables:
    """A case's checked tables, which are not for users."""
    return case._tables


def refusal(case: Case, mistakes: Sequence[tuple[Key, str]]) -> CaseError:
    """The error for these mistakes in a case, which names its file."""
    return CaseError(mistakes, case._source)


def _case_from(typed: Mapping[str, Any], folder: Path, source: str | None) -> Case:
    return Case.__new__(Case)._read(typed, folder, source)


def load_case(path: str | PathLike[str], values: Mapping[str, Any] | None = None) -> Case:
    """Read a case file, with other `values` at dotted keys if any are given."""
    path = Path(path)
    text = read_text(path, limits.CASE_BYTES)
    try:
        typed = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: {_syntax_message(text, error)}") from None
    return _case_from(changed(typed, values or {}), path.parent.absolute(), str(path))


def _syntax_message(text: str, error: Exception) -> str:
    found = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(found[1]) - 1] if found else text.rstrip().rpartition("\n")[2]
    hints = {
        r"[“”„‘’]": 'use straight quotes, "',
        r"=\s*-?\d+,\d": "write a bare number with a decimal point",
        r"[=\[,]\s*[-+]?[\d.]+[dD][-+]?\d": "write the exponent with e, or put the value in quotes",
        r"[=\[,]\s*[-+]?(\.\d|\d+\.(?!\d))": "a bare number needs a digit on each side of its point",
        r"=\s*[-+\d.e]+\s*[A-Za-z°µ]": 'put a value with its unit in quotes, as in "10 m"',
        r'"[^"]*\\': "write paths with /, or between single quotes",
        "\u00a0": "it holds a non-breaking space",
        r"=\s*(True|False|TRUE|FALSE)": "write true and false in lower case",
    }
    hint = next((f"; {hint}" for pattern, hint in hints.items() if re.search(pattern, line[:1000])), "")
    return f"this is not valid TOML: {str(error)[:200]}{hint}\n  {line.strip()[:200]}"


def _all_mistakes(typed: Mapping[str, Any], mistakes: Sequence[tuple[Key, str]], folder: Path) -> list[tuple[Key, str]]:
    """The schema's mistakes, and those that resolving finds in the entries that the schema has no fault with."""
    from farfield.case.resolve.model import find_mistakes

    if any(len(at) == 1 and at[0] not in Tables.model_fields for at, _ in mistakes):
        return list(mistakes)  # a misspelt table makes all that refers to it look wrong
    sound = {str(name).lower(): copy.copy(item) for name, item in typed.items()}
    sound["uncertainty"] = {}
    for table, *rest in (at for at, _ in mistakes if at):
        entries = sound.get(table.lower())
        if rest and isinstance(entries, dict) and table in COLLECTIONS:
            entries.pop(rest[0], None)
        else:
            sound.pop(table.lower(), None)
    try:
        tables = Tables.model_validate({"materials": {}, **sound}, context=validation_context(typed))
    except ValidationError:
        return list(mistakes)
    return find_mistakes(tables, folder, mistakes)
