"""The order in which the groups take their steps. No digit depends on it.

On a small mesh the families keep abreast, so that the rows come evenly. On a large one they take turns, each as far as
the next output, so that only as many as there are threads need their factors at once. With a crew they do so too.
"""

from collections.abc import Callable, Sequence
from time import monotonic

from farfield import thresholds
from farfield.diagnostics.observer import Observer
from farfield.errors import RunError
from farfield.integration.flow_history import FlowHistory
from farfield.parallel.tasks import Tasks
from farfield.physics.flow import Flow
from farfield.physics.model import Model
from farfield.simulation.crews import Crew
from farfield.simulation.group import Group
from farfield.simulation.turns import PackedFamily, Turn, take_turn

_PAUSE = 1.0  # seconds of turns, after which the caller may show progress, write a checkpoint or stop


class Schedule:
    """Steps the `groups`, of which the first is the flow's. That starts from the `first_flow`."""

    def __init__(
        self, model: Model, observer: Observer, groups: Sequence[Group], history: FlowHistory, first_flow: Flow,
        tasks: Tasks, crew: Crew | None,
    ) -> None:  # fmt: skip
        self._observer, self._groups, self._history, self._first_flow = observer, groups, history, first_flow
        self._tasks, self._crew, self._steady = tasks, crew, model.flow.steady
        large = model.mesh.cell_count >= thresholds.THREADED_MESH
        self.takes_turns = bool(crew) or (large and len(groups) - 1 > tasks.threads)
        self._own, self._away = list[Group](), set[Group]()

    def step_beyond(self, step_flow: Callable[[], None], output: float, time: float) -> bool:
        """Step until every group has passed a `time` before the next `output`, or for a while; whether all have."""
        (flow, *families), pause = self._groups, monotonic() + _PAUSE
        while flow.time <= time and not flow.integrator.controller.finished:
            self._extend_flow(step_flow, output) if self.takes_turns else step_flow()
        while due := [group for group in families if group.time <= time and not group.integrator.controller.finished]:
            if not self.takes_turns:
                limits = [(group, self._step_limit(group, step_flow)) for group in due]
                self._tasks.map(lambda pair: pair[0].advance(pair[1]), limits)
            elif monotonic() > pause:
                return False
            else:
                self._take_turns(step_flow, output)
        return True

    def _step_limit(self, group: Group, step_flow: Callable[[], None]) -> float:
        """How far a family may step, once the flow is known that far."""
        controller = group.integrator.controller
        while (limit := self._history.step_limit(controller.time, controller.target)) is None:
            step_flow()
        return limit

    def _extend_flow(self, step_flow: Callable[[], None], output: float) -> None:
        """Find it as far as the `output`; but if it changes, no further than a turn needs, since it must be kept."""
        controller, steps = self._groups[0].integrator.controller, 0
        while not steps or (controller.origin < output and (self._steady or steps < 2 * thresholds.TURN_STEPS)):
            step_flow()
            steps += 1

    def _take_turns(self, step_flow: Callable[[], None], output: float) -> None:
        """Give turns to the families that can step, the dearest first. If none can, the flow goes on."""
        crew, history, present = self._crew, self._history, [g for g in self._groups[1:] if g not in self._away]
        ready = sorted((g for g in present if g.limit_towards(output, history) is not None), key=_cost, reverse=True)
        if not (ready or self._away):
            self._extend_flow(step_flow, output)
            return
        self._own = [group for group in self._own if group in ready]
        for group in (group for group in ready if group not in self._own):
            if crew and crew.has_room() and (crew.works_alone or len(ready) > 1):
                self._send(crew, group, output)
            elif len(self._own) < self._tasks.threads:
                self._own.append(group)
        self._tasks.map(lambda group: take_turn(group, history, output, 0.0 if crew else _PAUSE), self._own)
        if crew and self._away:
            self._receive(crew, 0.0 if self._own else _PAUSE / 4)

    def _send(self, crew: Crew, group: Group, output: float) -> None:
        family = PackedFamily.of(group, self._groups.index(group), self._observer, all_samples=False)
        segments = [segment for segment in self._history.segments if segment.end >= group.integrator.controller.time]
        crew.submit(Turn(family, self._first_flow, segments, output, crew.seconds))
        self._away.add(group)

    def _receive(self, crew: Crew, wait: float) -> None:
        if (returned := crew.collect(wait)) is None:
            return
        group, taken = self._groups[returned[0]], returned[1]
        self._away.remove(group)
        if taken and not taken.family:
            raise RunError(taken.failure)
        if taken and taken.family and (workspace := group.integrator.workspace):
            earlier = list(group.output.samples)[:-1]
            taken.family.unpack(group, self._observer)
            group.output.samples.extendleft(reversed(earlier))
            workspace.count_work(taken.work)


def _cost(group: Group) -> int:
    """Of one step, roughly."""
    workspace = group.integrator.workspace
    return len(group.rows) * ((workspace.domain.model.mesh.cell_count if workspace else 0) + thresholds.SUBDOMAIN_COST)
