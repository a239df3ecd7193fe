"""The table of a material in a case file."""

from typing import Annotated, Any, ClassVar

from pydantic import create_model, model_validator

from farfield.case import measures as m
from farfield.case.schema.fluid import FluidTable
from farfield.case.schema.geometry import Regions
from farfield.case.schema.keys import (
    PerNuclide,
    Read,
    Table,
    Values,
    choice,
    each,
    key,
    needed,
    one,
    table_or,
    two_or_three,
)
from farfield.case.values import Value
from farfield.constants import GRAVITY
from farfield.errors import InputError


class Principal(Table):
    """A tensor by its principal values."""

    principal: Values
    angle: Annotated[Value, one(m.ANGLE, space=True)] = key("From x to the first principal axis, anticlockwise.", 0)
    dip: Annotated[Value | None, one(m.ANGLE, space=True)] = key("In 3D, how far that axis points down; default 0.")


class PrincipalConductivity(Principal):
    principal: Annotated[Values, two_or_three(m.CONDUCTIVITY, True, True)]


class PrincipalPermeability(Principal):
    principal: Annotated[Values, two_or_three(m.PERMEABILITY, True, True)]


class Components(Table):
    """A tensor by its components. Mixed ones are 0 unless they are given."""

    xx: Value
    yy: Value
    zz: Value | None = None
    xy: Value | None = None
    xz: Value | None = None
    yz: Value | None = None


def _components(diagonal: m.Measure, mixed: m.Measure) -> type[Components]:
    fields: dict[str, Any] = {
        name: (Annotated[Value | None, one(diagonal if name[0] == name[1] else mixed, True, True)], field.default)
        for name, field in Components.model_fields.items()
    }
    return create_model("Components", __base__=Components, **fields)


def _tensor(table: type[Principal], measure: m.Measure, mixed: m.Measure) -> Read:
    form = '{ principal = [k1, k2, k3], angle = "30 deg", dip = "5 deg" }'
    principal = table_or(table, one(measure, True, True), form, keys=tuple(Principal.model_fields))
    return table_or(
        _components(measure, mixed), principal, "{ xx, yy, zz, xy, xz, yz }", tuple(Components.model_fields)
    )


class Freundlich(Table):
    """Freundlich's isotherm, S = Kd c (C / concentration)^(exponent - 1). C is the sum of an element's isotopes."""

    exponent: Annotated[PerNuclide, each(m.FREUNDLICH_EXPONENT, space=True, by="element")] = needed(
        "Under 1, sorption weakens as the concentration rises."
    )
    concentration: Annotated[PerNuclide, each(m.REFERENCE_CONCENTRATION, space=True, by="element")] = needed(
        "The concentration at which `kd` holds."
    )


def _check_sorption(table: "Pores | Material") -> None:
    if table.kd is not None and table.bulk_density is None:
        raise InputError("kd needs bulk_density")
    if table.kd is None and (table.sorption_capacity is not None or table.freundlich):
        raise InputError(f"{'freundlich' if table.freundlich else 'sorption_capacity'} needs kd")


class Pores(Table):
    """The keys that a matrix and a fracture have as a material has them."""

    _exclusive: ClassVar[tuple[tuple[str, ...], ...]] = (
        ("pore_diffusion", "effective_diffusion"),
        ("kd", "retardation"),
    )

    accessible_porosity: Annotated[PerNuclide | None, each(m.POROSITY, space=True)] = key(
        "The porosity that a nuclide can reach. It replaces φ in its storage, retardation and diffusion."
    )
    pore_diffusion: Annotated[PerNuclide | None, each(m.DIFFUSION, True, True)] = key(
        "Diffusion coefficient D in the pore water; default 0."
    )
    effective_diffusion: Annotated[PerNuclide | None, each(m.DIFFUSION, True, True)] = key(
        "Effective diffusion coefficient φ D, in place of `pore_diffusion`."
    )
    kd: Annotated[PerNuclide | None, each(m.KD, True, True)] = key(
        "Distribution coefficient of linear sorption: R = 1 + ρ_b Kd / φ."
    )
    sorption_capacity: Annotated[PerNuclide | None, each(m.SORPTION_CAPACITY, True, True, by="element")] = key(
        "The capacity in Langmuir's isotherm, S = Kd c / (1 + Kd C / capacity). C is the sum of an element's isotopes."
    )
    freundlich: Freundlich | None = key("The exponent and the reference concentration of Freundlich's isotherm.")
    bulk_density: Annotated[Value | None, one(m.DENSITY, space=True)] = key("Dry bulk density ρ_b, for `kd`.")
    retardation: Annotated[PerNuclide | None, each(m.RETARDATION, True, True)] = key(
        "Retardation factor R, in place of `kd`; default 1."
    )
    solubility: Annotated[PerNuclide | None, each(m.SOLUBILITY, True, True, by="element")] = key(
        "Solubility limit, shared by an element's isotopes; unlimited by default."
    )

    @model_validator(mode="after")
    def _check_density(self) -> "Pores":
        _check_sorption(self)
        return self


