"""The files that a case names."""

import hashlib
from collections.abc import Callable, Hashable, Mapping
from pathlib import Path
from typing import Any, TypeVar, cast

from farfield.case.data.tables import Table
from farfield.case.units import Unit, parse_unit
from farfield.errors import InputError

Built = TypeVar("Built")


class Inputs:
    """Finds a case's files and remembers what was built from them, for one run or for many.

    Attributes:
        files: every file that was used, by the name that the case gives it.
    """

    def __init__(self, folder: Path, moved: Mapping[str, Path] | None = None) -> None:
        self._folder, self._moved = folder, moved or {}
        self._built: dict[str, dict[Hashable, Any]] = {}
        self._hashes: dict[str, str] = {}
        self.files: dict[str, Path] = {}

    def path(self, name: str) -> Path:
        if "\0" in name:
            raise InputError("a file's name cannot hold a NUL character")
        self.files[name] = self._moved.get(name) or self._folder / name.replace("\\", "/")
        return self.files[name]

    def once(self, kind: str, key: Hashable, build: Callable[[], Built], keep: int = 64) -> Built:
        """What `build` returns, remembered for the last `keep` keys of this kind."""
        built = self._built.setdefault(kind, {})
        if key not in built:
            if len(built) >= keep:
                del built[next(iter(built))]
            built[key] = build()
        return cast(Built, built[key])

    def hashes(self) -> dict[str, str]:
        """The SHA-256 of each file."""
        for name in self.files.keys() - self._hashes.keys():
            with self.files[name].open("rb") as file:
                self._hashes[name] = hashlib.file_digest(file, "sha256").hexdigest()
        return dict(sorted(self._hashes.items()))


def column_unit(table: Table, column: int, stated: str | None, default: str | None) -> str:
    """The unit of a column: the one the case `stated`, or the header's, which must not disagree."""
    header = table.unit(column)
    if header is None:
        if stated is None and default is None:
            raise InputError(f"the column {table.names[column]!r} has no unit; give unit, or put it in the header")
        return cast(str, default if stated is None else stated)
    try:
        found: Unit | None = parse_unit(header)
    except InputError:
        if stated is None:
            raise InputError(
                f"the column {table.names[column]!r} is in {header!r}, which is no known unit; state it in the case"
            ) from None
        found = None
    if stated is not None and found is not None and found != parse_unit(stated):
        raise InputError(f"the column {table.names[column]!r} is in {header}, but the case says {stated}")
    return header if stated is None else stated


def value_column(table: Table, name: str | None) -> int:
    """The named column, or the second of two."""
    if name is not None:
        return table.index(name)
    if len(table.names) != 2:
        raise InputError(f"the table has the columns {', '.join(table.names)}; choose the values with column")
    return 1
