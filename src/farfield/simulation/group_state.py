"""One group's state as named arrays, and back: for a checkpoint, or to go on with it in another process."""

from collections import Counter, deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from farfield.diagnostics.dense_output import Sample
from farfield.diagnostics.observer import Observer
from farfield.errors import InputError
from farfield.integration.error_estimate import ErrorScale
from farfield.integration.state import State
from farfield.physics.flow import Flow
from farfield.simulation import checkpoint_keys as keys
from farfield.simulation.group import Group

Saved = Mapping[str, Any]


def stored(table: Mapping[str, str], source: object, number: int = 0) -> dict[str, Any]:
    return {key.format(number): getattr(source, name) for key, name in table.items()}


def loaded(table: Mapping[str, str], saved: Saved, number: int = 0) -> dict[str, Any]:
    arrays = {name: saved[key.format(number)] for key, name in table.items()}
    return {name: array if array.ndim else array.item() for name, array in arrays.items()}


def save_group(
    group: Group, number: int, observer: Observer, numbered: Callable[..., list[int]], samples: Sequence[Sample],
    goes_on: bool,
) -> dict[str, Any]:  # fmt: skip
    """All that `restore_group` needs, with some of its `samples`.

    Args:
        numbered: gives the numbers under which flows are stored.
        goes_on: whether there are steps to come, whose iteration starts from the recent solutions.
    """
    integrator, tracks = group.integrator, dict[str, Any]()
    controller, workspace = integrator.controller, integrator.workspace
    saved = stored(keys.CONTROLLER | keys.GROWTH, controller) | stored(keys.EXCESS, integrator)
    saved |= {key: integrator.counts[name] for key, name in keys.COUNTS.items()}
    saved["clock.times"] = controller.time, controller.origin, controller.target
    saved |= {key: [getattr(sample, name) for sample in samples] for key, name in keys.SAMPLES.items()}
    species, flow = np.array([sample.species for sample in samples]), np.array([sample.flow for sample in samples])
    saved |= {key: species[..., at] for key, at in stored(keys.SPECIES_COLUMNS, observer.columns).items()}
    if flow.size:
        saved |= {key: flow[..., at] for key, at in stored(keys.FLOW_COLUMNS, observer.flow_reader).items()}
    if workspace:
        saved |= {"cells": workspace.domain.inside, "last_step": workspace.state.last_step}
        saved |= stored(keys.RETENTION, workspace.state.retention)
        saved["too_stiff"] = [batch.solver.krylov_step_limit for batch in workspace.chain.batches]
        state = workspace.state
        saved["flows"] = numbered(state.transport_flow, state.lagged_flow)
        for row, species in enumerate(group.rows):
            tracks |= {key: array[row] for key, array in stored(keys.SPECIES, state, species).items()}
            element = next((e.name for e, rows in workspace.chain.elements.items() if row in rows), "")
            tracks[f"track.{species}.store"] = state.precipitate_capacity.get(element, np.empty(0))
            if (recent := workspace.chain.systems[row].recent) and goes_on:
                tracks[f"track.{species}.recent"] = recent.stored
    if workspace and workspace.estimator:
        saved |= stored(keys.ERROR_SCALE, workspace.estimator.scale)
    return tracks | {f"group.{number}.{key}": np.asarray(value) for key, value in saved.items()}


def restore_state(group: Group, saved: Saved, cells: Any, flows: Sequence[Flow], last_step: float) -> None:
    workspace = group.integrator.workspace
    assert workspace
    if not np.array_equal(cells, workspace.domain.inside):
        workspace.move_to(cells)
    rows = [loaded(keys.SPECIES, saved, species) for species in group.rows]
    solids = {
        element.name: saved[f"track.{group.rows[at[0]]}.store"] for element, at in workspace.chain.elements.items()
    }
    for system, species in zip(workspace.chain.systems, group.rows, strict=True):
        system.recent = None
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


def restore_group(group: Group, number: int, observer: Observer, saved: Saved, flows: Sequence[Flow]) -> None:
    integrator, first, prefix = group.integrator, group.output.samples[0], f"group.{number}."
    own = {key.removeprefix(prefix): value for key, value in saved.items() if key.startswith(prefix)}
    if own["samples.total"].shape[1] != len(group.rows):
        raise InputError("the checkpoint has the nuclides in other groups than this run; start again with --overwrite")
    vars(integrator.controller).update(loaded(keys.CONTROLLER | (keys.GROWTH if "clock.wait" in own else {}), own))
    vars(integrator).update(loaded(keys.EXCESS, own))
    integrator.controller.seek(*own["clock.times"].tolist())
    integrator.counts = Counter(loaded(keys.COUNTS, own))
    species, flow = (np.zeros((len(own["samples.time"]), *part.shape)) for part in (first.species, first.flow))
    for key, at in stored(keys.SPECIES_COLUMNS, observer.columns).items():
        species[..., at] = own[key]
    for key, at in stored(keys.FLOW_COLUMNS, observer.flow_reader).items() if flow.size else ():
        flow[..., at] = own.get(key, 0.0)
    group.output.samples = deque(map(Sample, *(own[key].tolist() for key in keys.SAMPLES), species, flow))
    if workspace := integrator.workspace:
        restore_state(group, saved, own["cells"], [flows[k] for k in own["flows"]], float(own["last_step"]))
        if workspace.chain.retentions.varies:
            retention = workspace.chain.retentions.at(**loaded(keys.RETENTION, own))
            workspace.state = replace(workspace.state, retention=retention)
        for batch, limit in zip(workspace.chain.batches, own["too_stiff"], strict=True):
            batch.solver.krylov_step_limit = limit
        if workspace.estimator and "error.reference" in own:
            workspace.estimator.scale = ErrorScale(**loaded(keys.ERROR_SCALE, own))
