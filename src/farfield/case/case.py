"""A whole case, from a file or from Python."""

import copy
import re
import tomllib
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, Field, ValidationError

from farfield import limits
from farfield.case import schema
from farfield.case.distributions import Correlation, Uncertainty
from farfield.case.geometry_schema import MeshTable, Region
from farfield.case.keys import Name, Point, Table, as_typed, key, needed
from farfield.case.problems import CaseError, Key, schema_mistakes
from farfield.case.suggest import match
from farfield.case.text import read_text
from farfield.case.values import FORMS, is_table_of_values
from farfield.errors import InputError
from farfield.nuclides.names import canonical_name

FORMAT_VERSION = 1


def _known_version(version: int) -> int:
    if version != FORMAT_VERSION:
        raise InputError(f"this farfield reads format {FORMAT_VERSION}; a later format needs a later farfield")
    return version


class Tables(Table):
    """The top level of a case file."""

    format_version: Annotated[int, Field(strict=True), AfterValidator(_known_version)] = key("Of the case file.", 1)
    title: str = key("Heads the summary and the report.", "")
    mesh: MeshTable = needed("")
    regions: dict[Name, Region] = key("", {})
    materials: dict[Name, schema.Material] = needed("")
    fluid: schema.FluidTable = key("", {})
    nuclides: schema.Nuclides = key("", {})
    initial: schema.Initial = key("", {})
    boundaries: dict[Name, schema.Boundary] = key("", {})
    sources: dict[Name, schema.SourceTable] = key("", {})
    waste: dict[Name, schema.WasteTable] = key("", {})
    probes: dict[Name, Point] = key("`NAME = [x, y]`: the value at that point is recorded at every step.", {})
    dose: dict[Name, schema.DoseTable] = key("", {})
    time: schema.TimeTable | None = key("")
    numerics: schema.Numerics = key("", {})
    uncertainty: Uncertainty = key("", {})
    correlations: dict[Name, Correlation] = key("", {})


class Case:
    """A case: the tables of a case file, as keyword arguments. It is checked at once, and cannot be changed.

    Where a file has a formula, Python can also give a function of (x, y) or (x, y, t), or an array with one
    value a cell: `{"formula": f, "unit": "m"}`. A value with a unit may be a Pint quantity.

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
            self._tables = Tables.model_validate(typed)
        except ValidationError as error:
            raise CaseError(_all_mistakes(typed, schema_mistakes(error), folder), source) from None
        return self

    @property
    def title(self) -> str:
        return self._tables.title

    @property
    def folder(self) -> Path:
        return self._folder

    def to_dict(self) -> dict[str, Any]:
        """The tables as they were given, so that `Case(**case.to_dict())` is the same case."""
        return _copied(as_typed(self._tables))  # type: ignore[no-any-return]

    def with_values(self, values: Mapping[str, Any]) -> "Case":
        """A copy with other values at dotted keys, such as `{"materials.clay.porosity": 0.2}`.

        None removes a key. A list's items are numbered from 0.
        """
        return _case_from(_changed(self.to_dict(), values), self._folder, self._source)

    def __repr__(self) -> str:
        return f"<Case {self.title!r}>"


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
    return _case_from(_changed(typed, values or {}), path.parent.absolute(), str(path))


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


def split_key(text: str) -> Key:
    """The parts of a dotted key. `a.b[0]` is `a.b.0`, and a name with a dot stands in quotes."""
    spelled = re.sub(r"\[(\d+)\]", r".\1", text.strip())
    if not re.fullmatch(r'("[^"]+"|[^."]+)(\.("[^"]+"|[^."]+))*', spelled):
        raise InputError(f"{text!r} is not a dotted key like materials.clay.porosity")
    return tuple(part.strip().strip('"') for part in re.findall(r'"[^"]+"|[^."]+', spelled))


def _copied(item: Any) -> Any:
    if isinstance(item, Mapping):
        return {name: _copied(part) for name, part in item.items()}
    return [_copied(part) for part in item] if isinstance(item, list | tuple) else item


def find_entry(table: Mapping[str, Any], name: str) -> str:
    """The key of `table` that `name` means, in another letter case or another spelling of a nuclide."""
    nuclide = canonical_name(name)
    alike = (other for other in table if nuclide and canonical_name(other) == nuclide)
    return match(name, table) or next(alike, name)


_PER_NUCLIDE = {
    name
    for table in (schema.Material, schema.Boundary, schema.SourceTable, schema.WasteTable)
    for name, field in table.model_fields.items()
    if any(getattr(note, "form", "").startswith("per ") for note in field.metadata)
}


_ZERO_PAIRS = ("dispersivity", "forcing")
_OWN_KEYS = {*FORMS, *(name for names in FORMS.values() for name in names), "file"}


def _opened(item: Any, name: str, part: str) -> Any:
    """What is at the key `name`, in a form in which its `part` can be set while the rest keeps its meaning."""
    if item is None:
        return [0, 0] if name in _ZERO_PAIRS and part.isdigit() else {}
    if isinstance(item, dict) and (is_table_of_values(item) or part in _OWN_KEYS or match("file", item)):
        return item
    return {"default": item} if name in _PER_NUCLIDE else item


def _changed(typed: dict[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    for text, value in values.items():
        parts, place = split_key(text), typed
        for depth, part in enumerate(parts):
            index: Any
            if isinstance(place, list) and part.isdigit() and int(part) < len(place):
                index = int(part)
            elif isinstance(place, dict):
                index = find_entry(place, part)
            else:
                raise InputError(f"cannot set {text}: {'.'.join(parts[:depth])} has no part {part!r}")
            if depth < len(parts) - 1:
                if isinstance(place, dict):
                    place[index] = _opened(place.get(index), part.lower(), parts[depth + 1].lower())
                place = place[index]
            elif value is None and isinstance(place, dict):
                place.pop(index, None)
            else:
                place[index] = _copied(value)
    return typed


def _all_mistakes(typed: Mapping[str, Any], mistakes: Sequence[tuple[Key, str]], folder: Path) -> list[tuple[Key, str]]:
    """The schema's mistakes, and those that resolving finds in the entries that the schema has no fault with."""
    from farfield.case.resolve import find_mistakes

    if any(len(at) == 1 and at[0] not in Tables.model_fields for at, _ in mistakes):
        return list(mistakes)  # a misspelt table makes all that refers to it look wrong
    sound = {str(name).lower(): copy.copy(item) for name, item in typed.items()} | {"uncertainty": {}}
    for table, *rest in (at for at, _ in mistakes if at):
        entries = sound.get(table.lower())
        if rest and isinstance(entries, dict) and table in COLLECTIONS:
            entries.pop(rest[0], None)
        else:
            sound.pop(table.lower(), None)
    try:
        tables = Tables.model_validate({"materials": {}, **sound})
    except ValidationError:
        return list(mistakes)
    return find_mistakes(tables, folder, mistakes)


COLLECTIONS = ("regions", "materials", "nuclides", "boundaries", "sources", "waste", "probes", "dose")
