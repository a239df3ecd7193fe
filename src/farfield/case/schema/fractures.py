"""The table of a fracture in a case file."""

from typing import Annotated

from pydantic import Field, model_validator

from farfield.case import measures as m
from farfield.case.schema.geometry import Places
from farfield.case.schema.keys import File, PerNuclide, Point, Values, each, key, needed, one, two_or_three
from farfield.case.schema.materials import MatrixTable, Pores
from farfield.case.values import Value
from farfield.errors import InputError


class WallRock(MatrixTable):
    """Rock beside a fracture that the mesh does not resolve. Its values are per m³ of it."""

    _needed = ()

    depth: Annotated[Value | None, one(m.LENGTH, space=True)] = key("How far the matrix reaches into each wall.")
    wetted_surface: Annotated[Value | None, one(m.WETTED_SURFACE, space=True)] = key(
        "The wetted surface in a m³ of the fracture; by default its two walls."
    )
    exchange_rate: Annotated[Value | None, one(m.EXCHANGE_RATE, space=True)] = key(
        "ζ, in place of a shape and diffusion: ζ (c - c_matrix) passes in a m³ of wall rock. Without a `depth` the "
        "matrix is the fracture's filling, and ζ is per m³ of the fracture."
    )


class Fracture(Pores):
    """Lines in 2D, or surfaces in 3D, that conduct or seal. Where two coincide, the later one counts."""

    _exclusive = (*Pores._exclusive, ("on", "shapes", "file"), ("conductivity", "transmissivity", "permeability"))

    on: Places = key(
        "Lines or surfaces of the mesh, by default those of its own name; or a box, for the faces wholly in it."
    )
    shapes: Annotated[list[list[Point]], Field(min_length=1)] | None = key(
        "Segments or longer traces, `[[[x, y], [x, y]], ...]`; in 3D plane polygons of `[x, y, z]`."
    )
    file: File | None = key("A table or GeoJSON of shapes. Its other numbers are arrays, for any key here.")
    aperture: Annotated[Value, one(m.APERTURE, space=True)] = needed("The width from wall to wall.")
    conductivity: Annotated[Value | None, one(m.FRACTURE_CONDUCTIVITY, True, True)] = key(
        "Along it; by default that of the cubic law, ρ g aperture² / (12 μ)."
    )
    transmissivity: Annotated[Value | None, one(m.TRANSMISSIVITY, True, True)] = key(
        "Conductivity times aperture, in place of `conductivity`."
    )
    permeability: Annotated[Value | None, one(m.FRACTURE_PERMEABILITY, True, True)] = key(
        "The permeability along the fracture, in place of `conductivity`."
    )
    normal_conductivity: Annotated[Value | None, one(m.FRACTURE_CONDUCTIVITY, True, True)] = key(
        "Across half the aperture to each wall; by default as along it."
    )
    porosity: Annotated[Value, one(m.FRACTURE_POROSITY, space=True)] = key("The share of the aperture that is open.", 1)
    specific_storage: Annotated[Value | None, one(m.STORAGE, space=True)] = key(
        "The fracture's storativity over its aperture."
    )
    thermal_dispersivity: Annotated[Values | None, two_or_three(m.DISPERSIVITY, space=True)] = key(
        "The dispersivities of heat. Times the Darcy flux and the water's heat capacity, it adds to conduction."
    )
    dispersivity: Annotated[Values | None, two_or_three(m.DISPERSIVITY, space=True)] = key(
        "Longitudinal and transverse dispersivity of solutes; or longitudinal, horizontal and vertical. Default 0."
    )
    ka: Annotated[PerNuclide | None, each(m.KA, True, True)] = key(
        "Sorption on its walls: what a m² of each holds, over the concentration."
    )
    thermal_conductivity: Annotated[Value | None, one(m.THERMAL_CONDUCTIVITY, space=True)] = key(
        "The filled fracture's thermal conductivity; by default the fluid's."
    )
    heat_capacity: Annotated[Value | None, one(m.HEAT_CAPACITY, space=True)] = key(
        "The filled fracture's heat capacity; by default the fluid's."
    )
    matrix: WallRock | None = key("Wall rock that the mesh does not resolve.")

    @model_validator(mode="after")
    def _check_shapes(self) -> "Fracture":
        for number, shape in enumerate(self.shapes or [], 1):
            if len({len(point) for point in shape}) != 1 or len(set(shape)) < len(shape[0]):
                raise InputError(f"shape {number} is neither two or more points [x, y], nor three or more [x, y, z]")
        return self