class MatrixTable(Pores):
    """Rock whose water does not flow, and that nuclides diffuse into. Its values are per m³ of matrix."""

    _needed: ClassVar[tuple[tuple[str, ...], ...]] = (("depth", "exchange_rate"),)
    _exclusive = (*Pores._exclusive, ("wetted_surface", "exchange_rate"))
    shape: Annotated[str, choice("slab", "sphere")] = key("The shape of the blocks.", "slab")
    depth: Annotated[Value | None, one(m.LENGTH, space=True)] = key("Half a slab's thickness, or a sphere's radius.")
    wetted_surface: Annotated[Value | None, one(m.WETTED_SURFACE, space=True)] = key(
        "The surface of the blocks in a m³ of rock; by default they fill all but the flowing water."
    )
    exchange_rate: Annotated[Value | None, one(m.EXCHANGE_RATE, space=True)] = key(
        "ζ, in place of a shape, a depth and diffusion: ζ (c - c_matrix) passes in a m³ of rock."
    )
    porosity: Annotated[Value, one(m.POROSITY, space=True)] = needed("The porosity of the matrix itself.")
    solubility: Annotated[PerNuclide | None, each(m.SOLUBILITY, True, True, by="element")] = key(
        "By default that of its material or fracture."
    )

    @model_validator(mode="after")
    def _check_exchange(self) -> "MatrixTable":
        diffuses = self.pore_diffusion is not None or self.effective_diffusion is not None
        if self.exchange_rate and (diffuses or "shape" in self.model_fields_set):
            raise InputError("exchange_rate takes the place of shape, depth and diffusion; give one or the other")
        if not (self.exchange_rate or self.depth):
            raise InputError("give one of depth, exchange_rate")
        if not (self.exchange_rate or diffuses):
            raise InputError("with a depth it needs pore_diffusion or effective_diffusion")
        return self


class Material(Table):
    """A rock. A later material overrides an earlier one, and every cell needs one."""

    _needed = (("conductivity", "permeability"),)
    _given_with_flow = True
    _exclusive = (
        *Pores._exclusive,
        ("thermal_conductivity", "solid_thermal_conductivity"),
        ("heat_capacity", "solid_heat_capacity"),
    )
    region: Regions = key("Where it lies; by default the region of its own name.")
    conductivity: Annotated[
        Value | Principal | Components | None, _tensor(PrincipalConductivity, m.CONDUCTIVITY, m.MIXED_CONDUCTIVITY)
    ] = key("Hydraulic conductivity, for the fluid at its reference temperature.")
    permeability: Annotated[
        Value | Principal | Components | None, _tensor(PrincipalPermeability, m.PERMEABILITY, m.MIXED_PERMEABILITY)
    ] = key("Intrinsic permeability, in place of `conductivity`.")
    porosity: Annotated[Value, one(m.POROSITY, space=True)] = needed("The share φ of the rock's volume that is water.")
    specific_storage: Annotated[Value | None, one(m.STORAGE, space=True)] = key(
        "The water that a m³ of rock takes in when the head rises by 1 m; default 0."
    )
    accessible_porosity: Annotated[PerNuclide | None, each(m.POROSITY, space=True)] = key(
        "The porosity that a nuclide can reach. It replaces φ in its storage, retardation and diffusion."
    )
    pore_diffusion: Annotated[PerNuclide | None, each(m.DIFFUSION, True, True)] = key(
        "Diffusion coefficient D in the pore water; default 0."
    )
    effective_diffusion: Annotated[PerNuclide | None, each(m.DIFFUSION, True, True)] = key(
        "Effective diffusion coefficient φ D, in place of `pore_diffusion`."
    )
    kd: Annotated[PerNuclide | None, each(m.KD, True, True)] = key(
        "Distribution coefficient of linear sorption: R = 1 + ρ_b Kd / φ."
    )
    sorption_capacity: Annotated[PerNuclide | None, each(m.SORPTION_CAPACITY, True, True, by="element")] = key(
        "The capacity in Langmuir's isotherm, S = Kd c / (1 + Kd C / capacity). C is the sum of an element's isotopes."
    )
    freundlich: Freundlich | None = key("The exponent and the reference concentration of Freundlich's isotherm.")
    bulk_density: Annotated[Value | None, one(m.DENSITY, space=True)] = key("Dry bulk density ρ_b, for `kd`.")
    retardation: Annotated[PerNuclide | None, each(m.RETARDATION, True, True)] = key(
        "Retardation factor R, in place of `kd`; default 1."
    )
    dispersivity: Annotated[Values | None, two_or_three(m.DISPERSIVITY, space=True)] = key(
        "Longitudinal and transverse dispersivity of solutes; or longitudinal, horizontal and vertical. Default 0."
    )
    solubility: Annotated[PerNuclide | None, each(m.SOLUBILITY, True, True, by="element")] = key(
        "Solubility limit, shared by an element's isotopes; unlimited by default."
    )
    thermal_conductivity: Annotated[Value | None, one(m.THERMAL_CONDUCTIVITY, space=True)] = key(
        "Thermal conductivity of the saturated rock. Needed when heat is solved."
    )
    heat_capacity: Annotated[Value | None, one(m.HEAT_CAPACITY, space=True)] = key(
        "Volumetric heat capacity of the saturated rock. Needed when heat is solved."
    )
    solid_thermal_conductivity: Annotated[Value | None, one(m.THERMAL_CONDUCTIVITY, space=True)] = key(
        "The thermal conductivity of the grains, in place of `thermal_conductivity`. Grains and water count by "
        "their volumes."
    )
    solid_heat_capacity: Annotated[Value | None, one(m.SOLID_HEAT_CAPACITY, space=True)] = key(
        "The heat capacity of the grains, in place of `heat_capacity`: per m³ of them, or per kg with `bulk_density`."
    )
    thermal_dispersivity: Annotated[Values | None, two_or_three(m.DISPERSIVITY, space=True)] = key(
        "The dispersivities of heat. Times the Darcy flux and the water's heat capacity, it adds to conduction."
    )
    matrix: MatrixTable | None = key("Dual porosity. The material's own `porosity` is then that of the flowing water.")

    @model_validator(mode="after")
    def _check_density(self) -> "Material":
        _check_sorption(self)
        return self

    def scale(self, fluid: FluidTable) -> float:
        """What turns its conductivity or permeability into a conductivity."""
        return 1.0 if self.conductivity else fluid.density.number * GRAVITY / fluid.reference_viscosity
