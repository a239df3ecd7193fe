"""Waste and dose."""

import math
from collections.abc import Sequence

import numpy as np

from farfield.case import measures
from farfield.case.keys import PerNuclide
from farfield.case.problems import CaseError, Key
from farfield.case.resolve.inputs import column_unit, value_column
from farfield.case.resolve.scene import Scene
from farfield.case.schema import DoseTable, Failure, InventoryFile, WasteTable
from farfield.case.suggest import pick
from farfield.case.tables import read_table
from farfield.case.values import read_value
from farfield.errors import InputError
from farfield.nuclides.library import lookup
from farfield.physics.dose import Receptor
from farfield.physics.flow import Source
from farfield.physics.waste import Waste, Weibull

# Half-lives, in s, outside which no table gives a coefficient: the short-lived are counted in their parents'.
_TABULATED = 1800.0, 1e24


def build_waste(scene: Scene, name: str, table: WasteTable) -> Waste:
    key, chain = ("waste", name), scene.chain
    if not chain.names:
        raise InputError("waste needs [nuclides]")
    cells = scene.cells(table.region or [name])
    at = (*key, "inventory")
    typed = (
        _read_inventory(scene, table.inventory, at) if isinstance(table.inventory, InventoryFile) else table.inventory
    )
    amounts = scene.by_nuclide(typed, at, amounts=True)
    inventory = [amounts[n].number * scene.in_moles(amounts[n], n, at) if n in amounts else 0.0 for n in chain.names]
    shares = scene.by_nuclide(table.instant_release, (*key, "instant_release"))
    instant = np.array([shares[n].number if n in shares else 0.0 for n in chain.names])
    if table.dissolution is None and instant.min() < 1:
        raise CaseError([((*key, "dissolution"), 'this key is needed; { rate = "0 1/a" } says that nothing dissolves')])
    if isinstance(table.failure, Failure):
        failure: float | Weibull = Weibull(table.failure.weibull.shape.number, table.failure.weibull.scale.number)
    else:
        failure = table.failure.number if table.failure.number >= measures.DURATION.low else 0.0
    power = None
    if table.decay_heat:
        scene.need_heat((*key, "decay_heat"))
        unknown = [n.name for n in chain.nuclides.values() if n.decay_energy is None and n.molar_activity]
        if unknown:
            raise CaseError(
                [
                    (
                        (*key, "decay_heat"),
                        f"give {', '.join(unknown)} a decay_energy in [nuclides]; it may be 0",
                    )
                ]
            )
        power = np.array([n.molar_activity * (n.decay_energy or 0.0) for n in chain.nuclides.values()])
    rate, duration = (table.dissolution.rate, table.dissolution.duration) if table.dissolution else (None, None)
    return Waste(
        name,
        cells,
        scene.volumes[cells] / scene.volumes[cells].sum(),
        chain.matrix(),
        np.array(inventory),
        failure,
        instant,
        rate.number if rate else 0.0,
        duration.number if duration else None,
        power,
        max(scene.end, 1.0),
    )


def _read_inventory(scene: Scene, source: InventoryFile, key: Key) -> PerNuclide:
    try:
        table = scene.inputs.once("table", source.file, lambda: read_table(scene.inputs.path(source.file)))
        column = value_column(table, source.column)
        unit, names = column_unit(table, column, source.unit, None), table.texts(0)
        if not all(names):
            raise InputError(f"the first column of {source.file} must name a nuclide in every row")
        if len(set(names)) < len(names):
            raise InputError(f"{next(n for n in names if names.count(n) > 1)} has two rows")
        rows = zip(names, table.numbers(column).tolist(), strict=True)
        return {name: read_value(f"{amount!r} {unit}", measures.AMOUNT) for name, amount in rows}
    except InputError as error:
        raise CaseError([(key, str(error))]) from None


def build_receptor(scene: Scene, name: str, table: DoseTable, sources: Sequence[Source]) -> Receptor:
    key, tables = ("dose", name), scene.tables
    intake, limit = scene.number(table.intake, (*key, "intake")), table.limit.number if table.limit else None
    if table.probe is not None:
        return Receptor(
            name,
            "probe",
            list(tables.probes).index(pick(table.probe, tables.probes, "probe")),
            intake,
            limit=limit,
        )
    if table.boundary is not None and table.dilution:
        place = list(tables.boundaries).index(pick(table.boundary, tables.boundaries, "boundary"))
        return Receptor(name, "boundary", place, intake, table.dilution.number, limit)
    place = list(tables.sources).index(pick(table.source or "", tables.sources, "source"))
    if not sources[place].water.varies and sources[place].water.at(0.0).min() >= 0:
        raise InputError(f"the source {table.source!r} pumps no water; give it a negative water rate, or use a probe")
    return Receptor(name, "source", place, intake, limit=limit)


def check_dose_coefficients(scene: Scene) -> None:
    """A missing coefficient is a mistake for a listed nuclide, and a warning for a descendant that is folded in."""
    if not scene.chain.names:
        scene.findings.mistakes.append((("dose",), "a dose needs [nuclides]"))
    overridden = [table.dose_coefficient is not None for table in scene.tables.nuclides.values()]
    for nuclide, own in zip(scene.chain.nuclides.values(), overridden, strict=True):
        key = ("nuclides", nuclide.name, "dose_coefficient")
        if nuclide.dose_coefficient is None and math.isfinite(nuclide.half_life):
            scene.findings.mistakes.append(
                (key, "the library has none, and a dose is asked for; give one, or 0 to leave it out")
            )
        entries = [entry for name, share in nuclide.folded.items() if share > 1e-4 and (entry := lookup(name))]
        unknown = [
            e.name for e in entries if e.dose_coefficient is None and _TABULATED[0] < e.half_life < _TABULATED[1]
        ]
        if unknown and not own:
            scene.findings.warn(
                key, f"it leaves out its descendants {', '.join(unknown)}, for which the library has none"
            )
