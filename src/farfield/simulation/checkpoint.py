"""A simulation's state as named arrays, and back. A resumed run gives the digits of an unbroken one.

In version 1 all species stand at one time. In version 2 each group stands at its own, with the readings and the flow
history that lie ahead of the last row.
"""

from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from farfield.diagnostics.dense_output import Sample
from farfield.diagnostics.peaks import Peaks
from farfield.diagnostics.step_resolution import StepResolution
from farfield.integration.coupling import CouplingMode
from farfield.integration.error_estimate import ErrorScale
from farfield.integration.flow_history import FlowSegment
from farfield.integration.state import State
from farfield.physics.flow import Flow
from farfield.simulation import checkpoint_keys as keys
from farfield.simulation.group import Group
from farfield.simulation.simulation import Simulation

Saved = Mapping[str, Any]


def _stored(table: Mapping[str, str], source: object, number: int = 0) -> dict[str, Any]:
    return {key.format(number): getattr(source, name) for key, name in table.items()}


def _loaded(table: Mapping[str, str], saved: Saved, number: int = 0) -> dict[str, Any]:
    arrays = {name: saved[key.format(number)] for key, name in table.items()}
    return {name: array if array.ndim else array.item() for name, array in arrays.items()}


def save(simulation: Simulation) -> dict[str, Any]:
    """All that `restore` needs to go on from here."""
    monitor, coupling, segments = simulation.monitor, simulation.parts.coupling, simulation.parts.history.segments
    saved = _stored(keys.PEAKS, monitor.peaks) | _stored(keys.STEP_RESOLUTION, monitor.resolution)
    saved |= _stored(keys.COUPLING_MODE, coupling.mode)
    saved |= {"time": simulation.time, "worst_doses": monitor.worst_doses, "flux_slopes": coupling.slopes}
    saved |= _stored(keys.CURVES, monitor) | _stored(keys.WATER, simulation)
    saved |= _stored(keys.FLOW_ERROR, coupling.error) if coupling.error else {}
    numbers: dict[int, int] = {}

    def numbered(*flows: Flow) -> list[int]:
        """Store each flow once."""
        for flow in (flow for flow in flows if flow.version not in numbers):
            number = numbers[flow.version] = len(numbers)
            saved.update(_stored(keys.FLOW, flow, number))
            for k in range(len(simulation.model.flow.sources)):
                saved[f"flow.{number}.water.{k}"] = flow.source_rates[simulation.model.flow.source_numbers == k]
        return [numbers[flow.version] for flow in flows]

    saved["flows"] = numbered(coupling.flow)
    saved["paths.times"], saved["paths.flows"] = list(simulation.kept_flows), numbered(*simulation.kept_flows.values())
    saved["history.times"] = [(segment.start, segment.end) for segment in segments]
    saved["history.flows"] = [numbered(segment.first, segment.last) for segment in segments]
    for number, group in enumerate(simulation.groups):
        own, workspace = _save_group(simulation, group), group.integrator.workspace
        if workspace:
            state = workspace.state
            own["flows"] = numbered(state.transport_flow, state.lagged_flow)
            for row, species in enumerate(group.rows):
                saved |= {key: array[row] for key, array in _stored(keys.SPECIES, state, species).items()}
                element = next((e.name for e, rows in workspace.chain.elements.items() if row in rows), "")
                saved[f"track.{species}.store"] = state.precipitate_capacity.get(element, np.empty(0))
                if (recent := workspace.chain.systems[row].recent) and not simulation.finished:
                    saved[f"track.{species}.recent"] = recent.stored
        saved |= {f"group.{number}.{key}": value for key, value in own.items()}
    return saved


