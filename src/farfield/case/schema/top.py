"""The top level of a case file."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, Field, model_validator

from farfield.case.schema import processes
from farfield.case.schema.distributions import Correlation, Uncertainty
from farfield.case.schema.fluid import FluidTable
from farfield.case.schema.fractures import Fracture
from farfield.case.schema.geometry import MeshTable, Region
from farfield.case.schema.keys import Name, Point, Table, key, needed
from farfield.case.schema.materials import Material
from farfield.case.schema.paths import PathsTable
from farfield.errors import InputError

FORMAT_VERSION = 1


def _known_version(version: int) -> int:
    if version != FORMAT_VERSION:
        raise InputError(f"this farfield reads format {FORMAT_VERSION}; a later format needs a later farfield")
    return version


class Tables(Table):
    """The top level of a case file."""

    format_version: Annotated[int, Field(strict=True), AfterValidator(_known_version)] = key(
        "The version of the case file's format.", 1
    )
    title: str = key("The title of the summary and the report.", "")
    mesh: MeshTable = needed("")
    regions: dict[Name, Region] = key("", {})
    materials: dict[Name, Material] = needed("")
    fractures: dict[Name, Fracture] = key("", {})
    fluid: FluidTable = key("", {})
    nuclides: processes.Nuclides = key("", {})
    initial: processes.Initial = key("", {})
    boundaries: dict[Name, processes.Boundary] = key("", {})
    sources: dict[Name, processes.SourceTable] = key("", {})
    waste: dict[Name, processes.WasteTable] = key("", {})
    probes: dict[Name, Point] = key(
        "`NAME = [x, y]` or `[x, y, z]`: the value at that point is recorded at every step.", {}
    )
    dose: dict[Name, processes.DoseTable] = key("", {})
    paths: dict[Name, PathsTable] = key("", {})
    time: processes.TimeTable | None = key("")
    numerics: processes.Numerics = key("", {})
    uncertainty: Uncertainty = key("", {})
    correlations: dict[Name, Correlation] = key("", {})

    @model_validator(mode="before")
    @classmethod
    def _fractures_need_no_rock(cls, typed: Any) -> Any:
        given = {str(name).lower(): item for name, item in typed.items()} if isinstance(typed, Mapping) else {}
        return {**typed, "materials": {}} if given.get("fractures") and "materials" not in given else typed

    @model_validator(mode="after")
    def _check_fractures(self) -> "Tables":
        if self.fractures and self.mesh.modflow:
            raise InputError("a MODFLOW model has no flow in discrete fractures; give its materials a matrix instead")
        return self


COLLECTIONS = (
    "regions",
    "materials",
    "fractures",
    "nuclides",
    "boundaries",
    "sources",
    "waste",
    "probes",
    "dose",
    "paths",
)
