"""The tables of a case file that say what happens."""

from collections.abc import Mapping
from os import PathLike
from typing import Annotated, Any, ClassVar

from pydantic import Field, StrictBool, create_model, model_validator

from farfield import limits
from farfield.case import measures as m
from farfield.case.schema.geometry import Places, Regions
from farfield.case.schema.keys import (
    Coordinate,
    Count,
    File,
    Name,
    PerNuclide,
    Read,
    Span,
    Table,
    choice,
    each,
    key,
    needed,
    one,
    read_all,
    table_or,
    two_or_three,
)
from farfield.case.values import Value, read_date, read_value
from farfield.constants import GRAVITY
from farfield.errors import InputError

Values = tuple[Value, ...]


class Principal(Table):
    """A tensor by its principal values."""

    principal: Values
    angle: Annotated[Value, one(m.ANGLE, space=True)] = key("From x to the first principal axis, anticlockwise.", 0)
    dip: Annotated[Value | None, one(m.ANGLE, space=True)] = key("In 3D, how far that axis points down; default 0.")


class PrincipalConductivity(Principal):
    principal: Annotated[Values, two_or_three(m.CONDUCTIVITY, space=True)]


class PrincipalPermeability(Principal):
    principal: Annotated[Values, two_or_three(m.PERMEABILITY, space=True)]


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
        name: (Annotated[Value | None, one(diagonal if name[0] == name[1] else mixed, space=True)], field.default)
        for name, field in Components.model_fields.items()
    }
    return create_model("Components", __base__=Components, **fields)


def _tensor(table: type[Principal], measure: m.Measure, mixed: m.Measure) -> Read:
    form = '{ principal = [k1, k2, k3], angle = "30 deg", dip = "5 deg" }'
    principal = table_or(table, one(measure, space=True), form, keys=tuple(Principal.model_fields))
    return table_or(
        _components(measure, mixed), principal, "{ xx, yy, zz, xy, xz, yz }", tuple(Components.model_fields)
    )


class Pores(Table):
    """The keys that a matrix and a fracture have as a material has them."""

    _exclusive: ClassVar[tuple[tuple[str, ...], ...]] = (
        ("pore_diffusion", "effective_diffusion"),
        ("kd", "retardation"),
    )

    accessible_porosity: Annotated[PerNuclide | None, each(m.POROSITY, space=True)] = key("As a material's.")
    pore_diffusion: Annotated[PerNuclide | None, each(m.DIFFUSION, space=True)] = key("As a material's.")
    effective_diffusion: Annotated[PerNuclide | None, each(m.DIFFUSION, space=True)] = key("As a material's.")
    kd: Annotated[PerNuclide | None, each(m.KD, space=True)] = key("As a material's.")
    bulk_density: Annotated[Value | None, one(m.DENSITY, space=True)] = key("As a material's.")
    retardation: Annotated[PerNuclide | None, each(m.RETARDATION, space=True)] = key("As a material's.")
    solubility: Annotated[PerNuclide | None, each(m.SOLUBILITY, space=True, by="element")] = key("As a material's.")

    @model_validator(mode="after")
    def _check_density(self) -> "Pores":
        if self.kd is not None and self.bulk_density is None:
            raise InputError("kd needs bulk_density")
        return self


