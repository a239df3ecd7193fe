"""The time loop of one group of species."""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from farfield import thresholds
from farfield.arrays import Floats
from farfield.constants import YEAR
from farfield.errors import RunError
from farfield.integration.breakpoints import Breakpoint, Interval
from farfield.integration.chain import ChainStep, Snapshot
from farfield.integration.controller import StepSizeController
from farfield.integration.coupling import CoupledStep, Coupling
from farfield.integration.error_estimate import Estimate
from farfield.integration.flow_reuse import FlowComparison, StageFlows
from farfield.integration.linear_system import StepFailed
from farfield.integration.scheme import Scheme
from farfield.integration.workspace import Workspace
from farfield.physics.flow import Flow
from farfield.physics.model import Model


class Jump(NamedTuple):
    """Just after a jump: the `flow`, the species' `snapshot`, and what each source and waste `released` then."""

    flow: Flow
    snapshot: Snapshot | None = None
    released: Floats | None = None


class AcceptedStep(NamedTuple):
    """A step, the `jump` that it started with, and the `breakpoint` that it ended on."""

    interval: Interval
    jump: Jump | None
    result: CoupledStep
    breakpoint: Breakpoint | None


class Trial(NamedTuple):
    """A step and its `error` in units of the tolerance; infinite if the `failure` kept it from being solved."""

    step: CoupledStep | None
    estimate: Estimate | None
    error: float
    failure: str = ""