def _save_group(simulation: Simulation, group: Group) -> dict[str, Any]:
    integrator, samples, observer = group.integrator, group.output.samples, simulation.observer
    controller, workspace = integrator.controller, integrator.workspace
    saved = _stored(keys.CONTROLLER | keys.GROWTH, controller) | _stored(keys.EXCESS, integrator)
    saved |= {key: integrator.counts[name] for key, name in keys.COUNTS.items()}
    saved["clock.times"] = controller.time, controller.origin, controller.target
    saved |= {key: [getattr(sample, name) for sample in samples] for key, name in keys.SAMPLES.items()}
    species, flow = np.array([sample.species for sample in samples]), np.array([sample.flow for sample in samples])
    saved |= {key: species[..., at] for key, at in _stored(keys.SPECIES_COLUMNS, observer.columns).items()}
    if flow.size:
        saved |= {key: flow[..., at] for key, at in _stored(keys.FLOW_COLUMNS, observer.flow_reader).items()}
    if workspace:
        saved |= {"cells": workspace.domain.inside, "last_step": workspace.state.last_step}
        saved |= _stored(keys.RETENTION, workspace.state.retention)
        saved["too_stiff"] = [batch.solver.krylov_step_limit for batch in workspace.chain.batches]
    if workspace and workspace.estimator:
        saved |= _stored(keys.ERROR_SCALE, workspace.estimator.scale)
    return saved


def restore(simulation: Simulation, saved: Saved) -> None:
    """Go on from a checkpoint of this model, or of the same one with an earlier end."""
    monitor, coupling, time = simulation.monitor, simulation.parts.coupling, float(saved["time"])
    monitor.peaks, monitor.worst_doses = Peaks(**_loaded(keys.PEAKS, saved)), saved["worst_doses"]
    monitor.resolution = StepResolution(**_loaded(keys.STEP_RESOLUTION, saved))
    flows = _flows(simulation, saved)
    coupling.mode, coupling.slopes = CouplingMode(**_loaded(keys.COUPLING_MODE, saved)), saved["flux_slopes"]
    coupling.flow = flows[saved["flows"][0]]
    if saved["format_version"] == 1:
        if simulation.water_passed.size:
            simulation.water_passed = time * np.append(coupling.flow.flux, coupling.flow.source_rates)
        for group in simulation.groups:
            _migrate_group(simulation, group, saved, flows)
    else:
        vars(monitor).update(_loaded(keys.CURVES, saved))
        if coupling.error:
            vars(coupling.error).update(_loaded(keys.FLOW_ERROR, saved))
        vars(simulation).update(_loaded(keys.WATER, saved))
        kept = zip(saved.get("paths.times", ()), saved.get("paths.flows", ()), strict=True)
        simulation.kept_flows = {float(time): flows[number] for time, number in kept}
        parts = zip(saved["history.times"].tolist(), saved["history.flows"], strict=True)
        simulation.parts.history.segments = [FlowSegment(a, b, flows[k[0]], flows[k[1]]) for (a, b), k in parts]
        for number, group in enumerate(simulation.groups):
            prefix = f"group.{number}."
            own = {key.removeprefix(prefix): value for key, value in saved.items() if key.startswith(prefix)}
            _restore_group(simulation, group, saved, own, flows)
    simulation.resume_at(time)


def _flows(simulation: Simulation, saved: Saved) -> list[Flow]:
    """The stored flows. A steady flow is the one that this run has solved for, whose operators it keeps."""
    problem, flows = simulation.model.flow, list[Flow]()
    while f"flow.{len(flows)}.head" in saved:
        waters = [saved[f"flow.{len(flows)}.water.{k}"] for k in range(len(problem.sources))]
        flow = Flow(**_loaded(keys.FLOW, saved, len(flows)), source_rates=np.concatenate([np.empty(0), *waters]))
        flows.append(simulation.parts.coupling.flow if problem.steady else flow)
    return flows


def _restore_state(group: Group, saved: Saved, cells: Any, flows: list[Flow], last_step: float) -> None:
    workspace = group.integrator.workspace
    assert workspace
    if not np.array_equal(cells, workspace.domain.inside):
        workspace.move_to(cells)
    rows = [_loaded(keys.SPECIES, saved, species) for species in group.rows]
    solids = {
        element.name: saved[f"track.{group.rows[at[0]]}.store"] for element, at in workspace.chain.elements.items()
    }
    for system, species in zip(workspace.chain.systems, group.rows, strict=True):
        system.remember(saved.get(f"track.{species}.recent", ()))
    workspace.state = State(
        **{name: np.array([row[name] for row in rows]) for name in keys.SPECIES.values()},
        retention=workspace.chain.retentions.first,
        precipitate_capacity={name: solid for name, solid in solids.items() if solid.size},
        transport_flow=flows[0],
        lagged_flow=flows[1],
        last_step=last_step,
        factored_decay=(),
    )


