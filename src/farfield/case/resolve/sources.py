"""Wells, distributed sources, recharge and rivers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.case.problems import CaseError, Key
from farfield.case.resolve.inputs import FIRST_LAYOUT
from farfield.case.resolve.mesh import cells_touching, extent_of
from farfield.case.resolve.rock import Rock
from farfield.case.resolve.scene import Scene
from farfield.case.schema.processes import SourceTable
from farfield.case.suggest import pick
from farfield.case.values import Value
from farfield.discretisation.points import screen_pieces, shares_around, shares_in_fracture
from farfield.errors import InputError
from farfield.linalg import tensors
from farfield.mesh.fractured import FracturedMesh
from farfield.mesh.geometry import Fractured
from farfield.mesh.network_search import cells_on, crossings
from farfield.physics.equation import SourceTerm
from farfield.physics.flow import Source
from farfield.physics.fluid import HEAT
from farfield.physics.leakage import River
from farfield.physics.time_function import TimeFunction

_PER_VOLUME = ("1/s", "W/m3", "mol/m3/s", "kg/m3/s", "Bq/m3/s")


@dataclass(frozen=True)
class _Spread:
    """Where a source acts, and each cell's share of a total."""

    scene: Scene
    cells: Ints
    shares: Floats
    well: bool

    def rate(self, value: Value | None, key: Key, shares: Floats | None = None) -> TimeFunction:
        """What each cell gets of a rate that is a total, per m³ of rock, or per m² of the plan."""
        if value is None:
            return TimeFunction.constant(np.zeros(len(self.cells)))
        if value.si_unit == ("1/s" if key[-1] == "conductance" else "m/s"):
            if self.well or not (areas := _plan_areas(self.scene, self.cells)).any():
                raise CaseError([(key, "a well or a fracture has no area in the plan, so give its total")])
            return self.scene.cell_means(value, self.cells, key).times(areas)
        if value.si_unit in _PER_VOLUME and self.well:
            raise CaseError([(key, "a well has no volume, so give its total rate and not one per m3")])
        if value.si_unit in _PER_VOLUME:
            return self.scene.cell_means(value, self.cells, key).times(self.scene.volumes[self.cells])
        if value.varies_in_space:
            raise CaseError([(key, "a total rate cannot vary in space; give a rate per m3 of rock")])
        return self.scene.cell_means(value, self.cells[:1], key).times(self.shares if shares is None else shares)


def _plan_areas(scene: Scene, cells: Ints) -> Floats:
    """What each of the `cells` has of their area as it is seen from above."""
    mesh, areas = (
        scene.mesh.rock and scene.mesh.host if isinstance(scene.mesh, FracturedMesh) else scene.mesh,
        np.zeros(scene.mesh.cell_count),
    )
    if mesh and not scene.section:
        areas[: mesh.cell_count] = mesh.cell_sizes
    elif mesh:
        upward = (mesh.normals[:, -1] * scene.geometry.width_at(mesh.midpoints))[mesh.cell_faces] * mesh.cell_signs
        areas[: mesh.cell_count] = (np.maximum(upward, 0) * ~np.isin(mesh.neighbours, cells)).sum(axis=1)
    return areas[cells]


def _around(scene: Scene, rock: Rock, point: Sequence[float], screen: bool = False) -> tuple[Ints, Floats]:
    """The cells that share a point source. Within one rock they are centred on it; between two they go by angle."""
    mesh = scene.mesh.rock if isinstance(scene.mesh, FracturedMesh) and scene.mesh.rock and screen else scene.mesh
    cells, angles = cells_touching(mesh, point)
    if scene.inputs.layout == FIRST_LAYOUT:
        return cells, angles / angles.sum()
    sizes = tensors.trace(rock.conductivity.values) / tensors.trace(rock.conductivity.values[cells[0]])
    alike = (rock.material == rock.material[cells[0]]) & (sizes > 0.1) & (sizes < 10)
    if not isinstance(mesh, FracturedMesh):
        return shares_around(mesh, np.array(point), alike[: mesh.cell_count], screen)
    if mesh.rock and cells[0] < mesh.rock_count:
        return shares_around(mesh.rock, np.array(point), alike[: mesh.rock_count])
    return shares_in_fracture(mesh, np.array(point), alike)


def _along(scene: Scene, rock: Rock, plan: Sequence[float], screen: Sequence[float], key: Key) -> tuple[Ints, Floats]:
    """The cells that share a screen, and the length that each has of it. A fracture has its aperture."""
    if not scene.section:
        raise InputError("a plan has no elevations, so its wells have no screen")
    if len(plan) != scene.mesh.dimension - 1:
        raise InputError(f"with a screen, at is {'[x] in a section' if scene.mesh.dimension == 2 else '[x, y] in 3D'}")
    lengths, mesh = (
        np.zeros(scene.mesh.cell_count),
        scene.mesh.rock if isinstance(scene.mesh, FracturedMesh) else scene.mesh,
    )
    pieces = screen_pieces(mesh, plan, screen) if mesh else []
    for middle, length in pieces:
        cells, shares = _around(scene, rock, middle.tolist(), screen=True)
        lengths[cells] += length * shares
    share = lengths.sum() / (screen[1] - screen[0])
    if isinstance(scene.geometry, Fractured):
        network = scene.geometry.mesh.network
        along = [middle[-1] for middle, _ in pieces if len(cells_on(network, middle.tolist()))]
        for level in (*along, *crossings(network, plan, screen)):
            cells, shares = _around(scene, rock, [*plan, level])
            lengths[cells] += scene.geometry.apertures[cells - scene.rock_count] * shares
    if not lengths.any():
        raise InputError(
            f"its screen {'is outside the mesh' if mesh else 'meets no fracture'}; {extent_of(scene.mesh)}"
        )
    if mesh and share < 0.99:
        scene.findings.warn((*key, "screen"), f"only {share:.0%} of it lies in the mesh; that part gets the whole rate")
    return np.flatnonzero(lengths), lengths[lengths > 0]


