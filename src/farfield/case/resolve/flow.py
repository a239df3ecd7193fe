"""The flow problem of a case."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from farfield.case.resolve.boundaries import Conditions, head_points
from farfield.case.resolve.fluid import build_fluid, build_forcing
from farfield.case.resolve.rock import Rock
from farfield.case.resolve.scene import Scene
from farfield.errors import InputError, RunError
from farfield.physics.flow import FlowProblem, Source
from farfield.physics.leakage import Leakage
from farfield.physics.storage import Storage
from farfield.physics.time_function import TimeFunction, just_after, just_before


def build_flow(scene: Scene, rock: Rock, conditions: Conditions, sources: Sequence[Source]) -> FlowProblem:
    nothing, leakage = np.zeros(len(conditions.dirichlet_head)), None
    if conditions.leaky.any():
        parts = (TimeFunction.patched(nothing, patches) for patches in (conditions.conductances, conditions.drains))
        leakage = Leakage(conditions.leaky, *parts)
    along, across = rock.conductivity.function(), None
    if scene.rock_count < scene.mesh.cell_count:
        across = rock.normal_conductivity.function().map(lambda values: values[scene.rock_count :])
    flow = FlowProblem(
        scene.geometry,
        build_fluid(scene),
        along.at(0.0),
        conditions.dirichlet_head,
        TimeFunction.patched(np.zeros(head_points(scene, np.arange(len(nothing))).shape), conditions.heads),
        TimeFunction.patched(nothing, conditions.inflows),
        tuple(sources),
        build_forcing(scene),
        across.at(0.0) if across else None,
        (along, across) if along.varies or (across and across.varies) else None,
        leakage,
        cell_centred=scene.cell_centred,
    )
    with scene.findings.at("initial", "head"):
        flow = _with_storage(scene, rock, flow)
    if scene.findings.sound("sources", "boundaries", "materials", "initial") and not scene.tables.mesh.modflow:
        with scene.findings.at("sources" if sources else "boundaries"):
            _check_water_balance(flow, scene.end)
    return flow


def _with_storage(scene: Scene, rock: Rock, flow: FlowProblem) -> FlowProblem:
    """A flow that starts steady, and that nothing changes, needs none."""
    head, capacity = scene.tables.initial.head, rock.specific_storage * scene.volumes
    if head and not (capacity.any() and scene.end):
        lacking = "no material has a specific_storage" if scene.end else "there is no [time] table"
        scene.findings.warn(("initial", "head"), f"it is not used, because {lacking}")
    heads = scene.at_centroids(head, np.arange(len(capacity)), ("initial", "head")) if head else None
    stored = replace(flow, storage=Storage(capacity, heads))
    return stored if capacity.any() and scene.end and not stored.steady else flow


def _check_water_balance(flow: FlowProblem, end: float) -> None:
    events = flow.events
    times = {0.0, end, *(t for t in (*events.jumps, *events.kinks, *chain(*events.sample_times)) if 0 < t < end)}
    try:
        for time in sorted(times) if flow.closed.any() else ():
            flow.data(just_after(time) if time < end or not end else just_before(time))
            flow.data(just_before(time) if time else just_after(time))
    except RunError as error:
        raise InputError(str(error)) from None
    try:
        if flow.storage and flow.storage.initial_head is None:
            replace(flow, storage=None).data(just_after(0.0))
    except RunError:
        raise InputError(
            "no boundary has a head and the water does not balance at time 0, so there is no steady flow to start "
            "from; give initial.head"
        ) from None
