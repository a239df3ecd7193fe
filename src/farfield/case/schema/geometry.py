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
from farfield.inputs import limits

_MOST_CELLS = 150_000


class Rectangle(Table):
    """Nearly equilateral triangles."""

    x: Span = needed("The left and right side.")
    y: Span = needed("The bottom and top.")
    cells: Count = needed("The number of cells, roughly.")


class Grid(Table):
    """Boxes: each cut into two triangles, or with `z` hexahedra."""

    x: Breaks = needed("Where the spacing changes, with both ends.")
    nx: list[Count] = needed("The number of columns between each two breaks.")
    y: Breaks = needed("The breaks along y, in rising order.")
    ny: list[Count] = needed("The number of rows between each two breaks of `y`.")
    z: Breaks | None = key("The breaks along z, which make the mesh 3D.")
    nz: list[Count] | None = key("The number of layers between each two breaks of `z`.")

    @model_validator(mode="after")
    def _check_counts(self) -> "Grid":
        if (self.z is None) != (self.nz is None):
            raise InputError("z and nz go together")
        for axis, breaks, counts in (("x", self.x, self.nx), ("y", self.y, self.ny), ("z", self.z, self.nz)):
            if breaks and counts is not None and len(counts) != len(breaks) - 1:
                raise InputError(f"{axis} has {len(breaks)} breaks, so n{axis} needs {len(breaks) - 1} count(s)")
        return self


class HorizonSource(Table):
    """A horizon from a formula, a table or a grid."""

    _needed = (("formula", "file", "raster"),)
    formula: str | None = key("The elevation as a formula of `x`, and in 3D of `y`.")
    file: File | None = key("A table whose first column is x; in 3D one of x, y and elevations.")
    raster: File | None = key("In 3D, an ESRI ASCII grid.")
    column: str | None = key(
        "The table's column, or the horizon's name in a column of names; by default the layer's name, or `bottom`."
    )
    unit: str | None = key("The unit of the elevations: metres unless the table's header says otherwise.")

    @model_validator(mode="after")
    def _check_source(self) -> "HorizonSource":
        if self.formula is not None and (Formula(self.formula).variables - {"x", "y"} or self.column):
            raise InputError("a horizon's formula is of x alone, or in 3D of x and y, and has no column")
        return self


def _horizon(typed: Any) -> Any:
    if isinstance(typed, Mapping):
        return HorizonSource.model_validate(typed)
    if isinstance(typed, str | PathLike) and str(typed).lower().endswith(".asc"):
        return HorizonSource.model_validate({"raster": typed})
    if isinstance(typed, PathLike) or (isinstance(typed, str) and typed.lower().endswith((".csv", ".txt", ".tsv"))):
        return HorizonSource.model_validate({"file": typed})
    return TypeAdapter(list[Point] if isinstance(typed, list | np.ndarray) else Coordinate).validate_python(typed)


Horizon = Annotated[
    float | list[tuple[float, ...]] | HorizonSource,
    Read(_horizon, "an elevation, a list of points, `{ formula }`, `{ file, column }` or `{ raster }`"),
]


class Layers(Table):
    """A section from its horizons; with `y` or `outline`, a site in 3D. It conforms to regions, and is finest at the
    edges of boxes and at wells."""

    _needed = (("x", "outline"),)
    _exclusive = (("y", "outline"),)
    x: Span | None = key("The left and right side. Needed unless there is an `outline`.")
    y: Span | None = key("The front and the back, for hexahedra.")
    outline: File | None = key("A GeoJSON polygon in place of `x` and `y`, for prisms on Gmsh's triangles.")
    bottom: Horizon = needed("The base of the lowest layer.")
    tops: dict[Name, Horizon] = Field(min_length=1, description="The top of each layer by name, lowest first.")
    crossing: Annotated[str | None, choice("refuse", "erode", "onlap")] = key(
        "Where horizons cross, the upper one cuts off the lower (`erode`) or ends on it (`onlap`); by default it "
        "is refused."
    )
    cells: Count | None = key("About how many; by default 5000, and 40,000 in 3D.")

    @property
    def count(self) -> int:
        return self.cells or (40_000 if self.y or self.outline else 5000)


class MeshedBox(Table):
    """Gmsh's tetrahedra, or its triangles without `z`. It conforms to regions and fractures, and is finest at wells."""

    x: Span = needed("The left and right side.")
    y: Span = needed("The front and the back; in 2D the bottom and the top.")
    z: Span | None = key("The bottom and the top.")
    size: Annotated[Value | None, one(measures.LENGTH)] = key(
        "The size of a cell; by default for 5000 cells, or 30,000 in 3D."
    )
    finest: Annotated[Value | None, one(measures.LENGTH)] = key("At wells and point sources; by default `size` / 8.")


class Outline(Table):
    """A GeoJSON polygon, meshed by Gmsh, finest at wells and sources."""

    file: File = needed("The GeoJSON file.")
    size: Annotated[Value | None, one(measures.LENGTH)] = key("The size of a cell; by default for about 5000 cells.")
    finest: Annotated[Value | None, one(measures.LENGTH)] = key("At wells and sources; by default `size` / 8.")

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, typed: Any) -> Any:
        return {"file": typed} if isinstance(typed, str | PathLike) else typed


