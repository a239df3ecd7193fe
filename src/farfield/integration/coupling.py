"""Which flow carries heat and solutes at each stage of a step.

The paper's scheme uses the flow of the step's start. SDIRK2 needs the flow at its stage times to second order, so
either the fluxes, or the temperature and solutes that drive them, are extrapolated along their last slopes. Under
strong buoyancy that prediction oscillates from step to step, and Picard iteration takes its place.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from farfield import thresholds
from farfield.arrays import Floats
from farfield.integration.breakpoints import Interval
from farfield.integration.chain import ChainSolver, ChainStep
from farfield.integration.flow_error import FlowError
from farfield.integration.flow_history import FlowHistory
from farfield.integration.flow_reuse import FlowComparison, are_opposed
from farfield.integration.linear_system import StepFailed
from farfield.integration.scheme import Scheme
from farfield.integration.state import State
from farfield.linalg.anderson import Anderson
from farfield.physics.flow import Flow
from farfield.physics.flow_solver import FlowSolver, GivenFlowReader
from farfield.physics.model import Model
from farfield.physics.storage import StorageStage
from farfield.physics.time_function import just_after

Transport = Callable[[Sequence[Flow], bool], ChainStep]
"""Takes the step in the given stage flows. Unless they are to be used exactly, near ones may stand for them."""


class CoupledStep(NamedTuple):
    """A step of `transport`, if there is any, and the flow at its end.

    Attributes:
        error: of the predicted flows, or of the flow's own step, in units of the tolerance.
        iterations: Picard's.
    """

    transport: ChainStep | None
    stage_flows: Sequence[Flow]
    flow: Flow
    error: float = 0.0
    iterations: int = 0


class Coupling(Protocol):
    """Gives a group of species its flows."""

    def restart(self, time: float, state: State | None) -> Flow:
        """The flow just after a jump."""

    def step(self, state: State | None, interval: Interval, transport: Transport) -> CoupledStep:
        """Try a step. This changes nothing."""

    def accept(self, step: CoupledStep, interval: Interval) -> bool:
        """Go on from the step; whether the flow oscillated in it."""


class OneWayCoupling:
    """For species that do not act on the flow, and so need only its history."""

    def __init__(self, history: FlowHistory, scheme: Scheme) -> None:
        self._history, self._nodes = history, scheme.tableau.nodes

    def restart(self, time: float, state: State | None) -> Flow:
        return self._history.at(just_after(time))

    def step(self, state: State | None, interval: Interval, transport: Transport) -> CoupledStep:
        flows = [self._history.at(interval.time_at(node)) for node in self._nodes]
        return CoupledStep(transport(flows, False), flows, flows[-1])

    def accept(self, step: CoupledStep, interval: Interval) -> bool:
        return False


@dataclass
class CouplingMode:
    """Whether the flow is predicted or iterated.

    Iteration pays only if it lengthens the steps by more than it costs. If it does not, it rests until the time has
    doubled.

    Attributes:
        predicted_step: the last step that was taken with a predicted flow.
        losses: iterated steps in a row that did not pay.
    """

    oscillations: int = 0
    predicted_step: float = 0.0
    losses: int = 0
    resting_until: float = 0.0

    @property
    def iterates(self) -> bool:
        return self.oscillations >= thresholds.OSCILLATIONS

    def note(self, interval: Interval, iterations: int, oscillated: bool) -> None:
        if not self.iterates:
            self.oscillations += oscillated and interval.end > self.resting_until
            self.predicted_step = interval.duration
            return
        self.losses = self.losses + 1 if interval.duration < iterations * self.predicted_step else 0
        if self.losses > thresholds.PICARD_PATIENCE:
            self.oscillations, self.losses, self.resting_until = 0, 0, 2 * interval.end


class TwoWayCoupling:
    """Solves for the flow, together with the species of the `chain`, among which are all that drive it.

    Attributes:
        flow: at the present time.
        slopes: of its fluxes over the last step, if species drive it and no jump has come since.
        error: judges the flow's own steps, if they need that.
    """

    def __init__(
        self, model: Model, solver: FlowSolver | GivenFlowReader | None, flow: Flow, chain: ChainSolver | None
    ) -> None:
        """Without a `solver` the `flow` is steady."""
        self._model, self._solver, self._scheme = model, solver, Scheme.of(model)
        self._drivers = {name: chain.names.index(name) for name in model.flow.fluid.drivers} if chain else {}
        self._comparison = FlowComparison(model, model.equations.values()) if self._drivers else None
        self.flow, self.slopes, self.mode = flow, np.empty(0), CouplingMode()
        self.error = FlowError(model) if self._scheme.adaptive and not model.flow.follows_its_data else None

    def _solve(
        self,
        time: float,
        values: Mapping[str, Floats],
        forcing_time: float | None = None,
        stage: StorageStage | None = None,
    ) -> Flow:
        if self._solver is None:
            return self.flow
        return self._solver.solve(time, values, self.flow if self._drivers or stage else None, forcing_time, stage)

    def _solve_stage(self, interval: Interval, earlier: Sequence[Flow], values: Mapping[str, Floats]) -> Flow:
        """The flow of the stage after the `earlier` ones."""
        tableau, stage = self._scheme.tableau, None
        if self._model.flow.storage:
            head = tableau.explicit_part(self.flow.head[:, 0], [flow.head[:, 0] for flow in earlier])
            stage = StorageStage(head, tableau.gamma * interval.duration)
        return self._solve(interval.time_at(tableau.nodes[len(earlier)]), values, stage=stage)

    def _driving(self, state: State | None) -> dict[str, Floats]:
        return {name: state.values[row] for name, row in self._drivers.items()} if state else {}

    def restart(self, time: float, state: State | None) -> Flow:
        held = StorageStage(self.flow.head[:, 0]) if self._model.flow.storage else None
        self.flow, self.slopes = self._solve(just_after(time), self._driving(state), stage=held), np.empty(0)
        if self.error:
            self.error.restart(self.flow)
        return self.flow

    def step(self, state: State | None, interval: Interval, transport: Transport) -> CoupledStep:
        flows, step, iterations = self._predict(state, interval), None, 0
        if state and self.mode.iterates:
            flows, step, iterations = self._picard_iteration(state, interval, flows, transport)
        elif state:
            step = transport(flows, False)
            if self._drivers and interval.after_jump and not self._scheme.papers:
                # No slope leads across a jump, so the step itself is the predictor.
                flows = self._from_stages(interval, step)
                step = transport(flows, False)
        flow, error = self._solve_stage(interval, flows[:-1], self._driving(step.end.state if step else None)), 0.0
        if self._comparison and self._scheme.adaptive and not iterations:
            error = self._distance(flows[-1:], [flow], self._comparison.face_weights(flow, interval.duration))
        if self.error:
            error = max(error, self.error.of(self.flow, flows, interval.duration))
        return CoupledStep(step, flows, flow, error, iterations)

    def accept(self, step: CoupledStep, interval: Interval) -> bool:
        before, last, self.flow = self.flow, self.slopes, step.flow
        if self.error:
            self.error.accept(step.flow)
        if not self._comparison:
            return False
        self.slopes = (step.flow.flux - before.flux) / interval.duration
        share = self._model.timing.tolerance if self._scheme.adaptive else thresholds.VISIBLE_OSCILLATION
        oscillated = bool(last.size) and are_opposed(last, self.slopes)
        oscillated = oscillated and not self._comparison.within(before, step.flow, share, interval.duration)
        if self._scheme.adaptive:
            self.mode.note(interval, step.iterations, oscillated)
        return oscillated

    def _predict(self, state: State | None, interval: Interval) -> list[Flow]:
        flow, nodes, varies = self.flow, self._scheme.tableau.nodes, self._model.flow.varies
        if self._scheme.papers and not self._model.flow.storage:
            return [self._solve(interval.time_at(0.5), self._driving(state), interval.time_at(0.0)) if varies else flow]
        if self.slopes.size and not (varies or self._model.flow.leaks or self.mode.iterates):
            return [
                Flow(flow.head, flow.flux + node * interval.duration * self.slopes, flow.source_rates) for node in nodes
            ]
        flows = list[Flow]()
        for node in nodes:
            ahead = 0.0 if self._scheme.papers else node * interval.duration
            flows.append(self._solve_stage(interval, flows, self._extrapolated(state, ahead)))
        return flows

    def _extrapolated(self, state: State | None, ahead: float) -> dict[str, Floats]:
        """The drivers' values, kept physical: none falls under half of what it starts from, or rises far."""
        if not (state and self._drivers):
            return {}
        values = state.retention.dissolved(state.amounts + ahead * state.amount_slopes)
        most = 2 * state.highest - state.lowest
        return {name: np.clip(values[row], state.values[row] / 2, most[row]) for name, row in self._drivers.items()}

    def _from_stages(self, interval: Interval, step: ChainStep) -> list[Flow]:
        """The flows that the drivers' values at each stage of a step give."""
        flows = list[Flow]()
        for k in range(len(self._scheme.tableau.nodes)):
            values, least = step.stage_values(k), step.start.lowest / 2
            physical = {name: np.maximum(values[row], least[row]) for name, row in self._drivers.items()}
            flows.append(self._solve_stage(interval, flows, physical))
        return flows

    def _distance(self, first: Sequence[Flow], second: Sequence[Flow], weights: Floats) -> float:
        """The root mean square of the weighted differences of the fluxes, in units of the tolerance."""
        gaps = np.array([(a.flux - b.flux) * weights for a, b in zip(first, second, strict=True)])
        return float(np.sqrt(np.square(gaps).mean()) / self._model.timing.tolerance)

    def _picard_iteration(
        self, state: State, interval: Interval, flows: list[Flow], transport: Transport
    ) -> tuple[list[Flow], ChainStep, int]:
        """The stage flows that the step's own stages give back, that step, and the iterations that it took."""
        assert self._comparison
        weights = self._comparison.face_weights(self.flow, interval.duration)
        count = len(weights)  # the rates of rivers follow the fluxes, and are mixed with them
        anderson = Anderson(
            np.tile(np.append(weights, 0 * self.flow.source_rates), len(flows)), thresholds.PICARD_DAMPING
        )
        for iteration in range(1, thresholds.PICARD_ITERATIONS + 1):
            step = transport(flows, True)
            images = self._from_stages(interval, step)
            # The first iterates are little better than a prediction, and would go on oscillating within the tolerance.
            if self._distance(flows, images, weights) <= thresholds.PICARD_TOLERANCE * min(
                1.0, (iteration / thresholds.PICARD_START) ** 3
            ):
                return flows, step, iteration
            joined = (np.concatenate([np.append(f.flux, f.source_rates) for f in each]) for each in (flows, images))
            mixed = anderson.next_guess(*joined)
            parts = zip(images, np.split(mixed, len(flows)), strict=True)
            flows = [
                Flow(image.head, own[:count], own[count:] if self._model.flow.leaks else image.source_rates)
                for image, own in parts
            ]
        raise StepFailed("the Picard iteration of the flow and what drives it does not converge")
