"""The nuclides of a case, completed from the library, and values that are given per nuclide."""

import math
from collections.abc import Mapping, Sequence

from farfield.case.problems import Findings, Key
from farfield.case.schema.keys import EVERY, PerNuclide
from farfield.case.schema.processes import NuclideTable
from farfield.case.suggest import match, nearest
from farfield.case.values import FORMS, Value
from farfield.constants import YEAR
from farfield.errors import InputError
from farfield.nuclides.chain import Chain, Nuclide
from farfield.nuclides.library import Entry, fold, lookup
from farfield.nuclides.names import canonical_element, canonical_name

_RESERVED = {"head", "pressure", "darcy_flux", "darcy_flux_x", "darcy_flux_y", "temperature", "material"}
_RESERVED |= {"darcy_flux_z", "water", "heat", "total", "default", "unit", "file", *FORMS}
_LONG_LIVED = 100 * YEAR
_AS_GOOD_AS_STABLE = 1e14 * YEAR


def find_nuclide(typed: str, names: Sequence[str]) -> str | None:
    """The listed nuclide that `typed` means."""
    standard = canonical_name(typed)
    return typed if typed in names else standard if standard in names else match(typed, names)


def pick_nuclide(typed: str, names: Sequence[str]) -> str:
    name = find_nuclide(typed, names)
    if name is None:
        raise InputError(f"{typed!r} is not in [nuclides]; {nearest(typed, names)}")
    return name


def _identify(typed: str, table: NuclideTable) -> tuple[str, Entry | None]:
    """The name to use, and the library's entry. A radioactive `N14` is the user's own, not nitrogen."""
    if typed.lower() in _RESERVED or "/" in typed or "." in typed or typed.endswith(" precipitate"):
        raise InputError("this name is taken, or has a '.' or a '/', which result files cannot hold; choose another")
    entry = lookup(canonical_name(typed) or "")
    if entry and not (math.isinf(entry.half_life) and isinstance(table.half_life, Value)):
        return entry.name, entry
    if table.half_life is None:
        raise InputError(f'{typed!r} is not in the library, so it needs a half_life, which may be "stable"')
    return typed, None


def build_chain(tables: Mapping[str, NuclideTable], findings: Findings) -> Chain | None:
    """The chain, or None if it has mistakes."""
    listed: dict[str, tuple[str, Entry | None]] = {}
    for typed, table in tables.items():
        with findings.at("nuclides", typed):
            name, entry = _identify(typed, table)
            if name in listed:
                raise InputError(f"{listed[name][0]!r} and {typed!r} both mean {name}; list it once")
            listed[name] = typed, entry
    if not findings.sound("nuclides"):
        return None
    nuclides = []
    for name, (typed, entry) in listed.items():
        with findings.at("nuclides", typed):
            nuclides.append(_nuclide(name, tables[typed], entry, list(listed), findings))
    with findings.at("nuclides"):
        chain = Chain(nuclides) if findings.sound("nuclides") else None
        return chain
    return None


def _nuclide(name: str, table: NuclideTable, entry: Entry | None, names: Sequence[str], findings: Findings) -> Nuclide:
    if table.half_life is None:
        assert entry
        half_life = entry.half_life
    else:
        half_life = table.half_life.number if isinstance(table.half_life, Value) else math.inf
    decays = entry is not None and math.isfinite(half_life)
    if entry and decays and not 0.5 < half_life / entry.half_life < 2:
        findings.warn(("nuclides", name), f"the library's half-life is {entry.half_life / YEAR:.4g} a")
    if table.decays_to is None:
        daughters = fold(name, names).daughters if decays else {}
    else:
        daughters = {pick_nuclide(typed, names): share.number for typed, share in table.decays_to.items()}
        if len(daughters) < len(table.decays_to):
            raise InputError("decays_to names one daughter twice")
    # One who gives the links has chosen what to leave out, and is not warned.
    folded = _folded(entry, names, findings if table.decays_to is None else Findings()) if entry and decays else {}
    members = [(member, share) for other, share in {name: 1.0, **folded}.items() if entry and (member := lookup(other))]
    energy = sum(share * member.decay_energy for member, share in members) if entry else None
    dose = sum(share * (member.dose_coefficient or 0.0) for member, share in members)
    standard = canonical_name(name)
    element = table.element or (entry.element if entry else standard.partition("-")[0] if standard == name else None)
    return Nuclide(
        name,
        half_life,
        element and (canonical_element(element) or element),
        daughters,
        table.molar_mass.number if table.molar_mass else entry.molar_mass if entry else None,
        table.decay_energy.number if table.decay_energy else energy,
        table.dose_coefficient.number
        if table.dose_coefficient
        else dose
        if entry and entry.dose_coefficient is not None
        else None,
        folded,
    )


