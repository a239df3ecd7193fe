"""Put the parts of a case together into a `Model`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

import numpy as np

from farfield import limits
from farfield.arrays import Floats
from farfield.case.case import Case, Tables
from farfield.case.problems import CaseError, Findings, Key
from farfield.case.resolve import assessment
from farfield.case.resolve.boundaries import Conditions, build_conditions
from farfield.case.resolve.doubts import note_doubts
from farfield.case.resolve.fluid import build_fluid, build_forcing
from farfield.case.resolve.inputs import Inputs
from farfield.case.resolve.materials import Rock, build_rock, element_of
from farfield.case.resolve.memory import check_size
from farfield.case.resolve.mesh import build_mesh, cells_touching, expected_cells, find_regions
from farfield.case.resolve.nuclides import build_chain
from farfield.case.resolve.scene import Scene
from farfield.case.resolve.sources import build_source
from farfield.case.schema import LogTimes, TimeTable
from farfield.constants import YEAR
from farfield.errors import InputError, RunError
from farfield.physics.equation import Equation, Feed
from farfield.physics.flow import FlowProblem
from farfield.physics.fluid import HEAT
from farfield.physics.signal import Events, Signal, just_after, just_before
from farfield.physics.solubility import Element
from farfield.simulation.model import Model, Probe, Scheme, Timing

DEFAULT_TOLERANCE = 0.005


@dataclass(frozen=True)
class Resolved:
    """A case as it was understood."""

    case: Case
    model: Model
    warnings: list[str]
    inputs: Inputs


def resolve(case: Case, inputs: Inputs | None = None) -> Resolved:
    """Resolve a case, or raise a `CaseError` with all its mistakes."""
    findings, inputs = Findings(), inputs or Inputs(case.folder)
    model = _build(case._tables, inputs, findings)
    if model is None:
        raise CaseError(findings.mistakes, case._source)
    return Resolved(case, model, list(findings.warnings), inputs)


def find_mistakes(tables: Tables, folder: Path, known: Sequence[tuple[Key, str]]) -> list[tuple[Key, str]]:
    """The `known` mistakes, which have been cut out of `tables`, and those in what is left."""
    findings = Findings(known)
    _build(tables, Inputs(folder), findings)
    return findings.mistakes


def _scene(tables: Tables, inputs: Inputs, findings: Findings) -> Scene | None:
    chain, mesh = build_chain(tables.nuclides, findings), None
    equations = len(tables.nuclides) + (tables.initial.temperature is not None)
    with findings.at("mesh"):
        check_size(expected_cells(tables.mesh), equations, tables.numerics.scheme)
        fed = {name for own, source in tables.sources.items() for name in source.region or [own]}
        fed |= {name for own, waste in tables.waste.items() for name in waste.region or [own]}
        boxes = [
            region.box for name, region in tables.regions.items() if region.box and (tables.mesh.layers or name in fed)
        ]
        built = build_mesh(tables.mesh, boxes, [source.at for source in tables.sources.values() if source.at], inputs)
        check_size(built.cell_count, equations, tables.numerics.scheme)
        mesh = built
    if mesh is None:
        return None
    for name, point in tables.probes.items():
        with findings.at("probes", name):
            cells_touching(mesh, point)
    regions = find_regions(mesh, tables.regions, findings)
    return Scene(tables, inputs, findings, mesh, regions, chain) if chain and findings.sound("regions") else None


def _build(tables: Tables, inputs: Inputs, findings: Findings) -> Model | None:
    with findings.at("time"):
        timing = _timing(tables.time)
    scene = _scene(tables, inputs, findings)
    if scene is None:
        return None
    rock, initial, conditions = build_rock(scene), _initial(scene), build_conditions(scene)
    fluid, forcing = build_fluid(scene), build_forcing(scene)
    sources, feeds, wastes, receptors = [], [], [], []
    for name, source_table in tables.sources.items():
        with findings.at("sources", name):
            source, feed = build_source(scene, name, source_table, rock.conductivity, initial)
            sources.append(source)
            feeds.append(feed)
    for name, waste_table in tables.waste.items():
        with findings.at("waste", name):
            wastes.append(assessment.build_waste(scene, name, waste_table))
    for name, dose_table in tables.dose.items() if findings.sound("probes", "sources", "boundaries") else ():
        with findings.at("dose", name):
            receptors.append(assessment.build_receptor(scene, name, dose_table, sources))
    if tables.dose:
        assessment.check_dose_coefficients(scene)
    nothing = np.zeros(len(conditions.fixed))
    head, inflow = Signal.patched(nothing, conditions.heads), Signal.patched(nothing, conditions.inflows)
    thickness = tables.mesh.thickness.number
    flow = FlowProblem(
        scene.mesh,
        thickness,
        fluid,
        rock.conductivity,
        conditions.fixed,
        head,
        inflow,
        tuple(sources),
        forcing,
    )
    if findings.sound("sources", "boundaries"):
        with findings.at("sources" if sources else "boundaries"):
            _check_water_balance(flow, scene.end)
    if findings.mistakes:
        return None
    equations = _equations(scene, rock, initial, conditions, feeds)
    elements = [
        Element(
            element,
            tuple(equations[n] for n in scene.chain.names if element_of(scene, n) == element),
            solubility,
        )
        for element, solubility in rock.solubility.items()
    ]
    model = Model(
        mesh=scene.mesh,
        section=scene.section,
        materials=tuple(tables.materials),
        material=rock.material,
        boundaries=tuple(tables.boundaries),
        boundary=conditions.boundary,
        flow=flow,
        chain=scene.chain,
        porosities=rock.porosity,
        equations=equations,
        elements=tuple(elements),
        wastes=tuple(wastes),
        probes=tuple(Probe(*item) for item in tables.probes.items()),
        receptors=tuple(receptors),
        timing=timing,
        scheme=cast(Scheme, tables.numerics.scheme),
    )
    note_doubts(model, findings)
    return model


def _timing(table: TimeTable | None) -> Timing:
    if table is None:
        return Timing((0.0,), None, DEFAULT_TOLERANCE)
    end = table.end.number
    if (table.steps or 0) > limits.STEPS:
        raise CaseError([(("time", "steps"), f"the limit is {limits.STEPS:,} steps")])
    if not isinstance(table.outputs, LogTimes):
        times = [time.number for time in table.outputs or []]
    elif table.outputs.log > limits.OUTPUTS:
        raise CaseError([(("time", "outputs"), f"the limit is {limits.OUTPUTS:,} outputs")])
    else:
        times = np.geomspace(table.outputs.first.number, end, table.outputs.log).tolist()
    if max(times, default=0) > end * (1 + 1e-9):
        raise CaseError([(("time", "outputs"), f"{max(times) / YEAR:.6g} a is after the end, {end / YEAR:.6g} a")])
    outputs = [0.0]
    for time in sorted(times):
        if outputs[-1] * (1 + 1e-9) < time < end * (1 - 1e-9):
            outputs.append(time)
    return Timing((*outputs, end), table.steps, table.tolerance.number if table.tolerance else DEFAULT_TOLERANCE)


def _initial(scene: Scene) -> dict[str, Floats]:
    """Each equation's cell means at time 0; heat first."""
    scene = replace(scene, tables=scene.tables.model_copy(update={"time": None}))
    count, table = scene.mesh.cell_count, scene.tables.initial
    initial = {HEAT: np.zeros(count)} if scene.heated else {}
    initial |= {name: np.zeros(count) for name in scene.chain.names}
    parts = [
        (("initial",), None, table),
        *((("initial", "regions", name), name, part) for name, part in table.regions.items()),
    ]
    for key, region, part in parts:
        with scene.findings.at(*key):
            cells = np.arange(count) if region is None else scene.cells([region])
            if part.temperature:
                initial[HEAT][cells] = scene.cell_means(part.temperature, cells, (*key, "temperature")).at(0.0)
            at = (*key, "concentration")
            for name, value in scene.by_nuclide(part.concentration, at, amounts=True).items():
                initial[name][cells] = scene.cell_means(value, cells, at).at(0.0) * scene.in_moles(value, name, at)
    if scene.heated and scene.findings.sound("initial") and not initial[HEAT].all():
        scene.findings.mistakes.append(
            (("initial", "temperature"), "this key is needed, for the cells outside the regions")
        )
    return initial


