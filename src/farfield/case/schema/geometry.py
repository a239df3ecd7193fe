"""The tables of a case file that say where things are."""

from collections.abc import Mapping
from os import PathLike
from typing import Annotated, Any

import numpy as np
from pydantic import Field, TypeAdapter, model_validator

from farfield.case import measures
from farfield.case.formula import Formula
from farfield.case.schema.keys import (
    Box,
    Breaks,
    Coordinate,
    Count,
    File,
    Name,
    Point,
    Read,
    Span,
    Table,
    choice,
    key,
    needed,
    one,
)
from farfield.case.values import Value
from farfield.errors import InputError


class Rectangle(Table):
    """Nearly equilateral triangles."""

    x: Span = needed("The left and right side.")
    y: Span = needed("The bottom and top.")
    cells: Count = needed("About how many.")


class Grid(Table):
    """Boxes, each cut in two."""

    x: Breaks = needed("Where the spacing changes, with both ends.")
    nx: list[Count] = needed("The number of columns between each two breaks.")
    y: Breaks = needed("As `x`.")
    ny: list[Count] = needed("As `nx`, for rows.")

    @model_validator(mode="after")
    def _check_counts(self) -> "Grid":
        for axis, breaks, counts in (("x", self.x, self.nx), ("y", self.y, self.ny)):
            if len(counts) != len(breaks) - 1:
                raise InputError(f"{axis} has {len(breaks)} breaks, so n{axis} needs {len(breaks) - 1} count(s)")
        return self


class HorizonSource(Table):
    """A horizon from a formula or a table."""

    _needed = (("formula", "file"),)
    formula: str | None = key("The elevation as a formula of `x`.")
    file: File | None = key("A table whose first column is x.")
    column: str | None = key("The table's column; by default the layer's name, or `bottom`.")
    unit: str | None = key("Of the elevations; metres unless the table's header says otherwise.")

    @model_validator(mode="after")
    def _check_source(self) -> "HorizonSource":
        if self.formula is not None and (Formula(self.formula).variables - {"x"} or self.column):
            raise InputError("a horizon's formula is of x alone, and has no column")
        return self


def _horizon(typed: Any) -> Any:
    if isinstance(typed, Mapping):
        return HorizonSource.model_validate(typed)
    if isinstance(typed, PathLike) or (isinstance(typed, str) and typed.lower().endswith((".csv", ".txt", ".tsv"))):
        return HorizonSource.model_validate({"file": typed})
    return TypeAdapter(list[Point] if isinstance(typed, list | np.ndarray) else Coordinate).validate_python(typed)


Horizon = Annotated[
    float | list[tuple[float, float]] | HorizonSource,
    Read(_horizon, "an elevation, `[[x, y], ...]`, `{ formula }` or `{ file, column }`"),
]


class Layers(Table):
    """A section from its horizons. It conforms to box regions, and is finest at their edges and at wells."""

    x: Span = needed("The left and right side.")
    bottom: Horizon = needed("The base of the lowest layer.")
    tops: dict[Name, Horizon] = Field(min_length=1, description="The top of each layer by name, lowest first.")
    cells: Count = key("About how many.", 5000)


class Outline(Table):
    """A GeoJSON polygon, meshed by Gmsh, finest at wells and sources."""

    file: File = needed("The GeoJSON file.")
    size: Annotated[Value | None, one(measures.LENGTH)] = key("Of a cell; by default for about 5000 cells.")
    finest: Annotated[Value | None, one(measures.LENGTH)] = key("At wells and sources; by default `size` / 8.")

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, typed: Any) -> Any:
        return {"file": typed} if isinstance(typed, str | PathLike) else typed


class MeshTable(Table):
    """The mesh. Give one of `file`, `rectangle`, `grid`, `layers` and `outline`."""

    _needed = (("file", "rectangle", "grid", "layers", "outline"),)
    file: File | None = key("A Gmsh, VTU or Triangle file.")
    rectangle: Rectangle | None = key("See below.")
    grid: Grid | None = key("See below.")
    layers: Layers | None = key("See below.")
    outline: Outline | None = key("See below; or just the file's name.")
    length_unit: str | None = key("Of the coordinates in `file` or `outline`, and in grids; metres by default.")
    view: Annotated[str | None, choice("plan", "section")] = key(
        "In a section gravity acts along -y. The default is a plan, except for `layers` and vertical meshes."
    )
    thickness: Annotated[Value, one(measures.LENGTH)] = key("Across the plane of the mesh.", "1 m")
    refine: Annotated[int, Field(ge=0, le=12, strict=True)] = key("How many times to cut every cell in four.", 0)

    @model_validator(mode="after")
    def _check_length_unit(self) -> "MeshTable":
        if (
            self.length_unit is not None
            and measures.LENGTH.match(self.length_unit)[0].factor != 1
            and not (self.file or self.outline)
        ):
            raise InputError("length_unit is for a file or an outline; coordinates in the case are in metres")
        return self


class Region(Table):
    """The cells whose centroids lie in a shape, or that carry a tag. Give one key."""

    _needed = (("box", "polygon", "tag"),)
    box: Box | None = key("`[x0, y0, x1, y1]`.")
    polygon: Annotated[list[Point], Field(min_length=3)] | None = key("`[[x, y], ...]`.")
    tag: Annotated[int, Field(strict=True)] | None = key("A Gmsh physical tag, or a value of `MaterialIDs`.")


class Faces(Table):
    """Outer faces. Give one key."""

    _needed = (("box", "file"),)
    box: Box | None = key("Those whose midpoints lie in `[x0, y0, x1, y1]`.")
    file: File | None = key("Those of an OpenGeoSys boundary file.")


def _places(typed: Any) -> list[str | Faces]:
    items = typed if isinstance(typed, list) else [typed]
    if not items or not all(isinstance(item, str | Mapping) for item in items):
        raise InputError("expected a name, { box = [...] }, { file = ... } or a list of these")
    return [item if isinstance(item, str) else Faces.model_validate(item) for item in items]


def _regions(typed: Any) -> list[str]:
    items = typed if isinstance(typed, list) else [typed]
    if not items or not all(isinstance(item, str) for item in items):
        raise InputError("expected a region's name or a list of them; define shapes in [regions]")
    return items


Places = Annotated[list[str | Faces] | None, Read(_places, "a name, `{ box }`, `{ file }` or a list of these")]
Regions = Annotated[list[str] | None, Read(_regions, "a name, or a list of names")]