class Integrator:
    """Advances the species of a `workspace`, or the flow alone if there is none.

    Attributes:
        worst_excess: the largest error of a step that was accepted over the tolerance, with its `excess_cause`.
    """

    def __init__(
        self, model: Model, controller: StepSizeController, coupling: Coupling, workspace: Workspace | None
    ) -> None:
        self.controller, self.coupling, self.workspace = controller, coupling, workspace
        self.counts, self.worst_excess, self.excess_cause = Counter[str](), 0.0, ""
        self._patience = thresholds.HEADWAY_STEPS / math.sqrt(min(model.timing.tolerance, 0.01))
        self._comparison = None
        if workspace and not model.flow.steady:
            self._comparison = FlowComparison(model, [model.equations[name] for name in workspace.chain.names])
        # A given step that an output cuts comes only once, so iteration spares two factorisations.
        large = model.mesh.cell_count >= thresholds.LARGE_MESH
        self._iterates_cut_steps = (
            large and model.flow.steady and Scheme.of(model).multipoint and not controller.adaptive
        )
        # A plume's last chance to reach a receptor is the end of the run, or a jump of the flow such as a well's stop.
        self._deadlines = sorted({*(t for t in model.events([]).jumps if t < model.timing.end), model.timing.end})

    def advance(self, limit: float = math.inf) -> AcceptedStep:
        """Take one step of at most the `limit`, trying shorter ones until one is good."""
        controller = self.controller
        jump = self._restart() if controller.after_jump else None
        rejections = 0
        while True:
            own_limit = min(self._breakthrough_limit(), self.workspace.longest_step) if self.workspace else math.inf
            interval = controller.propose(min(limit, own_limit))
            trial = self._try(interval)
            if controller.stalled(self._patience) or not (trial.step or controller.can_shorten):
                raise RunError(
                    f"the run makes no headway: {self._cause(trial)}, even with steps of "
                    f"{interval.duration / YEAR:.3g} a; look for data that oscillate or blow up at this time, or give "
                    "time.steps or a larger time.tolerance"
                )
            if not trial.step or (trial.error > 1 and controller.can_shorten):
                rejections += 1
                controller.reject(trial.error, rejections)
            elif not self._outgrown(trial.step, trial.estimate):
                return AcceptedStep(interval, jump, trial.step, self._accept(interval, trial, trial.step))
            else:
                controller.resize()  # the wider domain needs new factors anyway
            self.counts["rejected_steps"] += 1

    def _outgrown(self, step: CoupledStep, estimate: Estimate | None) -> bool:
        if not (self.workspace and step.transport and estimate):
            return False
        return self.workspace.outgrown(step.transport.end.state, estimate.scale)

    def _restart(self) -> Jump:
        """Start afresh from a jump of the data."""
        time, workspace = self.controller.time, self.workspace
        if self.controller.adaptive:
            self.controller.restart()
        if workspace is None:
            return Jump(self.coupling.restart(time, None))
        if workspace.estimator:
            workspace.estimator.restart()
        workspace.state, released = workspace.chain.restart(workspace.state, time)
        flow = self.coupling.restart(time, workspace.state)
        return Jump(flow, workspace.chain.snapshot(workspace.state, time, flow), released)

    def _try(self, interval: Interval) -> Trial:
        """Solve for the flows and the species over the interval, and estimate the error."""
        workspace = self.workspace
        try:
            step = self.coupling.step(
                workspace.state if workspace else None, interval, partial(self._transport, interval)
            )
            if not (workspace and workspace.estimator and step.transport):
                return Trial(step, None, step.error)
            estimate = workspace.estimator.estimate(
                step.transport, interval, max(self.controller.left - interval.duration, 0.0)
            )
        except StepFailed as failure:
            return Trial(None, None, math.inf, str(failure))
        return Trial(step, estimate, max(step.error, estimate.error))

    def _transport(self, interval: Interval, flows: Sequence[Flow], exact: bool) -> ChainStep:
        assert self.workspace
        state, chosen = self.workspace.start_of(interval), StageFlows(flows)
        if self._iterates_cut_steps and interval.duration != self.controller.usual_step:
            return self.workspace.chain.step(state, interval, StageFlows(flows, iterate=True))
        if self.workspace.pipeline:
            following = self.controller.following()
            if following and self._iterates_cut_steps and following.duration != self.controller.usual_step:
                following = None
            return self.workspace.pipeline.step(state, interval, chosen, following)
        if self._comparison and exact:
            chosen = self._comparison.as_given(flows)
        elif self._comparison:
            chosen = self._comparison.select(flows, state, interval, self.workspace.domain.inside)
            if self.workspace.iterative or not self.workspace.chain.is_plain:  # it has no factors to reuse
                chosen = self._comparison.as_given(chosen.stages)
        return self.workspace.chain.step(state, interval, chosen)

    def _breakthrough_limit(self) -> float:
        controller, estimator = self.controller, self.workspace.estimator if self.workspace else None
        if estimator is None:
            return math.inf
        deadline = self._deadlines[bisect_left(self._deadlines, controller.target, hi=len(self._deadlines) - 1)]
        age, span = controller.time - controller.last_jump, deadline - controller.last_jump
        return estimator.breakthrough_limit(age, span, controller.cubes)

    def _cause(self, trial: Trial) -> str:
        """What keeps the step short, and where."""
        if not (self.workspace and trial.estimate and trial.estimate.error == trial.error):
            return trial.failure or "the flow changes too fast"
        name, model = self.workspace.chain.names[trial.estimate.species], self.workspace.domain.model
        return f"{name} changes too fast near {model.place(trial.estimate.cell)}"

    def _accept(self, interval: Interval, trial: Trial, step: CoupledStep) -> Breakpoint | None:
        self.counts["steps"] += 1
        self.counts["oscillating_steps"] += self.coupling.accept(step, interval)
        self.counts["unresolved_steps"] += trial.error > 1
        if trial.error > max(1.0, self.worst_excess):
            self.worst_excess, self.excess_cause = trial.error, f"at {interval.start / YEAR:.6g} a {self._cause(trial)}"
        if self.workspace and step.transport:
            self.workspace.state = step.transport.end.state
            self.counts["limited_steps"] += any(batch.limited for batch in step.transport.batches)
        if self.workspace and self.workspace.estimator and trial.estimate:
            self.workspace.estimator.scale, self.workspace.estimator.widened = trial.estimate.scale, False
        # A step that took a third of the Picard iterations that are allowed is not lengthened.
        return self.controller.accept(max(trial.error, 2 * (step.iterations / thresholds.PICARD_ITERATIONS) ** 2))