class MatrixTable(Pores):
    """Rock whose water does not flow, and that nuclides diffuse into. Its values are per m³ of matrix."""

    _needed: ClassVar[tuple[tuple[str, ...], ...]] = (("depth", "exchange_rate"),)
    _exclusive = (*Pores._exclusive, ("wetted_surface", "exchange_rate"))
    shape: Annotated[str, choice("slab", "sphere")] = key("Of its blocks.", "slab")
    depth: Annotated[Value | None, one(m.LENGTH, space=True)] = key("Half a slab's thickness, or a sphere's radius.")
    wetted_surface: Annotated[Value | None, one(m.WETTED_SURFACE, space=True)] = key(
        "Of the blocks in a m³ of rock; by default they fill all but the flowing water."
    )
    exchange_rate: Annotated[Value | None, one(m.EXCHANGE_RATE, space=True)] = key(
        "ζ, in place of a shape, a depth and diffusion: ζ (c - c_matrix) passes in a m³ of rock."
    )
    porosity: Annotated[Value, one(m.POROSITY, space=True)] = needed("Its own.")
    solubility: Annotated[PerNuclide | None, each(m.SOLUBILITY, space=True, by="element")] = key(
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
    _exclusive = (("pore_diffusion", "effective_diffusion"), ("kd", "retardation"))
    region: Regions = key("Where it lies; by default the region of its own name.")
    conductivity: Annotated[
        Value | Principal | Components | None, _tensor(PrincipalConductivity, m.CONDUCTIVITY, m.MIXED_CONDUCTIVITY)
    ] = key("Hydraulic conductivity, for the fluid at its reference temperature.")
    permeability: Annotated[
        Value | Principal | Components | None, _tensor(PrincipalPermeability, m.PERMEABILITY, m.MIXED_PERMEABILITY)
    ] = key("Intrinsic permeability, in place of `conductivity`.")
    porosity: Annotated[Value, one(m.POROSITY, space=True)] = needed("Porosity φ.")
    accessible_porosity: Annotated[PerNuclide | None, each(m.POROSITY, space=True)] = key(
        "The porosity that a nuclide can reach. It replaces φ in its storage, retardation and diffusion."
    )
    pore_diffusion: Annotated[PerNuclide | None, each(m.DIFFUSION, space=True)] = key(
        "Diffusion coefficient D in the pore water; default 0."
    )
    effective_diffusion: Annotated[PerNuclide | None, each(m.DIFFUSION, space=True)] = key(
        "Effective diffusion coefficient φ D, in place of `pore_diffusion`."
    )
    kd: Annotated[PerNuclide | None, each(m.KD, space=True)] = key(
        "Distribution coefficient of linear sorption: R = 1 + ρ_b Kd / φ."
    )
    bulk_density: Annotated[Value | None, one(m.DENSITY, space=True)] = key("Dry bulk density ρ_b, for `kd`.")
    retardation: Annotated[PerNuclide | None, each(m.RETARDATION, space=True)] = key(
        "Retardation factor R, in place of `kd`; default 1."
    )
    dispersivity: Annotated[Values | None, two_or_three(m.DISPERSIVITY, space=True)] = key(
        "Longitudinal and transverse dispersivity of solutes; or longitudinal, horizontal and vertical. Default 0."
    )
    solubility: Annotated[PerNuclide | None, each(m.SOLUBILITY, space=True, by="element")] = key(
        "Solubility limit, shared by an element's isotopes; unlimited by default."
    )
    thermal_conductivity: Annotated[Value | None, one(m.THERMAL_CONDUCTIVITY, space=True)] = key(
        "Thermal conductivity of the saturated rock. Needed when heat is solved."
    )
    heat_capacity: Annotated[Value | None, one(m.HEAT_CAPACITY, space=True)] = key(
        "Volumetric heat capacity of the saturated rock. Needed when heat is solved."
    )
    matrix: MatrixTable | None = key("Dual porosity. The material's own `porosity` is then that of the flowing water.")

    @model_validator(mode="after")
    def _check_density(self) -> "Material":
        if self.kd is not None and self.bulk_density is None:
            raise InputError("kd needs bulk_density")
        return self

    def scale(self, fluid: "FluidTable") -> float:
        """What turns its conductivity or permeability into a conductivity."""
        return 1.0 if self.conductivity else fluid.density.number * GRAVITY / fluid.viscosity.number


class Koval(Table):
    """Viscosity from a solute: μ = μ0 (1 + (M^¼ - 1) c / c_ref)⁻⁴."""

    solute: str = needed("A name from `[nuclides]`.")
    mobility_ratio: Annotated[Value, one(m.RATIO)] = needed("M, the viscosity of clean water over that at c_ref.")
    concentration: Annotated[Value, one(m.REFERENCE_CONCENTRATION)] = needed("c_ref.")


class Brine(Table):
    """Density, linear in a solute. It does not act in a plan."""

    solute: str = needed("A name from `[nuclides]`.")
    density: Annotated[Value, one(m.DENSITY)] = needed("Of the water at `concentration`.")
    concentration: Annotated[Value, one(m.REFERENCE_CONCENTRATION)] = needed("Where the water has that density.")


class FluidTable(Table):
    """The water."""

    reference_temperature: Annotated[Value, one(m.TEMPERATURE)] = key(
        "Temperature θ* at which `density` and `viscosity` hold.", "20 degC"
    )
    density: Annotated[Value, one(m.DENSITY)] = key(
        "Density ρ0 of the water. It varies only in the buoyancy term (Boussinesq).", "1000 kg/m3"
    )
    viscosity: Annotated[Value, one(m.VISCOSITY)] = key(
        "Dynamic viscosity μ0. It turns permeability into conductivity.", "1 mPa s"
    )
    heat_capacity: Annotated[Value, one(m.HEAT_CAPACITY)] = key(
        "Volumetric heat capacity of the water.", "4.18 MJ/m3/K"
    )
    activation_temperature: Annotated[Value, one(m.ACTIVATION)] = key(
        "B in the Arrhenius law μ = μ0 exp(B (1/θ - 1/θ*)); about 1800 K for water.", 0
    )
    thermal_expansion: Annotated[Value, one(m.EXPANSION)] = key(
        "Thermal expansivity β in ρ = ρ0 (1 - β (θ - θ*)). It does not act in a plan.", 0
    )
    koval: Koval | None = key("A solute that changes the viscosity by Koval's mixing rule; see below.")
    brine: Brine | None = key("A solute that changes the density; see below.")
    forcing: Annotated[Values | None, two_or_three(m.VELOCITY, space=True, time=True)] = key(
        "The paper's forcing f, which is added to the Darcy flux."
    )


def _half_life(typed: Any) -> Value | str:
    return "stable" if str(typed).strip().lower() == "stable" else read_value(typed, m.HALF_LIFE)


class NuclideTable(Table):
    """A nuclide or another solute. `I-129 = {}` takes everything from the library; each key overrides it."""

    half_life: Annotated[Value | str | None, Read(_half_life, '`"1000 a"` or `"stable"`', m.HALF_LIFE)] = key(
        "Half-life. Needed for a nuclide that the library does not have."
    )
    decays_to: dict[str, Annotated[Value, one(m.FRACTION)]] | None = key(
        "Branching fractions, as `{ B = 0.7, C = 0.3 }`. By default, the library's to the nearest listed descendants."
    )
    element: Name | None = key("Isotopes of one element share its solubility, and values keyed by it.")
    molar_mass: Annotated[Value | None, one(m.MOLAR_MASS)] = key("Molar mass. Needed for amounts in kg.")
    decay_energy: Annotated[Value | None, one(m.DECAY_ENERGY)] = key(
        "Heat of one decay, with that of unlisted descendants."
    )
    dose_coefficient: Annotated[Value | None, one(m.DOSE_COEFFICIENT)] = key(
        "Ingestion dose coefficient, with that of unlisted descendants."
    )


class InitialValues(Table):
    """The state at time 0 in one region. A formula is taken at t = 0."""

    concentration: Annotated[PerNuclide | None, each(m.CONCENTRATION, True, True)] = key(
        "Dissolved concentration at time 0; default 0."
    )
    temperature: Annotated[Value | None, one(m.TEMPERATURE, True, True)] = key(
        "Temperature at time 0. Heat is solved when this is given."
    )


class Initial(InitialValues):
    """The state at time 0. What varies in time is taken at that time."""

    regions: dict[Name, InitialValues] = key("`[initial.regions.NAME]` has the same two keys, for one region.", {})


class Boundary(Table):
    """A named part of the outer boundary. Where two overlap, the later one takes the faces and their budget,
    and keeps the earlier one's conditions for whatever it does not set itself."""

    _exclusive = (("head", "pressure", "inflow"), ("temperature", "inflow_temperature"), ("temperature", "heat_flux"))
    on: Places = key(
        "A line or a surface of the mesh, or `left`, `right`, `bottom`, `top`, and in 3D `front` and `back`; by "
        "default its own name."
    )
    head: Annotated[Value | None, one(m.HEAD, True, True)] = key(
        "Dirichlet condition on the head, of water at the reference density."
    )
    pressure: Annotated[Value | None, one(m.PRESSURE, True, True)] = key(
        "Dirichlet condition on the pressure: ρ0 g (head - elevation), or ρ0 g head in a plan."
    )
    inflow: Annotated[Value | None, one(m.VELOCITY, True, True)] = key(
        "Neumann condition: the Darcy flux into the domain. By default no water crosses."
    )
    concentration: Annotated[PerNuclide | None, each(m.CONCENTRATION, True, True)] = key(
        "Dirichlet condition on the concentration."
    )
    inflow_concentration: Annotated[PerNuclide | None, each(m.CONCENTRATION, True, True)] = key(
        "Concentration of entering water (Danckwerts' flux condition); default 0."
    )
    temperature: Annotated[Value | None, one(m.TEMPERATURE, True, True)] = key(
        "Dirichlet condition on the temperature."
    )
    inflow_temperature: Annotated[Value | None, one(m.TEMPERATURE, True, True)] = key(
        "Temperature of entering water; by default the initial temperature there."
    )
    heat_flux: Annotated[Value | None, one(m.HEAT_FLUX, True, True)] = key(
        "Neumann condition: the heat flux conducted into the domain; default 0."
    )


class SourceTable(Table):
    """A well or a distributed source. Each rate is a total or per m³ of rock, as its unit tells."""

    _exclusive = (("region", "at"),)
    region: Regions = key("Where it acts; by default the region of its own name.")
    at: tuple[Coordinate, ...] | None = key(
        "The point of a well or a point source; with a `screen`, all but its elevation."
    )
    screen: Span | None = key("`[low, high]` of a vertical well. Its water is shared by transmissivity.")
    radius: Annotated[Value | None, one(m.LENGTH)] = key(
        "Of the well's bore. The well is then also a probe of its own name, which reads the head in the bore."
    )
    water: Annotated[Value | None, one(m.WATER_RATE, True, True)] = key(
        "Volumetric rate of water: positive injects, negative extracts."
    )
    concentration: Annotated[PerNuclide | None, each(m.CONCENTRATION, True, True)] = key(
        "Concentration of injected water; default 0."
    )
    temperature: Annotated[Value | None, one(m.TEMPERATURE, True, True)] = key(
        "Temperature of injected water; by default the initial temperature there."
    )
    release: Annotated[PerNuclide | None, each(m.RELEASE, True, True)] = key("Solute that comes without water.")
    heat: Annotated[Value | None, one(m.HEAT_RATE, True, True)] = key("Heat that comes without water.")

    @model_validator(mode="after")
    def _check_rates(self) -> "SourceTable":
        if self.water is None and (self.concentration is not None or self.temperature is not None):
            raise InputError(
                "concentration and temperature are those of injected water; give water, or use release or heat"
            )
        if self.screen and self.at is None:
            raise InputError("screen is that of a well; give at")
        if self.at is not None and not 2 <= len(self.at) + bool(self.screen) <= 3:
            raise InputError("at is [x, y] or [x, y, z]; with a screen it is [x, y], or [x] in a section")
        if self.radius is not None and (self.at is None or self.water is None):
            raise InputError("radius is that of a well; give at and water")
        if self.water is None and self.release is None and self.heat is None:
            raise InputError("give water, release or heat")
        return self


class WeibullLaw(Table):
    shape: Annotated[Value, one(m.WEIBULL_SHAPE)]
    scale: Annotated[Value, one(m.DURATION)]


class Failure(Table):
    weibull: WeibullLaw


class Dissolution(Table):
    """How the waste form dissolves once its package has failed. Give one key."""

    _needed = (("rate", "duration"),)
    rate: Annotated[Value | None, one(m.DISSOLUTION_RATE)] = key(
        "First-order rate: the share of the remaining matrix that dissolves in unit time."
    )
    duration: Annotated[Value | None, one(m.DURATION)] = key("The time in which it all dissolves, evenly.")


class InventoryFile(Table):
    """An inventory from a table with a row for each nuclide."""

    file: File = needed("The table.")
    column: str | None = key("That of the amounts, if there are several, such as a cooling time.")
    unit: str | None = key("Of the amounts, if the header has none.")
    scale: Annotated[Value | None, one(m.SCALE)] = key(
        "Multiplies every amount: a number, or the mass of heavy metal for a table per tonne."
    )
    unlisted: Annotated[str | None, choice("refuse", "ignore")] = key(
        "What to do with nuclides that `[nuclides]` does not list; by default they are refused."
    )


def _inventory(typed: Any) -> PerNuclide | InventoryFile:
    if isinstance(typed, PathLike) or (isinstance(typed, str) and typed.lower().endswith((".csv", ".txt", ".tsv"))):
        typed = {"file": typed}
    if isinstance(typed, Mapping) and any(str(name).lower() == "file" for name in typed):
        return InventoryFile.model_validate(typed)
    amounts: PerNuclide = each(m.AMOUNT).function(typed)
    return amounts


class WasteTable(Table):
    """Waste packages, spread evenly over a region."""

    region: Regions = key("Where the packages lie; by default the region of its own name.")
    inventory: Annotated[
        PerNuclide | InventoryFile, Read(_inventory, 'per nuclide: `"1 mol"`; or a table, see below', m.AMOUNT)
    ] = needed("At time 0, in mol, kg or Bq.")
    failure: Annotated[Value | Failure, table_or(Failure, one(m.TIME), "{ weibull = { shape, scale } }")] = key(
        "When the packages fail.", 0
    )
    instant_release: Annotated[PerNuclide | None, each(m.FRACTION)] = key(
        "The share of what a package holds when it fails that leaves at once; default 0."
    )
    dissolution: Dissolution | None = key(
        "How the waste matrix dissolves; see below. Needed unless everything is released at once."
    )
    decay_heat: StrictBool = key("Whether the whole inventory's decay heats the region.", False)


class DoseTable(Table):
    """Dose from drinking water, or by a biosphere model's factors. Give one of `probe`, `source` and `boundary`."""

    _needed = (("probe", "source", "boundary"),)
    probe: str | None = key("The water at a probe.")
    source: str | None = key("The water that a source pumps; there is no dose while it does not pump.")
    boundary: str | None = key("What leaves through a boundary, mixed into `dilution`.")
    dilution: Annotated[Value | None, one(m.FLOW_RATE)] = key("The whole flow that takes up the discharge.")
    intake: Annotated[Value, one(m.INTAKE)] = key("The rate at which the water is drunk.", "2 L/d")
    factor: Annotated[PerNuclide | None, each(m.DOSE_FACTOR)] = key(
        "Instead of drinking: a biosphere model's `Sv/Bq` of the discharge, or `Sv/a per Bq/m3` of the water."
    )
    limit: Annotated[Value | None, one(m.DOSE_RATE)] = key("The dose limit, with which the peak is compared.")

    @model_validator(mode="after")
    def _check_dilution(self) -> "DoseTable":
        if self.factor is not None and "intake" in self.model_fields_set:
            raise InputError("give only one of intake and factor")
        if (self.boundary is None) != (self.dilution is None) and not (self.boundary and self.factor):
            raise InputError("boundary and dilution go together")
        return self


class LogTimes(Table):
    log: Count
    first: Annotated[Value, one(m.DURATION)]


def _times(typed: Any) -> list[Value]:
    if not isinstance(typed, list):
        raise InputError('expected a list of times, or { log = 10, first = "1 a" }')
    if len(typed) > limits.OUTPUTS:
        raise InputError(f"there are {len(typed):,} outputs and the limit is {limits.OUTPUTS:,}")
    return list(read_all(dict(enumerate(typed)), one(m.TIME).function).values())


class TimeTable(Table):
    """The run's length and steps. Leave the table out for steady flow alone."""

    _exclusive = (("steps", "tolerance"),)
    end: Annotated[Value, one(m.DURATION)] = needed("The last time.")
    start_date: Annotated[str | None, Read(read_date, "`1975-01-31`")] = key(
        "The date of time 0, for series with calendar dates."
    )
    outputs: Annotated[
        list[Value] | LogTimes | None,
        table_or(LogTimes, Read(_times, "a list of times"), '{ log = 10, first = "1 a" }'),
    ] = key("When fields are written, besides 0 and `end`. `log` spaces that many geometrically up to `end`.")
    steps: Count | None = key(
        "This many equal steps, cut also at outputs, at the times of series, and where they would alias a formula."
    )
    tolerance: Annotated[Value | None, one(m.TOLERANCE)] = key(
        "Without `steps`: the relative tolerance of each step's error estimate; default 0.005, which gives peaks to 2%."
    )


class Numerics(Table):
    """The method."""

    scheme: Annotated[str, choice("second-order", "upwind")] = key(
        "`second-order` has MPFA fluxes; `upwind` has the paper's upwind TPFA fluxes.", "second-order"
    )
    source_form: Annotated[str, choice("physical", "published")] = key(
        "`published` has the paper's source terms as printed.", "physical"
    )


Nuclides = Annotated[dict[Name, NuclideTable], Field(max_length=limits.NUCLIDES)]
