"""The conditions on each boundary face."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from farfield.arrays import Flags, Floats, Ints
from farfield.case.problems import CaseError, Key
from farfield.case.resolve.nuclides import per_nuclide
from farfield.case.resolve.outer_faces import find_faces
from farfield.case.resolve.places import Places, continuity_points, face_centres
from farfield.case.resolve.scene import Scene
from farfield.case.schema.processes import Boundary, Sea
from farfield.constants import GRAVITY
from farfield.discretisation.flux_operator import NEUMANN, VALUES
from farfield.errors import InputError
from farfield.mesh.geometry import Slab
from farfield.physics.fluid import HEAT
from farfield.physics.time_function import TimeFunction

Patches = list[tuple[Any, TimeFunction]]


@dataclass(eq=False)
class Conditions:
    """What the boundaries set, in their order; `dirichlet` and `data` are by equation.

    Attributes:
        boundary: the number of each boundary face's boundary; one past the last if it has none.
        points: how many each face has for its values.
        wet: the boundary faces that water can cross.
        leaky: those with a `Leakage`, which has the `conductances` and the `drains`.
    """

    boundary: Ints
    points: int
    dirichlet_head: Flags
    wet: Flags
    leaky: Flags
    dirichlet: dict[str, Flags]
    heads: Patches = field(default_factory=list)
    inflows: Patches = field(default_factory=list)
    conductances: Patches = field(default_factory=list)
    drains: Patches = field(default_factory=list)
    data: dict[str, Patches] = field(default_factory=lambda: defaultdict(list))

    def data_of(self, name: str, entering: Floats | float) -> TimeFunction:
        """An equation's boundary data. Where nothing is said, water enters with the value `entering`."""
        background = np.zeros((len(self.dirichlet_head), self.points + 1))
        background.T[VALUES] = entering
        return TimeFunction.patched(background, self.data[name])


def build_conditions(scene: Scene) -> Conditions:
    count, tables, findings = len(scene.mesh.boundary_faces), scene.tables.boundaries, scene.findings
    dirichlet = {name: np.zeros(count, bool) for name in (HEAT, *scene.chain.names)}
    (held, wet, leaky), points = np.zeros((3, count), bool), scene.mesh.faces.shape[1]
    conditions = Conditions(np.full(count, len(tables)), points, held, wet, leaky, dirichlet)
    placed: dict[str, Ints] = {}
    for number, (name, table) in enumerate(tables.items()):
        with findings.at("boundaries", name, *(["on"] if table.on else [])):
            placed[name] = _off_the_axis(
                scene, find_faces(scene.mesh, table.on or [name], scene.tables.mesh, scene.inputs)
            )
            conditions.boundary[placed[name]] = number
        for apply in (_water, _solutes, _heat) if name in placed else ():
            with findings.at("boundaries", name):
                apply(scene, conditions, table, placed[name], ("boundaries", name))
    for number, (name, table) in enumerate(tables.items()):
        faces, key = placed.get(name, np.empty(0, int)), ("boundaries", name)
        taken = conditions.boundary[faces] != number
        if taken.any():
            later = list(tables)[conditions.boundary[faces][taken][0]]
            findings.warn(
                key, f"{taken.sum()} of its {len(faces)} faces also belong to the later {later!r}, and count there"
            )
        if len(faces) and (table.inflow_concentration or table.inflow_temperature) and not conditions.wet[faces].any():
            findings.warn(key, "no water crosses it, so the values of entering water are not used")
    return conditions


def _areas(scene: Scene, faces: Ints) -> Floats:
    return scene.geometry.control_volumes.face_areas[scene.mesh.boundary_faces[faces]]


def _off_the_axis(scene: Scene, faces: Ints) -> Ints:
    """Those on the axis of a body of revolution have no area."""
    widths = scene.geometry.width_at(scene.mesh.midpoints[scene.mesh.boundary_faces[faces]])
    kept = faces[widths > 1e-8 * scene.geometry.width_at(scene.mesh.points).max()]
    if not len(kept):
        raise InputError(
            "it lies on the axis, which nothing crosses; use a source there, or start the mesh at a radius"
        )
    return np.asarray(kept)


def head_points(scene: Scene, faces: Ints) -> Places:
    """Where the flow's solver takes the head on some boundary faces."""
    on_centres = isinstance(scene.geometry, Slab) and not scene.cell_centred
    return face_centres(scene.mesh, faces) if on_centres else continuity_points(scene.geometry, faces)


