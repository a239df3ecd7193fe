"""The shipped decay data and dose coefficients, and chains with members left out."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from farfield.constants import ELECTRON_VOLT


@dataclass(frozen=True)
class Entry:
    """One nuclide, in SI units.

    Attributes:
        half_life: s; infinite if stable.
        molar_mass: kg/mol.
        decay_energy: J of heat per decay, without neutrinos and without the daughters' decays.
        branches: the fraction of decays that gives each daughter. The rest is spontaneous fission.
        dose_coefficient: Sv/Bq for an adult who ingests this nuclide alone; None if it is not known.
    """

    name: str
    element: str
    half_life: float
    molar_mass: float
    decay_energy: float
    branches: Mapping[str, float]
    dose_coefficient: float | None


@dataclass(frozen=True)
class Folded:
    """What follows one decay of a nuclide, up to its nearest listed descendants.

    Attributes:
        daughters: the atoms that reach each listed nuclide.
        skipped: the decays of each unlisted radioactive member on the way, parents first.
    """

    daughters: dict[str, float]
    skipped: dict[str, float]


@cache
def _rows(table: str) -> dict[str, str]:
    """The rest of each row by its first cell. A row is parsed only when it is asked for."""
    lines = (Path(__file__).parent / "data" / table).read_text(encoding="utf-8").splitlines()
    return dict([line.partition(",")[::2] for line in lines if not line.startswith("#")][1:])


def library_names() -> list[str]:
    """Every nuclide of the library, by atomic number and mass."""
    return list(_rows("decay.csv"))


def lookup(name: str) -> Entry | None:
    """The entry for a canonical name such as `I-129`."""
    row = _rows("decay.csv").get(name)
    if row is None:
        return None
    half_life, grams, electron_volts, branches = row.split(",")
    shares = {daughter: float(share) for daughter, share in (item.split("=") for item in branches.split())}
    element = name.partition("-")[0]
    return Entry(
        name,
        element,
        float(half_life),
        float(grams) / 1000,
        float(electron_volts) * ELECTRON_VOLT,
        shares,
        0.0 if element == "Rn" or math.isinf(float(half_life)) else _dose_coefficient(name),
    )


def _dose_coefficient(name: str) -> float | None:
    row = _rows("dose.csv").get(name)
    return None if row is None else float(row.partition(",")[0])


def fold(name: str, listed: Collection[str]) -> Folded:
    """Follow the decays of `name` through unlisted members, as if each of those decayed at once.

    A name that is not in the library has no daughters.
    """
    atoms: dict[str, float] = defaultdict(float, {name: 1.0})
    skipped = {}
    for entry in _parents_first(name, listed):
        if entry.name != name and math.isfinite(entry.half_life):
            skipped[entry.name] = atoms[entry.name]
        for daughter, share in entry.branches.items():
            atoms[daughter] += atoms[entry.name] * share
    return Folded({member: min(n, 1.0) for member, n in atoms.items() if member in listed and member != name}, skipped)


def _parents_first(name: str, listed: Collection[str]) -> list[Entry]:
    """`name` and the unlisted members that it reaches, each after all that feed it."""
    finished: dict[str, Entry] = {}

    def visit(member: str) -> None:
        if member not in finished and (entry := lookup(member)):
            for daughter in entry.branches:
                if daughter not in listed:
                    visit(daughter)
            finished[member] = entry

    visit(name)
    return list(reversed(finished.values()))
