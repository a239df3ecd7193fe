"""The files that a case names."""

import hashlib
from collections.abc import Callable, Hashable, Mapping, Sequence
from copy import copy
from pathlib import Path
from typing import Any, TypeVar, cast

from farfield.case.data.tables import Table, read_table
from farfield.errors import InputError
from farfield.mesh.divisions import Marks

Built = TypeVar("Built")

FIRST_LAYOUT, LAYOUT = 1, 2
"""How a case is laid out in cells. In the first way `layers` knows no polygons or barriers, and a point source acts on
the cell that holds it. Stored runs go on in the way that they began."""


class Inputs:
    """Finds a case's files and remembers what was built from them, for one run or for many.

    Attributes:
        files: every file that was used, by the name that the case gives it.
        layout: `LAYOUT`, unless a stored run has another.
        matrix_decades: those of each material's matrix in a stored run, which a later end must not change.
        refinements: those that `mesh.tolerance` has led to so far.
    """

    def __init__(self, folder: Path, moved: Mapping[str, Path] | None = None, layout: int = LAYOUT) -> None:
        self._folder, self._moved, self.layout = folder, moved or {}, layout
        self._built: dict[str, dict[Hashable, Any]] = {}
        self._hashes: dict[str, str] = {}
        self.files: dict[str, Path] = {}
        self.matrix_decades: Mapping[str, int] = {}
        self.refinements: Sequence[Marks] = ()

    def refined(self, refinements: Sequence[Marks]) -> "Inputs":
        """With more `refinements` after its own. The two share what has been built."""
        inputs = copy(self)
        inputs.refinements = tuple(refinements)
        return inputs

    @property
    def refinement_key(self) -> int:
        """Tells apart the meshes that different refinements give."""
        return hash(tuple(part.tobytes() for marks in self.refinements for part in marks))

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

    def table(self, name: str) -> Table:
        return self.once("table", name, lambda: read_table(self.path(name)))

    def hashes(self) -> dict[str, str]:
        """The SHA-256 of each file."""
        for name in self.files.keys() - self._hashes.keys():
            with self.files[name].open("rb") as file:
                self._hashes[name] = hashlib.file_digest(file, "sha256").hexdigest()
        return dict(sorted(self._hashes.items()))
