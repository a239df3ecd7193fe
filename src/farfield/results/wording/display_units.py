"""The units in which the terminal and the report speak: the case's own, for short times and for solutes by mass."""

from typing import NamedTuple

from farfield.case.units import parse_unit
from farfield.constants import YEAR
from farfield.results.curves import Curve
from farfield.results.wording.phrases import Summary, number

TIME_WORDS = {"a": "years", "d": "days", "h": "hours", "min": "minutes", "s": "seconds"}


class Shown(NamedTuple):
    """A `unit`, and the `factor` that turns a stored value into it."""

    unit: str
    factor: float

    def text(self, value: float, digits: int = 3) -> str:
        return f"{number(value * self.factor, digits)} {self.unit}"


class DisplayUnits:
    """Those of one summary.

    Attributes:
        time: its unit, with the factor from years.
    """

    def __init__(self, summary: Summary) -> None:
        symbol, self._nuclides = summary.get("time_unit", "a"), summary["nuclides"]
        self.time = Shown(symbol, YEAR / parse_unit(symbol).factor if symbol != "a" else 1.0)
        self.time_word = TIME_WORDS[symbol]

    def span(self, years: float) -> str:
        """A time in words: `30 days`."""
        return f"{number(years * self.time.factor)} {self.time_word}"

    def per_time(self, amount: Shown) -> Shown:
        """The unit of an amount's rate, with the factor from what is stored per year."""
        return Shown(f"{amount.unit}/{self.time.unit}", amount.factor / self.time.factor)

    @property
    def water(self) -> Shown:
        return self.per_time(Shown("m³", 1.0))

    def amount(self, name: str) -> Shown:
        nuclide = self._nuclides[name]
        return Shown("kg", nuclide["molar_mass_kg_mol"] or 1.0) if nuclide.get("stated_unit") else Shown("mol", 1.0)

    def discharge(self, name: str) -> Shown:
        return self.per_time(self.amount(name))

    def concentration(self, name: str) -> Shown:
        if not (unit := self._nuclides[name].get("stated_unit")):
            return Shown("mol/m³", 1.0)
        return Shown(unit.replace("m3", "m³"), self.amount(name).factor / parse_unit(unit).factor)

    def curve(self, curve: Curve, shown: Shown) -> Curve:
        return Curve(curve.times * self.time.factor, curve.values * shown.factor, shown.unit)
