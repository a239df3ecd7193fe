"""The probes of a case, and those in the bores of its wells."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from farfield.arrays import Flags, Floats
from farfield.case.problems import blaming
from farfield.case.resolve.scene import Scene
from farfield.case.schema.processes import SourceTable
from farfield.case.suggest import match
from farfield.discretisation.bores import bore_resistance, fracture_resistance, screen_resistance
from farfield.discretisation.points import screen_pieces, shares_in_fracture
from farfield.errors import InputError
from farfield.linalg import tensors
from farfield.mesh.fractured import FracturedMesh
from farfield.mesh.geometry import Fractured, ModelMesh
from farfield.mesh.mesh import Mesh
from farfield.mesh.network_search import crossings
from farfield.mesh.polyhedra import PolyhedralMesh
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
        with blaming(("sources", source.name, "radius")):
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
    whole, well, dirichlet = flow.mesh, np.array(table.at), flow.dirichlet
    shares = flow.by_cell(np.concatenate([other.shares * (other is source) for other in flow.sources]))
    mesh, count = (
        (whole.rock and whole.host, whole.rock_count) if isinstance(whole, FracturedMesh) else (whole, len(shares))
    )
    if isinstance(whole, FracturedMesh) and mesh:
        held = whole.boundary_faces[dirichlet]
        dirichlet = np.isin(mesh.boundary_faces, whole.host_faces[held[held < whole.first_end]])
    if whole.dimension == 2 and shares[count:].any():  # water flows along a line to it, and no head is lost there
        return tuple(well), lambda at: 0.0
    if isinstance(mesh, Mesh):
        transmissivity, fractured = (
            flow.geometry.integrated(shares @ flow.conductivity),
            mesh is not whole or flow.cell_centred,
        )
        return tuple(well), lambda at: bore_resistance(
            mesh, transmissivity, dirichlet, well, radius, shares[:count], at, fractured
        )
    return _screen(flow, mesh, dirichlet, table, radius)


def _screen(
    flow: FlowProblem, rock: PolyhedralMesh | None, dirichlet: Flags, table: SourceTable, radius: float
) -> tuple[Point, Callable[[Floats], float]]:
    """The same in space. The boundary faces of the `rock` have given heads where it is `dirichlet`."""
    geometry, well, span = flow.geometry, np.array(table.at), table.screen or ()

    def conductivity(mesh: ModelMesh, point: Floats) -> Floats:
        cells, angles = touching(mesh, point.tolist())
        return np.asarray(angles @ flow.conductivity[cells] / angles.sum())

    pieces = [
        (middle, length * tensors.horizontal(conductivity(rock, middle)))
        for middle, length in (screen_pieces(rock, well.tolist(), span) if rock else ())
        if rock
    ]
    if isinstance(geometry, Fractured):
        for point in (np.append(well, level) for level in crossings(geometry.mesh.network, well.tolist(), span)):
            aperture = geometry.apertures[touching(geometry.mesh, point.tolist())[0] - geometry.mesh.rock_count].mean()
            pieces.append((point, aperture * conductivity(geometry.mesh, point)[0]))
    if not pieces:
        raise InputError("a well with a radius must cross a fracture, and this one only runs along one")
    pieces.sort(key=lambda piece: piece[0][2])
    below = np.cumsum([transmissivity for _, transmissivity in pieces])

    def resistance(at: Floats) -> float:
        if (
            isinstance(mesh := flow.mesh, FracturedMesh)
            and (own := touching(mesh, at.tolist())[0][0]) >= mesh.rock_count
        ):
            cells, shares = shares_in_fracture(mesh, at, _alike(mesh, own))
            return float(
                fracture_resistance(mesh, radius, np.bincount(cells, shares, mesh.cell_count).astype(float), at)
                / below[-1]
            )
        assert rock
        tensor = conductivity(rock, at)
        return float(
            screen_resistance(rock, tensor, dirichlet, well, radius, at) * tensors.horizontal(tensor) / below[-1]
        )

    return tuple(pieces[np.searchsorted(below, below[-1] / 2)][0].tolist()), resistance


def _alike(mesh: FracturedMesh, cell: int) -> Flags:
    """The cells of the same fracture."""
    own = next(cells for cells in mesh.network.regions.values() if cell - mesh.rock_count in cells)
    return np.bincount(mesh.rock_count + own, minlength=mesh.cell_count) > 0
