"""The importance of every cell and nuclide of a model, at its outputs and at its peak."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from farfield.adjoint.equations import AdjointEquations
from farfield.adjoint.response import Response
from farfield.adjoint.stepping import Steps, in_changing_flow, in_steady_flow
from farfield.arrays import Floats
from farfield.errors import InputError
from farfield.integration.families import families
from farfield.integration.flow_history import FlowHistory, FlowSegment
from farfield.parallel.tasks import Tasks
from farfield.physics.dose import Receptor
from farfield.physics.flow import Flow
from farfield.physics.fluid import HEAT
from farfield.physics.model import Model
from farfield.simulation.assembly import Assembly


class NuclideImportance(NamedTuple):
    """In Sv/s per mole. The columns are the cells, and then each waste as a whole; `values` has a row an output."""

    values: Floats
    peaks: Floats
    peak_times: Floats


def check_linear(model: Model, receptor: Receptor) -> None:
    """Refuse a model in which the dose is not the sum of what each mole gives."""
    if not model.timing.end:
        raise InputError("importance follows a release through time, so the case needs time.end")
    if any(equation.paper_source_reference is not None for equation in model.equations.values()):
        raise InputError("importance needs sources that conserve mass; leave out the paper's source form")
    nuclides = [model.equations[name] for name in model.chain.names]
    reasons = {
        "sorption is not linear": any(e.isotherm is not None for e in nuclides),
        "sorption or diffusion varies in time": any(e.changes.keys() - {"solubility"} for e in nuclides),
        "the rock takes water into storage": model.flow.stores,
        "a source holds a concentration": any(term.held for e in nuclides for term in e.sources),
        "pumped water is injected again": model.flow.reinjects,
    }
    for reason in (reason for reason, holds in reasons.items() if holds):
        raise InputError(f"importance is not solved where {reason}; leave that out, or run the case for each place")
    factors = dict(zip(model.chain.names, receptor.factors, strict=True))
    for family in families(model):
        drivers = sorted(model.flow.fluid.drivers.intersection(family) - {HEAT})
        if drivers and any(factors[name] for name in family):
            raise InputError(
                f"{drivers[0]} changes the water's density or viscosity, and so the flow. The dose is then not linear "
                "in what is released, and there is no importance; run the case for each place instead"
            )


def _flow_history(model: Model, parts: Assembly) -> FlowHistory:
    if model.flow.steady:
        return FlowHistory([FlowSegment(0.0, model.timing.end, parts.coupling.flow, parts.coupling.flow)])
    integrator = parts.integrators[0]
    while not integrator.controller.finished:
        parts.step_flow(lambda: integrator.advance(np.inf))
    return parts.history


def _over_time(equations: AdjointEquations, response: Response, history: FlowHistory) -> Steps:
    yield 0.0, (start := equations.initial(response, flow := history.at(0.0)))
    steady = equations.model.flow.steady
    yield from in_steady_flow(equations, start, flow) if steady else in_changing_flow(equations, response, history)


def solve_importance(
    model: Model, receptor: Receptor, tasks: Tasks, progress: Callable[[int, int], None] | None = None
) -> tuple[dict[str, NuclideImportance], Flow]:
    """That of each nuclide that does not drive the flow; and the first flow. The model has passed `check_linear`."""
    model = replace(model, timing=replace(model.timing, steps=None))
    parts, outputs, cells = Assembly(model, tasks, followers=False), model.timing.outputs, model.mesh.cell_count
    first, history, response = parts.coupling.flow, _flow_history(model, parts), Response(model, receptor)
    mapped = {name for own in families(model) if (model.flow.fluid.drivers | {HEAT}).isdisjoint(own) for name in own}
    chains = [names for names in families(model, solubility=False) if mapped.issuperset(names)]
    found: dict[str, NuclideImportance] = {}

    def solve(names: list[str]) -> None:
        assert parts.whole
        equations, shape = AdjointEquations(model, names, parts.whole), (len(names), cells + len(model.wastes))
        stored, peaks, times = np.zeros((len(outputs), *shape)), np.zeros(shape), np.zeros(shape)
        for time, values in _over_time(equations, response, history):
            shown = np.column_stack([values[:, :cells], *(values[:, w.cells] @ w.shares for w in model.wastes)])
            times[shown > peaks] = time
            np.maximum(peaks, shown, out=peaks)
            if time in outputs:
                stored[outputs.index(time)] = np.maximum(shown, 0)
        for row, name in enumerate(equations.names):
            found[name] = NuclideImportance(stored[:, row], peaks[row], times[row])
        if progress:
            progress(len(found), len(mapped))

    tasks.map(solve, sorted(chains, key=len, reverse=True))
    return {name: found[name] for name in model.chain.names if name in found}, first
