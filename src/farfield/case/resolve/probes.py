"""The probes of a case, and those in the bores of its wells."""

import math
from collections.abc import Sequence

import numpy as np

from farfield.case.resolve.scene import Scene
from farfield.case.suggest import match
from farfield.discretisation.points import bore_resistance
from farfield.physics.flow import FlowProblem
from farfield.physics.model import Bore, Probe


def build_probes(scene: Scene, flow: FlowProblem) -> Sequence[Probe]:
    """A well with a radius is also a probe of its own name. Every probe within that radius reads the bore's head."""
    probes = {name: Probe(name, point) for name, point in scene.tables.probes.items()}
    for number, (source, table) in enumerate(zip(flow.sources, scene.tables.sources.values(), strict=True)):
        if not (table.at and table.radius):
            continue
        radius, own = (
            table.radius.number,
            probes.setdefault(match(source.name, probes) or source.name, Probe(source.name, table.at)),
        )
        if math.dist(own.point, table.at) > radius:
            message = f"the bore is reported as the probe {source.name!r}, and another has that name; rename one"
            scene.findings.mistakes.append((("sources", source.name, "radius"), message))
        shares = flow.by_cell(np.concatenate([other.shares * (other is source) for other in flow.sources]))
        transmissivity = scene.geometry.integrated(shares @ flow.conductivity)
        for name, probe in probes.items():
            if math.dist(probe.point, table.at) <= radius:
                well = np.array(table.at), radius, shares
                resistance = bore_resistance(scene.mesh, transmissivity, flow.dirichlet, *well, np.array(probe.point))
                probes[name] = probe._replace(bore=Bore(number, resistance))
    return tuple(probes.values())
