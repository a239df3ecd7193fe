"""The probes of a case, and those in the bores of its wells."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from farfield import tensors
from farfield.arrays import Floats
from farfield.case.resolve.scene import Scene
from farfield.case.schema.processes import SourceTable
from farfield.case.suggest import match
from farfield.discretisation.bores import bore_resistance, screen_resistance
from farfield.discretisation.points import screen_pieces
from farfield.mesh.mesh import Mesh
from farfield.mesh.search import touching
from farfield.physics.flow import FlowProblem, Source
from farfield.physics.model import Bore, Probe

Point = tuple[float, ...]


def build_probes(scene: Scene, flow: FlowProblem) -> Sequence[Probe]:
    """A well with a radius is also a probe of its own name. Every probe within that radius reads the bore's head."""
    probes = {name: Probe(name, point) for name, point in scene.tables.probes.items()}
    for number, (source, table) in enumerate(zip(flow.sources, scene.tables.sources.values(), strict=True)):
        if not (table.at and table.radius):
            continue
        middle, resistance = _bore(flow, source, table, table.radius.number)
        own = probes.setdefault(match(source.name, probes) or source.name, Probe(source.name, middle))
        if not _in_bore(table, own.point):
            message = f"the bore is reported as the probe {source.name!r}, and another has that name; rename one"
            scene.findings.mistakes.append((("sources", source.name, "radius"), message))
        for name, probe in probes.items():
            if _in_bore(table, probe.point):
                probes[name] = probe._replace(bore=Bore(number, resistance(np.array(probe.point))))
    return tuple(probes.values())


def _in_bore(table: SourceTable, point: Point) -> bool:
    assert table.at and table.radius
    screened = table.screen is None or table.screen[0] <= point[2] <= table.screen[1]
    return screened and math.dist(point[:2], table.at) <= table.radius.number


def _bore(
    flow: FlowProblem, source: Source, table: SourceTable, radius: float
) -> tuple[Point, Callable[[Floats], float]]:
    """Where a well's own probe lies, and the resistance between its bore and a probe in it.

    On a screen that probe has half of the transmissivity above it.
    """
    mesh, well = flow.mesh, np.array(table.at)
    if isinstance(mesh, Mesh):
        shares = flow.by_cell(np.concatenate([other.shares * (other is source) for other in flow.sources]))
        transmissivity = flow.geometry.integrated(shares @ flow.conductivity)
        return tuple(well), lambda at: bore_resistance(mesh, transmissivity, flow.dirichlet, well, radius, shares, at)

    def conductivity(point: Floats) -> Floats:
        cells, angles = touching(mesh, point.tolist())
        return np.asarray(angles @ flow.conductivity[cells] / angles.sum())

    pieces = screen_pieces(mesh, well.tolist(), table.screen or ())
    below = np.cumsum([length * tensors.horizontal(conductivity(middle)) for middle, length in pieces])

    def resistance(at: Floats) -> float:
        length = below[-1] / tensors.horizontal(conductivity(at))
        return float(screen_resistance(mesh, conductivity(at), flow.dirichlet, well, radius, at) / length)

    return tuple(pieces[np.searchsorted(below, below[-1] / 2)][0].tolist()), resistance