class MeshTable(Table):
    """The mesh. Give one of `file`, `rectangle`, `grid`, `layers`, `box`, `outline` and `modflow`."""

    _needed = (("file", "rectangle", "grid", "layers", "box", "outline", "modflow"),)
    file: File | None = key("A mesh file, in 2D or 3D; see [Meshes](meshes.md).")
    rectangle: Rectangle | None = key("A rectangle of nearly equilateral triangles.")
    grid: Grid | None = key("A grid of boxes between given breaks.")
    layers: Layers | None = key("A section or a site whose rows follow its horizons.")
    box: MeshedBox | None = key("A box that Gmsh fills with triangles or tetrahedra.")
    outline: Outline | None = key("A GeoJSON outline that Gmsh fills: a table, or just the file's name.")
    modflow: File | None = key("The `mfsim.nam` of a MODFLOW 6 model that has been run; see [MODFLOW](modflow.md).")
    length_unit: str | None = key(
        "The unit of the coordinates in `file` or `outline`, and in grids, by default metres; or of a MODFLOW model"
        " that states none."
    )
    time_unit: str | None = key("The unit of time of a MODFLOW model that states none.")
    view: Annotated[str | None, choice("plan", "section", "axisymmetric")] = key(
        "What a 2D mesh stands for. In a section gravity acts along -y; an axisymmetric one is also turned about x "
        "= 0. The default is a plan, except for `layers` and vertical meshes."
    )
    thickness: Annotated[Value, one(measures.LENGTH)] = key(
        "The extent of the model across a plan or a section.", "1 m"
    )
    snap: Annotated[Value | None, one(measures.LENGTH)] = key(
        "The shapes of fractures are made to meet where they miss by less; by default 1e-4 of the least extent."
    )
    refine: Annotated[int, Field(ge=0, le=12, strict=True)] = key(
        "How many times to cut every cell in four, or in eight in 3D.", 0
    )
    tolerance: Annotated[Value | None, one(measures.MESH_TOLERANCE)] = key(
        "Refine the mesh where it matters, and run again, until doses, peaks and releases are within about this share."
    )
    max_cells: Annotated[int | None, Field(ge=1, le=limits.CELLS, strict=True)] = key(
        f"With `tolerance`: refinement stops, with a warning, short of this many cells; default {_MOST_CELLS:,}."
    )

    @property
    def most_cells(self) -> int:
        return self.max_cells or _MOST_CELLS

    @model_validator(mode="after")
    def _check_limit(self) -> "MeshTable":
        if self.max_cells and not self.tolerance:
            raise InputError("max_cells limits the refinement that tolerance asks for; give that too")
        return self

    @model_validator(mode="after")
    def _check_modflow(self) -> "MeshTable":
        if self.modflow and (self.refine or self.tolerance):
            raise InputError(
                "a MODFLOW model's flow belongs to its grid, which cannot be refined here; refine the model"
            )
        if self.time_unit is not None and not self.modflow:
            raise InputError("time_unit is that of a MODFLOW model")
        if self.time_unit is not None:
            measures.TIME.match(self.time_unit)
        return self

    @model_validator(mode="after")
    def _check_length_unit(self) -> "MeshTable":
        if (
            self.length_unit is not None
            and measures.LENGTH.match(self.length_unit)[0].factor != 1
            and not (self.file or self.modflow or self.outline or (self.layers and self.layers.outline))
        ):
            raise InputError("length_unit is for a file or an outline; coordinates in the case are in metres")
        return self


class Region(Table):
    """The cells whose centroids lie in a shape, or that have a tag or a value. Give one way."""

    _needed = (("box", "polygon", "tag", "array"),)
    box: Box | None = key("`[x0, y0, x1, y1]`, or in 3D `[x0, y0, z0, x1, y1, z1]`.")
    polygon: Annotated[list[tuple[Coordinate, Coordinate]], Field(min_length=3)] | None = key(
        "The corners of a polygon, as `[[x, y], ...]`."
    )
    z: Span | None = key("In 3D, the bottom and the top of a `polygon`; by default it goes all the way through.")
    tag: Annotated[int, Field(strict=True)] | None = key(
        "A Gmsh physical tag, or a value of `MaterialIDs` or of IDOMAIN."
    )
    array: str | None = key("An array of the mesh's cells, whose value must lie `between` two numbers.")
    between: tuple[float, float] | None = key("The range `[lowest, highest]` of the array's values, both included.")
    fracture: str | None = key("A fracture whose cells in the shape are meant, in place of the rock's.")

    @model_validator(mode="after")
    def _check_span(self) -> "Region":
        if (self.array is None) != (self.between is None):
            raise InputError("array and between go together")
        if self.fracture and not (self.box or self.polygon):
            raise InputError("a part of a fracture is given by a box or a polygon")
        if self.z and not self.polygon:
            raise InputError("z belongs to a polygon; a box in 3D is [x0, y0, z0, x1, y1, z1]")
        return self


class Faces(Table):
    """Outer faces, or those of a fracture. Give one key."""

    _needed = (("box", "file"),)
    box: Box | None = key("The faces whose midpoints lie in this box.")
    file: File | None = key("The faces of an OpenGeoSys boundary file, or of a PFLOTRAN side set.")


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
