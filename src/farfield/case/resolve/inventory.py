"""An inventory from a table."""

import math
from collections.abc import Mapping
from difflib import get_close_matches
from functools import partial

import numpy as np

from farfield.case import measures
from farfield.case.data.column_units import ColumnUnit, Warn, column_unit
from farfield.case.data.nuclide_rows import NuclideRows
from farfield.case.problems import Key
from farfield.case.resolve.data_files import read_nuclide_rows
from farfield.case.resolve.nuclides import find_nuclide
from farfield.case.resolve.scene import Scene
from farfield.case.schema.keys import PerNuclide
from farfield.case.schema.processes import InventoryFile
from farfield.case.suggest import match, nearest
from farfield.case.values import Value, read_value
from farfield.constants import AVOGADRO
from farfield.errors import InputError
from farfield.nuclides.chain import Chain
from farfield.nuclides.library import Entry, fold, lookup
from farfield.nuclides.names import canonical_element, canonical_name

_TONNE = 1000.0
_NOTABLE_INGROWTH = 0.01  # of a listed nuclide's own amount


def read_inventory(scene: Scene, source: InventoryFile, key: Key) -> PerNuclide:
    """The amounts of the listed nuclides."""
    chain, warn = scene.chain, partial(scene.findings.warn, key)
    rows = read_nuclide_rows(source.file, chain, scene.inputs)
    rows.refuse_repeats(but_for_origins=True)
    table, column = rows.table, rows.value_column(source.column)
    unit = column_unit(table, column, measures.AMOUNT, source.unit, warn, "unit")
    factor, amounts, added = unit.unit.factor * _scale(source.scale, unit, warn), dict[str, float](), list[str]()
    for row, typed in _without_element_sums(rows, chain, warn).items():
        name, amount = (
            find_nuclide(typed, chain.names) or canonical_name(typed) or typed,
            factor * table.number(row, column),
        )
        if measures.AMOUNT.first_invalid(np.array(amount)) is not None:
            complaint = measures.AMOUNT.complaint(amount, unit.si_unit)
            raise InputError(f"{source.file}: line {table.lines[row]}: the amount of {name} {complaint}")
        added += [name] * (name in amounts and name in chain.names)
        amounts[name] = amounts.get(name, 0.0) + amount
    if added:
        warn(f"the rows of {', '.join(dict.fromkeys(added))}, which are of several origins, are added up")
    elements = {"default", *(nuclide.element for nuclide in chain.nuclides.values() if nuclide.element)}
    unlisted = [
        name
        for name in amounts
        if not (find_nuclide(name, chain.names) or match(canonical_element(name) or name, elements))
    ]
    for name in (name for name in unlisted if amounts[name] and not (canonical_name(name) or canonical_element(name))):
        if source.unlisted != "ignore" or get_close_matches(name, chain.names):  # a slip must not be ignored
            hint = nearest(name, chain.names)
            raise InputError(f"{source.file}: {name[:60]!r} is no nuclide and not in [nuclides]; {hint}")
    if (lost := [name for name in unlisted if amounts[name]]) and source.unlisted != "ignore":
        raise InputError(
            f"{source.file} has {', '.join(lost[:8])}{f' and {len(lost) - 8:,} more' * (len(lost) > 8)}, not in "
            '[nuclides]; list them, or give unlisted = "ignore"'
        )
    if lost:
        _note_ignored(scene, amounts, unit, warn)
    kept = (name for name in amounts if name not in unlisted)
    return {name: read_value(f"{amounts[name]!r} {unit.si_unit}", measures.AMOUNT) for name in kept}


def _scale(scale: Value | None, unit: ColumnUnit, warn: Warn) -> float:
    if scale is None:
        if unit.per:
            warn(f"its amounts are per {unit.per}, and are taken for one; give scale to say how many there are")
        return 1.0
    if scale.si_unit and unit.per and unit.per_mass is None:
        raise InputError(f"its amounts are per {unit.per}, so scale is a number and not a mass")
    return scale.number / (unit.per_mass or _TONNE) if scale.si_unit else scale.number


