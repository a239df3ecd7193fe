"""The kinds of physical value that a case holds: their units, their valid range and their plausible one."""

import math
from dataclasses import dataclass, replace

import numpy as np

from farfield.arrays import Floats
from farfield.case.units import Unit, parse_unit
from farfield.errors import InputError


@dataclass(frozen=True)
class Measure:
    """A kind of value.

    Attributes:
        units: the SI units that it may be given in; the same amount can be in mol, kg or Bq.
        example: of how to write one.
        low: the least valid value; it is itself valid unless `above`.
        plausible: a value other than zero outside this range gets a warning.
        zero_before: whether a series is zero before its first time.
        hints: what to say when a value comes in one of these other units.
    """

    name: str
    units: tuple[str, ...]
    example: str
    low: float = 0.0
    high: float = math.inf
    above: bool = False
    plausible: tuple[float, float] = (-math.inf, math.inf)
    zero_before: bool = False
    hints: tuple[tuple[str, str], ...] = ()

    @property
    def dimensionless(self) -> bool:
        return self.units == ("",)

    def match(self, text: str) -> tuple[Unit, str]:
        """The unit that `text` names, and which of the SI `units` it converts to."""
        unit = parse_unit(text)
        for known in self.units:
            if parse_unit(known).dimension == unit.dimension:
                if unit.offset and self is not TEMPERATURE:
                    raise InputError(f"give {self.name} in K")
                return unit, known
        if self.dimensionless:
            raise InputError(f"{self.name} has no unit, but this is in {text}")
        if not unit.dimension:
            raise InputError(f'{self.name} needs a unit, as in "{self.example}"')
        hint = "".join(f"; {hint}" for other, hint in self.hints if parse_unit(other).dimension == unit.dimension)
        raise InputError(f'{text} is not a unit of {self.name}, which is written like "{self.example}"{hint}')

    def first_invalid(self, values: Floats) -> int | None:
        """The flat index of a value that is out of range or not a number, if there is one."""
        valid = (
            (values > self.low if self.above else values >= self.low) & (values <= self.high) & (np.abs(values) < 1e100)
        )
        return None if np.all(valid) else int(np.argmin(valid))

    def complaint(self, value: float, unit: str) -> str:
        """Why `value` is invalid."""
        if not abs(value) < 1e100:
            return "is too large" if math.isfinite(value) else "is not a finite number"
        if value > self.high:
            return f"is {value:.6g} {unit}".rstrip() + f", but {self.name} is at most {self.high:g}"
        return (
            f"is {value:.6g} {unit}".rstrip()
            + f", but {self.name} is {'above' if self.above else 'at least'} {self.low:g}"
        )


def _amounts(per: str) -> tuple[str, ...]:
    return tuple(f"{amount}{per}" for amount in ("mol", "kg", "Bq"))


_ANY = -math.inf

NUMBER = Measure("a number", ("",), "1.5", low=_ANY)
RATIO = Measure("this ratio", ("",), "2", above=True)
FRACTION = Measure("a fraction", ("",), "0.1", high=1)
POROSITY = Measure("porosity", ("",), "0.2", high=1, above=True, plausible=(1e-5, 0.8))
RETARDATION = Measure("retardation", ("",), "10", above=True, plausible=(1, 1e8))
WEIBULL_SHAPE = Measure("a Weibull shape", ("",), "2", low=0.1, high=100)
TOLERANCE = Measure("the tolerance", ("",), "0.005", low=1e-8, high=0.2)
MESH_TOLERANCE = Measure("the tolerance", ("",), "0.02", low=1e-4, high=0.5)
LENGTH = Measure("length", ("m",), "10 m", above=True)
DISPERSIVITY = Measure("dispersivity", ("m",), "10 m", plausible=(0, 5e3))
HEAD = Measure("head", ("m",), "100 m", low=_ANY, plausible=(-2e4, 2e4), hints=(("Pa", "use the key pressure"),))
PRESSURE = Measure("pressure", ("Pa",), "1 MPa", low=_ANY, plausible=(-1e6, 3e8), hints=(("m", "use the key head"),))
ANGLE = Measure("angle", ("deg",), "30 deg", low=_ANY)
TIME = Measure("time", ("s",), "1000 a")
DURATION = replace(TIME, low=1e-9, plausible=(0, 1e18))
HALF_LIFE = replace(TIME, name="a half-life", low=1e-9)
DISSOLUTION_RATE = Measure("rate", ("1/s",), "1e-7 1/a", high=1e3)
EXCHANGE_RATE = Measure("rate", ("1/s",), "0.002 1/a", above=True)
WETTED_SURFACE = Measure("surface per volume", ("1/m",), "2 m2/m3", above=True)
VELOCITY = Measure("Darcy flux", ("m/s",), "0.1 m/a", low=_ANY, plausible=(-1, 1), zero_before=True,
                   hints=(("m3/s", "divide by the boundary's area, or use a source's water"),))  # fmt: skip
CONDUCTIVITY = Measure("hydraulic conductivity", ("m/s",), "1e-9 m/s", low=1e-40, plausible=(1e-16, 1),
                       hints=(("m2", "for an area, use the key permeability"),))  # fmt: skip
