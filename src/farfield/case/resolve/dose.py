"""Who drinks which water, and whether every dose coefficient is known."""

import math
from collections.abc import Sequence

from farfield.case.resolve.scene import Scene
from farfield.case.schema.processes import DoseTable
from farfield.case.suggest import pick
from farfield.errors import InputError
from farfield.nuclides.library import lookup
from farfield.physics.dose import Receptor
from farfield.physics.flow import Source

# Half-lives, in s, outside which no table gives a coefficient: the short-lived are counted in their parents'.
_TABULATED = 1800.0, 1e24


def build_receptor(scene: Scene, name: str, table: DoseTable, sources: Sequence[Source]) -> Receptor:
    key, tables = ("dose", name), scene.tables
    intake, limit = scene.number(table.intake, (*key, "intake")), table.limit.number if table.limit else None
    if table.probe is not None:
        return Receptor(
            name, "probe", list(tables.probes).index(pick(table.probe, tables.probes, "probe")), intake, limit=limit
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