def _without_element_sums(rows: NuclideRows, chain: Chain, warn: Warn) -> dict[int, str]:
    """An element's row beside rows of its isotopes is their sum. Alone, it is the amount of each listed isotope."""
    with_isotopes = {standard.partition("-")[0] for name in rows.names.values() if (standard := canonical_name(name))}
    elements = {name: e for name in rows.names.values() if name not in chain.names and (e := canonical_element(name))}
    if sums := [name for name, element in elements.items() if element in with_isotopes]:
        warn(f"the rows of the elements {', '.join(sums[:8])} are taken as sums of their isotopes' rows, and left out")
    for name in (name for name in elements if name not in sums):
        isotopes = [nuclide.name for nuclide in chain.nuclides.values() if nuclide.element == elements[name]]
        if len(isotopes) > 1:
            warn(f"the row of the element {name} is taken as the amount of each of {', '.join(isotopes)}")
    return {row: name for row, name in rows.names.items() if name not in sums}


def _moles(amount: float, si_unit: str, entry: Entry) -> float:
    if si_unit == "Bq":
        return amount * entry.half_life / (math.log(2) * AVOGADRO) if math.isfinite(entry.half_life) else 0.0
    return amount / entry.molar_mass if si_unit == "kg" else amount


def _note_ignored(scene: Scene, amounts: Mapping[str, float], unit: ColumnUnit, warn: Warn) -> None:
    """Say what the unlisted nuclides hold. Descendants that count with a listed ancestor are not lost."""
    chain = scene.chain
    entries = {name: entry for name in amounts if (entry := lookup(name))}
    moles = {name: _moles(amounts[name], unit.si_unit, entry) for name, entry in entries.items()}
    decays = {name: moles[name] / entry.half_life for name, entry in entries.items()}
    counted = {
        name: sum(decays.get(n.name, 0.0) * n.folded.get(name, 0.0) for n in chain.nuclides.values())
        for name in entries
    }
    lost = {name: max(decays[name] - counted[name], 0.0) for name in entries if name not in chain.names}
    weights = {
        "activity": dict.fromkeys(entries, 1.0),
        "heat": {name: entry.decay_energy for name, entry in entries.items()},
        "ingestion dose": {name: entry.dose_coefficient or 0.0 for name, entry in entries.items()},
    }
    shares = []
    for what, weight in weights.items():
        parts = {name: rate * weight[name] for name, rate in lost.items()}
        share = sum(parts.values()) / (sum(rate * weight[name] for name, rate in decays.items()) or 1.0)
        most = f" (most of it {max(parts, key=lambda name: parts[name])})" if share else ""
        shares.append(f"{100 * share:.3g}% of its {what}{most}")
    unknown = [name for name in amounts if amounts[name] and name not in entries and name not in chain.names]
    text = f"the nuclides that are ignored hold, at time 0, {shares[0]}, {shares[1]} and {shares[2]}"
    warn(
        text
        + f"; that is without {len(unknown):,} that the library lacks, such as {''.join(unknown[:1])}" * bool(unknown)
    )
    _note_lost_ingrowth(scene, {name: entries[name] for name in lost}, moles, warn)


def _note_lost_ingrowth(scene: Scene, ignored: Mapping[str, Entry], moles: Mapping[str, float], warn: Warn) -> None:
    bred: dict[str, dict[str, float]] = {}
    for name, entry in ignored.items():
        folded = fold(name, scene.chain.names)
        # What passes a long-lived member on the way arrives no faster than that decays.
        slowest = max(
            [entry.half_life, *(e.half_life for n, s in folded.skipped.items() if s > 0.5 and (e := lookup(n)))]
        )
        for daughter, share in folded.daughters.items():
            bred.setdefault(daughter, {})[name] = moles[name] * share * (1 - 0.5 ** (scene.end / slowest))
    for daughter, parents in bred.items():
        if (total := sum(parents.values())) > _NOTABLE_INGROWTH * moles.get(daughter, 0.0):
            warn(
                f"ignored nuclides, most of all {max(parents, key=lambda name: parents[name])}, would add about "
                f"{total:.3g} mol to the {moles.get(daughter, 0.0):.3g} mol of {daughter}; list them"
            )