PERMEABILITY = Measure("permeability", ("m2",), "80 mD", low=1e-47, plausible=(1e-23, 1e-7),
                       hints=(("m/s", "for a velocity, use the key conductivity"),))  # fmt: skip
MIXED_CONDUCTIVITY = replace(CONDUCTIVITY, low=_ANY, plausible=(-1, 1))  # off a tensor's diagonal
MIXED_PERMEABILITY = replace(PERMEABILITY, low=_ANY, plausible=(-1e-7, 1e-7))
APERTURE = replace(LENGTH, name="an aperture", example="0.1 mm", low=1e-12, plausible=(1e-7, 500))
FRACTURE_CONDUCTIVITY = replace(CONDUCTIVITY, example="1e-3 m/s", plausible=(1e-16, 1e4))
FRACTURE_PERMEABILITY = replace(PERMEABILITY, example="1e-10 m2", plausible=(1e-23, 1e-3))
FRACTURE_POROSITY = replace(POROSITY, plausible=(1e-5, 1))
TRANSMISSIVITY = Measure("transmissivity", ("m2/s",), "1e-8 m2/s", low=1e-40, plausible=(1e-18, 1))
STORAGE = Measure("specific storage", ("1/m",), "1e-6 1/m", plausible=(1e-9, 1))
LEAKANCE = Measure("leakance", ("1/s",), "0.01 1/d")
CONDUCTANCE = Measure("conductance", ("m2/s", "1/s"), "500 m2/d")
SORPTION_CAPACITY = Measure("a sorption capacity", ("mol/kg",), "1e-3 mol/kg", above=True, plausible=(0, 10))
FREUNDLICH_EXPONENT = Measure("Freundlich's exponent", ("",), "0.7", low=0.1, high=2)
KA = Measure("Ka", ("m",), "1 mm", plausible=(0, 1e3))
DIFFUSION = Measure("diffusivity", ("m2/s",), "1e-10 m2/s", plausible=(0, 1e-7))
BRINE_DIFFUSION = replace(DIFFUSION, plausible=(0, 1e-4))  # in Henry's and Elder's problems it stands for dispersion
KD = Measure("Kd", ("m3/kg",), "0.1 m3/kg", plausible=(0, 1e4))
DENSITY = Measure("density", ("kg/m3",), "1000 kg/m3", above=True, plausible=(500, 5000))
VISCOSITY = Measure("viscosity", ("Pa s",), "1 mPa s", above=True, plausible=(1e-4, 0.1))
TEMPERATURE = Measure("temperature", ("K",), "20 degC", above=True, plausible=(250, 650))
ACTIVATION = Measure("an activation temperature", ("K",), "1800 K", high=1e5, plausible=(500, 5000))
EXPANSION = Measure("thermal expansion", ("1/K",), "2e-4 1/K", low=_ANY, plausible=(0, 3e-3))
THERMAL_CONDUCTIVITY = Measure("thermal conductivity", ("W/m/K",), "2 W/m/K", plausible=(0.05, 500))
HEAT_CAPACITY = Measure("heat capacity per volume", ("J/m3/K",), "2 MJ/m3/K", above=True, plausible=(3e5, 1e7),
                        hints=(("J/kg/K", "multiply it by the density"),))  # fmt: skip
SOLID_HEAT_CAPACITY = Measure("heat capacity", ("J/m3/K", "J/kg/K"), "800 J/kg/K", above=True, plausible=(300, 1e7))
HEAT_FLUX = Measure("heat flux", ("W/m2",), "60 mW/m2", low=_ANY, zero_before=True)
HEAT_RATE = Measure("heat rate", ("W", "W/m3"), "1 kW", low=_ANY, zero_before=True)
WATER_RATE = Measure("water rate", ("m3/s", "1/s", "m/s"), "-30 m3/d", low=_ANY, zero_before=True)
FLOW_RATE = Measure("flow rate", ("m3/s",), "1e4 m3/a", above=True)
INTAKE = replace(FLOW_RATE, example="2 L/d", plausible=(1e-9, 1e-6))
AMOUNT = Measure("amount", _amounts(""), "1 mol")
SCALE = Measure("a scale", ("", "kg"), "2000 t")
CONCENTRATION = Measure("concentration", _amounts("/m3"), "1 mol/m3", zero_before=True)
REFERENCE_CONCENTRATION = replace(CONCENTRATION, above=True)
SOLUBILITY = Measure("solubility", ("mol/m3",), "1e-8 mol/L", above=True)
RELEASE = Measure("release rate", _amounts("/s") + _amounts("/m3/s"), "1e-3 mol/a", zero_before=True)
MOLAR_MASS = Measure("molar mass", ("kg/mol",), "129 g/mol", above=True, plausible=(1e-3, 1))
DECAY_ENERGY = Measure("energy", ("J",), "5.6 MeV", plausible=(0, 5e-11))
DOSE_COEFFICIENT = Measure("dose coefficient", ("Sv/Bq",), "1.1e-7 Sv/Bq", plausible=(0, 1e-4))
DOSE_FACTOR = Measure("a dose factor", ("Sv/Bq", "Sv m3/s/Bq"), "1e-12 Sv/Bq")
DOSE_RATE = Measure("dose rate", ("Sv/s",), "0.1 mSv/a", above=True)
