"""Who is exposed to which water, and what each nuclide in it gives."""

import math
from collections.abc import Sequence

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.case.problems import CaseError, Key
from farfield.case.resolve.mesh import cells_touching
from farfield.case.resolve.rock import Rock
from farfield.case.resolve.scene import Scene
from farfield.case.schema.processes import DoseTable
from farfield.case.suggest import pick
from farfield.errors import InputError
from farfield.nuclides.chain import Nuclide
from farfield.nuclides.library import lookup
from farfield.physics.dose import Receptor, ReceptorKind, dose_per_mole
from farfield.physics.flow import Source

# Half-lives, in s, outside which no table gives a coefficient: the short-lived are counted in their parents'.
_TABULATED = 1800.0, 1e24
_NOTABLE_SHARE = 0.01  # of a nuclide's dose coefficient


def build_receptor(
    scene: Scene, name: str, table: DoseTable, rock: Rock, sources: Sequence[Source], boundary: Ints
) -> Receptor:
    """`boundary` has the number of each boundary face's boundary."""
    key, tables, limit = ("dose", name), scene.tables, table.limit.number if table.limit else None
    kind: ReceptorKind
    if table.probe is not None:
        kind, place = "probe", list(tables.probes).index(probe := pick(table.probe, tables.probes, "probe"))
        cells, angles = cells_touching(scene.mesh, tables.probes[probe])
    elif table.boundary is not None:
        kind, place = "boundary", list(tables.boundaries).index(pick(table.boundary, tables.boundaries, "boundary"))
        cells = scene.mesh.boundary_cells[boundary == place]
    else:
        kind, place = "source", list(tables.sources).index(pick(table.source or "", tables.sources, "source"))
        cells = sources[place].cells
        if not sources[place].may_have(-1):
            raise InputError(
                f"the source {table.source!r} pumps no water; give it a negative water rate, or use a probe"
            )
    dilution = table.dilution.number if table.dilution else 1.0
    if table.factor is not None:
        factors, discharged = _biosphere_factors(scene, table, (*key, "factor"))
        weights = np.ones((len(factors), 1 if kind == "probe" else len(cells)))
        return Receptor(name, kind, place, factors, weights, discharged, dilution, limit)
    factors = scene.number(table.intake, (*key, "intake")) * dose_per_mole(scene.chain)
    weights = _descendant_weights(scene, rock, cells, key)
    if kind == "probe":
        weights = weights @ angles[:, None] / angles.sum()
    return Receptor(name, kind, place, factors, weights, False, dilution, limit)


def _biosphere_factors(scene: Scene, table: DoseTable, key: Key) -> tuple[Floats, bool]:
    """Each nuclide's factor in moles, and whether it is of the discharge and not of the concentration."""
    values, nuclides = scene.by_nuclide(table.factor, key), scene.chain.nuclides
    if missing := [name for name, nuclide in nuclides.items() if nuclide.molar_activity and name not in values]:
        raise CaseError([(key, f"there is none for {', '.join(missing)}; give one, or 0 to leave it out")])
    kinds = {value.si_unit == "Sv/Bq" for value in values.values() if value.number}
    if len(kinds) > 1:
        raise CaseError([(key, "give all in Sv/Bq, or all in Sv/a per Bq/m3")])
    discharged = kinds.pop() if kinds else table.boundary is not None and table.dilution is None
    if discharged and (table.probe is not None or table.dilution is not None):
        raise CaseError([(key, "Sv/Bq is of what a boundary or a source discharges, with no probe and no dilution")])
    if not discharged and table.boundary is not None and table.dilution is None:
        raise CaseError([(key, "a factor per Bq/m3 needs dilution, the flow that takes up the discharge")])
    factors = [
        n.molar_activity * scene.number(values[name], key) if name in values else 0.0 for name, n in nuclides.items()
    ]
    return np.array(factors), discharged


def _descendant_weights(scene: Scene, rock: Rock, cells: Ints, key: Key) -> Floats:
    """(nuclides, cells): each dose coefficient with the descendants' own sorption, over that without.

    An unlisted descendant has its ancestor's total activity, so that in the water goes inversely with its φ R.
    """
    weights = np.ones((len(scene.chain.names), len(cells)))
    for row, (nuclide, table) in enumerate(
        zip(scene.chain.nuclides.values(), scene.tables.nuclides.values(), strict=True)
    ):
        if table.dose_coefficient is not None or not nuclide.dose_coefficient:
            continue
        own, assumed = rock.capacity_factor[nuclide.name].values[cells], []
        sorbs = own > rock.porosity[nuclide.name][cells]
        for member, share in _dose_shares(nuclide).items():
            theirs = rock.descendant_capacity_factor(member, cells)
            weights[row] += share * (np.where(np.isnan(theirs), 1.0, own / theirs) - 1)
            if share > _NOTABLE_SHARE and (np.isnan(theirs) & sorbs).any():
                assumed.append(member)
        if assumed:
            elements = ", ".join(dict.fromkeys(member.partition("-")[0] for member in assumed))
            scene.findings.warn(
                key,
                f"the unlisted {', '.join(assumed)}, in the dose from {nuclide.name}, are taken to sorb as it does; "
                f"give the rock there a kd or a retardation for {elements}",
            )
    return weights


def _dose_shares(nuclide: Nuclide) -> dict[str, float]:
    """Each unlisted descendant's share of a nuclide's dose coefficient."""
    entries = [entry for name in nuclide.folded if (entry := lookup(name))]
    total = nuclide.dose_coefficient or math.inf
    return {e.name: nuclide.folded[e.name] * e.dose_coefficient / total for e in entries if e.dose_coefficient}


def check_dose_coefficients(scene: Scene) -> None:
    """A missing coefficient is a mistake for a listed nuclide, and a warning for a descendant that is folded in."""
    if not scene.chain.names:
        scene.findings.mistakes.append((("dose",), "a dose needs [nuclides]"))
    if all(table.factor is not None for table in scene.tables.dose.values()):
        return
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