def _check_water_balance(flow: FlowProblem, end: float) -> None:
    events = Events.union(signal.events for signal in flow.signals)
    times = {0.0, end, *(t for t in (*events.jumps, *events.knots, *events.landmarks) if 0 < t < end)}
    try:
        for time in sorted(times) if flow.closed.any() else ():
            flow.data(just_after(time) if time < end or not end else just_before(time))
            flow.data(just_before(time) if time else just_after(time))
    except RunError as error:
        raise InputError(str(error)) from None


def _equations(
    scene: Scene,
    rock: Rock,
    initial: dict[str, Floats],
    conditions: Conditions,
    feeds: Sequence[dict[str, Feed]],
) -> dict[str, Equation]:
    fluid, published = scene.tables.fluid, scene.tables.numerics.source_form == "published"
    equations = {}
    if scene.heated:
        equations[HEAT] = Equation(
            name=HEAT,
            capacity=rock.heat_capacity * scene.volumes,
            carrier=fluid.heat_capacity.number,
            diffusivity=rock.thermal_conductivity,
            dispersivity=None,
            initial=initial[HEAT],
            held=conditions.held[HEAT],
            outside=conditions.outside_signal(HEAT, initial[HEAT][scene.mesh.outer_cells]),
            feeds=tuple(feed[HEAT] for feed in feeds),
            floor=None,
            published_level=fluid.reference_temperature.number if published else None,
        )
    dispersivity = rock.dispersivity if rock.dispersivity.any() else None
    for name, nuclide in scene.chain.nuclides.items():
        equations[name] = Equation(
            name=name,
            capacity=rock.storage[name] * scene.volumes,
            carrier=1.0,
            diffusivity=rock.diffusivity[name],
            dispersivity=dispersivity,
            initial=initial[name],
            held=conditions.held[name],
            outside=conditions.outside_signal(name, 0.0),
            feeds=tuple(feed[name] for feed in feeds),
            floor=0.0,
            decay=nuclide.decay_constant,
            parents=scene.chain.parents(name),
            solubility=rock.solubility.get(element_of(scene, name)),
            published_level=0.0 if published else None,
        )
    return equations
