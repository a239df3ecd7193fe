"""A family's turn: some of its steps in a row, in this process or in another.

A family's steps depend only on its own state and on the flow's history. So no digit depends on where a turn is taken
or on where it ends, and one that is lost can be taken again.
"""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from threading import Lock
from time import monotonic
from typing import Any, NamedTuple

from farfield import thresholds
from farfield.diagnostics.observer import Observer
from farfield.errors import RunError
from farfield.integration.flow_history import FlowHistory, FlowSegment
from farfield.integration.workspace import Discretised
from farfield.kernels.compile_lock import take_turns_compiling
from farfield.parallel.tasks import SERIAL
from farfield.physics.flow import Flow
from farfield.physics.model import Model
from farfield.physics.subdomain import Domain
from farfield.simulation.assembly import divide, follower
from farfield.simulation.group import Group
from farfield.simulation.group_state import restore_group, save_group


def take_turn(group: Group, history: FlowHistory, output: float, seconds: float) -> None:
    """Step a family towards the `output`, as far as the flow is known, but for little longer than so many `seconds`.

    On a large mesh it then makes room for the next family, unless its turn was too short to pay for new factors.
    """
    deadline, workspace = monotonic() + seconds, group.integrator.workspace
    while (limit := group.limit_towards(output, history)) is not None:
        group.advance(limit)
        group.steps_in_turn += 1
        if monotonic() > deadline and group.limit_towards(output, history) is not None:
            return
    steps, group.steps_in_turn, finished = group.steps_in_turn, 0, group.integrator.controller.finished
    large = workspace and workspace.domain.model.mesh.cell_count >= thresholds.THREADED_MESH
    if workspace and large and (finished or steps >= thresholds.TURN_STEPS):
        workspace.release(finished)


class PackedFamily(NamedTuple):
    """The state of the group with this `number`, as `save_group` gives it, and the `flows` that it refers to."""

    number: int
    saved: dict[str, Any]
    flows: list[Flow]

    @staticmethod
    def of(group: Group, number: int, observer: Observer, all_samples: bool) -> "PackedFamily":
        flows, samples = list[Flow](), list(group.output.samples) if all_samples else [group.output.samples[-1]]

        def numbered(*own: Flow) -> list[int]:
            flows.extend(own)
            return list(range(len(own)))

        goes_on = not group.integrator.controller.finished
        return PackedFamily(number, save_group(group, number, observer, numbered, samples, goes_on), flows)

    def unpack(self, group: Group, observer: Observer) -> None:
        restore_group(group, self.number, observer, self.saved, self.flows)


class Turn(NamedTuple):
    """All that another process needs for a turn, beside the model. The `first_flow` is that of time 0."""

    family: PackedFamily
    first_flow: Flow
    segments: list[FlowSegment]
    output: float
    seconds: float


class TakenTurn(NamedTuple):
    """The `family` after it, and the `work` of its solvers; or the `failure` that ended it."""

    family: PackedFamily | None
    work: Counter[str]
    failure: str = ""


@dataclass(frozen=True)
class FamilyJob:
    """A `parallel.Job`, whose tasks are turns."""

    model: Model
    thread_safe = True

    def performer(self, files: dict[str, Path] | None = None) -> "FamilyPerformer":
        return FamilyPerformer(self.model)


class FamilyPerformer:
    """Takes turns of any family. It keeps the operators, and what each family's solvers have not released."""

    def __init__(self, model: Model) -> None:
        take_turns_compiling()
        self._model, self._observer, self._lock = model, Observer(model), Lock()
        self._whole, self._started = Discretised(Domain(model)), False
        self._families: dict[int, tuple[Group, FlowHistory]] = {}

    def _take(self, number: int, flow: Flow) -> tuple[Group, FlowHistory]:
        """A family's group, which no other thread then has."""
        with self._lock:
            if not self._started:
                self._whole, self._started = self._whole.start_in(flow, self._model.flow.steady), True
            if number in self._families:
                return self._families.pop(number)
            history, names = FlowHistory(), divide(self._model)[1][number - 1]
            integrator = follower(self._model, names, self._whole, flow, history, SERIAL)
            return Group(self._model, self._observer, integrator, flow, reads_flow=False), history

    def perform(self, turn: Turn) -> TakenTurn:
        group, history = self._take(number := turn.family.number, turn.first_flow)
        turn.family.unpack(group, self._observer)
        history.segments, workspace = turn.segments, group.integrator.workspace
        assert workspace
        before = workspace.work
        try:
            take_turn(group, history, turn.output, turn.seconds)
        except RunError as error:
            return TakenTurn(None, Counter(), str(error))
        taken = TakenTurn(PackedFamily.of(group, number, self._observer, all_samples=True), workspace.work - before)
        if not group.integrator.controller.finished:
            self._families[number] = group, history
        return taken