def _restore_group(simulation: Simulation, group: Group, saved: Saved, own: Saved, flows: list[Flow]) -> None:
    integrator, observer, first = group.integrator, simulation.observer, group.output.samples[0]
    vars(integrator.controller).update(_loaded(keys.CONTROLLER | (keys.GROWTH if "clock.wait" in own else {}), own))
    vars(integrator).update(_loaded(keys.EXCESS, own))
    integrator.controller.seek(*own["clock.times"].tolist())
    integrator.counts = Counter(_loaded(keys.COUNTS, own))
    species, flow = (np.zeros((len(own["samples.time"]), *part.shape)) for part in (first.species, first.flow))
    for key, at in _stored(keys.SPECIES_COLUMNS, observer.columns).items():
        species[..., at] = own[key]
    for key, at in _stored(keys.FLOW_COLUMNS, observer.flow_reader).items() if flow.size else ():
        flow[..., at] = own.get(key, 0.0)
    group.output.samples = deque(map(Sample, *(own[key].tolist() for key in keys.SAMPLES), species, flow))
    if workspace := integrator.workspace:
        _restore_state(group, saved, own["cells"], [flows[k] for k in own["flows"]], float(own["last_step"]))
        if workspace.chain.retentions.varies:
            retention = workspace.chain.retentions.at(**_loaded(keys.RETENTION, own))
            workspace.state = replace(workspace.state, retention=retention)
        for batch, limit in zip(workspace.chain.batches, own["too_stiff"], strict=True):
            batch.solver.krylov_step_limit = limit
        if workspace.estimator and "error.reference" in own:
            workspace.estimator.scale = ErrorScale(**_loaded(keys.ERROR_SCALE, own))


def _migrate_group(simulation: Simulation, group: Group, saved: Saved, flows: list[Flow]) -> None:
    """Take a group from a checkpoint of version 1. Its error estimate starts afresh."""
    integrator, observer, time = group.integrator, simulation.observer, float(saved["time"])
    controller, workspace, at = integrator.controller, integrator.workspace, observer.columns
    controller.allowed, controller.after_jump = float(saved["clock.allowed"]), bool(saved["clock.after_jump"])
    controller.seek(time, np.nan, np.nan)
    controller.last_jump = max(
        (point.time for point in controller.breakpoints if point.jump and point.time <= time), default=0.0
    )
    integrator.counts = Counter(_loaded(keys.COUNTS, saved))
    flow, sample = flows[saved["flows"][0]], group.output.samples[0]._replace(time=time)
    if sample.flow.size:
        sample = sample._replace(flow=observer.flow_reader.read(flow))
        sample.flow[observer.flow_reader.cumulative] = saved["cumulative"][0, :-2]
    if workspace:
        slopes = {}
        for species, equation in enumerate(simulation.model.equations.values()):
            of_amounts, of_values = saved[f"track.{species}.amount_slopes"], saved[f"track.{species}.slopes"]
            slope = of_amounts if of_amounts.size else equation.capacity * (of_values if of_values.size else 0.0)
            slopes[f"track.{species}.amount_slopes"] = slope
        everywhere, used = np.ones(simulation.model.mesh.cell_count, bool), [flows[k] for k in saved["flows"][1:]]
        _restore_state(group, {**saved, **slopes}, everywhere, used, float(saved["last_step"]))
        table = observer.species_reader(workspace.chain).read(workspace.chain.snapshot(workspace.state, time, flow))
        table[:, at.cumulative], table[:, at.exchanged] = (
            saved["cumulative"][1 + group.rows, :-2],
            saved["exchanged"][group.rows],
        )
        nuclides = group.rows >= simulation.model.heated
        table[nuclides, at.inventory] = saved["readings.inventory"][group.rows[nuclides] - simulation.model.heated]
        sample = sample._replace(species=table)
    group.output.samples = deque([sample])
