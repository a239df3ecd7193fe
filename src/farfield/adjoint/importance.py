"""The importance of a case: the dose from one mole of a nuclide, wherever it is put."""

import warnings
from collections.abc import Callable
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Any

from farfield.adjoint.solution import NuclideImportance, check_linear, solve_importance
from farfield.arrays import Floats
from farfield.case.case import Case, load_case, tables_of
from farfield.case.resolved import Resolved, resolve
from farfield.constants import YEAR
from farfield.discretisation.velocities import darcy_fluxes
from farfield.errors import CaseWarning, InputError
from farfield.mesh.geometry import StoredMesh
from farfield.mesh.network import FractureMesh
from farfield.parallel.machine import usable_cores
from farfield.parallel.tasks import Tasks
from farfield.physics.model import Model
from farfield.results.description import describe
from farfield.results.files import locked, write_json
from farfield.results.folder import FIELDS, FRACTURES, MemoryFields, MemorySink
from farfield.results.layout import in_years
from farfield.results.names import named
from farfield.results.run_data import RunData
from farfield.results.stored_fields import stored_fields, stored_meshes
from farfield.results.vtkhdf import FieldWriter
from farfield.results.wording.adaptation import refinement
from farfield.runner import Machine, adapt

_FILES = {FIELDS: "importance.vtkhdf", FRACTURES: "importance-fractures.vtkhdf"}
_SUMMARY, _PAGE = "importance.json", "importance.html"


class Importance:
    """For each cell and nuclide, the dose in Sv/a from one mole put there at time 0, its daughters included.

    Attributes:
        summary: the case as it was understood, with the `dose`, and the importance of each waste under `wastes`.
    """

    def __init__(self, summary: dict[str, Any], fields: dict[str, MemoryFields]) -> None:
        self.summary, self._fields = summary, fields
        self._data = RunData(
            summary, lambda: fields[FIELDS], MemorySink({}, {}).curves, None, lambda: fields[FRACTURES]
        )

    def __repr__(self) -> str:
        return f"<Importance for the dose {self.summary['dose']!r}>"

    @property
    def nuclides(self) -> list[str]:
        """The nuclides that are mapped: all but the solutes that drive the flow."""
        return list(self.summary["mapped"])

    @property
    def times(self) -> Floats:
        """The case's outputs, in years."""
        return self._data.times

    @property
    def warnings(self) -> list[str]:
        """The case's warnings, and what limits the meaning of the map."""
        return self._data.warnings

    @property
    def mesh(self) -> StoredMesh:
        """The cells that the maps belong to."""
        return self._data.mesh

    @property
    def fracture_mesh(self) -> FractureMesh:
        """The cells of the fractures."""
        return self._data.fracture_mesh

    def _read(self, nuclide: str, suffix: str, time: float | None, fractures: bool) -> Floats:
        name = named(nuclide, self.nuclides, "nuclide") + suffix
        return (self._data.fracture_field if fractures else self._data.field)(name, time)

    def field(self, nuclide: str, time: float | None = None, *, fractures: bool = False) -> Floats:
        """The dose at one of the `times`, by default the last, for each cell of the `mesh` or of the `fractures`."""
        return self._read(nuclide, "", time, fractures)

    def peak(self, nuclide: str, *, fractures: bool = False) -> Floats:
        """The highest dose until the end, for each cell."""
        return self._read(nuclide, " peak", None, fractures)

    def time_of_peak(self, nuclide: str, *, fractures: bool = False) -> Floats:
        """The time of the highest dose, in years, for each cell."""
        return self._read(nuclide, " time of peak", None, fractures)

    def save(self, folder: str | PathLike[str]) -> Path:
        """Write the maps as VTKHDF and as a page, in place of earlier ones, and return the page's path."""
        from farfield.results.report.importance import write_importance_page

        with locked(folder := Path(folder)):
            for name in (_PAGE, _SUMMARY, *_FILES.values()):
                (folder / name).unlink(missing_ok=True)
            for name, fields in self._fields.items():
                with closing(FieldWriter(folder / _FILES[name], fields.mesh, 0)) as writer:
                    for time, values in fields.outputs:
                        writer.add(time, values)
            write_json(folder / _SUMMARY, self.summary)
            write_importance_page(self._data, folder / _PAGE)
        return folder / _PAGE


