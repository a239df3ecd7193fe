"""What a verification check finds, and what all checks share."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from farfield.arrays import Floats
from farfield.case.case import Case
from farfield.errors import CaseWarning
from farfield.mesh.generate import grid
from farfield.mesh.geometry import AnyMesh
from farfield.mesh.mesh import Mesh
from farfield.results.results import Results
from farfield.runner import run
from farfield.verification.meshes import write_mesh

SIDES = ["left", "right", "bottom", "top"]
SIDES_IN_3D = [*SIDES, "front", "back"]
_HONEST = 3.0  # the factor by which an error and its estimate may differ
STABLE = {"A": {"half_life": "stable"}}


class Band(NamedTuple):
    """What was `found` at the abscissae `x`, with the range of a benchmark's participants and its reference."""

    x: Floats
    found: Floats
    low: Floats
    high: Floats
    reference: Floats | None = None


@dataclass(frozen=True)
class Finding:
    """One comparison with a known answer.

    Attributes:
        errors: relative, one for each of the `spacings` if an order is measured; the last is judged.
        curves: by name, abscissae with what was computed there and what is known; `axes` labels them.
        estimate: of the error, by a run that has refined its own mesh; with the `cells` of its first mesh and last.
    """

    name: str
    reference: str
    errors: Sequence[float]
    tolerance: float
    spacings: Sequence[float] = ()
    least_order: float | None = None
    curves: Mapping[str, tuple[Floats, Floats, Floats]] = field(default_factory=dict)
    axes: tuple[str, str] = ("", "")
    band: Band | None = None
    estimate: float | None = None
    cells: tuple[int, int] = (0, 0)

    @property
    def order(self) -> float | None:
        """Between the two finest runs."""
        if len(self.spacings) < 2:
            return None
        return float(np.log(self.errors[-2] / self.errors[-1]) / np.log(self.spacings[-2] / self.spacings[-1]))

    @property
    def passed(self) -> bool:
        if self.estimate is not None and not self.estimate / _HONEST <= self.errors[-1] <= _HONEST * self.estimate:
            return False
        return bool(
            self.errors[-1] <= self.tolerance and (self.least_order is None or (self.order or 0) >= self.least_order)
        )


def solve(
    mesh: AnyMesh | dict[str, Any], view: str | None = None, thickness: str | None = None, **tables: Any
) -> Results:
    """Run a case as a user would. A mesh that is not given by its table goes through a file."""
    with TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore", category=CaseWarning):
        if not isinstance(mesh, dict):
            mesh = {"file": write_mesh(mesh, Path(scratch)), "view": view, "thickness": thickness}
        return run(Case(folder=scratch, mesh=mesh, **tables), threads=1)


def distorted(columns: int, height: float = 1.0) -> Mesh:
    """The rectangle [0, 1] × [0, height], with its nodes waved and shaken: many cells are obtuse and not Delaunay."""
    mesh = grid([0, 1], [columns], [0, 1], [columns])
    x, y = mesh.points.T
    free = (mesh.points > 0) & (mesh.points < 1)
    wave = 0.08 * np.sin(2 * np.pi * x) * np.sin(2 * np.pi * y)
    shake = np.random.default_rng(columns).uniform(-0.12, 0.12, mesh.points.shape) / columns
    return Mesh((mesh.points + free * (np.outer(wave, [1, -1]) + shake)) * [1, height], mesh.cells)


def l2_error(results: Results, values: Floats, exact: Floats) -> float:
    """The relative L² error of cell values."""
    return float(
        np.sqrt(results.mesh.cell_sizes @ np.square(values - exact) / (results.mesh.cell_sizes @ np.square(exact)))
    )


def worst(values: Any, exact: Any) -> float:
    """The largest error of any value, relative to its own exact one."""
    return float(np.abs(np.divide(values, exact) - 1).max())


def rock(**keys: Any) -> dict[str, Any]:
    """The materials of a case with only one."""
    return {"rock": {"region": "all", "conductivity": "1 m/a", **keys}}
