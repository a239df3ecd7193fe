"""Steps of the adjoint equations, by SDIRK2.

In a steady flow only the time between release and dose matters, so one solution gives the dose at all times. In a flow
that changes, each time at which the dose is read takes a solution of its own, back through the flow's history.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from farfield import thresholds
from farfield.adjoint.equations import AdjointEquations
from farfield.adjoint.piecewise_flow import Piece, PiecewiseFlow
from farfield.adjoint.response import Response
from farfield.arrays import Floats
from farfield.errors import RunError
from farfield.integration.flow_history import FlowHistory
from farfield.integration.flow_reuse import FlowComparison
from farfield.integration.forecast import spread
from farfield.integration.linear_system import StepFailed
from farfield.integration.tableau import SDIRK2
from farfield.physics.flow import Flow
from farfield.physics.time_function import just_before

_TAIL = 1e-3  # of a volume's own peak: how far down its tail is followed
_FIRST_STEP, _SHORTEST_STEP = 2.0**-30, 1e-25  # of the whole time
_MOST_HALVINGS = 10

Steps = Iterator[tuple[float, Floats]]
"""Times, and the importance of a release at time 0 for the dose then."""


def _stages(equations: AdjointEquations, values: Floats, flow: Flow, duration: float) -> list[Floats]:
    stages: list[Floats] = []
    for _ in SDIRK2.nodes:
        stages.append(equations.implicit(SDIRK2.explicit_part(values, stages), flow, SDIRK2.gamma * duration))
    return stages


def _expected(equations: AdjointEquations, values: Floats, flow: Flow, horizon: float) -> Floats:
    """The forecast, but nowhere so small as to be negligible."""
    forecast = equations.forecast(values, flow, horizon)
    return np.asarray(forecast + thresholds.NEGLIGIBLE * forecast.max(axis=1, keepdims=True) + 1e-290)


def _tried(equations: AdjointEquations, values: Floats, flow: Flow, step: float, scale: Floats) -> tuple[Floats, float]:
    """The values after a step, and its embedded error estimate in units of the tolerance."""
    try:
        stages = _stages(equations, values, flow, step)
        error = np.asarray(sum(w * each for w, each in zip(SDIRK2.error_weights, [values, *stages], strict=True)))
        allowed = equations.model.timing.tolerance * np.maximum(scale, np.abs(stages[-1]))
        if (np.abs(error) > allowed).any():  # stiff parts are damped, and so is their error
            error = equations.implicit(error, flow, SDIRK2.gamma * step, rough=True)
    except StepFailed:
        return values, math.inf
    return stages[-1], float((np.abs(error) / allowed).max())


def in_steady_flow(equations: AdjointEquations, values: Floats, flow: Flow) -> Steps:
    """Each volume's error is measured against what it holds, or is about to.

    Steps change by powers of two, so that one factorisation serves many.
    """
    timing = equations.model.timing
    time, step, due = 0.0, _FIRST_STEP * timing.end, 0.0
    peaks = np.maximum(np.abs(values), _expected(equations, values, flow, timing.end))  # so far, or still to come
    for output in timing.outputs[1:]:
        while time < output:
            if time >= due:
                due = 2 * (time + step)
                ahead = equations.forecast(values, flow, min(2 * due, timing.end))
            duration = output - time if time + 1.01 * step >= output else step
            # A tail that has begun long before the next output is gone by then.
            scale = np.maximum(ahead, (_TAIL if 4 * time > output else 1.0) * peaks)
            trial, error = _tried(equations, values, flow, duration, scale)
            doublings = math.floor(math.log2(0.9 / math.sqrt(error + 1e-12))) if math.isfinite(error) else -2
            if error <= 1:
                time, values = output if duration == output - time else time + duration, trial
                step *= 2.0 ** min(max(doublings, 0), 3) if duration >= step else 1.0
                np.maximum(peaks, np.abs(values), out=peaks)
                yield time, values
                continue
            step = math.ldexp(timing.end, math.floor(math.log2(duration / timing.end)) + max(doublings, -4))
            if step < _SHORTEST_STEP * timing.end:
                raise RunError("the steps of the adjoint equations shrink without end")


def _back(equations: AdjointEquations, values: Floats, pieces: Sequence[Piece]) -> tuple[Floats, Floats]:
    """The values before and after the last step back through the `pieces`."""
    for flow, duration, steps in reversed(pieces):
        for _ in range(steps):
            before, values = values, _stages(equations, values, flow, duration / steps)[-1]
    return before, values


def in_changing_flow(equations: AdjointEquations, response: Response, history: FlowHistory) -> Steps:
    """Only the end of each solution counts. Its steps, and the pieces of the flow, are halved until it has settled."""
    model, peaks = equations.model, np.zeros(())
    comparison = FlowComparison(model, [model.equations[name] for name in equations.names])
    for output in model.timing.outputs[1:]:
        start, coarse = equations.initial(response, history.at(just_before(output))), None
        expected = _expected(equations, start, history.mean(0.0, output), output)
        flows = PiecewiseFlow(history, comparison, output, model.timing.tolerance)
        for halvings in range(_MOST_HALVINGS + 1):
            try:
                before, fine = _back(equations, start, flows.pieces(halvings))
            except StepFailed:
                coarse = None
                continue
            scale = np.maximum(np.abs(fine), np.maximum(_TAIL * peaks, np.where(fine > before, 1.0, _TAIL) * expected))
            for row in scale:
                spread(model, row, 0.0)
            error, coarse = (math.inf if coarse is None else (fine - coarse) / 3), fine  # Richardson's estimate
            if (np.abs(error) <= 2 * model.timing.tolerance * scale).all():
                break
        else:
            raise RunError(
                "the adjoint equations do not settle as their steps are halved; give a larger time.tolerance"
            )
        peaks = np.maximum(peaks, fine)
        yield output, fine + error
