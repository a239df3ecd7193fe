"""A simulation's state as named arrays, and back. A resumed run gives the digits of an unbroken one.

In version 1 all species stand at one time. In version 2 each group stands at its own, with the readings and the flow
history that lie ahead of the last row.
"""

from collections import Counter, deque
from typing import Any

import numpy as np

from farfield.diagnostics.peaks import Peaks
from farfield.diagnostics.step_resolution import StepResolution
from farfield.integration.coupling import CouplingMode
from farfield.integration.flow_history import FlowSegment
from farfield.physics.flow import Flow
from farfield.simulation import checkpoint_keys as keys
from farfield.simulation.group import Group
from farfield.simulation.group_state import Saved, loaded, restore_group, restore_state, save_group, stored
from farfield.simulation.simulation import Simulation


def save(simulation: Simulation) -> dict[str, Any]:
    """All that `restore` needs to go on from here."""
    monitor, coupling, segments = simulation.monitor, simulation.parts.coupling, simulation.parts.history.segments
    saved = stored(keys.PEAKS, monitor.peaks) | stored(keys.STEP_RESOLUTION, monitor.resolution)
    saved |= stored(keys.COUPLING_MODE, coupling.mode)
    saved |= {"time": simulation.time, "worst_doses": monitor.worst_doses, "flux_slopes": coupling.slopes}
    saved |= stored(keys.CURVES, monitor) | stored(keys.WATER, simulation)
    saved |= stored(keys.FLOW_ERROR, coupling.error) if coupling.error else {}
    numbers: dict[int, int] = {}

    def numbered(*flows: Flow) -> list[int]:
        """Store each flow once."""
        for flow in (flow for flow in flows if flow.version not in numbers):
            number = numbers[flow.version] = len(numbers)
            saved.update(stored(keys.FLOW, flow, number))
            for k in range(len(simulation.model.flow.sources)):
                saved[f"flow.{number}.water.{k}"] = flow.source_rates[simulation.model.flow.source_numbers == k]
        return [numbers[flow.version] for flow in flows]

    saved["flows"] = numbered(coupling.flow)
    saved["paths.times"], saved["paths.flows"] = list(simulation.kept_flows), numbered(*simulation.kept_flows.values())
    saved["history.times"] = [(segment.start, segment.end) for segment in segments]
    saved["history.flows"] = [numbered(segment.first, segment.last) for segment in segments]
    for number, group in enumerate(simulation.groups):
        saved |= save_group(group, number, simulation.observer, numbered, group.output.samples, not simulation.finished)
    return saved


def restore(simulation: Simulation, saved: Saved) -> None:
    """Go on from a checkpoint of this model, or of the same one with an earlier end."""
    monitor, coupling, time = simulation.monitor, simulation.parts.coupling, float(saved["time"])
    monitor.peaks, monitor.worst_doses = Peaks(**loaded(keys.PEAKS, saved)), saved["worst_doses"]
    monitor.resolution = StepResolution(**loaded(keys.STEP_RESOLUTION, saved))
    flows = _flows(simulation, saved)
    coupling.mode, coupling.slopes = CouplingMode(**loaded(keys.COUPLING_MODE, saved)), saved["flux_slopes"]
    coupling.flow = flows[saved["flows"][0]]
    if saved["format_version"] == 1:
        if simulation.water_passed.size:
            simulation.water_passed = time * np.append(coupling.flow.flux, coupling.flow.source_rates)
        for group in simulation.groups:
            _migrate_group(simulation, group, saved, flows)
    else:
        vars(monitor).update(loaded(keys.CURVES, saved))
        if coupling.error:
            vars(coupling.error).update(loaded(keys.FLOW_ERROR, saved))
        vars(simulation).update(loaded(keys.WATER, saved))
        kept = zip(saved.get("paths.times", ()), saved.get("paths.flows", ()), strict=True)
        simulation.kept_flows = {float(time): flows[number] for time, number in kept}
        parts = zip(saved["history.times"].tolist(), saved["history.flows"], strict=True)
        simulation.parts.history.segments = [FlowSegment(a, b, flows[k[0]], flows[k[1]]) for (a, b), k in parts]
        for number, group in enumerate(simulation.groups):
            restore_group(group, number, simulation.observer, saved, flows)
    simulation.resume_at(time)


def _flows(simulation: Simulation, saved: Saved) -> list[Flow]:
    """The stored flows. A steady flow is the one that this run has solved for, whose operators it keeps."""
    problem, flows = simulation.model.flow, list[Flow]()
    while f"flow.{len(flows)}.head" in saved:
        waters = [saved[f"flow.{len(flows)}.water.{k}"] for k in range(len(problem.sources))]
        flow = Flow(**loaded(keys.FLOW, saved, len(flows)), source_rates=np.concatenate([np.empty(0), *waters]))
        flows.append(simulation.parts.coupling.flow if problem.steady else flow)
    return flows


def _migrate_group(simulation: Simulation, group: Group, saved: Saved, flows: list[Flow]) -> None:
    """Take a group from a checkpoint of version 1. Its error estimate starts afresh."""
    integrator, observer, time = group.integrator, simulation.observer, float(saved["time"])
    controller, workspace, at = integrator.controller, integrator.workspace, observer.columns
    controller.allowed, controller.after_jump = float(saved["clock.allowed"]), bool(saved["clock.after_jump"])
    controller.seek(time, np.nan, np.nan)
    controller.last_jump = max(
        (point.time for point in controller.breakpoints if point.jump and point.time <= time), default=0.0
    )
    integrator.counts = Counter(loaded(keys.COUNTS, saved))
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
        restore_state(group, {**saved, **slopes}, everywhere, used, float(saved["last_step"]))
        table = observer.species_reader(workspace.chain).read(workspace.chain.snapshot(workspace.state, time, flow))
        table[:, at.cumulative], table[:, at.exchanged] = (
            saved["cumulative"][1 + group.rows, :-2],
            saved["exchanged"][group.rows],
        )
        nuclides = group.rows >= simulation.model.heated
        table[nuclides, at.inventory] = saved["readings.inventory"][group.rows[nuclides] - simulation.model.heated]
        sample = sample._replace(species=table)
    group.output.samples = deque([sample])
