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
from farfield.errors import InputError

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
    time: processes.TimeTable | None = key("")
    numerics: processes.Numerics = key("", {})
    uncertainty: Uncertainty = key("", {})
    correlations: dict[Name, Correlation] = key("", {})

    @model_validator(mode="before")
    @classmethod
    def _fractures_need_no_rock(cls, typed: Any) -> Any:
        given = {str(name).lower(): item for name, item in typed.items()} if isinstance(typed, Mapping) else {}
        return {**typed, "materials": {}} if given.get("fractures") and "materials" not in given else typed


COLLECTIONS = ("regions", "materials", "fractures", "nuclides", "boundaries", "sources", "waste", "probes", "dose")
