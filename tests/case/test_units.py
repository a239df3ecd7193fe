import pint
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pytest import approx

from farfield import InputError
from farfield.case import measures as m
from farfield.case.units import UNITS, parse_unit
from farfield.case.values import read_value

YEAR = 31557600


@pytest.mark.parametrize(
    ("text", "measure", "si"),
    [
        ("5e-4 m2/a", m.DIFFUSION, 5e-4 / YEAR),
        ("1.0D-9 m²/s", m.DIFFUSION, 1e-9),
        ("1,5e-9 m^2 s^-1", m.DIFFUSION, 1.5e-9),
        ("2 cm2 s-1", m.DIFFUSION, 2e-4),
        ("3 × 10⁻⁹ m²·s⁻¹", m.DIFFUSION, 3e-9),
        ("80 mD", m.PERMEABILITY, 80 * 9.869233e-16),
        ("20 degC", m.TEMPERATURE, 293.15),
        ("20°C", m.TEMPERATURE, 293.15),
        ("−5 ℃", m.TEMPERATURE, 268.15),
        ("68 °F", m.TEMPERATURE, 293.15),
        ("2 W/(m °C)", m.THERMAL_CONDUCTIVITY, 2),
        ("2e-4 1/degC", m.EXPANSION, 2e-4),
        ("1 mPa s", m.VISCOSITY, 1e-3),
        ("1 mPa.s", m.VISCOSITY, 1e-3),
        ("1 cP", m.VISCOSITY, 1e-3),
        ("2 ka", m.TIME, 2e3 * YEAR),
        ("1 Ma", m.TIME, 1e6 * YEAR),
        ("10 000 Years", m.TIME, 1e4 * YEAR),
        ("3d", m.TIME, 3 * 86400),
        ("1e-7/a", m.DISSOLUTION_RATE, 1e-7 / YEAR),
        ("1e-7 1/a", m.DISSOLUTION_RATE, 1e-7 / YEAR),
        ("10 µSv/a", m.DOSE_RATE, 1e-5 / YEAR),
        ("2 L/d", m.INTAKE, 2e-3 / 86400),
        ("1 uM", m.SOLUBILITY, 1e-3),
        ("1 MOL/l", m.SOLUBILITY, 1e3),
        ("5 mL/g", m.KD, 5e-3),
        ("2.6 g/cm3", m.DENSITY, 2600),
        ("4.18 MJ/m3/K", m.HEAT_CAPACITY, 4.18e6),
        ("1 Ci", m.AMOUNT, 3.7e10),
        ("25 %", m.POROSITY, 0.25),
        ("0,25", m.POROSITY, 0.25),
        (0, m.HEAD, 0),
    ],
)
def test_values_as_people_write_them(text, measure, si):
    assert read_value(text, measure).number == approx(si, rel=1e-7, abs=0)


@pytest.mark.parametrize(
    ("text", "measure", "cause"),
    [
        (100, m.TIME, "needs a unit"),
        ("1 ma", m.TIME, "did you mean 'Ma'"),
        ("1 MD", m.PERMEABILITY, "did you mean 'mD'"),
        ("1 mpa", m.PRESSURE, "not a unit"),
        ("1,234 m", m.HEAD, "ambiguous"),
        ("1e-15 m2", m.CONDUCTIVITY, "permeability"),
        ("800 J/kg/K", m.HEAT_CAPACITY, "density"),
        ("1 Bq", m.DISSOLUTION_RATE, "not a unit of rate"),
        ("1800 degC", m.ACTIVATION, "in K"),
        ("-300 degC", m.TEMPERATURE, "above 0"),
        (25, m.POROSITY, "at most 1"),
        (True, m.POROSITY, "expected porosity"),
        (float("nan"), m.POROSITY, "not a finite number"),
        ("1 m**9**9**9", m.HEAD, "cannot read"),
        ("5 10 m", m.HEAD, "cannot read"),
    ],
)
def test_refusals_name_their_cause(text, measure, cause):
    with pytest.raises(InputError, match=cause):
        read_value(text, measure)


def test_every_unit_has_the_size_that_pint_gives_it():
    registry = pint.UnitRegistry()
    for name in sorted(UNITS.keys() - {"degree", "radian", "celsius", "fahrenheit", "atom"}):
        assert parse_unit(name).factor == approx(registry.Quantity(1, name).to_base_units().magnitude, rel=1e-9, abs=0)
    assert parse_unit("atoms").factor == approx(registry.Quantity(1, "particle").to("mol").magnitude, rel=1e-9, abs=0)
    assert read_value(registry.Quantity(3, "cm**2/year"), m.DIFFUSION).number == approx(3e-4 / YEAR, rel=1e-12, abs=0)
    assert read_value(registry.Quantity(20, "degC"), m.TEMPERATURE).number == approx(293.15)


PIECES = [
    "1",
    "2",
    "9",
    "e",
    "-",
    ".",
    ",",
    " ",
    "m",
    "s",
    "a",
    "K",
    "°C",
    "/",
    "*",
    "^",
    "(",
    ")",
    "²",
    "%",
    "Gm",
    "PBq9",
]


@given(st.text(max_size=20) | st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
@example("1 " + "km9 " * 30)
def test_any_text_gives_a_value_or_a_refusal(text):
    try:
        assert abs(read_value("1" + text, m.HEAD).number) < 1e100
    except InputError as error:
        assert str(error)