def _folded(entry: Entry, names: Sequence[str], findings: Findings) -> dict[str, float]:
    """The unlisted descendants whose heat and dose count as this nuclide's.

    A descendant that outlives its ancestor never comes into equilibrium with it, so it is left out with all
    that follows it. Otherwise Am-241 alone would be as hot as its whole chain.
    """
    skipped = fold(entry.name, names).skipped
    lives = {name: member.half_life for name in skipped if (member := lookup(name))}
    outliving = [name for name, life in lives.items() if life > max(entry.half_life, YEAR)]
    near = fold(entry.name, [*names, *outliving])
    key = ("nuclides", entry.name)
    for name in outliving:
        if near.daughters.get(name, 0) > 1e-3 and lives[name] < _AS_GOOD_AS_STABLE:
            findings.warn(
                key,
                f"its long-lived descendant {name} ({lives[name] / YEAR:.3g} a) is not listed, so it is skipped "
                "with its heat and dose; list it if it matters",
            )
    slow = [name for name, share in near.skipped.items() if lives[name] > _LONG_LIVED and share > 1e-3]
    if slow:
        findings.warn(
            key,
            f"the long-lived {', '.join(slow)} are not listed, so they are skipped, and their heat and dose count "
            f"as if in equilibrium with {entry.name}; list them to transport them",
        )
    return near.skipped


def members_of(chain: Chain) -> set[str]:
    """The unlisted descendants that count with the listed nuclides, and their elements."""
    members = {name for nuclide in chain.nuclides.values() for name in nuclide.folded}
    return members | {name.partition("-")[0] for name in members}


def moles_per_unit(si_unit: str, nuclide: Nuclide) -> float:
    """What turns an amount in mol, kg or Bq, or one per something, into moles."""
    if si_unit.startswith("kg"):
        if nuclide.molar_mass is None:
            raise InputError(f"{nuclide.name} has no molar_mass; give it one, or give all its amounts in mol")
        return 1 / nuclide.molar_mass
    if si_unit.startswith("Bq"):
        if not nuclide.molar_activity:
            raise InputError(f"{nuclide.name} is stable and has no activity, so give its amount in mol or kg")
        return 1 / nuclide.molar_activity
    return 1.0


def per_nuclide(
    values: PerNuclide | None, chain: Chain, key: Key, findings: Findings, amounts: bool = False
) -> dict[str, tuple[Value, int]]:
    """The value of each nuclide that has one, and how closely it was named: 0 by name, 1 by element, 2 else.

    A real nuclide or element that the case does not list is a mistake among `amounts`, which would be lost,
    and otherwise gets a warning.
    """
    if values is None:
        return {}
    elements = [n.element for n in chain.nuclides.values() if n.element]
    found: dict[tuple[int, str], Value] = {}
    for typed, value in values.items():
        name, element = (find_nuclide(typed, chain.names), match(canonical_element(typed) or typed, set(elements)))
        if typed == EVERY or typed.lower() == "default":
            place = 2, ""
        elif name or element:
            place = (0, name) if name and (name == typed or not element) else (1, element or "")
        elif not amounts and (canonical_element(typed) == typed or lookup(canonical_name(typed) or "")):
            findings.warn(key, f"{typed} is not used, because it is not in [nuclides]")
            continue
        else:
            choices = [*chain.names, *elements, "default"]
            findings.mistakes.append(((*key, typed), f"{typed!r} is not in [nuclides]; {nearest(typed, choices)}"))
            continue
        if place in found:
            findings.mistakes.append(((*key, typed), f"{place[1] or 'default'} is given twice"))
        found[place] = value
    if EVERY in values and not chain.names:
        findings.warn(key, "it is not used, because there are no [nuclides]")
    chosen: dict[str, tuple[Value, int]] = {}
    for name, nuclide in chain.nuclides.items():
        places = [place for place in ((0, name), (1, nuclide.element or ""), (2, "")) if place in found]
        chosen |= {name: (found[places[0]], places[0][0])} if places else {}
    return chosen
