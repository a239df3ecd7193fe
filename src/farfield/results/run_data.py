"""The summary, fields and curves of a run: what plots and reports are made from."""

from collections.abc import Callable, Mapping
from functools import cache
from numbers import Real
from pathlib import Path
from typing import Any, Protocol, cast

import numpy as np

from farfield.arrays import Floats
from farfield.errors import InputError
from farfield.mesh.geometry import StoredMesh
from farfield.mesh.network import FractureMesh
from farfield.results.curves import Curve, Curves
from farfield.results.names import named
from farfield.results.paths import Paths


class Fields(Protocol):
    """The fields at each output, in memory or in a file."""

    @property
    def mesh(self) -> StoredMesh: ...
    @property
    def times(self) -> Floats: ...
    @property
    def names(self) -> list[str]: ...
    def read(self, name: str, output: int) -> Floats: ...


_KINDS = {
    "probes": ("probe", "quantity"),
    "budget": ("quantity", "term"),
    "dose": ("dose", "nuclide"),
    "inventory": ("place", "nuclide"),
}


class RunData:
    """What a run computed. Times are in years; other units are those of the result files.

    Attributes:
        summary: the content of `summary.json`.
        folder: where the files are, or None if the run wrote none.
    """

    def __init__(
        self,
        summary: dict[str, Any],
        fields: Callable[[], Fields],
        curves: Callable[[str], Curves],
        folder: Path | None,
        fractures: Callable[[], Fields] | None = None,
        paths: Callable[[], Mapping[str, Paths]] = dict,
    ) -> None:
        self.summary, self.folder = summary, folder
        self._fields, self._curves = cache(fields), cache(curves)
        self._paths = cache(paths)
        self._fractures = cache(fractures) if fractures and "fractures" in summary else None

    def __repr__(self) -> str:
        return f"<Results {self.summary['title']!r}: {self.status}>"

    @property
    def status(self) -> str:
        """Whether the run is `complete`, `interrupted` or `failed`."""
        return str(self.summary["status"])

    @property
    def warnings(self) -> list[str]:
        """The doubts about the case and about its answers."""
        return list(self.summary["warnings"])

    @property
    def nuclides(self) -> list[str]:
        """The names of the nuclides and solutes."""
        return list(self.summary["nuclides"])

    @property
    def mesh(self) -> StoredMesh:
        """The cells that the fields belong to: in the model's plane, or in space. Without rock, the fractures'."""
        return self._fields().mesh

    @property
    def times(self) -> Floats:
        """The times at which there are fields."""
        return self._fields().times.copy()

    @property
    def field_names(self) -> list[str]:
        """The names that `field` takes."""
        return list(self._fields().names)

    def _output(self, time: float | None) -> int:
        if not isinstance(time, Real | None):
            raise InputError(f"give the time as a number of years, not {time!r}")
        times = self._fields().times
        index = len(times) - 1 if time is None else int(np.abs(times - time).argmin())
        if time is not None and not np.isclose(times[index], time, rtol=1e-6, atol=0):
            raise InputError(f"there are no fields at {time:g} a; the nearest are at {times[index]:.7g} a")
        return index

    def field(self, name: str, time: float | None = None) -> Floats:
        """A field's value in each cell, at one of the `times`; by default the last."""
        return self._fields().read(named(name, self.field_names, "field"), self._output(time))

    def _of_fractures(self) -> Fields:
        if self._fractures is None:
            raise InputError("the results have no fractures")
        return self._fractures()

    @property
    def fracture_mesh(self) -> FractureMesh:
        """The cells of the fractures."""
        return cast(FractureMesh, self._of_fractures().mesh)

    def fracture_field(self, name: str, time: float | None = None) -> Floats:
        """A field's value in each cell of the fractures, which also have an `aperture`."""
        fields = self._of_fractures()
        return fields.read(named(name, fields.names, "field"), self._output(time))

    def _curve(self, table: str, first: str, second: str, column: int = 0) -> Curve:
        curves, (first_kind, second_kind) = self._curves(table), _KINDS[table]
        first = named(first, (label.first for label in curves.labels), first_kind)
        rows = {label.second: row for row, label in enumerate(curves.labels) if label.first == first}
        row = rows[named(second, rows, second_kind)]
        return Curve(curves.times.copy(), curves.values[:, row, column].copy(), curves.labels[row].unit)

    def probe(self, name: str, quantity: str) -> Curve:
        """A nuclide, `head`, `pressure`, `temperature`, `darcy_flux_x`, `darcy_flux_y` or `darcy_flux_z` at a probe."""
        return self._curve("probes", name, quantity)

    def rate(self, quantity: str, term: str) -> Curve:
        """A line of the budget per year, positive into the rock: `rate("water", "boundary:left")`."""
        times, values, unit = self._curve("budget", quantity, term)
        return Curve(times, values, f"{unit}/a")

    def cumulative(self, quantity: str, term: str) -> Curve:
        """A line of the budget, summed from time 0."""
        return self._curve("budget", quantity, term, column=1)

    def discharge(self, name: str, quantity: str) -> Curve:
        """What leaves per year through the boundary or the source `name`."""
        times, values, unit = self.rate(quantity, named(name, self.summary["released"], "boundary or source"))
        return Curve(times, 0.0 - values, unit)

    def dose(self, name: str, nuclide: str = "total") -> Curve:
        """The dose rate of one of the case's `[dose]` tables."""
        return self._curve("dose", name, nuclide)

    def paths(self, name: str) -> Paths:
        """The particle paths of one of the case's `[paths]` tables, which are traced when the run is complete."""
        name = named(name, self.summary.get("paths", {}), "table of paths")
        return self._paths()[name]

    def inventory(self, name: str, nuclide: str) -> Curve:
        """How much of a nuclide is in `material:NAME`, `fracture:NAME`, `matrix:NAME` or `waste:NAME`, or has been
        `discharged` or `decayed`."""
        return self._curve("inventory", name, nuclide)