def _limits(model: Model) -> list[str]:
    found = []
    if model.elements:
        found.append(
            f"The solubility limits of {', '.join(element.name for element in model.elements)} are left out. The map "
            "is for a mole that is dissolved and stays so; one that precipitates gives a lower and later peak."
        )
    if not model.flow.steady:
        found.append(
            "The flow changes, so the map is for a release at time 0 only, and its peak is the highest dose at the "
            f"{len(model.timing.outputs) - 1:,} outputs; a peak between them is missed. Add time.outputs to find it."
        )
    return found


def _wastes(model: Model, found: dict[str, NuclideImportance]) -> dict[str, Any]:
    return {
        waste.name: {
            name: {"peak_Sv_a_mol": YEAR * float(own.peaks[column]), "time_a": in_years(float(own.peak_times[column]))}
            for name, own in found.items()
        }
        for column, waste in enumerate(model.wastes, model.mesh.cell_count)
    }


def _adapted(resolved: Resolved, threads: int | None) -> tuple[Resolved, list[str]]:
    """The case on the mesh that a run of it ends on, and what has to be said of that."""
    if not tables_of(resolved.case).mesh.tolerance:
        return resolved, []
    adaptation, results = adapt(resolved, Machine(threads))
    assert adaptation
    scope = "It is refined only for the case's own releases, so the map may be less accurate for other places."
    shortfalls = [text for text in results.warnings if text.startswith("mesh.tolerance")]
    return adaptation.resolved, [f"{refinement(results.summary['adaptation'])} {scope}", *shortfalls]


def importance_of(
    resolved: Resolved, dose: str, threads: int | None, progress: Callable[[int, int], None] | None = None
) -> Importance:
    receptors = {receptor.name: receptor for receptor in resolved.model.receptors}
    if not receptors:
        raise InputError("importance is that for a dose, and the case has no [dose] table")
    if threads is not None and threads < 1:
        raise InputError("threads must be at least 1")
    check_linear(resolved.model, receptors[dose := named(dose, receptors, "dose")])
    resolved, of_the_mesh = _adapted(resolved, threads)
    model, cells = resolved.model, resolved.model.mesh.cell_count
    receptor = next(receptor for receptor in model.receptors if receptor.name == dose)
    with closing(Tasks(threads or usable_cores())) as tasks:
        found, flow = solve_importance(model, receptor, tasks, progress)
    lasting = {"darcy_flux": darcy_fluxes(model.geometry, flow.flux)}
    for name, own in found.items():
        lasting |= {f"{name} peak": YEAR * own.peaks[:cells], f"{name} time of peak": own.peak_times[:cells] / YEAR}
    sink = MemorySink(stored_meshes(model), {})
    for output, time in enumerate(model.timing.outputs):
        fields = {name: YEAR * own.values[output, :cells] for name, own in found.items()}
        sink.add_fields(in_years(time), stored_fields(model, fields | lasting))
    summary = describe(resolved) | {"status": "complete", "dose": receptor.name, "mapped": list(found)}
    summary |= {"wastes": _wastes(model, found), "warnings": [*resolved.warnings, *of_the_mesh, *_limits(model)]}
    return Importance(summary, sink.fields)


def importance(
    case: Case | str | PathLike[str], dose: str, out: str | PathLike[str] | None = None, *, threads: int | None = None
) -> Importance:
    """The importance of each cell and nuclide for one of a case's doses. It is saved if `out` names a folder.

    Raises:
        InputError: if the case is wrong, or its nuclides change the flow.
    """
    found = importance_of(resolve(case if isinstance(case, Case) else load_case(case)), dose, threads)
    for text in found.warnings:
        warnings.warn(text, CaseWarning, stacklevel=2)
    if out is not None:
        found.save(out)
    return found