def _water(scene: Scene, conditions: Conditions, table: Boundary, faces: Ints, key: Key) -> None:
    if table.inflow:
        inflow = scene.on_faces(table.inflow, faces, (*key, "inflow"))
        conditions.inflows.append((faces, inflow.times(_areas(scene, faces))))
    elif table.head:
        conditions.heads.append((faces, scene.time_function(table.head, head_points(scene, faces), (*key, "head"))))
    elif table.pressure:
        weight = scene.tables.fluid.density.number * GRAVITY
        elevation = (places := head_points(scene, faces)).coordinates[-1] * scene.section
        pressure = scene.time_function(table.pressure, places, (*key, "pressure"))
        conditions.heads.append((faces, pressure.map(lambda values: values / weight + elevation)))
    elif table.sea:
        conditions.heads.append((faces, _sea_heads(scene, table.sea, faces, (*key, "sea"))))
    else:
        return
    nothing = TimeFunction.constant(np.zeros(len(faces)))
    if not table.inflow:
        conditions.inflows.append((faces, nothing))
    drains = (
        nothing.map(np.ones_like)
        if table.outflow_only
        else _exposed(scene, table.sea, faces, key)
        if table.sea
        else nothing
    )
    leaky = bool(table.leakance or drains.varies or drains.at(0.0).any())
    conductances = nothing.map(lambda zeros: zeros + (np.inf if leaky else 0))
    if table.leakance:
        conductances = scene.on_faces(table.leakance, faces, (*key, "leakance")).times(_areas(scene, faces))
    conditions.conductances.append((faces, conductances))
    conditions.drains.append((faces, drains))
    conditions.dirichlet_head[faces], conditions.leaky[faces], conditions.wet[faces] = (
        not (table.inflow or leaky),
        leaky,
        True,
    )


def _sea_heads(scene: Scene, sea: Sea, faces: Ints, key: Key) -> TimeFunction:
    """The fresh-water head under its weight, and the elevation above its level."""
    if not scene.section:
        raise CaseError([(key, 'a plan has no depths; give a head, or set mesh.view = "section"')])
    places, fresh = head_points(scene, faces), scene.tables.fluid.density.number
    parts, elevation = (
        (scene.time_function(getattr(sea, name), places, (*key, name)) for name in ("level", "density")),
        places.coordinates[-1],
    )
    return TimeFunction.combined(
        lambda level, density: elevation + density / fresh * np.maximum(level - elevation, 0), *parts
    )


def _exposed(scene: Scene, sea: Sea, faces: Ints, key: Key) -> TimeFunction:
    """1 for each of the faces whose middle is above the sea."""
    elevation = scene.mesh.midpoints[scene.mesh.boundary_faces[faces], -1]
    return scene.on_faces(sea.level, faces, (*key, "sea", "level")).map(lambda level: 1.0 * (elevation > level))


def _solutes(scene: Scene, conditions: Conditions, table: Boundary, faces: Ints, key: Key) -> None:
    dirichlet, entering = (
        per_nuclide(getattr(table, kind), scene.chain, (*key, kind), scene.findings, amounts=True)
        for kind in ("concentration", "inflow_concentration")
    )
    for name in [name for name in scene.chain.names if name in dirichlet or name in entering]:
        if name in dirichlet and name in entering and dirichlet[name][1] == entering[name][1]:
            raise CaseError([(key, f"{name} has both a concentration and an inflow_concentration; give one")])
        is_dirichlet = name in dirichlet and (name not in entering or dirichlet[name][1] < entering[name][1])
        value, at = (
            (dirichlet[name][0], (*key, "concentration"))
            if is_dirichlet
            else (entering[name][0], (*key, "inflow_concentration"))
        )
        function = scene.at_continuity_points(value, faces, at).times(scene.in_moles(value, name, at))
        conditions.data[name].append(((faces, VALUES), function))
        conditions.dirichlet[name][faces] = is_dirichlet


def _heat(scene: Scene, conditions: Conditions, table: Boundary, faces: Ints, key: Key) -> None:
    for kind in ("temperature", "inflow_temperature", "heat_flux"):
        value = getattr(table, kind)
        if value is None:
            continue
        scene.need_heat((*key, kind))
        conditions.dirichlet[HEAT][faces] = kind == "temperature"
        if kind == "heat_flux":
            function = scene.on_faces(value, faces, (*key, kind)).times(_areas(scene, faces))
            conditions.data[HEAT].append(((faces, NEUMANN), function))
        else:
            conditions.data[HEAT].append(((faces, VALUES), scene.at_continuity_points(value, faces, (*key, kind))))
        if kind == "temperature":
            conditions.data[HEAT].append(((faces, NEUMANN), TimeFunction.constant(np.zeros(1))))
