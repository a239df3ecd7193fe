"""Try one step of flow, heat and solutes together. Whether it is good enough is decided elsewhere."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from farfield.linalg.anderson import Anderson
from farfield.physics.flow import Flow
from farfield.physics.transport import StepFailed
from farfield.simulation.clock import Clock
from farfield.simulation.coupling import Coupling
from farfield.simulation.equations import Equations, Underway
from farfield.simulation.group import Outcome
from farfield.simulation.model import Model
from farfield.simulation.state import State, Track
from farfield.simulation.terms import Interval

_STEPS_AHEAD = 2  # that parents may be in front of their daughters
_MOST_PASSES = 40
_SWINGS = 4
_PATIENCE = 12  # iterated steps in a row that do not pay


@dataclass(frozen=True, eq=False)
class Trial:
    """A step, the `state` that it leads to, and the share of the allowed `effort` that its coupling took."""

    interval: Interval
    outcomes: dict[str, Outcome]
    state: State
    effort: float


@dataclass
class Strategy:
    """Whether the flow is predicted or iterated.

    A predicted flow swings once a step is longer than buoyancy takes to level out. Iteration lifts that limit, but
    pays only if it lengthens the steps by more than it costs; if it does not, it rests until the time has doubled.
    """

    swings: int = 0
    explicit_step: float = 0.0
    losses: int = 0
    resting_until: float = 0.0

    @property
    def implicit(self) -> bool:
        return self.swings >= _SWINGS

    def note(self, trial: Trial, swinging: bool) -> None:
        step, time = trial.interval.duration, trial.state.time
        if not self.implicit:
            self.swings, self.explicit_step = self.swings + (swinging and time > self.resting_until), step
            return
        self.losses = self.losses + 1 if step < trial.effort * _MOST_PASSES * self.explicit_step else 0
        if self.losses > _PATIENCE:
            self.swings, self.losses, self.resting_until = 0, 0, 2 * time


class Stepper:
    """Tries the steps that a clock proposes."""

    def __init__(self, model: Model, coupling: Coupling, equations: Equations) -> None:
        self._model, self._coupling, self._equations = model, coupling, equations
        self._underway: list[Underway] = []

    def attempt(self, state: State, clock: Clock, implicit: bool) -> Trial:
        """The proposed step. If it is `implicit`, its flows are iterated until they agree with its result."""
        coupling, step, passes = self._coupling, clock.step, 0
        if implicit:
            flows, passes = self._agreeing_flows(state, step)
            interval = Interval.of(self._model, state.time, step, flows, None)
            outcomes = self._equations.start(state.tracks, interval).outcomes()
        else:
            interval, outcomes = self._explicit(state, clock)
        outcomes = {name: outcomes[name] for name in state.tracks}
        tracks = {name: outcome.track for name, outcome in outcomes.items()}
        flow, slopes = coupling.at_end(state, clock.end, step, {name: track.values for name, track in tracks.items()})
        after = State(clock.end, step, tracks, flow, slopes, interval.flows[-1], interval.anchor or state.anchor)
        return Trial(interval, outcomes, after, passes / _MOST_PASSES)

    def _interval(self, state: State, start: float, step: float, guide: Mapping[str, Track] | None = None) -> Interval:
        flows = self._coupling.at_stages(state, step, guide)
        return Interval.of(self._model, start, step, flows, self._coupling.anchor(state, flows, step))

    def _explicit(self, state: State, clock: Clock) -> tuple[Interval, dict[str, Outcome]]:
        step, equations, underway = clock.step, self._equations, self._underway
        if underway and (underway[0].interval.start, underway[0].interval.duration) != (state.time, step):
            self.abandon()
        if not underway:
            underway.append(equations.start(state.tracks, self._interval(state, state.time, step)))
        if equations.tasks.threads > 1 and self._coupling.steady:
            self._look_ahead(state, clock)
        interval, outcomes = underway[0].interval, underway[0].outcomes()
        del underway[0]
        if self._coupling.predicts and clock.after_jump:
            # No slope leads across a jump, so the step itself is the predictor.
            guide = {name: replace(o.track, values=o.start_values) for name, o in outcomes.items()}
            interval = self._interval(state, state.time, step, guide)
            outcomes = equations.start(state.tracks, interval).outcomes()
        return interval, outcomes

    def _look_ahead(self, state: State, clock: Clock) -> None:
        """Start the steps that will follow if their length stays the same."""
        clock, step = copy(clock), clock.step
        for ahead in range(1, _STEPS_AHEAD + 1):
            start = clock.end
            clock.accept(0.5)
            if clock.finished or clock.propose() != step:
                return
            if ahead >= len(self._underway):
                self._underway.append(self._equations.start(self._underway[-1], self._interval(state, start, step)))

    def _agreeing_flows(self, state: State, step: float) -> tuple[Sequence[Flow], int]:
        """The stage flows that the step's own stages give back, and the passes that it took to find them."""
        coupling, drivers = self._coupling, self._model.flow.fluid.drivers
        flows = coupling.at_stages(state, step, state.tracks)
        weights = coupling.face_weights(state.flow, step)
        mixer = Anderson(np.tile(weights, len(flows)))
        for passes in range(1, _MOST_PASSES + 1):
            interval = Interval.of(self._model, state.time, step, flows, None)
            outcomes = self._equations.start(state.tracks, interval, needed=drivers).outcomes()
            images = coupling.from_stages(state, step, {name: outcomes[name].step.transfers.values for name in drivers})
            # The first passes are little better than a prediction, and would go on swinging within the tolerance.
            if coupling.disagreement(flows, images, weights) <= min(1.0, (passes / 4) ** 3):
                return flows, passes
            mixed = mixer.next_guess(*(np.concatenate([flow.flux for flow in each]) for each in (flows, images)))
            flows = [replace(image, flux=flux) for image, flux in zip(images, np.split(mixed, len(flows)), strict=True)]
        raise StepFailed("the flow and what drives it do not come to agree")

    def abandon(self) -> None:
        """Drop the steps that were started in advance."""
        while self._underway:
            self._underway.pop().abandon()
