"""The tables of a case file that say what happens."""

from collections.abc import Mapping
from os import PathLike
from typing import Annotated, Any

from pydantic import Field, StrictBool, ValidationInfo, model_validator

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
    flow_is_given,
    key,
    needed,
    one,
    read_all,
    table_or,
)
from farfield.case.values import Value, read_date, read_value
from farfield.errors import InputError
from farfield.inputs import limits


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

    head: Annotated[Value | None, one(m.HEAD, space=True)] = key(
        "With `specific_storage`, the head at time 0; by default that of the steady flow then."
    )
    regions: dict[Name, InitialValues] = key("`[initial.regions.NAME]` has the first two keys, for one region.", {})


class Sea(Table):
    """Standing water against a boundary. Faces above its level are seepage faces."""

    level: Annotated[Value, one(m.HEAD, time=True)] = needed("The elevation of the sea's surface.")
    density: Annotated[Value, one(m.DENSITY, time=True)] = key("The density of the sea water.", "1025 kg/m3")


class Boundary(Table):
    """A named part of the outer boundary. Where two overlap, the later one takes the faces and their budget,
    and keeps the earlier one's conditions for whatever it does not set itself."""

    _exclusive = (
        ("head", "pressure", "inflow", "sea"),
        ("temperature", "inflow_temperature"),
        ("temperature", "heat_flux"),
    )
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
    sea: Sea | None = key("The hydrostatic pressure of a sea or a lake; see below.")
    leakance: Annotated[Value | None, one(m.LEAKANCE, True, True)] = key(
        "Makes `head`, `pressure` or `sea` a Robin condition: the Darcy flux into the domain is this times (head - h)."
    )
    outflow_only: StrictBool | None = key("Makes any of those a drain or a seepage face, which lets no water in.")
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

    @model_validator(mode="after")
    def _check_leakage(self) -> "Boundary":
        if (self.leakance or self.outflow_only) and not (self.head or self.pressure or self.sea):
            raise InputError(f"{'leakance' if self.leakance else 'outflow_only'} needs head, pressure or sea")
        return self


class SourceTable(Table):
    """A well, a distributed source, or a river. Each rate is a total or per m³ of rock, as its unit tells."""

    _exclusive = (
        ("region", "at"),
        ("water", "head"),
        ("reinjects", "head"),
        ("reinjects", "concentration"),
        ("reinjects", "temperature"),
    )
    region: Regions = key("Where it acts; by default the region of its own name.")
    at: tuple[Coordinate, ...] | None = key(
        "The point of a well or a point source; with a `screen`, all but its elevation."
    )
    screen: Span | None = key("`[low, high]` of a vertical well. Its water is shared by transmissivity.")
    radius: Annotated[Value | None, one(m.LENGTH)] = key(
        "The radius of the well's bore. The well is then also a probe of its own name, which reads the head in the "
        "bore."
    )
    water: Annotated[Value | None, one(m.WATER_RATE, True, True)] = key(
        "Volumetric rate of water: positive injects, negative extracts. In m/a it is recharge, per area of the "
        "region's plan, and enters the region at its top."
    )
    head: Annotated[Value | None, one(m.HEAD, True, True)] = key(
        "The head of a river or a drain, in place of `water`: it gives `conductance` times (head - h)."
    )
    conductance: Annotated[Value | None, one(m.CONDUCTANCE, True, True)] = key(
        "The conductance of the river's bed: a total, or in 1/d per area of the region's plan."
    )
    outflow_only: StrictBool | None = key("Makes the river a drain, which lets no water in.")
    reinjects: str | None = key(
        "A source whose pumped water this one injects, with its solutes and heat; all of it, unless `water` is given."
    )
    concentration: Annotated[PerNuclide | None, each(m.CONCENTRATION, True, True)] = key(
        "Concentration of injected water; default 0."
    )
    temperature: Annotated[Value | None, one(m.TEMPERATURE, True, True)] = key(
        "Temperature of injected water; by default the initial temperature there."
    )
    release: Annotated[PerNuclide | None, each(m.RELEASE, True, True)] = key("Solute that comes without water.")
    held_concentration: Annotated[PerNuclide | None, each(m.CONCENTRATION, True, True)] = key(
        "The source gives or takes whatever keeps its cells at this concentration."
    )
    heat: Annotated[Value | None, one(m.HEAT_RATE, True, True)] = key("Heat that comes without water.")

    @model_validator(mode="after")
    def _check_rates(self, info: ValidationInfo) -> "SourceTable":
        if (self.head is None) != (self.conductance is None) or (self.outflow_only and self.head is None):
            raise InputError("a river or a drain needs both head and conductance")
        watered = self.water or self.head or self.reinjects or flow_is_given(info)
        if not watered and (self.concentration is not None or self.temperature is not None):
            raise InputError(
                "concentration and temperature are those of injected water; give water, or use release or heat"
            )
        if self.screen and self.at is None:
            raise InputError("screen is that of a well; give at")
        if self.at is not None and not 2 <= len(self.at) + bool(self.screen) <= 3:
            raise InputError("at is [x, y] or [x, y, z]; with a screen it is [x, y], or [x] in a section")
        if self.radius is not None and (self.at is None or not (self.water or self.reinjects)):
            raise InputError("radius is that of a well; give at and water")
        if not watered and self.release is None and self.heat is None and self.held_concentration is None:
            raise InputError("give water, release or heat; or head, held_concentration or reinjects")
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

    file: File = needed("The file of the table.")
    column: str | None = key("The column of the amounts, if there are several, such as a cooling time.")
    unit: str | None = key("The unit of the amounts, if the header has none.")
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
    ] = needed("What the packages hold at time 0, in mol, kg or Bq.")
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
    probe: str | None = key("The probe whose water is drunk.")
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
    end: Annotated[Value, one(m.DURATION)] = needed("The time at which the run ends.")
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