def build_sources(
    scene: Scene, rock: Rock, initial: dict[str, Floats], given: Sequence[Source] = ()
) -> list[tuple[Source, dict[str, SourceTerm]]]:
    """Each source, with its term in each equation that has `initial` values. Some may be `given` by a flow model."""
    tables, found = scene.tables.sources, []
    for name, table in tables.items():
        with scene.findings.at(*(key := ("sources", name))):
            source = next((source for source in given if source.name == name), None)
            source, spread = (
                (source, _Spread(scene, source.cells, source.shares, False))
                if source
                else _place(scene, name, table, rock)
            )
            found.append((source, _terms(scene, table, source, spread, initial, key)))
    for number, (name, table) in enumerate(tables.items() if len(found) == len(tables) else ()):
        with scene.findings.at("sources", name, "reinjects"):
            if table.reinjects:
                pump = list(tables).index(pick(table.reinjects, tables, "source"))
                found[number] = _reinjecting(found[number][0], table, pump, found[pump][0]), found[number][1]
    return found


def _reinjecting(source: Source, table: SourceTable, number: int, pump: Source) -> Source:
    if pump is source or not pump.may_have(-1):
        raise InputError(f"the source {pump.name!r} {'is this one' if pump is source else 'pumps no water'}")
    if source.may_have(1):
        return replace(source, reinjects=number)
    if pump.river:
        raise InputError(f"what {pump.name!r} takes depends on the head, so give this source its own water")
    water = pump.water.map(lambda rates: np.maximum(-rates, 0).sum() * source.shares)
    return replace(source, water=water, reinjects=number)


def _place(scene: Scene, name: str, table: SourceTable, rock: Rock) -> tuple[Source, _Spread]:
    """Where a source acts, and its water."""
    key = ("sources", name)
    if table.radius and (scene.geometry.revolved or (scene.mesh.dimension == 3) != bool(table.screen)):
        raise InputError(
            "radius is that of a well across a 2D mesh, or of one with a screen in 3D; "
            "in an axisymmetric mesh, let x start at the radius"
        )
    if table.at and table.screen:
        cells, shares = _along(scene, rock, table.at, table.screen, key)
        conductivity = rock.conductivity.values[cells]
        watered = shares * (conductivity[:, 0] if scene.mesh.dimension == 2 else tensors.horizontal(conductivity))
    elif table.at:
        cells, shares = _around(scene, rock, table.at)
        watered = shares * tensors.trace(rock.conductivity.values[cells])
        if isinstance(scene.geometry, Fractured) and cells[0] >= scene.rock_count:
            watered *= scene.geometry.apertures[cells - scene.rock_count]
    else:
        cells = scene.cells(table.region or [name])
        watered = shares = scene.volumes[cells]
    spread = _Spread(scene, cells, shares / shares.sum(), well=table.at is not None)
    watered, river = watered / watered.sum(), None
    if table.head:
        conductance = spread.rate(table.conductance, (*key, "conductance"), watered)
        river = River(scene.over_time(table.head, cells, (*key, "head")), conductance, bool(table.outflow_only))
    return Source(name, cells, watered, spread.rate(table.water, (*key, "water"), watered), river), spread


def _terms(
    scene: Scene, table: SourceTable, source: Source, spread: _Spread, initial: dict[str, Floats], key: Key
) -> dict[str, SourceTerm]:
    cells = source.cells
    if (table.concentration or table.temperature) and not source.may_have(1):
        scene.findings.warn(key, "it injects no water, so the values of injected water are not used")
    if (table.held_concentration or table.reinjects) and scene.tables.numerics.source_form == "published":
        raise CaseError([(key, "the published source form neither holds a concentration nor injects pumped water")])
    if (table.concentration or table.temperature) and scene.tables.numerics.source_form == "published":
        raise CaseError([(key, "the published source form has no values for injected water; use release and heat")])

    terms = {}
    injected = scene.by_nuclide(table.concentration, (*key, "concentration"), amounts=True)
    releases = scene.by_nuclide(table.release, (*key, "release"), amounts=True)
    kept = scene.by_nuclide(table.held_concentration, (*key, "held_concentration"), amounts=True)
    for nuclide in scene.chain.names:
        carried = released = spread.rate(None, key)
        if value := injected.get(nuclide):
            at = (*key, "concentration")
            carried = scene.cell_means(value, cells, at).times(scene.in_moles(value, nuclide, at))
        if value := releases.get(nuclide):
            at = (*key, "release")
            released = spread.rate(value, at).times(scene.in_moles(value, nuclide, at))
        held, at = None, (*key, "held_concentration")
        if value := kept.get(nuclide):
            held = scene.cell_means(value, cells, at).times(scene.in_moles(value, nuclide, at))
        terms[nuclide] = SourceTerm(carried, released, held)
    for kind in ("temperature", "heat"):
        if getattr(table, kind):
            scene.need_heat((*key, kind))
    if HEAT in initial:
        warmth = TimeFunction.constant(initial[HEAT][cells])
        if table.temperature:
            warmth = scene.cell_means(table.temperature, cells, (*key, "temperature"))
        terms[HEAT] = SourceTerm(warmth, spread.rate(table.heat, (*key, "heat")))
    return terms
